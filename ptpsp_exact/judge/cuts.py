"""The checker's cuts: inequalities between the treatments on a day and its extended minutes, rebuilt from the instance.

Each holds for every valid way to run any subset of the treatments that could come on the day. All rest on one fact:
work that does not fit into a resource's free minutes before some moment ends at least the excess after that moment.
A pool does at most `capacity` minutes of work in a minute, so its work and its free minutes are divided by that.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ptpsp_exact.core.instance import Instance, Interval, Treatment, Use, merged
from ptpsp_exact.judge.flow import FlowPrices

Number = int | Fraction

FOREVER = 10**9


class Floor:
    """A working day as its bookings leave it. Overtime up to a resource's `due` is `settled` by them already."""

    def __init__(self, instance: Instance, day: int, bookings: Sequence[tuple[Treatment, int]]) -> None:
        hours = {resource.id: resource.on(day) for resource in instance.resources}
        self.opens, self.closes = instance.opening_on(day)
        self.beam = next((r for r in hours if hours[r].kind == "beam"), None)
        self.rooms = {r for r in hours if hours[r].kind == "room"}
        self.due = {r: hours[r].regular[1] for r in hours}
        self.blocked = {r: [(-FOREVER, hours[r].regular[0]), *hours[r].unavailable] for r in hours}
        self.capacity = {r: hours[r].capacity for r in hours}
        self.switch_minutes = hours[self.beam].switch_minutes if self.beam else 0
        self._booked: dict[str, list[tuple[int, int, str | None]]] = {r: [] for r in hours}  # with the particle
        for treatment, start in bookings:
            for r, begin, end in treatment.uses:
                self._booked[r].append((start + begin, start + end, treatment.particle))
                self.due[r] = max(self.due[r], start + end)
        for r, uses in self._booked.items():
            # From the begin of the (k + capacity - 1)-th booking until the k-th end, at least `capacity` are under way.
            begins = sorted(begin for begin, _, _ in uses)[self.capacity[r] - 1 :]
            self.blocked[r] += merged(zip(begins, sorted(end for _, end, _ in uses), strict=False))
        self._pauses = {r: merged(blocked) for r, blocked in self.blocked.items()}
        self.settled = sum(self.due[r] - hours[r].regular[1] for r in hours)
        self.offers: set[Treatment] = set()  # what could come; complete before any cut is made
        self.most_beam: Counter[str | None] = Counter()  # by particle, the most minutes that could come; likewise
        self._starts: dict[tuple[Treatment, bool], list[Interval]] = {}
        self._usable: dict[str, tuple[Interval, ...]] = {}

    def starts(self, treatment: Treatment, switching: bool = True) -> list[Interval]:
        """The stretches of minutes, first to last, in which the treatment could start if it were alone.

        They go on past closing and past the end of the patient's hours. With `switching`, they keep a switch away from
        each booking of another particle.
        """
        if (key := (treatment, switching)) not in self._starts:
            barred = [(a - e, b - s) for r, s, e in treatment.uses for a, b in self.blocked[r]]
            if switching and (switch := self.switch_minutes) and (beam := treatment.use_of(self.beam)):
                others = ((a, b) for a, b, particle in self._booked[beam.resource] if particle != treatment.particle)
                barred += [(a - switch - beam.end, b + switch - beam.start) for a, b in others]
            start = max(self.opens, treatment.hours[0])
            stretches = []
            for after, until in sorted(barred):
                stretches += [(start, after)] * (start <= after)
                start = max(start, until)
            self._starts[key] = [*stretches, (start, FOREVER)]
        return self._starts[key]

    @property
    def key(self) -> object:
        """Days that agree in it take any set of treatments alike."""
        by_resource = (tuple(map(tuple, each.values())) for each in (self.blocked, self._booked))
        return self.opens, self.closes, *self.due.values(), *by_resource

    def earliest(self, treatment: Treatment) -> int:
        return self.starts(treatment)[0][0]

    def start_from(self, treatment: Treatment, minute: int) -> int | None:
        """Its first start from a minute on, if it were alone. None if that is too late for the day or the patient."""
        start = next((max(first, minute) for first, last in self.starts(treatment) if minute <= last), FOREVER)
        return start if start + treatment.duration <= min(self.closes, treatment.hours[1]) else None

    def end_of_work(self, resource: str, begin: int, minutes: int) -> int:
        """When a resource has worked so many minutes from `begin` on, if it may pause whenever it is blocked."""
        for first, last in self._pauses[resource]:
            if begin < last and first < begin + minutes:
                minutes -= max(0, first - begin)
                begin = last
        return begin + minutes

    def fits(self, treatment: Treatment) -> bool:
        return self.earliest(treatment) + treatment.duration <= min(self.closes, treatment.hours[1])

    def free(self, resource: str, start: int, end: int) -> Number:
        """The minutes from `start` to `end` in which some treatment could hold the resource.

        That leaves out its own breaks, and what it loses to those of others: no beam is used while all rooms are
        closed. Bookings take their share of a pool.
        """
        if resource not in self._usable:
            uses = ((t, use) for t in self.offers if (use := t.use_of(resource)))
            self._usable[resource] = merged((a + u.start, b + u.end) for t, u in uses for a, b in self.starts(t))
        spans = [(max(start, a), min(end, b)) for a, b in self._usable[resource]]
        minutes = sum(max(0, b - a) for a, b in spans)
        if self.capacity[resource] == 1:
            return minutes
        booked = sum(
            max(0, min(b, stop) - max(a, begin)) for a, b in spans for begin, stop, _ in self._booked[resource]
        )
        return minutes - Fraction(booked, self.capacity[resource])


class Cut(NamedTuple):
    """The charges on the minutes past each due add up to at least the treatments' usage less the allowance."""

    charges: Mapping[str, Number]
    usage: Mapping[Treatment, Number]
    allowance: Number


class Irradiation(NamedTuple):
    treatment: Treatment
    room: Use
    beam: Use

    @property
    def is_inside(self) -> bool:
        """Whether it holds its room for as long as it holds the beam."""
        return self.room.start <= self.beam.start and self.beam.end <= self.room.end


NO_CUT = Cut({}, {}, 0)


def _work(floor: Floor, offers: Iterable[Treatment], resource: str, first: int) -> dict[Treatment, Number]:
    """Minutes on a resource that lie after `first`.

    A use that could begin d minutes before `first` is credited with d. The credit of the one that does come first
    covers all work before `first`. In a pool, that holds on each unit.
    """
    uses = ((t, use) for t in offers if (use := t.use_of(resource)))
    share = 1 if floor.capacity[resource] == 1 else Fraction(1, floor.capacity[resource])
    return {t: share * (use.minutes - max(0, first - floor.earliest(t) - use.start)) for t, use in uses}


def _irradiations(floor: Floor) -> list[Irradiation]:
    return irradiations_among(floor, floor.offers)


def irradiations_among(floor: Floor, treatments: Iterable[Treatment]) -> list[Irradiation]:
    rooms = ((t, use) for t in treatments for use in t.uses if use.resource in floor.rooms)
    return [Irradiation(t, room, beam) for t, room in rooms if (beam := t.use_of(floor.beam))]


def load(floor: Floor, resource: str, first: int) -> Cut:
    """A resource's work against its due."""
    return Cut(
        {resource: 1}, _work(floor, floor.offers, resource, first), floor.free(resource, first, floor.due[resource])
    )


def late_load(floor: Floor, resource: str, first: int) -> Cut:
    """The same, where no use counts less than nothing. It serves patients whose hours begin late.

    A use that could begin d minutes before `first` has all but at most d of its minutes after that moment.
    """
    cut = load(floor, resource, first)
    return cut._replace(usage={treatment: max(0, minutes) for treatment, minutes in cut.usage.items()})


def closing(floor: Floor, resource: str, first: int) -> Cut:
    """The same against closing, by which what is left of the treatment after its use must be over too."""
    rest = min((t.duration - use.end for t in floor.offers if (use := t.use_of(resource))), default=0)
    return Cut({}, _work(floor, floor.offers, resource, first), floor.free(resource, first, floor.closes - rest))


def beam_follows(floor: Floor, resource: str, first: int) -> Cut:
    """The uses of a resource by treatments with the beam end at most the longest tail after the beam does."""
    tails = {
        t: use.end - beam.end for t in floor.offers if (use := t.use_of(resource)) and (beam := t.use_of(floor.beam))
    }
    if not tails or floor.beam is None:
        return NO_CUT
    allowance = floor.free(resource, first, floor.due[floor.beam] + max(tails.values()))
    return Cut({floor.beam: 1}, _work(floor, list(tails), resource, first), allowance)


def rooms_follow(floor: Floor, resource: str, first: int) -> Cut:
    """Likewise, its uses by irradiations end at most the longest overhang after one of their rooms does."""
    served = {i: use.end - i.room.end for i in _irradiations(floor) if (use := i.treatment.use_of(resource))}
    if not served:
        return NO_CUT
    rooms = {i.room.resource for i in served}
    allowance = floor.free(resource, first, max(floor.due[room] for room in rooms) + max(served.values()))
    return Cut(dict.fromkeys(rooms, 1), _work(floor, [i.treatment for i in served], resource, first), allowance)


def last_room(floor: Floor, resource: str, first: int) -> Cut:
    """Some room ends at least the shortest exit after the last irradiation."""
    if not (found := _irradiations(floor)):
        return NO_CUT
    beam = found[0].beam.resource
    rooms = {i.room.resource for i in found}
    moment = max(floor.due[room] for room in rooms) - min(i.room.end - i.beam.end for i in found)
    work = _work(floor, [i.treatment for i in found], beam, first)
    return Cut(dict.fromkeys(rooms, 1), work, floor.free(beam, first, moment))


def second_room(floor: Floor, resource: str, first: int) -> Cut:
    """If the last k irradiations share a room, its k - 1 gaps delay both the beam and that room.

    Another room is then busy until at most k beam times before the end. With `share` of its overtime counted, every
    further gap costs at least what it saves, so k = 1 is the cheapest. A gap could hide in a break, so there is none.
    """
    found = _irradiations(floor)
    last = last_room(floor, resource, first)
    if not found or floor.free(found[0].beam.resource, first, FOREVER) != FOREVER - first:
        return NO_CUT
    gap = min(i.room.end - i.beam.end for i in found) + min(i.beam.start - i.room.start for i in found)
    beam = found[0].beam.resource
    longest = max(i.beam.minutes for i in found)
    share = min(Fraction(1), Fraction(2 * gap, longest))
    allowance = floor.free(beam, first, floor.due[beam]) + (1 + share) * last.allowance + share * longest
    return Cut({beam: 1, **last.charges}, {t: (2 + share) * minutes for t, minutes in last.usage.items()}, allowance)


def room_balance(floor: Floor, room: str, percent: int) -> Cut:
    """Count a room's irradiations for at most `rate` times their room minutes, and look past the latest due of a room.

    That room then adds at most `rate` times its overtime to the beam's work there, plus the rest of one irradiation
    that began before. The other rooms add at most their overtime.
    """
    found = _irradiations(floor)
    rate = Fraction(min(100, max(0, percent)), 100)
    own = {i.treatment: min(Fraction(i.beam.minutes), rate * i.room.minutes) for i in found if i.room.resource == room}
    if not own:
        return NO_CUT
    rooms = {i.room.resource for i in found}
    first = min(floor.earliest(i.treatment) + i.beam.start for i in found)
    allowance = floor.free(found[0].beam.resource, first, max(floor.due[r] for r in rooms))
    usage: dict[Treatment, Number] = {i.treatment: own.get(i.treatment, i.beam.minutes) for i in found}
    return Cut({r: rate if r == room else 1 for r in rooms}, usage, allowance + (1 - rate) * max(own.values()))


def switch(floor: Floor, resource: str, first: int) -> Cut:
    """The beam's `load`, and its switches."""
    return _with_switches(floor, first, load(floor, resource, first)) if resource == floor.beam else NO_CUT


def switch_last_room(floor: Floor, resource: str, first: int) -> Cut:
    """`last_room`, and the beam's switches."""
    return _with_switches(floor, first, last_room(floor, resource, first))


def _with_switches(floor: Floor, first: int, cut: Cut) -> Cut:
    """A day with k particles needs k - 1 switches. One could hide in a break, so there is none.

    Each treatment is charged its share of the most minutes that its particle can have, times one switch. So a particle
    that comes is charged at most one switch, and one switch more is allowed. That allowance can be saved by not
    charging the commonest particles: if one of those comes, each other needs a switch. If none comes, the cut must hold
    anyway, which it does if all the others, with a switch each, cannot use up the allowance.
    """
    if floor.beam is None or not floor.switch_minutes or floor.free(floor.beam, first, FOREVER) != FOREVER - first:
        return NO_CUT
    most = floor.most_beam
    rare = [particle for particle in most if most[particle] < max(most.values())]
    spares_one = rare and sum(most[particle] + floor.switch_minutes for particle in rare) <= cut.allowance
    usage = dict(cut.usage)
    for treatment in cut.usage:
        if (beam := treatment.use_of(floor.beam)) and (treatment.particle in rare or not spares_one):
            usage[treatment] += Fraction(floor.switch_minutes * beam.minutes, most[treatment.particle])
    return Cut(cut.charges, usage, cut.allowance + floor.switch_minutes * (not spares_one))


def flow(floor: Floor, prices: FlowPrices, number: int, on_rooms: bool) -> Cut:
    """By flow.py, the irradiations keep the beam for their prices, less what the potential allows at the ends.

    A break of the beam before its due takes its turn like an irradiation that needs nothing else. The same goes for the
    last room, which ends at least the shortest exit after the beam.
    """
    if not (found := _irradiations(floor)) or not prices.is_sound or not 0 <= number < len(prices.flow.potentials):
        return NO_CUT
    if any(floor.capacity.get(resource, 1) > 1 for resource in prices.flow.resources):  # a state cannot follow a pool
        return NO_CUT
    first = min(floor.earliest(i.treatment) + i.beam.start for i in found)
    charged = {i.room.resource if on_rooms else i.beam.resource for i in found}
    moment = max(floor.due[r] for r in charged) - on_rooms * min(i.room.end - i.beam.end for i in found)
    stops = merged(floor.blocked[found[0].beam.resource])
    taken = sum(prices.price(number, Treatment(0, ()), a, b) for a, b in stops if first <= a and b <= moment)
    usage = {i.treatment: prices.price(number, i.treatment, i.beam.start, i.beam.end) for i in found}
    return Cut(dict.fromkeys(charged, 1), usage, max(0, moment - first) + prices.ends(number) - taken)


# Each takes a resource and a whole number, and is valid for any of them.
CUTS: Mapping[str, Callable[[Floor, str, int], Cut]] = {
    rule.__name__: rule
    for rule in (load, late_load, closing, beam_follows, rooms_follow, last_room, second_room, room_balance)
} | {rule.__name__: rule for rule in (switch, switch_last_room)}
FLOW_CUTS = {"flow": False, "flow_last_room": True}
