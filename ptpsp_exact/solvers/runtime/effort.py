"""How much a call may spend: wall time or counted work, on how many workers."""

import math
from typing import Any, NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError

_MOST_USUAL_WORKERS = 8
_MOST_WORKERS = 256


class UsualSeconds(int):
    """A time limit that the caller did not give. It does not apply to a run that is limited by work."""


USUAL_SECONDS = UsualSeconds(60)


class Effort(NamedTuple):
    """At least one of the two limits is set."""

    time_limit: float | None
    work: float | None
    workers: int

    @property
    def units(self) -> float:
        """The size of its budget."""
        return (self.time_limit if self.work is None else self.work) or 0.0

    def budget(self) -> Budget:
        return Budget(math.inf if self.time_limit is None else self.time_limit, self.work)

    def part(self, units: float) -> "Effort":
        return self._replace(time_limit=units) if self.work is None else self._replace(work=units)

    def after(self, seconds: float, work: float = 0.0) -> "Effort":
        """What is left once so much is spent."""
        return self._replace(
            time_limit=self.time_limit and max(0.0, self.time_limit - seconds),
            work=self.work and max(0.0, self.work - work),
        )

    def arguments(self) -> dict[str, Any]:
        """As `solve` and its kin take them."""
        return self._asdict()


def effort_of(time_limit: float | None, work: float | None, workers: int | None) -> Effort:
    """From a caller's arguments. By default there is a worker for each core that may be used, up to eight."""
    work = converted("work", work, float | None)
    if time_limit is None or isinstance(time_limit, UsualSeconds):
        time_limit = (time_limit or USUAL_SECONDS) if work is None else None
    time_limit = converted("time_limit", time_limit, float | None)
    workers = converted("workers", workers, int | None)
    if time_limit is not None and not 0 <= time_limit < math.inf:
        raise InputError(f"the time limit must be a finite number of seconds, not negative; got {time_limit}")
    if work is not None and not 0 <= work < math.inf:
        raise InputError(f"the work must be a finite number of units, not negative; got {work}")
    if workers is not None and not 1 <= workers <= _MOST_WORKERS:
        raise InputError(f"the number of workers must lie in 1 to {_MOST_WORKERS}, not {workers}")
    return Effort(time_limit, work, workers or min(_MOST_USUAL_WORKERS, core_quota()))


def core_quota() -> int:
    """The cores that this process may keep busy, by its affinity and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())
