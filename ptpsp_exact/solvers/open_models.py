"""The built models, for users who add constraints or solve them elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.core.day import Day, DayObjective, day_to_sequence
from ptpsp_exact.core.errors import InfeasibleError, InputError, check_choice
from ptpsp_exact.core.estimating import EstimatorChoice, NamedEstimator, choose_estimator, require_rows
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.rules import require_support
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.judge.validator import require_valid
from ptpsp_exact.solvers.methods import DAY_ASSIGNMENT_RULES
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.runtime.supervision import supervise
from ptpsp_exact.solvers.solve import execute

if TYPE_CHECKING:
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.models.day.cp_model import DayModel

_EXACT_FORM_TREATMENTS = 300


class DayAssignment:
    """The Pyomo day assignment, as `model`. `model.x[t, n, d]` puts treatment n of the t-th therapy on day d.

    The `estimator` is a built-in one's name, or a `PiecewiseLinear`.
    Its variables start at `start`, or at a greedy plan. `frozen` chooses the form of the estimator; by default it is
    exact for up to 300 treatments. Booked treatments, and days that the rules forbid, have no variable.

    After `solve`, `assignment_is_optimal` speaks of the estimate, not of the
    objective, and `days_are_optimal` of the sequences for that assignment.
    """

    def __init__(
        self,
        instance: Instance,
        estimator: EstimatorChoice | None = None,
        *,
        start: Schedule | None = None,
        frozen: bool | None = None,
        notify: Callable[[str], None] | None = None,
    ) -> None:
        if not open_courses(instance):
            raise InputError(f"{instance.name} has no treatments left to assign")
        require_support(instance, DAY_ASSIGNMENT_RULES, "the day assignment model")
        if start is not None:
            require_valid(instance, start, "the start schedule")
        self._instance = instance
        self._estimator = choose_estimator(instance, estimator, notify)
        require_rows(self._estimator, "the day assignment model")
        self._notify = notify
        is_frozen = instance.num_treatments > _EXACT_FORM_TREATMENTS if frozen is None else frozen
        self._built = supervise(
            lambda: _assignment_model(instance, self._estimator, start, is_frozen), Budget(), notify
        )
        self.model: Any = self._built.model
        self.assignment_is_optimal = self.days_are_optimal = False

    def solve(
        self,
        *,
        time_limit: float | None = USUAL_SECONDS,
        work: float | None = None,
        mip_solver: str = "highs",
        workers: int | None = None,
    ) -> Result:
        """Solve the model as it now stands, sequence its days, and return the validated schedule.

        Args:
            time_limit: Seconds for both steps together.
            work: Units of counted work in place of the time, as for `ptpsp_exact.solve`.
            mip_solver: "highs", "cbc", "glpk", or the name of another Pyomo solver.
            workers: Threads for the sequencing; by default one for each core.
        """
        from ptpsp_exact.heuristics.plan import Plan
        from ptpsp_exact.models.backends.mip import solve_mip
        from ptpsp_exact.models.backends.pyomo_solvers import check_solver
        from ptpsp_exact.solvers.steps.solving_days import sequence_plan

        effort = effort_of(time_limit, work, workers)
        if mip_solver != "highs":
            check_solver(mip_solver, is_counted=work is not None, notify=self._notify or log_notice)

        def method(run: Run) -> None:
            with run.stage("day assignment MIP"):
                outcome = solve_mip(self.model, run.budget.part(0.8), mip_solver)
            self.assignment_is_optimal = outcome.optimal
            self.days_are_optimal = False
            if outcome.infeasible:
                raise InfeasibleError(f"{mip_solver} finds the model infeasible, with any constraints added to it")
            if outcome.solved:
                with run.stage("day solver"):
                    plan = Plan(run.problem, self._estimator, 0)
                    plan.assign(self._built.path())
                    self.days_are_optimal = sequence_plan(run, plan)
            if self.assignment_is_optimal and self.days_are_optimal:
                run.ending = "done"

        options = Options("day-assignment", self._estimator, 0, effort.workers)
        return execute(Run(self._instance, options, effort.budget()), method, notify=self._notify)


def _assignment_model(
    instance: Instance, estimator: NamedEstimator, start: Schedule | None, is_frozen: bool
) -> AssignmentModel:
    from ptpsp_exact.heuristics.plan import Plan
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.prepared.problem import Problem

    problem = Problem(instance)
    if start is None:
        plan = Plan(problem, estimator, 0)
        plan.construct()
        timetable = plan.timetable()
    else:
        timetable = problem.timetable_of(start)
    return AssignmentModel(problem, estimator, problem.path_of(timetable.days, timetable.kinds), is_frozen)


def day_model(
    instance: Instance,
    schedule: Schedule | None = None,
    *,
    day: int | None = None,
    objective: DayObjective = "extended",
) -> DayModel:
    """A day in CP-SAT: `.model` is the CpModel, and `.starts` follows the order of the day's appointments.

    Args:
        instance: The instance.
        schedule: Says which treatments the day has. An instance with one working day needs none.
        day: The day of that schedule.
        objective: "extended" for the overtime, or "makespan".
    """
    from ptpsp_exact.models.day.cp_model import DayModel

    check_choice("objective", objective, ("extended", "makespan"))
    return DayModel(Day.holding(instance, *day_to_sequence(instance, schedule, day)), objective)
