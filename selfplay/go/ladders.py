"""Ladders: which chains can be captured by ataris alone, and by which first move."""

import numpy as np

from kata_lightning.kernels.jit import Record, inlined, kernel, local, wide
from selfplay.go.board import (
    BOARD,
    MAX_AREA,
    NO_POINT,
    POINT_OF,
    STEPS,
    WALL,
    copy_board,
    count_around,
    is_suicide,
    liberties,
    move_of,
    place,
)
from selfplay.go.coords import EMPTY
from selfplay.go.rules import area_of

# Each point's marks, in the order of the net's four ladder planes.
CAUGHT, CAUGHT_1_AGO, CAUGHT_2_AGO, CATCHES = 1, 2, 4, 8

MOVE_BUDGET = 25_000  # per search; a chain that takes longer counts as free
_MAX_CHOICES = 32
_OPEN, _CAPTURED, _ESCAPED = 0, 1, 2

# One level of the depth-first search. The defender moves at even depths.
_FRAME = np.dtype(
    [
        ("board", BOARD),
        ("choices", np.int64, _MAX_CHOICES),
        ("count", np.int64),
        ("tried", np.int64),
    ],
    align=True,
)


def new_stack() -> np.ndarray:
    return np.zeros(MAX_AREA * 3 // 2 + 3, _FRAME)


@kernel
def mark_ladders(position: Record, stack: np.ndarray, marks: np.ndarray) -> None:
    """Writes CAUGHT and CATCHES for the board as it stands, indexed by move."""
    board = position.board
    marks[:] = 0
    for move in range(area_of(position)):
        head = wide(POINT_OF[board.size, move])
        if board.head[head] != head or board.liberties[head] > 2:
            continue
        if board.liberties[head] == 1:
            copy_board(stack[0].board, board)
            caught = _defender_is_caught(stack, head)
        else:
            caught = _attack(position, stack, head, marks)
        stone = head
        for _ in range(board.stones[head] if caught else 0):
            marks[move_of(board.size, stone)] |= CAUGHT
            stone = board.next[stone]


@kernel
def add_earlier_marks(marks: np.ndarray, turn_before: np.ndarray, area: int) -> None:
    """The planes for earlier turns are inherited, never searched again."""
    for move in range(area):
        marks[move] |= (turn_before[move] & (CAUGHT | CAUGHT_1_AGO)) << 1


@kernel
def _attack(position: Record, stack: np.ndarray, head: int, marks: np.ndarray) -> bool:
    board, attacker = position.board, -position.board.colour[head]
    caught = False
    first, second = _first_liberties(board, head)
    for point, other in ((first, second), (second, first)):
        if _gives_three_liberties(board, other, -attacker, point):
            continue
        if _can_play(board, point, attacker):
            copy_board(stack[0].board, board)
            place(stack[0].board, point, attacker)
            if _defender_is_caught(stack, head):
                caught = True
                if attacker == position.to_move:
                    marks[move_of(board.size, point)] |= CATCHES
    return caught


@kernel
def _defender_is_caught(stack: np.ndarray, target: int) -> bool:
    """Searches the board in `stack[0]`, with the owner of the `target` stone to move."""
    stack[0].board.ko = NO_POINT  # the defender is assumed to have a ko threat
    defender = wide(stack[0].board.colour[target])
    max_depth = stack[0].board.size ** 2 * 3 // 2
    depth, played = 0, 0
    outcome = _open_defence(stack[0], target)
    while depth >= 0:
        frame, defending = stack[depth], depth % 2 == 0
        if outcome == _OPEN and frame.tried == frame.count:
            outcome = _CAPTURED if defending else _ESCAPED
        if outcome != _OPEN:
            depth -= 1
            if depth >= 0 and defending == (outcome == _ESCAPED):
                outcome = _OPEN  # the move that led here failed: its player tries another
            continue

        point, colour = frame.choices[frame.tried], defender if defending else -defender
        frame.tried += 1
        if not _can_play(frame.board, point, colour):
            continue
        played += 1
        if played > MOVE_BUDGET:
            return False
        depth += 1
        copy_board(stack[depth].board, frame.board)
        place(stack[depth].board, point, colour)
        if depth >= max_depth:
            outcome = _CAPTURED
        elif defending:
            outcome = _open_attack(stack[depth], stack[depth + 1].board, target)
        else:
            outcome = _open_defence(stack[depth], target)
    return outcome == _CAPTURED


@kernel
def _open_defence(frame: Record, target: int) -> int:
    """Settles the defender's turn, or lists its moves: capture a neighbour, or extend."""
    board = frame.board
    if liberties(board, target) >= 2 or board.ko != NO_POINT:
        return _ESCAPED
    extension = _first_liberties(board, target)[0]
    if _gives_three_liberties(board, extension, wide(board.colour[target]), NO_POINT):
        return _ESCAPED
    frame.tried = 0
    frame.count = _list_captures(board, target, frame.choices[:-1])
    if frame.count == 0 and _is_dead_end(board, extension, target):
        return _CAPTURED
    frame.choices[frame.count] = extension
    frame.count += 1
    return _OPEN


@kernel
def _open_attack(frame: Record, spare: Record, target: int) -> int:
    """Settles the attacker's turn, or lists its moves: the two liberties."""
    board = frame.board
    if liberties(board, target) != 2:
        return _CAPTURED if liberties(board, target) < 2 else _ESCAPED
    first, second = _first_liberties(board, target)
    if count_around(board, second, EMPTY) > count_around(board, first, EMPTY):
        first, second = second, first
    frame.choices[0], frame.choices[1] = first, second
    frame.tried, frame.count = 0, 2
    if _is_double_ko_death(frame, spare, target):
        return _CAPTURED
    if first - second not in STEPS:  # an extension onto three empty points gets away
        if count_around(board, second, EMPTY) >= 3:
            return _ESCAPED
        if count_around(board, first, EMPTY) >= 3:
            frame.count = 1
    return _OPEN


@inlined
def _gives_three_liberties(board: Record, point: int, colour: int, taken: int) -> bool:
    """Spares playing out a plain escape. `taken` is a point that the attacker fills first."""
    empty, joins_strong_chain = 0, False
    for step in STEPS:
        neighbour = board.colour[point + step]
        empty += (neighbour == EMPTY) & (point + step != taken)
        strong = liberties(board, point + step) >= 4 + (taken != NO_POINT)
        joins_strong_chain |= (neighbour == colour) & strong
    return empty >= 3 or joins_strong_chain


@inlined
def _is_dead_end(board: Record, point: int, target: int) -> bool:
    """Spares playing out an extension that joins nothing, takes nothing and stays in atari."""
    for step in STEPS:
        head = board.head[point + step]
        if head == NO_POINT or head == board.head[target]:
            continue
        if board.colour[head] == board.colour[target] or board.liberties[head] == 1:
            return False
    return count_around(board, point, EMPTY) <= 1


@kernel
def _is_double_ko_death(frame: Record, trial: Record, target: int) -> bool:
    """Both liberties are kos, filling either gains nothing, and there is nothing to capture."""
    board = frame.board
    defender = wide(board.colour[target])
    for point in frame.choices[:2]:
        if not _is_ko_capture(board, point, -defender):
            return False
    for point in frame.choices[:2]:
        copy_board(trial, board)
        place(trial, point, defender)
        if liberties(trial, target) > 2:
            return False
    return _list_captures(board, target, local(_MAX_CHOICES, np.int64)) == 0


@kernel
def _is_ko_capture(board: Record, point: int, colour: int) -> bool:
    captured = 0
    for step in STEPS:
        if board.colour[point + step] == WALL:
            continue
        if board.colour[point + step] != -colour:
            return False
        if liberties(board, point + step) == 1:
            captured += board.stones[board.head[point + step]]
    return captured == 1


@kernel
def _can_play(board: Record, point: int, colour: int) -> bool:
    return point != board.ko and not is_suicide(board, point, colour)


@kernel
def _first_liberties(board: Record, stone: int) -> tuple[int, int]:
    """A chain's liberty twice, or two of its liberties."""
    first, wanted = NO_POINT, liberties(board, stone)
    for _ in range(board.stones[board.head[stone]]):
        for step in STEPS:
            point = stone + step
            if board.colour[point] == EMPTY and point != first:
                if first != NO_POINT or wanted == 1:
                    return first or point, point
                first = point
        stone = board.next[stone]
    return first, first


@kernel
def _list_captures(board: Record, stone: int, points: np.ndarray) -> int:
    """The moves that capture a neighbour of this stone's chain."""
    count = 0
    for _ in range(board.stones[board.head[stone]]):
        for step in STEPS:
            neighbour = stone + step
            if board.colour[neighbour] == -board.colour[stone] and liberties(board, neighbour) == 1:
                point = _first_liberties(board, neighbour)[0]
                if count < len(points) and point not in points[:count]:
                    points[count] = point
                    count += 1
        stone = board.next[stone]
    return count
