"""The day rules for a user's own heuristic: where a therapy can go on, and how early it can end."""

from collections.abc import Iterable

from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.caching import cached_property, kept_by_identity
from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.course import Course, Place, last_days_allowed, open_courses
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Instance


class _Ways:
    def __init__(self, course: Course) -> None:
        self.course = course

    @cached_property
    def places(self) -> list[set[Place]]:
        """For each treatment that is not booked, the places that lie on some way from the beginning to the end."""
        course = self.course
        reached = [set(course.entries)]
        for first, last in course.windows[1:]:
            later = {each for place in reached[-1] for each in course.rules.following(place)}
            reached.append({place for place in later if first <= place.day <= last})
        kept = [{place for place in reached.pop() if place.day in last_days_allowed(course)}]
        for places in reversed(reached):
            kept.append({place for place in places if not kept[-1].isdisjoint(course.rules.following(place))})
        return kept[::-1]


@kept_by_identity
def _ways_by_therapy(instance: Instance) -> dict[str, _Ways]:
    return {course.therapy.id: _Ways(course) for course in open_courses(instance)}


@with_checked_arguments
def earliest_finish(instance: Instance, therapy: str) -> int | None:
    """The day from which the objective counts the delay of the `therapy` with this id in the `instance`.

    It is None if the therapy's rules contradict each other.
    """
    check_choice("therapy", therapy, instance.therapy_by_id)
    ways = _ways_by_therapy(instance).get(therapy)
    return ways.course.earliest if ways else instance.therapy_by_id[therapy].bookings[-1].day


@with_checked_arguments
def feasible_days(instance: Instance, therapy: str, days: Iterable[int] = (), *, after: int | None = None) -> list[int]:
    """The days on which a therapy's next treatment can lie, so that the rest of its course can keep every day rule too.

    Resources are not looked at. The list is empty once the course is complete.

    Args:
        instance: The clinic.
        therapy: The therapy's id.
        days: Those chosen so far for its treatments that are not booked.
        after: The last day of the therapy that it follows. By default, any on which that could end.

    Raises:
        InputError: If one of the `days` is not feasible itself.
    """
    check_choice("therapy", therapy, instance.therapy_by_id)
    after = converted("after", after, int | None)
    ways = _ways_by_therapy(instance).get(therapy)
    places = ways.places[0] if ways else set()
    own = instance.therapy_by_id[therapy]
    if own.follows and not own.booked and after is not None:
        places = {place for place in places if own.follows.allows(place.day - after)}
    for done, day in enumerate(converted("days", tuple(days), tuple[int, ...]), 1):
        place = next((place for place in places if place.day == day), None)
        if place is None or ways is None:
            raise InputError(f"days: treatment {len(own.booked) + done} of {therapy} cannot lie on day {day}")
        places = ways.places[done].intersection(ways.course.rules.following(place)) if ways.places[done:] else set()
    return sorted(place.day for place in places)
