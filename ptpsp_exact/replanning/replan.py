"""`replan`."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.core.errors import InfeasibleError, InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Interrupted, Result
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.text import first_few
from ptpsp_exact.judge.validator import certified_cost
from ptpsp_exact.replanning.moves import Move, moves_between
from ptpsp_exact.replanning.present import Visits, as_of, visits_of
from ptpsp_exact.solvers.runtime.supervision import announced, check_effort
from ptpsp_exact.solvers.solve import solve

_SETTLING_SHARE = 0.12  # of the time, for going back to the old plan where that costs nothing
_LEAST_SETTLING = 0.8  # seconds


@dataclass(frozen=True)
class Replanning:
    """The `instance` that was solved, with the past booked; the `result` for it; and the `moves` from the old plan.

    The instance and the result's schedule are the inputs of the next replanning.
    """

    instance: Instance
    result: Result
    moves: tuple[Move, ...]
    interrupted: bool = False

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
    time_limit: float = 60,
    notify: Callable[[str], None] | None = None,
    **options: Any,
) -> Replanning:
    """Plan a clinic again. Days are dates, or count from the instance's start.

    Args:
        instance: The clinic as it is now, with its new patients and outages.
        schedule: The old plan.
        from_day: The first day to plan. Treatments before it have been given.
        keep_until: Appointments up to this day stay, except a therapy's from the first that no longer fits.
        missed: Pairs of a therapy's id and a day on which its treatment was not given.
        time_limit: Seconds of wall time. Ctrl-C ends the search sooner, and gives the best so far as `interrupted`.
        notify: Hears of cancelled therapies, and of anything else that a user should know.
        **options: Those of `solve`.
    """
    check_effort(time_limit, options.get("workers"))
    budget = Budget(time_limit)
    first = _day(instance, "from_day", from_day)
    last = first - 1 if keep_until is None else _day(instance, "keep_until", keep_until)
    if last < first - 1:
        raise InputError(
            f"appointments cannot be kept until {instance.date_name(last)}, before {instance.date_name(first)}"
        )
    skipped = {(name, _day(instance, "missed", day)) for name, day in missed}
    visits = visits_of(instance, schedule, skipped)
    if notify and (gone := [name for name in visits if name not in instance.therapy_by_id]):
        notify(f"no longer in the instance, and so cancelled: {first_few(gone)}")
    present = as_of(instance, visits, first, last, skipped)
    result, interrupted = _solved(present, visits, budget, options | {"notify": notify})
    moves = moves_between(visits_of(instance, schedule), result.schedule, first) if result.schedule else []
    return Replanning(present, replace(result, runtime=budget.elapsed), tuple(moves), interrupted)


def _day(instance: Instance, place: str, day: int | date) -> int:
    if isinstance(day, date):
        return int((converted(place, day, date) - instance.start_date).days)
    return int(converted(place, day, int))


def _solved(instance: Instance, visits: Visits, budget: Budget, options: dict[str, Any]) -> tuple[Result, bool]:
    """The result, and whether it was interrupted."""
    from ptpsp_exact.prepared.problem import Problem
    from ptpsp_exact.replanning.settling import OldPlan

    notify = options["notify"]
    try:
        old = announced(lambda: OldPlan(Problem(instance), visits), notify) if open_courses(instance) else None
    except InfeasibleError:  # solving finds the same, and reports it
        old = None
    if old and options.get("start") is None and (patched := announced(old.patched, notify)):
        options = options | {"start": old.problem.schedule_of(patched)}
    try:
        result = solve(instance, time_limit=(1 - _SETTLING_SHARE) * budget.remaining, **options)
    except Interrupted as interrupt:
        assert isinstance(interrupt.result, Result)
        return interrupt.result, True
    if old is None or result.schedule is None:
        return result, False
    rest = Budget(max(_LEAST_SETTLING, min(budget.remaining, _SETTLING_SHARE * budget.limit)))
    try:
        settled = old.problem.schedule_of(old.settle(old.problem.timetable_of(result.schedule), rest))
    except KeyboardInterrupt:
        return result, True
    cost = certified_cost(instance, settled)
    tariff = Tariff(instance.weights)
    _, bound = tariff.reported(cost.charged, result.exact_bound)
    status = "optimal" if result.exact_bound == tariff.exact(cost.charged) else "feasible"
    return replace(result, status=status, schedule=settled, lower_bound=bound, **cost.summary()), False  # type: ignore[arg-type]
