"""Data as a researcher's script hands it over."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
from support import clinic, data_of, schedule, therapy, treatment

import ptpsp_exact as px

PLAIN = clinic(therapy("A", treatment(count=2, window=(0, 3))))


def test_other_types_of_the_same_values_give_the_same_instance():
    entry = px.Treatment(30.0, [("room1", np.int32(2), 28), ["beam", 15, 25.0]], np.array([0, 3]), np.int64(2))
    built = px.Instance(
        np.str_("small"),
        datetime(2027, 1, 4),
        [360, 600],
        np.array(PLAIN.working_days),
        [replace(r, regular=list(r.regular)) for r in PLAIN.resources],
        [px.Therapy("A", [entry], 0, 5.0, 1, np.uint8(9), 0, weekly_break=np.True_)],
        px.Weights(1, np.float32(0.01)),
    )
    assert built == PLAIN and data_of(built) == data_of(PLAIN)
    assert px.solve(built, seed=np.int64(1), workers=1.0, time_limit=np.float32(30)).status == "optimal"
    assert px.generate("tiny", np.int64(3), seed=2.0) == px.generate("tiny", 3, seed=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"opening": (360.5, 600)}, r"opening\[0\]: should be a whole number, not 360.5"),
        ({"opening": (360,)}, r"opening: should have more items, not \(360,\)"),
        ({"start_date": "2027-01-04"}, "start_date: should be a date"),
        ({"weights": px.Weights(np.nan)}, "weights.extended_hour: must be finite"),
        ({"therapies": [therapy(7, treatment())]}, r"therapies\[0\].id: should be text"),
        ({"therapies": [therapy("A", treatment(count=np.nan))]}, r"therapies\[0\].entries\[0\].count"),
    ],
)
def test_anything_else_is_refused_at_once(change, message):
    with pytest.raises(px.InputError, match=message):
        replace(PLAIN, **change)


@pytest.mark.parametrize(
    ("day", "start"), [(1, np.nan), (np.nan, 360), (1, 360.5), (1.5, 360), (1, np.inf), (1, "360")]
)
def test_the_validator_refuses_what_is_not_whole(day, start):
    verdict = px.validate(PLAIN, schedule(("A", 1, 0, 360), ("A", 2, day, start)))
    assert not verdict.valid and verdict.objective is None and "whole numbers" in verdict.violations[0].message


def test_a_schedule_of_numpy_numbers_can_be_written(tmp_path):
    px.write_schedule(
        PLAIN, px.Schedule("small", [("A", n, np.int64(n), 360.0) for n in np.arange(1, 3)]), tmp_path / "s.json"
    )
    assert px.read_schedule(tmp_path / "s.json") == schedule(("A", 1, 1, 360), ("A", 2, 2, 360))


@pytest.mark.parametrize(
    "argument", ["fractions", "earliest_start", "latest_start", "preparation", "beam", "exit", "max_per_week", "weight"]
)
@pytest.mark.parametrize("value", [float("nan"), 2.5, "3"])
def test_a_therapys_number_that_is_missing_or_not_whole_is_refused(argument, value):
    model = px.Model()
    with pytest.raises(px.InputError, match=rf"T1\.{argument}: should be a whole number"):
        model.add_therapy(model.add_room(), **{"fractions": 3, argument: value})


def test_one_name_is_not_split_into_letters():
    model = px.Model()
    model.add_staff("anna")
    assert model.add_therapy(model.add_room(), 1, staff="anna").treatments[0].use_of("anna")


def test_another_object_than_an_instance_or_a_schedule_is_refused_with_the_remedy():
    instance = px.load("tiny-6-1")
    result = px.solve(instance, method="greedy", work=0.1)
    for call, words in (
        (lambda: px.solve(px.Model()), r"instance: .* not Model; give its \.instance\(\)"),
        (lambda: px.solve(instance, start=result), r"start: .* not Result; give its \.schedule"),
        (lambda: px.validate(instance, None), "schedule: .* not None"),
        (lambda: px.DayAssignment("tiny-6-1"), "read or load it first"),
        (lambda: px.bench(instance, methods=[]), "at least one"),
    ):
        with pytest.raises(px.InputError, match=words):
            call()
