"""Small runs that between them call the kernels of every file.

test_compiling.py runs this file again with checked indices, and as plain Python. So the runs must stay tiny.
"""

from dataclasses import replace

import pytest
from brute_force import day_optimum
from proof_checks import bound_with_all_cuts
from support import only_day, within

import ptpsp_exact as px
from ptpsp_exact.solvers.day.flow import flow_bound
from ptpsp_exact.solvers.day.walks import walk_bounds

WORK = 0.03

# Random numbers and hashes wrap around on purpose, of which numpy warns in plain Python.
pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered:RuntimeWarning:.*(chance|pricing)")


def crowded(therapies=7, fractions=3, shared_beam=True, **therapy):
    """A clinic with too short a day for its patients, and a break."""
    model = px.Model(opening=(480, 800), regular=(480, 560), horizon=10, shared_beam=shared_beam)
    rooms = [model.add_room(breaks=[(520, 530)] * (shared_beam and number == 0)) for number in range(2)]
    for number in range(therapies):
        model.add_therapy(rooms[number % 2], fractions, preparation=8 + number, **therapy)
    return model.instance()


def steady():
    instance = crowded()
    return replace(instance, weights=replace(instance.weights, drift_hour=0.1, jump_hour=0.1))


def particle_centre():
    """With two particles, a pool, a booking and a spare day, on steady times."""
    weights = px.Weights(drift_hour=0.1, stretch_day=0.05)
    model = px.Model(
        opening=(480, 800), regular=(480, 560), horizon=10, weights=weights, switch_minutes=4, spare_days=[5]
    )
    rooms = [model.add_room() for _ in range(3)]
    nurses = model.add_staff("nurses", capacity=2)
    for number in range(6):
        rules = {"particle": "carbon" if number % 2 else "proton", "booked": [(0, 490)] * (number == 0)}
        model.add_therapy(rooms[number % 3], 3, preparing_staff=nurses, **rules)
    return model.instance()


@pytest.mark.parametrize(
    ("instance", "options"),
    [
        (crowded, {"method": "ig", "estimator": "paper"}),
        (crowded, {"method": "mip-cp", "estimator": "tight"}),
        (crowded, {"method": "exact"}),
        (steady, {}),
        (particle_centre, {}),
        (particle_centre, {"robust": True}),
        (lambda: crowded(30, 2, shared_beam=False, unbroken=True), {}),
    ],
)
def test_a_small_plan_is_valid_and_lies_above_its_bound(instance, options):
    result = px.solve(instance(), work=WORK, workers=1, **options)
    assert px.validate(instance(), result.schedule).objective == result.objective >= result.lower_bound


def test_a_small_replanning_makes_up_a_missed_fraction():
    old = px.solve(crowded(), method="greedy", work=0).schedule
    missed = old.by_day()[0][0]
    new = px.replan(crowded(), old, 1, missed=[(missed.therapy, 0)], work=WORK, workers=1)
    assert px.validate(new.instance, new.result.schedule).valid
    assert new.result.schedule != old


def test_the_bounds_of_a_small_day_hold(tmp_path):
    instance = replace(crowded(6, 1, latest_start=0), working_days=(0,))
    day = only_day(instance)
    optimum = day_optimum(day)
    assert 0 < within(WORK, lambda budget: flow_bound(day, "extended", 0, optimum, budget)) <= optimum
    assert 0 < within(WORK, lambda budget: max(walk_bounds(day, optimum, budget))) <= optimum
    assert px.solve_day(instance, work=1, workers=1).objective == optimum
    assert 0 < bound_with_all_cuts(instance, tmp_path / "proof.json", walks=False) <= optimum / 60
