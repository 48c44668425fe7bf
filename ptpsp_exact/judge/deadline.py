"""The limit on the checker's work. A certificate comes from outside, and a small one can ask for hours."""

import math
from collections.abc import Callable
from time import monotonic

from ptpsp_exact.core.errors import InputError


class TooLongError(InputError):
    """A check has reached its limit."""


class Deadline:
    """Every loop whose length a certificate decides calls `check`.

    The limit is on `seconds`, or on `steps`, which repeat exactly. `progress` hears which share of the check is done.
    """

    def __init__(
        self, seconds: float = math.inf, steps: float = math.inf, progress: Callable[[float], None] | None = None
    ) -> None:
        self._seconds = seconds
        self._end = monotonic() + seconds
        self._steps_left = steps
        self._progress = progress

    def check(self, steps: int = 1) -> None:
        self._steps_left -= steps
        if monotonic() > self._end or self._steps_left < 0:
            raise TooLongError(
                f"the check takes more than its time limit of {self._seconds:g} s, so nothing is verified; "
                "give it a longer one (--time-limit)"
            )

    def report(self, share: float) -> None:
        if self._progress:
            self._progress(share)


NO_DEADLINE = Deadline()
