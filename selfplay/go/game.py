"""A game of Go, for Python callers."""

import copy
import math
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from kata_lightning.kernels.jit import Record, copy_items, kernel, local, wide
from kata_lightning.model.spec import GLOBALS, MAX_SIZE, MIN_SIZE, PLANES
from selfplay.go import area, rules
from selfplay.go.board import MAX_AREA, MAX_MOVES, POINT_OF, clear_board, place
from selfplay.go.coords import BLACK, COLUMNS, EMPTY, WHITE, to_vertex
from selfplay.go.features import PAPER_INPUTS, write_globals, write_planes
from selfplay.go.ladders import CATCHES, add_earlier_marks, mark_ladders, new_stack

KO_RULES = {
    "simple": rules.SIMPLE,
    "positional": rules.POSITIONAL,
    "situational": rules.SITUATIONAL,
}
MAX_GAME_TURNS = rules.MAX_TURNS - 48  # the rest is room for a search
_REFUSALS = {
    rules.OCCUPIED: "the point is occupied",
    rules.SUICIDE: "it is suicide",
    rules.KO_BAN: "the ko rule bans it",
}
_ladder_stack = cache(new_stack)  # kernels hold the GIL, so one serves every game


class Game:
    """A move is `row * size + column` from the top left, and `size * size` passes."""

    def __init__(
        self, size: int = 19, komi: float = 7.5, ko: str = "positional", suicide: bool = False
    ) -> None:
        if not isinstance(size, int | np.integer) or not MIN_SIZE <= size <= MAX_SIZE:
            raise ValueError(f"board size {size} is not between {MIN_SIZE} and {MAX_SIZE}")
        if ko not in KO_RULES:
            raise ValueError(f"ko rule {ko!r} is not one of {', '.join(KO_RULES)}")
        self.size, self.ko, self.suicide = int(size), ko, bool(suicide)
        self.pass_move = self.size**2
        self.position: Record = np.zeros(1, rules.POSITION)[0]
        self.position["ko_rule"], self.position["suicide"] = KO_RULES[ko], suicide
        self.komi = komi
        self.set_up()

    def set_up(
        self, black: Iterable[int] = (), white: Iterable[int] = (), to_move: int = BLACK
    ) -> None:
        """Starts again from these stones, with no history."""
        stones = np.zeros(self.pass_move, np.int8)
        for colour, moves in ((BLACK, black), (WHITE, white)):
            for move in moves:
                if not 0 <= move < self.pass_move:
                    raise ValueError(f"set-up stone {move} is off the board")
                stones[move] = colour
        _set_up(self.position, self.size, stones, to_move, _ladder_stack())
        if (self.stones().ravel() != stones).any():
            raise ValueError("some set-up stones have no liberties")
        self.setup_stones, self.first_to_move = stones, to_move

    def play(self, move: int, colour: int | None = None, lenient: bool = False) -> None:
        """Raises ValueError if illegal. `lenient` allows the long cycles that superko bans."""
        if not isinstance(move, int | np.integer) or not 0 <= move <= self.pass_move:
            raise ValueError(f"move {move} is off the {self.size}x{self.size} board")
        if self.turn >= MAX_GAME_TURNS:
            raise ValueError(f"a game cannot go beyond {MAX_GAME_TURNS} moves")
        verdict = _play(self.position, int(move), colour or self.to_move, lenient, _ladder_stack())
        if verdict != rules.LEGAL:
            raise ValueError(f"{to_vertex(move, self.size)} is illegal: {_REFUSALS[verdict]}")

    @property
    def komi(self) -> float:
        return float(self.position["komi"])

    @komi.setter
    def komi(self, komi: float) -> None:
        if not math.isfinite(komi):
            raise ValueError(f"komi {komi} is not a finite number")
        self.position["komi"] = komi

    @property
    def to_move(self) -> int:
        return int(self.position["to_move"])

    @to_move.setter
    def to_move(self, colour: int) -> None:
        if colour != self.to_move:
            self.position["to_move"] = colour
            marks = np.zeros(MAX_AREA, np.uint8)  # which moves catch a ladder depends on who plays
            mark_ladders(self.position, _ladder_stack(), marks)
            self.position["ladders"] = self.position["ladders"] & ~np.uint8(CATCHES) | marks

    @property
    def turn(self) -> int:
        return int(self.position["turn"])

    @property
    def history(self) -> list[tuple[int, int]]:
        """(colour, move) for each turn since the set-up."""
        movers, moves = (self.position[name][: self.turn].tolist() for name in ("movers", "moves"))
        return list(zip(movers, moves, strict=True))

    @property
    def is_over(self) -> bool:
        return rules.is_over(self.position)

    @property
    def is_settled(self) -> bool:
        """Whether every point is pass-alive."""
        return area.is_settled(self.position)

    def legal_moves(self) -> np.ndarray:
        verdicts = np.zeros(self.pass_move + 1, np.int8)
        rules.judge_all(self.position, verdicts)
        return verdicts == rules.LEGAL

    def packed_features(self, inputs: int = PAPER_INPUTS) -> tuple[np.ndarray, np.ndarray]:
        """The inputs as rows store them: a bit per plane in one integer per point."""
        planes, values = np.empty(self.pass_move, np.int32), np.empty(GLOBALS, np.float32)
        _write_features(self.position, inputs, planes, values)
        return planes, values

    def features(self) -> tuple[np.ndarray, np.ndarray]:
        """[18, size, size] and [10], for the player to move."""
        packed, values = self.packed_features()
        planes = packed >> np.arange(PLANES)[:, None] & 1
        return planes.reshape(PLANES, self.size, self.size).astype(np.float32), values

    def stones(self) -> np.ndarray:
        """[size, size]: +1 Black, -1 White, 0 empty."""
        points = POINT_OF[self.size, : self.pass_move].reshape(self.size, self.size)
        return self.position["board"]["colour"][points]

    def ownership(self, firmness: int = area.SCORED) -> np.ndarray:
        """[size, size]: +1 Black, -1 White, 0 neither. `area.PASS_ALIVE` gives what is certain."""
        claims = np.zeros(self.pass_move, np.int8)
        area.find_claims(self.position, claims, firmness)
        return (np.sign(claims) * (abs(claims) >= firmness)).reshape(self.size, self.size)

    def white_lead(self) -> float:
        """The area score with komi. Stones in the other side's pass-alive territory are dead."""
        return area.white_lead(self.position)

    def copy(self) -> "Game":
        twin = copy.copy(self)
        twin.position = self.position.copy()
        return twin

    def at_turn(self, turn: int) -> "Game":
        """A copy of the game as it stood after so many moves."""
        return self._replay_in(self.copy(), turn)

    def positions(self) -> Iterator["Game"]:
        """A copy before each move, with that move's player to move, and one after the last."""
        game = self.at_turn(0)
        for colour, move in self.history:
            game.to_move = colour
            yield game.copy()
            game.play(move, lenient=True)
        yield game

    def under_rules(self, ko: str, suicide: bool) -> "Game":
        return self._replay_in(Game(self.size, self.komi, ko, suicide), self.turn)

    def _replay_in(self, game: "Game", turns: int) -> "Game":
        black, white = (np.flatnonzero(self.setup_stones == colour) for colour in (BLACK, WHITE))
        game.set_up(black, white, self.first_to_move)
        for colour, move in self.history[:turns]:
            game.play(move, colour, lenient=True)
        return game

    def __str__(self) -> str:
        marks = {EMPTY: ".", BLACK: "X", WHITE: "O"}
        rows = [
            f"{self.size - index:2} {' '.join(marks[colour] for colour in row)}"
            for index, row in enumerate(self.stones().tolist())
        ]
        return "\n".join(["   " + " ".join(COLUMNS[: self.size]), *rows])


@kernel
def _set_up(
    position: Record, size: int, stones: np.ndarray, to_move: int, stack: np.ndarray
) -> None:
    clear_board(position.board, size)
    for move in range(size * size):
        if stones[move] != EMPTY:
            place(position.board, wide(POINT_OF[size, move]), wide(stones[move]))
    position.to_move = to_move
    rules.start_history(position)
    mark_ladders(position, stack, position.ladders[:])
    for _ in range(2):  # with no earlier boards, the net sees this one three times
        add_earlier_marks(position.ladders[:], position.ladders[:], size * size)


@kernel
def _play(position: Record, move: int, colour: int, lenient: bool, stack: np.ndarray) -> int:
    expected, position.to_move = position.to_move, colour
    verdict = rules.judge(position, move)
    if lenient and verdict == rules.KO_BAN:
        retakes_at_once = POINT_OF[position.board.size, move] == position.board.ko
        verdict = rules.KO_BAN if retakes_at_once else rules.LEGAL
    if verdict != rules.LEGAL:
        position.to_move = expected
        return verdict
    before = local(MAX_AREA, np.uint8)
    copy_items(before, position.ladders, MAX_AREA)
    rules.play(position, move)
    mark_ladders(position, stack, position.ladders[:])
    add_earlier_marks(position.ladders[:], before, rules.area_of(position))
    return rules.LEGAL


@kernel
def _write_features(position: Record, inputs: int, planes: np.ndarray, values: np.ndarray) -> None:
    verdicts = local(MAX_MOVES, np.int8)
    rules.judge_all(position, verdicts)
    write_planes(position, verdicts, position.ladders[:], inputs, planes)
    write_globals(position, inputs, values)
