"""Instance files."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.instance import (
    Alternative,
    Follows,
    HoursException,
    Instance,
    Resource,
    Therapy,
    Treatment,
    Use,
    Weights,
)
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows, parse_json
from ptpsp_exact.files.json.schema import INSTANCE_VERSION, InstanceFile, TherapyEntry, TreatmentEntry
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically

# The optional keys, each with the version that added it.
_LATER_WEIGHTS = {"late_day": 2, "drift_hour": 2, "room_change": 3, "move": 3, "jump_hour": 3}
_LATER_KEYS = {"steady_minutes": 2, "move_minutes": 3, "time_zone": 3}
_LATER_RULES = dict.fromkeys(("booked", "excused", "weekly_break", "weight", "target"), 2)
_LATER_RULES |= dict.fromkeys(("unbroken", "hours", "follows", "promised", "given_before", "fixed"), 3)


def read(path: FilePath) -> Instance:
    """Read an instance from the JSON file at `path`. Raises InputError, naming the place, if it is not well formed."""
    with naming(path):
        return instance_from(parse_json(decode(read_bytes(path))))


def write(instance: Instance, path: FilePath) -> None:
    """Write an `instance` as JSON to `path`, atomically."""
    write_atomically(path, instance_text(instance))


def instance_from(data: Any) -> Instance:
    check_header(data, "ptpsp-instance", INSTANCE_VERSION)
    for key, limit in (
        ("therapies", limits.THERAPIES),
        ("resources", limits.RESOURCES),
        ("working_days", limits.HORIZON_DAYS + 1),
    ):
        if isinstance(data.get(key), list):
            limits.check_limit(key, len(data[key]), key.replace("_", " "), limit)
    file = checked(InstanceFile, data)
    return Instance(
        name=file.name,
        start_date=file.start_date,
        weights=Weights(**dict(file.weights)),
        steady_minutes=file.steady_minutes,
        move_minutes=file.move_minutes,
        time_zone=file.time_zone,
        opening=file.opening,
        opening_exceptions=tuple((entry.day, entry.opening) for entry in file.opening_exceptions),
        working_days=file.working_days,
        resources=tuple(
            Resource(r.id, r.kind, r.regular, r.unavailable, tuple(HoursException(**dict(e)) for e in r.exceptions))
            for r in file.resources
        ),
        therapies=tuple(map(_therapy, file.therapies)),
    )


def instance_text(instance: Instance) -> str:
    """In the lowest version that has all the keys that are used."""
    later = _changed(instance.weights, _LATER_WEIGHTS)
    head = {
        "format": "ptpsp-instance",
        "version": _version_needed(instance),
        "name": instance.name,
        "start_date": instance.start_date.isoformat(),
        "weights": {k: v for k, v in vars(instance.weights).items() if k not in _LATER_WEIGHTS} | later,
        **_changed(instance, _LATER_KEYS),
        "opening": instance.opening,
        "opening_exceptions": [{"day": day, "opening": hours} for day, hours in instance.opening_exceptions],
        "working_days": instance.working_days,
    }
    resources = [
        {
            "id": r.id,
            "kind": r.kind,
            "regular": r.regular,
            "unavailable": r.unavailable,
            "exceptions": [_given(vars(change)) for change in r.exceptions],
        }
        for r in instance.resources
    ]
    return dump_rows(head, {"resources": resources, "therapies": list(map(_therapy_data, instance.therapies))})


def _version_needed(instance: Instance) -> int:
    versions = [_LATER_WEIGHTS[key] for key in _changed(instance.weights, _LATER_WEIGHTS)]
    versions += [_LATER_KEYS[key] for key in _changed(instance, _LATER_KEYS)]
    for therapy in instance.therapies:
        versions += [_LATER_RULES[key] for key in _changed(therapy, _LATER_RULES)]
        if any(entry.alternatives for entry in therapy.entries) or any(booking.room for booking in therapy.bookings):
            versions.append(3)
    return max(versions, default=1)


def _uses(spans: Mapping[str, tuple[int, int]]) -> tuple[Use, ...]:
    return tuple(Use(resource, *span) for resource, span in spans.items())


def _treatment(entry: TreatmentEntry) -> Treatment:
    alternatives = tuple(Alternative(way.duration, _uses(way.uses)) for way in entry.alternatives)
    return Treatment(entry.duration, _uses(entry.uses), entry.window, entry.count, alternatives)


def _therapy(entry: TherapyEntry) -> Therapy:
    first_week = entry.min_per_week if entry.min_first_week is None else entry.min_first_week
    rules = entry.min_per_week, entry.max_per_week, entry.min_gap, entry.max_gap, first_week
    later = {key: getattr(entry, key) for key in _LATER_RULES}
    later["follows"] = Follows(entry.follows.therapy, entry.follows.gap) if entry.follows else None
    return Therapy(entry.id, tuple(map(_treatment, entry.treatments)), *rules, **later)


def _way_data(way: Treatment | Alternative) -> dict[str, Any]:
    return {"duration": way.duration, "uses": {use.resource: (use.start, use.end) for use in way.uses}}


def _therapy_data(therapy: Therapy) -> dict[str, Any]:
    keys = ("id", "min_per_week", "min_first_week", "max_per_week", "min_gap", "max_gap")
    data = {key: getattr(therapy, key) for key in keys} | _changed(therapy, _LATER_RULES)
    if therapy.follows:
        data["follows"] = asdict(therapy.follows)
    data["treatments"] = [
        _given({"count": entry.count, "window": entry.window})
        | _way_data(entry)
        | _given({"alternatives": list(map(_way_data, entry.alternatives)) or None})
        for entry in therapy.entries
    ]
    return data


def _changed(record: object, keys: Iterable[str]) -> dict[str, Any]:
    """Those of a data class's fields that differ from their defaults."""
    return {key: value for key in keys if (value := getattr(record, key)) != getattr(type(record), key)}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
