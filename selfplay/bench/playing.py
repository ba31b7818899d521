"""The speeds of evaluators, of one search, of a worker and of the farm."""

import statistics
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from kata_lightning.config.schema import Config
from kata_lightning.model.spec import NetSpec, play_shapes
from selfplay.engine.thinker import Thinker
from selfplay.farm.crew import Hand
from selfplay.farm.local_crew import LocalCrew
from selfplay.farm.worker import Orders, Worker, local_evaluators
from selfplay.go.game import Game
from selfplay.inference.batch import NetSource, new_batch
from selfplay.inference.local import LocalEvaluator

_WARM_SHIFTS = 8
ROUNDS = 5  # things that are compared take turns, so that a noisy machine treats them alike


def in_turns(**measures: Callable[[], float]) -> dict[str, float]:
    """The median of each."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(ROUNDS)]
    return {name: statistics.median(each[name] for each in rounds) for name in measures}


def per_second(work: Callable[[], float], seconds: float) -> float:
    """`work` returns how much it did."""
    start, done = time.perf_counter(), 0.0
    while (elapsed := time.perf_counter() - start) < seconds or not done:
        done += work()
    return done / elapsed


def middle_games(size: int, count: int) -> list[Game]:
    """Seeded random positions, from an empty board to a half-full one."""
    random, games = np.random.default_rng(0), []
    for number in range(count):
        games.append(game := Game(size))
        for _ in range(number * size * size // (2 * count)):
            game.play(int(random.choice(np.flatnonzero(game.legal_moves()[:-1]))))
    return games


def bare_evaluator(
    net: NetSource, size: int, rows: int, backend: str = "auto"
) -> Callable[[], float]:
    evaluator = LocalEvaluator(batch := new_batch(rows, size), backend)
    evaluator.load(net)
    batch.size[:] = size
    batch.planes[:], batch.globals[:] = zip(
        *(game.packed_features() for game in middle_games(size, rows)), strict=True
    )

    def evaluate() -> float:
        evaluator.submit(rows)
        evaluator.wait()
        return rows

    evaluate()
    return evaluate


def matmul_flops(seconds: float) -> float:
    square = np.ones((768, 768), np.float32)
    return per_second(lambda: 2.0 * len(square @ square) ** 3, seconds)


def direct_flops(spec: NetSpec, size: int) -> float:
    """Per evaluation, if every convolution were done the direct way."""
    return (
        2.0
        * size**2
        * sum(np.prod(shape) for shape in play_shapes(spec).values() if len(shape) == 4)
    )


def one_search(net: NetSource, size: int, visits: int) -> Callable[[], float]:
    thinker, games = Thinker(net, size, "cpu"), middle_games(size, 2)

    def search() -> float:
        thinker.forget()
        for game in games:
            thinker.search(game, visits)
        return visits * len(games)

    return search


def one_worker(config: Config, net: NetSource) -> Worker:
    worker = Worker(config, [0], local_evaluators(config, [0]))
    worker.work(Orders(net, 0, play=True), seconds=1)
    return worker


def farm_speed(config: Config, net: NetSource, seconds: float) -> tuple[float, float]:
    """Evaluations a second from real worker processes, and their evaluators' mean batch."""
    crew, orders = LocalCrew(config, farm_number=0), Orders(net, 0, play=True)
    counts: Counter[str] = Counter()
    shifts: Counter[Hand] = Counter()
    start = None
    try:
        while start is None or time.perf_counter() < start + seconds:
            news = crew.listen(0.1)
            for hand in 2 * news.hired + [hand for hand, _ in news.reports]:
                crew.send(hand, orders)
                shifts[hand] += 1
            if start is not None:
                counts = sum((report.counts for _, report in news.reports), counts)
            elif news.reports and min(shifts.values()) > _WARM_SHIFTS:
                start = time.perf_counter()
        return counts["evaluations"] / (time.perf_counter() - start), counts[
            "evaluations"
        ] / counts["batches"]
    finally:
        crew.close()


def shift(worker: Worker, net: NetSource) -> Callable[[], float]:
    return lambda: worker.work(Orders(net, 0, play=True), seconds=0.1).counts["evaluations"]
