"""Finding out what a user has done to the Pyomo model, and whether the decomposition can take it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.text import first_few
from ptpsp_exact.kernels.arrays import Floats
from ptpsp_exact.models.assignment.additions import Additions
from ptpsp_exact.models.assignment.model import AssignmentModel
from ptpsp_exact.models.backends.mip import only_objective

_LARGEST_COEFFICIENT = 1e15  # that HiGHS takes
_ROUNDING = 1e-12  # what is left of a term of ours, as a part of it, when it is taken from the user's objective
_TOLERANCE = 1e-5  # of a row in the final check, as a part of its side
_LINEAR_PARTS = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf)
_PASSIVE_PARTS = (pyo.Expression, pyo.Suffix)


class _Linear(NamedTuple):
    """lower <= the sum of the terms <= upper, where a term is a variable with its coefficient."""

    name: str
    terms: list[tuple[Any, float]]
    lower: float = -math.inf
    upper: float = math.inf


class Original:
    """The model as it was built."""

    def __init__(self, built: AssignmentModel) -> None:
        model = built.model
        self.built = built
        self.rows = {id(row): (row, row.expr) for row in model.component_data_objects(pyo.Constraint)}
        switches = set(map(id, built.variables.switches))
        others = (variable for variable in model.component_data_objects(pyo.Var) if id(variable) not in switches)
        self.inner = {id(variable): (variable, _state_of(variable)) for variable in others}
        self.objective = model.objective.expr


def _state_of(variable: Any) -> tuple[object, ...]:
    return variable.bounds, variable.fixed, variable.is_integer()


class Changes:
    """`obstacles` says what keeps the model from being decomposed. Raises InputError for what cannot be solved at all.

    `loosened` names the model's own constraints that are deactivated, deleted or changed.
    """

    def __init__(self, original: Original, model: Any, allows_nonlinear: bool) -> None:
        self._original = original
        self._allows_nonlinear = allows_nonlinear
        self.obstacles = [] if model is original.built.model else ["it is a copy"]
        self._added = []
        unchanged = set()
        for row in model.component_data_objects(pyo.Constraint, active=True):
            if id(row) in original.rows and row.expr is original.rows[id(row)][1]:
                unchanged.add(id(row))
            else:
                self._added.append(row)
        gone = () if self.obstacles else (row for key, (row, _) in original.rows.items() if key not in unchanged)
        self.loosened = list(dict.fromkeys(row.name.partition("[")[0] for row in gone))
        self._rows = [self._linear(row.name, row.body, *_sides(row)) for row in self._added]
        self._rows += self._limits_on_switches(model)
        self._objective = self._added_terms(only_objective(model))
        self._fixed = [variable.name for variable, state in original.inner.values() if _state_of(variable) != state]
        self.obstacles += self._obstacles(model)

    @property
    def has_fixed_estimates(self) -> bool:
        return bool(self._fixed)

    def _linear(self, name: str, expression: Any, lower: float = -math.inf, upper: float = math.inf) -> _Linear:
        try:
            form = generate_standard_repn(expression, quadratic=False)
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(f"{name} cannot be evaluated: {error}") from None
        if not form.is_linear():
            if not self._allows_nonlinear:
                raise InputError(f"{name} is not linear; state it with further binary variables and linear rows")
            self.obstacles.append(f"{name} is not linear")
        for number in (*form.linear_coefs, form.constant):
            if not abs(number) < _LARGEST_COEFFICIENT:
                raise InputError(f"{name} has the coefficient {number}; each must be finite, and lie below 1e15")
        terms = list(zip(form.linear_vars, map(float, form.linear_coefs), strict=True))
        return _Linear(name, terms, lower - form.constant, upper - form.constant)

    def _limits_on_switches(self, model: Any) -> Iterator[_Linear]:
        """A variable of ours that is fixed, or has other bounds, counts as a row."""
        for switch in (*model.x.values(), *model.y.values()):
            if not switch.is_integer():
                raise InputError(f"{switch.name} is no longer binary, and a schedule needs whole days")
            if switch.fixed and switch.value is None:
                raise InputError(f"{switch.name} is fixed, but has no value")
            if switch.fixed or switch.bounds != (0, 1):
                yield _Linear(switch.name, [(switch, 1.0)], *_bounds(switch))

    def _added_terms(self, objective: Any) -> _Linear:
        if not objective.is_minimizing():
            self.obstacles.append("its objective is maximised")
        if objective.expr is self._original.objective:
            return _Linear(objective.name, [])
        ours = self._linear(objective.name, self._original.objective).terms
        sizes = {id(variable): abs(factor) for variable, factor in ours}
        added = self._linear(objective.name, objective.expr - self._original.objective)
        terms = [(each, factor) for each, factor in added.terms if abs(factor) > _ROUNDING * sizes.get(id(each), 0)]
        return added._replace(terms=terms)

    def _obstacles(self, model: Any) -> Iterator[str]:
        inner = self._original.inner
        if self.loosened:
            yield f"its own constraints {first_few(self.loosened)} are deactivated or changed"
        if self._fixed:
            yield f"{first_few(self._fixed)} is fixed or bounded"
        rows = (*self._rows, self._objective)
        if naming := [row.name for row in rows if any(id(variable) in inner for variable, _ in row.terms)]:
            yield f"{first_few(naming)} names other variables of ours than x and y"
        parts = model.component_objects(active=True)
        if others := [part.name for part in parts if part.ctype not in (*_LINEAR_PARTS, *_PASSIVE_PARTS)]:
            yield f"{first_few(others)} is no linear row"

    def broken_rows(self) -> list[str]:
        """The added rows and limits that the variables' present values do not keep."""

        def holds(value: float | None, lower: float, upper: float) -> bool:
            return value is not None and (
                lower - _TOLERANCE * max(1, abs(lower)) <= value <= upper + _TOLERANCE * max(1, abs(upper))
            )

        def value_of(row: Any) -> float | None:
            is_known = all(variable.value is not None for variable in identify_variables(row.body))
            return pyo.value(row.body) if is_known else None

        limits = self._rows[len(self._added) :]
        broken = [row.name for row in self._added if not holds(value_of(row), *_sides(row))]
        return broken + [row.name for row in limits if not holds(row.terms[0][0].value, row.lower, row.upper)]

    def additions(self) -> tuple[Additions, list[Any]]:
        """With the user's own variables, in the order of their columns. There must be no obstacle."""
        built = self._original.built
        columns = {id(switch): place for place, switch in enumerate(built.variables.switches)}
        own = []
        rows = [*self._rows, self._objective]
        for variable in (variable for row in rows for variable, _ in row.terms):
            if id(variable) not in columns:
                columns[id(variable)] = len(columns)
                own.append(variable)
        matrix = csr_array(
            (
                np.array([factor for row in rows for _, factor in row.terms], float),
                np.array([columns[id(variable)] for row in rows for variable, _ in row.terms], int),
                np.cumsum([0, *(len(row.terms) for row in rows)]),
            ),
            (len(rows), len(columns)),
        )
        on_nodes = csr_array(matrix[:, : len(built.variables.switches)] @ built.variables.nodes_by_switch)
        on_own = matrix[:, len(built.variables.switches) :]
        largest = abs(on_nodes[:-1]).max(axis=1).toarray().ravel() if self._rows else np.zeros(0)
        factors = 1 / np.where(largest > 0, largest, 1)
        scale = float(built.problem.tariff.scale)
        bounds: Floats = np.array(list(map(_bounds, own)), float).reshape(-1, 2)
        additions = Additions(
            names=[row.name for row in self._rows],
            on_nodes=csr_array(on_nodes[:-1].multiply(factors[:, None])),
            on_own=csr_array(on_own[:-1].multiply(factors[:, None])),
            lower=factors * [row.lower for row in self._rows],
            upper=factors * [row.upper for row in self._rows],
            node_costs=on_nodes[-1:].toarray()[0] / scale,
            own_costs=on_own[-1:].toarray()[0] / scale,
            own_lower=bounds[:, 0],
            own_upper=bounds[:, 1],
            is_integer=np.array([variable.is_integer() for variable in own], bool),
        )
        return additions, own


def _sides(row: Any) -> tuple[float, float]:
    try:
        lower, upper = row.lb, row.ub
    except ValueError:
        lower = upper = math.nan
    sides = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if any(map(math.isnan, sides)):
        raise InputError(f"{row.name} has a side that is NaN or otherwise not finite")
    return sides


def _bounds(variable: Any) -> tuple[float, float]:
    return (variable.value, variable.value) if variable.fixed else _sides(variable)
