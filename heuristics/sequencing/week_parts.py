"""The parts of a plan whose starts can be steadied one by one: the Python face of weeks.py."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.learning import Steadying
from ptpsp_exact.heuristics.parameters import WeekMoves
from ptpsp_exact.heuristics.sequencing.weeks import Week, anneal_week, drift_of, week_cost
from ptpsp_exact.kernels.compiled import NEVER, Ints, Random, as_ints, ints
from ptpsp_exact.prepared.arrays import anchors
from ptpsp_exact.prepared.problem import Problem, Timetable, group


def independent_parts(problem: Problem, days: Ints) -> list[Ints]:
    """The steps of each week, split further where they share neither a resource nor a therapy."""
    held = np.zeros((len(problem.courses), problem.shapes.end.shape[1]), int)
    np.add.at(held, problem.kind_therapy, problem.shapes.end > 0)
    count, of_resource = connected_components(held.T @ held, directed=False)
    of_therapy = np.where(held > 0, of_resource, 0).max(axis=1, initial=0)
    keys = problem.week_of_day[days] * max(1, count) + of_therapy[problem.kind_therapy[problem.step_kind]]
    return [steps for steps in group(as_ints(keys), int(keys.max()) + 1) if len(steps)]


class Part:
    """Steps that can be sequenced without regard to the others, with the `best` starts so far and their `cost`."""

    def __init__(
        self, problem: Problem, timetable: Timetable, steps: Ints, tuning: Steadying, moves: WeekMoves
    ) -> None:
        self.steps, self.best, self._tuning = steps, timetable.starts[steps], tuning
        kind, shapes, tariff = problem.step_kind[steps], problem.shapes, problem.tariff
        day, self._k = np.unique(timetable.days[steps], return_inverse=True)
        therapies, patient = np.unique(problem.kind_therapy[kind], return_inverse=True)
        size, visit = as_ints(np.bincount(self._k)), ints(len(therapies), len(day), fill=-1)
        visit[patient, self._k] = np.arange(len(steps))
        resources, week = shapes.end.shape[1], int(problem.week_of_day[day[0]])
        free = ints(len(day), size.max() + 1, resources)
        free[:, 0] = problem.calendar.release[day]
        self._drift_price = max(tariff.drift, tuning.least_price * tariff.minute * (tariff.drift > 0))
        self._unit = max(tariff.minute, tariff.drift) or 1.0
        self._week = Week(
            shapes=shapes,
            calendar=problem.calendar,
            moves=moves,
            steady_minutes=problem.instance.steady_minutes,
            prices=np.array([tariff.minute, tariff.drift, 0.0, self._tuning.overrun]),
            day=as_ints(day),
            size=size,
            order=ints(len(day), size.max()),
            kind=kind,
            room=shapes.room[kind],
            patient=as_ints(patient),
            counts=as_ints(problem.counts_in_spread[steps]),
            ready=ints(len(steps)),
            start=ints(len(steps)),
            visit=visit,
            booked=as_ints([problem.courses[t].booked_starts(week) or (NEVER, -NEVER) for t in therapies]),
            free=free,
            cost=np.zeros(len(day)),
            trial=ints(resources),
            journal=ints(2 * len(steps) + 1, 2),
            changes=ints(len(day), 3, fill=-1),
        )
        self._moment, self._ready = anchors(shapes)[kind], ints(len(steps))
        ends, loads = np.zeros((2, len(day), resources), int)
        np.maximum.at(ends, self._k, np.where(shapes.end[kind] > 0, shapes.end[kind] + self.best[:, None], 0))
        np.add.at(loads, self._k, (shapes.end - shapes.begin)[kind])
        due = problem.calendar.due[day]
        self.floor = tariff.minute * np.maximum(0, (free[:, 0] + loads - due) * (loads > 0)).sum() + 1e-9
        self.cost = tariff.minute * np.maximum(0, ends - due).sum() + tariff.drift * drift_of(self._week, self.best)
        if (self.best + shapes.duration[kind] > problem.calendar.closing[day][self._k]).any():
            self.cost = np.inf

    @property
    def claim(self) -> float:
        """On the time."""
        return float(len(self.steps) ** 2 * np.sqrt(1 + min(self.cost - self.floor, self._tuning.most_claim)))

    def anneal(self, budget: Budget, random: Random, is_fresh: bool) -> None:
        """From a common order, or more gently from the best starts."""
        week, tuning, true_price, drift = self._week, self._tuning, self._week.prices[1], self._drift_price
        self._arrange(self._common_times() if is_fresh else self.best + self._moment)
        week.ready[:] = self._ready * (not is_fresh)
        hot, steps = tuning.hot if is_fresh else tuning.warm, tuning.batch
        while self.cost > self.floor:
            share = budget.progress
            week.prices[1:3] = drift * tuning.strictness ** ((1 - share) * is_fresh), drift * tuning.any_drift
            anneal_week(week, steps, self._unit * hot * (tuning.cold / hot) ** share, random)
            week.prices[1] = true_price
            if (cost := week_cost(week)) < self.cost:
                self.cost, self.best, self._ready = cost, week.start.copy(), week.ready.copy()
            if budget.expired:
                return

    def lay(self, random: Random) -> None:
        self._arrange(self.best + self._moment)
        anneal_week(self._week, 0, 1.0, random)

    def _arrange(self, times: Ints) -> None:
        for k, visits in enumerate(group(as_ints(self._k), len(self._week.day))):
            self._week.order[k, : len(visits)] = visits[np.argsort(times[visits], kind="stable")]

    def _common_times(self) -> Ints:
        """A time for each patient: a booked one, that on the fullest day, or that of an absent patient of the room."""
        week = self._week
        times = np.where(week.booked[:, 0] < NEVER, week.booked.sum(axis=1) // 2, -1)
        rooms = ints(len(times))
        rooms[week.patient] = week.room
        for k in np.argsort(-week.size, kind="stable").tolist():
            absent = np.flatnonzero((times >= 0) & (week.visit[:, k] < 0)).tolist()
            for patient in np.flatnonzero((times < 0) & (week.visit[:, k] >= 0)).tolist():
                visit = week.visit[patient, k]
                stand_in = next((other for other in absent if rooms[other] == rooms[patient]), None)
                times[patient] = self.best[visit] + self._moment[visit] if stand_in is None else times[stand_in]
                absent = [other for other in absent if other != stand_in]
        return as_ints(times[week.patient])
