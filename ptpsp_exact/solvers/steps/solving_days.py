"""The day solver, applied to the days of a plan."""

from collections.abc import Callable
from functools import partial
from operator import or_

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.workers import Shared
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.day.many import solve_many
from ptpsp_exact.solvers.day.solver import DaySolver
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.greedy import first_plan


def sequence_days(
    run: Run, timetable: Timetable, budget: Budget, offer: Callable[[Timetable], None] | None = None
) -> dict[int, DaySolver]:
    """Solve the days that have overtime or overrun their closing, sharing the time among those still unproven.

    Each better timetable goes to `offer`, or else to the run. The last one has the best of every day.
    """
    offer = offer or run.offer
    problem = run.problem
    steps = problem.steps_by_day(timetable.days)
    overruns = set(problem.overruns(timetable).tolist())
    improved = Shared[dict[int, list[int]]]({}, or_)  # the better starts, by day

    def offer_all() -> None:
        starts = timetable.starts.copy()
        for day, own in improved.value.items():
            starts[steps[day]] = own
        offer(timetable._replace(starts=starts))

    def make(day: int) -> DaySolver:
        def found(better: list[int]) -> None:
            improved.offer({day: better})
            offer_all()

        hint = None if day in overruns else timetable.starts[steps[day]].tolist()
        return DaySolver(problem.day_with(day, timetable.kinds[steps[day]]), "extended", hint, found, run.tuning)

    offer(timetable)
    days = sorted(overruns | set(np.flatnonzero(problem.extended_by_day(timetable)).tolist()))
    solvers = solve_many({day: partial(make, day) for day in days}, budget, run.options.workers, run.options.seed)
    improved.offer({day: solver.starts for day, solver in solvers.items() if solver.starts})
    offer_all()  # no worker need have known every day's best
    return solvers


def solve_forced(run: Run) -> None:
    """Where every treatment has only one possible day and way, the days' bounds add up to the plan's."""
    plan = first_plan(run)
    timetable = run.best or plan.timetable()
    with run.stage("day solver"):
        solvers = sequence_days(run, timetable, run.budget)
    for day, solver in solvers.items():
        if solver.status == "infeasible":
            name = run.instance.day_name(run.instance.working_days[day])
            loads = ", ".join(f"{resource} {minutes}" for resource, minutes in solver.day.loads.items() if minutes)
            raise InfeasibleError(
                f"{name} is overbooked: its {len(solver.day.treatments)} treatments have no other day and do not "
                f"fit before closing (minutes held: {loads})"
            )
    least_minutes = sum(solver.bound for solver in solvers.values())
    run.prove(run.tariff.exact(run.problem.untimed_amounts(timetable, least_minutes)))


def sequence_plan(run: Run, plan: Plan) -> bool:
    """Offer a plan's assignment with its days as well sequenced as the time allows. True if all are proven."""
    plan.follow()
    run.offer_plan(plan)
    timetable = plan.timetable()
    solvers = sequence_days(run, timetable, run.budget)
    late = run.problem.extended_by_day(timetable).nonzero()[0].tolist()
    return all(day in solvers and solvers[day].status == "optimal" for day in late)
