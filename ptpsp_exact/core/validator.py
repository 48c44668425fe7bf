"""The judge of every schedule. It shares no logic with the solvers."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from ptpsp_exact.core.day import treatment_of
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.objective import Cost, cost_of
from ptpsp_exact.core.schedule import Appointment, Schedule


@dataclass(frozen=True)
class Violation:
    """A broken rule and where it is broken. A missing treatment has no day, date or time."""

    rule: str
    message: str
    therapy: str
    treatment: int
    day: int | None = None
    date: str | None = None
    time: str | None = None


@dataclass(frozen=True)
class Validation:
    """`cost` is None where the schedule is incomplete."""

    violations: tuple[Violation, ...]
    cost: Cost | None

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float | None:
        return self.cost.objective if self.cost else None


def validate(instance: Instance, schedule: Schedule) -> Validation:
    """Check a schedule against every rule, and compute its objective."""
    violations = []
    booked: dict[tuple[str, int], Appointment] = {}
    for a in schedule.treatments:
        therapy = instance.therapy_by_id.get(a.therapy)
        if therapy is None or not 1 <= a.treatment <= len(therapy.treatments):
            violations.append(_at(instance, a, "completeness", "the instance has no such treatment"))
        elif (a.therapy, a.treatment) in booked:
            violations.append(_at(instance, a, "completeness", "it appears more than once"))
        else:
            booked[a.therapy, a.treatment] = a
    for therapy in instance.therapies:
        violations += [
            Violation("completeness", f"{therapy.id} treatment {n} is missing", therapy.id, n)
            for n in range(1, len(therapy.treatments) + 1)
            if (therapy.id, n) not in booked
        ]
    cost = None if violations else cost_of(instance, schedule)
    working = set(instance.working_days)
    for a in booked.values():
        window = treatment_of(instance, a).window
        if a.day not in working:
            violations.append(_at(instance, a, "working-day", "this is not a working day"))
        if window and not window[0] <= a.day <= window[1]:
            violations.append(_at(instance, a, "window", f"its window is days {window[0]} to {window[1]}"))
    for therapy in instance.therapies:
        course = [booked[key] for n in range(len(therapy.treatments)) if (key := (therapy.id, n + 1)) in booked]
        violations += _check_course(instance, therapy, course)
    violations += check_times(instance, booked.values())
    return Validation(tuple(violations), cost)


def check_times(instance: Instance, appointments: Iterable[Appointment]) -> Iterator[Violation]:
    """The rules within a day: opening, availability and overlap."""
    resources = {resource.id: resource for resource in instance.resources}
    held: dict[tuple[str, int], list[tuple[int, int, Appointment]]] = defaultdict(list)
    for a in appointments:
        treatment = treatment_of(instance, a)
        opens, closes = instance.opening_on(a.day)
        if a.start < opens or a.start + treatment.duration > closes:
            cause = f"it runs until {clock(a.start + treatment.duration)}; the opening is {_span(opens, closes)}"
            yield _at(instance, a, "opening", cause)
        for resource, begin, end in treatment.uses:
            held[resource, a.day].append((a.start + begin, a.start + end, a))
    for (resource, day), uses in held.items():
        hours = resources[resource].on(day)
        running: list[tuple[int, Appointment]] = []
        for begin, end, a in sorted(uses):
            causes = [("availability", f"unavailable {_span(*u)}") for u in hours.unavailable if _meet(u, begin, end)]
            if begin < hours.regular[0]:
                causes.append(("availability", f"not available before {clock(hours.regular[0])}"))
            running = [other for other in running[-_OVERLAPS_LISTED:] if other[0] > begin] + sorted(
                other for other in running[:-_OVERLAPS_LISTED] if other[0] > begin
            )[-1:]
            for until, other in running:
                causes.append(("overlap", f"held by {other.therapy} treatment {other.treatment} until {clock(until)}"))
            running.append((end, a))
            for rule, cause in causes:
                yield _at(instance, a, rule, f"it holds {resource} {_span(begin, end)}, which is {cause}")


# Thousands of treatments at one minute would otherwise give millions of pairs. The use that ends last is
# always kept, so every overlapping treatment is still reported.
_OVERLAPS_LISTED = 60


def certified_cost(instance: Instance, schedule: Schedule) -> Cost:
    """The cost of a schedule that the library made itself. A violation here is our bug."""
    validation = validate(instance, schedule)
    if validation.violations or validation.cost is None:
        raise AssertionError(f"a solver made an invalid schedule: {validation.violations[:3]}")
    return validation.cost


def require_valid(instance: Instance, schedule: Schedule, role: str) -> Cost:
    """The cost of a user's schedule that has to be valid."""
    validation = validate(instance, schedule)
    if validation.violations or validation.cost is None:
        first = validation.violations[0]
        raise InvalidScheduleError(
            f"{role} is invalid: {first.rule}: {first.message} "
            f"({len(validation.violations)} violations; `ptpsp validate` lists them)"
        )
    return validation.cost


class InvalidScheduleError(InputError):
    """A schedule was given where only a valid one will do."""


def _check_course(instance: Instance, therapy: Therapy, course: list[Appointment]) -> Iterator[Violation]:
    for before, a in pairwise(course):
        if a.treatment != before.treatment + 1:
            continue
        gap = a.day - before.day
        distance = f"it is {gap} days after treatment {before.treatment}"
        if not therapy.min_gap <= gap <= therapy.max_gap:
            yield _at(instance, a, "gap", f"{distance}; allowed are {therapy.min_gap} to {therapy.max_gap}")
        if instance.week_of(a.day) != instance.week_of(before.day) and abs(gap) < 3:
            yield _at(instance, a, "weekly-break", f"{distance}; a new week needs two free days before it")
    counts = Counter(instance.week_of(a.day) for a in course)
    last_of = {instance.week_of(a.day): a for a in course}
    for week, count in counts.items():
        if count > therapy.max_per_week:
            cause = f"this week has {count} treatments; at most {therapy.max_per_week} are allowed"
            yield _at(instance, last_of[week], "weekly-max", cause)
    if len(course) < len(therapy.treatments):
        return  # a missing treatment is reported as such, not again as a thin week
    first = min(counts)
    a = last_of[first]
    for week in range(max(first, 0), min(max(counts), instance.week_of(HORIZON_DAYS) + 1)):
        wanted = therapy.min_first_week if week == first else therapy.min_per_week
        needed = min(wanted, instance.working_days_in(week))
        a = last_of.get(week, a)
        if counts[week] < needed:
            monday = instance.date_of(7 * week - instance.start_date.weekday())
            cause = f"the week from {monday} has {counts[week]} treatments; at least {needed} are needed"
            yield _at(instance, a, "weekly-min", cause)


def _at(instance: Instance, a: Appointment, rule: str, cause: str) -> Violation:
    dated = abs(a.day) <= 10 * HORIZON_DAYS
    when = instance.day_name(a.day) if dated else f"day {a.day}"
    message = f"{a.therapy} treatment {a.treatment}, {when} at {clock(a.start)}: {cause}"
    date = instance.date_of(a.day).isoformat() if dated else None
    return Violation(rule, message, a.therapy, a.treatment, a.day, date, clock(a.start))


def _meet(interval: tuple[int, int], begin: int, end: int) -> bool:
    return begin < interval[1] and interval[0] < end


def _span(start: int, end: int) -> str:
    return f"{clock(start)}-{clock(end)}"
