"""What a policy charges for a slot, beyond what it costs in the objective."""

from collections.abc import Callable
from dataclasses import dataclass

from ptpsp_exact.booking.history import History
from ptpsp_exact.booking.occupancy import Occupancy, Slot
from ptpsp_exact.booking.prices import day_prices
from ptpsp_exact.booking.search import Price
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.notices import Notify

POLICIES = ("first-fit", "reserve", "priced")
USUAL_HOLD = 42  # calendar days
USUAL_RESERVE = 0.1

_WASTE_SHARE = 0.5  # of its price, for a minute that is left in a gap which is too short
_IN_THE_RESERVE = 1000  # times the weights together, for a treatment that reaches into it

Tariff = Callable[[Therapy], Price | None]  # what holds on one day


@dataclass(frozen=True)
class Policy:
    """It may put a start back by at most `hold` days from that of first fit. The other fields are as for `offer`."""

    name: str
    history: History | None = None
    hold: int = USUAL_HOLD
    reserve: float = USUAL_RESERVE
    seed: int = 0

    @property
    def shortest_useful(self) -> dict[str, int]:
        return self.history.shortest_useful if self.history and self.name == "priced" else {}

    def tariff(self, morning: Occupancy, occupancy: Occupancy, today: int) -> Tariff:
        """Prices are set once a day, on the plan of that `morning`. A reserve looks at the `occupancy` as it is."""
        if self.name == "reserve":
            return lambda therapy: self._of_reserve(occupancy) if therapy.weight == 1 else None
        if self.name == "priced" and self.history:
            price = _of_minutes(day_prices(self.history, morning, today, self.seed))
            return lambda _: price
        return lambda _: None

    def _of_reserve(self, occupancy: Occupancy) -> Price:
        instance = occupancy.instance
        guarded = {resource.id: resource for resource in instance.resources if resource.kind != "other"}
        penalty = _IN_THE_RESERVE * (instance.weights.total(60, 1, 1) or 1)

        def price(way: Treatment, day: int, _: Slot) -> float:
            for use in way.uses:
                if resource := guarded.get(use.resource):
                    left = occupancy.free_minutes(use.resource, day) - use.minutes
                    if left < self.reserve * resource.on(day).regular_minutes and self.reserve:
                        return penalty
            return 0.0

        return price


def _of_minutes(prices: dict[tuple[str, int], float]) -> Price:
    def price(way: Treatment, day: int, slot: Slot) -> float:
        total = 0.0
        for use, regular, wasted in zip(way.uses, slot.regular, slot.wasted, strict=True):
            total += prices.get((use.resource, day), 0.0) * (regular + _WASTE_SHARE * wasted)
        return total

    return price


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
    past = History(history, instance) if history and name == "priced" else None
    return Policy(name, past, hold, reserve, converted("seed", seed, int))
