"""Planning for steady start times: days with some room to spare, and then their starts.

One order for a whole week leaves the beam idle more often, the more so where days are hard to sequence. So the days are
first assigned anew with a *margin*: the last minutes before each resource's regular end cost something too, rising from
nothing to the price of overtime. A margin that cost as much as overtime would be no guide where it cannot be had.

Wider margins make patients wait longer, so they are tried in turn, for as long as the expected total falls.
"""

import math

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.prepared.shapes import NO_BEAM
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.annealing import anneal_with_margin
from ptpsp_exact.solvers.steps.greedy import construct, for_all_workers
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.steadying import expected_loss, steady

_STAFF_PRICE = 0.3  # of the margin of a resource that is neither beam nor room, since those work shorter days
_TRIAL_SHARE = 0.1  # of the time that is left, for each margin
_NEGLIGIBLE = 0.1  # of the plan's cost; the next margin would cost more than such a loss


def plan_steadily(run: Run, budget: Budget) -> None:
    """From the user's start if most of its cost is not drift or jumps; else from the best days, made less full."""
    if run.best is None or run.steadiest is None or budget.expired:
        return
    amounts = run.problem.amounts_of(run.steadiest)
    is_steady = 2 * run.tariff.exact(amounts._replace(drift=0, jumps=0)) > run.tariff.exact(amounts)
    steady(run, run.steadiest if is_steady and run.has_start else _roomier(run, budget) or run.best, budget)


def _roomier(run: Run, budget: Budget) -> Timetable | None:
    """The days with the best margin; None where a margin does not apply."""
    tuning = run.tuning.steadying
    problem = run.problem
    if run.capacity is None or run.tree is None or problem.shapes.beam == NO_BEAM or not problem.tariff.minute:
        return None
    plans = for_all_workers(run, construct(run))
    for plan in plans:
        run.capacity.apply(plan.adjustments)
    best = None
    least_cost = math.inf
    for margin in tuning.margins[1:] if problem.tariff.jump else tuning.margins:  # a trial does not see jumps
        trial = budget.part(_TRIAL_SHARE)
        plan = _planned(run, plans, run.tree.guide, margin, trial.part(0.5))
        if plan.cost == math.inf:
            break
        timetable = plan.timetable()
        loss = expected_loss(run, timetable, trial)
        if plan.cost + loss >= least_cost:
            break
        best = timetable
        least_cost = plan.cost + loss
        if loss < _NEGLIGIBLE * plan.cost:
            break
    return best


def _planned(run: Run, plans: list[Plan], guide: Guide, margin: float, budget: Budget) -> Plan:
    """Days with this margin, sequenced."""
    prices = np.array([_STAFF_PRICE if resource.kind == "other" else 1.0 for resource in run.instance.resources])
    annealing = budget.part(0.75)  # steadying lays the orders anew, so they need only be rough

    def work(plan: Plan) -> float:
        return anneal_with_margin(plan, guide, margin, prices, annealing, run.tuning.annealing)

    costs = in_parallel(work, plans, len(plans))
    best = plans[costs.index(min(costs))]
    resequence(plans, best, budget, (*run.tuning.sweeps.efforts, *run.tuning.sweeps.last_efforts))
    return best
