"""Files that appear whole or not at all, and locks that die with their process."""

import fcntl
import json
import os
import uuid
from pathlib import Path
from typing import IO, Any

from kata_lightning.errors import UserError

UNFINISHED = ".unfinished-"


def unfinished(path: Path) -> Path:
    """A hidden sibling to write to first: a rename is only atomic within one file system."""
    return path.with_name(f"{UNFINISHED}{uuid.uuid4().hex}")


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_file(path: Path, data: bytes | str, durable: bool = True) -> None:
    """`durable=False` skips the wait for the disk, for files that the next second replaces."""
    draft = unfinished(path)
    try:
        draft.write_bytes(data.encode() if isinstance(data, str) else data)
        if durable:
            sync(draft)
        draft.replace(path)
        if durable:
            sync(path.parent)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None


def write_json(path: Path, value: Any, durable: bool = True) -> None:
    write_file(path, json.dumps(value, indent=1) + "\n", durable)


def read_json(path: Path, default: Any = None, expendable: bool = False) -> Any:
    """`default` if the file is absent, or if it is `expendable` and a power cut has spoiled it."""
    try:
        return json.loads(path.read_bytes())
    except FileNotFoundError:
        return default
    except ValueError:
        if expendable:
            return default
        raise UserError(f"{path} is damaged: it is not JSON") from None


def try_lock(path: Path) -> IO[str] | None:
    """An open file that holds the lock until it is closed, or None if another process does."""
    file = path.open("a")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file


def is_locked(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except FileNotFoundError:
        pass
    return False


def check_format(found: int, known: int, path: Path) -> None:
    if found > known:
        raise UserError(f"{path} has format {found}, from a later release; this one reads {known}")
