"""The judge's own reading of the objective."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from operator import mul
from typing import Any

from ptpsp_exact.core.errors import TOO_HEAVY, InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.judge.reading import earliest_finishes


@dataclass(frozen=True)
class Cost:
    """A schedule's objective, and its parts.

    `extended` holds the extended minutes by (resource, day), where there are any. `delays` holds by therapy the days
    after its earliest finish, and `late` the days after its target start, where there are any. The two `weighted` sums
    count each day times its therapy's weight. `spreads` holds the latest start less the earliest, in minutes, by
    (therapy, week), for the weeks that have two to compare and are not wholly booked. `drift_minutes` is what they
    exceed `steady_minutes` by, and `steady_share` the share of them that does not.
    """

    objective: float
    extended: Mapping[tuple[str, int], int]
    delays: Mapping[str, int]
    late: Mapping[str, int] = field(default_factory=dict)
    weighted_delay_days: int = 0
    weighted_late_days: int = 0
    spreads: Mapping[tuple[str, int], int] = field(default_factory=dict)
    drift_minutes: int = 0
    steady_share: float = 1.0

    @property
    def extended_minutes(self) -> int:
        return sum(self.extended.values())

    @property
    def finish_delay_days(self) -> int:
        return sum(self.delays.values())

    @property
    def late_days(self) -> int:
        return sum(self.late.values())

    @property
    def amounts(self) -> tuple[int, ...]:
        """What the objective charges for."""
        return self.extended_minutes, self.weighted_delay_days, self.weighted_late_days, self.drift_minutes

    def summary(self) -> dict[str, Any]:
        """The totals, under the names that a result has for them."""
        keys = ("objective", "extended_minutes", "finish_delay_days", "late_days", "drift_minutes", "steady_share")
        return {key: getattr(self, key) for key in keys}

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


def prices(instance: Instance) -> tuple[Fraction, Fraction, Fraction]:
    """Of an extended minute, a day of delay and a day late. A weight means the decimal number that it prints as."""
    weights = instance.weights
    return Fraction(str(weights.extended_hour)) / 60, Fraction(str(weights.finish_day)), Fraction(str(weights.late_day))


def cost_of(instance: Instance, schedule: Schedule) -> Cost | None:
    """The cost of a complete schedule; None if some therapy has no earliest finish to count from."""
    earliest = earliest_finishes(instance)
    weights = instance.weights
    resources = {resource.id: resource for resource in instance.resources}
    extended: dict[tuple[str, int], int] = {}
    delays = {}
    late = {}
    weeks: dict[tuple[str, int], list[tuple[int, bool]]] = {}
    for name, number, day, start in schedule.treatments:
        therapy = instance.therapy_by_id[name]
        for resource, _, end in therapy.treatments[number - 1].uses:
            minutes = start + end - resources[resource].on(day).regular[1]
            if minutes > extended.get((resource, day), 0):
                extended[resource, day] = minutes
        if number > 1:
            weeks.setdefault((name, instance.week_of(day)), []).append((start, number > len(therapy.booked)))
        if number == 1 and not therapy.booked and therapy.target is not None and day > therapy.target:
            late[name] = day - therapy.target
        if number == len(therapy.treatments):
            if (first_possible := earliest[name]) is None:
                return None
            delays[name] = day - first_possible
    delay, lateness = (sum(instance.therapy_by_id[t].weight * n for t, n in days.items()) for days in (delays, late))
    spreads = {key: max(s)[0] - min(s)[0] for key, s in weeks.items() if len(s) > 1 and any(new for _, new in s)}
    excesses = [max(0, spread - instance.steady_minutes) for spread in spreads.values()]
    minutes = sum(extended.values())
    drift = sum(excesses)
    objective = weights.extended_hour * minutes / 60 + weights.finish_day * delay
    objective = objective + weights.late_day * lateness + weights.drift_hour * drift / 60
    if math.isinf(objective):
        raise InputError(TOO_HEAVY)
    if not objective and any(map(mul, (*prices(instance), weights.drift_hour), (minutes, delay, lateness, drift))):
        objective = math.ulp(0)  # too small for a float, but not nothing
    steady = excesses.count(0) / len(excesses) if excesses else 1.0
    return Cost(objective, extended, delays, late, delay, lateness, spreads, drift, steady)
