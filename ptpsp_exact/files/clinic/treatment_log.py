"""A centre's log of planned and actual times, with a row for each treatment.

Each phase is given either by its length, or by the two moments between which it lies.
"""

import re
from collections.abc import Callable
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.files.tables import cells, statuses, units
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.guessing import Layout, guess
from ptpsp_exact.files.tables.mapping import TableOptions, stated_mapping
from ptpsp_exact.files.tables.marks import take_marks
from ptpsp_exact.files.tables.reader import Account, Table
from ptpsp_exact.files.text import FilePath, naming, read_bytes

# The moments at which each phase begins and ends. Of several for an end, the first that the row has counts.
_MOMENTS = {
    "preparation": ("in", ("ready", "beam_on")),
    "beam": ("beam_on", ("beam_off",)),
    "exit": ("beam_off", ("out",)),
}
_OTHER_NAMES = {
    "preparation": "prep setup",
    "beam": "irradiation beam_time",
    "exit": "leaving",
    "in": "room_in entered",
    "ready": "",
    "beam_on": "beam_start",
    "beam_off": "beam_end",
    "out": "room_out left",
}
_DAY = 1440  # minutes
_STAMP = re.compile(
    r"(?:\S.*?[t\s])??(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(?:z|[+-]\d\d:?\d\d)?"
)


def _headers(side: str, name: str) -> str:
    """`planned_beam` may be called `beam_planned` too, and an actual moment needs no side."""
    words = [name, *_OTHER_NAMES[name].split()]
    bare = words if side == "actual" and name not in _MOMENTS else []
    return " ".join([*(f"{side}_{word} {word}_{side}" for word in words), *bare])


_LAYOUT = Layout(
    section="log",
    names={f"{side}_{name}": _headers(side, name) for side in ("planned", "actual") for name in _OTHER_NAMES}
    | {"status": statuses.COLUMNS["status"]},
    required=(
        ("planned_beam", "planned_beam_on"),
        ("planned_beam", "planned_beam_off"),
        ("actual_beam", "actual_beam_off"),
    ),
    dated=(),
    most_rows=limits.TREATMENTS,
    what="treatments",
)


class TreatmentLog(NamedTuple):
    """For each phase, the actual minutes over the planned ones in each row that has both."""

    factors: dict[str, list[float]]
    account: Account


def read_log(path: FilePath, options: TableOptions, notify: Callable[[str], None]) -> TreatmentLog:
    stated = stated_mapping(options, _LAYOUT.section)
    with naming(path):
        table = Table(guess(read_bytes(path), _LAYOUT, stated))
        take_marks(table)
        by_row = {number: _factors_in(table, number) for number in table.rows}
        table.check()
        rules: dict[str, Callable[[list[float]], bool]] = {
            "no phase has both times": lambda own: not own,
            "a phase does not end after it begins": lambda own: min(own) <= 0,
            f"a phase is off its plan by a factor above {limits.MEAN_FACTOR}": lambda own: (
                max(*own, 1 / min(own)) > limits.MEAN_FACTOR
            ),
        }
        for rule, applies in rules.items():
            table.leave_out(
                [row for row in table.rows if applies(list(by_row[row].values()))], rule, f"left out: {rule}"
            )
        account = table.account(table.rows)
    if "actual_in" in table.headers and not {"actual_ready", "actual_preparation"} & table.headers.keys():
        table.notices.append("there is no column actual_ready, so any wait for the beam counts as preparation")
    for notice in table.notices:
        notify(f"{Path(path).name}: {notice}")
    factors = {phase: [by_row[row][phase] for row in table.rows if phase in by_row[row]] for phase in _MOMENTS}
    return TreatmentLog(factors, account)


def _factors_in(table: Table, number: int) -> dict[str, float]:
    """A phase that is planned to take no time has no factor."""
    factors = {}
    for phase in _MOMENTS:
        planned = _minutes_of(table, number, "planned", phase)
        actual = _minutes_of(table, number, "actual", phase)
        if planned and actual is not None:
            factors[phase] = actual / planned if planned > 0 else 0.0
    return factors


def _minutes_of(table: Table, number: int, side: str, phase: str) -> float | None:
    row = table.cells[number]
    if (column := f"{side}_{phase}") in row:
        return table.optional(number, column, partial(units.measured_minutes, unit=table.units.get(column)))
    first, lasts = _MOMENTS[phase]
    last = next((name for name in lasts if f"{side}_{name}" in row), lasts[-1])
    begin, end = (table.optional(number, f"{side}_{name}", _time_of_day) for name in (first, last))
    if begin is None or end is None:
        return None
    return (end - begin + _DAY / 2) % _DAY - _DAY / 2  # it may run past midnight


def _time_of_day(cell: Cell) -> float:
    """In minutes after midnight. A date before it is passed over, since only differences within a treatment count."""
    if isinstance(cell, datetime | time):
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
    if isinstance(cell, timedelta):
        return cell.total_seconds() / 60
    if not (found := _STAMP.fullmatch(cells.plain(cell)[:100])):
        raise InputError(f"{cells.shown(cell)} is not a time of day, such as 08:30:15")
    hours, minutes, seconds, half = found.groups()
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    return 60 * hour + int(minutes) + float((seconds or "0").replace(",", ".")) / 60
