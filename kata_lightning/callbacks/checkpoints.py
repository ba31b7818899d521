"""Checkpoints. Lightning's own are not always atomic, and tie optimiser state to one stage."""

import io
import time
import zipfile
from typing import Any

import lightning
import torch

from kata_lightning.callbacks.averaging import WeightAveraging
from kata_lightning.callbacks.growth import Growth
from kata_lightning.errors import UserError, diverged
from kata_lightning.run.atomic import check_format, write_file
from kata_lightning.run.directory import Run

CHECKPOINT_FORMAT = 1
_KEPT = 3


class Checkpoints(lightning.Callback):
    """Saves with each candidate, every so many seconds, and at the end."""

    def __init__(
        self, run: Run, seconds: float, averaging: WeightAveraging, growth: Growth
    ) -> None:
        self.run, self.seconds, self.averaging = run, seconds, averaging
        self.parts: dict[str, lightning.Callback] = {"averaging": averaging, "growth": growth}
        self._saved_at = time.monotonic()

    def on_train_batch_end(self, trainer: lightning.Trainer, module: Any, *_: Any) -> None:
        averaging = self.averaging
        made_candidate = (
            averaging.last_snapshot_at == module.samples
            and averaging.snapshots % averaging.config.snapshots_per_candidate == 0
        )
        is_due = made_candidate or time.monotonic() > self._saved_at + self.seconds
        if trainer.is_global_zero and is_due:
            self.save(module)

    def save(self, module: Any) -> None:
        if not all(weight.isfinite().all() for weight in module.state_dict().values()):
            raise diverged(module.samples)
        state = {"format": CHECKPOINT_FORMAT, "module": module.training_state()}
        buffer = io.BytesIO()
        torch.save(state | {name: part.state_dict() for name, part in self.parts.items()}, buffer)
        write_file(self.run.checkpoint_path(module.samples), buffer.getvalue())
        self._saved_at = time.monotonic()
        for path in self.run.checkpoints()[:-_KEPT]:
            path.unlink()

    def restore(self) -> dict[str, Any] | None:
        """Restores the callbacks from the newest sound one, and returns the module's state."""
        faults = {}
        for path in reversed(self.run.checkpoints()):
            try:
                data = io.BytesIO(path.read_bytes())
                if broken := zipfile.ZipFile(data).testzip():  # torch.load checks no checksums
                    raise ValueError(f"{broken} fails its checksum")
                data.seek(0)
                state = torch.load(data, map_location="cpu", weights_only=True)
                check_format(state["format"], CHECKPOINT_FORMAT, path)
                for name, part in self.parts.items():
                    part.load_state_dict(state[name])
            except (UserError, MemoryError, FileNotFoundError):
                raise
            except Exception as error:  # a damaged pickle raises all kinds
                faults[path] = f"{type(error).__name__}: {error}"
                continue
            for bad, reason in faults.items():
                self.run.set_aside(bad, reason)
            return state["module"]
        if faults:
            folder = next(iter(faults)).parent
            raise UserError(
                f"every checkpoint in {folder} is damaged: empty it to retrain on the stored rows"
            )
        return None
