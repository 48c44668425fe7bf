"""Playing a day with durations that vary: the judge's plain version by hand, and the fast one against it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from strategies import SEEDS, centre_instance
from support import clinic, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.variation import ASSUMED
from ptpsp_exact.judge.play import play_day
from ptpsp_exact.prepared.playing import draw_factors, play

PHASES = ("preparation", "beam", "exit")
WIDE = px.Variation(px.Phase(0.6, 0.8), px.Phase(0.5, 1.2), px.Phase(0.7))


def played(instance, *rows):
    """Each row is a therapy, its start on day 0, and its factors."""
    result = play_day(instance, 0, {px.Appointment(name, 1, 0, start): factors for name, start, factors in rows})
    return result.ends, list(result.waits.values())


def test_a_long_irradiation_keeps_the_next_patient_waiting_in_the_other_room():
    instance = clinic(therapy("A", treatment()), therapy("B", treatment("room2")))
    ends, waits = played(instance, ("A", 360, {"beam": 1.5}), ("B", 370, {"preparation": 0.5}))
    assert waits == [0, 390 - (372 + 6.5)]
    assert ends == {"beam": 400, "room1": 393, "room2": 403}


def test_a_break_keeps_its_length_and_the_beam_switches_during_it():
    beam = px.Resource("beam", "beam", (360, 480), ((385, 390), (390, 392)), switch_minutes=8)
    therapies = replace(therapy("A", treatment()), particle="carbon"), therapy("B", treatment("room2"))
    instance = clinic(*therapies, resources=(beam, *clinic().resources[1:]))
    assert played(instance, ("A", 360, {"beam": 2}), ("B", 378, {}))[1] == [0, 395 + 8 - 393]
    instance = replace(instance, resources=(replace(beam, switch_minutes=3), *instance.resources[1:]))
    assert played(instance, ("A", 360, {"beam": 2}), ("B", 378, {}))[1] == [0, 395 + 7 - 393]


def test_a_treatment_takes_the_unit_of_a_pool_that_is_free_first():
    rooms = [px.Resource(f"room{number}", "room", (360, 480)) for number in range(3)]
    entries = [px.Treatment(10, (px.Use(room.id, 0, 10), px.Use("nurses", 0, 10))) for room in rooms]
    therapies = [therapy(name, entry) for name, entry in zip("ABC", entries, strict=True)]
    instance = clinic(*therapies, resources=(*rooms, px.Resource("nurses", "other", (360, 480), capacity=2)))
    assert played(instance, ("A", 360, {"beam": 3}), ("B", 361, {"beam": 1.2}), ("C", 371, {}))[1] == [0, 0, 2]
    assert played(instance, ("A", 360, {"beam": 3}), ("B", 361, {"beam": 1.2}), ("C", 370, {}))[1] == [0, 0, 20]


def some_plan(seed):
    instance = centre_instance(seed)
    try:
        return instance, px.replay(instance).schedule
    except px.InfeasibleError:
        return instance, None


@settings(max_examples=200)
@given(SEEDS)
def test_the_fast_play_equals_the_plain_one_and_without_spread_both_equal_the_plan(seed):
    instance, plan = some_plan(seed)
    if plan is None:
        return
    for number, listed in plan.by_day().items():
        rows = sorted(listed)
        factors = draw_factors(WIDE, len(rows), 3, np.random.default_rng(seed))
        fast = play(Day.holding(instance, number, rows), [row.start for row in rows], factors)
        for draw in range(3):
            drawn = {row: dict(zip(PHASES, own[:, draw], strict=True)) for row, own in zip(rows, factors, strict=True)}
            plain = play_day(instance, number, drawn)
            assert {name: ends[draw] for name, ends in fast.ends.items()} == pytest.approx(plain.ends)
            assert fast.waits[:, draw].tolist() == pytest.approx(list(plain.waits.values()))
    still = px.simulate(replace(instance, variation=px.Variation()), plan, draws=2)
    assert (still.waiting_minutes, still.extended_minutes) == (0, still.planned_extended_minutes)
    assert (still.expected_objective, still.expected_objective_error) == (still.objective, 0)


def test_the_factors_have_the_mean_and_the_spread_that_are_asked_for():
    factors = draw_factors(WIDE, 1, 200_000, np.random.default_rng(0))[0]
    assert factors.mean(axis=1) == pytest.approx([0.8, 1.2, 1.0], rel=0.01)
    assert factors.std(axis=1) == pytest.approx([0.48, 0.6, 0.7], rel=0.02)


def test_a_simulation_of_one_treatment_has_the_lognormal_figures():
    """It ends on time exactly if its factor is at most 1, and the median of that is 0.894."""
    room = px.Resource("room1", "room", (360, 460))
    only = therapy("A", px.Treatment(100, (px.Use("room1", 0, 100),)))
    instance = clinic(only, resources=(room,), variation=px.Variation(beam=px.Phase(0.5)))
    result = px.simulate(instance, schedule(("A", 1, 0, 360)), draws=50_000)
    (end,) = result.ends
    assert (end.chance_late, end.safe_end - 360) == pytest.approx((0.4066, 163.9), rel=0.015)
    assert abs(result.extended_minutes - 18.67) < 3 * result.extended_minutes_error < 0.6


def test_the_command_repeats_for_a_seed_and_says_what_it_assumes(cli):
    instance = px.load("tiny-6-1")
    px.write_schedule(instance, optimal_schedule("tiny-6-1"), "plan.csv")
    px.write(replace(instance, variation=ASSUMED), "stated.json")
    assumed, stated = (cli("simulate", name, "plan.csv", "--json") for name in ("tiny-6-1", "stated.json"))
    assert assumed.json == stated.json != cli("simulate", "tiny-6-1", "plan.csv", "--json", "--seed", 1).json
    assert "we assume" in assumed.err and "we assume" not in stated.err
    figures = stated.json
    extra = (figures["extended_minutes"] - figures["planned_extended_minutes"] + 0.1 * figures["waiting_minutes"]) / 60
    assert figures["expected_objective"] == pytest.approx(figures["objective"] + extra)
    assert "wait most" in cli("simulate", "stated.json", "plan.csv", "-o", "ends.csv").out
    assert cli("simulate", "stated.json", "plan.csv", "--draws", 1).code == 2


@pytest.mark.parametrize("phase", [px.Phase(25), px.Phase(-0.1), px.Phase(0.1, 0), px.Phase(float("nan"))])
def test_a_variation_that_makes_no_sense_is_refused(phase):
    with pytest.raises(px.InputError, match=r"variation\.beam"):
        clinic(variation=px.Variation(beam=phase))
