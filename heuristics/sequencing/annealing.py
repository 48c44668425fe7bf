"""Improving a day's order: by simulated annealing, and by putting a new treatment at its best place."""

import math

from ptpsp_exact.heuristics.sequencing.order_moves import apply, draw, end_of
from ptpsp_exact.heuristics.sequencing.orders import (
    GIVEN_UP,
    OVERRUN,
    Sequencer,
    lay,
    lay_from,
    set_limits,
    try_move,
)
from ptpsp_exact.kernels.arrays import NEVER, Ints, front
from ptpsp_exact.kernels.chance import Random, tolerance
from ptpsp_exact.kernels.compiled import kernel
from ptpsp_exact.kernels.records import Record


class Cooling(Record):
    """The temperature, in minutes of the objective, falls from `hot` to `cold` by the same factor in each step."""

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

    temperature = cooling.hot
    factor = (cooling.cold / cooling.hot) ** (1 / max(1, cooling.steps))
    until_lenient = 0
    for _ in range(cooling.steps if len(movable) > 1 else 0):
        if best <= target:
            break
        temperature *= factor
        allowed_rise = math.floor(tolerance(random, temperature))
        if cost >= OVERRUN:
            allowed_rise *= tuning.overrun_minute
        extra = allowed_rise
        if until_lenient == 0:  # now and then, let one resource end later in the hope that another ends sooner
            extra += tuning.lenience
            until_lenient = tuning.lenient_period
        until_lenient -= 1
        draw(move, sequencer.shapes, movable, tuning, random)
        trial = try_move(sequencer, order, extra)
        if trial == GIVEN_UP or trial > cost + allowed_rise:
            continue
        apply(move, order, sequencer.spare)
        cost = lay_from(sequencer, order, move.left)
        set_limits(sequencer, size, end_of(move))
        if cost < best:
            best = cost
            copy_order(order, sequencer.best)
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
