"""From one week to the next, a course stays the same course, and its fractions add up."""

import random
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from strategies import SEEDS
from support import CASES, clinic, schedule, therapy, treatment

import ptpsp_exact as px
from ptpsp_exact.core.identity import id_key, patient_of

FOLDER = CASES / "accounts"
FACILITY = FOLDER / "facility.toml"
HEADER = "id,room,fractions,earliest_start,cancelled"
MONDAY = date(2027, 1, 4)
NEXT_MONDAY = date(2027, 1, 11)
QUICK = {"work": 0.2, "workers": 1, "method": "greedy"}


def listed(folder, *rows, facility=FACILITY, booked=None):
    lines = [row + "," * (4 - row.count(",")) for row in rows]
    (folder / "list.csv").write_text("\n".join([HEADER, *lines, ""]))
    return px.import_instance(folder / "list.csv", facility, notify=lambda _: None, booked=booked)


def stored(folder, instance, plan, form, for_instance):
    """As the next replanning reads it. An "old" plan has no records, like those of release 0.3.0."""
    path = folder / ("plan.json" if form == "old" else f"plan.{form}")
    px.write_schedule(instance, plan, path)
    read = px.read_schedule(path, for_instance, notify=lambda _: None, outdated=True)
    return replace(read, courses={}) if form == "old" else read


def replanned(folder, before, after, first=NEXT_MONDAY, form="json", **options):
    plan = stored(folder, before, px.solve(before, **QUICK).schedule, form, after)
    return px.replan(after, plan, first, **QUICK | options)


def counts(outcome):
    return {each.therapy: (each.given, each.planned, each.cancelled) for each in outcome.ledger}


def dates_of(outcome, name):
    return sorted(
        outcome.instance.date_of(row.day) for row in outcome.result.schedule.treatments if row.therapy == name
    )


@pytest.mark.parametrize("form", ["json", "old", "csv", "xlsx"])
@pytest.mark.parametrize(("case", "expected"), [("zeros", {"101": (5, 5, 0)}), ("boost", {"17": (0, 8, 0)})])
def test_a_course_is_known_again_next_week(tmp_path, case, expected, form):
    weeks = [px.import_instance(FOLDER / f"{case}-week{week}.csv", FACILITY) for week in (1, 2)]
    outcome = replanned(tmp_path, *weeks, form=form)
    assert (counts(outcome), outcome.moves) == (expected, ())


def test_a_day_on_which_the_beam_was_down_is_made_up(cli):
    cli("import", FOLDER / "two-patients.csv", FOLDER / "beam-was-down.toml", "-o", "i.json")
    answer = cli("replan", "i.json", FOLDER / "two-patients-plan.csv", "--from", "2027-01-06", "--work", 1, "--json")
    assert answer.json["fractions"] == {"prescribed": 10, "given": 2, "planned": 8, "cancelled": 0}
    assert [call["why"] for call in answer.json["calls"]] == ["outage: beam was not available"] * 2
    assert answer.json["calls"][0]["what"].startswith("5 January not given; one added on 11 January")


def test_the_past_stays_when_a_patient_cancels(cli):
    cli("import", FOLDER / "one-has-cancelled.csv", FACILITY, "-o", "i.json")
    files = ("-o", "new.csv", "--instance-out", "now.json")
    answer = cli("replan", "i.json", FOLDER / "two-patients-plan.csv", "--from", "2027-01-07", "--work", 1, *files)
    assert "10 fractions prescribed = 6 given + 2 planned + 2 cancelled" in answer.out
    assert Path("new.csv").read_text().count("\nA,") == 3 and cli("validate", "now.json", "new.csv").code == 0
    for instance in ("i.json", "now.json"):
        later = cli("replan", instance, "new.csv", "--from", "2027-01-08", "--work", 1, "--json")
        assert later.json["fractions"] == {"prescribed": 10, "given": 7, "planned": 1, "cancelled": 2}
        assert later.json["calls"] == []


def test_the_past_stays_although_the_new_list_starts_later(tmp_path):
    before = listed(tmp_path, "A,1,10,2027-01-04", "B,2,5,2027-01-11")
    outcome = replanned(tmp_path, before, listed(tmp_path, "B,2,5,2027-01-11"))
    assert counts(outcome) == {"B": (0, 5, 0), "A": (5, 0, 5)} and dates_of(outcome, "A")[0] == MONDAY
    assert [call.therapy for call in outcome.calls] == ["A"]


def test_an_exact_id_wins():
    old = schedule(("0101", 1, 0, 360), ("101", 1, 1, 400))
    outcome = px.replan(clinic(therapy("101", treatment())), old, 0, **QUICK)
    assert counts(outcome) == {"101": (0, 1, 0), "0101": (0, 0, 1)}
    assert [move.therapy for move in outcome.moves] == ["0101"]


@pytest.mark.parametrize("row", ["P 07,1,8,2027-01-11", "P-7,1,10,2027-01-04"])
def test_a_course_that_may_be_another_of_the_list_is_refused(tmp_path, row):
    before = listed(tmp_path, "P 07,1,10,2027-01-04")
    with pytest.raises(px.InputError, match=r"'P 07'.*may be.*as cancelled"):
        replanned(tmp_path, before, listed(tmp_path, row))
    outcome = replanned(tmp_path, before, listed(tmp_path, row, "P 07,1,10,2027-01-04,yes"))
    assert (5, 0, 5) in counts(outcome).values()


def test_a_finished_course_is_not_given_again_when_its_row_comes_back(tmp_path):
    both = listed(tmp_path, "A,1,3,2027-01-04", "B,2,15,2027-01-04")
    plan = replanned(tmp_path, both, listed(tmp_path, "B,2,15,2027-01-04")).result.schedule
    with pytest.raises(px.InputError, match="'A' had finished"):
        px.replan(both, plan, 8, **QUICK)


def test_fractions_before_the_first_booking_stay_given_without_the_bookings(tmp_path):
    (tmp_path / "booked.csv").write_text("therapy,treatment,date,start\nA,4,2027-01-07,08:00\n")
    before = listed(tmp_path, "A,1,10,2027-01-04", booked=tmp_path / "booked.csv")
    for form in ("json", "csv"):
        assert counts(replanned(tmp_path, before, listed(tmp_path, "A,1,10,2027-01-04"), form=form)) == {"A": (5, 5, 0)}


def edited_plan(folder, instance, *lines):
    (folder / "plan.csv").write_text("\n".join(["therapy,treatment,date,start,status", *lines, ""]))
    return px.read_schedule(folder / "plan.csv", instance, notify=lambda _: None, outdated=True)


def test_a_table_that_lacks_its_first_rows_is_refused(tmp_path):
    instance = listed(tmp_path, "A,1,4,2027-01-04")
    with pytest.raises(px.InputError, match="begins A with treatment 3"):
        px.replan(instance, edited_plan(tmp_path, instance, "A,3,2027-01-06,08:00,", "A,4,2027-01-07,08:00,"), 2)


@pytest.mark.parametrize("marked_in", ["plan", "bookings"])
def test_a_no_show_is_made_up(tmp_path, marked_in):
    rows = [f"A,{number},2027-01-0{3 + number},08:00," for number in (1, 2, 3)]
    marked = [rows[0], f"{rows[1]}No show", rows[2]]
    edited_plan(tmp_path, listed(tmp_path, "A,1,3,2027-01-04"), *marked)
    instance = listed(tmp_path, "A,1,3,2027-01-04", booked=tmp_path / "plan.csv" if marked_in == "bookings" else None)
    outcome = px.replan(
        instance, edited_plan(tmp_path, instance, *(marked if marked_in == "plan" else rows)), 2, **QUICK
    )
    assert [when.day for when in dates_of(outcome, "A")] == [4, 6, 7] and counts(outcome) == {"A": (1, 2, 0)}
    assert outcome.result.schedule.log.missed == {"A": (1,)}


def test_a_treatment_that_lies_partly_in_a_past_outage_is_the_planners_to_settle():
    usual = clinic(therapy("A", treatment(count=2)))
    beam, *rooms = usual.resources
    instance = replace(
        usual, resources=(replace(beam, exceptions=(px.HoursException(0, unavailable=((380, 420),)),)), *rooms)
    )
    old = schedule(("A", 1, 0, 360), ("A", 2, 1, 360))
    with pytest.raises(px.InputError, match="--missed A=2027-01-04"):
        px.replan(instance, old, 1, **QUICK)
    assert counts(px.replan(instance, old, 1, missed=[("A", 0)], **QUICK)) == {"A": (0, 2, 0)}


@pytest.mark.parametrize("first", [1, 2, 3, 4])
def test_a_replan_in_midweek_keeps_the_weekly_minimum_of_a_new_patient(first):
    instance = clinic(therapy("A", treatment(count=8), weekly=(4, 5), gap=(1, 4)))
    outcome = px.replan(instance, schedule(), first, **QUICK)
    assert px.validate(instance, outcome.result.schedule).valid
    assert min(row.day for row in outcome.result.schedule.treatments) >= first


@dataclass
class Course:
    """As it really is. No two of a patient's have the same length, so the test can tell them apart."""

    patient: str
    fractions: int
    ready: date
    cancelled: str = ""
    is_listed: bool = True
    given: list = field(default_factory=list)

    def row(self, spell):
        return f"{spell(self.patient)},{1 + self.fractions % 2},{self.fractions},{self.ready},{self.cancelled}"


def id_of(course, instance):
    key = id_key(course.patient), course.fractions
    return next((name for name, count in instance.prescribed.items() if (id_key(patient_of(name)), count) == key), None)


@pytest.mark.slow
@settings(max_examples=settings.default.max_examples // 3)
@given(SEEDS)
def test_over_several_weeks_each_course_gets_its_fractions(tmp_path, seed):
    random_ = random.Random(seed)
    courses = [
        Course("0a1", 4, MONDAY),
        Course("0a1", 9, NEXT_MONDAY),
        Course("b2", 14, MONDAY),
        Course("03", 11, MONDAY),
    ]
    present = listed(tmp_path, *(course.row(str) for course in courses))
    plan = px.solve(present, **QUICK).schedule
    today = MONDAY
    outages = []
    for week in range(4):
        since, today = today, today + timedelta(random_.randint(2, 8))
        outages += [since + timedelta(1)] * (random_.random() < 0.3)
        missed = []
        for course in (course for course in courses if course.is_listed and not course.cancelled):
            days = [present.date_of(row.day) for row in plan.treatments if row.therapy == id_of(course, present)]
            passed = [day for day in days if since <= day < today and day not in outages]
            if passed and random_.random() < 0.3:
                missed.append((course, passed.pop(random_.randrange(len(passed)))))
            course.given += passed
            if len(course.given) == course.fractions:
                course.is_listed = random_.random() < 0.4
            elif random_.random() < 0.15:
                course.cancelled = random_.choice((str(today), "yes"))
                course.is_listed = random_.random() < 0.5
        courses.append(Course(f"new{week}", random_.randint(3, 9), today))

        spell = random_.choice((str, str.upper, lambda text: text.lstrip("0")))
        rows = [course.row(spell) for course in courses if course.is_listed]
        maintenance = "".join(f'[[maintenance]]\nresource = "beam"\ndate = {day}\n' for day in outages)
        (tmp_path / "facility.toml").write_text(FACILITY.read_text() + maintenance)
        instance = listed(tmp_path, *random_.sample(rows, len(rows)), facility=tmp_path / "facility.toml")
        old = stored(tmp_path, present, plan, random_.choice(("json", "csv")), instance)
        absences = [(id_of(course, present), day) for course, day in missed]
        outcome = px.replan(instance, old, today, missed=absences, notify=lambda _: None, **QUICK)
        present, plan = outcome.instance, outcome.result.schedule
        if plan is None:  # a fraction cannot be made up once the course that follows has begun
            assert "still to be made up" in outcome.result.explanation
            return

        for course in courses:
            name = id_of(course, present)
            if name is None:
                assert not course.is_listed and not any(since < day for day in course.given if course.cancelled)
                continue
            rest = course.fractions - len(course.given)
            assert counts(outcome)[name] == (len(course.given), *((0, rest) if course.cancelled else (rest, 0)))
            assert [day for day in dates_of(outcome, name) if day < today] == sorted(course.given)


def test_a_plan_whose_courses_were_numbered_by_their_rows_still_matches(tmp_path):
    instance = listed(tmp_path, "A,1,2,2027-02-01", "A,1,2,2027-01-04")
    old = schedule(("A", 1, 28, 480), ("A", 2, 29, 480), ("A (2)", 1, 0, 480), ("A (2)", 2, 1, 480))
    outcome = px.replan(instance, old, 7, **QUICK)
    assert (counts(outcome), outcome.moves) == ({"A": (2, 0, 0), "A (2)": (0, 2, 0)}, ())


def test_a_course_that_left_the_list_one_fraction_short_is_not_finished(tmp_path):
    both = listed(tmp_path, "A,1,3,2027-01-04", "B,2,15,2027-01-04")
    outcome = replanned(tmp_path, both, listed(tmp_path, "B,2,15,2027-01-04"), missed=[("A", 1)])
    assert counts(outcome)["A"] == (2, 0, 1)


def test_a_plan_whose_dates_were_rewritten_is_not_read_silently(tmp_path):
    instance = listed(tmp_path, "A,1,3,2027-01-04")
    px.write_schedule(instance, px.solve(instance, **QUICK).schedule, path := tmp_path / "plan.json")
    path.write_text(path.read_text().replace("2027-01-04", "04/01/2027"))
    heard = []
    px.read_schedule(path, notify=heard.append)
    assert [notice.split()[1] for notice in heard] == ["start_date:", "memory.courses.A.1"]
    with pytest.raises(px.InputError, match="the days count from it"):
        px.read_schedule(path, outdated=True)
