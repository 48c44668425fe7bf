"""The bound by walks on a day's extended minutes. models/walks/clock.py has the idea.

A real day takes each irradiation once. So at any prices, it costs at least their sum less what the best walk earns.
Prices are first fitted to walks that remember next to nothing, which is quick, and then to ever better ones.
"""

from collections.abc import Iterator

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.day.load_bound import least_ends
from ptpsp_exact.models.walks.clock import UNIT, best_walk, whole_prices
from ptpsp_exact.models.walks.layout import Layout, clock_of, layout_of, tightest_first
from ptpsp_exact.models.walks.pricing import first_prices, fitted, weights_for

_ROOM_GROUPS = 3  # each group doubles the layers
_STEPS_PER_UNIT = 4000  # for a minute of the day: a larger budget affords walks with more states
_LEAST_STEPS = 3000

# By the walks' memory: pairs of a temperature and a number of passes.
_COOLINGS = (
    ((4.0, 40), (1.0, 40), (0.3, 20)),
    ((1.0, 15), (0.3, 18), (0.1, 25), (0.1, 25), (0.05, 40)),
    ((0.1, 20), (0.05, 30), (0.05, 30)),
    ((0.1, 20), (0.05, 30), (0.05, 30)),
)


def is_rough(day: Day) -> bool:
    """Whether it has something that only walks on the clock can see."""
    if not day.irradiations:
        return False
    busy = tightest_first(day, np.ones(len(day.irradiations)))
    has_hours = any(each.hours[0] > day.opening[0] for each in day.treatments)
    return has_hours or any(
        hours.unavailable or (hours.kind == "other" and hours.id in busy) for hours in day.resources
    )


def walk_bounds(day: Day, reached: int, budget: Budget) -> Iterator[int]:
    """Lower bounds on a day with irradiations, for which some schedule has `reached` extended minutes.

    Overtime until a resource's least end is paid in any case. So it is counted apart, and walks pay for the rest.
    """
    ends = least_ends(day)
    dues = {resource: max(hours.regular[1], ends.get(resource, 0)) for resource, hours in day.hours.items()}
    certain = sum(dues[resource] - hours.regular[1] for resource, hours in day.hours.items())
    once = np.ones(len(day.irradiations))
    prices: Floats | None = None  # in the order of the day's irradiations
    work = 0
    for memory, cooling in enumerate(_COOLINGS):
        if budget.expired:
            return
        layout = layout_of(day, once, memory, int(max(_LEAST_STEPS, _STEPS_PER_UNIT * min(60, budget.remaining))))
        if layout is None or layout.states.work <= work:
            return
        work = layout.states.work
        clock = clock_of(day, layout, _groups(day, layout), dues, reached - certain)
        if clock.is_too_large:
            return
        weights = weights_for(clock)
        by_job = first_prices(clock) if prices is None else prices[layout.order]
        for temperature, passes in cooling:
            if budget.expired:
                return
            by_job = fitted(weights, once, by_job, temperature, passes, budget)
            whole = whole_prices(clock, by_job)
            yield certain - (best_walk(clock, whole) - int(whole.sum())) // UNIT  # this rounds it up
        prices = by_job[np.argsort(layout.order)]


def _groups(day: Day, layout: Layout) -> list[list[str]]:
    """The tightest rooms one by one, the other rooms together, and the tightest of the staff who are followed."""
    by_tightness = [each for each in tightest_first(day, np.ones(len(layout.jobs))) if each in layout.resources]
    rooms = [each for each in by_tightness if each in day.rooms]
    staff = [each for each in by_tightness if each not in day.rooms]
    groups = [*([room] for room in rooms[: _ROOM_GROUPS - 1]), rooms[_ROOM_GROUPS - 1 :], staff[:1]]
    return [group for group in groups if group]
