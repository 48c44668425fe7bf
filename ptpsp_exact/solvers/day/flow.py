"""The flow bound of a day, for either objective."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.kernels.compiled import as_ints
from ptpsp_exact.models.day.flow_bound import FlowBound
from ptpsp_exact.models.day.flow_graph import Phase, flow_graph, phases_of
from ptpsp_exact.models.day.load_bound import least_ends

_REMEMBERED = (2, 3)  # rooms, in the coarse graph and in the fine one


def flow_bound(day: Day, objective: DayObjective, known: int, enough: int, budget: Budget) -> int:
    """A lower bound, at least the `known` one. The work stops at `enough`."""
    if not day.irradiations:
        return known
    if objective == "extended":
        return _extended(day, known, enough, budget)
    if (graph := flow_graph(day, budget)) is None:
        return known
    everything = as_ints(np.arange(len(graph.room)))
    remainder = as_ints([i.treatment.duration - i.beam.end for i in day.irradiations])
    flow = FlowBound(graph, [Phase(everything, everything, remainder, day.opening[0] - graph.origin)], None)
    return math.ceil(max(known, flow.solve(enough - 1, budget, known + 1e-6)))


def _extended(day: Day, known: int, enough: int, budget: Budget) -> int:
    """Every schedule has some last rooms, so the least bound over their orders holds for all.

    A graph that remembers fewer rooms is several times quicker. It goes first, and settles most orders.
    """
    assert day.beam is not None
    cases = _last_rooms(day)
    for remembered in _REMEMBERED[len(day.rooms) <= _REMEMBERED[0] :]:
        if known >= enough or (graph := flow_graph(day, budget, remembered)) is None:
            break
        least = enough
        for place, (bound, others, order) in sorted(enumerate(cases), key=lambda case: case[1]):
            if bound < least and least > known:
                flow = FlowBound(graph, phases_of(day, graph, order), day.hours[day.beam].regular[1] - graph.origin)
                value = flow.solve(least - 1 - others, budget, max(known, bound) - others + 1e-6)
                cases[place] = (bound := others + math.ceil(max(bound - others, value))), others, order
            least = min(least, bound)
        known = max(known, least)
    return known


def _last_rooms(day: Day) -> list[tuple[int, int, tuple[int, ...]]]:
    """For each order of the last rooms: a bound from loads, the part of it on other resources, and the order."""
    assert day.beam is not None
    late = {r: max(0, end - day.hours[r].regular[1]) for r, end in least_ends(day).items()}
    ends = least_ends(replace(day, treatments=tuple(i.treatment for i in day.irradiations)))
    exits = [i.exit for i in day.irradiations]
    used = sorted({day.rooms.index(i.room.resource) for i in day.irradiations})
    cases = []
    for order in permutations(used, min(len(used), 3 if len(used) <= 4 else 2)):
        rooms = [day.rooms[room] for room in order]
        others = sum(minutes for r, minutes in late.items() if r not in (day.beam, *rooms))
        rough, last_beam = others + late[day.beam], 0
        for room in rooms:  # a room's last irradiation ends after those of the rooms before it
            last_beam = max(last_beam, ends[day.beam] if room == rooms[-1] else ends[room] - max(exits))
            rough += max(late[room], last_beam + min(exits) - day.hours[room].regular[1])
        cases.append((rough, others, order))
    return cases
