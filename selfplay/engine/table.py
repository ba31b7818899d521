"""The GTP commands that set up and change the game."""

import json
import random
from pathlib import Path

from kata_lightning.errors import UserError
from kata_lightning.model.spec import MAX_SIZE, MIN_SIZE
from kata_lightning.run.atomic import write_file
from selfplay.engine.arguments import colour_at, move_at, number_at, word_at
from selfplay.engine.clock import Clock
from selfplay.go.coords import BLACK, WHITE, handicap_points, to_vertex
from selfplay.go.game import KO_RULES, Game
from selfplay.go.record import load_game
from selfplay.go.sgf import write_sgf

_NAMED_RULES = {
    "tromp-taylor": ("positional", True),
    "chinese": ("simple", False),
    "chinese-ogs": ("positional", False),
    "chinese-kgs": ("positional", False),
    "aga": ("situational", False),
    "new-zealand": ("situational", True),
}
_LARGEST_KOMI = 1000


class Table:
    """Each method that takes `words` is the GTP command of its name."""

    def __init__(self, size: int) -> None:
        self.game = Game(size)
        self.clocks: dict[int, Clock] = {}

    def boardsize(self, words: list[str]) -> None:
        size = number_at(words, 0, int, low=-1e9)
        if not MIN_SIZE <= size <= MAX_SIZE:
            raise UserError("unacceptable size")
        self.game = Game(size, self.game.komi, self.game.ko, self.game.suicide)
        self.clear_board([])

    def clear_board(self, words: list[str]) -> None:
        self.game.set_up()
        self.clocks = {colour: clock.restarted() for colour, clock in self.clocks.items()}

    def komi(self, words: list[str]) -> None:
        self.game.komi = number_at(words, 0, float, -_LARGEST_KOMI, _LARGEST_KOMI)

    def play(self, words: list[str]) -> None:
        colour, move = colour_at(words, 0), move_at(words, 1, self.game.size, "illegal move")
        try:
            self.game.play(move, colour, lenient=True)
        except ValueError:
            raise UserError("illegal move") from None

    def undo(self, words: list[str]) -> None:
        if not self.game.turn:
            raise UserError("cannot undo")
        self.game = self.game.at_turn(self.game.turn - 1)

    def showboard(self, words: list[str]) -> str:
        return f"\n{self.game}"

    def fixed_handicap(self, words: list[str]) -> str:
        try:
            return self._place_handicap(handicap_points(self.game.size, number_at(words, 0, int)))
        except ValueError as error:
            raise UserError(str(error)) from None

    def place_free_handicap(self, words: list[str]) -> str:
        """The usual points, and beyond them a spread of others."""
        count, size = number_at(words, 0, int), self.game.size
        if not 2 <= count < size * size:
            raise UserError("invalid number of stones")
        usual = (
            handicap_points(size, min(count, 9 if size % 2 and size > 7 else 4))
            if size >= 7
            else []
        )
        others = [move for move in range(size * size) if move not in usual]
        random.Random(0).shuffle(others)
        others.sort(
            key=lambda move: -min(2, *divmod(move, size), *divmod(size * size - 1 - move, size))
        )
        return self._place_handicap((usual + others)[:count])

    def set_free_handicap(self, words: list[str]) -> None:
        size = self.game.size
        moves = [move_at(words, index, size, "bad vertex list") for index in range(len(words))]
        if not 2 <= len(set(moves)) == len(moves) < size * size or size * size in moves:
            raise UserError("bad vertex list")
        self._place_handicap(moves)

    def _place_handicap(self, moves: list[int]) -> str:
        """As moves, so that `undo` treats them like stones that arrive by `play`."""
        if self.game.stones().any():
            raise UserError("board not empty")
        for move in moves:
            self.game.play(move, BLACK, lenient=True)
        return " ".join(to_vertex(move, self.game.size) for move in moves)

    def loadsgf(self, words: list[str]) -> str:
        word_at(words, 0)
        has_number = len(words) > 1 and words[-1].isdigit()
        try:
            record, _ = load_game(Path(" ".join(words[: len(words) - has_number])))
        except (UserError, OSError) as error:
            raise UserError(f"cannot load file: {error}") from None
        turn = (
            max(0, number_at(words, len(words) - 1, int) - 1) if has_number else len(record.moves)
        )
        game = record.replay(self.game.ko, self.game.suicide).at_turn(turn)
        if turn < len(record.moves):
            game.to_move = record.moves[turn][0]
        self.game = game
        return "black" if game.to_move == BLACK else "white"

    def printsgf(self, words: list[str]) -> str:
        record = write_sgf(self.game, {})
        if words and words != ["-"]:
            write_file(Path(" ".join(words)).absolute(), record)
            return ""
        return record.strip()

    def kata_get_rules(self, words: list[str]) -> str:
        return json.dumps(
            {"ko": self.game.ko.upper(), "scoring": "AREA", "suicide": self.game.suicide}
        )

    def kata_set_rule(self, words: list[str]) -> None:
        rule, value = word_at(words, 0), word_at(words, 1)
        if rule == "ko" and value in KO_RULES:
            self._change_rules(value, self.game.suicide)
        elif rule == "suicide" and value in ("true", "false"):
            self._change_rules(self.game.ko, value == "true")
        elif (rule, value) not in (("scoring", "area"), ("tax", "none")):
            raise UserError(f"unsupported rule: {rule} {value}")

    def kata_set_rules(self, words: list[str]) -> None:
        if word_at(words, 0) not in _NAMED_RULES:
            raise UserError(f"unsupported rules: try {', '.join(_NAMED_RULES)}")
        self._change_rules(*_NAMED_RULES[word_at(words, 0)])

    def _change_rules(self, ko: str, suicide: bool) -> None:
        try:
            self.game = self.game.under_rules(ko, suicide)
        except ValueError as error:
            raise UserError(f"the game so far breaks those rules: {error}") from None

    def time_settings(self, words: list[str]) -> None:
        main, period, stones = number_at(words, 0), number_at(words, 1), number_at(words, 2, int)
        unlimited = (period > 0 and stones == 0) or main == period == 0
        self._set_clocks(None if unlimited else Clock(main, period, stones if period else 0))

    def kgs_time_settings(self, words: list[str]) -> None:
        kind = word_at(words, 0)
        if kind == "canadian":
            self.time_settings(words[1:])
        elif kind == "byoyomi":
            stones = min(1, number_at(words, 3, int))
            self._set_clocks(Clock(number_at(words, 1), number_at(words, 2), stones, japanese=True))
        elif kind in ("absolute", "none"):
            self._set_clocks(Clock(number_at(words, 1)) if kind == "absolute" else None)
        else:
            raise UserError("syntax error")

    def time_left(self, words: list[str]) -> None:
        colour, seconds = colour_at(words, 0), number_at(words, 1, low=-1e9)
        stones = number_at(words, 2, int)
        if colour in self.clocks:
            self.clocks[colour].set_left(max(0.0, seconds), stones)

    def _set_clocks(self, clock: Clock | None) -> None:
        self.clocks = {colour: clock.restarted() for colour in (BLACK, WHITE)} if clock else {}
