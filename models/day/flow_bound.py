"""The flow bound: one unit through the room states that uses each irradiation once, as a linear program.

Columns are cycles and whole walks, priced by Bellman-Ford. The bound does not rest on the LP: for any prices of the
jobs, and any weights in [0, 1] on the ends, a day costs at least the prices' sum plus its cheapest priced walk.
"""

from collections.abc import Sequence

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.compiled import Floats, Ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.day.flow_graph import FlowGraph, Phase, cycles, relax

_TOLL = 1e-6  # on each arc, so that cycles of no cost settle
_COLUMNS_PER_ROUND = 12


class FlowBound:
    """Bounds the sum of the phases' lateness, plus the beam's if `beam_due` is given."""

    def __init__(self, graph: FlowGraph, phases: Sequence[Phase], beam_due: int | None) -> None:
        self.graph, self.phases = graph, phases
        self.size = len(graph.room)
        self.dues = np.array([*(phase.due for phase in phases), *([] if beam_due is None else [beam_due])], float)
        self.bound = -np.inf
        # Duals under which no cycle pays: each job costs at least its beam time.
        self._centre = np.concatenate([graph.minutes.min(axis=0), np.zeros(len(self.dues)), [1.0]])
        self._known: set[bytes] = set()
        self._program = Program(presolve="off")
        ones = np.ones(self.size + 1)
        self._program.add_rows([*ones, *-self.dues], [*ones, *np.full(len(self.dues), np.inf)])
        # Slack on every row keeps the program feasible and the prices bounded while it has few columns.
        unit = np.eye(self._program.rows)
        ceiling = float(len(self.dues) * (graph.minutes.max() + 1))
        costs = [*ceiling * ones[1:], 100 * ceiling, *np.ones(len(self.dues)), *ceiling * ones[1:]]
        self._program.add_columns(costs, np.hstack([unit, -unit[:, : self.size]]))

    def solve(self, target: float, budget: Budget, floor: float = -np.inf) -> float:
        """The best bound found, stopping once it exceeds `target` or cannot exceed `floor` any more."""
        while self.bound <= target and (solution := self._program.solve(budget, primal=True)):
            if solution.objective <= floor:
                break
            fresh: list[Floats] = []
            # Pricing between the centre and the LP's duals finds better columns than the erratic duals alone.
            for trust in (0.3, 0.6, 1.0):
                if not fresh:
                    columns = self._price(self._centre + trust * (solution.duals - self._centre))
                    fresh = [c for c in columns if c @ solution.duals > 1e-7 and c.tobytes() not in self._known]
            if not fresh or np.ceil(self.bound) >= np.ceil(solution.objective - 1e-6):
                break
            self._known.update(column.tobytes() for column in fresh)
            self._program.add_columns(np.zeros(len(fresh)), np.array(fresh).T)
        return self.bound

    def _column(self, counts: Ints, is_walk: bool, ends: Floats) -> Floats:
        return np.concatenate([counts, [is_walk], -ends])

    def _price(self, duals: Floats) -> list[Floats]:
        prices, weights = duals[: self.size], np.clip(duals[self.size + 1 :], 0, 1)
        graph, states = self.graph, len(self.graph.head)
        rates = np.cumsum(weights[::-1])[::-1]
        counts, minutes, seen = ints(_COLUMNS_PER_ROUND, self.size), ints(_COLUMNS_PER_ROUND), ints(states)
        columns: dict[bytes, Floats] = {}
        values, policies, unsettled = [np.zeros(states)], list[tuple[Ints, Ints]](), 0.0
        for p, phase in reversed(list(enumerate(self.phases))):
            value, closer, choice = np.full(states, np.inf), ints(states), ints(states, fill=-1)
            relax(graph, phase.closers, rates[p], prices - weights[p] * phase.tail, values[0], value, closer)
            for sweep in range(4 * self.size):
                change = relax(graph, phase.jobs, rates[p], prices - _TOLL, value, value, choice)
                for c in range(cycles(graph, choice, seen, counts, minutes)):
                    column = self._column(counts[c], False, 1.0 * minutes[c] * (np.arange(len(weights)) >= p))
                    columns[column.tobytes()] = column
                if change == 0 or (columns and sweep >= 3):
                    break
            unsettled = max(unsettled, change)
            values.insert(0, value)
            policies.insert(0, (choice, closer))
        if not unsettled:
            # A day's walk has `size` arcs. Each paid the toll, and may have been left unrelaxed by far less than that.
            bound = prices.sum() - weights @ self.dues + values[0][0] - 2 * _TOLL * self.size
            bound -= rounding_error(np.abs(prices).sum() + weights @ np.abs(self.dues) + np.abs(values[0]).max())
            if bound > self.bound:
                self.bound, self._centre = float(bound), duals
        return [*columns.values(), self._walk(policies)]

    def _walk(self, policies: list[tuple[Ints, Ints]]) -> Floats:
        """The walk that the choices give, leaving a phase where it would go round in a circle."""
        counts, ends, state, time = ints(self.size), [], 0, 0
        for phase, (choice, closer) in zip(self.phases, policies, strict=True):
            visited, closing = set(), False
            while not closing:
                closing = choice[state] < 0 or state in visited
                visited.add(state)
                job = closer[state] if closing else choice[state]
                counts[job] += 1
                time, state = time + self.graph.minutes[state, job], self.graph.head[state, job]
            ends.append(time + phase.tail[job])
        return self._column(counts, True, np.array([*ends, time][: len(self.dues)], float))
