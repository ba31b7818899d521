"""Compiles the kernels once, so that processes started afterwards find them on disk."""

from pathlib import Path

import llvmlite.binding
import numba
import numpy as np

from kata_lightning.kernels.jit import cache_folder
from kata_lightning.model.spec import Net, NetSpec, play_shapes
from selfplay.go.game import Game
from selfplay.inference.batch import new_batch
from selfplay.inference.cache import new_cache
from selfplay.inference.numba import NumbaEvaluator
from selfplay.inference.sources import NetInMemory
from selfplay.search.searcher import Scheduler, Searcher
from selfplay.search.settings import match_settings


def _marker() -> Path:
    return (
        cache_folder(__name__) / f"warm-{numba.__version__}-{llvmlite.binding.get_host_cpu_name()}"
    )


def is_warm() -> bool:
    return _marker().exists()


def compile_kernels() -> None:
    game, spec = Game(size=3), NetSpec("blank", 1, 1, 0, 1, 1, ())
    blank = {name: np.zeros(shape, np.float32) for name, shape in play_shapes(spec).items()}
    searcher = Searcher(NumbaEvaluator(new_batch(1, game.size)), new_cache(0, game.size), 1, 2)
    searcher.use(NetInMemory(spec.name, Net(spec, blank)))
    search = searcher.seats[0].search(game, match_settings(visits=2))
    game.play(Scheduler([searcher]).run(search).move)
    _ = game.is_over, game.is_settled, game.white_lead(), game.ownership()
    _ = game.legal_moves(), game.packed_features()
    _marker().parent.mkdir(exist_ok=True)
    _marker().touch()
