"""Tells the loggers, and the live display by way of the run directory, how training goes."""

import time
from typing import Any

import lightning

from kata_lightning.data.datamodule import WindowDataModule
from kata_lightning.data.window import window_size
from kata_lightning.run.atomic import write_json
from kata_lightning.run.status import read_status

_SECONDS_PER_NOTE = 0.5
_FROM_THE_FARM = ("games", "cost", "evaluations_per_second", "mean_game_length", "short_game_share")


class Progress(lightning.Callback):
    def __init__(self, data: WindowDataModule) -> None:
        self.run, self.data = data.run, data
        self.losses: dict[str, float] = self.run.trainer_state().get("losses", {})
        self._noted_at = 0.0

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        self.note(module, "training " + " and ".join(module.by_name))

    def on_validation_end(self, trainer: lightning.Trainer, module: Any) -> None:
        self.record(module)

    def record(self, module: Any) -> None:
        """Every rank must call this. The loggers' steps are samples."""
        metrics = module.summarise()
        if not metrics or not module.trainer.is_global_zero:
            return
        status = read_status(self.run)
        self.losses = {key[5:]: value for key, value in metrics.items() if key.startswith("loss/")}
        metrics |= {f"selfplay/{key}": status[key] for key in _FROM_THE_FARM}
        metrics |= {f"mean_batch/{name}": size for name, size in status["mean_batch"].items()}
        metrics |= {f"data/{key}": status[key] for key in ("rows", "window", "samples_per_row")}
        metrics |= {"minutes": status["minutes"], "rate": module.optimiser.param_groups[0]["lr"]}
        for logger in module.loggers:
            logger.log_metrics(metrics, step=module.samples)
            logger.save()

    def note(self, module: Any, doing: str, now: bool = False) -> None:
        is_due = now or time.monotonic() > self._noted_at + _SECONDS_PER_NOTE
        if module.trainer.is_global_zero and is_due:
            self._noted_at = time.monotonic()
            window = window_size(self.data.allowance.rows, module.config.data)
            state = {
                "samples": module.samples,
                "window": window,
                "losses": self.losses,
                "doing": doing,
            }
            write_json(self.run.trainer_file, state, durable=now)
