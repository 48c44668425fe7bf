"""The Python face of the diary: building one, filling it, and annealing it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.parts import Booking, merged
from ptpsp_exact.core.work import DIARY_MOVE, HOLE_SEARCH, charge
from ptpsp_exact.heuristics.diary.book import BLOCKED, NO_START, Diary, Past, Prices, Rows, conclude, lift, put
from ptpsp_exact.heuristics.diary.holes import NO_STEP, Finder, next_hole, reroute
from ptpsp_exact.heuristics.diary.moves import anneal_diary
from ptpsp_exact.heuristics.diary.sharing import sharing_of
from ptpsp_exact.heuristics.tuning import PlanTuning
from ptpsp_exact.kernels.arrays import NEVER, Ints, as_ints, ints
from ptpsp_exact.kernels.chance import seeded
from ptpsp_exact.prepared.problem import Problem, Timetable

Told = Mapping[str, Sequence[Booking]]  # by therapy id, the appointments that the patient knows of, in order

_NO_WEEK = -1
_FILLING_ATTEMPTS = 8


class Keeper:
    """A diary under search. One thread works on it at a time."""

    def __init__(self, problem: Problem, told: Told, tuning: PlanTuning, *seed: int) -> None:
        self._problem = problem
        self._told = told
        self._random = seeded(*seed)
        self._diary = _empty_diary(problem, told, tuning)
        graph = problem.graph
        self._finder = Finder(
            diary=self._diary,
            cursor=ints(problem.shapes.end.shape[1]),
            price=np.zeros(len(graph.slot_day)),
            best_start=ints(len(graph.slot_day)),
            toll=np.zeros(len(graph.slot_day)),
            ejected=ints(problem.step_count),
            in_the_way=ints(len(graph.slot_day)),
            to_go=np.zeros(len(graph.node_day)),
            path=ints(problem.step_count),
            group=ints(problem.width + 1),
        )

    @property
    def cost(self) -> float:
        """The whole objective in the problem's scale, with what the search adds to it."""
        return self._diary.cost

    def timetable(self) -> Timetable:
        path = self._diary.path
        return Timetable(self._problem.graph.node_day[path], self._problem.kinds_on(path), self._diary.start.copy())

    def adopt(self, timetable: Timetable) -> None:
        """Take over a valid timetable."""
        diary = self._diary
        path = self._problem.path_of(timetable.days, timetable.kinds)
        changed = np.flatnonzero((path != diary.path) | (timetable.starts != diary.start)).tolist()
        for step in changed:
            lift(diary, step)
        for step in changed:
            put(diary, step, path[step], timetable.starts[step])
        conclude(diary, math.inf)

    def keep_everything(self) -> bool:
        """Fill an empty diary. False, and it is of no use, if some therapy finds no path through the holes.

        Every appointment that was told and still fits is entered first, so that nobody else takes its place. Then the
        therapies that are not whole are routed through what is left, those with the least choice of starts first.
        Any that find no way go ahead of everyone in a further attempt.
        """
        problem = self._problem
        shapes = problem.shapes
        leeway = (shapes.not_after - shapes.not_before - shapes.duration)[problem.usual_kinds]
        others = np.argsort(np.minimum.reduceat(leeway, problem.graph.first_step[:-1]), kind="stable").tolist()
        ahead: list[int] = []
        for _ in range(_FILLING_ATTEMPTS):
            stuck = self._not_routed(ahead)
            unfinished = [therapy for therapy in others if not self._enter_as_told(therapy)]
            stuck += self._not_routed(unfinished)
            if not stuck:
                return conclude(self._diary, math.inf)
            ahead = list(dict.fromkeys([*stuck, *ahead]))
            others = [therapy for therapy in others if therapy not in stuck]
            for step in range(problem.step_count):
                lift(self._diary, step)
        return False

    def _not_routed(self, therapies: list[int]) -> list[int]:
        """Reroute each, and return those that found no way."""
        return [therapy for therapy in therapies if not reroute(self._finder, therapy, self._random)]

    def _enter_as_told(self, therapy: int) -> bool:
        """Put its steps on its told appointments that are free, in order. True if that makes a valid path."""
        problem = self._problem
        diary = self._diary
        graph = problem.graph
        steps = problem.steps_of(therapy)
        visits = [visit for course in problem.chains[therapy] for visit in _still_open(course, self._told)]
        nodes = problem.nodes_of(therapy, visits)
        is_whole = nodes is not None
        own_nodes = slice(graph.first_node[therapy], graph.first_node[therapy + 1])
        for step, visit in zip(range(steps.start, steps.stop), visits, strict=False):
            day = int(np.searchsorted(problem.instance.working_days, visit.day))
            kind = problem.kind_in(step, visit.room)
            if nodes is not None:
                node = nodes[step - steps.start]
            else:  # the step only holds the place, so any node with that day and room will do
                rooms = np.array(problem.kind_room, object)[graph.slot_kind[graph.node_slot[own_nodes]]]
                found = np.flatnonzero((graph.node_day[own_nodes] == day) & (rooms == problem.kind_room[kind]))
                if not len(found) or visit.day not in problem.instance.working_set:
                    continue
                node = own_nodes.start + found[-1]
                kind = graph.slot_kind[graph.node_slot[node]]
            treatment = problem.kinds[kind]
            facility = problem.days[day]
            is_in_hours = (
                max(facility.opening[0], treatment.hours[0]) <= visit.start <= facility.latest_start(treatment)
            )
            if is_in_hours and next_hole(self._finder, day, kind, visit.start, visit.start, NO_STEP) == visit.start:
                put(diary, step, node, visit.start)
            else:
                is_whole = False
        return is_whole

    def leave_spare_days(self) -> None:
        """Reroute each therapy that uses one, and keep the new path unless it is dearer."""
        problem = self._problem
        on_spare_days = problem.is_spare[problem.graph.node_day[self._diary.path]]
        for therapy in np.unique(problem.step_therapy[on_spare_days]).tolist():
            reroute(self._finder, therapy, self._random)
            conclude(self._diary, 0.0)

    def anneal(self, moves: int, temperature: float) -> None:
        self._finder.toll[:] *= math.exp(-moves / self._diary.tuning.memory)
        self._finder.searches = 0
        anneal_diary(self._finder, moves, temperature, self._random)
        charge(DIARY_MOVE * moves + HOLE_SEARCH * self._finder.searches)


def _still_open(course: Course, told: Told) -> list[Booking]:
    last_booked = course.therapy.bookings[-1].day if course.done else -1
    return [visit for visit in told.get(course.therapy.id, ()) if visit.day > last_booked][: len(course.treatments)]


def _empty_diary(problem: Problem, told: Told, tuning: PlanTuning) -> Diary:
    steps = problem.step_count
    tariff = problem.tariff
    promised, is_other_room = _promises_by_slot(problem, told)
    return Diary(
        graph=problem.graph,
        shapes=problem.shapes,
        calendar=problem.calendar,
        prices=Prices(
            minute=tariff.minute,
            move=tariff.move,
            drift=tariff.drift,
            jump=tariff.jump,
            any_drift=tariff.drift * tuning.steadying.any_drift,
        ),
        past=_past_of(problem),
        rows=_empty_rows(problem),
        sharing=sharing_of(problem),
        tuning=tuning.keeping,
        steady_minutes=problem.instance.steady_minutes,
        move_minutes=problem.instance.move_minutes,
        week_of_day=problem.week_of_day,
        promised=promised,
        is_unwanted=is_other_room + problem.is_spare[problem.graph.slot_day],
        therapy=problem.step_therapy,
        course=problem.step_course,
        counts=problem.counts_in_spread,
        path=as_ints(np.searchsorted(problem.graph.node_step, np.arange(steps))),
        start=ints(steps, fill=NO_START),
        is_placed=ints(steps),
        own_cost=np.zeros(len(problem.chains)),
        touched=ints(steps),
        is_touched=ints(steps),
        former_node=ints(steps),
        former_start=ints(steps),
        trial_cost=np.zeros(len(problem.chains)),
    )


def _promises_by_slot(problem: Problem, told: Told) -> tuple[Ints, Ints]:
    """The promised start, and whether the slot has another room than the patient was told for that day."""
    graph = problem.graph
    dates = as_ints(problem.instance.working_days)[graph.slot_day]
    promised = ints(len(dates), fill=NO_START)
    is_other_room = ints(len(dates))
    for therapy, chain in enumerate(problem.chains):
        starts = {day: start for course in chain for day, start in course.promised.items()}
        rooms = {visit.day: visit.room for course in chain for visit in _still_open(course, told) if visit.room}
        for slot in range(graph.first_slot[therapy], graph.first_slot[therapy + 1]) if starts or rooms else ():
            room = problem.kind_room[graph.slot_kind[slot]]
            promised[slot] = starts.get(dates[slot], NO_START)
            is_other_room[slot] = rooms.get(dates[slot], room) != room
    return promised, is_other_room


def _past_of(problem: Problem) -> Past:
    count = len(problem.courses)
    past = Past(
        week=ints(count, fill=_NO_WEEK), earliest=ints(count), latest=ints(count), last=ints(count, fill=NO_START)
    )
    for number, course in enumerate(problem.courses):
        if course.done > 1:
            booking = course.therapy.bookings[-1]
            past.week[number] = problem.instance.week_of(booking.day)
            past.earliest[number], past.latest[number] = course.booked_starts(past.week[number]) or (0, 0)
            past.last[number] = booking.start
    return past


def _empty_rows(problem: Problem) -> Rows:
    """Each row begins with all that lies before the release, and ends with an interval that is never reached."""
    lists = []
    for day, releases in zip(problem.days, problem.calendar.release.tolist(), strict=True):
        for hours, release in zip(day.resources, releases, strict=False):
            lists.append([*merged([(-NEVER, release), *hours.unavailable]), (NEVER, NEVER)])
    width = problem.width + max(map(len, lists), default=0)  # an instance may have no resources
    rows = Rows(
        resources=len(problem.days[0].resources),
        size=as_ints(list(map(len, lists))),
        begin=ints(len(lists), width),
        end=ints(len(lists), width),
        owner=ints(len(lists), width, fill=BLOCKED),
        paid_until=problem.calendar.due.flatten(),
    )
    for row, intervals in enumerate(lists):
        rows.begin[row, : len(intervals)], rows.end[row, : len(intervals)] = zip(*intervals, strict=True)
    return rows
