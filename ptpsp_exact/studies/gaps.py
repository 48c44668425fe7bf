"""The estimators against the truth, on the days of anyone's schedule."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.cost import Tariff, bound_text, relative_gap
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.estimators import ESTIMATORS, estimators_for, paper_objection
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.text import html_table
from ptpsp_exact.judge.validator import certified_cost, require_valid
from ptpsp_exact.solvers.runtime.supervision import check_effort, supervise
from ptpsp_exact.solvers.solve import exact_bound
from ptpsp_exact.solvers.solve_day import retimed
from ptpsp_exact.studies.errors import ErrorSummary, Sample, focus_resources, interval_text, summarise, time_until

EXTENDED = "extended"
MAKESPAN = "makespan"
RESOURCE = "resource"
_ENOUGH_PROVEN = 0.7

Tick = Callable[[int, int], None]  # questions settled, of how many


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


@dataclass(frozen=True)
class GapStudy:
    """A schedule's `objective`, a proven `lower_bound` for its instance, and the estimators measured on its days.

    `rows` hold the minutes for each day and question. `resequenced` has each day's best sequence found, and costs
    `resequenced_objective`.
    """

    objective: float
    lower_bound: float
    rows: Sequence[Row]
    resequenced: Schedule
    resequenced_objective: float

    @property
    def savings(self) -> tuple[int, int]:
        """The extended minutes that resequencing saves at least and at most."""
        rows = [row for row in self.rows if row.question == EXTENDED]
        return sum(row.used - row.best for row in rows), sum(row.used - row.bound for row in rows)

    @property
    def warning(self) -> str | None:
        """Set if so many optima are unproven that the errors against them mean little."""
        proven = sum(row.best == row.bound for row in self.rows)
        if proven >= _ENOUGH_PROVEN * len(self.rows):
            return None
        return (
            f"the time limit was too short: only {proven} of {len(self.rows)} optima are proven, so the errors against "
            "optima and the savings are rough ranges; give a longer one"
        )

    def records(self) -> list[dict[str, Any]]:
        """The rows with a column for each estimator, as `pandas.DataFrame` takes them."""
        return [{k: v for k, v in row._asdict().items() if k != "estimates"} | dict(row.estimates) for row in self.rows]

    def _repr_html_(self) -> str:
        rows = [("objective", f"{self.objective:.4f}"), ("lower bound", bound_text(self.lower_bound, self.objective))]
        rows += [
            (f"{subject}, {name}", f"off its optimum by {interval_text(*summary.absolute)} minutes on average")
            for subject, name, reference, summary in summaries(self.rows)
            if reference == "optimum"
        ]
        return html_table(rows + [("warning", self.warning or "")] * bool(self.warning))

    def to_json(self) -> dict[str, Any]:
        return {
            "format": "ptpsp-gaps",
            "version": 1,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "gap": relative_gap(self.objective, self.lower_bound),
            "resequenced_objective": self.resequenced_objective,
            "resequencing_saves_minutes": self.savings,
            "warning": self.warning,
            "summary": [
                {"subject": subject, "estimator": name, "reference": reference, **summary._asdict()}
                for subject, name, reference, summary in summaries(self.rows)
            ],
            "rows": [row._asdict() for row in self.rows],
        }


def samples_of(rows: Sequence[Row]) -> dict[tuple[str, str, str], list[Sample]]:
    """By subject, estimator and reference: `schedule` is the time used, `optimum` the least possible."""
    samples: dict[tuple[str, str, str], list[Sample]] = {}
    for row in rows:
        for name, value in row.estimates.items() if row.role and row.bound > 0 else ():
            samples.setdefault((str(row.role), name, "optimum"), []).append(Sample(value, row.bound, row.best))
            if row.question == RESOURCE:
                samples.setdefault((str(row.role), name, "schedule"), []).append(Sample(value, row.used, row.used))
    return dict(sorted(samples.items(), key=lambda item: (item[0][2], item[0][0])))


def summaries(rows: Sequence[Row]) -> Iterator[tuple[str, str, str, ErrorSummary]]:
    for key, samples in samples_of(rows).items():
        yield (*key, summarise(samples))


def study_gaps(
    instance: Instance,
    schedule: Schedule,
    *,
    time_limit: float = 60,
    workers: int | None = None,
    tick: Tick | None = None,
    notify: Callable[[str], None] | None = None,
) -> GapStudy:
    """Bound a valid schedule's instance, and set each estimator against the optima of its days, as `ptpsp gap` does.

    All that shares `time_limit` seconds on `workers` threads. `tick` hears how many optima are proven, of how many.

    `notify` hears of compiling, and of anything else that a user should know.
    """
    cost = require_valid(instance, schedule, "the schedule")
    threads = check_effort(time_limit, workers)
    rows = list[Row]()
    if notify and (objection := paper_objection(instance)):
        notify(f"{objection}: leaving it out")
    booked = schedule.by_day()
    days = {d: (Day.holding(instance, d, booked[d]), [a.start for a in booked[d]]) for d in booked}
    better: dict[int, list[int]] = {}
    budget = Budget(time_limit)
    proven = exact_bound(instance, min(10, 0.2 * budget.remaining), threads, notify)

    def work() -> None:
        rows.extend(measure_days(days, estimators_for(instance), budget, threads, better, tick))

    supervise(work, budget, notify, strict=False)
    resequenced = schedule.replacing(a for d, starts in better.items() for a in retimed(instance, booked[d], starts))
    tariff = Tariff(instance.weights)
    anew = certified_cost(instance, resequenced)
    if tariff.exact(anew.charged) > tariff.exact(cost.charged):  # the drift has grown by more than the overtime fell
        resequenced = schedule
        anew = cost
    objective, _ = tariff.reported(anew.charged, proven)
    return GapStudy(*tariff.reported(cost.charged, proven), rows, resequenced, objective)


def measure_days(
    days: Mapping[int, tuple[Day, list[int]]],
    estimators: Sequence[str],
    budget: Budget,
    workers: int,
    better: dict[int, list[int]] | None = None,
    tick: Tick | None = None,
) -> list[Row]:
    """Answer every question about days with valid starts; `better` receives the starts with less overtime."""
    from ptpsp_exact.solvers.day.many import solve_many
    from ptpsp_exact.solvers.day.pinned import PinnedDaySolver

    makers: dict[tuple[int, str, str | None], Callable[[], PinnedDaySolver]] = {}
    for d, (day, starts) in days.items():
        makers[d, EXTENDED, None] = partial(PinnedDaySolver, day, "extended", starts)
        makers[d, MAKESPAN, None] = partial(PinnedDaySolver, day, "makespan", starts)
        for used in day.ends(starts):
            makers[d, RESOURCE, used] = partial(PinnedDaySolver, _charging_only(day, used), "extended", starts)
    settled = set()

    def after(key: object, solver: PinnedDaySolver) -> None:
        if solver.status == "optimal":
            settled.add(key)
        if tick:
            tick(len(settled), len(makers))

    solvers = solve_many(makers, budget, workers, 0, after)
    rows = []
    estimated = {d: {name: ESTIMATORS[name](day) for name in estimators} for d, (day, _) in days.items()}
    for (d, question, r), make in makers.items():
        day, starts = days[d]
        solver = solvers.get((d, question, r)) or make()
        minutes = [solver.day.value(starts, solver.objective), solver.value, solver.bound]
        estimates = estimated[d]
        if r is not None:
            role = next((role for role, resource in focus_resources(day).items() if resource == r), None)
            minutes = [time_until(day, r, day.hours[r].regular[0] + value) for value in minutes]
            values = {name: estimate.required[r] for name, estimate in estimates.items()}
        elif question == MAKESPAN:
            role = MAKESPAN
            values = {"tight": estimates["tight"].makespan_estimate}
            if paper := estimates.get("paper"):
                values = {"equation 5": paper.makespan_lower_bound, "equation 8": paper.makespan_estimate} | values
        else:
            role = None
            values = {
                name: sum(max(0, estimate.required[h.id] - h.regular_minutes) for h in day.resources)
                for name, estimate in estimates.items()
            }
            if better is not None and solver.starts and solver.value < minutes[0]:
                better[d] = solver.starts
        rows.append(Row(d, question, r, role, len(day.treatments), minutes[0], minutes[1], minutes[2], values))
    return rows


def _charging_only(day: Day, resource: str) -> Day:
    """A day whose extended minutes are the time from one resource's regular start to its last release."""
    resources = tuple(
        replace(h, regular=(h.regular[0], h.regular[0] if h.id == resource else max(h.regular[0], day.last_minute)))
        for h in day.resources
    )
    return replace(day, resources=resources)
