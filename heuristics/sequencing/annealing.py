"""Improving a day's order: by simulated annealing, and by putting a new treatment at its best place.

What a bad move costs depends on the facility. It usually makes the beam wait for a room, for up to the room's
*turnover*: the minutes from the end of one irradiation there to the beginning of the next. So the temperature is a
*heat* times the day's mean turnover, and one heat suits two rooms with a short preparation as well as six with a long
one. An order in which the beam hardly waits is nearly right, and starts cooler.
"""

import math

from ptpsp_exact.heuristics.sequencing.order_moves import apply, draw, end_of
from ptpsp_exact.heuristics.sequencing.orders import GIVEN_UP, OVERRUN, Sequencer, lay, lay_from, set_limits, try_move
from ptpsp_exact.kernels.arrays import NEVER, Ints, front
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_ROOM

_LEAST_TURNOVER = 4.0  # minutes


class Cooling(Record):
    """The heat falls from `hot` to `cold` by the same factor in each step."""

    steps: int = 0
    hot: float = 1.0
    cold: float = 1.0
    target: int = 0  # stop at this cost
    frozen: int = 0  # leave this many treatments at the end in place


@kernel
def copy_order(source: Ints, target: Ints) -> None:
    for position in range(len(source)):
        target[position] = source[position]


@kernel
def _mean_turnover(sequencer: Sequencer, order: Ints) -> float:
    """A treatment that is no irradiation counts with half its duration."""
    shapes = sequencer.shapes
    total = 0
    for position in range(len(order)):
        kind = order[position]
        room = shapes.room[kind]
        if room == NO_ROOM:
            total += shapes.duration[kind] // 2
        else:
            total += shapes.begin[kind, shapes.beam] - shapes.begin[kind, room]
            total += shapes.end[kind, room] - shapes.end[kind, shapes.beam]
    return max(_LEAST_TURNOVER, total / max(1, len(order)))


@kernel
def _mean_wait(sequencer: Sequencer, size: int) -> float:
    """The minutes for which the beam stands still between two treatments of the laid order."""
    beam = sequencer.shapes.beam
    if beam == NO_BEAM or size < 2:
        return math.inf
    waits: int = sequencer.idle[size, beam] - sequencer.idle[1, beam]
    return waits / (size - 1)


@inline
def _place_to_change(sequencer: Sequencer, size: int, random: Random) -> int:
    """Most of a good order wastes nothing. So look for a wait of the beam, and begin at it or just before."""
    beam = sequencer.shapes.beam
    for _ in range(0 if beam == NO_BEAM else sequencer.tuning.looks):
        position = below(random, size)
        if sequencer.idle[position + 1, beam] > sequencer.idle[position, beam]:
            return max(0, position - below(random, 3))
    return below(random, size)


@kernel
def anneal(sequencer: Sequencer, day: int, order: Ints, cooling: Cooling, random: Random) -> int:
    """Improve `order` in place and return its cost, which is never worse than before.

    The order at which the search stood last is left in `sequencer.spare`, for a caller that wants to go on.
    """
    tuning = sequencer.tuning
    move = sequencer.move
    size = len(order)
    movable = front(order, size - cooling.frozen)
    cost = lay(sequencer, day, order)
    best = cost
    copy_order(order, sequencer.best)
    set_limits(sequencer, size, size)

    without_idling = 0
    for resource in range(len(sequencer.load)):
        if sequencer.load[resource] > 0 and not sequencer.is_makespan:
            end = sequencer.free[0, resource] + sequencer.load[resource]
            without_idling += max(0, end - sequencer.calendar.due[day, resource])
    target = max(without_idling, cooling.target)

    turnover = _mean_turnover(sequencer, order)
    heat = max(cooling.cold, min(cooling.hot, tuning.least_heat + tuning.heat_of_waiting * _mean_wait(sequencer, size)))
    factor = (cooling.cold / heat) ** (1 / max(1, cooling.steps))
    for _ in range(cooling.steps if len(movable) > 1 else 0):
        if best <= target:
            break
        heat *= factor
        most_squeeze = int(tuning.squeeze * heat) * sequencer.calendar.has_breaks[day]
        if most_squeeze != sequencer.most_squeeze:
            sequencer.most_squeeze = most_squeeze
            cost = lay_from(sequencer, order, 0)
            set_limits(sequencer, size, size)
        allowed_rise = math.floor(tolerance(random, heat * turnover))
        if cost >= OVERRUN:
            allowed_rise *= tuning.overrun_minute
        draw(move, sequencer.shapes, movable, _place_to_change(sequencer, len(movable), random), tuning, random)
        trial = try_move(sequencer, order, allowed_rise + tuning.lenience)
        if trial == GIVEN_UP or trial > cost + allowed_rise:
            continue
        apply(move, order, sequencer.spare)
        cost = lay_from(sequencer, order, move.left)
        set_limits(sequencer, size, end_of(move))
        if cost < best and sequencer.squeezed[size] == 0:
            best = cost
            copy_order(order, sequencer.best)
    sequencer.most_squeeze = 0
    copy_order(order, sequencer.spare)
    copy_order(front(sequencer.best, size), order)
    return best


@kernel
def insert_last(sequencer: Sequencer, day: int, order: Ints) -> None:
    """Move the last treatment to its best place: least cost, and then the earliest ends of the busiest resources."""
    last = len(order) - 1
    lay(sequencer, day, order)
    set_limits(sequencer, len(order), len(order))
    move = sequencer.move
    move.left_size = 0
    move.right = last
    move.right_size = 1
    move.reverses = False
    best_place = last
    best_cost = 0
    best_ends = 0
    for place in range(last, -1, -1):
        move.left = place
        cost = try_move(sequencer, order, NEVER)
        ends = 0
        for resource in range(len(sequencer.load)):
            ends += sequencer.trial_free[resource] * sequencer.load[resource]
        if place == last or cost < best_cost or (cost == best_cost and ends < best_ends):
            best_place = place
            best_cost = cost
            best_ends = ends
    move.left = best_place
    apply(move, order, sequencer.spare)
