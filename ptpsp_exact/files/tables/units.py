"""Units, as they stand in a header, in a row below it or in a cell, and the durations that depend on them."""

import re
from datetime import timedelta
from fractions import Fraction
from typing import Literal

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.tables.cells import Cell, clock_time, decimal, plain, shown, text_of, whole

_SPELLINGS = {
    "ms": "ms msec milliseconds",
    "s": "s sec secs second seconds sek sekunden secondes",
    "min": "min mins minute minutes minuten mn",
    "h": "h hr hrs hour hours std stunden heures",
    "h:mm": "h:mm hh:mm h:mm:ss hh:mm:ss h:min",
    "m:ss": "m:ss mm:ss min:s min:sec min:ss",
    "day": "d day days tage jours",
    "week": "wk wks week weeks wochen semaines",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_MINUTES: dict[str, Fraction | int] = {
    "ms": Fraction(1, 60_000),
    "s": Fraction(1, 60),
    "min": 1,
    "m:ss": 1,
    "h": 60,
    "h:mm": 60,
}
_KINDS_OF_VALUE = re.compile(r"count|number|no?|#|date|time|text|name|id|class|-|yes/no|y/n")
_DATE_PATTERN = re.compile(r"(?:([dtj]{1,2})[-/.]mm?|(mm?)[-/.]dd?)[-/.][yja]{2,4}|y{4}-mm-dd")


def unit_of(text: Cell) -> str:
    """A known unit by its short name; any other text as it is."""
    word = re.sub(r"^in\s+|\s+(?=:)|(?<=:)\s+", "", plain(text).strip("()[]. "))
    return _UNITS.get(word, word)


def measure_of(cell: Cell) -> str | None:
    """The unit or date pattern that a cell names, if it does."""
    return unit if (unit := unit_of(cell)) in _SPELLINGS or _DATE_PATTERN.match(unit) else None


def is_unit(cell: Cell) -> bool:
    return bool(measure_of(cell) or _KINDS_OF_VALUE.fullmatch(unit_of(cell)))


def split_header(header: Cell) -> tuple[str, str | None]:
    """A header's name and its unit: what stands in brackets at its end, or a last word that is a unit."""
    text = text_of(header)[:200]
    if found := re.fullmatch(r"(.+?)[(\[]([^(\[]{1,30})[)\]]\W*", text, re.DOTALL):
        return found[1], unit_of(found[2])
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    found = re.fullmatch(r"(.+?)[\s_,/-]+(?:in[\s_]+)?([a-z:]+)\.?", words, re.DOTALL | re.IGNORECASE)
    if not found or unit_of(found[2]) not in _SPELLINGS or found[2].lower() == "second":  # as in first and second
        return text, None
    return found[1], unit_of(found[2])


def date_order(unit: str | None) -> Literal["dmy", "mdy"] | None:
    """The order that a pattern such as dd/mm/yyyy states."""
    found = _DATE_PATTERN.match(unit or "")
    return None if not found else "dmy" if found[1] else "mdy" if found[2] else None


def minutes(cell: Cell, unit: str | None = None) -> int:
    """A duration in whole minutes."""
    if isinstance(cell, timedelta):
        return clock_time(cell)
    amount, unit = _minutes_and_unit(cell, unit)
    if unit == "h" and ":" not in plain(cell) and abs(amount - round(amount)) <= Fraction(1, 4):
        return round(amount)  # 0.33 hours are 20 minutes
    if amount.denominator != 1:
        raise InputError(f"{shown(cell)} is not a whole number of minutes")
    return int(amount)


def measured_minutes(cell: Cell, unit: str | None = None) -> float:
    """A duration that may have seconds."""
    return cell.total_seconds() / 60 if isinstance(cell, timedelta) else float(_minutes_and_unit(cell, unit)[0])


def _minutes_and_unit(cell: Cell, unit: str | None) -> tuple[Fraction, str | None]:
    """A unit in the cell holds over that of its column."""
    text = plain(cell)
    if found := re.fullmatch(r"(\d{1,4})\s*h\s*(\d\d?)\s*(?:min)?", text):
        return Fraction(60 * int(found[1]) + int(found[2])), None
    if (found := re.fullmatch(r"(.*\d)\s*([a-z]+)\.?", text)) and unit_of(found[2]) in _MINUTES:
        text = found[1]
        unit = unit_of(found[2])
    if unit is not None and unit not in _MINUTES:
        raise InputError(f"{unit!r} is not a unit of time that is known; write (min), (s) or (h) in the header")
    if found := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?", text):
        first = int(found[1])
        second = int(found[2])
        if not found[3] and first and unit not in ("h", "h:mm", "m:ss"):
            raise InputError(
                f"{shown(cell)} could be hours and minutes or minutes and seconds; "
                "write a number of minutes, or (h:mm) or (mm:ss) in the header"
            )
        amount = (first * 60 + second + Fraction(int(found[3] or 0), 60)) / (
            60 if unit == "m:ss" and not found[3] else 1
        )
    else:
        amount = decimal(text, cell) * _MINUTES[unit or "min"]
    return amount, unit


def days(cell: Cell, unit: str | None = None) -> int:
    """A number of calendar days."""
    if unit not in (None, "day", "week", "calendar days"):
        raise InputError(f"{unit!r} is not a unit of calendar days; write (days) or (weeks) in the header")
    return whole(cell) * (7 if unit == "week" and "day" not in plain(cell) else 1)


def count(cell: Cell, unit: str | None = None) -> int:
    """A number of treatments."""
    if unit in _MINUTES or unit in ("day", "week", "gy", "%"):
        raise InputError(f"the header gives the unit {unit!r}, but this column counts treatments")
    return whole(cell)
