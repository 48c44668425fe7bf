"""A plan under search: the Python face of the assignment and sequencing kernels."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.estimating import EstimatorChoice, named
from ptpsp_exact.core.work import ASSIGNMENT_MOVE, DAY_UPDATE, PATH_ARC, TREATMENT, charge
from ptpsp_exact.heuristics.assignment import state
from ptpsp_exact.heuristics.assignment.estimates import Adjustments
from ptpsp_exact.heuristics.assignment.moves import DESCENT, anneal_days
from ptpsp_exact.heuristics.assignment.sampling import Sampler
from ptpsp_exact.heuristics.iterated_greedy import Iteration, iterate
from ptpsp_exact.heuristics.sequencing.annealing import Cooling
from ptpsp_exact.heuristics.sequencing.days import Orders, empty_days, update_day, write_starts
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.heuristics.tuning import PlanTuning
from ptpsp_exact.kernels.arrays import FloatTable, Ints, as_ints, ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.problem import Problem, Timetable
from ptpsp_exact.prepared.shapes import anchors

_MOST_PER_CALL = 60_000_000  # annealing steps times treatments in one call, which cannot be stopped
_OVERRUN_MINUTES = 1000  # what an estimate is told that a day costs if it runs past closing


class Snapshot(NamedTuple):
    path: Ints
    orders: Orders
    cost: float


class Plan:
    """A day assignment and an order for each day, which change in place. One thread works on a plan at a time.

    After the assignment has changed, `follow` brings the orders along.
    """

    def __init__(
        self, problem: Problem, estimator: EstimatorChoice, *seed: int, tuning: PlanTuning | None = None
    ) -> None:
        self.problem = problem
        self.random = seeded(*seed)
        self._tuning = tuning or PlanTuning()
        estimator = named(estimator)
        self.assignment = state.empty_assignment(problem, estimator, self._tuning.day_moves)
        self._sampler = Sampler(estimator, problem, self.assignment.loads) if estimator.is_plain_function else None
        self._days = empty_days(problem, self._tuning.order_moves)
        self.orders = self._days.orders
        hot, cold = self._tuning.polishing.gentle
        self._iteration = Iteration(
            assignment=self.assignment,
            days=self._days,
            former=self.orders.copy(),
            is_changed=ints(len(problem.days)),
            cooling=Cooling(hot=hot, cold=cold),
            tuning=self._tuning.rebuilding,
        )

    @property
    def path(self) -> Ints:
        return self.assignment.path

    @property
    def adjustments(self) -> Adjustments:
        return self.assignment.estimator.adjustments

    @property
    def minutes(self) -> Ints:
        """Each day's extended minutes as sequenced; OVERRUN or more if it runs past closing."""
        return self.orders.minutes

    @property
    def finite_minutes(self) -> Ints:
        """The same with a large but moderate number for an overrun, for estimates to be fitted to."""
        return as_ints(np.where(self.minutes < OVERRUN, self.minutes, _OVERRUN_MINUTES))

    @property
    def cost(self) -> float:
        """The true objective in the problem's scale; infinite while a day runs past closing."""
        if self.minutes.max() >= OVERRUN:
            return math.inf
        return float(self.problem.minute_weight * self.minutes.sum() + self.problem.graph.node_cost[self.path].sum())

    # Estimates.

    def estimated_minutes(self) -> Ints:
        """Each day's extended minutes, as the search expects them with its adjustments."""
        return as_ints(np.round(self.assignment.estimator.in_minutes().costs(self.assignment.loads)))

    def hoped_minutes(self) -> Ints:
        """Each day's extended minutes if nothing waited for breaks or staff. Sequencing seldom gets below them."""
        return as_ints(np.round(self.assignment.estimator.hopeful().in_minutes().costs(self.assignment.loads)))

    def excess(self) -> FloatTable:
        """By day and resource, the minutes that the search expects beyond the regular ones. They may be negative."""
        return self.assignment.estimator.excess(self.assignment.loads)

    # The day assignment.

    def construct(self) -> None:
        """Place the therapies one by one, those that must start soonest first, and sequence the days."""
        graph = self.problem.graph
        is_first = np.isin(graph.node_step, graph.first_step, kind="table")
        latest_start = np.maximum.reduceat(np.where(is_first, graph.node_day, 0), graph.first_node[:-1])
        self.insert(np.lexsort((np.diff(graph.first_step), latest_start)).tolist())
        self.follow()

    def insert(self, therapies: Iterable[int]) -> None:
        """Put therapies that are not placed on their cheapest paths, one by one."""
        for therapy in therapies:
            state.insert(self.assignment, therapy, 0.0, self.random)
            self._ask_function(for_slopes=False)
            self._charge(DAY_UPDATE)

    def assign(self, path: Ints) -> None:
        state.assign(self.assignment, path)
        self._ask_function(for_slopes=False)
        self._charge(DAY_UPDATE)

    def steps_by_day(self) -> Ints:
        return as_ints(np.argsort(self.problem.graph.node_day[self.path]))

    def anneal_days(self, moves: int, temperature: float = DESCENT, among: Ints | None = None) -> None:
        """Change the assignment under the estimate, as it is adjusted now. Moves begin `among` these steps, or all."""
        state.recost(self.assignment)
        anneal_days(self.assignment, self.steps_by_day() if among is None else among, moves, temperature, self.random)
        self._ask_function(for_slopes=True)
        self._charge(ASSIGNMENT_MOVE * moves)

    def _charge(self, more: float) -> None:
        """What the kernels have counted since the last time, and `more`."""
        assignment = self.assignment
        work = assignment.estimator.take_work() + self._days.sequencer.take_work() + PATH_ARC * assignment.arcs_searched
        assignment.arcs_searched = 0
        charge(work + more)

    def _ask_function(self, for_slopes: bool) -> None:
        """After each change, if the estimator is a plain function; sampling.py says why."""
        if self._sampler:
            self._sampler.renew_days()
            if for_slopes:
                self._sampler.renew_slopes()
            state.recost(self.assignment)

    # The orders.

    def follow(self, days: Iterable[int] | None = None) -> None:
        """Make the orders of these days, or of all, match the assignment."""
        no_annealing = Cooling()
        for day in range(len(self.minutes)) if days is None else days:
            update_day(self._days, self.assignment.loads, day, no_annealing, self.random)
            self._charge(DAY_UPDATE)

    def polish(self, day: int, target: int, effort: int, budget: Budget) -> None:
        """Anneal a day for `effort` steps per pair of treatments, or until it costs `target`."""
        if self.minutes[day] > target and not budget.expired:
            size = int(self.orders.size[day])
            heat = self._tuning.polishing
            steps = min(_MOST_PER_CALL // size, effort * size**2)
            cooling = Cooling(steps=steps, hot=heat.hot, cold=heat.cold, target=target)
            update_day(self._days, self.assignment.loads, day, cooling, self.random)
            self._charge(DAY_UPDATE)

    def polish_all(self, effort: int, budget: Budget) -> None:
        for day in range(len(self.minutes)):
            self.polish(day, 0, effort, budget)

    # Both together.

    def iterate(self, iterations: int, temperature: float) -> None:
        """Run the iterated greedy."""
        iterate(self._iteration, iterations, temperature, self.random)
        self._ask_function(for_slopes=True)
        self._charge(DAY_UPDATE)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.path.copy(), self.orders.copy(), self.cost)

    def restore(self, snapshot: Snapshot) -> None:
        self.assign(snapshot.path)
        self.orders.take(snapshot.orders)

    def adopt(self, timetable: Timetable) -> None:
        """Take over days and orders."""
        problem = self.problem
        self.assign(problem.path_of(timetable.days, timetable.kinds))
        moments = timetable.starts + anchors(problem.shapes)[timetable.kinds]
        for day, steps in enumerate(problem.steps_by_day(timetable.days)):
            self.orders.order[day, : len(steps)] = timetable.kinds[steps[np.argsort(moments[steps])]]
            self.orders.size[day] = len(steps)
        self.follow()

    def timetable(self, snapshot: Snapshot | None = None) -> Timetable:
        """Of the plan as it is, or as it was."""
        problem = self.problem
        path = snapshot.path if snapshot else self.path
        orders = snapshot.orders if snapshot else self.orders
        laid = np.zeros_like(orders.order)
        write_starts(self._days.sequencer, orders, laid)
        day, position = np.nonzero(np.arange(problem.width) < orders.size[:, None])
        # Steps ascend by therapy and then by day, so the positions need only be sorted that way.
        by_step = np.lexsort((day, problem.kind_therapy[orders.order[day, position]]))
        self._charge(TREATMENT * problem.step_count)
        return Timetable(problem.graph.node_day[path], problem.kinds_on(path), laid[day, position][by_step])


@contextmanager
def inertia(team: Sequence[Plan], price: float) -> Iterator[None]:
    """Within this, the plans' searches pay that much for each slot that the first of them does not have now."""
    graph = team[0].problem.graph
    slot_price = np.full(len(graph.slot_day), price)
    slot_price[graph.node_slot[team[0].path]] = 0
    priced = replace(graph, node_cost=graph.node_cost + slot_price[graph.node_slot])
    for plan in team:
        plan.assignment.graph = priced
    try:
        yield
    finally:
        for plan in team:
            plan.assignment.graph = graph
