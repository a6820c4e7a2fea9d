"""Eight numbers at a time.

Rows of Z are short, and on short loops LLVM's own vectoriser spends more on set-up than it saves. So every vector
and matrix row of length P is padded with zeros to a multiple of WIDTH, and kernels work on whole lanes. LLVM maps
them to whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, Protocol, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from curveplan.model.arrays import Floats
from curveplan.search.kernels.views import address

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)
_FLAGS = ("reassoc", "contract", "nsz")


class Lanes(Protocol):
    """WIDTH floats. They exist only inside compiled code."""

    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("Lanes")
register_model(_LanesType)(
    type("LanesModel", (models.PrimitiveModel,), {
        "__init__": lambda self, manager, kind: models.PrimitiveModel.__init__(self, manager, kind, _VECTOR)
    })
)  # fmt: skip


def padded(*shape: int) -> Floats:
    """Zeros whose last axis is rounded up to whole lanes, starting on a cache line."""
    full = (*shape[:-1], -(-shape[-1] // WIDTH) * WIDTH)
    count = math.prod(full)
    memory = np.zeros(count + WIDTH)
    skip = -(memory.ctypes.data // 8) % WIDTH
    return memory[skip : skip + count].reshape(full)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(address(context, builder, signature, arguments), _VECTOR.as_pointer())


def _splat(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _load(_: Any, array: Any, position: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, position), code


def _store(_: Any, array: Any, position: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.none(array, position, lanes), code


def _zero(_: Any) -> Any:
    return _LANES(), lambda *_: _VECTOR(None)


def _total(_: Any, lanes: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, half = arguments[0], WIDTH // 2
        while half:
            turned = ir.VectorType(_INDEX, WIDTH)([(lane + half) % WIDTH for lane in range(WIDTH)])
            vector, half = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned)), half // 2
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(lanes), code


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        right = arguments[1] if signature.args[1] == _LANES else _splat(builder, arguments[1])
        return getattr(builder, instruction)(arguments[0], right, flags=_FLAGS)

    type_callable(symbol)(lambda _: lambda left, right: _LANES if left == _LANES else None)
    for right in (_LanesType, types.float64):
        lower_builtin(symbol, _LanesType, right)(code)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

Position = int | tuple[int, int]
load = cast(Callable[[Floats, Position], Lanes], intrinsic(_load))
store = cast(Callable[[Floats, Position, Lanes], None], intrinsic(_store))
zero = cast(Callable[[], Lanes], intrinsic(_zero))
total = cast(Callable[[Lanes], float], intrinsic(_total))
