"""What a policy charges for a slot, beyond what it costs in the objective."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

from ptpsp_exact.booking.history import History
from ptpsp_exact.booking.occupancy import Occupancy, Slot
from ptpsp_exact.booking.prices import ByDay, DayPrices
from ptpsp_exact.booking.search import Price
from ptpsp_exact.core.caching import kept_by_identity
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.notices import Notify

POLICIES = ("first-fit", "reserve", "priced")
USUAL_HOLD = 42  # calendar days
USUAL_RESERVE = 0.1

_WASTE_SHARE = 0.5  # of its price, for a minute that is left in a gap which is too short
_IN_THE_RESERVE = 1000  # times the weights together, for a treatment that reaches into it


class Charges(NamedTuple):
    """What a policy asks of one therapy. Its start lies at most the hold after the cheapest one under `for_urgent`."""

    price: Price | None = None
    for_urgent: Price | None = None


@dataclass(frozen=True)
class Policy:
    """Its fields are as for `offer`."""

    name: str
    history: History | None = None
    hold: int = USUAL_HOLD
    reserve: float = USUAL_RESERVE
    seed: int = 0

    @property
    def shortest_useful(self) -> dict[str, int]:
        return self.history.shortest_useful if self.history and self.name == "priced" else {}

    def charges(self, occupancy: Occupancy, today: int) -> Callable[[Therapy], Charges]:
        """Prices are set once a day, on the occupancy as it is now. A reserve follows it as it fills."""
        if self.name == "reserve" and self.reserve:
            reserved = _within(occupancy.instance, partial(self._beyond_reserve, occupancy))
            return lambda therapy: Charges(reserved if therapy.weight == 1 else None)
        if self.name == "priced" and self.history:
            prices = DayPrices(self.history, occupancy, today, self.seed)
            return partial(_priced, occupancy.instance, prices.of_minutes, cache(prices.left_for))
        return lambda _: Charges()

    def _beyond_reserve(self, occupancy: Occupancy, resource: str, day: int) -> float:
        """Only the beam and the rooms keep one."""
        empty = occupancy.resources[resource].on(day)
        if empty.kind == "other":
            return math.inf
        return occupancy.free_minutes(resource, day) - self.reserve * empty.regular_minutes


def _priced(instance: Instance, prices: ByDay, left_for: Callable[[int], ByDay], therapy: Therapy) -> Charges:
    def price(way: Treatment, day: int, slot: Slot) -> float:
        total = 0.0
        for use, regular, wasted in zip(way.uses, slot.regular, slot.wasted, strict=True):
            total += prices.get((use.resource, day), 0.0) * (regular + _WASTE_SHARE * wasted)
        return total

    left = left_for(therapy.weight)
    return Charges(price, _within(instance, lambda resource, day: left.get((resource, day), math.inf)))


def _within(instance: Instance, minutes_left: Callable[[str, int], float]) -> Price:
    """A price that is prohibitive for a treatment which needs more than is left of a resource on its day."""
    penalty = _IN_THE_RESERVE * (instance.weights.total(60, 1, 1) or 1)

    def price(way: Treatment, day: int, _: Slot) -> float:
        for use in way.uses:
            if use.minutes > minutes_left(use.resource, day):
                return penalty
        return 0.0

    return price


@kept_by_identity
def _readings_of(past: Instance) -> Callable[[Instance], History]:
    """A desk makes many offers with one history."""
    return kept_by_identity(partial(History, past))


def policy_of(
    instance: Instance, name: str | None, history: Instance | None, hold: int, reserve: float, seed: int, notify: Notify
) -> Policy:
    """From a user's arguments."""
    if name is None and history is None:
        notify("without a history this is first fit, which keeps no room for later patients")
    name = ("priced" if history else "first-fit") if name is None else name
    check_choice("policy", converted("policy", name, str), POLICIES)
    if name == "priced" and history is None:
        raise InputError("the policy priced needs a history of past arrivals")
    if name != "priced" and history is not None:
        notify(f"the policy {name} does not use the history")
    if (hold := converted("hold", hold, int)) < 0:
        raise InputError(f"hold: must be 0 or more days, not {hold}")
    if not 0 <= (reserve := converted("reserve", reserve, float)) < 1:
        raise InputError(f"reserve: is a share from 0 to below 1, such as 0.1; got {reserve}")
    past = _readings_of(history)(instance) if history and name == "priced" else None
    return Policy(name, past, hold, reserve, converted("seed", seed, int))
