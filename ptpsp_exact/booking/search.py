"""The cheapest ways to fit one course in, by dynamic programming.

A course has at most one treatment a day, so its treatments never compete for a slot. Each day therefore has its own
best slot in each room, and what is left is a shortest path. Its nodes are a treatment, a `Place` and a room. Its arcs
are the moves that the day rules allow. Going backwards from the last treatment gives the cost from every first day at
once.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.booking.occupancy import Occupancy, Slot, Wish
from ptpsp_exact.core.course import Course, Place
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.core.schedule import Appointment

Costs = NDArray[np.float64]
Price = Callable[[Treatment, int, Slot], float]  # what a policy charges for a way in a slot of a day

_SPARE_DAY = 1e-9  # of the dearest weight: only enough to settle a tie against a spare day


class Path(NamedTuple):
    """A course's appointments, the extended minutes that they add, and what the policy charges for them."""

    appointments: tuple[Appointment, ...]
    extended: int
    price: float


class _Beginning(NamedTuple):
    """A first treatment's place and way, the least cost from there, and the table that leads on."""

    cost: float
    place: int
    way: int
    onward: Sequence[Costs]


class CourseSearch:
    """For a course that begins at one of the `entries`, and ends on one of the `last_days`."""

    def __init__(
        self, course: Course, occupancy: Occupancy, entries: Collection[Place], last_days: Collection[int]
    ) -> None:
        self._course = course
        self._occupancy = occupancy
        self._weights = course.instance.weights
        self._last_days = last_days
        ways = {each: tuple(way.as_kind() for way in course.therapy.ways_of(each)) for each in set(course.treatments)}
        self._ways = [ways[treatment] for treatment in course.treatments]
        following = self._places_from(entries)
        self._places = sorted(following)
        number_of = {place: number for number, place in enumerate(self._places)}
        self._entries = [number_of[place] for place in entries]
        self._day_of = np.array([place.day for place in self._places], dtype=int)
        # A place with fewer successors than others is filled up with one more place, which costs infinitely much.
        width = max([1, *map(len, following.values())])
        self._following = np.full((len(self._places), width), len(self._places))
        for place, later in following.items():
            self._following[number_of[place], : len(later)] = [number_of[each] for each in later]
        self._changes = self._costs_of_changing_room()

    def _places_from(self, entries: Collection[Place]) -> dict[Place, list[Place]]:
        """Those that the course can reach, each with its successors."""
        following: dict[Place, list[Place]] = {}
        layer = set(entries)
        for _ in self._course.treatments[1:]:
            following |= {place: list(self._course.rules.following(place)) for place in layer}
            layer = {later for place in layer for later in following[place] if later not in following}
        return following | {place: [] for place in layer}

    def _costs_of_changing_room(self) -> list[Costs]:
        """For each treatment, by the way of the one before it and its own. Before the first lies the last booking."""
        therapy = self._course.therapy
        room_of = self._course.instance.room_of
        change = math.inf if self._weights.room_change is None else self._weights.room_change
        booked_room = None
        if done := self._course.done:
            booked_room = therapy.bookings[-1].room or room_of(therapy.treatments[done - 1])
        rooms = [(booked_room,), *(tuple(map(room_of, ways)) for ways in self._ways)]
        pairs = list(pairwise(rooms))
        tables = {
            (earlier, later): np.array(
                [[change if old and old in later and old != new else 0.0 for new in later] for old in earlier]
            )
            for earlier, later in set(pairs)
        }
        return [tables[pair] for pair in pairs]

    def cheapest(
        self, wish: Wish, price: Price | None, latest_start: float = math.inf, in_each_room: bool = True
    ) -> Iterator[Path]:
        """The cheapest path from each first day and room, cheapest first. Of equal ones the earlier comes first."""
        day_costs = {ways: self._costs_by_place(ways, wish, price) for ways in set(self._ways)}
        own_costs = [
            np.where(((first <= self._day_of) & (self._day_of <= last))[:, None], day_costs[ways], np.inf)
            for ways, (first, last) in zip(self._ways, self._course.windows, strict=True)
        ]
        beginnings = []
        for shortest_end, entries in self._entries_by_shortest_end(latest_start).items():
            onward = self._backwards(own_costs, shortest_end)
            costs = onward[0][entries] + self._changes[0] + np.array([self._of_beginning(e) for e in entries])[:, None]
            is_wanted = in_each_room or np.arange(costs.shape[1]) == costs.argmin(axis=1)[:, None]
            rows, ways = np.nonzero(np.isfinite(costs) & is_wanted)
            beginnings += [
                _Beginning(float(f"{costs[row, way]:.12g}"), entries[row], way, onward)  # rounding must not break ties
                for row, way in zip(rows.tolist(), ways.tolist(), strict=True)
            ]
        for beginning in sorted(beginnings, key=lambda each: (each.cost, each.place, each.way)):
            yield self._forwards(beginning, wish, price)

    def _entries_by_shortest_end(self, latest_start: float) -> dict[int | None, list[int]]:
        """Stretch counts from a day that depends on the first. Only where it has a price are entries told apart."""
        course = self._course
        groups = defaultdict(list)
        for entry in self._entries:
            if (day := self._places[entry].day) <= latest_start:
                if self._weights.stretch_day:
                    groups[course.earliest if course.done else course.shortest_end(day)].append(entry)
                else:
                    groups[None].append(entry)
        return groups

    def _costs_by_place(self, ways: Sequence[Treatment], wish: Wish, price: Price | None) -> Costs:
        days, rows = np.unique(self._day_of, return_inverse=True)
        listed = days.tolist()
        costs = [
            [
                math.inf if slot is None else slot.cost + (price(way, day, slot) if price else 0)
                for day, slot in zip(listed, self._slots(way, wish, listed), strict=True)
            ]
            for way in ways
        ]
        dearest = max(weight or 0 for weight in vars(self._weights).values()) or 1
        of_days = self._weights.move * np.array([self._course.is_off_promise(day) for day in listed])
        of_days = of_days + _SPARE_DAY * dearest * np.isin(days, self._course.instance.spare_days)
        by_day: Costs = (np.array(costs) + of_days).T
        return by_day[rows]

    def _slots(self, way: Treatment, wish: Wish, days: Sequence[int]) -> list[Slot | None]:
        """A promise that has a price takes the place of the wish."""
        slots = self._occupancy.slots(way, wish, days)
        margin = self._course.instance.move_minutes
        for day, start in self._course.promised.items():
            if self._weights.move and day in days:
                promise = Wish((start - margin, start + margin), missed=self._weights.move)
                (slots[days.index(day)],) = self._occupancy.slots(way, promise, [day])
        return slots

    def _of_beginning(self, place: int) -> float:
        return self._weights.late_day * self._course.lateness(self._places[place].day)

    def _backwards(self, own_costs: Sequence[Costs], shortest_end: int | None) -> list[Costs]:
        """For each treatment, by its place and way: the least cost of it and of all that follow."""
        course = self._course
        assert course.earliest is not None
        ending = self._weights.finish_day * np.maximum(0, self._day_of - course.earliest)
        if shortest_end is not None:
            ending = ending + self._weights.stretch_day * np.maximum(0, self._day_of - shortest_end)
        may_end = [place.day in self._last_days for place in self._places]
        onward = [own_costs[-1] + np.where(may_end, course.therapy.weight * ending, np.inf)[:, None]]
        for own, changes in zip(own_costs[-2::-1], self._changes[:0:-1], strict=True):
            by_next_way = _with_nowhere(onward[-1])[self._following].min(axis=1)
            onward.append(own + (by_next_way[:, None, :] + changes).min(axis=2))
        return onward[::-1]

    def _forwards(self, beginning: _Beginning, wish: Wish, price: Price | None) -> Path:
        course = self._course
        place, way = beginning.place, beginning.way
        appointments = []
        extended = 0
        charged = 0.0
        for number, (treatment, ways) in enumerate(zip(course.treatments, self._ways, strict=True)):
            if number:
                later = self._following[place][self._following[place] < len(self._places)]
                costs = beginning.onward[number][later] + self._changes[number][way]
                choice, way = divmod(int(costs.argmin()), len(ways))
                place = later[choice]
            day = self._places[place].day
            (slot,) = self._slots(ways[way], wish, [day])
            assert slot is not None
            room = course.instance.room_of(ways[way]) if treatment.alternatives else None
            appointments.append(Appointment(course.therapy.id, course.done + number + 1, day, slot.start, room))
            extended += slot.extended
            charged += price(ways[way], day, slot) if price else 0
        return Path(tuple(appointments), extended, charged)

    def obstacles(self) -> dict[int, list[str]]:
        """The days that it could use but for its resources, each with those that are in the way."""
        found = {}
        for day in sorted({place.day for place in self._places}):
            due = (ways for ways, span in zip(self._ways, self._course.spans, strict=True) if span[0] <= day <= span[1])
            for ways in dict.fromkeys(due):
                if not any(self._occupancy.slots(way, Wish(), [day])[0] for way in ways):
                    names = (name for way in ways for name in self._occupancy.in_the_way(way, day))
                    found[day] = list(dict.fromkeys(names))
        return found


def _with_nowhere(costs: Costs) -> Costs:
    return np.vstack([costs, np.full(costs.shape[1], np.inf)])
