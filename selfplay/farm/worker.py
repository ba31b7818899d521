"""A worker plays a short shift under the farm's orders, and reports what it finished.

It touches no file but the nets that it is sent, so it runs as well on another machine.
"""

import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kata_lightning.config.schema import Config
from kata_lightning.model.spec import NetSpec
from selfplay.arena.duel import Outcome
from selfplay.arena.gating import GatingShare, gating_game
from selfplay.games.driver import FinishedGame, SelfPlayer
from selfplay.inference.batch import Evaluator, NetSource, new_batch
from selfplay.inference.cache import new_cache
from selfplay.inference.local import LocalEvaluator
from selfplay.inference.sources import NoNet
from selfplay.search.searcher import Scheduler, Searcher, Task

SHIFT_SECONDS = 0.25
GATING_GROUPS = 2  # the candidate's searches and the current net's


class Orders(NamedTuple):
    net: NetSource
    samples: int  # trained so far, for the schedules
    play: bool
    gating: GatingShare | None = None


class Report(NamedTuple):
    games: list[FinishedGame]
    gating: list[tuple[int, int, Outcome]]  # ticket, game number, outcome
    counts: Counter[str]  # of self-play alone: evaluations, cost, cache_hits, batches


def query_cost(spec: NetSpec) -> float:
    """In the paper's unit: a query costs blocks * channels^2, and b20c256's is 1."""
    return spec.blocks * spec.channels**2 / (20 * 256**2)


def local_evaluators(config: Config, seed: Sequence[int], device: str = "cpu") -> list[Evaluator]:
    """A CPU has nothing to overlap with, so it takes its self-play games as one group."""
    farm, groups = config.farm, GATING_GROUPS + (1 if device == "cpu" else 2)
    return [
        LocalEvaluator(
            new_batch(farm.games, config.frame), farm.evaluator, device, farm.precision, child
        )
        for child in np.random.SeedSequence([*seed, 1]).spawn(groups)
    ]


class Worker:
    def __init__(
        self, config: Config, seed: Sequence[int], evaluators: Sequence[Evaluator]
    ) -> None:
        """Two evaluators are for gating; each of the others serves a group of self-play games."""
        self.config = config
        seeds, cache = np.random.SeedSequence(seed), new_cache(config.farm.cache_mb, config.frame)
        selfplay, seats = config.selfplay, config.farm.games
        caps = [*selfplay.full_visits, *selfplay.fast_visits, *config.gating.visits]
        visits = max(2, selfplay.fair_komi_visits, *(cap for _, cap in caps))
        searchers = [Searcher(each, cache, seats, visits, seeds.spawn(1)[0]) for each in evaluators]
        self.gating = Scheduler(searchers[:GATING_GROUPS])
        self.selfplay = Scheduler(searchers[GATING_GROUPS:])
        self.players = [
            SelfPlayer(seat, config, np.random.default_rng(seeds.spawn(1)[0]))
            for searcher in self.selfplay.searchers
            for seat in searcher.seats
        ]
        self._net: NetSource | None = None
        self._ticket: int | None = None
        self._samples = 0
        self._report = Report([], [], Counter())

    def work(self, orders: Orders, seconds: float = SHIFT_SECONDS) -> Report:
        self._take_gating(orders.gating)
        if self.gating.waiting:  # it comes first, as the trainer's newest net waits on it
            _repeat(self.gating.step, seconds, lambda: bool(self.gating.waiting))
        elif orders.play:
            self._take_net(orders)
            before = self._counts()
            _repeat(self.selfplay.step, seconds)
            counts: Any = self._counts() - before
            each = 0 if isinstance(orders.net, NoNet) else query_cost(orders.net.spec)
            counts["cost"] = counts["evaluations"] * each
            self._report.counts.update(counts)
        else:
            time.sleep(seconds / 4)
        report, self._report = self._report, Report([], [], Counter())
        return report

    def _counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for searcher in self.selfplay.searchers:
            batches = getattr(searcher.evaluator, "device_batches", searcher.batches)
            counts.update(
                evaluations=searcher.evaluations, cache_hits=searcher.cache_hits, batches=batches
            )
        return counts

    def _take_net(self, orders: Orders) -> None:
        if orders.samples != self._samples:
            self._samples = orders.samples
            for player in self.players:
                player.set_samples(orders.samples)
        if self._net is None or self._net.name != orders.net.name:
            self._net = orders.net
            for searcher in self.selfplay.searchers:
                searcher.use(orders.net)
        if not self.selfplay.waiting:
            for player in self.players:
                self.selfplay.start(
                    player.play_forever(lambda game: self._report.games.append(game))
                )

    def _take_gating(self, share: GatingShare | None) -> None:
        if (share and share.ticket) == self._ticket:
            return
        self._ticket = share.ticket if share else None
        self.gating.abandon()
        if share:
            nets = share.candidate, share.current
            for searcher, net in zip(self.gating.searchers, nets, strict=True):
                searcher.use(net)
            for seat, number in enumerate(share.games):
                self.gating.start(self._gate(share, number, seat))

    def _gate(self, share: GatingShare, number: int, seat: int) -> Task[None]:
        seats = [searcher.seats[seat] for searcher in self.gating.searchers]
        outcome = yield from gating_game(self.config, share, number, seats)
        self._report.gating.append((share.ticket, number, outcome))


def _repeat(
    step: Callable[[], None], seconds: float, wanted: Callable[[], bool] = lambda: True
) -> None:
    deadline = time.monotonic() + seconds
    while wanted() and time.monotonic() < deadline:
        step()
