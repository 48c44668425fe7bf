"""Building an instance from a clinic's therapy list, facility file and bookings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

from ptpsp_exact.core import limits
from ptpsp_exact.core.course import conflict, last_days_allowed, open_courses
from ptpsp_exact.core.day import ClosedDays, bookings_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.text import by_cause
from ptpsp_exact.files.clinic.bookings import take_blocks, with_bookings
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.following import with_time_to_follow
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.clinic.therapy_list import LAYOUT, prescriptions_in
from ptpsp_exact.files.tables.reader import Table, TableOptions, rows_named
from ptpsp_exact.files.tables.schedule import ScheduleTable
from ptpsp_exact.files.text import FilePath, naming, read_bytes
from ptpsp_exact.judge.validator import validate

_ODD_DISTANCE = 270  # days without any date, beyond which a year looks mistyped
_WRONG_DISTANCE = 730  # and beyond which it is taken as such
_BOOKED_ONLY = ("therapy", "treatment", "date", "day", "start", "end")

_Dated = tuple[date, Table, int, str]  # with its row and column


def import_instance(
    therapies: FilePath,
    facility: FilePath,
    options: TableOptions | None = None,
    notify: Callable[[str], None] | None = None,
    *,
    booked: FilePath | None = None,
) -> Instance:
    """Build an instance from a clinic's files. Raises InputError, also for a therapy that cannot meet its rules.

    Args:
        therapies: The therapy list, as CSV or XLSX.
        facility: The facility file, in TOML.
        options: They hold for both tables, except that `sheet` and the column `room` speak of the list alone.
        notify: Hears of everything that was ignored or assumed.
        booked: A table of the appointments that are already made.
    """
    options = options or TableOptions()
    with naming(facility):
        site = Facility(read_bytes(facility), options)
    with naming(therapies):
        table = Table(read_bytes(therapies), LAYOUT, _for_list(options) if booked else options)
        prescriptions = prescriptions_in(table, site)
    tables = {therapies: table}
    columns = ("earliest_start", "latest_start", "target_start")
    dated = [(d, table, p.row, c) for p in prescriptions for d, c in zip(p.dates, columns, strict=True) if d]
    dated += [(end(p.away), table, p.row, "away") for p in prescriptions if p.away for end in (min, max)]
    if booked is not None:
        with naming(booked):
            tables[booked] = bookings = ScheduleTable(read_bytes(booked), _for_bookings(options), site.time_zone)
            take_blocks(bookings, site)
            prescriptions = with_bookings(prescriptions, bookings, site)
        column = "date" if "date" in bookings.headers else "start"
        dated += [(b.date, bookings, b.row, column) for p in prescriptions for b in p.bookings]
    _check_years(dated, site)
    for path, each in tables.items():
        with naming(path):
            each.check()
    with naming(f"{therapies} with {facility}"):
        instance = _instance(with_time_to_follow(prescriptions, site), site, table)
    with naming(therapies):
        _check_possible(instance, prescriptions, table)
    notices = [f"{Path(facility).name}: {notice}" for notice in site.notices]
    notices += [f"{Path(path).name}: {notice}" for path, each in tables.items() for notice in each.notices]
    if booked is not None:
        broken = validate(instance, bookings_of(instance)).notices
        notices += by_cause((f"kept as booked, against {v.rule}", f"kept as booked: {v.message}") for v in broken)
    if notify:
        for notice in notices:
            notify(notice)
    return instance


def _for_list(options: TableOptions) -> TableOptions:
    own = {name: header for name, header in options.columns.items() if name not in _BOOKED_ONLY}
    return replace(options, columns=own)


def _for_bookings(options: TableOptions) -> TableOptions:
    return replace(options, columns={n: h for n, h in options.columns.items() if n in _BOOKED_ONLY}, sheet=None)


def _check_years(dated: Sequence[_Dated], site: Facility) -> None:
    """Name the dates that lie far from most others, unless the facility's own dates take them in."""
    ranked = sorted({entry[0] for entry in dated})
    for distance in (_WRONG_DISTANCE, _ODD_DISTANCE):
        starts = [ranked[0], *(b for a, b in pairwise(ranked) if (b - a).days > distance)]
        groups: dict[date, list[_Dated]] = {}
        for entry in dated:
            groups.setdefault(max(start for start in starts if start <= entry[0]), []).append(entry)
        usual = max(groups.values(), key=len)
        stray = [
            entry for group in groups.values() if group is not usual for entry in group if not site.spans(entry[0])
        ]
        near = f"row {usual[0][2]} has {usual[0][0]}"
        if distance == _WRONG_DISTANCE:
            for when, table, row, column in stray:
                cause = f"{when} is years from the other dates; {near}. If it is right, set start_date and end_date"
                table.complain(row, column, f"{cause} in the facility file to take it in")
        for table in dict.fromkeys(entry[1] for entry in stray):
            rows = sorted({row for _, own, row, _ in stray if own is table})
            table.notices.append(f"{rows_named(rows)}: dated far from the others ({near}); is the year right?")


def _instance(prescriptions: Sequence[Prescription], site: Facility, table: Table) -> Instance:
    booked = [booking.date for p in prescriptions for booking in p.bookings]
    first = min([*booked, site.start_date or min(p.earliest for p in prescriptions)])
    first = first if first == site.start_date else first - timedelta(days=first.weekday())
    if site.end_date is None:
        length = max(p.last_day(site) for p in prescriptions) - first.toordinal()
        for lost in sorted(site.lost_dates):
            length += 7 * (0 <= (lost - first).days <= length)
        length += length * len(site.lost_weekdays) // len(site.weekdays)
    else:
        length = (max([site.end_date, *booked]) - first).days
    limits.check_limit("the dates", length, "days of horizon", limits.HORIZON_DAYS)
    if length < 0 or first.year > 9000:
        raise InputError(f"the horizon from {first} is empty: check start_date and end_date")
    days = site.working_days(first, first + timedelta(days=length))
    calendar = Instance(
        name=site.name,
        start_date=first,
        opening=site.opening,
        working_days=days,
        resources=site.resources(first, days),
        therapies=(),
        weights=site.weights,
        steady_minutes=site.steady_minutes,
        move_minutes=site.move_minutes,
        time_zone=site.time_zone,
    )
    shut = {day for holiday in site.holidays if 0 <= (day := (holiday - first).days) <= length}
    shut |= {day for day in days if site.start_date and calendar.date_of(day) < site.start_date}
    closed = ClosedDays(calendar)
    therapies = [each.therapy(site, calendar, closed, shut) for each in prescriptions]
    for each, therapy in zip(prescriptions, therapies, strict=True):
        if days and (cause := _why_no_day_fits(therapy, closed, len(days))):
            table.complain(each.row, None, cause)
    table.check()
    return replace(calendar, therapies=tuple(therapies))


def _why_no_day_fits(therapy: Therapy, closed: ClosedDays, days: int) -> str | None:
    for treatment in dict.fromkeys(therapy.treatments[len(therapy.booked) :]):
        if all(len(closed.to(way)) == days for way in treatment.ways):
            return f"a treatment of {therapy.id!r} fits no day's opening, between its maintenance"
        if therapy.hours and all(len(closed.to(way)) == days for way in therapy.ways_of(treatment)):
            hours = " to ".join(map(clock, therapy.hours))
            return f"a treatment of {therapy.id!r} takes {treatment.duration} minutes, and fits no day from {hours}"
    return None


def _check_possible(instance: Instance, prescriptions: Sequence[Prescription], table: Table) -> None:
    rows = {p.id: p.row for p in prescriptions}
    for course in open_courses(instance):
        name = course.therapy.id
        if course.earliest is None:
            if course.before is None or course.before.earliest is not None:
                table.complain(rows[name], None, conflict(instance, course.therapy))
        elif name in instance.follower_of and not set(course.last_days).intersection(last_days_allowed(course)):
            follower = instance.follower_of[name].id
            table.complain(rows[name], None, f"{name!r} cannot end so that the booked start of {follower!r} follows it")
    table.check()
