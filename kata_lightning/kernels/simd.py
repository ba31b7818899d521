"""Vectors of eight floats for kernels. LLVM maps them to whatever registers the CPU has.

Vectors add, subtract and multiply with each other. `load` and `store` take a contiguous float32
array of any shape with an index into its flat form, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
Vector = Any

_IR = ir.VectorType(ir.FloatType(), LANES)
_FUSE = ("contract",)  # a product and a sum may become one instruction


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{LANES}")


_VECTOR = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _IR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [arguments[1]])


def _holds_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_IR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    )


@intrinsic
def _load(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, *rest: Any) -> Any:
        return builder.load(
            builder.bitcast(_address(context, builder, *rest), _IR.as_pointer()), align=4
        )

    return (_VECTOR(array, types.intp), generate) if _holds_floats(array) else None


@intrinsic
def _load_one(_typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, *rest: Any) -> Any:
        return _repeat(builder, builder.load(_address(context, builder, *rest)))

    return (_VECTOR(array, types.intp), generate) if _holds_floats(array) else None


@intrinsic
def _store(_typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _IR.as_pointer()), align=4)

    return (types.void(array, types.intp, _VECTOR), generate) if _holds_floats(array) else None


@intrinsic
def _splat(_typing: Any, value: Any) -> Any:
    return _VECTOR(types.float32), lambda _context, builder, _signature, args: _repeat(
        builder, *args
    )


def _binary(emit: Callable[..., Any]) -> Any:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        return _VECTOR(_VECTOR, _VECTOR), lambda _context, builder, _signature, args: emit(
            builder, *args
        )

    return apply


def _define(symbol: Any, instruction: str) -> None:
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSE))

    @overload(symbol, jit_options={"_nrt": False})
    def for_vectors(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (must match the lambda)
        return (lambda a, b: apply(a, b)) if a == b == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

load: Callable[[Any, int], Vector] = cast(Any, _load)
load_one: Callable[[Any, int], Vector] = cast(Any, _load_one)  # one float, in every lane
store: Callable[[Any, int, Vector], None] = cast(Any, _store)
splat: Callable[[float], Vector] = cast(Any, _splat)
# A NaN in the second argument stays a NaN, so that a broken net is noticed.
maximum: Callable[[Vector, Vector], Vector] = _binary(
    lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b)
)
