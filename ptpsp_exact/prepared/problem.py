"""An instance, prepared once for the kernels and the models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.cost import Amounts, Tariff
from ptpsp_exact.core.course import Course, conflict, last_days_allowed, open_chains, open_courses, promises_settled
from ptpsp_exact.core.day import Day, bookings_of, open_days
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.core.parts import Booking
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import first_few
from ptpsp_exact.core.work import ARRAY_CALLS, PATH_ARC, charge
from ptpsp_exact.kernels.arrays import Flags, Floats, Ints, IntTable, as_ints, ints
from ptpsp_exact.prepared.calendar import calendar_of
from ptpsp_exact.prepared.graph import cheapest_paths, trace
from ptpsp_exact.prepared.graph_building import build_graph, check_size
from ptpsp_exact.prepared.options import NO_KIND, options_of
from ptpsp_exact.prepared.placing import extended_table, is_overrun
from ptpsp_exact.prepared.shapes import shapes_of
from ptpsp_exact.prepared.timed import timed_amounts

_CONFLICTS_EXPLAINED = 5
_LONG = 200  # working days
_FULL_DAY = 50  # treatments


class Timetable(NamedTuple):
    """A schedule by step: the place among the working days, the kind that it is given as, and the start."""

    days: Ints
    kinds: Ints
    starts: Ints


class Problem:
    """What is left to decide once the bookings are in place.

    Booked treatments are part of the `days`, as unavailable minutes; the overtime that they cause is `settled`,
    and so is the part of the lost promises that no path changes.
    Therapies are numbered as their `chains` are. A kind is a distinct way to give a treatment of one therapy, so a day
    is a set of kinds. graph.py explains steps, paths and slots. Costs are floats in the `tariff`'s scale, without what
    is settled.

    Needs at least one treatment to place, and raises InfeasibleError for a therapy that cannot be placed even alone.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.tariff = Tariff(instance.weights)
        self.minute_weight = self.tariff.minute
        self.courses = open_courses(instance)
        if not instance.working_days:
            _check_own_rules(instance, self.courses)

        self.chains = open_chains(self.courses)
        self._kind_numbers: dict[tuple[int, Treatment], int] = {}
        options = [
            options_of(instance, chain, partial(self._kind_of, place)) for place, chain in enumerate(self.chains)
        ]
        self.kinds = [treatment for _, treatment in self._kind_numbers]
        self.kind_room = list(map(instance.room_of, self.kinds))
        self.kind_therapy = as_ints([therapy for therapy, _ in self._kind_numbers])
        self.usual_kinds = np.concatenate([own.kind[:, 0] for own in options])  # by step: its entry's own way
        self.step_therapy = self.kind_therapy[self.usual_kinds]
        self.step_count = len(self.usual_kinds)
        offered = np.concatenate([own.kind[(own.kind != NO_KIND) & (own.is_change == 0)] for own in options])
        self.kind_frequency = as_ints(np.bincount(offered))  # the steps that can be given as each kind
        lengths = [len(course.treatments) for course in self.courses]
        self.step_course = as_ints(np.repeat(np.arange(len(lengths)), lengths))
        self.course_steps = [slice(first, stop) for first, stop in pairwise(accumulate(lengths, initial=0))]

        self.days, minutes = open_days(instance)
        self.settled = Amounts(minutes=minutes, promises_broken=promises_settled(instance, self.courses))
        classes: dict[Day, int] = {}
        self.day_class = as_ints([classes.setdefault(day, len(classes)) for day in self.days])  # equal days share one
        self.shapes = shapes_of(self.days[0], self.kinds)
        self.calendar = calendar_of(self.days, self.kinds)
        self.alone = as_ints([[day.earliest_start(kind) for day in classes] for kind in self.kinds])  # by kind, class
        last_ends = np.minimum(self.shapes.not_after[:, None], [day.opening[1] for day in classes])
        fits = (self.alone + self.shapes.duration[:, None] <= last_ends)[:, self.day_class]
        check_size(self.chains, options, fits)  # first, since even a therapy's earliest finish is dear in a huge graph
        _check_own_rules(instance, self.courses)
        self.graph = build_graph(self.chains, options, self.tariff, fits)
        for place in np.flatnonzero(np.diff(self.graph.first_node) == 0).tolist():
            raise InfeasibleError(_why_no_path(self.chains[place]))

    def _kind_of(self, therapy: int, way: Treatment) -> int:
        """Numbers a kind that is new."""
        return self._kind_numbers.setdefault((therapy, way.as_kind()), len(self._kind_numbers))

    @cached_property
    def width(self) -> int:
        """The most treatments that a day can get."""
        pairs = np.unique(self.kind_therapy[self.graph.slot_kind] * len(self.days) + self.graph.slot_day)
        return int(np.bincount(pairs % len(self.days)).max())

    @cached_property
    def slots_by_day(self) -> list[Ints]:
        return group(self.graph.slot_day, len(self.days))

    @cached_property
    def week_of_day(self) -> Ints:
        return as_ints(list(map(self.instance.week_of, self.instance.working_days)))

    @cached_property
    def is_spare(self) -> Flags:
        """By day."""
        return np.isin(self.instance.working_days, self.instance.spare_days)

    @cached_property
    def step_names(self) -> list[tuple[str, int]]:
        """The therapy's id and the treatment's number."""
        return [
            (course.therapy.id, course.done + place + 1)
            for course in self.courses
            for place in range(len(course.treatments))
        ]

    @cached_property
    def counts_in_spread(self) -> Ints:
        """By step: all but a therapy's very first treatment do."""
        return as_ints([number > 1 for _, number in self.step_names])

    @cached_property
    def refunds(self) -> float:
        """The most that the nodes of a plan can give back. Sums of costs may be off by the rounding of twice that."""
        first_nodes = np.searchsorted(self.graph.node_step, np.arange(self.step_count))
        return float(-np.minimum(0, np.minimum.reduceat(self.graph.node_cost, first_nodes)).sum())

    @property
    def is_long(self) -> bool:
        """Whether it has so many weeks that workers can share them, and too many for one linear program."""
        return len(self.days) > _LONG and self.step_count > _LONG * _FULL_DAY

    @property
    def is_forced(self) -> bool:
        """Whether every treatment has only one possible day and way."""
        return len(self.graph.node_day) == self.step_count

    @property
    def temperature(self) -> float:
        """The unit in which searches measure heat: a day of delay, unless that is next to nothing."""
        return max(self.tariff.delay, self.tariff.late, self.tariff.stretch, 0.05)

    def steps_of(self, therapy: int) -> slice:
        return slice(self.graph.first_step[therapy], self.graph.first_step[therapy + 1])

    def cheapest(
        self,
        prices: Floats,
        to_go: Floats | None = None,
        barred: Ints | None = None,
        prices_only: bool = False,
        node_prices: Floats | None = None,
    ) -> tuple[Ints, Floats]:
        """Every therapy's cheapest path at these prices by slot, avoiding the `barred` nodes, and its cost.

        Fills `to_go`, if given, with each node's cost to the end. With `prices_only`, delay and lateness are free.
        The `node_prices` come on top.
        """
        graph = self.graph
        if prices_only:
            graph = replace(graph, node_cost=np.zeros_like(graph.node_cost))
        if node_prices is not None:
            graph = replace(graph, node_cost=graph.node_cost + node_prices)
        if barred is not None and len(barred):
            graph = replace(graph, node_cost=graph.node_cost.copy())
            graph.node_cost[barred] = np.inf
        path = ints(self.step_count)
        costs = np.zeros(len(self.chains))
        cheapest_paths(graph, prices, np.empty(len(graph.node_day)) if to_go is None else to_go, path, costs)
        charge(ARRAY_CALLS / 10 + PATH_ARC * len(graph.arc_head))
        return path, costs

    def day_with(self, day: int, kinds: Ints | Sequence[int]) -> Day:
        """What a day solver gets: treatments that each have one way."""
        return replace(self.days[day], treatments=tuple(self.kinds[kind] for kind in kinds))

    def steps_by_day(self, days: Ints) -> list[Ints]:
        return group(days, len(self.days))

    def kinds_on(self, path: Ints) -> Ints:
        return self.graph.slot_kind[self.graph.node_slot[path]]

    def days_that_differ(self, path: Ints, other_path: Ints) -> Ints:
        """The days that do not have the same treatments under both paths."""
        slots = np.setxor1d(self.graph.node_slot[path], self.graph.node_slot[other_path])
        return as_ints(np.unique(self.graph.slot_day[slots]))

    def path_of(self, days: Ints, kinds: Ints | None = None) -> Ints:
        """The nodes for valid days and kinds by step. Without kinds, every treatment is given in its usual way."""
        path = ints(self.step_count)
        if not trace(self.graph, 0, len(self.chains), days, self.usual_kinds if kinds is None else kinds, path):
            raise AssertionError("a day assignment breaks the day rules")
        return path

    def kind_in(self, step: int, room: str | None) -> int:
        """The kind that a step is in a room; that of its own way if it cannot use the room."""
        course = self.courses[self.step_course[step]]
        treatment = course.treatments[step - self.course_steps[self.step_course[step]].start]
        if not treatment.alternatives:
            return int(self.usual_kinds[step])
        way = course.therapy.own(treatment.way_in(room) or treatment.ways[0])
        return self._kind_numbers[int(self.step_therapy[step]), way.as_kind()]

    def nodes_of(self, therapy: int, visits: Sequence[Booking]) -> Ints | None:
        """A therapy's nodes on these days and in these rooms; None if they do not fit its course or its rules."""
        steps = self.steps_of(therapy)
        dates = [visit.day for visit in visits]
        if len(dates) != steps.stop - steps.start or not self.instance.working_set.issuperset(dates):
            return None
        days = ints(self.step_count)
        days[steps] = np.searchsorted(self.instance.working_days, dates)
        kinds = ints(self.step_count)
        kinds[steps] = [self.kind_in(step, visit.room) for step, visit in enumerate(visits, start=steps.start)]
        path = ints(self.step_count)
        return path[steps].copy() if trace(self.graph, therapy, therapy + 1, days, kinds, path) else None

    def amounts_of(self, timetable: Timetable) -> Amounts:
        return self.with_timed(timetable, self.untimed_amounts(timetable))

    def with_timed(self, timetable: Timetable, untimed: Amounts) -> Amounts:
        """All amounts, from the untimed ones. The timed ones are counted only if one of them has a price."""
        if not self.tariff.is_timed:
            return untimed
        visits = zip(
            as_ints(self.instance.working_days)[timetable.days].tolist(), timetable.starts.tolist(), strict=True
        )
        timed = timed_amounts(self.instance, visits, [course.therapy.id for course in self.courses])
        return Amounts(*map(add, untimed, timed))

    def untimed_amounts(self, timetable: Timetable, minutes: int | None = None) -> Amounts:
        """With `minutes`, as if its days added that many extended minutes to the settled ones."""
        if minutes is None:
            minutes = int(self.extended_by_day(timetable).sum())
        own = self.graph.amounts_at(self.path_of(timetable.days, timetable.kinds))._replace(minutes=minutes)
        return Amounts(*map(add, self.settled, own))

    def extended_by_resource(self, timetable: Timetable) -> IntTable:
        """By day and resource."""
        return extended_table(self.shapes, self.calendar.due, *timetable)

    def extended_by_day(self, timetable: Timetable) -> Ints:
        return as_ints(self.extended_by_resource(timetable).sum(axis=1))

    def overruns(self, timetable: Timetable) -> Ints:
        """The days on which a treatment ends after closing, or after its patient's hours."""
        return as_ints(np.unique(timetable.days[is_overrun(self.shapes, self.calendar, *timetable)]))

    def schedule_of(self, timetable: Timetable) -> Schedule:
        dates = as_ints(self.instance.working_days)[timetable.days].tolist()
        has_choice = (bool(treatment.alternatives) for course in self.courses for treatment in course.treatments)
        kinds = timetable.kinds.tolist()
        rooms = [self.kind_room[kind] if is_chosen else None for kind, is_chosen in zip(kinds, has_choice, strict=True)]
        rows = zip(self.step_names, dates, timetable.starts.tolist(), rooms, strict=True)
        fixed = {(course.therapy.id, number) for course in self.courses for number, _, _ in course.therapy.fixed}
        placed = [Appointment(*name, date, start, room, fixed=name in fixed) for name, date, start, room in rows]
        rank = {therapy.id: place for place, therapy in enumerate(self.instance.therapies)}
        everything = sorted([*bookings_of(self.instance).treatments, *placed], key=lambda each: rank[each.therapy])
        return Schedule(self.instance.name, tuple(everything))

    def timetable_of(self, schedule: Schedule) -> Timetable:
        """Of a valid schedule."""
        by_name = {(each.therapy, each.treatment): each for each in schedule.treatments}
        placed = [by_name[name] for name in self.step_names]
        return Timetable(
            days=as_ints(np.searchsorted(self.instance.working_days, [each.day for each in placed])),
            kinds=as_ints([self.kind_in(step, each.room) for step, each in enumerate(placed)]),
            starts=as_ints([each.start for each in placed]),
        )


def _check_own_rules(instance: Instance, courses: Sequence[Course]) -> None:
    stuck = [course.therapy for course in courses if course.earliest is None]
    if stuck:
        conflicts = "\n".join(conflict(instance, therapy) for therapy in stuck[:_CONFLICTS_EXPLAINED])
        others = [therapy.id for therapy in stuck[_CONFLICTS_EXPLAINED:]]
        raise InfeasibleError(conflicts + (f" (and so do {first_few(others)})" if others else ""))


def _why_no_path(chain: Sequence[Course]) -> str:
    last = chain[-1]
    if not set(last.last_days) & set(last_days_allowed(last)):
        follower = last.instance.follower_of[last.therapy.id].id
        cause = f"therapy {last.therapy.id} cannot end on a day that the booked beginning of {follower} can follow"
        return f"{cause}; move that beginning, or give {follower} the fractions that are still to be made up"
    return (
        f"therapy {', then '.join(course.therapy.id for course in chain)} cannot be placed even alone: wherever its "
        "day rules allow it, a treatment does not fit the opening, the patient's hours, the availability of its "
        "resources and the bookings, in the rooms that it may use"
    )


def group(keys: Ints, count: int) -> list[Ints]:
    """For each key below `count`, the ascending positions at which it occurs."""
    order = as_ints(np.argsort(keys, kind="stable"))
    return np.split(order, np.cumsum(np.bincount(keys, minlength=count))[:-1])
