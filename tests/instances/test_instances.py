import json
import lzma
from collections import Counter

import numpy as np
import pytest

import ptpsp_exact as px
from ptpsp_exact.core.day import Day
from ptpsp_exact.files.json.schedule import schedule_from
from ptpsp_exact.instances.catalogue import SUITE, SUITE_FOLDER, best_known
from ptpsp_exact.instances.generator import FAMILIES, conditions_of


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_seeded_and_can_be_planned(family):
    instance = px.generate(family, 7, seed=3)
    assert instance == px.generate(family, 7, seed=3) == px.load(f"{family}:7:3")
    assert instance.therapies != px.generate(family, 7, seed=4).therapies
    assert len(instance.therapies) == 7 and px.solve(instance, method="ig", iterations=200).schedule


def test_rooms_mix_and_load_are_options():
    instance = px.generate("clinic", 400, room_mix=[70, 20, 10, 0])
    shares = Counter(therapy.treatments[0].uses[0].resource for therapy in instance.therapies)
    assert 250 < shares["room1"] < 310 and shares["room4"] == 0
    assert sum(resource.kind == "room" for resource in px.generate("day", 5, rooms=5).resources) == 5
    releases = [max(t.treatments[0].window[0] for t in px.generate("clinic", 175, load=x).therapies) for x in (1, 2)]
    assert releases == [69, 34]
    with pytest.raises(px.InputError, match="2 shares, but there are 3 rooms"):
        px.generate("day", 5, rooms=3, room_mix=[1, 1])


@pytest.mark.slow
@pytest.mark.parametrize("name", SUITE)
def test_the_suite_has_not_drifted_and_backs_each_best_value(name):
    stored = schedule_from(json.loads(lzma.decompress((SUITE_FOLDER / f"{name}.json.xz").read_bytes())))
    validation, known = px.validate(px.load(name), stored), best_known()[name]
    assert validation.valid
    assert known.lower_bound <= known.objective == pytest.approx(validation.objective, abs=1e-8)


def test_drift_is_noticed(monkeypatch):
    monkeypatch.setitem(SUITE, "suite-50-01", ("clinic", 50, 99))
    with pytest.raises(px.InputError, match="checksum"):
        px.load("suite-50-01")


def parts(instance):
    """Of each therapy's later treatments: the minutes before the room, to prepare, of beam, to leave, and after."""
    rows = []
    for therapy in instance.therapies:
        room, beam = (treatment := therapy.treatments[-1]).uses[:2]
        rows.append(np.diff([0, room.start, beam.start, beam.end, room.end, treatment.duration]))
    return np.array(rows).T


def test_treatment_times_are_options(cli):
    words = "--before 1,2 --preparation 7,9 --beam 10,0 --exit 4,4 --after 0,0"
    cli("generate", "clinic", 60, *words.split(), "-o", "mine.json")
    instance = px.read("mine.json")
    assert list(map(set, parts(instance))) == [{1, 2}, {7, 8, 9}, {10}, {4}, {0}]
    assert conditions_of(instance.name) == (2.2, 1)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["clinic", "calibrated"])
@pytest.mark.parametrize("ratio", [1.5, 3.2])
def test_a_room_ratio_scales_the_same_patients(family, ratio):
    instance = px.load(f"{family}:600:1:1.2:{ratio}")
    before, preparation, beam, leaving, _ = parts(instance)
    assert (preparation + beam + leaving).sum() / beam.sum() == pytest.approx(ratio, rel=0.03)
    assert np.array_equal([before, beam], parts(px.generate(family, 600))[[0, 2]])
    assert conditions_of(instance.name) == (ratio, 1.2) and conditions_of(px.generate(family, 5).name) is None


@pytest.mark.slow
def test_arrivals_follow_the_beam_time():
    def last_release(**times):
        return max(t.treatments[0].window[0] for t in px.generate("clinic", 1000, **times).therapies)

    assert last_release(beam=(27, 4)) / last_release() == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ({"preparation": (9, 7)}, "preparation: expected the least and the most minutes.*got 9,7"),
        ({"exit": (3,)}, "exit: expected"),
        ({"before": (1.5, 3)}, "before"),
        ({"beam": (0, 0)}, "beam: expected a mean"),
        ({"beam": (float("nan"), 1)}, "beam"),
        ({"room_ratio": 0.5}, "must lie in 1 to 10"),
        ({"room_ratio": 2, "preparation": (0, 0), "exit": (0, 0)}, "cannot both be 0"),
    ],
)
def test_bad_treatment_times_are_refused(times, message):
    with pytest.raises(px.InputError, match=message):
        px.generate("clinic", 5, **times)


def test_an_option_for_one_time_leaves_the_others_as_the_family_has_them():
    def times(**options):
        instance = px.generate("calibrated", 40, **options)
        day = Day.of(instance, 0, [therapy.entries[-1] for therapy in instance.therapies])
        return [(each.preparation, each.exit) for each in day.irradiations]

    usual = times()
    assert times(before=(1, 2), after=(0, 0)) == usual
    assert times(preparation=(30, 30)) == [(30, leaving) for _, leaving in usual]
    assert times(exit=(9, 9)) == [(preparation, 9) for preparation, _ in usual]
