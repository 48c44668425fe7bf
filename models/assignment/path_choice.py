"""The day assignment of a large instance as a MIP that stays alive: each therapy chooses one path from a pool.

Its rows are the estimator, made linear around days that were sequenced and shifted to what those days really cost.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.backends.mip import solve_program
from ptpsp_exact.prepared.problem import Problem

# The solves are short and start from a good plan, so restarts and strong branching do not pay.
_OPTIONS = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.05, "mip_allow_restart": False, "mip_pscost_minreliable": 0}
_PRICING_ROUNDS = 6
_NOISES = (0.0, 0.05, 0.15)  # on the prices of slots, in days of delay


class PathChoice:
    """Columns: eta by day and resource, then a binary for each path. Rows: one path for each therapy, then the days."""

    def __init__(self, problem: Problem, path: Ints, draw: np.random.Generator) -> None:
        self.problem, self._draw, self._eta = problem, draw, problem.calendar.due.size
        self._paths: list[Ints] = []
        self._places: dict[bytes, int] = {}
        self._therapy = ints(0)
        self._slots: Any = csc_array((len(problem.graph.slot_day), 0))  # by path
        self._usage: Any = csr_array((0, len(problem.graph.slot_day)))  # by row of a day
        self._program = program = Program(**_OPTIONS)
        program.add_rows(np.ones(len(problem.courses)), 1.0)
        program.add_columns(np.full(self._eta, problem.minute_weight), csc_array((program.rows, self._eta)))
        self.add_plan(path)
        self._add_loads()

    def add_plan(self, path: Ints) -> None:
        self.add_paths(self._split(path))

    def _split(self, path: Ints) -> list[Ints]:
        return np.split(path, self.problem.graph.first_step[1:-1])

    def add_paths(self, paths: Iterable[Ints]) -> None:
        """These are paths of single therapies."""
        problem, graph = self.problem, self.problem.graph
        fresh = {key: nodes.copy() for nodes in paths if (key := nodes.tobytes()) not in self._places}
        if not (new := list(fresh.values())):
            return
        self._places |= {key: place for place, key in enumerate(fresh, start=len(self._paths))}
        self._paths += new
        therapy = problem.kind_therapy[problem.step_kind[graph.node_step[[nodes[0] for nodes in new]]]]
        taken, starts = graph.node_slot[np.concatenate(new)], np.cumsum([0, *map(len, new)])
        slots = csc_array((np.ones(len(taken)), taken, starts), (len(graph.slot_day), len(new)))
        self._therapy, self._slots = np.append(self._therapy, therapy), hstack([self._slots, slots], format="csc")
        entries = vstack([eye_array(len(problem.courses), format="csc")[:, therapy], -self._usage @ slots])
        self._program.add_columns([graph.node_cost[nodes].sum() for nodes in new], entries, upper=1.0)

    def add_days(self, days: Ints, path: Ints, excess: Floats, slopes: Floats) -> None:
        """On these days, a resource is late by its `excess` under `path`, and by `slopes[slot, r]` more with a slot."""
        graph, resources = self.problem.graph, excess.shape[1]
        slots = np.flatnonzero(np.isin(graph.slot_day, days))
        rows = (graph.slot_day[slots, None] * resources + np.arange(resources)).ravel()
        usage = csr_array((slopes[slots].ravel(), (rows, np.repeat(slots, resources))), (self._eta, len(slopes)))
        offset = excess.ravel() - usage @ np.bincount(graph.node_slot[path], minlength=len(slopes))
        self._add_rows(usage, offset, rows)

    def _add_loads(self) -> None:
        """A linear estimate sees only the term that is largest now. Each resource's own load holds in any case."""
        problem, shapes, graph = self.problem, self.problem.shapes, self.problem.graph
        minutes = (shapes.end - shapes.begin)[graph.slot_kind]
        slots, resources = np.nonzero(minutes)
        rows = graph.slot_day[slots] * minutes.shape[1] + resources
        usage = csr_array((1.0 * minutes[slots, resources], (rows, slots)), (self._eta, len(minutes)))
        lead = ints(self._eta, fill=NEVER)
        np.minimum.at(lead, rows, shapes.begin[graph.slot_kind[slots], resources])
        hours = [(own, day.opening[0]) for day in problem.days for own in day.resources]
        free = [h.available(opens + d, h.regular[1]) for (h, opens), d in zip(hours, lead.tolist(), strict=True)]
        self._add_rows(usage, -np.array(free, float), rows)

    def _add_rows(self, usage: Any, offset: Floats, rows: Ints) -> None:
        """eta >= offset + usage @ slots, by day and resource, for those of the `rows` that can bind."""
        wanted = np.intersect1d(rows, np.flatnonzero(offset + usage.maximum(0).sum(axis=1) > 0))
        entries = hstack([eye_array(self._eta, format="csr")[wanted], -usage[wanted] @ self._slots])
        self._program.add_rows(offset[wanted], np.inf, entries)
        self._usage = vstack([self._usage, usage[wanted]], format="csr")

    def improve(self, path: Ints, therapies: Ints, budget: Budget, solver: str, most_paths: int) -> Ints:
        """The best choice found for these therapies, while the others keep their nodes in `path`.

        The LP generates paths for them, and those of least reduced cost go into the MIP.
        """
        own = as_ints([self._places[nodes.tobytes()] for nodes in self._split(path)])
        if (reduced := self._generate(own, therapies, budget.part(0.5))) is None:
            return path
        candidates = np.flatnonzero(np.isin(self._therapy, therapies))
        columns = self._open(np.union1d(own, candidates[np.argsort(reduced[candidates])[:most_paths]]))
        self._program.make_integer(columns)
        start = dict.fromkeys(columns.tolist(), 0.0) | dict.fromkeys((self._eta + own).tolist(), 1.0)
        values = solve_program(self._program, start, budget, solver).values
        self._program.make_integer(columns, False)
        if values is None:
            return path
        return as_ints(np.sort(np.concatenate([self._paths[p] for p in np.flatnonzero(values[self._eta :] > 0.5)])))

    def _generate(self, own: Ints, therapies: Ints, budget: Budget) -> Floats | None:
        """Every path's reduced cost, once pricing with a little noise has had its rounds."""
        problem, count, duals = self.problem, len(self.problem.courses), None
        self._open(np.union1d(own, np.flatnonzero(np.isin(self._therapy, therapies))))
        for _ in range(_PRICING_ROUNDS):
            if (solution := self._program.solve(budget, primal=duals is not None)) is None:
                break
            duals = solution.duals
            for noise in _NOISES:
                prices = self._usage.T @ duals[count:] + noise * problem.temperature * self._draw.normal(
                    size=self._usage.shape[1]
                )
                paths = self._split(problem.cheapest(prices)[0])
                self.add_paths(paths[t] for t in therapies)
        if duals is None:
            return None
        costs = np.array([problem.graph.node_cost[nodes[[0, -1][: len(nodes)]]].sum() for nodes in self._paths])
        costs += self._slots.T @ (self._usage.T @ duals[count:])
        least = np.full(count, np.inf)
        np.minimum.at(least, self._therapy, costs)
        return np.asarray(costs - least[self._therapy])

    def _open(self, places: Ints) -> Ints:
        """Let only these paths be chosen, and return their columns."""
        self._program.set_bounds(as_ints(np.arange(self._eta, self._program.columns)), 0, 0)
        self._program.set_bounds(columns := as_ints(self._eta + places), 0, 1)
        return columns
