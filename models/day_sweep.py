"""Closing the gap: dynamic programming over the days, among all plans within a distance of the bound.

Under a certificate's prices, a plan's cost is the bound plus its regrets: each path's cost above its therapy's
cheapest, and each set's value below its day's best. No regret is negative, so a partial plan whose regrets exceed
the distance can be dropped, and so can any set that needs that much by itself.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.heuristics.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.heuristics.problem import Problem
from ptpsp_exact.models.day_sets import DaySets, Sets, TooLargeError
from ptpsp_exact.models.set_master import Certificate

_SLACK = 1e-7
_PAIRS_AT_ONCE = 2_000_000
_MOST_CELLS = 150_000_000

Options = tuple[int, ...]  # the nodes at which a therapy can go on; none if it is finished


class _Moves(NamedTuple):
    """By a therapy's state before a day, and by 0 for waiting or 1 for being treated."""

    following: Ints
    regret: Floats
    bit: Ints  # the offer that it would be treated as, or 0


class _States(NamedTuple):
    rows: NDArray[np.int16]  # a state of each therapy
    regret: Floats
    parent: Ints
    column: Ints


class DaySweep:
    def __init__(self, problem: Problem, days: list[DaySets], certificate: Certificate) -> None:
        self.problem, self.days, self.certificate = problem, days, certificate
        self._to_go = np.zeros(len(problem.graph.node_day))
        self._cheapest = problem.cheapest(certificate.prices, to_go=self._to_go)[1]
        graph = problem.graph
        options = [
            [tuple((a + np.flatnonzero(graph.node_step[a:b] == step)).tolist())]
            for a, b, step in zip(graph.first_node, graph.first_node[1:], graph.first_step, strict=False)
        ]
        self._moves = []
        for day in range(len(days)):
            moves, options = zip(*(self._advance(day, states) for states in options), strict=True)  # type: ignore[assignment]
            self._moves.append(moves)

    def _advance(self, day: int, states: list[Options]) -> tuple[_Moves, list[Options]]:
        graph, to_go = self.problem.graph, self._to_go
        moves = _Moves(ints(len(states), 2), np.full((len(states), 2), np.inf), ints(len(states)))
        numbers: dict[Options, int] = {}
        for state, nodes in enumerate(states):
            best = min((to_go[node] for node in nodes), default=0.0)
            later = tuple(node for node in nodes if graph.node_day[node] > day)
            if later or not nodes:
                moves.following[state, 0] = numbers.setdefault(later, len(numbers))
                moves.regret[state, 0] = min((to_go[node] for node in later), default=0.0) - best
            for node in nodes:
                if graph.node_day[node] == day:
                    heads = tuple(graph.arc_head[graph.first_arc[node] : graph.first_arc[node + 1]].tolist())
                    moves.following[state, 1] = numbers.setdefault(heads, len(numbers))
                    moves.regret[state, 1] = to_go[node] - best
                    moves.bit[state] = 1 << int(np.searchsorted(self.days[day].slots, graph.node_slot[node]))
        if len(numbers) >= 2**15:
            raise TooLargeError
        return moves, list(numbers)

    def sets_within(self, day: int, distance: float, budget: Budget) -> Sets:
        """The day's sets that a plan within `distance` can use, counting the regret that they force on paths."""
        sets, prices = self.days[day], self.certificate.prices
        cap = distance + 1

        def regrets(slots: Ints, change: float) -> Floats:
            changed = prices.copy()
            changed[slots] += change
            return self.problem.cheapest(changed)[1] - self._cheapest

        absent = regrets(sets.slots, cap)[sets.therapies]
        present = [regrets(sets.slots[[i]], -cap)[sets.therapies[t]] + cap for i, t in enumerate(sets.owner)]
        price = prices[sets.slots] - present + absent[sets.owner]
        floor = self.certificate.best_value[day] + absent.sum() - distance - _SLACK
        return sets.search(price, floor, NEVER, budget, distance + 2 * _SLACK)

    def cheapest_plan(
        self, sets: list[Sets], raised: Mapping[tuple[int, int], int], distance: float, budget: Budget
    ) -> list[tuple[int, int]] | None:
        """Each day's set and minutes in the cheapest plan within `distance`; None if none is, or time is up.

        `raised` holds, by day and set, minutes that are proven to be needed beyond those of the relaxation.
        """
        states = _States(np.zeros((1, len(self._cheapest)), np.int16), np.zeros(1), ints(1), ints(1))
        trail = []
        for day, (chosen, minutes, _, _) in enumerate(sets):
            minutes = minutes.copy()
            for (place, members), needed in raised.items():
                minutes[(chosen == members) & (place == day)] = needed
            prices = self.certificate.prices[self.days[day].slots]
            earned = sum((chosen >> i & 1) * price for i, price in enumerate(prices))
            cost = np.where(minutes < NEVER, self.problem.minute_weight * minutes, np.inf)
            states = self._step(day, states, chosen, self.certificate.best_value[day] - earned + cost, distance, budget)
            if budget.expired or not len(states.regret):
                return None
            trail.append((states.parent, chosen[states.column], minutes[states.column]))
        state, plan = int(states.regret.argmin()), []
        for parent, chosen, minutes in reversed(trail):
            plan.append((int(chosen[state]), int(minutes[state])))
            state = parent[state]
        return plan[::-1]

    def _step(
        self, day: int, states: _States, chosen: Ints, regret: Floats, distance: float, budget: Budget
    ) -> _States:
        moves, rows, left = self._moves[day], states.rows, distance + _SLACK - states.regret
        must, may = ints(len(rows)), ints(len(rows))
        for t, (_, regrets, bit) in enumerate(moves):
            must |= bit[rows[:, t]] * (regrets[rows[:, t], 0] > left)
            may |= bit[rows[:, t]] * (regrets[rows[:, t], 1] <= left)
        ranked = as_ints(np.argsort(regret))
        chosen_ranked, reach = chosen[ranked], np.searchsorted(regret[ranked], left, side="right")
        fixed, parts, first, size = must | ~may, [], 0, 0
        while first < len(rows) and not budget.expired:  # the states come with the least regret first
            stop = first + 1 + _PAIRS_AT_ONCE // (1 + reach[first])
            fitting = chosen_ranked[: reach[first]] & fixed[first:stop, None] == must[first:stop, None]
            parent, column = np.nonzero(fitting)
            parent, column, first = parent + first, ranked[column], stop
            total = states.regret[parent] + regret[column]
            for t, (_, regrets, bit) in enumerate(moves):
                if len(bit) > 1 or bit[0]:
                    state = rows[parent, t]
                    total += regrets[state, np.sign(chosen[column] & bit[state])]
                    near = total <= distance + _SLACK
                    parent, column, total = parent[near], column[near], total[near]
            following: Any = np.empty((len(parent), len(moves)), np.int16)
            for t, (states_after, _, bit) in enumerate(moves):
                following[:, t] = states_after[rows[parent, t], np.sign(chosen[column] & bit[rows[parent, t]])]
            near = total <= distance + _SLACK
            parts.append(_merged([_States(following[near], total[near], parent[near], column[near])]))
            if (size := size + parts[-1].rows.size) > _MOST_CELLS:
                parts = [_merged(parts)]
                if (size := parts[0].rows.size) > _MOST_CELLS // 2:
                    raise TooLargeError
        return _merged(parts) if parts else states


def _merged(parts: list[_States]) -> _States:
    """The cheapest of each state, least regret first."""
    states = _States(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    ranked = np.argsort(states.regret, kind="stable")
    rows = np.ascontiguousarray(states.rows[ranked])
    first = np.sort(np.unique(rows.view(f"V{2 * rows.shape[1]}").ravel(), return_index=True)[1])
    kept = ranked[first]
    return _States(rows[first], states.regret[kept], states.parent[kept], states.column[kept])
