"""Where a self-play worker's time goes."""

import cProfile
import pstats
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kata_lightning.config.schema import value_at
from kata_lightning.kernels.jit import Record, kernel, wide
from kata_lightning.run.directory import Run
from selfplay.bench.playing import per_second
from selfplay.farm.store import Store
from selfplay.farm.worker import Orders, Worker
from selfplay.games.driver import FinishedGame
from selfplay.go.board import MAX_MOVES
from selfplay.go.features import PAPER_INPUTS, write_planes
from selfplay.go.ladders import mark_ladders, new_stack
from selfplay.go.rules import judge_all
from selfplay.inference.batch import NetSource


def time_shares(worker: Worker, net: NetSource, run: Run, seconds: float) -> dict[str, float]:
    """Where a worker's time goes. Kernels are timed whole, and `inputs` and `ladders` apart."""
    profile = cProfile.Profile()
    report = profile.runcall(worker.work, Orders(net, 0, play=True), seconds)
    timings: Any = pstats.Stats(profile)
    spent: dict[str, float] = defaultdict(float)
    for (file, _, _), (_, _, own, *_) in timings.stats.items():
        if Path(file).parent.name == "inference":
            spent["net"] += own
        else:
            spent["search" if Path(file).name == "playouts.py" else "python"] += own
    spent["writing"] = _writing_seconds(
        run, report.games, value_at(worker.config.data.shard_rows, 0)
    )
    games = [seat.record["position"] for seat in worker.selfplay.searchers[0].seats]
    for part, seconds_each in _leaf_costs(games).items():
        spent[part] = min(spent["search"], seconds_each * report.counts["evaluations"])
        spent["search"] -= spent[part]
    return {part: value / sum(spent.values()) for part, value in spent.items()}


def _writing_seconds(run: Run, games: list[FinishedGame], shard_rows: int) -> float:
    """These games' share of a full shard."""
    repeats = 1 + shard_rows // (1 + sum(len(game.rows) for game in games))
    store, start = Store(run), time.process_time()
    store.unstored = games * repeats
    store.flush()
    return (time.process_time() - start) / repeats


def _leaf_costs(positions: Sequence[Record]) -> dict[str, float]:
    stack, marks = new_stack(), np.zeros(MAX_MOVES, np.uint8)
    verdicts, planes = np.zeros(MAX_MOVES, np.int8), np.zeros(MAX_MOVES, np.int32)
    costs = {}
    for part in ("ladders", "inputs"):

        def run(part: str = part) -> float:
            return sum(
                _repeat_leaf(p, part == "ladders", stack, marks, verdicts, planes)
                for p in positions
            )

        run()
        costs[part] = 1 / per_second(run, 0.1)
    return costs


@kernel
def _repeat_leaf(
    position: Record,
    ladders: bool,
    stack: np.ndarray,
    marks: np.ndarray,
    verdicts: np.ndarray,
    planes: np.ndarray,
) -> int:
    for _ in range(20):
        if ladders:
            mark_ladders(position, stack, marks)
        else:
            judge_all(position, verdicts)
            write_planes(position, verdicts, marks, wide(PAPER_INPUTS), planes)
    return 20
