"""The judge's own reading of the day rules and of a therapy's earliest finish."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product

from ptpsp_exact.core.instance import Instance, Therapy, Treatment
from ptpsp_exact.core.schedule import Appointment

State = tuple[int, int, bool]  # a treatment's day, its number within that week, and whether that week is the first

_INSTANCES_KEPT = 4  # with what has been worked out about them


class DayRules:
    """The rules of one therapy, each as a question."""

    def __init__(self, instance: Instance, therapy: Therapy, uses_spare_days: bool = True) -> None:
        self.instance = instance
        self.therapy = therapy
        self.working = instance.working_set if uses_spare_days else instance.working_set - instance.spare_set
        self.excused = set(therapy.excused)
        self.booked_days = [booking.day for booking in therapy.bookings]
        if self.booked_days:
            self.excused |= {day for day in self.working if day < self.booked_days[-1]} - set(self.booked_days)
        self._moves: dict[State, list[State]] = {}

    def is_due(self, day: int) -> bool:
        """Whether the day is free, and no spare day, which a therapy may always skip."""
        return self.is_free(day) and day not in self.instance.spare_set

    def is_free(self, day: int) -> bool:
        """The rules `working-day` and `excused`."""
        return day in self.working and day not in self.excused

    def latest_after(self, day: int) -> int:
        """The rule `gap`: `max_gap` days on, or after an excused day among those, up to the next day that is due."""
        last = day + self.therapy.max_gap
        if any(day < excused <= last for excused in self.excused):
            later_days = [later for later in self.instance.working_days if later > last and self.is_free(later)]
            return next(filter(self.is_due, later_days), max(later_days, default=last))
        return last

    def is_within_longer_gap(self, day: int, later: int) -> bool:
        """Whether a day beyond `max_gap` is allowed even so."""
        return self.is_free(later) and later <= self.latest_after(day)

    def goes_straight_on(self, day: int, later: int) -> bool:
        """The part of the rule `gap` that `unbroken` adds: no day that is due lies between the two."""
        return not self.therapy.unbroken or not any(map(self.is_due, self.days_between(day, later)))

    def days_between(self, day: int, later: int) -> tuple[int, ...]:
        """The working days after one day and before another."""
        days = self.instance.working_days
        return days[bisect_right(days, day) : bisect_left(days, later)]

    def rests_enough(self, day: int, later: int) -> bool:
        """The rule `weekly-break`."""
        same_week = self.instance.week_of(day) == self.instance.week_of(later)
        return same_week or not self.therapy.weekly_break or abs(later - day) >= 3

    def minimum(self, week: int, is_first: bool) -> int:
        """The rule `weekly-min`."""
        first = self.instance.first_day_of(week)
        days = [day for day in range(first, first + 7) if day in self.working and day not in self.instance.spare_set]
        wanted = self.therapy.min_first_week if is_first else self.therapy.min_per_week
        return min(wanted, len(days)) - len(self.excused.intersection(days))

    def moves(self, state: State) -> list[State]:
        """The states that the next treatment can take, its window aside."""
        if state not in self._moves:
            self._moves[state] = list(self._moves_from(*state))
        return self._moves[state]

    def _moves_from(self, day: int, count: int, is_first: bool) -> Iterator[State]:
        week = self.instance.week_of(day)
        for later in range(day + self.therapy.min_gap, min(self.latest_after(day), self.instance.working_days[-1]) + 1):
            later_week = self.instance.week_of(later)
            if not self.is_free(later) or not self.rests_enough(day, later) or not self.goes_straight_on(day, later):
                continue
            if later_week == week:
                if count < self.therapy.max_per_week:
                    yield later, count + 1, is_first
            elif count < self.minimum(week, is_first) or any(
                self.minimum(skipped, False) > 0 for skipped in range(week + 1, later_week)
            ):
                return
            else:
                yield later, 1, False

    def entries(self, therapy: Therapy) -> list[State]:
        """The states that the therapy's first treatment without a booking can take."""
        first, last = therapy.treatments[len(therapy.booked)].window or (0, max(self.instance.working_days, default=0))
        if not therapy.booked:
            days = (day for day in self.instance.working_days if first <= day <= last)
            return [(day, 1, True) for day in days if self.is_free(day) and may_start_on(self.instance, therapy, day)]
        weeks = [self.instance.week_of(day) for day in self.booked_days]
        moves = self.moves((self.booked_days[-1], weeks.count(weeks[-1]), weeks[0] == weeks[-1]))
        return [state for state in moves if first <= state[0] <= last]

    def finishes(self, therapy: Therapy, finishes_before: Collection[int]) -> Iterator[int]:
        """The days on which it can end, earliest first, given those of the therapy that it follows."""
        if len(therapy.booked) == len(therapy.treatments):
            return iter(self.booked_days[-1:])
        entries = self.entries(therapy)
        if (follows := therapy.follows) and not therapy.booked:
            entries = [state for state in entries if any(follows.allows(state[0] - end) for end in finishes_before)]
        return self.finishes_from(therapy, entries)

    def finishes_from(self, therapy: Therapy, entries: list[State]) -> Iterator[int]:
        """The same, where its first treatment without a booking takes one of these states.

        Go through the days in order, noting by state which treatments can be there, as the bits of a number.
        """
        windows: dict[tuple[int, int] | None, int] = defaultdict(int)
        for number, treatment in enumerate(therapy.treatments):
            windows[treatment.window] |= 1 << number
        pending: dict[int, dict[State, int]] = defaultdict(lambda: defaultdict(int))
        for state in entries:
            pending[state[0]][state] = 1 << len(therapy.booked)
        while pending:
            day = min(pending)
            inside = sum(bits for window, bits in windows.items() if not window or window[0] <= day <= window[1])
            for state, bits in pending.pop(day).items():
                if (bits & inside).bit_length() == len(therapy.treatments):
                    yield day
                for following in self.moves(state) if bits & inside else ():
                    pending[following[0]][following] |= (bits & inside) << 1


def may_start_on(instance: Instance, therapy: Therapy, day: int) -> bool:
    return therapy.start_weekdays is None or instance.weekday_of(day) in therapy.start_weekdays


def way_of(instance: Instance, appointment: Appointment) -> Treatment:
    """How an appointment is given. If it names a room that it cannot use, its own way stands in."""
    treatment = instance.therapy_by_id[appointment.therapy].treatments[appointment.treatment - 1]
    return treatment.way_in(appointment.room) or treatment.ways[0]


def changes_room(room_before: str | None, treatment: Treatment, way: Treatment) -> bool:
    """Whether a treatment that is not booked could use the room of the one before it, and uses another."""
    return room_before is not None and treatment.way_in(room_before) is not None and not way.use_of(room_before)


def rules_by_therapy(instance: Instance, uses_spare_days: bool = True) -> dict[str, DayRules]:
    """Therapies with the same rules share one object, and with it the moves that it has worked out.

    They are compared without the fields that `DayRules` does not read. So a new field keeps them apart by default.
    """
    shared: dict[Therapy, DayRules] = {}
    found = {}
    for therapy in instance.therapies:
        key = replace(therapy, id="", entries=(), weight=1, target=None, hours=None, follows=None)
        key = replace(key, promised=(), fixed=(), given_before=0, particle=None, start_weekdays=None, admitted=None)
        if key not in shared:
            shared[key] = DayRules(instance, therapy, uses_spare_days)
        found[therapy.id] = shared[key]
    return found


class Finishes:
    """What the objective counts from. Spare days count only where a therapy cannot do without them."""

    def __init__(self, instance: Instance) -> None:
        self.rules = rules_by_therapy(instance)
        self._readings = [rules_by_therapy(instance, False), self.rules] if instance.spare_days else [self.rules]
        self._shortest: dict[tuple[str, int], int | None] = {}
        self.earliest: dict[str, int | None] = dict.fromkeys(self.rules)  # None where the rules contradict each other
        for rules, chain in product(self._readings, instance.chains):
            finishes: list[int] = []
            for therapy in chain:
                days = rules[therapy.id].finishes(therapy, finishes)
                finishes = list(islice(days, 1) if therapy is chain[-1] else days)
                if finishes and self.earliest[therapy.id] is None:
                    self.earliest[therapy.id] = finishes[0]

    def shortest_end(self, therapy: Therapy, first_day: int) -> int | None:
        """The earliest day on which a therapy can end, given its first. Bookings give that and more."""
        if therapy.booked:
            return self.earliest[therapy.id]
        if (key := (therapy.id, first_day)) not in self._shortest:
            ends = (rules[therapy.id].finishes_from(therapy, [(first_day, 1, True)]) for rules in self._readings)
            self._shortest[key] = next((end for own in ends for end in own), None)
        return self._shortest[key]


@lru_cache(maxsize=_INSTANCES_KEPT)
def finishes_of(instance: Instance) -> Finishes:
    return Finishes(instance)
