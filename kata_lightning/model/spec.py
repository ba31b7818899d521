"""What a net is, in plain NumPy: its inputs, its shape and its weights."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

MIN_SIZE, MAX_SIZE = 2, 19


class Plane(IntEnum):
    """The first bit of each spatial input. A point's inputs are packed into one integer."""

    ON_BOARD = 0
    OWN = 1
    OPPONENT = 2
    LIBERTIES = 3  # exactly 1, 2, 3
    KO_BAN = 6
    HISTORY = 7  # five moves, newest first
    LADDERS = 12  # caught now, 1 and 2 turns ago, then the moves that catch
    OWN_AREA = 16
    OPPONENT_AREA = 17


class Global(IntEnum):
    """The first index of each global input."""

    PASSES = 0  # five moves, newest first
    KOMI = 5
    KO_RULE = 6  # two numbers
    SUICIDE = 8
    PARITY = 9


PLANES, GLOBALS = 18, 10
HISTORY_LENGTH = 5
KOMI_SCALE = 15.0
SCORE_SCALE = 20.0  # points per unit of the score outputs
MAX_NET_BYTES = 2**30  # unpacked; ten times the paper's largest net
NORM_EPSILON = 1e-3
NORM_PARTS = ("mean", "variance", "scale", "offset")
OFF_BOARD_LOGIT = -5000.0
# Global pooling centres board widths on the mean and variance of 9 to 19.
MEAN_WIDTH, WIDTH_VARIANCE = 14.0, 10.0
# The outcome head's nine outputs. The no-result logit and the root variances are never trained.
WIN, LOSS, NO_RESULT, SCORE_MEAN, SCORE_STDEV = range(5)
VALUE_OUTPUTS = 9


@dataclass(frozen=True)
class NetSpec:
    """The constants of Appendix A, and what an ablation or an import changes."""

    name: str
    blocks: int
    channels: int
    pool_channels: int
    head_channels: int
    value_channels: int
    pool_blocks: tuple[int, ...]  # counted from 1
    stem_width: int = 5
    value_head_channels: int | None = None  # where it differs from the policy head's
    board_sizes: tuple[int, ...] = ()  # trained on; empty if unknown
    policy_pooling: bool = True
    score_heads: bool = True  # False: ownership and score were never trained
    go_features: bool = True
    scoring_planes: bool = False  # KataGo's version 8 reads the scoring area, not pass-alive


@dataclass(frozen=True)
class Net:
    spec: NetSpec
    weights: dict[str, np.ndarray]  # named as in `KataNet.state_dict()`

    def affine(self, norm: str) -> tuple[np.ndarray, np.ndarray]:
        """A trained batch norm as the scale and shift that it applies in play."""
        weights = self.weights
        scale = weights[f"{norm}.scale"] / np.sqrt(weights[f"{norm}.variance"] + NORM_EPSILON)
        return scale, weights[f"{norm}.offset"] - weights[f"{norm}.mean"] * scale


def fold_pooling(weight: np.ndarray, size: int, for_value: bool) -> tuple[np.ndarray, np.ndarray]:
    """On one board size, a layer that reads a global pooling reads only means and maxima."""
    of_mean, of_scaled, of_last = np.split(weight, 3, axis=1)
    width = size - MEAN_WIDTH
    of_mean = of_mean + of_scaled * width / 10
    if for_value:
        return of_mean + of_last * (width**2 - WIDTH_VARIANCE) / 100, 0 * of_last
    return of_mean, of_last


def play_shapes(spec: NetSpec) -> dict[str, tuple[int, ...]]:
    """The name and shape of every weight that play needs."""
    c, head, hidden = spec.channels, spec.head_channels, spec.value_channels
    value_head = spec.value_head_channels or head
    shapes: dict[str, tuple[int, ...]] = {
        "stem.weight": (c, PLANES, spec.stem_width, spec.stem_width),
        "stem_globals.weight": (c, GLOBALS),
        "policy.conv.weight": (head, c, 1, 1),
        "policy.pool_conv.weight": (head, c, 1, 1),
        "policy.moves.weight": (2, head, 1, 1),
        "policy.passes.weight": (2, 3 * head),
        "value.conv.weight": (value_head, c, 1, 1),
        "value.hidden.weight": (hidden, 3 * value_head),
        "value.hidden.bias": (hidden,),
        "value.outputs.weight": (VALUE_OUTPUTS, hidden),
        "value.outputs.bias": (VALUE_OUTPUTS,),
    }
    norms = {"norm": c, "policy.pool_norm": head, "policy.norm": head, "value.norm": value_head}
    if spec.policy_pooling:
        shapes["policy.pool_bias.weight"] = (head, 3 * head)
    if spec.score_heads:
        shapes["value.ownership.weight"] = (1, value_head, 1, 1)
    for index in range(spec.blocks):
        block, pooled = f"blocks.{index}", spec.pool_channels * (index + 1 in spec.pool_blocks)
        shapes[f"{block}.conv1.weight"] = (c, c, 3, 3)
        shapes[f"{block}.conv2.weight"] = (c, c - pooled, 3, 3)
        norms |= {f"{block}.norm1": c, f"{block}.norm2": c - pooled}
        if pooled:
            shapes[f"{block}.pool_bias.weight"] = (c - pooled, 3 * pooled)
            norms[f"{block}.pool_norm"] = pooled
    for norm, channels in norms.items():
        shapes |= {f"{norm}.{part}": (channels,) for part in NORM_PARTS}
    return shapes
