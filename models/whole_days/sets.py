"""A day's sets of treatments with their cost: the Python face of the labelling in pricing.py."""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.day.ordered import Ordered
from ptpsp_exact.models.whole_days.pricing import Offers, extend, layer_for
from ptpsp_exact.prepared.problem import Problem

_MOST_CELLS = 50_000_000  # of one layer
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
    """The minutes are exact for the anchored treatments, and so a lower bound for the real ones."""

    def __init__(self, problem: Problem, kinds: Ordered, day: int) -> None:
        self.slots = problem.slots_by_day[day]
        kind, shapes, resources = problem.graph.slot_kind[self.slots], kinds.shapes, problem.days[day].resources
        self.therapies, self.owner = np.unique(problem.kind_therapy[kind], return_inverse=True)
        sets = ints(len(self.therapies))
        np.add.at(sets, self.owner, 1 << np.arange(len(kind)))
        beam_minutes = (shapes.end - shapes.begin)[kind, kinds.beam] if kinds.beam >= 0 else ints(len(kind))
        least = np.full(len(sets), np.inf)
        np.minimum.at(least, self.owner, beam_minutes)
        room, room_due, longest, share = shapes.room[kind], NEVER, 0, 0.0
        if len(kind) and room.min() >= 0:
            leaving = (shapes.end[kind, room] - shapes.end[kind, kinds.beam]).min()
            gap = leaving + (shapes.begin[kind, kinds.beam] - shapes.begin[kind, room]).min()
            room_due, longest = int(problem.calendar.due[day, room].max() - leaving), int(beam_minutes.max())
            share = float(min(1, 2 * gap / longest))
        item_room = ints(len(sets))
        item_room[self.owner] = room
        item_room[self.owner[item_room[self.owner] != room]] = -1
        held = np.where(room[:, None] == np.arange(len(resources)), (shapes.end - shapes.begin)[kind], 0).sum(axis=1)
        self._room_costs = problem.minute_weight * held[:, None] * np.arange(3)
        self._offers = Offers(
            kinds=kinds,
            calendar=problem.calendar,
            day=day,
            kind=kind,
            rival=sets[self.owner],
            price=np.zeros(0),
            minute_weight=problem.minute_weight,
            regular_start=as_ints([hours.regular[0] for hours in resources]),
            is_room=as_ints([hours.kind == "room" for hours in resources]),
            item_set=sets,
            item_price=np.zeros(0),
            item_minutes=least,
            item_room=item_room,
            item_room_gain=np.zeros((0, 3)),
            sums=np.zeros((len(resources), 3)),
            room_due=room_due,
            longest=longest,
            share=share,
        )

    def search(self, price: Floats, floor: float, width: int, budget: Budget, margin: float | None = None) -> Sets:
        """Sets whose prices less their cost exceed `floor`, keeping the `width` most promising labels of a size.

        A complete answer holds a best set if that exceeds the floor. With a `margin`, it holds every set above
        the floor that is less than `margin` from the best, each with its least minutes.
        """
        offers = self._priced(price)
        resources = len(offers.is_room)
        old, parents = layer_for(2, resources), as_ints([1])
        old.free[1] = offers.regular_start
        found, complete = [(ints(int(floor < 0)), ints(int(floor < 0)), np.zeros(int(floor < 0)))], True
        while len(parents):
            if margin is None and len(found[-1][2]):
                floor = max(floor, found[-1][2].max() - offers.minute_weight)  # keep the best some company
            capacity = 1 << int(min(len(parents) * len(price), 4 * len(parents) + 4096) + 1).bit_length()
            while True:
                new, count = layer_for(capacity, resources), 1
                for first in range(0, len(parents), _PARENTS_PER_CALL):
                    if budget.expired:
                        return Sets(ints(0), ints(0), np.zeros(0), False)
                    if count > 0:
                        chunk = parents[first : first + _PARENTS_PER_CALL]
                        count = extend(offers, old, chunk, new, count, float(floor), margin or 0.0)
                if count > 0:
                    break
                if (capacity := 2 * capacity) * (resources + 7) > _MOST_CELLS:
                    raise TooLargeError
            old, parents = new, as_ints(1 + np.flatnonzero(new.promise[1:count] > floor))
            value = old.profit[parents] - offers.minute_weight * old.minutes[parents]
            found.append(
                (old.chosen[parents[value > floor]], old.minutes[parents[value > floor]], value[value > floor])
            )
            if len(parents) > width:
                parents, complete = parents[np.argpartition(-old.promise[parents], width)[:width]], False
            # Good labels first, set by set: their children meet in memory, and few are overtaken later.
            parents = parents[np.lexsort((old.free[parents].sum(axis=1), old.closed[parents]))]
        chosen, minutes, values = (np.concatenate(column) for column in zip(*found, strict=True))
        ranked = np.lexsort((minutes, chosen))
        ranked = ranked[np.unique(chosen[ranked], return_index=True)[1]]
        ranked = ranked[np.argsort(-values[ranked], kind="stable")]
        return Sets(chosen[ranked], minutes[ranked], values[ranked], complete)

    def _priced(self, price: Floats) -> Offers:
        offers, gains = self._offers, np.zeros((len(self.therapies), 3))
        np.maximum.at(gains, self.owner, price[:, None] - self._room_costs)
        best = gains[:, 0]
        items = np.flatnonzero(best > 0)
        items = items[np.argsort(offers.item_minutes[items] / best[items], kind="stable")]
        return offers._replace(
            price=np.ascontiguousarray(price),
            item_set=offers.item_set[items],
            item_price=best[items],
            item_minutes=offers.item_minutes[items],
            item_room=offers.item_room[items],
            item_room_gain=gains[items],
        )

    def members(self, chosen: int) -> Ints:
        """The slots in a set."""
        return self.slots[chosen >> np.arange(len(self.slots)) & 1 > 0]
