"""Cuts from walks on a day's clock, rebuilt from a table of prices.

A *walk* goes through a day minute by minute. It waits, or takes one of the priced irradiations at a minute that the
day allows for it, and earns its price. It may take one many times. Its *state* says when some resources become free,
and it takes an irradiation only when those are. Rooms are in one or two *groups*. The walk *closes* each group once,
and takes nothing in it afterwards. It then pays the group's overtime, and with the last group that of the beam.

Any real day is such a walk: take its priced irradiations at their real minutes, and close each group after its last
one, or at the first chance if that is later. Each simplification below frees a resource or ends a group sooner than
it really does. So on any day, the prices less the overtime come to at most what the best walk earns.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ptpsp_exact.core.instance import Treatment, Use
from ptpsp_exact.judge.certificate import FLOW_UNIT, WalkTable
from ptpsp_exact.judge.cuts import NO_CUT, Cut, Floor
from ptpsp_exact.judge.deadline import Deadline

WALK_CUT = "walk"

_NO_WALK = -(10**9)  # in place of minus infinity; a value that is too high only weakens the cut
_MOST_STATES = 50_000

_State = tuple[int, ...]  # for each followed resource, the minutes above its floor; at 0 it delays nothing
_Signature = tuple[int, tuple[int, int], tuple[tuple[str, int, int], ...]]


def signature(treatment: Treatment) -> _Signature:
    """How a table names a treatment: by its duration, its patient's hours and its uses."""
    return treatment.duration, treatment.hours, tuple(sorted((r, start, end) for r, start, end in treatment.uses))


class _Job(NamedTuple):
    treatment: Treatment
    room: Use
    beam: Use
    price: int
    held: dict[int, Use]  # by its place among the followed resources

    @property
    def lead(self) -> int:
        return self.beam.start - self.room.start


class WalkCuts:
    def __init__(self, tables: Sequence[WalkTable], floors: Iterable[Floor], deadline: Deadline) -> None:
        self._tables = tables
        self._deadline = deadline
        self._named = (
            {signature(treatment): treatment for floor in floors for treatment in floor.offers} if tables else {}
        )
        self._best: dict[object, int | None] = {}  # days with the same hours share it

    def cut(self, floor: Floor, number: int) -> Cut:
        """By the table of this number. Treatments that it lacks earn nothing, and are left out of the walk."""
        if not 0 <= number < len(self._tables) or floor.beam is None:
            return NO_CUT
        table = self._tables[number]
        if not len(table.floors) == len(table.resources) == len(floor.due.keys() & table.resources):
            return NO_CUT
        if any(floor.capacity[resource] > 1 for resource in table.resources):  # a state cannot follow a pool
            return NO_CUT
        prices = {(duration, hours, uses): price for duration, hours, uses, price in table.prices}
        priced = ((self._named[name], price) for name, price in prices.items() if name in self._named)
        jobs = [job for treatment, price in priced if (job := _job_of(floor, table, treatment, price))]
        if not jobs:
            return NO_CUT
        key = number, floor.opens, floor.closes, tuple(floor.due.values()), tuple(map(tuple, floor.blocked.values()))
        if key not in self._best:
            self._best[key] = _Walks(floor, table, jobs, self._deadline).best()
        if (best := self._best[key]) is None:
            return NO_CUT
        earned = {signature(job.treatment): Fraction(job.price, FLOW_UNIT) for job in jobs}
        usage = {offer: earned[name] for offer in floor.offers if (name := signature(offer)) in earned}
        charges = dict.fromkeys([floor.beam, *(job.room.resource for job in jobs)], 1)
        return Cut(charges, usage, Fraction(best, FLOW_UNIT))


def _job_of(floor: Floor, table: WalkTable, treatment: Treatment, price: int) -> _Job | None:
    """Only uses that share a minute with the beam count: those come in the same order as on the beam."""
    beam = treatment.use_of(floor.beam)
    room = next((use for use in treatment.uses if use.resource in floor.rooms), None)
    if not beam or not room:
        return None
    uses = enumerate(map(treatment.use_of, table.resources))
    held = {place: use for place, use in uses if use and use.start < beam.end and beam.start < use.end}
    return _Job(treatment, room, beam, price, held)


class _Family:
    """Jobs of one room that take the same followed resources equally long before it, by ascending lead.

    So the jobs that are ready in a state are the first few. Where they lead depends only on the state's *rest*.
    """

    def __init__(self, jobs: list[_Job], table: WalkTable) -> None:
        self.jobs = sorted(jobs, key=lambda job: job.lead)
        self.rests: dict[_State, int] = {}
        self.heads: list[list[int]] = [[] for _ in jobs]  # by job and rest: the next state
        self.choices: list[tuple[int, int]] = []  # by state: how many jobs are ready, and its rest
        self._table = table
        self._shortest = min(job.beam.minutes for job in jobs)

    def rest_of(self, state: _State) -> _State:
        """The latest few of the other resources, as far as a job could leave them busy. The others count as free."""
        others = [r for r, time in enumerate(state) if r not in self.jobs[0].held and time > self._shortest]
        kept = sorted(others, key=lambda r: -state[r])[: max(0, self._table.memory)]
        return tuple(time if r in kept else 0 for r, time in enumerate(state))

    def ready_in(self, state: _State) -> int:
        floors = self._table.floors
        return sum(
            all(not state[r] or state[r] + floors[r] <= use.start - job.beam.start for r, use in job.held.items())
            for job in self.jobs
        )

    def after(self, job: _Job, rest: _State) -> _State:
        times = [time - job.beam.minutes for time in rest]
        for r, use in job.held.items():
            times[r] = use.end - job.beam.end - self._table.floors[r]
        return tuple(max(0, time) for time in times)


class _Group(NamedTuple):
    rooms: set[str]
    due: int
    least_exit: int
    longest_exit: int


class _Walks:
    """The best walk, by dynamic programming from the end of the day. Sets of groups are bits."""

    def __init__(self, floor: Floor, table: WalkTable, jobs: list[_Job], deadline: Deadline) -> None:
        self._floor = floor
        self._table = table
        self._jobs = jobs
        self._deadline = deadline
        by_family = defaultdict(list)
        for job in jobs:
            leads = tuple((r, job.room.start - use.start) for r, use in job.held.items())
            by_family[job.room.resource, leads].append(job)
        self._families = [_Family(members, table) for members in by_family.values()]
        rooms = {job.room.resource for job in jobs}
        late = {room for room in rooms if floor.due[room] == max(map(floor.due.__getitem__, rooms))}
        self._groups = [self._group(members) for members in (late, rooms - late) if members]
        self._states: list[_State] = [(0,) * len(table.floors)]
        self._places = {self._states[0]: 0}
        self._aged: list[int] = []  # by state: the state a minute later
        self._allowed = {family: list(map(self._allowed_minutes, family.jobs)) for family in self._families}
        self._earnings: dict[tuple[int, int], list[int]] = {}  # by open groups and minute: the most, for each state

    def _group(self, rooms: set[str]) -> _Group:
        exits = [job.room.end - job.beam.end for job in self._jobs if job.room.resource in rooms]
        return _Group(rooms, max(self._floor.due[room] for room in rooms), min(exits), max(exits))

    def _place_of(self, state: _State) -> int:
        if state not in self._places:
            self._places[state] = len(self._states)
            self._states.append(state)
        return self._places[state]

    def _explore(self) -> bool:
        """Find all states. False if there are too many."""
        for state in self._states:  # the list grows meanwhile
            self._deadline.check()
            if len(self._states) > _MOST_STATES:
                return False
            self._aged.append(self._place_of(tuple(max(0, time - 1) for time in state)))
            for family in self._families:
                if (rest := family.rest_of(state)) not in family.rests:
                    family.rests[rest] = len(family.rests)
                    for job, heads in zip(family.jobs, family.heads, strict=True):
                        heads.append(self._place_of(family.after(job, rest)))
                family.choices.append((family.ready_in(state), family.rests[rest]))
        return True

    def _tails(self, group: _Group) -> list[int]:
        """By state, when the group ends, from the present minute. Right after one of its jobs, that is not too late."""
        members = [(r, self._table.floors[r]) for r, name in enumerate(self._table.resources) if name in group.rooms]
        return [max([group.least_exit, *(s[r] + floor for r, floor in members if s[r])]) for s in self._states]

    def _allowed_minutes(self, job: _Job) -> set[int]:
        """Those at which its beam may begin."""
        last_start = min(self._floor.closes, job.treatment.hours[1]) - job.treatment.duration
        stretches = self._floor.starts(job.treatment, switching=False)  # a price serves every particle
        return {
            start + job.beam.start for first, last in stretches for start in range(first, min(last, last_start) + 1)
        }

    def best(self) -> int | None:
        """The most that a walk earns, less its overtime. None if there are too many states."""
        if not self._explore():
            return None
        floor = self._floor
        groups = self._groups
        tails = list(map(self._tails, groups))
        longest = max(job.beam.minutes for job in self._jobs)
        beam_due = floor.due[self._jobs[0].beam.resource]
        # A group whose last job ends before `first_closing` is closed by `free_until`, when that still costs nothing.
        free_until = min(beam_due, *(group.due - group.longest_exit for group in groups))
        first_closing = min(free_until - longest, floor.closes)
        everything = 2 ** len(groups) - 1
        earnings = self._earnings
        for minute in range(floor.closes, floor.opens - 1, -1):
            self._deadline.check()
            can_close = minute >= first_closing
            earnings[0, minute] = [-FLOW_UNIT * max(0, minute - beam_due)] * len(self._states)
            for open_groups in range(1 if can_close else everything, everything + 1):
                best = self._by_waiting(open_groups, minute)
                for number, group in enumerate(groups):
                    if open_groups >> number & 1:
                        for family in self._families:
                            if family.jobs[0].room.resource in group.rooms:
                                best = _larger(best, self._by_jobs(family, open_groups, minute))
                        if can_close:
                            closed = earnings[open_groups ^ 1 << number, minute]
                            best = _larger(best, _less_overtime(closed, tails[number], minute - group.due))
                earnings[open_groups, minute] = best
            for open_groups in range(everything + 1):
                earnings.pop((open_groups, minute + longest + 1), None)
        # A group that is overdue at the opening may be closed from the start, since it might not be used at all.
        return max(0, *(values[0] for (_, minute), values in earnings.items() if minute == floor.opens))

    def _by_waiting(self, open_groups: int, minute: int) -> list[int]:
        later = self._earnings.get((open_groups, minute + 1))
        return [later[state] for state in self._aged] if later else [_NO_WALK] * len(self._states)

    def _by_jobs(self, family: _Family, open_groups: int, minute: int) -> list[int]:
        """By state, the most that one of the family's ready jobs leads to."""
        offers = [[_NO_WALK] * len(family.rests)]  # by the number of ready jobs, and by rest
        for job, heads, allowed in zip(family.jobs, family.heads, self._allowed[family], strict=True):
            best = offers[-1]
            if minute in allowed:
                price = job.price
                after = self._earnings[open_groups, minute + job.beam.minutes]
                pairs = zip(heads, best, strict=True)
                best = [own if (own := price + after[head]) > other else other for head, other in pairs]
            offers.append(best)
        return [offers[ready][rest] for ready, rest in family.choices]


def _less_overtime(earnings: list[int], tails: list[int], minutes_late: int) -> list[int]:
    return [value - FLOW_UNIT * max(0, minutes_late + tail) for value, tail in zip(earnings, tails, strict=True)]


def _larger(first: list[int], second: list[int]) -> list[int]:
    return [one if one > other else other for one, other in zip(first, second, strict=True)]
