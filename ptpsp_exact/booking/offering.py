"""`offer`."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import compress
from operator import not_

from ptpsp_exact.booking.desk import Desk, Offer
from ptpsp_exact.booking.policies import USUAL_HOLD, USUAL_RESERVE, policy_of
from ptpsp_exact.core.arguments import day_of, with_checked_arguments
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.errors import InputError, InvalidScheduleError, check_choice
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.schedule import Appointment, Schedule, is_booked
from ptpsp_exact.core.text import counted, first_few
from ptpsp_exact.judge.validator import Violation, validate


@with_checked_arguments
def offer(
    instance: Instance,
    schedule: Schedule,
    therapy: str,
    *,
    from_day: int | date | None = None,
    count: int = 3,
    history: Instance | None = None,
    policy: str | None = None,
    hold: int = USUAL_HOLD,
    reserve: float = USUAL_RESERVE,
    seed: int = 0,
    notify: Callable[[str], None] | None = None,
) -> list[Offer]:
    """Ways to fit one more course into a plan, which move nobody. The least cost plus price comes first.

    Args:
        instance: The clinic, with the new therapy.
        schedule: Its plan, which lacks that therapy. It may lack others too, which are then still to be booked.
        therapy: The id of the new therapy.
        from_day: The first day that may be used. By default that of its admission.
        count: The most offers. They differ in their first day, their room or the half of the day.
        history: An instance whose therapies are past arrivals at the same centre, with `admitted`.
        policy: One of first-fit, reserve and priced. By default priced if there is a history, and else first-fit.
        hold: The most calendar days by which prices may put a start back, from the first that leaves room for more
            urgent patients.
        reserve: The share of each day that the policy reserve keeps for therapies with a weight above 1.
        seed: For the sample of the history.
        notify: Hears that the policy is first fit, and of other therapies that the plan lacks.

    Raises:
        InfeasibleError: If there is no offer. The message says what is in the way.
    """
    notify = notify or log_notice
    check_choice("therapy", converted("therapy", therapy, str), instance.therapy_by_id)
    if (count := converted("count", count, int)) < 1:
        raise InputError(f"count: must be at least 1, not {count}")
    new = instance.therapy_by_id[therapy]
    chosen = policy_of(instance, policy, history, hold, reserve, seed, notify)
    if from_day is not None:
        today = day_of(instance, "from_day", from_day)
    else:
        today = (schedule.log.today or 0) if new.admitted is None else new.admitted

    rows = _rows_with_bookings(instance, schedule)
    waiting = _still_to_book(instance, rows)
    if therapy not in waiting:
        raise InputError(f"the schedule has therapy {therapy} already; delete its rows to book it anew")
    if others := [name for name in waiting if name != therapy]:
        notify(f"the schedule also lacks {first_few(others)}; no room is kept for that")

    # The prices are those of the morning, as in a replay. So they do not see who was admitted earlier today.
    of_today = {each.id for each in instance.therapies if each.admitted == today}
    is_earlier = [row.therapy not in of_today or is_booked(instance, row) for row in rows]
    desk = Desk(instance, compress(rows, is_earlier), chosen, today)
    charges = chosen.charges(desk.occupancy, today)(new)
    desk.book(sorted(compress(rows, map(not_, is_earlier))))
    own_bookings = [row for row in rows[len(schedule.treatments) :] if row.therapy == therapy]
    offers = []
    for each in desk.offers(new, today, charges, count):
        taken = replace(schedule, treatments=(*rows, *each.treatments))
        if faults := [fault for fault in validate(instance, taken).violations if not _is_missing(fault, others)]:
            raise AssertionError(f"an offer makes the schedule invalid: {faults[:3]}")
        offers.append(replace(each, treatments=(*own_bookings, *each.treatments), schedule=taken))
    return offers


def _rows_with_bookings(instance: Instance, schedule: Schedule) -> list[Appointment]:
    """The instance's bookings hold, whether the schedule lists them or not."""
    if schedule.start_date not in (None, instance.start_date):
        days = f"the schedule counts its days from {schedule.start_date}, and the instance from {instance.start_date}"
        raise InputError(f"{days}; give the list itself, with --facility")
    listed = {(row.therapy, row.treatment) for row in schedule.treatments}
    unlisted = [row for row in bookings_of(instance).treatments if (row.therapy, row.treatment) not in listed]
    return [*schedule.treatments, *unlisted]


def _still_to_book(instance: Instance, rows: list[Appointment]) -> list[str]:
    """The therapies that have no rows but their bookings. Refuses a schedule with any other fault."""
    planned = {row.therapy for row in rows if row.therapy in instance.therapy_by_id and not is_booked(instance, row)}
    waiting = [each.id for each in instance.therapies if each.id not in planned and each.treatments[len(each.booked) :]]
    violations = validate(instance, Schedule(instance.name, tuple(rows))).violations
    if faults := [fault for fault in violations if not _is_missing(fault, waiting)]:
        more = f"{counted(len(faults), 'violation')}; mend them, or let `replan` do that"
        raise InvalidScheduleError(f"the schedule is invalid: {faults[0].rule}: {faults[0].message} ({more})")
    return waiting


def _is_missing(fault: Violation, therapies: list[str]) -> bool:
    return fault.rule == "completeness" and fault.day is None and fault.therapy in therapies
