"""Learning what fits into a day from the days that a run has sequenced."""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.assignment.loads import Adjustments, Loads, no_adjustments
from ptpsp_exact.heuristics.assignment.state import Assignment, recost
from ptpsp_exact.heuristics.learning import Learning
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.kernels.compiled import Floats, Ints, as_ints, ints

_MOST = 12.0  # of any fitted value


class _Days(NamedTuple):
    day: Ints
    load: Ints
    joint: Ints
    number: Ints
    least: Ints
    spare: Ints
    minutes: Floats
    weight: Floats


class Capacity:
    """Each resource's `reach` and `loss`, and the `spill` of `Adjustments`, fitted to true extended minutes."""

    def __init__(self, assignment: Assignment, kinds: list[str], tuning: Learning) -> None:
        self._assignment, self._tuning = assignment, tuning
        reach = {"beam": tuning.beam_reach, "room": tuning.room_reach, "other": tuning.staff_reach}
        is_staff = np.array(kinds) == "other"
        self._scale = np.where(is_staff, tuning.staff_scale, tuning.loss_scale)
        losses = tuning.staff_loss * is_staff / self._scale
        self._start = np.array([*np.log([reach[kind] for kind in kinds]), *losses, 0.0])
        estimator = assignment.estimator  # a loss may take back what the estimate assumes, and no more
        assumed = np.median(estimator.stretch, axis=0) + (np.array(kinds) == "beam") * estimator.queue.max(axis=0).sum()
        self._least = np.concatenate([np.zeros(len(kinds)), -assumed / self._scale, [0.0]])
        self._values, self._is_room = self._start.copy(), np.array(kinds) == "room"
        self._wide = self._start.copy()  # a resource that is out of reach gives the fit no slope, so it starts here too
        self._wide[: len(kinds)] = np.log(tuning.wide_reach)
        self._wide[len(kinds) : -1] = tuning.wide_loss * is_staff / self._scale
        self._days: _Days | None = None

    def apply(self, adjustments: Adjustments, values: Floats | None = None) -> None:
        values, count = self._values if values is None else values, len(adjustments.reach)
        adjustments.reach[:] = np.exp(values[:count])
        adjustments.loss[:] = self._scale * values[count:-1]
        adjustments.spill[0] = values[-1]

    def learn(self, loads: Loads, minutes: Ints, only: Ints | None = None, spare: Floats | None = None) -> None:
        """Fit anew, with these days and their sequenced minutes added: all, or `only` some.

        `spare` says, by day and resource, how much shorter the hours could have been at no cost.
        """
        from scipy.optimize import least_squares

        tuning = self._tuning
        day = np.flatnonzero((minutes < OVERRUN) & (loads.size > 0))
        day = day if only is None else np.intersect1d(day, only)
        left = ints(*loads.load.shape) if spare is None else as_ints(spare)
        totals = (a[day] for a in (loads.load, loads.joint, loads.number, loads.least, left))
        seen = _Days._make((day, *totals, 1.0 * minutes[day], np.ones(len(day))))
        telling = np.flatnonzero(self._predicted(seen, self._values, 8 * tuning.blur) + seen.minutes > 0)
        parts = [_Days._make(column[telling[:: 1 + len(telling) // tuning.most_days]] for column in seen)]
        parts += [self._days._replace(weight=tuning.memory * self._days.weight)] if self._days else []
        self._days = days = _Days._make(
            np.concatenate(columns)[: tuning.most_days] for columns in zip(*parts, strict=True)
        )
        truth, weights = np.sqrt(days.minutes + tuning.floor), np.sqrt(days.weight)

        def errors(values: Floats) -> Floats:
            predicted = np.sqrt(self._predicted(days, values, tuning.blur) + tuning.floor)
            misses = (predicted - truth) * np.where(predicted > truth, tuning.optimism, 1)
            away = values - self._start
            reaches, losses = (part[self._is_room] for part in np.split(away[:-1], 2))
            apart = [tuning.kinship * (part - part.mean()) for part in (reaches, losses) if len(part)]
            return np.concatenate([weights * misses, tuning.pull * away, *apart])

        if len(truth):
            limits = self._least, np.full(len(self._start), _MOST)
            fits = (
                least_squares(errors, start + 0.01, bounds=limits, max_nfev=tuning.steps, loss="soft_l1", f_scale=2)
                for start in (self._values, self._wide)
            )
            self._values = np.clip(min(fits, key=lambda fit: fit.cost).x, self._least, _MOST - 0.1)

    def _predicted(self, days: _Days, values: Floats, blur: float) -> Floats:
        usual, shape = self._assignment.estimator, days.load.shape
        hours = (
            "opening",
            "regular_start",
            "regular_end",
            "regular_minutes",
            "open_minutes",
            "stretch",
            "queue",
            "is_late_room",
        )
        estimator = usual._replace(
            minute_weight=1.0, overflow_weight=0.0, **{n: getattr(usual, n)[days.day] for n in hours}
        )
        estimator = estimator._replace(
            regular_end=estimator.regular_end - days.spare, regular_minutes=estimator.regular_minutes - days.spare
        )
        loads = self._assignment.loads
        loads = loads._replace(load=days.load, joint=days.joint, number=days.number, least=days.least)
        loads = loads._replace(required=loads.required.copy(), ends=loads.ends.copy())
        adjustments = no_adjustments(estimator)._replace(softness=np.array([blur]), multiplier=np.full(shape, 0.5))
        self.apply(adjustments, values)
        costs = np.zeros(shape[0])
        recost(
            self._assignment._replace(
                estimator=estimator, loads=loads, adjustments=adjustments, cost=costs, path=ints(0)
            )
        )
        return costs
