"""Instance files."""

from typing import Any

from ptpsp_exact.core import limits
from ptpsp_exact.core.instance import HoursException, Instance, Resource, Therapy, Treatment, Use, Weights
from ptpsp_exact.files.documents import check_header, checked, dump_rows, parse_json
from ptpsp_exact.files.schema import VERSION, InstanceFile, TherapyEntry
from ptpsp_exact.files.text import FilePath, decode, naming, read_bytes, write_atomically


def read(path: FilePath) -> Instance:
    """Read an instance file."""
    with naming(path):
        return instance_from(parse_json(decode(read_bytes(path))))


def write(instance: Instance, path: FilePath) -> None:
    """Write an instance file."""
    write_atomically(path, instance_text(instance))


def instance_from(data: Any) -> Instance:
    check_header(data, "ptpsp-instance", VERSION)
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
        weights=Weights(file.weights.extended_hour, file.weights.finish_day),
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
    head = {
        "format": "ptpsp-instance",
        "version": VERSION,
        "name": instance.name,
        "start_date": instance.start_date.isoformat(),
        "weights": vars(instance.weights),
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
    return Therapy(
        entry.id, treatments, entry.min_per_week, entry.max_per_week, entry.min_gap, entry.max_gap, first_week
    )


def _therapy_data(therapy: Therapy) -> dict[str, Any]:
    keys = ("id", "min_per_week", "min_first_week", "max_per_week", "min_gap", "max_gap")
    treatments = [
        _given({"count": t.count, "window": t.window, "duration": t.duration})
        | {"uses": {use.resource: use[1:] for use in t.uses}}
        for t in therapy.entries
    ]
    return {key: getattr(therapy, key) for key in keys} | {"treatments": treatments}


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}
