"""Teaching numba our records and arrays, through its extension interface.

Numba's own arrays have seven parts, are reference counted, and allow negative indices. A search reads dozens of them,
and the code for all that took far longer to compile than the search itself. Here an array is an address and its sizes,
and a record is an address. A kernel can index an array, take a row of it, and call `len` and `front`; nothing else.

Indices are not checked. With NUMBA_BOUNDSCHECK=1 a bad one stops the process, and with NUMBA_DISABLE_JIT=1 kernels run
as plain Python, for a debugger.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core.typing.templates import AttributeTemplate

from ptpsp_exact.kernels.arrays import Layout, front
from ptpsp_exact.kernels.records import Form, Record, offset_of

_WORD = ir.IntType(64)


class _ArrayType(types.Type):  # type: ignore[misc]
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.element = getattr(types, layout.element)
        super().__init__(f"{layout.element}_{layout.dimensions}d")


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, declared: type[Record]) -> None:
        self.declared = declared
        super().__init__(f"{declared.__module__}.{declared.__name__}")


def numba_type(form: Form) -> Any:
    if isinstance(form, Layout):
        return _ArrayType(form)
    if issubclass(form, Record):
        return _RecordType(form)
    return {int: types.int64, float: types.float64, bool: types.boolean, type(None): types.void}[form]


class _ArrayModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, array: _ArrayType) -> None:
        address = manager.lookup(array.element).get_value_type().as_pointer()
        super().__init__(manager, array, ir.LiteralStructType([address, *[_WORD] * array.layout.dimensions]))


class _RecordModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, record: _RecordType) -> None:
        super().__init__(manager, record, ir.IntType(8).as_pointer())


# Fields of records.


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        form = record.declared._forms.get(name)
        return None if form is None else numba_type(form)


def _field(context: Any, builder: Any, record: _RecordType, block: Any, name: str) -> tuple[Any, Any]:
    """A field's type and address."""
    field = numba_type(record.declared._forms[name])
    address = builder.gep(block, [_WORD(offset_of(record.declared, name))], inbounds=True)
    return field, builder.bitcast(address, context.get_data_type(field).as_pointer())


def _read_field(context: Any, builder: Any, record: _RecordType, block: Any, name: str) -> Any:
    field, address = _field(context, builder, record, block, name)
    value = context.unpack_value(builder, field, address)
    if isinstance(field, _ArrayType | _RecordType):
        # No kernel replaces these, so the compiler may read them once before a loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    block, value = arguments
    field, address = _field(context, builder, signature.args[0], block, name)
    if isinstance(field, _ArrayType | _RecordType):
        raise TypeError(f"a kernel cannot replace the field {name}")
    context.pack_value(builder, field, context.cast(builder, value, signature.args[1], field), address)


# Elements and rows of arrays.


def _indexed_type(array: Any, index: Any) -> Any:
    """An element if every dimension has its index, and otherwise the array that remains."""
    if not isinstance(array, _ArrayType):
        return None
    parts = list(index) if isinstance(index, types.BaseTuple) else [index]
    remaining = array.layout.dimensions - len(parts)
    if remaining < 0 or not all(isinstance(part, types.Integer) for part in parts):
        return None
    return _ArrayType(array.layout._replace(dimensions=remaining)) if remaining else array.element


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, list[Any]]:
    """The address that an index leads to, and the sizes of the dimensions that it leaves open."""
    array_type, index_type = signature.args[:2]
    array, index = arguments[:2]
    if isinstance(index_type, types.BaseTuple):
        parts = [(builder.extract_value(index, n), part_type) for n, part_type in enumerate(index_type)]
    else:
        parts = [(index, index_type)]
    sizes = [builder.extract_value(array, 1 + n) for n in range(array_type.layout.dimensions)]
    offset = _WORD(0)
    for dimension, size in enumerate(sizes):
        offset = builder.mul(offset, size)
        if dimension < len(parts):
            position = context.cast(builder, *parts[dimension], types.int64)
            _check_index(builder, position, size)
            offset = builder.add(offset, position)
    return builder.gep(builder.extract_value(array, 0), [offset], inbounds=True), sizes[len(parts) :]


def _check_index(builder: Any, position: Any, size: Any) -> None:
    if numba.config.BOUNDSCHECK:
        with builder.if_then(builder.icmp_unsigned(">=", position, size), likely=False):
            trap = builder.module.declare_intrinsic("llvm.trap", fnty=ir.FunctionType(ir.VoidType(), []))
            builder.call(trap, [])


def _read_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, sizes = _locate(context, builder, signature, arguments)
    if not sizes:
        return builder.load(address)
    row = context.get_value_type(signature.return_type)(None)
    for place, word in enumerate([address, *sizes]):
        row = builder.insert_value(row, word, place)
    return row


def _write_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, _ = _locate(context, builder, signature, arguments)
    builder.store(context.cast(builder, arguments[2], signature.args[2], signature.args[0].element), address)
    return context.get_dummy_value()


def _written_type(array: Any, index: Any, value: Any) -> Any:
    return types.none if isinstance(_indexed_type(array, index), types.Number) else None


def _length_type(array: Any) -> Any:
    return types.int64 if isinstance(array, _ArrayType) else None


def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


def _front_type(array: Any, count: Any) -> Any:
    return array if isinstance(array, _ArrayType) else None


def _front(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, count = arguments
    return builder.insert_value(array, context.cast(builder, count, signature.args[1], types.int64), 1)


def _teach(function: Any, result_type: Any, code: Any, *other_arguments: Any) -> None:
    """Let kernels call a function on an array."""
    extending.type_callable(function)(lambda context: result_type)
    extending.lower_builtin(function, _ArrayType, *other_arguments)(code)


extending.register_model(_ArrayType)(_ArrayModel)
extending.register_model(_RecordType)(_RecordModel)
extending.infer_getattr(_Fields)
extending.lower_getattr_generic(_RecordType)(_read_field)
extending.lower_setattr_generic(_RecordType)(_write_field)
_teach(operator.getitem, _indexed_type, _read_item, types.Any)
_teach(operator.setitem, _written_type, _write_item, types.Any, types.Any)
_teach(len, _length_type, _length)
_teach(front, _front_type, _front, types.Integer)
