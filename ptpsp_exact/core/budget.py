"""The stopping criterion that every search and model is handed."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Literal

from ptpsp_exact.core.work import LOOP
from ptpsp_exact.core.workers import Team, charge

_WATCHING_SECONDS = 0.02  # between two looks at a solver's limit


class Budget:
    """An amount of counted `work` for each worker, or else of wall time. A part ends no later than its whole.

    Amounts are in *units*: those of work.py if work is counted, and else seconds. Where there is both work and a
    `time_limit`, all shares are shares of the work, and the time limit only cuts the whole run off.
    """

    def __init__(self, time_limit: float = math.inf, work: float | None = None) -> None:
        self.team = Team(is_counted=work is not None)
        self._time_limit = float(time_limit)
        self._began = 0.0
        self._end = float(time_limit if work is None else work)
        self._goals: tuple[Callable[[], bool], ...] = ()

    @property
    def elapsed(self) -> float:
        return self.team.now - self._began

    @property
    def limit(self) -> float:
        return self._end - self._began

    @property
    def remaining(self) -> float:
        if self.has_reached_goal or self.seconds_left <= 0:
            return 0.0
        return max(0.0, self._end - self.team.now)

    @property
    def seconds_left(self) -> float:
        """On the wall clock, for a solver's own time limit. They are negative once it has passed."""
        return (self._time_limit if self.team.is_counted else self._end) - self.team.seconds

    @property
    def binding_limit(self) -> Literal["work", "time"]:
        """Which of the two ends it."""
        return "work" if self.team.is_counted and self.seconds_left > 0 else "time"

    @property
    def has_reached_goal(self) -> bool:
        return any(goal() for goal in self._goals)

    @property
    def expired(self) -> bool:
        """Every search asks this between short calls. Asking counts as work, so that every such loop ends."""
        charge(LOOP)
        return self.remaining <= 0

    @property
    def progress(self) -> float:
        """The share that is used up."""
        elapsed = self.elapsed
        return elapsed / (elapsed + self.remaining + 1e-9)

    def part(self, share: float = 1.0, at_most: float = math.inf) -> Budget:
        """A share of what remains."""
        part = copy(self)
        part._began = self.team.now
        part._end = min(self._end, part._began + min(at_most, share * self.remaining))
        return part

    def until(self, goal: Callable[[], bool]) -> Budget:
        """The same budget, which also ends once a goal is reached."""
        same = copy(self)
        same._goals = (*self._goals, goal)
        return same

    def leave_at_least(self, seconds: float) -> None:
        """Make sure that so much wall time remains, or the whole time limit if that is less."""
        self._time_limit = max(self._time_limit, self.team.seconds + min(seconds, self._time_limit))
        if not self.team.is_counted:
            self._end = self._time_limit

    @contextmanager
    def enforced_by(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Call `interrupt` again and again once a solver must stop, since it can miss an early request.

        Counted work is the solver's own to keep to. It is then interrupted only if the whole run is cut off.
        """
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_WATCHING_SECONDS):
                left = self.seconds_left if self.team.is_counted else self.remaining
                if left <= 0 or self.team.is_cancelled:
                    interrupt()

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
