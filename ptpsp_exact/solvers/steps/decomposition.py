"""The exact decomposition: whole days as columns, then a sweep over the days that closes the gap."""

from fractions import Fraction

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.compiled import NEVER, Floats, ints
from ptpsp_exact.models.whole_days.master import WIDTHS, SetMaster
from ptpsp_exact.models.whole_days.sets import Sets, TooLargeError
from ptpsp_exact.models.whole_days.sweep import DaySweep
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.day.solver import DaySolver
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.runtime.supervision import in_parallel
from ptpsp_exact.solvers.steps.greedy import new_plan
from ptpsp_exact.solvers.steps.solving_days import sequence_days


def is_small(run: Run) -> bool:
    tuning = run.tuning.proving
    return run.problem.width <= tuning.most_candidates and len(run.problem.graph.slot_day) <= tuning.most_slots


class Decomposition:
    def __init__(self, run: Run, prices: Floats) -> None:
        """`prices` by slot are where the column generation starts."""
        self.run, self._prices, self._tuning = run, prices, run.tuning.proving
        problem, calendar = run.problem, run.problem.calendar
        minutes = np.maximum(0, calendar.closing[:, None] - calendar.due).sum()
        days = 2 * np.maximum.reduceat(problem.graph.node_cost, problem.graph.first_node[:-1]).sum()
        self._ceiling = 1 + 1.01 * float(problem.minute_weight * minutes + days)  # above every plan
        self._raised: dict[tuple[int, int], int] = {}

    def prove(self, budget: Budget) -> bool:
        """Raise the run's bound until it meets the best plan or the time is up. False if the memory would not do."""
        try:
            self._prove(budget)
        except TooLargeError:
            return False
        return True

    def _generate(self, budget: Budget) -> SetMaster:
        """Generate columns, trying them for a better plan, until their bound meets the LP or the best plan."""
        run, problem, workers = self.run, self.run.problem, self.run.options.workers
        uncovered = min(self._ceiling, run.cost + 1)
        master = SetMaster(problem, self._prices, uncovered, lambda f, days: in_parallel(f, days, workers))
        if run.best is not None:
            master.add_plan(problem.path_of(run.best.days), problem.extended_by_day(run.best))
        while not budget.expired:
            for width in WIDTHS:
                master.converge(width, budget)
                run.raise_bound(master.pricing.bound)
            if master.objective < run.cost - run.step / 2:
                self._try_columns(master, budget)
            learned = master.certify(budget)
            run.raise_bound(bound := master.pricing.bound)
            if master.objective - bound < self._tuning.close_enough * (problem.minute_weight or 1) or not learned:
                break
        return master

    def _try_columns(self, master: SetMaster, budget: Budget) -> None:
        run = self.run
        if (
            path := master.integer_plan(budget.part(self._tuning.column_share, 0.5 + 0.1 * budget.elapsed))
        ) is not None:
            plan = new_plan(run)
            plan.assign(path)
            plan.follow()
            plan.polish_all(self._tuning.column_effort, budget)
            run.offer_plan(plan)
            sequence_days(run, plan.timetable(), budget.part(0.05, 1.0))

    def _prove(self, budget: Budget) -> None:
        """Sweep within a growing distance. Floats choose the distances; what each sweep proves is exact."""
        run, problem = self.run, self.run.problem
        master = self._generate(budget)
        pricing = master.pricing
        sweep = DaySweep(problem, master.days, pricing)
        distance = max(0.0, run.bound - pricing.bound) + self._tuning.first_distance * (problem.minute_weight or 1)
        while not budget.expired:
            enough = min(self._ceiling, run.cost - run.step) - pricing.bound
            enough = max(0.0, enough) + rounding_error(1 + abs(enough) + abs(pricing.bound))
            distance = enough if self._tuning.last_stretch * distance > enough else distance
            sets = self._sets(sweep, distance, budget)
            if not all(found.complete for found in sets) or not self._close(sweep, sets, distance, budget):
                return
            covered = Fraction(pricing.bound) + Fraction(distance)
            run.rule_out_below(None if covered >= self._ceiling else run.unscaled(covered))
            distance *= self._tuning.growth

    def _sets(self, sweep: DaySweep, distance: float, budget: Budget) -> list[Sets]:
        days = range(len(sweep.days))
        return in_parallel(lambda day: sweep.sets_within(day, distance, budget), days, self.run.options.workers)

    def _close(self, sweep: DaySweep, sets: list[Sets], distance: float, budget: Budget) -> bool:
        """Offer the run the best plan within the distance, if there is one. False if the time did not suffice.

        The sets' minutes come from a relaxation, so the day solver checks those of each proposed plan. A set that
        needs more is marked, and the sweep is repeated.
        """
        run, problem = self.run, self.run.problem
        while sets_by_day := sweep.cheapest_plan(sets, self._raised, distance, budget):
            timetable = Timetable(ints(len(problem.step_kind)), ints(len(problem.step_kind)))
            next_step, confirmed = problem.graph.first_step[:-1].copy(), True
            for day, (chosen, minutes) in enumerate(sets_by_day):
                kinds = problem.graph.slot_kind[sweep.days[day].members(chosen)]
                solver = DaySolver(problem.day_with(day, kinds), tuning=run.tuning).solve(budget, seed=run.options.seed)
                if solver.bound < solver.value:
                    return False
                if solver.value > minutes:
                    self._raised[day, chosen], confirmed = solver.value, False
                steps = next_step[problem.kind_therapy[kinds]]
                timetable.days[steps], timetable.starts[steps] = day, solver.starts or NEVER
                next_step[problem.kind_therapy[kinds]] += 1
            run.offer(timetable)
            if confirmed:
                break
        return not budget.expired
