"""Data built in Python, as the types that it is declared with: numpy numbers, whole floats, lists and the like."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from ptpsp_exact.core.errors import InputError

Converter = Callable[[Any], Any]


class _Misfit(Exception):
    """`place` grows as the error travels outwards."""

    def __init__(self, wanted: str, value: object) -> None:
        self.place = ""
        self.cause = f"should be {wanted}, not {repr(value)[:50]}"


def as_whole(value: Any) -> Any:
    """An int if the value is a whole number, else the value itself."""
    if type(value) is int or isinstance(value, bool) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) or (math.isfinite(value) and value == int(value)) else value  # type: ignore[call-overload]


def converted(place: str, value: Any, declared: Any) -> Any:
    """Raises InputError, naming the place within the value, where it cannot be converted without loss."""
    try:
        return _converter(declared)(value)
    except _Misfit as misfit:
        raise InputError(f"{place}{misfit.place}: {misfit.cause}") from None


def _whole(value: Any) -> int:
    if type(value := as_whole(value)) is not int:
        raise _Misfit("a whole number", value)
    return value


def _number(value: Any) -> float:
    try:
        if isinstance(value, bool | str):
            raise ValueError
        return float(str(value) if hasattr(value, "dtype") else value)  # a float32 means the decimal that it prints as
    except (TypeError, ValueError, OverflowError):
        raise _Misfit("a number", value) from None


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise _Misfit("text", value)
    return str(value)


def _flag(value: Any) -> bool:
    if isinstance(value, str) or str(value) not in ("0", "1", "True", "False"):
        raise _Misfit("True or False", value)
    return bool(value)


def _date(value: Any) -> date:
    if not isinstance(value, date) or value != value:  # pandas' NaT is a datetime that differs from itself
        raise _Misfit("a date", value)
    return value.date() if isinstance(value, datetime) else value


_SIMPLE: Mapping[Any, Converter] = {int: _whole, float: _number, str: _text, bool: _flag, date: _date}


@cache
def _converter(declared: Any) -> Converter:
    origin = get_origin(declared)
    parts = get_args(declared)
    if declared in _SIMPLE or origin is Literal:
        return _SIMPLE.get(declared, _text)
    if origin in (Union, UnionType) and NoneType not in parts:
        return _by_length({len(get_args(part)): _converter(part) for part in parts})
    if origin in (Union, UnionType):
        given = _converter(next(part for part in parts if part is not NoneType))
        return lambda value: None if value is None else given(value)
    if origin is tuple:
        return _sequence([_converter(part) for part in parts if part is not ...], parts[-1] is ..., tuple)
    fields = {name: _converter(hint) for name, hint in get_type_hints(declared).items()}
    if not dataclasses.is_dataclass(declared):
        return _sequence(list(fields.values()), False, declared._make)

    def record(value: Any) -> Any:
        if not isinstance(value, declared):  # type: ignore[arg-type]
            raise _Misfit(f"a {declared.__name__}", value)  # type: ignore[union-attr]
        return declared(*(_within(f".{name}", convert, getattr(value, name)) for name, convert in fields.items()))  # type: ignore[operator]

    return record


def _by_length(converters: Mapping[int, Converter]) -> Converter:
    """For a union of tuples, which differ in their length."""

    def convert(value: Any) -> Any:
        items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else []
        if len(items) not in converters:
            raise _Misfit(f"a tuple or list of {' or '.join(map(str, converters))}", value)
        return converters[len(items)](items)

    return convert


def _sequence(converters: list[Converter], repeats: bool, make: Callable[[Iterable[Any]], Any]) -> Converter:
    def convert(value: Any) -> Any:
        items = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else None
        if items is None or not (repeats or len(items) == len(converters)):
            raise _Misfit("a tuple or list" + f" of {len(converters)}" * (not repeats), value)
        return make([_within(i, converters[0 if repeats else i], item) for i, item in enumerate(items)])

    return convert


def _within(step: str | int, convert: Converter, value: Any) -> Any:
    try:
        return convert(value)
    except _Misfit as misfit:
        misfit.place = (f"[{step}]" if isinstance(step, int) else step) + misfit.place
        raise
