"""A small day solved exactly, by dynamic programming over the set of treatments placed so far.

The treatments are anchored (ordered.py), so some order is optimal. What a partial order means for the rest of the day
is only this: which treatments are left, when each resource becomes free, and the cost that is already certain. That is
a *label*. Labels are extended by one treatment at a time, smaller sets first.

Two things drop a label, and neither can lose the optimum:

- Another of the same set is as cheap, and has every resource free as early. An earlier resource never delays anything,
  so whatever follows the dropped label does at least as well after the other.
- A lower bound on every way to finish it reaches the cutoff.

A set is a number with one bit for each treatment. Label 0 stands for none.
"""

from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.prepared.calendar import Calendar, end_of_work
from ptpsp_exact.prepared.placing import latest_start, minutes_late, start_next
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_ROOM, nth_use

MOST_TREATMENTS = 20
OUT_OF_ROOM = -1

_DAY = 0  # the calendar holds this day alone
_EMPTY_LABEL = 1


class Subsets(Record):
    kinds: Ordered
    calendar: Calendar
    is_makespan: bool

    newest: Ints  # by set: its newest label
    sets: Ints  # those that have labels, smaller ones first

    # By label.
    older: Ints  # the next one of the same set
    parent: Ints
    last: Ints  # the treatment that it adds to its parent
    cost: Ints
    free: IntTable

    # By resource, of the treatments that are still to come after the set in hand.
    load: Ints
    least_rest: Ints  # of a treatment, after it releases the resource
    least_exit: Ints  # for a room: from the end of the beam to its release; NEVER if no irradiation is left for it
    is_beam_alone: bool = False  # one of them has the beam but no room


def subsets_for(kinds: Ordered, calendar: Calendar, is_makespan: bool, most_labels: int) -> Subsets:
    treatments, resources = kinds.shapes.end.shape
    return Subsets(
        kinds=kinds,
        calendar=calendar,
        is_makespan=is_makespan,
        newest=ints(2**treatments),
        sets=ints(most_labels),
        older=ints(most_labels),
        parent=ints(most_labels),
        last=ints(most_labels),
        cost=ints(most_labels),
        free=ints(most_labels, resources),
        load=ints(resources),
        least_rest=ints(resources),
        least_exit=ints(resources),
    )


@kernel
def _survey(search: Subsets, placed: int) -> None:
    """Sum up the treatments outside the set `placed`."""
    shapes = search.kinds.shapes
    search.is_beam_alone = False
    for resource in range(len(search.load)):
        search.load[resource] = 0
        search.least_rest[resource] = NEVER
        search.least_exit[resource] = NEVER
    for kind in range(len(shapes.duration)):
        if placed >> kind & 1:
            continue
        for number in range(shapes.use_count[kind]):
            resource, begin, end, _, _ = nth_use(shapes, kind, number)
            search.load[resource] += end - begin
            search.least_rest[resource] = min(search.least_rest[resource], shapes.duration[kind] - end)
            if resource == shapes.room[kind]:
                search.least_exit[resource] = min(search.least_exit[resource], end - shapes.end[kind, shapes.beam])
            elif resource == shapes.beam and shapes.room[kind] == NO_ROOM:
                search.is_beam_alone = True


@kernel
def _bound(search: Subsets, label: int) -> int:
    """A lower bound on every way to finish a label, or NEVER if none ends before closing.

    Each resource still needs its load. The beam ends at most a resource's tail before that resource does. And if the
    beam's last user is sure to have a room, one of the rooms ends at least its exit after the beam.
    """
    calendar = search.calendar
    beam = search.kinds.shapes.beam
    tail = search.kinds.tail
    free = search.free[label]
    beam_end = 0
    if beam != NO_BEAM and search.load[beam] > 0:
        for resource in range(len(free)):
            if search.load[resource] > 0 and tail[resource] != NEVER:
                end = end_of_work(calendar, _DAY, resource, free[resource], search.load[resource])
                beam_end = max(beam_end, end - tail[resource])
    bound: int = search.cost[label]
    for_last_room = NEVER if beam_end > 0 and not search.is_beam_alone and not search.is_makespan else 0
    for resource in range(len(free)):
        if search.load[resource] == 0:
            continue
        end = end_of_work(calendar, _DAY, resource, free[resource], search.load[resource])
        if resource == beam:
            end = beam_end
        if end + search.least_rest[resource] > calendar.closing[_DAY]:
            return NEVER
        late = minutes_late(calendar, _DAY, resource, end)
        if search.is_makespan:
            bound = max(bound, end + search.least_rest[resource] - calendar.opening[_DAY])
        else:
            bound += late
        if search.least_exit[resource] != NEVER:
            late_as_last = beam_end + search.least_exit[resource] - calendar.due[_DAY, resource]
            for_last_room = min(for_last_room, max(0, late_as_last - late))
    return bound + for_last_room


@kernel
def _extend(search: Subsets, parent: int, kind: int, label: int) -> int:
    """Write the label that adds a treatment to its parent, and return its bound.

    A resource's overtime becomes certain with its last use, and its time is then forgotten. Any other is moved up to
    the first minute at which a use could begin, in view of the beam. Both make more labels comparable.
    """
    shapes = search.kinds.shapes
    calendar = search.calendar
    head = search.kinds.head
    free = search.free[label]
    for resource in range(len(free)):
        free[resource] = search.free[parent, resource]
    start = start_next(shapes, calendar, _DAY, kind, free)
    if start > latest_start(shapes, calendar, _DAY, kind):
        return NEVER
    end = start + shapes.duration[kind]
    beam_free = 0 if shapes.beam == NO_BEAM else free[shapes.beam]
    cost = search.cost[parent]
    for resource in range(len(free)):
        if search.load[resource] == 0:
            if shapes.end[kind, resource] and not search.is_makespan:
                cost += minutes_late(calendar, _DAY, resource, free[resource])
            free[resource] = 0
        elif head[resource] != NEVER:
            free[resource] = max(free[resource], beam_free - head[resource])
    search.cost[label] = max(cost, end - calendar.opening[_DAY]) if search.is_makespan else cost
    search.parent[label] = parent
    search.last[label] = kind
    return _bound(search, label)


@kernel
def _keep(search: Subsets, placed: int, label: int) -> bool:
    """Link a label into its set unless another is as good in every respect, and unlink those that it beats."""
    newer = 0
    other = search.newest[placed]
    while other:
        beats = search.cost[label] <= search.cost[other]
        is_beaten = search.cost[label] >= search.cost[other]
        for resource in range(len(search.load)):
            beats &= search.free[label, resource] <= search.free[other, resource]
            is_beaten &= search.free[label, resource] >= search.free[other, resource]
        if is_beaten:
            return False
        if not beats:
            newer = other
        elif newer:
            search.older[newer] = search.older[other]
        else:
            search.newest[placed] = search.older[other]
        other = search.older[other]
    search.older[label] = search.newest[placed]
    search.newest[placed] = label
    return True


@kernel
def solve_small_day(search: Subsets, cutoff: int, order: Ints) -> int:
    """The optimum, with its order written to `order`, if that is below `cutoff`. Else a bound of at least the cutoff.

    That bound is NEVER if nothing fits before closing. Returns OUT_OF_ROOM if the labels do not suffice. A `search`
    serves for one call.
    """
    for resource in range(len(search.load)):
        search.free[_EMPTY_LABEL, resource] = search.calendar.release[_DAY, resource]
    search.newest[0] = _EMPTY_LABEL
    label_count = _EMPTY_LABEL + 1
    set_count = 1
    sets_done = 0
    least_cut_off = NEVER
    while sets_done < set_count:
        placed = search.sets[sets_done]
        sets_done += 1
        for kind in range(len(order)):
            grown = placed | 1 << kind
            if grown == placed:
                continue
            _survey(search, grown)
            parent = search.newest[placed]
            while parent:
                if label_count == len(search.cost):
                    return OUT_OF_ROOM
                bound = _extend(search, parent, kind, label_count)
                is_new_set = search.newest[grown] == 0
                if bound >= cutoff:
                    least_cut_off = min(least_cut_off, bound)
                elif _keep(search, grown, label_count):
                    label_count += 1
                    if is_new_set:
                        search.sets[set_count] = grown
                        set_count += 1
                parent = search.older[parent]
    label = search.newest[len(search.newest) - 1]  # with no resource left to compare, only the cheapest has stayed
    if not label:
        return least_cut_off
    optimum: int = search.cost[label]
    for position in range(len(order) - 1, -1, -1):
        order[position] = search.last[label]
        label = search.parent[label]
    return optimum
