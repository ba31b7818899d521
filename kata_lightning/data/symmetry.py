"""The board's eight symmetries, as index tables.

Rows and batches list a board's points as `row * size + column`, then the pass, then zeros.
A net sees a square *frame* that holds the board in its top left corner.
"""

from functools import cache

import numpy as np

from kata_lightning.model.spec import MAX_SIZE, MIN_SIZE

SYMMETRIES = 8


def mirrored_moves(size: int, symmetry: int) -> np.ndarray:
    """[size, size]: the move that each point of the mirrored board comes from."""
    moves = np.arange(size * size).reshape(size, size)
    return np.rot90(moves.T if symmetry >= 4 else moves, symmetry % 4)


@cache
def source_moves() -> np.ndarray:
    """[size, symmetry, move]: `mirrored_moves` for every board, with the pass left in place."""
    table = np.zeros((MAX_SIZE + 1, SYMMETRIES, MAX_SIZE**2 + 1), np.int16)
    for size in range(MIN_SIZE, MAX_SIZE + 1):
        for symmetry in range(SYMMETRIES):
            table[size, symmetry, : size**2 + 1] = [*mirrored_moves(size, symmetry).flat, size**2]
    return table


@cache
def frame_sources(frame: int) -> np.ndarray:
    """[size, symmetry, frame point then pass]: one gather that both mirrors and pads."""
    unused = frame**2 - 1  # holds zero on every board that is smaller than the frame
    table = np.full((frame + 1, SYMMETRIES, frame**2 + 1), unused)
    for size in range(MIN_SIZE, frame + 1):
        table[size][:, frame_points(frame)[size, : size**2 + 1]] = source_moves()[
            size, :, : size**2 + 1
        ]
    return table


@cache
def frame_points(frame: int) -> np.ndarray:
    """[size, move]: where each move of a board lies in the frame; the pass lies last."""
    table = np.full((frame + 1, frame**2 + 1), frame**2)
    for size in range(MIN_SIZE, frame + 1):
        table[size, : size**2] = np.arange(frame**2).reshape(frame, frame)[:size, :size].flat
    return table
