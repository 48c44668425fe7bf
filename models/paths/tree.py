"""Integrality for the path bound: branch and price on when therapies start and end.

Each split sends every plan to exactly one child, and each node's bound holds for its plans. So the least bound over
the leaves holds for all plans, at any moment.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.kernels.compiled import NEVER
from ptpsp_exact.models.paths.master import Evidence, Guide, Limit, PathMaster
from ptpsp_exact.models.paths.tightening import Tightening

_TRIED_SPLITS = 5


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


class PathTree:
    def __init__(self, master: PathMaster, tightening: Tightening | None = None) -> None:
        """With a `tightening`, the root gets its cuts before anything is split."""
        self.tightening = tightening
        self.master = master
        self.guide: Guide = master.guide()
        self.finished = False  # the least leaf has nothing left to split
        self.root = Branch((), master.evidence)
        self._splits_made = 0
        self._leaves = [(master.bound, 0, self.root)]  # a heap; of two with the same bound the newer comes first
        self._gains: dict[Limit, float] = {}

    @property
    def bound(self) -> float:
        return self._leaves[0][0]

    def bound_root(self, ascent_share: float, budget: Budget, raised: Callable[[float], object]) -> None:
        """Raise the bound on all plans, before any branching. The ascent gets a share of the time."""

        def note(bound: float) -> None:
            self.root.evidence, self._leaves = self.master.evidence, [(bound, 0, self.root)]
            raised(bound)

        if ascent_share:
            self.master.warm_up(budget.part(ascent_share), note)
        self.master.solve(budget, note)
        self.guide = self.master.guide()

    def grow(self, budget: Budget, raised: Callable[[float], object]) -> None:
        """Split the leaf with the least bound, again and again."""
        master, leaves = self.master, self._leaves
        while not self.finished and not budget.expired:
            _, number, leaf = leaves[0]
            master.restrict(leaf.limits, leaf.evidence)
            bound, leaf.evidence = master.solve(budget), master.evidence
            heapq.heapreplace(leaves, (bound, number, leaf))
            if master.converged and leaves[0][2] is leaf:
                self.guide = master.guide()
                if leaf is self.root and self.tightening and not self.tightening.is_spent:
                    self.tightening.add_cuts(master, budget)
                elif splits := self._splits():
                    early = self._strongest(splits, leaf, budget)
                    leaf.children = tuple(Branch((*leaf.limits, x), leaf.evidence) for x in (early, _opposite(early)))
                    leaf.split, self._splits_made = self._splits_made, self._splits_made + 1
                    heapq.heapreplace(leaves, (bound, -2 * self._splits_made, leaf.children[0]))
                    heapq.heappush(leaves, (bound, -2 * self._splits_made - 1, leaf.children[1]))
                else:
                    self.finished = True
            raised(self.bound)

    def _splits(self) -> list[Limit]:
        """Where the LP is most undecided: about the week of a start if anywhere, else its day, else the end."""
        problem, columns = self.master.problem, self.master.used_paths()
        graph, week_end = problem.graph, np.zeros(len(problem.days), int)
        for week in problem.windows(1):
            week_end[week] = week.stop - 1
        for place, rounding in ((0, week_end), (0, np.arange(len(week_end))), (-1, np.arange(len(week_end)))):
            shares: dict[int, dict[int, float]] = {}
            for nodes, share in columns:
                by_day = shares.setdefault(int(graph.node_step[nodes[place]]), {})
                day = int(rounding[graph.node_day[nodes[place]]])
                by_day[day] = by_day.get(day, 0.0) + share
            scored = [
                (before * (1 - before) * self._gains.get(Limit(step, 0, day), np.inf), before * (1 - before), step, day)
                for step, by_day in shares.items()
                for day in sorted(by_day)[:-1]
                if 1e-5 < (before := sum(share for d, share in by_day.items() if d <= day)) < 1 - 1e-5
            ]
            if scored:
                return [Limit(step, 0, day) for *_, step, day in sorted(scored, reverse=True)[:_TRIED_SPLITS]]
        return []

    def _strongest(self, splits: list[Limit], leaf: Branch, budget: Budget) -> Limit:
        """The split that lifts both children's LPs most, as measured when it was first met."""
        for split in splits:
            if split not in self._gains and len(splits) > 1:
                values = [self.master.probe((*leaf.limits, limit), budget) for limit in (split, _opposite(split))]
                self._gains[split] = float(np.sqrt(np.prod(np.maximum(1e-6, np.array(values) - leaf.evidence.bound))))
        return max(splits, key=lambda split: self._gains.get(split, 0.0))


def _opposite(early: Limit) -> Limit:
    return Limit(early.step, early.last + 1, NEVER)
