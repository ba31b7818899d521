"""The batching server: one process per device, which evaluates for many workers.

Each group of games has a *channel*: a batch in shared memory, and a pipe that says how many of
its rows to evaluate with which net. A process that dies closes its pipes, so nobody waits for it.
"""

import multiprocessing
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from selfplay.inference.batch import (
    INPUTS,
    OUTPUTS,
    Batch,
    Evaluator,
    NetSource,
    batch_bytes,
    new_batch,
)

_NETS_KEPT = 3  # the current net, its successor, and a gating candidate
_PATIENCE_SECONDS = 600  # for a server that is alive but stuck


class ServerLostError(RuntimeError):
    pass


@dataclass(frozen=True)
class Channel:
    """One end of it. The memory has no name in the file system, so nothing can leak."""

    pipe: Connection
    memory: Any
    rows: int
    frame: int

    def batch(self) -> Batch:
        return new_batch(self.rows, self.frame, self.memory)


def new_channel(rows: int, frame: int) -> tuple[Channel, Channel]:
    context = multiprocessing.get_context("spawn")
    memory = context.RawArray("B", batch_bytes(rows, frame))
    near, far = context.Pipe()
    return Channel(near, memory, rows, frame), Channel(far, memory, rows, frame)


class ServedEvaluator(Evaluator):
    """A worker's end of a channel."""

    def __init__(self, channel: Channel) -> None:
        super().__init__(channel.batch())
        self.pipe = channel.pipe
        self.device_batches = 0.0  # this channel's share of the batches that the device ran
        self._new_source: NetSource | None = None

    def load(self, source: NetSource) -> None:
        self._new_source = source

    def submit(self, count: int) -> None:
        try:
            self.pipe.send((count, self._new_source))
        except OSError:
            raise ServerLostError("the evaluation server has died") from None
        self._new_source = None

    def wait(self) -> None:
        try:
            if not self.pipe.poll(_PATIENCE_SECONDS):
                raise ServerLostError("the evaluation server does not answer")
            self.device_batches += self.pipe.recv()
        except (EOFError, OSError):
            raise ServerLostError("the evaluation server has died") from None


class Server:
    def __init__(self, channels: Sequence[Channel], new_evaluator: Callable[[], Evaluator]) -> None:
        self.batches = {channel.pipe: channel.batch() for channel in channels}
        self.new_evaluator = new_evaluator
        self.sources: dict[Connection, NetSource] = {}
        self.counts: dict[Connection, int] = {}  # requests, oldest first
        self.evaluators: OrderedDict[str, Evaluator] = OrderedDict()

    def serve(self) -> None:
        """Returns once every worker has gone."""
        while self.batches:
            self._take_requests()
            if self.counts:
                self._answer(self.sources[next(iter(self.counts))])

    def _take_requests(self) -> None:
        ready: Any = wait(list(self.batches), timeout=0 if self.counts else None)
        for pipe in ready:
            try:
                self.counts[pipe], source = pipe.recv()
                self.sources[pipe] = source or self.sources[pipe]
            except (EOFError, OSError):
                del self.batches[pipe]
                self.counts.pop(pipe, None)

    def _answer(self, source: NetSource) -> None:
        """Evaluates, as one batch, all the requests for this net that fit."""
        evaluator = self._evaluator_for(source)
        spans, filled, room = {}, 0, len(evaluator.batch.size)
        for pipe, count in self.counts.items():
            if self.sources[pipe].name == source.name and filled + count <= room:
                spans[pipe], filled = slice(filled, filled + count), filled + count
        for pipe, span in spans.items():
            _copy(
                evaluator.batch[INPUTS], span, self.batches[pipe][INPUTS], slice(self.counts[pipe])
            )
        evaluator.submit(filled)
        evaluator.wait()
        for pipe, span in spans.items():
            count = self.counts.pop(pipe)
            _copy(self.batches[pipe][OUTPUTS], slice(count), evaluator.batch[OUTPUTS], span)
            try:
                pipe.send(count / filled)
            except OSError:
                del self.batches[pipe]

    def _evaluator_for(self, source: NetSource) -> Evaluator:
        if source.name not in self.evaluators:
            full = len(self.evaluators) == _NETS_KEPT  # then the stalest is refilled in place
            evaluator = self.evaluators.popitem(last=False)[1] if full else self.new_evaluator()
            evaluator.load(source)
            self.evaluators[source.name] = evaluator
        self.evaluators.move_to_end(source.name)
        return self.evaluators[source.name]


def _copy(targets: Iterable[Any], to_rows: slice, sources: Iterable[Any], rows: slice) -> None:
    for target, source in zip(targets, sources, strict=True):
        target[to_rows] = source[rows]
