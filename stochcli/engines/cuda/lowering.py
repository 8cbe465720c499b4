"""Teaches numba-cuda the structs and arrays of `memory.py`, and the primitives."""

import operator
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.cuda import cgutils, libdevice, types
from numba.cuda.cudadecl import registry as typing_registry
from numba.cuda.cudaimpl import registry as lowering_registry
from numba.cuda.extending import intrinsic, models, register_jitable, register_model
from numba.cuda.np.numpy_support import from_dtype
from numba.cuda.typing.templates import AbstractTemplate, AttributeTemplate

from stochcli.engines.cuda.memory import PITCH, WORD
from stochcli.jit import primitives
from stochcli.jit.struct import Address, Struct, fields

_INTEGER = ir.IntType(64)
_POINTER = ir.IntType(8).as_pointer()


class _StructType(types.Type):
    """The address of its first cell."""

    def __init__(self, struct: type[Struct]) -> None:
        self.fields = fields(struct)
        super().__init__(f"column({struct.__qualname__})")

    def field_type(self, name: str) -> Any:
        kind = self.fields[name].kind
        if isinstance(kind, np.dtype):
            return _SpanType(from_dtype(kind))
        return (
            types.float64 if kind is float else types.int64 if kind in (int, Address) else _StructType(kind)
        )


class _SpanType(types.Type):
    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.item = types.int64 if isinstance(stored, types.Integer) else stored
        super().__init__(f"column_span({stored})")


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, struct: _StructType) -> None:
        super().__init__(manager, struct, _POINTER)


@register_model(_SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, span: _SpanType) -> None:
        members = [("data", types.voidptr), ("length", types.int64), ("pitch", types.int64)]
        super().__init__(manager, span, members)


@typing_registry.register_attr
class _Fields(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, struct: _StructType, name: str) -> Any:
        return struct.field_type(name) if name in struct.fields else None


def _at(builder: Any, base: Any, offset: Any, content: Any) -> Any:
    return builder.bitcast(builder.gep(base, [offset]), content.as_pointer())


@lowering_registry.lower_getattr_generic(_StructType)
def _read_field(context: Any, builder: Any, struct: _StructType, base: Any, name: str) -> Any:
    kind, offset = struct.field_type(name), PITCH * struct.fields[name].cell
    if isinstance(kind, types.Number):
        return builder.load(_at(builder, base, _INTEGER(offset), context.get_value_type(kind)))
    pointer = builder.inttoptr(builder.load(_at(builder, base, _INTEGER(offset), _INTEGER)), _POINTER)
    if isinstance(kind, _StructType):
        return pointer
    extent = builder.load(_at(builder, base, _INTEGER(offset + PITCH), _INTEGER))
    pitch = builder.select(builder.trunc(extent, ir.IntType(1)), _INTEGER(PITCH), _INTEGER(WORD))
    return cgutils.make_anonymous_struct(builder, [pointer, builder.lshr(extent, _INTEGER(1)), pitch])


@lowering_registry.lower_setattr_generic(_StructType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    struct, given = signature.args
    value = context.cast(builder, arguments[1], given, struct.field_type(name))
    builder.store(value, _at(builder, arguments[0], _INTEGER(PITCH * struct.fields[name].cell), value.type))


def _on_spans(function: Callable[..., Any], signature: Callable[[_SpanType], Any]) -> None:
    def generic(_: Any, arguments: Any, __: Any) -> Any:
        return signature(arguments[0]) if isinstance(arguments[0], _SpanType) else None

    typing_registry.register_global(function)(
        type(function.__name__, (AbstractTemplate,), {"generic": generic})
    )


_on_spans(operator.getitem, lambda span: span.item(span, types.int64))
_on_spans(operator.setitem, lambda span: types.none(span, types.int64, span.item))
_on_spans(len, lambda span: types.int64(span))


def _item_pointer(context: Any, builder: Any, span: _SpanType, value: Any, index: Any) -> Any:
    """Narrow items share a word. Records never run down a column."""
    content = context.get_data_type(span.stored)
    offset = builder.mul(index, _INTEGER(context.get_abi_sizeof(content)))
    if not isinstance(span.stored, types.Record):
        words = builder.mul(builder.ashr(offset, _INTEGER(3)), builder.extract_value(value, 2))
        offset = builder.add(words, builder.and_(offset, _INTEGER(WORD - 1)))
    return _at(builder, builder.extract_value(value, 0), offset, content)


@lowering_registry.lower(operator.getitem, _SpanType, types.Integer)
def _read_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span = signature.args[0]
    stored = context.unpack_value(builder, span.stored, _item_pointer(context, builder, span, *arguments))
    return context.cast(builder, stored, span.stored, span.item)


@lowering_registry.lower(operator.setitem, _SpanType, types.Integer, types.Any)
def _write_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    span = signature.args[0]
    stored = context.cast(builder, arguments[2], span.item, span.stored)
    context.pack_value(builder, span.stored, stored, _item_pointer(context, builder, span, *arguments[:2]))
    return context.get_dummy_value()


@lowering_registry.lower(len, _SpanType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def _instruction(signature: Any, emit: Callable[..., Any]) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return emit(builder, *arguments)

    if len(signature.args) == 1:
        return intrinsic(lambda _, a: (signature, generate))
    return intrinsic(lambda _, a, b: (signature, generate))


def _multiply_high(builder: Any, a: Any, b: Any) -> Any:
    kind = ir.FunctionType(_INTEGER, [_INTEGER, _INTEGER])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "__nv_umul64hi"), [a, b])


def struct_reader(struct: type[Struct]) -> Any:
    """A device function that gives the struct at an address."""
    return _instruction(_StructType(struct)(types.int64), lambda builder, a: builder.inttoptr(a, _POINTER))


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    """Of an array's first item, in the form that holds for shared and for global memory alike."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, arguments[0]).data, _INTEGER)

    return types.int64(array), generate


def device_function(function: Callable[..., Any], inlined: bool) -> Any:
    """NVVM would inline every routine at every call, and take minutes over the result."""
    body = register_jitable(forceinline=True)(function)

    def outlined(*arguments: Any) -> Any:
        _keep_out_of_callers()
        return body(*arguments)

    return body if inlined else register_jitable(outlined)


@intrinsic
def _keep_out_of_callers(_: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), generate


# On a GPU numba has neither NumPy's rounding of one number, nor a `math.floor` that gives a float.
_numpy = ModuleType("numpy")
vars(_numpy).update(floor=libdevice.floor, ceil=libdevice.ceil, rint=libdevice.rint)

_of_two = types.int64(types.int64, types.int64)
REPLACEMENTS: dict[Any, Any] = {
    np: _numpy,
    primitives.wrapping_add: _instruction(_of_two, ir.IRBuilder.add),
    primitives.wrapping_multiply: _instruction(_of_two, ir.IRBuilder.mul),
    primitives.multiply_high: _instruction(_of_two, _multiply_high),
    primitives.shift_right: _instruction(_of_two, ir.IRBuilder.lshr),
    primitives.unlikely: _instruction(types.boolean(types.boolean), lambda _, condition: condition),
}
