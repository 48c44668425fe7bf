"""The flow bound: a day is a walk through the room states that uses each irradiation once.

Drop "once", and put a price on each irradiation instead. A real day earns each price exactly once, so it costs at least
the sum of the prices plus the cheapest priced walk, which Bellman-Ford finds. Likewise the lateness max(0, end - due)
is at least any weight from 0 to 1 times (end - due). That holds for any prices and weights.

A linear program finds good ones. Its columns are the walks and the cycles met so far; its rows ask for each job once,
for one walk, and for the lateness of each end. The bound does not rest on that program.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import rounding_error
from ptpsp_exact.core.work import ARRAY_CALLS, STATE_ARC, charge
from ptpsp_exact.kernels.arrays import Floats, Ints, ints
from ptpsp_exact.models.backends.highs import Program
from ptpsp_exact.models.day.flow_graph import NO_CHOICE, FlowGraph, Phase, cycles, relax

_TOLL = 1e-6  # on each arc, so that cycles of no cost settle
_CYCLES_PER_SWEEP = 12
_TRUSTS = (0.3, 0.6, 1.0)  # how far to go from the best prices towards the program's, until that gives a column


class _Policy(NamedTuple):
    """By state, the best job to go on with in a phase, or NO_CHOICE if it is best to end it; and the job to end it."""

    choice: Ints
    closer: Ints


class FlowBound:
    """Bounds the sum of the phases' lateness, plus the beam's if `beam_due` is given."""

    def __init__(self, graph: FlowGraph, phases: Sequence[Phase], beam_due: int | None) -> None:
        self._graph = graph
        self._phases = phases
        self._jobs = jobs = len(graph.room)
        self._dues = np.array([*(phase.due for phase in phases), *([] if beam_due is None else [beam_due])], float)
        self.bound = -np.inf
        ends = len(self._dues)
        # The duals behind the best bound. At first no cycle pays under them, since a job costs at least its beam time.
        self._centre = np.concatenate([graph.minutes.min(axis=0), np.zeros(ends), [1.0]])
        self._known: set[bytes] = set()
        self._program = Program()
        self._program.add_rows(np.ones(jobs + 1), 1.0)
        self._program.add_rows(-self._dues, np.inf)
        # Slack on every row keeps the program feasible and the prices bounded while it has few columns.
        unit = np.eye(self._program.rows)
        job_slack = float(ends * (graph.minutes.max() + 1))
        self._program.add_columns([*[job_slack] * jobs, 100 * job_slack, *[1.0] * ends], unit)
        self._program.add_columns([job_slack] * jobs, -unit[:, :jobs])

    def solve(self, target: float, budget: Budget, floor: float = -np.inf) -> float:
        """The best bound found, stopping once it exceeds `target` or cannot exceed `floor` any more."""
        while self.bound <= target and (solution := self._program.solve(budget, primal=True)):
            if solution.objective <= floor:
                break
            fresh = self._fresh_columns(solution.duals)
            if not fresh or np.ceil(self.bound) >= np.ceil(solution.objective - 1e-6):
                break
            self._known.update(column.tobytes() for column in fresh)
            self._program.add_columns(np.zeros(len(fresh)), np.array(fresh).T)
        return self.bound

    def _fresh_columns(self, duals: Floats) -> list[Floats]:
        """Pricing between the centre and the program's duals finds better columns than the erratic duals alone."""
        for trust in _TRUSTS:
            columns = self._price(self._centre + trust * (duals - self._centre))
            if fresh := [each for each in columns if each @ duals > 1e-7 and each.tobytes() not in self._known]:
                return fresh
        return []

    def _price(self, duals: Floats) -> list[Floats]:
        """Find the cheapest walk from the last phase backwards, and return it with the cycles that pay.

        A minute in a phase puts off that phase's end and all later ones. Only if no cycle pays is there a bound.
        """
        graph = self._graph
        states = len(graph.head)
        prices = duals[: self._jobs]
        weights = np.clip(duals[self._jobs + 1 :], 0, 1)
        columns: dict[bytes, Floats] = {}
        policies: list[_Policy] = []
        onward = np.zeros(states)
        is_settled = True
        for number, phase in reversed(list(enumerate(self._phases))):
            rate = weights[number:].sum()
            value = np.full(states, np.inf)
            policy = _Policy(choice=ints(states, fill=NO_CHOICE), closer=ints(states))
            relax(graph, phase.closers, rate, prices - weights[number] * phase.tail, onward, value, policy.closer)
            for sweep in range(4 * self._jobs):
                change = relax(graph, phase.jobs, rate, prices - _TOLL, value, value, policy.choice)
                columns |= {column.tobytes(): column for column in self._cycles(policy.choice, number)}
                charge(ARRAY_CALLS / 4 + STATE_ARC * states * len(phase.jobs))
                if change == 0 or (columns and sweep >= 3):
                    break
            is_settled &= change == 0
            onward = value
            policies.insert(0, policy)
        if is_settled:
            # A day's walk has one arc for each job. Each paid the toll, and may be unrelaxed by far less than that.
            bound = prices.sum() - weights @ self._dues + onward[0] - 2 * _TOLL * self._jobs
            bound -= rounding_error(np.abs(prices).sum() + weights @ np.abs(self._dues) + np.abs(onward).max())
            if bound > self.bound:
                self.bound = float(bound)
                self._centre = duals
        return [*columns.values(), self._walk(policies)]

    def _cycles(self, choice: Ints, phase: int) -> list[Floats]:
        counts = ints(_CYCLES_PER_SWEEP, self._jobs)
        minutes = ints(_CYCLES_PER_SWEEP)
        found = cycles(self._graph, choice, ints(len(choice)), counts, minutes)
        is_put_off = np.arange(len(self._dues)) >= phase
        return [_column(counts[cycle], minutes[cycle] * is_put_off, is_walk=False) for cycle in range(found)]

    def _walk(self, policies: list[_Policy]) -> Floats:
        """The walk that the choices give, leaving a phase where it would go round in a circle."""
        counts = ints(self._jobs)
        ends = []
        state = 0
        time = 0
        for phase, policy in zip(self._phases, policies, strict=True):
            visited = set()
            is_closing = False
            while not is_closing:
                is_closing = policy.choice[state] == NO_CHOICE or state in visited
                visited.add(state)
                job = policy.closer[state] if is_closing else policy.choice[state]
                counts[job] += 1
                time += self._graph.minutes[state, job]
                state = self._graph.head[state, job]
            ends.append(time + phase.tail[job])
        return _column(counts, np.array([*ends, time][: len(self._dues)]), is_walk=True)


def _column(counts: Ints, ends: Ints, is_walk: bool) -> Floats:
    return np.concatenate([counts, [is_walk], -ends], dtype=float)
