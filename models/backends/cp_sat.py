"""Running CP-SAT within a budget, and deciding what of its answer to believe."""

import math
from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import NamedTuple

from ortools.sat.python import cp_model

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.core.work import CP_SAT_TIME, MODEL_TERM, charge


class Answer(NamedTuple):
    """`values` are those of the wanted variables in the best solution, if there is one."""

    values: list[int] | None
    bound: int
    infeasible: bool
    optimal: bool = False
    objective: float = math.inf


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, heard: Callable[["_Listener"], None]) -> None:
        super().__init__()
        self._heard = heard
        self._context = copy_context()  # CP-SAT calls from threads of its own, on behalf of the worker that runs it

    def on_solution_callback(self) -> None:
        self._context.run(self._heard, self)


def run(
    model: cp_model.CpModel,
    wanted: Sequence[cp_model.IntVar],
    budget: Budget,
    workers: int = 1,
    seed: int = 0,
    found: Callable[[list[int]], object] | None = None,
) -> Answer:
    """Minimise a model whose objective is a whole number and not negative."""
    if budget.expired:
        return Answer(None, 0, False)
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = workers
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.max_time_in_seconds = min(1e9, max(0.0, budget.seconds_left))
    solver.parameters.catch_sigint_signal = False
    solver.parameters.presolve_inclusion_work_limit = 0  # this step has given wrong verdicts (or-tools issue 5293)
    if budget.team.is_counted:
        solver.parameters.max_deterministic_time = workers * budget.remaining / CP_SAT_TIME
        solver.parameters.interleave_search = workers > 1
    bounds = [0.0]
    interrupted = False
    errors: list[BaseException] = []

    def interrupt() -> None:
        nonlocal interrupted
        interrupted = True
        solver.stop_search()

    def note(bound: float) -> None:
        if not interrupted:
            bounds.append(bound)

    def heard(solution: _Listener) -> None:
        """No error may pass through CP-SAT, so it is raised afterwards."""
        try:
            if found and not budget.has_reached_goal:
                found([solution.value(variable) for variable in wanted])
        except BaseException as error:
            errors.append(error)
        if errors or budget.has_reached_goal:
            interrupt()

    solver.best_bound_callback = note
    with budget.enforced_by(interrupt):
        status = solver.solve(model, _Listener(heard))
    if errors:
        raise errors[0]
    charge(MODEL_TERM * len(model.proto.constraints) + CP_SAT_TIME * solver.deterministic_time / workers)
    if status == cp_model.MODEL_INVALID:
        raise AssertionError(f"CP-SAT rejects the model: {model.validate()}")
    solved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    # A stopped search has been reported to claim more than it proved, so only what came before counts.
    if solved:
        note(solver.best_objective_bound)
    values = [solver.value(variable) for variable in wanted] if solved else None
    # CP-SAT proves a whole number and hands it over as a float, which is exact or off by a rounding error.
    return Answer(
        values=values,
        bound=math.ceil(max(bounds) - 1e-6 - 1e-14 * max(bounds)),
        infeasible=status == cp_model.INFEASIBLE and not interrupted,
        optimal=status == cp_model.OPTIMAL and not interrupted,
        objective=solver.objective_value if solved else math.inf,
    )


def start_domain(day: Day, treatment: Treatment) -> cp_model.Domain:
    """The rules `opening`, `hours` and `availability`, as the starts that they allow."""
    stretches = cp_model.Domain.from_intervals([list(stretch) for stretch in day.start_stretches(treatment)])
    return stretches.intersection_with(cp_model.Domain(0, day.latest_start(treatment)))
