"""The instance as it stands on a day: the past and the kept appointments booked, and lost days excused."""

from collections.abc import Collection
from dataclasses import replace

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.day import ClosedDays, Day, open_days
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.parts import entries_of
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.judge.validator import validate

Visits = dict[str, list[tuple[int, int]]]  # by therapy: days and starts, in order


def visits_of(instance: Instance, schedule: Schedule, missed: Collection[tuple[str, int]] = ()) -> Visits:
    """What the schedule and the bookings give each therapy of the schedule or the instance, less what was missed."""
    numbered: dict[str, dict[int, tuple[int, int]]] = {therapy.id: {} for therapy in instance.therapies}
    for a in schedule.treatments:
        if not a.is_whole or numbered.setdefault(a.therapy, {}).setdefault(a.treatment, a[2:]) != a[2:]:
            raise InputError(f"the schedule has {a.therapy} treatment {a.treatment} twice, or not in whole numbers")
    starts = {name: dict(rows.values()) for name, rows in numbered.items()}
    for therapy in instance.therapies:
        if len(starts[therapy.id]) < len(numbered[therapy.id]):
            raise InputError(f"the schedule has two treatments of {therapy.id} on one day")
        starts[therapy.id] = dict((numbered[therapy.id] | dict(enumerate(therapy.booked, start=1))).values())
    for name, day in missed:
        if starts.get(name, {}).pop(day, None) is None:
            raise InputError(f"{name} has no appointment on {instance.date_name(day)} that could have been missed")
    return {name: sorted(days.items()) for name, days in starts.items()}


def as_of(
    instance: Instance, visits: Visits, first: int, keep_until: int, missed: Collection[tuple[str, int]]
) -> Instance:
    closed = ClosedDays(instance)
    therapies = [_up_to_date(instance, t, visits[t.id], first, closed, missed) for t in instance.therapies]
    present = replace(instance, therapies=tuple(therapies))
    if keep_until < first:
        return present
    rows = [
        Appointment(t.id, n, *v) for t in therapies for n, v in enumerate(visits[t.id][: len(t.treatments)], start=1)
    ]
    broken = {(v.therapy, v.treatment) for v in validate(present, Schedule("", tuple(rows))).violations}
    days = dict(zip(present.working_days, open_days(present)[0], strict=True))

    def kept(therapy: Therapy) -> Therapy:
        booked = list(therapy.booked)
        for treatment, (day, start) in list(zip(therapy.treatments, visits[therapy.id], strict=False))[len(booked) :]:
            if day > keep_until or (therapy.id, len(booked) + 1) in broken or not fits_at(days[day], treatment, start):
                break
            booked.append((day, start))
        return replace(therapy, booked=tuple(booked))

    return replace(present, therapies=tuple(map(kept, therapies)))


def fits_at(day: Day, treatment: Treatment, start: int) -> bool:
    in_time = start + treatment.duration <= day.opening[1]
    return in_time and any(first <= start <= last for first, last in day.start_stretches(treatment))


def _up_to_date(
    instance: Instance,
    therapy: Therapy,
    visits: list[tuple[int, int]],
    first: int,
    closed: ClosedDays,
    missed: Collection[tuple[str, int]],
) -> Therapy:
    """With its past booked. Its later bookings stay, up to the first that an outage or an excused day has hit."""
    booked = [(day, start) for day, start in visits if day < first]
    if len(booked) > len(therapy.treatments):
        raise InputError(
            f"{therapy.id} has had {len(booked)} treatments, but the instance gives it {len(therapy.treatments)}"
        )
    for day, _ in booked:
        if day not in instance.working_set:
            raise InputError(f"{therapy.id} was treated on {instance.date_name(day)}, which is not a working day")
    skipped = {day for name, day in missed if name == therapy.id}
    usual = Day.of(instance, -1)
    for treatment, (day, start) in list(zip(therapy.treatments, visits, strict=False))[len(booked) :]:
        is_hit = fits_at(usual, treatment, start) and not fits_at(Day.of(instance, day), treatment, start)
        if (day, start) not in therapy.booked or is_hit or day in (*therapy.excused, *closed.to(treatment)):
            break
        if any(first <= lost < day for lost in skipped):
            break
        booked.append((day, start))
    if len(booked) == len(therapy.treatments):
        return replace(therapy, booked=tuple(booked))
    since = booked[-1][0] + 1 if booked else (therapy.treatments[0].window or (0, 0))[0]
    down = set.intersection(*(set(closed.to(treatment)) for treatment in set(therapy.treatments[len(booked) :])))
    excused = {*therapy.excused, *skipped, *(day for day in instance.working_days if day >= since and day in down)}
    present = replace(therapy, booked=tuple(booked), excused=tuple(sorted(excused)))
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
