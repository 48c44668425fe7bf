"""What a certificate proves about an instance, in whole numbers and fractions.

Add cuts, times multipliers that are not negative, to the objective. Every plan then costs at least

    each therapy's cheapest way through its days, where a treatment pays its usage of that day's cuts,
    less the cuts' allowances, less any charge on an extended minute beyond its price.

That holds for any multipliers, and a branch only narrows the ways. The branches cover all plans, so the least of their
bounds is a lower bound. Whatever does not apply to the instance is left out, which proves less and nothing false.
A bound above what any plan could cost shows that there is none.
Drift and jumps are left out too, since they only add to the objective. A promise counts as kept by any treatment on
its day: each way pays for all promises, and gets the price back on each promised day that it takes.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial

from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.judge import cuts
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Split
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline
from ptpsp_exact.judge.flow import FlowPrices
from ptpsp_exact.judge.objective import prices
from ptpsp_exact.judge.reading import finishes_of
from ptpsp_exact.judge.walks import WALK_CUT, WalkCuts
from ptpsp_exact.judge.ways import ByBranch, EndCosts, Layer, Limit, Ways, open_chains, plus

_BRANCHES_AT_ONCE = 100

_Leaf = tuple[tuple[tuple[Split, bool], ...], int]  # its splits, each with whether it lies after; and its multipliers


class Checker:
    """Counts in whole units, of which `UNIT` make the largest price. Every rounding lowers the bound."""

    def __init__(self, instance: Instance) -> None:
        self.prices = prices(instance)
        self.finishes = finishes_of(instance)
        self._spare_days = instance.spare_set
        self.unit = (max(self.prices) or Fraction(1)) / UNIT
        whole_prices = (math.floor(price / self.unit) for price in self.prices)
        self.minute, self.delay, self.late, self.change, self.move, self.stretch = whole_prices
        self.promised = {  # by therapy, the promised days that have no booking
            therapy.id: {day for day, _ in therapy.promised} - {booking.day for booking in therapy.bookings}
            for therapy in instance.therapies
        }
        booked = defaultdict(list)
        for therapy in instance.therapies:
            for treatment, (day, start, room) in zip(therapy.treatments, therapy.bookings, strict=False):
                booked[day].append(((treatment.way_in(room) or treatment).with_particle(therapy.particle), start))
        self.floors = {day: cuts.Floor(instance, day, booked[day]) for day in instance.working_days}
        rules = self.finishes.rules
        self.ways = [Ways(instance, chain, rules, self.floors) for chain in open_chains(instance)]
        for ways in self.ways:
            self._note_offers(ways)
        self.can_place_each = all(ways.layers[0].days for ways in self.ways)
        self.all_promises = self.move * sum(map(len, self.promised.values()))
        self.settled = self.prices.minute * sum(floor.settled for floor in self.floors.values())
        self._ceiling = UNIT * _most_charged(instance, self.floors.values())
        self._stretches = [[self._stretch_costs(course) for course in ways.courses] for ways in self.ways]

    def _note_offers(self, ways: Ways) -> None:
        longest: dict[tuple[int, str | None], int] = defaultdict(int)  # on the beam, by day and particle
        for layer in ways.layers:
            for day, way in set(zip(layer.days, layer.way_places, strict=True)):
                floor = self.floors[day]
                floor.offers.add(layer.ways[way])
                if floor.switch_minutes and (beam := layer.ways[way].use_of(floor.beam)):
                    longest[day, layer.therapy.particle] = max(longest[day, layer.therapy.particle], beam.minutes)
        for (day, particle), minutes in longest.items():  # a chain has at most one treatment a day
            self.floors[day].most_beam[particle] += minutes

    def _stretch_by_ends(self, course: Sequence[Layer]) -> EndCosts:
        """A stretch is the last day less the shortest end of the first, so each of the two layers can pay its part."""
        first, last = course[0], course[-1]
        price = self.stretch * first.therapy.weight
        if not price:
            return EndCosts(None, None)
        ends = [self.finishes.shortest_end(first.therapy, day) or 0 for day in first.days]
        return EndCosts([-price * end for end in ends], [price * day for day in last.days])

    def _stretch_costs(self, course: Sequence[Layer]) -> list[EndCosts]:
        """Spare days can take that difference below 0. Then each shortest end is a case of its own."""
        parts = self._stretch_by_ends(course)
        is_plain = not course[0].therapy.booked and all(self._spare_days.isdisjoint(layer.days) for layer in course)
        if is_plain or not parts.first or not parts.last:
            return [parts]
        return [
            EndCosts([0 if own == end else math.inf for own in parts.first], [max(0, day + end) for day in parts.last])
            for end in set(parts.first)
        ]

    def costs_by_node(self, ways: Ways) -> list[list[float]]:
        """By layer and node, all that a chain pays but changes of room. A stretch is paid by its two ends."""
        found = []
        for course in ways.courses:
            costs = [list[float](self._costs(layer)) for layer in course]
            cases = self._stretch_costs(course)
            parts = cases[0] if len(cases) == 1 else self._stretch_by_ends(course)
            for own, extra in ((costs[0], parts.first), (costs[-1], parts.last)):
                for node, cost in enumerate(extra or ()):
                    own[node] += cost
            found += costs
        return found

    def bound(self, certificate: Certificate, deadline: Deadline = NO_DEADLINE) -> Fraction | None:
        """What its tree proves. None if no plan exists."""
        if not self.can_place_each:
            return None
        walks = WalkCuts(certificate.walks, self.floors.values(), deadline)
        cut_of = cache(partial(self.cut, FlowPrices(certificate.flow, deadline), walks))
        leaves = list(_leaves(certificate.tree))
        least = math.inf
        for first in range(0, len(leaves), _BRANCHES_AT_ONCE):
            batch = leaves[first : first + _BRANCHES_AT_ONCE]
            usage, allowed = self._priced(certificate, [place for _, place in batch], cut_of, deadline)
            limits = defaultdict(list)
            for branch, (splits, _) in enumerate(batch):
                for split, is_after in splits:
                    limits[split.therapy, split.treatment].append(Limit(branch, split.day, is_after))
            paid: ByBranch = [self.all_promises - each for each in allowed]
            for done, (ways, stretches) in enumerate(zip(self.ways, self._stretches, strict=True)):
                deadline.check()
                deadline.report((first + len(batch) * done / len(self.ways)) / len(leaves))
                costs = [self._priced_costs(layer, usage) for layer in ways.layers]
                paid = [*map(sum, zip(paid, ways.cheapest(costs, stretches, self.change, limits), strict=True))]
            least = min(least, *paid)
        if least > self._ceiling:
            return None
        return round_up(self.settled + max(0, int(least)) * self.unit, self.prices)

    def cut(self, flow: FlowPrices, walks: WalkCuts, name: CutName) -> cuts.Cut:
        if (floor := self.floors.get(name.day)) is None or name.resource not in floor.due:
            return cuts.NO_CUT
        if name.rule == WALK_CUT:
            return walks.cut(floor, name.number)
        if name.rule in cuts.FLOW_CUTS:
            return cuts.flow(floor, flow, name.number, cuts.FLOW_CUTS[name.rule])
        return cuts.CUTS[name.rule](floor, name.resource, name.number) if name.rule in cuts.CUTS else cuts.NO_CUT

    def _priced(
        self, certificate: Certificate, places: Sequence[int], cut_of: Callable[[CutName], cuts.Cut], deadline: Deadline
    ) -> tuple[dict[Treatment, dict[int, ByBranch]], list[int]]:
        """Under each of these lists of multipliers: what a treatment pays on a day, and what is taken off the sum."""
        usage: dict[Treatment, dict[int, ByBranch]] = defaultdict(lambda: defaultdict(lambda: [0] * len(places)))

        @cache
        def terms_of(name: CutName) -> list[tuple[ByBranch, int, int]]:
            return [(usage[each][name.day], *amount.as_integer_ratio()) for each, amount in cut_of(name).usage.items()]

        allowances = []
        for branch, place in enumerate(places):
            charged: dict[tuple[int, str], int] = defaultdict(int)
            allowed = 0
            for name, times in _multiplied_cuts(certificate, place, deadline):
                allowed += math.ceil(times * cut_of(name).allowance)
                for paid, numerator, denominator in terms_of(name):
                    paid[branch] += times * numerator // denominator
                for resource, charge in cut_of(name).charges.items():
                    charged[name.day, resource] += math.ceil(times * charge)
            for (day, resource), charge in charged.items():  # no resource is held after closing
                floor = self.floors[day]
                allowed += max(0, charge - self.minute) * max(0, floor.closes - floor.due[resource])
            allowances.append(allowed)
        return usage, allowances

    def _priced_costs(self, layer: Layer, usage: dict[Treatment, dict[int, ByBranch]]) -> list[ByBranch]:
        """By node: what it pays for the cuts, with its own costs."""
        by_way = [usage[way] for way in layer.ways]
        nodes = zip(layer.days, layer.way_places, self._costs(layer), strict=True)
        return [plus(by_way[way][day], cost) for day, way, cost in nodes]

    def _costs(self, layer: Layer) -> list[int]:
        """By node: its delay and lateness, less a promise whose day it keeps."""
        therapy = layer.therapy
        costs = [0] * len(layer.days)
        if promised := self.promised[therapy.id]:
            costs = [cost - self.move * (day in promised) for cost, day in zip(costs, layer.days, strict=True)]
        if layer.number == len(therapy.treatments):
            earliest = self.finishes.earliest[therapy.id] or 0
            price = self.delay * therapy.weight
            costs = [cost + price * max(0, day - earliest) for cost, day in zip(costs, layer.days, strict=True)]
        if layer.number == 1 and therapy.target is not None:
            price = self.late * therapy.weight
            costs = [cost + price * max(0, day - therapy.target) for cost, day in zip(costs, layer.days, strict=True)]
        return costs


def _most_charged(instance: Instance, floors: Iterable[cuts.Floor]) -> int:
    """No plan has more minutes, weighted days, changes of room and broken promises in all."""
    most = sum(max(0, floor.closes - due) for floor in floors for due in floor.due.values())
    for therapy in instance.therapies:
        days = max(instance.working_days, default=0) + abs(therapy.target or 0)
        most += 3 * therapy.weight * days + len(therapy.treatments) + len(therapy.promised)  # delay, lateness, stretch
    return most


def _multiplied_cuts(certificate: Certificate, place: int, deadline: Deadline) -> Iterator[tuple[CutName, int]]:
    """The cut and the multiplier of each entry in one of the certificate's lists."""
    for cut, times in certificate.multipliers[place] if 0 <= place < len(certificate.multipliers) else ():
        deadline.check()
        if 0 <= cut < len(certificate.cuts) and times > 0:
            yield certificate.cuts[cut], times


def _leaves(tree: Sequence[Split | int]) -> Iterator[_Leaf]:
    """Branches that together hold every plan, each with its multipliers. One that the tree lacks has none."""
    nodes = iter(tree)
    pending = list[tuple[tuple[Split, bool], ...]]([()])
    while pending:
        branch = pending.pop()
        node = next(nodes, -1)
        if isinstance(node, Split):
            pending += [(*branch, (node, True)), (*branch, (node, False))]
        else:
            yield branch, node


def step_of(unit_prices: Sequence[Fraction]) -> Fraction:
    """The objective adds whole multiples of the prices, so it is a multiple of their greatest common divisor."""
    common = math.lcm(*(price.denominator for price in unit_prices))
    return Fraction(math.gcd(*(int(price * common) for price in unit_prices)), common)


def round_up(bound: Fraction, unit_prices: Sequence[Fraction]) -> Fraction:
    step = step_of(unit_prices)
    return math.ceil(bound / step) * step if step else Fraction(0)
