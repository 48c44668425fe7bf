"""What a certificate proves about an instance, in whole numbers and fractions.

Add cuts, times multipliers that are not negative, to the objective. Every plan then costs at least

    each therapy's cheapest way through its days, where a treatment pays its usage of that day's cuts,
    less the cuts' allowances, less any charge on an extended minute beyond its price.

That holds for any multipliers, and a branch only narrows the ways. The branches cover all plans, so the least of their
bounds is a lower bound. Whatever does not apply to the instance is left out, which proves less and nothing false.
Drift and jumps are left out too, since they only add to the objective. A promise counts as kept by any treatment on
its day: each way pays for all promises, and gets the price back on each promised day that it takes.
"""

import math
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from numbers import Real

from ptpsp_exact.core import limits
from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.errors import InputError, as_float
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.judge import cuts
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Split, read_certificate
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline
from ptpsp_exact.judge.flow import FlowPrices
from ptpsp_exact.judge.objective import prices
from ptpsp_exact.judge.reading import finishes_of
from ptpsp_exact.judge.walks import WALK_CUT, WalkCuts
from ptpsp_exact.judge.ways import EndCosts, Layer, Limit, Ways, open_chains


@dataclass(frozen=True)
class Verification:
    """What a certificate proves: `lower_bound`, and the same as an `exact` fraction. It `claimed` a bound of its own.

    Both are None if the check shows that the instance has no valid schedule at all.
    """

    lower_bound: float | None
    exact: Fraction | None
    claimed: float

    @property
    def holds(self) -> bool:
        """Whether the claim is proven, which means that it is at most the exact bound, or the float nearest to it."""
        return self.lower_bound is None or self.claimed <= self.lower_bound


@with_checked_arguments
def verify(
    instance: Instance, certificate: str | os.PathLike[str], *, time_limit: float = limits.VERIFY_SECONDS
) -> Verification:
    """Work out anew what a certificate proves, without any solver.

    Args:
        instance: The instance that the bound is to hold for. It need not be the one that the certificate was made for.
        certificate: The file that `solve` or `bound` wrote.
        time_limit: The most seconds that the certificate may take. Preparing the instance comes on top.

    Raises:
        InputError: If the file is no certificate, or takes longer than that.
    """
    if not isinstance(time_limit, Real) or not time_limit >= 0:
        raise InputError(f"the time limit must be a number of seconds, not negative; got {time_limit!r}")
    checker = Checker(instance)
    deadline = Deadline(time_limit)
    content = read_certificate(certificate, deadline)
    exact = checker.bound(content, deadline)
    return Verification(None if exact is None else as_float(exact), exact, content.claim)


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

    def _stretch_costs(self, course: Sequence[Layer]) -> list[EndCosts]:
        """A stretch is the last day less the shortest end of the first, so each of the two layers can pay its part.

        But spare days can take that difference below 0. Then each shortest end is a case of its own.
        """
        first, last = course[0], course[-1]
        price = self.stretch * first.therapy.weight
        if not price:
            return [EndCosts(None, None)]
        ends = [self.finishes.shortest_end(first.therapy, day) or 0 for day in first.days]
        if not first.therapy.booked and all(self._spare_days.isdisjoint(layer.days) for layer in course):
            return [EndCosts([-price * end for end in ends], [price * day for day in last.days])]
        return [
            EndCosts([0 if own == end else math.inf for own in ends], [price * max(0, day - end) for day in last.days])
            for end in set(ends)
        ]

    def bound(self, certificate: Certificate, deadline: Deadline = NO_DEADLINE) -> Fraction | None:
        """None if no plan exists."""
        if not all(ways.layers[0].days for ways in self.ways):
            return None
        walks = WalkCuts(certificate.walks, self.floors.values(), deadline)
        cut_of = cache(partial(self.cut, FlowPrices(certificate.flow, deadline), walks))
        branches_by_list = defaultdict(list)
        for branch, place in _leaves(certificate.tree):
            branches_by_list[place].append(branch)
        least = math.inf
        all_promises = self.move * sum(map(len, self.promised.values()))
        for place, branches in branches_by_list.items():
            usage, allowed = self._priced(_multiplied_cuts(certificate, place, cut_of, deadline))
            costs = [[self._costs(layer, usage) for layer in ways.layers] for ways in self.ways]
            for branch in branches:
                paid: float = all_promises
                for ways, own, stretches in zip(self.ways, costs, self._stretches, strict=True):
                    deadline.check()
                    paid += ways.cheapest(own, stretches, self.change, branch)
                least = min(least, max(0, paid - allowed))
        settled = self.prices[0] * sum(floor.settled for floor in self.floors.values())
        return round_up(settled + int(least) * self.unit, self.prices)

    def cut(self, flow: FlowPrices, walks: WalkCuts, name: CutName) -> cuts.Cut:
        if (floor := self.floors.get(name.day)) is None or name.resource not in floor.due:
            return cuts.NO_CUT
        if name.rule == WALK_CUT:
            return walks.cut(floor, name.number)
        if name.rule in cuts.FLOW_CUTS:
            return cuts.flow(floor, flow, name.number, cuts.FLOW_CUTS[name.rule])
        return cuts.CUTS[name.rule](floor, name.resource, name.number) if name.rule in cuts.CUTS else cuts.NO_CUT

    def _priced(self, multipliers: Iterable[tuple[int, cuts.Cut, int]]) -> tuple[dict[Treatment, dict[int, int]], int]:
        """What each treatment pays on each day, and what is taken off the sum."""
        usage: dict[Treatment, dict[int, int]] = defaultdict(lambda: defaultdict(int))
        charged: dict[tuple[int, str], int] = defaultdict(int)
        allowed = 0
        for day, cut, times in multipliers:
            allowed += math.ceil(times * cut.allowance)
            for treatment, amount in cut.usage.items():
                usage[treatment][day] += times * amount.numerator // amount.denominator
            for resource, charge in cut.charges.items():
                charged[day, resource] += math.ceil(times * charge)
        for (day, resource), charge in charged.items():  # no resource is held after closing
            allowed += max(0, charge - self.minute) * max(0, self.floors[day].closes - self.floors[day].due[resource])
        return usage, allowed

    def _costs(self, layer: Layer, usage: dict[Treatment, dict[int, int]]) -> list[int]:
        """By node: what it pays for the cuts, and its delay and lateness, less a promise whose day it keeps."""
        therapy = layer.therapy
        by_way = [usage[way] for way in layer.ways]
        costs = [by_way[way][day] for day, way in zip(layer.days, layer.way_places, strict=True)]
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


def _multiplied_cuts(
    certificate: Certificate, place: int, cut_of: Callable[[CutName], cuts.Cut], deadline: Deadline
) -> Iterator[tuple[int, cuts.Cut, int]]:
    """The day, the cut and the multiplier of each entry in one of the certificate's lists."""
    for cut, times in certificate.multipliers[place] if 0 <= place < len(certificate.multipliers) else ():
        deadline.check()
        if 0 <= cut < len(certificate.cuts) and times > 0:
            name = certificate.cuts[cut]
            yield name.day, cut_of(name), times


def _leaves(tree: Sequence[Split | int]) -> Iterator[tuple[tuple[Limit, ...], int]]:
    """Branches that together hold every plan, each with its multipliers. One that the tree lacks has none."""
    nodes = iter(tree)
    pending = list[tuple[Limit, ...]]([()])
    while pending:
        branch = pending.pop()
        node = next(nodes, -1)
        if isinstance(node, Split):
            pending += [(*branch, (node, True)), (*branch, (node, False))]
        else:
            yield branch, node


def round_up(bound: Fraction, unit_prices: Sequence[Fraction]) -> Fraction:
    """The objective adds whole multiples of the prices, so it is a multiple of their greatest common divisor."""
    common = math.lcm(*(price.denominator for price in unit_prices))
    step = Fraction(math.gcd(*(int(price * common) for price in unit_prices)), common)
    return math.ceil(bound / step) * step if step else Fraction(0)
