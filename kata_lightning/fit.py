"""One rank of the trainer: a `Trainer.fit` for each stage of growth, until the run ends."""

import logging
import os
import threading
import time
import warnings
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment

from kata_lightning.callbacks.averaging import WeightAveraging
from kata_lightning.callbacks.checkpoints import Checkpoints
from kata_lightning.callbacks.gating import Gating
from kata_lightning.callbacks.growth import Growth
from kata_lightning.callbacks.progress import Progress
from kata_lightning.config.schema import Config, TrainerConfig
from kata_lightning.data.datamodule import WindowDataModule
from kata_lightning.module import KataModule
from kata_lightning.run.directory import Run
from kata_lightning.run.lifeline import RENDEZVOUS
from kata_lightning.run.status import FINISHED, INTERRUPTED


class Training:
    def __init__(self, run: Run, config: Config, stop: threading.Event) -> None:
        self.run, self.config, self.stop = run, config, stop
        self.data = WindowDataModule(run, config, stop)
        self.gating = Gating(run, config)
        self.averaging = WeightAveraging(config.averaging, self.gating.submit)
        self.growth = Growth(config)
        seconds = config.trainer.checkpoint_seconds
        self.checkpoints = Checkpoints(run, seconds, self.averaging, self.growth)
        self.progress = Progress(self.data)
        self.loggers = [
            CSVLogger(run.metrics_folder, name="csv"),
            TensorBoardLogger(run.metrics_folder, name="tensorboard", default_hp_metric=False),
        ]

    def fit(self) -> KataModule:
        state = self.checkpoints.restore()
        while True:
            module = self._fit_stage(state)
            self.progress.record(module)
            if self.growth.stage == module.stage:
                break
            state = module.training_state()
            self.data.ending = None  # the stream may have ended a batch ahead of training
        if module.trainer.is_global_zero:
            self._wind_up(module)
        return module

    def _fit_stage(self, state: dict[str, Any] | None) -> KataModule:
        torch.manual_seed(self.config.seed + (self.growth.stage << 32))
        module = KataModule(self.config, self.growth.stage)
        if state:
            module.restore(state)
        module.progress = lambda: self.data.allowance.progress
        self.data.samples = module.samples
        self.data.while_waiting = lambda reason: self._while_waiting(module, reason)
        callbacks = [self.averaging, self.gating, self.growth, self.checkpoints, self.progress]
        trainer = new_trainer(self.config.trainer, [*callbacks, _KeepSignals()], self.loggers)
        trainer.fit(module, datamodule=self.data)
        return module

    def _while_waiting(self, module: KataModule, reason: str) -> None:
        if module.trainer.is_global_zero:
            self.gating.poll()
            self.progress.note(module, reason)

    def _wind_up(self, module: KataModule) -> None:
        if self.data.ending != INTERRUPTED:
            self.averaging.submit_last(module)
        if module.samples:
            self.checkpoints.save(module)
        deadline = 60 * (self.config.max_minutes or float("inf"))
        while (
            self.data.ending == FINISHED and self.gating.pending and self.run.seconds() < deadline
        ):
            self._while_waiting(module, f"waiting for the gating of {self.gating.pending.name}")
            time.sleep(0.1)
            if self.stop.is_set():
                self.data.ending = INTERRUPTED
        self.progress.note(module, str(self.data.ending), now=True)


class _KeepSignals(lightning.Callback):
    """Lightning's SIGTERM handler would leave `fit` before a checkpoint is saved."""

    def on_fit_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]


def new_trainer(config: TrainerConfig, callbacks: list[Any], loggers: Any) -> lightning.Trainer:
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", ".*(LeafSpec|Trying to infer|log_every_n_steps).*")
    on_cuda = config.accelerator != "cpu" and torch.cuda.is_available()
    precision: Any = config.precision
    if precision == "auto":
        has_bf16 = on_cuda and torch.cuda.is_bf16_supported(including_emulation=False)
        precision = "bf16-mixed" if has_bf16 else "32-true"
    torch.set_num_threads(config.threads)
    ranks = config.devices * config.num_nodes
    if RENDEZVOUS in os.environ and not torch.distributed.is_initialized():
        store = torch.distributed.FileStore(os.environ[RENDEZVOUS], ranks)
        rank = int(os.environ["LOCAL_RANK"])
        torch.distributed.init_process_group(
            "nccl" if on_cuda else "gloo", store=store, rank=rank, world_size=ranks
        )
    return lightning.Trainer(
        accelerator="cuda" if on_cuda else "cpu",
        devices=config.devices,
        num_nodes=config.num_nodes,
        strategy="ddp" if ranks > 1 else "auto",
        plugins=[LightningEnvironment()],  # the supervisor starts the ranks, under Slurm too
        precision=precision,
        benchmark=True,
        callbacks=callbacks,
        logger=loggers,
        max_epochs=1,  # which is endless: the DataModule ends it
        val_check_interval=max(1, config.log_samples // config.batch_size),
        check_val_every_n_epoch=None,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )
