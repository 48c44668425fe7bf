"""The objective, equation (1), as the solvers see it: the one place where they read the weights."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from ptpsp_exact.core.errors import as_float
from ptpsp_exact.core.instance import Weights

_COARSE = 10**4  # up to this many steps in the dearest unit, rounding to a step loses next to nothing
_MOST_COMBINATIONS = 5000
_DEAREST = 10**6  # that drift, a jump or waiting is to a search


class Amounts(NamedTuple):
    """What the objective charges for, in whole numbers. Days are multiplied by their therapy's weight.

    Drift and jumps are *timed*: they depend on each patient's own starts. So is a promise that is broken by another
    start on its day. A promise whose day has no treatment is *lost*, and that depends on the days alone.
    """

    minutes: int = 0  # extended
    delay: int = 0  # days after the earliest finish
    late: int = 0  # days after the target start
    drift: int = 0  # minutes by which starts spread beyond what is steady
    room_changes: int = 0
    promises_broken: int = 0
    jumps: int = 0  # minutes by which starts jump from week to week beyond what is steady
    stretch: int = 0  # days after the earliest end that the first day allows


class Tariff:
    """The price of each of the `Amounts`, as exact fractions. A weight means the decimal number that it prints as.

    Searches work in floats, on prices divided by `scale` so that the largest of an untimed amount is 1. Every value of
    the objective is a multiple of `step`.
    """

    def __init__(self, weights: Weights) -> None:
        self._weights = weights
        minute = Fraction(str(weights.extended_hour)) / 60
        delay = Fraction(str(weights.finish_day))
        late = Fraction(str(weights.late_day))
        drift = Fraction(str(weights.drift_hour)) / 60
        room_change = Fraction(str(weights.room_change or 0))
        move = Fraction(str(weights.move))
        jump = Fraction(str(weights.jump_hour)) / 60
        stretch = Fraction(str(weights.stretch_day))
        self.prices = minute, delay, late, drift, room_change, move, jump, stretch
        self.scale = max(minute, delay, late, room_change, move, stretch) or Fraction(1)
        self.is_timed = bool(drift or move or jump)
        self.minute = float(minute / self.scale)
        self.delay = float(delay / self.scale)
        self.late = float(late / self.scale)
        self.room_change = float(room_change / self.scale)
        self.move = float(move / self.scale)
        self.stretch = float(stretch / self.scale)
        self.drift = float(min(Fraction(_DEAREST), drift / self.scale))
        self.jump = float(min(Fraction(_DEAREST), jump / self.scale))
        self.wait = float(min(Fraction(_DEAREST), Fraction(str(weights.wait_hour)) / 60 / self.scale))
        common = math.lcm(*(price.denominator for price in self.prices))
        self.step = Fraction(math.gcd(*(int(price * common) for price in self.prices)), common) or Fraction(1)

    def untimed(self) -> "Tariff":
        """Of the objective that searches for days, and bounds, speak of. It has the same scale."""
        return Tariff(replace(self._weights, drift_hour=0.0, jump_hour=0.0))

    def exact(self, amounts: Sequence[int]) -> Fraction:
        return sum(
            (price * int(amount) for price, amount in zip(self.prices, Amounts(*amounts), strict=True)), Fraction(0)
        )

    def reported(self, amounts: Sequence[int], bound: Fraction) -> tuple[float, float]:
        """An objective and a bound as floats that are equal only if the exact values are."""
        exact = self.exact(amounts)
        objective = as_float(exact) or math.ulp(0) * (exact > 0)  # what costs something is never shown as 0
        if bound > exact:
            raise AssertionError(f"the bound {float(bound)} exceeds the objective {objective} of a schedule")
        return objective, objective if bound == exact else min(as_float(bound), math.nextafter(objective, -1))

    def round_up(self, bound: Fraction) -> Fraction:
        """Lift a lower bound towards the least value that the objective can take from there on.

        That value is a multiple of `step`. Weights such as 1/3 make the step tiny, so then the amounts are tried out.
        """
        bound = max(0, math.ceil(bound / self.step)) * self.step
        if max(self.prices) <= _COARSE * self.step:
            return bound
        cheapest, *dearer = sorted(int(price / self.step) for price in self.prices if price)
        steps = int(bound / self.step)
        counts = [-(-steps // price) + 1 for price in dearer]
        if math.prod(counts) > _MOST_COMBINATIONS:
            return bound
        sums = (sum(map(int.__mul__, chosen, dearer)) for chosen in product(*map(range, counts)))
        return self.step * min(paid if paid >= steps else steps + (paid - steps) % cheapest for paid in sums)


def rounding_error(magnitude: float) -> float:
    """More than the error of a float result whose terms, taken without their signs, add up to at most `magnitude`.

    Each operation, and each price's conversion, errs by at most 2**-53 of that, or by 2**-1074 where it underflows.
    No result here comes from a chain of more than a few million operations.
    """
    return 1e-9 * magnitude + 1e-300


def relative_gap(objective: float, lower_bound: float) -> float:
    return 0.0 if objective <= lower_bound else (objective - lower_bound) / objective


def bound_text(lower_bound: float, objective: float | None = None) -> str:
    """Rounded down, so that it is still a bound; one that meets the objective is shown as the objective is."""
    if lower_bound == objective:
        return f"{lower_bound:.4f}"
    whole, digits = divmod(math.floor(Fraction(str(lower_bound)) * 10**4), 10**4)
    return f"{whole}.{digits:04}"


def gap_percent(gap: float) -> float:
    """To a tenth, rounded up: 0 is for a proof."""
    return math.ceil(Fraction(str(gap)) * 1000) / 10
