"""Shards: immutable Zarr groups with an array and a checksum for each field of a row."""

import math
import os
import shutil
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from kata_lightning.data.rows import check_rows, row_dtype
from kata_lightning.errors import UserError
from kata_lightning.run.atomic import check_format, sync, unfinished
from kata_lightning.run.directory import Run
from kata_lightning.run.shard_name import ShardName

SHARD_FORMAT = 1


class DamagedShardError(Exception):
    pass


def write_shard(path: Path, rows: np.ndarray) -> None:
    """Publishes the rows by one rename, once they are safely on disk."""
    check_rows(rows)
    fields = {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}
    attributes: dict[str, Any] = {
        "format": SHARD_FORMAT,
        "frame": math.isqrt(rows["planes"].shape[1]),
        "crc32": {name: zlib.crc32(values.data) for name, values in fields.items()},
    }
    draft = unfinished(path)
    try:
        group = zarr.create_group(draft, attributes=attributes)
        for name, values in fields.items():
            # One chunk, since a shard is only ever read whole; and no folders, which cost syncs.
            group.create_array(
                name,
                data=values,
                chunks=values.shape,
                compressors=ZstdCodec(level=1),
                chunk_key_encoding={"name": "default", "separator": "."},
                config={"write_empty_chunks": True},
            )
        for part in (*draft.rglob("*"), draft):
            sync(part)
        os.rename(draft, path)
        sync(path.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def read_shard(path: Path, count: int, frame: int) -> np.ndarray:
    """Zarr reads a missing chunk as zeros without a word, hence the checksums."""
    rows = np.empty(count, row_dtype(frame))
    try:
        group: Any = zarr.open_group(path, mode="r", zarr_format=3, use_consolidated=False)
        check_format(group.attrs["format"], SHARD_FORMAT, path)
        for name in rows.dtype.names or ():
            array, target = group[name], rows[name]
            if not array.shape == array.chunks == target.shape or array.dtype != target.dtype:
                raise ValueError(f"{name} has the wrong shape")
            values = np.ascontiguousarray(array[:])
            if zlib.crc32(values.data) != group.attrs["crc32"][name]:
                raise ValueError(f"{name} fails its checksum")
            target[:] = values
    except (UserError, MemoryError, PermissionError):
        raise  # the shard itself may be sound
    except Exception as error:  # Zarr and its codecs raise all kinds
        raise DamagedShardError(f"{type(error).__name__}: {error}") from error
    return rows


def read_or_set_aside(run: Run, shard: ShardName, frame: int) -> np.ndarray | None:
    try:
        return read_shard(run.shard_path(shard), shard.rows, frame)
    except DamagedShardError as error:
        run.set_aside(run.shard_path(shard), str(error))
        return None
