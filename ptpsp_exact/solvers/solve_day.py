"""`solve_day`: one day of an instance or of a schedule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import Day, DayObjective, day_to_sequence, with_choice_of_room
from ptpsp_exact.core.errors import InputError, InvalidScheduleError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.result import DayResult, Interrupted, StoppedBy
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files.text import FilePath, check_output
from ptpsp_exact.judge.validator import WITHIN_A_DAY, check_times, validate
from ptpsp_exact.solvers.day.certifying import certify_day
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.run import Progress
from ptpsp_exact.solvers.runtime.supervision import supervise

if TYPE_CHECKING:
    from ptpsp_exact.solvers.day.solver import DaySolver

ROOMS_ARE_GIVEN = "a day's optimum and bound are for the rooms that the schedule gives; other rooms may allow less"


@with_checked_arguments
def solve_day(
    instance: Instance,
    schedule: Schedule | None = None,
    *,
    day: int | None = None,
    objective: DayObjective = "extended",
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] | None = None,
    certificate: FilePath | None = None,
) -> DayResult:
    """Sequence a day of a schedule, or the only day of a one-day instance, for extended minutes or makespan.

    The schedule must be valid apart from its times on that day. Where those are valid too, the result is no worse.

    Args:
        instance: The instance.
        schedule: Says which treatments the day has, and in which rooms.
        day: The day of that schedule.
        objective: "extended" for the overtime, or "makespan".
        time_limit: Seconds of wall time.
        work: Units of counted work in place of the time, as for `solve`.
        seed: Of the search.
        workers: Threads; by default one for each core.
        progress: Hears of the best value and the bound as they change.
        notify: Hears of compiling, and of anything else that a user should know.
        certificate: A file to which the evidence for the bound is written, for `verify`. That takes a few seconds more.
    """
    check_choice("objective", objective, ("extended", "makespan"))
    check_output(certificate)
    seed = converted("seed", seed, int)
    effort = effort_of(time_limit, work, workers)
    budget = effort.budget()
    day, booked = day_to_sequence(instance, schedule, day)
    whole = schedule or Schedule(instance.name, tuple(booked))

    def certified(result: DayResult) -> DayResult:
        """A certificate that cannot be written must not cost the schedule."""
        if certificate is None:
            return result
        bound = None if result.status == "infeasible" else result.lower_bound or 0
        try:
            minutes, is_whole = certify_day(instance, day, booked, objective, bound, certificate)
        except InputError as error:
            (notify or log_notice)(f"the certificate was not written: {error}")
            return result
        return replace(result, certified_bound=minutes, is_certified=is_whole)

    for violation in validate(instance, whole).violations:
        if violation.rule not in WITHIN_A_DAY or violation.day != day:
            if schedule is None:
                none = DayResult(status="infeasible", objective=None, lower_bound=None, runtime=0.0, stopped_by="proof")
                return certified(none)
            raise InvalidScheduleError(f"sequencing cannot mend the schedule: {violation.rule}: {violation.message}")
    rooms_are_given = bool(with_choice_of_room(instance, booked))
    if rooms_are_given:
        (notify or log_notice)(ROOMS_ARE_GIVEN)
    solvers: list[DaySolver] = []

    def sequence() -> None:
        solvers.append(solver_for(instance, day, booked, objective))
        solvers[0].solve(budget, effort.workers, seed)

    def result(stopped_by: StoppedBy | None = None) -> DayResult:
        starts = solvers[0].starts if solvers else None
        status = solvers[0].status if solvers else "unknown"
        bound = solvers[0].bound if solvers and status != "infeasible" else None
        value = None if starts is None else solvers[0].day.value(starts, objective)
        if value is not None:  # a worker may have found better starts since these were read
            status = "optimal" if bound == value else "feasible"
        return DayResult(
            status=status,
            objective=value,
            lower_bound=bound,
            runtime=budget.team.seconds,
            schedule=None if starts is None else whole.replacing(retimed(instance, booked, starts)),
            rooms_are_given=rooms_are_given,
            stopped_by=stopped_by or ("proof" if status in ("optimal", "infeasible") else budget.binding_limit),
        )

    def poll() -> None:
        if progress and solvers:
            value = None if solvers[0].starts is None else solvers[0].value
            progress(Progress(budget.team.seconds, "day solver", value, solvers[0].bound, result, budget.progress))

    try:
        supervise(sequence, budget, notify, poll)
    except KeyboardInterrupt:
        raise Interrupted(certified(result("interrupt"))) from None
    return certified(result())


def solver_for(instance: Instance, day: int, booked: Sequence[Appointment], objective: DayObjective) -> DaySolver:
    """A solver for these appointments that starts from their times if those are valid."""
    from ptpsp_exact.solvers.day.solver import DaySolver

    hint = None if any(check_times(instance, booked)) else [a.start for a in booked]
    return DaySolver(Day.holding(instance, day, booked), objective, hint)


def retimed(instance: Instance, booked: Sequence[Appointment], starts: Sequence[int]) -> list[Appointment]:
    """The appointments at a solver's starts, passed by the validator."""
    result = [a._replace(start=start) for a, start in zip(booked, starts, strict=True)]
    for violation in check_times(instance, result):
        raise AssertionError(f"a solver made an invalid day: {violation.message}")
    return result
