"""Arguments and options that several commands share."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ptpsp_exact.cli.output import notify
from ptpsp_exact.core.checks import zone_named
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.files.schedules import read_schedule
from ptpsp_exact.files.tables.cells import Dates
from ptpsp_exact.files.tables.mapping import TableOptions
from ptpsp_exact.files.text import naming
from ptpsp_exact.solvers.methods import METHODS
from ptpsp_exact.solvers.runtime.effort import Effort, effort_of

OWN_ESTIMATOR = "Your own is FILE.py:FUNCTION, MODULE:FUNCTION, or the JSON file of `ptpsp fit`."

InstanceName = Annotated[str, Argument(metavar="INSTANCE", help="A JSON file, or a name from `ptpsp instances`.")]
ScheduleFile = Annotated[Path, Argument(metavar="SCHEDULE", help="A schedule as JSON, CSV or XLSX.")]
OfSchedule = Annotated[Path | None, Option("--schedule", help="The schedule that the day is taken from.")]
DayName = Annotated[str | None, Option("--day", help="A date such as 2027-01-04, or the days after start_date.")]
Estimator = Annotated[
    str | None,
    Option(
        help="How a day's required time is predicted: trivial (the sum of the times held), paper (up to three rooms) "
        f"or tight (ours). By default tight for hybrid and exact, and else paper. {OWN_ESTIMATOR}"
    ),
]
OwnEstimators = Annotated[
    list[str] | None, Option("--estimator", help=f"Measure this one too; may be repeated. {OWN_ESTIMATOR}")
]
Solved = Annotated[
    Path | None, Option(help="A JSON file that keeps the solved days, so that a further run need not solve them.")
]
Objective = Annotated[
    str, Option(help="What to minimise: extended (minutes of overtime) or makespan (from opening to the last end).")
]
Work = Annotated[
    float | None, Option(help="Stop after this much counted work, so that the run repeats. A unit is about a second.")
]
Seed = Annotated[int, Option(help="Another whole number gives other random choices.")]
Workers = Annotated[int | None, Option(help="Threads to work on; by default one for each core, up to eight.")]
Output = Annotated[Path | None, Option("-o", "--output", help="Write the schedule: JSON, CSV or XLSX by the suffix.")]
Certificate = Annotated[Path | None, Option(help="Also write the evidence for the bound, for `ptpsp verify`.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]

_METHODS = "; ".join(f"{name}: {method.summary}" for name, method in METHODS.items()) + "."


def _limits(
    time_limit: Annotated[
        float | None, Option(help="Stop after so many seconds, with the best so far. By default 60; none with --work.")
    ] = None,
    work: Work = None,
    workers: Workers = None,
) -> Effort:
    return effort_of(time_limit, work, workers)


def _search(
    method: Annotated[str, Option(help=_METHODS)] = "hybrid",
    seed: Seed = 0,
    gap: Annotated[float, Option(help="Stop once the plan is proven this close to the optimum: 0.05 means 5 %.")] = 0.0,
    iterations: Annotated[int | None, Option(help="End the iterated greedy after this many.")] = None,
    mip_solver: Annotated[str, Option(help="For mip-cp: highs, cbc, glpk or another that Pyomo knows.")] = "highs",
    robust: Annotated[bool, Option("--robust", help="Lower the expected cost when durations vary.")] = False,
) -> dict[str, Any]:
    search = {"method": method, "seed": seed, "gap": gap, "iterations": iterations, "mip_solver": mip_solver}
    return search | ({"robust": True} if robust else {})


def _tables(
    column: Annotated[
        list[str] | None, Option(metavar="NAME=HEADER", help="Read a table's column HEADER as NAME; may be repeated.")
    ] = None,
    date_order: Annotated[str | None, Option(help="Read 03/04/2027 day first (dmy) or month first (mdy).")] = None,
    encoding: Annotated[str | None, Option(help="The code page of a table that is not Unicode, as in cp1251.")] = None,
    sheet: Annotated[str | None, Option(help="The worksheet to read, if several in a workbook fit.")] = None,
    status: Annotated[
        list[str] | None,
        Option(metavar="TEXT=MEANING", help="A status means active, given, cancelled or missed; may be repeated."),
    ] = None,
    mapping: Annotated[Path | None, Option(help="Read tables as this file of `import --save-mapping` says.")] = None,
) -> TableOptions:
    return TableOptions(pairs("--column", column), date_order, encoding, sheet, pairs("--status", status), mapping)


# A group of options is one parameter of a command. Its function takes the options, and gives that parameter's value.
Limits = Annotated[Effort, _limits]
Search = Annotated[dict[str, Any], _search]
Tables = Annotated[TableOptions, _tables]


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer takes it: with its own parameters, and then the options of its groups one by one."""
    own = signature(command).parameters.values()
    groups = {each.name: each.annotation.__metadata__[0] for each in own if each.annotation in (Limits, Search, Tables)}
    spread = [each for each in own if each.name not in groups]
    spread += [option for group in groups.values() for option in signature(group).parameters.values()]

    @wraps(command)
    def call(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{option: given.pop(option) for option in signature(group).parameters})
        command(**given)

    vars(call)["__signature__"] = Signature(spread)
    return call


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


def moment_in(instance: Instance, option: str, text: str) -> int | datetime:
    """As `day_in`, or a date with a time of day."""
    if ":" not in text and not re.search(r"\d\s*(h|[ap]\.?m\b)", text, re.IGNORECASE):
        return day_in(instance, option, text)
    with naming(option):
        day, minutes = Dates([text], zone=zone_named(instance.time_zone)).moment(text)
        if day is None:
            raise InputError(f"{text!r} is not a date with a time, such as '2027-03-10 10:00'")
    return datetime.combine(day, time()) + timedelta(minutes=minutes)


def day_if_given(instance: Instance, text: str | None) -> int | None:
    return None if text is None else day_in(instance, "--day", text)


def schedule_for(instance: Instance, path: Path, options: TableOptions, outdated: bool = False) -> Schedule:
    schedule = read_schedule(path, instance, options, notify, outdated=outdated)
    if schedule.instance != instance.name:
        notify(f"{path} was written for {schedule.instance!r}, and this instance is {instance.name!r}")
    return schedule


def schedule_if_given(instance: Instance, path: Path | None, options: TableOptions) -> Schedule | None:
    return None if path is None else schedule_for(instance, path, options)
