"""The day solver, applied to the days of a plan."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.heuristics.problem import Timetable
from ptpsp_exact.solvers.day_solver import DaySolver
from ptpsp_exact.solvers.run import Run
from ptpsp_exact.solvers.supervision import in_parallel


def sequence_days(run: Run, timetable: Timetable, budget: Budget) -> dict[int, DaySolver]:
    """Solve the days that have overtime or overrun their closing, sharing the time among those still unproven."""
    problem, workers = run.problem, run.options.workers
    steps, starts = problem.steps_by_day(timetable.days), timetable.starts.copy()
    overruns = set(problem.overruns(timetable).tolist())
    solvers: dict[int, DaySolver] = {}
    pending = sorted(overruns | set(np.flatnonzero(problem.extended_by_day(timetable)).tolist()))

    def work(place: int) -> None:
        day = pending[place]
        if budget.expired:
            return
        if day not in solvers:
            hint = None if day in overruns else starts[steps[day]].tolist()
            solvers[day] = DaySolver(problem.day_with(day, problem.step_kind[steps[day]]), "extended", hint)
        part = budget.part(share * min(1, workers / (len(pending) - place)))
        solver = solvers[day].solve(part, max(1, workers // len(pending)), run.options.seed + turn)
        if solver.starts is not None and (day in overruns or solver.value < solver.day.value(starts[steps[day]])):
            starts[steps[day]] = solver.starts
            run.offer(Timetable(timetable.days, starts.copy()))

    turn = 0
    while pending and not budget.expired:
        share = 0.3 if turn == 0 and len(pending) > workers else 1.0
        in_parallel(work, range(len(pending)), workers)
        if any(solver.status == "infeasible" for solver in solvers.values()):
            break
        pending = [day for day in pending if day in solvers and solvers[day].bound < solvers[day].value]
        turn += 1
    return solvers


def solve_forced(run: Run, timetable: Timetable) -> None:
    """Where every treatment has only one possible day, the days' bounds add up to the plan's."""
    with run.stage("days"):
        solvers = sequence_days(run, timetable, run.budget)
    problem = run.problem
    for day, solver in solvers.items():
        if solver.status == "infeasible":
            name = run.instance.day_name(run.instance.working_days[day])
            loads = ", ".join(f"{r} {minutes}" for r, minutes in solver.day.loads.items() if minutes)
            raise InfeasibleError(
                f"{name} is overbooked: its {len(solver.day.treatments)} treatments have no other day and do not "
                f"fit before closing (minutes held: {loads})"
            )
    minutes = sum(solver.bound for solver in solvers.values())
    run.raise_bound(problem.minute_weight * minutes + problem.day_weight * problem.delay_of(timetable.days))
