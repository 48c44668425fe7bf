"""The estimators against the truth, on the days of anyone's schedule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from time import monotonic
from typing import Any

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.cost import Tariff, bound_text, relative_gap
from ptpsp_exact.core.day import Day, DayObjective, with_choice_of_room
from ptpsp_exact.core.estimating import Estimators, estimators_for, paper_objection
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.result import StoppedBy
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import html_table
from ptpsp_exact.files.json.instance import instance_text
from ptpsp_exact.files.text import FilePath, naming
from ptpsp_exact.judge.validator import certified_cost, require_valid
from ptpsp_exact.solvers.day.certifying import certify_day
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.supervision import supervise
from ptpsp_exact.solvers.simulating import simulate
from ptpsp_exact.solvers.solve import bound_run
from ptpsp_exact.solvers.solve_day import ROOMS_ARE_GIVEN, retimed
from ptpsp_exact.studies.decision_gap import DecisionStudy, check_decidable, study_decisions
from ptpsp_exact.studies.errors import interval_text, time_until
from ptpsp_exact.studies.questions import EXTENDED, Case, Played, Row, Tick, answer, estimates_of, rows_of, summaries
from ptpsp_exact.studies.solved import Shelf

_ENOUGH_PROVEN = 0.7
_BOUND_SHARE = 0.2  # of the budget, for the bound on the instance


@dataclass(frozen=True)
class GapStudy:
    """A schedule's `objective`, a proven `lower_bound` for its instance, and the estimators measured on its days.

    `rows` hold the minutes for each day and question. `resequenced` has each day's best sequence found, and costs
    `resequenced_objective`. `stopped_by` is "proof" if all rows are proven, and else names the limit. `decisions` is
    there if it was asked for, and says what trusting each estimator costs. If certificates were written, `certified`
    holds the minutes that each proves, by day and question. If the days were played, `played` holds each
    resource's mean minutes, by day and id.
    """

    objective: float
    lower_bound: float
    rows: Sequence[Row] = field(repr=False)
    resequenced: Schedule
    resequenced_objective: float
    stopped_by: StoppedBy = "done"
    decisions: DecisionStudy | None = None
    certified: Mapping[tuple[int, str], int] | None = field(default=None, repr=False)
    played: Played | None = field(default=None, repr=False)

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
            f"the {self.stopped_by} limit was too short: only {proven} of {len(self.rows)} optima are proven, so the "
            "errors against optima and the savings are rough ranges; give a longer one"
        )

    def records(self) -> list[dict[str, Any]]:
        """The rows with a column for each estimator, as `pandas.DataFrame` takes them."""
        own = ({key: value for key, value in row._asdict().items() if key != "estimates"} for row in self.rows)
        return [
            cells | self.further_cells(row) | dict(row.estimates) for cells, row in zip(own, self.rows, strict=True)
        ]

    def further_cells(self, row: Row) -> dict[str, Any]:
        """A row's `certification`, and its minutes when played, as far as those were asked for."""
        played = {} if self.played is None else {"played": self.played.get((row.day, row.resource or ""))}
        return self.certification(row) | played

    def certification(self, row: Row) -> dict[str, Any]:
        """The bound in a row's certificate, and whether that is its optimum. Empty if none were asked for."""
        if self.certified is None:
            return {}
        minutes = self.certified.get((row.day, row.question))
        return {"certified_bound": minutes, "is_certified": minutes == row.best}

    def summary_records(self) -> list[dict[str, Any]]:
        """The errors of each estimator, by subject and reference."""
        return [
            {"subject": subject, "estimator": name, "reference": reference, **summary._asdict()}
            for subject, name, reference, summary in summaries(self.rows, self.played)
        ]

    def decision_records(self) -> list[dict[str, Any]]:
        """For each estimator, the plan that it leads to."""
        return [decision._asdict() for decision in self.decisions.decisions] if self.decisions else []

    def _repr_html_(self) -> str:
        rows = [("objective", f"{self.objective:.4f}"), ("lower bound", bound_text(self.lower_bound, self.objective))]
        rows += [
            (f"{subject}, {name}", f"off its optimum by {interval_text(*summary.absolute)} minutes on average")
            for subject, name, reference, summary in summaries(self.rows, self.played)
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
            "stopped_by": self.stopped_by,
            "summary": self.summary_records(),
            "rows": [row._asdict() | self.further_cells(row) for row in self.rows],
            **({"optimum": self.decisions.optimum, "decisions": self.decision_records()} if self.decisions else {}),
        }


@with_checked_arguments
def study_gaps(
    instance: Instance,
    schedule: Schedule,
    *,
    estimators: Estimators | None = None,
    decision: bool = False,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    workers: int | None = None,
    solved: FilePath | None = None,
    certificates: FilePath | None = None,
    played: bool = False,
    tick: Tick | None = None,
    notify: Callable[[str], None] | None = None,
) -> GapStudy:
    """Bound a valid schedule's instance, and set each estimator against the optima of its days, as `ptpsp gap` does.

    Args:
        instance: The clinic.
        schedule: Anyone's valid plan for it.
        estimators: Your own, by name, to be measured beside the built-in ones.
        decision: Also plan on each estimator, and measure what that loses. Each of these plans gets the whole limit.
        time_limit: Seconds for everything else. A second call on the same days solves nothing, unless it is longer.
        work: Units of counted work in place of the time, as for `solve`.
        workers: The number of threads.
        solved: A JSON file in which the solved days are kept from one process to the next.
        certificates: A folder for a certificate of each day's extended minutes and makespan. Writing them comes on top
            of the limit.
        played: Also measure the estimators against the time that the schedule's days take when durations vary.
        tick: Hears how many optima are proven, of how many.
        notify: Hears of compiling, and of anything else that a user should know.
    """
    cost = require_valid(instance, schedule, "the schedule")
    effort = effort_of(time_limit, work, workers)
    if decision:
        check_decidable(instance)
    if certificates is not None:
        with naming(certificates):
            Path(certificates).mkdir(parents=True, exist_ok=True)
    tell = notify or log_notice
    if objection := paper_objection(instance):
        tell(f"{objection}: leaving it out")
    if with_choice_of_room(instance, schedule.treatments):
        tell(ROOMS_ARE_GIVEN)
    began = monotonic()
    booked = schedule.by_day()
    cases = {
        day: Case(Day.holding(instance, day, rows), [row.start for row in rows], instance.day_name(day))
        for day, rows in booked.items()
    }
    estimates = estimates_of(cases, estimators_for(instance, estimators))  # first, so that a fault costs no waiting
    shelf = Shelf((instance_text(instance), cases), effort, solved)
    limit: StoppedBy = "time" if effort.work is None else "work"
    answers = shelf.find()
    if answers is None or answers.time_limit < effort.units:  # proven days are kept, but the bound may still rise
        spent = monotonic() - began
        for_bound = effort.after(spent).part(_BOUND_SHARE * effort.after(spent).units)
        bounded = bound_run(instance, for_bound, notify)
        if answers is None:
            budget = effort.after(spent + bounded.runtime, for_bound.units).budget()
            answers = supervise(lambda: answer(cases, budget, effort.workers, tick), budget, notify)
            limit = budget.binding_limit
        highest = max(Fraction(answers.lower_bound), bounded.exact_bound)
        answers = answers.model_copy(update={"lower_bound": str(highest)})
    shelf.keep(answers)
    proven = Fraction(answers.lower_bound)
    tariff = Tariff(instance.weights)
    better = answers.better.items()
    resequenced = schedule.replacing(row for day, starts in better for row in retimed(instance, booked[day], starts))
    anew = certified_cost(instance, resequenced)
    if tariff.exact(anew.charged) > tariff.exact(cost.charged):  # the drift has grown by more than the overtime fell
        resequenced = schedule
        anew = cost
    objective, _ = tariff.reported(anew.charged, proven)
    rows = rows_of(cases, answers, estimates)
    stopped_by = "proof" if all(row.best == row.bound for row in rows) else limit
    decisions = study_decisions(instance, resequenced, effort, estimators) if decision else None
    certified = None if certificates is None else _certified(instance, booked, rows, Path(certificates))
    figures = tariff.reported(cost.charged, proven)
    minutes = _played(instance, schedule, cases, tell) if played else None
    return GapStudy(*figures, rows, resequenced, objective, stopped_by, decisions, certified, minutes)


def _played(instance: Instance, schedule: Schedule, cases: Mapping[int, Case], notify: Callable[[str], None]) -> Played:
    ends = simulate(instance, schedule, notify=notify).ends
    return {(end.day, end.resource): time_until(cases[end.day].day, end.resource, round(end.mean_end)) for end in ends}


def _certified(
    instance: Instance, booked: Mapping[int, Sequence[Appointment]], rows: Sequence[Row], folder: Path
) -> dict[tuple[int, str], int]:
    minutes: dict[tuple[int, str], int] = {}
    for row in rows:
        if row.resource is None:
            path = folder / f"day-{row.day}-{row.question}.json"
            objective: DayObjective = "extended" if row.question == EXTENDED else "makespan"
            certified = certify_day(instance, row.day, booked[row.day], objective, row.bound, path)
            minutes[row.day, objective] = certified.minutes
    return minutes
