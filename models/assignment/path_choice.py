"""The day assignment of a large instance as a small MIP: each therapy chooses one path from a pool.

The Pyomo model has a binary for each treatment and day, which is too many here. A binary for each path holds the day
rules by itself. The rows are then only the estimator, made linear around days that were sequenced, and shifted to what
those days really cost. Each solve frees some therapies: the relaxation generates paths for them, and the MIP chooses.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.work import ARRAY_CALLS, charge
from ptpsp_exact.kernels.arrays import NEVER, Floats, FloatTable, Ints, as_ints, ints
from ptpsp_exact.models.assignment.additions import Additions, slack_columns
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.backends.mip import solve_program
from ptpsp_exact.prepared.problem import Problem

# The solves are short and start from a good plan, so restarts and strong branching do not pay.
_OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.05, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
_PRICING_ROUNDS = 6
_VIOLATION_COST = 1000.0  # of a unit of an added row; the dearest of the objective's weights is about 1
_NOISES = (0.0, 0.05, 0.15)  # on the prices of slots, in days of delay


class PathChoice:
    """Its columns are eta by day and resource, a user's variables and slacks, and then a binary for each path.

    Its rows are one path for each therapy, a user's rows, and then the days.
    """

    def __init__(self, problem: Problem, path: Ints, draw: np.random.Generator, additions: Additions) -> None:
        self._on_nodes = additions.on_nodes
        self.problem = problem
        self._draw = draw
        self._etas = problem.calendar.due.size
        self._paths: list[Ints] = []  # each of one therapy
        self._places: dict[bytes, int] = {}
        self._therapy = ints(0)  # by path
        self._costs: Floats = np.zeros(0)  # by path
        self._slots: Any = csc_array((len(problem.graph.slot_day), 0))  # by slot and path
        self._usage: Any = csr_array((0, len(problem.graph.slot_day)))  # by row of a day and slot
        self._program = Program(**_OPTIONS)
        self._program.add_rows(np.ones(len(problem.chains)), 1.0)
        self._program.add_rows(additions.lower, additions.upper)
        self._program.add_columns([problem.minute_weight] * self._etas, csc_array((self._program.rows, self._etas)))
        self._add_own_columns(additions)
        self._first_path = self._program.columns
        self._first_day_row = self._program.rows
        self._activity: Any = csc_array((len(additions.names), 0))  # by added row and path
        self.add_paths(self._by_therapy(path))
        self._add_loads()

    def _add_own_columns(self, additions: Additions) -> None:
        rows = len(additions.names)
        own = hstack([additions.on_own, slack_columns(rows)])
        no_slack = np.zeros(2 * rows)
        self._own_integers = as_ints(self._etas + np.flatnonzero(additions.is_integer))
        self._slacks = as_ints(self._etas + len(additions.own_costs) + np.arange(2 * rows))
        self._program.add_columns(
            np.append(additions.own_costs, no_slack + _VIOLATION_COST),
            vstack([csc_array((len(self.problem.chains), own.shape[1])), own]),
            np.append(additions.own_lower, no_slack),
            np.append(additions.own_upper, no_slack),
        )

    def allow_violations(self) -> None:
        """Make the added rows elastic."""
        self._program.set_bounds(self._slacks, 0, np.inf)

    def _by_therapy(self, path: Ints) -> list[Ints]:
        return np.split(path, self.problem.graph.first_step[1:-1])

    def add_paths(self, paths: Iterable[Ints]) -> None:
        """These are paths of single therapies."""
        graph = self.problem.graph
        new = []
        for nodes in paths:
            if nodes.tobytes() not in self._places:
                self._places[nodes.tobytes()] = len(self._places)
                new.append(nodes.copy())
        if not new:
            return
        therapy = self.problem.step_therapy[graph.node_step[[nodes[0] for nodes in new]]]
        costs = [graph.node_cost[nodes].sum() for nodes in new]
        taken = graph.node_slot[np.concatenate(new)]
        starts = np.cumsum([0, *map(len, new)])
        slots = csc_array((np.ones(len(taken)), taken, starts), (len(graph.slot_day), len(new)))
        taken_nodes = csc_array((np.ones(len(taken)), np.concatenate(new), starts), (len(graph.node_day), len(new)))
        activity = self._on_nodes @ taken_nodes
        self._activity = hstack([self._activity, activity], format="csc")
        self._paths += new
        self._therapy = np.append(self._therapy, therapy)
        self._costs = np.append(self._costs, costs)
        self._slots = hstack([self._slots, slots], format="csc")
        owners = eye_array(len(self.problem.chains), format="csc")[:, therapy]
        self._program.add_columns(costs, vstack([owners, activity, -self._usage @ slots]), upper=1.0)
        charge(10 * ARRAY_CALLS)

    def add_estimate(self, path: Ints, excess: FloatTable, slopes: FloatTable) -> None:
        """On each day, a resource is late by its `excess` under `path`, and by `slopes[slot, r]` more with a slot."""
        graph = self.problem.graph
        resources = excess.shape[1]
        slots = np.arange(len(graph.slot_day))
        etas = (graph.slot_day[slots, None] * resources + np.arange(resources)).ravel()
        usage = csr_array((slopes[slots].ravel(), (etas, np.repeat(slots, resources))), (self._etas, len(slopes)))
        offset = excess.ravel() - usage @ np.bincount(graph.node_slot[path], minlength=len(slopes))
        self._add_rows(usage, offset, etas)

    def _add_loads(self) -> None:
        """A linear estimate sees only the term that is largest now. Each resource's own load holds in any case."""
        shapes = self.problem.shapes
        graph = self.problem.graph
        minutes = shapes.unit_minutes[graph.slot_kind]
        slots, resources = np.nonzero(minutes)
        etas = graph.slot_day[slots] * minutes.shape[1] + resources
        usage = csr_array((minutes[slots, resources], (etas, slots)), (self._etas, len(minutes)))
        least_lead = ints(self._etas, fill=NEVER)
        np.minimum.at(least_lead, etas, shapes.begin[graph.slot_kind[slots], resources])
        leads = iter(least_lead.tolist())
        free = [
            hours.available(day.opening[0] + next(leads), hours.regular[1])
            for day in self.problem.days
            for hours in day.resources
        ]
        self._add_rows(usage, -np.array(free, float), etas)

    def _add_rows(self, usage: Any, offset: Floats, etas: Ints) -> None:
        """eta >= offset + usage @ slots, for those of the `etas` for which that can bind."""
        wanted = np.intersect1d(etas, np.flatnonzero(offset + usage.maximum(0).sum(axis=1) > 0))
        entries = hstack([eye_array(self._etas, self._first_path, format="csr")[wanted], -usage[wanted] @ self._slots])
        self._program.add_rows(offset[wanted], np.inf, entries)
        self._usage = vstack([self._usage, usage[wanted]], format="csr")

    def improve(self, path: Ints, therapies: Ints, budget: Budget, solver: str, most_paths: int) -> Ints:
        """The best choice found for these therapies, while the others keep their nodes in `path`.

        Of their paths, the MIP gets `most_paths` with the least reduced cost.
        """
        present = as_ints([self._places[nodes.tobytes()] for nodes in self._by_therapy(path)])
        reduced = self._generate(present, therapies, budget.part(0.5))
        if reduced is None:
            return path
        candidates = np.flatnonzero(np.isin(self._therapy, therapies))
        columns = self._allow_only(np.union1d(present, candidates[np.argsort(reduced[candidates])[:most_paths]]))
        start = dict.fromkeys(columns.tolist(), 0.0) | dict.fromkeys((self._first_path + present).tolist(), 1.0)
        columns = np.append(columns, self._own_integers)
        self._program.make_integer(columns)
        values = solve_program(self._program, start, budget, solver)
        self._program.make_integer(columns, False)
        if values is None:
            return path
        chosen = np.flatnonzero(values[self._first_path :] > 0.5)
        return as_ints(np.sort(np.concatenate([self._paths[place] for place in chosen])))

    def _generate(self, present: Ints, therapies: Ints, budget: Budget) -> Floats | None:
        """Every path's reduced cost, once pricing with a little noise has had its rounds. None if the time is up."""
        problem = self.problem
        self._allow_only(np.union1d(present, np.flatnonzero(np.isin(self._therapy, therapies))))
        prices = None
        for _ in range(_PRICING_ROUNDS):
            if (solution := self._program.solve(budget, primal=prices is not None)) is None:
                break
            prices = self._usage.T @ solution.duals[self._first_day_row :]
            row_prices = -solution.duals[len(problem.chains) : self._first_day_row]
            node_prices = self._on_nodes.T @ row_prices if row_prices.any() else None
            for noise in _NOISES:
                noisy = prices + noise * problem.temperature * self._draw.normal(size=len(prices))
                path, _ = problem.cheapest(noisy, node_prices=node_prices)
                self.add_paths(path[problem.steps_of(therapy)] for therapy in therapies)
        if prices is None:
            return None
        costs = self._costs + self._slots.T @ prices + self._activity.T @ row_prices
        least = np.full(len(problem.chains), np.inf)
        np.minimum.at(least, self._therapy, costs)
        return np.asarray(costs - least[self._therapy])

    def _allow_only(self, places: Ints) -> Ints:
        """Let only these paths be chosen, and return their columns."""
        columns = as_ints(self._first_path + places)
        self._program.set_bounds(as_ints(np.arange(self._first_path, self._program.columns)), 0, 0)
        self._program.set_bounds(columns, 0, 1)
        return columns
