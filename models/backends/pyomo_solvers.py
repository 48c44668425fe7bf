"""cbc, GLPK and the other solvers that Pyomo drives, each run within a budget."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import suppress
from io import StringIO
from time import monotonic
from typing import Any, NamedTuple

import psutil
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tempfiles import TempfileManager

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.work import MIP_NODE, MODEL_TERM, charge
from ptpsp_exact.models.backends.highs import UNBOUNDED

_OWN_LIMIT = 0.85  # the share of the time after which a solver should stop by itself and write what it has
_WITH_A_SOLUTION = "optimal", "feasible", "maxTimeLimit", "maxIterations", "maxEvaluations"  # Pyomo's conditions
_one_at_a_time = threading.Lock()  # Pyomo's solvers share one logger, and one stack of temporary files


class _OptionNames(NamedTuple):
    seconds: str
    gap: str
    nodes: str | None


# By the solver's name without its interface, so that gurobi also stands for gurobi_direct and appsi_gurobi.
_OPTIONS = {
    "cbc": _OptionNames("sec", "ratio", "maxNodes"),
    "cplex": _OptionNames("timelimit", "mip_tolerances_mipgap", "mip_limits_nodes"),
    "glpk": _OptionNames("tmlim", "mipgap", None),
    "gurobi": _OptionNames("TimeLimit", "MIPGap", "NodeLimit"),
    "highs": _OptionNames("time_limit", "mip_rel_gap", "mip_max_nodes"),
    "scip": _OptionNames("limits/time", "limits/gap", "limits/nodes"),
    "xpress": _OptionNames("maxtime", "miprelstop", "maxnode"),
}


class Outcome(NamedTuple):
    """All of these speak of this model, and say nothing about the true objective."""

    solved: bool  # the variables hold a solution
    optimal: bool = False
    infeasible: bool = False
    bound: float | None = None  # on a minimum, where the solver tells it


def _options_of(name: str) -> _OptionNames | None:
    return next((_OPTIONS[word] for word in name.split("_") if word in _OPTIONS), None)


def check_solver(name: str, is_counted: bool, notify: Callable[[str], None]) -> None:
    with _one_at_a_time, LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        found = name in pyo.SolverFactory and pyo.SolverFactory(name).available(exception_flag=False)
    if not found:
        raise InputError(
            f"the MIP solver {name!r} is not available to Pyomo: install it and put it on the PATH "
            "(`pyomo help --solvers` lists the names), or use the default, highs"
        )
    options = _options_of(name)
    if options is None:
        notify(f"the options of {name} are not known here, so it may overrun its limit, and proves no optimum")
    if is_counted and not (options and options.nodes):
        notify(f"{name} has no limit on its work, so it gets a second for each unit, and the run may not repeat")


def solve_with(name: str, model: Any, budget: Budget) -> Outcome:
    """A solver does not tell its work, so one that proves nothing is charged all that it was allowed."""
    charge(MODEL_TERM * 10 * (model.nvariables() + model.nconstraints()))
    with _one_at_a_time, LoggingIntercept(StringIO(), "pyomo", logging.ERROR) as errors, TempfileManager:
        outcome = _solve(name, model, budget, errors) if budget.remaining > 0 else Outcome(False)
    charge(0.0 if outcome.optimal or outcome.infeasible else budget.remaining)
    return outcome


def _solve(name: str, model: Any, budget: Budget, errors: StringIO) -> Outcome:
    """A variable can hold a value after an infeasible solve, so the termination condition decides.

    cbc says "infeasible" when its time runs out in preprocessing, so that counts only if it came in time.
    """
    solver = pyo.SolverFactory(name)
    options = _options_of(name)
    counts_nodes = budget.team.is_counted and options and options.nodes
    seconds = max(1, math.floor(_OWN_LIMIT * min(1e6, budget.seconds_left if counts_nodes else budget.remaining)))
    arguments: dict[str, Any] = {"load_solutions": False}
    if options is None:
        arguments["timelimit"] = seconds
    else:
        arguments["options"] = {options.seconds: seconds, options.gap: 0.0}
        if counts_nodes:
            arguments["options"][options.nodes] = math.ceil(budget.remaining / MIP_NODE)
    if getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    others = set(psutil.Process().children())
    began = monotonic()
    try:
        with budget.enforced_by(lambda: _kill_program(solver, others)):
            results = solver.solve(model, **arguments)
    except Exception as error:  # Pyomo has no common class for a solver's failure
        if budget.remaining <= 0 or budget.team.is_cancelled:
            return Outcome(False)
        cause = errors.getvalue().partition("\n")[0] or error
        raise InputError(f"the MIP solver {name} failed: {cause}. Try --mip-solver highs") from None
    ended = str(results.solver.termination_condition)
    if ended == "unknown" and budget.remaining > 0:
        raise InputError(f"the MIP solver {name} failed: it wrote no solution. Try --mip-solver highs")
    if ended == "unbounded":
        raise InputError(UNBOUNDED)
    if not len(results.solution) or ended not in _WITH_A_SOLUTION:
        return Outcome(False, infeasible=ended.startswith("infeasible") and monotonic() - began < seconds)
    model.solutions.load_from(results)
    return Outcome(True, ended == "optimal" and options is not None)


def _kill_program(solver: Any, others: set[psutil.Process]) -> None:
    """Pyomo waits for a solver's program and cannot stop it. The `others` were there before, and are not ours."""
    executable = getattr(solver, "executable", bool)()
    for child in set(psutil.Process().children()) - others:
        with suppress(psutil.Error):
            if executable in child.cmdline():
                child.kill()
