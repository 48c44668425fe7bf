"""Cancelled courses keep their past. Each becomes a therapy of just the fractions that it had."""

from dataclasses import replace

from ptpsp_exact.core.instance import Cancellation, Instance, Therapy, Treatment, Use
from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.parts import entries_of, singles_of
from ptpsp_exact.replanning.old_plan import Moment, OldPlan, Visit, Visits


def cut_short(instance: Instance, plan: OldPlan, visits: Visits, now: Moment) -> tuple[Instance, Visits]:
    """The instance with those therapies, and the visits without those that are cancelled."""
    therapies = dict(instance.therapy_by_id)
    standing = dict(visits)
    cancelled = []
    for each in instance.cancelled:
        name = each.therapy
        therapy = therapies.pop(name, None)
        standing[name] = had = [visit for visit in visits.get(name, ()) if _stands(visit, each, therapy, now)]
        given_before = therapy.given_before if therapy else _given_before(plan, name)
        left = instance.prescribed[name]
        if had:
            had = had[: max(1, left - given_before)]
            therapies[name] = _resized(therapy, len(had)) if therapy else _therapy_of(instance, name, had, given_before)
            left -= given_before + len(had)
        if left > 0:
            cancelled.append(replace(each, fractions=left))
    order = [*instance.therapy_by_id, *(name for name in therapies if name not in instance.therapy_by_id)]
    kept = [therapies[name] for name in order if name in therapies]
    kept = [replace(t, follows=None) if t.follows and t.follows.therapy not in therapies else t for t in kept]
    return replace(instance, therapies=tuple(kept), cancelled=tuple(cancelled)), standing


def _stands(visit: Visit, cancellation: Cancellation, therapy: Therapy | None, now: Moment) -> bool:
    if therapy and any(booking.day == visit.day for booking in therapy.bookings):
        return True
    return visit.moment < now and (cancellation.day is None or visit.day < cancellation.day)


def _given_before(plan: OldPlan, name: str) -> int:
    """A table without a record tells them by its first number."""
    if name not in plan.records or name not in plan.rows:
        return 0
    stated = plan.records[name].given_before
    return max(0, min(plan.rows[name]) - 1) if stated is None else stated


def _resized(therapy: Therapy, count: int) -> Therapy:
    treatments = singles_of(therapy.entries)
    if count == len(treatments):
        return therapy
    treatments += [replace(treatments[-1], window=None)] * (count - len(treatments))
    return replace(therapy, entries=entries_of(treatments[:count]), booked=therapy.booked[:count], fixed=())


def _therapy_of(instance: Instance, name: str, had: list[Visit], given_before: int) -> Therapy:
    """Of a course that the instance does not describe. Each treatment holds just its room, as the plan tells."""

    def treatment(visit: Visit) -> Treatment:
        minutes = visit.duration or 0
        if minutes and visit.room is not None and visit.room in instance.rooms:
            return Treatment(minutes, (Use(visit.room, 0, minutes),))
        return Treatment(minutes, ())

    return Therapy(
        id=name,
        entries=entries_of(map(treatment, had)),
        min_per_week=0,
        max_per_week=7,
        min_gap=1,
        max_gap=min(HORIZON_DAYS, 1 + had[-1].day - had[0].day),
        min_first_week=0,
        weekly_break=False,
        given_before=given_before,
    )
