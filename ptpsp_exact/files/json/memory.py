"""What a schedule file notes for the next replanning and for the report: the key `memory`.

No rule reads it, and another writer may use the key for something else. So one that makes no sense is passed over,
with a notice.
"""

from dataclasses import replace
from datetime import date
from itertools import chain, groupby, islice, repeat
from typing import Annotated, Any

from pydantic import BaseModel, Field, ValidationError
from pydantic_core import to_jsonable_python

from ptpsp_exact.core import limits
from ptpsp_exact.core.identity import CourseRecord
from ptpsp_exact.core.log import Call, Log
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.schedule import Schedule, Sitting
from ptpsp_exact.core.text import printable
from ptpsp_exact.files.json.schema import Text

_Day = Annotated[int, Field(ge=-limits.HORIZON_DAYS, le=limits.HORIZON_DAYS)]
_Count = Annotated[int, Field(ge=0, le=limits.TREATMENTS)]
_Minutes = Annotated[int, Field(ge=0, le=1440)]
_Minute = Annotated[int, Field(ge=-limits.MINUTES, le=limits.MINUTES)]


class _Memory(BaseModel):
    """`sittings` has, by therapy, runs of its treatments: how many in a row, their room and their duration."""

    sittings: dict[Text, list[tuple[_Count, Text | None, _Minutes | None]]] = {}
    today: _Day | None = None
    calls: list[tuple[Text, _Day, str, str]] = []
    first_finish: dict[Text, _Day] = {}
    missed: dict[Text, tuple[_Day, ...]] = {}
    lost: dict[Text, tuple[_Day, ...]] = {}
    minute: _Minute = 0
    moved: dict[Text, tuple[tuple[_Day, _Day, _Minute], ...]] = {}
    finished: tuple[tuple[Text, date], ...] = ()
    courses: dict[Text, tuple[Text, date | None, _Count | None, _Count | None]] = {}


def memory_of(schedule: Schedule) -> dict[str, Any]:
    """Of a schedule that has a sitting for each of its treatments, or none."""
    by_therapy: dict[str, list[Sitting]] = {}
    for (name, _), sitting in sorted(schedule.sittings.items()):
        by_therapy.setdefault(name, []).append(sitting)
    runs = {name: [(len(list(run)), *sitting) for sitting, run in groupby(own)] for name, own in by_therapy.items()}
    memory = {
        "sittings": runs,
        "courses": schedule.courses,
        **vars(schedule.log),
        "minute": schedule.log.minute or None,
    }
    return dict(to_jsonable_python({key: value for key, value in memory.items() if value or value == 0}))


def with_memory(schedule: Schedule, data: object, notify: Notify) -> Schedule:
    try:
        memory = _Memory.model_validate(data)
    except ValidationError as error:
        place = ".".join(map(str, ("memory", *error.errors()[0]["loc"])))
        notify(f"{printable(place)} makes no sense, so all that the plan remembers of its courses is passed over")
        return schedule
    everything = (
        ((name, number), Sitting(room, duration))
        for name, runs in memory.sittings.items()
        for number, (_, room, duration) in enumerate(chain.from_iterable(repeat(run, run[0]) for run in runs), start=1)
    )
    noted = {key: value for key, value in memory if key not in ("sittings", "courses")}
    return replace(
        schedule,
        sittings=dict(islice(everything, limits.TREATMENTS)),
        log=replace(Log(**noted), calls=tuple(map(Call._make, memory.calls))),
        courses={name: CourseRecord(*record) for name, record in memory.courses.items()},
    )
