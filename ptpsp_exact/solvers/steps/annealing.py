"""Annealing the day assignment while its capacities firm up.

With a sharp capacity, a full day is a wall: every move that touches it costs overtime, and the search freezes early.
So capacity begins as a wide parabola, whose slope at the regular end is the day's price. Prices rise on overfull days
and fall on the others, which steers the loads towards the capacities. The parabola narrows as the search cools, and the
last part runs on the true kink.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.solvers.tuning import Annealing

_LEAST_STEPS = 2000  # between two changes of prices and temperature; otherwise two for each treatment


def anneal(plan: Plan, guide: Guide | None, budget: Budget, tuning: Annealing) -> float:
    """Cool from the guide, or from where the plan stands, and return the estimated cost."""
    adjustments = plan.adjustments
    budget = budget.part()
    if guide is not None:
        plan.assign(guide.path)
        adjustments.multiplier[:] = guide.multipliers
    while not budget.expired:
        progress = budget.progress
        adjustments.softness = 0.0
        if progress < tuning.soft_share:
            adjustments.softness = tuning.soft * (tuning.firm / tuning.soft) ** progress
            moved = adjustments.multiplier + tuning.price_rate * plan.excess() / adjustments.softness
            adjustments.multiplier[:] = np.clip(moved, 0, 1)
        _take_steps(plan, progress, tuning)
    adjustments.softness = 0.0
    return recost(plan.assignment)


def anneal_with_margin(
    plan: Plan, guide: Guide, margin: float, prices: Floats, budget: Budget, tuning: Annealing
) -> float:
    """The same on a parabola that stays `margin` minutes wide, and whose slopes are the `prices` by resource."""
    budget = budget.part()
    plan.assign(guide.path)
    plan.adjustments.softness = margin
    plan.adjustments.multiplier[:] = prices
    while not budget.expired:
        _take_steps(plan, budget.progress, tuning)
    cost = recost(plan.assignment)
    plan.adjustments.softness = 0.0
    return cost


def _take_steps(plan: Plan, progress: float, tuning: Annealing) -> None:
    temperature = plan.problem.temperature * tuning.hot * (tuning.cold / tuning.hot) ** progress
    plan.anneal_days(max(_LEAST_STEPS, 2 * plan.problem.step_count), temperature)
