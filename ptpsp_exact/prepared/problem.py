"""An instance, prepared once for the kernels and the models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core.cost import Amounts, Tariff
from ptpsp_exact.core.course import conflict, open_courses
from ptpsp_exact.core.day import Day, bookings_of, open_days
from ptpsp_exact.core.errors import InfeasibleError
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import first_few
from ptpsp_exact.kernels.compiled import NEVER, Floats, Ints, as_ints, ints
from ptpsp_exact.prepared.arrays import calendar_of, roughness, shapes_of
from ptpsp_exact.prepared.graph import build_graph, cheapest_paths, trace_all


class Timetable(NamedTuple):
    """A schedule by step: the place among the working days, and the start."""

    days: Ints
    starts: Ints


class Problem:
    """What is left to decide once the bookings are in place.

    Booked treatments are part of the `days`, as unavailable minutes; the overtime that they cause is `settled`.
    Therapies are numbered as their `courses` are. A kind is a therapy's distinct treatment, so a day is a set of kinds.
    Costs are floats in the `tariff`'s scale, without what is settled.

    Needs at least one treatment to place, and raises InfeasibleError for a therapy that cannot be placed even alone.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.tariff = instance, Tariff(instance.weights)
        self.courses = open_courses(instance)
        if stuck := [course.therapy for course in self.courses if course.earliest is None]:
            others = f" (and so do {first_few([t.id for t in stuck[5:]])})" if stuck[5:] else ""
            raise InfeasibleError("\n".join(conflict(instance, therapy) for therapy in stuck[:5]) + others)
        self.minute_weight = self.tariff.minute

        numbers: dict[tuple[int, Treatment], int] = {}
        step_kind = []
        for t, course in enumerate(self.courses):
            for entry, same in groupby(course.treatments):
                kind = numbers.setdefault((t, Treatment(entry.duration, tuple(sorted(entry.uses)))), len(numbers))
                step_kind += [kind] * len(list(same))
        self.step_kind = as_ints(step_kind)
        self.kinds = [treatment for _, treatment in numbers]
        self.kind_therapy = as_ints([t for t, _ in numbers])

        self.days, self.settled = open_days(instance)
        alike: dict[Day, int] = {}
        self.day_class = as_ints([alike.setdefault(day, len(alike)) for day in self.days])
        self.shapes = shapes_of(self.days[0], self.kinds)
        self.calendar = calendar_of(self.days)
        self.alone = as_ints([[day.earliest_start(kind) for day in alike] for kind in self.kinds])
        fits = self.alone + self.shapes.duration[:, None] <= [day.opening[1] for day in alike]
        self.graph = build_graph(self.courses, self.tariff, self.step_kind, fits[:, self.day_class])
        for t in np.flatnonzero(np.diff(self.graph.first_node) == 0).tolist():
            raise InfeasibleError(
                f"therapy {self.courses[t].therapy.id} cannot be placed even alone: wherever its day rules allow "
                "it, a treatment does not fit the opening, the availability of its resources and the bookings"
            )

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
    def counts_in_spread(self) -> Ints:
        """By step: all but a therapy's very first treatment do."""
        return as_ints([number > 1 for _, number in self.step_names])

    @cached_property
    def _last_booked_weeks(self) -> Ints:
        """Rows of a therapy, the week of its last booking, and the earliest and latest start booked in it."""
        weeks = ((t, self.instance.week_of(c.therapy.booked[-1][0])) for t, c in enumerate(self.courses) if c.done)
        return as_ints([(t, w, *span) for t, w in weeks if (span := self.courses[t].booked_starts(w))]).reshape(-1, 4)

    @cached_property
    def roughness(self) -> list[float]:
        steps = np.bincount(self.step_kind)  # a kind that comes once says less about a day than one that comes often
        kinds = (np.repeat(k := self.graph.slot_kind[slots], np.minimum(8, steps[k])) for slots in self.slots_by_day)
        return [roughness(self.shapes, *pair) for pair in zip(kinds, np.diff(self.calendar.first_break), strict=True)]

    @property
    def is_forced(self) -> bool:
        """Whether every treatment has only one possible day."""
        return len(self.graph.node_day) == len(self.step_kind)

    @property
    def temperature(self) -> float:
        """The unit in which searches measure heat: a day of delay, unless that is next to nothing."""
        return max(self.tariff.delay, self.tariff.late, 0.05)

    def windows(self, weeks: int) -> list[range]:
        """The places of the working days in each run of this many weeks."""
        numbers = self.week_of_day
        edges = [*np.unique(numbers, return_index=True)[1].tolist(), len(numbers)]
        return [range(edges[i], edges[min(i + weeks, len(edges) - 1)]) for i in range(max(1, len(edges) - weeks))]

    def cheapest(
        self, prices: Floats, to_go: Floats | None = None, barred: Ints | None = None, prices_only: bool = False
    ) -> tuple[Ints, Floats]:
        """Every therapy's cheapest path at these prices by slot, avoiding the `barred` nodes, and its cost.

        Fills `to_go`, if given, with each node's cost to the end.
        """
        graph, path, costs = self.graph, ints(len(self.step_kind)), np.zeros(len(self.courses))
        if prices_only:
            graph = graph._replace(node_cost=np.zeros_like(graph.node_cost))
        if barred is not None and len(barred):
            graph, prices = graph._replace(node_slot=graph.node_slot.copy()), np.append(prices, np.inf)
            graph.node_slot[barred] = len(prices) - 1
        to_go = np.empty(len(graph.node_day)) if to_go is None else to_go
        cheapest_paths(graph, prices, to_go, path, costs)
        return path, costs

    def day_with(self, day: int, kinds: Ints | Sequence[int]) -> Day:
        return replace(self.days[day], treatments=tuple(self.kinds[kind] for kind in kinds))

    def steps_by_day(self, days: Ints) -> list[Ints]:
        return group(days, len(self.days))

    def path_of(self, days: Ints) -> Ints:
        path = ints(len(days))
        if not trace_all(self.graph, days, path):
            raise AssertionError("a day assignment breaks the day rules")
        return path

    def nodes_of(self, therapy: int, dates: Sequence[int]) -> Ints | None:
        """A therapy's nodes on these calendar days; None if they do not fit its course or its rules."""
        graph, nodes = self.graph, list[int]()
        options = np.arange(*np.searchsorted(graph.node_step, graph.first_step[therapy] + np.arange(2)))
        for date in dates:
            nodes += [int(node) for node in options if self.instance.working_days[graph.node_day[node]] == date] or [-1]
            if nodes[-1] < 0:
                return None
            options = graph.arc_head[graph.first_arc[nodes[-1]] : graph.first_arc[nodes[-1] + 1]]
        return None if len(options) else as_ints(nodes)

    def amounts_of(self, timetable: Timetable) -> Amounts:
        amounts = self.amounts(timetable.days, int(self.extended_by_day(timetable).sum()))
        return amounts._replace(drift=self._drift(timetable)) if self.instance.weights.drift_hour else amounts

    def _drift(self, timetable: Timetable) -> int:
        counted, weeks, booked = self.counts_in_spread > 0, int(self.week_of_day[-1]) + 1, self._last_booked_weeks
        keys = (self.kind_therapy[self.step_kind] * weeks + self.week_of_day[timetable.days])[counted]
        booked = booked[np.isin(booked_keys := booked[:, 0] * weeks + booked[:, 1], keys)]
        booked_keys = booked_keys[np.isin(booked_keys, keys)]
        distinct, place = np.unique(np.concatenate([keys, booked_keys, booked_keys]), return_inverse=True)
        starts = np.concatenate([timetable.starts[counted], booked[:, 2], booked[:, 3]])
        earliest, latest = ints(len(distinct), fill=NEVER), ints(len(distinct))
        np.minimum.at(earliest, place, starts)
        np.maximum.at(latest, place, starts)
        return int(np.maximum(0, latest - earliest - self.instance.steady_minutes).sum())

    def amounts(self, days: Ints, minutes: int) -> Amounts:
        """Drift aside, of the whole plan with these days by step, which adds `minutes` to those that are settled."""
        path = self.path_of(days)
        return Amounts(
            self.settled + minutes, int(self.graph.node_delay[path].sum()), int(self.graph.node_late[path].sum())
        )

    def extended_by_day(self, timetable: Timetable) -> Ints:
        ends = self.shapes.end[self.step_kind]
        latest = np.zeros_like(self.calendar.due)
        np.maximum.at(latest, timetable.days, np.where(ends > 0, ends + timetable.starts[:, None], 0))
        return as_ints(np.maximum(0, latest - self.calendar.due).sum(axis=1))

    def overruns(self, timetable: Timetable) -> Ints:
        """The days on which a treatment ends after closing."""
        ends = timetable.starts + self.shapes.duration[self.step_kind]
        return as_ints(np.unique(timetable.days[ends > self.calendar.closing[timetable.days]]))

    def schedule_of(self, timetable: Timetable) -> Schedule:
        dates = as_ints(self.instance.working_days)[timetable.days].tolist()
        rows = zip(self.step_names, dates, timetable.starts.tolist(), strict=True)
        placed = [Appointment(*name, day, start) for name, day, start in rows]
        if booked := bookings_of(self.instance).treatments:
            rank = {therapy.id: place for place, therapy in enumerate(self.instance.therapies)}
            placed = sorted([*booked, *placed], key=lambda a: rank[a.therapy])
        return Schedule(self.instance.name, tuple(placed))

    def timetable_of(self, schedule: Schedule) -> Timetable:
        """Of a valid schedule."""
        booked = {(a.therapy, a.treatment): a for a in schedule.treatments}
        dates, starts = as_ints([booked[name][2:] for name in self.step_names]).T
        return Timetable(as_ints(np.searchsorted(self.instance.working_days, dates)), as_ints(starts))

    @cached_property
    def step_names(self) -> list[tuple[str, int]]:
        return [(c.therapy.id, c.done + n + 1) for c in self.courses for n in range(len(c.treatments))]


def group(keys: Ints, count: int) -> list[Ints]:
    """For each key below `count`, the ascending positions at which it occurs."""
    order = as_ints(np.argsort(keys, kind="stable"))
    return np.split(order, np.cumsum(np.bincount(keys, minlength=count))[:-1])
