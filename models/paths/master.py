"""A lower bound for the whole plan, by column generation over the therapies' paths.

The bound is Lagrangian and does not rest on the LP solver. Take any multipliers >= 0 on the day cuts that charge
no extended minute more than its weight. Every plan then costs at least each therapy's cheapest path under the
resulting prices, less the priced allowances. The LP only serves to find good multipliers. It is computed in
floats, and then lowered by more than their rounding can have raised it.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.kernels.compiled import Floats, Ints, as_ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.paths.ascent import ascend
from ptpsp_exact.models.paths.cuts import Cut, day_cuts
from ptpsp_exact.prepared.problem import Problem

_OVERBOOKING = 1e4  # the cost of a minute past closing, which keeps the LP feasible


class Limit(NamedTuple):
    """A treatment must lie on a working day from `first` to `last`."""

    step: int
    first: int
    last: int


class Evidence(NamedTuple):
    """A bound, with the places and the multipliers of the cuts that give it."""

    bound: float
    cuts: Ints
    multipliers: Floats


class Guide(NamedTuple):
    """What the LP suggests to a search: a path, and by day and resource the share of a minute's weight to charge."""

    path: Ints
    multipliers: Floats


class PathMaster:
    """Rows: one path for each therapy, then the cuts that have been violated. Costs are in the problem's scale."""

    def __init__(self, problem: Problem, budget: Budget, margins: Floats | None = None) -> None:
        """With `margins`, by day and resource, hours are that much shorter.

        Its guide is then useful, but its bound void.
        """
        self.problem, graph = problem, problem.graph
        self.evidence = Evidence(0.0, ints(0), np.zeros(0))  # of the best bound
        self.prices: Floats = np.zeros(len(graph.slot_day))  # by slot, behind the best bound
        self.converged = False
        self._therapies = len(problem.courses)
        self._step_therapy = np.repeat(np.arange(self._therapies), np.diff(graph.first_step))
        days, resources = problem.calendar.due.shape
        self.cut_names: list[tuple[int, str, int, int]] = []
        self._day, self._resource, self._charges = ints(0), ints(0), np.zeros((0, resources))
        self._allowance = self._magnitude = self._centre = np.zeros(0)
        self._usage: Any = csr_array((0, len(self.prices)))
        self._relief: Any = csr_array((0, days * (resources + 1)))
        self._extended: Floats = np.zeros((days, resources))
        cuts = [(d, cut) for d in range(days) if not budget.expired for cut in day_cuts(problem, d)]
        if margins is not None:
            cuts = [(d, cut._replace(allowance=cut.allowance - cut.extended @ margins[d])) for d, cut in cuts]
        self.add_cuts(cuts)
        self._barred, self._off = ints(0), ints(0)  # nodes and columns outside the limits
        self._centre_value = 0.0
        self._active = ints(0)
        self._paths: list[Ints] = []
        self._known: set[bytes] = set()
        self._slots = csc_array((len(graph.slot_day), 0))
        self._path_therapy = ints(0)
        self._program = Program(presolve="off")
        self._program.add_rows(np.ones(self._therapies), 1.0)
        # The first columns are eta by day and resource, then each day's overbooking.
        costs = np.repeat([problem.minute_weight, _OVERBOOKING], [problem.calendar.due.size, len(problem.days)])
        self._program.add_columns(costs, csc_array((self._therapies, len(costs))))
        self._first_path = len(costs)
        self._shares: Floats = np.zeros(0)
        self._first_guide = problem.cheapest(self.prices)[0]  # until the LP has a solution
        self.add_paths(self._first_guide)

    @property
    def bound(self) -> float:
        return self.evidence.bound

    def add_cuts(self, cuts: Sequence[tuple[int, Cut]]) -> None:
        """Pairs of a day and a cut join the pool, from which the LP takes those that it violates."""
        problem, days, resources = self.problem, *self.problem.calendar.due.shape
        cuts = [(d, cut) for d, cut in cuts if np.maximum(0, cut.usage).sum() > cut.allowance]
        self.cut_names += [(d, cut.rule, cut.about, cut.number) for d, cut in cuts]
        self._day = np.append(self._day, as_ints([d for d, _ in cuts]))
        self._resource = np.append(self._resource, as_ints([cut.resource for _, cut in cuts]))
        self._allowance = np.append(self._allowance, [cut.allowance for _, cut in cuts])
        self._magnitude = np.append(self._magnitude, [abs(cut.allowance) + np.abs(cut.usage).sum() for _, cut in cuts])
        self._charges = np.vstack([self._charges, *(cut.extended for _, cut in cuts)])
        self._is_closing = ~self._charges.any(axis=1)
        self._centre, self.converged = np.append(self._centre, np.zeros(len(cuts))), False
        slots = [problem.slots_by_day[d] for d, _ in cuts]
        self._usage = vstack([self._usage, _stacked([c.usage for _, c in cuts], slots, len(self.prices))], format="csr")
        relief = [np.append(cut.extended, not cut.extended.any()) for _, cut in cuts]
        places = [np.append(d * resources + np.arange(resources), days * resources + d) for d, _ in cuts]
        self._relief = vstack([self._relief, _stacked(relief, places, days * (resources + 1))], format="csr")

    def last_solution(self) -> tuple[Floats, Floats]:
        """How far the LP takes each slot, and its extended minutes by day and resource."""
        return np.asarray(self._slots[:, : len(self._shares)] @ self._shares), self._extended

    def add_paths(self, path: Ints, therapies: Ints | None = None) -> int:
        """Add as columns these therapies' nodes in `path`, unless they are known; return how many were not."""
        graph = self.problem.graph
        wanted = range(self._therapies) if therapies is None else therapies.tolist()
        pieces = {t: path[graph.first_step[t] : graph.first_step[t + 1]].copy() for t in wanted}
        fresh = {t: nodes for t, nodes in pieces.items() if nodes.tobytes() not in self._known}
        if fresh:
            self._known.update(nodes.tobytes() for nodes in fresh.values())
            self._paths += fresh.values()
            slots = [graph.node_slot[nodes] for nodes in fresh.values()]
            matrix = _stacked([np.ones(len(s)) for s in slots], slots, len(self.prices)).T
            self._slots = hstack([self._slots, matrix], format="csc")
            self._path_therapy = np.append(self._path_therapy, list(fresh))
            owner = eye_array(self._therapies, format="csc")[:, list(fresh)]
            costs = [graph.node_cost[nodes].sum() for nodes in fresh.values()]
            self._program.add_columns(costs, vstack([owner, -self._rows @ matrix]))
        return len(fresh)

    @property
    def _rows(self) -> Any:
        return self._usage[self._active]

    def warm_up(self, budget: Budget, raised: Callable[[float], object]) -> None:
        """Find a first bound by ascent, and hand the LP the paths and cuts on which it ends.

        Started cold, the LP's duals bound next to nothing until it has nearly converged.
        """
        problem, slots = self.problem, self.problem.graph.node_slot
        recent: deque[Ints] = deque(maxlen=60)

        def excess_at(shares: Floats) -> Floats:
            recent.append(path := self._evaluate(problem.minute_weight * shares))
            raised(self.bound)
            return np.asarray(self._usage @ np.bincount(slots[path], minlength=len(self.prices)) - self._allowance)

        ascend(self._day, self._charges, excess_at, max(500, len(problem.step_kind) // 15), budget)
        if recent:
            self._first_guide = problem.cheapest(self.prices)[0]
            for path in (self._first_guide, *list(recent)[::6]):
                if not budget.expired:
                    self.add_paths(path)
            self._activate(as_ints(np.flatnonzero(self._centre > 0.01 * problem.minute_weight)))

    def restrict(self, limits: Sequence[Limit], evidence: Evidence) -> None:
        """From now on speak only of the plans within these limits, for which the `evidence` holds."""
        graph, barred, off = self.problem.graph, [ints(0)], [ints(0)]
        for step, first, last in limits:
            therapy = self._step_therapy[step]
            nodes = np.arange(*np.searchsorted(graph.node_step, [step, step + 1]))
            barred.append(nodes[(graph.node_day[nodes] < first) | (graph.node_day[nodes] > last)])
            columns = np.flatnonzero(self._path_therapy == therapy)
            days = graph.node_day[[self._paths[column][step - graph.first_step[therapy]] for column in columns]]
            off.append(columns[(days < first) | (days > last)])
        self._program.set_bounds(self._first_path + self._off, 0, np.inf)
        self._barred, self._off = np.concatenate(barred), as_ints(np.unique(np.concatenate(off)))
        self._program.set_bounds(self._first_path + self._off, 0, 0)
        self.evidence, self.converged, self._centre_value = evidence, False, -np.inf

    def probe(self, limits: Sequence[Limit], budget: Budget) -> float:
        """The LP's value within limits, without new columns or cuts. It is no bound."""
        self.restrict(limits, self.evidence._replace(bound=0.0))
        return solution.objective if (solution := self._program.solve(budget)) else 0.0

    def solve(self, budget: Budget, raised: Callable[[float], object] | None = None) -> float:
        """Improve the bound until it meets the LP's value or the time is up. It is valid at any moment."""
        found = not len(self._barred)  # whether the last change was new columns, rather than rows or limits
        while not self.converged and (solution := self._program.solve(budget, primal=found)):
            self._shares = solution.values[self._first_path :]
            self._extended = solution.values[: self._extended.size].reshape(self._extended.shape)
            duals = np.zeros(len(self._allowance))
            duals[self._active] = solution.duals[self._therapies :]
            if solution.values[self.problem.calendar.due.size : self._first_path].sum() > 1e-6:
                self._check_overbooking(duals)
            added = self._separate(solution.values)
            prices = self._usage.T @ duals
            for trust in (0.3, 1.0):
                path = self._evaluate(self._centre + trust * (duals - self._centre))
                graph = self.problem.graph
                cost = np.bincount(self._step_therapy, prices[graph.node_slot[path]] + graph.node_cost[path])
                wanted = as_ints(np.flatnonzero(cost < solution.duals[: len(cost)] - 1e-7))
                if found := self.add_paths(path, wanted) > 0:
                    break
            self.converged = not added and (not found or solution.objective - self.bound < 1e-5 * self.bound)
            if raised:
                raised(self.bound)
        return self.bound

    def _separate(self, values: Floats) -> int:
        """Add the most violated cut of each day and resource."""
        excess = (
            self._usage @ (self._slots @ self._shares) - self._relief @ values[: self._first_path] - self._allowance
        )
        excess[self._active] = 0
        violated = np.flatnonzero(excess > 1e-5)
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        groups = self._day[violated] * len(self.problem.instance.resources) + self._resource[violated]
        return self._activate(as_ints(violated[np.unique(groups, return_index=True)[1]]))

    def _activate(self, new: Ints) -> int:
        if len(new):
            entries = hstack([self._relief[new], -self._usage[new] @ self._slots])
            self._program.add_rows(-self._allowance[new], np.inf, entries)
            self._active = np.append(self._active, new)
        return len(new)

    def _lagrangian(self, multipliers: Floats, barred: Ints, prices_only: bool = False) -> tuple[float, Floats, Ints]:
        prices = self._usage.T @ multipliers
        path, costs = self.problem.cheapest(prices, barred=barred, prices_only=prices_only)
        error = rounding_error(float(np.abs(costs).sum() + 2 * multipliers @ self._magnitude))
        return float(costs.sum() - multipliers @ self._allowance) - error, prices, path

    def _evaluate(self, duals: Floats) -> Ints:
        """Raise the bound if these duals do, once they are made admissible; return the cheapest paths."""
        problem, multipliers = self.problem, np.maximum(0, duals)
        charged = (self._relief.T @ multipliers)[: problem.calendar.due.size].reshape(problem.calendar.due.shape)
        admissible = max(0.0, problem.minute_weight - rounding_error(problem.minute_weight))
        factor = np.minimum(1, admissible / np.maximum(1e-300, charged.max(axis=1, initial=0)))
        multipliers *= np.where(self._is_closing, 1, factor[self._day])
        bound, prices, path = self._lagrangian(multipliers, self._barred)
        if bound > self._centre_value:
            self._centre_value, self.prices, self._centre = bound, prices, multipliers
        if bound > self.bound:
            self.evidence = Evidence(bound, cuts := as_ints(np.flatnonzero(multipliers)), multipliers[cuts])
        return path

    def _check_overbooking(self, duals: Floats) -> None:
        """If the closing cuts alone give a positive bound at no cost, then no plan satisfies them."""
        multipliers = np.where(self._is_closing & (duals > 1e-3 * _OVERBOOKING), duals, 0) / _OVERBOOKING
        for trial in (multipliers, np.where(self._is_closing, np.maximum(0, duals), 0) / _OVERBOOKING):
            if self._lagrangian(trial, ints(0), prices_only=True)[0] > 0:
                raise InfeasibleError(self._describe(as_ints(np.flatnonzero(trial))))

    def _describe(self, cuts: Ints) -> str:
        instance, parts = self.problem.instance, []
        for r in np.unique(self._resource[cuts]).tolist():
            days = [instance.working_days[d] for d in np.unique(self._day[cuts[self._resource[cuts] == r]])]
            named = ", ".join(map(instance.day_name, days[:10])) + (f" and {len(days) - 10} more" * (len(days) > 10))
            parts.append(f"{instance.resources[r].id} is overbooked on {named}")
        return f"{'; '.join(parts)}: wherever the therapies are placed, their work does not fit before closing"

    def used_paths(self) -> list[tuple[Ints, float]]:
        """The paths of the last LP solution, with their shares."""
        return [(self._paths[column], self._shares[column]) for column in np.flatnonzero(self._shares > 1e-7)]

    def guide(self) -> Guide:
        """Each therapy's path with the largest share, and the best duals."""
        shares = np.pad(self._shares, (0, len(self._paths) - len(self._shares)))
        ranked = np.lexsort((-shares, self._path_therapy))
        best = ranked[np.unique(self._path_therapy[ranked], return_index=True)[1]]
        due = self.problem.calendar.due
        own = np.zeros(due.shape)
        np.add.at(own, (self._day, self._resource), np.where(self._is_closing, 0, self._centre))
        multipliers = own / (self.problem.minute_weight or 1)
        path = np.concatenate([self._paths[column] for column in best]) if len(self._shares) else self._first_guide
        return Guide(path, np.clip(multipliers, 0, 1))


def _stacked(values: list[Floats], places: list[Ints], width: int) -> Any:
    """A sparse matrix with these rows."""
    starts = np.cumsum([0, *map(len, values)])
    parts = np.concatenate([np.zeros(0), *values]), np.concatenate([ints(0), *places]), starts
    matrix = csr_array(parts, shape=(len(values), width))
    matrix.eliminate_zeros()
    return matrix
