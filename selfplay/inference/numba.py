"""The evaluator for CPUs without bf16: lays a net out for the kernels of `numba_net`."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kata_lightning.kernels.simd import LANES
from kata_lightning.kernels.winograd import (
    CHANNEL_STEP,
    WEIGHT_TRANSFORM,
    Workspace,
    aligned_zeros,
    new_workspace,
)
from kata_lightning.model.spec import LOSS, SCORE_MEAN, SCORE_STDEV, WIN, Net, Plane, fold_pooling
from selfplay.inference import numba_net
from selfplay.inference.batch import Batch, Evaluator, NetSource
from selfplay.inference.numba_net import Buffers, Weights, forward


class NumbaEvaluator(Evaluator):
    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        self._by_size: dict[int, tuple[Weights, Buffers, Workspace]] = {}

    def load(self, source: NetSource) -> None:
        self.net = source.fetch()
        self._trunk = _trunk_weights(self.net)
        self._by_size.clear()

    def submit(self, count: int) -> None:
        sizes = self.batch.size[:count]
        for size in set(sizes.tolist()):
            if size not in self._by_size:
                self._by_size[size] = self._prepare(size)
            forward(*self._by_size[size], self.batch, (sizes == size).nonzero()[0])
        np.tanh(self.batch.ownership[:count], out=self.batch.ownership[:count])

    def _prepare(self, size: int) -> tuple[Weights, Buffers, Workspace]:
        net, stem = self.net, self._trunk["stem"]
        windows = sliding_window_view(
            np.pad(np.ones((size, size)), len(stem[0]) // 2), stem.shape[1:3]
        )
        empty_board = np.tensordot(windows, stem[Plane.ON_BOARD, ::-1, ::-1]).reshape(size**2, -1)
        weights = Weights(
            empty_board=_fit(empty_board, *empty_board.shape),
            pool_biases=_pool_biases(net, size),
            has_score=net.spec.score_heads,
            **self._trunk,
            **_head_weights(net, size),
        )
        (channels, heads), hidden = weights.head_convs.shape, weights.hidden.shape[1]
        work = new_workspace(size, channels)
        widths = (channels, channels, channels, heads, heads, CHANNEL_STEP)
        boards = [aligned_zeros(work.boards + 1, size**2, width) for width in widths]
        pooled, vector = (aligned_zeros(2 * (channels + heads) + 1 + hidden) for _ in range(2))
        return weights, Buffers(*boards, pooled, vector), work  # type: ignore[call-arg]


def _rounded(channels: int) -> int:
    return -(-channels // CHANNEL_STEP) * CHANNEL_STEP


def _fit(array: np.ndarray, *shape: int) -> np.ndarray:
    """An aligned copy, padded with zeros to this shape."""
    padded = aligned_zeros(*shape)
    padded[tuple(map(slice, array.shape))] = array
    return padded


def _norm(net: Net, *names: str) -> np.ndarray:
    """[2, channels]: the scales and shifts of these norms, side by side."""
    return np.hstack([net.affine(name) for name in names])


def _trunk_weights(net: Net) -> dict[str, np.ndarray]:
    spec, weights, channels = net.spec, net.weights, _rounded(net.spec.channels)
    norms, convs, depths = [], aligned_zeros(2 * spec.blocks, 25, channels, channels), []
    for index in range(spec.blocks):
        block, pooled = f"blocks.{index}", spec.pool_channels * (index + 1 in spec.pool_blocks)
        second = [f"{block}.pool_norm"] * bool(pooled) + [f"{block}.norm2"]
        norms += [_norm(net, f"{block}.norm1"), _norm(net, *second)]
        for layer, skipped in enumerate((0, pooled)):
            taps = weights[f"{block}.conv{layer + 1}.weight"].transpose(2, 3, 1, 0)
            tiled = np.tensordot(WEIGHT_TRANSFORM, taps.reshape(9, *taps.shape[2:]), 1)
            convs[2 * index + layer] = _fit(tiled, 25, channels, channels)
            depths.append(channels - skipped)
    norms.append(_norm(net, "norm"))
    stem = weights["stem.weight"].transpose(1, 2, 3, 0)[:, ::-1, ::-1]
    stem_globals = weights["stem_globals.weight"].T
    return {
        "stem": _fit(stem, *stem.shape[:3], channels),
        "stem_globals": _fit(stem_globals, len(stem_globals), channels),
        "norms": _fit(np.array(norms), len(norms), 2, channels),
        "convs": convs,
        "depths": np.array(depths),
    }


def _from_pooled(
    weight: np.ndarray, size: int, first: int, channels: int, for_value: bool = False
) -> np.ndarray:
    """[2 * channels, outputs]: a dense layer that reads the pooled channels from `first` on."""
    folded = np.zeros((2, channels, len(weight)))
    for half, part in zip(folded, fold_pooling(weight, size, for_value), strict=True):
        half[first : first + part.shape[1]] = part.T
    return folded.reshape(2 * channels, -1)


def _pool_biases(net: Net, size: int) -> np.ndarray:
    spec, channels = net.spec, _rounded(net.spec.channels)
    biases = aligned_zeros(spec.blocks, 2 * channels, channels)
    for index in (number - 1 for number in spec.pool_blocks):
        bias = _from_pooled(net.weights[f"blocks.{index}.pool_bias.weight"], size, 0, channels)
        scale, _ = net.affine(f"blocks.{index}.norm2")
        biases[index, :, spec.pool_channels : spec.channels] = bias * scale
    return biases


def _head_weights(net: Net, size: int) -> dict[str, np.ndarray]:
    """The three head convolutions run as one, in the order policy, policy pooling, value."""
    weights, head, hidden = net.weights, net.spec.head_channels, net.spec.value_channels
    layers = ("policy.conv", "policy.pool_conv", "value.conv")
    convs = np.vstack([weights[f"{layer}.weight"][:, :, 0, 0] for layer in layers]).T
    heads = _rounded(convs.shape[1])
    norm = _norm(net, "policy.norm", "policy.pool_norm", "value.norm")
    pool_bias = weights.get("policy.pool_bias.weight", np.zeros((head, 3 * head)))

    per_point = aligned_zeros(heads, CHANNEL_STEP)
    per_point[:head, numba_net.POLICY_COLUMN] = weights["policy.moves.weight"][0].ravel()
    if net.spec.score_heads:
        ownership = weights["value.ownership.weight"].ravel()
        per_point[2 * head : convs.shape[1], numba_net.OWNERSHIP_COLUMN] = ownership

    to_hidden = _from_pooled(weights["value.hidden.weight"], size, 2 * head, heads, for_value=True)
    outputs = np.vstack([weights["value.outputs.bias"], weights["value.outputs.weight"].T])
    per_board = aligned_zeros(2 * heads + 1 + _rounded(hidden), LANES)
    from_hidden = per_board[2 * heads :][: 1 + hidden]
    from_hidden[:, numba_net.WIN_COLUMN] = (outputs[:, WIN] - outputs[:, LOSS]) / 2
    from_hidden[:, numba_net.MEAN_COLUMN] = outputs[:, SCORE_MEAN]
    from_hidden[:, numba_net.STDEV_COLUMN] = outputs[:, SCORE_STDEV]
    passing = _from_pooled(weights["policy.passes.weight"], size, head, heads)
    per_board[: 2 * heads, numba_net.PASS_COLUMN] = passing[:, 0]
    return {
        "head_convs": _fit(convs, _rounded(len(convs)), heads),
        "head_norm": _fit(norm, 2, heads),
        "head_bias": _fit(
            _from_pooled(pool_bias, size, head, heads) * norm[0, :head], 2 * heads, heads
        ),
        "per_point": per_point,
        "hidden": _fit(
            np.vstack([to_hidden, weights["value.hidden.bias"]]), 2 * heads + 1, _rounded(hidden)
        ),
        "per_board": per_board,
    }
