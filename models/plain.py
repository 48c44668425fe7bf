"""The whole problem as one plain CP-SAT model: the cross-check and baseline of the exact method.

Each treatment has a start, and a switch for each day and way. Its uses are optional intervals, which exist where that
switch is on. Each method below states the rules that it is named for.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.course import Course, last_days_allowed
from ptpsp_exact.core.day import open_days
from ptpsp_exact.core.instance import Treatment
from ptpsp_exact.core.work import MODEL_TERM, charge
from ptpsp_exact.models.backends.cp_sat import start_domain
from ptpsp_exact.models.sharing import Holding, share
from ptpsp_exact.prepared.options import changes_room, last_booked_room

_Switch = cp_model.IntVar


class Step(NamedTuple):
    """The variables of a treatment that is not booked."""

    day: cp_model.IntVar
    way: cp_model.IntVar  # a place among the treatment's ways
    start: cp_model.IntVar
    on_day: dict[int, _Switch]
    in_room: dict[str | None, _Switch]


class PlanModel:
    """`steps` follow the courses, and `amounts` follow `core.cost.Amounts`. Drift and jumps are left at 0.

    The caller sets the objective. Building ends early, leaving the model useless, if the budget expires.
    """

    def __init__(self, courses: Sequence[Course], budget: Budget) -> None:
        self.instance = instance = courses[0].instance
        self.model = cp_model.CpModel()
        self.steps: list[Step] = []
        facilities, settled = open_days(instance)
        self._facility = dict(zip(instance.working_days, facilities, strict=True))
        self._uses: dict[tuple[str, int], list[Holding]] = defaultdict(list)
        self._eta = {
            (resource, day): self.model.new_int_var(0, max(0, facility.opening[1] - hours.regular[1]), "")
            for day, facility in self._facility.items()
            for resource, hours in facility.hours.items()
        }
        delays = []
        lateness = []
        stretches = []
        changes: list[Any] = []
        steps_of: dict[str, list[Step]] = defaultdict(list)
        for course in courses:
            if budget.expired:
                break
            steps = steps_of[course.therapy.id] = self._add_treatments(course)
            self.steps += steps
            self._add_gaps(course, steps)
            self._add_weekly_rules(course, steps)
            self._add_following(course, steps, steps_of[course.before.therapy.id] if course.before else [])
            changes += self._add_rooms(course, steps)
            delays.append(self._chosen([(course.delay(day), on) for day, on in steps[-1].on_day.items()]))
            lateness.append(self._chosen([(course.lateness(day), on) for day, on in steps[0].on_day.items()]))
            if instance.weights.stretch_day:
                stretches.append(self._stretch(course, steps, delays[-1]))
        for (resource, day), uses in self._uses.items():
            share(self.model, self._facility[day].hours[resource], uses)
        broken = self._add_promises(steps_of) if instance.weights.move else []
        minutes = [settled, *self._eta.values()]
        terms: tuple[list[Any], ...] = minutes, delays, lateness, [], changes, broken, [], stretches
        self.amounts = tuple(cp_model.LinearExpr.sum(each) for each in terms)

    def _chosen(self, options: Collection[tuple[int, _Switch]]) -> cp_model.IntVar:
        """The value whose switch is on."""
        variable = self.model.new_int_var(0, max([0, *(value for value, _ in options)]), "")
        self.model.add(variable == sum(value * switch for value, switch in options))
        return variable

    def _stretch(self, course: Course, steps: list[Step], delay: cp_model.IntVar) -> Any:
        if course.done:
            return delay
        shortest_end = self._chosen([(course.shortest_end(day) or 0, on) for day, on in steps[0].on_day.items()])
        days = self.model.new_int_var(0, max(self._facility), "")
        self.model.add_max_equality(days, [0, steps[-1].day - shortest_end])
        return course.therapy.weight * days

    def _any_of(self, switches: Sequence[_Switch]) -> _Switch:
        """Of switches that exclude each other."""
        return (
            switches[0]
            if len(switches) == 1
            else self._chosen([(1, switch) for switch in switches] or [(1, self.model.new_constant(0))])
        )

    def _add_treatments(self, course: Course) -> list[Step]:
        steps: list[Step] = []
        for treatment, (first, last) in zip(course.treatments, course.spans, strict=True):
            days = course.rules.open_in(range(first, last + 1)) if steps else [place.day for place in course.entries]
            steps.append(self._add_treatment(course.therapy.ways_of(treatment), days))
        return steps

    def _add_treatment(self, ways: Sequence[Treatment], days: Sequence[int]) -> Step:
        """The rules `completeness`, `opening`, `hours`, and `availability`, and the overtime."""
        model = self.model
        start = model.new_int_var(0, max(facility.opening[1] for facility in self._facility.values()), "")
        by_day: dict[int, list[_Switch]] = defaultdict(list)
        by_way: list[list[_Switch]] = [[] for _ in ways]
        for day in days:
            facility = self._facility[day]
            for way, own in zip(ways, by_way, strict=True):
                if not facility.fits(way):
                    continue
                switch = model.new_bool_var("")
                by_day[day].append(switch)
                own.append(switch)
                model.add_linear_expression_in_domain(start, start_domain(facility, way)).only_enforce_if(switch)
                for resource, begin, end in way.uses:
                    self._uses[resource, day].append(Holding(start + begin, end - begin, way.particle, switch))
                    late = start + end - facility.hours[resource].regular[1]
                    model.add(self._eta[resource, day] >= late).only_enforce_if(switch)
        charge(MODEL_TERM * 10 * len(days) * len(ways))
        model.add_exactly_one(switch for own in by_way for switch in own)
        on_day = {day: self._any_of(switches) for day, switches in by_day.items()}
        in_way = [self._any_of(switches) for switches in by_way]
        in_room = {self.instance.room_of(way): switch for way, switch in zip(ways, in_way, strict=True)}
        return Step(self._chosen(on_day.items()), self._chosen(list(enumerate(in_way))), start, on_day, in_room)

    def _add_gaps(self, course: Course, steps: list[Step]) -> None:
        for before, after in pairwise(steps):
            self.model.add(after.day - before.day >= course.therapy.min_gap)
            for day, switch in before.on_day.items():
                gap = course.rules.gap(day)
                barred = course.rules.weekly_break(day)
                following = [on for later, on in after.on_day.items() if later in gap and later not in barred]
                self.model.add_bool_or([~switch, *following])

    def _add_weekly_rules(self, course: Course, steps: list[Step]) -> None:
        week_of = self.instance.week_of
        whole: list[dict[int, Any]] = [{booking.day: 1} for booking in course.therapy.bookings]
        whole += [step.on_day for step in steps]
        for week in sorted(set(map(week_of, self._facility))):
            count = sum(on for on_day in whole for day, on in on_day.items() if week_of(day) == week)
            begun = sum(on for day, on in whole[0].items() if week_of(day) < week)
            begins = sum(on for day, on in whole[0].items() if week_of(day) == week)
            ended = sum(on for day, on in whole[-1].items() if week_of(day) <= week)
            self.model.add(count <= course.most_in(week))
            self.model.add(count >= course.rules.needed(week, False) * (begun - ended))
            self.model.add(count >= course.rules.needed(week, True) * (begins - ended))

    def _add_following(self, course: Course, steps: list[Step], steps_before: list[Step]) -> None:
        """After a therapy that is wholly booked, the course's entries have seen to this already."""
        allowed = last_days_allowed(course)
        self.model.add(steps[-1].day >= allowed.start)
        self.model.add(steps[-1].day < allowed.stop)
        if course.therapy.follows and steps_before and not course.done:
            least, most = course.therapy.follows.gap
            self.model.add(steps[0].day - steps_before[-1].day >= least)
            if most is not None:
                self.model.add(steps[0].day - steps_before[-1].day <= most)

    def _add_rooms(self, course: Course, steps: list[Step]) -> list[_Switch]:
        """Returns a switch for each treatment that may change room, which is on if it does."""
        changes = []
        before: dict[str | None, Any] = {last_booked_room(course): 1}
        for step in steps:
            rooms = list(step.in_room)
            if len(rooms) > 1:
                changes.append(self.model.new_int_var(0, int(self.instance.weights.room_change is not None), ""))
                for room_before, was_there in before.items():
                    others = [step.in_room[room] for room in rooms if changes_room(room_before, rooms, room)]
                    self.model.add(changes[-1] >= was_there + sum(others) - 1)
            before = step.in_room
        return changes

    def _add_promises(self, steps_of: dict[str, list[Step]]) -> list[Any]:
        """Returns a term for each promise, which is 1 unless some treatment keeps it."""
        tolerance = self.instance.move_minutes
        broken: list[Any] = []
        for therapy in self.instance.therapies:
            for day, start in therapy.promised:
                keeping: list[Any] = [
                    1 for booking in therapy.bookings if booking.day == day and abs(booking.start - start) <= tolerance
                ]
                for step in steps_of[therapy.id]:
                    if day in step.on_day:
                        keeps = self.model.new_bool_var("")
                        self.model.add_implication(keeps, step.on_day[day])
                        self.model.add_linear_constraint(
                            step.start, start - tolerance, start + tolerance
                        ).only_enforce_if(keeps)
                        keeping.append(keeps)
                broken.append(self.model.new_bool_var(""))
                self.model.add(broken[-1] + sum(keeping) == 1)
        return broken
