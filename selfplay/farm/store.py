"""Where finished games go: into shards and records, and into the farm's published figures."""

import time
from collections import Counter, defaultdict, deque

import numpy as np

from kata_lightning.data.shards import write_shard
from kata_lightning.run.atomic import write_file, write_json
from kata_lightning.run.directory import Run
from kata_lightning.run.shard_name import ShardName
from selfplay.farm.worker import Report
from selfplay.games.driver import FinishedGame

_RECENT_GAMES = 200
_RATE_SAMPLES = 20


class Store:
    def __init__(self, run: Run) -> None:
        self.run, self.number = run, run.claim_farm_number()
        self.totals: Counter[str] = Counter()
        self.unstored: list[FinishedGame] = []
        self._recent: deque[tuple[int, bool]] = deque(maxlen=_RECENT_GAMES)
        self._by_evaluator: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._evaluations: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._last_stamp = max((shard.milliseconds for shard in run.shards()), default=0)

    @property
    def unstored_rows(self) -> int:
        return sum(len(game.rows) for game in self.unstored)

    def take(self, evaluator: str, report: Report) -> None:
        self.totals.update(report.counts)
        self._by_evaluator[evaluator].update(report.counts)
        for game in report.games:
            self.totals.update(games=1, moves=game.moves, short_games=game.short)
            self._recent.append((game.moves, game.short))
        self.unstored += report.games

    def flush(self, at_least: int = 1) -> None:
        """Writes a shard, if so many rows are waiting."""
        if self.unstored_rows < at_least:
            return
        games = sorted(self.unstored, key=lambda game: game.held_out)
        rows = np.concatenate([game.rows for game in games], dtype=games[0].rows.dtype)
        held_out = sum(len(game.rows) for game in games if game.held_out)
        self._last_stamp = max(self._last_stamp + 1, time.time_ns() // 10**6)  # clocks go back
        name = ShardName(self._last_stamp, self.number, len(rows), held_out, len(games))
        write_file(self.run.records_path(name), "".join(game.record for game in games))
        write_shard(self.run.shard_path(name), rows)
        self.unstored = []

    def publish(self, doing: str, durable: bool = False) -> None:
        now = time.time()
        self._evaluations.append((now, self.totals["evaluations"]))
        then, before = self._evaluations[0]
        length, short = np.mean(self._recent or [(0, 0)], axis=0)
        state = {
            "time": now,
            "doing": doing,
            "totals": dict(self.totals),
            "evaluations_per_second": (self.totals["evaluations"] - before) / max(now - then, 1e-3),
            "mean_game_length": length,
            "short_game_share": short,
            "mean_batch": {
                name: counts["evaluations"] / counts["batches"]
                for name, counts in self._by_evaluator.items()
                if counts["batches"]
            },
        }
        write_json(self.run.farm_file(self.number), state, durable)
