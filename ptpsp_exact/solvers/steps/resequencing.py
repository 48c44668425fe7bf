"""Sequencing the days of a new day assignment.

Most days reach the minutes that can be hoped for with little effort, and a few need much. So the days are swept several
times, with more effort each time, and each sweep takes only those that are still above their hope.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import share_out
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Ints, as_ints


def resequence(
    team: Sequence[Plan],
    source: Plan,
    budget: Budget,
    efforts: Sequence[int],
    days: Ints | None = None,
    hoped: Ints | None = None,
) -> None:
    """Give all plans of a team the assignment of `source`, and let their workers sequence these days, or all.

    A day is done when it reaches its `hoped` minutes.
    """
    hopes = source.hoped_minutes() if hoped is None else hoped
    shared = source.snapshot()

    def sequence(effort: int, worker: int, day: int) -> None:
        plan = team[worker]
        plan.orders.take(shared.orders, day)
        plan.follow([day])
        plan.polish(day, int(hopes[day]), effort, budget)
        shared.orders.take(plan.orders, day)

    for plan in team:
        plan.assign(shared.path)
    open_days = as_ints(np.arange(len(hopes))) if days is None else days
    for effort in efforts:
        share_out(partial(sequence, effort), open_days.tolist(), len(team))
        open_days = open_days[shared.orders.minutes[open_days] > hopes[open_days]]
        if budget.expired or not len(open_days):
            break
    for plan in team:
        plan.orders.take(shared.orders)
