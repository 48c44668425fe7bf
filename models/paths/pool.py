"""All cuts that are known, as matrices. The linear program takes from them only those that it violates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from ptpsp_exact.kernels.arrays import Flags, Floats, Ints, as_ints, ints
from ptpsp_exact.models.paths.cuts import Cut
from ptpsp_exact.prepared.problem import Problem


class Name(NamedTuple):
    """What a certificate needs in order to have a cut rebuilt."""

    day: int
    rule: str
    about: int
    number: int


class CutPool:
    """Cut c says: relief[c] @ slack >= usage[c] @ slots - allowance[c].

    The slack is the extended minutes by day and resource, and then each day's minutes past closing. Those are 0 in
    every plan; they relieve only the closing cuts, and keep the linear program feasible.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        days, resources = problem.calendar.due.shape
        self.names: list[Name] = []
        self.day = ints(0)
        self.resource = ints(0)
        self.allowance: Floats = np.zeros(0)
        self.magnitude: Floats = np.zeros(0)  # of a cut's terms together, for the error of rounding
        self.charges: Floats = np.zeros((0, resources))  # the part of `relief` that is on the cut's own day
        self.is_closing: Flags = np.zeros(0, bool)
        self.usage: Any = csr_array((0, len(problem.graph.slot_day)))
        self.relief: Any = csr_array((0, days * resources + days))

    def __len__(self) -> int:
        return len(self.names)

    def add(self, day_cuts: Sequence[tuple[int, Cut]]) -> None:
        """Add pairs of a day and a cut, except those that hold whatever comes."""
        days, resources = self._problem.calendar.due.shape
        binding = [(day, cut) for day, cut in day_cuts if np.maximum(0, cut.usage).sum() > cut.allowance]
        cuts = [cut for _, cut in binding]
        self.names += [Name(day, cut.rule, cut.about, cut.number) for day, cut in binding]
        self.day = np.append(self.day, as_ints([day for day, _ in binding]))
        self.resource = np.append(self.resource, as_ints([cut.resource for cut in cuts]))
        self.allowance = np.append(self.allowance, [cut.allowance for cut in cuts])
        self.magnitude = np.append(self.magnitude, [abs(cut.allowance) + np.abs(cut.usage).sum() for cut in cuts])
        self.charges = np.vstack([self.charges, *(cut.extended for cut in cuts)])
        self.is_closing = np.asarray(~self.charges.any(axis=1))
        slots = [self._problem.slots_by_day[day] for day, _ in binding]
        usage = sparse_rows([cut.usage for cut in cuts], slots, self.usage.shape[1])
        self.usage = vstack([self.usage, usage], format="csr")
        factors = [np.append(cut.extended, not cut.extended.any()) for cut in cuts]
        slacks = [np.append(day * resources + np.arange(resources), days * resources + day) for day, _ in binding]
        self.relief = vstack([self.relief, sparse_rows(factors, slacks, self.relief.shape[1])], format="csr")

    def most_violated(self, slots: Floats, slack: Floats, besides: Ints) -> Ints:
        """For each day and resource, the cut that these values violate most, if any does."""
        excess = self.usage @ slots - self.relief @ slack - self.allowance
        excess[besides] = 0
        violated = np.flatnonzero(excess > 1e-5)
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        groups = self.day[violated] * self.charges.shape[1] + self.resource[violated]
        return as_ints(violated[np.unique(groups, return_index=True)[1]])


def sparse_rows(values: Sequence[Floats], columns: Sequence[Ints], width: int) -> Any:
    """A sparse matrix whose rows have these values in these columns."""
    starts = np.cumsum([0, *map(len, values)])
    entries = np.concatenate([np.zeros(0), *values])
    matrix = csr_array((entries, np.concatenate([ints(0), *columns]), starts), shape=(len(values), width))
    matrix.eliminate_zeros()
    return matrix
