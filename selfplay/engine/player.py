"""The GTP commands that need a search."""

import math
import time
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from kata_lightning.errors import UserError
from selfplay.engine.arguments import colour_at, word_at
from selfplay.engine.protocol import Connection
from selfplay.engine.scoring import without_history
from selfplay.engine.streaming import Analysis
from selfplay.engine.table import Table
from selfplay.engine.thinker import Thinker
from selfplay.go.coords import EMPTY, result_text, to_vertex
from selfplay.go.game import MAX_GAME_TURNS, Game
from selfplay.inference.batch import NetSource
from selfplay.search.searcher import Seat

DEFAULT_VISITS = 400  # without a clock


class Player(Table):
    def __init__(self, net: NetSource, options: Namespace, connection: Connection) -> None:
        super().__init__(max(net.spec.board_sizes, default=19))
        self.net, self.options, self.connection = net, options, connection
        self._thinker: Thinker | None = None

    @property
    def thinker(self) -> Thinker:
        if self._thinker is None or self._thinker.size != self.game.size:
            self._thinker = Thinker(self.net, self.game.size, self.options.device)
        return self._thinker

    def clear_cache(self, words: list[str]) -> None:
        self.thinker.forget()

    def genmove(self, words: list[str]) -> str:
        return self._move(colour_at(words, 0))

    def kgs_genmove_cleanup(self, words: list[str]) -> str:
        return self._move(colour_at(words, 0), cleanup=True)

    def lz_genmove_analyze(self, words: list[str]) -> str:
        return self._move_aloud(Analysis(words, True, self.game.size, self.connection.stream))

    def kata_genmove_analyze(self, words: list[str]) -> str:
        return self._move_aloud(Analysis(words, False, self.game.size, self.connection.stream))

    def lz_analyze(self, words: list[str]) -> None:
        self._analyse(Analysis(words, True, self.game.size, self.connection.stream))

    def kata_analyze(self, words: list[str]) -> None:
        self._analyse(Analysis(words, False, self.game.size, self.connection.stream))

    def final_score(self, words: list[str]) -> str:
        return result_text(without_history(self.game, self._dead()).white_lead())

    def final_status_list(self, words: list[str]) -> str:
        if (status := word_at(words, 0)) not in ("alive", "dead", "seki"):
            raise UserError("syntax error")
        if status == "seki":  # such stones are listed as alive
            return ""
        listed = (self.game.stones().ravel() != EMPTY) & (self._dead() == (status == "dead"))
        return " ".join(to_vertex(move, self.game.size) for move in np.flatnonzero(listed).tolist())

    def _dead(self) -> np.ndarray:
        return self.thinker.dead_stones(self.game, strict=self.options.strict_scoring)

    def _with_turn(self, colour: int | None) -> Game:
        game = self.game.copy()
        game.to_move = colour or game.to_move
        return game

    def _move(
        self, colour: int, cleanup: bool = False, watch: Callable[[Seat], None] | None = None
    ) -> str:
        game = self._with_turn(colour)
        clock = self.clocks.get(colour)
        started = self.connection.asked_at
        if game.turn >= MAX_GAME_TURNS:
            return "pass"
        dead = self.thinker.dead_stones(game) if cleanup else None
        visits = self.options.visits or (None if clock else DEFAULT_VISITS)
        deadline = (
            started + clock.budget(int((game.stones() == EMPTY).sum())) if clock else math.inf
        )
        result = self.thinker.search(
            game, visits, deadline, lambda seat: bool(watch and watch(seat))
        )
        if clock:
            clock.spend(time.monotonic() - started)
        if dead is not None:
            move = self.thinker.clean_up(game, result, dead)
        elif result.winrate < self.options.resign:
            return "resign"
        else:
            move = self.thinker.choose(game, result)
        self.game.play(move, colour)
        return to_vertex(move, game.size)

    def _move_aloud(self, analysis: Analysis) -> str:
        self.connection.stream()
        vertex = self._move(analysis.colour or self.game.to_move, watch=analysis.write_if_due)
        self.connection.stream(analysis.line(self.thinker.seat))
        return f"play {vertex}"

    def _analyse(self, analysis: Analysis) -> None:
        def watch(seat: Seat) -> bool:
            analysis.write_if_due(seat)
            return self.connection.has_input()

        self.connection.stream()
        self.thinker.search(self._with_turn(analysis.colour), None, watch=watch)
        while not watch(self.thinker.seat):  # the tree is full
            time.sleep(0.02)
