"""Planning for steady start times: days with some room to spare, and then their starts."""

import math

from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.annealing import anneal
from ptpsp_exact.solvers.steps.greedy import construct
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.steadying import steady


def plan_steadily(run: Run) -> None:
    """From the steadiest plan so far if most of its cost is not drift; else from the best days, made less full."""
    if run.best is None or run.steadiest is None or run.budget.expired:
        return
    amounts = run.problem.amounts_of(run.steadiest)
    is_steady = 2 * run.tariff.prices[-1] * amounts.drift < run.tariff.exact(amounts)
    steady(run, run.steadiest if is_steady and run.has_start else _roomier(run) or run.best, run.budget)


def _roomier(run: Run) -> Timetable | None:
    """One order for a whole week leaves the beam idle more often, the more so where days are hard to sequence.

    A short trial overstates that loss, so only a large one leads to more minutes to spare.
    """
    tuning, problem, tariff = run.tuning.steadying, run.problem, run.problem.tariff
    if run.capacity is None or run.tree is None or problem.days[0].beam is None or not tariff.minute:
        return None
    plans = [construct(run, worker) for worker in range(run.options.workers)]
    for plan in plans:
        run.capacity.apply(plan.assignment.adjustments)
    sizes = plans[0].sequences.now.size
    is_full = sizes >= tuning.full * sizes.max()
    margin = tuning.margin + max(0.0, plans[0].margins()[is_full, plans[0].assignment.estimator.beam].mean())
    margin *= max(1.0, tariff.drift / tariff.minute / tuning.least_price) ** tuning.price_power
    best, least = None, math.inf
    for _ in range(tuning.trials):
        if (plan := _planned(run, plans, run.tree.guide, margin)).cost == math.inf:
            break
        timetable = steady(run, plan.timetable(), run.budget.part(tuning.trial_share), is_trial=True)
        if (objective := run.tariff.exact(problem.amounts_of(timetable))) >= least:
            break
        best, least = timetable, float(objective)
        lost = float((objective - run.unscaled(plan.cost)) / run.tariff.scale) / max(tariff.minute, tariff.drift)
        if (minutes := lost / is_full.sum()) < tuning.bearable:
            break
        margin += min(tuning.most_rise, tuning.rise * minutes)
    return best


def _planned(run: Run, plans: list[Plan], guide: Guide, margin: float) -> Plan:
    """Days with these minutes to spare, sequenced."""
    budget = run.budget.part(run.tuning.steadying.days_share)
    annealing = budget.part(run.tuning.steadying.annealing_share)
    for plan in plans:
        plan.assignment.adjustments.bias[:] = margin
    costs = in_parallel(lambda plan: anneal(plan, guide, annealing, run.tuning.annealing), plans, len(plans))
    resequence(plans, best := plans[costs.index(min(costs))], budget, run.tuning.sweeps)
    return best
