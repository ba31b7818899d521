"""Writing game records."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from selfplay.go.coords import BLACK, LETTER, WHITE, to_sgf

if TYPE_CHECKING:
    from selfplay.go.game import Game


def sgf_property(name: str, *values: object) -> str:
    escaped = (str(value).replace("\\", "\\\\").replace("]", "\\]") for value in values)
    return name + "".join(f"[{value}]" for value in escaped) if values else ""


def write_sgf(game: "Game", about: Mapping[str, object], notes: Iterable[str] = ()) -> str:
    """`about` holds root properties such as PB; `notes` holds each move's other properties."""
    rules = f"area scoring, {game.ko} ko, suicide {'allowed' if game.suicide else 'forbidden'}"
    header = {"GM": 1, "FF": 4, "CA": "UTF-8", "SZ": game.size, "KM": f"{game.komi:g}", "RU": rules}
    parts = ["(;", *(sgf_property(name, value) for name, value in {**header, **about}.items())]
    for colour in (BLACK, WHITE):
        points = [
            to_sgf(int(move), game.size) for move in np.flatnonzero(game.setup_stones == colour)
        ]
        parts.append(sgf_property(f"A{LETTER[colour]}", *points))
    if game.setup_stones.any():
        parts.append(sgf_property("PL", LETTER[game.first_to_move]))
    remaining = iter(notes)
    for colour, move in game.history:
        parts += [f";{LETTER[colour]}[{to_sgf(move, game.size)}]", next(remaining, "")]
    return "".join(parts) + ")\n"
