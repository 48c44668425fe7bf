"""`sequence`: the paper's second step, which turns a day assignment into a schedule."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.schedule import Appointment, Schedule, is_booked
from ptpsp_exact.core.text import by_cause
from ptpsp_exact.judge.validator import WITHIN_A_DAY, validate
from ptpsp_exact.solvers.runtime.effort import USUAL_SECONDS, effort_of
from ptpsp_exact.solvers.runtime.run import Options, Run
from ptpsp_exact.solvers.solve import execute

if TYPE_CHECKING:
    from ptpsp_exact.models.day.cp_model import DayModel

_RULES_ON_STARTS = (*WITHIN_A_DAY, "fixed")


@dataclass(frozen=True)
class Sequencing:
    """The `result`, and of the `days` that have treatments to place, the `proven` ones, whose sequence is optimal."""

    result: Result
    days: tuple[int, ...]
    proven: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.result}\nThe sequence is proven optimal on {len(self.proven)} of {len(self.days)} days."


@with_checked_arguments
def sequence(
    instance: Instance,
    days: Schedule | Mapping[str, Sequence[int | tuple[int, str]]],
    *,
    constrain: Callable[[DayModel, list[Appointment]], object] | None = None,
    time_limit: float | None = USUAL_SECONDS,
    work: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    notify: Callable[[str], None] | None = None,
) -> Sequencing:
    """Give each treatment a start on the day that it has. The result's bound is that of the whole instance.

    Args:
        instance: The clinic.
        days: By id, the days of a therapy's treatments that are not booked, each with its room where there is a
            choice. Of a schedule, the days and rooms are taken, and its starts are a hint if it is valid.
        constrain: Called for each day with its CP-SAT model, as `day_model` gives it, and with its appointments in the
            order of the model's `starts`. What it adds to the model holds. Our own search's sequence is the hint.
        time_limit: Seconds of wall time.
        work: Units of counted work in place of the time, as for `solve`.
        seed: For the random choices.
        workers: The number of threads.
        notify: Called with each notice.

    Raises:
        InputError: If the days break a rule.
    """
    from ptpsp_exact.solvers.methods.given_days import sequence_given_days

    effort = effort_of(time_limit, work, workers)
    if constrain is not None and not callable(constrain):
        raise InputError(f"constrain: should be a function, not {constrain!r:.50}")
    draft = _draft_of(instance, days)
    faults = [fault for fault in validate(instance, draft).violations if fault.rule not in _RULES_ON_STARTS]
    if faults:
        raise InputError("\n".join(by_cause((each.rule, f"days: {each.rule}: {each.message}") for each in faults)))
    proven: list[int] = []

    def method(run: Run) -> None:
        proven.extend(sequence_given_days(run, draft, constrain))

    options = Options("sequence", "tight", converted("seed", seed, int), effort.workers)
    result = execute(Run(instance, options, effort.budget()), method, notify=notify)
    open_days = tuple(sorted({row.day for row in draft.treatments if not is_booked(instance, row)}))
    return Sequencing(result, open_days, open_days if result.status == "optimal" and not constrain else tuple(proven))


def _draft_of(instance: Instance, days: object) -> Schedule:
    if isinstance(days, Schedule):
        return days
    rows = list(bookings_of(instance).treatments)
    for name, own in converted("days", days, dict[str, tuple[int | tuple[int, str], ...]]).items():
        check_choice("therapy", name, instance.therapy_by_id)
        for number, entry in enumerate(own, start=len(instance.therapy_by_id[name].booked) + 1):
            day, room = entry if isinstance(entry, tuple) else (entry, None)
            rows.append(Appointment(name, number, day, instance.opening_on(day)[0], room))
    return Schedule(instance.name, tuple(rows))
