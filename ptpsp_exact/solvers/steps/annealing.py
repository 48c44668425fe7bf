"""Annealing the day assignment while its capacities firm up.

With a sharp capacity, a full day is a wall: every move that touches it costs overtime, and the search freezes early.
So capacity begins as a wide parabola, whose slope at the regular end is the day's price. Prices rise on overfull days
and fall on the others, which steers the loads towards the capacities. The parabola narrows as the search cools, and the
last part runs on the true kink.
"""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.paths.master import Guide
from ptpsp_exact.solvers.tuning import Annealing

_LEAST_STEPS = 2000  # between two changes of prices and temperature; otherwise two for each treatment


def best_annealed(team: Sequence[Plan], guide: Guide | None, budget: Budget, tuning: Annealing) -> Plan:
    """The workers share a long plan among them. Otherwise each cools its own, and the best is returned."""
    if team[0].problem.is_long:
        _anneal(team, guide, budget, tuning)
        return team[0]
    return team[int(np.argmin(in_parallel(lambda plan: _anneal([plan], guide, budget, tuning), team, len(team))))]


def move_together(team: Sequence[Plan], moves: int, temperature: float) -> None:
    """Anneal the assignment of the first plan, with each worker on a stretch of its weeks if the plan is long.

    Weeks far apart hardly interact. Near a seam two workers may fill the same day, or move the same therapy, of which
    one move is then dropped. The seams lie elsewhere each time, so the next call mends that.
    """
    plan, *helpers = team
    if not helpers or not plan.problem.is_long:
        plan.anneal_days(moves, temperature)
        return
    before = plan.path.copy()
    for helper in helpers:
        helper.assign(before)
        helper.adjustments.take(plan.adjustments)
    by_day = np.roll(plan.steps_by_day(), int(plan.random[0]) % len(before))
    shares = list(zip(team, np.array_split(by_day, len(team)), strict=True))
    in_parallel(lambda share: share[0].anneal_days(moves // len(team), temperature, share[1]), shares, len(team))
    path = plan.path.copy()
    therapy = plan.problem.step_therapy
    for helper in helpers:
        is_moved = np.bincount(therapy, helper.path != before).astype(bool)[therapy]
        path[is_moved] = helper.path[is_moved]
    plan.assign(path)


def _anneal(team: Sequence[Plan], guide: Guide | None, budget: Budget, tuning: Annealing) -> float:
    """Cool the first plan from the guide, or from where it stands, and return the estimated cost."""
    plan = team[0]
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
        _take_steps(team, progress, tuning)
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
        _take_steps([plan], budget.progress, tuning)
    cost = recost(plan.assignment)
    plan.adjustments.softness = 0.0
    return cost


def _take_steps(team: Sequence[Plan], progress: float, tuning: Annealing) -> None:
    problem = team[0].problem
    temperature = problem.temperature * tuning.hot * (tuning.cold / tuning.hot) ** progress
    move_together(team, max(_LEAST_STEPS, 2 * problem.step_count), temperature)
