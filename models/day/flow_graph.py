"""The states of the beam's rooms, and cheapest walks through them.

Take a day's irradiations in the order of the beam. After each, a *state* says when each room becomes free, relative to
the beam. That decides how long the beam waits for the next irradiation, and the state after it. So an order is a walk
through a graph of states, whatever the time of day.

Breaks and other resources are left out, and a room may be forgotten, which counts it as free. Each of these only lets
things start sooner, so a walk never takes longer than the real order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, as_ints
from ptpsp_exact.kernels.compiled import kernel
from ptpsp_exact.kernels.records import Record

NO_CHOICE = -1

_MOST_ARCS = 1_500_000
_LONGEST_LEAD = 40  # minutes by which a late first start of an irradiation is remembered
_STATES_AT_ONCE = 2000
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
    """Forgets all but the latest rooms where that is needed to keep the graph small; None if even that fails."""
    for remembered in range(min(most_rooms, len(day.rooms)), 0, -1):
        if graph := _explore(day, remembered, budget):
            return graph
    return None


def _explore(day: Day, remembered: int, budget: Budget) -> FlowGraph | None:
    """Find the states breadth first.

    A state has a time for each room, and a last one for the day's beginning. No time goes below its `floor`, from
    which on it delays nothing. The times above the floors are the digits of the state's code.
    """
    jobs = day.irradiations
    rooms = len(day.rooms)
    room = as_ints([day.rooms.index(job.room.resource) for job in jobs])
    preparation = as_ints([job.preparation for job in jobs])
    beam = as_ints([job.beam.minutes for job in jobs])
    leaving = as_ints([job.exit for job in jobs])
    first_beam = as_ints([day.earliest_start(job.treatment) + job.beam.start for job in jobs])
    lead = np.minimum(first_beam - first_beam.min(), _LONGEST_LEAD)
    floor = as_ints([*(-preparation[room == place].max(initial=0) for place in range(rooms)), -lead.max()])
    radix = as_ints([*([leaving.max() + 1] * rooms), 1]) - floor
    if np.prod(radix, dtype=float) > 2.0**62:
        return None
    digit_value = as_ints(np.cumprod([1, *radix[:-1]]))
    number_of_code = {int(-floor[-1] * digit_value[-1]): 0}
    pending = list(number_of_code)
    heads = []
    minutes = []
    while pending:
        if len(number_of_code) * len(jobs) > _MOST_ARCS or budget.expired:
            return None
        states = as_ints(pending[:_STATES_AT_ONCE])[:, None] // digit_value % radix + floor
        del pending[:_STATES_AT_ONCE]
        waits = np.maximum(0, np.maximum(states[:, room] + preparation, states[:, -1:] + lead))
        minutes.append(waits + beam)
        following = np.maximum(floor, states[:, None, :] - minutes[-1][:, :, None])  # by state, job and digit
        following[:, np.arange(len(jobs)), room] = leaving
        if remembered < rooms:
            times = np.where(following > floor, following, floor.min() - 1)[..., :rooms]
            oldest_kept = np.sort(times, axis=2)[..., [rooms - remembered]]
            following[..., :rooms] = np.where(times >= oldest_kept, following[..., :rooms], floor[:rooms])
        codes, inverse = np.unique((following - floor) @ digit_value, return_inverse=True)
        pending += [code for code in codes.tolist() if code not in number_of_code]
        numbers = [number_of_code.setdefault(code, len(number_of_code)) for code in codes.tolist()]
        heads.append(as_ints(numbers)[inverse])
    return FlowGraph(
        head=as_ints(np.concatenate(heads)),
        minutes=as_ints(np.concatenate(minutes)),
        room=room,
        origin=int(first_beam.min()),
    )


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
        phases.append(
            Phase(
                jobs=as_ints(np.flatnonzero(can_come)),
                closers=as_ints(np.flatnonzero(graph.room == room)),
                tail=leaving,
                due=day.hours[day.rooms[room]].regular[1] - graph.origin,
            )
        )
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
