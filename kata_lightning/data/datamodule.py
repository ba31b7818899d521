"""The DataModule: an endless stream from the window, paced by the rows that the farm makes."""

import threading
import time
from collections.abc import Callable, Iterator

import lightning
import numpy as np
from torch import Tensor

from kata_lightning.config.schema import Config
from kata_lightning.data.batches import to_batch
from kata_lightning.data.pacing import Allowance, Pacer
from kata_lightning.data.pool import RowPool
from kata_lightning.run.directory import Run
from kata_lightning.run.status import FINISHED, INTERRUPTED, OUT_OF_TIME

_STEPS_PER_LOOK = 4
_NAP_SECONDS = 0.1
_VALIDATION_SHARE = 1 / 32  # of the samples between two validations


class Batches:
    """Lightning wants an iterable that it can start more than once."""

    def __init__(self, generate: Callable[[], Iterator[dict[str, Tensor]]]) -> None:
        self.generate = generate

    def __iter__(self) -> Iterator[dict[str, Tensor]]:
        return self.generate()


class WindowDataModule(lightning.LightningDataModule):
    """All ranks wait together, in short naps with a broadcast between, so no wait times out."""

    def __init__(self, run: Run, config: Config, stop: threading.Event) -> None:
        super().__init__()
        self.run, self.config, self.stop = run, config, stop
        self.pacer = Pacer(run, config)
        self.allowance = Allowance(0, {}, 0, 0.0, False, False)
        self.samples = 0  # drawn by all ranks; set before each `fit`
        self.ending: str | None = None
        self.while_waiting: Callable[[str], None] = lambda reason: None

    @property
    def strategy(self) -> lightning.pytorch.strategies.Strategy:
        assert self.trainer is not None
        return self.trainer.strategy

    def setup(self, stage: str) -> None:
        assert self.trainer is not None
        # Keyed on the samples too, so that a resumed run does not repeat its draws.
        self.random = np.random.default_rng(
            [self.config.seed, self.trainer.global_rank, self.samples]
        )
        self.rank_batch = self.config.trainer.batch_size // self.trainer.world_size
        memory = self.config.data.memory_gb * 1e9 / self.trainer.num_devices
        self.pool = RowPool(self.run, self.config.frame, memory, self.random)
        self._seen_window: object = None

    def train_dataloader(self) -> Batches:
        return Batches(self._training_batches)

    def val_dataloader(self) -> Batches:
        return Batches(self._held_out_batches)

    def _training_batches(self) -> Iterator[dict[str, Tensor]]:
        while self._wait_for_rows():
            for _ in range(_STEPS_PER_LOOK):
                if self._next_is_allowed() and not self._has_all_samples():
                    self.samples += self.config.trainer.batch_size
                    yield to_batch(self.pool.draw(self.rank_batch), self.random)

    def _held_out_batches(self) -> Iterator[dict[str, Tensor]]:
        trainer = self.config.trainer
        if self.strategy.reduce_boolean_decision(self.pool.has_rows(held_out=True)):
            steps = int(_VALIDATION_SHARE * trainer.log_samples / trainer.batch_size)
            for _ in range(max(1, steps)):
                yield to_batch(self.pool.draw(self.rank_batch, held_out=True), self.random)

    def _next_is_allowed(self) -> bool:
        return self.samples + self.config.trainer.batch_size <= self.allowance.samples

    def _has_all_samples(self) -> bool:
        return self.samples >= (self.config.max_samples or np.inf)

    def _wait_for_rows(self) -> bool:
        """False once training is to end; `ending` says why."""
        while True:
            news = self.pacer.news() if self.strategy.is_global_zero else None
            self.allowance = self.strategy.broadcast(news) or self.allowance
            may_step = self._next_is_allowed()
            if self.strategy.reduce_boolean_decision(self.stop.is_set(), all=False):
                self.ending = INTERRUPTED
            elif self.allowance.out_of_time:
                self.ending = OUT_OF_TIME
            elif self._has_all_samples() or (self.allowance.out_of_cost and not may_step):
                self.ending = FINISHED
            if self.ending:
                return False

            if self.allowance.window != self._seen_window:
                self._seen_window = self.allowance.window
                self.pool.set_window(self.allowance.window)
            if may_step and self.strategy.reduce_boolean_decision(self.pool.has_rows()):
                return True
            self.while_waiting(self.pacer.waiting_for(self.allowance.rows, self.samples))
            time.sleep(_NAP_SECONDS)
