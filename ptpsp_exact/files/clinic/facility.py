"""The facility file: rooms, hours, holidays and maintenance, in TOML."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Annotated, Any, TypeVar

from pydantic import AliasChoices, BaseModel, ConfigDict, Field, create_model

from ptpsp_exact.core import limits
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError, suggestion
from ptpsp_exact.core.instance import HoursException, Interval, Kind, Resource, Weights
from ptpsp_exact.files.json.documents import checked, parse_toml
from ptpsp_exact.files.tables import cells, lists, units
from ptpsp_exact.files.tables.mapping import TableOptions
from ptpsp_exact.files.text import decode

Value = TypeVar("Value")

BEAM = "beam"
ANAESTHETIST = "anaesthetist"
_VERSION = 3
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
holidays = []           # such as [2027-01-06, "2027-03-26 to 2027-03-29"]
extra_days = []         # further working days, such as a Saturday: [2027-01-09]
move_minutes = 0        # a promised start is kept if the treatment starts within this
steady_minutes = 60     # a patient's starts in a week are steady if they lie within this
# time_zone = "Europe/Vienna"   # for times with an offset, and for calendars; default: none
# start_date = 2027-01-04   # default: the Monday up to the earliest start in the therapy list
# end_date = 2027-06-30     # default: late enough for every therapy

# A room has the facility's hours, unless it has a block like this.
# [hours."Room 3"]
# opens = "08:00"
# regular_end = "16:00"
# closes = "18:00"

# `to` is soft: later work is allowed, and costs overtime. To make it hard, add a [[maintenance]]
# block with resource = "anaesthetist" and that time as its `from`.
[anaesthetist]
from = "06:00"
to = "13:00"

[weights]
extended_hour = 1.0
finish_day = 0.01
late_day = 0.0          # for each day that a therapy starts after its target_start
drift_hour = 0.0        # for each hour by which a week's starts spread further; 0.1 keeps most steady
jump_hour = 0.0         # for each hour by which a start jumps further from one week to the next
move = 0.0              # for each promised start that is not kept
# room_change = 0.05    # for each change of room within a therapy; default: a therapy keeps its room

# The weight of each class in the list's column `priority`. There are none by default.
[priorities]
urgent = 5
routine = 1

# Repeat this block for each maintenance. Give a `date`, a `weekday`, or neither for every day.
# Without `from` and `to` it lasts all day. There may be several of each, as in
# resource = ["Room 1", "Room 2"] and date = [2027-01-08, "2027-02-01 to 2027-02-05"].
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
    resource: Any = Field(BEAM, validation_alias=AliasChoices("resource", "resources"))
    date: Any = Field(None, validation_alias=AliasChoices("date", "dates"))
    weekday: Any = Field(None, validation_alias=AliasChoices("weekday", "weekdays"))


class _RoomHours(_Section):
    opens: Any = None
    regular_end: Any = None
    closes: Any = None


_WEIGHTS: dict[str, Any] = {weight.name: (weight.type, weight.default) for weight in fields(Weights)}
_Weights = create_model("_Weights", __base__=_Section, **_WEIGHTS)


class _File(_Section):
    version: int = 1
    name: str = "clinic"
    rooms: list[str] = Field(min_length=1, max_length=limits.RESOURCES - 2)
    steady_minutes: Any = 60
    move_minutes: Any = 0
    time_zone: str | None = None
    shared_beam: bool = True
    opens: Any = "06:00"
    regular_end: Any = "20:00"
    closes: Any = None
    weekdays: list[Any] = Field(["Mon", "Tue", "Wed", "Thu", "Fri"], min_length=1)
    holidays: list[Any] = []
    extra_days: list[Any] = []
    hours: dict[str, _RoomHours] = {}
    start_date: Any = None
    end_date: Any = None
    anaesthetist: _Span = _Span.model_validate({})
    weights: _Weights = _Weights()  # type: ignore[valid-type]
    priorities: dict[str, Annotated[int, Field(ge=1, le=limits.THERAPY_WEIGHT)]] = {}
    maintenance: list[_Maintenance] = []


@dataclass(frozen=True)
class _Closure:
    """A resource is unavailable for a span: on the `dates`, else on the `weekdays`, and with neither every day."""

    resource: str
    span: Interval
    dates: Collection[date] | None = None
    weekdays: Collection[int] | None = None

    def is_on(self, day: date) -> bool:
        return day in self.dates if self.dates is not None else day.weekday() in (self.weekdays or ())


class Facility:
    def __init__(self, data: bytes, options: TableOptions) -> None:
        limits.check_limit("size", len(data), "bytes", _MOST_BYTES)
        self.notices: list[str] = []
        file = checked(_File, _parse(decode(data, options.encoding, self.notices.append)))
        written = [file.holidays, file.extra_days, file.start_date, file.end_date, *(m.date for m in file.maintenance)]
        self._dates = dates = cells.Dates(lists.single_dates(written), options.date_order)
        self.name = file.name
        self.weights = Weights(**dict(file.weights))
        self.shared_beam = file.shared_beam
        self.priorities = file.priorities
        self.steady_minutes = _at("steady_minutes", units.minutes, file.steady_minutes)
        self.move_minutes = _at("move_minutes", units.minutes, file.move_minutes)
        zone_named(file.time_zone)
        self.time_zone = file.time_zone
        self.rooms = [cells.text_of(room) for room in file.rooms]
        self._kinds: dict[str, Kind] = {BEAM: "beam"} if self.shared_beam else {}
        self._kinds |= {**dict.fromkeys(self.rooms, "room"), ANAESTHETIST: "other"}
        names = (BEAM, ANAESTHETIST, *self.rooms)
        if len(set(map(cells.name_key, names))) < len(names) or not all(names):
            raise InputError(
                f"rooms: names must differ from each other, {BEAM} and {ANAESTHETIST} in letters or digits"
            )
        self._opens = _at("opens", cells.clock_time, file.opens)
        self._regular = (self._opens, self._end("regular_end", file.regular_end, self._opens))
        self.opening = (self._opens, self._end("closes", file.closes or file.opens, self._opens))
        if self._regular[1] > self.opening[1]:
            raise InputError("regular_end: it lies after `closes`")
        morning = (self._opens, sum(self._regular) // 2)
        self._own_regular = {ANAESTHETIST: self._span("anaesthetist", file.anaesthetist, morning)}
        self.weekdays = {_at("weekdays", cells.weekday, day) for day in file.weekdays}
        self.holidays = _at("holidays", self._dates_in, file.holidays)
        self._extra_days = _at("extra_days", self._dates_in, file.extra_days)
        for day in sorted(self.holidays & self._extra_days):
            raise InputError(f"extra_days: {day} is among the holidays too")
        self.start_date = None if file.start_date is None else _at("start_date", dates, file.start_date)
        self.end_date = None if file.end_date is None else _at("end_date", dates, file.end_date)
        self._closures: list[_Closure] = []
        for place, entry in enumerate(file.maintenance):
            self._add_maintenance(f"maintenance[{place}]", entry)
        for room, hours in file.hours.items():
            self._add_hours(_at("hours", self.room, room), hours)
        self.lost_dates = self.holidays.union(*(closure.dates or () for closure in self._closures))
        all_day = [closure for closure in self._closures if closure.span == self.opening]
        self.lost_weekdays = {day for closure in all_day for day in closure.weekdays or ()} & self.weekdays

    def _add_maintenance(self, place: str, entry: _Maintenance) -> None:
        span = self._span(place, entry, self.opening)
        dates = None if entry.date is None else _at(f"{place}.date", self._dates_in, entry.date)
        weekdays = None
        if entry.weekday is not None:
            weekdays = {_at(f"{place}.weekday", cells.weekday, day) for day in _listed(entry.weekday)}
        if dates and weekdays is not None:
            dates = {day for day in dates if day.weekday() in weekdays or len(dates) == 1}
            weekdays = None
        for cell in _listed(entry.resource):
            names = _at(f"{place}.resource", self._resources_in, cell)
            self._closures += [_Closure(name, span, dates, weekdays) for name in names]

    def _add_hours(self, room: str, hours: _RoomHours) -> None:
        """A room's own hours lie within the facility's opening. After its closing it is unavailable."""
        place = f"hours.{room}"
        opens = self._opens if hours.opens is None else _at(f"{place}.opens", cells.clock_time, hours.opens)
        closes = self.opening[1] if hours.closes is None else self._end(f"{place}.closes", hours.closes, opens)
        end = max(opens, min(self._regular[1], closes))
        if hours.regular_end is not None:
            end = self._end(f"{place}.regular_end", hours.regular_end, opens)
        if not self._opens <= opens <= end <= closes <= self.opening[1]:
            raise InputError(f"{place}: opens, regular_end and closes must come in that order, within the facility's")
        if room in self._own_regular:
            raise InputError(f"{place}: the room has two blocks of hours")
        self._own_regular[room] = (opens, end)
        if closes < self.opening[1]:
            self._closures.append(_Closure(room, (closes, self.opening[1])))

    def block(self, rooms: Collection[str], day: date, span: Interval) -> None:
        """Make rooms unavailable on a working day, for as much of the span as lies in the opening."""
        begin = max(span[0], self.opening[0])
        end = min(span[1], self.opening[1])
        if begin < end:
            self._closures += [_Closure(room, (begin, end), {day}) for room in rooms]
        if begin <= self._regular[0] and self._regular[1] <= end:
            self.lost_dates.add(day)

    def _dates_in(self, cell: cells.Cell) -> set[date]:
        return lists.dates_in(cell, self._dates)

    def _resources_in(self, cell: cells.Cell) -> list[str]:
        if not self.shared_beam and cells.key_of(cell) == BEAM:
            raise InputError("the facility has no shared beam; name a room")
        return lists.names_in(cell, list(self._kinds))

    def rooms_in(self, cell: cells.Cell) -> list[str]:
        return lists.names_in(cell, self.rooms)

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
        return day in self._extra_days or (day.weekday() in self.weekdays and day not in self.holidays)

    def spans(self, day: date) -> bool:
        """Whether the file states a horizon that holds the date."""
        return self.start_date is not None and self.end_date is not None and self.start_date <= day <= self.end_date

    def working_days(self, first: date, last: date) -> tuple[int, ...]:
        return tuple(day for day in range((last - first).days + 1) if self.works_on(first + timedelta(days=day)))

    def resources(self, first: date, days: tuple[int, ...]) -> tuple[Resource, ...]:
        resources = []
        for name, kind in self._kinds.items():
            closures = [closure for closure in self._closures if closure.resource == name]
            daily = tuple(c.span for c in closures if c.dates is None and c.weekdays is None)
            exceptions = []
            for day in days if closures else ():
                today = first + timedelta(days=day)
                spans = [c.span for c in closures if c.is_on(today)]
                if spans:
                    exceptions.append(HoursException(day, unavailable=(*daily, *spans)))
            regular = self._own_regular.get(name, self._regular)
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


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _key(text: str) -> str:
    return "_".join(text.lower().replace("-", " ").split())


def _parse(text: str) -> Any:
    data = _lowered(parse_toml(text), 0)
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
