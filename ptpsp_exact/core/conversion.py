"""Data built in Python, as the types that it is declared with: numpy numbers, whole floats, lists and the like.

Pydantic converts and checks. It would also take text for a number or a date, and True for 1, so those are kept from it.
"""

import math
from datetime import date, datetime
from functools import cache
from numbers import Integral, Real
from typing import Any

from ptpsp_exact.core.errors import InputError

# By the first word of pydantic's name for an error. Any other error is told in pydantic's words.
_WANTED = {
    "int": "a whole number",
    "finite": "a whole number",
    "float": "a number",
    "string": "text",
    "bool": "True or False",
    "date": "a date",
    "tuple": "a tuple or list",
}


def as_whole(value: Any) -> Any:
    """An int if the value is a whole number, else the value itself."""
    if type(value) is int or isinstance(value, bool) or not isinstance(value, Real):
        return value
    return int(value) if isinstance(value, Integral) or (math.isfinite(value) and value == int(value)) else value  # type: ignore[call-overload]


def converted(place: str, value: Any, declared: Any) -> Any:
    """Raises InputError, naming the place within the value, where it cannot be converted without loss."""
    from pydantic import ValidationError

    try:
        return _validator(declared).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]
    steps = [step for step in problem["loc"] if isinstance(step, int) or step.isidentifier()]
    found = problem["input"]
    if problem["type"].startswith("missing"):
        steps.pop()
        cause = "should have more items"
    elif wanted := _WANTED.get(problem["type"].partition("_")[0]):
        cause = f"should be {wanted}"
        found = found[0] if isinstance(found, _Refused) else found
    else:
        cause = problem["msg"].removeprefix("Input ")
    place += "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    raise InputError(f"{place}: {cause}, not {found!r:.50}")


class _Refused(tuple[Any]):
    """Wraps a value, so that pydantic does not convert it."""


def _plain(value: Any, kind: str) -> Any:
    """What pydantic gets where an int, a float, a bool or a date is declared."""
    if isinstance(value, str | bytes) or (isinstance(value, bool) and kind != "bool"):
        return _Refused([value])
    if kind == "date":  # pandas' NaT is a datetime that differs from itself
        is_date = isinstance(value, date) and value == value
        return _Refused([value]) if not is_date else value.date() if isinstance(value, datetime) else value
    if kind == "float" and isinstance(value, Real) and hasattr(value, "dtype"):
        return float(str(value))  # a float32 means the decimal that it prints as
    return as_whole(value) if kind == "int" else value


@cache
def _validator(declared: Any) -> Any:
    from pydantic import TypeAdapter
    from pydantic_core import SchemaValidator, core_schema

    def guarded(schema: Any) -> Any:
        if isinstance(schema, list):
            return list(map(guarded, schema))
        if not isinstance(schema, dict):
            return schema
        if (kind := schema.get("type")) in ("int", "float", "bool", "date"):
            return core_schema.no_info_before_validator_function(lambda value: _plain(value, kind), schema)
        rechecked = {"revalidate_instances": "always"} if kind == "dataclass" else {}
        return {key: guarded(part) for key, part in schema.items()} | rechecked

    return SchemaValidator(guarded(TypeAdapter(declared).core_schema))
