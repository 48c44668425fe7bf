"""Building the graph of graph.py from the day rules of core/course.py and the options of options.py.

A candidate node is a step, a day, a week state and an option. A sweep forwards marks the candidates that can be
reached from the chain's beginning. A sweep backwards keeps those of them from which its end can be reached, and lists
the arcs between them.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ptpsp_exact.core import limits
from ptpsp_exact.core.cost import Tariff
from ptpsp_exact.core.course import Course, Onward, Rules, last_days_allowed
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.workers import charge
from ptpsp_exact.kernels.arrays import NEVER, Flags, IntCube, Ints, IntTable, SmallIntCube, SmallInts, as_ints, ints
from ptpsp_exact.kernels.compiled import Record, kernel
from ptpsp_exact.prepared.graph import Graph
from ptpsp_exact.prepared.options import NO_KIND, Options

# A week state is twice the treatments given so far in the week, plus 1 in a first week with a minimum of its own.
_WEEK_STATES = 16
_PER_TREATMENT = 2
_NO_STATE = 0

_NODE_AMOUNTS = 5  # as `Graph.amounts_at` lists them

_REACHED = 1  # the mark of the forward sweep
_KEPT = 2  # the backward sweep marks the n-th node that it keeps with this plus n


class _Sweep(Record):
    """One chain's rules. Days are places among the working days that the chain can reach.

    A *link* is a set of rules from one step to the next: those within a course, or those from one course to the next.
    The first five tables hold `core.course.Onward`, by link and day.
    """

    same_week_first: IntTable
    same_week_stop: IntTable
    later_week_first: IntTable
    later_week_stop: IntTable
    needed: IntCube  # last by whether the week is a first one
    arrival: IntTable  # the week state on coming to a day in a later week, or _NO_STATE
    max_per_week: Ints  # by link
    link: Ints  # by step
    allowed: IntCube  # by step, day and option
    can_follow: IntCube
    marks: SmallIntCube  # by step and day; then by week state and option
    most_arcs: int = NEVER  # after which a sweep gives up

    def digest(self) -> bytes:
        """Before a sweep, this is equal for two chains only if their graphs are."""
        digest = hashlib.sha256(repr(self.marks.shape).encode())
        for table in (getattr(self, field.name) for field in fields(self)):
            digest.update((self.marks[0] if table is self.marks else np.asarray(table)).data)
        return digest.digest()

    degrees: SmallInts  # by kept node, last first
    heads: SmallInts  # by arc, last first: a place in `degrees`


@kernel
def _follow(sweep: _Sweep, step: int, day: int, candidate: int, arcs: int, is_backward: bool) -> int:
    """Go along a candidate's arcs: to mark their heads, or else to list those to kept nodes. Returns the new count."""
    width = len(sweep.can_follow[step])
    state = candidate // width
    can_follow = sweep.can_follow[step, candidate % width]
    link = sweep.link[step]
    given = state // _PER_TREATMENT
    for later in range(sweep.same_week_first[link, day], sweep.later_week_stop[link, day]):
        following = _NO_STATE
        if later < sweep.same_week_stop[link, day] and given < sweep.max_per_week[link]:
            following = state + _PER_TREATMENT
        elif later >= sweep.later_week_first[link, day] and given >= sweep.needed[link, day, state % _PER_TREATMENT]:
            following = sweep.arrival[link, later]
        marks = sweep.marks[step + 1, later]
        for option in range(0 if following == _NO_STATE else width):
            head = following * width + option
            if can_follow[option] and is_backward and marks[head] >= _KEPT:
                sweep.heads[arcs] = marks[head] - _KEPT
                arcs += 1
            elif can_follow[option] and not is_backward and sweep.allowed[step + 1, later, option]:
                marks[head] = _REACHED
                arcs += 1
    return arcs


@kernel
def _run_sweep(sweep: _Sweep, is_backward: bool) -> int:
    """Returns the number of arcs seen."""
    steps = len(sweep.marks)
    arcs = 0
    kept = 0
    for turn in range(steps):
        step = steps - 1 - turn if is_backward else turn
        for day in range(len(sweep.marks[step]) - 1, -1, -1):
            marks = sweep.marks[step, day]
            for candidate in range(len(marks) - 1, -1, -1):
                if not marks[candidate] or arcs > sweep.most_arcs:
                    continue
                before = arcs
                if step + 1 < steps:
                    arcs = _follow(sweep, step, day, candidate, arcs, is_backward)
                if is_backward and (arcs > before or step + 1 == steps):
                    marks[candidate] = _KEPT + kept
                    sweep.degrees[kept] = arcs - before
                    kept += 1
    return arcs


class _Link(NamedTuple):
    onward: IntTable  # by day: the ends of both ranges of its `Onward`, and then both needed counts
    arrival: Ints
    max_per_week: int


_Links = dict[tuple[Rules, int, int], _Link]  # those within a course, by its rules and its first and last date


def _entry_states(course: Course, dates: Ints) -> Ints:
    """By day, the week state in which a course can begin there."""
    states = {entry.day: _PER_TREATMENT * entry.in_week + entry.first for entry in course.entries}
    return as_ints([states.get(date, _NO_STATE) for date in dates.tolist()])


def _tabulated(onward: Iterable[Onward]) -> IntTable:
    return as_ints([(same.start, same.stop, later.start, later.stop, *needed) for same, later, needed in onward])


def _link_within(course: Course, dates: Ints, known: _Links) -> _Link:
    if (key := (course.rules, dates[0], dates[-1])) not in known:
        onward = _tabulated(map(course.rules.onward, dates.tolist()))
        known[key] = _Link(onward, ints(len(dates), fill=_PER_TREATMENT), course.therapy.max_per_week)
    return known[key]


def _link_to(course: Course, dates: Ints) -> _Link:
    """From the end of the course before. No weekly rule reaches across, so every day counts as one of a later week."""
    assert course.therapy.follows is not None
    least, most = course.therapy.follows.gap
    onward = []
    for date in dates.tolist():
        gap = range(date + least, 1 + (int(dates[-1]) if most is None else date + most))
        onward.append(Onward(same_week=range(gap.start, gap.start), later_week=gap, needed=(0, 0)))
    return _Link(_tabulated(onward), _entry_states(course, dates), 0)


def _reach(chain: Sequence[Course]) -> Ints:
    """The places of the working days that a chain can reach."""
    working_days = as_ints(chain[0].instance.working_days)
    return as_ints(np.flatnonzero((chain[0].spans[0][0] <= working_days) & (working_days <= chain[-1].spans[-1][1])))


def _sweep_for(chain: Sequence[Course], options: Options, places: Ints, fits: Flags, known: _Links) -> _Sweep:
    """Over the working days at these places, with the first step's candidates marked."""
    dates = as_ints(chain[0].instance.working_days)[places]
    fitting = fits[options.kind[:, None, :], places[None, :, None]] & (options.kind != NO_KIND)[:, None, :]
    links: list[_Link] = []
    link_of_step: list[int] = []
    is_open = []
    for course in chain:
        if course.can_gain_on_spare_days:
            step = len(link_of_step)
            ends = {place.day: course.shortest_end(place.day) for place in course.entries}
            for day, date in enumerate(dates.tolist()):
                fitting[step, day] &= options.shortest_end[step] == ends.get(date)
        if links:
            link_of_step[-1] = len(links)
            links.append(_link_to(course, dates))
        link_of_step += [len(links)] * len(course.treatments)
        links.append(_link_within(course, dates, known))
        spans = as_ints(course.spans)
        is_open.append(np.isin(dates, course.rules.open_days) & (spans[:, :1] <= dates) & (dates <= spans[:, 1:]))
    last_days = last_days_allowed(chain[-1])
    is_open[-1][-1] &= (last_days.start <= dates) & (dates < last_days.stop)
    steps, days, width = fitting.shape
    onward = np.array([link.onward for link in links])
    limits_by_link = as_ints(np.searchsorted(dates, onward[..., :4].transpose(2, 0, 1)))
    same_week_first, same_week_stop, later_week_first, later_week_stop = limits_by_link
    sweep = _Sweep(
        same_week_first=same_week_first,
        same_week_stop=same_week_stop,
        later_week_first=later_week_first,
        later_week_stop=later_week_stop,
        needed=as_ints(onward[..., 4:]),
        arrival=as_ints([link.arrival for link in links]),
        max_per_week=as_ints([link.max_per_week for link in links]),
        link=as_ints(link_of_step),
        allowed=as_ints(fitting & np.concatenate(is_open)[:, :, None]),
        can_follow=options.can_follow,
        marks=np.zeros((steps, days, _WEEK_STATES * width), np.int32),
        degrees=np.zeros(0, np.int32),
        heads=np.zeros(0, np.int32),
    )
    states = _entry_states(chain[0], dates)
    first_days = np.flatnonzero(states != _NO_STATE)
    first_marks = sweep.marks[0].reshape(days, _WEEK_STATES, width)
    first_marks[first_days, states[first_days]] = _REACHED * sweep.allowed[0, first_days] * options.can_begin
    return sweep


class _Nodes(NamedTuple):
    """One chain's nodes in ascending order, and the heads of their arcs. All count from the chain's own first."""

    step: SmallInts
    day: SmallInts
    option: SmallInts
    degree: SmallInts
    heads: SmallInts


def _most_arcs(chain: Sequence[Course], options: Options) -> int:
    """As if every treatment could be on every day of its span, in every week state and in every way."""
    arcs = 0
    for course in chain:
        therapy = course.therapy
        days = sum(max(0, last - first + 1) for first, last in course.spans)
        arcs += days * _PER_TREATMENT * max(1, therapy.max_per_week) * (therapy.max_gap + 1)
        arcs += bool(course.before) * (course.instance.working_days[-1] + 1) * len(course.entries) * _WEEK_STATES
    return arcs * int(options.kind.shape[1]) ** 2


def check_size(chains: Sequence[Sequence[Course]], options: Sequence[Options], fits: Flags) -> None:
    """Refuse a graph with too many arcs, before it is built.

    The chains that might have the most arcs are counted first, until the limit is passed or out of reach.
    """
    most = list(map(_most_arcs, chains, options))
    uncounted = sum(most)
    counted = 0
    links: _Links = {}
    arcs_of: dict[bytes, int] = {}
    for place in np.argsort(most)[::-1].tolist():
        if counted + uncounted <= limits.RULE_ARCS:
            return
        uncounted -= most[place]
        if len(places := _reach(chains[place])):
            sweep = _sweep_for(chains[place], options[place], places, fits, links)
            if (key := sweep.digest()) not in arcs_of:
                sweep.most_arcs = limits.RULE_ARCS - counted
                arcs_of[key] = _run_sweep(sweep, False)
            counted += arcs_of[key]
        if counted > limits.RULE_ARCS:
            loosest = chains[most.index(max(most))][-1].therapy.id
            raise InputError(
                f"the therapies have more than {limits.RULE_ARCS:,} ways from one treatment to the next, which is the "
                f"limit; narrow the windows, the gaps or the rooms, first of {loosest}, or shorten the horizon"
            )


def _nodes_of(sweep: _Sweep) -> _Nodes:
    arcs = _run_sweep(sweep, False)
    sweep.degrees = np.zeros(arcs + sweep.allowed[0].size, np.int32)  # every node but a first one is the head of an arc
    sweep.heads = np.zeros(arcs, np.int32)
    arcs = _run_sweep(sweep, True)
    step, day, candidate = (places.astype(np.int32) for places in np.nonzero(sweep.marks >= _KEPT))
    return _Nodes(
        step=step,
        day=day,
        option=candidate % sweep.allowed.shape[2],
        degree=sweep.degrees[: len(step)][::-1].copy(),
        heads=len(step) - 1 - sweep.heads[:arcs][::-1],
    )


def _amounts_of(chain: Sequence[Course], options: Options, nodes: _Nodes, dates: Ints) -> IntTable:
    """By node, those that `Graph.amounts_at` lists."""
    amounts = ints(_NODE_AMOUNTS, len(nodes.step))
    delay, late, changes, off_promise, stretch = amounts
    changes[:] = options.is_change[nodes.step, nodes.option]
    first_step = 0
    for course in chain:
        stop_step = first_step + len(course.treatments)
        first, second, last, stop = np.searchsorted(nodes.step, [first_step, first_step + 1, stop_step - 1, stop_step])
        late[first:second] = list(map(course.lateness, dates[nodes.day[first:second]].tolist()))
        delay[last:stop] = list(map(course.delay, dates[nodes.day[last:stop]].tolist()))
        if course.can_gain_on_spare_days:
            ends = options.shortest_end[stop_step - 1, nodes.option[last:stop]]
            stretch[last:stop] = course.therapy.weight * np.maximum(0, dates[nodes.day[last:stop]] - ends)
        elif course.instance.weights.stretch_day and course.done:
            stretch[last:stop] = delay[last:stop]
        elif course.instance.weights.stretch_day and first < second:
            ends = as_ints(list(map(course.shortest_end, dates[nodes.day[first:second]].tolist())))
            stretch[last:stop] = course.therapy.weight * (dates[nodes.day[last:stop]] - ends.min())
            stretch[first:second] -= course.therapy.weight * (ends - ends.min())
        if course.promised:
            off_promise[first:stop] = ~np.isin(dates[nodes.day[first:stop]], list(course.promised))
        first_step = stop_step
    return amounts


def build_graph(chains: Sequence[Sequence[Course]], options: Sequence[Options], tariff: Tariff, fits: Flags) -> Graph:
    """The graph of all chains. `fits[kind, day]` rules out the days on which a kind has no room even alone.

    A long horizon has millions of nodes. So chains with equal rules share a sweep, and each array is made only once.
    """
    working_days = as_ints(chains[0][0].instance.working_days)
    reaches = list(map(_reach, chains))
    links: _Links = {}
    known: dict[bytes, _Nodes] = {}
    all_nodes = []
    for chain, own, places in zip(chains, options, reaches, strict=True):
        sweep = _sweep_for(chain, own, places, fits, links)
        key = sweep.digest()
        known[key] = known.get(key) or _nodes_of(sweep)
        all_nodes.append(known[key])
        charge(0.0)  # preparing is not counted, but can be interrupted

    first_node = as_ints(np.cumsum([0, *(len(nodes.step) for nodes in all_nodes)]))
    first_step = as_ints(np.cumsum([0, *(len(own.kind) for own in options)]))
    node_count = first_node[-1]
    first_arc = np.zeros(node_count + 1, np.int32)
    arc_head = np.zeros(sum(len(nodes.heads) for nodes in all_nodes), np.int32)
    node_step = np.zeros(node_count, np.int32)
    node_day = ints(node_count)
    node_slot = ints(node_count)
    node_amounts = np.zeros(node_count, np.int32)
    node_cost = np.zeros(node_count)
    amounts = [ints(1, _NODE_AMOUNTS)]
    slots = []  # of each chain, as a kind times the number of days, plus a day
    first_slot = [0]
    amount_count = 1
    for therapy, (chain, own, nodes) in enumerate(zip(chains, options, all_nodes, strict=True)):
        first = first_node[therapy]
        part = slice(first, first_node[therapy + 1])
        first_arc[first + 1 : part.stop + 1] = first_arc[first] + np.cumsum(nodes.degree)
        arc_head[first_arc[first] : first_arc[part.stop]] = first + nodes.heads
        node_step[part] = first_step[therapy] + nodes.step
        node_day[part] = reaches[therapy][nodes.day]
        codes = own.kind[nodes.step, nodes.option] * len(working_days) + node_day[part]
        slots.append(np.unique(codes))
        node_slot[part] = first_slot[-1] + np.searchsorted(slots[-1], codes)
        first_slot.append(first_slot[-1] + len(slots[-1]))
        counts = _amounts_of(chain, own, nodes, working_days[reaches[therapy]])
        prices = tariff.delay, tariff.late, tariff.room_change, tariff.move, tariff.stretch
        node_cost[part] = sum(price * count for price, count in zip(prices, counts, strict=True))
        counting = np.flatnonzero(counts.any(axis=0))
        node_amounts[first + counting] = amount_count + np.arange(len(counting))
        amount_count += len(counting)
        amounts.append(counts.T[counting])
        charge(0.0)
    slot_kind, slot_day = np.divmod(np.concatenate(slots), len(working_days))
    return Graph(
        first_node=first_node,
        first_slot=as_ints(first_slot),
        first_step=first_step,
        first_arc=first_arc,
        arc_head=arc_head,
        node_step=node_step,
        node_day=node_day,
        node_slot=node_slot,
        node_amounts=node_amounts,
        amounts=as_ints(np.concatenate(amounts)),
        node_cost=node_cost,
        slot_kind=slot_kind,
        slot_day=slot_day,
    )
