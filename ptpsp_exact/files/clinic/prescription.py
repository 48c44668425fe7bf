"""From a row of the therapy list to a therapy: what a clinic would expect where the row is silent."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

from ptpsp_exact.core import usual
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.day import ClosedDays
from ptpsp_exact.core.instance import Alternative, Follows, Instance, Interval, Therapy, Treatment, Use
from ptpsp_exact.core.parts import entries_of
from ptpsp_exact.files.clinic.facility import ANAESTHETIST, BEAM, Facility


class Booking(NamedTuple):
    row: int
    date: date
    start: int
    room: str
    minutes: int | None  # its own length, if the row has an end


class Prescription(NamedTuple):
    """`given` holds the numeric cells that are filled, by column."""

    row: int
    id: str
    patient: str  # the id as written, which a further course shares with the first
    rooms: Sequence[str]
    earliest: date
    latest: date | None
    target: date | None
    weight: int
    anaesthesia: bool
    weekly_break: bool | None
    unbroken: bool
    hours: Interval | None
    away: Collection[date]
    given: Mapping[str, int]
    particle: str | None = None
    start_weekdays: tuple[int, ...] | None = None
    staff: Collection[str] = ()
    admitted: date | None = None
    follows: str | None = None
    free_from: date = date.min  # by when the course before it is over for certain
    bookings: Sequence[Booking] = ()
    given_before: int = 0  # treatments before the first booking
    is_cancelled: bool = False  # it then has only its bookings
    cancelled_on: date | None = None

    @property
    def dates(self) -> tuple[date | None, ...]:
        return self.earliest, self.latest, self.target

    @property
    def rest(self) -> tuple[int, int | None]:
        return self.given.get("min_rest", 1), self.given.get("max_rest")

    @property
    def left(self) -> int:
        """The treatments that are still to be planned."""
        return 0 if self.is_cancelled else self.unbooked

    @property
    def unbooked(self) -> int:
        return self.given["fractions"] - self.given_before - len(self.bookings)

    @property
    def last_start(self) -> date:
        booked = [booking.date for booking in self.bookings[:1]]
        if self.latest:
            return max([self.latest, *booked]) if self.given_before else self.latest
        ready = max(self.earliest, self.target or self.earliest, self.free_from)
        last = ready + timedelta(days=usual.START_WINDOW)
        for day in sorted(self.away):
            last += timedelta(days=ready <= day <= last)
        return max([last, *booked])

    def rules(self, site: Facility) -> Therapy:
        rules = usual.usual_rules(self.id, {**self.given, "unbroken": self.unbroken}, site.weekdays, site.week_start)
        return replace(
            rules,
            weekly_break=rules.weekly_break if self.weekly_break is None else self.weekly_break,
            weight=self.weight,
            unbroken=self.unbroken,
            hours=self.hours,
            given_before=self.given_before,
            particle=self.particle,
            start_weekdays=self.start_weekdays,
        )

    def last_day(self, site: Facility) -> int:
        """As an ordinal: the course can end by this date however late it starts, unless the facility loses days."""
        begins = self.bookings[-1].date if self.bookings else self.last_start
        weeks_away = {day.isocalendar()[:2] for day in self.away}
        return begins.toordinal() + usual.days_needed(self.rules(site), self.left, site.weekdays) + 7 * len(weeks_away)

    def usual_way(self, number: int, room: str, site: Facility, minutes: int | None = None) -> Treatment:
        """The treatment with this number of the whole course, in one room.

        With `minutes` it takes that long, and the difference is time in the room. The beam keeps its place as far as
        it fits; where the list gives it all of the duration, it grows with that.
        """
        given = self.given
        preparation, beam, leaving = (given.get(name, usually) for name, usually in usual.MINUTES.items())
        if duration := given.get("duration"):
            beam = given.get("beam", duration - given.get("preparation", 0) - given.get("exit", 0))
            preparation = given.get("preparation", duration - beam - given.get("exit", min(leaving, duration - beam)))
            preparation *= "beam" in given or "preparation" in given
            leaving = duration - beam - preparation
        enters = given.get("before_room", 0)
        begins = enters + preparation + given.get("first_day_extra", 0) * (number == 1)
        leaves = begins + beam + leaving
        duration = leaves + given.get("after_room", 0)
        if minutes is not None:
            extra = minutes - duration
            duration = minutes
            leaves += extra
            if leaves <= enters:
                enters = 0
                leaves = duration
            if "duration" in given and "beam" not in given:
                beam = max(1, beam + extra)
            beam = min(beam, leaves - enters)
            begins = min(begins, leaves - beam)
        uses = [Use(room, enters, leaves)]
        if site.shared_beam and beam:
            uses.append(Use(BEAM, begins, begins + beam))
        spans = {"preparation": (enters, begins), "room": (enters, leaves), "all": (0, duration)}
        for name, staff in site.staff.items():
            is_needed = room in staff.rooms or name in self.staff or (name == ANAESTHETIST and self.anaesthesia)
            if is_needed and (use := Use(name, *spans[staff.during])).minutes > 0:
                uses.append(use)
        return Treatment(duration, tuple(uses))

    def _treatments(self, site: Facility) -> list[Treatment]:
        """A booked one has the one way in which it is booked. The others have a way in each of the rooms."""

        def with_choice(number: int) -> Treatment:
            own, *others = (self.usual_way(number, room, site) for room in self.rooms)
            return replace(own, alternatives=tuple(Alternative(way.duration, way.uses) for way in others))

        treatments = [
            self.usual_way(number, booking.room, site, booking.minutes)
            for number, booking in enumerate(self.bookings, start=self.given_before + 1)
        ]
        if not treatments:
            treatments.append(with_choice(1))
        return treatments + [with_choice(2)] * (len(self.bookings) + self.left - len(treatments))

    def therapy(self, site: Facility, calendar: Instance, closed: ClosedDays, shut: set[int]) -> Therapy:
        """On the calendar of an instance without therapies, where no one can be treated on the days that are `shut`."""

        def day_of(when: date) -> int:
            return (when - calendar.start_date).days

        treatments = self._treatments(site)
        booked = tuple((day_of(booking.date), booking.start) for booking in self.bookings)
        therapy = replace(self.rules(site), entries=entries_of(treatments), booked=booked)
        away = {day for when in self.away if 0 <= (day := day_of(when)) <= max(calendar.working_days, default=0)}
        lost = shut | away | closed.to_rest_of(therapy)
        first = day_of(self.earliest)
        last = day_of(self.last_start)
        if self.latest is None:  # the usual window must not lie within a shutdown
            last = max(last, next((day for day in calendar.working_days if day >= first and day not in lost), last))
        after = booked[-1][0] if booked else first
        absences = {day for day in away if day >= first} - {day for day, _ in booked}  # `replan` needs the past ones
        therapy = replace(
            therapy,
            entries=(replace(treatments[0], window=(first, last)), *entries_of(treatments[1:])),
            excused=tuple(sorted({day for day in lost if day >= after and self.left} | absences)),
            target=day_of(self.target) if self.target and not self.given_before else None,
            admitted=day_of(self.admitted) if self.admitted else None,
        )
        if "min_per_week" not in self.given and therapy.min_gap > 1:
            therapy = self._eased(therapy, calendar)
        return replace(therapy, follows=Follows(self.follows, self.rest) if self.follows else None)

    def _eased(self, therapy: Therapy, calendar: Instance) -> Therapy:
        """A week with a holiday may be too short for spaced treatments, so the usual minimum gives way to it."""
        soonest = Course(calendar, replace(therapy, min_per_week=0)).earliest
        while Course(calendar, therapy).earliest != soonest:
            therapy = replace(therapy, min_per_week=therapy.min_per_week - 1)
        return therapy
