"""What could come on a day, and upper bounds on what a partly filled day can still gain from it.

An *offer* is one of the day's slots, at its price. A set of offers is a number with one bit for each, and holds at most
one offer of a therapy. Its *value* is the sum of its prices, less the cost of its extended minutes.

For the bounds, each therapy is one *item*, with the best price and the least minutes of any of its offers. That makes
it look no worse than it is.
"""

import math

from ptpsp_exact.kernels.arrays import NEVER, Floats, FloatTable, Ints
from ptpsp_exact.kernels.compiled import Record, inline
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.prepared.calendar import Calendar
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_ROOM

MOST_OFFERS = 62

# How often a room's minute is charged: not at all, for that room's overtime, or for the beam's as well.
CHARGES = 3
_UNCHARGED = 0
_CHARGED_ONCE = 1
_CHARGED_TWICE = 2


class Items(Record):
    """The therapies with a positive price, those with the best price per beam minute first."""

    offers: Ints  # the set of all its offers
    price: Floats
    beam_minutes: Floats
    room: Ints  # NO_ROOM unless all of its offers are irradiations in the same one
    room_gain: FloatTable  # by item and charge: the most that an offer gains, and at least 0


class Offers(Record):
    kinds: Ordered
    calendar: Calendar
    day: int
    minute_weight: float
    kind: Ints
    rivals: Ints  # the set of all offers of the same therapy
    price: Floats
    items: Items
    is_room: Ints  # by resource
    room_gains: FloatTable  # work space, by resource and charge

    # These three are the terms of `last_room` and `second_room` in judge/cuts.py. They need all offers to be
    # irradiations; otherwise `room_due` is NEVER.
    room_due: int  # the end of the beam after which some room is late
    longest_beam: int
    second_room_share: float


@inline
def beam_gain(offers: Offers, closed: int, free: Ints) -> float:
    """The most that offers outside `closed` can add, seen as a fractional knapsack on the beam.

    A further beam minute is free at first. It costs one extended minute once the beam is late, another once some room
    must be, and a share of a third once a second room must be. That cost only rises, and the items come best first. So
    it is best to take each item for as long as its price per minute exceeds the cost, and then to stop.
    """
    beam = offers.kinds.shapes.beam
    due = offers.calendar.due[offers.day]
    weight = offers.minute_weight
    share = offers.second_room_share

    # The further beam minutes after which each of those things happens.
    until_closing = math.inf
    until_beam_late = math.inf
    until_room_late = math.inf
    until_second_room = math.inf
    if beam != NO_BEAM:
        until_closing = offers.calendar.closing[offers.day] - free[beam]
        until_beam_late = max(0, due[beam] - free[beam])
    owed = 0.0  # the rooms' overtime that any further irradiation brings
    if offers.room_due != NEVER:
        until_room_late = offers.room_due - free[beam]
        until_second_room = offers.longest_beam + max(0.0, until_room_late)
        for resource in range(len(free)):  # what the rooms have paid already is not charged again
            until_room_late += offers.is_room[resource] * max(0, free[resource] - due[resource])
        owed = max(0.0, -until_room_late)
        until_room_late = max(0.0, until_room_late)
    first_rise = min(until_beam_late, until_room_late)
    second_rise = max(until_beam_late, until_room_late)
    third_rise = max(second_rise, until_second_room)

    items = offers.items
    gain = 0.0
    taken = 0.0
    for item in range(len(items.price)):
        if items.offers[item] & closed:
            continue
        price = items.price[item]
        minutes = items.beam_minutes[item]
        pays_until = until_closing
        if price <= weight * minutes:
            pays_until = first_rise
        elif price <= 2 * weight * minutes:
            pays_until = second_rise
        elif price <= (2 + share) * weight * minutes:
            pays_until = third_rise
        part = max(0.0, min(pays_until, until_closing) - taken)
        if part < minutes:
            gain += price * part / minutes
            taken += part
            break
        gain += price
        taken += minutes
    late = owed + max(0.0, taken - first_rise) + max(0.0, taken - second_rise) + share * max(0.0, taken - third_rise)
    return max(0.0, gain - weight * late)


@inline
def room_gain(offers: Offers, closed: int, free: Ints) -> float:
    """The most that offers outside `closed` can add, seen room by room.

    A room's new overtime is at least its new load less its spare minutes. So it gains at most what its items gain with
    every minute charged, plus the worth of those spare minutes. The beam ends at most the room's tail before the room,
    which gives a second charge in the same way. The beam's overtime is paid only once, so only one room gets that.
    """
    beam = offers.kinds.shapes.beam
    due = offers.calendar.due[offers.day]
    weight = offers.minute_weight
    items = offers.items
    gains = offers.room_gains
    for resource in range(len(free)):
        for charge in range(CHARGES):
            gains[resource, charge] = 0.0
    total = 0.0
    for item in range(len(items.price)):
        if items.offers[item] & closed:
            continue
        if items.room[item] == NO_ROOM:
            total += items.price[item]
        else:
            for charge in range(CHARGES):
                gains[items.room[item], charge] += items.room_gain[item, charge]
    lost_to_beam = 0.0
    for room in range(len(free)):
        if gains[room, _UNCHARGED] <= 0:
            continue
        begin = max(free[room], free[beam] - offers.kinds.head[room])
        spare = max(free[room], due[room]) - begin
        gain = max(0.0, min(gains[room, _UNCHARGED], gains[room, _CHARGED_ONCE] + weight * spare))
        total += gain
        if offers.kinds.tail[room] != NEVER:
            spare_of_beam = max(free[beam], due[beam]) + offers.kinds.tail[room] - begin
            with_beam = max(0.0, gains[room, _CHARGED_TWICE] + weight * (spare + spare_of_beam))
            lost_to_beam = max(lost_to_beam, gain - with_beam)
    return total - lost_to_beam
