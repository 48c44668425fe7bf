"""What has changed between two plans, appointment by appointment."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from ptpsp_exact.replanning.old_plan import Visit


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


class Difference(NamedTuple):
    """Between one therapy's coming visits in two plans."""

    changed: list[tuple[Visit, Visit]]  # the old and the new one, on the same day
    given_up: list[Visit]
    added: list[Visit]

    @classmethod
    def between(cls, old: list[Visit], new: list[Visit]) -> "Difference":
        before = {visit.day: visit for visit in old}
        after = {visit.day: visit for visit in new}
        pairs = [(visit, after[visit.day]) for visit in old if visit.day in after]
        return cls(
            changed=[(was, now) for was, now in pairs if was.start != now.start or has_other_room(was, now)],
            given_up=[visit for visit in old if visit.day not in after],
            added=[visit for visit in new if visit.day not in before],
        )

    def pairs(self) -> list[tuple[Visit | None, Visit | None]]:
        """The old and the new visit of each move, by date. A day that is given up is paired with one that is added."""
        pairs: list[tuple[Visit | None, Visit | None]] = [*self.changed, *zip_longest(self.given_up, self.added)]
        return sorted(pairs, key=lambda pair: min(side.day for side in pair if side))

    def old_times(self) -> tuple[tuple[int, int, int], ...]:
        """For each visit that has moved: its day, and its old day and start."""
        return tuple((new.day, old.day, old.start) for old, new in self.pairs() if old and new)

    def moves(self, name: str, number_on: dict[int, int]) -> Iterator[Move]:
        for old, new in self.pairs():
            yield Move(
                therapy=name,
                change="new" if old is None else "cancelled" if new is None else "moved",
                treatment=number_on[new.day] if new else None,
                old_day=old.day if old else None,
                old_start=old.start if old else None,
                new_day=new.day if new else None,
                new_start=new.start if new else None,
            )


def has_other_room(old: Visit, new: Visit) -> bool:
    """Only two rooms that are known can be told apart."""
    return len({old.room, new.room} - {None}) > 1
