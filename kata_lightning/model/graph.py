"""A trained net as an ONNX graph, with norms folded in. OpenVINO runs it; `kata export` saves it.

Inputs: `planes` [batch, 18, frame, frame] and `globals` [batch, 10].
Outputs, for the player to move: `policy` logits [batch, points + 1]; `value` [batch, 3], which is
P(win) - P(loss) with the score's mean and deviation; and `ownership` [batch, points].
"""

from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from kata_lightning.model.spec import (
    GLOBALS,
    LOSS,
    MEAN_WIDTH,
    OFF_BOARD_LOGIT,
    PLANES,
    SCORE_MEAN,
    SCORE_SCALE,
    SCORE_STDEV,
    WIDTH_VARIANCE,
    WIN,
    Net,
    fold_pooling,
)

OUTPUTS = ("policy", "value", "ownership")
_OPSET, _IR_VERSION = 17, 8


def to_onnx(net: Net, size: int | None = None) -> onnx.ModelProto:
    """For boards of one `size` with no masking, or for any board padded in any frame."""
    graph = _Graph(net, size)
    stem_bias = graph.conv(graph.op("Reshape", "globals", [0, -1, 1, 1]), "stem_globals")
    trunk = graph.op("Add", graph.conv("planes", "stem"), stem_bias)
    for index in range(net.spec.blocks):
        trunk = _block(graph, trunk, f"blocks.{index}", index + 1 in net.spec.pool_blocks)
    trunk = graph.norm_relu(trunk, "norm")
    results = (_policy_head(graph, trunk), *_value_head(graph, trunk))
    for result, name in zip(results, OUTPUTS, strict=True):
        graph.nodes.append(helper.make_node("Identity", [result], [name]))

    def declare(name: str, *shape: int | str | None) -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["batch", *shape])

    inputs = [declare("planes", PLANES, *[size or "frame"] * 2), declare("globals", GLOBALS)]
    outputs = [declare(name, None) for name in OUTPUTS]
    body = helper.make_graph(graph.nodes, net.spec.name, inputs, outputs, graph.constants)
    opsets = [helper.make_opsetid("", _OPSET)]
    return helper.make_model(body, opset_imports=opsets, ir_version=_IR_VERSION)


class _Graph:
    """Tensors are named by strings. Vectors keep the shape [batch, channels, 1, 1]."""

    def __init__(self, net: Net, size: int | None) -> None:
        self.net = net
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self.size = size
        self.mask = None if size else self.op("Slice", "planes", [0], [1], [1])
        if self.mask:
            self.area = self.op("ReduceSum", self.mask, [2, 3])

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        names = [x if isinstance(x, str) else self._constant(x) for x in inputs]
        self.nodes.append(helper.make_node(kind, names, [f"t{len(self.nodes)}"], **attributes))
        return self.nodes[-1].output[0]

    def _constant(self, value: Any) -> str:
        array = np.asarray(value, np.int64 if isinstance(value, list) else np.float32)
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return self.constants[-1].name

    def weight(self, layer: str) -> np.ndarray:
        return self.net.weights[f"{layer}.weight"]

    def linear(self, x: str, weight: np.ndarray, bias: np.ndarray | None = None) -> str:
        """A convolution; a dense layer is one of width 1."""
        weight = weight if weight.ndim == 4 else weight[:, :, None, None]
        inputs = (x, weight) if bias is None else (x, weight, bias)
        return self.op("Conv", *inputs, pads=[weight.shape[-1] // 2] * 4)

    def conv(self, x: str, layer: str) -> str:
        return self.linear(x, self.weight(layer), self.net.weights.get(f"{layer}.bias"))

    def relu(self, x: str) -> str:
        x = self.op("Relu", x)
        return self.op("Mul", x, self.mask) if self.mask else x

    def norm_relu(self, x: str, norm: str) -> str:
        scale, shift = (part[None, :, None, None] for part in self.net.affine(norm))
        return self.relu(self.op("Add", self.op("Mul", x, scale), shift))

    def conv_norm_relu(self, x: str, weight: np.ndarray, norm: str) -> str:
        scale, shift = self.net.affine(norm)
        return self.relu(self.linear(x, weight * scale[:, None, None, None], shift))

    def biased_norm_relu(
        self, x: str, weight: np.ndarray, to_pool: str, owner: str, norm: str
    ) -> str:
        """A convolution, the global pooling bias that `to_pool` gives it, then its norm."""
        scale, shift = self.net.affine(norm)
        bias = self.pooled(to_pool, self.weight(f"{owner}.pool_bias") * scale[:, None], shift)
        return self.relu(self.op("Add", self.linear(x, weight * scale[:, None, None, None]), bias))

    def pooled(
        self, x: str, weight: np.ndarray, bias: np.ndarray | None = None, for_value: bool = False
    ) -> str:
        """Global pooling, and the dense layer that reads it."""
        if self.size:
            of_mean, of_maximum = fold_pooling(weight, self.size, for_value)
            mean = self.op("GlobalAveragePool", x)
            if for_value:
                return self.linear(mean, of_mean, bias)
            parts, weight = [mean, self.op("GlobalMaxPool", x)], np.hstack([of_mean, of_maximum])
        else:
            mean = self.op("Div", self.op("ReduceSum", x, [2, 3]), self.area)
            widths = self.op("Sub", self.op("Sqrt", self.area), MEAN_WIDTH)
            spread = self.op(
                "Div", self.op("Sub", self.op("Mul", widths, widths), WIDTH_VARIANCE), 100
            )
            last = self.op("Mul", mean, spread) if for_value else self.op("GlobalMaxPool", x)
            parts = [mean, self.op("Mul", mean, self.op("Div", widths, 10)), last]
        return self.linear(self.op("Concat", *parts, axis=1), weight, bias)


def _block(graph: _Graph, trunk: str, block: str, pooling: bool) -> str:
    x, weight = graph.norm_relu(trunk, f"{block}.norm1"), graph.weight(f"{block}.conv1")
    if pooling:
        of_pooled, of_regular = np.split(weight, [graph.net.spec.pool_channels])
        to_pool = graph.conv_norm_relu(x, of_pooled, f"{block}.pool_norm")
        x = graph.biased_norm_relu(x, of_regular, to_pool, block, f"{block}.norm2")
    else:
        x = graph.conv_norm_relu(x, weight, f"{block}.norm2")
    return graph.op("Add", graph.conv(x, f"{block}.conv2"), trunk)


def _policy_head(graph: _Graph, trunk: str) -> str:
    to_pool = graph.conv_norm_relu(trunk, graph.weight("policy.pool_conv"), "policy.pool_norm")
    weight = graph.weight("policy.conv")
    if graph.net.spec.policy_pooling:
        x = graph.biased_norm_relu(trunk, weight, to_pool, "policy", "policy.norm")
    else:
        x = graph.conv_norm_relu(trunk, weight, "policy.norm")
    moves = graph.linear(x, graph.weight("policy.moves")[:1])
    if graph.mask:
        off_board = graph.op("Mul", graph.op("Sub", 1, graph.mask), OFF_BOARD_LOGIT)
        moves = graph.op("Add", moves, off_board)
    passing = graph.pooled(to_pool, graph.weight("policy.passes")[:1])
    return graph.op("Concat", graph.op("Flatten", moves), graph.op("Flatten", passing), axis=1)


def _value_head(graph: _Graph, trunk: str) -> tuple[str, str]:
    weights, has_score = graph.net.weights, graph.net.spec.score_heads
    x = graph.conv_norm_relu(trunk, graph.weight("value.conv"), "value.norm")
    hidden = graph.pooled(x, graph.weight("value.hidden"), weights["value.hidden.bias"], True)
    hidden = graph.op("Relu", hidden)

    def output(mix: dict[int, float]) -> str:
        weight, bias = (
            sum(share * weights[f"value.outputs.{part}"][[row]] for row, share in mix.items())
            for part in ("weight", "bias")
        )
        return graph.linear(hidden, np.asarray(weight), np.asarray(bias))

    points = SCORE_SCALE * has_score  # an untrained score reads as zero
    win = graph.op("Tanh", output({WIN: 0.5, LOSS: -0.5}))
    stdev = graph.op("Mul", graph.op("Softplus", output({SCORE_STDEV: 1})), points)
    value = graph.op("Concat", win, output({SCORE_MEAN: points}), stdev, axis=1)
    untrained = np.zeros((1, len(graph.weight("value.conv"))))
    ownership = graph.linear(x, weights.get("value.ownership.weight", untrained))
    return graph.op("Flatten", value), graph.op("Flatten", graph.op("Tanh", ownership))
