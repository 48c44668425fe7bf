"""Benchmark of fitted estimators on random facilities: their errors, and the plans that they lead to."""

from collections import defaultdict
from dataclasses import replace
from statistics import fmean, geometric_mean

import typer

import ptpsp_exact as px
from ptpsp_exact.core.estimating import EstimatorChoice
from ptpsp_exact.core.schedule import treatment_of
from ptpsp_exact.studies.questions import Row


def main(first: int = 101, count: int = 20, fitting: float = 30, measuring: float = 6, planning: float = 4) -> None:
    """The last three options are seconds. Errors are measured on full days of a plan, which no fit has seen."""
    errors = defaultdict(list)  # by subject and estimator, a mean for each facility
    ratios = defaultdict(list)  # by method and estimator, the objective over that of ig under tight
    for seed in range(first, first + count):
        instance = px.generate("random", 100, seed=seed)
        fitted = px.fit(instance, time_limit=fitting)
        own = defaultdict(list)
        for row in _measured(instance, fitted, measuring):
            for name, minutes in row.estimates.items() if row.role in ("beam", "busiest room") else ():
                own[row.role, name].append(abs(minutes - row.best))
        for key, values in own.items():
            errors[key].append(fmean(values))
        names: list[EstimatorChoice] = ["trivial", *["paper"] * (len(instance.rooms) <= 3), "tight", fitted]
        runs = px.bench([instance], ["ig"], estimators=names, time_limit=planning)
        objectives = {(run["method"], run["estimator"]): run["objective"] for run in runs}
        for key, objective in objectives.items():
            ratios[key].append(objective / objectives["ig", "tight"])
        print(
            instance.name,
            *(f"{' '.join(map(str, key))} {values[-1]:.1f};" for key, values in errors.items() if key in own),
            objectives,
            flush=True,
        )
    for (subject, name), values in sorted(errors.items()):
        print(f"{subject}, {name}: off the best sequence by {fmean(values):.1f} minutes on {len(values)} facilities")
    for (method, name), values in ratios.items():
        change = geometric_mean(values) - 1
        print(
            f"{method}/{name}: {change:+.1%} against ig/tight, better on {sum(v < 1 for v in values)} of {len(values)}"
        )


def _measured(instance: px.Instance, fitted: px.FittedEstimator, seconds: float) -> list[Row]:
    """The rows of `study_gaps` for three days of a greedy plan, from different parts of its fullest half."""
    plan = px.solve(instance, method="greedy", estimator="tight").schedule
    assert plan is not None
    by_day = plan.by_day()
    fullest = sorted(sorted(by_day, key=lambda day: -len(by_day[day]))[: len(by_day) // 2])
    rows: list[Row] = []
    for day in (fullest[len(fullest) * sixths // 6] for sixths in (1, 3, 5)):
        alone, schedule = _alone(instance, day, by_day[day])
        rows += px.study_gaps(alone, schedule, estimators=[fitted], time_limit=seconds / 3).rows
    return rows


def _alone(instance: px.Instance, day: int, appointments: list[px.Appointment]) -> tuple[px.Instance, px.Schedule]:
    """One day of a plan as an instance of its own."""
    therapies = []
    for each in appointments:
        treatment = treatment_of(instance, each)
        therapies.append(px.Therapy(each.therapy, (replace(treatment, window=None, count=1),), 0, 1, 1, 1, 0))
    rows = [px.Appointment(each.therapy, 1, day, each.start) for each in appointments]
    return replace(instance, working_days=(day,), therapies=tuple(therapies)), px.Schedule(instance.name, tuple(rows))


if __name__ == "__main__":
    typer.run(main)
