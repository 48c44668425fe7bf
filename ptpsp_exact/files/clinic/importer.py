"""Building an instance from a clinic's therapy list, facility file and bookings."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ptpsp_exact.core import limits
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.course import conflict, last_days_allowed, open_courses
from ptpsp_exact.core.day import ClosedDays, bookings_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Cancellation, Instance, Therapy, clock
from ptpsp_exact.core.ledger import check_ledger, ledger
from ptpsp_exact.core.notices import Notify, log_notice
from ptpsp_exact.core.text import by_cause
from ptpsp_exact.files.clinic.bookings import take_blocks, with_bookings
from ptpsp_exact.files.clinic.facility import Facility
from ptpsp_exact.files.clinic.following import UNDATED, with_time_to_follow
from ptpsp_exact.files.clinic.prescription import Prescription
from ptpsp_exact.files.clinic.therapy_list import LAYOUT, check_cells, prescriptions_in
from ptpsp_exact.files.tables import schedule
from ptpsp_exact.files.tables.guessing import Guess, Layout, guess
from ptpsp_exact.files.tables.mapping import TableOptions, stated_mapping, write_mappings
from ptpsp_exact.files.tables.reader import Account, Table, rows_named
from ptpsp_exact.files.text import FilePath, check_output, naming, read_bytes
from ptpsp_exact.judge.validator import validate

_ODD_DISTANCE = 270  # days without any date, beyond which a year looks mistyped
_WRONG_DISTANCE = 730  # and beyond which it is taken as such
_BOOKED_ONLY = ("therapy", "treatment", "date", "day", "start", "end", "missed")
_OF_BOOKINGS = "booked."  # before the name of a column

_Dated = tuple[date, Table, int, str]  # with its row and column


class Imported(NamedTuple):
    instance: Instance
    accounts: dict[str, Account]  # of the "list", and of the "bookings" if there are any


def import_instance(
    therapies: FilePath,
    facility: FilePath,
    options: TableOptions | None = None,
    notify: Callable[[str], None] | None = None,
    *,
    booked: FilePath | None = None,
    save_mapping: FilePath | None = None,
) -> Instance:
    """Build an instance from a clinic's files. Raises InputError, also for a therapy that cannot meet its rules.

    Args:
        therapies: The therapy list, as CSV or XLSX.
        facility: The facility file, in TOML.
        options: They hold for both tables, except that `sheet` and the columns that both may have, such as `room`,
            speak of the list alone. The name `booked.room` means that column of the bookings.
        notify: Hears of everything that was ignored or assumed.
        booked: A table of the appointments that are already made.
        save_mapping: A file to which to write how the tables are read, even if their rows are then refused. It can be
            corrected, and given as the `mapping` of the options.
    """
    return imported(therapies, facility, options or TableOptions(), notify or log_notice, booked, save_mapping).instance


def imported(
    therapies: FilePath,
    facility: FilePath,
    options: TableOptions,
    notify: Notify,
    booked: FilePath | None,
    save_mapping: FilePath | None,
) -> Imported:
    check_output(save_mapping, [therapies, facility, booked])
    with naming(facility):
        site = Facility(read_bytes(facility), options)
    guesses = [_guessed(therapies, LAYOUT, _for_list(options) if booked else options)]
    guesses += [] if booked is None else [_guessed(booked, schedule.LAYOUT, _for_bookings(options))]
    if save_mapping is not None:
        write_mappings(save_mapping, {each.layout.section: each.mapping for each in guesses})

    with naming(therapies):
        table = Table(guesses[0], zone_named(site.time_zone))
        prescriptions = prescriptions_in(table, site)
    tables = {therapies: table}
    dated = _dates_of([each for each in prescriptions if not each.is_cancelled], table)
    accounts = {}
    if booked is not None:
        with naming(booked):
            tables[booked] = bookings = schedule.ScheduleTable(guesses[1], site.time_zone)
            take_blocks(bookings, site)
            prescriptions = with_bookings(prescriptions, bookings, site)
            accounts["bookings"] = bookings.account(booking.row for each in prescriptions for booking in each.bookings)
        column = "date" if "date" in bookings.headers else "start"
        dated += [(b.date, bookings, b.row, column) for p in prescriptions for b in p.bookings]
    for each in (each for each in prescriptions if each.is_cancelled and each.bookings):
        check_cells(each, table, site)
    _check_years(dated, site)
    for path, own in tables.items():
        with naming(path):
            own.check()
    with naming(f"{therapies} with {facility}"):
        instance = _instance(with_time_to_follow(prescriptions, site), site, table)
    with naming(therapies):
        _check_possible(instance, prescriptions, table)

    planned = (each.row for each in prescriptions if each.id in instance.therapy_by_id and not each.is_cancelled)
    accounts["list"] = table.account(planned)
    check_ledger(ledger(instance), {each.id: each.given["fractions"] for each in prescriptions})
    notices = [f"{Path(facility).name}: {notice}" for notice in site.notices]
    notices += [f"{Path(path).name}: {notice}" for path, own in tables.items() for notice in own.notices]
    if booked is not None:
        broken = validate(instance, bookings_of(instance)).notices
        notices += by_cause((f"kept as booked, against {v.rule}", f"kept as booked: {v.message}") for v in broken)
    for notice in notices:
        notify(notice)
    return Imported(instance, accounts)


def _guessed(path: FilePath, layout: Layout, options: TableOptions) -> Guess:
    stated = stated_mapping(options, layout.section)
    with naming(path):
        return guess(read_bytes(path), layout, stated)


def _is_of_bookings(column: str) -> bool:
    return column in _BOOKED_ONLY or column.startswith(_OF_BOOKINGS)


def _for_list(options: TableOptions) -> TableOptions:
    return replace(options, columns={name: text for name, text in options.columns.items() if not _is_of_bookings(name)})


def _for_bookings(options: TableOptions) -> TableOptions:
    own = {name.removeprefix(_OF_BOOKINGS): text for name, text in options.columns.items() if _is_of_bookings(name)}
    return replace(options, columns=own, sheet=None)


def _dates_of(prescriptions: Sequence[Prescription], table: Table) -> list[_Dated]:
    columns = ("earliest_start", "latest_start", "target_start")
    dated = [(d, table, p.row, c) for p in prescriptions for d, c in zip(p.dates, columns, strict=True) if d]
    dated += [(p.admitted, table, p.row, "admitted") for p in prescriptions if p.admitted]
    return dated + [(end(p.away), table, p.row, "away") for p in prescriptions if p.away for end in (min, max)]


def _check_years(dated: Sequence[_Dated], site: Facility) -> None:
    """Name the dates that lie far from most others, unless the facility's own dates take them in."""
    ranked = sorted({entry[0] for entry in dated})
    for distance in (_WRONG_DISTANCE, _ODD_DISTANCE) if dated else ():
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


def _instance(listed: Sequence[Prescription], site: Facility, table: Table) -> Instance:
    """A cancelled course becomes a therapy only if it has bookings."""
    prescriptions = [each for each in listed if each.bookings or not each.is_cancelled]
    spanning = prescriptions or [each for each in listed if each.earliest != UNDATED]
    if not spanning:
        raise InputError("there are no therapies below the header")
    booked = [booking.date for p in prescriptions for booking in p.bookings]
    first = min([*booked, site.start_date or min(p.earliest for p in spanning)])
    first = first if first == site.start_date else first - timedelta(days=(first.weekday() - site.week_start) % 7)
    if site.end_date is None:
        length = max(p.last_day(site) for p in spanning) - first.toordinal()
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
        week_start=site.week_start,
        variation=site.variation,
        spare_days=tuple(day for day in days if first + timedelta(days=day) in site.spare_days),
    )
    shut = {day for holiday in site.holidays if 0 <= (day := (holiday - first).days) <= length}
    shut |= {day for day in days if site.start_date and calendar.date_of(day) < site.start_date}
    closed = ClosedDays(calendar)
    therapies = [each.therapy(site, calendar, closed, shut) for each in prescriptions]
    for each, therapy in zip(prescriptions, therapies, strict=True):
        if days and (cause := _why_no_day_fits(therapy, closed, len(days))):
            table.complain(each.row, None, cause)
    table.check()
    cancelled = [_cancellation(each, first) for each in listed if each.is_cancelled and each.unbooked]
    return replace(calendar, therapies=tuple(therapies), cancelled=tuple(cancelled))


def _cancellation(prescription: Prescription, day_zero: date) -> Cancellation:
    def day_of(when: date | None) -> int | None:
        is_near = when is not None and abs((when - day_zero).days) <= limits.HORIZON_DAYS
        return (when - day_zero).days if when and is_near else None

    days = day_of(prescription.cancelled_on), day_of(prescription.earliest)
    return Cancellation(prescription.id, prescription.unbooked, *days)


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
