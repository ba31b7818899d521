"""Searches as coroutines.

A game is written as a generator that says `result = yield from seat.search(game, settings)`.
A `Scheduler` keeps many of them in flight, so Python runs once a move and once a batch.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from kata_lightning.errors import UserError
from kata_lightning.model.spec import NetSpec
from selfplay.go.features import inputs_for
from selfplay.go.game import Game
from selfplay.inference.batch import Evaluator, NetSource, outputs_are_finite
from selfplay.inference.cache import Cache
from selfplay.search.playouts import gather, new_queue, scatter
from selfplay.search.root import begin
from selfplay.search.settings import Settings
from selfplay.search.tree import FINISHED, IDLE, new_forest

T = TypeVar("T")
Task = Generator["Seat", None, T]  # yields the seat that it waits on


class Result(NamedTuple):
    """For the player to move."""

    move: int
    target: np.ndarray  # [area + 1] the policy target
    prior: np.ndarray  # [area + 1] with any noise; 0 for illegal moves
    winrate: float
    score: float


class Searcher:
    """Seats for many games, whose leaves share one evaluator's batch."""

    def __init__(
        self,
        evaluator: Evaluator,
        cache: Cache,
        seats: int,
        max_visits: int,
        seed: np.random.SeedSequence | int | None = None,
    ) -> None:
        rows, area = evaluator.batch.planes.shape
        self.evaluator, self.cache, self.queue = evaluator, cache, new_queue(rows)
        self.leaves_per_seat = rows // seats
        self.forest, self.searches = new_forest(seats, max_visits + 1, math.isqrt(area))
        self.searches["random"] = np.random.default_rng(seed).integers(2**63, size=(seats, 1))
        self.seats = [Seat(self, index) for index in range(seats)]
        self.spec: NetSpec | None = None
        self.evaluations = self.batches = 0
        self._tally, self._states = self.queue.tally[0], self.searches["state"]
        self._arguments = (self.forest, self.searches, cache, self.queue, evaluator.batch)
        self._submitted = False

    def use(self, net: NetSource) -> None:
        """Plays with this net from now on, even in the middle of a search."""
        self.collect()
        self.evaluator.load(net)
        self.spec = net.spec
        self._tally["net_serial"], self._tally["inputs"] = hash(net.name), inputs_for(net.spec)

    @property
    def cache_hits(self) -> int:
        return int(self._tally["hits"])

    def gather(self) -> list["Seat"]:
        """Fills the batch, and returns the seats whose searches have finished."""
        gather(*self._arguments)
        finished = (self._states == FINISHED).nonzero()[0]
        self._states[finished] = IDLE
        return [self.seats[index] for index in finished]

    def submit(self) -> None:
        if count := int(self._tally["leaves"]):
            self.evaluator.submit(count)
            self._submitted = True
            self.evaluations += count
            self.batches += 1

    def collect(self) -> None:
        if self._submitted:
            self._submitted = False
            self.evaluator.wait()
            if not outputs_are_finite(self.evaluator.batch, self._tally["leaves"]):
                raise UserError("the net gave a non-finite output, even in full precision")
            scatter(*self._arguments)

    def abandon(self) -> None:
        """Stops every search where it is."""
        self.collect()
        self._states[:] = IDLE


class Seat:
    """One game's tree."""

    def __init__(self, searcher: Searcher, index: int) -> None:
        self.searcher, self.index = searcher, index
        self.record = searcher.searches[index]
        self._settings: Settings | None = None

    def search(self, game: Game, settings: Settings) -> Task[Result]:
        searcher, record, moves = self.searcher, self.record, game.pass_move + 1
        if searcher.spec is None or moves > searcher.forest.prior.shape[1]:
            raise ValueError("the searcher has no net, or is too small for this board")
        if not searcher.spec.score_heads:
            settings = settings._replace(score_weight=0.0)
        if settings.leaves > searcher.leaves_per_seat:
            settings = settings._replace(leaves=searcher.leaves_per_seat)
        if settings != self._settings:
            record["settings"] = self._settings = settings
        begin(searcher.forest, searcher.searches, self.index, game.position)
        yield self
        return Result(
            move=int(record["move"]),
            target=record["target"][:moves].copy(),
            prior=np.maximum(searcher.forest.prior[record["root"], :moves], 0),
            winrate=min(max((1 + float(record["win"])) / 2, 0.0), 1.0),
            score=float(record["score"]),
        )

    def hurry(self) -> None:
        """Ends the search as soon as its leaves are back."""
        self.record["settings"]["visits"], self._settings = 1, None


class Scheduler:
    """Runs tasks whose seats belong to these searchers."""

    def __init__(self, searchers: Sequence[Searcher]) -> None:
        self.searchers = searchers
        self.waiting: dict[Seat, Task[object]] = {}

    def start(self, task: Task[object]) -> None:
        if (seat := next(task, None)) is not None:
            self.waiting[seat] = task

    def step(self) -> None:
        """One batch per searcher. Each is left evaluating while the next one searches."""
        for searcher in self.searchers:
            searcher.collect()
            while finished := searcher.gather():
                for seat in finished:
                    self.start(self.waiting.pop(seat))
            searcher.submit()

    def finish(self, tasks: Iterable[Task[object]]) -> None:
        """Runs these tasks side by side, until all have ended."""
        for task in tasks:
            self.start(task)
        while self.waiting:
            self.step()

    def abandon(self) -> None:
        self.waiting.clear()
        for searcher in self.searchers:
            searcher.abandon()

    def run(self, task: Task[T], each_step: Callable[[], None] = lambda: None) -> T:
        """Runs one task to its end."""
        results: list[T] = []

        def keep_result() -> Task[None]:
            results.append((yield from task))

        self.start(keep_result())
        while not results:
            self.step()
            each_step()
        return results[0]
