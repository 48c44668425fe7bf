"""The decomposition's linear program: therapies choose paths, and days choose sets at their true cost.

Put any prices on the slots. Let each therapy pay for the slots on its path, and each day earn those in its set. In a
plan these are the same slots, so the prices cancel. Hence every plan costs at least

    each therapy's cheapest priced path, less the value of each day's best set.

That needs a complete search for the best sets, and nothing from the program, which only serves to find good prices. Its
duals jump about, so prices are tried between them and the *centre*, which is the best prices so far.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.day.ordered import ordered
from ptpsp_exact.models.whole_days.offers import MOST_OFFERS
from ptpsp_exact.models.whole_days.sets import DaySets, Sets, TooLargeError
from ptpsp_exact.prepared.problem import Problem

WIDTHS = (60, 500, 4000)  # of the searches that only look for columns
_SETS_PER_DAY = 12  # that a round hands to the program; four times as many are remembered
_TRUST = 1 / 3  # how far to go from the centre towards the duals, and how much further after a round without a column
_CONVERGED = 0.03  # extended minutes between the program's value and the centre's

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


class _Pool:
    """Every set met so far, as kinds. A set serves all days of its class, less the kinds that cannot come then."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._has_kind = np.zeros((0, len(problem.kinds)), bool)
        self._day_class = ints(0)
        self.minutes = ints(0)

    def add(self, day: int, found: Sets) -> None:
        kinds = self._problem.graph.slot_kind[self._problem.slots_by_day[day]]
        chosen = found.chosen[: 4 * _SETS_PER_DAY]
        rows = np.zeros((len(chosen), len(self._problem.kinds)), bool)
        rows[:, kinds] = chosen[:, None] >> np.arange(len(kinds)) & 1
        self._has_kind = np.vstack([self._has_kind, rows])
        self._day_class = np.append(self._day_class, ints(len(rows), fill=self._problem.day_class[day]))
        self.minutes = np.append(self.minutes, found.minutes[: len(rows)])

    def values(self, day: int, prices: Floats) -> Floats:
        """What each set is worth on a day at least, since leaving a treatment out never adds overtime."""
        problem = self._problem
        slots = problem.slots_by_day[day]
        earned = self._has_kind[:, problem.graph.slot_kind[slots]] @ prices[slots]
        return np.where(self._day_class == problem.day_class[day], earned - problem.minute_weight * self.minutes, 0.0)

    def slots(self, day: int, number: int) -> Ints:
        slots = self._problem.slots_by_day[day]
        return as_ints(slots[self._has_kind[number, self._problem.graph.slot_kind[slots]]])


class SetMaster:
    """Rows: each slot is covered by a set as often as paths use it; one path a therapy; at most one set a day.

    `pricing` holds the best bound, and `objective` the program's value, which no bound of this kind can exceed.
    `unproven` has the centre with the best sets that a beam search has found, and serves only to look for plans.
    """

    def __init__(self, problem: Problem, centre: Floats, uncovered: float, mapper: Mapper) -> None:
        """`centre` holds prices to start from, `uncovered` is the cost of a slot in no set; `mapper` prices days."""
        if max(map(len, problem.slots_by_day)) > MOST_OFFERS:
            raise TooLargeError
        self.problem = problem
        self._mapper = mapper
        self._centre = centre
        kinds = ordered(problem.days[0], problem.kinds)
        self.days = [DaySets(problem, kinds, day) for day in range(len(problem.days))]
        self._first_therapy_row = len(centre)
        self._first_day_row = len(centre) + len(problem.chains)
        no_prices = np.zeros(len(centre))
        self.pricing = self._pricing(no_prices, np.zeros(len(self.days)), float(problem.cheapest(no_prices)[1].sum()))
        self.unproven = self.pricing
        self.objective = np.inf
        self._pool = _Pool(problem)
        self._known_columns: set[tuple[float, bytes]] = set()  # the cost and rows of each
        self._program = Program()
        self._program.add_rows(np.zeros(len(centre)), np.inf)
        self._program.add_rows(np.ones(len(problem.chains)), 1.0)
        self._program.add_rows(-np.inf, np.ones(len(self.days)))
        self._add([_Column(uncovered, as_ints([slot]), np.ones(1)) for slot in range(len(centre))])
        self._add(self._path_columns(problem.cheapest(centre)[0]))

    def add_plan(self, path: Ints, minutes: Ints) -> None:
        """Add a plan's paths, and its days with these extended minutes."""
        graph = self.problem.graph
        slots = graph.node_slot[path]
        sets = [self._set_column(day, slots[graph.slot_day[slots] == day], own) for day, own in enumerate(minutes)]
        self._add([*self._path_columns(path), *sets])

    def converge(self, width: int, budget: Budget) -> None:
        """Add columns until searches of this width find the centre's value equal to the program's."""
        trust = 0.0
        centre_value = -np.inf
        while solution := self._program.solve(budget):
            self.objective = solution.objective
            duals = solution.duals
            prices = np.maximum(0, self._centre + trust * (duals[: len(self._centre)] - self._centre))
            columns, pricing = self._price(prices, width, budget)
            if pricing.bound > centre_value:
                self._centre = prices
                self.unproven = pricing
                centre_value = pricing.bound
            added = self._add([each for each in columns if each.cost - duals[each.rows] @ each.entries < -1e-6])
            is_converged = self.objective - centre_value < _CONVERGED * (self.problem.minute_weight or 1)
            if is_converged or (trust == 1 and not added):
                return
            trust = _TRUST if added else min(1.0, trust + _TRUST)

    def certify(self, budget: Budget) -> bool:
        """Price the centre completely, which gives a bound. Returns whether that found unknown sets."""
        known = len(self._pool.minutes)
        columns, _ = self._price(self._centre, NEVER, budget)
        self._add(columns)
        return len(self._pool.minutes) > known

    def _price(self, prices: Floats, width: int, budget: Budget) -> tuple[list[_Column], Pricing]:
        """Good columns, and what these prices give. That is a bound only if every search was complete."""
        path, path_costs = self.problem.cheapest(prices)
        priced_days = [day for day, sets in enumerate(self.days) if prices[sets.slots].any()]
        best_value = np.zeros(len(self.days))
        for day in priced_days:  # the search need only look for what beats the pool
            best_value[day] = self._pool.values(day, prices).max(initial=0) + 1e-10
        priced_days.sort(key=lambda day: -best_value[day])  # long searches first

        def search(day: int) -> Sets:
            return self.days[day].search(prices[self.days[day].slots], best_value[day], width, budget)

        is_complete = True
        for day, found in zip(priced_days, self._mapper(search, priced_days), strict=True):
            best_value[day] = found.value.max(initial=best_value[day])
            is_complete &= found.complete
            self._pool.add(day, found)
        value = float(path_costs.sum() - best_value.sum())
        pricing = self._pricing(prices, best_value, value)
        if is_complete:
            self.pricing = max(self.pricing, pricing, key=lambda each: each.bound)
        columns = self._path_columns(path)
        for day in priced_days:
            values = self._pool.values(day, prices)
            for number in np.argsort(-values)[: min(_SETS_PER_DAY, np.count_nonzero(values > 0))]:
                columns.append(self._set_column(day, self._pool.slots(day, number), self._pool.minutes[number]))
        return columns, pricing

    def _pricing(self, prices: Floats, best_value: Floats, value: float) -> Pricing:
        """Every term of a label or a path is a price, a node's cost, or minutes of a day at their weight."""
        calendar = self.problem.calendar
        most_minutes = np.abs(calendar.closing[:, None] - calendar.due).sum()
        terms = prices.sum() + abs(value) + best_value.sum() + self.problem.minute_weight * most_minutes
        error = rounding_error(1 + float(terms) + 2 * self.problem.refunds)
        return Pricing(prices, best_value, value - error, error)

    def _path_columns(self, path: Ints) -> list[_Column]:
        graph = self.problem.graph
        return [
            _Column(
                cost=graph.node_cost[nodes].sum(),
                rows=np.append(graph.node_slot[nodes], self._first_therapy_row + therapy),
                entries=np.append(-np.ones(len(nodes)), 1),
            )
            for therapy, nodes in enumerate(np.split(path, graph.first_step[1:-1]))
        ]

    def _set_column(self, day: int, slots: Ints, minutes: int) -> _Column:
        rows = np.append(slots, self._first_day_row + day)
        return _Column(self.problem.minute_weight * minutes, rows, np.ones(len(rows)))

    def _add(self, columns: list[_Column]) -> int:
        """Returns how many were new."""
        by_key = {(column.cost, column.rows.tobytes()): column for column in columns}
        fresh = [column for key, column in by_key.items() if key not in self._known_columns]
        self._known_columns.update(by_key)
        if fresh:
            entries = np.concatenate([column.entries for column in fresh])
            rows = np.concatenate([column.rows for column in fresh])
            starts = np.cumsum([0, *(len(column.rows) for column in fresh)])
            matrix = csc_array((entries, rows, starts), shape=(self._program.rows, len(fresh)))
            self._program.add_columns([column.cost for column in fresh], matrix)
        return len(fresh)
