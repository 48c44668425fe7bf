"""Sequencing one day: an order of treatments, each started as early as the ones before it allow."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
)
from ptpsp_exact.kernels.reference import ref
from ptpsp_exact.prepared.arrays import Calendar, Shapes

OVERRUN = 10**9  # the cost of a sequence that ends after closing is at least this

_TOLERANCES = -np.log((np.arange(2048) + 0.5) / 2048)  # the worsening that is accepted, in temperatures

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
    next_break: NDArray[np.int32]  # by resource and minute: when the first break begins that is not yet over
    deadline: Ints  # by position and resource: the latest `free` from which the rest ends in time
    known: Ints  # the day of `next_break`, and the first position of `deadline` that is up to date
    moves: OrderMoves
    styles: Ints  # each kind of move, as often as its odds


def workspace_for(
    treatments: int, calendar: Calendar, makespan: bool = False, moves: OrderMoves | None = None
) -> Workspace:
    rows, moves = treatments + 1, moves or OrderMoves()
    resources = calendar.due.shape[1]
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
        next_break=np.full((resources, 1 + calendar.break_end.max(initial=0)), NEVER, np.int32),
        deadline=ints(rows, resources),
        known=ints(2, fill=-1),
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


@helper
def _note_breaks(calendar: Calendar, day: int, work: Workspace) -> None:
    work.known[0] = day
    for r in range(len(work.load)):
        minute, table = 0, work.next_break[r]
        for b in range(calendar.first_break[day], calendar.first_break[day + 1]):
            if calendar.break_resource[b] == r:
                for t in range(minute, calendar.break_end[b]):
                    table[np.uint64(t)] = calendar.break_begin[b]
                minute = calendar.break_end[b]
        for t in range(minute, len(table)):
            table[np.uint64(t)] = NEVER


@inner
def _meets_break(work: Workspace, r: int, begin: int, end: int) -> bool:
    meets: bool = end > work.next_break[np.uint64(r), np.uint64(min(begin, work.next_break.shape[1] - 1))]
    return meets


@inner
def _start(shapes: Shapes, calendar: Calendar, day: int, work: Workspace, kind: int, free: Ints) -> int:
    """`earliest_start`, without looking at the breaks one by one unless one is in the way."""
    start: int = calendar.opening[day]
    for u in range(shapes.uses[kind]):
        r = np.uint64(shapes.held[kind, u])
        start = max(start, free[r] - shapes.begin[kind, r])
    for u in range(shapes.uses[kind]):
        r = np.uint64(shapes.held[kind, u])
        if _meets_break(work, r, start + shapes.begin[kind, r], start + shapes.end[kind, r]):  # type: ignore[arg-type]
            return _start_past_breaks(shapes, calendar, day, kind, free)
    return start


@helper
def _start_past_breaks(shapes: Shapes, calendar: Calendar, day: int, kind: int, free: Ints) -> int:
    return earliest_start(shapes, calendar, day, kind, free)


@helper
def _work_back(shapes: Shapes, day: int, order: Ints, work: Workspace, position: int) -> None:
    """Bring the deadlines up to date, back to `position`: each treatment starts as late as those after it allow."""
    for p in range(work.known[1] - 1, position - 1, -1):
        kind, start, u = order[p], NEVER, 0
        for r in range(len(work.load)):
            work.deadline[p, r] = work.deadline[p + 1, r]
        for v in range(shapes.uses[kind]):
            start = min(start, work.deadline[p, shapes.held[kind, v]] - shapes.end[kind, shapes.held[kind, v]])
        while u < shapes.uses[kind]:
            r = shapes.held[kind, u]
            begin = min(max(0, start + shapes.begin[kind, r]), work.next_break.shape[1] - 1)
            latest = work.next_break[r, begin] - shapes.end[kind, r]
            start, u = (latest, 0) if 0 <= latest < start else (start, u + 1)
        for v in range(shapes.uses[kind]):
            work.deadline[p, shapes.held[kind, v]] = start + shapes.begin[kind, shapes.held[kind, v]]
    work.known[1] = position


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
        start = _start(shapes, calendar, day, work, kind, work.free[p])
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
    if work.known[0] != day:
        _note_breaks(calendar, day, work)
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
    """The cost after a move, or -1 as soon as a resource idles, or misses a deadline, by more than `extra` minutes."""
    free, slack, unchanged = work.trial_free, work.trial_slack, move.right + move.right_size
    for r in range(len(free)):
        free[r] = work.free[move.left, r]
        slack[r] = work.allowance[r] + extra - work.idle[move.left, r]
    latest = work.latest[move.left]
    opening, broken = calendar.opening[day], calendar.first_break[day] < calendar.first_break[day + 1]
    for p in range(move.left, len(order)):
        if p == unchanged and extra < NEVER:
            if p < work.known[1]:
                _work_back(shapes, day, order, work, p)
            for r in range(len(free)):
                if free[r] > work.deadline[p, r] + extra:
                    return -1
        kind = order[np.uint64(_source(move, p))]  # unsigned, to skip the check for a negative index
        k = shapes.packed[np.uint64(kind)]
        if 2 <= k["uses"] <= 3:
            r0, r1, r2, third = k["held0"], k["held1"], k["held2"], k["uses"] == 3
            after0, after1, after2 = free[r0] - k["begin0"], free[r1] - k["begin1"], free[r2] - k["begin2"]
            start = max(opening, after0, after1, after2 * third)
            if broken and (
                _meets_break(work, r0, start + k["begin0"], start + k["end0"])
                | _meets_break(work, r1, start + k["begin1"], start + k["end1"])
                | (third & _meets_break(work, r2, start + k["begin2"], start + k["end2"]))
            ):
                start = _start_past_breaks(shapes, calendar, day, kind, free)
            slack0, slack1 = slack[r0] - start + after0, slack[r1] - start + after1
            if slack0 | slack1 < 0:
                return -1
            slack[r0], slack[r1], free[r0], free[r1] = slack0, slack1, start + k["end0"], start + k["end1"]
            if third:
                slack[r2], free[r2] = slack[r2] - start + after2, start + k["end2"]
        else:
            start = _start(shapes, calendar, day, work, kind, free)
            for u in range(shapes.uses[kind]):
                r = shapes.held[kind, u]
                slack[r] -= start + shapes.begin[kind, r] - free[r]
                if slack[r] < 0:
                    return -1
                free[r] = start + shapes.end[kind, r]
        latest = max(latest, start + k["duration"])
    return cost_of(calendar, day, work, free, latest)


@helper
def _apply(order: Ints, work: Workspace, move: Move) -> None:
    for p in range(move.left, move.right + move.right_size):
        work.spare[p] = order[_source(move, p)]
    for p in range(move.left, move.right + move.right_size):
        order[p] = work.spare[p]


@helper
def _allow(calendar: Calendar, day: int, size: int, work: Workspace, unchanged: int) -> None:
    """Let each resource end as late as it does now, or as is free of charge.

    The order is as it was from `unchanged` on.
    """
    work.known[1] = size if unchanged == size else max(work.known[1], unchanged)
    for r in range(len(work.load)):
        free_until = work.latest[size] if work.makespan else calendar.due[day, r]
        if work.latest[size] > calendar.closing[day]:
            free_until = work.latest[size]
        end = max(free_until, work.free[size, r])
        work.allowance[r] = end - calendar.release[day, r] - work.load[r]
        if end != work.deadline[size, r]:
            work.deadline[size, r], work.known[1] = end, size


@inner
def _draw(shapes: Shapes, order: Ints, work: Workspace, size: int, random: Random) -> Move:
    """A random move within the first `size` positions. Most keep the rhythm of the rooms."""
    style, block = work.styles[below(random, len(work.styles))], work.moves.block
    a, b = below(random, size), below(random, size)
    if work.moves.near and below(random, 100) < work.moves.near:
        b = min(size - 1, a + 1 + below(random, work.moves.reach))
        if style < _SWAP:
            while b + 1 < size and shapes.room[order[a]] != shapes.room[order[b]]:
                b += 1
    elif style < _SWAP:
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
    _allow(calendar, day, size, work, size)
    temperature = cooling.hot
    for step in range(cooling.steps):
        if step % work.moves.cooling_period == 0:
            temperature = cooling.hot * (cooling.cold / cooling.hot) ** (step / cooling.steps)
        move = _draw(shapes, order, work, size - cooling.frozen, random)
        accepted = int(temperature * _TOLERANCES[below(random, len(_TOLERANCES))])
        accepted *= work.moves.overrun_minute if cost >= OVERRUN else 1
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
        _allow(calendar, day, size, work, move.right + move.right_size)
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
        work.allowance[r] = 0
    best, best_cost, best_ends = last, 4 * OVERRUN**2, 0
    for place in range(last, -1, -1):
        cost = _try(shapes, calendar, day, order, work, Move(place, 0, last, 1, False), any_int(NEVER))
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
