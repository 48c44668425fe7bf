"""The optimum of a small instance, by a sweep through its days over all plans below a cutoff.

Put any price on each way in which a chain can come on a day. Let the chain pay it, and the day earn it. In a plan these
cancel. A set of treatments is then *worth* its prices less its overtime. So every plan costs exactly

    the *base*: each chain's cheapest priced way, less the most that any set is worth on each day,
    plus its *reduced costs*: by how much each chain's way is dearer than that, and each day's set is worth less.

No reduced cost is negative, so the beginning of a plan can be dropped once its own reach from the base to the cutoff.
All that a beginning means to the rest is its *state*: the nodes at which each chain can go on. Of beginnings with the
same state, the cheapest serves. Prices only decide how soon plans are dropped; the result is true for any.

Drift and jumps are left out. A stretch that spare days can take below 0 is counted as it comes, which is no more than
its cost.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate
from operator import add
from typing import NamedTuple

from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.judge import conflicts
from ptpsp_exact.judge.certificate import DayPrices
from ptpsp_exact.judge.checker import Checker
from ptpsp_exact.judge.cuts import Floor
from ptpsp_exact.judge.deadline import Deadline
from ptpsp_exact.judge.orders import Chosen, Orders
from ptpsp_exact.judge.walks import signature
from ptpsp_exact.judge.ways import Ways


class _Option(NamedTuple):
    """A node at which a chain can go on, and what the change of room on the way there costs."""

    layer: int
    node: int
    change: int


_Options = tuple[_Option, ...]  # empty once the chain is over


class _Choice(NamedTuple):
    """What a chain does on a day: it comes as the treatments `chosen`, which are one or none, and pays a `price`."""

    reduced_cost: float
    chosen: Chosen
    price: int
    options: _Options


class _DayCosts:
    """What a set of treatments costs on days with the same hours: `quick` and `by_orders` bound `exact`."""

    def __init__(self, floor: Floor, offers: Sequence[Treatment], minute: int, deadline: Deadline) -> None:
        self.orders = Orders(floor, offers, False, deadline)
        self._minute = minute
        self._deadline = deadline
        self.quick = cache(lambda chosen: self._priced(self.orders.cost(self.orders.after_loads(chosen))))
        self.by_orders = cache(lambda chosen: self._priced(self.orders.least(chosen)))
        self.exact = cache(self._exact)

    def _priced(self, minutes: float) -> float:
        return minutes if minutes == math.inf else self._minute * minutes

    def _exact(self, chosen: Chosen) -> float:
        orders = self.orders
        if orders.is_exact_for(chosen):
            return self.by_orders(chosen)
        treatments = [orders.anchored[number].treatment for number in chosen]
        return self._priced(conflicts.least_cost(orders.floor, treatments, False, orders.least(chosen), self._deadline))


class _Chain:
    """A chain's ways under the prices."""

    def __init__(self, instance: Instance, checker: Checker, ways: Ways, prices: Sequence[DayPrices]) -> None:
        self._instance = instance
        self._checker = checker
        self._layers = ways.layers
        name = ways.layers[0].therapy.id
        own = {(day, each[1:-1]): max(0, each[-1]) for day, _, table in prices for each in table if each[0] == name}
        self.offers: dict[int, dict[Treatment, int]] = defaultdict(dict)  # by day, each way with its price
        self._to_go: list[list[float]] = [[] for _ in ways.layers]  # by layer and node, with the node's own cost
        for number, costs in reversed(list(enumerate(checker.costs_by_node(ways)))):
            layer = ways.layers[number]
            for node, (day, place) in enumerate(zip(layer.days, layer.way_places, strict=True)):
                way = layer.ways[place]
                price = self.offers[day][way] = own.get((day, signature(way)), 0)
                self._to_go[number].append(costs[node] + price + self.cheapest(self._after(number, node)))
        changes = (checker.change * ways.first_changes[place] for place in ways.layers[0].way_places)
        self.beginning = tuple(_Option(0, node, change) for node, change in enumerate(changes))

    def _after(self, number: int, node: int) -> _Options:
        if number + 1 == len(self._layers):
            return ()
        layer = self._layers[number]
        staying = [_Option(number + 1, head, 0) for head in layer.onward[node]]
        return tuple(
            sorted(staying + [_Option(number + 1, head, self._checker.change) for head in layer.changing[node]])
        )

    def cheapest(self, options: _Options) -> float:
        return min((change + self._to_go[layer][node] for layer, node, change in options), default=0)

    def choices(self, options: _Options, day: int, orders: Orders) -> list[_Choice]:
        """It waits, or takes an option of this day. On a promised day it keeps the promised start, or pays for that."""
        least = self.cheapest(options)
        later = tuple(each for each in options if self._layers[each.layer].days[each.node] > day)
        found = [_Choice(self.cheapest(later) - least, (), 0, later)] if later or not options else []
        for option in (each for each in options if each not in later):
            layer = self._layers[option.layer]
            way = layer.ways[layer.way_places[option.node]]
            reduced_cost = self.cheapest((option,)) - least
            variants = [(reduced_cost, way)]
            if self._checker.move and day in self._checker.promised[layer.therapy.id]:
                start = dict(layer.therapy.promised)[day]
                leeway = self._instance.move_minutes
                on_time = way.within((start - leeway, start + leeway + way.duration))
                variants = [(reduced_cost, on_time), (reduced_cost + self._checker.move, way)]
            after = self._after(option.layer, option.node)
            found += [_Choice(cost, (orders.number(each),), self.offers[day][way], after) for cost, each in variants]
        return found


def cheapest_plan(
    instance: Instance, checker: Checker, prices: Sequence[DayPrices], cutoff: float, deadline: Deadline
) -> float:
    """The least cost beyond what bookings have settled, in the checker's units; or the `cutoff`, if that is less."""
    chains = [_Chain(instance, checker, ways, prices) for ways in checker.ways]
    offers = list(dict.fromkeys(way for ways in checker.ways for layer in ways.layers for way in layer.ways))
    alike = {floor.key: floor for floor in checker.floors.values()}
    costs_by_key = {key: _DayCosts(floor, offers, checker.minute, deadline) for key, floor in alike.items()}
    costs = {day: costs_by_key[floor.key] for day, floor in checker.floors.items()}
    worths = dict.fromkeys(costs, 0.0) | {each.day: max(0, each.worth) for each in prices if each.day in costs}
    for done, day in enumerate(costs):
        deadline.report(done / len(costs) / 2)
        worths[day] = _most_worth(chains, day, costs[day], int(worths[day]), deadline)
    base = checker.all_promises + sum(chain.cheapest(chain.beginning) for chain in chains) - sum(worths.values())
    states: dict[tuple[_Options, ...], float] = {tuple(chain.beginning for chain in chains): 0}
    for done, day in enumerate(costs):
        deadline.report((1 + done / len(costs)) / 2)
        choices_of = cache(_Chain.choices)
        reached: dict[tuple[_Options, ...], float] = {}
        for state, so_far in states.items():
            choices = [choices_of(*pair, day, costs[day].orders) for pair in zip(chains, state, strict=True)]
            for more, later in _combinations(choices, costs[day], worths[day], cutoff - base - so_far, deadline):
                reached[later] = min(reached.get(later, math.inf), so_far + more)
        states = reached
    return min([cutoff, *(base + reduced_cost for reduced_cost in states.values())])


def _most_worth(chains: Sequence[_Chain], day: int, costs: _DayCosts, claimed: int, deadline: Deadline) -> float:
    """No set is worth more than this. It is the `claimed` worth, unless a set beats that.

    A treatment without a price adds no worth, and neither does keeping a promised start.
    """
    choices = []
    for chain in chains:
        priced = [
            _Choice(0, (costs.orders.number(way),), price, ()) for way, price in chain.offers[day].items() if price
        ]
        choices.append([_Choice(0, (), 0, ()), *priced])
    beating = _combinations(choices, costs, claimed, 0, deadline, is_proven=False)
    return claimed - min((less for less, _ in beating), default=0)


def _combinations(
    choices: Sequence[Sequence[_Choice]],
    costs: _DayCosts,
    worth: float,
    limit: float,
    deadline: Deadline,
    is_proven: bool = True,
) -> Iterator[tuple[float, tuple[_Options, ...]]]:
    """Each way to take one choice of each chain whose reduced costs, with that of its set, lie below the limit.

    The set's is the day's `worth` less its own. If that worth `is_proven` to be the most, it is not negative. A part of
    a set costs no more than the whole, so most are dropped before they are complete.
    """
    gains = [min((each.reduced_cost - each.price for each in own), default=math.inf) for own in choices]
    at_best = [*accumulate(reversed(gains), add, initial=0)][::-1]  # from each chain on
    begun: list[tuple[float, float, Chosen, tuple[_Options, ...]]] = [(0, worth, (), ())]
    for own, rest in zip(choices, at_best[1:], strict=True):
        deadline.check(len(begun))
        longer = []
        for of_ways, with_set, chosen, state in begun:
            for reduced_cost, more, price, options in own:
                total = with_set + reduced_cost - price
                if total + rest < limit and not (is_proven and of_ways + reduced_cost >= limit):
                    together = tuple(sorted(chosen + more))
                    if total + rest + costs.quick(together) < limit:
                        longer.append((of_ways + reduced_cost, total, together, (*state, options)))
        begun = longer
    for _, total, chosen, state in begun:
        if total + costs.by_orders(chosen) < limit and total + costs.exact(chosen) < limit:
            yield total + costs.exact(chosen), state
