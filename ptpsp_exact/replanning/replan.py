"""`replan`."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from time import monotonic
from typing import Any

from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Weights
from ptpsp_exact.core.log import Call, Log
from ptpsp_exact.core.result import Interrupted, Result
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.text import first_few
from ptpsp_exact.replanning.calls import Calls
from ptpsp_exact.replanning.moves import Difference, Move
from ptpsp_exact.replanning.standing import Standing
from ptpsp_exact.replanning.visits import Moment, Visits, visits_of, without
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.solve import solve

_MOVE_HOURS = 0.08  # by default, a move costs as much as this overtime: about five minutes
_DAY = 1440  # minutes


@dataclass(frozen=True)
class Replanning:
    """The `instance` that was solved, with the past booked; the `result` for it; and the `moves` from the old plan.

    The instance and the result's schedule are the inputs of the next replanning. `calls` has each patient who must be
    told something once, soonest first.
    """

    instance: Instance
    result: Result
    moves: tuple[Move, ...]
    interrupted: bool = False
    calls: tuple[Call, ...] = ()

    def records(self) -> list[dict[str, Any]]:
        """A row for each move, as `pandas.DataFrame` takes them."""
        return [move._asdict() for move in self.moves]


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
        from_day: The first day to plan. Treatments before it have been given. A datetime also names the first minute.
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
    last_kept = now.day - 1 if keep_until is None else _day(instance, "keep_until", keep_until)
    if last_kept < now.day - 1:
        days = f"{instance.date_name(last_kept)}, before {instance.date_name(now.day)}"
        raise InputError(f"appointments cannot be kept until {days}")
    skipped = {(name, _day(instance, "missed", day)) for name, day in missed}
    instance = replace(instance, weights=_with_move_price(instance.weights, move_price))

    notices: list[str] = []
    old = visits_of(instance, schedule, now, notices.append)
    if gone := [name for name, own in _coming(old, now).items() if own and name not in instance.therapy_by_id]:
        notices.append(f"no longer in the instance, and so cancelled: {first_few(gone)}")
    standing = Standing(instance, without(instance, old, skipped), now, last_kept, skipped)
    notices += standing.notices()
    if notify:
        for notice in notices:
            notify(notice)

    options["start"] = options.get("start") or standing.draft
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
    plan, moves = _compared(standing, schedule, old, result.schedule, now, skipped)
    return Replanning(standing.instance, replace(result, schedule=plan), moves, interrupted, plan.log.calls)


def _day(instance: Instance, place: str, day: int | date) -> int:
    if isinstance(day, date):
        return int((converted(place, day, date) - instance.start_date).days)
    return int(converted(place, day, int))


def _moment(instance: Instance, when: int | date) -> Moment:
    """The small hours belong to the working day before while that is open. After closing, the next day is meant."""
    if not isinstance(when, datetime):
        return Moment(_day(instance, "from_day", when), 0)
    if when.tzinfo is not None and instance.time_zone is not None:
        when = when.astimezone(zone_named(instance.time_zone))
    day = _day(instance, "from_day", when)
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


def _coming(visits: Visits, now: Moment) -> Visits:
    return {name: [visit for visit in own if visit.moment >= now] for name, own in visits.items()}


def _compared(
    standing: Standing,
    schedule: Schedule,
    old: Visits,
    plan: Schedule,
    now: Moment,
    missed: Collection[tuple[str, int]],
) -> tuple[Schedule, tuple[Move, ...]]:
    """The new plan with the planner's marks and its log, and the moves that lead to it."""
    new = visits_of(standing.instance, plan, now, lambda _: None)
    before = _coming(old, now)
    after = _coming(new, now)
    differences = {name: Difference.between(before[name], after.get(name, [])) for name in old}
    moves: list[Move] = []
    for name, difference in differences.items():
        moves += difference.moves(name, {visit.day: number for number, visit in enumerate(new.get(name, ()), start=1)})
    calls = Calls(standing, before, after, {name for name in old if old[name]}, missed).all(differences)

    lost = [
        (name, visit.day)
        for name, upsets in standing.upsets.items()
        for visit in differences[name].given_up
        if visit.day in upsets and upsets[visit.day].cause == "outage"
    ]
    away = [
        (name, day) for name, own in standing.upsets.items() for day, upset in own.items() if upset.cause == "absence"
    ]
    log = Log(
        today=now.day,
        calls=tuple(calls),
        first_finish={name: schedule.log.first_finish.get(name, (old[name] or new[name])[-1].day) for name in new},
        missed=_with_days(schedule.log.missed, [*missed, *away], new),
        lost=_with_days(schedule.log.lost, lost, new),
    )
    marked = {(name, visit.moment) for name, own in before.items() for visit in own if visit.fixed}
    rows = tuple(
        row._replace(fixed=True) if (row.therapy, (row.day, row.start)) in marked else row for row in plan.treatments
    )
    return replace(plan, treatments=rows, log=log), tuple(moves)


def _with_days(
    known: Mapping[str, tuple[int, ...]], more: Iterable[tuple[str, int]], names: Collection[str]
) -> dict[str, tuple[int, ...]]:
    days = {name: set(known.get(name, ())) for name in names}
    for name, day in more:
        days.get(name, set()).add(day)
    return {name: tuple(sorted(own)) for name, own in days.items() if own}
