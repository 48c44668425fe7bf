"""Searching on an estimator that is a plain Python function.

A search asks for millions of estimates, and a function can give some ten thousand in a second. So the kernels work on a
linear picture of it. Each day has the function's *surplus* over the plain loads, and each slot a *slope*: what its
treatment adds to that surplus. Between two short calls of the kernels, the function is asked anew for every day that
has changed, so the estimate of a plan is exact whenever Python looks at it. The slopes of one more day are measured
each time too, by asking with and without each treatment that could come. For a function that only adds something up
over the treatments, the picture is exact.
"""

import numpy as np

from ptpsp_exact.core.estimating import NamedEstimator
from ptpsp_exact.core.work import OWN_ESTIMATE, charge
from ptpsp_exact.heuristics.assignment.loads import Extras, Loads
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, ints
from ptpsp_exact.prepared.problem import Problem

_UNSEEN = -1


def room_for_slopes(problem: Problem) -> Extras:
    """A row for each kind and each day from its first to its last, and a column for each resource."""
    graph = problem.graph
    first_day = ints(len(problem.kinds), fill=NEVER)
    np.minimum.at(first_day, graph.slot_kind, graph.slot_day)
    days = int((graph.slot_day - first_day[graph.slot_kind]).max()) + 1
    slopes = np.zeros((len(problem.kinds) * days, len(problem.instance.resources)))
    return Extras(slopes, ints(len(problem.kinds), 0), first_day, days)


class Sampler:
    def __init__(self, estimator: NamedEstimator, problem: Problem, loads: Loads) -> None:
        self._estimator = estimator
        self._problem = problem
        self._loads = loads
        self._minutes = problem.shapes.unit_minutes
        self._names = list(map(problem.instance.day_name, problem.instance.working_days))
        self._seen = np.full_like(loads.members, _UNSEEN)  # each day's kinds when it was last asked for
        self._surplus = np.zeros_like(loads.totals)
        self._next_day = 0

    def renew_days(self) -> None:
        loads = self._loads
        is_member = np.arange(loads.members.shape[1]) < loads.size[:, None]
        members = np.sort(np.where(is_member, loads.members, _UNSEEN), axis=1)
        for day in np.flatnonzero((members != self._seen).any(axis=1)).tolist():
            self._surplus[day] = self._ask(day, self._kinds_on(day)) - loads.load[day] / loads.shapes.capacity
        self._seen = members
        loads.totals[:] = self._surplus

    def renew_slopes(self) -> None:
        """Of the next day that has treatments. Its surplus must be up to date."""
        loads = self._loads
        used = np.flatnonzero(loads.size)
        day = int(used[np.searchsorted(used, self._next_day) % len(used)])
        self._next_day = day + 1
        present = self._kinds_on(day)
        required = loads.load[day] / loads.shapes.capacity + self._surplus[day]
        for kind in self._problem.graph.slot_kind[self._problem.slots_by_day[day]].tolist():
            if kind in present:
                added = required - self._ask(day, [other for other in present if other != kind])
            else:
                added = self._ask(day, sorted([*present, kind])) - required
            loads.values[kind * loads.value_days + day - loads.first_day[kind]] = added - self._minutes[kind]

    def _kinds_on(self, day: int) -> list[int]:
        return sorted(self._loads.members[day, : self._loads.size[day]].tolist())

    def _ask(self, day: int, kinds: list[int] | Ints) -> Floats:
        """A day without treatments requires nothing, so a function need not cope with one."""
        if not len(kinds):
            return np.zeros(self._surplus.shape[1])
        required = self._estimator.required(self._problem.day_with(day, kinds), self._names[day])
        charge(OWN_ESTIMATE * len(kinds))
        return np.array(list(required.values()), float)
