"""Solving the Pyomo model that a user may have changed: whole, or by the decomposition of mip_cp.py."""

from typing import Any, NamedTuple

from ptpsp_exact.core.errors import InfeasibleError, InputError
from ptpsp_exact.core.text import first_few
from ptpsp_exact.models.assignment.additions import Additions
from ptpsp_exact.models.assignment.changes import Changes
from ptpsp_exact.models.assignment.estimate_bound import least_estimate
from ptpsp_exact.models.assignment.model import AssignmentModel
from ptpsp_exact.models.backends.mip import solve_mip
from ptpsp_exact.prepared.problem import Timetable
from ptpsp_exact.solvers.methods.mip_cp import solve_by_paths
from ptpsp_exact.solvers.runtime.run import Run
from ptpsp_exact.solvers.steps.bounding import with_bound
from ptpsp_exact.solvers.steps.greedy import new_plan
from ptpsp_exact.solvers.steps.solving_days import sequence_plan

# Each is a share of what is left of the budget by then.
_BOUND_SHARE = 0.15
_MIP_SHARE = 0.8
_ESTIMATE_SHARE = 0.03


class Proofs(NamedTuple):
    """What is known of the model's own optimum, and of the sequences for the assignment that was found."""

    assignment_is_optimal: bool = False
    days_are_optimal: bool = False
    estimate_bound: float | None = None


def solve_whole(run: Run, built: AssignmentModel, model: Any, changes: Changes, start: Timetable) -> Proofs:
    """If the solver finds nothing, the `start` stands in where it keeps the added rows."""
    solver = run.options.mip_solver
    with run.stage("bound"):
        with_bound(run, run.budget.part(_BOUND_SHARE))
    with run.stage("day assignment MIP"):
        outcome = solve_mip(model, run.budget.part(_MIP_SHARE), solver)
    if outcome.infeasible:
        raise InfeasibleError(f"{solver} finds the model infeasible, with any constraints added to it")
    if not outcome.solved:
        is_held = model is built.model and built.hold(run.problem.path_of(start.days, start.kinds))
        if is_held and not changes.has_fixed_estimates and not changes.broken_rows():
            run.offer(start)
        return Proofs(estimate_bound=outcome.bound)
    if broken := changes.broken_rows():
        raise InputError(
            f"{solver}'s solution breaks {first_few(broken)} once it is rounded to whole numbers; "
            "a large coefficient lets that happen, so make it as small as it can be"
        )
    path = built.path(model)
    if path is None:
        cause = f"with {first_few(changes.loosened)} deactivated or changed" if changes.loosened else "as it is now"
        raise InputError(f"the model {cause} breaks a day rule, so it gives no schedule; loosen the instance's rule")
    with run.stage("day solver"):
        plan = new_plan(run)
        plan.assign(path)
        return Proofs(outcome.optimal, sequence_plan(run, plan), outcome.bound)


def solve_decomposed(run: Run, additions: Additions, start: Timetable) -> Proofs:
    """Added rows can only raise the model's optimum. Added terms may lower it, and leave it without a bound."""
    run.additions = additions
    run.offer(start)
    bound = None
    if not additions.has_costs:
        bound = float(run.unscaled(least_estimate(run.problem, run.budget.part(_ESTIMATE_SHARE))))
    return Proofs(days_are_optimal=solve_by_paths(run, additions), estimate_bound=bound)
