"""Schedules as JSON."""

from collections.abc import Mapping
from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows
from ptpsp_exact.files.json.memory import memory_of, with_memory
from ptpsp_exact.files.json.schema import SCHEDULE_VERSION, ScheduleFile


def schedule_from(data: Any) -> Schedule:
    check_header(data, "ptpsp-schedule", SCHEDULE_VERSION)
    if isinstance(data.get("treatments"), list):
        limits.check_limit("treatments", len(data["treatments"]), "treatments", limits.TREATMENTS)
    file = checked(ScheduleFile, data)
    rows = tuple(Appointment(a.therapy, a.treatment, a.day, a.start, a.room, a.fixed) for a in file.treatments)
    return with_memory(Schedule(file.instance, rows), data.get("memory"))


def schedule_text(schedule: Schedule, notes: Mapping[str, Any] | None = None) -> str:
    head = {"format": "ptpsp-schedule", "version": SCHEDULE_VERSION, "instance": schedule.instance, **(notes or {})}
    if memory := memory_of(schedule):
        head["memory"] = memory
    return dump_rows(head, {"treatments": [a._asdict() for a in schedule.treatments]})
