"""Learning what a day is expected to cost from how full it is.

With fixed durations a day costs nothing until it is full. When they vary, waiting and overtime set in well before that,
and rise ever faster. The day assignment already has a cost of that shape: the parabola with which it softens capacity.
So we fit the parabola to the days that have been buffered, by least squares between square roots, as
assignment/capacity.py does.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.kernels.arrays import Floats, FloatTable

_USUAL = np.array([0.1, np.log(0.3), 0.0])  # the values to start from; `DayCosts` says what they are
_PULL = 0.3  # towards those, against the errors of the days
_LIMITS = ([-1.0, np.log(0.005), -5.0], [0.95, np.log(20), 5.0])
_BLUR = 0.5  # extended minutes, which keep the root from being steep at 0
_MEMORY = 0.5  # the weight left to a day with each later lesson


class Parabola(NamedTuple):
    """In the terms of `Adjustments`, with the price of a minute where it has become straight."""

    softness: float
    multipliers: FloatTable
    minute_price: float


class DayCosts:
    """The three values are the share of the regular minutes from whose end on a resource costs anything, counted back;
    the logarithm of the parabola's width, in regular days; and that of its price, in `unit`s.
    """

    def __init__(self, plan: Plan, unit: float) -> None:
        self._unit = unit
        self._regular = plan.assignment.estimator.hours.regular_minutes
        self._day_length = max(1.0, float(self._regular.max()))
        self._lessons: list[tuple[FloatTable, Floats, Floats]] = []  # each day's excess, its cost and its weight

    def learn(self, plan: Plan, costs: Floats) -> Parabola:
        """From a plan whose days are expected to cost that much, and from the earlier ones."""
        from scipy.optimize import least_squares

        self._lessons = [(excess, cost, _MEMORY * weight) for excess, cost, weight in self._lessons]
        is_used = plan.assignment.loads.size > 0
        self._lessons.append((plan.excess(), costs / self._unit, is_used.astype(float)))

        def errors(values: Floats) -> Floats:
            misses = [
                np.sqrt(weight) * (np.sqrt(self._predicted(values, excess) + _BLUR) - np.sqrt(cost + _BLUR))
                for excess, cost, weight in self._lessons
            ]
            return np.concatenate([*misses, _PULL * (values - _USUAL)])

        return self._parabola(least_squares(errors, _USUAL, bounds=_LIMITS, loss="soft_l1").x)

    def _parabola(self, values: Floats) -> Parabola:
        early, width, price = values
        softness = float(np.exp(width)) * self._day_length
        return Parabola(softness, early * self._regular / softness, float(np.exp(price)) * self._unit)

    def _predicted(self, values: Floats, excess: FloatTable) -> Floats:
        """What `day_cost` of assignment/estimates.py would charge."""
        softness, multipliers, price = self._parabola(values)
        shifted = np.maximum(0, excess + softness * multipliers)
        charged = np.where(shifted >= softness, shifted - softness / 2, shifted**2 / softness / 2)
        return np.asarray(price / self._unit * charged.sum(axis=1))
