"""The arguments of public functions: refusing what is not an instance or a schedule, and reading a day."""

import inspect
from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import ParamSpec, TypeVar

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_WANTED = {
    "instance": Instance,
    "schedule": Schedule,
    "start": Schedule,
    "history": Instance,
}  # by the name of a parameter
_REMEDIES = {
    "Model": "give its .instance()",
    "Result": "give its .schedule",
    "Replanning": "give its .instance, or its .result.schedule",
    "str": "read or load it first",
}


def with_checked_arguments(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        given = dict(zip(signature.parameters, args, strict=False)) | kwargs
        for name in _WANTED.keys() & given.keys() & signature.parameters.keys():
            value = given[name]
            if not isinstance(value, _WANTED[name]) and value is not signature.parameters[name].default:
                kind = "None" if value is None else type(value).__name__
                remedy = f"; {_REMEDIES[kind]}" if kind in _REMEDIES else ""
                raise InputError(f"{name}: should be of the class {_WANTED[name].__name__}, not {kind}{remedy}")
        return function(*args, **kwargs)

    return checked


def day_of(instance: Instance, place: str, day: int | date) -> int:
    """From a date, or from a number of days after the instance's start."""
    if isinstance(day, date):
        return int((converted(place, day, date) - instance.start_date).days)
    return int(converted(place, day, int))
