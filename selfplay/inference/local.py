"""The evaluator of a process that runs its own nets: random at first, then the best at hand."""

import importlib.util
import math
import timeit
from collections.abc import Sequence
from functools import partial

import llvmlite.binding
import numpy as np

from kata_lightning.model.spec import SCORE_SCALE
from selfplay.inference.batch import Batch, Evaluator, NetSource
from selfplay.inference.numba import NumbaEvaluator
from selfplay.inference.sources import NoNet

_winners: dict[tuple, str] = {}  # a process runs each race once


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
        self._backends = _backends(backend, device, precision)
        self._new = partial(new_evaluator, batch=batch, device=device, precision=precision)
        self._for_nets: Evaluator | None = None
        self._active: Evaluator = self._random

    def load(self, source: NetSource) -> None:
        if isinstance(source, NoNet):
            self._active = self._random
        else:
            self._for_nets = self._for_nets or self._choose(source)
            self._active = self._for_nets
        self._active.load(source)

    def submit(self, count: int) -> None:
        self._active.submit(count)

    def wait(self) -> None:
        self._active.wait()

    def _choose(self, source: NetSource) -> Evaluator:
        race = (*self._backends, source.spec, self.batch.planes.shape)
        if race in _winners:
            return self._new(_winners[race])
        evaluators = {self._new(backend): backend for backend in self._backends}
        winner = quickest(list(evaluators), source)
        _winners[race] = evaluators[winner]
        return winner


def new_evaluator(
    backend: str, batch: Batch, device: str = "cpu", precision: str = "auto"
) -> Evaluator:
    # Imported here: two of them take a second or more, and most processes need neither.
    if backend == "torch":
        from selfplay.inference.torch import TorchEvaluator

        return TorchEvaluator(batch, device, precision)
    if backend == "openvino":
        from selfplay.inference.openvino import OpenVinoEvaluator

        return OpenVinoEvaluator(batch, precision)
    return NumbaEvaluator(batch)


def quickest(evaluators: Sequence[Evaluator], source: NetSource) -> Evaluator:
    """Times them on full batches of empty boards, which overwrites their batch."""
    if len(evaluators) == 1:
        return evaluators[0]

    def seconds(evaluator: Evaluator) -> float:
        batch = evaluator.batch
        batch.size[:], batch.planes[:], batch.globals[:] = math.isqrt(batch.planes.shape[1]), 1, 0
        evaluator.load(source)
        return min(timeit.repeat(lambda: evaluator.submit(len(batch.size)), number=1, repeat=3))

    return min(evaluators, key=seconds)


def _backends(backend: str, device: str, precision: str) -> list[str]:
    """In fp32 our kernels do a third of the multiplications. In bf16, OpenVINO may still win."""
    if device != "cpu":
        return ["torch"]
    if backend != "auto":
        return [backend]
    features = llvmlite.binding.get_host_cpu_features()
    has_bf16 = precision != "fp32" and any(on and "bf16" in name for name, on in features.items())
    return ["numba", "openvino"] if has_bf16 and importlib.util.find_spec("openvino") else ["numba"]
