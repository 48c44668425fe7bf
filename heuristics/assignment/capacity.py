"""Learning what fits into a day from the days that a run has sequenced.

The tight estimator assumes a sequence that wastes almost nothing. With breaks or shared staff, real sequences lose
more, and how much depends on the facility. So each resource gets two numbers, its *reach* and its *loss*, and the beam
a *spill*; `Adjustments` in estimates.py says what they do. We fit them by least squares to the overtime that the
sequenced days really had. Errors are taken between square roots, so that a few very late days do not drown the many
that nearly fit.

The fit starts from values that suit a plain clinic, and is drawn back to them where the days say nothing. If a reach
starts too small, changing it has no effect and the fit stalls. So the fit is also started from large values, and the
better result is kept. Nothing here takes part in a bound.
"""

from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from ptpsp_exact.heuristics.assignment.estimates import Adjustments, DayHours, Estimator, no_adjustments
from ptpsp_exact.heuristics.assignment.loads import Loads
from ptpsp_exact.heuristics.plan import Plan
from ptpsp_exact.heuristics.sequencing.orders import OVERRUN
from ptpsp_exact.heuristics.tuning import Learning
from ptpsp_exact.kernels.arrays import Floats, Ints, IntTable, as_ints

_LARGEST = 12.0  # of any fitted value
_MOST_DAYS = 300
_FIT_STEPS = 12
_LOSS_SCALE = 0.04  # a change of a loss that counts like a reach 2.7 times as large
_STAFF_SCALE = 0.1  # the same for staff, who lose more
_USUAL_STAFF_LOSS = 0.6  # in units of its scale
_WIDE_STAFF_LOSS = 3.0


class _Days(NamedTuple):
    """Days to learn from, each with its totals from `Loads` and the extended minutes that it really had."""

    day: Ints
    load: IntTable
    irradiation_load: IntTable
    irradiations: IntTable
    particles: Ints
    least: IntTable
    minutes: Floats
    weight: Floats

    def only(self, places: Ints | slice) -> "_Days":
        return _Days._make(np.ascontiguousarray(column[places]) for column in self)


class Capacity:
    """The fitted values are the logarithm of each reach, then each loss in units of its scale, and last the spill."""

    def __init__(self, plan: Plan, tuning: Learning) -> None:
        self._tuning = tuning
        self._estimator = plan.assignment.estimator
        self._loads = plan.assignment.loads
        kinds = np.array([resource.kind for resource in plan.problem.instance.resources])
        is_staff = kinds == "other"
        self._is_room = kinds == "room"
        self._scale = np.where(is_staff, _STAFF_SCALE, _LOSS_SCALE)
        reaches = np.log(np.where(self._is_room, tuning.room_reach, tuning.beam_reach))
        self._usual = np.array([*reaches, *_USUAL_STAFF_LOSS * is_staff, 0.0])
        self._wide = np.array([*[np.log(tuning.room_reach)] * len(kinds), *_WIDE_STAFF_LOSS * is_staff, 0.0])
        # A negative loss may take back the waits that the estimator assumes, and no more.
        hours = self._estimator.hours
        assumed = np.median(hours.stretch, axis=0) + (kinds == "beam") * hours.queue.max(axis=0).sum()
        self._least = np.array([*np.zeros(len(kinds)), *-assumed / self._scale, 0.0])
        self._values = self._usual
        self._days: _Days | None = None

    def apply(self, adjustments: Adjustments, values: Floats | None = None) -> None:
        """Write what has been learned, or some trial values, into a plan's adjustments."""
        values = self._values if values is None else values
        reaches, losses = np.split(values[:-1], 2)
        adjustments.reach[:] = np.exp(reaches)
        adjustments.loss[:] = self._scale * losses
        adjustments.spill = values[-1]

    def learn(self, plan: Plan, sequenced: Ints | None = None) -> None:
        """Fit anew, with the plan's days added to those that are remembered. Those may be only the `sequenced` ones."""
        loads = plan.assignment.loads
        count = len(plan.minutes)
        seen = _Days(
            day=as_ints(np.arange(count)),
            load=loads.load,
            irradiation_load=loads.irradiation_load,
            irradiations=loads.irradiations,
            particles=loads.particles,
            least=loads.least,
            minutes=plan.minutes.astype(float),
            weight=np.ones(count),
        )
        # A day tells something if it was late, or if even a widely blurred estimate comes near its hours.
        is_telling = self._predicted(self._bench(seen, 8 * self._tuning.blur), self._values) + seen.minutes > 0
        is_known = sequenced is None or np.isin(seen.day, sequenced)
        telling = as_ints(np.flatnonzero(is_telling & is_known & (plan.minutes < OVERRUN) & (loads.size > 0)))
        days = seen.only(telling[:: 1 + len(telling) // _MOST_DAYS])
        if self._days is not None:
            remembered = self._days._replace(weight=self._tuning.memory * self._days.weight)
            days = _Days._make(map(np.concatenate, zip(days, remembered, strict=True))).only(slice(_MOST_DAYS))
        self._days = days
        if len(days.day):
            self._fit(days)

    def _fit(self, days: _Days) -> None:
        from scipy.optimize import least_squares

        tuning = self._tuning
        bench = self._bench(days, tuning.blur)
        truth = np.sqrt(days.minutes + tuning.blur / 2)

        def errors(values: Floats) -> Floats:
            misses = np.sqrt(self._predicted(bench, values) + tuning.blur / 2) - truth
            misses *= np.sqrt(days.weight)
            strayed = values - self._usual
            of_rooms = [part[self._is_room] for part in np.split(strayed[:-1], 2)]
            apart = [tuning.kinship * (part - part.mean()) for part in of_rooms if len(part)]
            return np.concatenate([misses, tuning.pull * strayed, *apart])

        limits = self._least, np.full(len(self._usual), _LARGEST)
        fits = [
            least_squares(errors, start + 0.01, bounds=limits, max_nfev=_FIT_STEPS, loss="soft_l1", f_scale=2)
            for start in (self._values, self._wide)
        ]
        self._values = np.clip(min(fits, key=lambda fit: fit.cost).x, self._least, _LARGEST - 0.1)

    def _bench(self, days: _Days, blur: float) -> tuple[Estimator, Loads]:
        """An estimator and loads of its own for these days, whose costs are minutes with the kink blurred this wide."""
        usual = self._estimator.hours
        hours = DayHours(**{field.name: getattr(usual, field.name)[days.day] for field in fields(usual)})
        adjustments = replace(no_adjustments(hours), softness=blur, multiplier=np.full(days.load.shape, 0.5))
        estimator = replace(
            self._estimator.in_minutes(),
            hours=hours,
            adjustments=adjustments,
            required=self._estimator.required.copy(),
            ends=self._estimator.ends.copy(),
        )
        loads = replace(
            self._loads,
            load=days.load,
            irradiation_load=days.irradiation_load,
            irradiations=days.irradiations,
            particles=days.particles,
            least=days.least,
        )
        return estimator, loads

    def _predicted(self, bench: tuple[Estimator, Loads], values: Floats) -> Floats:
        estimator, loads = bench
        self.apply(estimator.adjustments, values)
        return estimator.costs(loads)
