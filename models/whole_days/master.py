"""The decomposition's linear program: therapies choose paths, days choose sets at their true cost.

For any prices on the slots, a plan costs at least the therapies' cheapest priced paths less each day's most
profitable set, because the prices paid and earned cancel. That needs complete pricing, and nothing from the LP.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.whole_days.pricing import MOST_OFFERS
from ptpsp_exact.models.whole_days.sets import DaySets, Sets, TooLargeError
from ptpsp_exact.prepared.problem import Problem

WIDTHS = (60, 500, 4000)  # of the pricing that only looks for columns
COMPLETE = NEVER
_SETS_PER_DAY = 12
_TOLERANCE = 1e-6

Mapper = Callable[[Callable[[int], Sets], Sequence[int]], Iterable[Sets]]


class Pricing(NamedTuple):
    """Prices by slot, with no set of day d worth more than `best_value[d]`, and the bound that they give.

    `error` exceeds what rounding can have cost all values, comparisons and prunings under these prices together. It
    is already taken off the bound.
    """

    prices: Floats
    best_value: Floats
    bound: float
    error: float


class _Column(NamedTuple):
    cost: float
    rows: Ints
    entries: Floats
    nodes: Ints | None = None  # of a path


class SetMaster:
    """Rows: each slot is covered by a set as often as paths use it; one path a therapy; at most one set a day."""

    def __init__(self, problem: Problem, centre: Floats, uncovered: float, mapper: Mapper) -> None:
        """`centre` holds prices to start from, `uncovered` is the cost of a slot in no set; `mapper` prices days."""
        if max(map(len, problem.slots_by_day)) > MOST_OFFERS:
            raise TooLargeError
        self.problem, self._mapper, self._centre = problem, mapper, centre
        kinds = ordered(problem.days[0], problem.kinds)
        self.days = [DaySets(problem, kinds, day) for day in range(len(problem.days))]
        slots, therapies, days = len(centre), len(problem.courses), len(problem.days)
        self._sizes = [slots, therapies, days]
        self._most_minutes = int(np.abs(problem.calendar.closing[:, None] - problem.calendar.due).sum())
        self.pricing = Pricing(np.zeros(slots), np.zeros(days), 0.0, 0.0)
        self._note(np.zeros(slots), np.zeros(days), float(problem.cheapest(np.zeros(slots))[1].sum()), -np.inf)
        self.objective = np.inf  # of the LP; the best that a bound can reach
        # Every set met so far, as kinds, with its minutes and class of day. It serves all days of that class.
        self._pool, self._minutes, self._classes = np.zeros((0, len(problem.kinds)), bool), ints(0), ints(0)
        self._columns: dict[tuple[float, bytes], _Column] = {}
        self._program = self._new_program(presolve="off")
        self._add([_Column(uncovered, ints(1, fill=slot), np.ones(1)) for slot in range(slots)])
        self._add(self._path_columns(problem.cheapest(centre)[0]))

    def add_plan(self, path: Ints, minutes: Ints) -> None:
        slots, graph = self.problem.graph.node_slot[path], self.problem.graph
        sets = [self._set(day, slots[graph.slot_day[slots] == day], int(m)) for day, m in enumerate(minutes)]
        self._add([*self._path_columns(path), *sets])

    def converge(self, width: int, budget: Budget) -> None:
        """Add columns until pricing of this width finds the centre's value equal to the LP's."""
        trust, centre_value = 0.0, -np.inf
        while solution := self._program.solve(budget):
            self.objective = solution.objective
            prices = np.maximum(0, self._centre + trust * (solution.duals[: len(self._centre)] - self._centre))
            columns, value = self._price(prices, width, budget)
            if value > centre_value:
                self._centre, centre_value = prices, value
            helps = self._add([c for c in columns if c.cost - solution.duals[c.rows] @ c.entries < -_TOLERANCE])
            if self.objective - centre_value < 0.03 * (self.problem.minute_weight or 1) or (trust == 1 and not helps):
                return
            trust = 0.3 if helps or not trust else min(1.0, trust + 0.35)

    def certify(self, budget: Budget) -> bool:
        """Price the centre completely, which gives a bound. Returns whether that found unknown sets."""
        known = len(self._pool)
        self._add(self._price(self._centre, COMPLETE, budget)[0])
        return len(self._pool) > known

    def integer_plan(self, budget: Budget) -> Ints | None:
        """The path of the best plan that the columns so far allow."""
        program, columns = self._new_program(mip_rel_gap=0.0), list(self._columns.values())
        _load(program, columns)
        program.make_integer(range(len(columns)))
        if (solution := program.solve(budget)) is None:
            return None
        taken = [c.nodes for c, x in zip(columns, solution.values, strict=True) if x > 0.5 and c.nodes is not None]
        return as_ints(np.sort(np.concatenate(taken)))

    def _new_program(self, **options: object) -> Program:
        program = Program(**options)
        program.add_rows(np.repeat([0, 1, -np.inf], self._sizes), np.repeat([np.inf, 1, 1], self._sizes))
        return program

    def _price(self, prices: Floats, width: int, budget: Budget) -> tuple[list[_Column], float]:
        """Good columns, and the Lagrangian value; that is a bound only if the pricing was complete."""
        problem, best = self.problem, np.zeros(len(self.days))
        path, costs = problem.cheapest(prices)

        def price_day(day: int) -> Sets:
            return self.days[day].search(prices[self.days[day].slots], best[day], width, budget)

        busy, complete = [day for day, sets in enumerate(self.days) if prices[sets.slots].any()], True
        for day in busy:
            best[day] = self._pool_values(day, prices).max(initial=0) + 1e-10
        busy.sort(key=lambda day: -best[day])
        for day, found in zip(busy, self._mapper(price_day, busy), strict=True):
            best[day], complete = found.value.max(initial=best[day]), complete and found.complete
            self._remember(day, found)
        value = float(costs.sum() - best.sum())
        if complete:
            self._note(prices, best, value, self.pricing.bound)
        columns = self._path_columns(path)
        for day in busy:
            slots, values = self.days[day].slots, self._pool_values(day, prices)
            for row in np.argsort(-values)[: min(_SETS_PER_DAY, np.count_nonzero(values > 0))]:
                columns.append(
                    self._set(day, slots[self._pool[row, problem.graph.slot_kind[slots]]], self._minutes[row])
                )
        return columns, value

    def _note(self, prices: Floats, best: Floats, value: float, to_beat: float) -> None:
        """Every term of a label or a path is a price, a node's cost, or minutes of a day at their weight."""
        problem = self.problem
        terms = prices.sum() + abs(value) + best.sum() + problem.minute_weight * self._most_minutes
        if value - (error := rounding_error(1 + float(terms))) > to_beat:
            self.pricing = Pricing(prices, best, value - error, error)

    def _remember(self, day: int, found: Sets) -> None:
        sets, chosen = self.days[day], found.chosen[: 4 * _SETS_PER_DAY]
        rows = np.zeros((len(chosen), len(self.problem.kinds)), bool)
        rows[:, self.problem.graph.slot_kind[sets.slots]] = chosen[:, None] >> np.arange(len(sets.slots)) & 1
        self._pool, self._minutes = np.vstack([self._pool, rows]), np.append(self._minutes, found.minutes[: len(rows)])
        self._classes = np.append(self._classes, ints(len(rows), fill=self.problem.day_class[day]))

    def _pool_values(self, day: int, prices: Floats) -> Floats:
        """What each pooled set is worth on a day at least, without the kinds that cannot come then."""
        problem, slots = self.problem, self.days[day].slots
        values = self._pool[:, problem.graph.slot_kind[slots]] @ prices[slots] - problem.minute_weight * self._minutes
        return np.where(self._classes == problem.day_class[day], values, 0.0)

    def _path_columns(self, path: Ints) -> list[_Column]:
        graph = self.problem.graph
        return [
            _Column(
                graph.node_cost[nodes].sum(),
                np.append(graph.node_slot[nodes], self._sizes[0] + t),
                np.append(-np.ones(len(nodes)), 1),
                nodes,
            )
            for t, nodes in enumerate(np.split(path, graph.first_step[1:-1]))
        ]

    def _set(self, day: int, slots: Ints, minutes: int) -> _Column:
        rows = np.append(slots, sum(self._sizes[:2]) + day)
        return _Column(self.problem.minute_weight * minutes, rows, np.ones(len(rows)))

    def _add(self, columns: list[_Column]) -> int:
        fresh = {key: c for c in columns if (key := (c.cost, c.rows.tobytes())) not in self._columns}
        self._columns |= fresh
        if fresh:
            _load(self._program, list(fresh.values()))
        return len(fresh)


def _load(program: Program, columns: list[_Column]) -> None:
    costs, rows, entries, _ = zip(*columns, strict=True)
    parts = np.concatenate(entries), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
    program.add_columns(costs, csc_array(parts, shape=(program.rows, len(columns))))
