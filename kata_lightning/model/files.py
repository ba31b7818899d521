"""Net files: our own (safetensors, so loading runs no code), and whatever else a NET names."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import safetensors.numpy
from pydantic import TypeAdapter
from safetensors import SafetensorError

from kata_lightning.errors import UserError
from kata_lightning.model.katago_reader import read_katago
from kata_lightning.model.spec import MAX_NET_BYTES, Net, NetSpec, play_shapes
from kata_lightning.run.atomic import check_format, write_file

NET_FORMAT = 1
_GZIP_MAGIC = b"\x1f\x8b"


def save_net(net: Net, path: Path) -> None:
    if fault := find_fault(net):
        raise UserError(f"{path} was not written: {fault}")
    metadata = {"format": str(NET_FORMAT), "spec": json.dumps(asdict(net.spec))}
    write_file(path, safetensors.numpy.save(net.weights, metadata))


def load_net(path: Path) -> Net:
    """Reads one of our nets or one of KataGo's, telling them apart by content."""
    with path.open("rb") as file:
        data = file.read(min(path.stat().st_size, MAX_NET_BYTES) + 1)
    try:
        if len(data) > MAX_NET_BYTES:
            raise ValueError(f"it is larger than {MAX_NET_BYTES >> 20} MiB")
        is_katago = data.startswith(_GZIP_MAGIC) or b"@BIN@" in data[:1000]
        net = read_katago(data) if is_katago else _read_own(data, path)
        if fault := find_fault(net):
            raise ValueError(fault)
    except ValueError as error:
        raise UserError(f"cannot read the net {path}: {error}") from None
    return net


def find_fault(net: Net) -> str | None:
    """Why these weights cannot be played with, if they cannot."""
    if not 0 < net.spec.blocks <= len(net.weights) or net.spec.stem_width % 2 == 0:
        return "its shape is not one of ours"
    for name, shape in play_shapes(net.spec).items():
        weight = net.weights.get(name)
        if weight is None or weight.shape != shape or weight.dtype != np.float32 or not weight.size:
            return f"{name} is missing or has the wrong shape"
    for name, weight in net.weights.items():
        is_negative_variance = name.endswith("variance") and weight.min(initial=0) < 0
        if is_negative_variance or not np.isfinite(weight).all():
            return f"{name} holds non-finite or impossible values"
    return None


def _read_own(data: bytes, path: Path) -> Net:
    try:
        weights = safetensors.numpy.load(data)
        metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])["__metadata__"]
        check_format(int(metadata["format"]), NET_FORMAT, path)
        return Net(TypeAdapter(NetSpec).validate_json(metadata["spec"]), weights)
    except (SafetensorError, KeyError, TypeError, ValueError):
        raise ValueError("it is damaged, or neither our format nor KataGo's .bin.gz") from None
