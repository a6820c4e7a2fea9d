"""How kernels see arrays: as an address and a shape, and a tuple of them as one pointer.

Numba's own arrays are seven or more values each, so a call between kernels would pass hundreds, and compiling that
took most of a first start. A view can be indexed from 0 up, cut into rows, and asked for its `len` and `shape`.
It has no negative indices, slices, iteration or methods.
"""

# mypy: allow-untyped-decorators

import operator
import struct
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
    unbox,
)

_WORD = ir.IntType(64)


class _View(types.Type):  # type: ignore[misc]
    """Its value is the address of the first entry, then the length of each axis."""

    def __init__(self, dtype: Any, ndim: int) -> None:
        self.dtype, self.ndim = dtype, ndim
        super().__init__(f"{dtype}_{ndim}d")


class _Table(types.Type):  # type: ignore[misc]
    """A named tuple of views and numbers. Its value points to theirs, which lie end to end in whole words."""

    def __init__(self, name: str, fields: tuple[tuple[str, Any], ...]) -> None:
        self.fields = fields
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, self.fields


@register_model(_View)
class _ViewModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _View) -> None:
        entry = manager.lookup(kind.dtype).get_data_type()
        super().__init__(manager, kind, ir.LiteralStructType([entry.as_pointer(), *[_WORD] * kind.ndim]))


@register_model(_Table)
class _TableModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Table) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


# From Python


class _Packed:
    """An array, or a named tuple with arrays in it, as a kernel takes it. It must not outlive them."""

    def __init__(self, given: Any) -> None:
        is_table = isinstance(given, tuple)
        named: Any = type(given) if is_table else None
        words, kinds = zip(*map(_described, given if is_table else [given]), strict=True)
        self.words, self._numba_type_ = b"".join(words), _kind(named, kinds)


def _described(value: Any) -> tuple[bytes, tuple[np.dtype[Any], int]]:
    array = np.asarray(value)
    if not array.flags.c_contiguous:
        raise ValueError("Kernels take only arrays that are contiguous, row by row.")
    words = struct.pack(f"P{array.ndim}q", array.ctypes.data, *array.shape) if array.ndim else array.tobytes()
    return words.ljust(8, b"\0"), (array.dtype, array.ndim)


@cache
def _kind(named: Any, kinds: tuple[tuple[np.dtype[Any], int], ...]) -> Any:
    each = [_View(numba.from_dtype(dtype), ndim) if ndim else numba.from_dtype(dtype) for dtype, ndim in kinds]
    return _Table(named.__name__, tuple(zip(named._fields, each, strict=True))) if named else each[0]


def packed(argument: Any) -> Any:
    """Numbers, and tuples of them, go to a kernel as they are."""
    parts = argument if isinstance(argument, tuple) else [argument]
    return _Packed(argument) if any(isinstance(part, np.ndarray) for part in parts) else argument


def _read(context: Any, builder: Any, kind: Any, words: Any) -> Any:
    return context.unpack_value(builder, kind, builder.bitcast(words, context.get_data_type(kind).as_pointer()))


@unbox(_View)
@unbox(_Table)
def _unbox(kind: Any, given: Any, c: Any) -> Any:
    held = c.pyapi.object_getattr_string(given, "words")
    words = c.builder.bitcast(c.pyapi.bytes_as_string(held), _WORD.as_pointer())
    c.pyapi.decref(held)
    return NativeValue(words if isinstance(kind, _Table) else _read(c.context, c.builder, kind, words))


# In a kernel


@infer_getattr
class _TableFields(AttributeTemplate):  # type: ignore[misc]
    key = _Table

    def generic_resolve(self, table: _Table, name: str) -> Any:
        return dict(table.fields).get(name)


@lower_getattr_generic(_Table)
def _field(context: Any, builder: Any, table: _Table, words: Any, name: str) -> Any:
    names, kinds = zip(*table.fields, strict=True)
    offset = sum(1 + getattr(kind, "ndim", 0) for kind in kinds[: names.index(name)])
    value = _read(context, builder, kinds[names.index(name)], builder.gep(words, [_WORD(offset)]))
    if isinstance(value, ir.LoadInstr):  # nothing writes to a table, so this can be lifted out of loops
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@infer_getattr
class _ViewShape(AttributeTemplate):  # type: ignore[misc]
    key = _View

    def resolve_shape(self, view: _View) -> Any:
        return types.UniTuple(types.int64, view.ndim)


@lower_getattr_generic(_View)
def _shape(context: Any, builder: Any, kind: _View, view: Any, _: str) -> Any:
    lengths = [builder.extract_value(view, 1 + axis) for axis in range(kind.ndim)]
    return context.make_tuple(builder, types.UniTuple(types.int64, kind.ndim), lengths)


def address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where an entry or a row begins. It is given a view or an array, and an index or a tuple of them."""
    (kind, position), (view, given) = signature.args[:2], arguments[:2]
    indices = [(given, position)]
    if isinstance(position, types.BaseTuple):
        indices = [(builder.extract_value(given, axis), each) for axis, each in enumerate(position)]
    offset, *later = (context.cast(builder, index, each, types.int64) for index, each in indices)
    if not isinstance(kind, _View):
        array = context.make_array(kind)(context, builder, view)
        return cgutils.get_item_pointer(context, builder, kind, array, [offset, *later])
    for axis in range(1, kind.ndim):
        offset = builder.mul(offset, builder.extract_value(view, 1 + axis))
        if later:
            offset = builder.add(offset, later.pop(0))
    return builder.gep(builder.extract_value(view, 0), [offset], inbounds=True)


def _indexed(view: Any, position: Any) -> Any:
    """The type of view[position], or None if there is no such thing."""
    indices = position if isinstance(position, types.BaseTuple) else [position]
    if not isinstance(view, _View) or not all(isinstance(index, types.Integer) for index in indices):
        return None
    axes = view.ndim - len(indices)
    return _View(view.dtype, axes) if axes > 0 else view.dtype if axes == 0 else None


type_callable(len)(lambda _: lambda view: types.int64 if isinstance(view, _View) else None)
type_callable(operator.getitem)(lambda _: _indexed)
type_callable(operator.setitem)(lambda _: lambda view, position, value: _indexed(view, position) and types.none)


@lower_builtin(len, _View)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_builtin(operator.getitem, _View, types.Any)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place, found = address(context, builder, signature, arguments), signature.return_type
    if not isinstance(found, _View):
        return context.unpack_value(builder, found, place)
    row = builder.insert_value(context.get_constant_undef(found), place, 0)
    for axis in range(found.ndim):
        length = builder.extract_value(arguments[0], 1 + signature.args[0].ndim - found.ndim + axis)
        row = builder.insert_value(row, length, 1 + axis)
    return row


@lower_builtin(operator.setitem, _View, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    dtype = signature.args[0].dtype
    value = context.cast(builder, arguments[2], signature.args[2], dtype)
    context.pack_value(builder, dtype, value, address(context, builder, signature, arguments))
