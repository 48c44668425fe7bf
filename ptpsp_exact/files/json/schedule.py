"""Schedules as JSON."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.notices import Notify, log_notice
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows
from ptpsp_exact.files.json.memory import memory_of, with_memory
from ptpsp_exact.files.json.schema import SCHEDULE_VERSION, ScheduleFile


def schedule_from(data: Any, notify: Notify = log_notice, needs_date: bool = False) -> Schedule:
    """Another writer may use `start_date` for something else. That is an error only if the reader `needs_date`."""
    check_header(data, "ptpsp-schedule", SCHEDULE_VERSION)
    if isinstance(data.get("treatments"), list):
        limits.check_limit("treatments", len(data["treatments"]), "treatments", limits.TREATMENTS)
    file = checked(ScheduleFile, data)
    rows = tuple(Appointment(a.therapy, a.treatment, a.day, a.start, a.room, a.fixed) for a in file.treatments)
    schedule = Schedule(file.instance, rows)
    if (stated := data.get("start_date")) is not None:
        try:
            schedule = replace(schedule, start_date=date.fromisoformat(stated))
        except (TypeError, ValueError):
            cause = f"start_date: {stated!r:.50} is not a date such as 2027-01-04"
            if needs_date:
                raise InputError(f"{cause}, and the days count from it") from None
            notify(f"{cause}, and is passed over")
    return with_memory(schedule, data.get("memory") or {}, notify)


def schedule_text(schedule: Schedule, notes: Mapping[str, Any] | None = None) -> str:
    head = {"format": "ptpsp-schedule", "version": SCHEDULE_VERSION, "instance": schedule.instance, **(notes or {})}
    if memory := memory_of(schedule):
        head["memory"] = memory
    return dump_rows(head, {"treatments": [a._asdict() for a in schedule.treatments]})
