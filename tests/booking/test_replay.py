"""Replaying arrivals under a policy."""

import random
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from strategies import SEEDS, centre_instance

import ptpsp_exact as px
from ptpsp_exact.core.day import bookings_of


def busy_room(seed, days=15):
    """One room with eight slots a day. Routine courses alone overfill it, and each day brings an urgent visit."""
    draw = random.Random(seed)
    model = px.Model(regular=(480, 720), opening=(480, 720), shared_beam=False, weights=px.Weights(1, 0.01, 0.1))
    room = model.add_room("A")
    for day in (day for day in range(days) if day % 7 < 5):
        times = {"preparation": 0, "beam": 30, "exit": 0, "admitted": day, "latest_start": day + 90, "unbroken": True}
        for _ in range(2):
            model.add_therapy(room, fractions=draw.randint(3, 8), earliest_start=day + 1, target=day + 14, **times)
        model.add_therapy(room, fractions=1, earliest_start=day, target=day, weight=50, **times)
    return model.instance()


def with_admissions(instance, seed):
    draw = random.Random(seed)
    days = sorted(draw.choice([-2, 0, 0, 1]) for _ in instance.therapies)
    therapies = (replace(each, admitted=day) for each, day in zip(instance.therapies, days, strict=True))
    return replace(instance, therapies=tuple(therapies))


@settings(max_examples=90)
@given(SEEDS)
def test_later_arrivals_never_change_earlier_bookings(seed):
    instance = with_admissions(centre_instance(seed), seed)
    policy = ("first-fit", "reserve", "priced")[seed % 3]
    options = {"policy": policy, "history": instance if policy == "priced" else None, "seed": seed}
    try:
        whole = px.replay(instance, **options).schedule
    except px.InfeasibleError:
        return
    last_booked = max((place for place, each in enumerate(instance.therapies) if each.booked), default=0)
    for count in range(last_booked + 1, len(instance.therapies)):
        shorter = replace(instance, therapies=instance.therapies[:count])
        assert px.replay(shorter, **options).schedule.treatments == whole.treatments[: shorter.num_treatments]
    booked = set(bookings_of(instance).treatments)
    assert all(row.day >= instance.therapy_by_id[row.therapy].admitted for row in set(whole.treatments) - booked)


@pytest.fixture(scope="module")
def priced():
    return px.replay(busy_room(1), history=busy_room(2, days=40))


def test_prices_and_a_reserve_keep_room_for_urgent_patients(priced):
    first_fit = px.replay(busy_room(1))
    reserve = px.replay(busy_room(1), policy="reserve", reserve=0.125)
    assert first_fit.by_priority[0].mean_late > 1
    assert reserve.by_priority[0].mean_late == 0
    assert priced.by_priority[0].mean_late < first_fit.by_priority[0].mean_late / 2
    assert priced.objective < first_fit.objective


def test_each_booking_of_a_replay_is_the_first_offer_of_its_day(priced):
    for count in (17, 18, 29):
        instance = busy_room(1)
        instance = replace(instance, therapies=instance.therapies[:count])
        new = instance.therapies[-1]
        rows = priced.schedule.treatments[: instance.num_treatments]
        before = px.Schedule(instance.name, rows[: -len(new.treatments)])
        assert px.offer(instance, before, new.id, history=busy_room(2, days=40))[0].schedule.treatments == rows


def test_the_hold_limits_how_far_a_long_course_is_put_back():
    """Nobody in this history is more urgent, so the hold counts from the start of first fit."""
    history = busy_room(2, days=40)
    history = replace(history, therapies=tuple(replace(each, weight=1) for each in history.therapies))
    instance = busy_room(1, days=4)
    *others, new, _ = instance.therapies
    before = px.replay(replace(instance, therapies=tuple(others))).schedule
    new = replace(new, entries=(new.entries[0], replace(new.entries[1], count=24)), target=None)
    arguments = replace(instance, therapies=(*others, new)), before, new.id
    soonest = px.offer(*arguments)[0].first_day
    starts = [px.offer(*arguments, history=history, hold=hold)[0].first_day for hold in (0, 3, 100)]
    assert starts[0] == soonest and starts[1] <= soonest + 3 < starts[2]


def test_the_dates_of_a_history_do_not_matter(priced):
    history = busy_room(2, days=40)
    history = replace(history, start_date=history.start_date.replace(year=2021))  # a Monday too
    assert px.replay(busy_room(1), history=history).schedule == priced.schedule


def test_the_command_takes_a_policy_of_ones_own(cli, put):
    instance = busy_room(1, days=3)
    px.write(instance, "list.json")
    put("mine.py", "def late(therapy, offers, free):\n    return next(o for o in offers if o.first_day >= 7)\n")
    options = ["-o", "plan.json", "--plot", "waits.svg", "--time-limit", 0.2, "--json"]
    answer = cli("replay", "list.json", "--policy", "mine.py:late", *options).json
    starts = {row.therapy: row.day for row in px.read_schedule("plan.json").treatments if row.treatment == 1}
    waits = [starts[each.id] - each.admitted for each in instance.therapies]
    assert min(starts.values()) == 7 and answer["mean_wait"] == pytest.approx(sum(waits) / len(waits))
    assert (
        answer["valid"]
        and answer["lower_bound"] <= answer["objective"]
        and "weight 50" in Path("waits.svg").read_text()
    )


@pytest.mark.parametrize(
    ("policy", "message"), [(lambda *_: 3, "not one of the offers"), (lambda *_: 1 / 0, "failed on")]
)
def test_a_policy_that_goes_wrong_is_named_with_its_therapy(policy, message):
    with pytest.raises(px.InputError, match=message):
        px.replay(busy_room(1, days=1), policy=policy)


def test_a_therapy_without_an_offer_ends_the_replay(cli):
    instance = busy_room(1, days=1)
    too_late = replace(instance.therapies[-1], admitted=100)
    px.write(replace(instance, therapies=(*instance.therapies[:-1], too_late)), "list.json")
    answer = cli("replay", "list.json", "-o", "plan.json")
    assert answer.code == 1 and f"no offer for {too_late.id}" in answer.err and not Path("plan.json").exists()


def test_a_course_that_is_admitted_before_the_one_it_follows_waits_for_that():
    model = px.Model()
    room = model.add_room()
    first = model.add_therapy(room, fractions=2, admitted=1)
    model.add_therapy(room, fractions=2, follows=first, admitted=0)
    assert [row.day for row in px.replay(model.instance()).schedule.treatments] == [1, 2, 3, 4]
