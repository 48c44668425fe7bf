"""The states of the beam's rooms, and cheapest walks through them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.kernels.compiled import Floats, Ints, as_ints, kernel

_MOST_ARCS = 1_500_000
_LONGEST_LEAD = 40


class FlowGraph(NamedTuple):
    """Appending irradiation j in state s leads to `head[s, j]` and keeps the beam for `minutes[s, j]`.

    A state says when each room becomes free and when the day began, relative to the beam becoming free. Breaks
    and other resources are left out, which only lets things start sooner. State 0 begins the day at `origin`.
    """

    head: Ints
    minutes: Ints
    room: Ints
    origin: int


def flow_graph(day: Day, budget: Budget, most_rooms: int = 3) -> FlowGraph | None:
    """Forgets all but the latest rooms where that is needed to keep the graph small; None if even that fails."""
    for remembered in range(min(most_rooms, len(day.rooms)), 0, -1):
        if graph := _explore(day, remembered, budget):
            return graph
    return None


def _explore(day: Day, remembered: int, budget: Budget) -> FlowGraph | None:
    jobs, rooms = day.irradiations, len(day.rooms)
    room = as_ints([day.rooms.index(i.room.resource) for i in jobs])
    preparation, beam, leaving = as_ints([(i.preparation, i.beam.minutes, i.exit) for i in jobs]).T
    begin = as_ints([day.earliest_start(i.treatment) + i.beam.start for i in jobs])
    lead = np.minimum(begin - begin.min(), _LONGEST_LEAD)
    floor = as_ints([*(-preparation[room == r].max(initial=0) for r in range(rooms)), -lead.max()])
    radix = as_ints([*([leaving.max() + 1] * rooms), 1]) - floor
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    weights = as_ints(np.cumprod([1, *radix[:-1]]))
    numbers = {int(-floor[-1] * weights[-1]): 0}
    heads, minutes = [], []
    pending = list(numbers)
    while pending:
        if len(numbers) * len(jobs) > _MOST_ARCS or budget.expired:
            return None
        batch, pending = as_ints(pending[:2000]), pending[2000:]
        states = batch[:, None] // weights % radix + floor
        minutes.append(np.maximum(0, np.maximum(states[:, room] + preparation, states[:, -1:] + lead)) + beam)
        following = np.maximum(floor, states[:, None, :] - minutes[-1][:, :, None])
        following[:, np.arange(len(jobs)), room] = leaving
        if remembered < rooms:
            live = np.where(following > floor, following, floor.min() - 1)[..., :rooms]
            oldest_kept = np.sort(live, axis=2)[..., [rooms - remembered]]
            following[..., :rooms] = np.where(live >= oldest_kept, following[..., :rooms], floor[:rooms])
        codes, inverse = np.unique((following - floor) @ weights, return_inverse=True)
        pending += [code for code in codes.tolist() if code not in numbers]
        heads.append(as_ints([numbers.setdefault(code, len(numbers)) for code in codes.tolist()])[inverse])
    return FlowGraph(np.concatenate(heads), as_ints(np.concatenate(minutes)), room, int(begin.min()))


class Phase(NamedTuple):
    """A stretch of the day in which only `jobs` come. It ends with one of `closers`, whose `tail` then follows."""

    jobs: Ints
    closers: Ints
    tail: Ints  # by job
    due: int  # relative to the graph's origin


def phases_of(day: Day, graph: FlowGraph, last_rooms: Sequence[int]) -> list[Phase]:
    """The phases of a day whose rooms finish in this order, after all others."""
    leaving = as_ints([i.exit for i in day.irradiations])
    return [
        Phase(
            as_ints(np.flatnonzero(np.isin(graph.room, last_rooms[p:]) | (p == 0))),
            as_ints(np.flatnonzero(graph.room == room)),
            leaving,
            day.hours[day.rooms[room]].regular[1] - graph.origin,
        )
        for p, room in enumerate(last_rooms)
    ]


@kernel
def relax(
    graph: FlowGraph, jobs: Ints, rate: float, price: Floats, source: Floats, value: Floats, choice: Ints
) -> float:
    """Lower each state's `value` to that of its best job followed by `source`. Returns the largest decrease."""
    most = 0.0
    for state in range(len(value) - 1, -1, -1):
        best, chosen = value[state] - 1e-9, -1
        for job in jobs:
            cost = rate * graph.minutes[state, job] - price[job] + source[graph.head[state, job]]
            if cost < best:
                best, chosen = cost, job
        if chosen >= 0:
            most = max(most, value[state] - best)
            value[state], choice[state] = best, chosen
    return most


@kernel
def cycles(graph: FlowGraph, choice: Ints, seen: Ints, counts: Ints, minutes: Ints) -> int:
    """Write the cycles that the choices form (-1 is no choice) as job counts and minutes; return how many."""
    found = 0
    for state in range(len(seen)):
        seen[state] = -1
    for origin in range(len(seen)):
        state = origin
        while seen[state] < 0 and choice[state] >= 0:
            seen[state], state = origin, graph.head[state, choice[state]]
        if seen[state] == origin and found < len(minutes):
            minutes[found] = 0
            for job in range(counts.shape[1]):
                counts[found, job] = 0
            while seen[state] == origin:
                counts[found, choice[state]] += 1
                minutes[found] += graph.minutes[state, choice[state]]
                seen[state], state = len(seen), graph.head[state, choice[state]]
            found += 1
    return found
