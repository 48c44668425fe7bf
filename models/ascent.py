"""Multipliers for the day cuts without an LP, for instances or budgets at which an LP would not get far."""

from collections.abc import Callable

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.compiled import Floats, Ints

_FIRST_RATE, _LAST_RATE = 2e-3, 1e-4  # for each minute of excess
_MEMORY = 0.8
_FLOOR = -5.0  # the score of a cut without a share
_MOST_STEPS = 4000


def ascend(groups: Ints, excess_at: Callable[[Floats], Floats], budget: Budget) -> None:
    """Mirror ascent on shares that sum to less than 1 in each group of cuts; group -1 gets none.

    `excess_at(shares)` tells by how much the cheapest paths at those shares violate each cut. A share grows
    exponentially with its cut's recent excess, which suits prices that differ by orders of magnitude.
    """
    scores, trend, taking_part = np.full(len(groups), _FLOOR), np.zeros(len(groups)), groups >= 0
    average = np.zeros(len(groups))
    for step in range(_MOST_STEPS):
        if budget.expired or not taking_part.any():
            return
        weights = (np.exp(scores) - np.exp(_FLOOR)) * taking_part
        totals = 1 + np.bincount(groups + 1, weights)[groups + 1]
        average += (weights / totals - average) * 5 / (step + 5)
        if step % 10 == 9:
            excess_at(average)  # the shares swing about the best ones, so their average bounds more
        trend = _MEMORY * trend + (1 - _MEMORY) * excess_at(weights / totals)
        progress = max(budget.progress, step / _MOST_STEPS)
        scores += _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** progress * trend
        scores = np.maximum(_FLOOR, scores - np.maximum(0, np.log(totals) - 6))
