"""What a plan remembers of the replannings that led to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple


class Call(NamedTuple):
    """A patient to be told of a new plan: the `therapy`'s id, `what` has changed and `why`, in words.

    `day` is the first day that the change touches, counted from the instance's start.
    """

    therapy: str
    day: int
    what: str
    why: str


@dataclass(frozen=True)
class Log:
    """Empty for a first plan. Days count from the instance's start, and the mappings are by therapy."""

    today: int | None = None  # the first day that the last replanning planned
    calls: tuple[Call, ...] = ()  # of the last replanning
    first_finish: Mapping[str, int] = field(default_factory=dict)  # the last day in the first plan that had it
    missed: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # appointments that the patient did not come to
    lost: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # days that an outage took
    minute: int = 0  # of `today`, from which it planned
    # The appointments that the last replanning moved: each one's day, and its old day and start.
    moved: Mapping[str, tuple[tuple[int, int, int], ...]] = field(default_factory=dict)
    finished: tuple[tuple[str, date], ...] = ()  # courses that have left the list: their patient and earliest start
    no_shows: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # marked in a table, and not yet made up
