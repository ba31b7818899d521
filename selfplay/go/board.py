"""Stones, chains and captures.

Kernels name a location by its *point* on a walled grid, where neighbours are a fixed step away.
"""

import numpy as np

from kata_lightning.kernels.jit import Record, copy_items, inlined, kernel, wide
from kata_lightning.model.spec import MAX_SIZE
from selfplay.go.coords import BLACK, EMPTY

WALL = 2
STRIDE = MAX_SIZE + 1
POINTS = STRIDE * (MAX_SIZE + 2) + 1
MAX_AREA = MAX_SIZE * MAX_SIZE
MAX_MOVES = MAX_AREA + 1
STEPS = (-STRIDE, -1, 1, STRIDE)
NO_POINT = 0  # lies in the wall

BOARD = np.dtype(
    [
        ("key", np.uint64),  # Zobrist hash of the stones
        ("size", np.int32),
        ("ko", np.int32),  # the point that the simple ko rule bans, or NO_POINT
        ("colour", np.int8, POINTS),
        ("head", np.int16, POINTS),  # one stone that stands for the chain, or NO_POINT
        ("next", np.int16, POINTS),  # a chain's stones form a ring; NO_POINT if never played
        ("stones", np.int16, POINTS),  # at a head
        ("liberties", np.int16, POINTS),  # at a head
    ],
    align=True,
)

_rows, _columns = np.divmod(np.arange(MAX_AREA), np.arange(MAX_SIZE + 1).clip(1)[:, None])
POINT_OF = ((_rows + 1) * STRIDE + _columns + 1).astype(np.int16)  # [size, move]
_STONE_KEYS = np.random.default_rng(1).integers(2**64, size=(2, POINTS), dtype=np.uint64)


@inlined
def stone_key(point: int, colour: int) -> np.uint64:
    return _STONE_KEYS[0 if colour == BLACK else 1, point]


@inlined
def move_of(size: int, point: int) -> int:
    return (point // STRIDE - 1) * size + point % STRIDE - 1


@kernel
def clear_board(board: Record, size: int) -> None:
    board.key, board.size, board.ko = 0, size, NO_POINT
    board.colour[:] = WALL
    board.head[:] = NO_POINT
    board.next[:] = NO_POINT
    for move in range(size * size):
        board.colour[POINT_OF[size, move]] = EMPTY


@kernel
def copy_board(target: Record, source: Record) -> None:
    """Only the rows that a board of this size uses."""
    target.key, target.size, target.ko = source.key, source.size, source.ko
    points = STRIDE * (source.size + 2) + 1
    copy_items(target.colour, source.colour, points)
    copy_items(target.head, source.head, points)
    copy_items(target.next, source.next, points)
    copy_items(target.stones, source.stones, points)
    copy_items(target.liberties, source.liberties, points)


@inlined
def liberties(board: Record, point: int) -> int:
    return board.liberties[board.head[point]]


@inlined
def count_around(board: Record, point: int, colour: int) -> int:
    count = 0
    for step in STEPS:
        count += board.colour[point + step] == colour
    return count


@inlined
def touches(board: Record, point: int, head: int) -> bool:
    heads = board.head
    return (
        (heads[point - STRIDE] == head)
        | (heads[point - 1] == head)
        | (heads[point + 1] == head)
        | (heads[point + STRIDE] == head)
    )


@inlined
def chain_beside(board: Record, point: int, side: int) -> int:
    """The head of the chain on one side of a point, unless an earlier side has given it."""
    head = wide(board.head[point + STEPS[side]])
    for earlier in range(side):
        if board.head[point + STEPS[earlier]] == head:
            return NO_POINT
    return head


@inlined
def is_suicide(board: Record, point: int, colour: int) -> bool:
    for step in STEPS:
        neighbour = board.colour[point + step]
        if neighbour == EMPTY:
            return False
        if neighbour != WALL and (neighbour == colour) == (liberties(board, point + step) > 1):
            return False  # joins a chain that can breathe, or captures one that cannot
    return True


@inlined
def key_after(board: Record, point: int, colour: int) -> np.uint64:
    """The hash that `place` would leave."""
    suicide = is_suicide(board, point, colour)
    key = board.key if suicide else board.key ^ stone_key(point, colour)
    loser = colour if suicide else -colour
    for side in range(4):
        head = wide(board.head[point + STEPS[side]])
        dies = (board.colour[head] == loser) & (board.liberties[head] == 1)
        if dies and chain_beside(board, point, side) == head:
            stone = head
            for _ in range(board.stones[head]):
                key ^= stone_key(stone, loser)
                stone = board.next[stone]
    return key


@kernel
def place(board: Record, point: int, colour: int) -> None:
    """Puts a stone on an empty point, and removes what that leaves without liberties."""
    _change_liberties_around(board, point, -1)
    board.colour[point] = colour
    board.key ^= stone_key(point, colour)
    board.head[point] = board.next[point] = point
    board.stones[point] = 1
    board.liberties[point] = count_around(board, point, EMPTY)
    for step in STEPS:
        if board.colour[point + step] == colour and board.head[point + step] != board.head[point]:
            _join(board, wide(board.head[point + step]), wide(board.head[point]))

    captured, last_capture = 0, NO_POINT
    for step in STEPS:
        if board.colour[point + step] == -colour and liberties(board, point + step) == 0:
            captured += _remove_chain(board, point + step)
            last_capture = point + step
    alone = board.stones[board.head[point]] == 1 and liberties(board, point) == 1
    board.ko = last_capture if captured == 1 and alone else NO_POINT
    if liberties(board, point) == 0:
        _remove_chain(board, point)


@inlined
def _change_liberties_around(board: Record, point: int, change: int) -> None:
    for side in range(4):
        head = chain_beside(board, point, side)
        if head != NO_POINT:
            board.liberties[head] += change


@kernel
def _join(board: Record, head: int, other: int) -> None:
    if board.stones[other] > board.stones[head]:
        head, other = other, head
    stone = other
    for _ in range(board.stones[other]):
        for step in STEPS:
            if board.colour[stone + step] == EMPTY and not touches(board, stone + step, head):
                board.liberties[head] += 1
        board.head[stone] = head
        stone = board.next[stone]
    board.stones[head] += board.stones[other]
    board.next[head], board.next[other] = board.next[other], board.next[head]


@kernel
def _remove_chain(board: Record, stone: int) -> int:
    count = board.stones[board.head[stone]]
    for _ in range(count):
        board.key ^= stone_key(stone, board.colour[stone])
        board.colour[stone], board.head[stone] = EMPTY, NO_POINT
        _change_liberties_around(board, stone, 1)
        stone = board.next[stone]
    return count
