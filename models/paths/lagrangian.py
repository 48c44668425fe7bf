"""The lower bound on a whole plan. This file alone is responsible for its being true.

Take any multipliers >= 0 on the cuts that together charge no extended minute more than its weight. A plan's overtime
then costs at least the multipliers times its usage of the cuts less their allowances. That usage is a price on each
slot, and with it the therapies no longer depend on each other. So every plan costs at least

    each therapy's cheapest priced path, less the multipliers times the allowances.

This holds wherever the multipliers come from. It is computed in floats, and then lowered by more than their rounding
can have raised it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints, ints
from ptpsp_exact.models.paths.pool import CutPool
from ptpsp_exact.prepared.problem import Problem


class Limit(NamedTuple):
    """A step must lie on a working day from `first` to `last`."""

    step: int
    first: int
    last: int


class Evidence(NamedTuple):
    """A bound, with the places and the multipliers of the cuts that give it."""

    bound: float
    cuts: Ints
    multipliers: Floats


class Evaluation(NamedTuple):
    """What `multipliers` by cut prove, with their `prices` by slot and the cheapest `path` at those."""

    bound: float
    multipliers: Floats
    prices: Floats
    path: Ints

    @property
    def evidence(self) -> Evidence:
        cuts = as_ints(np.flatnonzero(self.multipliers))
        return Evidence(self.bound, cuts, self.multipliers[cuts])


def barred_nodes(problem: Problem, limits: Sequence[Limit]) -> Ints:
    graph = problem.graph
    barred = [ints(0)]
    for step, first, last in limits:
        nodes = np.arange(*np.searchsorted(graph.node_step, [step, step + 1]))
        barred.append(nodes[(graph.node_day[nodes] < first) | (graph.node_day[nodes] > last)])
    return np.concatenate(barred)


def evaluate(problem: Problem, pool: CutPool, proposed: Floats, barred: Ints) -> Evaluation:
    """The bound on the plans that avoid the `barred` nodes. Multipliers that charge too much are scaled down."""
    multipliers = np.maximum(0, proposed)
    due = problem.calendar.due
    charged = (pool.relief.T @ multipliers)[: due.size].reshape(due.shape)
    admissible = max(0.0, problem.minute_weight - rounding_error(problem.minute_weight))
    factor = np.minimum(1, admissible / np.maximum(1e-300, charged.max(axis=1, initial=0)))
    multipliers *= np.where(pool.is_closing, 1, factor[pool.day])
    return _evaluation(problem, pool, multipliers, barred, prices_only=False)


def proves_overbooking(problem: Problem, pool: CutPool, multipliers: Floats) -> bool:
    """Whether these multipliers, on closing cuts alone, show that no plan exists.

    Closing cuts charge no overtime. So with delay and lateness free too, every plan has the value 0, and a positive
    bound means that there is none.
    """
    assert (multipliers >= 0).all() and not multipliers[~pool.is_closing].any()
    return _evaluation(problem, pool, multipliers, ints(0), prices_only=True).bound > 0


def _evaluation(problem: Problem, pool: CutPool, multipliers: Floats, barred: Ints, prices_only: bool) -> Evaluation:
    prices = pool.usage.T @ multipliers
    path, costs = problem.cheapest(prices, barred=barred, prices_only=prices_only)
    # With `@`, numpy would wake a thread on every core, and wait for those that a search keeps busy.
    cancelled = (multipliers * pool.magnitude).sum() + problem.refunds
    error = rounding_error(float(np.abs(costs).sum() + 2 * cancelled))
    return Evaluation(float(costs.sum() - (multipliers * pool.allowance).sum()) - error, multipliers, prices, path)
