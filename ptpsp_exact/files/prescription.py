"""From a row of the therapy list to a therapy: what a clinic would expect where the row is silent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.instance import Instance, Therapy, Treatment, Use
from ptpsp_exact.files.facility import ANAESTHETIST, BEAM, Facility

USUAL_MINUTES = {"preparation": 16, "beam": 14, "exit": 5}
START_WINDOW = timedelta(days=13)
_USUAL_MOST, _USUAL_LEAST, _USUAL_GAP = 5, 4, 5  # treatments a week, and days between two


class Booking(NamedTuple):
    row: int
    date: date
    start: int
    room: str


class Prescription(NamedTuple):
    """`given` holds the numeric cells that are filled, by column."""

    row: int
    id: str
    patient: str  # the id as written, which a further course shares with the first
    room: str
    earliest: date
    latest: date | None
    target: date | None
    weight: int
    anaesthesia: bool
    weekly_break: bool | None
    given: Mapping[str, int]
    bookings: Sequence[Booking] = ()

    @property
    def dates(self) -> tuple[date | None, ...]:
        return self.earliest, self.latest, self.target

    @property
    def last_start(self) -> date:
        if self.latest:
            return self.latest
        booked = [booking.date for booking in self.bookings[:1]]
        return max([max(self.earliest, self.target or self.earliest) + START_WINDOW, *booked])

    def rules(self, site: Facility) -> Therapy:
        """The therapy without treatments or dates. Few treatments a week are spread out over it."""
        given, weekdays = self.given, sorted(site.weekdays)
        most = given.get("max_per_week", max(_USUAL_MOST, given.get("min_per_week", 0)))
        min_gap = given.get("min_gap", min(7 // most, given.get("max_gap", 7)))
        while "min_gap" not in given and min_gap > 1 and _fitting(weekdays, min_gap) < min(most, len(weekdays)):
            min_gap -= 1
        weekend = max(b - a for a, b in pairwise([*weekdays, weekdays[0] + 7]))
        max_gap = given.get("max_gap", max({1: 9, 2: 6}.get(most, _USUAL_GAP), min_gap + weekend - 1))
        least = given.get("min_per_week", min(_USUAL_LEAST, most, _fitting(weekdays, min_gap) if min_gap > 1 else 7))
        rests = most <= _USUAL_MOST if self.weekly_break is None else self.weekly_break
        first_week = given.get("min_first_week", min(1, least))
        return Therapy(self.id, (), least, most, min_gap, max_gap, first_week, weekly_break=rests, weight=self.weight)

    def last_day(self, site: Facility) -> int:
        """As an ordinal: the course can end by this date however late it starts, unless days are lost."""
        rules, fractions = self.rules(site), self.given["fractions"] - len(self.bookings)
        weekly, longest = min(rules.min_per_week, len(site.weekdays)), fractions * rules.max_gap
        begins = self.bookings[-1].date if self.bookings else self.last_start
        return begins.toordinal() + (min(longest, 7 * (fractions // weekly + 2)) if weekly else longest)

    def treatment(self, number: int, site: Facility) -> Treatment:
        given = self.given
        preparation, beam, leaving = (given.get(name, usual) for name, usual in USUAL_MINUTES.items())
        if duration := given.get("duration"):
            beam = given.get("beam", duration - given.get("preparation", 0) - given.get("exit", 0))
            preparation = given.get("preparation", duration - beam - given.get("exit", min(leaving, duration - beam)))
            preparation *= "beam" in given or "preparation" in given
            leaving = duration - beam - preparation
        enters = given.get("before_room", 0)
        begins = enters + preparation + given.get("first_day_extra", 0) * (number == 1)
        leaves = begins + beam + leaving
        duration = leaves + given.get("after_room", 0)
        room = self.bookings[number - 1].room if number <= len(self.bookings) else self.room
        uses = [Use(room, enters, leaves)] + [Use(BEAM, begins, begins + beam)] * site.shared_beam
        return Treatment(duration, tuple(uses + [Use(ANAESTHETIST, 0, duration)] * self.anaesthesia))

    def therapy(self, site: Facility, calendar: Instance, lost: Sequence[int]) -> Therapy:
        """On the calendar of an instance without therapies. `lost` are the days that it cannot use."""

        def day_of(when: date) -> int:
            return (when - calendar.start_date).days

        first, last = day_of(self.earliest), day_of(self.last_start)
        if self.latest is None:  # the usual window must not lie within a shutdown
            last = max(last, next((day for day in calendar.working_days if day >= first and day not in lost), last))
        entries = [replace(self.treatment(1, site), window=(first, last))]
        later = (self.treatment(number, site) for number in range(2, self.given["fractions"] + 1))
        entries += [replace(treatment, count=len(list(same))) for treatment, same in groupby(later)]
        booked = tuple((day_of(booking.date), booking.start) for booking in self.bookings)
        after = booked[-1][0] if booked else first
        therapy = replace(
            self.rules(site),
            entries=tuple(entries),
            booked=booked,
            excused=tuple(day for day in lost if day >= after and len(booked) < self.given["fractions"]),
            target=day_of(self.target) if self.target else None,
        )
        return therapy if "min_per_week" in self.given or therapy.min_gap == 1 else self._eased(therapy, calendar)

    def _eased(self, therapy: Therapy, calendar: Instance) -> Therapy:
        """A week with a holiday may be too short for spaced treatments, so the usual minimum gives way to it."""
        soonest = Course(calendar, replace(therapy, min_per_week=0)).earliest
        while Course(calendar, therapy).earliest != soonest:
            therapy = replace(therapy, min_per_week=therapy.min_per_week - 1)
        return therapy


def _fitting(weekdays: Sequence[int], min_gap: int) -> int:
    """The treatments that fit into every week, this many days apart."""
    chosen = list(weekdays[:1])
    for day in weekdays[1:]:
        if day - chosen[-1] >= min_gap:
            chosen.append(day)
    return min(len(chosen), 7 // min_gap)
