"""Choosing an estimator, ours or a user's, and calling it so that its faults are reported as its own."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.day import Day, select_day
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.estimators import ESTIMATORS, PAPER_ROOMS, Estimate, with_makespan
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.piecewise import PiecewiseLinear
from ptpsp_exact.core.schedule import Schedule

EstimatorFunction = Callable[[Day], Estimate | Mapping[str, float]]

_MOST_MINUTES = 10**9
_PACKAGE = str(Path(__file__).parent.parent)
_COLUMNS = ("day", "date", "question", "resource", "role", "treatments", "used", "best", "bound")  # of our tables
_TAKEN = (*ESTIMATORS, *_COLUMNS, "equation 5", "equation 8")


@dataclass(frozen=True)
class NamedEstimator:
    """`version` tells apart the contents of the files that estimators were loaded from."""

    name: str
    function: EstimatorFunction
    version: str | None = None

    @property
    def built_in(self) -> str | None:
        """Its name if it is one of ours."""
        return self.name if ESTIMATORS.get(self.name) is self.function else None

    @property
    def declared(self) -> PiecewiseLinear | None:
        return self.function if isinstance(self.function, PiecewiseLinear) else None

    @property
    def is_plain_function(self) -> bool:
        """Whether all that we can do with it is to call it."""
        return not self.built_in and not self.declared

    def on(self, day: Day, where: str) -> Estimate:
        """`where` names the day in an error."""
        if self.built_in:
            return ESTIMATORS[self.name](day)
        with self.blamed(where):
            answer = self.function(day)
            required = _checked(day, answer)
            if isinstance(answer, Estimate):
                _check_minutes("the makespan", answer.makespan_estimate)
                _check_minutes("the makespan's bound", answer.makespan_lower_bound)
                return replace(answer, required=required)
        return with_makespan(day, required)

    def required(self, day: Day, where: str) -> dict[str, float]:
        """The same as `on(...).required`, for a search that asks often."""
        with self.blamed(where):
            return _checked(day, self.function(day))

    @contextmanager
    def blamed(self, where: str) -> Iterator[None]:
        """Turn whatever goes wrong in a user's code into an error that names this estimator."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise InputError(f"the estimator {self.name} failed on {where}: {cause_of(error)}") from error


EstimatorChoice = str | EstimatorFunction | NamedEstimator
Estimators = Mapping[str, EstimatorChoice] | Iterable[EstimatorChoice]


def cause_of(error: BaseException) -> str:
    """An error in a user's code, with the last line of that code which it passed."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(_PACKAGE)]
    frames = [frame for frame in frames if not frame.filename.endswith("contextlib.py")]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{error}{place}" if isinstance(error, InputError) else f"{type(error).__name__}: {error}{place}"


def _checked(day: Day, answer: Any) -> dict[str, float]:
    """A resource that it leaves out requires the time for which it is held."""
    given = answer.required if isinstance(answer, Estimate) else answer
    if not hasattr(given, "items"):
        raise InputError(f"it returned {given!r:.50}, and not the minutes by resource id or an Estimate")
    required = {}
    for resource, minutes in given.items():
        if resource not in day.hours:
            check_choice("resource", str(resource), day.hours)
        _check_minutes(resource, minutes)
        required[resource] = float(minutes)
    return {resource: required.get(resource, load) for resource, load in day.unit_loads.items()}


def _check_minutes(subject: str, minutes: Any) -> None:
    if not (isinstance(minutes, int | float | Real) and 0 <= float(minutes) <= _MOST_MINUTES):
        raise InputError(f"it returned {minutes!r:.50} for {subject}, which is not a number of minutes from 0 on")


def named(estimator: EstimatorChoice, name: str | None = None) -> NamedEstimator:
    """Text is only ever the name of a built-in one. A user's that is named like one of ours gets "own" before that."""
    if isinstance(estimator, str):
        check_choice("estimator", estimator, ESTIMATORS)
        return NamedEstimator(estimator, ESTIMATORS[estimator])
    if isinstance(estimator, NamedEstimator):
        return estimator
    if not callable(estimator):
        raise InputError(f"an estimator is a name or a function of a day, and not {estimator!r:.50}")
    name = str(name or getattr(estimator, "__name__", type(estimator).__name__)).strip("<>")
    is_taken = name in _TAKEN and ESTIMATORS.get(name) is not estimator
    return NamedEstimator(f"own {name}" if is_taken else name, estimator)


def all_named(estimators: Estimators | None) -> list[NamedEstimator]:
    """From a mapping by name, a list, or a single one."""
    if isinstance(estimators, Mapping):
        found = [named(estimator, name) for name, estimator in estimators.items()]
    elif isinstance(estimators, str) or not isinstance(estimators, Iterable | None):
        found = [named(estimators)]
    else:
        found = [named(estimator) for estimator in estimators or ()]
    by_name: dict[str, NamedEstimator] = {}
    for each in found:
        if by_name.setdefault(each.name, each) != each:
            raise InputError(f"two estimators are named {each.name!r}; rename one")
    return list(by_name.values())


def estimators_for(instance: Instance, own: Estimators | None = None) -> list[NamedEstimator]:
    """Ours that are worth measuring on an instance, and then the user's `own`."""
    ours = [named(name) for name in ESTIMATORS if name != "paper" or not paper_objection(instance)]
    return [*ours, *(each for each in all_named(own) if not each.built_in)]


def paper_objection(instance: Instance) -> str | None:
    """Why the paper's estimator says nothing about an instance."""
    kinds = [resource.kind for resource in instance.resources]
    needs = [("needs a shared beam", "none")] * ("beam" not in kinds)
    needs += [("covers at most three rooms", "more")] * (kinds.count("room") > PAPER_ROOMS)
    return "; ".join(f"the paper estimator {need}, and {instance.name} has {has}" for need, has in needs) or None


def choose_estimator(
    instance: Instance, wanted: EstimatorChoice | None, notify: Callable[[str], None] | None = None
) -> NamedEstimator:
    """The `wanted` one if it suits the instance. None means `paper`, or `tight` where there are too many rooms."""
    chosen = named("paper" if wanted is None else wanted)
    if chosen.built_in != "paper" or not (objection := paper_objection(instance)):
        return chosen
    too_many = len(instance.rooms) > PAPER_ROOMS
    if too_many and wanted:
        raise InputError(f"{objection}: choose the estimator tight or trivial")
    instead = "using the tight estimator" if too_many else "it only adds the times held"
    (notify or log_notice)(f"{objection}: {instead}")
    return named("tight") if too_many else chosen


def require_rows(estimator: NamedEstimator, user: str) -> None:
    """For a MIP, which cannot call a function."""
    if estimator.is_plain_function:
        raise InputError(
            f"{user} needs its estimator as linear rows, and {estimator.name} is a plain function; "
            "declare it as PiecewiseLinear, or plan with the method ig"
        )


@with_checked_arguments
def estimate(
    instance: Instance,
    schedule: Schedule | None = None,
    day: int | None = None,
    estimator: EstimatorChoice | None = None,
) -> Estimate:
    """Estimate the time that one day requires of each resource.

    Args:
        instance: The clinic.
        schedule: Says which treatments the day has. An instance with one working day needs none.
        day: The day of that schedule.
        estimator: One of trivial, paper and tight, or your own function of a `Day`. By default the paper's.
    """
    chosen = choose_estimator(instance, estimator)
    number, appointments = select_day(instance, schedule, day)
    return chosen.on(Day.holding(instance, number, appointments), instance.day_name(number))
