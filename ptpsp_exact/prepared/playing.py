"""Playing a day in many draws at once. judge/play.py says what that means, and a property test holds the two equal.

The plan alone decides who waits for whom, so the order of the work is the same in every draw. Each time is therefore
an array with an entry for each draw. A resource's uses are *settled* as the planned time passes their ends. Only the
latest of the settled ends matters from then on, or for a pool the end of each unit.
"""

import heapq
from collections.abc import Sequence
from functools import reduce
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours, Variation
from ptpsp_exact.core.variation import NO_PHASE, lognormal, phases_of, pieces_of

Draws = NDArray[np.float64]  # its last index is the draw
_Party = tuple[str | None, bool] | None  # a use's particle and whether it is booked; None for an unavailable interval


class Plays(NamedTuple):
    """When each resource that is used is last released, and by treatment the minutes of waiting."""

    ends: dict[str, Draws]
    waits: Draws


def draw_factors(variation: Variation, treatments: int, draws: int, generator: np.random.Generator) -> Draws:
    """By treatment, phase and draw."""
    means, deviations = np.array([lognormal(phase) for phase in phases_of(variation)]).T
    factors = generator.standard_normal((treatments, len(means), draws))
    factors *= deviations[:, None]
    factors += means[:, None]
    return np.exp(factors, out=factors)


class _Resource:
    def __init__(self, hours: Hours, uses: int, never: Draws) -> None:
        self._hours = hours
        self._pauses = list(reversed(hours.unavailable))
        self._unsettled: list[tuple[int, int, Draws, _Party]] = []  # a heap by planned end
        self._tie = count()
        self._latest: dict[_Party, Draws] = {None: never}
        self._units = [never] * min(hours.capacity, uses)  # in each draw, the one that is free first comes last

    def release(self, planned_end: int, end: Draws, party: _Party) -> None:
        heapq.heappush(self._unsettled, (planned_end, next(self._tie), end, party))

    def take(self, planned: int, party: tuple[str | None, bool]) -> Draws | None:
        """When it is free for a use that the plan begins then. None if bookings have taken all units of a pool."""
        while self._pauses and self._pauses[-1][0] <= planned:
            self._pause(*self._pauses.pop())
        self._settle(planned)
        if self._hours.capacity > 1:
            return self._units.pop() if self._units else None
        particle, is_booked = party
        ends = [
            end + self._hours.switch_minutes if other and other[0] != particle and not (other[1] and is_booked) else end
            for other, end in self._latest.items()
        ]
        return reduce(np.maximum, ends)

    def _pause(self, begin: int, end: int) -> None:
        self._settle(begin)
        is_pool = self._hours.capacity > 1
        if earlier := self._units if is_pool else list(self._latest.values()):
            over = np.maximum(reduce(np.maximum, earlier), begin) + (end - begin)
            for _ in range(len(self._units) if is_pool else 1):
                self.release(end, over, None)
            self._units = []

    def _settle(self, planned: int) -> None:
        while self._unsettled and self._unsettled[0][0] <= planned:
            _, _, end, party = heapq.heappop(self._unsettled)
            if self._hours.capacity == 1:
                party = party if self._hours.switch_minutes else None
                self._latest[party] = np.maximum(self._latest.get(party, end), end)
                continue
            for place, other in enumerate(self._units):  # a step of insertion sort, in all draws at once
                self._units[place], end = np.maximum(other, end), np.minimum(other, end)
            self._units.append(end)


def play(day: Day, starts: Sequence[int], factors: Draws) -> Plays:
    """The day's pins are its bookings. Pieces with the same planned begin go in the order of their treatments."""
    draws = factors.shape[-1]
    never = np.full(draws, -np.inf)
    resources = {hours.id: _Resource(hours, len(starts), never) for hours in day.resources}
    booked = dict(day.pins)
    pieces = [
        (start + piece.begin, place, piece)
        for place, (treatment, start) in enumerate(zip(day.treatments, starts, strict=True))
        for piece in pieces_of(day, treatment)
    ]
    ready = [np.full(draws, float(start)) for start in starts]
    waits = np.zeros((len(starts), draws))
    ends: dict[str, Draws] = {}
    without_unit = set()
    for planned, place, (begin, end, phase) in sorted(pieces):
        treatment = day.treatments[place]
        party = treatment.particle, place in booked
        begins = ready[place]
        for name in (use.resource for use in treatment.uses if use.start == begin):
            if (free := resources[name].take(planned, party)) is None:
                without_unit.add((place, name))
            else:
                begins = np.maximum(begins, free)
            if planned >= (opens := day.hours[name].regular[0]) > starts[place]:
                begins = np.maximum(begins, opens)
        if begins is not ready[place]:
            waits[place] += begins - ready[place]
        ready[place] = begins + (end - begin if phase == NO_PHASE else (end - begin) * factors[place, phase])
        for name in (use.resource for use in treatment.uses if use.end == end):
            ends[name] = np.maximum(ends.get(name, never), ready[place])
            if (place, name) not in without_unit:
                resources[name].release(starts[place] + end, ready[place], party)
    return Plays(ends, waits)
