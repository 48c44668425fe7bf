"""Sequencing one day: an order of treatments, each started as early as the ones before it allow."""

import math
from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.parameters import OrderMoves
from ptpsp_exact.kernels.compiled import (
    NEVER,
    Ints,
    Random,
    any_int,
    as_ints,
    below,
    copy,
    helper,
    inner,
    ints,
    kernel,
    uniform,
)
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.arrays import Calendar, Shapes

OVERRUN = 10**9  # the cost of a sequence that ends after closing is at least this

# The kinds of move, as in `OrderMoves`.
_SWAP_IN_ROOM, _REVERSE_IN_ROOM, _BLOCKS_IN_ROOM, _ROTATE_IN_ROOM = range(4)
_SWAP, _REVERSE, _PUSH_BACK, _PULL_FORWARD, _NEIGHBOURS = range(4, 9)


class Workspace(NamedTuple):
    """Work space. Row p of `free`, `idle` and `latest` is the state before position p of the laid order."""

    makespan: bool  # the objective; extended minutes if False
    free: Ints
    idle: Ints
    latest: Ints
    starts: Ints
    load: Ints
    allowance: Ints
    trial_free: Ints
    trial_slack: Ints
    spare: Ints
    best: Ints
    moves: OrderMoves
    styles: Ints  # each kind of move, as often as its odds


def workspace_for(
    treatments: int, resources: int, makespan: bool = False, moves: OrderMoves | None = None
) -> Workspace:
    rows, moves = treatments + 1, moves or OrderMoves()
    return Workspace(
        makespan=makespan,
        free=ints(rows, resources),
        idle=ints(rows, resources),
        latest=ints(rows),
        starts=ints(rows),
        load=ints(resources),
        allowance=ints(resources),
        trial_free=ints(resources),
        trial_slack=ints(resources),
        spare=ints(rows),
        best=ints(rows),
        moves=moves,
        styles=as_ints(np.repeat(np.arange(_NEIGHBOURS + 1), moves[: _NEIGHBOURS + 1])),
    )


class Move(NamedTuple):
    """Exchange the blocks at `left` and `right` (either may be empty), or reverse the left one."""

    left: int
    left_size: int
    right: int
    right_size: int
    reverse: bool


@inner
def earliest_start(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints) -> int:
    start: int = calendar.opening[day]
    for u in range(shapes.uses[kind]):
        r = shapes.held[kind, u]
        start = max(start, free[r] - shapes.begin[kind, r])
    b = calendar.first_break[day]
    while b < calendar.first_break[day + 1]:
        r = calendar.break_resource[b]
        if (
            shapes.end[kind, r] > 0
            and start + shapes.begin[kind, r] < calendar.break_end[b]
            and start + shapes.end[kind, r] > calendar.break_begin[b]
        ):
            start = calendar.break_end[b] - shapes.begin[kind, r]
            b = calendar.first_break[day]
        else:
            b += 1
    return start


@inner
def cost_of(calendar: Calendar, day: int, work: Workspace, free: Ints, latest: int) -> int:
    cost = 0
    if work.makespan:
        cost = latest - calendar.opening[day]
    else:
        for r in range(len(free)):
            if work.load[r] > 0:
                cost += max(0, free[r] - calendar.due[day, r])
    if latest > calendar.closing[day]:
        cost += OVERRUN + work.moves.overrun_minute * (latest - calendar.closing[day])
    return cost


@helper
def _lay_from(shapes: Shapes, calendar: Calendar, day: int, order: Ints, work: Workspace, position: int) -> int:
    """Start the treatments from `position` on, keeping the state before each."""
    for p in range(position, len(order)):
        kind = order[p]
        start = earliest_start(shapes, calendar, day, kind, work.free[p])
        for r in range(len(work.load)):
            work.free[p + 1, r] = work.free[p, r]
            work.idle[p + 1, r] = work.idle[p, r]
        for u in range(shapes.uses[kind]):
            r = shapes.held[kind, u]
            work.idle[p + 1, r] += start + shapes.begin[kind, r] - work.free[p, r]
            work.free[p + 1, r] = start + shapes.end[kind, r]
        work.starts[p] = start
        work.latest[p + 1] = max(work.latest[p], start + shapes.duration[kind])
    return cost_of(calendar, day, work, work.free[len(order)], work.latest[len(order)])


@helper
def lay(shapes: Shapes, calendar: Calendar, day: int, order: Ints, work: Workspace) -> int:
    """The cost of an order; its starts are left in `work.starts`."""
    for r in range(len(work.load)):
        work.free[0, r] = calendar.release[day, r]
        work.load[r] = 0
    work.latest[0] = calendar.opening[day]
    for kind in order:
        for u in range(shapes.uses[kind]):
            r = shapes.held[kind, u]
            work.load[r] += shapes.end[kind, r] - shapes.begin[kind, r]
    return _lay_from(shapes, calendar, day, order, work, any_int(0))


@inner
def _source(move: Move, p: int) -> int:
    """The position in the old order of what the move puts at position p."""
    stop = move.right + move.right_size
    shift = move.left_size - move.right_size if p < stop - move.left_size else move.left + move.left_size - stop
    shift = move.right - move.left if p < move.left + move.right_size else shift
    shift = 2 * (move.left - p) + move.left_size - 1 if move.reverse else shift
    return p + shift * (p < stop)


@inner
def _try(shapes: Shapes, calendar: Calendar, day: int, order: Ints, work: Workspace, move: Move, extra: int) -> int:
    """The cost after a move, or -1 as soon as a resource idles `extra` minutes beyond its allowance."""
    free, slack, pairs = work.trial_free, work.trial_slack, shapes.pair
    for r in range(len(free)):
        free[r] = work.free[move.left, r]
        slack[r] = work.allowance[r] + extra - work.idle[move.left, r]
    latest = work.latest[move.left]
    opening, unbroken = calendar.opening[day], calendar.first_break[day] == calendar.first_break[day + 1]
    for p in range(move.left, len(order)):
        kind = order[np.uint64(_source(move, p))]  # unsigned, to skip the check for a negative index
        pair = pairs[np.uint64(kind)]
        if unbroken and pair["applies"]:
            r, s = pair["first"], pair["second"]
            after_r, after_s = free[r] - pair["first_begin"], free[s] - pair["second_begin"]
            start = max(opening, after_r, after_s)
            slack_r, slack_s = slack[r] - start + after_r, slack[s] - start + after_s
            if slack_r | slack_s < 0:
                return -1
            slack[r], slack[s] = slack_r, slack_s
            free[r], free[s] = start + pair["first_end"], start + pair["second_end"]
            latest = max(latest, start + pair["duration"])
            continue
        start = earliest_start(shapes, calendar, day, kind, free)
        for u in range(shapes.uses[kind]):
            r = shapes.held[kind, u]
            slack[r] -= start + shapes.begin[kind, r] - free[r]
            if slack[r] < 0:
                return -1
            free[r] = start + shapes.end[kind, r]
        latest = max(latest, start + shapes.duration[kind])
    return cost_of(calendar, day, work, free, latest)


@helper
def _apply(order: Ints, work: Workspace, move: Move) -> None:
    for p in range(move.left, move.right + move.right_size):
        work.spare[p] = order[_source(move, p)]
    for p in range(move.left, move.right + move.right_size):
        order[p] = work.spare[p]


@helper
def _allow(calendar: Calendar, day: int, size: int, work: Workspace) -> None:
    """Let each resource idle as much as it does now, or as much as is free of charge."""
    for r in range(len(work.load)):
        free_until = work.latest[size] if work.makespan else calendar.due[day, r]
        if work.latest[size] > calendar.closing[day]:
            free_until = work.latest[size]
        work.allowance[r] = max(free_until, work.free[size, r]) - calendar.release[day, r] - work.load[r]


@inner
def _draw(shapes: Shapes, order: Ints, work: Workspace, size: int, random: Random) -> Move:
    """A random move within the first `size` positions. Most keep the rhythm of the rooms."""
    style, block = work.styles[below(random, len(work.styles))], work.moves.block
    a, b = below(random, size), below(random, size)
    if style < _SWAP:
        for _ in range(work.moves.room_tries):
            if a != b and shapes.room[order[a]] == shapes.room[order[b]]:
                break
            b = below(random, size)
    if a == b:
        b = a + 1 if a + 1 < size else a - 1
    a, b = min(a, b), max(a, b)
    if style in (_SWAP_IN_ROOM, _SWAP):
        return Move(a, 1, b, 1, False)
    if style == _REVERSE_IN_ROOM and b > a + 2:
        return Move(a + 1, b - a - 1, b, 0, True)
    if style in (_REVERSE_IN_ROOM, _REVERSE):
        return Move(a, b - a + 1, b + 1, 0, True)
    if style == _BLOCKS_IN_ROOM:
        return Move(a, min(b - a, below(random, block + 1)), b, min(size - b, 1 + below(random, block)), False)
    if style == _ROTATE_IN_ROOM:
        return Move(a, b - a, b, 1 + below(random, size - b), False)
    if style == _PUSH_BACK:
        return Move(a, min(b - a, 1 + below(random, block)), b + 1, 0, False)
    if style == _PULL_FORWARD:
        return Move(a, 0, b, min(size - b, 1 + below(random, block)), False)
    return Move(a, 1, a + 1, 1, False)


class Cooling(NamedTuple):
    steps: int
    hot: float  # temperatures, in minutes of the objective
    cold: float
    target: int  # stop at this cost
    frozen: int  # leave this many treatments at the end in place


@helper
def anneal(
    shapes: Shapes, calendar: Calendar, day: int, order: Ints, work: Workspace, cooling: Cooling, random: Random
) -> int:
    """Improve `order` in place and return its cost, which is never worse than before.

    The order at which the search stood last is left in `work.spare`, for a caller that wants to go on.
    """
    size = len(order)
    copy(order, work.spare, size)
    best = cost = lay(shapes, calendar, day, order, work)
    target = 0
    for r in range(0 if work.makespan else len(work.load)):  # what the loads cost without any idle time
        target += max(0, calendar.release[day, r] + work.load[r] - calendar.due[day, r]) * (work.load[r] > 0)
    target = max(target, cooling.target)
    if size - cooling.frozen < 2 or best <= target:
        return best
    copy(order, work.best, size)
    _allow(calendar, day, size, work)
    chance = 0.0  # of accepting one more minute
    for step in range(cooling.steps):
        if step % work.moves.cooling_period == 0:
            chance = math.exp(-1 / (cooling.hot * (cooling.cold / cooling.hot) ** (step / cooling.steps)))
        move = _draw(shapes, order, work, size - cooling.frozen, random)
        accepted = 0
        while uniform(random) < chance:
            accepted += work.moves.overrun_minute if cost >= OVERRUN else 1
        trial = _try(
            shapes,
            calendar,
            day,
            order,
            work,
            move,
            accepted + work.moves.lenience * (step % work.moves.lenient_period == 0),
        )
        if trial < 0 or trial > cost + accepted:
            continue
        _apply(order, work, move)
        cost = _lay_from(shapes, calendar, day, order, work, move.left)
        _allow(calendar, day, size, work)
        if cost < best:
            best = cost
            copy(order, work.best, size)
            if best <= target:
                break
    copy(order, work.spare, size)
    copy(work.best, order, size)
    return best


@helper
def insert_last(shapes: Shapes, calendar: Calendar, day: int, order: Ints, work: Workspace) -> None:
    """Move the last treatment to its best place: least cost, then the earliest sum of ends."""
    last = len(order) - 1
    lay(shapes, calendar, day, order, work)
    for r in range(len(work.load)):
        work.allowance[r] = NEVER
    best, best_cost, best_ends = last, 4 * OVERRUN**2, 0
    for place in range(last, -1, -1):
        cost = _try(shapes, calendar, day, order, work, Move(place, 0, last, 1, False), any_int(0))
        ends = 0
        for r in range(len(work.load)):
            ends += work.trial_free[r] * work.load[r]
        if cost < best_cost or (cost == best_cost and ends < best_ends):
            best, best_cost, best_ends = place, cost, ends
    _apply(order, work, Move(best, 0, last, 1, False))


@kernel
def anneal_day(
    shapes: Shapes, calendar: Calendar, order: Ints, work: Workspace, cooling: Cooling, random: Random
) -> int:
    """Anneal the calendar's first day; the starts of the resulting order are left in `work.starts`."""
    kinds, hours, work, day = ref(shapes), ref(calendar), ref(work), any_int(0)
    anneal(kinds, hours, day, order, work, cooling, random)
    return lay(kinds, hours, day, order, work)
