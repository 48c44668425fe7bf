"""One run of a benchmark: what it is, how it is carried out in a worker, and the record that it leaves."""

import contextlib
import hashlib
import inspect
import json
import math
import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

from ptpsp_exact.core.day import Day, DayObjective, day_to_sequence
from ptpsp_exact.core.errors import InputError, InvalidScheduleError, check_choice
from ptpsp_exact.core.estimating import NamedEstimator, cause_of, estimators_for
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.workers import Shared
from ptpsp_exact.files.json.instance import instance_from
from ptpsp_exact.files.json.schedule import schedule_from, schedule_text
from ptpsp_exact.files.provenance import software
from ptpsp_exact.judge.validator import certified_cost, require_valid
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.effort import Effort
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import bound_run, estimator_of, execute
from ptpsp_exact.solvers.tuning import Tuning
from ptpsp_exact.studies.errors import focus_resources, time_until

Record = dict[str, Any]

_OF_ANY_RUN = ("lower_bound", "runtime", "stopped_by")
_OUR_DAY_METHODS = ("day", "day-makespan")
DAY_METHODS = (*_OUR_DAY_METHODS, "day-cp-sat", "day-pyjobshop")
HYBRID_PARTS = {
    "hybrid-no-lp-start": "hybrid+hybrid.lp_start=0",
    "hybrid-no-soft-capacity": "hybrid+annealing.soft_share=0",
    "hybrid-no-crowding": "hybrid+hybrid.crowding=0",
    "hybrid-no-rebuilds": "hybrid+day_moves.rebuild_period=1000000000",
    "hybrid-no-inertia": "hybrid+feedback.inertia=0",
    "hybrid-no-squeeze": "hybrid+order_moves.squeeze=0",
    "hybrid-no-walk-cuts": "hybrid+bounding.walks=0",
    "hybrid-no-sequencing": "hybrid+hybrid.mending=feedback,iterated",
    "hybrid-no-feedback": "hybrid+hybrid.mending=sequencing,iterated",
    "hybrid-no-ig": "hybrid+hybrid.mending=sequencing,feedback",
}
MIP_CP_PARTS = {
    "mip-cp-no-mip": "mip-cp+mip_cp.solve_seconds=0",
    "mip-cp-no-neighbourhoods": "mip-cp+mip_cp.therapies=0",
    "mip-cp-no-descent": "mip-cp+mip_cp.descent=0",
}
_RETIRED_PARTS = {  # these run the plain method, with a notice
    "hybrid-no-round-feedback": "hybrid+hybrid.feedback_share=0",
    "hybrid-no-spare": "hybrid+sweeps.spare=0",
    "hybrid-no-repair": "hybrid+hybrid.repair=0",
    "hybrid-with-day-solver": "hybrid+hybrid.day_solver=1",
    "hybrid-with-mip-windows": "hybrid+hybrid.mip_windows=1",
}
VARIANTS = HYBRID_PARTS | MIP_CP_PARTS | _RETIRED_PARTS
BENCH_METHODS = (*METHODS, "bound", *DAY_METHODS, *VARIANTS)


class OwnMethod(NamedTuple):
    """A user's function from an instance and a time limit to a schedule. `version` tells its files' contents apart."""

    name: str
    function: Callable[..., Any]
    version: str | None = None


class Parcel(NamedTuple):
    """A user's code on its way to a worker. Records keep only its `version`, so no stored file can run any."""

    pickled: bytes
    version: str

    @classmethod
    def of(cls, own: NamedEstimator | OwnMethod) -> "Parcel":
        import cloudpickle

        try:
            pickled = cloudpickle.dumps(own)
        except Exception as error:
            raise InputError(f"{own.name} cannot be sent to a worker process: {error}") from None
        source = b""
        with contextlib.suppress(OSError, TypeError):  # a function of a module is sent by its name alone
            source = inspect.getsource(own.function).encode()
        return cls(pickled, own.version or hashlib.sha256(pickled + source).hexdigest())


@dataclass(frozen=True)
class Task:
    """It carries its instance, an outside program's schedule and a user's code, so a worker needs no shared disk."""

    instance: str
    method: str
    estimator: str | None
    seed: int
    effort: Effort
    instance_text: str = field(repr=False)
    schedule_text: str | None = field(default=None, repr=False)
    own: Parcel | None = field(default=None, repr=False)  # the estimator or the method

    @property
    def settings(self) -> Record:
        """Its key rests on these, so one that an earlier release lacks is left out unless it is set."""
        settings = {name: getattr(self, name) for name in ("instance", "method", "estimator", "seed")}
        settings |= {"time_limit": self.effort.time_limit, "workers": self.effort.workers}
        settings |= {} if self.effort.work is None else {"work": self.effort.work}
        settings |= {"code_version": self.own.version} if self.own else {}
        return settings | {"checksum": hashlib.sha256(self.instance_text.encode()).hexdigest()}

    @property
    def key(self) -> str:
        """A file name that any change of settings, instance or outside schedule changes."""
        settings = self.settings
        digest = hashlib.sha256(json.dumps([settings, self.schedule_text]).encode()).hexdigest()[:16]
        return re.sub(r"[^A-Za-z0-9-]+", "_", f"{self.instance[:50]}_{label_of(settings)[:50]}_{self.seed}_") + digest


def settings_of(method: str, notify: Callable[[str], None] | None = None) -> tuple[str, Tuning]:
    """A method's own name, and its tuning with any settings that follow it, as in `hybrid+annealing.hot=0.5`."""
    name, *settings = VARIANTS.get(method, method).split("+")
    if settings:
        check_choice("method to tune", name, [*METHODS, *_OUR_DAY_METHODS])
    return name, Tuning().changed(settings, notify)


def base_of(method: str) -> str:
    """A method's name without any settings that follow it."""
    return method.partition("+")[0]


def label_of(record: Record) -> str:
    return "/".join(filter(None, (record["method"], record["estimator"])))


def limit_of(record: Record) -> str:
    return f"{record['work']:g} units" if "work" in record else f"{record['time_limit']:g} s"


def failure(task: Task, error: BaseException | str) -> Record:
    cause = str(error) if isinstance(error, str | InputError) else f"{type(error).__name__}: {error}"
    return _head(task) | {"status": "failed", "error": cause}


def load_kernels() -> None:
    """Load or compile all kernels, so that a worker's first run has the same conditions as its others."""
    from ptpsp_exact.kernels.compiled import load_imported_kernels

    for name in ("methods.hybrid", "steps.steady_days", "steps.keeping", "day.flow", "day.walks"):
        import_module(f"ptpsp_exact.solvers.{name}")
    load_imported_kernels()


def run_task(task: Task) -> Record:
    try:
        instance = instance_from(json.loads(task.instance_text))
        if task.schedule_text is None:
            load_kernels()
        with contextlib.suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # Linux: start the peak of memory anew
        own = task.own and pickle.loads(task.own.pickled)
        estimator = own if isinstance(own, NamedEstimator) else None
        if isinstance(own, OwnMethod):
            outcome, schedule = _own_outcome(own, instance, task)
        else:
            outcome, schedule = _outcome(task, instance, estimator or task.estimator)
        if schedule is not None:
            cost = certified_cost(instance, schedule)
            outcome |= {"plan_objective": cost.objective, "extended_minutes": cost.extended_minutes}
            outcome |= {"steady_share": cost.steady_share}
            outcome |= {"estimates": _estimates(instance, schedule, estimator), "schedule": schedule_text(schedule)}
        return _head(task) | outcome | {"peak_megabytes": _peak_megabytes()}
    except Exception as error:  # a study must outlive any one run
        return failure(task, error)


def _ignore(notice: str) -> None:
    """A study has many runs, whose notices would only repeat. Its records say what each planned on."""


def _head(task: Task) -> Record:
    return {"format": "ptpsp-run", "version": 1, **task.settings, **software()}


def _own_outcome(method: OwnMethod, instance: Instance, task: Task) -> tuple[Record, Schedule | None]:
    """Nothing that it claims is taken over: the objective is the validator's, and the bound comes from another run."""
    offered = {"seed": task.seed} | ({} if task.effort.work is None else {"work": task.effort.work})
    wanted = {name: offered[name] for name in inspect.signature(method.function).parameters if name in offered}
    seconds = task.effort.units if task.effort.time_limit is None else task.effort.time_limit
    began = monotonic()
    try:
        answer = method.function(instance, seconds, **wanted)
    except (Exception, SystemExit) as error:
        raise InputError(f"the method {method.name} failed: {cause_of(error)}") from None
    outcome: Record = {"status": "unknown", "runtime": monotonic() - began, "stopped_by": "done"}
    schedule = answer.schedule if isinstance(answer, Result) else answer
    if schedule is None:
        return outcome, None
    if not isinstance(schedule, Schedule):
        raise InputError(f"the method {method.name} returned {schedule!r:.50}, and not a Schedule")
    try:
        return outcome | _judged(instance, schedule), schedule
    except InvalidScheduleError as error:  # it is saved, so that its author can see what went wrong
        return outcome | failure(task, error) | {"schedule": schedule_text(schedule)}, None


def _judged(instance: Instance, schedule: Schedule) -> Record:
    return {"status": "feasible", "objective": require_valid(instance, schedule, "its schedule").objective}


def _outcome(task: Task, instance: Instance, wanted: NamedEstimator | str | None) -> tuple[Record, Schedule | None]:
    if task.schedule_text is not None:
        schedule = schedule_from(json.loads(task.schedule_text))
        return _judged(instance, schedule), schedule
    if base_of(task.method) in DAY_METHODS:
        return _day_outcome(task, instance)
    if task.method == "bound":
        result = bound_run(instance, task.effort)
        return {"status": "unknown"} | {key: getattr(result, key) for key in _OF_ANY_RUN}, None
    method, tuning = settings_of(task.method)
    options = Options(
        method, estimator_of(instance, method, wanted, _ignore), task.seed, task.effort.workers, tuning=tuning
    )
    result = execute(Run(instance, options, task.effort.budget()), METHODS[method], notify=_ignore)
    outcome = {key: getattr(result, key) for key in ("status", "objective", "stages", *_OF_ANY_RUN)}
    history = [(round(point.seconds, 4), point.objective) for point in result.history if point.objective is not None]
    return outcome | {"history": history, "planned_on": result.estimator}, result.schedule


def _day_outcome(task: Task, instance: Instance) -> tuple[Record, Schedule | None]:
    from ptpsp_exact.solvers.day.solver import DaySolver
    from ptpsp_exact.solvers.solve_day import retimed
    from ptpsp_exact.studies import baselines

    if task.method == "day-pyjobshop":
        with contextlib.suppress(ImportError):
            import_module("pyjobshop")  # every method's imports come before its clock starts
    number, booked = day_to_sequence(instance, None, None)
    day = Day.holding(instance, number, booked)
    budget = task.effort.budget()
    method, tuning = settings_of(task.method)
    objective: DayObjective = "makespan" if method == "day-makespan" else "extended"
    history: list[tuple[float, int]] = []
    best = Shared[list[int] | None](None, lambda *both: min(both, key=value_of))

    def value_of(starts: list[int] | None) -> float:
        return math.inf if starts is None else day.value(starts, objective)

    def note(starts: list[int]) -> None:
        best.offer(starts)
        if not history or value_of(starts) < history[-1][1]:
            history.append((budget.team.seconds, day.value(starts, objective)))

    def solve() -> int:
        if method in _OUR_DAY_METHODS:
            solver = DaySolver(day, objective, found=note, tuning=tuning)
            return solver.solve(budget, task.effort.workers, task.seed).bound
        baseline = baselines.plain_cp_sat if method == "day-cp-sat" else baselines.pyjobshop
        return baseline(day, budget, task.effort.workers, task.seed, note)

    lower_bound = budget.team.run(solve)
    is_proven = lower_bound >= value_of(best.value)
    outcome = {"lower_bound": lower_bound, "runtime": budget.team.seconds, "history": history}
    outcome |= {"stopped_by": "proof" if is_proven else budget.binding_limit}
    if best.value is None:
        return outcome | {"status": "unknown"}, None
    outcome |= {"status": "optimal" if is_proven else "feasible", "objective": value_of(best.value)}
    return outcome, Schedule(instance.name, tuple(retimed(instance, booked, best.value)))


def _estimates(instance: Instance, schedule: Schedule, own: NamedEstimator | None) -> dict[str, list[dict[str, float]]]:
    """For the beam and the busiest room of each day: the time used, and what each estimator says."""
    rows: dict[str, list[dict[str, float]]] = {}
    estimators = estimators_for(instance, [own] if own else None)
    for number, booked in schedule.by_day().items():
        day = Day.holding(instance, number, booked)
        ends = day.ends([a.start for a in booked])
        required = {each.name: each.on(day, instance.day_name(number)).required for each in estimators}
        for role, r in focus_resources(day).items():
            estimates = {name: round(values[r], 2) for name, values in required.items()}
            rows.setdefault(role, []).append({"used": time_until(day, r, ends[r]), **estimates})
    return rows


def _peak_megabytes() -> float | None:
    try:
        found = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    except OSError:
        return None
    return round(int(found[1]) / 1024) if found else None
