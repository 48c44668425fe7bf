"""A plan under search: the Python face of the assignment and sequencing kernels."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics import iterated_greedy
from ptpsp_exact.heuristics.assignment import state
from ptpsp_exact.heuristics.assignment.loads import no_adjustments, without_waits
from ptpsp_exact.heuristics.iterated_greedy import Orders
from ptpsp_exact.heuristics.learning import PlanTuning
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN, Cooling
from ptpsp_exact.heuristics.sequencing.thermostat import Thermostat
from ptpsp_exact.kernels.compiled import Floats, Ints, as_ints, ints, seeded
from ptpsp_exact.prepared.arrays import anchors
from ptpsp_exact.prepared.problem import Problem, Timetable


class Snapshot(NamedTuple):
    path: Ints
    orders: Orders
    cost: float


class Plan:
    """Days and orders that change in place. One thread works on a plan at a time."""

    def __init__(self, problem: Problem, estimator: str, *seed: int, tuning: PlanTuning | None = None) -> None:
        self.problem, self._tuning = problem, (tuning := tuning or PlanTuning())
        self.random = seeded(*seed)
        self.assignment = state.empty_assignment(problem, estimator, tuning.day_moves)
        self.sequences = iterated_greedy.empty_sequences(problem, tuning.order_moves, tuning.rebuilding)
        self._thermostats: dict[tuple[int, bool], Thermostat] = {}

    @property
    def minutes(self) -> Ints:
        """Each day's extended minutes as sequenced; OVERRUN or more if it runs past closing."""
        return self.sequences.now.minutes

    @property
    def cost(self) -> float:
        """The true objective in the problem's scale; infinite while a day runs past closing."""
        return self.cost_with(self.minutes)

    def cost_with(self, minutes: Ints, path: Ints | None = None) -> float:
        if minutes.max() >= OVERRUN:
            return np.inf
        days = self.problem.graph.node_cost[self.assignment.path if path is None else path].sum()
        return float(self.problem.minute_weight * minutes.sum() + days)

    def estimated_minutes(self, adjusted: bool = False) -> Ints:
        """Each day's extended minutes as `adjusted` to what sequences achieve, or else if nothing waits for breaks or
        staff.
        """
        estimator = self.assignment.estimator._replace(minute_weight=1.0, overflow_weight=0.0)
        estimator = estimator if adjusted else without_waits(estimator)
        adjustments = (
            self.assignment.adjustments._replace(softness=np.zeros(1)) if adjusted else no_adjustments(estimator)
        )
        costs = np.zeros(len(self.minutes))
        state.recost(self.assignment._replace(estimator=estimator, adjustments=adjustments, cost=costs, path=ints(0)))
        return as_ints(np.round(costs))

    def margins(self) -> Floats:
        """By day and resource, the minutes by which waits and adjustments raise the estimate."""
        required = np.zeros(self.problem.calendar.due.shape)
        state.tabulate(self.assignment, required)
        return required - self.assignment.estimator.regular_minutes + self.leeway()

    def leeway(self) -> Floats:
        """By day and resource, the regular minutes that would be left if nothing waited for breaks or staff."""
        estimator, required = without_waits(self.assignment.estimator), np.zeros(self.problem.calendar.due.shape)
        state.tabulate(self.assignment._replace(estimator=estimator, adjustments=no_adjustments(estimator)), required)
        return estimator.regular_minutes - required

    def snapshot(self) -> Snapshot:
        return Snapshot(self.assignment.path.copy(), Orders(*(a.copy() for a in self.sequences.now)), self.cost)

    def restore(self, snapshot: Snapshot) -> None:
        self.assign(snapshot.path)
        for target, source in zip(self.sequences.now, snapshot.orders, strict=True):
            target[:] = source

    def construct(self) -> None:
        """Place the therapies one by one, those that must start soonest first, and sequence the days."""
        graph = self.problem.graph
        is_first = np.isin(graph.node_step, graph.first_step, kind="table")
        deadline = np.maximum.reduceat(np.where(is_first, graph.node_day, 0), graph.first_node[:-1])
        state.insert_all(self.assignment, as_ints(np.lexsort((np.diff(graph.first_step), deadline))), self.random)
        self.follow()

    def assign(self, path: Ints) -> None:
        """Change the day assignment; `follow` brings the orders along."""
        state.assign(self.assignment, path)

    def follow(self, days: Sequence[int] | None = None) -> None:
        for day in range(len(self.minutes)) if days is None else days:
            self.polish(day, Cooling(0, 1.0, 1.0, 0, 0))

    def adopt(self, timetable: Timetable) -> None:
        """Take over days and orders."""
        problem = self.problem
        self.assign(problem.path_of(timetable.days))
        moment = timetable.starts + anchors(problem.shapes)[problem.step_kind]
        for day, steps in enumerate(problem.steps_by_day(timetable.days)):
            self.sequences.now.order[day, : len(steps)] = problem.step_kind[steps[np.argsort(moment[steps])]]
            self.sequences.now.size[day] = len(steps)
        self.follow()

    def polish(self, day: int, cooling: Cooling) -> None:
        iterated_greedy.update_day(self.assignment, self.sequences, day, cooling, self.random)

    def polish_towards(self, day: int, target: int, effort: int, budget: Budget) -> None:
        """Anneal a day for `effort` steps per pair of treatments, or until it costs `target`."""
        if self.minutes[day] > target and not budget.expired:
            self._anneal(day, target, effort, int(self.minutes[day]), is_borrowed=False)

    def _anneal(self, day: int, target: int, effort: int, before: int, is_borrowed: bool) -> None:
        tuning, size = self._tuning.polishing, int(self.sequences.now.size[day])
        if (thermostat := self._thermostats.get((effort, is_borrowed))) is None:
            thermostat = self._thermostats[effort, is_borrowed] = Thermostat(tuning, int(self.random[0]))
        hot = tuning.heats[place := thermostat.choose()]
        steps = min(tuning.most_work // size, effort * size**2)
        self.polish(day, Cooling(steps, hot, tuning.cold * hot**tuning.cold_power, target, 0))
        thermostat.note(place, before - target, int(self.minutes[day]) - target)

    def polish_like(self, day: int, model: int, target: int, effort: int, budget: Budget) -> None:
        """Polish a day from the order of the day `model`, and keep the result unless it is worse.

        Neighbouring days share most therapies, so what the search has achieved on one carries over to the next.
        """
        now, room = self.sequences.now, self.problem.shapes.room
        if self.minutes[day] <= target or budget.expired:
            return
        before, minutes = now.order[day].copy(), self.minutes[day]
        if 0 <= model < len(now.size):
            own, other = (now.order[d, : now.size[d]].tolist() for d in (day, model))
            shared, newcomers, order = set(own) & set(other), defaultdict(list), []
            for kind in own:
                if kind not in shared:
                    newcomers[room[kind]].append(kind)
            for kind in other:
                if kind in shared or newcomers[room[kind]]:  # a stand-in from the same room keeps the rhythm
                    order.append(kind if kind in shared else newcomers[room[kind]].pop())
            now.order[day, : len(order)], now.size[day] = order, len(order)
            self.follow([day])
        self._anneal(day, target, effort, int(minutes), is_borrowed=True)
        if self.minutes[day] > minutes:
            now.order[day], self.minutes[day] = before, minutes

    def polish_all(self, effort: int, budget: Budget) -> None:
        for day in range(len(self.minutes)):
            self.polish_towards(day, 0, effort, budget)

    def timetable(self, snapshot: Snapshot | None = None) -> Timetable:
        steps = len(self.problem.step_kind)
        timetable = Timetable(ints(steps), ints(steps))
        path, orders = snapshot[:2] if snapshot else (self.assignment.path, self.sequences.now)
        iterated_greedy.write_times(
            self.assignment._replace(path=path), self.sequences._replace(now=orders), *timetable
        )
        return timetable
