"""The day solver for a day of which some treatments are booked."""

from collections.abc import Callable, Sequence

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.result import Status
from ptpsp_exact.kernels.arrays import NEVER
from ptpsp_exact.solvers.day.solver import DaySolver
from ptpsp_exact.solvers.tuning import Tuning


class PinnedDaySolver:
    """Sequences the other treatments around the day's pins. Starts, value and bound speak of the whole day."""

    def __init__(
        self,
        day: Day,
        objective: DayObjective = "extended",
        hint: Sequence[int] | None = None,
        found: Callable[[list[int]], object] | None = None,
        tuning: Tuning | None = None,
    ) -> None:
        self.day = day
        self.objective = objective
        self._pinned = day.pinned_value(objective)
        self._found = found
        pinned = dict(day.pins)
        others = None if hint is None else [start for place, start in enumerate(hint) if place not in pinned]
        self._solver = DaySolver(day.around_pins(), objective, others, self._note, tuning)

    def _note(self, others: list[int]) -> None:
        if self._found:
            self._found(self.day.with_pins(others))

    def _whole(self, minutes: int) -> int:
        return max(minutes, self._pinned) if self.objective == "makespan" else min(NEVER, minutes + self._pinned)

    @property
    def starts(self) -> list[int] | None:
        return None if (others := self._solver.starts) is None else self.day.with_pins(others)

    @property
    def value(self) -> int:
        return self._whole(self._solver.value)

    @property
    def bound(self) -> int:
        return self._whole(self._solver.bound)

    @property
    def status(self) -> Status:
        return "optimal" if self.bound == self.value < NEVER else self._solver.status

    def solve(self, budget: Budget, workers: int = 1, seed: int = 0) -> "PinnedDaySolver":
        if self.bound < self.value:
            self._solver.solve(budget.until(lambda: self.bound >= self.value), workers, seed)
        return self
