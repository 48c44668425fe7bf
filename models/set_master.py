"""The decomposition's linear program: therapies choose paths, days choose sets at their true cost.

For any prices on the slots, a plan costs at least the therapies' cheapest priced paths less each day's most
profitable set, because the prices paid and earned cancel. That needs complete pricing, and nothing from the LP.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.compiled import NEVER, Floats, Ints, ints
from ptpsp_exact.heuristics.paths import cheapest_paths
from ptpsp_exact.heuristics.problem import Problem
from ptpsp_exact.models.day_pricing import MOST_OFFERS
from ptpsp_exact.models.day_sets import DaySets, Sets, TooLargeError
from ptpsp_exact.models.highs import Program
from ptpsp_exact.models.ordered_day import ordered

_WIDTHS = (60, 600, 6000, NEVER)
_SETS_PER_DAY = 12
_TOLERANCE = 1e-6

Mapper = Callable[[Callable[[int], Sets], Sequence[int]], Iterable[Sets]]


class Certificate(NamedTuple):
    """Prices by slot, with no set of day d worth more than `best_value[d]`, and the bound that they give."""

    prices: Floats
    best_value: Floats
    bound: float


class SetMaster:
    """Rows: each slot is covered by a set as often as paths use it; one path a therapy; at most one set a day."""

    def __init__(self, problem: Problem, ceiling: float, mapper: Mapper) -> None:
        """`ceiling` exceeds the cost of every plan; `mapper` may price days in parallel."""
        if max(map(len, problem.slots_by_day)) > MOST_OFFERS:
            raise TooLargeError
        self.problem, self._mapper = problem, mapper
        kinds = ordered(problem.days[0], problem.kinds)
        self.days = [DaySets(problem, kinds, day) for day in range(len(problem.days))]
        slots, therapies, days = len(problem.graph.slot_day), len(problem.earliest), len(problem.days)
        self._first_therapy, self._first_day = slots, slots + therapies
        self.certificate = Certificate(np.zeros(slots), np.zeros(days), 0.0)
        self._known: set[tuple[float, bytes]] = set()
        self._program = Program(presolve="off")
        sizes = [slots, therapies, days]
        self._program.add_rows(np.repeat([0, 1, -np.inf], sizes), np.repeat([np.inf, 1, 1], sizes))
        self._add([(ceiling, ints(1, fill=slot), np.ones(1)) for slot in range(slots)])
        self._add(self._paths(np.zeros(slots))[0])

    def add_plan(self, path: Ints, minutes: Ints) -> None:
        slots, graph = self.problem.graph.node_slot[path], self.problem.graph
        sets = [self._set(day, slots[graph.slot_day[slots] == day], int(m)) for day, m in enumerate(minutes)]
        self._add([*self._path_columns(path), *sets])

    def solve(self, centre: Floats, cutoff: float, budget: Budget, raised: Callable[[float], object]) -> Certificate:
        """Generate columns, starting from the prices `centre`, until none helps or the bound exceeds `cutoff`."""
        level, centre_value, trust = 0, -np.inf, 0.0
        while self.certificate.bound <= cutoff and (solution := self._program.solve(budget)):
            duals = solution.duals
            prices = np.maximum(0, centre + trust * (duals[: len(centre)] - centre))
            columns, value = self._price(prices, _WIDTHS[level], budget)
            raised(self.certificate.bound)
            if solution.objective - self.certificate.bound < 0.02 * (self.problem.minute_weight or 1):
                break
            if value > centre_value:
                centre, centre_value = prices, value
            added = self._add([c for c in columns if c[0] - duals[c[1]] @ c[2] < -_TOLERANCE])
            settled = solution.objective - centre_value < 0.01 * (self.problem.minute_weight or 1)
            if added and not settled:
                trust = 0.25
            elif trust < 1 and not settled:
                trust = min(1.0, trust + 0.375)
            elif level + 1 < len(_WIDTHS):
                level, centre_value, trust = level + 1, -np.inf, 0.0
            elif not added:
                break
        return self.certificate

    def _price(self, prices: Floats, width: int, budget: Budget) -> tuple[list[tuple[float, Ints, Floats]], float]:
        """Good columns, and the Lagrangian value; that is a bound only if the pricing was complete."""
        columns, value = self._paths(prices)

        def price_day(day: int) -> Sets:
            sets, price = self.days[day], prices[self.days[day].slots]
            found = sets.search(price, 0.0, min(width, _WIDTHS[0]), budget)
            if found.complete or width == _WIDTHS[0]:
                return found
            slack = self.problem.minute_weight + _TOLERANCE
            return sets.search(price, max(0.0, found.value.max(initial=0) - slack), width, budget)

        busy = [day for day, sets in enumerate(self.days) if prices[sets.slots].any()]
        best, complete = np.zeros(len(self.days)), True
        for day, found in zip(busy, self._mapper(price_day, busy), strict=True):
            best[day], complete = found.value.max(initial=0), complete and found.complete
            top = zip(found.chosen[:_SETS_PER_DAY].tolist(), found.minutes.tolist(), strict=False)
            columns += [self._set(day, self.days[day].members(chosen), minutes) for chosen, minutes in top]
        for day in set(range(len(self.days))) - set(busy):
            found = self.days[day].search(np.ones(len(self.days[day].slots)) * _TOLERANCE, 0.0, 1, budget)
            columns += [self._set(day, self.days[day].members(c), 0) for c in found.chosen[found.minutes == 0][:1]]
        value -= best.sum()
        if complete and not budget.expired and value > self.certificate.bound:
            self.certificate = Certificate(prices, best, float(value))
        return columns, value

    def _paths(self, prices: Floats) -> tuple[list[tuple[float, Ints, Floats]], float]:
        problem = self.problem
        path, costs = ints(len(problem.step_kind)), np.zeros(len(problem.earliest))
        cheapest_paths(problem.graph, prices, problem.day_weight, np.zeros(len(problem.graph.node_day)), path, costs)
        return self._path_columns(path), float(costs.sum())

    def _path_columns(self, path: Ints) -> list[tuple[float, Ints, Floats]]:
        graph = self.problem.graph
        return [
            (
                self.problem.day_weight * graph.node_delay[nodes[-1]],
                np.append(graph.node_slot[nodes], self._first_therapy + t),
                np.append(-np.ones(len(nodes)), 1),
            )
            for t, nodes in enumerate(np.split(path, graph.first_step[1:-1]))
        ]

    def _set(self, day: int, slots: Ints, minutes: int) -> tuple[float, Ints, Floats]:
        return self.problem.minute_weight * minutes, np.append(slots, self._first_day + day), np.ones(len(slots) + 1)

    def _add(self, columns: list[tuple[float, Ints, Floats]]) -> int:
        fresh = [column for column in columns if (column[0], column[1].tobytes()) not in self._known]
        if fresh:
            self._known.update((cost, rows.tobytes()) for cost, rows, _ in fresh)
            costs, rows, values = zip(*fresh, strict=True)
            parts = np.concatenate(values), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
            self._program.add_columns(costs, csc_array(parts, shape=(self._program.rows, len(fresh))))
        return len(fresh)
