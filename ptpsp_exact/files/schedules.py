"""Schedule files in any format."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import log_notice
from ptpsp_exact.core.schedule import Schedule, as_planned
from ptpsp_exact.files.json.documents import parse_json
from ptpsp_exact.files.json.schedule import schedule_from, schedule_text
from ptpsp_exact.files.provenance import checksum
from ptpsp_exact.files.tables.guessing import guess
from ptpsp_exact.files.tables.mapping import TableOptions, stated_mapping
from ptpsp_exact.files.tables.plans import schedule_from_table, table_of
from ptpsp_exact.files.tables.schedule import LAYOUT, ScheduleTable
from ptpsp_exact.files.tables.writer import write_table
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically
from ptpsp_exact.judge.validator import require_valid


def is_table(path: FilePath) -> bool:
    return Path(path).suffix.lower() in (".csv", ".xlsx")


@with_checked_arguments
def read_schedule(
    path: FilePath,
    instance: Instance | None = None,
    options: TableOptions | None = None,
    notify: Callable[[str], None] | None = None,
    *,
    outdated: bool = False,
) -> Schedule:
    """Read a schedule, without judging it.

    Args:
        path: A JSON, CSV or XLSX file.
        instance: Gives a table's dates and rooms their meaning. JSON needs none.
        options: Settle what is ambiguous in a table.
        notify: Hears of a table's rows and columns that were left out, and of anything else that it leaves in doubt.
        outdated: The instance may have changed since, as for `replan`. A table may then have other rooms and lengths.
    """
    stated = stated_mapping(options or TableOptions(), "schedule")
    notify = notify or log_notice
    with naming(path):
        data = read_bytes(path)
        if not data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")) and not is_table(path):
            text = decode(data, stated.encoding, notify)
            if Path(path).suffix.lower() == ".json" or text.lstrip()[:1] in "{[":
                return schedule_from(parse_json(text), lambda notice: notify(f"{Path(path).name}: {notice}"), outdated)
        if instance is None:
            raise InputError("a schedule table can only be read together with its instance")
        table = ScheduleTable(guess(data, LAYOUT, stated), instance.time_zone)
        schedule = schedule_from_table(table, instance, outdated)
    for notice in table.notices:
        notify(f"{Path(path).name}: {notice}")
    return schedule


@with_checked_arguments
def write_schedule(instance: Instance, schedule: Schedule, path: FilePath) -> None:
    """Validate a `schedule` for its `instance`, and write it atomically: as CSV or XLSX by `path`'s suffix, or JSON."""
    cost = require_valid(instance, schedule, "the schedule to be written")
    write_validated(instance, schedule, path, {"objective": cost.objective})


def write_validated(instance: Instance, schedule: Schedule, path: FilePath, notes: Mapping[str, Any]) -> None:
    if is_table(path):
        write_table(path, *table_of(instance, schedule))
    else:
        notes = {"start_date": instance.start_date.isoformat(), "instance_checksum": checksum(instance), **notes}
        write_atomically(path, schedule_text(as_planned(instance, schedule), notes))
