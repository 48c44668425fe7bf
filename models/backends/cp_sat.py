"""Running CP-SAT within a budget, and deciding what of its answer to believe."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ortools.sat.python import cp_model

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Treatment


class Answer(NamedTuple):
    """`values` are those of the wanted variables in the best solution, if there is one."""

    values: list[int] | None
    bound: int
    infeasible: bool


class _Listener(cp_model.CpSolverSolutionCallback):
    def __init__(self, wanted: Sequence[cp_model.IntVar], found: Callable[[list[int]], object]) -> None:
        super().__init__()
        self._wanted = wanted
        self._found = found

    def on_solution_callback(self) -> None:
        self._found([self.value(variable) for variable in self._wanted])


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
    solver.parameters.max_time_in_seconds = min(1e9, budget.remaining)
    solver.parameters.catch_sigint_signal = False
    bounds = [0.0]
    interrupted = False

    def interrupt() -> None:
        nonlocal interrupted
        interrupted = True
        solver.stop_search()

    def note(bound: float) -> None:
        if not interrupted:
            bounds.append(bound)

    solver.best_bound_callback = note
    with budget.enforced_by(interrupt):
        status = solver.solve(model, _Listener(wanted, found) if found else None)
    if status == cp_model.MODEL_INVALID:
        raise AssertionError(f"CP-SAT rejects the model: {model.validate()}")
    solved = status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    # A stopped search has been reported to claim more than it proved, so only what came before counts.
    if solved:
        note(solver.best_objective_bound)
    values = [solver.value(variable) for variable in wanted] if solved else None
    # CP-SAT proves a whole number and hands it over as a float, which is exact or off by a rounding error.
    return Answer(
        values, math.ceil(max(bounds) - 1e-6 - 1e-14 * max(bounds)), status == cp_model.INFEASIBLE and not interrupted
    )


def start_domain(day: Day, treatment: Treatment) -> cp_model.Domain:
    """The rules `opening`, `hours` and `availability`, as the starts that they allow."""
    stretches = cp_model.Domain.from_intervals([list(stretch) for stretch in day.start_stretches(treatment)])
    return stretches.intersection_with(cp_model.Domain(0, day.latest_start(treatment)))
