"""Planning for steady start times: days with some room to spare, and then their starts."""

import math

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
    """One order for a whole week leaves the beam idle more often, the more so the dearer drift is."""
    tuning, tariff = run.tuning.steadying, run.problem.tariff
    if run.capacity is None or run.tree is None or run.problem.days[0].beam is None or not tariff.minute:
        return None
    plans, budget = (
        [construct(run, worker) for worker in range(run.options.workers)],
        run.budget.part(tuning.days_share),
    )
    for plan in plans:
        run.capacity.apply(plan.assignment.adjustments)
        plan.assignment.adjustments.bias[:] = min(
            tuning.most_margin, tuning.margin * math.sqrt(tariff.drift / tariff.minute)
        )
    guide, annealing = run.tree.guide, budget.part(tuning.annealing_share)
    costs = in_parallel(lambda plan: anneal(plan, guide, annealing, run.tuning.annealing), plans, len(plans))
    resequence(plans, best := plans[costs.index(min(costs))], budget, run.tuning.sweeps)
    return best.timetable() if best.cost < math.inf else None
