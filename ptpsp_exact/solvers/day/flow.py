"""The flow bound of a day, for either objective."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.kernels.compiled import as_ints
from ptpsp_exact.models.day.flow_bound import FlowBound
from ptpsp_exact.models.day.flow_graph import FlowGraph, Phase, flow_graph, phases_of
from ptpsp_exact.models.day.load_bound import least_ends


def flow_bound(day: Day, objective: DayObjective, known: int, enough: int, budget: Budget) -> int:
    """A lower bound, at least the `known` one. The work stops at `enough`."""
    graph = flow_graph(day, budget) if day.irradiations else None
    if graph is None:
        return known
    if objective == "extended":
        return _extended(day, graph, known, enough, budget)
    everything = as_ints(np.arange(len(graph.room)))
    remainder = as_ints([i.treatment.duration - i.beam.end for i in day.irradiations])
    flow = FlowBound(graph, [Phase(everything, everything, remainder, day.opening[0] - graph.origin)], None)
    return math.ceil(max(known, flow.solve(enough - 1, budget, known + 1e-6)))


def _extended(day: Day, graph: FlowGraph, known: int, enough: int, budget: Budget) -> int:
    """Every schedule has some last rooms, so the least bound over their orders holds for all."""
    assert day.beam is not None
    late = {r: max(0, end - day.hours[r].regular[1]) for r, end in least_ends(day).items()}
    ends = least_ends(replace(day, treatments=tuple(i.treatment for i in day.irradiations)))
    exits = [i.exit for i in day.irradiations]
    used = np.unique(graph.room).tolist()
    cases = []
    for order in permutations(used, min(len(used), 3 if len(used) <= 4 else 2)):
        rooms = [day.rooms[room] for room in order]
        others = sum(minutes for r, minutes in late.items() if r not in (day.beam, *rooms))
        rough, last_beam = others + late[day.beam], 0
        for room in rooms:  # a room's last irradiation ends after those of the rooms before it
            last_beam = max(last_beam, ends[day.beam] if room == rooms[-1] else ends[room] - max(exits))
            rough += max(late[room], last_beam + min(exits) - day.hours[room].regular[1])
        cases.append((rough, others, order))
    least = enough
    for rough, others, order in sorted(cases):
        if rough < least and least > known:
            flow = FlowBound(graph, phases_of(day, graph, order), day.hours[day.beam].regular[1] - graph.origin)
            value = flow.solve(least - 1 - others, budget, max(known, rough) - others + 1e-6)
            least = min(least, others + math.ceil(max(rough - others, value)))
    return max(known, least)
