"""A timetable whose days are being buffered: the Python face of the search's kernels."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.instance import Variation
from ptpsp_exact.core.work import ARRAY_CALLS, BUFFERED_TREATMENT, charge
from ptpsp_exact.core.workers import share_out
from ptpsp_exact.heuristics.buffering import search as kernels
from ptpsp_exact.heuristics.buffering.search import NO_TIE, Prices, Search, Visits
from ptpsp_exact.heuristics.buffering.stage import empty_stage, script_of
from ptpsp_exact.heuristics.tuning import PlanTuning
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, as_ints, ints
from ptpsp_exact.kernels.chance import generator_from, seeded
from ptpsp_exact.prepared.placing import is_overrun
from ptpsp_exact.prepared.problem import Problem, Timetable
from ptpsp_exact.prepared.shapes import anchors

_EVEN_IDLES = (
    0,
    0.5,
    1,
    1.5,
    2,
    3,
    4,
    6,
    9,
    14,
    20,
)  # minutes before each treatment, of which a day starts from the best
_SWEEPS = 6  # over the days in a cooling, so that each day sees the others' new starts
_TURNS_PER_CALL = 10
_MOST_TURNS = 300  # in a cooling, for each treatment. More would gain nothing
_JUDGING_TURNS = 4
_OVERRUN_PRICE = 1000.0  # of a minute, where the dearest untimed price is 1
_LEAST_WAIT_PRICE = 0.01  # of that of overtime, as a measure of heat where waiting is free


class BufferedDays:
    """Costs are in the problem's scale. Each week belongs to one worker at a time, since drift ties its days."""

    def __init__(self, problem: Problem, variation: Variation, tuning: PlanTuning, seed: int, workers: int) -> None:
        self._problem = problem
        self._tuning = tuning.buffering
        self._randoms = [seeded(seed, worker) for worker in range(workers)]
        script = script_of(problem, variation, self._tuning.draws, generator_from(self._randoms[0]))
        tariff = problem.tariff
        prices = Prices(
            minute=tariff.minute,
            wait=tariff.wait,
            drift=tariff.drift,
            jump=tariff.jump,
            move=tariff.move,
            overrun=_OVERRUN_PRICE * max(1.0, tariff.wait, tariff.drift, tariff.jump),
            steady_minutes=problem.instance.steady_minutes,
            move_minutes=problem.instance.move_minutes,
        )
        self._heat = max(tariff.wait, _LEAST_WAIT_PRICE * tariff.minute)
        lanes = problem.shapes.lanes
        self._searches = [
            Search(
                script=script,
                prices=prices,
                tuning=tuning.buffer_moves,
                head=empty_stage(script),
                head_free=ints(lanes),
                stage=empty_stage(script),
                free=ints(lanes),
                former_order=ints(problem.width),
                former_idle=ints(problem.width),
            )
            for _ in range(workers)
        ]

    def adopt(self, timetable: Timetable) -> None:
        """Take over its days and orders, and spread each day's treatments evenly as far as that pays."""
        self._given = timetable
        self._starts = timetable.starts.copy()
        self._others = self._starts.copy()  # as they were before the sweep, for the weeks of other workers
        self._steps = self._problem.steps_by_day(timetable.days)
        self._visits: dict[int, Visits] = {}
        days = [day for day, steps in enumerate(self._steps) if len(steps)]
        self._weeks = [list(own) for _, own in groupby(days, self._problem.week_of_day.__getitem__)]
        self.costs: Floats = np.zeros(len(self._steps))  # by day: its expected overtime and waiting, and its ties
        share_out(self._spread, self._weeks, len(self._searches))

    def _spread(self, worker: int, days: Sequence[int]) -> None:
        for day in days:
            steps = self._steps[day]
            kinds = self._given.kinds[steps]
            starts = self._starts[steps]
            order = as_ints(np.argsort(starts + anchors(self._problem.shapes)[kinds], kind="stable"))
            visits = Visits(day=day, kind=kinds, ties=self._ties(day), order=order, idle=ints(len(steps)), start=starts)
            kernels.keep_starts(self._searches[worker], visits)
            trials = [
                visits.idle + np.diff(as_ints(minutes * np.arange(len(steps))), prepend=0) for minutes in _EVEN_IDLES
            ]
            costs = []
            for idle in trials:
                visits.idle[:] = idle
                costs.append(kernels.day_cost(self._searches[worker], visits, 1, self._randoms[worker]))
            visits.idle[:] = trials[int(np.argmin(costs))]
            self._visits[day] = visits
            self._note(worker, visits)

    def cool(self, budget: Budget) -> None:
        """One cooling of all days. A day's share of the budget grows with its cost."""
        tuning = self._tuning
        for sweep, heat in enumerate(np.geomspace(tuning.hot, tuning.cold, _SWEEPS).tolist()):
            self._sweep(budget.part(1 / (_SWEEPS - sweep)), heat * self._heat)

    def _sweep(self, budget: Budget, temperature: float) -> None:
        self._others = self._starts.copy()
        sizes = np.array([len(steps) for steps in self._steps])
        usual_costs = np.minimum(self.costs, np.quantile(self.costs[sizes > 0], 0.9))  # an overrun must not take all
        needs = sizes * np.sqrt(self._heat * sizes + usual_costs) + 1e-9
        hands: list[list[int]] = [[] for _ in self._searches]
        for week in sorted(self._weeks, key=lambda week: -needs[week].sum()):
            min(hands, key=lambda hand: needs[hand].sum()).extend(week)

        def work(worker: int, days: Sequence[int]) -> None:
            for done, day in enumerate(days):
                if not budget.expired:
                    self._anneal(worker, day, budget.part(needs[day] / needs[days[done:]].sum()), temperature)

        share_out(work, hands, len(hands))

    def _anneal(self, worker: int, day: int, budget: Budget, temperature: float) -> None:
        search = self._searches[worker]
        visits = self._visits[day]
        visits.ties[:] = self._ties(day)
        for _ in range(0, _MOST_TURNS * len(visits.order) // _SWEEPS, _TURNS_PER_CALL):
            kernels.anneal(search, visits, _TURNS_PER_CALL, temperature, self._randoms[worker])
            self._charge(search)
            if budget.expired:
                break
        self._note(worker, visits)

    def _note(self, worker: int, visits: Visits) -> None:
        """Keep a day's new starts, unless they run past closing."""
        search = self._searches[worker]
        cost = kernels.day_cost(search, visits, _JUDGING_TURNS, self._randoms[worker])
        self.costs[visits.day] = max(0.0, cost)  # single precision can round it below
        days = ints(len(visits.kind), fill=visits.day)
        if not is_overrun(self._problem.shapes, self._problem.calendar, days, visits.kind, visits.start).any():
            self._starts[self._steps[visits.day]] = visits.start
        self._charge(search)
        charge(ARRAY_CALLS)

    def _charge(self, search: Search) -> None:
        charge(BUFFERED_TREATMENT * search.played)
        search.played = 0

    def timetable(self) -> Timetable:
        return self._given._replace(starts=self._starts.copy())

    def _ties(self, day: int) -> IntTable:
        """For each of a day's steps, the starts that its own is priced against."""
        ties = ints(len(self._steps[day]), kernels.TIES, fill=NO_TIE)
        if self._problem.tariff.is_timed:
            for own, step in zip(ties, self._steps[day].tolist(), strict=True):
                self._tie(own, step)
        return ties

    def _tie(self, ties: Ints, step: int) -> None:
        problem = self._problem
        instance = problem.instance
        course = problem.courses[problem.step_course[step]]
        steps = problem.course_steps[problem.step_course[step]]
        dates = [*(booking.day for booking in course.therapy.bookings)]
        dates += [instance.working_days[day] for day in self._given.days[steps]]
        weeks = np.array(list(map(instance.week_of, dates)))
        place = course.done + step - steps.start
        is_in_week = weeks == weeks[place]
        starts = [*(booking.start for booking in course.therapy.bookings)]
        starts += np.where(is_in_week[course.done :], self._starts[steps], self._others[steps]).tolist()
        if problem.tariff.move:
            ties[kernels.PROMISED] = course.promised.get(dates[place], NO_TIE)
        if not place:  # a course's very first treatment counts in neither drift nor jumps
            return
        if others := [starts[other] for other in np.flatnonzero(is_in_week) if other not in (0, place)]:
            ties[kernels.WEEK_FIRST] = min(others)
            ties[kernels.WEEK_LAST] = max(others)
        for column, other in ((kernels.JUMP_FROM, place - 1), (kernels.JUMP_TO, place + 1)):
            if 0 < other < len(starts) and not is_in_week[other]:
                ties[column] = starts[other]
