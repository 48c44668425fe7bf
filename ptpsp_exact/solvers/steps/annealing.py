"""Annealing the day assignment while its capacities firm up."""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import anneal_days
from ptpsp_exact.heuristics.assignment.state import recost, tabulate
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.solvers.tuning import Annealing


def anneal(plan: Plan, guide: Guide | None, budget: Budget, tuning: Annealing) -> float:
    """Cool from the guide, or from where the plan stands, and return the estimated cost.

    Capacity begins as a wide parabola whose slope at the regular end is the day's price. Prices rise on overfull days
    and fall on the others.
    """
    assignment, adjustments, problem, budget = plan.assignment, plan.assignment.adjustments, plan.problem, budget.part()
    if guide is not None:
        plan.assign(guide.path)
        adjustments.multiplier[:] = guide.multipliers
    steps, required = (
        int(np.clip(tuning.steps * len(assignment.path), *tuning.steps_range)),
        np.zeros(adjustments.multiplier.shape),
    )
    while not budget.expired:
        share = budget.progress
        adjustments.softness[0] = tuning.soft * (tuning.firm / tuning.soft) ** share * (share < tuning.soft_share)
        if softness := adjustments.softness[0]:
            tabulate(assignment, required)
            excess = required - assignment.estimator.regular_minutes
            adjustments.multiplier[:] = np.clip(adjustments.multiplier + tuning.price_rate / softness * excess, 0, 1)
        recost(assignment)
        temperature = problem.temperature * tuning.hot * (tuning.cold / tuning.hot) ** share
        anneal_days(assignment, steps, temperature, 0, len(problem.days), plan.random)
    adjustments.softness[0] = 0.0
    return recost(assignment)


def anneal_often(
    plan: Plan, guides: Sequence[Guide | None], budget: Budget, seconds: float, tuning: Annealing
) -> float:
    """The best of several coolings of at least `seconds`: past a few, a new start gains more than slower cooling."""
    best, path = np.inf, plan.assignment.path
    for left in range(int(np.clip(budget.remaining / seconds, 1, 1000)), 0, -1):
        if (cost := anneal(plan, guides[(left - 1) % len(guides)], budget.part(1 / left), tuning)) < best:
            best, path = cost, plan.assignment.path.copy()
        if budget.expired:
            break
    plan.assign(path)
    return best
