"""The instance as it stands on a day: the past and the kept appointments booked, and lost days excused."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise

from ptpsp_exact.core.course import Course, course_of, last_days_allowed
from ptpsp_exact.core.day import ClosedDays, Day, open_days
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.parts import Booking, entries_of
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.judge.validator import validate

Visits = dict[str, list[Booking]]  # by therapy, in order


def visits_of(instance: Instance, schedule: Schedule, missed: Collection[tuple[str, int]] = ()) -> Visits:
    """What the schedule and the bookings give each therapy of the schedule or the instance, less what was missed."""
    numbered: dict[str, dict[int, Booking]] = {therapy.id: {} for therapy in instance.therapies}
    for row in schedule.treatments:
        visit = Booking(row.day, row.start, row.room)
        if not row.is_whole or numbered.setdefault(row.therapy, {}).setdefault(row.treatment, visit) != visit:
            raise InputError(f"the schedule has {row.therapy} treatment {row.treatment} twice, or not in whole numbers")
    by_day = {name: _by_day(rows.values()) for name, rows in numbered.items()}
    for therapy in instance.therapies:
        if len(by_day[therapy.id]) < len(numbered[therapy.id]):
            raise InputError(f"the schedule has two treatments of {therapy.id} on one day")
        by_day[therapy.id] = _by_day((numbered[therapy.id] | dict(enumerate(therapy.bookings, start=1))).values())
    for name, day in missed:
        if by_day.get(name, {}).pop(day, None) is None:
            raise InputError(f"{name} has no appointment on {instance.date_name(day)} that could have been missed")
    return {name: [visits[day] for day in sorted(visits)] for name, visits in by_day.items()}


def _by_day(visits: Iterable[Booking]) -> dict[int, Booking]:
    return {visit.day: visit for visit in visits}


def as_of(
    instance: Instance, visits: Visits, first: int, keep_until: int, missed: Collection[tuple[str, int]]
) -> Instance:
    """The instance with all before the day `first` booked, and what still fits up to `keep_until`."""
    closed = ClosedDays(instance)

    def updated(therapy: Therapy) -> Therapy:
        skipped = {day for name, day in missed if name == therapy.id}
        return _up_to_date(instance, therapy, visits[therapy.id], first, closed, skipped)

    present = replace(instance, therapies=tuple(map(updated, instance.therapies)))
    if keep_until >= first:
        present = _with_kept(present, visits, keep_until)
    while therapy := _begins_too_soon(present, first):
        released = updated(replace(instance.therapy_by_id[therapy.id], booked=()))
        present = replace(present, therapies=tuple(released if t is therapy else t for t in present.therapies))
    return present


def _begins_too_soon(present: Instance, first: int) -> Therapy | None:
    """A therapy whose beginning is booked but still to come, and which the one before can no longer lead up to."""
    for chain in present.chains:
        for before, therapy in pairwise(chain):
            if therapy.booked and therapy.bookings[0].day >= first and len(before.booked) < len(before.treatments):
                course = course_of(present, before.id)
                if not set(course.last_days).intersection(last_days_allowed(course)):
                    return therapy
    return None


def _with_kept(present: Instance, visits: Visits, keep_until: int) -> Instance:
    """Each therapy keeps its appointments up to that day, or up to the first that breaks a rule by now."""
    rows = [
        Appointment(therapy.id, number, *visit)
        for therapy in present.therapies
        for number, visit in enumerate(visits[therapy.id][: len(therapy.treatments)], start=1)
    ]
    broken = {(v.therapy, v.treatment) for v in validate(present, Schedule("", tuple(rows))).violations}
    days = dict(zip(present.working_days, open_days(present)[0], strict=True))

    def kept(therapy: Therapy) -> Therapy:
        booked = list(therapy.bookings)
        for treatment, visit in list(zip(therapy.treatments, visits[therapy.id], strict=False))[len(booked) :]:
            way = treatment.way_in(visit.room)
            if visit.day > keep_until or (therapy.id, len(booked) + 1) in broken:
                break
            if way is None or not fits_at(days[visit.day], way.within(therapy.hours), visit.start):
                break
            booked.append(visit)
        return therapy.with_bookings(booked)

    return replace(present, therapies=tuple(map(kept, present.therapies)))


def fits_at(day: Day, treatment: Treatment, start: int) -> bool:
    in_time = start <= day.latest_start(treatment)
    return in_time and any(first <= start <= last for first, last in day.start_stretches(treatment))


def _with_past(instance: Instance, therapy: Therapy, past: list[Booking]) -> Therapy:
    """With these treatments booked. One that was given in a room which the therapy may no longer use keeps that."""
    if len(past) > len(therapy.treatments):
        raise InputError(
            f"{therapy.id} has had {len(past)} treatments, but the instance gives it {len(therapy.treatments)}"
        )
    treatments = [replace(treatment, count=1) for treatment in therapy.treatments]
    for place, visit in enumerate(past):
        where = f"{therapy.id} was treated on {instance.date_name(visit.day)}"
        if visit.day not in instance.working_set:
            raise InputError(f"{where}, which is not a working day")
        if visit.room is not None and treatments[place].way_in(visit.room) is None:
            own_room = instance.room_of(treatments[place])
            if own_room is None or visit.room not in instance.rooms:
                raise InputError(f"{where} in {visit.room}, which is not a room of the instance or of that treatment")
            treatments[place] = treatments[place].ways[0].moved(own_room, visit.room)
            therapy = replace(therapy, entries=entries_of(treatments))
    return therapy.with_bookings(past)


def _up_to_date(
    instance: Instance, therapy: Therapy, visits: list[Booking], first: int, closed: ClosedDays, skipped: set[int]
) -> Therapy:
    """With its past booked. Its later bookings stay, up to the first that an outage or an excused day has hit."""
    booked = [visit for visit in visits if visit.day < first]
    present = _with_past(instance, therapy, booked)
    usual = Day.of(instance, -1)
    for treatment, visit in list(zip(therapy.treatments, visits, strict=False))[len(booked) :]:
        way = treatment.way_in(visit.room)
        if way is None or visit not in therapy.bookings or visit.day in (*therapy.excused, *closed.to(way)):
            break
        is_hit = fits_at(usual, way, visit.start) and not fits_at(Day.of(instance, visit.day), way, visit.start)
        if is_hit or any(first <= lost < visit.day for lost in skipped):
            break
        booked.append(visit)
    present = present.with_bookings(booked)
    if len(booked) == len(therapy.treatments):
        return present
    since = booked[-1].day + 1 if booked else (therapy.treatments[0].window or (0, 0))[0]
    excused = {*therapy.excused, *skipped, *(day for day in closed.to_rest_of(present) if day >= since)}
    present = replace(present, excused=tuple(sorted(excused)))
    passed = {day for day in instance.working_days if since <= day < first} - excused
    if booked and passed and (strict := _not_before(instance, present, first)):
        return strict
    return replace(present, excused=tuple(sorted(excused | passed)))


def _not_before(instance: Instance, therapy: Therapy, first: int) -> Therapy | None:
    """With a window that bars the days before `first`, since excusing them would loosen its gap and weekly minimum.

    None if the therapy cannot go on without that.
    """
    treatments = [replace(treatment, count=1) for treatment in therapy.treatments]
    done = len(therapy.booked)
    opens, closes = treatments[done].window or (0, instance.working_days[-1])
    if closes < first:
        return None
    treatments[done] = replace(treatments[done], window=(max(opens, first), closes))
    strict = replace(therapy, entries=entries_of(treatments))
    return None if Course(instance, strict).earliest is None else strict
