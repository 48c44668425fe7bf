"""What a certificate proves about an instance, in whole numbers and fractions.

Add cuts, times multipliers that are not negative, to the objective. Every plan then costs at least

    each therapy's cheapest way through its days, where a treatment pays its usage of that day's cuts,
    less the cuts' allowances, less any charge on an extended minute beyond its price.

That holds for any multipliers, and a branch only narrows the ways. The branches cover all plans, so the least of their
bounds is a lower bound. Whatever does not apply to the instance is left out, which proves less and nothing false.
Drift is left out too: it only adds to the objective.
"""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.judge import cuts
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Split, read_certificate
from ptpsp_exact.judge.flow import FlowPrices
from ptpsp_exact.judge.objective import prices
from ptpsp_exact.judge.reading import DayRules, State, earliest_finishes, rules_by_therapy

Limit = tuple[Split, bool]  # and whether the treatment lies after the split's day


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
        """Whether the claim is proven: it is at most the exact bound, or the float nearest to it."""
        return self.lower_bound is None or self.claimed <= self.lower_bound


def verify(instance: Instance, certificate: str | os.PathLike[str]) -> Verification:
    """Work out anew what a certificate file proves for this instance. Raises InputError if it is no such file."""
    content = read_certificate(certificate)
    exact = Checker(instance).bound(content)
    return Verification(None if exact is None else float(exact), exact, content.claim)


class Ways:
    """A therapy's valid ways through the days, as layers of states: one layer for each treatment that is not booked."""

    def __init__(self, therapy: Therapy, rules: DayRules, floors: dict[int, cuts.Floor]) -> None:
        self.therapy, self.treatments = therapy, therapy.treatments[len(therapy.booked) :]
        layers: list[list[State]] = []
        for treatment in self.treatments:
            reached = {s for state in layers[-1] for s in rules.moves(state)} if layers else rules.entries(therapy)
            first, last = treatment.window or (0, math.inf)
            days = {day for day in {s[0] for s in reached} if first <= day <= last and floors[day].fits(treatment)}
            layers.append([state for state in reached if state[0] in days])
        self.onward: list[list[list[int]]] = []  # by layer and state: places in the next layer
        for number in range(len(layers) - 2, -1, -1):  # drop the states from which there is no way to the end
            places = {state: place for place, state in enumerate(layers[number + 1])}
            heads = {state: [places[s] for s in rules.moves(state) if s in places] for state in layers[number]}
            layers[number] = [state for state in heads if heads[state]]
            self.onward.insert(0, [heads[state] for state in layers[number]])
        self.days = [[state[0] for state in layer] for layer in layers]

    def cheapest(self, priced: Sequence[Mapping[int, float]], limits: Sequence[Limit]) -> float:
        """With the costs `priced` by treatment and day. A whole number, or infinite if the limits leave no way."""
        costs, values = list(priced), list[float]()
        for (name, number, day), after in limits:
            if name == self.therapy.id and 0 <= (layer := number - 1 - len(self.therapy.booked)) < len(costs):
                costs[layer] = {d: costs[layer][d] if (d > day) == after else math.inf for d in self.days[layer]}
        for layer in range(len(self.days) - 1, -1, -1):
            cost, known = costs[layer], values.__getitem__
            if layer == len(self.onward):
                values = [cost[day] for day in self.days[layer]]
            else:
                pairs = zip(self.days[layer], self.onward[layer], strict=True)
                values = [cost[day] + min(map(known, heads)) for day, heads in pairs]
        return min(values, default=math.inf)


class Checker:
    """Counts in whole units, of which `UNIT` make the largest price. Every rounding lowers the bound."""

    def __init__(self, instance: Instance) -> None:
        self.prices, self.earliest = prices(instance), earliest_finishes(instance)
        self.unit = (max(self.prices) or Fraction(1)) / UNIT
        self.minute, self.delay, self.late = (math.floor(price / self.unit) for price in self.prices)
        booked = defaultdict(list)
        for therapy in instance.therapies:
            for treatment, (day, start) in zip(therapy.treatments, therapy.booked, strict=False):
                booked[day].append((treatment, start))
        self.floors = {day: cuts.Floor(instance, day, booked[day]) for day in instance.working_days}
        rules = rules_by_therapy(instance)
        self.ways = [Ways(t, rules[t.id], self.floors) for t in instance.therapies if len(t.booked) < len(t.treatments)]
        for ways in self.ways:
            for treatment, days in zip(ways.treatments, ways.days, strict=True):
                for day in set(days):
                    self.floors[day].offers.add(treatment)

    def bound(self, certificate: Certificate) -> Fraction | None:
        """None if no plan exists."""
        if not all(ways.days[0] for ways in self.ways):
            return None
        cut_of, by_multipliers = cache(partial(self.cut, FlowPrices(certificate.flow))), defaultdict(list)
        for limits, place in _leaves(certificate.tree):
            by_multipliers[place].append(limits)
        least = math.inf
        for place, branches in by_multipliers.items():
            pairs = certificate.multipliers[place] if 0 <= place < len(certificate.multipliers) else ()
            named = [(certificate.cuts[cut], n) for cut, n in pairs if 0 <= cut < len(certificate.cuts) and n > 0]
            usage, allowed = self._priced([(name.day, cut_of(name), times) for name, times in named])
            costs = [self._costs(ways, usage) for ways in self.ways]
            for limits in branches:
                paid = sum(ways.cheapest(own, limits) for ways, own in zip(self.ways, costs, strict=True))
                least = min(least, max(0, paid - allowed))
        settled = self.prices[0] * sum(floor.settled for floor in self.floors.values())
        return round_up(settled + int(least) * self.unit, self.prices)

    def cut(self, flow: FlowPrices, name: CutName) -> cuts.Cut:
        if (floor := self.floors.get(name.day)) is None or name.resource not in floor.due:
            return cuts.NO_CUT
        if name.rule in cuts.FLOW_CUTS:
            return cuts.flow(floor, flow, name.number, cuts.FLOW_CUTS[name.rule])
        return cuts.CUTS[name.rule](floor, name.resource, name.number) if name.rule in cuts.CUTS else cuts.NO_CUT

    def _priced(self, multipliers: list[tuple[int, cuts.Cut, int]]) -> tuple[dict[Treatment, dict[int, int]], int]:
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

    def _costs(self, ways: Ways, usage: dict[Treatment, dict[int, int]]) -> list[dict[int, int]]:
        therapy, earliest = ways.therapy, self.earliest[ways.therapy.id] or 0
        costs = [usage[treatment] for treatment in ways.treatments]
        costs[-1] = {day: costs[-1][day] + self.delay * therapy.weight * (day - earliest) for day in ways.days[-1]}
        if therapy.target is not None and not therapy.booked:
            late = self.late * therapy.weight
            costs[0] = {day: costs[0][day] + late * max(0, day - therapy.target) for day in ways.days[0]}
        return costs


def _leaves(tree: Sequence[Split | int]) -> Iterator[tuple[tuple[Limit, ...], int]]:
    """Branches that together hold every plan, each with its multipliers. One that the tree lacks has none."""
    nodes, pending = iter(tree), list[tuple[Limit, ...]]([()])
    while pending:
        limits, node = pending.pop(), next(nodes, -1)
        if isinstance(node, Split):
            pending += [(*limits, (node, True)), (*limits, (node, False))]
        else:
            yield limits, node


def round_up(bound: Fraction, unit_prices: Sequence[Fraction]) -> Fraction:
    """The objective adds whole multiples of the prices, so it is a multiple of their greatest common divisor."""
    common = math.lcm(*(price.denominator for price in unit_prices))
    step = Fraction(math.gcd(*(int(price * common) for price in unit_prices)), common)
    return math.ceil(bound / step) * step if step else Fraction(0)
