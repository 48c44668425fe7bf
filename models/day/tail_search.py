"""A bound from how a day can end: branching on the last treatments, the one before them, and so on.

Before a chosen tail, each resource needs its load after its earliest possible begin. Running the tail from those
times gives a cost that no order with this tail can beat, because an earlier start never delays anything.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, Workspace, cost_of, earliest_start, workspace_for
from ptpsp_exact.kernels.compiled import NEVER, Ints, Random, any_int, as_ints, below, helper, ints, kernel
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.models.day.ordered import Ordered, finish
from ptpsp_exact.prepared.arrays import Calendar

EXHAUSTED, REACHED, GAVE_UP = range(3)


class Tails(NamedTuple):
    kinds: Ordered
    calendar: Calendar
    work: Workspace
    begins: Ints  # by treatment and resource: the earliest begin of its use
    by_begin: Ints  # by resource: the treatments, earliest begin first
    order: Ints  # the tail grows from its end
    in_tail: Ints
    tried: Ints  # by depth
    offset: Ints
    load: Ints  # by resource, outside the tail
    outcome: Ints  # the least bound that was cut off


def tails_for(day: Day, kinds: Ordered, calendar: Calendar, makespan: bool) -> Tails:
    shapes, size = kinds.shapes, len(day.treatments)
    starts = as_ints([day.earliest_start(treatment) for treatment in day.treatments])
    begins = as_ints(np.where(shapes.end > 0, starts[:, None] + shapes.begin, NEVER))
    work = workspace_for(0, calendar, makespan)
    work.load[:] = (shapes.end - shapes.begin).sum(axis=0)
    search = (ints(size), ints(size), ints(size + 1), ints(size + 1), ints(len(day.resources)))
    return Tails(kinds, calendar, work, begins, as_ints(np.argsort(begins.T)), *search, ints(1))


@helper
def _mark(tails: Tails, treatment: int, sign: int) -> None:
    shapes = tails.kinds.shapes
    tails.in_tail[treatment] += sign
    for r in range(len(tails.load)):
        tails.load[r] -= sign * (shapes.end[treatment, r] - shapes.begin[treatment, r])


@helper
def _bound(tails: Tails, depth: int) -> int:
    kinds, calendar, free = tails.kinds, tails.calendar, tails.work.trial_free
    shapes, beam, day = kinds.shapes, kinds.beam, any_int(0)
    for r in range(len(free)):
        free[r] = calendar.release[day, r]
        if tails.load[r] > 0:
            place = 0
            while tails.in_tail[tails.by_begin[r, place]]:
                place += 1
            free[r] = finish(calendar, day, r, tails.begins[tails.by_begin[r, place], r], tails.load[r])
    if beam >= 0 and tails.load[beam] > 0:
        for r in range(len(free)):
            if tails.load[r] > 0 and kinds.tail[r] != NEVER:
                free[beam] = max(free[beam], free[r] - kinds.tail[r])
    latest = calendar.opening[day]
    for r in range(len(free)):
        latest = max(latest, free[r] if tails.load[r] > 0 else 0)
    for treatment in tails.order[len(tails.order) - depth :]:
        start = earliest_start(shapes, calendar, day, treatment, free)
        for u in range(shapes.uses[treatment]):
            free[shapes.held[treatment, u]] = start + shapes.end[treatment, shapes.held[treatment, u]]
        latest = max(latest, start + shapes.duration[treatment])
    return min(OVERRUN, cost_of(calendar, day, tails.work, free, latest))


@kernel
def search_tails(tails: Tails, target: int, deepest: int, nodes: int, random: Random) -> int:
    """Look, in random order, for a tail of `deepest` treatments whose bound is at most `target`.

    REACHED leaves it at the end of `tails.order`. EXHAUSTED proves that no order costs less than
    `tails.outcome[0]`, which then exceeds the target.
    """
    tails = ref(tails)
    size = len(tails.order)
    for r in range(len(tails.load)):
        tails.load[r] = tails.work.load[r]
    for treatment in range(size):
        tails.in_tail[treatment] = 0
    depth, tails.outcome[0], tails.tried[0], tails.offset[0] = 0, OVERRUN, 0, below(random, size)
    while nodes > 0:
        if tails.tried[depth] == size:
            if depth == 0:
                return EXHAUSTED
            _mark(tails, tails.order[size - depth], any_int(-1))
            depth -= 1
            continue
        treatment = (tails.offset[depth] + tails.tried[depth]) % size
        tails.tried[depth] += 1
        if tails.in_tail[treatment]:
            continue
        nodes -= 1
        tails.order[size - depth - 1] = treatment
        _mark(tails, treatment, any_int(1))
        bound = _bound(tails, depth + 1)
        if bound > target:
            tails.outcome[0] = min(tails.outcome[0], bound)
            _mark(tails, treatment, any_int(-1))
        elif depth + 1 == deepest:
            return REACHED
        else:
            depth += 1
            tails.tried[depth], tails.offset[depth] = 0, below(random, size)
    return GAVE_UP
