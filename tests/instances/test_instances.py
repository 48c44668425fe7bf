from collections import Counter

import pytest

import ptpsp_exact as px
from ptpsp_exact.instances.catalogue import SUITE, best_known, best_schedule
from ptpsp_exact.instances.generator import FAMILIES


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


@pytest.mark.parametrize("name", SUITE)
def test_the_suite_has_not_drifted_and_backs_each_best_value(name):
    validation, known = px.validate(px.load(name), best_schedule(name)), best_known()[name]
    assert validation.valid
    assert known.lower_bound <= known.objective == pytest.approx(validation.objective, abs=1e-8)


def test_drift_is_noticed(monkeypatch):
    monkeypatch.setitem(SUITE, "suite-50-01", ("clinic", 50, 99))
    with pytest.raises(px.InputError, match="checksum"):
        px.load("suite-50-01")
