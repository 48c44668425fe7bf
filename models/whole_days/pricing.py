"""The most profitable sets of treatments for a day, at given prices, by labelling over anchored orders."""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.sequencing.orders import earliest_start
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, helper, ints, kernel
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.prepared.arrays import Calendar

MOST_OFFERS = 62  # a set of offers is one 64-bit integer


class Offers(NamedTuple):
    """The kinds that could come on a day. `rival[i]` is the set of the offers of i's therapy."""

    kinds: Ordered
    calendar: Calendar
    day: int
    kind: Ints
    rival: Ints
    price: Floats
    minute_weight: float
    regular_start: Ints
    is_room: Ints
    # For the bound on what a label can still gain: one item for each therapy, best price per beam minute first.
    item_set: Ints
    item_price: Floats
    item_minutes: Floats
    item_room: Ints  # -1 unless all of the therapy's offers hold the same room
    item_room_gain: Floats  # by item and slope 0, 1, 2: the best price less that many times its room minutes' cost
    sums: Floats  # work space, by resource
    room_due: int  # the beam's end after which a room is late; NEVER unless all offers are irradiations
    longest: int
    share: float


class Layer(NamedTuple):
    """Labels with the same number of treatments. A dead label has the promise -inf."""

    chosen: Ints
    closed: Ints  # the offers of the chosen therapies
    profit: Floats
    promise: Floats  # no extension, the empty one included, is worth more
    minutes: Ints
    free: Ints
    next: Ints
    buckets: Ints


def layer_for(capacity: int, resources: int) -> Layer:
    floats = np.zeros(capacity), np.zeros(capacity)
    by_label = ints(capacity), ints(capacity, resources), ints(capacity)
    return Layer(ints(capacity), ints(capacity), *floats, *by_label, ints(capacity))


@helper
def _beam_gain(offers: Offers, closed: int, free: Ints) -> float:
    """The most that further treatments can add: a fractional knapsack on the beam against its rising cost.

    Each further beam minute costs one minute once the beam is late, one more once a room must be, and `share`
    more once a second room must be (the argument of `second_room` in judge/cuts.py).
    """
    beam, due, weight = offers.kinds.beam, offers.calendar.due[offers.day], offers.minute_weight
    first = second = third = closing = 1.0 * NEVER
    if beam >= 0:
        first, closing = max(0, due[beam] - free[beam]), offers.calendar.closing[offers.day] - free[beam]
    paid = 0.0
    if offers.room_due != NEVER:
        second = offers.room_due - free[beam]
        third = offers.longest + max(0, second)
        for r in range(len(free)):
            second += offers.is_room[r] * max(0, free[r] - due[r])
        paid, second = max(0, -second), max(0, second)
        first, second, third = min(first, second), max(first, second), max(first, second, third)
    gain = taken = 0.0
    for item in range(len(offers.item_set)):
        if offers.item_set[item] & closed:
            continue
        price, minutes = offers.item_price[item], offers.item_minutes[item]
        worth = closing if price > (2 + offers.share) * weight * minutes else third
        worth = first if price <= weight * minutes else second if price <= 2 * weight * minutes else worth
        part = max(0.0, min(worth, closing) - taken)
        if part < minutes:
            gain, taken = gain + price * part / minutes, taken + part
            break
        gain, taken = gain + price, taken + minutes
    late = paid + max(0, taken - first) + max(0, taken - second) + offers.share * max(0, taken - third)
    return max(0.0, gain - weight * late)


@helper
def _room_gain(offers: Offers, closed: int, free: Ints) -> float:
    """Likewise by rooms: a room's minutes cost once it is late, and for one room again once the beam must be."""
    beam, due, weight, sums = offers.kinds.beam, offers.calendar.due[offers.day], offers.minute_weight, offers.sums
    gain = saved = 0.0
    for r in range(len(free)):
        sums[r, 0] = sums[r, 1] = sums[r, 2] = 0.0
    for item in range(len(offers.item_set)):
        if not offers.item_set[item] & closed:
            r = offers.item_room[item]
            if r < 0:
                gain += offers.item_price[item]
            for slope in range(3 if r >= 0 else 0):
                sums[r, slope] += offers.item_room_gain[item, slope]
    for r in range(len(free)):
        if sums[r, 0] > 0:
            begin = max(free[r], free[beam] - offers.kinds.head[r])
            spare = max(free[r], due[r]) - begin
            own = max(0.0, min(sums[r, 0], sums[r, 1] + weight * spare))
            spare += max(free[beam], due[beam]) + offers.kinds.tail[r] - begin
            gain += own
            if offers.kinds.tail[r] != NEVER:
                saved = max(saved, own - max(0.0, sums[r, 2] + weight * spare))
    return gain - saved


@helper
def _keep(offers: Offers, layer: Layer, label: int, bucket: int, margin: float) -> bool:
    """Link a label in unless another of the same therapies is as early and better by `margin`, or the same set.

    A resource that is free too soon to delay anything only counts by its extended minutes, which profit can offset.
    """
    beam, head, weight = offers.kinds.beam, offers.kinds.head, offers.minute_weight
    mine, before, other = layer.free[label], 0, layer.buckets[bucket]
    while other:
        theirs, earlier = layer.free[other], layer.closed[other] == layer.closed[label]
        later, owed, owing = earlier, 0, 0
        for r in range(len(mine)):
            ahead = theirs[r] - mine[r]
            earlier &= (ahead >= 0) | (mine[r] <= theirs[beam] - head[r])
            later &= (ahead <= 0) | (theirs[r] <= mine[beam] - head[r])
            owed, owing = owed + max(0, ahead), owing + max(0, -ahead)
        same, lead = layer.chosen[other] == layer.chosen[label], layer.profit[label] - layer.profit[other]
        if later and ((same and owed == 0) or -lead - weight * owed >= margin):
            return False
        if earlier and ((same and owing == 0) or lead - weight * owing >= margin):
            layer.promise[other] = -np.inf
            if before:
                layer.next[before] = layer.next[other]
            else:
                layer.buckets[bucket] = layer.next[other]
        else:
            before = other
        other = layer.next[other]
    layer.next[label], layer.buckets[bucket] = layer.buckets[bucket], label
    return True


@kernel
def extend(offers: Offers, old: Layer, parents: Ints, new: Layer, count: int, floor: float, margin: float) -> int:
    """Append each offer to each parent, keeping what promises more than `floor`, after the `count` labels in `new`.

    Label 0 is not used. Returns the new count, or -1 if the layer is full.
    """
    offers, old, new = ref(offers), ref(old), ref(new)
    shapes, calendar, day, beam = offers.kinds.shapes, offers.calendar, offers.day, offers.kinds.beam
    due, head = calendar.due[day], offers.kinds.head
    for parent in parents:
        for offer in range(len(offers.kind)):
            if old.closed[parent] >> offer & 1 or (margin == 0 and offers.price[offer] <= 0):
                continue
            if count == len(new.chosen):
                return -1
            kind, free, minutes = offers.kind[offer], new.free[count], 0
            start = earliest_start(shapes, calendar, day, kind, old.free[parent])
            if start + shapes.duration[kind] > calendar.closing[day]:
                continue
            for r in range(len(free)):
                free[r] = start + shapes.end[kind, r] if shapes.end[kind, r] else old.free[parent, r]
                minutes += max(0, free[r] - due[r])
            closed, profit = old.closed[parent] | offers.rival[offer], old.profit[parent] + offers.price[offer]
            value = profit - offers.minute_weight * minutes
            promise = value + _beam_gain(offers, closed, free)
            if promise > floor:
                promise = min(promise, value + _room_gain(offers, closed, free))
            if promise <= floor:
                continue
            for r in range(len(free) if beam >= 0 else 0):
                free[r] = max(free[r], min(due[r], free[beam] - head[r]))  # costs nothing and delays nothing
            new.chosen[count], new.closed[count] = old.chosen[parent] | 1 << offer, closed
            new.profit[count], new.promise[count], new.minutes[count] = profit, promise, minutes
            count += _keep(offers, new, count, (closed * 0x1E3779B97F4A7C15 >> 30) & (len(new.buckets) - 1), margin)
    return count
