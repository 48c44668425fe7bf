"""The most valuable sets of offers for a day, by labelling. offers.py defines offers and their value.

The offers are anchored (day/ordered.py), so every set has a best order, with each treatment as early as possible. A
*label* is such an order: its set, the sum of its prices, and when each resource becomes free. Each layer of labels is
made by appending one more offer to those of the layer before.

The search has to find a best set. With a `margin`, it also has to find every set that is less than the margin below the
best, each with its least minutes. Only sets above a `floor` are wanted. Proofs rest on none being lost, and a label is
dropped for two reasons only.

1. *Its promise is too low.* Its value plus a bound of offers.py on what it can still gain is at most the floor.

2. *It is dominated.* Let A and B hold the same therapies, so that the same offers can follow both. Call A *as early* as
   B if, for each resource, A has it free no later than B does, or no later than B's beam less the resource's head. No
   use that follows B can begin before either moment. So whatever follows B can follow A, at the very same starts.

   Compare those two days. A resource that the continuation uses ends at the same minute in both. Any other ends where
   A or B left it, so its overtime is greater after A by at most the minutes by which A is later. Call the sum of those
   minutes A's *arrears*. Then the day that begins with A is worth more than the one that begins with B by at least

       A's prices - B's prices - the cost of A's arrears.

   If that is at least the margin, every continuation of B is at least the margin below some set, and is not wanted. If
   A and B are the same set and A has no arrears, every continuation of B is matched by the same set in no more minutes.

Prices are floats. The callers widen floor and margin by more than all rounding can add up to.
"""

import math

import numpy as np

from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, ints
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.models.whole_days.offers import Offers, beam_gain, room_gain
from ptpsp_exact.prepared.placing import earliest_start, extended_minutes, latest_start, occupy
from ptpsp_exact.prepared.shapes import NO_BEAM

_HASH_FACTOR = 0x1E3779B97F4A7C15  # odd, with well mixed bits


class Layer(Record):
    """Labels with the same number of treatments. Label 0 stands for none, so the first is 1."""

    count: int = 1  # the next free label
    chosen: Ints  # its set
    closed: Ints  # all offers of its therapies
    prices: Floats  # their sum
    minutes: Ints  # extended
    promise: Floats  # no continuation, the empty one included, is worth more; -inf once it is dominated
    free: IntTable

    # A hash table by `closed`, so that labels of the same therapies meet.
    newest: Ints  # by bucket
    older: Ints  # by label


def layer_for(capacity: int, resources: int) -> Layer:
    """The capacity is a power of two."""
    return Layer(
        chosen=ints(capacity),
        closed=ints(capacity),
        prices=np.zeros(capacity),
        minutes=ints(capacity),
        promise=np.zeros(capacity),
        free=ints(capacity, resources),
        newest=ints(capacity),
        older=ints(capacity),
    )


@inline
def _dominates(offers: Offers, layer: Layer, a: int, b: int, margin: float) -> bool:
    """The second reason above, for labels of the same therapies."""
    beam = offers.kinds.shapes.beam
    is_same_set = layer.chosen[a] == layer.chosen[b]
    lead = layer.prices[a] - layer.prices[b]
    if lead < margin and not is_same_set:
        return False
    beam_free = 0 if beam == NO_BEAM else layer.free[b, beam]
    arrears = 0
    for resource in range(len(offers.is_room)):
        later_by = layer.free[a, resource] - layer.free[b, resource]
        if later_by > 0:
            if layer.free[a, resource] > beam_free - offers.kinds.head[resource]:
                return False
            arrears += later_by
    return bool((is_same_set and arrears == 0) or lead - offers.minute_weight * arrears >= margin)


@inline
def _keep(offers: Offers, layer: Layer, label: int, margin: float) -> bool:
    """Link a label into the table unless another dominates it, and unlink those that it dominates."""
    bucket = (layer.closed[label] * _HASH_FACTOR >> 30) & (len(layer.newest) - 1)
    newer = 0
    other = layer.newest[bucket]
    while other:
        is_comparable = layer.closed[other] == layer.closed[label]
        if is_comparable and _dominates(offers, layer, other, label, margin):
            if newer:  # it is likely to dominate the next one too, so it moves to the front
                layer.older[newer] = layer.older[other]
                layer.older[other] = layer.newest[bucket]
                layer.newest[bucket] = other
            return False
        if is_comparable and _dominates(offers, layer, label, other, margin):
            layer.promise[other] = -math.inf
            if newer:
                layer.older[newer] = layer.older[other]
            else:
                layer.newest[bucket] = layer.older[other]
        else:
            newer = other
        other = layer.older[other]
    layer.older[label] = layer.newest[bucket]
    layer.newest[bucket] = label
    return True


@inline
def _append(offers: Offers, old: Layer, parent: int, offer: int, new: Layer, floor: float) -> bool:
    """Write the parent with one more offer as the next free label. False if it overruns or promises too little."""
    shapes = offers.kinds.shapes
    due = offers.calendar.due[offers.day]
    kind = offers.kind[offer]
    start = earliest_start(shapes, offers.calendar, offers.day, kind, old.free[parent], 0)
    if start > latest_start(shapes, offers.calendar, offers.day, kind):
        return False
    label = new.count
    free = new.free[label]
    for resource in range(len(free)):
        free[resource] = old.free[parent, resource]
    occupy(shapes, offers.calendar, offers.day, kind, start, free)
    minutes = extended_minutes(offers.calendar, offers.day, free)
    closed = old.closed[parent] | offers.rivals[offer]
    prices = old.prices[parent] + offers.price[offer]
    value = prices - offers.minute_weight * minutes
    promise = value + beam_gain(offers, closed, free)
    if promise > floor:
        promise = min(promise, value + room_gain(offers, closed, free))
    if promise <= floor:
        return False
    if shapes.beam != NO_BEAM:
        # Move each resource up to the first minute at which a use could begin, as far as that costs nothing.
        for resource in range(len(free)):
            first_use = free[shapes.beam] - offers.kinds.head[resource]
            free[resource] = max(free[resource], min(due[resource], first_use))
    new.chosen[label] = old.chosen[parent] | 1 << offer
    new.closed[label] = closed
    new.prices[label] = prices
    new.minutes[label] = minutes
    new.promise[label] = promise
    return True


@kernel
def extend(offers: Offers, old: Layer, parents: Ints, new: Layer, floor: float, margin: float) -> bool:
    """Append each offer to each parent, and add the results to the layer `new`. False if that is full."""
    for place in range(len(parents)):
        parent = parents[place]
        for offer in range(len(offers.kind)):
            is_useless = margin == 0 and offers.price[offer] <= 0  # a best set can do without it
            if old.closed[parent] >> offer & 1 or is_useless:
                continue
            if new.count == len(new.chosen):
                return False
            if _append(offers, old, parent, offer, new, floor) and _keep(offers, new, new.count, margin):
                new.count += 1
    return True
