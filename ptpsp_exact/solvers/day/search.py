"""The day solver's search: anneal the best order again and again, for longer each time.

Far from the bound, most restarts are hot enough to find another order altogether. Near it they only stir this one.

A good end of the day needs several particular treatments at once, which single moves rarely hit. So some restarts first
ask the bound by tails for an end that could beat the best value. They anneal the rest with that end frozen, and then
briefly with everything free.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.work import ARRAY_CALLS, ORDER_MOVE, PLACING, TAIL_NODE
from ptpsp_exact.core.workers import Shared, charge
from ptpsp_exact.heuristics.sequencing.annealing import Cooling, anneal
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, lay, sequencer_for
from ptpsp_exact.kernels.arrays import NEVER, Ints, as_ints
from ptpsp_exact.kernels.chance import Random, generator_from
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.day.tail_search import REACHED, search_tails, tails_for
from ptpsp_exact.prepared.calendar import calendar_of
from ptpsp_exact.prepared.shapes import anchors, shapes_of
from ptpsp_exact.solvers.tuning import Tuning

_DAY = 0  # the calendar holds this day alone
_PLACINGS_PER_STEP = 30  # at most, so that the last cooling ends within its budget
_MOST_PER_CALL = 15_000_000  # steps times treatments; a call cannot be stopped
_LOOKAHEAD = 3  # treatments before a frozen end that must suit it too
_THAWING = 6  # the steps with a frozen end are this many times those after it


class Known(NamedTuple):
    value: int = NEVER
    starts: list[int] | None = None  # the first that were found with this value
    latest_starts: list[int] | None = None  # and the last
    bound: int = 0


def _merged(old: Known, new: Known) -> Known:
    value = min(old.value, new.value)
    bound = max(old.bound, new.bound)
    if bound > value:
        raise AssertionError(f"the bound {bound} exceeds the value {value} of a schedule")
    starts = old.starts if old.value == value else new.starts
    return Known(value, starts, new.latest_starts if new.value == value else old.latest_starts, bound)


class SharedDay:
    """What all workers share: the day as the kernels take it, and the best that is `known` of it.

    Each treatment is a kind of its own. `found` hears of each improvement.
    """

    def __init__(self, day: Day, objective: DayObjective, found: Callable[[Sequence[int]], object]) -> None:
        self.day = day
        self.objective = objective
        self.is_makespan = objective == "makespan"
        self.shapes = shapes_of(day, day.treatments)
        self.calendar = calendar_of([day], day.treatments)
        self.relaxed = ordered(day, day.treatments)
        self.known = Shared(Known(), _merged)
        self._found = found

    def offer(self, starts: Sequence[int]) -> None:
        """Take note of valid starts."""
        value = self.day.value(starts, self.objective)
        is_better = value < self.known.value.value
        self.known.offer(Known(value, list(starts), list(starts)))
        if is_better:
            self._found(starts)


class OrderSearch:
    """One worker's search, which ends with the budget."""

    def __init__(self, shared: SharedDay, tuning: Tuning, budget: Budget, random: Random) -> None:
        self.random = random
        self.tails = tails_for(shared.day, shared.relaxed, shared.calendar, shared.is_makespan)
        self._shared = shared
        self._budget = budget
        self._tuning = tuning.day
        self._polishing = tuning.polishing
        self._effort = tuning.day.effort
        self._draw = generator_from(random)
        self._size = len(shared.day.treatments)
        self._anchors = anchors(shared.shapes)
        self._unfit_order = as_ints(np.arange(self._size))  # the best so far, while none ends before closing
        self._sequencer = sequencer_for(
            shared.shapes, shared.calendar, self._size, tuning.order_moves, shared.is_makespan
        )
        self._heat_factor = 1 / np.sqrt(2) if shared.is_makespan else 1.0  # a delay then costs once, and not twice

    @property
    def _best(self) -> Known:
        return self._shared.known.value

    def anneal_briefly(self, effort: int) -> None:
        """A hot start. Until there are some starts, it makes a first try even if the time is up."""
        if not self._budget.expired or (self._best.latest_starts is None and self._best.bound < OVERRUN):
            mild, cold = self._polishing.gentle
            self._anneal(self._best_order(), self._steps(effort, self._budget), 2 * mild, cold)

    def restart_until(self, budget: Budget) -> None:
        tuning = self._tuning
        mild, cold = self._polishing.gentle
        while not budget.expired:
            order = self._best_order()
            steps = self._steps(self._effort, budget)
            if self._draw.random() < (self._best.value - self._best.bound) / tuning.far:
                self._anneal(order, steps, self._polishing.hot * self._draw.uniform(0.3, 1), self._polishing.cold)
            elif self._draw.random() < tuning.tail_effort / self._effort and (end := self._promising_end()) is not None:
                order = np.append(order[~np.isin(order, end)], end)
                order = self._anneal(order, steps, mild, cold, frozen=len(end))
                self._anneal(order, steps // _THAWING, min(tuning.warm), cold)
            else:
                self._anneal(order, steps, float(self._draw.choice(tuning.warm)), cold)
            self._effort = min(tuning.most_effort, self._effort + int(self._effort * tuning.effort_growth))

    def offer(self, order: Ints) -> None:
        """Hand on an order's starts, if it fits and is no worse than the best."""
        cost = lay(self._sequencer, _DAY, order)
        if cost >= OVERRUN:
            self._unfit_order = order.copy()
        elif cost <= self._best.value:
            self._shared.offer(self._sequencer.starts[np.argsort(order)].tolist())

    def search_tails(self, target: int, deepest: int, most_nodes: int) -> int:
        outcome = search_tails(self.tails, target, deepest, most_nodes, self.random)
        charge(TAIL_NODE * self.tails.nodes)
        return outcome

    def _best_order(self) -> Ints:
        starts = self._best.latest_starts
        if starts is None:
            return self._unfit_order.copy()
        return as_ints(np.argsort(self._anchors + starts, kind="stable"))

    def _steps(self, effort: int, budget: Budget) -> int:
        return int(min(effort * self._size**2, (budget.remaining + 0.01) / (ORDER_MOVE + _PLACINGS_PER_STEP * PLACING)))

    def _promising_end(self) -> Ints | None:
        """The last few treatments of an order whose bound lies a little above the day's; None if none is found."""
        tuning = self._tuning
        best = self._best
        length = min(self._size, 1 + int(self._draw.integers(tuning.longest_tail)))
        target = int(best.bound + self._draw.random() ** 2 * (best.value - best.bound))
        outcome = self.search_tails(target, min(self._size, length + _LOOKAHEAD), tuning.tail_nodes)
        return self.tails.order[-length:] if outcome == REACHED else None

    def _anneal(self, order: Ints, steps: int, hot: float, cold: float, frozen: int = 0) -> Ints:
        """Cool from `hot`, in calls short enough to stop in time, and return the last call's best order."""
        calls = 1 + steps * self._size // _MOST_PER_CALL
        first, last = self._heat_factor * np.array([hot, cold])
        temperatures = np.geomspace(first, last, calls + 1)
        for call in range(calls):
            if call:
                if self._budget.expired:
                    break
                order = self._sequencer.spare[: self._size].copy()
            cooling = Cooling(
                steps=steps // calls,
                hot=temperatures[call],
                cold=temperatures[call + 1],
                target=self._best.bound,
                frozen=frozen,
            )
            anneal(self._sequencer, _DAY, order, cooling, self.random)
            self.offer(order)
            charge(ARRAY_CALLS + self._sequencer.take_work())
        return order
