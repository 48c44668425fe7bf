"""Instance files."""

from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.instance import HoursException, Instance, Resource, Therapy, Treatment, Use, Weights
from ptpsp_exact.files.json.documents import check_header, checked, dump_rows, parse_json
from ptpsp_exact.files.json.schema import INSTANCE_VERSION, InstanceFile, TherapyEntry
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically

# The keys that version 2 added.
_LATER_WEIGHTS = ("late_day", "drift_hour")
_LATER_KEYS = ("steady_minutes",)
_LATER_RULES = ("booked", "excused", "weekly_break", "weight", "target")


def read(path: FilePath) -> Instance:
    """Read an instance from a JSON file. Raises InputError, naming the place, if it is not well formed."""
    with naming(path):
        return instance_from(parse_json(decode(read_bytes(path))))


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance as JSON, atomically."""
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
    """Version 1 unless a key of version 2 is used."""
    later = _changed(instance.weights, _LATER_WEIGHTS)
    is_later = (
        later
        or _changed(instance, _LATER_KEYS)
        or any(_changed(therapy, _LATER_RULES) for therapy in instance.therapies)
    )
    head = {
        "format": "ptpsp-instance",
        "version": INSTANCE_VERSION if is_later else 1,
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


def _therapy(entry: TherapyEntry) -> Therapy:
    treatments = tuple(
        Treatment(t.duration, tuple(Use(r, *span) for r, span in t.uses.items()), t.window, t.count)
        for t in entry.treatments
    )
    first_week = entry.min_per_week if entry.min_first_week is None else entry.min_first_week
    rules = entry.min_per_week, entry.max_per_week, entry.min_gap, entry.max_gap, first_week
    return Therapy(entry.id, treatments, *rules, **{key: getattr(entry, key) for key in _LATER_RULES})


def _therapy_data(therapy: Therapy) -> dict[str, Any]:
    keys = ("id", "min_per_week", "min_first_week", "max_per_week", "min_gap", "max_gap")
    treatments = [
        _given({"count": t.count, "window": t.window, "duration": t.duration})
        | {"uses": {use.resource: use[1:] for use in t.uses}}
        for t in therapy.entries
    ]
    return {key: getattr(therapy, key) for key in keys} | _changed(therapy, _LATER_RULES) | {"treatments": treatments}


def _changed(record: object, keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of a data class's fields that differ from their defaults."""
    return {key: value for key in keys if (value := getattr(record, key)) != getattr(type(record), key)}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
