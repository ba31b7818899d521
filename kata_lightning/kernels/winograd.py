"""3x3 convolution by Winograd's F(3x3, 3x3) (Lavin and Gray, 2016), for CPUs.

A board is cut into 3x3 tiles. Each tile with its margin becomes 25 numbers per channel, and the
convolution becomes 25 matrix products: 25 multiplications where the direct way needs 81.
Activations are float32 [boards, points, channels], with channels a multiple of `CHANNEL_STEP`.
"""

from typing import NamedTuple

import numpy as np

from kata_lightning.kernels.jit import inlined, kernel
from kata_lightning.kernels.simd import LANES, Vector, load, load_one, splat, store

CHANNEL_STEP, ROW_STEP = 2 * LANES, 4  # the block of a product that stays in registers
_TILES_AT_ONCE = 36  # enough to reuse each weight, few enough to stay in the cache

# Interpolation at 0, 1, -1, 2 and infinity.
_G = np.array([[3, 0, 0], [-3, -3, -3], [-1, 1, -1], [1, 2, 4], [0, 0, 6]]) / 6
WEIGHT_TRANSFORM = np.kron(_G, _G).astype(np.float32)  # [25, 9]

Five = tuple[Vector, Vector, Vector, Vector, Vector]


class Workspace(NamedTuple):
    size: int
    boards: int  # that fit in it
    padded: np.ndarray  # [width, width, channels]: one board in a margin of zeros
    inputs: np.ndarray  # [25, tiles, channels]
    outputs: np.ndarray  # [25, tiles, channels]


def aligned_zeros(*shape: int) -> np.ndarray:
    """A vector that straddles two cache lines loads at half the speed."""
    count = int(np.prod(shape))
    memory = np.zeros(count + 16, np.float32)
    return memory[-memory.ctypes.data // 4 % 16 :][:count].reshape(shape)


def new_workspace(size: int, channels: int) -> Workspace:
    across = (size + 2) // 3
    boards = max(1, _TILES_AT_ONCE // across**2)
    tiles = boards * across**2 + ROW_STEP + 1
    padded = aligned_zeros(3 * across + 2, 3 * across + 2, channels)
    return Workspace(size, boards, padded, *(aligned_zeros(25, tiles, channels) for _ in range(2)))


@kernel
def convolve(
    x: np.ndarray, weights: np.ndarray, depth: int, out: np.ndarray, add: bool, work: Workspace
) -> None:
    """`weights` is [25, inputs, outputs]. Its first `depth` inputs read x's last channels."""
    width, stride = weights.shape[2], work.inputs.shape[2]
    for first in range(0, len(x), work.boards):
        tiles = _to_tiles(x[first : first + work.boards], x.shape[2] - depth, work)
        for k in range(25):
            multiply(
                work.inputs[k], stride, 1, weights[k], work.outputs[k], tiles, depth, width, False
            )
        _from_tiles(out[first : first + work.boards], add, work)


@kernel
def add_weight_gradient(
    x: np.ndarray, of_out: np.ndarray, of_weights: np.ndarray, work: Workspace
) -> None:
    """From the gradient of `convolve`'s output to that of its [25, inputs, outputs] weights."""
    _, depth, width = of_weights.shape
    stride = work.inputs.shape[2]
    for first in range(0, len(x), work.boards):
        tiles = _to_tiles(x[first : first + work.boards], x.shape[2] - depth, work)
        _gradient_to_tiles(of_out[first : first + work.boards], work)
        for k in range(25):
            multiply(
                work.inputs[k], 1, stride, work.outputs[k], of_weights[k], depth, tiles, width, True
            )


@kernel
def multiply(
    a: np.ndarray, row_step: int, depth_step: int, b: np.ndarray, c: np.ndarray,
    rows: int, depth: int, width: int, add: bool,
) -> None:  # fmt: skip
    """c[:rows, :width] = a @ b[:depth, :width]. It runs on to a multiple of `ROW_STEP` rows."""
    b_step, c_step = b.shape[-1], c.shape[-1]
    for column in range(0, width, CHANNEL_STEP):
        for row in range(0, rows, ROW_STEP):
            sum0 = sum1 = sum2 = sum3 = (splat(0), splat(0))
            at, b_at = row * row_step, column
            for _ in range(depth):
                pair = load(b, b_at), load(b, b_at + LANES)
                sum0 = _add_product(sum0, load_one(a, at), pair)
                sum1 = _add_product(sum1, load_one(a, at + row_step), pair)
                sum2 = _add_product(sum2, load_one(a, at + 2 * row_step), pair)
                sum3 = _add_product(sum3, load_one(a, at + 3 * row_step), pair)
                at, b_at = at + depth_step, b_at + b_step
            at = row * c_step + column
            _put_pair(c, at, sum0, add)
            _put_pair(c, at + c_step, sum1, add)
            _put_pair(c, at + 2 * c_step, sum2, add)
            _put_pair(c, at + 3 * c_step, sum3, add)


@inlined
def _add_product(total: tuple, factor: Vector, pair: tuple) -> tuple:
    return total[0] + factor * pair[0], total[1] + factor * pair[1]


@inlined
def _put(array: np.ndarray, at: int, value: Vector, add: bool) -> None:
    store(array, at, value + load(array, at) if add else value)


@inlined
def _put_pair(array: np.ndarray, at: int, pair: tuple, add: bool) -> None:
    _put(array, at, pair[0], add)
    _put(array, at + LANES, pair[1], add)


@inlined
def _spread(d: Five) -> Five:
    """The input transform along one axis."""
    two, odd = splat(2), d[3] - d[1]
    return (
        odd + two * (d[0] - d[2]),
        odd - d[1] - d[2],
        odd + splat(3) * (d[1] - d[2]),
        odd,
        d[4] - d[2] - two * odd,
    )


@inlined
def _fold(m: Five) -> tuple:
    """The output transform along one axis."""
    even = m[1] + m[2]
    return m[0] + even + m[3], m[1] - m[2] + splat(2) * m[3], even + splat(4) * m[3] + m[4]


@inlined
def _unfold(a: Vector, b: Vector, c: Vector) -> Five:
    """The transpose of `_fold`."""
    return a, a + c + b, a + c - b, a + splat(2) * b + splat(4) * c, c


@inlined
def _load_five(array: np.ndarray, at: int, step: int) -> Five:
    first = load(array, at), load(array, at + step), load(array, at + 2 * step)
    return first[0], first[1], first[2], load(array, at + 3 * step), load(array, at + 4 * step)


@inlined
def _store_five(array: np.ndarray, at: int, step: int, five: Five) -> None:
    for k in range(5):
        store(array, at + k * step, five[k])


@inlined
def _pad(board: np.ndarray, skip: int, work: Workspace) -> None:
    width, _, stride = work.padded.shape
    channels = board.shape[1]
    for y in range(work.size):
        for x in range(work.size):
            source = (y * work.size + x) * channels + skip
            target = ((y + 1) * width + x + 1) * stride
            for channel in range(0, channels - skip, LANES):
                store(work.padded, target + channel, load(board, source + channel))


@kernel
def _to_tiles(boards: np.ndarray, skip: int, work: Workspace) -> int:
    padded, (width, _, stride) = work.padded, work.padded.shape
    plane, line, tile = work.inputs[0].size, width * stride, 0
    for index in range(len(boards)):
        _pad(boards[index], skip, work)
        for y in range(0, work.size, 3):
            for x in range(0, work.size, 3):
                for channel in range(0, boards.shape[2] - skip, LANES):
                    at = y * line + x * stride + channel
                    r0 = _spread(_load_five(padded, at, stride))
                    r1 = _spread(_load_five(padded, at + line, stride))
                    r2 = _spread(_load_five(padded, at + 2 * line, stride))
                    r3 = _spread(_load_five(padded, at + 3 * line, stride))
                    r4 = _spread(_load_five(padded, at + 4 * line, stride))
                    for k in range(5):
                        column = _spread((r0[k], r1[k], r2[k], r3[k], r4[k]))
                        _store_five(
                            work.inputs, k * plane + tile * stride + channel, 5 * plane, column
                        )
                tile += 1
    return tile


@kernel
def _from_tiles(boards: np.ndarray, add: bool, work: Workspace) -> None:
    tiles, size, channels = work.outputs, work.size, boards.shape[2]
    plane, stride, tile = tiles[0].size, tiles.shape[2], 0
    for index in range(len(boards)):
        for y in range(0, size, 3):
            for x in range(0, size, 3):
                for channel in range(0, channels, LANES):
                    at = tile * stride + channel
                    c0 = _fold(_load_five(tiles, at, 5 * plane))
                    c1 = _fold(_load_five(tiles, at + plane, 5 * plane))
                    c2 = _fold(_load_five(tiles, at + 2 * plane, 5 * plane))
                    c3 = _fold(_load_five(tiles, at + 3 * plane, 5 * plane))
                    c4 = _fold(_load_five(tiles, at + 4 * plane, 5 * plane))
                    for dy in range(3):
                        row = _fold((c0[dy], c1[dy], c2[dy], c3[dy], c4[dy]))
                        at = ((index * size + y + dy) * size + x) * channels + channel
                        for dx in range(3):
                            if y + dy < size and x + dx < size:
                                _put(boards, at + dx * channels, row[dx], add)
                tile += 1


@kernel
def _gradient_to_tiles(boards: np.ndarray, work: Workspace) -> None:
    padded, (width, _, stride) = work.padded, work.padded.shape
    plane, line, tile = work.outputs[0].size, width * stride, 0
    for index in range(len(boards)):
        _pad(boards[index], 0, work)
        for y in range(1, work.size + 1, 3):
            for x in range(1, work.size + 1, 3):
                for channel in range(0, boards.shape[2], LANES):
                    at = y * line + x * stride + channel
                    r0 = _unfold_row(padded, at, stride)
                    r1 = _unfold_row(padded, at + line, stride)
                    r2 = _unfold_row(padded, at + 2 * line, stride)
                    for k in range(5):
                        column = _unfold(r0[k], r1[k], r2[k])
                        _store_five(
                            work.outputs, k * plane + tile * stride + channel, 5 * plane, column
                        )
                tile += 1


@inlined
def _unfold_row(array: np.ndarray, at: int, step: int) -> Five:
    return _unfold(load(array, at), load(array, at + step), load(array, at + 2 * step))
