"""The limit on the checker's work. A certificate comes from outside, and a small one can ask for hours."""

import math
from time import monotonic

from ptpsp_exact.core.errors import InputError


class Deadline:
    """Every loop whose length a certificate decides calls `check`."""

    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds = seconds
        self._end = monotonic() + seconds

    def check(self) -> None:
        if monotonic() > self._end:
            raise InputError(
                f"the check takes more than its time limit of {self._seconds:g} s, so nothing is verified; "
                "give it a longer one (--time-limit)"
            )


NO_DEADLINE = Deadline()
