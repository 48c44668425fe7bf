"""The questions about a day that estimators are measured on: answering them, and what each estimator says to them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.estimating import NamedEstimator
from ptpsp_exact.core.estimators import Estimate
from ptpsp_exact.studies.errors import ErrorSummary, Sample, focus_resources, summarise, time_until
from ptpsp_exact.studies.solved import Answers

EXTENDED = "extended"
MAKESPAN = "makespan"
RESOURCE = "resource"

Played = Mapping[tuple[int, str], float]  # by day and resource, the minutes until its mean end
Tick = Callable[[int, int], None]  # questions settled, of how many


class Case(NamedTuple):
    """A day with valid starts, and its name in messages."""

    day: Day
    starts: list[int]
    name: str


class Row(NamedTuple):
    """One question about one day, in minutes: its extended minutes, its makespan, or the time of a resource.

    `used` is the schedule's answer. The least possible answer over all sequences lies from `bound` to `best`.
    """

    day: int
    question: str
    resource: str | None
    role: str | None
    treatments: int
    used: int
    best: int
    bound: int
    estimates: Mapping[str, float]


class _Question(NamedTuple):
    number: int  # of the day
    question: str
    resource: str | None


def _as_posed(day: Day, question: str, resource: str | None) -> tuple[Day, DayObjective]:
    """For the time of a resource: a day whose extended minutes run from its regular start to its last release."""
    if resource is None:
        return day, "makespan" if question == MAKESPAN else "extended"
    resources = tuple(
        replace(h, regular=(h.regular[0], h.regular[0] if h.id == resource else max(h.regular[0], day.last_minute)))
        for h in day.resources
    )
    return replace(day, resources=resources), "extended"


def _in_minutes(day: Day, resource: str | None, value: int) -> int:
    return value if resource is None else time_until(day, resource, day.hours[resource].regular[0] + value)


def answer(
    cases: Mapping[int, Case], budget: Budget, workers: int, tick: Tick | None = None, resources_only: bool = False
) -> Answers:
    """Each question is an optimisation of its own."""
    from ptpsp_exact.solvers.day.many import solve_many
    from ptpsp_exact.solvers.day.solver import DaySolver

    makers: dict[_Question, Callable[[], DaySolver]] = {}
    for number, (day, starts, _) in cases.items():
        whole_day = [] if resources_only else [_Question(number, EXTENDED, None), _Question(number, MAKESPAN, None)]
        for key in (*whole_day, *(_Question(number, RESOURCE, used) for used in day.ends(starts))):
            makers[key] = partial(DaySolver, *_as_posed(day, key.question, key.resource), starts)
    settled = set()

    def after(key: _Question, solver: DaySolver) -> None:
        if solver.status == "optimal":
            settled.add(key)
        if tick:
            tick(len(settled), len(makers))

    solvers = solve_many(makers, budget, workers, 0, after)
    answers = Answers(time_limit=0, minutes=[])
    for key, make in makers.items():
        day, starts, _ = cases[key.number]
        solver = solvers.get(key) or make()
        best = _in_minutes(day, key.resource, solver.value)
        answers.minutes.append((*key, best, _in_minutes(day, key.resource, solver.bound)))
        if key.question == EXTENDED and solver.starts and solver.value < day.value(starts):
            answers.better[key.number] = solver.starts
    return answers


def estimates_of(cases: Mapping[int, Case], estimators: Sequence[NamedEstimator]) -> dict[int, dict[str, Estimate]]:
    return {number: {each.name: each.on(case.day, case.name) for each in estimators} for number, case in cases.items()}


def rows_of(cases: Mapping[int, Case], answers: Answers, estimates: Mapping[int, Mapping[str, Estimate]]) -> list[Row]:
    rows = []
    for number, question, resource, best, bound in answers.minutes:
        day, starts, _ = cases[number]
        posed, objective = _as_posed(day, question, resource)
        used = _in_minutes(day, resource, posed.value(starts, objective))
        roles = {own: role for role, own in focus_resources(day).items()}
        role = MAKESPAN if question == MAKESPAN else roles.get(resource or "")
        said = _said(day, question, resource, estimates[number])
        rows.append(Row(number, question, resource, role, len(day.treatments), used, best, bound, said))
    return rows


def _said(day: Day, question: str, resource: str | None, estimates: Mapping[str, Estimate]) -> dict[str, float]:
    if resource is not None:
        return {name: estimate.required[resource] for name, estimate in estimates.items()}
    if question == EXTENDED:
        return {
            name: sum(max(0, estimate.required[hours.id] - hours.regular_minutes) for hours in day.resources)
            for name, estimate in estimates.items()
        }
    said: dict[str, float] = {}
    for name, estimate in estimates.items():
        if name == "paper":
            said |= {"equation 5": estimate.makespan_lower_bound, "equation 8": estimate.makespan_estimate}
        elif name != "trivial":
            said[name] = estimate.makespan_estimate
    return said


def samples_of(rows: Sequence[Row], played: Played | None = None) -> dict[tuple[str, str, str], list[Sample]]:
    """By subject, estimator and reference: `schedule` is the time used, `optimum` the least possible.

    `played` is the time used when durations vary.
    """
    samples: dict[tuple[str, str, str], list[Sample]] = {}
    for row in rows:
        for name, value in row.estimates.items() if row.role and row.bound > 0 else ():
            samples.setdefault((str(row.role), name, "optimum"), []).append(Sample(value, row.bound, row.best))
            if row.question == RESOURCE:
                samples.setdefault((str(row.role), name, "schedule"), []).append(Sample(value, row.used, row.used))
            if played and row.resource and (minutes := played[row.day, row.resource]) > 0:
                samples.setdefault((str(row.role), name, "played"), []).append(Sample(value, minutes, minutes))
    return dict(sorted(samples.items(), key=lambda item: (item[0][2], item[0][0])))


def summaries(rows: Sequence[Row], played: Played | None = None) -> Iterator[tuple[str, str, str, ErrorSummary]]:
    for key, samples in samples_of(rows, played).items():
        yield (*key, summarise(samples))


def one_after_another(day: Day, name: str) -> Case:
    """A day that has no schedule, with starts that are valid but poor. Its closing is put off as far as they need."""
    starts = []
    free = day.opening[0]
    for treatment in day.treatments:
        starts.append(next(max(first, free) for first, last in day.start_stretches(treatment) if last >= free))
        free = starts[-1] + treatment.duration + day.switch_minutes
    return Case(replace(day, opening=(day.opening[0], free)), starts, name)
