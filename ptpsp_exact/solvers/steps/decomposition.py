"""The exact decomposition: whole days as columns, then a sweep over the days that closes the gap.

Column generation (models/whole_days/master.py) gives prices and a bound. The sweep (sweep.py there) then looks at all
plans within some distance of that bound. If it finds none that beats the best plan, the bound rises by the distance.
The distance doubles until the bound meets the best plan.

A better plan shortens that way, and on such instances the heuristics often miss the optimum by some percent. So the
sweep is also run as a beam search, which reaches much further.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.kernels.arrays import NEVER, Floats, ints
from ptpsp_exact.models.whole_days.master import WIDTHS, SetMaster
from ptpsp_exact.models.whole_days.sets import Sets, TooLargeError
from ptpsp_exact.models.whole_days.sweep import DaySweep
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.day.solver import DaySolver
from ptpsp_exact.solvers.runtime.run import Run

_MOST_SLOTS = 3000  # each is a row of the linear program


def is_small(run: Run) -> bool:
    """Whether the decomposition is worth trying."""
    return run.problem.width <= run.tuning.proving.most_candidates and len(run.problem.graph.slot_day) <= _MOST_SLOTS


class Decomposition:
    def __init__(self, run: Run, prices: Floats) -> None:
        """`prices` by slot are where the column generation starts."""
        self.run = run
        self._prices = prices
        self._tuning = run.tuning.proving
        problem = run.problem
        graph = problem.graph
        self._minute = problem.minute_weight or 1  # the unit of distances
        most_minutes = np.maximum(0, problem.calendar.closing[:, None] - problem.calendar.due).sum()
        dearest_nodes = np.maximum.reduceat(
            graph.node_cost, np.searchsorted(graph.node_step, range(problem.step_count))
        )
        self._ceiling = 1 + 1.01 * float(problem.minute_weight * most_minutes + dearest_nodes.sum())  # above every plan
        self._raised: dict[tuple[int, int], int] = {}  # by day and set: its true minutes, if the relaxation has fewer

    def prove(self, budget: Budget) -> bool:
        """Raise the run's bound until it meets the best plan or the time is up. False if the memory would not do."""
        try:
            self._sweep_ever_further(self._generate(budget), budget)
        except TooLargeError:
            return False
        return True

    def _generate(self, budget: Budget) -> SetMaster:
        """Generate columns until their bound meets the program or the best plan."""
        run = self.run
        problem = run.problem
        uncovered = min(self._ceiling, run.cost + 1)
        master = SetMaster(problem, self._prices, uncovered, self._on_each_day)
        if run.best is not None:
            master.add_plan(problem.path_of(run.best.days, run.best.kinds), problem.extended_by_day(run.best))
        self._converge(master, budget)
        self._look_for_plan(master, budget)
        while not budget.expired:
            has_learned = master.certify(budget)
            run.pricing = master.pricing
            run.raise_bound(master.pricing.bound)
            if master.objective - master.pricing.bound < self._tuning.close_enough * self._minute or not has_learned:
                break
            self._converge(master, budget)
        return master

    def _converge(self, master: SetMaster, budget: Budget) -> None:
        for width in WIDTHS:
            master.converge(width, budget)
            self.run.raise_bound(master.pricing.bound)

    def _look_for_plan(self, master: SetMaster, budget: Budget) -> None:
        """The sweep as a beam search. It needs no proof of the prices, so it serves where that never ends."""
        if budget.expired or master.objective >= self.run.cost - self.run.step / 2:
            return
        sweep = DaySweep(self.run.problem, master.days, master.unproven)
        distance = min(self._enough(sweep), self._tuning.beam_distance * self._minute)
        search = partial(sweep.sets_within, distance=distance, budget=budget, width=self._tuning.beam_labels)
        sets = self._on_each_day(search, range(len(sweep.days)))
        self._offer_best_plan(sweep, sets, self._enough(sweep), budget, self._tuning.beam_states)

    def _enough(self, sweep: DaySweep) -> float:
        """The distance that holds every plan that beats the best."""
        bound = sweep.pricing.bound
        enough = min(self._ceiling, self.run.cost - self.run.step) - bound
        return max(0.0, enough) + rounding_error(1 + abs(enough) + abs(bound))

    def _sweep_ever_further(self, master: SetMaster, budget: Budget) -> None:
        """Floats choose the distances; what each sweep proves is exact."""
        run = self.run
        bound = master.pricing.bound
        sweep = DaySweep(run.problem, master.days, master.pricing)
        distance = max(0.0, run.bound - bound) + self._tuning.close_enough * self._minute
        while not budget.expired:
            enough = self._enough(sweep)
            if enough < 1.5 * distance:  # one sweep that is a little longer saves the next
                distance = enough
            sets = self._on_each_day(
                partial(sweep.sets_within, distance=distance, budget=budget), range(len(sweep.days))
            )
            if not all(found.complete for found in sets) or not self._offer_best_plan(sweep, sets, distance, budget):
                return
            covered = Fraction(bound) + Fraction(distance)
            run.rule_out_below(None if covered >= self._ceiling else run.unscaled(covered))
            if distance < self._enough(sweep):  # each day of a good plan may be this near, though their sum is not
                self._offer_best_plan(sweep, sets, self._enough(sweep), budget, self._tuning.beam_states)
            distance *= 2

    def _on_each_day(self, search: Callable[[int], Sets], days: Sequence[int]) -> list[Sets]:
        """A day that is too large ends only the decomposition, whereas an error in a worker would end the run."""

        def attempt(day: int) -> Sets | None:
            try:
                return search(day)
            except TooLargeError:
                return None

        found = [sets for sets in in_parallel(attempt, days, self.run.options.workers) if sets is not None]
        if len(found) < len(days):
            raise TooLargeError
        return found

    def _offer_best_plan(
        self, sweep: DaySweep, sets: list[Sets], distance: float, budget: Budget, width: int = NEVER
    ) -> bool:
        """Offer the run the best plan within the distance, if there is one. False if the time did not suffice.

        The sets' minutes come from a relaxation, so the day solver checks those of each proposed plan. A set that
        needs more is marked, and the sweep is repeated.
        """
        run = self.run
        problem = run.problem
        while proposal := sweep.cheapest_plan(sets, self._raised, distance, budget, width):
            count = problem.step_count
            timetable = Timetable(days=ints(count), kinds=ints(count), starts=ints(count))
            next_step = problem.graph.first_step[:-1].copy()
            is_confirmed = True
            for day, (chosen, minutes) in enumerate(proposal):
                kinds = problem.graph.slot_kind[sweep.days[day].members(chosen)]
                solver = DaySolver(problem.day_with(day, kinds), tuning=run.tuning).solve(budget, seed=run.options.seed)
                if solver.bound < solver.value:
                    return False
                if solver.value > minutes:
                    self._raised[day, chosen] = solver.value
                    is_confirmed = False
                steps = next_step[problem.kind_therapy[kinds]]
                next_step[problem.kind_therapy[kinds]] += 1
                timetable.days[steps] = day
                timetable.kinds[steps] = kinds
                timetable.starts[steps] = solver.starts or NEVER  # the run refuses a plan with a day that does not fit
            run.offer(timetable)
            if is_confirmed:
                break
        return not budget.expired
