"""Reading what other commands wrote beside their main result, to show it in a report."""

from typing import Annotated

from pydantic import BaseModel, Field, TypeAdapter

from ptpsp_exact.files.json.documents import check_header, checked, parse_json
from ptpsp_exact.files.json.schema import Text, Whole
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes

Number = Annotated[float, Field(ge=0, le=1e30)]


class GapRow(BaseModel):
    day: Whole
    role: Text | None = Field(pattern="^(beam|busiest room|makespan)$")
    best: Whole
    bound: Whole
    estimates: dict[Text, Number] = Field(max_length=40)


class _GapFile(BaseModel):
    rows: list[GapRow]


def gap_rows(data: object) -> list[GapRow]:
    check_header(data, "ptpsp-gaps", 1)
    return checked(_GapFile, data).rows


def read_gap_rows(path: FilePath) -> list[GapRow]:
    with naming(path):
        return gap_rows(parse_json(decode(read_bytes(path))))


def read_history(path: FilePath) -> list[tuple[float, float | None, float]]:
    """The convergence that a schedule file's writer noted; empty if there is none that makes sense."""
    try:
        history = parse_json(decode(read_bytes(path)))["history"]
        return TypeAdapter(list[tuple[Number, Number | None, Number]]).validate_python(history)
    except (OSError, ValueError, LookupError, TypeError):
        return []
