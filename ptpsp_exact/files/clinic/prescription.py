"""From a row of the therapy list to a therapy: what a clinic would expect where the row is silent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from ptpsp_exact.core import usual
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.instance import Instance, Therapy, Treatment, Use
from ptpsp_exact.core.parts import entries_of
from ptpsp_exact.files.clinic.facility import ANAESTHETIST, BEAM, Facility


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
        return max([max(self.earliest, self.target or self.earliest) + timedelta(days=usual.START_WINDOW), *booked])

    def rules(self, site: Facility) -> Therapy:
        rules = usual.usual_rules(self.id, self.given, site.weekdays)
        rests = rules.weekly_break if self.weekly_break is None else self.weekly_break
        return replace(rules, weekly_break=rests, weight=self.weight)

    def last_day(self, site: Facility) -> int:
        """As an ordinal: the course can end by this date however late it starts, unless days are lost."""
        begins = self.bookings[-1].date if self.bookings else self.last_start
        left = self.given["fractions"] - len(self.bookings)
        return begins.toordinal() + usual.days_needed(self.rules(site), left, site.weekdays)

    def treatment(self, number: int, site: Facility) -> Treatment:
        given = self.given
        preparation, beam, leaving = (given.get(name, minutes) for name, minutes in usual.MINUTES.items())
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

        first = day_of(self.earliest)
        last = day_of(self.last_start)
        if self.latest is None:  # the usual window must not lie within a shutdown
            last = max(last, next((day for day in calendar.working_days if day >= first and day not in lost), last))
        entries = [replace(self.treatment(1, site), window=(first, last))]
        later = (self.treatment(number, site) for number in range(2, self.given["fractions"] + 1))
        entries += entries_of(later)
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
