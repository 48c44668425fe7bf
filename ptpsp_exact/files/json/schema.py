"""The shape of the JSON files, from which their JSON Schemas are published."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Strict, Tag

INSTANCE_VERSION = 4
SCHEDULE_VERSION = 1


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _iso_date(value: Any) -> Any:
    if not isinstance(value, str):
        raise ValueError("should be a date such as 2027-01-04")
    return date.fromisoformat(value.strip())


def _encodable(text: str) -> str:
    text.encode()
    return text


Whole = Annotated[int, Strict(), Field(ge=-(10**9), le=10**9), BeforeValidator(_whole)]
Text = Annotated[str, Strict(), AfterValidator(_encodable)]
Weight = Annotated[float, Strict(), Field(ge=0, allow_inf_nan=False)]
Pair = tuple[Whole, Whole]
BOOKING_FORMS = ("without room", "with room")  # pydantic puts these into the place of an error
BookingEntry = Annotated[
    Annotated[Pair, Tag("without room")] | Annotated[tuple[Whole, Whole, Text], Tag("with room")],
    Discriminator(lambda value: BOOKING_FORMS[isinstance(value, list | tuple) and len(value) > 2]),
]


class _Closed(BaseModel):
    model_config = ConfigDict(extra="forbid")


class WeightsEntry(_Closed):
    extended_hour: Weight
    finish_day: Weight
    late_day: Weight = 0.0
    drift_hour: Weight = 0.0
    room_change: Weight | None = None
    move: Weight = 0.0
    jump_hour: Weight = 0.0
    stretch_day: Weight = 0.0
    wait_hour: Weight = 0.1


class PhaseEntry(_Closed):
    spread: Weight = 0.0
    mean: Weight = 1.0


class VariationEntry(_Closed):
    preparation: PhaseEntry = PhaseEntry()
    beam: PhaseEntry = PhaseEntry()
    exit: PhaseEntry = PhaseEntry()


class OpeningEntry(_Closed):
    day: Whole
    opening: Pair


class ExceptionEntry(_Closed):
    day: Whole
    regular: Pair | None = None
    unavailable: tuple[Pair, ...] | None = None


class ResourceEntry(_Closed):
    id: Text
    kind: Literal["beam", "room", "other"]
    regular: Pair
    unavailable: tuple[Pair, ...] = ()
    exceptions: tuple[ExceptionEntry, ...] = ()
    capacity: Whole = 1
    switch_minutes: Whole = 0


class AlternativeEntry(_Closed):
    duration: Whole
    uses: dict[Text, Pair]


class FollowsEntry(_Closed):
    therapy: Text
    gap: tuple[Whole, Whole | None] = (1, None)


class TreatmentEntry(_Closed):
    count: Whole = 1
    window: Pair | None = None
    duration: Whole
    uses: dict[Text, Pair]
    alternatives: tuple[AlternativeEntry, ...] = ()


class TherapyEntry(_Closed):
    id: Text
    min_per_week: Whole
    min_first_week: Whole | None = None
    max_per_week: Whole
    min_gap: Whole
    max_gap: Whole
    booked: tuple[BookingEntry, ...] = ()
    excused: tuple[Whole, ...] = ()
    weekly_break: Annotated[bool, Strict()] = True
    weight: Whole = 1
    target: Whole | None = None
    unbroken: Annotated[bool, Strict()] = False
    hours: Pair | None = None
    follows: FollowsEntry | None = None
    promised: tuple[Pair, ...] = ()
    given_before: Whole = 0
    fixed: tuple[tuple[Whole, Whole, Whole], ...] = ()
    particle: Text | None = None
    start_weekdays: tuple[Whole, ...] | None = None
    admitted: Whole | None = None
    treatments: tuple[TreatmentEntry, ...]


class CancellationEntry(_Closed):
    therapy: Text
    fractions: Whole
    day: Whole | None = None
    ready: Whole | None = None


class InstanceFile(_Closed):
    """A ptpsp instance. Times are minutes after midnight; days count from start_date."""

    format: Literal["ptpsp-instance"]
    version: Literal[1, 2, 3, 4]
    name: Text
    start_date: Annotated[date, BeforeValidator(_iso_date)]
    weights: WeightsEntry
    steady_minutes: Whole = 60
    move_minutes: Whole = 0
    time_zone: Text | None = None
    week_start: Whole = 0
    spare_days: tuple[Whole, ...] = ()
    variation: VariationEntry | None = None
    opening: Pair
    opening_exceptions: tuple[OpeningEntry, ...] = ()
    working_days: tuple[Whole, ...]
    resources: tuple[ResourceEntry, ...]
    therapies: tuple[TherapyEntry, ...]
    cancelled: tuple[CancellationEntry, ...] = ()


class AppointmentEntry(BaseModel):
    therapy: Text
    treatment: Whole
    day: Whole
    start: Whole
    room: Text | None = None
    fixed: Annotated[bool, Strict()] = False


class ScheduleFile(BaseModel):
    """A ptpsp schedule. A writer may add keys; a reader trusts none of them."""

    format: Literal["ptpsp-schedule"]
    version: Literal[1]
    instance: Text
    treatments: tuple[AppointmentEntry, ...]
