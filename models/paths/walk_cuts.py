"""Cuts that see a day's breaks and bookings, from the walks of models/walks/clock.py.

At any prices, a day's irradiations earn at most what the best walk does, plus the overtime of the beam and the rooms.
That holds for every set of the priced treatments, on every day with the same hours.

judge/walks.py is the checker's twin of these cuts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.kernels.arrays import Floats, Ints, as_ints
from ptpsp_exact.models.paths.cuts import Cut
from ptpsp_exact.models.walks.clock import UNIT, best_walk, whole_prices
from ptpsp_exact.models.walks.layout import Layout, clock_of, layout_of
from ptpsp_exact.models.walks.pricing import first_prices, fitted, weights_for
from ptpsp_exact.models.walks.states import NOT_FOLLOWED
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_ROOM

_RULE = "walk"
_MEMORY = 1
_MOST_WORK = 20_000  # steps for a minute of the day; the checker takes a second for 20 million
_MOST_KINDS = 220
_LEAST_COUNT = 0.003  # of a kind in the mix, so that every kind gets a fair price
_FITTED_OVERTIME = 200  # minutes; longer walks are left out while fitting, but not of the cut
_COOLING = ((1.0, 12), (0.3, 14), (0.1, 16))  # pairs of a temperature and a number of passes


class PricedWalks(NamedTuple):
    """What a certificate needs. `floors` are those of the followed resources, and `prices` are in `UNIT`."""

    floors: dict[str, int]
    memory: int
    prices: dict[Treatment, int]


class WalkCuts(NamedTuple):
    walks: PricedWalks
    cuts: list[tuple[int, Cut]]  # each with its day


def walk_cuts(
    problem: Problem, day: int, taken: Floats, day_weight: Floats, number: int, budget: Budget
) -> WalkCuts | None:
    """Cuts for a day and those like it, or None if the walks would take too long.

    The prices suit the mean of those days, where each counts by its `day_weight` and each slot as far as it is `taken`.
    The cuts are named by their `number`.
    """
    graph = problem.graph
    days, kinds = _days_like(problem, day)
    relaxed = [kind.with_particle(None) for kind in problem.kinds]  # walks leave switches out
    treatments = list(dict.fromkeys(relaxed[kind] for kind in kinds))
    if not treatments:
        return None
    place_of = {treatment: place for place, treatment in enumerate(treatments)}
    place_of_kind = as_ints([place_of.get(kind, len(treatments)) for kind in relaxed])
    shares = np.bincount(days, day_weight[days], len(day_weight)) / day_weight[days].sum()
    by_treatment = np.bincount(place_of_kind[graph.slot_kind], taken * shares[graph.slot_day], len(treatments) + 1)
    counts: Floats = by_treatment[:-1].astype(float) + _LEAST_COUNT

    offers = replace(problem.days[day].without_switch(), treatments=tuple(treatments))
    if (layout := layout_of(offers, counts, _MEMORY, _MOST_WORK)) is None:
        return None
    dues = {resource: hours.regular[1] for resource, hours in offers.hours.items()}
    groups = _groups(offers, layout)
    whole_day = clock_of(offers, layout, groups, dues)
    if whole_day.is_too_large:
        return None
    at_once = sum(max(0, whole_day.minute[-1] + whole_day.tail.max() - due) for due in dues.values())
    clock = clock_of(offers, layout, groups, dues, at_once + _FITTED_OVERTIME)
    weights = weights_for(clock)
    prices = first_prices(clock)
    for temperature, passes in _COOLING:
        prices = fitted(weights, counts[layout.order], prices, temperature, passes, budget)
    if budget.expired:
        return None

    by_job = whole_prices(whole_day, prices)
    allowance = best_walk(whole_day, by_job) / UNIT
    by_place = by_job[np.argsort(layout.order)]
    usage = np.append(by_place, 0)[place_of_kind] / UNIT
    charged = np.array([resource == offers.beam or any(resource in own for own in groups) for resource in dues], float)
    beam = problem.shapes.beam
    cuts = [
        (each, Cut(charged, usage[graph.slot_kind[problem.slots_by_day[each]]], allowance, beam, _RULE, beam, number))
        for each in days.tolist()
    ]
    floors = zip(layout.resources, layout.floors.tolist(), strict=True)
    followed = {resource: floor for resource, floor in floors if floor != NOT_FOLLOWED}
    return WalkCuts(PricedWalks(followed, layout.memory, dict(zip(treatments, by_place.tolist(), strict=True))), cuts)


def _days_like(problem: Problem, day: int) -> tuple[Ints, Ints]:
    """The nearest days with the same hours, as many as have few enough kinds of irradiation; and those kinds."""
    alike = np.flatnonzero(problem.day_class == problem.day_class[day])
    days: list[int] = []
    kinds = as_ints([])
    for other in alike[np.argsort(np.abs(alike - day), kind="stable")].tolist():
        offered = problem.graph.slot_kind[problem.slots_by_day[other]]
        more = np.union1d(kinds, offered[problem.shapes.room[offered] != NO_ROOM])
        if days and len(more) > _MOST_KINDS:
            break
        days.append(other)
        kinds = more
    return as_ints(days), kinds


def _groups(day: Day, layout: Layout) -> list[list[str]]:
    """The rooms with the latest regular end, and the other rooms if there are any."""
    rooms = [resource for resource in layout.resources if resource in day.rooms]
    latest = max(day.hours[room].regular[1] for room in rooms)
    late = [room for room in rooms if day.hours[room].regular[1] == latest]
    return [group for group in (late, [room for room in rooms if room not in late]) if group]
