"""The built models, for users who add constraints or solve them elsewhere."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.course import open_courses
from ptpsp_exact.core.day import Day, DayObjective, day_to_sequence
from ptpsp_exact.core.errors import InputError, check_choice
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
    from ptpsp_exact.models.assignment.changes import Original
    from ptpsp_exact.models.day.cp_model import DayModel
    from ptpsp_exact.prepared.problem import Timetable

_LINEAR_SOLVERS = ("highs", "appsi_highs", "cbc", "glpk")
_EXACT_FORM_TREATMENTS = 300


class DayAssignment:
    """The Pyomo day assignment, as `model`. `model.x[t, n, d]` puts treatment n of the t-th therapy on day d.

    The `estimator` is a built-in one's name, or a `PiecewiseLinear`.
    Its variables start at `start`, or at a greedy plan. `frozen` chooses the form of the estimator; by default it is
    exact for up to 300 treatments. Booked treatments, and days that the rules forbid, have no variable.

    Add linear constraints, variables and terms of the objective as to any Pyomo model. With more than 300 treatments
    to place, `solve` decomposes the model over each therapy's paths, unless `frozen` is False.

    After `solve`, the variables hold the plan. `assignment_is_optimal` speaks of the estimate, not of the objective,
    and `days_are_optimal` of the sequences for that assignment. `estimate_bound` is a bound on the model's
    own objective, or None. It is an estimate too, and says nothing certain about any schedule.
    """

    @with_checked_arguments
    def __init__(
        self,
        instance: Instance,
        estimator: EstimatorChoice | None = None,
        *,
        start: Schedule | None = None,
        frozen: bool | None = None,
        notify: Callable[[str], None] | None = None,
    ) -> None:
        if not (courses := open_courses(instance)):
            raise InputError(f"{instance.name} has no treatments left to assign")
        require_support(instance, DAY_ASSIGNMENT_RULES, "the day assignment model")
        if start is not None:
            require_valid(instance, start, "the start schedule")
        self._instance = instance
        self._estimator = choose_estimator(instance, estimator, notify)
        require_rows(self._estimator, "the day assignment model")
        self._notify = notify
        frozen = converted("frozen", frozen, bool | None)
        is_frozen = instance.num_treatments > _EXACT_FORM_TREATMENTS if frozen is None else frozen
        to_place = sum(len(course.treatments) for course in courses)
        self._decomposes = is_frozen and to_place > _EXACT_FORM_TREATMENTS
        self._original, self._start = supervise(
            lambda: _assignment_model(instance, self._estimator, start, is_frozen), Budget(), notify
        )
        self.model: Any = self._original.built.model
        self.assignment_is_optimal = self.days_are_optimal = False
        self.estimate_bound: float | None = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("a DayAssignment cannot be copied or pickled; build another from the instance")

    def solve(
        self,
        *,
        time_limit: float | None = USUAL_SECONDS,
        work: float | None = None,
        mip_solver: str = "highs",
        workers: int | None = None,
        seed: int = 0,
    ) -> Result:
        """Solve the model as it now stands, sequence its days, and return the validated schedule.

        The schedule keeps every row that was added. The result's objective and its proven bound are those of the
        instance, without what was added.

        Args:
            time_limit: Seconds for both steps together.
            work: Units of counted work in place of the time, as for `ptpsp_exact.solve`.
            mip_solver: "highs", "cbc", "glpk", or the name of another Pyomo solver.
            workers: The number of threads; by default one for each core.
            seed: For the random choices.
        """
        from ptpsp_exact.models.assignment.changes import Changes
        from ptpsp_exact.models.backends.pyomo_solvers import check_solver
        from ptpsp_exact.solvers.methods.day_assignment import Proofs, solve_decomposed, solve_whole

        effort = effort_of(time_limit, work, workers)
        options = Options(
            "day-assignment", self._estimator, converted("seed", seed, int), effort.workers, mip_solver=mip_solver
        )
        run = Run(self._instance, options, effort.budget())
        if mip_solver != "highs":
            check_solver(mip_solver, is_counted=work is not None, notify=self._notify or log_notice)
        self.assignment_is_optimal, self.days_are_optimal, self.estimate_bound = Proofs()
        built = self._original.built
        changes = Changes(self._original, self.model, allows_nonlinear=mip_solver not in _LINEAR_SOLVERS)
        if self._decomposes and changes.obstacles:
            causes = "; ".join(changes.obstacles)
            run.notices.append(f"the model goes to the solver whole, which is slow at this size: {causes}")
        additions, own = changes.additions() if self._decomposes and not changes.obstacles else (None, [])

        def method(run: Run) -> None:
            if additions is None:
                proofs = solve_whole(run, built, self.model, changes, self._start)
            else:
                proofs = solve_decomposed(run, additions, self._start)
            self.assignment_is_optimal, self.days_are_optimal, self.estimate_bound = proofs
            if self.assignment_is_optimal and self.days_are_optimal:
                run.ending = "done"

        result = execute(run, method, notify=self._notify)
        if additions and result.schedule:
            timetable = built.problem.timetable_of(result.schedule)
            path = built.problem.path_of(timetable.days, timetable.kinds)
            values = Budget().team.run(lambda: additions.assess(path)).values
            for variable, value in zip(own, values.tolist(), strict=True):
                variable.set_value(value, skip_validation=True)
            if not built.hold(path) or changes.broken_rows():
                raise AssertionError(f"the schedule breaks added rows: {changes.broken_rows()}")
        self.days_are_optimal |= result.status == "optimal"
        return result


def _assignment_model(
    instance: Instance, estimator: NamedEstimator, start: Schedule | None, is_frozen: bool
) -> tuple[Original, Timetable]:
    from ptpsp_exact.heuristics.plan import Plan
    from ptpsp_exact.models.assignment.changes import Original
    from ptpsp_exact.models.assignment.model import AssignmentModel
    from ptpsp_exact.prepared.problem import Problem

    problem = Problem(instance)
    if start is None:
        plan = Plan(problem, estimator, 0)
        plan.construct()
        timetable = plan.timetable()
    else:
        timetable = problem.timetable_of(start)
    built = AssignmentModel(problem, estimator, problem.path_of(timetable.days, timetable.kinds), is_frozen)
    return Original(built), timetable


@with_checked_arguments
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
