"""Instance files."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.instance import Alternative, Instance, Therapy, Treatment
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows, parse_json
from ptpsp_exact.files.json.schema import INSTANCE_VERSION, InstanceFile
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically

# The optional keys, each with the version that added it.
_LATER_WEIGHTS = {"late_day": 2, "drift_hour": 2, "room_change": 3, "move": 3, "jump_hour": 3}
_LATER_WEIGHTS |= {"stretch_day": 4, "wait_hour": 4}
_LATER_KEYS = {"steady_minutes": 2, "move_minutes": 3, "time_zone": 3, "week_start": 4, "spare_days": 4}
_LATER_OF_RESOURCES = {"capacity": 4, "switch_minutes": 4}
_LATER_RULES = dict.fromkeys(("booked", "excused", "weekly_break", "weight", "target"), 2)
_LATER_RULES |= dict.fromkeys(("unbroken", "hours", "follows", "promised", "given_before", "fixed"), 3)
_LATER_RULES |= dict.fromkeys(("particle", "start_weekdays", "admitted"), 4)


def read(path: FilePath) -> Instance:
    """Read an instance from the JSON file at `path`. Raises InputError, naming the place, if it is not well formed."""
    with naming(path):
        return instance_from(parse_json(decode(read_bytes(path))))


@with_checked_arguments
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
    # `Instance` builds its parts from dictionaries, so only what a file writes in another form is changed here.
    file = checked(InstanceFile, data).model_dump(exclude={"format", "version"})
    file["opening_exceptions"] = [(entry["day"], entry["opening"]) for entry in file["opening_exceptions"]]
    for therapy in file["therapies"]:
        therapy["entries"] = therapy.pop("treatments")
        if therapy["min_first_week"] is None:
            therapy["min_first_week"] = therapy["min_per_week"]
        for way in (way for entry in therapy["entries"] for way in (entry, *entry["alternatives"])):
            way["uses"] = [(resource, *span) for resource, span in way["uses"].items()]
    return Instance(**file)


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
        **_given({"variation": instance.variation and asdict(instance.variation)}),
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
            **_changed(r, _LATER_OF_RESOURCES),
        }
        for r in instance.resources
    ]
    rows = {"resources": resources, "therapies": list(map(_therapy_data, instance.therapies))}
    if instance.cancelled:
        rows["cancelled"] = [_given(vars(each)) for each in instance.cancelled]
    return dump_rows(head, rows)


def _version_needed(instance: Instance) -> int:
    versions = [_LATER_WEIGHTS[key] for key in _changed(instance.weights, _LATER_WEIGHTS)]
    versions += [_LATER_KEYS[key] for key in _changed(instance, _LATER_KEYS)]
    for resource in instance.resources:
        versions += [_LATER_OF_RESOURCES[key] for key in _changed(resource, _LATER_OF_RESOURCES)]
    for therapy in instance.therapies:
        versions += [_LATER_RULES[key] for key in _changed(therapy, _LATER_RULES)]
        if any(entry.alternatives for entry in therapy.entries) or any(booking.room for booking in therapy.bookings):
            versions.append(3)
    return 4 if instance.cancelled or instance.variation else max(versions, default=1)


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
