"""Writes a net as a model file that KataGo loads.

Version 5 is the one whose inputs are the paper's. A net that was read from version 8 needs
that version's inputs, so it cannot be written this way.
"""

import gzip
import re

import numpy as np

from kata_lightning.errors import UserError
from kata_lightning.model.katago_layout import (
    ARRAY_MARK,
    GLOBAL_INDEX,
    KATAGO_GLOBALS,
    KATAGO_PLANES,
    PLANE_INDEX,
)
from kata_lightning.model.spec import (
    NO_RESULT,
    NORM_EPSILON,
    NORM_PARTS,
    PLANES,
    SCORE_MEAN,
    SCORE_STDEV,
    Global,
    Net,
    Plane,
)

_VERSION = 5
_NEVER_LOGIT = -30.0
_GO_PLANES = [*range(Plane.LIBERTIES, Plane.KO_BAN), *range(Plane.LADDERS, PLANES)]


def write_katago(net: Net) -> bytes:
    spec, file = net.spec, _Writer(net)
    if spec.scoring_planes:
        raise UserError(f"{spec.name} came from KataGo's version 8: give KataGo the original file")
    name = re.sub("[^A-Za-z0-9_-]", "_", f"kata-lightning-{spec.name}")[:90]
    file.words(name, _VERSION, KATAGO_PLANES, KATAGO_GLOBALS[_VERSION])
    regular = spec.channels - spec.pool_channels
    file.words(
        "trunk", spec.blocks, spec.channels, spec.channels, regular, *[spec.pool_channels] * 2
    )
    _write_stem(file)
    for index in range(spec.blocks):
        _write_block(file, f"blocks.{index}", spec.pool_channels * (index + 1 in spec.pool_blocks))
    file.norm("norm")
    _write_policy_head(file)
    _write_value_head(file)
    return gzip.compress(b"".join(file.parts), compresslevel=1, mtime=0)


class _Writer:
    """Each record takes the weights of its name, unless it is given others."""

    def __init__(self, net: Net) -> None:
        self.spec, self.weights = net.spec, net.weights
        self.parts: list[bytes] = []

    def __getitem__(self, layer: str) -> np.ndarray:
        return self.weights[f"{layer}.weight"].copy()

    def words(self, *words: object) -> None:
        self.parts += [f"{word}\n".encode() for word in words]

    def array(self, values: np.ndarray) -> None:
        self.parts += [ARRAY_MARK, values.astype("<f4").tobytes(), b"\n"]

    def conv(self, name: str, weight: np.ndarray | None = None) -> None:
        weight = (self[name] if weight is None else weight).transpose(2, 3, 1, 0)
        self.words(name, *weight.shape, 1, 1)
        self.array(weight)

    def matrix(self, name: str, weight: np.ndarray | None = None) -> None:
        """Also writes a bias, which is a matrix of one axis."""
        weight = (self[name] if weight is None else weight).T
        self.words(name, *weight.shape)
        self.array(weight)

    def norm(self, name: str) -> None:
        self.words(name, len(self.weights[f"{name}.mean"]), NORM_EPSILON, 1, 1)
        for part in NORM_PARTS:
            self.array(self.weights[f"{name}.{part}"])
        self.words(f"{name}.relu")


def _write_stem(file: _Writer) -> None:
    planes, global_inputs = file["stem"], file["stem_globals"]
    if not file.spec.go_features:  # KataGo will fill in what this net has never seen
        planes[:, _GO_PLANES] = global_inputs[:, Global.PARITY] = 0
    file.conv("stem", _spread(planes, PLANE_INDEX, KATAGO_PLANES))
    file.matrix("globals", _spread(global_inputs, GLOBAL_INDEX[_VERSION], KATAGO_GLOBALS[_VERSION]))


def _spread(weight: np.ndarray, index: list[int], inputs: int) -> np.ndarray:
    wide = np.zeros((len(weight), inputs, *weight.shape[2:]))
    wide[:, index] = weight
    return wide


def _write_block(file: _Writer, block: str, pooled: int) -> None:
    file.words("gpool_block" if pooled else "ordinary_block", block)
    file.norm(f"{block}.norm1")
    file.conv(f"{block}.conv1", file[f"{block}.conv1"][pooled:])
    if pooled:
        file.conv(f"{block}.pool_conv", file[f"{block}.conv1"][:pooled])
        file.norm(f"{block}.pool_norm")
        file.matrix(f"{block}.pool_bias")
    file.norm(f"{block}.norm2")
    file.conv(f"{block}.conv2")


def _write_policy_head(file: _Writer) -> None:
    head = file.spec.head_channels
    file.words("policy")
    file.conv("policy.conv")
    file.conv("policy.pool_conv")
    file.norm("policy.pool_norm")
    file.matrix(
        "policy.pool_bias", None if file.spec.policy_pooling else np.zeros((head, 3 * head))
    )
    file.norm("policy.norm")
    file.conv("policy.moves", file["policy.moves"][:1])
    file.matrix("policy.passes", file["policy.passes"][:1])


def _write_value_head(file: _Writer) -> None:
    file.words("value")
    file.conv("value.conv")
    file.norm("value.norm")
    file.matrix("value.hidden")
    file.matrix("value.hidden_bias", file.weights["value.hidden.bias"])
    file.words("value.relu")
    weight, bias = file["value.outputs"], file.weights["value.outputs.bias"].copy()
    weight[NO_RESULT], bias[NO_RESULT] = 0, _NEVER_LOGIT
    if not file.spec.score_heads:
        weight[SCORE_MEAN:] = bias[SCORE_MEAN:] = 0
    for name, rows in ("outcome", slice(SCORE_MEAN)), ("score", slice(SCORE_MEAN, SCORE_STDEV + 1)):
        file.matrix(f"value.{name}", weight[rows])
        file.matrix(f"value.{name}_bias", bias[rows])
    no_ownership = np.zeros((1, len(file["value.conv"]), 1, 1))
    file.conv("value.ownership", None if file.spec.score_heads else no_ownership)
