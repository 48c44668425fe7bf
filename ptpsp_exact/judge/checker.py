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
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from numbers import Real

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, as_float
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.judge import cuts
from ptpsp_exact.judge.certificate import UNIT, Certificate, CutName, Split, read_certificate
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline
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


class Ways:
    """A therapy's valid ways through the days, as layers of states: one layer for each treatment that is not booked."""

    def __init__(self, therapy: Therapy, rules: DayRules, floors: dict[int, cuts.Floor]) -> None:
        self.therapy = therapy
        self.treatments = therapy.treatments[len(therapy.booked) :]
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

    def cheapest(self, priced: Sequence[Mapping[int, float]], branch: Sequence[Limit]) -> float:
        """With the costs `priced` by treatment and day. A whole number, or infinite if the branch leaves no way."""
        costs = list(priced)
        values = list[float]()
        for (name, number, day), after in branch:
            if name == self.therapy.id and 0 <= (layer := number - 1 - len(self.therapy.booked)) < len(costs):
                costs[layer] = {d: costs[layer][d] if (d > day) == after else math.inf for d in self.days[layer]}
        for layer in range(len(self.days) - 1, -1, -1):
            cost = costs[layer]
            known = values.__getitem__
            if layer == len(self.onward):
                values = [cost[day] for day in self.days[layer]]
            else:
                pairs = zip(self.days[layer], self.onward[layer], strict=True)
                values = [cost[day] + min(map(known, heads)) for day, heads in pairs]
        return min(values, default=math.inf)


class Checker:
    """Counts in whole units, of which `UNIT` make the largest price. Every rounding lowers the bound."""

    def __init__(self, instance: Instance) -> None:
        self.prices = prices(instance)
        self.earliest = earliest_finishes(instance)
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

    def bound(self, certificate: Certificate, deadline: Deadline = NO_DEADLINE) -> Fraction | None:
        """None if no plan exists."""
        if not all(ways.days[0] for ways in self.ways):
            return None
        cut_of = cache(partial(self.cut, FlowPrices(certificate.flow, deadline)))
        branches_by_list = defaultdict(list)
        for branch, place in _leaves(certificate.tree):
            branches_by_list[place].append(branch)
        least = math.inf
        for place, branches in branches_by_list.items():
            usage, allowed = self._priced(_multiplied_cuts(certificate, place, cut_of, deadline))
            costs = [self._costs(ways, usage) for ways in self.ways]
            for branch in branches:
                paid: float = 0
                for ways, own in zip(self.ways, costs, strict=True):
                    deadline.check()
                    paid += ways.cheapest(own, branch)
                least = min(least, max(0, paid - allowed))
        settled = self.prices[0] * sum(floor.settled for floor in self.floors.values())
        return round_up(settled + int(least) * self.unit, self.prices)

    def cut(self, flow: FlowPrices, name: CutName) -> cuts.Cut:
        if (floor := self.floors.get(name.day)) is None or name.resource not in floor.due:
            return cuts.NO_CUT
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

    def _costs(self, ways: Ways, usage: dict[Treatment, dict[int, int]]) -> list[dict[int, int]]:
        therapy = ways.therapy
        earliest = self.earliest[ways.therapy.id] or 0
        costs = [usage[treatment] for treatment in ways.treatments]
        costs[-1] = {day: costs[-1][day] + self.delay * therapy.weight * (day - earliest) for day in ways.days[-1]}
        if therapy.target is not None and not therapy.booked:
            late = self.late * therapy.weight
            costs[0] = {day: costs[0][day] + late * max(0, day - therapy.target) for day in ways.days[0]}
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
