"""Reads KataGo's binary model files, versions 5 and 8, into our own names and layout."""

import gzip
import io
import math
import re
import zlib

import numpy as np

from kata_lightning.model.katago_layout import (
    ARRAY_MARK,
    GLOBAL_INDEX,
    KATAGO_GLOBALS,
    KATAGO_PLANES,
    PLANE_INDEX,
)
from kata_lightning.model.spec import (
    KOMI_SCALE,
    MAX_NET_BYTES,
    NORM_EPSILON,
    VALUE_OUTPUTS,
    Global,
    Net,
    NetSpec,
)

_TOKEN = re.compile(rb"\s{0,99}(@BIN@|\S{1,200})")
_V8_KOMI_SCALE, _V8_PASS_WOULD_END = 20.0, 14


def read_katago(data: bytes) -> Net:
    """Raises ValueError, with the reason, for anything that is not such a file."""
    file = _Reader(_unzip(data) if data.startswith(b"\x1f\x8b") else data)
    name, version = file.word(), file.number()
    if version not in KATAGO_GLOBALS:
        raise ValueError(f"it has KataGo model version {version}; only 8 and 5 can be read")
    file.expect(KATAGO_PLANES, KATAGO_GLOBALS[version])
    file.word()
    blocks, channels, _, _, _, pool_channels = (file.number() for _ in range(6))

    weights = file.weights
    weights["stem.weight"] = file.conv(KATAGO_PLANES)[:, PLANE_INDEX]
    weights["stem_globals.weight"] = _global_weights(file.matrix(KATAGO_GLOBALS[version]), version)
    pool_blocks = [n + 1 for n in range(blocks) if _read_block(file, f"blocks.{n}")]
    file.norm("norm")
    _read_policy_head(file)
    _read_value_head(file)
    spec = NetSpec(
        name=name,
        blocks=blocks,
        channels=channels,
        pool_channels=pool_channels,
        head_channels=len(weights["policy.conv.weight"]),
        value_head_channels=len(weights["value.conv.weight"]),
        value_channels=len(weights["value.hidden.bias"]),
        pool_blocks=tuple(pool_blocks),
        stem_width=weights["stem.weight"].shape[-1],
        scoring_planes=version == 8,
    )
    return Net(spec, {key: np.ascontiguousarray(value) for key, value in weights.items()})


def _unzip(data: bytes) -> bytes:
    unpacked = bytearray()
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while chunk := stream.read(2**20):
                unpacked += chunk
                if len(unpacked) > MAX_NET_BYTES:
                    raise ValueError(f"it unpacks to more than {MAX_NET_BYTES >> 20} MiB")
    except (OSError, EOFError, zlib.error):
        raise ValueError("its compressed data is damaged or cut short") from None
    return bytes(unpacked)


class _Reader:
    """The file's records, in order. Arrays come back in PyTorch's axis order."""

    def __init__(self, data: bytes) -> None:
        self.data, self.offset = data, 0
        self.weights: dict[str, np.ndarray] = {}

    def word(self) -> str:
        match = _TOKEN.match(self.data, self.offset)
        if not match:
            raise ValueError("it ends too early")
        self.offset = match.end()
        return match[1].decode("ascii", "replace")

    def number(self) -> int:
        word = self.word()
        if not word.isdigit():
            raise ValueError(f"it is not a KataGo model: no number at byte {self.offset}")
        return int(word)

    def expect(self, *numbers: int) -> None:
        if tuple(self.number() for _ in numbers) != numbers:
            raise ValueError(f"the layer at byte {self.offset} has a shape that is not supported")

    def array(self, *shape: int) -> np.ndarray:
        if self.word() != ARRAY_MARK.decode():
            raise ValueError("its weights are not binary: use the .bin.gz form of the model")
        start, self.offset = self.offset, self.offset + 4 * math.prod(shape)
        if not start < self.offset <= len(self.data):
            raise ValueError("it ends too early")
        return np.frombuffer(self.data, "<f4", math.prod(shape), start).reshape(shape)

    def conv(self, inputs: int | None = None) -> np.ndarray:
        self.word()
        shape = [self.number() for _ in range(4)]
        self.expect(1, 1)  # no dilation
        return self._with_inputs(self.array(*shape).transpose(3, 2, 0, 1), inputs)

    def matrix(self, inputs: int | None = None) -> np.ndarray:
        self.word()
        return self._with_inputs(self.array(self.number(), self.number()).T, inputs)

    def bias(self) -> np.ndarray:
        self.word()
        return self.array(self.number())

    def norm(self, name: str) -> None:
        """A batch norm and its activation, restated for our epsilon."""
        self.word()
        channels, epsilon = self.number(), float(self.word())
        has_scale, has_offset = self.number(), self.number()
        mean, variance = self.array(channels), self.array(channels)
        scale = self.array(channels) if has_scale else np.ones_like(mean)
        offset = self.array(channels) if has_offset else np.zeros_like(mean)
        self.word()
        with np.errstate(all="ignore"):  # non-finite weights are refused later, by name
            scale = scale * np.sqrt((variance + NORM_EPSILON) / (variance + epsilon))
        parts = {"mean": mean, "variance": variance, "scale": scale, "offset": offset}
        self.weights |= {f"{name}.{part}": value for part, value in parts.items()}

    def _with_inputs(self, weight: np.ndarray, inputs: int | None) -> np.ndarray:
        if inputs not in (None, weight.shape[1]):
            raise ValueError(f"the layer before byte {self.offset} does not fit its inputs")
        return weight


def _global_weights(matrix: np.ndarray, version: int) -> np.ndarray:
    ours = matrix[:, GLOBAL_INDEX[version]]
    if version == 8:
        ours[:, Global.KOMI] *= KOMI_SCALE / _V8_KOMI_SCALE
        ours[:, Global.PASSES] += matrix[:, _V8_PASS_WOULD_END]  # the same fact, under area scoring
    return ours


def _read_block(file: _Reader, block: str) -> bool:
    """True for a pooling block."""
    kind, _ = file.word(), file.word()
    if kind not in ("ordinary_block", "gpool_block"):
        raise ValueError(f"blocks of kind {kind!r} are not supported")
    file.norm(f"{block}.norm1")
    first = file.conv()
    if kind == "gpool_block":
        first = np.concatenate([file.conv(), first])
        file.norm(f"{block}.pool_norm")
        file.weights[f"{block}.pool_bias.weight"] = file.matrix()
    file.norm(f"{block}.norm2")
    file.weights |= {f"{block}.conv1.weight": first, f"{block}.conv2.weight": file.conv()}
    return kind == "gpool_block"


def _read_policy_head(file: _Reader) -> None:
    file.word()
    file.weights["policy.conv.weight"] = file.conv()
    file.weights["policy.pool_conv.weight"] = file.conv()
    file.norm("policy.pool_norm")
    file.weights["policy.pool_bias.weight"] = file.matrix()
    file.norm("policy.norm")
    file.weights["policy.moves.weight"] = _padded(file.conv(), 2)
    file.weights["policy.passes.weight"] = _padded(file.matrix(), 2)


def _read_value_head(file: _Reader) -> None:
    file.word()
    file.weights["value.conv.weight"] = file.conv()
    file.norm("value.norm")
    file.weights |= {"value.hidden.weight": file.matrix(), "value.hidden.bias": file.bias()}
    file.word()
    outcome, outcome_bias, score, score_bias = (read() for read in [file.matrix, file.bias] * 2)
    for name, parts in ("weight", [outcome, score[:2]]), ("bias", [outcome_bias, score_bias[:2]]):
        file.weights[f"value.outputs.{name}"] = _padded(np.concatenate(parts), VALUE_OUTPUTS)
    file.weights["value.ownership.weight"] = file.conv()


def _padded(weight: np.ndarray, outputs: int) -> np.ndarray:
    """Zeros for the outputs that only training uses, which KataGo's files leave out."""
    return np.concatenate([weight, np.zeros((outputs - len(weight), *weight.shape[1:]), "f4")])
