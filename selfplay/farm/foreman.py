"""The farm's loop: reads the run, gives the workers orders, and stores what they report."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import IO

from kata_lightning.config.schema import Config, value_at
from kata_lightning.run.atomic import try_lock
from kata_lightning.run.directory import Run
from kata_lightning.run.ledger import ACCEPTED, GATING, Candidate, with_status
from kata_lightning.run.status import STOPPED, farm_totals
from selfplay.farm.crew import Crew, Hand
from selfplay.farm.gate import Gate
from selfplay.farm.store import Store
from selfplay.farm.worker import SHIFT_SECONDS, Orders
from selfplay.inference.batch import NetSource
from selfplay.inference.sources import NoNet

# A worker holds one spare order: it never waits for a write, and cannot run far ahead of one.
_ORDERS_AHEAD = 2


class Foreman:
    def __init__(self, run: Run, config: Config, store: Store, crew: Crew) -> None:
        self.run, self.config, self.store, self.crew = run, config, store, crew
        self.source = lru_cache(maxsize=4)(lambda name: crew.source(run.net_path(name)))
        self.gate: Gate | None = None
        self._gating_lock: IO[str] | None = None  # of several farms, the one that holds it gates
        self._looked_at = 0.0

    def work(self, should_stop: Callable[[], bool]) -> None:
        try:
            while not should_stop():
                self._tend()
        finally:
            self.crew.close()
            if self._gating_lock:
                self._gating_lock.close()
            self.store.flush()
            self.store.publish(STOPPED, durable=True)

    def _tend(self) -> None:
        if time.monotonic() > self._looked_at + SHIFT_SECONDS:
            self._looked_at = time.monotonic()
            self._read_run()
        news = self.crew.listen(SHIFT_SECONDS)
        for hand, report in news.reports:
            for result in report.gating:
                if self.gate:
                    self.gate.take(hand, *result)
        for hand in news.lost:
            if self.gate:
                self.gate.release(hand)
        if self.gate and self.gate.is_decided:
            self.gate.file_result(self.run)
            self.gate = None
        for hand in news.hired * _ORDERS_AHEAD + [hand for hand, _ in news.reports]:
            if hand not in news.lost:
                self._give_orders(hand)
        for hand, report in news.reports:
            self.store.take(hand.evaluator, report)
        self.store.flush(value_at(self.config.data.shard_rows, self.orders.samples))

    def _give_orders(self, hand: Hand) -> None:
        share = self.gate.share_for(hand) if self.gate else None
        self.crew.send(hand, self.orders._replace(gating=share))

    def _read_run(self) -> None:
        ledger, config = self.run.ledger(), self.config
        accepted = with_status(ledger, ACCEPTED)
        net: NetSource = self.source(accepted[-1].name) if accepted else NoNet(config.specs[0])
        if config.gating.enabled and not self.gate:
            self._open_gate(with_status(ledger, GATING), net)

        pause = None
        if not accepted:
            rows = sum(shard.rows for shard in self.run.shards() + self.run.pruned_shards())
            if rows + self.store.unstored_rows >= config.random_rows:
                pause = "waiting for the first net"
        if config.max_cost and farm_totals(self.run)["cost"] >= config.max_cost:
            pause = "has reached max_cost"
        if pause:
            self.store.flush()
        self.orders = Orders(net, ledger[-1].samples if ledger else 0, play=not pause)
        self.store.publish(
            f"gating {self.gate.candidate.name}" if self.gate else pause or "playing"
        )

    def _open_gate(self, pending: list[Candidate], current: NetSource) -> None:
        if pending:
            self._gating_lock = self._gating_lock or try_lock(self.run.gating_lock)
        for candidate in pending if self._gating_lock else []:
            if not self.run.gating_result_path(candidate.name).exists():
                nets = self.source(candidate.name), current
                self.gate = Gate(candidate, nets, self.config.gating.games, self.config.farm.games)
