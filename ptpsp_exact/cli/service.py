"""The figures of core/service.py, as commands give them."""

from collections.abc import Sequence
from typing import Any

from ptpsp_exact.cli.output import print_table, say
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.service import Priority, by_priority, use_by_week


def service_data(instance: Instance, schedule: Schedule | None) -> dict[str, Any]:
    """Of a valid schedule, or of none."""
    return {
        "by_priority": schedule and [each._asdict() for each in by_priority(instance, schedule)],
        "use_by_week": schedule and [each._asdict() for each in use_by_week(instance, schedule)],
    }


def print_priorities(priorities: Sequence[Priority]) -> None:
    if priorities:
        header = ("priority's weight", "courses", "mean wait", "longest wait", "mean days late", "late courses")
        print_table(header, [[round(figure, 2) for figure in each] for each in priorities])
        say("")


def print_use(instance: Instance, schedule: Schedule) -> None:
    if weeks := use_by_week(instance, schedule):
        rows = [
            (each.week, *(None if share is None else round(share) for share in each.percent.values())) for each in weeks
        ]
        print_table(("use in %, week from", *weeks[0].percent), rows)
        say("")
