"""Lower bounds on a full day: from the resources' loads, and from how the day can end."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate

from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.judge.cuts import Floor, irradiations_among
from ptpsp_exact.judge.deadline import Deadline
from ptpsp_exact.judge.orders import Chosen, Label, Orders

_MOST_TAILS = 60_000
_LONGEST_TAIL = 100


def least_ends(floor: Floor, treatments: Sequence[Treatment]) -> dict[str, int]:
    """For each resource that is used, a minute before which its last use cannot end.

    The uses that cannot begin before some moment need their minutes after it, which a pool shares among its units. The
    beam also needs its switches, or its idle time. And a resource that is never held without the beam ends at most
    the longest lag after the beam does.
    """
    ends: dict[str, int] = {}
    for resource, capacity in floor.capacity.items():
        uses = [(floor.earliest(t) + use.start, use.minutes) for t in treatments if (use := t.use_of(resource))]
        work = 0
        for begin, minutes in sorted(uses, reverse=True):
            work += minutes
            shared = floor.end_of_work(resource, begin, -(-work // capacity))
            ends[resource] = max(ends.get(resource, begin), begin + minutes, shared)
        if resource == floor.beam and uses:
            switches = len({each.particle for each in treatments if each.use_of(resource)}) - 1
            idle = max([floor.switch_minutes * switches, *(_idle(floor, treatments, room) for room in floor.rooms)])
            ends[resource] = max(ends[resource], min(begin for begin, _ in uses) + work + idle)
    for resource in ends:
        pairs = [(use, each.use_of(floor.beam)) for each in treatments if (use := each.use_of(resource))]
        lags = [use.end - beam.end for use, beam in pairs if beam]
        if floor.beam and len(lags) == len(pairs):
            ends[floor.beam] = max(ends[floor.beam], ends[resource] - max(lags))
    return ends


def _idle(floor: Floor, treatments: Sequence[Treatment], room: str) -> int:
    """The minutes for which the beam must idle in the *gaps* between one room's irradiations.

    A gap lasts an exit and a preparation. Say that `empty` gaps hold no other use of the beam. If the other uses are
    too few to put two in each of the rest, then `single` gaps hold just one. The beam idles throughout the empty gaps,
    and in the single ones but for that use. At best these are the shortest gaps, with the longest uses.
    """
    own = [each for each in irradiations_among(floor, treatments) if each.room.resource == room and each.is_inside]
    beam_minutes = Counter(use.minutes for each in treatments if (use := each.use_of(floor.beam)))
    others = sorted((beam_minutes - Counter(each.beam.minutes for each in own)).elements(), reverse=True)
    exits = [0, *accumulate(sorted(each.room.end - each.beam.end for each in own))]
    preparations = [0, *accumulate(sorted(each.beam.start - each.room.start for each in own))]
    gaps = len(own) - 1
    cases = []
    for empty in range(gaps + 1):
        single = max(0, 2 * (gaps - empty) - len(others))
        if single <= min(len(others), gaps - empty):
            of_both = exits[empty + single] + preparations[empty + single] - sum(others[:single])
            cases.append(max(exits[empty] + preparations[empty], of_both))
    return min(cases, default=0)


def by_loads(floor: Floor, treatments: Sequence[Treatment], ends: Mapping[str, int], is_makespan: bool) -> float:
    """What the least `ends` cost. The last user of a resource also needs what is left of it after that use."""
    finishes = [floor.earliest(each) + each.duration for each in treatments]
    for resource, end in ends.items():
        finishes.append(end + min(each.duration - use.end for each in treatments if (use := each.use_of(resource))))
    if max(finishes) > floor.closes or not all(map(floor.fits, treatments)):
        return math.inf
    if is_makespan:
        return max(finishes) - floor.opens
    return sum(max(0, end - floor.due[resource]) for resource, end in ends.items())


class Tails:
    """Branching on the last treatment of the order (orders.py), then on the one before it, and so on.

    Before such a *tail*, each resource needs at least its load. Running the tail from there gives a cost that no order
    with this tail can beat. If every tail of some length costs more than a target, so does every order.
    """

    def __init__(self, orders: Orders, ends: Mapping[str, int], deadline: Deadline) -> None:
        self._orders = orders
        self._deadline = deadline
        self._tails_left = _MOST_TAILS
        self._least = list(orders.nothing)
        for resource, end in ends.items():
            self._least[orders.places[resource]] = end

    def bounds(self, chosen: Chosen, known: float) -> Iterator[float]:
        """Ever higher bounds than the `known` one. Each is refuted as a cost, until that fails or takes too long."""
        while (bound := self._bound((), chosen, known)) > known:
            yield (known := bound)

    def _bound(self, tail: Chosen, rest: Chosen, target: float) -> float:
        """What the orders with this tail cost at least. It is not raised further once it is above the target."""
        self._deadline.check()
        self._tails_left -= 1
        self._deadline.report(1 - self._tails_left / _MOST_TAILS)
        label: Label | None = self._orders.after_loads(rest)
        for number in tail:
            label = label and self._orders.after(label, number)
        bound = self._orders.cost(list(map(max, label, self._least))) if label else math.inf
        if bound > target or not rest or self._tails_left <= 0 or len(tail) == _LONGEST_TAIL:
            return bound
        least = math.inf
        for number in dict.fromkeys(rest):
            position = rest.index(number)
            least = min(least, self._bound((number, *tail), rest[:position] + rest[position + 1 :], target))
            if least <= target:
                return bound
        return least
