"""The evaluator of a process that runs its own nets: random at first, then the best at hand."""

import importlib.util

import numpy as np

from kata_lightning.model.spec import SCORE_SCALE
from selfplay.inference.batch import Batch, Evaluator, NetSource
from selfplay.inference.sources import NoNet


class RandomEvaluator(Evaluator):
    """Stands in until the first net is trained. An untrained net would have strong opinions."""

    def __init__(self, batch: Batch, seed: np.random.SeedSequence | int | None = None) -> None:
        super().__init__(batch)
        self.random = np.random.default_rng(seed)

    def load(self, source: NetSource) -> None:
        self.points = SCORE_SCALE * source.spec.score_heads

    def submit(self, count: int) -> None:
        self.random.standard_normal(dtype=np.float32, out=self.batch.policy[:count])
        win, loss, mean, stdev = self.random.normal(0, 0.2, (4, count))
        value = [
            np.tanh((win - loss) / 2),
            self.points * mean,
            self.points * np.logaddexp(0, stdev),
        ]
        self.batch.value[:count] = np.transpose(value)
        self.batch.ownership[:count] = 0  # search reads ownership only where it is near certain


class LocalEvaluator(Evaluator):
    def __init__(
        self,
        batch: Batch,
        backend: str = "auto",
        device: str = "cpu",
        precision: str = "auto",
        seed: np.random.SeedSequence | int | None = None,
    ) -> None:
        super().__init__(batch)
        self._random = RandomEvaluator(batch, seed)
        self._for_nets = _net_evaluator(batch, backend, device, precision)
        self._active: Evaluator = self._random

    def load(self, source: NetSource) -> None:
        self._active = self._random if isinstance(source, NoNet) else self._for_nets
        self._active.load(source)

    def submit(self, count: int) -> None:
        self._active.submit(count)

    def wait(self) -> None:
        self._active.wait()


def _net_evaluator(batch: Batch, backend: str, device: str, precision: str) -> Evaluator:
    # Imported here: each takes a second or more, and a process needs only one.
    if backend != "torch" and device == "cpu" and importlib.util.find_spec("openvino"):
        from selfplay.inference.openvino import OpenVinoEvaluator

        return OpenVinoEvaluator(batch, precision)
    from selfplay.inference.torch import TorchEvaluator

    return TorchEvaluator(batch, device, precision)
