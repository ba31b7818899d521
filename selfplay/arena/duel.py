"""One game between two players, for gating and matches alike."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from selfplay.games.variety import doubt
from selfplay.go.coords import BLACK, LETTER, WHITE, result_text
from selfplay.go.game import MAX_GAME_TURNS, Game
from selfplay.go.sgf import write_sgf
from selfplay.search.searcher import Seat, Task
from selfplay.search.settings import Settings

RESIGN = -1  # as a move
_MOVES_PER_POINT = 5  # a game this long is scored as it stands


class PlayerFaultError(Exception):
    """A crash, a hang, a broken reply or an illegal move."""


class Player(Protocol):
    name: str

    def choose(self, game: Game) -> Task[tuple[int, float | None]]:
        """A move or RESIGN, and the player's win rate if it has one."""


class NetPlayer:
    def __init__(self, name: str, seat: Seat, settings: Callable[[Game], Settings]) -> None:
        self.name, self.seat, self.settings = name, seat, settings

    def choose(self, game: Game) -> Task[tuple[int, float | None]]:
        result = yield from self.seat.search(game, self.settings(game))
        return result.move, result.winrate


class Outcome(NamedTuple):
    points: float | None  # for the first player; None if a fault voided the game
    record: str  # SGF
    moves: tuple[int, ...]
    fault: str | None = None


def play_duel(
    game: Game, first: Player, second: Player, first_colour: int, hopeless: tuple[float, int]
) -> Task[Outcome]:
    """A side resigns once both players put it under `hopeless`: (win rate, turns in a row)."""
    players = {first_colour: first, -first_colour: second}
    black_winrates: list[float] = []
    limit = min(MAX_GAME_TURNS, _MOVES_PER_POINT * game.pass_move)
    winner = fault = None
    while not (winner or game.is_over or game.turn >= limit or game.is_settled):
        colour = game.to_move
        try:
            move, winrate = yield from players[colour].choose(game)
        except PlayerFaultError as error:
            fault = f"{players[colour].name} {error}"
            break
        if move == RESIGN:
            winner = -colour
            break
        game.play(move)
        black_winrates.append(0.5 + colour * ((0.5 if winrate is None else winrate) - 0.5))
        if doubt(black_winrates, *hopeless) < 1:
            winner = BLACK if black_winrates[-1] > 0.5 else WHITE

    lead = -winner if winner else game.white_lead()
    result = "Void" if fault else f"{LETTER[winner]}+R" if winner else result_text(lead)
    about = {"PB": players[BLACK].name, "PW": players[WHITE].name, "RE": result}
    record = write_sgf(game, about | ({"C": fault} if fault else {}))
    points = None if fault else 0.5 if lead == 0 else float(lead * first_colour < 0)
    return Outcome(points, record, tuple(move for _, move in game.history), fault)
