"""The facility file: rooms, hours, holidays and maintenance, in TOML."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.core.instance import HoursException, Interval, Kind, Resource, Weights
from ptpsp_exact.files.json.documents import check_structure, checked
from ptpsp_exact.files.tables import cells, units
from ptpsp_exact.files.tables.reader import TableOptions
from ptpsp_exact.files.text import decode

Value = TypeVar("Value")

BEAM = "beam"
ANAESTHETIST = "anaesthetist"
_VERSION = 2
_MOST_BYTES = 2**18

TEMPLATE = """\
# A synthetic facility. Only `rooms` is required; the other values shown are the defaults.
name = "Example clinic"
rooms = ["Room 1", "Room 2", "Room 3"]
shared_beam = true      # false if each room has its own source
opens = "06:00"
regular_end = "20:00"   # time after this is overtime
closes = "06:00"        # a time up to `opens` means the next morning
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
holidays = []           # such as [2027-01-06, 2027-03-29]
steady_minutes = 60     # a patient's starts in a week are steady if they lie within this
# start_date = 2027-01-04   # default: the Monday up to the earliest start in the therapy list
# end_date = 2027-06-30     # default: late enough for every therapy

[anaesthetist]
from = "06:00"
to = "13:00"

[weights]
extended_hour = 1.0
finish_day = 0.01
late_day = 0.0          # for each day that a therapy starts after its target_start
drift_hour = 0.0        # for each hour by which a week's starts spread further; 0.1 keeps most steady

# The weight of each class in the list's column `priority`. There are none by default.
[priorities]
urgent = 5
routine = 1

# Repeat this block for each maintenance. Give a `date`, a `weekday`, or neither for every day.
# Without `from` and `to` it lasts all day.
# [[maintenance]]
# resource = "beam"
# weekday = "Wed"
# from = "12:00"
# to = "12:30"
"""


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class _Span(_Section):
    begin: Any = Field(None, alias="from")
    to: Any = None


class _Maintenance(_Span):
    resource: str = BEAM
    date: Any = None
    weekday: Any = None


class _Weights(_Section):
    extended_hour: float = 1.0
    finish_day: float = 0.01
    late_day: float = 0.0
    drift_hour: float = 0.0


class _File(_Section):
    version: int = 1
    name: str = "clinic"
    rooms: list[str] = Field(min_length=1, max_length=limits.RESOURCES - 2)
    steady_minutes: Any = 60
    shared_beam: bool = True
    opens: Any = "06:00"
    regular_end: Any = "20:00"
    closes: Any = None
    weekdays: list[Any] = Field(["Mon", "Tue", "Wed", "Thu", "Fri"], min_length=1)
    holidays: list[Any] = []
    start_date: Any = None
    end_date: Any = None
    anaesthetist: _Span = _Span.model_validate({})
    weights: _Weights = _Weights()
    priorities: dict[str, Annotated[int, Field(ge=1, le=limits.THERAPY_WEIGHT)]] = {}
    maintenance: list[_Maintenance] = []


@dataclass(frozen=True)
class _Closure:
    resource: str
    span: Interval
    date: date | None
    weekday: int | None


class Facility:
    def __init__(self, data: bytes, options: TableOptions) -> None:
        limits.check_limit("size", len(data), "bytes", _MOST_BYTES)
        file = checked(_File, _parse(decode(data, options.encoding)))
        written = [*file.holidays, file.start_date, file.end_date, *(entry.date for entry in file.maintenance)]
        dates = cells.Dates(written, options.date_order)
        self.name = file.name
        self.weights = Weights(**dict(file.weights))
        self.shared_beam = file.shared_beam
        self.priorities = file.priorities
        self.steady_minutes = _at("steady_minutes", units.minutes, file.steady_minutes)
        self.rooms = [cells.text_of(room) for room in file.rooms]
        self._kinds: dict[str, Kind] = {BEAM: "beam"} if self.shared_beam else {}
        self._kinds |= {**dict.fromkeys(self.rooms, "room"), ANAESTHETIST: "other"}
        if len(set(map(cells.name_key, (BEAM, ANAESTHETIST, *self.rooms)))) < len(self.rooms) + 2 or not all(
            self.rooms
        ):
            raise InputError(
                f"rooms: names must differ from each other, {BEAM} and {ANAESTHETIST} in letters or digits"
            )
        self._opens = _at("opens", cells.clock_time, file.opens)
        self._regular = (self._opens, self._end("regular_end", file.regular_end, self._opens))
        self.opening = (self._opens, self._end("closes", file.closes or file.opens, self._opens))
        if self._regular[1] > self.opening[1]:
            raise InputError("regular_end: it lies after `closes`")
        self._anaesthesia = self._span("anaesthetist", file.anaesthetist, (self._opens, sum(self._regular) // 2))
        self.weekdays = {_at("weekdays", cells.weekday, day) for day in file.weekdays}
        self.holidays = {_at("holidays", dates, day) for day in file.holidays}
        self.start_date = None if file.start_date is None else _at("start_date", dates, file.start_date)
        self.end_date = None if file.end_date is None else _at("end_date", dates, file.end_date)
        self._closures = [
            _Closure(
                _at(f"maintenance[{i}].resource", self._resource, entry.resource),
                self._span(f"maintenance[{i}]", entry, self.opening),
                None if entry.date is None else _at(f"maintenance[{i}].date", dates, entry.date),
                None if entry.weekday is None else _at(f"maintenance[{i}].weekday", cells.weekday, entry.weekday),
            )
            for i, entry in enumerate(file.maintenance)
        ]
        self.lost_dates = self.holidays | {closure.date for closure in self._closures if closure.date}
        self.lost_weekdays = {c.weekday for c in self._closures if c.span == self.opening} & self.weekdays

    def _resource(self, cell: cells.Cell) -> str:
        if not self.shared_beam and cells.key_of(cell) == BEAM:
            raise InputError("the facility has no shared beam; name a room")
        return cells.named(cell, self._kinds)

    def room(self, cell: cells.Cell) -> str:
        return cells.named(cell, self.rooms)

    def weight_of(self, priority: cells.Cell) -> int:
        key = _key(cells.text_of(priority))
        found = [key] if key in self.priorities else []
        found = found or [name for name in self.priorities if cells.key_of(name) in (cells.key_of(key), f"p{key}")]
        if len(found) != 1:
            raise InputError(f"the facility has no priority {cells.shown(priority)}{suggestion(key, self.priorities)}")
        return self.priorities[found[0]]

    def works_on(self, day: date) -> bool:
        return day.weekday() in self.weekdays and day not in self.holidays

    def spans(self, day: date) -> bool:
        """Whether the file states a horizon that holds the date."""
        return self.start_date is not None and self.end_date is not None and self.start_date <= day <= self.end_date

    def working_days(self, first: date, last: date) -> tuple[int, ...]:
        return tuple(day for day in range((last - first).days + 1) if self.works_on(first + timedelta(days=day)))

    def resources(self, first: date, days: tuple[int, ...]) -> tuple[Resource, ...]:
        resources = []
        for name, kind in self._kinds.items():
            closures = [closure for closure in self._closures if closure.resource == name]
            daily = tuple(c.span for c in closures if c.date is None and c.weekday is None)
            exceptions = []
            for day in days if closures else ():
                today = first + timedelta(days=day)
                spans = [c.span for c in closures if c.date == today or (not c.date and c.weekday == today.weekday())]
                if spans:
                    exceptions.append(HoursException(day, unavailable=(*daily, *spans)))
            regular = self._anaesthesia if name == ANAESTHETIST else self._regular
            resources.append(Resource(name, kind, regular, daily, tuple(exceptions)))
        return tuple(resources)

    def _end(self, place: str, cell: cells.Cell, begin: int) -> int:
        end = _at(place, cells.clock_time, cell)
        end += 1440 * (end <= min(begin, self._opens))
        if not begin < end <= self._opens + 1440:
            raise InputError(f"{place}: {cells.shown(cell)} must lie after the begin, within 24 hours of `opens`")
        return end

    def _span(self, place: str, span: _Span, default: Interval) -> Interval:
        begin = default[0] if span.begin is None else _at(f"{place}.from", cells.clock_time, span.begin)
        end = max(begin, default[1]) if span.to is None else _at(f"{place}.to", cells.clock_time, span.to)
        if begin < end <= self._opens:  # in the small hours, which belong to the working day before
            return begin + 1440, end + 1440
        return begin, end if span.to is None else self._end(f"{place}.to", span.to, begin)


def _key(text: str) -> str:
    return "_".join(text.lower().replace("-", " ").split())


def _parse(text: str) -> Any:
    check_structure(text)
    limits.check_limit("a line", max(line.partition("=")[0].count(".") for line in text.split("\n")), "dots", 2000)
    try:
        data = _lowered(tomllib.loads(text.replace("\u00a0", " ")), 0)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    if isinstance(version := data.get("version", 1), int) and version > _VERSION:
        raise InputError(f"version: {version} is newer than this program reads ({_VERSION}); upgrade ptpsp-exact")
    return data


def _lowered(value: Any, depth: int) -> Any:
    limits.check_limit("nesting", depth, "levels", limits.NESTING)
    if isinstance(value, list):
        return [_lowered(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    result = {_key(key): _lowered(v, depth + 1) for key, v in value.items()}
    if len(result) < len(value):
        raise InputError(f"two of the keys {', '.join(value)} differ only in case or spacing")
    return result


def _at(place: str, parse: Callable[[cells.Cell], Value], cell: cells.Cell) -> Value:
    try:
        return parse(cell)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
