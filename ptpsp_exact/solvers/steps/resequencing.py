"""Sequencing the days of a new day assignment.

Most days reach the minutes that can be hoped for with little effort, and a few need much. So the days are swept several
times, with more effort each time, and each sweep takes only those that are still above their hope.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Ints, as_ints, ints
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.tuning import Sweeps


def resequence(plans: Sequence[Plan], source: Plan, budget: Budget, tuning: Sweeps) -> Ints:
    """Give all workers' plans the assignment of `source`, with its days sequenced by all of them together.

    Returns by day a guess at the minutes that it has to spare, from how soon it was free of overtime.
    """
    hoped = source.hoped_minutes()
    shared = source.snapshot()
    minutes = shared.orders.minutes
    spare = ints(len(hoped))

    def sweep(effort: int, days: Ints, worker: int) -> None:
        plan = plans[worker]
        for day in days[worker :: len(plans)].tolist():
            plan.orders.take(shared.orders, day)
            plan.follow([day])
            plan.polish(day, int(hoped[day]), effort, budget)
            shared.orders.take(plan.orders, day)

    for plan in plans:
        plan.assign(shared.path)
    open_days = as_ints(np.arange(len(hoped)))
    for number, effort in enumerate(tuning.efforts):
        before = source.cost_with(minutes)
        in_parallel(partial(sweep, effort, open_days), range(len(plans)), len(plans))
        if number < len(tuning.spare):
            spare[open_days[minutes[open_days] == 0]] = tuning.spare[number]
        elif source.cost_with(minutes) >= (1 - tuning.worthwhile) * before:
            break
        open_days = as_ints(np.flatnonzero(minutes > hoped))
        if budget.expired or not len(open_days):
            break
    for plan in plans:
        plan.orders.take(shared.orders)
    return spare


def resequence_changed(plan: Plan, days: Ints, hoped: Ints, budget: Budget, tuning: Sweeps) -> None:
    """The same for one worker's plan, in which only these days have changed."""
    plan.follow(days.tolist())
    for effort in tuning.quick_efforts:
        for day in days.tolist():
            plan.polish(day, int(hoped[day]), effort, budget)
