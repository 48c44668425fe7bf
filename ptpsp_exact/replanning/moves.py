"""What has changed between two plans, as a front desk needs to know it."""

from itertools import zip_longest
from typing import NamedTuple

from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.replanning.present import Visits


class Move(NamedTuple):
    """A patient's appointment that is "moved", "new" or "cancelled": its `change`.

    Days count from the instance's start, and starts are minutes after midnight; the side that does not exist is None.
    `treatment` is its number in the new plan. An appointment that keeps its day and start has not moved, whatever its
    number now is.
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
    planned: dict[str, dict[int, tuple[int, int]]] = {name: {} for name in old}
    for a in new.treatments:
        if a.day >= first:
            planned[a.therapy][a.day] = a.treatment, a.start
    moves = []
    for name, now in planned.items():
        before = {day: start for day, start in old[name] if day >= first}
        pairs: list[tuple[int | None, int | None]] = [(d, d) for d in now if d in before and before[d] != now[d][1]]
        pairs += zip_longest(sorted(before.keys() - now.keys()), sorted(now.keys() - before.keys()))
        for was, day in sorted(pairs, key=lambda pair: min(d for d in pair if d is not None)):
            number, start = (None, None) if day is None else now[day]
            change = "new" if was is None else "cancelled" if day is None else "moved"
            moves.append(Move(name, change, number, was, None if was is None else before[was], day, start))
    return moves
