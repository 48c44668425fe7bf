"""A whole plan as a table: writing one, and reading it back with what it remembers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from datetime import date, timedelta

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import CourseRecord, id_key, patient_of, record_of
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.core.log import Log
from ptpsp_exact.core.schedule import Appointment, Schedule, Sitting, as_planned, treatment_of
from ptpsp_exact.files.tables import cells
from ptpsp_exact.files.tables.cells import Cell
from ptpsp_exact.files.tables.schedule import LOG_HEADER, RECORD_HEADER, Entry, ScheduleTable

HEADER = ("therapy", "treatment", "date", "start", "end", "room")


def table_of(instance: Instance, schedule: Schedule) -> tuple[list[str], list[list[Cell]]]:
    """The header and the rows: in the order of time, and with the clinic's own numbers.

    The column `fixed` is there if some appointment is, and those of the log are if a replanning has changed a course.
    Those of the courses' records are there if the rows alone do not tell some course's identity or its fractions.
    """
    records = as_planned(instance, schedule).courses
    has_records = _needs_records(instance, records)
    log = schedule.log
    last_days = {a.therapy: a.day for a in sorted(schedule.treatments)}
    has_marks = any(a.fixed for a in schedule.treatments)
    has_log = log.missed or log.lost or any(last_days.get(name) != day for name, day in log.first_finish.items())

    def dates(days: Iterable[int]) -> str | None:
        return "; ".join(instance.date_of(day).isoformat() for day in days) or None

    rows = []
    for a in sorted(schedule.treatments, key=lambda a: (a.day, a.start)):
        treatment = treatment_of(instance, a)
        times = timedelta(minutes=a.start), timedelta(minutes=a.start + treatment.duration)
        number = instance.therapy_by_id[a.therapy].given_before + a.treatment
        row: list[Cell] = [a.therapy, number, instance.date_of(a.day), *times, instance.room_of(treatment)]
        if has_marks:
            row.append("yes" if a.fixed else None)
        if has_log and a.day == last_days[a.therapy]:
            row.append(instance.date_of(log.first_finish.get(a.therapy, a.day)))
            row += [dates(log.missed.get(a.therapy, ())), dates(log.lost.get(a.therapy, ()))]
        elif has_log:
            row += [None] * len(LOG_HEADER)
        rows.append([*row, *records[a.therapy] * has_records])
    return [*HEADER, *["fixed"] * has_marks, *LOG_HEADER * bool(has_log), *RECORD_HEADER * has_records], rows


def _needs_records(instance: Instance, records: Mapping[str, CourseRecord]) -> bool:
    courses = Counter(map(patient_of, instance.prescribed))
    return any(
        courses[patient_of(therapy.id)] > 1
        or records[therapy.id]
        != record_of(instance, therapy)._replace(fractions=len(therapy.treatments), given_before=0)
        for therapy in instance.therapies
    )


def schedule_from_table(table: ScheduleTable, instance: Instance, outdated: bool = False) -> Schedule:
    """Unless the table may be `outdated`, its rooms and ends must be those that the instance gives its treatments.

    An outdated table's ids may by now mean other courses. So its rows count from its own records, and `replan` decides.
    """

    def day_of(when: date) -> int:
        return (when - instance.start_date).days

    ids = [*instance.therapy_by_id, *_like_ids(table)] if outdated else instance.therapy_by_id
    entries = table.entries(ids, instance.start_date, lambda d: instance.opening_on(day_of(d)))
    records = _records_of(table, entries)
    appointments = {}  # by row
    sittings = {}
    earlier = []
    unlike = []
    for entry in (entry for entry in entries if entry.counts):
        therapy = instance.therapy_by_id.get(entry.therapy)
        place = entry.treatment - (therapy.given_before if therapy else 0)
        number = entry.treatment - (records[entry.therapy].given_before or 0) if outdated else place
        if number < 1 <= entry.treatment:
            earlier.append(entry.row)
            continue
        treatment = therapy.treatments[place - 1] if therapy and 1 <= place <= len(therapy.treatments) else None
        room = None
        if outdated:
            with nullcontext() if treatment else table.overlooking_faults():  # a course that is gone may name any room
                sittings[entry.therapy, number] = sitting = _stated_sitting(table, entry, instance)
            way = treatment and treatment.way_in(sitting.room)
            if treatment and (way is None or sitting.duration not in (None, way.duration)):
                unlike.append(entry.row)
        elif treatment:
            room = _checked_room(table, entry, treatment, instance)
        is_fixed = bool(table.optional(entry.row, "fixed", cells.yes_or_no))
        appointments[entry.row] = Appointment(entry.therapy, number, day_of(entry.date), entry.start, room, is_fixed)
    log = _log_of(table, entries, instance.start_date)
    table.leave_out(earlier, "given before", "left out, since the instance counts them as given before")
    table.account(appointments)
    if unlike:
        table.note(
            unlike,
            "the room or the length is not the instance's. A past treatment keeps them; "
            "a coming one has only its start taken, so change the therapy list to change the rest",
        )
    return Schedule(instance.name, tuple(appointments.values()), sittings, log, records, instance.start_date)


def _like_ids(table: ScheduleTable) -> list[str]:
    """Ids that differ only in case or zeros, but are different courses, since each has its own first treatment."""
    firsts = {
        cells.text_of(row.get("therapy")) for row in table.rows.values() if cells.text_of(row.get("treatment")) == "1"
    }
    spellings = Counter(map(id_key, firsts))
    return [name for name in firsts if spellings[id_key(name)] > 1]


def _records_of(table: ScheduleTable, entries: list[Entry]) -> dict[str, CourseRecord]:
    """From each course's first row that has one. A course whose treatment 1 is listed has had none before."""
    records = {entry.therapy: CourseRecord(entry.therapy) for entry in entries}
    records |= {entry.therapy: CourseRecord(entry.therapy, given_before=0) for entry in entries if entry.treatment == 1}
    first_id, ready, fractions, given_before = RECORD_HEADER
    for entry in reversed([entry for entry in entries if first_id in table.cells[entry.row]]):
        records[entry.therapy] = CourseRecord(
            first_id=table.value(entry.row, first_id, cells.identifier) or entry.therapy,
            ready=table.optional(entry.row, ready, table.dates),
            fractions=table.optional(entry.row, fractions, _count),
            given_before=table.optional(entry.row, given_before, _count),
        )
    return records


def _count(cell: Cell) -> int:
    if not 0 <= (count := cells.whole(cell)) <= limits.TREATMENTS:
        raise InputError(f"{cells.shown(cell)} is not a number of fractions")
    return count


def _stated_sitting(table: ScheduleTable, entry: Entry, instance: Instance) -> Sitting:
    room = table.optional(entry.row, "room", lambda cell: cells.named(cell, instance.rooms))
    closing = instance.opening_on((entry.date - instance.start_date).days)[1]
    end = table.end_of(entry.row, entry.date, entry.start, closing)
    return Sitting(room, None if end is None else end - entry.start)


def _log_of(table: ScheduleTable, entries: list[Entry], day_zero: date) -> Log:
    def by_therapy(column: str) -> dict[str, tuple[int, ...]]:
        filled = (entry for entry in entries if column in table.cells[entry.row])
        return {entry.therapy: days for entry in filled if (days := table.days_in(entry.row, column, day_zero))}

    first_finish, missed, lost = map(by_therapy, LOG_HEADER)
    no_shows: dict[str, tuple[int, ...]] = {}
    for entry in (entry for entry in entries if entry.status == "missed"):
        no_shows[entry.therapy] = (*no_shows.get(entry.therapy, ()), (entry.date - day_zero).days)
    first_days = {name: days[0] for name, days in first_finish.items()}
    return Log(first_finish=first_days, missed=missed, lost=lost, no_shows=no_shows)


def _checked_room(table: ScheduleTable, entry: Entry, treatment: Treatment, instance: Instance) -> str | None:
    """The row's room if the treatment has a choice; the validator then judges it. The end must fit the way."""
    stated = table.optional(entry.row, "room", lambda cell: cells.named(cell, instance.rooms))
    way = treatment.way_in(stated)
    if way is not None:
        table.check_end(entry, way)
    elif not treatment.alternatives:
        own = instance.room_of(treatment)
        held = f"the instance has this treatment in {own!r}" if own else "this treatment holds no room"
        table.complain(entry.row, "room", f"it says {stated!r}, but {held}; a schedule cannot change rooms")
    return stated if treatment.alternatives else None
