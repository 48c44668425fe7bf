"""Sequencing all days of a new day assignment, shared among the workers."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.compiled import Ints, as_ints, ints
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.tuning import Sweeps


class Swept(NamedTuple):
    effort: int  # of the last sweep that the time let end, or of the last of all if no day needs more
    spare: Ints  # by day, a guess at the minutes that it has to spare, from how soon it was free of overtime


def resequence(plans: Sequence[Plan], source: Plan, budget: Budget, tuning: Sweeps) -> Swept:
    """Give all plans the days of `source`, sequenced until they meet their estimates or the effort is spent.

    Sweeps run back and forth over the days that miss their estimate, and start each from the day just left.
    """
    floor, state = source.estimated_minutes(), source.snapshot()

    def sweep(number: int, share: tuple[Plan, Ints]) -> None:
        (plan, days), step = share, 1 if number % 2 else -1
        plan.restore(state)
        for day in days[::step].tolist():
            if number:
                plan.polish_like(day, day - step, int(floor[day]), tuning.efforts[number], budget)
            else:
                plan.follow([day])
                plan.polish_towards(day, int(floor[day]), tuning.efforts[0], budget)

    open_days, effort, spare = np.arange(len(floor)), 0, ints(len(floor))
    for number in range(len(tuning.efforts)):
        before = source.cost_with(state.orders.minutes)
        shares = list(zip(plans, np.array_split(open_days, len(plans)), strict=True))
        in_parallel(partial(sweep, number), shares, len(plans))
        for plan, days in shares:
            for target, column in zip(state.orders, plan.sequences.now, strict=True):
                target[days] = column[days]
        if number < len(tuning.spare):
            spare[open_days[state.orders.minutes[open_days] == 0]] = tuning.spare[number]
        open_days = np.flatnonzero(state.orders.minutes > floor)
        effort = effort if budget.expired else tuning.efforts[number if len(open_days) else -1]
        stalled = source.cost_with(state.orders.minutes) >= (1 - tuning.worthwhile) * before
        if budget.expired or not len(open_days) or (stalled and number + 1 >= tuning.sure):
            break
    for plan in plans:
        plan.restore(state)
    return Swept(effort, spare)


def probe(plans: Sequence[Plan], effort: int, budget: Budget) -> Ints:
    """Give this effort to as many random days that miss their estimate as the time allows, and return those days."""
    source = plans[0]
    floor, state, done = source.estimated_minutes(), source.snapshot(), list[int]()
    days = np.random.default_rng(int(source.random[0])).permutation(np.flatnonzero(source.minutes > floor))

    def work(worker: int) -> None:
        for day in days[worker :: len(plans)].tolist():
            if budget.expired:
                return
            plans[worker].polish_towards(day, int(floor[day]), effort, Budget())
            for target, column in zip(state.orders, plans[worker].sequences.now, strict=True):
                target[day] = column[day]
            done.append(day)

    in_parallel(work, range(len(plans)), len(plans))
    for plan in plans:
        plan.restore(state)
    return as_ints(done)
