"""`fit`: an estimator for one facility, from days that are drawn from its patients and solved.

The days are drawn so that most are nearly full, since those decide a plan. For each day and resource, the day solver
finds the least time that the resource can need. regression.py fits terms to three quarters of the days, and the errors
are measured on the others.
"""

import random
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import Any

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.estimating import estimators_for, named
from ptpsp_exact.core.fitted import FittedEstimator
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.files.text import FilePath
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.supervision import supervise
from ptpsp_exact.studies.errors import summarise
from ptpsp_exact.studies.questions import Row, Tick, answer, estimates_of, one_after_another, rows_of, samples_of
from ptpsp_exact.studies.solved import Shelf

_HELD_OUT = 4  # one day in so many
_LEAST_DAYS = 12
_MOST_DAYS = 2000
_DAYS_PER_UNIT = 1.0  # of the budget and for each worker, by default
_SOLVING_SHARE = 0.93  # of the time
_FULL = (0.75, 1.05)  # of the regular minutes, for most days
_LIGHT_SHARE = 0.3  # of the days, which are less full than that
_MISSES = 8  # treatments in a row that do not fit, after which a day is complete
_MOST_TREATMENTS = 300  # on a day


@with_checked_arguments
def fit(
    instance: Instance,
    *,
    name: str = "fitted",
    days: int | None = None,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    solved: FilePath | None = None,
    tick: Tick | None = None,
    notify: Callable[[str], None] | None = None,
) -> FittedEstimator:
    """Fit a piecewise linear estimator to the optima of days like this instance's, as `ptpsp fit` does.

    Args:
        instance: Gives the facility and the treatments. Its bookings and its patients' hours are left out.
        name: The estimator's name in tables.
        days: How many days to draw; by default one for each second and worker.
        time_limit: Seconds of wall time.
        work: Units of counted work in place of the time, as for `solve`.
        seed: For drawing the days.
        workers: The number of threads.
        solved: A JSON file in which the solved days are kept from one process to the next.
        tick: Hears how many optima are proven, of how many.
        notify: Hears of compiling.
    """
    from ptpsp_exact.studies.regression import terms_for

    effort = effort_of(time_limit, work, workers)
    solving = effort.part(_SOLVING_SHARE * effort.units)
    budget = solving.budget()
    count = converted("days", days, int | None)
    if count is None:
        count = min(_MOST_DAYS, max(_LEAST_DAYS, round(_DAYS_PER_UNIT * effort.units * effort.workers)))
    if not _LEAST_DAYS <= count <= _MOST_DAYS:
        raise InputError(f"a fit takes {_LEAST_DAYS} to {_MOST_DAYS:,} days, not {count}")
    drawn = _draw_days(instance, count, random.Random(converted("seed", seed, int)))
    cases = {number: one_after_another(day, f"drawn day {number + 1}") for number, day in enumerate(drawn)}
    shelf = Shelf(("resources", cases), solving, solved)
    answers = shelf.find() or supervise(
        lambda: answer(cases, budget, effort.workers, tick, resources_only=True), budget, notify
    )
    shelf.keep(answers)

    terms = {}
    for resource in instance.resources:
        seen = [(n, best) for n, _, own, best, _ in answers.minutes if own == resource.id and n % _HELD_OUT]
        terms[resource.id] = terms_for(resource.id, [cases[n].day for n, _ in seen], [best for _, best in seen])
    estimator = FittedEstimator(named(FittedEstimator(name or "fitted", {})).name, terms)
    rows = rows_of(cases, answers, estimates_of(cases, estimators_for(instance, [estimator])))
    estimator.errors = _errors([row for row in rows if row.day % _HELD_OUT == 0])
    if unsolved := sum(row.best == row.used > row.bound for row in rows):
        tell = notify or log_notice
        tell(f"the time did not reach {unsolved} of {len(rows)} questions, so the fit is too high; give it more")
    return estimator


def _errors(rows: list[Row]) -> list[dict[str, Any]]:
    """Against the optima, and also against the best sequences found, which is a single number."""
    return [
        {"subject": subject, "estimator": name}
        | summarise(samples).record()
        | {"absolute_to_best": fmean(abs(sample.estimate - sample.high) for sample in samples)}
        for (subject, name, reference), samples in samples_of(rows).items()
        if reference == "optimum"
    ]


def _draw_days(instance: Instance, count: int, chance: random.Random) -> list[Day]:
    ways = [
        [replace(way, window=None, count=1).with_particle(therapy.particle) for way in entry.ways]
        for therapy in instance.therapies
        for entry in therapy.entries
        for _ in range(entry.count)
        if entry.uses
    ]
    if not ways or not instance.working_days:
        raise InputError(f"{instance.name} has no treatments that hold a resource, so there is nothing to fit")

    def treatment() -> Treatment:
        return chance.choice(chance.choice(ways))

    days = []
    for _ in range(count):
        share = chance.uniform(0, _FULL[0]) if chance.random() < _LIGHT_SHARE else chance.uniform(*_FULL)
        empty = Day.of(instance, chance.choice(instance.working_days))
        limits = {hours.id: hours.capacity * hours.regular_minutes * share for hours in empty.resources}
        days.append(replace(empty, treatments=_filled(limits, treatment)))
    return days


def _filled(limits: dict[str, float], draw: Callable[[], Treatment]) -> tuple[Treatment, ...]:
    """Treatments whose loads stay within these minutes, and at least one."""
    treatments: list[Treatment] = []
    misses = 0
    while misses < _MISSES and len(treatments) < _MOST_TREATMENTS:
        treatment = draw()
        if treatments and any(use.minutes > limits[use.resource] for use in treatment.uses):
            misses += 1
            continue
        misses = 0
        treatments.append(treatment)
        for use in treatment.uses:
            limits[use.resource] -= use.minutes
    return tuple(treatments)
