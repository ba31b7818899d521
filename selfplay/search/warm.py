"""Compiles the kernels once, so that processes started afterwards find them on disk."""

from pathlib import Path

import llvmlite.binding
import numba

from kata_lightning.config.check import paper_search
from kata_lightning.model.spec import NetSpec
from selfplay.go.game import Game
from selfplay.inference.batch import new_batch
from selfplay.inference.cache import new_cache
from selfplay.inference.local import RandomEvaluator
from selfplay.inference.sources import NoNet
from selfplay.jit import cache_folder
from selfplay.search.searcher import Scheduler, Searcher
from selfplay.search.settings import quiet_settings


def _marker() -> Path:
    return (
        cache_folder(__name__) / f"warm-{numba.__version__}-{llvmlite.binding.get_host_cpu_name()}"
    )


def is_warm() -> bool:
    return _marker().exists()


def compile_kernels() -> None:
    game = Game(size=3)
    searcher = Searcher(RandomEvaluator(new_batch(1, game.size)), new_cache(0, game.size), 1, 2)
    searcher.use(NoNet(NetSpec("none", 0, 0, 0, 0, 0, ())))
    search = searcher.seats[0].search(game, quiet_settings(paper_search(), visits=2))
    game.play(Scheduler([searcher]).run(search).move)
    _ = game.is_over, game.is_settled, game.white_lead(), game.ownership()
    _ = game.legal_moves(), game.packed_features()
    _marker().parent.mkdir(exist_ok=True)
    _marker().touch()
