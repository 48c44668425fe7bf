"""The day rules, as the solvers see them: on which days the treatments without a booking can follow each other."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.instance import Instance, Interval, Therapy, Treatment
from ptpsp_exact.core.text import counted

_WEEKLY_BREAK = 3  # days from a week's last treatment to the next week's first


class Onward(NamedTuple):
    """The calendar days to which `gap`, `weekly-break` and `weekly-min` let a therapy go on from a day.

    Going on in the same week needs a count below `max_per_week`, and in a later one a count of `needed` or more.
    """

    same_week: range
    later_week: range
    needed: tuple[int, int]  # in a later week of the therapy, and in its first


class Place(NamedTuple):
    """A treatment on a day, with its number within the week. `first` marks a first week with a minimum of its own."""

    day: int
    in_week: int
    first: bool


class Rules:
    """A therapy's rules on an instance's calendar. Therapies that differ only in their treatments share one.

    A *regular* day is a working day that is not spare.
    """

    def __init__(self, instance: Instance, therapy: Therapy, uses_spare_days: bool = True) -> None:
        self._instance = instance
        self._therapy = therapy
        regular = instance.working_set - instance.spare_set
        booked = {booking.day for booking in therapy.bookings}
        last = max(booked, default=-1)
        listed = set(therapy.excused)
        lost = {day for day in instance.working_days if day not in booked and day < last} | listed
        self._excused = sorted(listed)
        self._lost = Counter(instance.week_of(day) for day in lost & regular)
        self._spare = Counter(map(instance.week_of, instance.spare_days))
        open_days = [day for day in instance.working_days if day > last and day not in listed]
        self._regular_days = [day for day in open_days if day in regular]
        self.open_days = open_days if uses_spare_days else self._regular_days
        self._onward: dict[int, Onward] = {}
        self.shortest_ends: dict[tuple[int, tuple[Interval, ...]], int | None] = {}  # by first day and later windows

    @cached_property
    def without_spare_days(self) -> "Rules":
        return self if self.open_days == self._regular_days else Rules(self._instance, self._therapy, False)

    def needed(self, week: int, first: bool) -> int:
        """The rule `weekly-min`."""
        wanted = self._therapy.min_first_week if first else self._therapy.min_per_week
        return max(0, min(wanted, self._instance.working_days_in(week) - self._spare[week]) - self._lost[week])

    @cached_property
    def _needed_weeks(self) -> list[int]:
        """Those that a therapy under way cannot leave out."""
        weeks = range(self._instance.week_of(self._instance.working_days[-1]) + 1)
        return [week for week in weeks if self.needed(week, False)]

    def gap(self, day: int) -> range:
        """The rule `gap`. Past `max_gap`, the range holds no regular open day but its last."""
        last = day + self._therapy.max_gap
        if bisect_right(self._excused, day) < bisect_right(self._excused, last):
            last = self._regular_after(last)
        first = day + self._therapy.min_gap
        if self._therapy.unbroken:
            return range(max(first, _first_after(self.open_days, day, day)), min(last, self._regular_after(day)) + 1)
        return range(first, last + 1)

    def furthest(self, day: int) -> int:
        """No gap from this day or an earlier one ends later."""
        if self._therapy.unbroken:
            return self._regular_after(day)
        return self._regular_after(day + self._therapy.max_gap) if self._excused else day + self._therapy.max_gap

    def weekly_break(self, day: int) -> range:
        """The days that the rule `weekly-break` bars to the next treatment."""
        new_week = self._instance.first_day_of(self._instance.week_of(day) + 1)
        return range(new_week, max(new_week, day + _WEEKLY_BREAK * self._therapy.weekly_break))

    def onward(self, day: int) -> Onward:
        if (known := self._onward.get(day)) is None:
            instance = self._instance
            gap = self.gap(day)
            barred = self.weekly_break(day)
            week = instance.week_of(day)
            stop = min(gap.stop, instance.working_days[-1] + 1)
            if (place := bisect_right(self._needed_weeks, week)) < len(self._needed_weeks):
                stop = min(stop, instance.first_day_of(self._needed_weeks[place] + 1))
            ranges = range(gap.start, min(stop, barred.start)), range(max(gap.start, barred.stop), stop)
            known = self._onward[day] = Onward(*ranges, (self.needed(week, False), self.needed(week, True)))
        return known

    def following(self, place: Place) -> Iterator[Place]:
        """Where the next treatment can be, windows aside."""
        onward = self.onward(place.day)
        if place.in_week < self._therapy.max_per_week:
            yield from (Place(day, place.in_week + 1, place.first) for day in self.open_in(onward.same_week))
        if place.in_week >= onward.needed[place.first]:
            yield from (Place(day, 1, False) for day in self.open_in(onward.later_week))

    def open_in(self, days: range) -> list[int]:
        return self.open_days[bisect_left(self.open_days, days.start) : bisect_left(self.open_days, days.stop)]

    def beginnings_in(self, days: range) -> list[Place]:
        """Where a therapy without bookings can begin."""
        return self._beginnings[bisect_left(self.open_days, days.start) : bisect_left(self.open_days, days.stop)]

    @cached_property
    def _beginnings(self) -> list[Place]:
        return list(map(self.beginning_on, self.open_days))

    def beginning_on(self, day: int) -> Place:
        return Place(day, 1, self._therapy.min_first_week != self._therapy.min_per_week)

    def _regular_after(self, day: int) -> int:
        """The next open day that cannot be skipped. Without one, the last open day, or else the day itself."""
        return _first_after(self._regular_days, day, max([day, *self.open_days[-1:]]))


def _first_after(days: list[int], day: int, otherwise: int) -> int:
    place = bisect_right(days, day)
    return days[place] if place < len(days) else otherwise


class Course:
    """What is left to place of a therapy: its `treatments` after the first `done`, which are booked.

    `before` is the course of the therapy that it follows. It is made here if it is not given.
    """

    def __init__(
        self, instance: Instance, therapy: Therapy, rules: Rules | None = None, before: "Course | None" = None
    ) -> None:
        self.instance = instance
        self.therapy = therapy
        self.rules = rules or Rules(instance, therapy)
        if before is None and therapy.follows and not therapy.booked:
            before = course_of(instance, therapy.follows.therapy)
        self.before = before
        self.done = len(therapy.booked)
        self.treatments: tuple[Treatment, ...] = therapy.treatments[self.done :]
        self.target = None if self.done else therapy.target
        whole = (0, max(instance.working_days[-1:], default=0))
        self.windows: list[Interval] = [treatment.window or whole for treatment in self.treatments]

    @cached_property
    def entries(self) -> list[Place]:
        """Where the first treatment that is not booked can be."""
        therapy = self.therapy
        first, last = self.windows[0]
        special = therapy.min_first_week != therapy.min_per_week
        if not self.done:
            places = self.rules.beginnings_in(range(first, last + 1))
            if therapy.start_weekdays:
                places = [place for place in places if self.instance.weekday_of(place.day) in therapy.start_weekdays]
            if self.before and therapy.follows:
                allows = therapy.follows.allows
                return [place for place in places if any(allows(place.day - end) for end in self.before.last_days)]
            return places
        weeks = [self.instance.week_of(day) for day, *_ in therapy.booked]
        latest = Place(therapy.booked[-1][0], weeks.count(weeks[-1]), special and weeks[0] == weeks[-1])
        return [place for place in self.rules.following(latest) if first <= place.day <= last]

    @cached_property
    def spans(self) -> list[Interval]:
        """For each treatment, days outside which it cannot be."""
        days = [place.day for place in self.entries]
        spans = [(min(days, default=0), max(days, default=-1))]
        for first, last in self.windows[1:]:
            low, high = spans[-1]
            spans.append((max(first, low + self.therapy.min_gap), min(last, self.rules.furthest(high))))
        return spans

    @cached_property
    def earliest(self) -> int | None:
        """The first day on which the therapy can end, resources ignored; None if its rules contradict each other.

        Spare days count only if it cannot do without them.
        """
        ends = (next(course._ends(), None) for course in dict.fromkeys([self._without_spare_days, self]))
        return next((end for end in ends if end is not None), None)

    @cached_property
    def _without_spare_days(self) -> "Course":
        if not self.instance.spare_days:
            return self
        before = self.before and self.before._without_spare_days
        return Course(self.instance, self.therapy, self.rules.without_spare_days, before)

    def shortest_end(self, first_day: int) -> int | None:
        """The same for a course without bookings that begins on this day, which lies in its first window."""
        known = self.rules.shortest_ends
        if (key := (first_day, tuple(self.windows[1:]))) not in known:
            beginning = [self.rules.beginning_on(first_day)]
            ends = (next(course._ends(beginning), None) for course in dict.fromkeys([self._without_spare_days, self]))
            known[key] = next((end for end in ends if end is not None), None)
        return known[key]

    @cached_property
    def can_gain_on_spare_days(self) -> bool:
        """Whether it has a stretch to pay for that could come out below 0, and depends on a first day still open."""
        if self.done or not (self.instance.weights.stretch_day and self.instance.spare_days):
            return False
        return not self.instance.spare_set.isdisjoint(
            self.rules.open_in(range(self.spans[0][0], self.spans[-1][1] + 1))
        )

    @cached_property
    def last_days(self) -> list[int]:
        """All days on which it can end."""
        return sorted(set(self._ends()))

    def look_back(self) -> None:
        """Work out what a follower will ask. Done in a chain's order, this spares a long one a deep recursion."""
        self.last_days  # noqa: B018
        self._without_spare_days.last_days  # noqa: B018

    def _ends(self, entries: Iterable[Place] | None = None) -> Iterator[int]:
        """Go through the days in order, and note for each place which treatments can be there.

        A set of treatments is a number with a bit for each, so going on to the next shifts all of them at once.
        """
        if not self.treatments:
            yield self.therapy.bookings[-1].day
            return
        by_window: dict[Interval, int] = defaultdict(int)
        for number, window in enumerate(self.windows):
            by_window[window] |= 1 << number
        reached = {place.day: {place: 1} for place in (self.entries if entries is None else entries)}
        while reached:
            day = min(reached)
            allowed = sum(bits for (first, last), bits in by_window.items() if first <= day <= last)
            for place, candidates in reached.pop(day).items():
                treatments = candidates & allowed
                if treatments.bit_length() == len(self.treatments):
                    yield day
                for later in self.rules.following(place) if treatments else ():
                    there = reached.setdefault(later.day, {})
                    there[later] = there.get(later, 0) | treatments << 1

    def most_in(self, week: int) -> int:
        """The rule `weekly-max`, which bookings may pass by themselves."""
        return max(self.therapy.max_per_week, sum(self.instance.week_of(d) == week for d, *_ in self.therapy.booked))

    @cached_property
    def promised(self) -> dict[int, int]:
        """By day, the promised starts that a treatment without a booking could keep."""
        last_booked = self.therapy.bookings[-1].day if self.done else -1
        return {day: start for day, start in self.therapy.promised if day > last_booked}

    def is_off_promise(self, day: int) -> bool:
        """Whether the course has promises, and none on this day. `promises_settled` says why that is counted."""
        return bool(self.promised) and day not in self.promised

    def booked_starts(self, week: int) -> Interval | None:
        """The earliest and the latest booked start that count in a week's spread."""
        starts = [start for day, start, _ in self.therapy.bookings[1:] if self.instance.week_of(day) == week]
        return (min(starts), max(starts)) if starts else None

    def delay(self, last_day: int) -> int:
        """What the objective counts for ending on a day."""
        assert self.earliest is not None
        return self.therapy.weight * max(0, last_day - self.earliest)

    def lateness(self, first_day: int) -> int:
        """What the objective counts for beginning on a day."""
        return 0 if self.target is None else self.therapy.weight * max(0, first_day - self.target)


def _courses_of(instance: Instance, chain: Iterable[Therapy], shared: dict[Therapy, Rules]) -> Iterator[Course]:
    """Of therapies that follow each other. Those that differ only in what `Rules` does not read share them."""
    before = None
    for therapy in chain:
        key = replace(therapy, id="", entries=(), weight=1, target=None, hours=None, follows=None)
        key = replace(key, promised=(), fixed=(), particle=None, start_weekdays=None, admitted=None)
        shared[key] = shared.get(key) or Rules(instance, key)
        if before:
            before.look_back()
        before = Course(instance, therapy, shared[key], before)
        yield before


def course_of(instance: Instance, name: str) -> Course:
    chain = next(chain for chain in instance.chains if any(therapy.id == name for therapy in chain))
    return next(course for course in _courses_of(instance, chain, {}) if course.therapy.id == name)


def open_courses(instance: Instance) -> list[Course]:
    """The courses of the therapies that are not wholly booked. Each comes right after the one that it follows."""
    shared: dict[Therapy, Rules] = {}
    return [course for chain in instance.chains for course in _courses_of(instance, chain, shared) if course.treatments]


def promises_settled(instance: Instance, courses: Iterable[Course]) -> int:
    """The promises that a plan loses are this number, plus the treatments of the open `courses` that are off promise.

    Start from all promises, and take off those on booked days. A course with promises keeps the day of one with each of
    its treatments, unless that is off promise. So the number is negative where such courses have grown longer.
    """
    lost = 0
    for therapy in instance.therapies:
        lost += len({day for day, _ in therapy.promised} - {booking.day for booking in therapy.bookings})
    return lost - sum(len(course.treatments) for course in courses if course.promised)


def open_chains(courses: Iterable[Course]) -> list[list[Course]]:
    """The open courses, in runs whose days depend on each other because none but the first has begun."""
    chains: list[list[Course]] = []
    for course in courses:
        if chains and course.before is chains[-1][-1] and not course.done:
            chains[-1].append(course)
        else:
            chains.append([course])
    return chains


def last_days_allowed(course: Course) -> range:
    """The days on which a course may end, in view of a therapy that follows it and whose beginning is booked."""
    follower = course.instance.follower_of.get(course.therapy.id)
    if follower is None or follower.follows is None or not follower.booked:
        return range(course.instance.working_days[-1] + 1)
    least, most = follower.follows.gap
    begins = follower.bookings[0].day
    return range(0 if most is None else begins - most, begins - least + 1)


def conflict(instance: Instance, therapy: Therapy) -> str:
    """Why a therapy has no earliest finish: a set of its rules that cannot all hold, none of them needless."""
    span = len(therapy.treatments) * 7 + max(instance.working_days, default=0)
    name = instance.date_name
    windows = ", ".join(f"{name(e.window[0])} to {name(e.window[1])}" for e in therapy.entries if e.window)
    weekly = f"{therapy.min_per_week} a week, {therapy.min_first_week} in the first"
    relaxations: dict[str, Callable[[Therapy], Therapy]] = {
        f"follows ({therapy.follows and therapy.follows.therapy})": lambda t: replace(t, follows=None),
        f"fixed ({', '.join(name(day) for _, day, _ in therapy.fixed)})": lambda t: replace(t, fixed=()),
        "start_weekdays": lambda t: replace(t, start_weekdays=None),
        "unbroken": lambda t: replace(t, unbroken=False),
        "weekly-break (two free days)": lambda t: replace(t, weekly_break=False),
        f"weekly-min ({weekly})": lambda t: replace(t, min_per_week=0, min_first_week=0),
        f"weekly-max ({therapy.max_per_week} a week)": lambda t: replace(t, max_per_week=7),
        f"gap (at least {counted(therapy.min_gap, 'day')})": lambda t: replace(t, min_gap=1),
        f"gap (at most {counted(therapy.max_gap, 'day')})": lambda t: replace(t, max_gap=span),
        f"excused ({counted(len(therapy.excused), 'day')} without treatment)": lambda t: replace(t, excused=()),
        f"window ({windows})": lambda t: replace(t, entries=tuple(replace(e, window=None) for e in t.entries)),
    }
    needed = []
    relaxed = therapy
    for rule, relax in relaxations.items():
        if Course(instance, trial := relax(relaxed)).earliest is None:
            relaxed = trial
        else:
            needed.append(rule)
    if therapy.booked:
        needed.append(f"booked (up to treatment {len(therapy.booked)} on {name(therapy.booked[-1][0])})")
    days = instance.working_days
    needed.append(f"working-day ({counted(len(days), 'day')}{f' up to {name(days[-1])}' if days else ''})")
    return f"therapy {therapy.id} cannot meet its own rules; these conflict: {'; '.join(needed)}"
