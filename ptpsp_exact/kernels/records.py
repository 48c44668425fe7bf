"""Records: the state of a search, which Python and the kernels both read and write by name.

A record is a dataclass whose fields also lie in one block of memory. A kernel gets the address of that block, however
many fields it has. A field is an int, a float, a bool, one of the arrays of arrays.py, or another record. A kernel can
assign numbers to fields, and write into arrays, but cannot replace an array or a record.
"""

import ctypes
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform, get_type_hints

from ptpsp_exact.kernels.arrays import Layout

NUMBERS: dict[type, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}

Form = type | Layout  # what a field or an argument holds: a kind of number, a class of record or a kind of array


def forms_of(owner: Any) -> dict[str, Form]:
    """The fields of a class, or the parameters and the result of a function, by their annotations."""
    hints = get_type_hints(owner, include_extras=True)
    return {name: getattr(hint, "__metadata__", [hint])[0] for name, hint in hints.items() if not name.startswith("_")}


def _memory_type(form: Form) -> Any:
    if isinstance(form, Layout):
        return ctypes.c_int64 * (1 + form.dimensions)
    return NUMBERS.get(form, ctypes.c_void_p)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Record:
    """The base class. Fields are declared as in a dataclass, and given by keyword."""

    _forms: ClassVar[dict[str, Form]]
    _block_type: ClassVar[Any]

    def __init_subclass__(cls) -> None:
        dataclass(cls, kw_only=True, eq=False)
        cls._forms = forms_of(cls)
        members = [(name, _memory_type(form)) for name, form in cls._forms.items()]
        cls._block_type = type(cls.__name__, (ctypes.Structure,), {"_fields_": members})
        for name in cls._forms.keys() & vars(cls).keys():
            delattr(cls, name)  # a default that stayed on the class would hide the number in the block

    def __new__(cls, **_: Any) -> Self:
        record = super().__new__(cls)
        vars(record)["_block"] = cls._block_type()
        return record

    if not TYPE_CHECKING:  # type checkers should see the declared fields alone

        def __getattr__(self, name):
            """Numbers are read from the block, since a kernel may have changed them."""
            return getattr(self._block, name)

        def __setattr__(self, name, value):
            form = self._forms[name]
            if form in NUMBERS:
                setattr(self._block, name, value)
                return
            setattr(self._block, name, form.words_of(value) if isinstance(form, Layout) else address_of(value, form))
            vars(self)[name] = value  # this also keeps alive what the block points to


def address_of(record: Record, declared: type) -> int:
    if type(record) is not declared:
        raise TypeError(f"expected a {declared.__name__}, got a {type(record).__name__}")
    return ctypes.addressof(vars(record)["_block"])


def offset_of(declared: type[Record], field: str) -> int:
    """Where a field lies in the block, in bytes."""
    return int(getattr(declared._block_type, field).offset)
