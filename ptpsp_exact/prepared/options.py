"""The choice of room, as data for the graph: how each step can be given, and which of those can follow each other.

An *option* is a kind, with whether taking it is a change of room. Where changes have a price, a kind can therefore be
two options, and the one before decides which of them is open. So a change costs at a node, like everything else.

A stretch is the last day less the shortest end that the first day allows. So the last node pays for the one, and the
first node gets back the other. That fails where spare days could take the difference below 0. Such a course has each
option once for each shortest end, and keeps to the one that it begins with. Its last node then knows the whole stretch.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.kernels.arrays import IntCube, Ints, IntTable, ints

NO_KIND = -1
NO_END = -1


class Options(NamedTuple):
    """Of one chain, by step and option. A step's first option is its entry's own way."""

    kind: IntTable  # filled up with NO_KIND
    is_change: IntTable
    shortest_end: IntTable  # that the option remembers, or NO_END
    can_begin: Ints  # by option of the first step
    can_follow: IntCube  # by step, its option, and the next step's


class _Option(NamedTuple):
    kind: int
    room: str | None
    is_change: bool
    shortest_end: int


def changes_room(room_before: str | None, rooms: Sequence[str | None], room: str | None) -> bool:
    """Whether a treatment that has these `rooms` could stay in the room of the one before, and takes another."""
    return room_before is not None and room_before in rooms and room != room_before


def last_booked_room(course: Course) -> str | None:
    if not course.done:
        return None
    therapy = course.therapy
    return therapy.bookings[-1].room or course.instance.room_of(therapy.treatments[course.done - 1])


def _shortest_ends(course: Course) -> list[int]:
    if not course.can_gain_on_spare_days:
        return [NO_END]
    ends = (course.shortest_end(place.day) for place in course.entries)
    return sorted({end for end in ends if end is not None}) or [NO_END]


def options_of(instance: Instance, chain: Sequence[Course], kind_of: Callable[[Treatment], int]) -> Options:
    may_change = instance.weights.room_change is not None

    @cache
    def listed(course: Course, treatment: Treatment) -> tuple[_Option, ...]:
        ways = course.therapy.ways_of(treatment)
        flags = (False, True) if may_change and len(ways) > 1 else (False,)
        return tuple(
            _Option(kind_of(way), instance.room_of(way), flag, end)
            for end in _shortest_ends(course)
            for flag in flags
            for way in ways
        )

    @cache
    def open_after(room: str | None, end: int, options: tuple[_Option, ...]) -> list[bool]:
        rooms = [option.room for option in options]
        return [
            option.is_change == changes_room(room, rooms, option.room) and end in (NO_END, option.shortest_end)
            for option in options
        ]

    steps = [(course, listed(course, treatment)) for course in chain for treatment in course.treatments]
    width = max(len(own) for _, own in steps)
    options = Options(
        kind=ints(len(steps), width, fill=NO_KIND),
        is_change=ints(len(steps), width),
        shortest_end=ints(len(steps), width, fill=NO_END),
        can_begin=ints(width),
        can_follow=ints(len(steps), width, width),
    )
    options.can_begin[: len(steps[0][1])] = open_after(last_booked_room(chain[0]), NO_END, steps[0][1])
    for step, (course, own) in enumerate(steps):
        options.kind[step, : len(own)] = [option.kind for option in own]
        options.is_change[step, : len(own)] = [option.is_change for option in own]
        options.shortest_end[step, : len(own)] = [option.shortest_end for option in own]
        if step:
            course_before, before = steps[step - 1]
            is_same = course is course_before  # a new therapy is free
            memories = [(option.room, option.shortest_end) if is_same else (None, NO_END) for option in before]
            options.can_follow[step - 1, : len(before), : len(own)] = [open_after(*each, own) for each in memories]
    return options
