"""The clinic's days as its appointments leave them, and the best start for one more treatment."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ptpsp_exact.core.day import Day, hours_around
from ptpsp_exact.core.instance import BookedUse, Hours, Instance, Interval, Treatment
from ptpsp_exact.core.parts import ANY_TIME
from ptpsp_exact.core.schedule import Appointment, treatment_of


class Wish(NamedTuple):
    """The first and the last of the `starts` that are wanted. Another costs `missed`, and `per_minute` off them."""

    starts: Interval = ANY_TIME
    missed: float = 0.0
    per_minute: float = 0.0

    def cost(self, start: int) -> float:
        distance = max(self.starts[0] - start, start - self.starts[1])
        return self.missed + self.per_minute * distance if distance > 0 else 0.0


class Slot(NamedTuple):
    """A start, the extended minutes that it adds, and what those and the wish cost.

    For each of the treatment's uses, `regular` has the regular minutes that it holds, and `wasted` those that it leaves
    in gaps which are too short for others.
    """

    start: int
    extended: int
    cost: float
    regular: tuple[int, ...]
    wasted: tuple[int, ...]


_ByDay = dict[int, Slot | None]


class Occupancy:
    """A resource's hours are those of `hours_around`: what is held is unavailable, and overtime so far is regular."""

    def __init__(
        self, instance: Instance, appointments: Iterable[Appointment], shortest_useful: Mapping[str, int] | None = None
    ) -> None:
        """By resource, `shortest_useful` has the minutes below which a gap is wasted. By default none is."""
        self.instance = instance
        self.resources = {resource.id: resource for resource in instance.resources}
        self._shortest_useful = defaultdict(int, shortest_useful or {})
        self._hours: dict[tuple[str, int], Hours] = {}
        self._slots: dict[tuple[Treatment, Wish], _ByDay] = defaultdict(dict)
        self._resting_on: dict[tuple[str, int], list[_ByDay]] = defaultdict(list)  # a resource's hours on a day
        self.add(appointments)

    def add(self, appointments: Iterable[Appointment]) -> None:
        self.hold((treatment_of(self.instance, each), each.day, each.start) for each in appointments)

    def hold(self, placed: Iterable[tuple[Treatment, int, int]]) -> None:
        """For ways, each with its day and start."""
        held: dict[tuple[str, int], list[BookedUse]] = defaultdict(list)
        for way, day, start in placed:
            for resource, begin, end in way.uses:
                held[resource, day].append(BookedUse(start + begin, start + end, way.particle))
        for (resource, day), uses in held.items():
            self._hours[resource, day] = hours_around(self.hours(resource, day), uses)
            for known in self._resting_on.pop((resource, day), ()):
                known.pop(day, None)

    def hours(self, resource: str, day: int) -> Hours:
        return self._hours.get((resource, day)) or self.resources[resource].on(day)

    def free_minutes(self, resource: str, day: int, shortest: int = 0) -> int:
        """The regular minutes that are left in gaps of at least the `shortest` length, over all units of a pool."""
        hours = self.hours(resource, day)
        gaps = [(begin, end) for begin, end in self._gaps(hours, day) if end - begin >= shortest]
        minutes = hours.capacity * sum(end - begin for begin, end in gaps)
        for use in hours.booked if hours.capacity > 1 else ():
            minutes -= sum(max(0, min(end, use.end) - max(begin, use.begin)) for begin, end in gaps)
        return minutes

    def fillable_minutes(self, resource: str, day: int, fill_rate: float) -> float:
        """Those of the free minutes that later bookings can use, if they fill such a share of an empty day."""
        empty = self.resources[resource].on(day)
        lost = (1 - fill_rate) * empty.capacity * empty.available(*self._regular_time(empty, day))
        useful = self.free_minutes(resource, day, self._shortest_useful[resource])
        return useful and max(0, min(useful, self.free_minutes(resource, day) - lost))

    def _gaps(self, hours: Hours, day: int) -> Iterator[Interval]:
        begin, last = self._regular_time(hours, day)
        for closes, reopens in (*hours.unavailable, (last, last)):
            if begin < min(closes, last):
                yield begin, min(closes, last)
            begin = max(begin, reopens)

    def _regular_time(self, hours: Hours, day: int) -> Interval:
        opens, closes = self.instance.opening_on(day)
        return max(opens, hours.regular[0]), min(closes, hours.regular[1])

    def slots(self, way: Treatment, wish: Wish, days: Sequence[int]) -> list[Slot | None]:
        """The best on each day, or None where the way does not fit. Each is kept until its day changes."""
        known = self._slots[way, wish]
        for day in [day for day in days if day not in known]:
            known[day] = self._best_slot(way, day, wish)
            for use in way.uses:
                self._resting_on[use.resource, day].append(known)
        return [known[day] for day in days]

    def _best_slot(self, way: Treatment, day: int, wish: Wish) -> Slot | None:
        """The cheapest start, then the one that wastes least, then the earliest."""
        slots = (self._slot_at(way, day, start, wish) for start in self._starts_to_try(way, day, wish))
        allowed = (slot for slot in slots if slot.cost < math.inf)
        return min(allowed, key=lambda slot: (slot.cost, sum(slot.wasted), slot.start), default=None)

    def _starts_to_try(self, way: Treatment, day: int, wish: Wish) -> Iterator[int]:
        """Within a stretch of possible starts the cost is piecewise linear. So it is least at an end or a kink."""
        resources = tuple(self.hours(use.resource, day) for use in way.uses)
        view = Day(self.instance.opening_on(day), resources, ())
        kinks = {*wish.starts, *(hours.regular[1] - use.end for use, hours in zip(way.uses, resources, strict=True))}
        latest = view.latest_start(way)
        for first, last in view.start_stretches(way):
            if first <= (last := min(last, latest)):
                yield from {first, last, *(kink for kink in kinks if first < kink < last)}

    def _slot_at(self, way: Treatment, day: int, start: int, wish: Wish) -> Slot:
        extended = 0
        regular = []
        wasted = []
        for use in way.uses:
            hours = self.hours(use.resource, day)
            overtime = max(0, start + use.end - hours.regular[1])
            extended += overtime
            regular.append(max(0, use.minutes - overtime))
            wasted.append(self._wasted(hours, day, start + use.start, start + use.end))
        cost = self.instance.weights.total(extended, 0) + wish.cost(start)
        return Slot(start, extended, cost, tuple(regular), tuple(wasted))

    def _wasted(self, hours: Hours, day: int, begin: int, end: int) -> int:
        """The minutes before and after a use that it turns from a useful gap into ones that are too short."""
        if not (shortest := self._shortest_useful[hours.id]) or hours.capacity > 1:
            return 0
        first, last = self._regular_time(hours, day)
        place = bisect_right(hours.unavailable, (begin, end))
        first = max([first, *(reopens for _, reopens in hours.unavailable[:place][-1:])])
        last = min([last, *(closes for closes, _ in hours.unavailable[place:][:1])])
        return sum(gap for gap in (min(begin, last) - first, last - end) if 0 < gap < shortest)

    def in_the_way(self, way: Treatment, day: int) -> list[str]:
        """The resources that have no gap for their own use. If each has one, all: their gaps do not line up."""
        alone = {use.resource: Treatment(way.duration, (use,)).with_particle(way.particle) for use in way.uses}
        full = [name for name, part in alone.items() if not self._best_slot(part.within(way.hours), day, Wish())]
        return full or list(alone)
