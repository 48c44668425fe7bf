"""`simulate`."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import TOO_HEAVY, InputError
from ptpsp_exact.core.instance import Instance, Variation
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import aligned, html_table
from ptpsp_exact.core.variation import variation_of
from ptpsp_exact.core.work import PLAYED_TREATMENT, charge
from ptpsp_exact.judge.objective import Cost
from ptpsp_exact.judge.validator import require_valid
from ptpsp_exact.prepared.playing import Draws, draw_factors, play

USUAL_DRAWS = 1000

_BATCH = 2000  # draws that are held at once
_SAFE_SHARE = 0.9


class _Estimate(NamedTuple):
    mean: float
    error: float


class PlayedEnd(NamedTuple):
    """When a resource ends on a day, in minutes after midnight. It ends by `safe_end` nine times in ten."""

    day: int
    resource: str
    regular_end: int
    planned_end: int
    mean_end: float
    safe_end: float
    chance_late: float
    extended_minutes: float


@dataclass(frozen=True)
class Simulation:
    """A schedule played in so many `draws`. `objective` and `planned_extended_minutes` are what it costs as planned.

    `extended_minutes`, `waiting_minutes` and `expected_objective` are means for the whole plan, each with its standard
    error under the same name with `_error`. `waits` has each therapy's mean minutes for one treatment, longest first.
    `ends` has a row for each day and each resource that it uses.
    """

    draws: int
    objective: float
    planned_extended_minutes: int
    extended_minutes: float
    extended_minutes_error: float
    waiting_minutes: float
    waiting_minutes_error: float
    expected_objective: float
    expected_objective_error: float
    wait_per_treatment: float
    waits: Mapping[str, float] = field(repr=False)
    ends: Sequence[PlayedEnd] = field(repr=False)

    def records(self) -> list[dict[str, Any]]:
        """The `ends`, as `pandas.DataFrame` takes them."""
        return [each._asdict() for each in self.ends]

    def _rows(self) -> list[tuple[str, str]]:
        overtime = f"{self.extended_minutes:,.1f} ± {self.extended_minutes_error:.1f} minutes"
        waiting = f"{self.waiting_minutes:,.0f} ± {self.waiting_minutes_error:.0f} minutes"
        expected = f"{self.expected_objective:.3f} ± {self.expected_objective_error:.3f}"
        return [
            ("overtime", f"{overtime}, where the plan has {self.planned_extended_minutes:,}"),
            ("waiting", f"{waiting}, which is {self.wait_per_treatment:.1f} for each treatment"),
            ("expected objective", f"{expected}, where the plan has {self.objective:.3f}"),
            ("draws", f"{self.draws:,}; each ± is a standard error"),
        ]

    def __str__(self) -> str:
        return aligned(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())


@with_checked_arguments
def simulate(
    instance: Instance,
    schedule: Schedule,
    *,
    draws: int = USUAL_DRAWS,
    seed: int = 0,
    notify: Callable[[str], None] | None = None,
) -> Simulation:
    """Play a valid schedule with durations that vary, as the instance's `variation` says.

    Args:
        instance: The clinic.
        schedule: Anyone's valid plan for it.
        draws: How often each day is played. The errors fall with the root of that.
        seed: For the draws.
        notify: Hears that the variation is our assumption, if the instance has none.
    """
    if not 2 <= (draws := converted("draws", draws, int)) <= limits.DRAWS:
        raise InputError(f"draws: must lie in 2 to {limits.DRAWS:,}, not {draws}")
    seed = converted("seed", seed, int)
    cost = require_valid(instance, schedule, "the schedule")
    return simulated(instance, schedule, cost, variation_of(instance, notify or log_notice), draws, [seed % 2**64])


def simulated(
    instance: Instance, schedule: Schedule, cost: Cost, variation: Variation, draws: int, seed: Sequence[int]
) -> Simulation:
    """Of a schedule that is valid at this `cost`. Each day has its own stream of draws."""
    extended = np.zeros(draws)
    waiting = np.zeros(draws)
    waits: dict[str, float] = defaultdict(float)
    rows: list[PlayedEnd] = []
    for number, listed in schedule.by_day().items():
        appointments = sorted(listed)
        day = Day.holding(instance, number, appointments)
        starts = [each.start for each in appointments]
        generator = np.random.default_rng([number, *seed])
        batches = defaultdict(list)
        for first in range(0, draws, _BATCH):
            plays = play(day, starts, draw_factors(variation, len(starts), min(_BATCH, draws - first), generator))
            waiting[first : first + _BATCH] += plays.waits.sum(axis=0)
            _add_waits(waits, appointments, plays.waits.sum(axis=1) / draws)
            for name, ends in plays.ends.items():
                batches[name].append(ends)
        played = {name: np.concatenate(own) for name, own in batches.items()}
        rows += _ends_of(number, day, starts, played)
        extended += sum(np.maximum(0, ends - day.hours[name].regular[1]) for name, ends in played.items())
        charge(PLAYED_TREATMENT * len(starts))

    weights = instance.weights
    with np.errstate(over="ignore", invalid="ignore"):
        further = weights.extended_hour * (extended - cost.extended_minutes) + weights.wait_hour * waiting
        objectives = cost.objective + further / 60
        expected = _mean_and_error(objectives)
    if not np.isfinite(expected).all():
        raise InputError(TOO_HEAVY)
    means = {name: minutes / len(instance.therapy_by_id[name].treatments) for name, minutes in waits.items()}
    overtime = _mean_and_error(extended)
    waited = _mean_and_error(waiting)
    return Simulation(
        draws=draws,
        objective=cost.objective,
        planned_extended_minutes=cost.extended_minutes,
        extended_minutes=overtime.mean,
        extended_minutes_error=overtime.error,
        waiting_minutes=waited.mean,
        waiting_minutes_error=waited.error,
        expected_objective=expected.mean,
        expected_objective_error=expected.error,
        wait_per_treatment=waited.mean / max(1, len(schedule.treatments)),
        waits=dict(sorted(means.items(), key=lambda item: -item[1])),
        ends=rows,
    )


def _add_waits(waits: dict[str, float], appointments: Sequence[Appointment], minutes: Draws) -> None:
    for appointment, own in zip(appointments, minutes.tolist(), strict=True):
        waits[appointment.therapy] += own


def _ends_of(number: int, day: Day, starts: Sequence[int], played: Mapping[str, Draws]) -> Iterator[PlayedEnd]:
    planned = day.ends(starts)
    for hours in (hours for hours in day.resources if hours.id in played):
        ends = played[hours.id]
        due = hours.regular[1]
        yield PlayedEnd(
            day=number,
            resource=hours.id,
            regular_end=due,
            planned_end=planned[hours.id],
            mean_end=float(ends.mean()),
            safe_end=float(np.quantile(ends, _SAFE_SHARE)),
            chance_late=float((ends > due).mean()),
            extended_minutes=float(np.maximum(0, ends - due).mean()),
        )


def _mean_and_error(values: Draws) -> _Estimate:
    """Taken around the first value, so that equal values give exactly that value, and no error."""
    changes = values - values[0]
    return _Estimate(float(values[0] + changes.mean()), float(changes.std(ddof=1) / np.sqrt(len(values))))
