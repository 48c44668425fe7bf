"""What a run returns."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from ptpsp_exact.core.cost import bound_text, gap_percent, relative_gap
from ptpsp_exact.core.parts import Weights
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.text import aligned, counted, html_table

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StoppedBy = Literal["proof", "gap", "done", "work", "iterations", "time", "interrupt"]

# What a result takes over from the validator's cost of its schedule.
_STEADINESS = ("drift_minutes", "steady_share", "jump_minutes", "steady_jump_share")
_COUNTS = ("room_changes", "promises_broken", "stretch_days", "switches")
COST_PARTS = ("extended_minutes", "finish_delay_days", "late_days", *_COUNTS, *_STEADINESS)


class Point(NamedTuple):
    """The best objective and bound at a moment of a run."""

    seconds: float
    objective: float | None
    lower_bound: float


_STATUS_WORDS = {
    "optimal": "it is proven that no plan is better",
    "feasible": "the plan keeps every rule, and a better one may exist",
    "infeasible": "it is proven that no plan keeps every rule",
    "unknown": "no plan was found within the limit, though one may exist",
}

STOP_WORDS = {
    "proof": "a proof",
    "gap": "reaching the gap that was asked for",
    "done": "having no more to try",
    "work": "the limit on work",
    "iterations": "the limit on iterations",
    "time": "the time limit",
    "interrupt": "an interrupt",
}

# Programs read the stages' names, and people these words. A name that is not here says enough by itself.
_STAGE_WORDS = {
    "greedy": "making a first plan",
    "bound": "finding a bound",
    "search": "choosing days",
    "first search": "choosing days",
    "decomposition": "trying to prove",
    "packing": "placing courses",
    "keeping": "keeping promises",
    "steadying": "steadying starts",
    "shorter days": "making a first plan",
    "buffering": "placing buffers",
    "loads": "choosing the loads",
    "single moves": "moving single visits",
}


def stage_words(name: str) -> str:
    return _STAGE_WORDS.get(name, name)


class Stage(NamedTuple):
    """A stage of a method, with the best objective at its end."""

    name: str
    seconds: float
    objective: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """What `solve` found. The `status` optimal or infeasible is proven; unknown means that the run ended first.

    `schedule` is validated, and costs `objective`. No schedule costs less than `lower_bound`; `certified_bound` is the
    part of that in a certificate, if one was written. If it `is_certified`, that covers the whole bound, or the proof
    that no schedule exists. `extended_minutes`, `finish_delay_days` and `late_days` are the
    objective's parts, without the therapies' weights. So are `room_changes`, `promises_broken`,
    `stretch_days`, `jump_minutes` and `drift_minutes`. `switches` counts the beam's changes of particle.
    `steady_share` is the share of patient-weeks without drift, and
    `steady_jump_share` that of the jumps between weeks that cost nothing.
    `exact_bound` is the bound as a fraction. `runtime` is in seconds. `method`, `estimator`
    and `seed` are those used; the method cp uses no estimator. `notices` are remarks on the run. `stages` and `history`
    tell how the run went, and `explanation` why there is no schedule. `weights` are the instance's; the summary
    leaves out drift and jumps where they have no price. `stopped_by` says what ended the run: a "proof", the "gap",
    the limit on "work", "iterations" or "time", an "interrupt", or that the method was "done".

    A robust run has the `expected_objective` and its standard `expected_objective_error`, from draws that its search
    did not use. No schedule is expected to cost less than `expected_lower_bound`, which is None if a phase's mean is
    below 1. Status, bound and gap still speak of `objective`.
    """

    status: Status
    schedule: Schedule | None
    objective: float | None
    lower_bound: float | None
    extended_minutes: int | None
    finish_delay_days: int | None
    late_days: int | None = None
    drift_minutes: int | None = None
    steady_share: float | None = None
    room_changes: int | None = None
    promises_broken: int | None = None
    jump_minutes: int | None = None
    steady_jump_share: float | None = None
    stretch_days: int | None = None
    switches: int | None = None
    runtime: float
    method: str
    estimator: str | None
    seed: int
    stages: tuple[Stage, ...] = ()
    history: tuple[Point, ...] = field(default=(), repr=False)
    notices: tuple[str, ...] = ()
    explanation: str | None = None
    certified_bound: float | None = None
    exact_bound: Fraction = field(default=Fraction(0), repr=False)
    weights: Weights = field(default_factory=Weights, repr=False)
    stopped_by: StoppedBy = "done"
    is_certified: bool = False
    expected_objective: float | None = None
    expected_objective_error: float | None = None
    expected_lower_bound: float | None = None

    @property
    def gap(self) -> float | None:
        """(objective - lower bound) / objective."""
        if self.objective is None or self.lower_bound is None:
            return None
        return relative_gap(self.objective, self.lower_bound)

    def history_records(self) -> list[dict[str, Any]]:
        """A row for each change of the objective or the bound, as `pandas.DataFrame` takes them."""
        return [point._asdict() for point in self.history]

    def __str__(self) -> str:
        return aligned(self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows())

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("status", f"{self.status}: {_STATUS_WORDS[self.status]}")]
        if self.objective is not None:
            bound = bound_text(self.lower_bound or 0, self.objective)
            rows += [
                ("objective", f"{self.objective:.4f}, which is this plan's cost"),
                ("lower bound", f"{bound} (gap {gap_percent(self.gap or 0)}%); no plan can cost less than that"),
                ("extended time", f"{counted(self.extended_minutes or 0, 'minute')} of overtime"),
                ("finish delay", f"{counted(self.finish_delay_days or 0, 'day')} past the earliest finishes, in all"),
            ]
        if self.expected_objective is not None:
            expected = f"{self.expected_objective:.4f} ± {self.expected_objective_error:.4f} when durations vary"
            if self.expected_lower_bound is not None:
                expected += f"; no plan's is below {bound_text(self.expected_lower_bound)}"
            rows.append(("expected cost", expected))
        if self.late_days:
            rows.append(("late starts", counted(self.late_days, "day")))
        if self.stretch_days is not None and self.weights.stretch_day:
            rows.append(("stretch", f"{counted(self.stretch_days, 'day')} beyond the courses' shortest times, in all"))
        if self.switches:
            rows.append(("switches", f"{counted(self.switches, 'change')} of particle"))
        if self.room_changes:
            rows.append(("room changes", f"{self.room_changes:,}"))
        if self.promises_broken:
            rows.append(("broken promises", f"{self.promises_broken:,}"))
        if self.steady_share is not None and self.weights.drift_hour:
            rows.append(("steady weeks", steadiness_text(self.steady_share, self.drift_minutes or 0)))
        if self.steady_jump_share is not None and self.weights.jump_hour:
            rows.append(("week to week", jumps_text(self.steady_jump_share, self.jump_minutes or 0)))
        if self.is_certified and self.lower_bound is None:
            rows.append(("certificate", "covers the proof that no schedule exists"))
        elif self.certified_bound is not None:
            rows.append(("certificate", certified_text(self.certified_bound, self.lower_bound, self.objective)))
        if self.explanation:
            rows.append(("reason", self.explanation))
        rows.append(("stopped by", STOP_WORDS[self.stopped_by]))
        estimator = f" with the estimator {self.estimator}" if self.estimator else ""
        rows.append(("method", f"{self.method}{estimator}, in {self.runtime:.1f} s"))
        before = None
        for name, seconds, objective in self.stages:
            reached = "no schedule" if objective is None else f"cost {objective:.4f}"
            gain = "" if before is None or objective is None else f", gained {before - objective:.4f}"
            rows.append((f"  {stage_words(name)}", f"{reached} ({seconds:.1f} s{gain})"))
            before = objective
        return rows


@dataclass(frozen=True, kw_only=True)
class DayResult:
    """One day's sequencing. `objective` and its proven `lower_bound` are in minutes, and `runtime` in seconds.

    `schedule` is the given schedule with that day's new starts. `status`, `stopped_by`, `certified_bound` and
    `is_certified` are as in `Result`. If `rooms_are_given`, some treatments could use other rooms, and status and bound
    hold only for the schedule's.
    """

    status: Status
    objective: int | None
    lower_bound: int | None
    runtime: float
    schedule: Schedule | None = None
    rooms_are_given: bool = False
    stopped_by: StoppedBy = "done"
    certified_bound: int | None = None
    is_certified: bool = False

    def __str__(self) -> str:
        text = self.status + " for the schedule's rooms" * self.rooms_are_given
        if self.objective is not None:
            text += f": {counted(self.objective, 'minute')}, lower bound {self.lower_bound}"
        if self.certified_bound is not None:
            text += ", certified" if self.is_certified else f", certified only up to {self.certified_bound}"
        return f"{text} ({self.runtime:.1f} s, stopped by {STOP_WORDS[self.stopped_by]})"

    def _repr_html_(self) -> str:
        return html_table([("day", str(self))])


def steadiness_text(share: float, drift_minutes: int | None) -> str:
    drift = "" if drift_minutes is None else f"; {counted(drift_minutes, 'minute')} of drift"
    return f"{share:.0%} of patient-weeks{drift}"


def jumps_text(share: float, jump_minutes: int | None) -> str:
    jumps = "" if jump_minutes is None else f"; {counted(jump_minutes, 'minute')} of jumps"
    return f"{share:.0%} of changes of week are steady{jumps}"


def certified_text(certified: float, lower_bound: float | None, objective: float | None = None) -> str:
    if certified == lower_bound:
        return "covers the whole bound"
    rest = "that no schedule exists" if lower_bound is None else "the rest of the bound"
    return f"covers {bound_text(certified, objective)}; {rest} comes from a search that it does not hold"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the best found until then."""

    def __init__(self, result: Result | DayResult) -> None:
        super().__init__()
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[Result | DayResult]]:
        return type(self), (self.result,)
