"""The arguments of GTP commands."""

from typing import Any

from kata_lightning.errors import UserError
from selfplay.go.coords import BLACK, WHITE, from_vertex

COLOURS = {"b": BLACK, "black": BLACK, "w": WHITE, "white": WHITE}


def word_at(words: list[str], index: int) -> str:
    if index >= len(words):
        raise UserError("syntax error")
    return words[index].lower()


def colour_at(words: list[str], index: int) -> int:
    if word_at(words, index) not in COLOURS:
        raise UserError("syntax error")
    return COLOURS[word_at(words, index)]


def number_at(
    words: list[str], index: int, kind: type = float, low: float = 0, high: float = 1e9
) -> Any:
    try:
        value = kind(word_at(words, index))
    except ValueError:
        raise UserError("syntax error") from None
    if not low <= value <= high:
        raise UserError("syntax error")
    return value


def move_at(words: list[str], index: int, size: int, complaint: str) -> int:
    try:
        return from_vertex(word_at(words, index), size)
    except ValueError:
        raise UserError(complaint) from None
