"""The objective, equation (1), with its parts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from ptpsp_exact.core.day import treatment_of
from ptpsp_exact.core.day_rules import earliest_finishes
from ptpsp_exact.core.instance import Instance, Weights
from ptpsp_exact.core.schedule import Schedule


@dataclass(frozen=True)
class Cost:
    """`extended` holds the positive eta by (resource, day), `delays` the finish delay by therapy."""

    objective: float
    extended: Mapping[tuple[str, int], int]
    delays: Mapping[str, int]

    @property
    def extended_minutes(self) -> int:
        return sum(self.extended.values())

    @property
    def finish_delay_days(self) -> int:
        return sum(self.delays.values())

    @property
    def by_resource(self) -> dict[str, int]:
        minutes: dict[str, int] = {}
        for (resource, _), amount in self.extended.items():
            minutes[resource] = minutes.get(resource, 0) + amount
        return minutes

    @property
    def by_day(self) -> dict[int, dict[str, int]]:
        minutes: dict[int, dict[str, int]] = {}
        for (resource, day), amount in self.extended.items():
            minutes.setdefault(day, {})[resource] = amount
        return dict(sorted(minutes.items()))


def cost_of(instance: Instance, schedule: Schedule) -> Cost | None:
    """The cost of a complete schedule; None if some therapy has no earliest finish to count from."""
    earliest = earliest_finishes(instance)
    resources = {resource.id: resource for resource in instance.resources}
    extended: dict[tuple[str, int], int] = {}
    delays = {}
    for appointment in schedule.treatments:
        therapy, number, day, start = appointment
        for resource, _, end in treatment_of(instance, appointment).uses:
            late = start + end - resources[resource].on(day).regular[1]
            if late > extended.get((resource, day), 0):
                extended[resource, day] = late
        if number == len(instance.therapy_by_id[therapy].treatments):
            if (first_possible := earliest[therapy]) is None:
                return None
            delays[therapy] = day - first_possible
    return Cost(instance.weights.total(sum(extended.values()), sum(delays.values())), extended, delays)


def step_of(weights: Weights) -> Fraction:
    """The largest number of which every objective value is a multiple; 1 if both weights are 0."""
    minute, day = Fraction(str(weights.extended_hour)) / 60, Fraction(str(weights.finish_day))
    common = math.gcd(minute.numerator * day.denominator, day.numerator * minute.denominator)
    return Fraction(common, minute.denominator * day.denominator) or Fraction(1)


def round_up(weights: Weights, bound: float) -> float:
    """Lift a lower bound to the next value that the objective can take, allowing for rounding noise."""
    step = step_of(weights)
    noise = 1e-11 * (abs(bound) + weights.total(1, 1))
    return float(max(0, math.ceil(Fraction(bound - noise) / step)) * step)


def relative_gap(objective: float, lower_bound: float) -> float:
    return 0.0 if objective <= lower_bound else (objective - lower_bound) / objective
