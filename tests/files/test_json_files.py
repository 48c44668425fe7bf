import json
import os

import jsonschema
import pytest
from hypothesis import given, settings, strategies as st
from strategies import SEEDS, random_instance
from support import CASES, EXPECTED, ROOT, data_of, optimal_schedule

import ptpsp_exact as px
from ptpsp_exact.core import limits
from ptpsp_exact.files.json.instance import instance_from
from ptpsp_exact.files.json.schedule import schedule_from
from ptpsp_exact.files.json.schema import InstanceFile, ScheduleFile

SCHEDULE = (CASES / "odd-6-1.schedule.json").read_text()


def changed(data, path, value):
    *parents, last = path
    target = data
    for step in parents:
        target = target[step]
    if value is ...:
        del target[last]
    else:
        target[last] = value
    return data


def paths_in(data, path=()):
    items = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    return [found for key, value in items for found in [(*path, key), *paths_in(value, (*path, key))]]


@given(SEEDS)
def test_an_instance_survives_a_round_trip(seed):
    instance = random_instance(seed)
    assert instance_from(data_of(instance)) == instance


FIRST = ("therapies", 0, "treatments", 0)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("therapies", 1, "max_gapp"), 3, "therapies[1] (T002): unknown key 'max_gapp'; did you mean 'max_gap'?"),
        ((*FIRST, "windwo"), [0, 1], "treatments[0]: unknown key 'windwo'; did you mean 'window'?"),
        (("weights",), ..., "top level: the key 'weights' is missing"),
        ((*FIRST, "duration"), "48", "treatments[0].duration: should be a valid integer, found '48'"),
        ((*FIRST, "duration"), 48.5, "duration: should be a valid integer"),
        ((*FIRST, "count"), True, "count: should be a valid integer"),
        ((*FIRST, "count"), 10**9, "treatments exceed the limit"),
        ((*FIRST, "uses", "rom1"), [0, 5], "unknown resource 'rom1'; did you mean 'room1'?"),
        ((*FIRST, "uses", "room2"), [0, 5], "at most one room"),
        ((*FIRST, "uses", "beam"), [0, 9], "must lie inside that of room1"),
        ((*FIRST, "uses", "room1"), [8, 99], "non-empty part of the duration"),
        ((*FIRST, "window"), [3, 1], "window: [3, 1] ends before it starts"),
        (("therapies", 0, "min_gap"), 0, "(T001).min_gap: must be at least 1"),
        (("therapies", 1, "id"), "T001", "duplicate id: 'T001'"),
        (("resources", 1, "kind"), "beam", "only one beam"),
        (("opening",), [360, 1900], "reaches into that of day"),
        (("opening",), [360], "should be a pair"),
        (("start_date",), "2027-02-30", "start_date: "),
        (("weights", "finish_day"), float("nan"), "weights.finish_day: should be a finite number"),
        (("working_days", 0), 10**6, "days of horizon exceed the limit of 7,300"),
        (("therapies",), [{}] * (limits.THERAPIES + 1), "10,001 therapies exceed the limit"),
        (("version",), 5, "version: 5 is newer"),
        (("format",), "ptpsp-schedule", "expected 'ptpsp-instance'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named_with_file_place_and_cause(cli, put, path, value, message):
    answer = cli("solve", put("bad.json", changed(data_of("odd-6-1"), path, value)))
    assert (answer.code, answer.out) == (2, "")
    assert "bad.json: " in answer.err and message in answer.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ('{\n "a": 1,,}', "line 2, column 9"),
        ("[" * 100_000, "levels exceed the limit"),
        ("[" + "0," * limits.VALUES + "0]", "values exceed the limit"),
        ('{"name": "a", "name": "b"}', "duplicate key 'name'"),
        ("1" * 5000, "too many digits"),
        ("[]", "expected a JSON object"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_json_is_refused(put, content, message):
    with pytest.raises(px.InputError, match=message):
        px.read(put("bad.json", content))


def test_a_huge_file_is_refused_unread(put):
    os.truncate(path := put("huge.json", ""), 10 * limits.FILE_BYTES)
    with pytest.raises(px.InputError, match="bytes exceed the limit"):
        px.read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_give_the_same_instance(put, encoding):
    data = changed(data_of("odd-6-1"), ("name",), "Zürich [")
    text = json.dumps(data, ensure_ascii=False, indent=1).replace("\n", "\r\n")
    assert px.read(put("saved.json", text.encode(encoding))) == instance_from(data)


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5) | st.just(...),
    lambda inner: st.lists(inner.filter(lambda v: v is not ...), max_size=3),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(paths_in(data_of("odd-6-1"))), JUNK)
def test_any_instance_is_read_or_clearly_refused(path, value):
    try:
        instance = instance_from(changed(data_of("odd-6-1"), path, value))
    except px.InputError as error:
        assert ": " in str(error)
    else:
        assert px.solve(instance, method="greedy", work=0).status != "optimal" or not instance.therapies


@settings(max_examples=200)
@given(st.sampled_from(paths_in(json.loads(SCHEDULE))), JUNK)
def test_any_schedule_is_judged_or_clearly_refused(path, value):
    try:
        schedule = schedule_from(changed(json.loads(SCHEDULE), path, value))
    except px.InputError as error:
        assert ": " in str(error)
    else:
        assert all(violation.message for violation in px.validate(px.load("odd-6-1"), schedule).violations)


def test_added_keys_of_a_schedule_are_not_trusted(cli, put):
    answer = cli("validate", "odd-6-1", put("s.json", json.loads(SCHEDULE) | {"objective": 0}), "--json")
    assert answer.json["objective"] == pytest.approx(EXPECTED["odd-6-1"]["best"], abs=1e-6)


def test_the_published_schemas_are_current_and_accept_the_cases():
    schemas = {
        kind: json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text()) for kind in ("instance", "schedule")
    }
    assert schemas == {"instance": InstanceFile.model_json_schema(), "schedule": ScheduleFile.model_json_schema()}
    jsonschema.validate(json.loads((ROOT / "instances/data/odd-6-1.json").read_text()), schemas["instance"])
    jsonschema.validate(json.loads(SCHEDULE), schemas["schedule"])
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(changed(data_of("odd-6-1"), ("opening",), "06:00"), schemas["instance"])


def test_a_failed_write_leaves_the_old_file(put, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    path = put("plan.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(px.InputError, match="No space left"):
        px.write_schedule(px.load("odd-6-1"), optimal_schedule("odd-6-1"), path)
    assert path.read_text() == "old" and list(path.parent.iterdir()) == [path]
