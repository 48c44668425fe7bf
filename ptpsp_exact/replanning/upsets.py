"""Why an appointment that a patient has been told of cannot stay as it is, whatever the new plan does."""

from functools import cache, partial
from typing import Literal, NamedTuple

from ptpsp_exact.core.day import Day, ways_left
from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.replanning.old_plan import Visit

Cause = Literal["outage", "absence", "course changed", "rule"]


class Upset(NamedTuple):
    """One that `rules_out` an appointment leaves no way to keep its time, so there is no promise to break."""

    cause: Cause
    detail: str
    rules_out: bool = True

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}"


AWAY = Upset("absence", "the patient is away")
SHORTER = Upset("course changed", "it is shorter")


def fits_at(day: Day, way: Treatment, start: int, leeway: int = 0) -> bool:
    """Whether it could start then on an otherwise empty day, or within the `leeway` of it."""
    latest = min(start + leeway, day.latest_start(way))
    return any(max(first, start - leeway) <= min(last, latest) for first, last in day.start_stretches(way))


class Upsets:
    """Looks at each appointment alone, on the facility's own hours."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._day = cache(partial(Day.of, instance))
        self._usual_day = Day.of(instance, -1)

    def of_rest(self, therapy: Therapy, coming: list[Visit]) -> dict[int, Upset]:
        """By day, for the visits that follow a therapy's bookings. One that is ruled out passes its treatment on."""
        upsets = {}
        possible = ways_left(self._instance, therapy)
        place = len(therapy.booked)
        for visit in coming:
            upset = SHORTER if place >= len(therapy.treatments) else self._of(therapy, place, possible, visit)
            if upset:
                upsets[visit.day] = upset
            place += not (upset and upset.rules_out)
        return upsets

    def _of(self, therapy: Therapy, place: int, possible: set[Treatment], visit: Visit) -> Upset | None:
        if visit.day not in self._instance.working_set:
            return Upset("outage", "the clinic is closed")
        day = self._day(visit.day)
        treatment = therapy.treatments[place]
        ways = [way for way in therapy.ways_of(treatment) if way in possible]
        if visit.day in therapy.excused and not all(map(day.is_closed_to, ways)):
            return AWAY
        leeway = self._instance.move_minutes
        rules_out = visit.day in therapy.excused or not any(fits_at(day, way, visit.start, leeway) for way in ways)
        told = treatment.way_in(visit.room)
        if told is None:
            return Upset("course changed", "another room", rules_out)
        if day.is_closed_to(told):
            return Upset("outage", _obstacle(day, told, visit.start), rules_out or all(map(day.is_closed_to, ways)))
        if fits_at(day, told.within(therapy.hours), visit.start):
            return None
        if visit.duration not in (None, told.duration):
            return Upset("course changed", "another length", rules_out)
        if fits_at(day, told, visit.start):
            return Upset("rule", "it lies outside the patient's hours", rules_out)
        cause: Cause = "outage" if fits_at(self._usual_day, told, visit.start) else "rule"
        return Upset(cause, _obstacle(day, told, visit.start), rules_out)


def _obstacle(day: Day, way: Treatment, start: int) -> str:
    for use in way.uses:
        if day.hours[use.resource].available(start + use.start, start + use.end) < use.minutes:
            return f"{use.resource} is not available"
    return "the clinic is closed"
