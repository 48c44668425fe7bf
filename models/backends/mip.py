"""Solving a Pyomo model from the current values of its variables."""

import logging
import math
import threading
from collections.abc import Mapping
from itertools import pairwise
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.models.backends import programs
from ptpsp_exact.models.backends.highs import Program

_TIME_OPTIONS = {"gurobi": "TimeLimit", "cplex": "timelimit", "scip": "limits/time"}
_pyomo_solvers = threading.Lock()  # they share one logger, and one stack of temporary files


class Outcome(NamedTuple):
    """All three speak of this model, and say nothing about the true objective."""

    solved: bool  # the variables hold a solution
    optimal: bool = False
    infeasible: bool = False


def check_solver(name: str) -> None:
    if name == "highs":
        return
    if name in programs.PROGRAMS:
        found = programs.is_installed(name)
    else:
        with _pyomo_solvers, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
            found = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    if not found:
        raise InputError(
            f"the MIP solver {name!r} is not available to Pyomo: install it and put it on the PATH "
            "(`pyomo help --solvers` lists the names), or use the default, highs"
        )


def solve_mip(model: Any, budget: Budget, solver: str = "highs", **options: Any) -> Outcome:
    """Load the best solution found into the model. `options` go to HiGHS."""
    if budget.expired:
        return Outcome(False)
    if solver == "highs" or solver in programs.PROGRAMS:
        return _as_matrices(model, budget, solver, options)
    with _pyomo_solvers:
        return _through_pyomo(model, budget, solver)


def solve_program(program: Program, start: Mapping[int, float], budget: Budget, solver: str) -> programs.Verdict:
    """Solve matrices from the values in `start`, by column."""
    if solver in programs.PROGRAMS:
        return programs.solve_with(solver, program, start, budget)
    if solver != "highs":
        model = _model_of(program, start)
        solved, *claims = solve_mip(model, budget, solver)
        return programs.Verdict(np.array([x.value or 0 for x in model.x.values()]) if solved else None, *claims)
    if start:
        program.start_from(list(start), list(start.values()))
    solution = program.solve(budget)
    return programs.Verdict(solution and solution.values, program.is_optimal, program.is_infeasible)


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


def _as_matrices(model: Any, budget: Budget, solver: str, options: dict[str, Any]) -> Outcome:
    """Pyomo's own interfaces redirect the process's output, cannot be stopped, or may leave a process behind."""
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return Outcome(False, infeasible=True)
    if not form.columns:
        return Outcome(True, True)
    program = Program(**({"mip_rel_gap": 0.0} | options))
    sense = np.array([row.bound_type for row in form.rows])
    side = np.array(form.rhs, float)
    program.add_rows(np.where(sense <= 0, side, -np.inf), np.where(sense >= 0, side, np.inf))
    lower = [-np.inf if variable.lb is None else variable.lb for variable in form.columns]
    upper = [np.inf if variable.ub is None else variable.ub for variable in form.columns]
    costs = form.c.toarray()[0]
    program.add_columns(costs / (np.abs(costs).max() or 1), form.A, lower, upper)  # tolerances are absolute
    program.make_integer([j for j, variable in enumerate(form.columns) if variable.is_integer()])
    known = {j: variable.value for j, variable in enumerate(form.columns) if variable.value is not None}
    verdict = solve_program(program, known, budget, solver)
    if verdict.values is None:
        return Outcome(False, infeasible=verdict.infeasible)
    for variable, value in zip(form.columns, verdict.values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return Outcome(True, verdict.optimal)


def _through_pyomo(model: Any, budget: Budget, name: str) -> Outcome:
    """A variable can hold a value after an infeasible solve, so the termination condition decides.

    Some solvers say "infeasible" when their time has run out, so that counts only if it came in time.
    """
    if budget.expired:
        return Outcome(False)
    solver = pyo.SolverFactory(name)
    seconds = math.ceil(min(1e6, budget.remaining))
    arguments: dict[str, Any] = {"load_solutions": False}
    if option := _TIME_OPTIONS.get(name):
        solver.options[option] = seconds
    else:
        arguments["timelimit"] = seconds
    if getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        began = monotonic()
        results = solver.solve(model, **arguments)
        ended = str(results.solver.termination_condition)
        if not len(results.solution) or ended not in ("optimal", "feasible", "maxTimeLimit", "maxIterations"):
            return Outcome(False, infeasible=ended.startswith("infeasible") and monotonic() - began < seconds)
        model.solutions.load_from(results)
    return Outcome(True, ended == "optimal")
