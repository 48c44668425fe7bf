"""Sequencing the days of a new day assignment.

Most days reach the minutes that can be hoped for with little effort, and a few need much. So the days are swept several
times, with more effort each time, and each sweep takes only those that are still above their hope.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Ints, as_ints, ints
from ptpsp_exact.solvers.runtime.supervision import in_parallel


def resequence(
    team: Sequence[Plan],
    source: Plan,
    budget: Budget,
    efforts: Sequence[int],
    days: Ints | None = None,
    hoped: Ints | None = None,
) -> Ints:
    """Give all plans of a team the assignment of `source`, and let their workers sequence these days, or all.

    A day is done when it reaches its `hoped` minutes. Returns by day the number of sweeps that it took part in.
    """
    hopes = source.hoped_minutes() if hoped is None else hoped
    shared = source.snapshot()
    sweeps = ints(len(hopes))

    def sweep(effort: int, pending: Iterator[int], plan: Plan) -> None:
        for day in pending:  # the workers share this iterator, so each day goes to one of them
            plan.orders.take(shared.orders, day)
            plan.follow([day])
            plan.polish(day, int(hopes[day]), effort, budget)
            shared.orders.take(plan.orders, day)

    for plan in team:
        plan.assign(shared.path)
    open_days = as_ints(np.arange(len(hopes))) if days is None else days
    for effort in efforts:
        sweeps[open_days] += 1
        in_parallel(partial(sweep, effort, iter(open_days.tolist())), team, len(team))
        open_days = open_days[shared.orders.minutes[open_days] > hopes[open_days]]
        if budget.expired or not len(open_days):
            break
    for plan in team:
        plan.orders.take(shared.orders)
    return sweeps
