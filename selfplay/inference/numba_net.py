"""A net's forward pass as one kernel, a few boards at a time so that it stays in the cache."""

from typing import NamedTuple

import numpy as np

from kata_lightning.kernels.jit import kernel
from kata_lightning.kernels.simd import LANES, load, load_one, maximum, splat, store
from kata_lightning.kernels.winograd import CHANNEL_STEP, Workspace, convolve, multiply
from kata_lightning.model.spec import PLANES, SCORE_SCALE
from selfplay.inference.batch import Batch

POLICY_COLUMN, OWNERSHIP_COLUMN = 0, 1  # of `per_point`
WIN_COLUMN, MEAN_COLUMN, STDEV_COLUMN, PASS_COLUMN = range(4)  # of `per_board`


class Weights(NamedTuple):
    """For one board size. C is the trunk's channels; H is those of the three head convolutions."""

    empty_board: np.ndarray  # [points, C] the stem's answer to the on-board plane
    stem: np.ndarray  # [planes, width, width, C] what one set bit adds around its point
    stem_globals: np.ndarray  # [globals, C]
    norms: np.ndarray  # [2 * blocks + 1, 2, C] scales and shifts
    convs: np.ndarray  # [2 * blocks, 25, C, C] tiled weights
    depths: np.ndarray  # [2 * blocks] each reads the last so many channels: not the pooled ones
    pool_biases: np.ndarray  # [blocks, 2 * C, C] from means and maxima to the second norm's shift
    head_convs: np.ndarray  # [C, H]
    head_norm: np.ndarray  # [2, H]
    head_bias: np.ndarray  # [2 * H, H]
    per_point: np.ndarray  # [H, CHANNEL_STEP]
    hidden: np.ndarray  # [2 * H + 1, hidden] with its bias last
    per_board: (
        np.ndarray
    )  # [2 * H + 1 + hidden, LANES] reads the pooled values, a one, and `hidden`
    has_score: bool


class Buffers(NamedTuple):
    """Each has a spare board, which `multiply` may run on into."""

    trunk: np.ndarray  # [boards, points, C]
    raw: np.ndarray  # [boards, points, C]
    active: np.ndarray  # [boards, points, C]
    heads: np.ndarray  # [boards, points, H]
    active_heads: np.ndarray  # [boards, points, H]
    per_point: np.ndarray  # [boards, points, CHANNEL_STEP]
    pooled: np.ndarray  # [2 * max(C, H) + 1 + hidden]
    vector: np.ndarray  # [max(C, H, hidden)]


@kernel
def forward(
    net: Weights, buffers: Buffers, work: Workspace, batch: Batch, rows: np.ndarray
) -> None:
    """Evaluates these rows of the batch. Ownership is left before its tanh."""
    for first in range(0, len(rows), work.boards):
        some = rows[first : first + work.boards]
        count, (_, points, channels), heads = len(some), buffers.trunk.shape, buffers.heads.shape[2]
        trunk, raw, active = buffers.trunk[:count], buffers.raw[:count], buffers.active[:count]
        for board in range(count):
            _stem(
                net,
                batch.planes[some[board]],
                batch.globals[some[board]],
                work.size,
                trunk[board],
                buffers.vector,
            )
        for layer in range(0, len(net.convs), 2):
            _activate(trunk, net.norms[layer, 0], net.norms[layer, 1], active)
            convolve(active, net.convs[layer], net.depths[layer], raw, False, work)
            _activate(raw, net.norms[layer + 1, 0], net.norms[layer + 1, 1], active)
            if net.depths[layer + 1] < channels:
                for board in range(count):
                    _add_pool_bias(
                        raw,
                        board,
                        net.norms[layer + 1],
                        net.pool_biases[layer // 2],
                        active,
                        buffers,
                    )
            convolve(active, net.convs[layer + 1], net.depths[layer + 1], trunk, True, work)
        _activate(trunk, net.norms[-1, 0], net.norms[-1, 1], active)

        multiply(
            active[0],
            channels,
            1,
            net.head_convs,
            buffers.heads[0],
            count * points,
            channels,
            heads,
            False,
        )
        _activate(buffers.heads[:count], net.head_norm[0], net.head_norm[1], buffers.active_heads)
        for board in range(count):
            _finish_board(net, buffers, board, batch, some[board])


@kernel
def _stem(
    net: Weights,
    planes: np.ndarray,
    values: np.ndarray,
    size: int,
    out: np.ndarray,
    bias: np.ndarray,
) -> None:
    """The inputs are sparse bits, so each set bit stamps its weights onto the board."""
    channels, width = out.shape[1], net.stem.shape[1]
    _dense(values, net.stem_globals, bias)
    for at in range(0, out.size, channels):
        for channel in range(0, channels, LANES):
            store(out, at + channel, load(net.empty_board, at + channel) + load(bias, channel))
    for y in range(size):
        for x in range(size):
            top, left = y - width // 2, x - width // 2
            first, last = max(left, 0), min(left + width, size)
            for plane in range(1, PLANES):
                if not planes[y * size + x] >> plane & 1:
                    continue
                for row in range(max(top, 0), min(top + width, size)):
                    source = ((plane * width + row - top) * width + first - left) * channels
                    target = (row * size + first) * channels
                    for at in range(0, (last - first) * channels, LANES):
                        store(
                            out, target + at, load(out, target + at) + load(net.stem, source + at)
                        )


@kernel
def _activate(x: np.ndarray, scale: np.ndarray, shift: np.ndarray, out: np.ndarray) -> None:
    channels = x.shape[2]
    for channel in range(0, channels, LANES):
        times, plus = load(scale, channel), load(shift, channel)
        for at in range(channel, x.size, channels):
            store(out, at, maximum(splat(0), load(x, at) * times + plus))


@kernel
def _dense(values: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    depth, width = weights.shape
    for column in range(0, width, LANES):
        total = splat(0)
        for row in range(depth):
            total = total + load_one(values, row) * load(weights, row * width + column)
        store(out, column, total)


@kernel
def _add_pool_bias(
    raw: np.ndarray,
    board: int,
    norm: np.ndarray,
    weights: np.ndarray,
    active: np.ndarray,
    buffers: Buffers,
) -> None:
    """Pools one board of `active`, and activates it again under the bias that this gives."""
    _, points, channels = raw.shape
    for channel in range(0, channels, LANES):
        total = highest = splat(0)
        for point in range(board * points, (board + 1) * points):
            value = load(active, point * channels + channel)
            total, highest = total + value, maximum(highest, value)
        store(buffers.pooled, channel, total * splat(1 / points))
        store(buffers.pooled, channels + channel, highest)
    shift = buffers.vector
    _dense(buffers.pooled, weights, shift)
    for channel in range(channels):
        shift[channel] += norm[1, channel]
    _activate(raw[board : board + 1], norm[0], shift, active[board : board + 1])


@kernel
def _finish_board(net: Weights, buffers: Buffers, board: int, batch: Batch, row: int) -> None:
    _, points, heads = buffers.heads.shape
    pooled, vector, per_point = buffers.pooled, buffers.vector, buffers.per_point[0]
    _add_pool_bias(
        buffers.heads, board, net.head_norm, net.head_bias, buffers.active_heads, buffers
    )
    multiply(
        buffers.active_heads[board],
        heads,
        1,
        net.per_point,
        per_point,
        points,
        heads,
        CHANNEL_STEP,
        False,
    )
    for point in range(points):
        batch.policy[row, point] = per_point[point, POLICY_COLUMN]
        batch.ownership[row, point] = per_point[point, OWNERSHIP_COLUMN]

    pooled[2 * heads] = 1
    _dense(pooled, net.hidden, vector)
    for at in range(0, net.hidden.shape[1], LANES):
        store(pooled, 2 * heads + 1 + at, maximum(splat(0), load(vector, at)))
    _dense(pooled, net.per_board, vector)
    batch.policy[row, points] = vector[PASS_COLUMN]
    batch.value[row, 0] = np.tanh(vector[WIN_COLUMN])
    batch.value[row, 1] = net.has_score * SCORE_SCALE * vector[MEAN_COLUMN]
    batch.value[row, 2] = net.has_score * SCORE_SCALE * np.logaddexp(0, vector[STDEV_COLUMN])
