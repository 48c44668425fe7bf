"""Facilities beyond the paper's: breaks, shifts, shared staff, holidays and bookings, fixed or drawn at random."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import HoursException, Instance, Interval, Resource, Therapy
from ptpsp_exact.instances.draws import Draw, Patients, Times

OPENS = 360
_FRIDAY = 4
_USABLE = 0.97  # of the scarcest resource's minutes, in the pace of a random facility


class Facility(NamedTuple):
    """Times are minutes after the opening; rooms count from 0."""

    rooms: int = 3
    regular: int = 840
    room_breaks: tuple[tuple[int, Interval], ...] = ()
    beam_breaks: tuple[Interval, ...] = ()
    shifts: tuple[tuple[int, Interval], ...] = ()  # a room's own regular hours
    friday: int | None = None  # the beam's regular end on Fridays
    holidays: tuple[int, ...] = ()
    booked_days: int = 0  # the first days, on which patients under way have their appointments

    def resources(self, patients: Patients, days: Sequence[int]) -> tuple[Resource, ...]:
        def clock(span: Interval) -> Interval:
            return OPENS + span[0], OPENS + span[1]

        hours = clock((0, self.regular))
        shifts = dict(self.shifts)
        fridays = tuple(HoursException(d, clock((0, self.friday))) for d in days if self.friday and d % 7 == _FRIDAY)
        resources = [Resource("beam", "beam", hours, tuple(map(clock, self.beam_breaks)), fridays)]
        for room in range(self.rooms):
            breaks = tuple(clock(span) for own, span in self.room_breaks if own == room)
            resources.append(Resource(f"room{room + 1}", "room", clock(shifts.get(room, (0, self.regular))), breaks))
        resources.append(Resource("anaesthetist", "other", clock((0, self.regular // 2))))
        resources += [Resource(team, "other", hours) for team, *_ in patients.teams]
        office_hours = clock((self.regular // 7, self.regular * 5 // 7))
        resources += [Resource(reviewer, "other", office_hours) for reviewer in patients.reviewers]
        doctor = Resource("doctor", "other", clock((self.regular // 7, self.regular * 9 // 14)))
        return (*resources, *[doctor] * patients.doctor)


def staggered_breaks(rooms: int, regular: int, check: int = 30, lunch: int = 30) -> tuple[tuple[int, Interval], ...]:
    """A morning check and a lunch break in each room, one room after the other."""
    noon = regular * 3 // 7
    checks = [(room, (check * room, check * (room + 1))) for room in range(rooms * bool(check))]
    return (*checks, *((room, (noon + (lunch + 3) * room, noon + (lunch + 3) * room + lunch)) for room in range(rooms)))


def beam_stops(regular: int) -> tuple[Interval, ...]:
    return (regular * 5 // 14, regular * 5 // 14 + 15), (regular * 5 // 7, regular * 5 // 7 + 10)


def random_facility(patients: Patients, draw: Draw) -> tuple[Facility, Patients, list[float], float]:
    """A facility with its patients, its rooms' shares of them, and the treatments that arrive for each day."""

    def happens(chance: float) -> bool:
        return draw.uniform() < chance

    rooms = draw.whole(2, 6)
    regular = 60 * draw.whole(10, 14)
    beam = draw.whole(8, 18)
    leaving = draw.whole(2, 6)
    mean = max(6, round(beam * (rooms - 1) * (0.45 + 0.4 * draw.uniform())))
    times = Times((mean - mean // 4, mean + mean // 4), (leaving, leaving + 3), beam, 0.3 * beam, (beam // 3, 2 * beam))
    names = [f"room{room + 1}" for room in range(rooms)]
    teams = tuple((f"team{n + 1}", *names[2 * n : 2 * n + 2]) for n in range(draw.whole(1, rooms // 2) * happens(0.5)))
    patients = patients._replace(times=times, teams=teams, doctor=happens(0.4), anaesthesia=0.08 * draw.uniform())
    facility = Facility(
        rooms,
        regular,
        staggered_breaks(rooms, regular, 15 * draw.whole(0, 2), 15 * draw.whole(2, 3)) if happens(0.5) else (),
        beam_stops(regular)[: draw.whole(0, 2)],
        ((0, (0, regular - 60 * draw.whole(1, 3))), (rooms - 1, (60 * draw.whole(1, 3), regular)))
        if happens(0.35)
        else (),
        regular - 60 * draw.whole(1, 2) if happens(0.25) else None,
        tuple(sorted({7 * draw.whole(1, 8) + draw.whole(0, 4) for _ in range(draw.whole(0, 3))})),
        draw.whole(2, 10) * happens(0.4),
    )
    mix = [0.8 + 0.4 * draw.uniform() for _ in names]
    return facility, patients, mix, _capacity(facility, patients, mix) * (0.85 + 0.3 * draw.uniform())


def _capacity(facility: Facility, patients: Patients, mix: Sequence[float]) -> float:
    """About how many treatments fill the scarcest of beam, rooms and teams."""
    times = patients.times
    shares = {f"room{room + 1}": share / sum(mix) for room, share in enumerate(mix)}
    preparation = fmean(times.preparation)
    needs = {room: share * (preparation + times.beam + fmean(times.exit)) for room, share in shares.items()}
    needs |= {team: sum(map(shares.__getitem__, own)) * (preparation + 2) for team, *own in patients.teams}
    minutes = {resource.id: resource.on(0).regular_minutes for resource in facility.resources(patients, ())}
    return _USABLE * min(minutes[name] / need for name, need in (needs | {"beam": times.beam}).items())


def with_bookings(instance: Instance, days: int) -> Instance:
    """The therapies released in the first days are under way: booked daily until then, each at its earliest start."""
    calendar = {day: Day.of(instance, day) for day in instance.working_days if day < days}

    def booked(therapy: Therapy) -> Therapy:
        release = (therapy.entries[0].window or (0, 0))[0]
        bookings = []
        for treatment, day in zip(therapy.treatments, (day for day in calendar if day >= release), strict=False):
            start = calendar[day].earliest_start(treatment)
            calendar[day] = replace(calendar[day], treatments=(treatment,), pins=((0, start),)).around_pins()
            bookings.append((day, start))
        return replace(therapy, booked=tuple(bookings), min_first_week=1 if bookings else therapy.min_first_week)

    return replace(instance, therapies=tuple(map(booked, instance.therapies)))
