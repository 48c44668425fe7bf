"""What has changed between two plans, as a front desk needs to know it."""

from itertools import zip_longest
from typing import NamedTuple

from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.replanning.present import Visits


class Move(NamedTuple):
    """A patient's appointment that is "moved", "new" or "cancelled": its `change`.

    Days count from the instance's start, and starts are minutes after midnight; the side that does not exist is None.
    `treatment` is its number in the new plan. An appointment that keeps its day, start and room has not moved,
    whatever its number now is.
    """

    therapy: str
    change: str
    treatment: int | None
    old_day: int | None
    old_start: int | None
    new_day: int | None
    new_start: int | None


def moves_between(old: Visits, new: Schedule, first: int) -> list[Move]:
    """From the day `first` on, by therapy and then by date. A day that is given up is paired with one that is added."""
    planned: dict[str, dict[int, Appointment]] = {name: {} for name in old}
    for appointment in new.treatments:
        if appointment.day >= first:
            planned[appointment.therapy][appointment.day] = appointment
    moves = []
    for name, now in planned.items():
        before = {visit.day: visit for visit in old[name] if visit.day >= first}
        pairs: list[tuple[Booking | None, Appointment | None]] = [
            (before[day], now[day]) for day in now if day in before and _differ(before[day], now[day])
        ]
        given_up = [before[day] for day in sorted(before.keys() - now.keys())]
        added = [now[day] for day in sorted(now.keys() - before.keys())]
        pairs += zip_longest(given_up, added)
        pairs.sort(key=lambda pair: min(side.day for side in pair if side))
        moves += [_move(name, visit, appointment) for visit, appointment in pairs]
    return moves


def _differ(visit: Booking, appointment: Appointment) -> bool:
    """A row that names no room had no choice, or has its entry's own, so only two named rooms can be told apart."""
    rooms = {visit.room, appointment.room} - {None}
    return visit.start != appointment.start or len(rooms) > 1


def _move(name: str, old: Booking | None, new: Appointment | None) -> Move:
    return Move(
        therapy=name,
        change="new" if old is None else "cancelled" if new is None else "moved",
        treatment=new.treatment if new else None,
        old_day=old.day if old else None,
        old_start=old.start if old else None,
        new_day=new.day if new else None,
        new_start=new.start if new else None,
    )
