"""The valid ways through the days, for the checker.

Therapies that follow each other are taken together, as one *chain*. Each of its treatments that is not booked has a
*layer* of nodes. A node is a state of the day rules (reading.py), and the way in which the treatment is given. Only
nodes that lie on some valid way from the chain's beginning to its end are kept.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.judge.cuts import Floor
from ptpsp_exact.judge.reading import DayRules, State, changes_room

ByBranch = list[float]  # a whole number for each branch of the certificate's tree, or infinity
_Node = tuple[State, int]  # with the place of the way


class Limit(NamedTuple):
    """In this `branch`, a treatment lies after the `day`, or else on or before it."""

    branch: int
    day: int
    is_after: bool


class Layer(NamedTuple):
    """Treatment `number` of a therapy. The last four lists are by node."""

    therapy: Therapy
    number: int
    ways: tuple[Treatment, ...]
    days: list[int]
    way_places: list[int]
    onward: list[tuple[int, ...]]  # the nodes of the next layer that can follow without a change of room
    changing: list[tuple[int, ...]]  # and those that can follow with one


class EndCosts(NamedTuple):
    """Further costs on the nodes of a course's first and last layer."""

    first: Sequence[float] | None
    last: Sequence[float] | None


def open_chains(instance: Instance) -> Iterator[list[Therapy]]:
    """The therapies that are not wholly booked. One whose beginning is booked starts a chain of its own."""
    for whole in instance.chains:
        chain: list[Therapy] = []
        for therapy in whole:
            if therapy.booked and chain:
                yield chain
                chain = []
            if len(therapy.booked) < len(therapy.treatments):
                chain.append(therapy)
        if chain:
            yield chain


class Ways:
    def __init__(
        self, instance: Instance, chain: Sequence[Therapy], rules: Mapping[str, DayRules], floors: Mapping[int, Floor]
    ) -> None:
        self._instance = instance
        self._rules = rules
        self.layers = [
            Layer(therapy, number, therapy.ways_of(therapy.treatments[number - 1]), [], [], [], [])
            for therapy in chain
            for number in range(len(therapy.booked) + 1, len(therapy.treatments) + 1)
        ]
        self.courses = [[layer for layer in self.layers if layer.therapy is therapy] for therapy in chain]
        self.first_changes = self._changes(self.layers[0], self._last_booked_room(chain[0]))
        self._keep_those_that_end(self._reached(floors))

    def _last_booked_room(self, therapy: Therapy) -> str | None:
        if not therapy.booked:
            return None
        return therapy.bookings[-1].room or self._instance.room_of(therapy.treatments[len(therapy.booked) - 1])

    def _changes(self, layer: Layer, room_before: str | None) -> dict[int, bool]:
        """The places of the ways that can come after a room, each with whether it is a change of room."""
        treatment = layer.therapy.treatments[layer.number - 1]
        changes = {place: changes_room(room_before, treatment, way) for place, way in enumerate(layer.ways)}
        may_change = self._instance.weights.room_change is not None
        return {place: is_change for place, is_change in changes.items() if may_change or not is_change}

    def _changes_after(self, before: Layer, layer: Layer) -> list[dict[int, bool]]:
        """The same for each way of the layer before. A therapy's first treatment is free to choose."""
        is_same = before.therapy is layer.therapy
        return [self._changes(layer, self._instance.room_of(way) if is_same else None) for way in before.ways]

    def _entries(self, therapy: Therapy, finish_before: int | None) -> list[State]:
        entries = self._rules[therapy.id].entries(therapy)
        if finish_before is None or therapy.follows is None:
            return entries
        return [state for state in entries if therapy.follows.allows(state[0] - finish_before)]

    def _moves(self, before: Layer, layer: Layer, state: State) -> list[State]:
        if before.therapy is layer.therapy:
            return self._rules[layer.therapy.id].moves(state)
        return self._entries(layer.therapy, state[0])

    def _reached(self, floors: Mapping[int, Floor]) -> list[list[_Node]]:
        """By layer, the nodes that can be reached from the beginning."""
        therapy = self.layers[0].therapy
        finish_before = None
        if therapy.follows and not therapy.booked:  # then it follows one that is wholly booked
            finish_before = self._instance.therapy_by_id[therapy.follows.therapy].bookings[-1].day
        nodes = {(state, way) for state in self._entries(therapy, finish_before) for way in self.first_changes}
        reached: list[list[_Node]] = []
        for number, layer in enumerate(self.layers):
            if number:
                before = self.layers[number - 1]
                ways = self._changes_after(before, layer)
                moves = {state: self._moves(before, layer, state) for state in {state for state, _ in reached[-1]}}
                nodes = {(later, way) for state, own in reached[-1] for later in moves[state] for way in ways[own]}
            first, last = layer.ways[0].window or (0, math.inf)
            pairs = {(state[0], way) for state, way in nodes if first <= state[0] <= last}
            fitting = {(day, way) for day, way in pairs if floors[day].fits(layer.ways[way])}
            reached.append([(state, way) for state, way in nodes if (state[0], way) in fitting])
        return reached

    def _keep_those_that_end(self, reached: list[list[_Node]]) -> None:
        """Fill the layers, from the last one backwards."""
        follower = self._instance.follower_of.get(self.layers[-1].therapy.id)
        kept = reached.pop()
        if follower and follower.follows:  # its beginning is booked
            kept = [node for node in kept if follower.follows.allows(follower.bookings[0].day - node[0][0])]
        for number in range(len(self.layers) - 1, -1, -1):
            layer = self.layers[number]
            layer.days.extend(state[0] for state, _ in kept)
            layer.way_places.extend(way for _, way in kept)
            if not number:
                return
            before = self.layers[number - 1]
            ways = self._changes_after(before, layer)
            places = {node: place for place, node in enumerate(kept)}
            moves = {state: self._moves(before, layer, state) for state in {state for state, _ in reached[-1]}}
            kept = []
            for state, own in reached.pop():
                heads = [(later, way) for later in moves[state] for way in ways[own] if (later, way) in places]
                if heads:
                    kept.append((state, own))
                    before.onward.append(tuple([places[head] for head in heads if not ways[own][head[1]]]))
                    before.changing.append(tuple([places[head] for head in heads if ways[own][head[1]]]))

    def cheapest(
        self,
        costs: Sequence[Sequence[ByBranch]],
        cases: Sequence[Sequence[EndCosts]],
        change_cost: int,
        limits: Mapping[tuple[str, int], Sequence[Limit]],
    ) -> ByBranch:
        """With `costs` by layer and node, and for each course the cheapest of its `cases`.

        All branches are worked out at once. `limits` holds theirs by therapy and treatment. Each result is a whole
        number, or infinite if the branch leaves no way.
        """
        values: list[ByBranch] | None = None  # from each node of the layer after to the end
        stop = len(self.layers)
        for course, own_cases in zip(reversed(self.courses), reversed(cases), strict=True):
            own_costs = costs[stop - len(course) : stop]
            stop -= len(course)
            by_case = [_to_the_end(course, own_costs, case, values, change_cost, limits) for case in own_cases]
            values = [reduce(_lesser, each) for each in zip(*by_case, strict=True)]
        pairs = zip(values or (), self.layers[0].way_places, strict=True)
        return reduce(_lesser, (plus(value, change_cost * self.first_changes[way]) for value, way in pairs))


def plus(values: ByBranch, extra: float) -> ByBranch:
    return [value + extra for value in values] if extra else values


def _lesser(first: ByBranch, second: ByBranch) -> ByBranch:
    return [one if one < other else other for one, other in zip(first, second, strict=True)]


def _to_the_end(
    course: Sequence[Layer],
    costs: Sequence[Sequence[ByBranch]],
    case: EndCosts,
    values: list[ByBranch] | None,
    change_cost: int,
    limits: Mapping[tuple[str, int], Sequence[Limit]],
) -> list[ByBranch]:
    """The least cost from each node of the course's first layer, given those `values` for the layer after its last."""
    for layer, own in zip(reversed(course), reversed(costs), strict=True):
        if values is None:
            values = [list(cost) for cost in own]
        else:
            later = values
            values = []
            for cost, onward, changing in zip(own, layer.onward, layer.changing, strict=True):
                rests = [later[head] for head in onward] + [plus(later[head], change_cost) for head in changing]
                values.append(list(map(add, cost, reduce(_lesser, rests))))
        for end, extra in ((course[-1], case.last), (course[0], case.first)):
            if layer is end and extra:
                values = list(map(plus, values, extra))
        for limit in limits.get((layer.therapy.id, layer.number), ()):
            for value, day in zip(values, layer.days, strict=True):
                if (day > limit.day) != limit.is_after:
                    value[limit.branch] = math.inf
    return values or []
