"""Searches every position of a game, and finds where it was lost."""

from collections.abc import Callable
from typing import Any

from selfplay.go.coords import BLACK, LETTER, to_vertex
from selfplay.go.game import Game
from selfplay.inference.batch import NetSource
from selfplay.search import readout
from selfplay.search.searcher import Scheduler, Seat, Task
from selfplay.search.settings import match_settings
from selfplay.search.standalone import new_searcher

_SEATS, _BEST_MOVES = 8, 3
_MISTAKES, _SMALLEST_MISTAKE = 5, 0.03  # in win rate; a point counts as a hundredth


def review(
    game: Game, net: NetSource, visits: int, device: str, tick: Callable[[], None]
) -> list[dict[str, Any]]:
    """An entry per move. `winrate` and `score_lead` are Black's, after the move."""
    searcher = new_searcher(net, game.size, visits, _SEATS, device, seed=0)
    settings, positions = match_settings(visits)._replace(reuse_tree=False), game.positions()
    views: dict[int, dict[str, Any]] = {}

    def for_black(colour: int, winrate: float, score: float) -> dict[str, float]:
        winrate = winrate if colour == BLACK else 1 - winrate
        return {"winrate": round(winrate, 4), "score_lead": round(colour * score, 2)}

    def look(seat: Seat) -> Task[None]:
        for position in positions:
            result, colour = (yield from seat.search(position, settings)), position.to_move
            best = [
                {
                    "vertex": to_vertex(option.move, game.size),
                    "visits": option.visits,
                    **for_black(colour, option.winrate, option.score),
                    "variation": [to_vertex(move, game.size) for move in option.variation],
                }
                for option in readout.options(seat, _BEST_MOVES)
            ]
            views[position.turn] = for_black(colour, result.winrate, result.score) | {"best": best}
            tick()

    Scheduler([searcher]).finish(map(look, searcher.seats))
    return [
        _entry(turn + 1, colour, to_vertex(move, game.size), views[turn], views[turn + 1])
        for turn, (colour, move) in enumerate(game.history)
    ]


def largest_mistakes(moves: list[dict[str, Any]]) -> list[int]:
    """Move numbers, the worst first."""

    def damage(move: dict[str, Any]) -> float:
        return move["winrate_loss"] + move["score_loss"] / 100

    worst = sorted(moves, key=damage, reverse=True)[:_MISTAKES]
    return [move["number"] for move in worst if damage(move) >= _SMALLEST_MISTAKE]


def _entry(number: int, colour: int, vertex: str, before: dict, after: dict) -> dict[str, Any]:
    # A drop after the search's own first choice is its second thoughts, not the player's mistake.
    blame = colour * all(best["vertex"] != vertex for best in before["best"][:1])
    return {
        "number": number,
        "colour": LETTER[colour],
        "vertex": vertex,
        "winrate": after["winrate"],
        "score_lead": after["score_lead"],
        "winrate_loss": round(max(0.0, blame * (before["winrate"] - after["winrate"])), 4),
        "score_loss": round(max(0.0, blame * (before["score_lead"] - after["score_lead"])), 2),
        "best": before["best"],
    }
