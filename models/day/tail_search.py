"""A bound from how a day can end: branching on the last treatment, the one before it, and so on.

Overtime depends much on which rooms finish last, and little on the order of the morning. So only a *tail* of the order
is fixed. Before it, each resource needs its load after its earliest possible begin. Running the tail from those times
gives a cost that no order with this tail can beat, because an earlier resource never delays anything. If every tail
costs more than a target, so does every order. The ends of patients' hours are left out.
"""

import numpy as np

from ptpsp_exact.core.day import Day
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, Sequencer, cost_of_ends, sequencer_for
from ptpsp_exact.heuristics.tuning import OrderMoves
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.chance import Random, below
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.prepared.calendar import Calendar, end_of_work
from ptpsp_exact.prepared.placing import start_next
from ptpsp_exact.prepared.shapes import NO_BEAM

EXHAUSTED = 0
REACHED = 1
GAVE_UP = 2

_DAY = 0  # the calendar holds this day alone


class Tails(Record):
    kinds: Ordered
    sequencer: Sequencer  # it only prices the ends
    begins: IntTable  # by treatment and resource: the earliest begin of its use
    by_begin: IntTable  # by resource: the treatments, earliest begin first
    order: Ints  # the tail grows from its end
    is_in_tail: Ints  # by treatment
    load: Ints  # by resource, outside the tail
    tried: Ints  # by depth: how many treatments have had their turn
    first_tried: Ints  # by depth: where that turn began
    least_cut_off: int = 0  # of the bounds above the target
    nodes: int = 0  # of the last search


def tails_for(day: Day, kinds: Ordered, calendar: Calendar, is_makespan: bool) -> Tails:
    shapes = kinds.shapes
    size = len(day.treatments)
    starts = as_ints([day.earliest_start(treatment) for treatment in day.treatments])
    begins = as_ints(np.where(shapes.end > 0, starts[:, None] + shapes.begin, NEVER))
    sequencer = sequencer_for(shapes, calendar, 0, OrderMoves(), is_makespan)
    sequencer.load[:] = (shapes.end - shapes.begin).sum(axis=0)
    return Tails(
        kinds=kinds,
        sequencer=sequencer,
        begins=begins,
        by_begin=as_ints(np.argsort(begins.T)),
        order=ints(size),
        is_in_tail=ints(size),
        load=ints(len(day.resources)),
        tried=ints(size + 1),
        first_tried=ints(size + 1),
    )


@kernel
def _set_in_tail(tails: Tails, treatment: int, is_in_tail: bool) -> None:
    shapes = tails.kinds.shapes
    tails.is_in_tail[treatment] = is_in_tail
    for resource in range(len(tails.load)):
        minutes = shapes.end[treatment, resource] - shapes.begin[treatment, resource]
        tails.load[resource] += -minutes if is_in_tail else minutes


@kernel
def _bound(tails: Tails, depth: int) -> int:
    """What the last `depth` treatments of `tails.order` cost at least."""
    shapes = tails.kinds.shapes
    calendar = tails.sequencer.calendar
    free = tails.sequencer.trial_free
    for resource in range(len(free)):
        free[resource] = calendar.release[_DAY, resource]
        if tails.load[resource] > 0:
            rank = 0
            while tails.is_in_tail[tails.by_begin[resource, rank]]:
                rank += 1
            begin = tails.begins[tails.by_begin[resource, rank], resource]
            free[resource] = end_of_work(calendar, _DAY, resource, begin, tails.load[resource])
    if shapes.beam != NO_BEAM and tails.load[shapes.beam] > 0:
        for resource in range(len(free)):
            if tails.load[resource] > 0 and tails.kinds.tail[resource] != NEVER:
                free[shapes.beam] = max(free[shapes.beam], free[resource] - tails.kinds.tail[resource])
    latest = calendar.opening[_DAY]
    for resource in range(len(free)):
        if tails.load[resource] > 0:
            latest = max(latest, free[resource])
    for position in range(len(tails.order) - depth, len(tails.order)):
        treatment = tails.order[position]
        latest = max(latest, start_next(shapes, calendar, _DAY, treatment, free) + shapes.duration[treatment])
    return min(OVERRUN, cost_of_ends(tails.sequencer, free, latest, 0))


@kernel
def search_tails(tails: Tails, target: int, deepest: int, most_nodes: int, random: Random) -> int:
    """Look, depth first and in random order, for a tail of `deepest` treatments whose bound is at most `target`.

    REACHED leaves it at the end of `tails.order`. EXHAUSTED proves that no order costs less than
    `tails.least_cut_off`, which then exceeds the target.
    """
    size = len(tails.order)
    for resource in range(len(tails.load)):
        tails.load[resource] = tails.sequencer.load[resource]
    for treatment in range(size):
        tails.is_in_tail[treatment] = False
    tails.least_cut_off = OVERRUN
    tails.tried[0] = 0
    tails.first_tried[0] = below(random, size)
    depth = 0
    tails.nodes = 0
    while tails.nodes < most_nodes:
        if tails.tried[depth] == size:
            if depth == 0:
                return EXHAUSTED
            _set_in_tail(tails, tails.order[size - depth], False)
            depth -= 1
            continue
        treatment = (tails.first_tried[depth] + tails.tried[depth]) % size
        tails.tried[depth] += 1
        if tails.is_in_tail[treatment]:
            continue
        tails.nodes += 1
        tails.order[size - depth - 1] = treatment
        _set_in_tail(tails, treatment, True)
        bound = _bound(tails, depth + 1)
        if bound > target:
            tails.least_cut_off = min(tails.least_cut_off, bound)
            _set_in_tail(tails, treatment, False)
        elif depth + 1 == deepest:
            return REACHED
        else:
            depth += 1
            tails.tried[depth] = 0
            tails.first_tried[depth] = below(random, size)
    return GAVE_UP
