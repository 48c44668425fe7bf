"""The booking desk: it knows the appointments so far, and makes offers for one more course."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ptpsp_exact.booking.occupancy import Occupancy, Wish
from ptpsp_exact.booking.policies import Charges, Policy
from ptpsp_exact.booking.search import CourseSearch, Path
from ptpsp_exact.core.course import Course, Place, conflict, course_of
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.parts import ANY_TIME
from ptpsp_exact.core.schedule import Appointment, Schedule, treatment_of
from ptpsp_exact.core.text import counted, first_few
from ptpsp_exact.judge.objective import cost_of, course_cost
from ptpsp_exact.judge.reading import finishes_of

_NOON = 12 * 60
_HALVES = (Wish((0, _NOON - 1), missed=math.inf), Wish((_NOON, ANY_TIME[1]), missed=math.inf))
_LEAST_STEP = 30  # minutes between the times of day around which steady starts are tried


@dataclass(frozen=True)
class Offer:
    """A way to fit a course in that moves nobody. Printed, it is a sentence for the planner.

    `treatments` are the appointments that it adds, from `first_day` to `last_day`. They raise the objective by `cost`,
    and the policy charges `price` for the time that they take from later patients. The course starts `late_days` after
    its target, and adds `extended_minutes` of overtime. From `offer`, it has the validated `schedule` with this offer
    taken.
    """

    treatments: tuple[Appointment, ...]
    cost: float
    price: float
    first_day: int
    last_day: int
    late_days: int
    extended_minutes: int
    text: str
    schedule: Schedule | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.text


class Desk:
    def __init__(
        self, instance: Instance, appointments: Iterable[Appointment], policy: Policy, first_day: int = 0
    ) -> None:
        """It makes no offer before the `first_day`."""
        self._first_day = first_day
        self.instance = instance
        self.courses: dict[str, list[Appointment]] = defaultdict(list)  # by therapy, in order
        self.occupancy = Occupancy(instance, (), policy.shortest_useful)
        self._hold = policy.hold
        self._finishes = finishes_of(instance)
        self.book(sorted(appointments))

    def book(self, appointments: Sequence[Appointment]) -> None:
        self.occupancy.add(each for each in appointments if each.day >= self._first_day)
        for appointment in appointments:
            self.courses[appointment.therapy].append(appointment)

    def is_complete(self, therapy: Therapy) -> bool:
        return len(self.courses[therapy.id]) == len(therapy.treatments)

    def offers(self, therapy: Therapy, first_day: int, charges: Charges, count: int) -> list[Offer]:
        """The best that differ in their first day, room or half of the day. Raises InfeasibleError if there is none."""
        search = self._search_for(therapy, first_day)
        price = charges.price
        latest_start = math.inf
        if charges.for_urgent and (soonest := next(search.cheapest(Wish(), charges.for_urgent), None)):
            latest_start = soonest.appointments[0].day + self._hold
        wishes = [Wish(), *self._steady_wishes(), *(_HALVES if count > 1 else ())]
        paths = dict.fromkeys(
            path for wish in wishes for path in islice(search.cheapest(wish, price, latest_start), count)
        )
        distinct: dict[tuple[int, str | None, bool], Offer] = {}
        for each in sorted((self._offer(therapy, path) for path in paths), key=_rank):
            first = each.treatments[0]
            distinct.setdefault((first.day, first.room, first.start < _NOON), each)
        if not distinct:
            raise self._refusal(therapy, search)
        return list(distinct.values())[:count]

    def one_for_each_day(self, therapy: Therapy, first_day: int) -> list[Offer]:
        """The cheapest offer for each day on which the course can begin, cheapest first."""
        search = self._search_for(therapy, first_day)
        wishes = [Wish(), *self._steady_wishes()]
        paths = dict.fromkeys(path for wish in wishes for path in search.cheapest(wish, None, in_each_room=False))
        distinct: dict[int, Offer] = {}
        for each in sorted((self._offer(therapy, path) for path in paths), key=_rank):
            distinct.setdefault(each.first_day, each)
        if not distinct:
            raise self._refusal(therapy, search)
        return list(distinct.values())

    def _search_for(self, therapy: Therapy, first_day: int) -> CourseSearch:
        instance = self.instance
        course = course_of(instance, therapy.id)
        if course.earliest is None:
            raise InfeasibleError(conflict(instance, therapy))
        last_days: Sequence[int] = range(instance.working_days[-1] + 1)
        follower = instance.follower_of.get(therapy.id)
        if follower and follower.follows and (planned := self.courses[follower.id]):
            last_days = [day for day in last_days if follower.follows.allows(planned[0].day - day)]
        return CourseSearch(course, self.occupancy, self._entries(course, first_day), set(last_days))

    def _entries(self, course: Course, first_day: int) -> list[Place]:
        therapy = course.therapy
        name = self.instance.date_name
        entries = [place for place in course.entries if place.day >= first_day]
        cause = f"it must go ahead by {name(course.entries[-1].day)}, and no day before {name(first_day)} may be used"
        if entries and therapy.follows and not course.done:
            before = self.instance.therapy_by_id[therapy.follows.therapy]
            if not self.is_complete(before):
                raise InfeasibleError(f"there is no offer for {therapy.id}: it follows {before.id}; book that first")
            ends = self.courses[before.id][-1].day
            entries = [place for place in entries if therapy.follows.allows(place.day - ends)]
            cause = f"it follows {before.id}, which ends on {name(ends)}, and none of its first days has the right rest"
        if not entries:
            raise InfeasibleError(f"there is no offer for {therapy.id}: {cause}")
        return entries

    def _steady_wishes(self) -> Iterator[Wish]:
        """Drift and jumps tie a course's starts together. So where they have a price, try each time of day for all."""
        instance = self.instance
        per_minute = (instance.weights.drift_hour + instance.weights.jump_hour) / 60
        if per_minute and (regular := [resource.regular for resource in instance.resources]):
            width = instance.steady_minutes
            for first in range(min(regular)[0], max(end for _, end in regular), max(_LEAST_STEP, width)):
                yield Wish((first, first + width), per_minute=per_minute)

    def _offer(self, therapy: Therapy, path: Path) -> Offer:
        """Its cost is the judge's for the course, and that of the overtime which it adds."""
        instance = self.instance
        own = course_cost(instance, self._finishes, therapy, [*self.courses[therapy.id], *path.appointments])
        assert own is not None
        _, *amounts = cost_of(instance, {therapy.id: own}, ()).charged
        cost = instance.weights.total(path.extended, *amounts)
        return Offer(
            treatments=path.appointments,
            cost=cost,
            price=path.price,
            first_day=path.appointments[0].day,
            last_day=path.appointments[-1].day,
            late_days=own.late,
            extended_minutes=path.extended,
            text=self._words(therapy, path, own.late),
        )

    def _words(self, therapy: Therapy, path: Path, late_days: int) -> str:
        instance = self.instance
        rows = path.appointments
        days = " to ".join(dict.fromkeys(instance.date_name(row.day) for row in (rows[0], rows[-1])))
        rooms = dict.fromkeys(filter(None, (instance.room_of(treatment_of(instance, row)) for row in rows)))
        parts = [f"{counted(len(rows), 'treatment')}, {days}" + f", in {' and '.join(rooms)}" * bool(rooms)]
        starts = sorted({row.start for row in rows[1:]})
        if starts in ([], [rows[0].start]):
            parts.append(f"at {clock(rows[0].start)}")
        else:
            later = f"between {clock(starts[0])} and {clock(starts[-1])}" if starts[1:] else f"at {clock(starts[0])}"
            parts.append(f"first at {clock(rows[0].start)}, then {later}")
        if therapy.target is not None and not therapy.booked:
            parts.append(f"{counted(late_days, 'day')} late" if late_days else "on time")
        parts.append(f"adds {counted(path.extended, 'minute')} of overtime" if path.extended else "no overtime")
        return "; ".join(parts)

    def _refusal(self, therapy: Therapy, search: CourseSearch) -> InfeasibleError:
        if obstacles := search.obstacles():
            days = first_few(
                [f"{self.instance.date_name(day)} ({', '.join(names)})" for day, names in obstacles.items()]
            )
            cause = f"it finds no gap on {counted(len(obstacles), 'day')}, and cannot go around those: {days}"
        elif (follower := self.instance.follower_of.get(therapy.id)) and self.courses[follower.id]:
            cause = f"it cannot end so that the planned start of {follower.id} follows it"
        elif any(entry.alternatives for entry in therapy.entries) and self.instance.weights.room_change is None:
            cause = "no one room has a gap on all of its days, and without weights.room_change it must keep its room"
        else:
            cause = "from the days on which it may still begin, it cannot keep its windows and its weekly rules"
        remedy = "Allow it a later start, or let `replan` move others"
        return InfeasibleError(f"there is no offer for {therapy.id} that moves nobody: {cause}. {remedy}")


def _rank(offer: Offer) -> tuple[float, int]:
    return float(f"{offer.cost + offer.price:.12g}"), offer.first_day
