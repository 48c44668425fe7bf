"""Improving a plan by feedback: make the estimate agree with each day's sequence, descend on it, and resequence.

The estimate is off by a few minutes on each full day, and at the end of a search those minutes are all there is to
gain. So each day gets a *bias* that makes its estimate meet the minutes that its order really has. A descent then takes
work off the days that turned out hard. Every bias also sinks a little each time, so that a day without overtime is
tried with more, until its sequence objects.
"""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.resequencing import resequence_changed

_BISECTIONS = 9


def feed_back(run: Run, plan: Plan, budget: Budget) -> None:
    """Go on from a worse plan too, for a while: its days that do not fit are the next step's lesson."""
    tuning = run.tuning.feedback
    bias = plan.adjustments.bias
    best = plan.snapshot()
    fruitless = 0
    while not budget.expired:
        bias[:] = np.maximum(tuning.least_bias, bias - tuning.probing)
        calibrate(plan, tuning.widest_bias)
        before = plan.path.copy()
        plan.anneal_days(tuning.steps * len(before))
        changed = run.problem.days_that_differ(before, plan.path)
        resequence_changed(plan, changed, plan.hoped_minutes(), budget, run.tuning.sweeps)
        fruitless += 1
        if plan.cost <= best.cost:
            best = plan.snapshot()
            fruitless = 0
            run.offer_plan(plan)
        elif fruitless >= tuning.patience:
            plan.restore(best)
            fruitless = 0


def calibrate(plan: Plan, widest: float) -> None:
    """Move each day's bias as little as makes its estimate meet its sequenced minutes, by bisection on all at once."""
    bias = plan.adjustments.bias
    start = bias.copy()
    truth = plan.finite_minutes
    direction = np.sign(truth - plan.estimated_minutes())
    too_little = np.zeros(len(bias))
    enough = widest - direction * start
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        bias[:] = start + direction * middle
        is_short = direction * (truth - plan.estimated_minutes()) > 0
        too_little = np.where(is_short, middle, too_little)
        enough = np.where(is_short, enough, middle)
    bias[:] = start + direction * enough
