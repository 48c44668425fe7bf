"""Sequencing a day assignment that is given: by the day solver, and then by CP-SAT under a user's constraints.

The day solver does not know those constraints. Its sequence is CP-SAT's hint, and where it is optimal, its value is a
lower bound. So a day on which the hint keeps the constraints is proven at once.

On a full day, CP-SAT seldom finds a good sequence from a hint that is not feasible. So there it first finds the fewest
treatments that must move, and then places those while all others keep their order.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import InfeasibleError, InputError
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.workers import in_parallel
from ptpsp_exact.judge.validator import validate
from ptpsp_exact.kernels.arrays import ints
from ptpsp_exact.models.backends import cp_sat
from ptpsp_exact.models.day.cp_model import DayModel
from ptpsp_exact.prepared.graph import trace
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import new_plan
from ptpsp_exact.solvers.steps.resequencing import resequence
from ptpsp_exact.solvers.steps.solving_days import sequence_days

Constrain = Callable[[DayModel, list[Appointment]], object]

# Each is a share of what is left of the budget by then.
_BOUND_SHARE = 0.1
_ANNEALING_SHARE = 0.2
_HINT_SHARE = 0.4
_FIRST_SHARE = 0.2
_REPAIR_SHARE = 0.7
_FEWEST_SHARE = 0.3  # of a repair


def sequence_given_days(run: Run, draft: Schedule, constrain: Constrain | None) -> list[int]:
    """Returns the days whose sequence is proven. The draft keeps the day rules."""
    problem = run.problem
    given = problem.timetable_of(draft)
    path = ints(problem.step_count)
    if not trace(problem.graph, 0, len(problem.chains), given.days, given.kinds, path):
        raise InputError("days: a treatment lies on a day whose opening, outages and bookings leave it no time")
    with run.stage("bound"):
        with_bound(run, run.budget.part(_BOUND_SHARE))
    with run.stage("day solver"):
        plan = new_plan(run)
        if validate(run.instance, draft).valid:
            plan.adopt(given)
        else:
            plan.assign(path)
        resequence([plan], plan, run.budget.part(_ANNEALING_SHARE), run.tuning.sweeps.efforts)
        timetables: list[Timetable] = []
        budget = run.budget.part(_HINT_SHARE if constrain else 1.0)
        solvers = sequence_days(run, plan.timetable(), budget, timetables.append if constrain else run.offer)
    dates = run.instance.working_days
    for day in (day for day, solver in solvers.items() if solver.status == "infeasible"):
        raise InfeasibleError(
            f"the treatments that {run.instance.day_name(dates[day])} is given do not fit its opening"
        )
    best = timetables[-1] if constrain else run.best
    if best is None:
        return []
    late = {*np.flatnonzero(problem.extended_by_day(best)).tolist(), *problem.overruns(best).tolist()}
    unproven = late - {day for day, solver in solvers.items() if solver.status == "optimal"}
    proven = {dates[day]: day not in unproven for day in np.unique(best.days).tolist()}
    if constrain:
        with run.stage("CP-SAT"):
            proven = _under_constraints(run, problem.schedule_of(best), proven, constrain)
    return [day for day, is_proven in proven.items() if is_proven]


class _ConstrainedDay:
    def __init__(self, run: Run, day: int, rows: list[Appointment], is_optimal: bool, constrain: Constrain) -> None:
        self.rows = rows
        self.answer = cp_sat.Answer(None, 0, False)
        self._seed = run.options.seed
        self._built = built = DayModel(Day.holding(run.instance, day, rows))
        self._first_hint = hint = [row.start for row in rows]
        if is_optimal:
            built.model.add(built.value >= built.day.value(hint))
        constrain(built, list(rows))
        self._hint(hint)
        if fault := built.model.validate():
            raise InputError(f"constrain: CP-SAT rejects the model of {run.instance.day_name(day)}: {fault}")

    def _hint(self, starts: list[int]) -> None:
        built = self._built
        built.model.clear_hints()  # type: ignore[no-untyped-call]
        for variable, start in zip(built.starts, starts, strict=True):
            built.model.add_hint(variable, start)

    def solve(self, budget: Budget) -> None:
        self._take(cp_sat.run(self._built.model, self._built.starts, budget, seed=self._seed))

    def repair(self, budget: Budget) -> None:
        hint = self._first_hint
        model, starts = self._copy()
        moves = [model.new_bool_var("") for _ in starts]
        for start, hinted, move in zip(starts, hint, moves, strict=True):
            model.add(start == hinted).only_enforce_if(~move)
        model.minimize(sum(moves))
        if (nearest := cp_sat.run(model, starts, budget.part(_FEWEST_SHARE), seed=self._seed).values) is None:
            return
        model, starts = self._copy()
        day = self._built.day
        pinned = dict(day.pins)
        staying = [place for place in range(len(hint)) if nearest[place] == hint[place] and place not in pinned]
        for resource in (hours.id for hours in day.resources if hours.capacity == 1):
            uses = {place: use for place in staying if (use := day.treatments[place].use_of(resource))}
            order = sorted((hint[place] + use.start, place) for place, use in uses.items())
            for (_, first), (_, second) in pairwise(order):
                model.add(starts[first] + uses[first].end <= starts[second] + uses[second].start)
        answer = cp_sat.run(model, starts, budget, seed=self._seed)
        self._take(answer._replace(optimal=False, infeasible=False))

    def _copy(self) -> tuple[CpModel, list[IntVar]]:
        model = self._built.model.clone()
        model.clear_hints()  # type: ignore[no-untyped-call]
        return model, [model.get_int_var_from_proto_index(start.index) for start in self._built.starts]

    def _take(self, answer: cp_sat.Answer) -> None:
        is_better = answer.values is not None and answer.objective < self.answer.objective
        if is_better or answer.optimal or answer.infeasible:
            self.answer = answer
            self._hint(answer.values or [row.start for row in self.rows])


def _under_constraints(run: Run, hint: Schedule, is_optimal: dict[int, bool], constrain: Constrain) -> dict[int, bool]:
    """Offer the schedule, if every day has a sequence. Returns for each day whether that is proven."""
    by_day = hint.by_day()
    days = {day: _ConstrainedDay(run, day, by_day[day], is_optimal[day], constrain) for day in is_optimal}
    workers = run.options.workers

    def on_unproven(step: Callable[[_ConstrainedDay, Budget], None], budget: Budget) -> None:
        pending = [day for day in days.values() if not day.answer.optimal]

        def solve_one(place: int) -> None:
            step(pending[place], budget.part(min(1, workers / (len(pending) - place))))

        in_parallel(solve_one, range(len(pending)), workers)

    for step, share in (
        (_ConstrainedDay.solve, _FIRST_SHARE),
        (_ConstrainedDay.repair, _REPAIR_SHARE),
        (_ConstrainedDay.solve, 1.0),
    ):
        on_unproven(step, run.budget.part(share))
        for number in (number for number, day in days.items() if day.answer.infeasible):
            raise InfeasibleError(
                f"no sequence of {run.instance.day_name(number)} keeps the constraints that were added"
            )
    rows = []
    for day in days.values():
        if day.answer.values is None:
            return {}
        rows += [row._replace(start=start) for row, start in zip(day.rows, day.answer.values, strict=True)]
    run.offer(run.problem.timetable_of(hint.replacing(rows)))
    return {number: day.answer.optimal for number, day in days.items()}
