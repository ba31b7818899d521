"""A position: a board with its rules and its history. Turns, passes, ko and superko."""

import numpy as np

from kata_lightning.kernels.jit import Record, inlined, kernel, local, wide
from selfplay.go.board import (
    BOARD,
    MAX_AREA,
    NO_POINT,
    POINT_OF,
    copy_board,
    count_around,
    is_suicide,
    key_after,
    place,
)
from selfplay.go.coords import EMPTY, WHITE

SIMPLE, POSITIONAL, SITUATIONAL = 0, 1, 2
LEGAL, OCCUPIED, SUICIDE, KO_BAN = 0, 1, 2, 3
MAX_TURNS = 2048
_BUCKETS = 4096
_WHITE_TO_MOVE = np.uint64(0x9E3779B97F4A7C15)

POSITION = np.dtype(
    [
        ("board", BOARD),
        ("komi", np.float64),
        ("ko_rule", np.int64),
        ("suicide", np.bool_),  # of more than one stone; a single stone never may
        ("to_move", np.int64),
        ("turn", np.int64),  # moves since the set-up
        ("ladders", np.uint8, MAX_AREA),  # see `ladders.py`; a search keeps its own per node
        ("moves", np.int16, MAX_TURNS),
        ("movers", np.int8, MAX_TURNS),
        ("keys", np.uint64, MAX_TURNS + 1),  # what superko compares, before each move and now
        ("buckets", np.uint16, _BUCKETS),  # keys counted by their low bits: most scans are spared
    ],
    align=True,
)


@inlined
def area_of(position: Record) -> int:
    """The number of points, which is also the pass move."""
    return position.board.size * position.board.size


@kernel
def start_history(position: Record) -> None:
    """Makes the board as it stands the set-up position."""
    position.turn = 0
    position.board.ko = NO_POINT
    position.buckets[:] = 0
    _remember(position)


@kernel
def play(position: Record, move: int) -> None:
    """Plays for the player to move, without asking whether it is legal."""
    board = position.board
    if move == area_of(position):
        board.ko = NO_POINT
    else:
        place(board, wide(POINT_OF[board.size, move]), position.to_move)
    position.moves[position.turn] = move
    position.movers[position.turn] = position.to_move
    position.turn += 1
    position.to_move = -position.to_move
    _remember(position)


@kernel
def rewind(position: Record, board: Record, turn: int) -> None:
    """Goes back to an earlier turn, whose board the caller has kept."""
    copy_board(position.board, board)
    while position.turn > turn:
        position.buckets[_bucket(position.keys[position.turn])] -= 1
        position.turn -= 1
        position.to_move = position.movers[position.turn]


@inlined
def judge(position: Record, move: int) -> int:
    """LEGAL, or why the player to move may not play there."""
    if move == area_of(position):
        return LEGAL
    board, colour = position.board, position.to_move
    point = wide(POINT_OF[board.size, move])
    if board.colour[point] != EMPTY:
        return OCCUPIED
    if is_suicide(board, point, colour) and not (
        position.suicide and count_around(board, point, colour) > 0
    ):
        return SUICIDE
    if point == board.ko and position.movers[position.turn - 1] != colour:
        return KO_BAN
    if position.ko_rule == SIMPLE:
        return LEGAL
    key = _superko_key(position, key_after(board, point, colour), -colour)
    return KO_BAN if _has_occurred(position, key) else LEGAL


@kernel
def judge_all(position: Record, verdicts: np.ndarray) -> None:
    """A stone with a liberty, on a point that has never held one, cannot repeat a position."""
    board, doubtful, count = position.board, local(MAX_AREA, np.int16), 0
    for move in range(area_of(position)):
        point = wide(POINT_OF[board.size, move])
        empty = board.colour[point] == EMPTY
        verdicts[move] = LEGAL if empty else OCCUPIED
        doubtful[count] = move  # kept only if the count goes up, which spares a branch
        count += empty & (
            (board.next[point] != NO_POINT) | (count_around(board, point, EMPTY) == 0)
        )
    for move in doubtful[:count]:
        verdicts[move] = judge(position, wide(move))
    verdicts[area_of(position)] = LEGAL


@inlined
def passed(position: Record, turns_ago: int) -> bool:
    turn = position.turn - turns_ago
    return turn >= 0 and position.moves[turn] == area_of(position)


@kernel
def is_over(position: Record) -> bool:
    turn = position.turn
    return turn >= 2 and position.moves[turn - 1] == position.moves[turn - 2] == area_of(position)


@inlined
def _superko_key(position: Record, stones: np.uint64, to_move: int) -> np.uint64:
    if position.ko_rule == SITUATIONAL and to_move == WHITE:
        return stones ^ _WHITE_TO_MOVE
    return stones


@inlined
def _bucket(key: np.uint64) -> np.uint64:
    return key % np.uint64(_BUCKETS)


@inlined
def _remember(position: Record) -> None:
    key = _superko_key(position, position.board.key, position.to_move)
    position.keys[position.turn] = key
    position.buckets[_bucket(key)] += 1


@inlined
def _has_occurred(position: Record, key: np.uint64) -> bool:
    if position.buckets[_bucket(key)] > 0:
        for turn in range(position.turn + 1):
            if position.keys[turn] == key:
                return True
    return False
