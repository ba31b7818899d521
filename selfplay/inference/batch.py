"""The buffers that search and evaluators share, and the interface of every evaluator."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np

from kata_lightning.model.spec import GLOBALS, Net, NetSpec


class Batch(NamedTuple):
    """One row per position. Points are in move order; `area` is that of the largest board."""

    size: np.ndarray  # [rows]
    planes: np.ndarray  # [rows, area]: a bit per plane, and zeros beyond the board
    globals: np.ndarray  # [rows, 10]
    policy: np.ndarray  # [rows, area + 1] logits
    value: np.ndarray  # [rows, 3]: P(win) - P(loss), the score's mean and its deviation
    ownership: np.ndarray  # [rows, area]


INPUTS, OUTPUTS = slice(0, 3), slice(3, 6)


def batch_bytes(rows: int, frame: int) -> int:
    return 4 * rows * (3 * frame**2 + GLOBALS + 5)


def new_batch(rows: int, frame: int, memory: Any = None) -> Batch:
    """`memory` is a buffer of `batch_bytes` to lay the arrays in, such as shared memory."""
    words = np.frombuffer(memory or bytearray(batch_bytes(rows, frame)), np.float32)
    widths = np.array([1, frame**2, GLOBALS, frame**2 + 1, 3, frame**2])
    size, planes, *rest = (
        part.reshape(rows, -1) for part in np.split(words, rows * widths.cumsum()[:-1])
    )
    return Batch(size.view(np.int32).ravel(), planes.view(np.int32), *rest)


def outputs_are_finite(batch: Batch, count: int) -> bool:
    """A sum of squares is the quickest way to look at every number."""
    return math.isfinite(sum(np.vdot(array[:count], array[:count]) for array in batch[OUTPUTS]))


class NetSource(Protocol):
    """A net that is cheap to pass between processes, and is fetched only where it runs."""

    @property
    def name(self) -> str: ...

    @property
    def spec(self) -> NetSpec: ...

    def fetch(self) -> Net: ...


class Evaluator(ABC):
    """Fills the outputs of its batch from the inputs."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch

    @abstractmethod
    def load(self, source: NetSource) -> None:
        """Plays with this net from the next batch on."""

    @abstractmethod
    def submit(self, count: int) -> None:
        """Starts on the first `count` rows."""

    def wait(self) -> None:  # noqa: B027  (an evaluator on the caller's thread is done by now)
        """Returns once the submitted rows have their outputs."""
