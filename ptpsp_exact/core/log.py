"""What a plan remembers of the replannings that led to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
