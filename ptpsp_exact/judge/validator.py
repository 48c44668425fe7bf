"""The judge of every schedule."""

import calendar
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.caching import kept_by_identity
from ptpsp_exact.core.errors import InvalidScheduleError
from ptpsp_exact.core.identity import patient_of
from ptpsp_exact.core.instance import Hours, Instance, Therapy, clock
from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import by_cause, counted, html_table
from ptpsp_exact.judge.objective import Cost, CourseCost, DayCost, cost_of, course_cost, day_cost, room_changes
from ptpsp_exact.judge.reading import DayRules, finishes_of, may_start_on, way_of

# Thousands of treatments at one minute would otherwise give millions of pairs. The use that ends last is
# always kept, so every overlapping treatment is still reported.
_OVERLAPS_LISTED = 60
_VERDICTS_KEPT = 8  # for each therapy and each day, on average

_Given = dict[str, list[Appointment | None]]  # by therapy, in the order of its treatments
_Use = tuple[int, int, Appointment]  # from when and until when it holds a resource

WITHIN_A_DAY = ("opening", "hours", "availability", "overlap", "switch")  # the rules that other starts can mend
SAME_PATIENT = "same-patient"

_TO_REBOOK = "; put it back, or give this schedule to `replan`, which books a coming one anew"


@dataclass(frozen=True)
class Violation:
    """A broken `rule`, a `message` for people, and the treatment (numbered from 1) at which it shows.

    `day` counts from the instance's start; `date` is ISO and `time` is hh:mm. A missing treatment has none of them.
    """

    rule: str
    message: str
    therapy: str
    treatment: int
    day: int | None = None
    date: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class Validation:
    """The verdict on a schedule. `cost` is None where it is incomplete.

    `notices` are rules that bookings break among themselves. Bookings are facts, so these do not make it invalid.
    A notice of the rule `same-patient` says that two therapies which seem to be one patient's run at the same time.
    """

    violations: tuple[Violation, ...]
    cost: Cost | None
    notices: tuple[Violation, ...] = ()

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float | None:
        return self.cost.objective if self.cost else None

    def _repr_html_(self) -> str:
        rows = [("verdict", "valid" if self.valid else f"invalid: {counted(len(self.violations), 'violation')}")]
        rows += [("objective", f"{self.cost.objective:.4f}")] if self.cost else []
        return html_table(rows + [("", line) for line in by_cause((v.rule, v.message) for v in self.violations)])


class _Finding(NamedTuple):
    """A rule broken at one appointment, and by the `others` with it."""

    at: Appointment
    rule: str
    cause: str
    others: tuple[Appointment, ...] = ()


class _Judge:
    """Judges an instance's schedules course by course and day by day, and remembers its latest verdicts on those.

    A search changes few of either from one schedule to the next, so most need not be judged again.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._finishes = finishes_of(instance)
        self.course = lru_cache(maxsize=_VERDICTS_KEPT * len(instance.therapies))(self._course)
        self.day = lru_cache(maxsize=_VERDICTS_KEPT * len(instance.working_days))(self._day)

    def _course(self, name: str, appointments: tuple[Appointment, ...]) -> tuple[list[_Finding], CourseCost | None]:
        instance = self._instance
        therapy = instance.therapy_by_id[name]
        course = list(appointments)
        rules = self._finishes.rules[name]
        findings = [*_check_days(rules, therapy, course), *_check_gaps(rules, course)]
        findings += [*_check_weeks(rules, therapy, course), *_check_rooms(instance, therapy, course)]
        is_complete = len(course) == len(therapy.treatments)
        return findings, course_cost(instance, self._finishes, therapy, course) if is_complete else None

    def _day(self, day: int, appointments: tuple[Appointment, ...]) -> tuple[list[_Finding], DayCost]:
        return list(_check_times(self._instance, appointments)), day_cost(self._instance, day, appointments)


_judge_of = kept_by_identity(_Judge)


@with_checked_arguments
def validate(instance: Instance, schedule: Schedule) -> Validation:
    """Check a `schedule` against every rule of the `instance`, and compute its objective."""
    judge = _judge_of(instance)
    given, violations = _sorted_out(instance, schedule)
    is_complete = not violations
    findings = list[_Finding]()
    course_costs = {}
    by_day = defaultdict(list)
    for therapy in instance.therapies:
        course = tuple(filter(None, given[therapy.id]))
        found, own_cost = judge.course(therapy.id, course)
        findings += [*found, *_check_following(therapy, given)]
        if own_cost:
            course_costs[therapy.id] = own_cost
        for a in course:
            by_day[a.day].append(a)
    days = [judge.day(day, tuple(by_day[day])) for day in sorted(by_day)]
    findings += [finding for found, _ in days for finding in found]
    notices = list[Violation]()
    for finding in findings:
        (notices if _is_fact(instance, finding) else violations).append(_at(instance, *finding[:3]))
    notices += _same_patient_notices(instance, given)
    has_cost = is_complete and len(course_costs) == len(instance.therapies)
    cost = cost_of(instance, course_costs, [own_cost for _, own_cost in days]) if has_cost else None
    return Validation(tuple(violations), cost, tuple(notices))


def _sorted_out(instance: Instance, schedule: Schedule) -> tuple[_Given, list[Violation]]:
    """The appointments, and the violations of the rule `completeness`."""
    violations = []
    given: _Given = {therapy.id: [None] * len(therapy.treatments) for therapy in instance.therapies}
    for a in schedule.treatments:
        name, number, day, start = a
        if not a.is_whole:
            message = f"{name} treatment {number!r}: day {day!r} and start {start!r} must be whole numbers"
            violations.append(Violation("completeness", message, name, number))
        elif not 1 <= number <= len(course := given.get(name, [])):
            violations.append(_at(instance, a, "completeness", "the instance has no such treatment"))
        elif course[number - 1]:
            violations.append(_at(instance, a, "completeness", "it appears more than once"))
        else:
            course[number - 1] = a
    for name, course in given.items():
        missing = [] if all(course) else [number for number, a in enumerate(course, 1) if not a]
        violations += [Violation("completeness", f"{name} treatment {n} is missing", name, n) for n in missing]
    return given, violations


def check_times(instance: Instance, appointments: Iterable[Appointment]) -> Iterator[Violation]:
    """The violations of the rules `WITHIN_A_DAY`."""
    return (_at(instance, *f[:3]) for f in _check_times(instance, appointments) if not _is_fact(instance, f))


def certified(instance: Instance, schedule: Schedule) -> Validation:
    """The verdict on a schedule that the library made itself. A violation here is our bug."""
    validation = validate(instance, schedule)
    if validation.violations or validation.cost is None:
        raise AssertionError(f"a solver made an invalid schedule: {validation.violations[:3]}")
    return validation


def certified_cost(instance: Instance, schedule: Schedule) -> Cost:
    cost = certified(instance, schedule).cost
    assert cost is not None
    return cost


def require_valid(instance: Instance, schedule: Schedule, role: str) -> Cost:
    """The cost of a user's schedule that has to be valid."""
    validation = validate(instance, schedule)
    if validation.violations or validation.cost is None:
        first = validation.violations[0]
        raise InvalidScheduleError(
            f"{role} is invalid: {first.rule}: {first.message} "
            f"({counted(len(validation.violations), 'violation')}; `ptpsp validate` lists them)"
        )
    return validation.cost


def _is_fact(instance: Instance, finding: _Finding) -> bool:
    """Whether only bookings, each in its place, break the rule."""
    involved = finding.at, *finding.others
    return finding.rule != "room" and all(_is_booking(instance.therapy_by_id[a.therapy], a) for a in involved)


def _is_booking(therapy: Therapy, a: Appointment) -> bool:
    if a.treatment > len(therapy.booked):
        return False
    day, start, room = therapy.bookings[a.treatment - 1]
    treatment = therapy.treatments[a.treatment - 1]
    return (day, start) == (a.day, a.start) and treatment.way_in(room) == treatment.way_in(a.room)


def _check_days(rules: DayRules, therapy: Therapy, course: list[Appointment]) -> Iterator[_Finding]:
    name = rules.instance.date_name
    fixed = {number: (day, start) for number, day, start in therapy.fixed}
    for a in course:
        if a.treatment <= len(therapy.booked) and not _is_booking(therapy, a):
            day, start, room = therapy.bookings[a.treatment - 1]
            treatment = therapy.treatments[a.treatment - 1]
            where = f" in {room or rules.instance.room_of(treatment)}" if treatment.alternatives else ""
            yield _Finding(a, "booked", f"it is booked for {name(day)} at {clock(start)}{where}{_TO_REBOOK}")
        if a.day not in rules.working:
            yield _Finding(a, "working-day", "this is not a working day")
        elif a.treatment > len(therapy.booked) and a.day in rules.excused:
            yield _Finding(a, "excused", "the therapy cannot be treated on this day")
        if (pin := fixed.get(a.treatment)) and pin != (a.day, a.start):
            yield _Finding(a, "fixed", f"it is fixed for {name(pin[0])} at {clock(pin[1])}{_TO_REBOOK}")
        elif (window := therapy.treatments[a.treatment - 1].window) and not window[0] <= a.day <= window[1]:
            yield _Finding(a, "window", f"its window is {name(window[0])} to {name(window[1])}")
        elif a.treatment == 1 and not therapy.booked and not may_start_on(rules.instance, therapy, a.day):
            weekdays = ", ".join(calendar.day_abbr[weekday] for weekday in therapy.start_weekdays or ())
            yield _Finding(a, "window", f"the course may start only on {weekdays}")


def _check_gaps(rules: DayRules, course: list[Appointment]) -> Iterator[_Finding]:
    therapy = rules.therapy
    for before, a in pairwise(course):
        if a.treatment != before.treatment + 1:
            continue
        gap = a.day - before.day
        causes = []
        if gap < therapy.min_gap or (gap > therapy.max_gap and not rules.is_within_longer_gap(before.day, a.day)):
            causes.append(("gap", f"allowed are {therapy.min_gap} to {therapy.max_gap}"))
        elif a.treatment > len(therapy.booked) and not rules.goes_straight_on(before.day, a.day):
            causes.append(("gap", "the course is unbroken, so it belongs on the first open day"))
        if not rules.rests_enough(before.day, a.day):
            causes.append(("weekly-break", "a new week needs two free days before it"))
        for rule, cause in causes:
            yield _Finding(
                a, rule, f"it is {counted(gap, 'day')} after treatment {before.treatment}; {cause}", (before,)
            )


def _check_weeks(rules: DayRules, therapy: Therapy, course: list[Appointment]) -> Iterator[_Finding]:
    instance = rules.instance
    counts = Counter(instance.week_of(a.day) for a in course)
    last_of = {instance.week_of(a.day): a for a in course}
    for week, count in counts.items():
        if count > therapy.max_per_week:
            cause = f"this week has {count} treatments; the most allowed is {therapy.max_per_week}"
            yield _Finding(last_of[week], "weekly-max", cause)
    if len(course) < len(therapy.treatments):
        return  # a missing treatment is reported as such, not again as a thin week
    first = min(counts)
    a = last_of[first]
    for week in range(max(first, 0), min(max(counts), instance.week_of(HORIZON_DAYS) + 1)):
        a = last_of.get(week, a)
        if counts[week] < (needed := rules.minimum(week, week == first)):
            begins = instance.date_of(instance.first_day_of(week))
            cause = f"the week from {begins} has {counted(counts[week], 'treatment')}; it needs {needed}"
            yield _Finding(a, "weekly-min", cause, tuple(course[a.treatment : a.treatment + 1]))


def _check_rooms(instance: Instance, therapy: Therapy, course: list[Appointment]) -> Iterator[_Finding]:
    for a in course:
        if a.room is not None:
            rooms = list(filter(None, map(instance.room_of, therapy.treatments[a.treatment - 1].ways)))
            if a.room not in rooms:
                yield _Finding(a, "room", f"it cannot use the room {a.room!r}; it can use {', '.join(rooms) or 'none'}")
    if instance.weights.room_change is None:
        for a in room_changes(instance, therapy, course):
            cause = f"it is in another room than treatment {a.treatment - 1}"
            yield _Finding(a, "room", f"{cause}; without weights.room_change, a therapy keeps its room")


def _check_following(therapy: Therapy, given: _Given) -> Iterator[_Finding]:
    if (follows := therapy.follows) is None:
        return
    first = given[therapy.id][0]
    last = given[follows.therapy][-1]
    if first and last and not follows.allows(first.day - last.day):
        least, most = follows.gap
        allowed = f"at least {least}" if most is None else f"{least} to {most}"
        cause = f"it is {counted(first.day - last.day, 'day')} after the last treatment of {follows.therapy}"
        yield _Finding(first, "follows", f"{cause}; allowed are {allowed}", (last,))


def _same_patient_notices(instance: Instance, given: _Given) -> Iterator[Violation]:
    """Earlier releases named a patient's further course `17 (2)`, and did not let it follow `17`."""
    chain_of = {therapy.id: number for number, chain in enumerate(instance.chains) for therapy in chain}
    by_patient: dict[str, list[tuple[Appointment, Appointment]]] = defaultdict(list)
    for therapy in instance.therapies:
        first = given[therapy.id][0]
        last = given[therapy.id][-1]
        if first and last:
            by_patient[patient_of(therapy.id)].append((first, last))
    for spans in by_patient.values():
        spans.sort(key=lambda span: span[0].day)
        for (_, last), (first, _) in pairwise(spans):
            if first.day <= last.day and chain_of[first.therapy] != chain_of[last.therapy]:
                cause = f"it begins before {last.therapy} is over; if they are one patient's, give it `follows`"
                yield _at(instance, first, SAME_PATIENT, f"{cause}, or import the list again")


def _check_times(instance: Instance, appointments: Iterable[Appointment]) -> Iterator[_Finding]:
    resources = {resource.id: resource for resource in instance.resources}
    held: dict[tuple[str, int], list[_Use]] = defaultdict(list)
    for a in appointments:
        therapy = instance.therapy_by_id[a.therapy]
        treatment = way_of(instance, a)
        if therapy.hours and a.treatment > len(therapy.booked):
            first, last = therapy.hours
            if a.start < first or a.start + treatment.duration > last:
                cause = f"it runs until {clock(a.start + treatment.duration)}; the patient's hours are"
                yield _Finding(a, "hours", f"{cause} {_span(first, last)}")
        opens, closes = instance.opening_on(a.day)
        if a.start < opens or a.start + treatment.duration > closes:
            cause = f"it runs until {clock(a.start + treatment.duration)}; the opening is {_span(opens, closes)}"
            yield _Finding(a, "opening", cause)
        for resource, begin, end in treatment.uses:
            held[resource, a.day].append((a.start + begin, a.start + end, a))

    def rank(use: tuple[int, Appointment]) -> tuple[bool, int]:
        return _is_booking(instance.therapy_by_id[use[1].therapy], use[1]), use[0]

    for (resource, day), uses in held.items():
        hours = resources[resource].on(day)
        uses.sort()
        if hours.capacity > 1:
            yield from _check_pool(instance, hours, uses)
        if hours.switch_minutes:
            yield from _check_switches(instance, hours, uses)
        running: list[tuple[int, Appointment]] = []
        for begin, end, a in uses:
            causes: list[tuple[str, str, tuple[Appointment, ...]]] = [
                ("availability", f"unavailable {_span(*u)}", ())
                for u in hours.unavailable
                if begin < u[1] and u[0] < end
            ]
            if begin < hours.regular[0]:
                causes.append(("availability", f"not available before {clock(hours.regular[0])}", ()))
            running = [other for other in running if other[0] > begin]
            if len(running) > _OVERLAPS_LISTED:  # keep the last to end, of the bookings and of the others
                older = {rank(other)[0]: other for other in sorted(running[:-_OVERLAPS_LISTED], key=rank)}
                running = [*older.values(), *running[-_OVERLAPS_LISTED:]]
            for until, other in running:
                holder = f"held by {other.therapy} treatment {other.treatment} until {clock(until)}"
                causes.append(("overlap", holder, (other,)))
            running += [(end, a)] * (hours.capacity == 1)
            for rule, cause, others in causes:
                yield _Finding(a, rule, f"it holds {resource} {_span(begin, end)}, which is {cause}", others)


def _check_pool(instance: Instance, hours: Hours, uses: list[_Use]) -> Iterator[_Finding]:
    """The most hold it at the begin of some use. The latest of them that is not booked gets the blame."""
    running: list[_Use] = []
    blamed = set()
    for use in uses:
        running = [*(other for other in running if other[1] > use[0]), use]
        if len(running) > hours.capacity:
            movable = (a for _, _, a in reversed(running) if not _is_booking(instance.therapy_by_id[a.therapy], a))
            if (a := next(movable, use[2])) not in blamed:
                blamed.add(a)
                cause = f"it is one of {len(running)} that hold {hours.id} at {clock(use[0])}"
                yield _Finding(a, "overlap", f"{cause}; there is room for {hours.capacity}")


def _check_switches(instance: Instance, hours: Hours, uses: list[_Use]) -> Iterator[_Finding]:
    latest: dict[tuple[str | None, bool], tuple[int, Appointment]] = {}  # by particle, and by whether it is booked
    for begin, end, a in uses:
        therapy = instance.therapy_by_id[a.therapy]
        is_booking = _is_booking(therapy, a)
        for (particle, _), (until, other) in latest.items():
            if particle != therapy.particle and begin < until + hours.switch_minutes:
                at, rival = (other, a) if is_booking else (a, other)
                cause = f"{rival.therapy} treatment {rival.treatment} has another particle, and {hours.id} needs"
                cause += f" {counted(hours.switch_minutes, 'minute')} to switch, not {_span(until, begin)}"
                yield _Finding(at, "switch", cause, (rival,))
        if (key := (therapy.particle, is_booking)) not in latest or end > latest[key][0]:
            latest[key] = end, a


def _at(instance: Instance, a: Appointment, rule: str, cause: str) -> Violation:
    message = f"{a.therapy} treatment {a.treatment}, {instance.day_name(a.day)} at {clock(a.start)}: {cause}"
    date = instance.date_of(a.day).isoformat() if instance.has_date(a.day) else None
    return Violation(rule, message, a.therapy, a.treatment, a.day, date, clock(a.start))


def _span(start: int, end: int) -> str:
    return f"{clock(start)}-{clock(end)}"
