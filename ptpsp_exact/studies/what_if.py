"""`what_if`: a clinic side by side with a few changes to it.

Two plans alone prove nothing, since either may be far from its optimum. But a change *helps* for certain if its plan
costs less than the bound of the clinic as it is, and it *hurts* for certain if its bound is above that clinic's plan.

The clinic as it is gets planned exactly as `solve` would. Each other starts from the best plan so far that is valid for
it, and in the end none is worse than any plan of the others that is.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.cost import Tariff, bound_text
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Weights
from ptpsp_exact.core.limits import THERAPIES
from ptpsp_exact.core.result import Result, Status
from ptpsp_exact.core.schedule import Draft, Schedule
from ptpsp_exact.core.text import counted
from ptpsp_exact.judge.validator import certified_cost, validate
from ptpsp_exact.solvers.runtime.effort import Effort, UsualSeconds, effort_of
from ptpsp_exact.solvers.solve import bound_run, solve
from ptpsp_exact.studies import changes

Verdict = Literal["helps", "hurts", "no difference", "not proven"]

USUAL_SCENARIO_SECONDS = UsualSeconds(20)

_EXTRA_SHARE = 0.1  # of a plan's budget: for the bound on overtime alone, that on waiting alone, and another's plan
_MOST_ROOMS = 10


@dataclass(frozen=True)
class Scenario:
    """One column of the comparison: its `name`, its `instance` and the `result` of solving that.

    No plan of the instance has fewer extended minutes than `least_extended_minutes`, whatever else it costs. Likewise
    none has fewer `waiting_days` than `least_waiting_days`; these are days of finish delay and of late starts, times
    their therapies' weights. `verdict` says what the bounds prove against the first scenario, and is None for that one.
    """

    name: str
    instance: Instance
    result: Result
    waiting_days: int | None
    least_extended_minutes: int | None
    least_waiting_days: int | None
    verdict: Verdict | None = None

    def record(self) -> dict[str, Any]:
        """As a row that `pandas.DataFrame` takes."""
        result = {key: getattr(self.result, key) for key in ("status", "objective", "lower_bound", "extended_minutes")}
        own = ("least_extended_minutes", "waiting_days", "least_waiting_days", "verdict")
        return {"name": self.name} | result | {key: getattr(self, key) for key in own}

    def cells(self) -> list[str]:
        """Overtime, waiting and objective in words, each with its bound."""
        result = self.result
        if result.objective is None:
            return ["", "", "no plan exists" if result.status == "infeasible" else "no plan was found"]
        return [
            f"{result.extended_minutes:,} (at least {self.least_extended_minutes:,})",
            f"{self.waiting_days:,} (at least {self.least_waiting_days:,})",
            f"{result.objective:.4f} (at least {bound_text(result.lower_bound or 0.0, result.objective)})",
        ]


@with_checked_arguments
def what_if(
    instance: Instance,
    *,
    hours: Iterable[float] = (),
    rooms: Iterable[int] = (),
    without: Iterable[str] = (),
    patients: Iterable[int] = (),
    others: Mapping[str, Instance] | None = None,
    time_limit: float | None = USUAL_SCENARIO_SECONDS,
    work: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    notify: Callable[[str], None] | None = None,
) -> list[Scenario]:
    """Plan a clinic as it is, and then once for each change. The first scenario is the clinic as it is.

    Args:
        instance: The clinic.
        hours: For each number, regular hours end so much later; if it is negative, sooner.
        rooms: For each number, so many twins of the busiest room are added; if it is negative, the quietest are closed.
        without: For each room's id, that room is closed.
        patients: For each number, so many more patients come, as copies of those who have not begun; or fewer.
        others: Any further instances, by the names under which to show them.
        time_limit: Seconds of wall time for each scenario's plan, as for `solve`. Its further bounds add a fifth.
        work: Units of counted work in place of the time, as for `solve`.
        seed: For the searches, and for the choice of patients.
        workers: The number of threads.
        notify: Hears which scenario is being planned, and any notices of its run.
    """
    effort = effort_of(time_limit, work, workers)
    seed = converted("seed", seed, int)
    changed = [*_changed(instance, hours, rooms, without, patients, seed), *(others or {}).items()]
    if not changed:
        raise InputError("state at least one change: hours, rooms, a room to do without, patients or another instance")

    clinics = [("as it is", instance), *changed]
    results: list[Result] = []
    for name, clinic in clinics:
        if notify:
            notify(f"planning: {name}")
        start = _best_valid(clinic, results)
        if start is None and results and (usual := results[0].schedule):
            start = Draft(usual.instance, usual.treatments)
        results.append(solve(clinic, start=start, seed=seed, notify=notify, **effort.arguments()))
    extra = effort.part(_EXTRA_SHARE * effort.units)
    first, *scenarios = (
        _scenario(name, clinic, _with_best_plan(clinic, result, results, extra, seed), extra)
        for (name, clinic), result in zip(clinics, results, strict=True)
    )
    return [first, *(replace(scenario, verdict=_verdict(first, scenario)) for scenario in scenarios)]


def _best_valid(clinic: Instance, results: Iterable[Result]) -> Schedule | None:
    """The cheapest of these plans that is valid for a clinic; of equal ones the first."""
    verdicts = [(validate(clinic, each.schedule), each.schedule) for each in results if each.schedule]
    valid = [(verdict.objective or 0.0, schedule) for verdict, schedule in verdicts if verdict.valid]
    return min(valid, key=lambda pair: pair[0])[1] if valid else None


def _with_best_plan(clinic: Instance, own: Result, results: Iterable[Result], effort: Effort, seed: int) -> Result:
    """A later scenario may have found a better plan for this one, which is then improved a little more."""
    start = _best_valid(clinic, [own, *results])
    if start is own.schedule:
        return own
    again = solve(clinic, start=start, seed=seed, notify=lambda _: None, **effort.arguments())
    if again.schedule is None or again.exact_bound >= own.exact_bound:
        return again
    charged = certified_cost(clinic, again.schedule).charged
    objective, bound = Tariff(clinic.weights).reported(charged, own.exact_bound)
    status: Status = "optimal" if objective == bound else "feasible"
    return replace(again, status=status, lower_bound=bound, exact_bound=own.exact_bound)


def _changed(
    instance: Instance,
    hours: Iterable[float],
    rooms: Iterable[int],
    without: Iterable[str],
    patients: Iterable[int],
    seed: int,
) -> Iterator[tuple[str, Instance]]:
    for length in converted("hours", hours, tuple[float, ...]):
        _check_size("hours", length, 24)
        minutes = round(60 * length)
        yield f"{_change_text(minutes, 'minute', 'less')} a day", changes.with_longer_day(instance, minutes)
    for number in converted("rooms", rooms, tuple[int, ...]):
        _check_size("rooms", number, _MOST_ROOMS)
        clinic = instance
        touched = []
        for _ in range(abs(number)):
            if not (by_load := changes.rooms_by_load(clinic)):
                raise InputError("no coming treatment uses a room, so the rooms cannot matter")
            touched.append(by_load[0] if number > 0 else by_load[-1])
            clinic = (changes.with_twin_of if number > 0 else changes.without_room)(clinic, touched[-1])
        yield f"{'another' if number > 0 else 'without'} {' and '.join(touched)}", clinic
    for room in converted("without", without, tuple[str, ...]):
        yield f"without {room}", changes.without_room(instance, room)
    for number in converted("patients", patients, tuple[int, ...]):
        _check_size("patients", number, THERAPIES)
        yield _change_text(number, "patient", "fewer"), changes.with_patients(instance, number, seed)


def _check_size(place: str, number: float, most: int) -> None:
    if not 0 < abs(number) <= most:
        raise InputError(f"{place}: a change lies between -{most:,} and {most:,}, and is not 0; got {number:g}")


def _change_text(number: int, noun: str, below: str) -> str:
    return f"{counted(abs(number), noun)} {'more' if number > 0 else below}"


def _scenario(name: str, clinic: Instance, result: Result, for_bound: Effort) -> Scenario:
    if result.schedule is None:
        return Scenario(name, clinic, result, None, None, None)
    cost = certified_cost(clinic, result.schedule)
    waiting = cost.weighted_delay_days + cost.weighted_late_days

    def least(amount: int, extended_hour: float, day: float) -> int:
        """Of an amount that has the price 1, while all else is free."""
        weights = Weights(extended_hour, day, day, room_change=None if clinic.weights.room_change is None else 0.0)
        return math.ceil(bound_run(replace(clinic, weights=weights), for_bound).exact_bound) if amount else 0

    return Scenario(name, clinic, result, waiting, least(cost.extended_minutes, 60, 0), least(waiting, 0, 1))


def _span(scenario: Scenario) -> tuple[Fraction | float, Fraction | float]:
    """The exact numbers between which its optimum lies."""
    result = scenario.result
    if result.schedule is None:
        return math.inf if result.status == "infeasible" else result.exact_bound, math.inf
    cost = certified_cost(scenario.instance, result.schedule)
    return result.exact_bound, Tariff(scenario.instance.weights).exact(cost.charged)


def _verdict(first: Scenario, changed: Scenario) -> Verdict:
    least, most = _span(first)
    changed_least, changed_most = _span(changed)
    if changed_most < least:
        return "helps"
    if changed_least > most:
        return "hurts"
    return "no difference" if least == most == changed_least == changed_most else "not proven"
