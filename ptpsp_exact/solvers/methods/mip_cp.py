"""The method `mip-cp`: iterated greedy, the day-assignment MIP from that warm start, then the day solver."""

from itertools import cycle

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import first_plan, improve
from ptpsp_exact.solvers.steps.solving_days import sequence_days


def mip_cp(run: Run) -> None:
    plan, tuning = first_plan(run), run.tuning.mip_cp
    with run.stage("iterated greedy"):
        search = run.budget.part(tuning.greedy_share, tuning.greedy_seconds * len(run.problem.step_kind))
        with_bound(
            run, search.part(tuning.bound_share), lambda: improve(run, plan, search.part(), run.options.iterations)
        )
    if run.best is not None:
        plan.adopt(run.best)
    with run.stage("day assignment MIP"):
        reassign(run, plan, run.budget.part(tuning.mip_share))
    with run.stage("day solver"):
        incumbent, proposal = run.best, plan.timetable()
        if incumbent is None or not np.array_equal(incumbent.days, proposal.days):
            sequence_days(run, proposal, run.budget.part(0.5 if incumbent else 1))
        if incumbent is not None:
            sequence_days(run, incumbent, run.budget)


def reassign(run: Run, plan: Plan, budget: Budget) -> None:
    """Re-optimise the plan's days under its estimator: all at once if small, else a few weeks at a time."""
    if budget.expired:
        return
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.models.backends.mip import solve_mip

    problem = run.problem
    small = len(problem.step_kind) <= run.tuning.mip_cp.one_model
    windows = [range(len(problem.days))] if small else problem.windows(run.tuning.mip_cp.weeks)
    fruitless = 0
    for window in cycle(windows):
        if budget.expired or fruitless >= len(windows):
            break
        fruitless += 1
        before, estimate, cost = plan.snapshot(), recost(plan.assignment), plan.cost
        delays = problem.graph.node_cost[before.path][np.isin(problem.graph.node_day[before.path], window)]
        if not plan.assignment.cost[window].any() and not delays.any():
            continue
        part = budget if small else budget.part(at_most=max(1.0, 2 * budget.remaining / len(windows)))
        days = problem.graph.node_day[before.path]
        model = AssignmentModel(problem, run.options.estimator, days, frozen=not small, window=window)
        if not solve_mip(model.model, part, run.options.mip_solver).solved:
            continue
        plan.assign(problem.path_of(model.days()))
        better = recost(plan.assignment) < estimate - 1e-9
        if better:
            plan.follow(window)
            plan.polish_all(run.tuning.mip_cp.effort, budget, window)
            run.offer_plan(plan)
        if better and (small or plan.cost <= cost):
            fruitless = int(small)
        else:
            plan.restore(before)
