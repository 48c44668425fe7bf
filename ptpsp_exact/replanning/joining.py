"""The old plan and the new instance, brought to the same ids, treatment numbers and days."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import further_id, id_key, patient_of
from ptpsp_exact.core.instance import Cancellation, Instance, Therapy
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.parts import entries_of, singles_of
from ptpsp_exact.core.text import first_few
from ptpsp_exact.replanning.matching import match_courses
from ptpsp_exact.replanning.not_given import is_lost
from ptpsp_exact.replanning.old_plan import Moment, Numbered, OldPlan


class Joined(NamedTuple):
    instance: Instance  # with a cancellation for each course that has gone before its end
    plan: OldPlan
    missed: set[tuple[str, int]]


def joined(
    instance: Instance, plan: OldPlan, now: Moment, missed: Collection[tuple[str, int]], notify: Notify
) -> Joined:
    """A course that has finished and left the list leaves the plan too. One that was cut short stays."""
    names = match_courses(instance, plan, now, missed, notify)
    cancelled = list(instance.cancelled)
    finished = list(plan.log.finished)
    spellings = {patient_of(old): patient_of(new) for old, new in names.items()}
    newly_gone = []
    for name in [name for name in plan.rows if name not in names]:
        record = plan.record(name)
        if _has_left(instance, plan, name, now, missed):
            finished += [(patient_of(name), record.ready)] if record.ready else []
            continue
        taken = {*instance.prescribed, *names.values()}
        patient = spellings.get(patient_of(name), patient_of(name))
        respelled = patient + name.removeprefix(patient_of(name))
        names[name] = further_id(patient, taken | set(plan.rows)) if respelled in taken else respelled
        cancelled.append(Cancellation(names[name], plan.fractions(name), ready=plan.ready_day(name, instance)))
        if not _was_cut_short(plan, name) or plan.visits(name)[-1].moment >= now:
            newly_gone.append(name if names[name] == name else f"{name}, now called {names[name]}")
    if newly_gone:
        notify(f"no longer in the instance, and so cancelled: {first_few(newly_gone)}")

    absences = {(_course_meant(instance, plan, names, name, day), day) for name, day in missed}
    without_rows = instance.therapy_by_id.keys() - plan.rows.keys() - set(names.values())  # all may be no-shows
    plan = plan.renamed(names | {name: name for name in without_rows})
    therapies = tuple(_without_given(therapy, plan, instance) for therapy in instance.therapies)
    instance = replace(instance, therapies=therapies, cancelled=tuple(cancelled))
    rows = dict(plan.rows) | {each.id: _renumbered(each, plan) for each in therapies if each.id in plan.rows}
    plan = replace(plan, rows=rows, log=replace(plan.log, finished=tuple(finished)))
    _check_numbers(instance, plan, now, notify)
    return Joined(instance, plan, absences)


def _has_left(instance: Instance, plan: OldPlan, name: str, now: Moment, missed: Collection[tuple[str, int]]) -> bool:
    """Whether it was given in full, or was cut short before the instance's first day."""
    visits = plan.visits(name)
    if _was_cut_short(plan, name):
        return visits[-1].day < 0 and visits[-1].moment < now
    absent = {day for other, day in missed if id_key(patient_of(other)) == id_key(patient_of(name))}
    is_given = (visit.moment < now and visit.day not in absent and not is_lost(instance, visit) for visit in visits)
    return all(is_given) and name not in plan.log.no_shows


def _was_cut_short(plan: OldPlan, name: str) -> bool:
    """Whether its rows end before its prescription does, as they do once a replanning has cancelled it."""
    return (plan.record(name).given_before or 0) + max(plan.rows[name]) < plan.fractions(name)


def _course_meant(instance: Instance, plan: OldPlan, names: Mapping[str, str], name: str, day: int) -> str:
    """By an id of either side: the course that has an appointment on that day."""
    on_that_day = {old: new for old, new in names.items() if any(visit.day == day for visit in plan.rows[old].values())}
    if name in on_that_day.values():
        return name
    alike = [new for old, new in on_that_day.items() if id_key(patient_of(old)) == id_key(patient_of(name))]
    return alike[0] if len(alike) == 1 and (name not in instance.therapy_by_id or name in plan.rows) else name


def _without_given(therapy: Therapy, plan: OldPlan, instance: Instance) -> Therapy:
    """Less the fractions that came before the old plan, if only that plan knows of them."""
    earlier = (plan.record(therapy.id).given_before or 0) - therapy.given_before
    if earlier <= 0 or therapy.booked:
        return therapy
    treatments = singles_of(therapy.entries)
    if earlier >= len(treatments):
        had = f"had {therapy.given_before + earlier} fractions before the schedule's first"
        raise InputError(f"{therapy.id} {had}, but the instance gives it {instance.prescribed[therapy.id]} in all")
    entries = entries_of(treatments[earlier:])
    return replace(therapy, entries=entries, given_before=therapy.given_before + earlier, target=None, fixed=())


def _renumbered(therapy: Therapy, plan: OldPlan) -> Numbered:
    """With the therapy's numbers. It may by now count more treatments as given before, or fewer."""
    rows = plan.rows[therapy.id]
    if therapy.id in plan.records:
        shift = therapy.given_before - (plan.records[therapy.id].given_before or 0)
    else:
        earlier = sum(visit.day < therapy.bookings[0].day for visit in rows.values()) if therapy.booked else 0
        shift = max(0, min(earlier, therapy.given_before, len(rows) - len(therapy.treatments)))
    return {number - shift: visit for number, visit in rows.items() if number > shift}


def _check_numbers(instance: Instance, plan: OldPlan, now: Moment, notify: Notify) -> None:
    """A row that is deleted is planned anew. But a table that lacks a course's first rows may have been tidied up."""
    lacking = []
    for therapy in instance.therapies:
        rows = plan.rows.get(therapy.id)
        if not rows:
            continue
        known = len(therapy.booked) + len(plan.log.no_shows.get(therapy.id, ()))
        ready = (therapy.entries[0].window or (0, 0))[0]
        is_table = therapy.id in plan.records and plan.records[therapy.id].given_before is None
        if is_table and min(rows) > known + 1 and ready < now.day:
            raise InputError(
                f"the schedule begins {therapy.id} with treatment {therapy.given_before + min(rows)}, and nothing says "
                "whether the earlier ones were given. If so, add their rows, or import the list with its bookings. "
                "If not, number its rows from 1"
            )
        last_given = max((number for number, visit in rows.items() if visit.moment < now), default=0)
        gaps = [
            number
            for number in range(len(therapy.booked) + 1, min(last_given, len(therapy.treatments)))
            if number not in rows
        ]
        if len(gaps) > len(plan.log.no_shows.get(therapy.id, ())):
            lacking += [f"{therapy.id} treatment {therapy.given_before + number}" for number in gaps]
    if lacking:
        notify(f"not in the schedule's past, and so not given: {first_few(lacking)}")


def reaching_back(instance: Instance, past: Collection[int]) -> Instance:
    """With those days of the `past` that lie outside its horizon as working days. It may then start weeks sooner."""
    last = max(instance.working_days, default=-1)
    outside = {day for day in past if not 0 <= day <= last}
    if not outside:
        return instance
    shift = -7 * (min(0, *outside) // 7)

    def shifted(therapy: Therapy) -> Therapy:
        windows = [entry.window and (entry.window[0] + shift, entry.window[1] + shift) for entry in therapy.entries]
        therapy = replace(
            therapy,
            entries=tuple(
                replace(entry, window=window) for entry, window in zip(therapy.entries, windows, strict=True)
            ),
            excused=tuple(day + shift for day in therapy.excused),
            target=later(therapy.target),
            admitted=later(therapy.admitted),
            promised=tuple((day + shift, start) for day, start in therapy.promised),
            fixed=tuple((number, day + shift, start) for number, day, start in therapy.fixed),
        )
        return therapy.with_bookings(booking._replace(day=booking.day + shift) for booking in therapy.bookings)

    def later(day: int | None) -> int | None:
        return None if day is None else day + shift

    return replace(
        instance,
        start_date=instance.start_date - timedelta(days=shift),
        working_days=tuple(day + shift for day in (*instance.working_days, *outside)),
        spare_days=tuple(day + shift for day in instance.spare_days),
        opening_exceptions=tuple((day + shift, opening) for day, opening in instance.opening_exceptions),
        resources=tuple(
            replace(resource, exceptions=tuple(replace(each, day=each.day + shift) for each in resource.exceptions))
            for resource in instance.resources
        ),
        therapies=tuple(map(shifted, instance.therapies)),
        cancelled=tuple(replace(each, day=later(each.day), ready=later(each.ready)) for each in instance.cancelled),
    )
