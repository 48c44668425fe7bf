"""The best of two plans, part by part.

A step of a search changes many days at once. Some of that is a gain and some a loss, so judging it as a whole throws
gains away. But the differences between two plans fall into parts that do not touch each other. Where a therapy's two
paths part and meet again, either stretch will do. A stretch is tied to the days whose treatments it changes, and
stretches that share such a day must be taken from the same plan. Each connected part then has its own cost in each
plan, and the cheaper is chosen. The result is no worse than either.

The longer a plan is, the more parts there are, since weeks far apart share no stretch.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ptpsp_exact.core.work import ARRAY_CALLS, TREATMENT
from ptpsp_exact.core.workers import charge
from ptpsp_exact.heuristics.plan import Snapshot, cost_of
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.kernels.arrays import Floats, as_ints
from ptpsp_exact.prepared.problem import Problem


def merged(problem: Problem, old: Snapshot, new: Snapshot) -> Snapshot:
    """On a tie, a part comes from the `new` plan."""
    graph = problem.graph
    days = len(problem.days)
    steps = np.flatnonzero(old.path != new.path)
    begins_stretch = (np.diff(steps, prepend=-2) > 1) | (np.diff(problem.step_therapy[steps], prepend=-1) > 0)
    stretch = days + np.cumsum(begins_stretch) - 1  # days and stretches are numbered together
    slots = np.concatenate([graph.node_slot[old.path[steps]], graph.node_slot[new.path[steps]]])
    is_change = np.bincount(slots)[slots] == 1
    ties = np.tile(stretch, 2)[is_change], graph.slot_day[slots[is_change]]
    size = days + int(begins_stretch.sum())
    parts, part = connected_components(coo_array((np.ones(len(ties[0])), ties), (size, size)), directed=False)

    rise = np.bincount(part[:days], _day_costs(problem, new) - _day_costs(problem, old), parts)
    rise += np.bincount(part[stretch], graph.node_cost[new.path[steps]] - graph.node_cost[old.path[steps]], parts)
    is_new = rise <= 1e-9
    path = old.path.copy()
    taken = steps[is_new[part[stretch]]]
    path[taken] = new.path[taken]
    orders = old.orders.copy()
    orders.take(new.orders, as_ints(np.flatnonzero(is_new[part[:days]])))
    charge(3 * ARRAY_CALLS + TREATMENT * len(path))
    return Snapshot(path, orders, cost_of(problem, path, orders.minutes))


def _day_costs(problem: Problem, plan: Snapshot) -> Floats:
    """A day that runs past closing is dear even where overtime is free."""
    minutes = plan.orders.minutes
    return np.asarray(minutes * np.where(minutes < OVERRUN, problem.minute_weight, 1.0))
