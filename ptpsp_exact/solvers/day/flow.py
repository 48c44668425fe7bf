"""The flow bound of a day, for either objective. models/day/flow_bound.py has the idea."""

import math
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.kernels.arrays import as_ints
from ptpsp_exact.models.day.flow_bound import FlowBound
from ptpsp_exact.models.day.flow_graph import Phase, flow_graph, phases_of
from ptpsp_exact.models.day.load_bound import least_ends

# The rooms that a state remembers.
_COARSE = 2
_FINE = 3


def flow_bound(day: Day, objective: DayObjective, known: int, enough: int, budget: Budget) -> int:
    """A lower bound, at least the `known` one. The work stops at `enough`."""
    if not day.irradiations:
        return known
    return (_extended if objective == "extended" else _makespan)(day, known, enough, budget)


def _makespan(day: Day, known: int, enough: int, budget: Budget) -> int:
    """One phase, which is due at the opening and ends with whatever is left of its last treatment."""
    if (graph := flow_graph(day, budget)) is None:
        return known
    everything = as_ints(np.arange(len(graph.room)))
    rest = as_ints([each.treatment.duration - each.beam.end for each in day.irradiations])
    phase = Phase(jobs=everything, closers=everything, tail=rest, due=day.opening[0] - graph.origin)
    return math.ceil(max(known, FlowBound(graph, [phase], None).solve(enough - 1, budget, known + 1e-6)))


@dataclass
class _Ending:
    """The schedules in which these rooms finish last, in this order."""

    rooms: tuple[int, ...]
    bound: int
    elsewhere: int  # the part of that bound which is on neither those rooms nor the beam


def _extended(day: Day, known: int, enough: int, budget: Budget) -> int:
    """Every schedule has some ending, so the least bound over the endings holds for all.

    A graph that remembers fewer rooms is several times quicker. It goes first, and settles most endings.
    """
    assert day.beam is not None
    endings = _endings(day)
    for remembered in (_COARSE, _FINE) if len(day.rooms) > _COARSE else (_FINE,):
        if known >= enough or (graph := flow_graph(day, budget, remembered)) is None:
            break
        beam_due = day.hours[day.beam].regular[1] - graph.origin
        least = enough
        for ending in sorted(endings, key=lambda ending: ending.bound):
            if ending.bound < least and known < least:
                flow = FlowBound(graph, phases_of(day, graph, ending.rooms), beam_due)
                to_beat = max(known, ending.bound) - ending.elsewhere
                value = flow.solve(least - 1 - ending.elsewhere, budget, to_beat + 1e-6)
                ending.bound = ending.elsewhere + math.ceil(max(ending.bound - ending.elsewhere, value))
            least = min(least, ending.bound)
        known = max(known, least)
    return known


def _endings(day: Day) -> list[_Ending]:
    """Each order of the last three rooms, or of two where there are many, with a first bound from the loads."""
    assert day.beam is not None
    late = {resource: max(0, end - day.hours[resource].regular[1]) for resource, end in least_ends(day).items()}
    ends = least_ends(replace(day, treatments=tuple(each.treatment for each in day.irradiations)))
    exits = [each.exit for each in day.irradiations]
    used = sorted({day.rooms.index(each.room.resource) for each in day.irradiations})
    endings = []
    for order in permutations(used, min(len(used), 3 if len(used) <= 4 else 2)):
        rooms = [day.rooms[place] for place in order]
        elsewhere = sum(minutes for resource, minutes in late.items() if resource not in (day.beam, *rooms))
        bound = elsewhere + late[day.beam]
        last_beam = 0
        for room in rooms:  # a room's last irradiation ends after those of the rooms before it
            last_beam = max(last_beam, ends[day.beam] if room == rooms[-1] else ends[room] - max(exits))
            bound += max(late[room], last_beam + min(exits) - day.hours[room].regular[1])
        endings.append(_Ending(order, bound, elsewhere))
    return endings
