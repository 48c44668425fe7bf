"""`replay`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any

from ptpsp_exact.booking.desk import Desk, Offer
from ptpsp_exact.booking.policies import USUAL_HOLD, USUAL_RESERVE, Charges, Policy, policy_of
from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.estimating import cause_of
from ptpsp_exact.core.instance import Instance, Therapy
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.service import Priority, priorities_of, waits_of
from ptpsp_exact.judge.validator import certified_cost

OwnPolicy = Callable[[Therapy, Sequence[Offer], Callable[[str, int], int]], Offer]


@dataclass(frozen=True)
class Replay:
    """The validated `schedule` that a `policy` leads to, and its `objective`.

    `waits` has, for each arrival by id, the calendar days from its admission to its start and those after its target.
    `by_priority` sums them up for each weight. Where no therapy has `admitted`, all without bookings count.
    """

    policy: str
    schedule: Schedule
    objective: float
    waits: dict[str, tuple[int, int]] = field(repr=False)
    by_priority: tuple[Priority, ...]

    @property
    def mean_wait(self) -> float:
        return fmean([wait for wait, _ in self.waits.values()] or [0])

    @property
    def mean_late(self) -> float:
        return fmean([late for _, late in self.waits.values()] or [0])

    @property
    def longest_wait(self) -> int:
        return max((wait for wait, _ in self.waits.values()), default=0)

    def records(self) -> list[dict[str, Any]]:
        """A row for each arrival, as `pandas.DataFrame` takes them."""
        return [{"therapy": name, "wait": wait, "late": late} for name, (wait, late) in self.waits.items()]


@with_checked_arguments
def replay(
    instance: Instance,
    *,
    history: Instance | None = None,
    policy: str | OwnPolicy | None = None,
    hold: int = USUAL_HOLD,
    reserve: float = USUAL_RESERVE,
    seed: int = 0,
    progress: Callable[[float], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Replay:
    """Book the therapies in the order of their admission, each by its best offer on that day. Nothing booked moves.

    The bookings are placed first, and then the therapies without `admitted`, by first fit.

    Args:
        instance: The clinic, with its arrivals.
        history: As for `offer`.
        policy: As for `offer`, or your own function. That is given the therapy, its cheapest offer for each first day,
            and a function from a resource's id and a day to the regular minutes that are free. It returns an offer.
        hold: As for `offer`.
        reserve: Likewise.
        seed: Likewise.
        progress: Called with the share of the therapies that is booked.
        notify: Hears that the policy is first fit, or that no therapy has been admitted.

    Raises:
        InfeasibleError: If a therapy has no offer. The message names it.
    """
    notify = notify or log_notice
    own = policy if callable(policy) else None
    chosen = Policy("first-fit")
    if not callable(policy):
        chosen = policy_of(instance, policy, history, hold, reserve, seed, notify)
    arrivals = {therapy.id for therapy in instance.therapies if therapy.admitted is not None}
    if not arrivals:
        notify("no therapy has `admitted`, so all are placed by first fit, and waits count from their earliest starts")

    desk = Desk(instance, bookings_of(instance).treatments, chosen)
    priced_on = None
    for done, (therapy, today) in enumerate(_in_turn(desk), start=1):
        if today is None:
            (taken,) = desk.offers(therapy, 0, Charges(), count=1)
        elif own:
            taken = _own_choice(own, desk, therapy, today)
        else:
            if priced_on != today:
                charges_of = chosen.charges(desk.occupancy, today)
                priced_on = today
            (taken,) = desk.offers(therapy, today, charges_of(therapy), count=1)
        desk.book(taken.treatments)
        if progress:
            progress(done / len(instance.therapies))

    schedule = Schedule(instance.name, tuple(row for therapy in instance.therapies for row in desk.courses[therapy.id]))
    objective = certified_cost(instance, schedule).objective
    waits = {name: days for name, days in waits_of(instance, schedule).items() if name in arrivals or not arrivals}
    name = getattr(own, "__name__", "own") if own else chosen.name
    return Replay(name, schedule, objective, waits, tuple(priorities_of(instance, waits)))


def _in_turn(desk: Desk) -> Iterator[tuple[Therapy, int | None]]:
    """The therapies to book, each with the day on which that happens. None stands for before all arrivals.

    Of those without `admitted`, the ones that have least freedom go first: fixed ones, and those under way. A course
    that follows another has to wait until that is booked.
    """
    instance = desk.instance
    known = [therapy for therapy in instance.therapies if therapy.admitted is None]
    known.sort(key=lambda therapy: (not therapy.fixed, not therapy.booked))
    arrivals = [therapy for therapy in instance.therapies if therapy.admitted is not None]
    arrivals.sort(key=lambda therapy: therapy.admitted or 0)
    deferred: dict[str, Therapy] = {}  # by the id of the course before
    for therapy in (each for each in (*known, *arrivals) if not desk.is_complete(each)):
        follows = None if therapy.booked else therapy.follows
        if follows and not desk.is_complete(instance.therapy_by_id[follows.therapy]):
            deferred[follows.therapy] = therapy
            continue
        turn: Therapy | None = therapy
        while turn:
            yield turn, therapy.admitted
            turn = deferred.pop(turn.id, None)


def _own_choice(policy: OwnPolicy, desk: Desk, therapy: Therapy, today: int) -> Offer:
    offers = tuple(desk.one_for_each_day(therapy, today))
    try:
        taken = policy(therapy, offers, desk.occupancy.free_minutes)
    except Exception as error:
        raise InputError(f"the policy failed on therapy {therapy.id}: {cause_of(error)}") from error
    if taken not in offers:
        raise InputError(f"for therapy {therapy.id}, the policy returned {taken!r:.50}, and not one of the offers")
    return taken
