"""Integrality for the path bound: branch and price on when therapies start and end.

The linear program may start half a therapy in one week and half in the next. A *split* rules that out: one branch has
a step on or before some day, and the other has it after. Each split sends every plan to exactly one branch, and each
branch's bound holds for its plans. So the least bound over the leaves holds for all plans, at any moment.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.workers import Shared
from ptpsp_exact.kernels.arrays import NEVER, Ints, as_ints
from ptpsp_exact.models.paths.lagrangian import Evidence, Limit
from ptpsp_exact.models.paths.master import Guide, PathMaster
from ptpsp_exact.models.paths.tightening import Tightening

_FIRST_STEP = 0
_LAST_STEP = -1


@dataclass
class Branch:
    """The plans within `limits`. If it was the n-th branch to be split, counting from 0, it has `split` n."""

    limits: tuple[Limit, ...]
    evidence: Evidence
    children: tuple["Branch", ...] = ()
    split: int = NEVER

    def bound_within(self, splits: int) -> float:
        """The bound that the tree's first splits give."""
        below = min(child.bound_within(splits) for child in self.children) if self.split < splits else 0.0
        return max(self.evidence.bound, below)


class _Leaf(NamedTuple):
    """An entry of the heap."""

    bound: float
    age: int  # lower for a newer leaf, which goes first on a tie
    branch: Branch


class PathTree:
    def __init__(self, master: PathMaster, tightening: Tightening) -> None:
        """The root gets the cuts of the `tightening` before anything is split."""
        self.master = master
        self.tightening = tightening
        self._guide = Shared(master.guide(), lambda _, newer: newer)  # searches read it while the tree grows
        self.finished = False  # the least leaf has nothing left to split
        self.root = Branch((), master.evidence)
        self._splits_made = 0
        self._leaves = [_Leaf(master.bound, 0, self.root)]

    @property
    def bound(self) -> float:
        return self._leaves[0].bound

    @property
    def guide(self) -> Guide:
        return self._guide.value

    @property
    def is_cutting(self) -> bool:
        return not self.tightening.is_spent

    def bound_root(self, ascent_share: float, budget: Budget, raised: Callable[[float], object]) -> None:
        """Raise the bound on all plans, before any branching. The ascent gets a share of the time."""

        def note(bound: float) -> None:
            self.root.evidence = self.master.evidence
            self._leaves = [_Leaf(bound, 0, self.root)]
            raised(bound)

        if ascent_share:
            self.master.warm_up(budget.part(ascent_share), note)
        self.master.solve(budget, note)
        self._guide.offer(self.master.guide())

    def grow(self, budget: Budget, raised: Callable[[float], object], whole: Budget | None = None) -> None:
        """Solve the leaf with the least bound, and split it if it is still the least. Again and again.

        A search for cuts that has begun may go on for the `whole` budget, of which this one is a turn.
        """
        master = self.master
        while not self.finished and not budget.expired:
            leaf = self._leaves[0]
            branch = leaf.branch
            master.restrict(branch.limits, branch.evidence)
            master.solve(budget)
            branch.evidence = master.evidence
            heapq.heapreplace(self._leaves, leaf._replace(bound=master.bound))
            if master.converged and self._leaves[0].branch is branch:
                self._guide.offer(master.guide())
                if branch is self.root and self.is_cutting:
                    self.tightening.add_cuts(master, budget, whole or budget)
                elif split := self._next_split():
                    self._split(branch, split)
                else:
                    self.finished = True
            raised(self.bound)

    def _split(self, branch: Branch, early: Limit) -> None:
        """The branch is the least leaf."""
        first, second = (Branch((*branch.limits, limit), branch.evidence) for limit in (early, _opposite(early)))
        branch.children = first, second
        branch.split = self._splits_made
        self._splits_made += 1
        heapq.heapreplace(self._leaves, _Leaf(branch.evidence.bound, -2 * self._splits_made, first))
        heapq.heappush(self._leaves, _Leaf(branch.evidence.bound, -2 * self._splits_made - 1, second))

    def _next_split(self) -> Limit | None:
        """Where the program is undecided: about the week of a start if anywhere, else its day, else the end."""
        weeks = self.master.problem.week_of_day
        week_ends = as_ints(np.searchsorted(weeks, weeks, side="right") - 1)
        days = as_ints(np.arange(len(weeks)))
        return (
            self._undecided(_FIRST_STEP, week_ends)
            or self._undecided(_FIRST_STEP, days)
            or self._undecided(_LAST_STEP, days)
        )

    def _undecided(self, place: int, rounded: Ints) -> Limit | None:
        """The most even split on this place in a path, at the days to which `rounded` leads."""
        graph = self.master.problem.graph
        shares: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))  # by step and day
        for nodes, share in self.master.used_paths():
            shares[int(graph.node_step[nodes[place]])][int(rounded[graph.node_day[nodes[place]]])] += share
        scored = []
        for step, by_day in shares.items():
            until_then = 0.0
            for day in sorted(by_day)[:-1]:
                until_then += by_day[day]
                balance = until_then * (1 - until_then)
                if balance > 1e-5:
                    scored.append((balance, Limit(step, 0, day)))
        return max(scored)[1] if scored else None


def _opposite(early: Limit) -> Limit:
    return Limit(early.step, early.last + 1, NEVER)
