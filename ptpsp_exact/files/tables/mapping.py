"""What a table means. guessing.py works that out, and a user can save it, correct it and use it again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict

from ptpsp_exact.core.errors import check_choice
from ptpsp_exact.files.json.documents import check_header, checked, parse_toml
from ptpsp_exact.files.tables.statuses import MEANINGS, Meaning, status_key
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically

Section = Literal["list", "schedule", "log"]

_FORMAT = "ptpsp-mapping"
_EXPLANATIONS = {
    "encoding": "",
    "sheet": "",
    "other_sheets": "they hold no data",
    "date_order": "dmy or mdy",
    "unused_columns": "",
    "columns": "our name = your header",
    "units": "such as s, min, h, h:mm, day or week",
    "statuses": "active, given, cancelled or missed; one that is unknown must be settled",
    "rows": "rows that are no data, by their filled cells, each with what it is",
}


@dataclass(frozen=True)
class TableOptions:
    """What settles a file that is ambiguous.

    `columns` maps our column names to the file's headers. `date_order` is "dmy" or "mdy", `encoding` a Python codec's
    name, and `sheet` the name of a worksheet. `statuses` says of a status whether it means "active", "given",
    "cancelled" or "missed". `mapping` is a file that `import_instance` has saved; the other options hold over it.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    statuses: Mapping[str, str] = field(default_factory=dict)
    mapping: FilePath | None = None


class TableMapping(BaseModel):
    """Of one table. `_EXPLANATIONS` says what its fields hold. Whatever it leaves open is guessed."""

    model_config = ConfigDict(extra="forbid")

    encoding: str | None = None
    sheet: str | None = None
    other_sheets: list[str] = []
    date_order: Literal["dmy", "mdy"] | None = None
    unused_columns: list[str] = []
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    statuses: dict[str, Meaning] = {}
    rows: dict[str, str] = {}


class _MappingFile(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["ptpsp-mapping"]
    version: Literal[1]
    list: TableMapping = TableMapping()
    schedule: TableMapping = TableMapping()
    log: TableMapping = TableMapping()


def stated_mapping(options: TableOptions, section: Section) -> TableMapping:
    """What the user has said about a therapy list, about a schedule or bookings, or about a log."""
    saved = TableMapping()
    if options.mapping is not None:
        with naming(options.mapping):
            data = parse_toml(decode(read_bytes(options.mapping)))
            check_header(data, _FORMAT, 1)
            saved = getattr(checked(_MappingFile, data), section)
    if options.date_order is not None:
        check_choice("date order", options.date_order, ("dmy", "mdy"))
    for meaning in options.statuses.values():
        check_choice("meaning of a status", meaning, MEANINGS)
    chosen = {name: getattr(options, name) or getattr(saved, name) for name in ("encoding", "sheet", "date_order")}
    columns = {name: header for name, header in saved.columns.items() if header not in options.columns.values()}
    statuses = {status_key(text): meaning for text, meaning in (*saved.statuses.items(), *options.statuses.items())}
    return saved.model_copy(update=chosen | {"columns": columns | dict(options.columns), "statuses": statuses})


def write_mappings(path: FilePath, mappings: Mapping[Section, TableMapping]) -> None:
    """As TOML, whose strings and lists are written like those of JSON."""

    def quoted(value: object) -> str:
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    lines = ["# How the tables were read. Correct what is wrong, and give this file as --mapping.", ""]
    lines += [f"format = {quoted(_FORMAT)}", "version = 1"]
    for section, mapping in mappings.items():
        lines += ["", f"[{section}]"]
        for key, value in mapping.model_dump(exclude_none=True).items():
            comment = f"  # {_EXPLANATIONS[key]}" * bool(_EXPLANATIONS[key])
            if isinstance(value, dict):
                lines += ["", f"[{section}.{key}]{comment}"]
                lines += [f"{quoted(name)} = {quoted(text)}" for name, text in value.items()]
            else:
                lines.append(f"{key} = {quoted(value)}{comment}")
    write_atomically(path, "\n".join(lines) + "\n")
