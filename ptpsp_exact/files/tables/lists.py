"""Cells that hold several things: names such as `1 or 2`, and dates such as `2027-01-04 to 2027-01-06; 2027-02-01`."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.tables.cells import Cell, Dates, named, plain, shown, text_of, weekday

_ANY = {"any", "all", "*", "either", "both", "any room"}
_BETWEEN_NAMES = re.compile(r"[;,/|+&\n]|\s(?:or|and|oder|ou)\s", re.IGNORECASE)
_NAME_RANGE = re.compile(r"\sto\s", re.IGNORECASE)
# The commas of "January 4, 2027" and "Mon, 4 Jan 2027" are part of their dates.
_COMMA_IN_DATE = re.compile(r"(\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?),|,(?=\s*\d{4}(?![-/.\d]))")
_BETWEEN_DATES = re.compile(r"[;,|&\n]|\sand\s")
_DATE_RANGE = re.compile(
    r"\s(?:to|until|till|through|bis|-)\s|\.\.+|--|[\u2013\u2014]"
    r"|(?<=\d{4}-\d\d-\d\d)[-/](?=\d{4}-)|(?<=[./]\d{4})-(?=\d\d?[./])"
)
_WEEKDAY_RANGE = re.compile(r"\s+to\s+|\s*[-\u2013]\s*")
_NONE = {"", "-", "no", "none"}


def names_in(cell: Cell, names: Sequence[str], usual: Sequence[str] | None = None) -> list[str]:
    """The names that a cell lists, in its order. `1 to 3` stands for those and all between.

    `any` stands for the `usual` ones, which by default are all.
    """
    text = text_of(cell)
    for name in names:
        if plain(name).split() == plain(text).split():
            return [name]
    if plain(text) in _ANY:
        return list(names if usual is None else usual)
    found: list[str] = []
    for piece in filter(str.strip, _BETWEEN_NAMES.split(text)):
        ends = [names.index(named(end.strip(), names)) for end in _NAME_RANGE.split(piece, maxsplit=1)]
        found += names[min(ends) : max(ends) + 1]
    return list(dict.fromkeys(found or [named(cell, names)]))


def is_none(cell: Cell) -> bool:
    return plain(text_of(cell)) in _NONE


def weekdays_in(cell: Cell) -> tuple[int, ...] | None:
    """Such as `Mon, Tue` or `Sun to Wed`; None for `any`."""
    text = plain(text_of(cell))
    if text in _ANY:
        return None
    found = set[int]()
    for piece in re.findall(r"[^\s;,/|+&]+", _WEEKDAY_RANGE.sub("-", _BETWEEN_NAMES.sub(" ", text))) or [text]:
        first, *others = map(weekday, piece.split("-", 1))
        found.update((first + step) % 7 for step in range(1 + ((others or [first])[0] - first) % 7))
    return tuple(sorted(found))


def date_ranges(cell: Cell) -> list[list[Cell]]:
    """What a cell lists, still unread: each item is one date, or the ends of a range."""
    if isinstance(cell, list):
        return [item for part in cell for item in date_ranges(part)]
    if not isinstance(cell, str):
        return [[cell]]
    items = _BETWEEN_DATES.split(_COMMA_IN_DATE.sub(r"\1 ", plain(cell)))
    return [[end.strip() for end in _DATE_RANGE.split(item)] for item in items if item.strip() not in _NONE]


def single_dates(cell: Cell) -> list[Cell]:
    """Each date that a cell writes out, from which a file's order of day and month may follow."""
    return [end for ends in date_ranges(cell) for end in ends]


def dates_in(cell: Cell, dates: Dates) -> set[date]:
    """All dates that a cell lists. A range includes both its ends."""
    found = set[date]()
    for ends in date_ranges(cell):
        if len(ends) > 2:
            raise InputError(f"{shown(cell)} has a range with more than two ends; put a semicolon between ranges")
        first = dates(ends[0])
        last = dates(ends[-1])
        if last < first:
            raise InputError(f"the range from {first} to {last} ends before it begins")
        limits.check_limit(shown(cell), len(found) + (last - first).days, "days", limits.HORIZON_DAYS)
        found.update(first + timedelta(days=day) for day in range((last - first).days + 1))
    return found
