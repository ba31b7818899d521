"""The `@kernel` decorator, and the few things that kernels need beyond plain Numba.

Kernels work on NumPy records and arrays that Python owns. They are compiled without Numba's
runtime, so they count no references and *cannot* allocate: `local` gives scratch space.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

Function = TypeVar("Function", bound=Callable[..., Any])
Record = (
    Any  # one element of a structured array: `record.field` in kernels, `record["field"]` outside
)

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from ((?:selfplay|kata_lightning)[\w.]*) import (\w*)", re.MULTILINE)
_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compiles a function on first use and keeps the machine code on disk."""
    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, str(cache_folder(function.__module__))
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    finally:
        settings.CACHE_DIR = before


def inlined(function: Function) -> Function:
    """A small hot helper that becomes part of each kernel that calls it. Python cannot call it."""
    return cast(
        Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
    )


@cache
def cache_folder(module: str) -> Path:
    """Named after a module's source and all that it imports: Numba only watches one file."""
    digest = hashlib.sha256(f"{_ROOT} {os.environ.get('NUMBA_BOUNDSCHECK')}".encode())
    waiting, seen = [module], set()
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            digest.update(_source(name).encode())
            for package, member in _IMPORT.findall(_source(name)):
                waiting += [package, f"{package}.{member}"]
    return _cache_root() / digest.hexdigest()[:16]


@cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""


@cache
def _cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "kata-lightning"
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:  # a read-only home: compile again in each run
        root = Path(tempfile.mkdtemp(prefix="kata-lightning-"))
        os.environ["NUMBA_CACHE_DIR"] = str(root)
    return root


@intrinsic
def _copy_record(_typing: Any, target: Any, source: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        length = context.get_constant(types.intp, target.size)
        cgutils.raw_memcpy(builder, *arguments, length, 1)

    return (types.void(target, source), generate) if target == source else None


@intrinsic(prefer_literal=True)
def _local(_typing: Any, length: Any, dtype: Any) -> Any:
    if not isinstance(length, types.IntegerLiteral):
        return None
    array_type = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        item = context.get_data_type(dtype.dtype)
        count, width = length.literal_value, context.get_abi_sizeof(item)
        data = cgutils.alloca_once(builder, item, size=count)
        cgutils.memset(builder, data, context.get_constant(types.intp, count * width), 0)
        array = context.make_array(array_type)(context, builder)
        shape, strides = ([context.get_constant(types.intp, n)] for n in (count, width))
        populate_array(array, data, shape, strides, width, meminfo=None)
        return array._getvalue()

    return array_type(length, dtype), generate


# In kernels only. `copy_record(target, source)` is a memcpy.
copy_record: Callable[[Record, Record], None] = cast(Any, _copy_record)
# `local(LENGTH, dtype)` is a zeroed array on the stack; LENGTH is a constant.
local: Callable[[int, Any], Any] = cast(Any, _local)
# Widens a stored integer, so that the kernel it is passed to is not compiled a second time.
wide: Callable[[Any], int] = cast(Any, np.int64)


@inlined
def copy_items(target: Any, source: Any, count: int) -> None:
    """`target[:count] = source[:count]`, which Numba would do through a temporary array."""
    for index in range(count):
        target[index] = source[index]
