"""The least cost of a few treatments on one day under all its rules, by branching on conflicts.

Start every treatment as early as it can. If that breaks no rule, nothing is cheaper, since no cost falls when a start
is put off. Otherwise two uses are too close, or more overlap than a pool has units. In any valid schedule one of those
ends before another begins, so each such pair is a branch. It adds a *precedence*, which may put off some starts.

A pool's bookings count only where they fill it, which is a relaxation.
"""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from ptpsp_exact.core.instance import Treatment, Use
from ptpsp_exact.judge.cuts import Floor
from ptpsp_exact.judge.deadline import Deadline

_MOST_BRANCHES = 30_000
_STEPS_PER_BRANCH = 10


class _Precedence(NamedTuple):
    """Of two places among the treatments, the `later` starts at least `lag` minutes after the `earlier`."""

    earlier: int
    later: int
    lag: int


def least_cost(
    floor: Floor, treatments: Sequence[Treatment], is_makespan: bool, known: float, deadline: Deadline
) -> float:
    """Infinite if they do not fit.

    A `known` lower bound ends the search sooner, and is the answer if that takes too long.
    """
    best = math.inf
    pending = [([floor.earliest(each) for each in treatments], tuple[_Precedence, ...]())]
    if not all(map(floor.fits, treatments)):
        return best
    for _ in range(_MOST_BRANCHES):
        if not pending or best <= known:
            return best
        deadline.check(_STEPS_PER_BRANCH)
        before, precedences = pending.pop()
        starts = _put_off(floor, treatments, before, precedences)
        if starts is None or (cost := _cost(floor, treatments, starts, is_makespan)) >= best:
            continue
        if ways_out := _first_conflict(floor, treatments, starts):
            pending += [(starts, (*precedences, each)) for each in reversed(ways_out)]
        else:
            best = cost
    return known


def _put_off(
    floor: Floor, treatments: Sequence[Treatment], before: list[int], precedences: Sequence[_Precedence]
) -> list[int] | None:
    """The earliest starts that keep the precedences. None if some treatment would be too late."""
    starts = list(before)
    while broken := [each for each in precedences if starts[each.later] < starts[each.earlier] + each.lag]:
        for earlier, later, lag in broken:
            if (start := floor.start_from(treatments[later], max(starts[later], starts[earlier] + lag))) is None:
                return None
            starts[later] = start
    return starts


def _cost(floor: Floor, treatments: Sequence[Treatment], starts: Sequence[int], is_makespan: bool) -> int:
    placed = list(zip(treatments, starts, strict=True))
    if is_makespan:
        return max((start + each.duration - floor.opens for each, start in placed), default=0)
    ends = dict(floor.due)
    for each, start in placed:
        for resource, _, end in each.uses:
            ends[resource] = max(ends[resource], start + end)
    return sum(ends.values()) - sum(floor.due.values())


def _first_conflict(floor: Floor, treatments: Sequence[Treatment], starts: Sequence[int]) -> list[_Precedence]:
    """The precedences of which every valid schedule keeps one, and these starts none. Empty if the starts are valid."""

    def precedence(first: tuple[int, Use], second: tuple[int, Use]) -> _Precedence:
        (earlier, ending), (later, beginning) = first, second
        switches = ending.resource == floor.beam and treatments[earlier].particle != treatments[later].particle
        return _Precedence(earlier, later, ending.end + floor.switch_minutes * switches - beginning.start)

    uses = [(place, use) for place, each in enumerate(treatments) for use in each.uses]
    begun: dict[str, list[tuple[int, Use]]] = {resource: [] for resource in floor.due}
    for place, use in sorted(uses, key=lambda held: starts[held[0]] + held[1].start):
        others = begun[use.resource]
        in_the_way = [held for held in others if starts[place] < starts[held[0]] + precedence(held, (place, use)).lag]
        if len(in_the_way) >= (capacity := floor.capacity[use.resource]):
            return [precedence(*pair) for pair in permutations([*in_the_way[:capacity], (place, use)], 2)]
        others.append((place, use))
    return []
