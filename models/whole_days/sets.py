"""A day's sets of treatments with their cost: the Python face of the labelling in pricing.py."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import ARRAY_CALLS, SET_EXTENSION, charge
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.models.whole_days.offers import CHARGES, Items, Offers
from ptpsp_exact.models.whole_days.pricing import Layer, extend, layer_for
from ptpsp_exact.prepared.problem import Problem
from ptpsp_exact.prepared.shapes import NO_BEAM, NO_ROOM

_MOST_CELLS = 50_000_000  # of one layer
_CELLS_PER_LABEL = 7  # beside one for each resource
_PARENTS_PER_CALL = 4096


class TooLargeError(Exception):
    """The decomposition needs more memory than it may take."""


class Sets(NamedTuple):
    """Sets as bits over the day's slots, most valuable first. `complete` says that no wanted set is missing."""

    chosen: Ints
    minutes: Ints
    value: Floats
    complete: bool


class DaySets:
    """The minutes are exact for the anchored treatments, and so a lower bound for the real ones.

    `slots` are the day's offers, `therapies` those that have any, and `owner` each offer's place among these.
    """

    def __init__(self, problem: Problem, kinds: Ordered, day: int) -> None:
        self.slots = problem.slots_by_day[day]
        kind = problem.graph.slot_kind[self.slots]
        self.therapies, self.owner = np.unique(problem.kind_therapy[kind], return_inverse=True)
        resources = problem.days[day].resources
        self._regular_starts = [hours.regular[0] for hours in resources]
        shapes = kinds.shapes
        held = (shapes.end - shapes.begin)[kind]
        room = shapes.room[kind]
        room_minutes = np.where(room[:, None] == np.arange(len(resources)), held, 0).sum(axis=1)
        self._room_costs = problem.minute_weight * room_minutes[:, None] * np.arange(CHARGES)
        beam_minutes = ints(len(kind)) if shapes.beam == NO_BEAM else held[:, shapes.beam]
        self._offers = Offers(
            kinds=kinds,
            calendar=problem.calendar,
            day=day,
            minute_weight=problem.minute_weight,
            kind=kind,
            rivals=ints(len(kind)),
            price=np.zeros(len(kind)),
            items=self._unpriced_items(beam_minutes, room),
            is_room=as_ints([hours.kind == "room" for hours in resources]),
            room_gains=np.zeros((len(resources), CHARGES)),
            room_due=NEVER,
            longest_beam=0,
            second_room_share=0.0,
        )
        self._offers.rivals[:] = self._offers.items.offers[self.owner]
        if len(kind) and (room != NO_ROOM).all():
            least_exit = (shapes.end[kind, room] - shapes.end[kind, shapes.beam]).min()
            least_preparation = (shapes.begin[kind, shapes.beam] - shapes.begin[kind, room]).min()
            self._offers.room_due = int(problem.calendar.due[day, room].max() - least_exit)
            self._offers.longest_beam = int(beam_minutes.max())
            self._offers.second_room_share = float(min(1, 2 * (least_exit + least_preparation) / beam_minutes.max()))

    def _unpriced_items(self, beam_minutes: Ints, room: Ints) -> Items:
        """One for each therapy, from the beam minutes and the room of each offer."""
        count = len(self.therapies)
        items = Items(
            offers=ints(count),
            price=np.zeros(count),
            beam_minutes=np.full(count, np.inf),
            room=ints(count),
            room_gain=np.zeros((count, CHARGES)),
        )
        np.add.at(items.offers, self.owner, 1 << np.arange(len(self.owner)))
        np.minimum.at(items.beam_minutes, self.owner, beam_minutes)
        items.room[self.owner] = room
        items.room[self.owner[items.room[self.owner] != room]] = NO_ROOM
        return items

    def _priced(self, price: Floats) -> Offers:
        unpriced = self._offers.items
        gains = np.zeros_like(unpriced.room_gain)
        np.maximum.at(gains, self.owner, price[:, None] - self._room_costs)
        best_price = gains[:, 0]
        paying = np.flatnonzero(best_price > 0)
        ranked = paying[np.argsort(unpriced.beam_minutes[paying] / best_price[paying], kind="stable")]
        items = Items(
            offers=unpriced.offers[ranked],
            price=best_price[ranked],
            beam_minutes=unpriced.beam_minutes[ranked],
            room=unpriced.room[ranked],
            room_gain=gains[ranked],
        )
        return replace(self._offers, price=np.ascontiguousarray(price), items=items)

    def search(self, price: Floats, floor: float, width: int, budget: Budget, margin: float | None = None) -> Sets:
        """A beam search for sets whose value exceeds `floor`. Each layer keeps its `width` most promising labels.

        A complete answer holds a best set if that exceeds the floor. With a `margin`, it holds every set above
        the floor that is less than `margin` from the best, each with its least minutes.
        """
        offers = self._priced(price)
        layer: Layer | None = layer_for(2, len(self._regular_starts))
        assert layer is not None
        layer.free[1] = self._regular_starts
        labels = as_ints([1])  # the empty set
        found = []
        is_complete = True
        while len(labels):
            value = layer.prices[labels] - offers.minute_weight * layer.minutes[labels]
            wanted = value > floor
            found.append((layer.chosen[labels[wanted]], layer.minutes[labels[wanted]], value[wanted]))
            if margin is None:  # only a best set is needed, but those near it make good columns
                floor = max(floor, value.max() - offers.minute_weight)
            if len(labels) > width:
                labels = labels[np.argpartition(-layer.promise[labels], width)[:width]]
                is_complete = False
            # Early labels first, therapies by therapies: their children meet in memory, and few are overtaken later.
            labels = labels[np.lexsort((layer.free[labels].sum(axis=1), layer.closed[labels]))]
            layer = _next_layer(offers, layer, labels, floor, margin or 0.0, budget)
            if layer is None:
                return Sets(ints(0), ints(0), np.zeros(0), complete=False)
            labels = as_ints(1 + np.flatnonzero(layer.promise[1 : layer.count] > floor))
        chosen, minutes, values = (np.concatenate(column) for column in zip(*found, strict=True))
        by_set = np.lexsort((minutes, chosen))
        shortest = by_set[np.unique(chosen[by_set], return_index=True)[1]]
        ranked = shortest[np.argsort(-values[shortest], kind="stable")]
        return Sets(chosen[ranked], minutes[ranked], values[ranked], is_complete)

    def members(self, chosen: int) -> Ints:
        """The slots in a set."""
        return self.slots[chosen >> np.arange(len(self.slots)) & 1 > 0]


def _next_layer(offers: Offers, old: Layer, parents: Ints, floor: float, margin: float, budget: Budget) -> Layer | None:
    """Begin again with twice the room whenever the layer fills up. None if the time is up."""
    resources = len(offers.is_room)
    expected = min(len(parents) * len(offers.kind), 4 * len(parents) + _PARENTS_PER_CALL)
    new = layer_for(1 << (expected + 1).bit_length(), resources)
    done = 0
    while done < len(parents):
        charge(ARRAY_CALLS + SET_EXTENSION * min(_PARENTS_PER_CALL, len(parents) - done) * len(offers.kind))
        if budget.expired:
            return None
        if extend(offers, old, parents[done : done + _PARENTS_PER_CALL], new, floor, margin):
            done += _PARENTS_PER_CALL
        elif 2 * len(new.chosen) * (resources + _CELLS_PER_LABEL) > _MOST_CELLS:
            raise TooLargeError
        else:
            new = layer_for(2 * len(new.chosen), resources)
            done = 0
    return new
