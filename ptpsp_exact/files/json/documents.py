"""From JSON or TOML text to checked records, with errors that name the place."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.files.json.schema import BOOKING_FORMS

Record = TypeVar("Record", bound=BaseModel)

_ERRORS_SHOWN = 20
_STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKETS = bytes.maketrans(b"[{]}", b"\2\2\0\0")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[{]}"))


def check_structure(text: str) -> None:
    """Refuse text that is too deep or too full before a parser builds it in memory."""
    size = text.count(",") + text.count("[") + text.count("{")
    limits.check_limit("size", max(size, text.count('"') // 2 - size), "values", limits.VALUES)
    brackets = _STRINGS.sub("", text).encode(errors="ignore").translate(_BRACKETS, _NOT_BRACKETS)
    depth = max(accumulate(step - 1 for step in brackets[: 2 * size]), default=0)
    limits.check_limit("nesting", depth, "levels", limits.NESTING)


def parse_json(text: str) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    check_structure(text)
    try:
        return json.loads(text, object_pairs_hook=_without_duplicates)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("not valid JSON: a number has too many digits") from None


def parse_toml(text: str) -> dict[str, Any]:
    check_structure(text)
    limits.check_limit("a line", max(line.partition("=")[0].count(".") for line in text.split("\n")), "dots", 2000)
    try:
        return tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def check_header(data: Any, wanted: str, version: int) -> None:
    if not isinstance(data, dict):
        raise InputError(f"expected a JSON object with format {wanted!r}")
    if "format" in data and data["format"] != wanted:
        raise InputError(f"format: expected {wanted!r}, found {_short(data['format'])}")
    found = data.get("version", version)
    if isinstance(found, bool):
        raise InputError(f"version: should be a number, found {found}")
    if isinstance(found, int) and found > version:
        raise InputError(f"version: {found} is newer than this program reads ({version}); upgrade ptpsp-exact")


def checked(record: type[Record], data: Any) -> Record:
    try:
        return record.model_validate(data)
    except ValidationError as error:
        problems = error.errors(include_url=False)
    problems.sort(key=lambda problem: problem["type"] != "extra_forbidden")
    lines = [_describe(record, data, problem) for problem in problems[:_ERRORS_SHOWN]]
    if len(problems) > _ERRORS_SHOWN:
        lines.append(f"and {len(problems) - _ERRORS_SHOWN} more")
    raise InputError("\n".join(lines))


def dump_rows(head: Mapping[str, Any], rows: Mapping[str, Sequence[Any]]) -> str:
    """JSON with one key, or one row of a long list, on each line."""
    dump = json.JSONEncoder(ensure_ascii=False).encode
    parts = [f" {dump(key)}: {dump(value)}" for key, value in head.items()]
    parts += [f" {dump(key)}: [\n" + ",\n".join(f"  {dump(r)}" for r in rows[key]) + "\n ]" for key in rows]
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _describe(record: type[BaseModel], data: Any, problem: Mapping[str, Any]) -> str:
    path = [step for step in problem["loc"] if step not in BOOKING_FORMS]
    *parents, last = path or ("",)
    if problem["type"] == "extra_forbidden":
        known = _keys_at(record, parents)
        return f"{_place(data, parents)}: unknown key {last!r}{suggestion(str(last), known)}"
    if problem["type"] == "missing":
        cause = f"the key {last!r} is missing" if isinstance(last, str) else "should be a pair, [from, to]"
        return f"{_place(data, parents)}: {cause}"
    cause = problem["msg"].removeprefix("Input ").removeprefix("Value error, ")
    cause = re.sub(r"valid dictionary.*", "object with keys", cause).replace("tuple", "list").replace("Tuple", "it")
    return f"{_place(data, path)}: {cause}, found {_short(problem['input'])}"


def _place(data: Any, path: Sequence[str | int]) -> str:
    place = ""
    for step in path:
        place += f"[{step}]" if isinstance(step, int) else f".{step}"
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(step, int) and isinstance(data, dict) and isinstance(data.get("id"), str):
            place += f" ({data['id'][:60]})"
    return place.lstrip(".") or "top level"


def _keys_at(record: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    for step in path:
        if step in record.model_fields:
            types = [record.model_fields[str(step)].annotation]
            for candidate in types:
                types += get_args(candidate)
                if isinstance(candidate, type) and issubclass(candidate, BaseModel):
                    record = candidate
    return [field.alias or name for name, field in record.model_fields.items()]


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 50 else text[:47] + "..."


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"duplicate key {key!r} in the object that begins with {_short(pairs[0])}")
    return result
