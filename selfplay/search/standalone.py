"""A searcher for commands that play outside a run."""

import numpy as np

from selfplay.inference.batch import NetSource, new_batch
from selfplay.inference.cache import new_cache
from selfplay.inference.local import LocalEvaluator
from selfplay.search.searcher import Searcher

_CACHE_MB = 64
_MOST_LEAVES, _VISITS_PER_LEAF = 8, 50


def leaves_for(visits: int) -> int:
    """A lone game fills its batch by virtual loss: faster, but a little blind in a small tree."""
    return min(_MOST_LEAVES, max(1, visits // _VISITS_PER_LEAF))


def new_searcher(
    net: NetSource,
    size: int,
    max_visits: int,
    seats: int = 1,
    device: str = "cpu",
    seed: np.random.SeedSequence | int | None = None,
) -> Searcher:
    evaluator = LocalEvaluator(new_batch(max(seats, _MOST_LEAVES), size), device=device)
    searcher = Searcher(evaluator, new_cache(_CACHE_MB, size), seats, max_visits, seed)
    searcher.use(net)
    return searcher
