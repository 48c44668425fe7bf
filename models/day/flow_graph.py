"""A day's graph of the states of its rooms (models/beam_states.py), and cheapest walks through it.

Breaks and other resources are left out, and a room may be forgotten. Each of these only lets things start sooner, so a
walk never takes longer than the real order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.models.beam_states import NOT_HELD, Jobs, explore

NO_CHOICE = -1

_MOST_ARCS = 1_500_000
_LONGEST_LEAD = 40  # minutes by which a late first start of an irradiation is remembered
_UNSEEN = -1


class FlowGraph(Record):
    """Appending irradiation j in state s leads to `head[s, j]` and keeps the beam for `minutes[s, j]`.

    State 0 begins the day, at the minute `origin`.
    """

    head: IntTable
    minutes: IntTable
    room: Ints  # by irradiation, as a place among the rooms
    origin: int


def flow_graph(day: Day, budget: Budget, most_rooms: int = 3) -> FlowGraph | None:
    """Forgets all but the latest rooms where that is needed to keep the graph small; None if even that fails.

    A state has a time for each room, and a last one for the day's beginning, which every job waits for and none takes.
    """
    irradiations = day.irradiations
    room = as_ints([day.rooms.index(each.room.resource) for each in irradiations])
    first_beam = as_ints([day.earliest_start(each.treatment) + each.beam.start for each in irradiations])
    lead = ints(len(room), len(day.rooms) + 1, fill=NOT_HELD)
    tail = lead.copy()
    lead[np.arange(len(room)), room] = [each.preparation for each in irradiations]
    tail[np.arange(len(room)), room] = [each.exit for each in irradiations]
    lead[:, -1] = np.minimum(first_beam - first_beam.min(), _LONGEST_LEAD)
    jobs = Jobs(beam=as_ints([each.beam.minutes for each in irradiations]), lead=lead, tail=tail)
    floors = -lead.max(axis=0, initial=0)
    first = as_ints([*[0] * len(day.rooms), -floors[-1]])
    for remembered in range(min(most_rooms, len(day.rooms)), 0, -1):
        if graph := explore(jobs, floors, _MOST_ARCS // len(room), budget, first, remembered):
            minutes = as_ints(graph.wait + jobs.beam)
            return FlowGraph(head=as_ints(graph.head), minutes=minutes, room=room, origin=int(first_beam.min()))
    return None


class Phase(NamedTuple):
    """A stretch of the day in which only `jobs` come. It ends with one of `closers`, whose `tail` then follows."""

    jobs: Ints
    closers: Ints
    tail: Ints  # by job
    due: int  # relative to the graph's origin


def phases_of(day: Day, graph: FlowGraph, last_rooms: Sequence[int]) -> list[Phase]:
    """The phases of a day whose rooms finish in this order, after all others. Each ends when its room does."""
    leaving = as_ints([job.exit for job in day.irradiations])
    phases = []
    for number, room in enumerate(last_rooms):
        can_come = np.isin(graph.room, last_rooms[number:]) | (number == 0)
        closers = as_ints(np.flatnonzero(graph.room == room))
        due = day.hours[day.rooms[room]].regular[1] - graph.origin
        phases.append(Phase(jobs=as_ints(np.flatnonzero(can_come)), closers=closers, tail=leaving, due=due))
    return phases


@kernel
def relax(
    graph: FlowGraph, jobs: Ints, rate: float, price: Floats, onward: Floats, value: Floats, choice: Ints
) -> float:
    """One sweep of Bellman-Ford, where a minute costs `rate` and a job earns its `price`.

    Lowers each state's `value` to that of its best job followed by `onward`. Returns the largest decrease.
    """
    largest = 0.0
    for state in range(len(value) - 1, -1, -1):
        best = value[state] - 1e-9
        chosen = NO_CHOICE
        for place in range(len(jobs)):
            job = jobs[place]
            cost = rate * graph.minutes[state, job] - price[job] + onward[graph.head[state, job]]
            if cost < best:
                best = cost
                chosen = job
        if chosen != NO_CHOICE:
            largest = max(largest, value[state] - best)
            value[state] = best
            choice[state] = chosen
    return largest


@kernel
def cycles(graph: FlowGraph, choice: Ints, seen_from: Ints, counts: IntTable, minutes: Ints) -> int:
    """Write the cycles that the choices form, as the `counts` of each job and their `minutes`. Returns how many."""
    found = 0
    for state in range(len(seen_from)):
        seen_from[state] = _UNSEEN
    for origin in range(len(seen_from)):
        state = origin
        while seen_from[state] == _UNSEEN and choice[state] != NO_CHOICE:
            seen_from[state] = origin
            state = graph.head[state, choice[state]]
        if seen_from[state] != origin or found == len(minutes):
            continue
        minutes[found] = 0
        for job in range(len(graph.room)):
            counts[found, job] = 0
        while seen_from[state] == origin:  # this walk has met itself, so go round once more and count
            counts[found, choice[state]] += 1
            minutes[found] += graph.minutes[state, choice[state]]
            seen_from[state] = len(seen_from)
            state = graph.head[state, choice[state]]
        found += 1
    return found
