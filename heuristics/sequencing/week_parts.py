"""The parts of a plan whose starts can be steadied one by one: the Python face of week_annealing.py."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import ARRAY_CALLS, WEEK_MOVE, charge
from ptpsp_exact.heuristics.sequencing.week_annealing import anneal_week
from ptpsp_exact.heuristics.sequencing.weeks import NO_MOVE, NO_TIME, NO_VISIT, Prices, Week, drift_of, jumps_of
from ptpsp_exact.heuristics.tuning import Steadying, WeekMoves
from ptpsp_exact.kernels.arrays import NEVER, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.chance import Random
from ptpsp_exact.prepared.placing import extended_table, is_overrun
from ptpsp_exact.prepared.problem import Problem, Timetable, group
from ptpsp_exact.prepared.shapes import anchors

_OVERRUN_PRICE = 50.0  # of a minute past closing, where the dearest true price is 1
_STEPS_PER_CALL = 3000


def independent_parts(problem: Problem, timetable: Timetable) -> list[Ints]:
    """The steps of each week, split further where they share neither a resource nor a therapy."""
    held = ints(len(problem.courses), problem.shapes.end.shape[1])
    np.add.at(held, problem.step_course, problem.shapes.end[timetable.kinds] > 0)
    count, component_of_resource = connected_components(held.T @ held, directed=False)
    component_of_therapy = np.where(held > 0, component_of_resource, 0).max(axis=1, initial=0)
    keys = problem.week_of_day[timetable.days] * max(1, count) + component_of_therapy[problem.step_course]
    return [steps for steps in group(as_ints(keys), int(keys.max()) + 1) if len(steps)]


def neighbours_of(problem: Problem, timetable: Timetable, starts: Ints) -> IntTable:
    """By step, the starts before and after it that a priced jump leads from or to; else NO_TIME, as `starts` may be."""
    neighbour = ints(problem.step_count, 2, fill=NO_TIME)
    if not problem.tariff.jump:
        return neighbour
    weeks = problem.week_of_day[timetable.days]
    is_jump = (np.diff(problem.step_course) == 0) & (np.diff(weeks) > 0) & (problem.counts_in_spread[:-1] > 0)
    earlier = np.flatnonzero(is_jump)
    neighbour[earlier + 1, 0] = starts[earlier]
    neighbour[earlier, 1] = starts[earlier + 1]
    for course, steps in zip(problem.courses, problem.course_steps, strict=True):
        if course.done > 1 and problem.instance.week_of(course.therapy.bookings[-1].day) < weeks[steps.start]:
            neighbour[steps.start, 0] = course.therapy.bookings[-1].start
    return neighbour


def _week_of(problem: Problem, timetable: Timetable, steps: Ints, moves: WeekMoves) -> Week:
    """These steps as the visits of a week, with no orders yet."""
    kinds = timetable.kinds[steps]
    days, day_of_visit = np.unique(timetable.days[steps], return_inverse=True)
    therapies, patient = np.unique(problem.step_course[steps], return_inverse=True)
    size = as_ints(np.bincount(day_of_visit))
    visit = ints(len(therapies), len(days), fill=NO_VISIT)
    visit[patient, day_of_visit] = np.arange(len(steps))
    free = ints(len(days), size.max() + 1, problem.shapes.lanes)
    free[:, 0] = problem.calendar.release[days]
    number = int(problem.week_of_day[days[0]])
    booked = [problem.courses[therapy].booked_starts(number) or (NEVER, -NEVER) for therapy in therapies]
    return Week(
        shapes=problem.shapes,
        calendar=problem.calendar,
        tuning=moves,
        prices=Prices(overtime=problem.tariff.minute, drift=0.0, any_drift=0.0, jump=0.0, overrun=_OVERRUN_PRICE),
        steady_minutes=problem.instance.steady_minutes,
        calendar_day=as_ints(days),
        size=size,
        order=ints(len(days), size.max()),
        free=free,
        overtime_cost=np.zeros(len(days)),
        move_source=ints(len(days), fill=NO_MOVE),
        move_target=ints(len(days)),
        move_swaps=ints(len(days)),
        kind=kinds,
        room=problem.shapes.room[kinds],
        patient=as_ints(patient),
        counts=problem.counts_in_spread[steps],
        neighbour=ints(len(steps), 2, fill=NO_TIME),
        ready=ints(len(steps)),
        start=ints(len(steps)),
        visit=visit,
        earliest_booked=as_ints([earliest for earliest, _ in booked]),
        latest_booked=as_ints([latest for _, latest in booked]),
        trial_free=ints(problem.shapes.lanes),
        undo_visit=ints(len(steps)),
        undo_start=ints(len(steps)),
    )


class Part:
    """Steps that can be sequenced without regard to the others, but for the jumps from and to their week.

    `best` holds their best starts so far, and `cost` what those cost. No starts cost less than `floor`.
    """

    def __init__(
        self, problem: Problem, timetable: Timetable, steps: Ints, tuning: Steadying, moves: WeekMoves
    ) -> None:
        self.steps = steps
        self._tuning = tuning
        self._tariff = problem.tariff
        self._week = week = _week_of(problem, timetable, steps, moves)
        self._day = as_ints(np.searchsorted(week.calendar_day, timetable.days[steps]))
        self._anchors = anchors(week.shapes)[week.kind]
        self.week_number = int(problem.week_of_day[week.calendar_day[0]])
        self.best = timetable.starts[steps]
        self._best_ready = ints(len(steps))
        self.cost = self._cost_of(self.best)
        self.overtime_cost = problem.tariff.minute * self._overtime(self.best)  # as it was given

        due = week.calendar.due[week.calendar_day]
        loads = np.zeros(due.shape)
        np.add.at(loads, self._day, week.shapes.unit_minutes[week.kind])
        late = np.maximum(0, week.free[:, 0, : due.shape[1]] + loads - due)
        self.floor = self._tariff.minute * late[loads > 0].sum() + 1e-9

    def face(self, neighbours: IntTable) -> None:
        """Take the other weeks as `neighbours_of` has found them."""
        self._week.neighbour[:] = neighbours[self.steps]
        self.cost = self._cost_of(self.best)

    def _cost_of(self, starts: Ints) -> float:
        """At the true prices, and infinite if a visit runs past closing."""
        week = self._week
        if is_overrun(week.shapes, week.calendar, week.calendar_day[self._day], week.kind, starts).any():
            return math.inf
        overtime = self._overtime(starts)
        tariff = self._tariff
        return float(
            tariff.minute * overtime + tariff.drift * drift_of(week, starts) + tariff.jump * jumps_of(week, starts)
        )

    def _overtime(self, starts: Ints) -> int:
        week = self._week
        return int(
            extended_table(week.shapes, week.calendar.due[week.calendar_day], self._day, week.kind, starts).sum()
        )

    @property
    def claim(self) -> float:
        """Its claim on the time, which grows with the pairs of visits and with what is left to gain."""
        to_gain = min(self.cost - self.floor, len(self.steps))
        return len(self.steps) ** 2 * math.sqrt(1 + to_gain)

    def anneal(self, budget: Budget, random: Random, is_fresh: bool) -> None:
        """If `is_fresh`, from one order for all days, with drift dearer at first. Else gently, from the best."""
        week = self._week
        tuning = self._tuning
        tariff = self._tariff
        if is_fresh:
            self._begin_afresh(random)
        else:
            self._arrange(self.best + self._anchors)
            week.ready[:] = self._best_ready
        hot = tuning.hot if is_fresh else math.sqrt(tuning.hot * tuning.cold)
        strictness = tuning.strictness if is_fresh else 1.0
        drift_price = max(tariff.drift, tuning.least_price * tariff.minute) if tariff.drift else 0.0
        week.prices.jump = tariff.jump
        week.prices.any_drift = drift_price * tuning.any_drift
        unit = max(tariff.minute, tariff.drift, tariff.jump)
        while self.cost > self.floor:
            progress = budget.progress
            week.prices.drift = drift_price * strictness ** (1 - progress)
            anneal_week(week, _STEPS_PER_CALL, unit * hot * (tuning.cold / hot) ** progress, random)
            if (cost := self._cost_of(week.start)) < self.cost:
                self.cost = cost
                self.best = week.start.copy()
                self._best_ready = week.ready.copy()
            charge(ARRAY_CALLS + WEEK_MOVE * _STEPS_PER_CALL)
            if budget.expired:
                return

    def _begin_afresh(self, random: Random) -> None:
        """Each day keeps its rhythm of rooms, and each room's places go to its patients in the order of their times.

        Sorting the whole day by those times would put patients of one room next to each other, and idle the beam.
        In a week with time to spare, patients wait for the time that they have in the weeks next to it.
        """
        week = self._week
        known = self._known_times()
        times = self._common_times(known)
        self._arrange(self.best + self._anchors)
        for day, size in enumerate(week.size):
            order = week.order[day, :size]
            order[np.argsort(week.room[order], kind="stable")] = order[np.lexsort((times[order], week.room[order]))]
        week.ready[:] = np.maximum(0, known - week.steady_minutes // 2)[week.patient] * week.counts
        anneal_week(week, 0, 0.0, random)
        if week.overtime_cost.sum() > self.floor:
            week.ready[:] = 0

    def _known_times(self) -> Ints:
        """By patient, the middle of their booked starts in this week, else of those that they jump from and to."""
        week = self._week
        is_known = week.neighbour != NO_TIME
        sums = np.bincount(week.patient, (week.neighbour * is_known).sum(axis=1))
        counts = np.bincount(week.patient, is_known.sum(axis=1))
        times = np.where(counts > 0, sums // np.maximum(1, counts), NO_TIME)
        return as_ints(np.where(week.earliest_booked < NEVER, (week.earliest_booked + week.latest_booked) // 2, times))

    def _arrange(self, times: Ints) -> None:
        """Order each day by these times of the visits."""
        for day, visits in enumerate(group(self._day, len(self._week.size))):
            self._week.order[day, : len(visits)] = visits[np.argsort(times[visits], kind="stable")]

    def _common_times(self, known: Ints) -> Ints:
        """One time for all visits of a patient: a `known` one, or else one from the fullest day on which they come.

        A patient who is absent that day leaves a hole in the rhythm of the rooms, so a newcomer of that room takes it.
        """
        week = self._week
        times = known.copy()
        rooms = ints(len(times))
        rooms[week.patient] = week.room
        for day in np.argsort(-week.size, kind="stable").tolist():
            comes = week.visit[:, day] != NO_VISIT
            absent = np.flatnonzero((times != NO_TIME) & ~comes).tolist()
            for patient in np.flatnonzero((times == NO_TIME) & comes).tolist():
                replaced = next((other for other in absent if rooms[other] == rooms[patient]), None)
                if replaced is None:
                    visit = week.visit[patient, day]
                    times[patient] = self.best[visit] + self._anchors[visit]
                else:
                    times[patient] = times[replaced]
                    absent.remove(replaced)
        return as_ints(times[week.patient])
