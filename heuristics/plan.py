"""A plan under search: the Python face of the assignment and sequencing kernels."""

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics import assignment, iterated_greedy
from ptpsp_exact.heuristics.compiled import Ints, ints, seeded
from ptpsp_exact.heuristics.problem import Problem, Timetable
from ptpsp_exact.heuristics.sequencing import OVERRUN, Cooling
from ptpsp_exact.heuristics.tables import anchors


class Plan:
    """Days and orders that change in place. One thread works on a plan at a time."""

    def __init__(self, problem: Problem, estimator: str, *seed: int) -> None:
        self.problem = problem
        self.random = seeded(*seed)
        self.assignment = assignment.empty_assignment(problem, estimator)
        self.sequences = iterated_greedy.empty_sequences(problem)

    @property
    def minutes(self) -> Ints:
        """Each day's extended minutes as sequenced; OVERRUN or more if it runs past closing."""
        return self.sequences.now.minutes

    @property
    def cost(self) -> float:
        """The true objective in the problem's scale; infinite while a day runs past closing."""
        if self.minutes.max() >= OVERRUN:
            return np.inf
        delay = self.problem.graph.node_delay[self.assignment.path].sum()
        return float(self.problem.minute_weight * self.minutes.sum() + self.problem.day_weight * delay)

    def construct(self) -> None:
        """Place the therapies one by one, those that must start soonest first, and sequence the days."""
        graph = self.problem.graph
        is_first = np.isin(graph.node_step, graph.first_step, kind="table")
        deadline = np.maximum.reduceat(np.where(is_first, graph.node_day, 0), graph.first_node[:-1])
        for therapy in np.lexsort((np.diff(graph.first_step), deadline)).tolist():
            assignment.insert(self.assignment, therapy, 0.0, self.random)
        self.follow()

    def assign(self, path: Ints) -> None:
        """Change the day assignment; `follow` brings the orders along."""
        assignment.assign(self.assignment, path)

    def follow(self) -> None:
        for day in range(len(self.minutes)):
            iterated_greedy.follow(self.problem.shapes, self.assignment.loads, self.sequences, day)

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
        iterated_greedy.polish(self.problem.shapes, self.sequences, day, cooling, self.random)

    def polish_all(self, effort: int, budget: Budget) -> None:
        """Anneal each day with overtime for `effort` steps per pair of treatments, overruns first."""
        for day in np.argsort(-self.minutes, kind="stable")[: np.count_nonzero(self.minutes)].tolist():
            if budget.expired:
                return
            steps = min(2_000_000, effort * int(self.sequences.now.size[day]) ** 2)
            self.polish(day, Cooling(steps, 2.0, 0.3, 0, 0))

    def timetable(self) -> Timetable:
        steps = len(self.problem.step_kind)
        timetable = Timetable(ints(steps), ints(steps))
        iterated_greedy.write_times(self.assignment, self.sequences, *timetable)
        return timetable
