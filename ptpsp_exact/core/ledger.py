"""The ledger of fractions: for each course, prescribed = given + planned + cancelled."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule, is_booked


class Fractions(NamedTuple):
    """The fractions of the `therapy` with this id: those `prescribed`, and those `given`, `planned` and `cancelled`."""

    therapy: str
    prescribed: int
    given: int
    planned: int
    cancelled: int

    @property
    def adds_up(self) -> bool:
        """False only for a schedule that lacks treatments, or has too many."""
        return self.prescribed == self.given + self.planned + self.cancelled


@with_checked_arguments
def ledger(instance: Instance, schedule: Schedule | None = None) -> list[Fractions]:
    """The fractions of each course, including those that are cancelled.

    Args:
        instance: The clinic.
        schedule: A plan for it. If it comes from `replan`, what lies before the replanning is given. Otherwise it is
            not known what day it is, and the bookings count as given. Without a plan, the rest counts as planned.
    """
    given = Counter({therapy.id: therapy.given_before for therapy in instance.therapies})
    planned = Counter[str]()
    if schedule is None:
        for therapy in instance.therapies:
            given[therapy.id] += len(therapy.booked)
            planned[therapy.id] = len(therapy.treatments) - len(therapy.booked)
    else:
        log = schedule.log
        for row in (row for row in schedule.treatments if row.therapy in instance.therapy_by_id):
            is_given = is_booked(instance, row) if log.today is None else (row.day, row.start) < (log.today, log.minute)
            (given if is_given else planned)[row.therapy] += 1
    cancelled = Counter({each.therapy: each.fractions for each in instance.cancelled})
    return [
        Fractions(name, total, given[name], planned[name], cancelled[name])
        for name, total in instance.prescribed.items()
    ]


def check_ledger(entries: Iterable[Fractions], prescribed: Mapping[str, int]) -> None:
    """Against what was read as `prescribed`, by id. A fraction that is lost or gained on the way is our bug."""
    found = {each.therapy: each.given + each.planned + each.cancelled for each in entries}
    if wrong := dict(found.items() ^ prescribed.items()):
        raise AssertionError(f"the fractions of {', '.join(wrong)} do not add up to those prescribed")


def totals_of(entries: Sequence[Fractions]) -> dict[str, int]:
    return {part: sum(getattr(each, part) for each in entries) for part in Fractions._fields[1:]}


def ledger_text(entries: Sequence[Fractions], knows_today: bool = False) -> str:
    prescribed, given, planned, cancelled = totals_of(entries).values()
    past = "given" if knows_today else "given or booked"
    return f"{prescribed:,} fractions prescribed = {given:,} {past} + {planned:,} planned + {cancelled:,} cancelled"
