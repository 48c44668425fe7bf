"""Improving a plan by feedback: make the estimate agree with each day's sequence, descend on it, and resequence."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.assignment.moves import anneal_days
from ptpsp_exact.heuristics.assignment.state import recost
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.kernels.compiled import Ints, as_ints
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.tuning import Feedback

_BISECTIONS = 9


def feed_back(run: Run, plan: Plan, budget: Budget) -> None:
    """Go on from a worse plan too, for a while: its days that do not fit are the next step's lesson."""
    tuning, assignment, graph = run.tuning.feedback, plan.assignment, run.problem.graph
    draw, best, fruitless = np.random.default_rng(int(plan.random[0])), plan.snapshot(), 0
    while not budget.expired:
        assignment.adjustments.bias[:] = np.maximum(tuning.least_bias, assignment.adjustments.bias - tuning.probing)
        calibrate(plan, tuning.widest_bias)
        before, steps = assignment.path.copy(), tuning.steps * len(assignment.path)
        recost(assignment)
        anneal_days(assignment, steps, -1e-6, 0, len(plan.minutes), plan.random)
        changed = np.unique(graph.slot_day[np.setxor1d(graph.node_slot[before], graph.node_slot[assignment.path])])
        plan.follow(changed.tolist())
        _sequence(plan, as_ints(changed), tuning, draw, budget)
        fruitless += 1
        if plan.cost <= best.cost:
            best, fruitless = plan.snapshot(), 0
            run.offer_plan(plan)
        elif fruitless >= tuning.patience:
            plan.restore(best)
            fruitless = 0


def calibrate(plan: Plan, widest: float) -> None:
    """Move each day's bias as little as makes its estimate meet its sequenced minutes."""
    bias, truth = plan.assignment.adjustments.bias, np.minimum(plan.minutes, OVERRUN // 10**6)
    direction, start = np.sign(truth - plan.estimated_minutes(adjusted=True)), bias.copy()
    near, far = np.zeros(len(bias)), np.where(direction > 0, widest - start, widest + start)
    for _ in range(_BISECTIONS):
        bias[:] = start + direction * (middle := (near + far) / 2)
        is_short = direction * (truth - plan.estimated_minutes(adjusted=True)) > 0
        near, far = np.where(is_short, middle, near), np.where(is_short, far, middle)
    bias[:] = start + direction * far


def _sequence(plan: Plan, days: Ints, tuning: Feedback, draw: np.random.Generator, budget: Budget) -> None:
    floor = plan.estimated_minutes()
    for effort in tuning.efforts:
        for day in days.tolist():
            if effort > tuning.efforts[0] and draw.random() < tuning.borrowing:
                plan.polish_like(day, day + int(draw.choice([-1, 1])), int(floor[day]), effort, budget)
            else:
                plan.polish_towards(day, int(floor[day]), effort, budget)
