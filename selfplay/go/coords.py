"""Colours, and every way to name a point.

A *move* is `row * size + column` from the top left, and `size * size` is the pass.
"""

import re

EMPTY, BLACK, WHITE = 0, 1, -1  # the opponent is `-colour`
LETTER = {BLACK: "B", WHITE: "W"}
COLUMNS = "ABCDEFGHJKLMNOPQRST"


def to_vertex(move: int, size: int) -> str:
    """As GTP and players write it: `E5`, or `pass`."""
    row, column = divmod(move, size)
    return "pass" if row == size else f"{COLUMNS[column]}{size - row}"


def from_vertex(vertex: str, size: int) -> int:
    if vertex.lower() == "pass":
        return size * size
    match = re.fullmatch(f"([{COLUMNS[:size]}])([0-9]{{1,2}})", vertex.upper())
    if not match or not 1 <= int(match[2]) <= size:
        raise ValueError(f"{vertex[:20]} is not a point of a {size}x{size} board")
    return (size - int(match[2])) * size + COLUMNS.index(match[1])


def to_sgf(move: int, size: int) -> str:
    row, column = divmod(move, size)
    return "" if row == size else chr(ord("a") + column) + chr(ord("a") + row)


def from_sgf(point: str, size: int) -> int:
    if point in ("", "tt", "pass"):
        return size * size
    column, row = (ord(letter) - ord("a") for letter in point.ljust(2)[:2])
    if len(point) != 2 or not (0 <= column < size and 0 <= row < size):
        raise ValueError(f"[{point[:20]}] is not a point of a {size}x{size} board")
    return row * size + column


def result_text(white_lead: float) -> str:
    """As SGF and GTP write it: `W+7.5`, `B+2` or `0`."""
    return f"{'W' if white_lead > 0 else 'B'}+{abs(white_lead):g}" if white_lead else "0"


def handicap_points(size: int, count: int) -> list[int]:
    """GTP's fixed placement."""
    if not 2 <= count <= (0 if size < 7 else 9 if size % 2 and size > 7 else 4):
        raise ValueError("invalid number of stones")
    near = 3 if size >= 12 else 2
    middle, far = size // 2, size - 1 - near
    ring = [(far, near), (near, far), (near, near), (far, far)]
    ring += [(middle, near), (middle, far), (far, middle), (near, middle)]
    points = [*ring[: count - 1], (middle, middle)] if count > 4 and count % 2 else ring[:count]
    return [row * size + column for row, column in points]
