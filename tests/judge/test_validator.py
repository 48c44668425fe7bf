from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest
from brute_force import courses, soonest_end
from hypothesis import given, settings
from strategies import SEEDS, random_instance
from support import EXPECTED, SOLVED_CASES, clinic, optimal_schedule, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.course import Course, conflict, open_courses
from ptpsp_exact.judge.reading import finishes_of, rules_by_therapy
from ptpsp_exact.prepared.problem import Problem


def on_days(*days, start=360):
    return schedule(*(("A", n + 1, day, start) for n, day in enumerate(days)))


def with_beam(**changes):
    instance = clinic(therapy("A", treatment()))
    return replace(instance, resources=(replace(instance.resources[0], **changes), *instance.resources[1:]))


def changed(instance, **keys):
    return replace(instance, therapies=tuple(replace(t, **keys) for t in instance.therapies))


ONE, TWO = clinic(therapy("A", treatment())), clinic(therapy("A", treatment(count=2), gap=(2, 3)))
PAIR = clinic(therapy("A", treatment()), therapy("B", treatment("room2")))
WEEKLY = clinic(therapy("A", treatment(count=3), weekly=(2, 2), gap=(1, 20)))
LENIENT_START = clinic(therapy("A", treatment(count=3), weekly=(2, 2), gap=(1, 20), first_week=1))

# A rule, an instance, a schedule that just keeps the rule, and one that breaks it alone.
RULES = [
    ("completeness", TWO, on_days(0, 2), on_days(0)),
    ("completeness", ONE, on_days(0), on_days(0, 1)),
    ("completeness", ONE, on_days(0), schedule(("A", 1, 0, 360), ("A", 1, 1, 360))),
    ("completeness", ONE, on_days(0), schedule(("A", 1, 0, 360), ("Z", 1, 1, 360))),
    ("working-day", ONE, on_days(5), on_days(6)),
    ("window", clinic(therapy("A", treatment(window=(1, 2)))), on_days(2), on_days(3)),
    ("window", clinic(therapy("A", treatment(window=(1, 2)))), on_days(1), on_days(0)),
    ("gap", TWO, on_days(0, 2), on_days(0, 1)),
    ("gap", TWO, on_days(0, 3), on_days(0, 4)),
    ("weekly-max", WEEKLY, on_days(0, 1, 7), on_days(0, 1, 2)),
    ("weekly-min", WEEKLY, on_days(0, 1, 7), on_days(0, 7, 8)),
    ("weekly-min", WEEKLY, on_days(0, 1, 7), on_days(0, 1, 14)),
    ("weekly-min", LENIENT_START, on_days(0, 7, 8), on_days(0, 7, 14)),
    ("weekly-break", TWO, on_days(4, 7), on_days(5, 7)),
    ("booked", changed(ONE, booked=((1, 400),)), on_days(1, start=400), on_days(1, start=401)),
    ("booked", changed(ONE, booked=((1, 400),)), on_days(1, start=400), on_days(2, start=400)),
    ("excused", changed(ONE, excused=(1,)), on_days(0), on_days(1)),
    ("gap", changed(TWO, booked=((0, 360),)), on_days(0, 3), on_days(0, 4)),
    ("gap", changed(TWO, excused=(3, 4)), on_days(0, 5), on_days(0, 7)),
    ("gap", changed(TWO, excused=(4,)), on_days(1, 5), on_days(0, 5)),
    ("weekly-min", changed(WEEKLY, excused=(3, 6)), on_days(0, 7, 8), on_days(0, 7, 14)),
    ("weekly-max", changed(WEEKLY, booked=((0, 360), (1, 360))), on_days(0, 1, 7), on_days(0, 1, 2)),
    ("gap", changed(TWO, weekly_break=False), on_days(5, 7), on_days(5, 9)),
    ("opening", ONE, on_days(0, start=570), on_days(0, start=571)),
    ("opening", ONE, on_days(0, start=360), on_days(0, start=359)),
    ("availability", with_beam(regular=(400, 480)), on_days(0, start=385), on_days(0, start=384)),
    ("availability", with_beam(unavailable=((400, 410),)), on_days(0, start=375), on_days(0, start=376)),
    ("availability", with_beam(unavailable=((400, 410),)), on_days(0, start=395), on_days(0, start=394)),
    ("overlap", PAIR, schedule(("A", 1, 0, 360), ("B", 1, 0, 370)), schedule(("A", 1, 0, 360), ("B", 1, 0, 369))),
]


@pytest.mark.parametrize(("rule", "instance", "good", "bad"), RULES)
def test_each_rule_can_be_broken_alone(rule, instance, good, bad):
    assert px.validate(instance, good).valid
    assert {violation.rule for violation in px.validate(instance, bad).violations} == {rule}


def test_a_violation_names_therapy_treatment_date_and_time():
    (violation,) = px.validate(TWO, on_days(0, 1, start=425)).violations
    assert (violation.therapy, violation.treatment, violation.date, violation.time) == ("A", 2, "2027-01-05", "07:05")
    assert violation.message.startswith("A treatment 2, Tue 2027-01-05 (day 1) at 07:05")


def test_bookings_break_rules_only_as_notices():
    instance = changed(PAIR, booked=((0, 300),))
    verdict = px.validate(instance, schedule(("A", 1, 0, 300), ("B", 1, 0, 300)))
    assert verdict.valid and {n.rule for n in verdict.notices} == {"opening", "availability", "overlap"}
    one_free = replace(PAIR, therapies=(replace(PAIR.therapies[0], booked=((0, 360),)), PAIR.therapies[1]))
    assert [v.rule for v in px.validate(one_free, schedule(("A", 1, 0, 360), ("B", 1, 0, 360))).violations] == [
        "overlap"
    ]


def test_weights_count_in_delay_and_lateness_but_a_booked_start_is_never_late():
    instance = replace(changed(TWO, weight=3, target=-1), weights=px.Weights(1, 0.01, 0.1))
    cost = px.validate(instance, on_days(1, 4)).cost
    assert (cost.delays, cost.late, cost.objective) == ({"A": 2}, {"A": 2}, pytest.approx(0.06 + 0.6))
    assert px.validate(changed(instance, booked=((1, 360),)), on_days(1, 4)).objective == pytest.approx(0.03)


def test_a_short_week_needs_only_its_working_days():
    assert px.validate(replace(WEEKLY, working_days=(4, 7, 8)), on_days(4, 7, 8)).valid


def test_an_exception_replaces_only_what_it_names():
    instance = with_beam(unavailable=((375, 385),), exceptions=(px.HoursException(0, regular=(360, 500)),))
    assert [v.rule for v in px.validate(instance, on_days(0)).violations] == ["availability"]


def test_every_treatment_in_a_pile_is_reported():
    instance = clinic(*(therapy(f"T{n}", treatment()) for n in range(200)))
    violations = px.validate(instance, schedule(*((f"T{n}", 1, 0, 360) for n in range(200)))).violations
    assert len({violation.therapy for violation in violations}) == 199


def test_the_objective_is_the_float_nearest_to_its_exact_value():
    """In floats, three days at 0.1 come to 0.30000000000000004, and at 0.7 to less than a bound of 2.1."""
    for price, objective in ((0.1, 0.3), (0.7, 2.1)):
        model = px.Model()
        model.add_therapy(model.add_room(), fractions=1)
        instance = replace(model.instance(), weights=px.Weights(1.0, price))
        schedule = px.Schedule(instance.name, (px.Appointment(instance.therapies[0].id, 1, 3, 10 * 60),))
        assert px.validate(instance, schedule).objective == objective


def test_the_objective_is_broken_down():
    cost = px.validate(TWO, on_days(1, 4, start=460)).cost
    assert cost.by_resource == {"room1": 16, "beam": 10}
    assert cost.by_day == {1: {"room1": 8, "beam": 5}, 4: {"room1": 8, "beam": 5}}
    assert cost.delays == {"A": 2}
    assert cost.objective == pytest.approx(26 / 60 + 0.02)


@pytest.mark.parametrize("name", SOLVED_CASES)
def test_known_schedules_have_their_known_objective(name):
    validation = px.validate(px.load(name), optimal_schedule(name))
    assert validation.valid
    assert validation.objective == pytest.approx(EXPECTED[name]["best"], abs=1e-6)


@pytest.mark.slow
@settings(max_examples=150)
@given(SEEDS)
def test_earliest_and_the_rule_graph_agree_with_the_validator(seed):
    instance = random_instance(seed, therapies=1, treatments=4, horizon=17, always_fits=True)
    (only,) = instance.therapies
    allowed = courses(instance, only)
    earliest = soonest_end(instance, only, allowed)
    assert Course(instance, only).earliest == finishes_of(instance).earliest[only.id] == earliest
    if not open_courses(instance):
        return
    graph, allowed = Problem(instance).graph, [days[len(only.booked) :] for days in allowed]

    def walks(node):
        heads = graph.arc_head[graph.first_arc[node] : graph.first_arc[node + 1]]
        rests = [rest for head in heads for rest in walks(head)] or [()]
        return [(instance.working_days[graph.node_day[node]], *rest) for rest in rests]

    assert sorted(walk for node in (graph.node_step == 0).nonzero()[0] for walk in walks(node)) == allowed


def test_a_conflict_names_only_the_rules_involved():
    stuck = therapy("A", treatment(count=7), weekly=(1, 6), gap=(1, 2))
    text = conflict(clinic(stuck), stuck)
    assert "therapy A" in text and "weekly-break" in text and "at most 2 days" in text
    assert "weekly-m" not in text and "window" not in text


def test_therapies_that_differ_in_a_new_field_do_not_share_their_rules():
    @dataclass(frozen=True)
    class Later(px.Therapy):
        later_rule: int | None = None

    usual = vars(therapy("A", treatment()))
    therapies = [Later(**usual | {"id": name}, later_rule=day) for name, day in (("A", 2), ("B", 2), ("C", 3))]
    rules = rules_by_therapy(SimpleNamespace(therapies=therapies, working_set=set()))
    assert rules["A"] is rules["B"] is not rules["C"]
