"""Solving a Pyomo model from the current values of its variables."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.work import MODEL_TERM, charge
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.backends.highs import UNBOUNDED, Program
from ptpsp_exact.models.backends.pyomo_solvers import Outcome, solve_with


def only_objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        names = ", ".join(objective.name for objective in objectives) or "none"
        raise InputError(
            f"the model needs exactly one active objective, and has {names}; "
            "add your terms to model.objective.expr, or deactivate the others"
        )
    return objectives[0]


def solve_mip(model: Any, budget: Budget, solver: str = "highs") -> Outcome:
    """Load the best solution found into the model."""
    objective = only_objective(model)
    if budget.expired:
        return Outcome(False)
    outcome = _by_highs(model, budget) if solver == "highs" else solve_with(solver, model, budget)
    bound = pyo.value(objective, exception=False) if outcome.optimal else outcome.bound
    return outcome._replace(bound=bound if objective.is_minimizing() else None)


def solve_program(program: Program, start: Mapping[int, float], budget: Budget, solver: str) -> Floats | None:
    """The best values found for matrices, from those in `start`. Both are by column."""
    if solver != "highs":
        model = _model_of(program, start)
        return np.array([x.value or 0 for x in model.x.values()]) if solve_mip(model, budget, solver).solved else None
    if start:
        program.start_from(list(start), list(start.values()))
    solution = program.solve(budget)
    return None if solution is None else solution.values


def _model_of(program: Program, start: Mapping[int, float]) -> Any:
    cost, bounds, is_integer, matrix, sides = program.arrays()
    model = pyo.ConcreteModel()
    usable = np.asarray(bounds.any(axis=1))
    model.x = pyo.Var(
        range(len(cost)), within=lambda _, j: pyo.Integers if is_integer[j] else pyo.Reals, initialize=start
    )
    for j, (lower, upper) in enumerate(bounds.tolist()):
        model.x[j].bounds = lower, upper

    def total(columns: Any, factors: Any) -> Any:
        return sum(
            factor * model.x[j] for j, factor in zip(columns.tolist(), factors.tolist(), strict=True) if usable[j]
        )

    model.objective = pyo.Objective(expr=total(np.arange(len(cost)), cost))
    model.rows = pyo.ConstraintList()
    for (lower, upper), (first, stop) in zip(sides.tolist(), pairwise(matrix.indptr), strict=True):
        model.rows.add((lower, total(matrix.indices[first:stop], matrix.data[first:stop]), upper))
    return model


def _by_highs(model: Any, budget: Budget) -> Outcome:
    """As matrices, since Pyomo's own interfaces to HiGHS redirect the process's output and cannot be stopped."""
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return Outcome(False, infeasible=True)
    except ValueError as error:
        raise InputError(f"HiGHS takes only linear rows, so choose another solver: {error}") from None
    charge(MODEL_TERM * form.A.nnz)
    if not form.columns:
        return Outcome(True, True)
    program = Program(mip_rel_gap=0.0, mip_abs_gap=0.0)
    sense = np.array([row.bound_type for row in form.rows])
    side = np.array(form.rhs, float)
    program.add_rows(np.where(sense <= 0, side, -np.inf), np.where(sense >= 0, side, np.inf))
    lower = [-np.inf if variable.lb is None else variable.lb for variable in form.columns]
    upper = [np.inf if variable.ub is None else variable.ub for variable in form.columns]
    costs = form.c.toarray()[0]
    scale = np.abs(costs).max() or 1  # tolerances are absolute
    program.add_columns(costs / scale, form.A, lower, upper)
    program.make_integer([j for j, variable in enumerate(form.columns) if variable.is_integer()])
    known = {j: variable.value for j, variable in enumerate(form.columns) if variable.value is not None}
    values = solve_program(program, known, budget, "highs")
    if program.failure:
        raise InputError(f"HiGHS failed on the model: {program.failure}")
    if program.is_unbounded:
        raise InputError(UNBOUNDED)
    bound = float(scale * program.bound + form.c_offset[0]) if values is not None and program.bound > -np.inf else None
    if values is None:
        return Outcome(False, infeasible=program.is_infeasible)
    for variable, value in zip(form.columns, values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return Outcome(True, program.is_optimal, bound=bound)
