"""What a schedule file notes for the next replanning and for the report: the key `memory`.

No rule reads it, and another writer may use the key for something else. So one that makes no sense is passed over.
"""

from itertools import chain, groupby, islice, repeat
from typing import Annotated, Any

from pydantic import BaseModel, Field, Strict, ValidationError

from ptpsp_exact.core import limits
from ptpsp_exact.core.log import Call, Log
from ptpsp_exact.core.schedule import Schedule, Sitting
from ptpsp_exact.files.json.schema import Text

_Day = Annotated[int, Strict(), Field(ge=-limits.HORIZON_DAYS, le=limits.HORIZON_DAYS)]
_Count = Annotated[int, Strict(), Field(ge=0, le=limits.TREATMENTS)]
_Minutes = Annotated[int, Strict(), Field(ge=0, le=1440)]


class _Memory(BaseModel):
    """`sittings` has, by therapy, runs of its treatments: how many in a row, their room and their duration."""

    sittings: dict[Text, list[tuple[_Count, Text | None, _Minutes | None]]] = {}
    today: _Day | None = None
    calls: list[tuple[Text, _Day, str, str]] = []
    first_finish: dict[Text, _Day] = {}
    missed: dict[Text, tuple[_Day, ...]] = {}
    lost: dict[Text, tuple[_Day, ...]] = {}


def memory_of(schedule: Schedule) -> dict[str, Any]:
    """Of a schedule that has a sitting for each of its treatments, or none."""
    by_therapy: dict[str, list[Sitting]] = {}
    for (name, _), sitting in sorted(schedule.sittings.items()):
        by_therapy.setdefault(name, []).append(sitting)
    runs = {name: [(len(list(run)), *sitting) for sitting, run in groupby(own)] for name, own in by_therapy.items()}
    memory: dict[str, Any] = {"sittings": runs, **vars(schedule.log)}
    return {key: value for key, value in memory.items() if value or value == 0}


def with_memory(schedule: Schedule, data: object) -> Schedule:
    try:
        memory = _Memory.model_validate(data)
    except ValidationError:
        return schedule
    everything = (
        ((name, number), Sitting(room, duration))
        for name, runs in memory.sittings.items()
        for number, (_, room, duration) in enumerate(chain.from_iterable(repeat(run, run[0]) for run in runs), start=1)
    )
    log = Log(memory.today, tuple(map(Call._make, memory.calls)), memory.first_finish, memory.missed, memory.lost)
    return Schedule(schedule.instance, schedule.treatments, dict(islice(everything, limits.TREATMENTS)), log)
