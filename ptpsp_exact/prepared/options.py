"""The choice of room, as data for the graph: how each step can be given, and which of those can follow each other.

An *option* is a kind, with whether taking it is a change of room. Where changes have a price, a kind can therefore be
two options, and the one before decides which of them is open. So a change costs at a node, like everything else.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.kernels.arrays import IntCube, Ints, IntTable, ints

NO_KIND = -1


class Options(NamedTuple):
    """Of one chain, by step and option. A step's first option is its entry's own way."""

    kind: IntTable  # filled up with NO_KIND
    is_change: IntTable
    can_begin: Ints  # by option of the first step
    can_follow: IntCube  # by step, its option, and the next step's


class _Option(NamedTuple):
    kind: int
    room: str | None
    is_change: bool


def changes_room(room_before: str | None, rooms: Sequence[str | None], room: str | None) -> bool:
    """Whether a treatment that has these `rooms` could stay in the room of the one before, and takes another."""
    return room_before is not None and room_before in rooms and room != room_before


def last_booked_room(course: Course) -> str | None:
    if not course.done:
        return None
    therapy = course.therapy
    return therapy.bookings[-1].room or course.instance.room_of(therapy.treatments[course.done - 1])


def options_of(instance: Instance, chain: Sequence[Course], kind_of: Callable[[Treatment], int]) -> Options:
    may_change = instance.weights.room_change is not None

    @cache
    def listed(course: Course, treatment: Treatment) -> tuple[_Option, ...]:
        ways = course.therapy.ways_of(treatment)
        flags = (False, True) if may_change and len(ways) > 1 else (False,)
        return tuple(_Option(kind_of(way), instance.room_of(way), flag) for flag in flags for way in ways)

    @cache
    def open_after(room: str | None, options: tuple[_Option, ...]) -> list[bool]:
        rooms = [option.room for option in options]
        return [option.is_change == changes_room(room, rooms, option.room) for option in options]

    steps = [(course, listed(course, treatment)) for course in chain for treatment in course.treatments]
    width = max(len(own) for _, own in steps)
    options = Options(
        kind=ints(len(steps), width, fill=NO_KIND),
        is_change=ints(len(steps), width),
        can_begin=ints(width),
        can_follow=ints(len(steps), width, width),
    )
    options.can_begin[: len(steps[0][1])] = open_after(last_booked_room(chain[0]), steps[0][1])
    for step, (course, own) in enumerate(steps):
        options.kind[step, : len(own)] = [option.kind for option in own]
        options.is_change[step, : len(own)] = [option.is_change for option in own]
        if step:
            course_before, before = steps[step - 1]
            rooms = [option.room if course is course_before else None for option in before]  # a new therapy is free
            options.can_follow[step - 1, : len(before), : len(own)] = [open_after(room, own) for room in rooms]
    return options
