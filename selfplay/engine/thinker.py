"""The engine's search: one tree, kept from move to move."""

import math
import time
from collections.abc import Callable

import numpy as np

from selfplay.engine.nets import warn_if_untrained
from selfplay.engine.scoring import cleanup_moves, dead_stones, without_history
from selfplay.go.coords import WHITE
from selfplay.go.game import Game
from selfplay.inference.batch import NetSource
from selfplay.search import readout
from selfplay.search.searcher import Result, Scheduler, Seat
from selfplay.search.settings import match_settings
from selfplay.search.standalone import leaves_for, new_searcher

_TREE_BYTES = 600e6  # touched only as the tree grows
_SCORING_VISITS = 64
_HOPELESS = 0.02  # a win rate at which passing into a loss gives nothing away


class Thinker:
    def __init__(self, net: NetSource, size: int, device: str) -> None:
        warn_if_untrained(net.spec, size)
        self.size, self.max_visits = size, min(10**6, int(_TREE_BYTES / (10 * size**2 + 80)))
        searcher = new_searcher(net, size, self.max_visits, device=device)
        self.seat, self.scheduler = searcher.seats[0], Scheduler([searcher])

    def forget(self) -> None:
        """Empties the tree and the cache."""
        self.seat.record["end"] = self.seat.record["root"]
        self.seat.searcher.cache.key[:] = 0

    def search(
        self,
        game: Game,
        visits: int | None,
        deadline: float = math.inf,
        watch: Callable[[Seat], bool] = lambda seat: False,
    ) -> Result:
        """`watch` is called after each batch, and ends the search by returning True."""
        visits = min(visits or self.max_visits, self.max_visits)
        settings = match_settings(visits)._replace(leaves=leaves_for(visits))

        def each_step() -> None:
            if watch(self.seat) or time.monotonic() > deadline:
                self.seat.hurry()

        return self.scheduler.run(self.seat.search(game, settings), each_step)

    def choose(self, game: Game, result: Result) -> int:
        """The search's move, unless that would pass into a loss that playing on might avoid."""
        after_pass = game.turn and game.history[-1][1] == game.pass_move
        loses_now = game.white_lead() * (1 if game.to_move == WHITE else -1) < 0
        if result.move == game.pass_move and after_pass and loses_now:
            others = np.flatnonzero(result.prior[:-1]).tolist()
            tried = {option.move: option.winrate for option in readout.options(self.seat)}
            if others and tried.get(best := self._best_of(others, result), 1) > _HOPELESS:
                return best
        return result.move

    def clean_up(self, game: Game, result: Result, dead: np.ndarray) -> int:
        """Passes only once no dead enemy stone is left, and never spoils its own position."""
        attacks, harmless = cleanup_moves(game, dead)
        if result.move in attacks + harmless:
            return result.move
        options = attacks or [*harmless, game.pass_move]
        return self._best_of(options, result)

    def dead_stones(self, game: Game, strict: bool = False) -> np.ndarray:
        """`strict` counts only stones in the other side's pass-alive territory."""
        if strict:
            return dead_stones(game, np.zeros(game.pass_move))
        # Shown two passes, a net would expect the board to be counted just as it stands.
        self.search(without_history(game), _SCORING_VISITS)
        return dead_stones(game, game.to_move * readout.ownership(self.seat))

    def _best_of(self, moves: list[int], result: Result) -> int:
        return max(moves, key=lambda move: (result.target[move], result.prior[move]))
