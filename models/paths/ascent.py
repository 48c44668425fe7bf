"""Multipliers for the day cuts without an LP: near the best ones, in a fraction of the LP's time."""

from collections.abc import Callable

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.arrays import Floats, Ints

_FIRST_RATE = 2e-2  # by which a score follows each minute of excess
_LAST_RATE = 5e-5
_MEMORY = 0.95  # the part of the recent excess that a step keeps
_FLOOR = -5.0  # the score of a cut without a share


def ascend(days: Ints, charges: Floats, excess_at: Callable[[Floats], Floats], steps: int, budget: Budget) -> None:
    """Mirror ascent on the cuts' shares, which together should charge no resource more than 1 on any day.

    Cut c lies on `days[c]` and charges resource r `charges[c, r]` times its share. `excess_at(shares)` tells by how
    much the cheapest paths at those shares violate each cut. A share grows exponentially with its cut's recent
    excess, which suits prices that differ by orders of magnitude. The limit of 1 is kept only roughly.
    """
    taking_part = charges.any(axis=1)
    if not taking_part.any():
        return
    scores = np.full(len(days), _FLOOR)
    trend = np.zeros(len(days))
    average = np.zeros(len(days))
    tolls = [_Toll(days, column) for column in charges.T]
    for step in range(steps):
        if budget.expired:
            return
        shares = _shares(scores)
        average += (shares - average) * 5 / (step + 5)
        if step % 10 == 9:
            excess_at(average)  # the shares swing about the best ones, so their average bounds more
        trend = _MEMORY * trend + (1 - _MEMORY) * excess_at(shares) * taking_part
        progress = max(budget.progress, step / steps)
        scores += np.minimum(1, _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** progress * trend)
        for toll in tolls:
            toll.levy(scores)
        for toll in tolls:
            toll.adjust(scores)
        scores = np.maximum(_FLOOR, scores)


def _shares(scores: Floats) -> Floats:
    return np.asarray(np.maximum(0, np.exp(scores) - np.exp(_FLOOR)))


class _Toll:
    """By day, what the cuts that charge one resource lose of their scores in each step, to keep within its limit.

    This is the projection of mirror ascent, found by one coordinate step from the projection before.
    """

    def __init__(self, days: Ints, charges: Floats) -> None:
        self._cuts = np.flatnonzero(charges)
        self._days = days[self._cuts]
        self._charges = charges[self._cuts]
        self._toll = np.zeros(days.max() + 1)

    def levy(self, scores: Floats) -> None:
        scores[self._cuts] -= self._charges * self._toll[self._days]

    def adjust(self, scores: Floats) -> None:
        charged = np.bincount(self._days, self._charges * _shares(scores[self._cuts]), len(self._toll))
        change = np.maximum(-self._toll, np.log(charged + 1e-9))
        self._toll += change
        scores[self._cuts] -= self._charges * change[self._days]
