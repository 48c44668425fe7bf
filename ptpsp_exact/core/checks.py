"""What makes an instance well formed. Places are named as in the instance file."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise
from zoneinfo import ZoneInfo

from ptpsp_exact.core import limits
from ptpsp_exact.core.errors import InputError, check_choice, suggestion
from ptpsp_exact.core.limits import check_limit
from ptpsp_exact.core.parts import Alternative, Cancellation, Interval, Resource, Therapy, Treatment, Variation, Weights
from ptpsp_exact.core.text import first_few


def check_weights(weights: Weights, **tolerances: int) -> None:
    for name, minutes in tolerances.items():
        _require(0 <= minutes <= limits.MINUTES, name, f"must lie in 0 to {limits.MINUTES:,}")
    for name, weight in vars(weights).items():
        _require(0 <= (weight or 0) < math.inf, f"weights.{name}", f"must be finite and not negative, not {weight}")


def check_variation(variation: Variation | None) -> None:
    for name, phase in vars(variation).items() if variation else ():
        share = f"is a share of the mean from 0 to {limits.SPREAD}, such as 0.25; got {phase.spread}"
        _require(0 <= phase.spread <= limits.SPREAD, f"variation.{name}.spread", share)
        factor = f"is a factor on the planned minutes above 0 and up to {limits.MEAN_FACTOR}, such as 1.05"
        _require(0 < phase.mean <= limits.MEAN_FACTOR, f"variation.{name}.mean", f"{factor}; got {phase.mean}")


def check_weeks(
    week_start: int, spare_days: Sequence[int], working: Collection[int], day_name: Callable[[int], str]
) -> None:
    _check_weekday("week_start", week_start)
    _unique("spare_days", "day", spare_days)
    for day in spare_days:
        _require(day in working, "spare_days", f"{day_name(day)} must be among the working_days too")


def _check_weekday(place: str, weekday: int) -> None:
    _require(0 <= weekday <= 6, place, f"weekdays count from 0 for Monday to 6 for Sunday; got {weekday}")


def zone_named(name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"time_zone: {name!r} is not a zone such as Europe/Vienna") from None


def check_resources(resources: Sequence[Resource]) -> None:
    check_limit("resources", len(resources), "resources", limits.RESOURCES)
    _unique("resources", "id", (resource.id for resource in resources))
    for index, resource in enumerate(resources):
        _check_resource(f"resources[{index}] ({resource.id})", resource)
    _require(sum(resource.kind == "beam" for resource in resources) <= 1, "resources", "there can be only one beam")


def check_therapies(
    therapies: Sequence[Therapy],
    resources: Sequence[Resource],
    working: Collection[int],
    day_name: Callable[[int], str],
) -> None:
    check_limit("therapies", len(therapies), "therapies", limits.THERAPIES)
    check_limit("therapies", sum(e.count for t in therapies for e in t.entries), "treatments", limits.TREATMENTS)
    _unique("therapies", "id", (therapy.id for therapy in therapies))
    kinds = {resource.id: resource.kind for resource in resources}
    for index, therapy in enumerate(therapies):
        check_therapy(f"therapies[{index}] ({therapy.id})", therapy, kinds)
        _check_bookings(f"therapies[{index}] ({therapy.id}).booked", therapy, kinds, working, day_name)
    before = {therapy.id: therapy.follows.therapy for therapy in therapies if therapy.follows}
    places = {therapy.id: index for index, therapy in enumerate(therapies)}
    for name, cause in faults_in_following(before, places):
        raise InputError(f"therapies[{places[name]}] ({name}).follows: {cause}")


def check_cancellations(cancellations: Sequence[Cancellation]) -> None:
    check_limit("cancelled", len(cancellations), "therapies", limits.THERAPIES)
    _unique("cancelled", "therapy", (each.therapy for each in cancellations))
    for index, each in enumerate(cancellations):
        place = f"cancelled[{index}] ({each.therapy})"
        _require(each.fractions >= 1, f"{place}.fractions", f"must be at least 1, not {each.fractions}")
        distance = max(abs(each.day or 0), abs(each.ready or 0))
        check_limit(place, distance, "days from start_date", limits.HORIZON_DAYS)


def faults_in_following(before: Mapping[str, str], ids: Collection[str]) -> Iterator[tuple[str, str]]:
    """Each therapy's id with what is wrong about the one that it follows, which `before` gives."""
    follower: dict[str, str] = {}
    for name, other in before.items():
        if other not in ids:
            yield name, f"there is no therapy {other!r}{suggestion(other, ids)}"
        elif follower.setdefault(other, name) != name:
            yield name, f"{other!r} is already followed by {follower[other]!r}"
    seen_from: dict[str, str] = {}
    for name in before:
        walk = [name]
        while walk[-1] in before and walk[-1] not in seen_from:
            seen_from[walk[-1]] = name
            walk.append(before[walk[-1]])
        if len(walk) > 1 and seen_from.get(walk[-1]) == name:
            circle = walk[walk.index(walk[-1]) :]
            yield circle[0], f"the courses follow each other in a circle: {first_few(circle)}"


def check_therapy(place: str, therapy: Therapy, kinds: Mapping[str, str]) -> None:
    _require(bool(therapy.id), place, "the id is empty")
    for name, least in (
        ("min_per_week", 0),
        ("min_first_week", 0),
        ("max_per_week", max(1, therapy.min_per_week)),
        ("min_gap", 1),
        ("max_gap", therapy.min_gap),
        ("weight", 1),
        ("given_before", 0),
    ):
        value = getattr(therapy, name)
        _require(value >= least, f"{place}.{name}", f"must be at least {least}, not {value}")
    check_limit(f"{place}.weight", therapy.weight, "units of weight", limits.THERAPY_WEIGHT)
    for name in ("target", "admitted"):
        check_limit(f"{place}.{name}", abs(getattr(therapy, name) or 0), "days from start_date", limits.HORIZON_DAYS)
    _require(bool(therapy.entries), f"{place}.treatments", "a therapy needs at least one treatment")
    check_limit(place, sum(e.count for e in therapy.entries), "treatments", limits.TREATMENTS_PER_THERAPY)
    for index, treatment in enumerate(therapy.entries):
        _check_treatment(f"{place}.treatments[{index}]", treatment, kinds)
    if therapy.hours is not None:
        _check_interval(f"{place}.hours", therapy.hours)
    if therapy.follows:
        least, most = therapy.follows.gap
        _require(least >= 1, f"{place}.follows.gap", f"must be at least 1 day, not {least}")
        _require(most is None or most >= least, f"{place}.follows.gap", f"[{least}, {most}] ends before it starts")
    _check_days(f"{place}.promised", [day for day, _ in therapy.promised])
    for index, (_, start) in enumerate(therapy.promised):
        _check_start(f"{place}.promised[{index}]", start)
    _check_fixed(f"{place}.fixed", therapy)
    _require(therapy.start_weekdays != (), f"{place}.start_weekdays", "name at least one, or leave the key out")
    for weekday in therapy.start_weekdays or ():
        _check_weekday(f"{place}.start_weekdays", weekday)


def _check_fixed(place: str, therapy: Therapy) -> None:
    windows = [entry.window for entry in therapy.entries for _ in range(entry.count)] if therapy.fixed else []
    _unique(place, "treatment", (number for number, _, _ in therapy.fixed))
    _check_days(place, [day for _, day, _ in therapy.fixed])
    for index, (number, day, start) in enumerate(therapy.fixed):
        where = f"{place}[{index}]"
        _require(
            len(therapy.booked) < number <= len(windows), where, f"there is no treatment {number} without a booking"
        )
        first, last = windows[number - 1] or (day, day)
        _require(first <= day <= last, where, f"day {day} lies outside the window of treatment {number}")
        _check_start(where, start)


def _check_start(place: str, start: int) -> None:
    _require(0 <= start <= limits.MINUTES, place, f"the start must lie in 0 to {limits.MINUTES:,}")


def _check_bookings(
    place: str, therapy: Therapy, kinds: Mapping[str, str], working: Collection[int], day_name: Callable[[int], str]
) -> None:
    _require(len(therapy.booked) <= len(therapy.treatments), place, "there are more bookings than treatments")
    before = -1
    for index, (day, start, room) in enumerate(therapy.bookings):
        if day not in working or day <= before:
            cause = "does not lie after the booking before it" if day in working else "is not a working day"
            raise InputError(f"{place}[{index}]: {day_name(day)} {cause}")
        _check_start(f"{place}[{index}]", start)
        if room is not None and not (kinds.get(room) == "room" and therapy.treatments[index].way_in(room)):
            raise InputError(f"{place}[{index}]: {room!r} is not a room that this treatment can use")
        before = day


def _check_treatment(place: str, treatment: Treatment, kinds: Mapping[str, str]) -> None:
    _require(treatment.count >= 1, f"{place}.count", f"must be at least 1, not {treatment.count}")
    if window := treatment.window:
        _require(window[0] <= window[1], f"{place}.window", f"{list(window)} ends before it starts")
    rooms = [_check_way(place, treatment, kinds)]
    for index, alternative in enumerate(treatment.alternatives):
        rooms.append(_check_way(f"{place}.alternatives[{index}]", alternative, kinds))
    if treatment.alternatives:
        _require(None not in rooms, f"{place}.alternatives", "the entry and each alternative must hold a room")
        _unique(f"{place}.alternatives", "room", rooms)


def _check_way(place: str, treatment: Treatment | Alternative, kinds: Mapping[str, str]) -> str | None:
    """Returns the room that it holds."""
    _require(treatment.duration >= 0, f"{place}.duration", f"is negative: {treatment.duration}")
    check_limit(f"{place}.duration", treatment.duration, "minutes", limits.MINUTES)
    _unique(f"{place}.uses", "resource", (use.resource for use in treatment.uses))
    for resource, start, end in treatment.uses:
        if resource not in kinds:
            raise InputError(f"{place}.uses: unknown resource {resource!r}{suggestion(resource, kinds)}")
        _require(
            0 <= start < end <= treatment.duration,
            f"{place}.uses.{resource}",
            f"[{start}, {end}] must be a non-empty part of the duration, [0, {treatment.duration}]",
        )
    rooms = [use for use in treatment.uses if kinds[use.resource] == "room"]
    _require(len(rooms) <= 1, f"{place}.uses", "a treatment holds at most one room")
    for beam in treatment.uses:
        if rooms and kinds[beam.resource] == "beam":
            _require(
                rooms[0].start <= beam.start and beam.end <= rooms[0].end,
                f"{place}.uses.{beam.resource}",
                f"the beam interval must lie inside that of {rooms[0].resource}",
            )
    return rooms[0].resource if rooms else None


def check_calendar(
    start_date: date, opening: Interval, working_days: Sequence[int], exceptions: Sequence[tuple[int, Interval]]
) -> None:
    _require(1900 <= start_date.year <= 9000, "start_date", "the year must lie in 1900 to 9000")
    _check_interval("opening", opening)
    _check_days("working_days", working_days)
    _check_days("opening_exceptions", [day for day, _ in exceptions])
    for index, (_, changed) in enumerate(exceptions):
        _check_interval(f"opening_exceptions[{index}].opening", changed)
    openings = dict(exceptions)
    for day, following in pairwise(working_days):
        _require(
            openings.get(day, opening)[1] <= 1440 * (following - day) + openings.get(following, opening)[0],
            "opening",
            f"the opening of day {day} reaches into that of day {following}",
        )


def _check_resource(place: str, resource: Resource) -> None:
    _require(bool(resource.id), place, "the id is empty")
    check_choice(f"kind at {place}:", resource.kind, ("beam", "room", "other"))
    _require(resource.capacity >= 1, f"{place}.capacity", f"must be at least 1, not {resource.capacity}")
    check_limit(f"{place}.capacity", resource.capacity, "units", limits.THERAPIES)
    _require(resource.capacity == 1 or resource.kind == "other", f"{place}.capacity", "only the kind 'other' has one")
    minutes = resource.switch_minutes
    _require(0 <= minutes <= limits.MINUTES, f"{place}.switch_minutes", f"must lie in 0 to {limits.MINUTES:,}")
    _require(not minutes or resource.kind == "beam", f"{place}.switch_minutes", "only the beam switches")
    _check_days(f"{place}.exceptions", [change.day for change in resource.exceptions])
    hours = [(place, resource.regular, resource.unavailable)] + [
        (f"{place}.exceptions[{index}]", change.regular or resource.regular, change.unavailable or ())
        for index, change in enumerate(resource.exceptions)
    ]
    for where, regular, unavailable in hours:
        _check_interval(f"{where}.regular", regular)
        for index, interval in enumerate(unavailable):
            _check_interval(f"{where}.unavailable[{index}]", interval)


def _check_days(place: str, days: Iterable[int]) -> None:
    _unique(place, "day", days)
    for day in days:
        _require(day >= 0, place, f"day {day} lies before start_date")
        check_limit(place, day, "days of horizon", limits.HORIZON_DAYS)


def _check_interval(place: str, interval: Interval) -> None:
    _require(0 <= interval[0] <= interval[1], place, f"{list(interval)} must satisfy 0 <= from <= to")
    check_limit(place, interval[1], "minutes", limits.MINUTES)


def _unique(place: str, what: str, values: Iterable[Hashable]) -> None:
    for value, times in Counter(values).items():
        _require(times == 1, place, f"duplicate {what}: {value!r} appears {times} times")


def _require(holds: bool, place: str, cause: str) -> None:
    if not holds:
        raise InputError(f"{place}: {cause}")
