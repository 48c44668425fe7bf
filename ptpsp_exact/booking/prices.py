"""A price on each day's minutes, at which the patients who are expected would just fit.

This is the Lagrangian relaxation of the bound, for a sample of past arrivals in place of an instance. The limit on each
day's free minutes is dropped, and a price is charged for them. Each sampled course then takes its cheapest start by
itself. The prices that make the relaxation's value greatest are what a minute is worth to the patients to come.

No proof rests on these prices, and they are needed within a fraction of a second. So a course is a block of
consecutive working days with an even load, and not a path. Each spreads over its cheap starts by a soft minimum, which
makes the value smooth, so that a quasi-Newton method finds the prices.
"""

import random
from collections.abc import Sequence
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.booking.history import History, PastCourse
from ptpsp_exact.booking.occupancy import Occupancy
from ptpsp_exact.core.instance import Instance

Floats = NDArray[np.float64]

_DAYS_AHEAD = 20  # working days of arrivals that are provided for
_URGENT_DAYS_AHEAD = 25  # the same for all but the least urgent. With fewer, a long queue leaves them no room
_SAMPLE_A_DAY = 30  # courses, each of which stands for a share of an arrival
_STARTS = 70  # working days on which a sampled course may begin
_SOFTNESS = 1.0  # of the soft minimum, in days of waiting
_ITERATIONS = 80

ByDay = dict[tuple[str, int], float]  # by resource and day


class DayPrices:
    """`of_minutes` has the price of each regular minute that is not free."""

    def __init__(self, history: History, occupancy: Occupancy, today: int, seed: int) -> None:
        instance = occupancy.instance
        weights = instance.weights
        day_of_waiting = weights.finish_day + weights.late_day or weights.extended_hour / 60 or 1.0
        sample = _sample_of(history, random.Random(f"{seed}-{today}"))
        reach = max(admitted + course.ready + _STARTS + course.length for admitted, course in sample)
        self._days = days = _days_from(instance, today, reach)
        self._groups = groups = history.groups

        def fillable(group: Sequence[str], day: int) -> float:
            return sum(occupancy.fillable_minutes(name, day, history.fill_rate) for name in group)

        self._free = np.array([[fillable(group, day) for day in days] for group in groups])
        self._demand = _Demand(sample, history.rate / _SAMPLE_A_DAY, np.array(days), instance, day_of_waiting)
        dearest = np.array([[_dearest(occupancy, group, day) for day in days] for group in groups])
        self._prices = self._best_prices(dearest, day_of_waiting)
        self.of_minutes = {key: price for key, price in self._by_day(self._prices).items() if price}

    def _best_prices(self, dearest: Floats, day_of_waiting: float) -> Floats:
        from scipy.optimize import Bounds, minimize

        free = self._free
        minutes = self._demand.usual_minutes
        unit = day_of_waiting / minutes  # at this price, an ordinary course costs a day of waiting

        def lost_value(prices: Floats) -> tuple[float, Floats]:
            """The relaxation's value and its gradient, both negated, for prices in those units."""
            value, load = self._demand.under(unit * prices.reshape(free.shape))
            return (unit * float(prices @ free.ravel()) - value) / day_of_waiting, (free - load).ravel() / minutes

        limits = Bounds(0, dearest.ravel() / unit)
        options = {"maxiter": _ITERATIONS, "maxfun": _ITERATIONS}
        found = minimize(lost_value, np.zeros(free.size), jac=True, method="L-BFGS-B", bounds=limits, options=options)  # type: ignore[call-overload]
        return np.asarray(unit * found.x.reshape(free.shape))

    def left_for(self, weight: int) -> ByDay:
        """The minutes of each resource's group that the expected patients with a higher weight leave free."""
        _, load = self._demand.under(self._prices, above=weight)
        return self._by_day(self._free - load)

    def _by_day(self, table: Floats) -> ByDay:
        rows = zip(self._groups, table.tolist(), strict=True)
        return {
            (name, day): value
            for group, row in rows
            for name in group
            for day, value in zip(self._days, row, strict=True)
        }


def _sample_of(history: History, draw: random.Random) -> list[tuple[int, PastCourse]]:
    """Each with the working day from today on which it is admitted."""
    least = min(course.weight for course in history.courses)
    return [
        (admitted, course)
        for admitted in range(_URGENT_DAYS_AHEAD)
        for course in draw.choices(history.courses, k=_SAMPLE_A_DAY)
        if admitted < _DAYS_AHEAD or course.weight > least
    ]


def _days_from(instance: Instance, today: int, wanted: int) -> list[int]:
    """Working days. Beyond the horizon the weeks go on as usual, so that no price depends on where it ends."""
    regular = instance.working_set - instance.spare_set
    weekdays = {instance.weekday_of(day) for day in regular} or set(range(7))
    last = max(instance.working_days, default=0)
    days = (day for day in count(today) if day in regular or (day > last and instance.weekday_of(day) in weekdays))
    return list(islice(days, wanted))


def _dearest(occupancy: Occupancy, group: Sequence[str], day: int) -> float:
    """Where overtime can be worked, no regular minute is worth more than one of those."""
    instance = occupancy.instance
    closes = instance.opening_on(day)[1]
    has_overtime = any(
        occupancy.hours(name, day).available(occupancy.hours(name, day).regular[1], closes) for name in group
    )
    return instance.weights.extended_hour / 60 if has_overtime else np.inf


class _Demand:
    """Of the sampled courses. Each table has a row for each option of each course."""

    def __init__(
        self,
        arrivals: Sequence[tuple[int, PastCourse]],
        share: float,
        days: NDArray[np.int_],
        instance: Instance,
        waiting: float,
    ) -> None:
        sample = [course for _, course in arrivals]
        self._share = share
        self._softness = _SOFTNESS * waiting
        counts = [len(course.options) for course in sample]
        self._first_rows = np.cumsum([0, *counts[:-1]])
        self._course_of = np.repeat(np.arange(len(sample)), counts)
        self._minutes = np.array([option for course in sample for option in course.options])
        self._weights = np.array([course.weight for course in sample])[self._course_of]
        self.usual_minutes = max(1.0, float(np.mean([max(each.options[0]) * each.length for each in sample])))
        starts = []
        costs = []
        for admitted, course in arrivals:
            own = admitted + course.ready + np.arange(_STARTS)
            cost = instance.weights.finish_day * (days[own] - days[own[0]])
            if course.target is not None:
                target = days[np.clip(admitted + course.target, 0, len(days) - 1)]
                cost = cost + instance.weights.late_day * np.maximum(0, days[own] - target)
            starts.append(own)
            costs.append(np.where(own <= admitted + course.latest, course.weight * cost, np.inf))
        allowed = int(np.isfinite(costs).sum(axis=1).max())
        self._own_costs = np.array(costs)[self._course_of, :allowed]
        self._width = len(days) + 1
        lengths = np.array([course.length for course in sample])[self._course_of, None]
        # These two are places in a table that has a row for each option and a column for each day, read as one line.
        self._starts = np.array(starts)[self._course_of, :allowed] + self._width * np.arange(len(lengths))[:, None]
        self._ends = self._starts + lengths

    def under(self, prices: Floats, above: int = 0) -> tuple[float, Floats]:
        """What the expected courses pay, and by group and day the minutes of those with a weight `above` this."""
        paid_before = (self._minutes @ np.pad(prices.cumsum(axis=1), ((0, 0), (1, 0)))).ravel()
        costs = self._own_costs + paid_before[self._ends] - paid_before[self._starts]
        least = np.minimum.reduceat(costs.min(axis=1), self._first_rows)
        chances = np.exp(np.maximum(-50, (least[self._course_of, None] - costs) / self._softness))
        totals = np.add.reduceat(chances.sum(axis=1), self._first_rows)
        chances /= totals[self._course_of, None]
        changes = np.zeros(len(paid_before))
        changes[self._starts] = chances
        changes[self._ends] -= chances
        minutes = self._minutes * (self._weights > above)[:, None]
        load = (minutes.T @ changes.reshape(-1, self._width)).cumsum(axis=1)[:, :-1]
        return self._share * float((least - self._softness * np.log(totals)).sum()), self._share * load
