"""Solving a Pyomo model from the current values of its variables."""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.models.highs import Program

_TIME_OPTIONS = {"cbc": "sec", "glpk": "tmlim", "gurobi": "TimeLimit", "cplex": "timelimit", "scip": "limits/time"}


class Outcome(NamedTuple):
    solved: bool  # the variables hold a solution
    optimal: bool  # for this model, which says nothing about the true objective


def check_solver(name: str) -> None:
    if name == "highs":
        return
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        found = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    if not found:
        raise InputError(
            f"the MIP solver {name!r} is not available to Pyomo: install it and put it on the PATH "
            "(`pyomo help --solvers` lists the names), or use the default, highs"
        )


def solve_mip(model: Any, budget: Budget, solver: str = "highs", **options: Any) -> Outcome:
    """Load the best solution found into the model. `options` go to HiGHS."""
    if budget.expired:
        return Outcome(False, False)
    return _with_highs(model, budget, options) if solver == "highs" else _with_other(model, budget, solver)


def _with_highs(model: Any, budget: Budget, options: dict[str, Any]) -> Outcome:
    """Pyomo's own HiGHS interface redirects the process's output while it runs, and cannot be stopped."""
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    if not form.columns:
        return Outcome(True, True)
    program = Program(**({"mip_rel_gap": 0.0} | options))
    sense, side = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
    program.add_rows(np.where(sense <= 0, side, -np.inf), np.where(sense >= 0, side, np.inf))
    lower = [-np.inf if variable.lb is None else variable.lb for variable in form.columns]
    upper = [np.inf if variable.ub is None else variable.ub for variable in form.columns]
    program.add_columns(form.c.toarray()[0], form.A, lower, upper)
    program.make_integer([j for j, variable in enumerate(form.columns) if variable.is_integer()])
    if known := [j for j, variable in enumerate(form.columns) if variable.value is not None]:
        program.start_from(known, [form.columns[j].value for j in known])
    solution = program.solve(budget)
    if solution is None:
        return Outcome(False, False)
    for variable, value in zip(form.columns, solution.values.tolist(), strict=True):
        variable.set_value(round(value) if variable.is_integer() else value, skip_validation=True)
    return Outcome(True, program.is_optimal)


def _with_other(model: Any, budget: Budget, name: str) -> Outcome:
    solver, seconds = pyo.SolverFactory(name), math.ceil(min(1e6, budget.remaining))
    arguments: dict[str, Any] = {"load_solutions": False}
    if option := _TIME_OPTIONS.get(name):
        solver.options[option] = seconds
    else:
        arguments["timelimit"] = seconds
    if getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        results = solver.solve(model, **arguments)
        if not len(results.solution):
            return Outcome(False, False)
        model.solutions.load_from(results)
    return Outcome(True, pyo.check_optimal_termination(results))
