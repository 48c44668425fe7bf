"""`replan`."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from time import monotonic
from typing import Any, NamedTuple

from ptpsp_exact.core.arguments import day_of, with_checked_arguments
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import CourseRecord, record_of
from ptpsp_exact.core.instance import Instance, Weights
from ptpsp_exact.core.ledger import Fractions, check_ledger, ledger
from ptpsp_exact.core.log import Call, Log
from ptpsp_exact.core.notices import Notify, log_notice
from ptpsp_exact.core.result import Interrupted, Result
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.replanning.calls import Calls
from ptpsp_exact.replanning.cancelling import cut_short
from ptpsp_exact.replanning.joining import joined, reaching_back
from ptpsp_exact.replanning.moves import Difference, Move
from ptpsp_exact.replanning.not_given import NotGiven, not_given, stale_bookings
from ptpsp_exact.replanning.old_plan import Moment, OldPlan, Visits
from ptpsp_exact.replanning.standing import Standing
from ptpsp_exact.replanning.visits import coming, visits_of
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.solve import solve

_MOVE_HOURS = 0.08  # by default, a move costs as much as this overtime: about five minutes
_DAY = 1440  # minutes


@dataclass(frozen=True)
class Replanning:
    """The `instance` that was solved, with the past booked; the `result` for it; and the `moves` from the old plan.

    The instance and the result's schedule are the inputs of the next replanning. `calls` has each patient who must be
    told something once, soonest first. Days count from this instance's start, which is sooner than that of the given
    one if the past reaches further back.
    """

    instance: Instance
    result: Result
    moves: tuple[Move, ...]
    interrupted: bool = False
    calls: tuple[Call, ...] = ()

    @property
    def ledger(self) -> list[Fractions]:
        """For each course, its fractions: prescribed, given, planned and cancelled."""
        return ledger(self.instance, self.result.schedule)

    def records(self) -> list[dict[str, Any]]:
        """A row for each move, as `pandas.DataFrame` takes them."""
        return [move._asdict() for move in self.moves]


class Outset(NamedTuple):
    """What a replanning starts from. Its parts agree in their ids, numbers and days."""

    standing: Standing
    plan: OldPlan
    visits: Visits  # of the old plan, with those that are cancelled, but without the past ones that were not given
    not_given: NotGiven
    now: Moment
    prescribed: Mapping[str, int]
    records: Mapping[str, CourseRecord]  # as the instance has them, before the days that have passed are barred


@with_checked_arguments
def replan(
    instance: Instance,
    schedule: Schedule,
    from_day: int | date,
    *,
    keep_until: int | date | None = None,
    missed: Iterable[tuple[str, int | date]] = (),
    move_price: float | None = None,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    notify: Callable[[str], None] | None = None,
    **options: Any,
) -> Replanning:
    """Plan a clinic again, and move appointments only where that pays.

    Days are dates, or count from the instance's start.

    Args:
        instance: The clinic as it is now, with its new patients and outages.
        schedule: The old plan, with any edits by hand. Its appointments that are `fixed` stay where they are.
        from_day: The first day to plan. Treatments before it have been given, unless they lie in an outage or on a
            day of absence. A datetime also names the first minute.
        keep_until: Appointments up to this day stay, except a therapy's from the first that no longer fits.
        missed: Pairs of a therapy's id and a day on which its treatment was not given.
        move_price: What it costs to move a later appointment. By default the instance's `weights.move` if that is
            positive, and else 0.08 hours of overtime.
        time_limit: Seconds of wall time. Ctrl-C ends the search sooner, and gives the best so far as `interrupted`.
        work: Units of counted work in place of the time, as for `solve`.
        notify: Hears of cancelled therapies, of edits that break a rule, and of anything else that a user should know.
        **options: Those of `solve`.
    """
    effort = effort_of(time_limit, work, options.pop("workers", None))
    began = monotonic()
    now = _moment(instance, from_day)
    last_kept = now.day - 1 if keep_until is None else day_of(instance, "keep_until", keep_until)
    if last_kept < now.day - 1:
        days = f"{instance.date_name(last_kept)}, before {instance.date_name(now.day)}"
        raise InputError(f"appointments cannot be kept until {days}")
    skipped = {(name, day_of(instance, "missed", day)) for name, day in missed}
    instance = replace(instance, weights=_with_move_price(instance.weights, move_price))

    notices: list[str] = []
    outset = outset_of(instance, schedule, now, last_kept, skipped, notices.append)
    standing = outset.standing
    notices += standing.notices()
    for notice in notices:
        (notify or log_notice)(notice)

    start = options.get("start")
    options["start"] = _start_for(standing.instance, instance, start) if start else standing.draft
    preparing = monotonic() - began
    try:
        result = solve(standing.instance, notify=notify, **effort.after(preparing).arguments(), **options)
        interrupted = False
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Result)
        result = interrupt.result
        interrupted = True
    result = replace(result, runtime=preparing + result.runtime, notices=(*notices, *result.notices))
    if result.schedule is None:
        return Replanning(standing.instance, result, (), interrupted)
    plan, moves = compared(outset, result.schedule)
    check_ledger(ledger(standing.instance, plan), outset.prescribed)
    return Replanning(standing.instance, replace(result, schedule=plan), moves, interrupted, plan.log.calls)


def outset_of(
    instance: Instance, schedule: Schedule, now: Moment, last_kept: int, missed: set[tuple[str, int]], notify: Notify
) -> Outset:
    listed, plan, missed = joined(instance, OldPlan.of(schedule, instance), now, missed, notify)
    past = {visit.day for own in plan.rows.values() for visit in own.values() if visit.moment < now}
    listed = reaching_back(listed, past)
    shift = (instance.start_date - listed.start_date).days
    plan = plan.shifted(shift)
    now = now._replace(day=now.day + shift)

    lacking = not_given(listed, plan, now, {(name, day + shift) for name, day in missed}, notify)
    visits = visits_of(listed, plan, now, {*lacking, *stale_bookings(listed, plan, now, notify)}, notify)
    possible = {name: [visit for visit in own if (name, visit.day) not in lacking] for name, own in visits.items()}
    present, possible = cut_short(listed, plan, possible, now)
    standing = Standing(present, possible, now, last_kept + shift, lacking)
    records = {therapy.id: record_of(present, therapy) for therapy in present.therapies}
    return Outset(standing, plan, visits, lacking, now, listed.prescribed, records)


def _start_for(present: Instance, given: Instance, start: Schedule) -> Schedule:
    """A user's start for the `given` instance, with the past that the `present` one has added to that."""
    shift = ((start.start_date or given.start_date) - present.start_date).days
    rows = [row._replace(day=row.day + shift) for row in start.treatments]
    known = {*given.therapy_by_id, *(row.therapy for row in rows)}
    rows += [row for row in bookings_of(present).treatments if row.therapy not in known]
    return replace(start, treatments=tuple(rows))


def _moment(instance: Instance, when: int | date) -> Moment:
    """The small hours belong to the working day before while that is open. After closing, the next day is meant."""
    if not isinstance(when, datetime):
        return Moment(day_of(instance, "from_day", when), 0)
    if when.tzinfo is not None and instance.time_zone is not None:
        when = when.astimezone(zone_named(instance.time_zone))
    day = day_of(instance, "from_day", when)
    minute = 60 * when.hour + when.minute
    if minute and day - 1 in instance.working_set and minute + _DAY < instance.opening_on(day - 1)[1]:
        return Moment(day - 1, minute + _DAY)
    return Moment(day, minute) if minute < instance.opening_on(day)[1] else Moment(day + 1, 0)


def _with_move_price(weights: Weights, price: float | None) -> Weights:
    if price is not None:
        price = converted("move_price", price, float)
        if not 0 <= price < float("inf"):
            raise InputError(f"the price of a move must be a finite number, not negative; got {price}")
        return replace(weights, move=price)
    default = float(f"{_MOVE_HOURS * (weights.extended_hour or 1):.12g}")  # as the decimal that a person would write
    return replace(weights, move=weights.move or default)


def compared(outset: Outset, plan: Schedule) -> tuple[Schedule, tuple[Move, ...]]:
    """The new plan with the planner's marks, its log and its courses' records, and the moves that lead to it."""
    standing = outset.standing
    old_plan = outset.plan
    old = outset.visits
    lacking = outset.not_given
    now = outset.now
    present = standing.instance
    new = visits_of(present, OldPlan.of(plan, present), now, (), lambda _: None)
    before = coming(old, now)
    after = coming(new, now)
    differences = {name: Difference.between(before[name], after.get(name, [])) for name in old}
    moves: list[Move] = []
    for name, difference in differences.items():
        moves += difference.moves(name, {visit.day: number for number, visit in enumerate(new.get(name, ()), start=1)})
    had_plan = {name for name in old if old[name] or old_plan.rows.get(name)}
    calls = Calls(standing, before, after, had_plan, lacking).all(differences)

    lost = [
        (name, visit.day)
        for name, upsets in standing.upsets.items()
        for visit in differences[name].given_up
        if visit.day in upsets and upsets[visit.day].cause == "outage"
    ]
    lost += [pair for pair, upset in lacking.items() if upset.cause == "outage"]
    away = [
        (name, day) for name, own in standing.upsets.items() for day, upset in own.items() if upset.cause == "absence"
    ]
    away += [pair for pair, upset in lacking.items() if upset.cause == "absence"]
    last_days = {name: (old_plan.visits(name) or old[name] or new[name])[-1].day for name in new if new[name]}
    log = Log(
        today=now.day,
        minute=now.minute,
        calls=tuple(calls),
        first_finish={name: old_plan.log.first_finish.get(name, day) for name, day in last_days.items()},
        missed=_with_days(old_plan.log.missed, away, new),
        lost=_with_days(old_plan.log.lost, lost, new),
        moved={name: moved for name, difference in differences.items() if (moved := difference.old_times())},
        finished=old_plan.log.finished,
    )
    marked = {(name, visit.moment) for name, own in before.items() for visit in own if visit.fixed}
    rows = tuple(
        row._replace(fixed=True) if (row.therapy, (row.day, row.start)) in marked else row for row in plan.treatments
    )
    today = present.date_of(now.day)
    courses = {name: _continued(old_plan.record(name), record, today) for name, record in outset.records.items()}
    return replace(plan, treatments=rows, log=log, courses=courses, start_date=present.start_date), tuple(moves)


def _continued(old: CourseRecord, listed: CourseRecord, today: date) -> CourseRecord:
    """A course keeps its first id. It keeps its earliest start too where that has only moved on with the days."""
    has_moved_on = old.ready and listed.ready and old.ready <= listed.ready <= today
    return listed._replace(first_id=old.first_id, ready=old.ready if has_moved_on else listed.ready or old.ready)


def _with_days(
    known: Mapping[str, tuple[int, ...]], more: Iterable[tuple[str, int]], names: Collection[str]
) -> dict[str, tuple[int, ...]]:
    days = {name: set(known.get(name, ())) for name in names}
    for name, day in more:
        days.get(name, set()).add(day)
    return {name: tuple(sorted(own)) for name, own in days.items() if own}
