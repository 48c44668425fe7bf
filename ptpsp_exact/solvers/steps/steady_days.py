"""Planning for steady start times: days with some room to spare, and then their starts.

One order for a whole week leaves the beam idle more often, the more so where days are hard to sequence. So the days are
first assigned anew, with a *margin* of minutes to spare. A short trial of steadying shows whether that was enough. It
overstates the loss, so the margin grows only while a full day loses more than the first margin again.
"""

import math

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Flags
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.prepared.shapes import NO_BEAM
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.annealing import anneal
from ptpsp_exact.solvers.steps.greedy import construct, for_all_workers
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.steadying import steady

_MOST_TRIALS = 3
_FULL = 0.85  # of the largest day's treatments


def plan_steadily(run: Run, budget: Budget) -> None:
    """From the user's start if most of its cost is not drift or jumps; else from the best days, made less full."""
    if run.best is None or run.steadiest is None or budget.expired:
        return
    amounts = run.problem.amounts_of(run.steadiest)
    is_steady = 2 * run.tariff.exact(amounts._replace(drift=0, jumps=0)) > run.tariff.exact(amounts)
    steady(run, run.steadiest if is_steady and run.has_start else _roomier(run) or run.best, budget)


def _full_days(plan: Plan) -> Flags:
    return np.asarray(plan.orders.size >= _FULL * plan.orders.size.max())


def _roomier(run: Run) -> Timetable | None:
    """The best trial; None where a margin does not apply."""
    tuning = run.tuning.steadying
    problem = run.problem
    if run.capacity is None or run.tree is None or problem.shapes.beam == NO_BEAM or not problem.tariff.minute:
        return None
    plans = for_all_workers(run, construct(run))
    for plan in plans:
        run.capacity.apply(plan.adjustments)
    is_full = _full_days(plans[0])
    known_loss = (plans[0].excess() + plans[0].leeway())[is_full, problem.shapes.beam].mean()
    margin = tuning.margin + max(0.0, known_loss)
    best = None
    least_cost = math.inf
    for _ in range(_MOST_TRIALS):
        plan = _planned(run, plans, run.tree.guide, margin)
        if plan.cost == math.inf:
            break
        timetable = steady(run, plan.timetable(), run.budget.part(tuning.first_share / 2), is_trial=True)
        cost = run.scaled(run.tariff.exact(problem.amounts_of(timetable)))
        if cost >= least_cost:
            break
        best = timetable
        least_cost = cost
        lost_minutes = (cost - plan.cost) / max(problem.tariff.minute, problem.tariff.drift)
        if lost_minutes < tuning.margin * is_full.sum():
            break
        margin += tuning.margin
    return best


def _planned(run: Run, plans: list[Plan], guide: Guide, margin: float) -> Plan:
    """Days with these minutes to spare, sequenced."""
    budget = run.budget.part(run.tuning.steadying.first_share)
    annealing = budget.part(0.75)  # steadying lays the orders anew, so they need only be rough
    for plan in plans:
        plan.adjustments.bias[:] = margin
    costs = in_parallel(lambda plan: anneal(plan, guide, annealing, run.tuning.annealing), plans, len(plans))
    best = plans[costs.index(min(costs))]
    resequence(plans, best, budget, run.tuning.sweeps)
    return best
