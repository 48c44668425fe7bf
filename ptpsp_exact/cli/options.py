"""Arguments and options that several commands share."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ptpsp_exact.cli.output import notify
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.files.cells import Dates
from ptpsp_exact.files.schedules import read_schedule
from ptpsp_exact.files.table_reader import TableOptions
from ptpsp_exact.files.text import naming

InstanceName = Annotated[str, Argument(metavar="INSTANCE", help="A file, or a name such as clinic-100-1.")]
ScheduleFile = Annotated[Path, Argument(metavar="SCHEDULE", help="JSON, CSV or XLSX.")]
OfSchedule = Annotated[Path | None, Option("--schedule", help="The schedule that the day is taken from.")]
DayName = Annotated[str | None, Option("--day", help="A date such as 2027-01-04, or the days after start_date.")]
Estimator = Annotated[str | None, Option(help="trivial, paper or tight.")]
Objective = Annotated[str, Option(help="extended or makespan.")]
TimeLimit = Annotated[float, Option(help="Seconds of wall time.")]
Seed = Annotated[int, Option(help="Of the random choices.")]
Workers = Annotated[int | None, Option(help="Threads; by default one for each core, up to eight.")]
Output = Annotated[Path | None, Option("-o", "--output", help="Write the schedule: JSON, CSV or XLSX.")]
Certificate = Annotated[Path | None, Option(help="Also write the evidence for the bound, for `ptpsp verify`.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Columns = Annotated[list[str] | None, Option("--column", metavar="NAME=HEADER", help="Name a table's column.")]
DateOrder = Annotated[str | None, Option(help="dmy or mdy, for a table's dates such as 03/04/2027.")]
Encoding = Annotated[str | None, Option(help="Of a text file that is not Unicode or Western European.")]
Sheet = Annotated[str | None, Option(help="Of a workbook in which several fit.")]


def pairs(option: str, words: Sequence[str] | None) -> dict[str, str]:
    for word in words or ():
        if not all(word.partition("=")):
            raise InputError(f"{option}: expected NAME=VALUE, got {word!r}")
    return dict(word.partition("=")[::2] for word in words or ())


def numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace("/", ",").replace(":", ",").split(",")]
    except ValueError:
        raise InputError(f"{option}: expected numbers such as 45,33,22, got {text!r}") from None


def day_in(instance: Instance, option: str, text: str) -> int:
    """A date, or a number of days after the instance's start."""
    if re.fullmatch(r"[+-]?\d{1,7}", text.strip()):
        return int(text)
    with naming(option):
        return (Dates([text])(text) - instance.start_date).days


def day_if_given(instance: Instance, text: str | None) -> int | None:
    return None if text is None else day_in(instance, "--day", text)


def table_options(
    column: list[str] | None, date_order: str | None, encoding: str | None, sheet: str | None
) -> TableOptions:
    return TableOptions(pairs("--column", column), date_order, encoding, sheet)


def schedule_for(instance: Instance, path: Path, options: TableOptions) -> Schedule:
    schedule = read_schedule(path, instance, options, notify)
    if schedule.instance != instance.name:
        notify(f"{path} was written for {schedule.instance!r}, and this instance is {instance.name!r}")
    return schedule


def schedule_if_given(instance: Instance, path: Path | None, options: TableOptions) -> Schedule | None:
    return None if path is None else schedule_for(instance, path, options)
