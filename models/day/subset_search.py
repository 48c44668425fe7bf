"""A small day solved exactly: dynamic programming over the set of treatments placed so far."""

from typing import NamedTuple

from ptpsp_exact.heuristics.sequencing.orders import earliest_start
from ptpsp_exact.kernels.compiled import NEVER, Ints, any_int, helper, ints, kernel
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.models.day.ordered import Ordered, finish
from ptpsp_exact.prepared.arrays import Calendar

MOST_TREATMENTS = 20
OUT_OF_ROOM = -1


class Labels(NamedTuple):
    """A label is a partial order: when each resource becomes free, and the cost that is already certain."""

    first: Ints  # by set: its newest label, or 0
    sets: Ints  # the sets that have labels, smaller ones first
    next: Ints  # by label: the next one of the same set, or 0
    parent: Ints
    placed: Ints
    cost: Ints
    free: Ints
    load: Ints  # by resource, of the treatments still to come; the rest is work space too
    rest: Ints
    leaving: Ints
    longest: Ints


def labels_for(treatments: int, resources: int, capacity: int) -> Labels:
    by_label = [ints(capacity) for _ in range(5)]
    by_resource = [ints(resources) for _ in range(4)]
    return Labels(ints(2**treatments), *by_label, ints(capacity, resources), *by_resource)  # type: ignore[call-arg]


@helper
def survey(kinds: Ordered, members: Ints, placed: int, labels: Labels) -> None:
    """Per resource, of the members outside `placed`: load, least remainder, least exit and longest beam time."""
    shapes = kinds.shapes
    for r in range(len(labels.load)):
        labels.load[r], labels.rest[r], labels.leaving[r], labels.longest[r] = 0, NEVER, NEVER, 0
    for i in range(len(members)):
        kind = members[i]
        for u in range(0 if placed >> i & 1 else shapes.uses[kind]):
            r = shapes.held[kind, u]
            labels.load[r] += shapes.end[kind, r] - shapes.begin[kind, r]
            labels.rest[r] = min(labels.rest[r], shapes.duration[kind] - shapes.end[kind, r])
            if shapes.room[kind] == r:
                labels.leaving[r] = min(labels.leaving[r], shapes.end[kind, r] - shapes.end[kind, kinds.beam])
                labels.longest[r] = max(
                    labels.longest[r], shapes.end[kind, kinds.beam] - shapes.begin[kind, kinds.beam]
                )
            elif r == kinds.beam and shapes.room[kind] < 0:
                labels.leaving[r] = -1  # some treatment has the beam but no room


@helper
def _bound(kinds: Ordered, calendar: Calendar, day: int, makespan: bool, labels: Labels, label: int) -> int:
    """Each resource still needs its load; the beam follows them, and some room follows the beam."""
    beam, free = kinds.beam, labels.free[label]
    bound: int = labels.cost[label]
    beam_end = 0
    if beam >= 0 and labels.load[beam] > 0:
        for r in range(len(free)):
            if labels.load[r] > 0 and kinds.tail[r] != NEVER:
                beam_end = max(beam_end, finish(calendar, day, r, free[r], labels.load[r]) - kinds.tail[r])
    last_room = NEVER if beam_end > 0 and labels.leaving[beam] >= 0 and not makespan else 0
    for r in range(len(free)):
        if labels.load[r] > 0:
            end = beam_end if r == beam else finish(calendar, day, r, free[r], labels.load[r])
            if end + labels.rest[r] > calendar.closing[day]:
                return NEVER
            late = max(0, end - calendar.due[day, r])
            bound = max(bound, end + labels.rest[r] - calendar.opening[day]) if makespan else bound + late
            if labels.longest[r] > 0:
                last_room = min(last_room, max(0, beam_end + labels.leaving[r] - calendar.due[day, r] - late))
    return bound + last_room


@helper
def _keep(labels: Labels, placed: int, label: int) -> bool:
    """Link a label into its set unless another is as good in every respect; unlink those that it beats."""
    before, other = 0, labels.first[placed]
    while other:
        beats, beaten = labels.cost[label] <= labels.cost[other], labels.cost[label] >= labels.cost[other]
        for r in range(len(labels.load)):
            beats &= labels.free[label, r] <= labels.free[other, r]
            beaten &= labels.free[label, r] >= labels.free[other, r]
        if beaten:
            return False
        if not beats:
            before = other
        elif before:
            labels.next[before] = labels.next[other]
        else:
            labels.first[placed] = labels.next[other]
        other = labels.next[other]
    labels.next[label], labels.first[placed] = labels.first[placed], label
    return True


@helper
def best_order(
    kinds: Ordered,
    calendar: Calendar,
    day: int,
    makespan: bool,
    members: Ints,
    cutoff: int,
    labels: Labels,
    order: Ints,
) -> int:
    """The optimum with its order (as places in `members`) if that is below `cutoff`, else a bound >= cutoff.

    The bound is NEVER if nothing fits before closing. Returns OUT_OF_ROOM if the labels do not suffice.
    """
    shapes, beam, everything = kinds.shapes, kinds.beam, (1 << len(members)) - 1
    for r in range(len(labels.load)):
        labels.free[1, r] = calendar.release[day, r]
    labels.first[0], labels.sets[0], labels.next[1], labels.cost[1] = 1, 0, 0, 0
    new, sets, visited, least_cut = 2, 1, 0, NEVER
    while visited < sets and new < len(labels.cost):
        placed = labels.sets[visited]
        visited += 1
        for i in range(len(members)):
            grown, kind, label = placed | 1 << i, members[i], labels.first[placed]
            if grown != placed:
                survey(kinds, members, grown, labels)
            while grown != placed and label and new < len(labels.cost):
                start = earliest_start(shapes, calendar, day, kind, labels.free[label])
                free, cost = labels.free[new], labels.cost[label]
                for r in range(len(free)):
                    free[r] = start + shapes.end[kind, r] if shapes.end[kind, r] else labels.free[label, r]
                for r in range(len(free)):
                    if labels.load[r] == 0:
                        if shapes.end[kind, r] and not makespan:
                            cost += max(0, free[r] - calendar.due[day, r])
                    elif kinds.head[r] != NEVER:
                        free[r] = max(free[r], free[beam] - kinds.head[r])  # no use can begin sooner anyway
                for r in range(len(free)):
                    free[r] *= labels.load[r] > 0
                end = start + shapes.duration[kind]
                labels.cost[new] = max(cost, end - calendar.opening[day]) if makespan else cost
                bound = _bound(kinds, calendar, day, makespan, labels, new) if end <= calendar.closing[day] else NEVER
                unseen = labels.first[grown] == 0
                if bound >= cutoff:
                    least_cut = min(least_cut, bound)
                elif _keep(labels, grown, new):
                    labels.parent[new], labels.placed[new] = label, i
                    labels.sets[sets] = grown
                    sets += unseen
                    new += 1
                label = labels.next[label]
    label = labels.first[everything]
    for visited in range(sets):
        labels.first[labels.sets[visited]] = 0
    if new == len(labels.cost):
        return OUT_OF_ROOM
    if not label:
        return least_cut
    optimum: int = labels.cost[label]
    for place in range(len(members) - 1, -1, -1):
        order[place], label = labels.placed[label], labels.parent[label]
    return optimum


@kernel
def solve_small_day(
    kinds: Ordered, calendar: Calendar, makespan: bool, cutoff: int, labels: Labels, order: Ints
) -> int:
    """`best_order` for the calendar's first day. `order` holds 0, 1, 2, ... and is overwritten only at the end."""
    return best_order(ref(kinds), ref(calendar), any_int(0), makespan, order, cutoff, ref(labels), order)
