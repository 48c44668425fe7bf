"""Sequencing the days of a week together, so that each patient comes at about the same time.

A visit is a treatment of the week, and a patient its therapy. Each day has an order of visits. A visit starts as early
as those before it allow, but not before its `ready` time, which is how it waits on purpose.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.parameters import WeekMoves
from ptpsp_exact.heuristics.sequencing.orders import earliest_start
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, Random, any_int, below, helper, inner, kernel, tolerance
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.arrays import Calendar, Shapes

_REFUSED = 1e18


class Week(NamedTuple):
    shapes: Shapes
    calendar: Calendar
    moves: WeekMoves
    steady_minutes: int
    prices: Floats  # of an extended minute, a minute of drift, having any drift, and a minute past closing
    day: Ints  # by the week's day k: its place in the calendar
    size: Ints
    order: Ints  # by k and position
    kind: Ints  # by visit
    room: Ints
    patient: Ints
    counts: Ints  # whether it counts in its patient's spread
    ready: Ints
    start: Ints
    visit: Ints  # by patient and k; -1 for none
    booked: Ints  # by patient: the earliest and the latest start that is booked in this week
    free: Ints  # by k, position and resource: the state before that position
    cost: Floats  # by k, without drift; the rest is work space
    trial: Ints
    journal: Ints  # visits with their former starts, after the count in row 0
    changes: Ints  # by k: the positions from which and to which a visit was moved, and whether it was a swap


@inner
def _drift_cost(week: Week, earliest: int, latest: int) -> float:
    excess = latest - earliest - week.steady_minutes
    cost: float = week.prices[1] * excess + week.prices[2] if excess > 0 else 0.0
    return cost


@inner
def _others(week: Week, visit: int) -> tuple[int, int]:
    """The earliest and the latest of the patient's other starts."""
    patient = week.patient[visit]
    earliest, latest = week.booked[patient, 0], week.booked[patient, 1]
    for k in range(len(week.day)):
        other = week.visit[patient, k]
        if other >= 0 and other != visit and week.counts[other]:
            earliest, latest = min(earliest, week.start[other]), max(latest, week.start[other])
    return earliest, latest


@helper
def _lay(week: Week, k: int, first: int, last: int, limit: float, keep: bool) -> float:
    """Start a day's visits anew, whose order changed from `first` to `last`, and return the change of the cost.

    Changed starts go into the journal. Gives up where the rest of the day is put off by more than `limit` pays for.
    """
    shapes, free, day, size = week.shapes, week.trial, week.day[k], week.size[k]
    change, delayed, overrun, spare = 0.0, 0, 0, NEVER
    for r in range(len(free)):
        free[r] = week.free[k, first, r]
        if week.free[k, size, r] > week.free[k, first, r]:
            spare = min(spare, max(0, week.calendar.due[day, r] - week.free[k, size, r]))
    for p in range(first, size):
        visit = week.order[k, p]
        kind, before = week.kind[visit], week.start[visit]
        for u in range(shapes.uses[kind] if week.ready[visit] else 0):
            r = shapes.held[kind, u]
            free[r] = max(free[r], week.ready[visit] + shapes.begin[kind, r])
        start = earliest_start(shapes, week.calendar, day, kind, free)
        for u in range(shapes.uses[kind]):
            free[shapes.held[kind, u]] = start + shapes.end[kind, shapes.held[kind, u]]
        overrun += max(0, start + shapes.duration[kind] - week.calendar.closing[day])
        overrun -= max(0, before + shapes.duration[kind] - week.calendar.closing[day])
        if start != before:
            week.journal[0, 0] += 1
            week.journal[week.journal[0, 0], 0], week.journal[week.journal[0, 0], 1] = visit, before
            week.start[visit] = start
            if week.counts[visit]:
                earliest, latest = _others(week, visit)
                change += _drift_cost(week, min(earliest, start), max(latest, start))
                change -= _drift_cost(week, min(earliest, before), max(latest, before))
        is_as_before = p >= last and not keep
        for r in range(len(free) if keep or is_as_before else 0):
            is_as_before &= free[r] == week.free[k, p + 1, r]
            if keep:
                week.free[k, p + 1, r] = free[r]
        if is_as_before:
            return change + overrun * float(week.prices[3])
        delayed = delayed + 1 if p > last and change + week.prices[0] * (start - before - spare) > limit else 0
        if delayed >= week.moves.delayed_visits:
            return _REFUSED
    cost = 0.0
    for r in range(len(free)):
        if free[r] > week.free[k, 0, r]:
            cost += week.prices[0] * max(0, free[r] - week.calendar.due[day, r])
    change += cost - week.cost[k] + overrun * week.prices[3]
    if keep:
        week.cost[k] = cost
    return float(change)


@helper
def _change(week: Week, k: int, source: int, target: int, swaps: int) -> None:
    """Swap two positions of a day, or move the visit at `source` to `target`."""
    order, step = week.order[k], 1 if source < target else -1
    if swaps:
        order[source], order[target] = order[target], order[source]
    for p in range(source, source if swaps else target, step):
        order[p], order[p + step] = order[p + step], order[p]


@helper
def _try(week: Week, allowed: float) -> bool:
    """Make the `changes`, and keep them if the cost rises by `allowed` at most."""
    week.journal[0, 0], change, made = 0, 0.0, 0
    credit = -week.moves.credit * week.prices[0]
    for k in range(len(week.day)):
        credit += week.moves.credit * week.prices[0] * (week.changes[k, 0] >= 0)
    while made < len(week.day) and change < _REFUSED / 2:
        source, target = week.changes[made, 0], week.changes[made, 1]
        if source >= 0:
            _change(week, made, source, target, week.changes[made, 2])
            limit = allowed - change + credit
            change += _lay(week, made, min(source, target), max(source, target), limit, made < 0)
            credit -= week.moves.credit * week.prices[0]
        made += 1
    if change > allowed:
        for entry in range(1, week.journal[0, 0] + 1):
            week.start[week.journal[entry, 0]] = week.journal[entry, 1]
    for k in range(len(week.day)):
        source, target, week.changes[k, 0] = week.changes[k, 0], week.changes[k, 1], -1
        if source >= 0 and k < made and change > allowed:
            _change(week, k, target, source, week.changes[k, 2])
        elif source >= 0 and k < made:
            _lay(week, k, min(source, target), week.size[k], _REFUSED, k >= 0)
    return change <= allowed


@helper
def _position_at(week: Week, k: int, minute: int) -> int:
    low, high = 0, week.size[k] - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if week.start[week.order[k, middle]] < minute else (low, middle)
    return low


@helper
def _position_of(week: Week, k: int, visit: int) -> int:
    position = 0
    while week.order[k, position] != visit:
        position += 1
    return position


@inner
def _note(week: Week, k: int, source: int, target: int, swaps: int) -> None:
    week.changes[k, 0], week.changes[k, 1], week.changes[k, 2] = source, target, swaps


@helper
def _partner(week: Week, k: int, position: int, near: int, random: Random) -> int:
    """From `near` on, in a random direction, the first other position with the same room."""
    step, room = 2 * below(random, 2) - 1, week.room[week.order[k, position]]
    p = near
    while 0 <= p < week.size[k] and (p == position or week.room[week.order[k, p]] != room):
        p += step
    return p if 0 <= p < week.size[k] else near


@helper
def _move_patients(week: Week, k: int, position: int, target: int, swaps: int) -> None:
    """Do on every day what this does on day k. A patient whose counterpart is absent goes to that one's time."""
    first, second = week.order[k, position], week.order[k, target]
    for d in range(len(week.day)):
        one, other = week.visit[week.patient[first], d], week.visit[week.patient[second], d]
        if one >= 0 and other >= 0:
            _note(week, d, _position_of(week, d, one), _position_of(week, d, other), swaps)
        elif one >= 0:
            _note(week, d, _position_of(week, d, one), _position_at(week, d, week.start[second]), 0)
        elif other >= 0 and swaps:
            _note(week, d, _position_of(week, d, other), _position_at(week, d, week.start[first]), 0)


@kernel
def anneal_week(week: Week, steps: int, temperature: float, random: Random) -> None:
    """With no steps, this only lays the orders."""
    week = ref(week)
    moves = week.moves
    for k in range(len(week.day)):
        week.journal[0, 0] = 0
        _lay(week, k, any_int(0), week.size[k], _REFUSED, k >= 0)
    for _ in range(steps):
        k, style, allowed = below(random, len(week.day)), below(random, 100), tolerance(random, temperature)
        position, swaps = below(random, week.size[k]), below(random, 2)
        visit = week.order[k, position]
        target = min(week.size[k] - 1, max(0, position + (1 + below(random, moves.reach)) * (2 * below(random, 2) - 1)))
        ready, (earliest, latest) = week.ready[visit], _others(week, visit)
        if style < moves.waiting:
            wanted = max(0, latest - week.steady_minutes + below(random, 8)) * week.counts[visit] * (swaps or not ready)
            if wanted == ready or (wanted < week.start[visit] and ready < week.start[visit]):
                continue
            week.ready[visit] = wanted
            _note(week, k, position, position, 1)
        elif style < moves.waiting + moves.whole_week:
            if swaps and below(random, 4):
                target = _partner(week, k, position, below(random, week.size[k]), random)
            _move_patients(week, k, position, target, swaps)
        else:
            if style < moves.waiting + moves.whole_week + moves.far:
                is_free = latest < earliest or not week.counts[visit] or below(random, 4) == 0
                target = below(random, week.size[k]) if is_free else _position_at(week, k, (earliest + latest) // 2)
            if swaps and below(random, 2):
                target = _partner(week, k, position, target, random)
            week.ready[visit] = 0
            _note(week, k, position, target, swaps)
        if not _try(week, allowed):
            week.ready[visit] = ready


def week_cost(week: Week) -> float:
    """Of the laid orders, with the true prices; infinite if a visit runs past closing."""
    closing = np.zeros(len(week.kind), int)
    for k, day in enumerate(week.day):
        closing[week.order[k, : week.size[k]]] = week.calendar.closing[day]
    if (week.start + week.shapes.duration[week.kind] > closing).any():
        return np.inf
    return float(week.cost.sum() + week.prices[1] * drift_of(week, week.start))


def drift_of(week: Week, starts: Ints) -> int:
    earliest, latest, counted = *week.booked.T.copy(), week.counts > 0
    np.minimum.at(earliest, week.patient[counted], starts[counted])
    np.maximum.at(latest, week.patient[counted], starts[counted])
    return int(np.maximum(0, latest - earliest - week.steady_minutes).sum())
