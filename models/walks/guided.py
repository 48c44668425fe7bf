"""The guided search: building a day's order from the front, with the walks as a guide.

Annealing does badly where breaks leave only narrow ways through a day, since any change in the morning upsets the
afternoon. A search from the front has no such trouble, but must be able to tell a good beginning from one that has
merely used up the easy treatments. The walks can. A beginning is worth the prices of its treatments, plus the most that
a walk can still earn from its minute and state.

So this is a beam search: each beginning is lengthened by each treatment that is left, and the best few are kept. A walk
does not know which treatments are left. So a beginning also loses for leaving one room more than its share of the rest,
and for the overtime that resources outside the walks can no longer avoid. The result is an order, and proves nothing.
"""

from typing import NamedTuple

import numpy as np

from ptpsp_exact.kernels.arrays import Floats, FloatTable, Ints, IntTable, SmallIntTable, as_ints, ints
from ptpsp_exact.kernels.compiled import inline, kernel
from ptpsp_exact.kernels.records import Record
from ptpsp_exact.models.walks.clock import NO_ROW, UNIT, Clock
from ptpsp_exact.prepared.calendar import Calendar, earliest_start, latest_start
from ptpsp_exact.prepared.shapes import Shapes

NO_GROUP = -1

_DAY = 0  # the calendar holds this day alone
_LOST = -1e5  # the worth of a beginning that no walk continues, or that ends after closing
_USED = -np.inf  # and of taking a treatment twice
_SPARE_CANDIDATES = 3  # for each that is kept, since many are twins


class WalkGuide(Record):
    """Walks at some prices, with what they can earn."""

    clock: Clock
    earnings: SmallIntTable  # by row and state
    prices: Ints  # by job
    job: Ints  # by treatment
    group: Ints  # by resource, or NO_GROUP


class _Task(Record):
    guide: WalkGuide
    shapes: Shapes
    calendar: Calendar
    load: Ints  # by resource
    balance: Floats  # by resource: the loss for the square of each minute that is left beyond its share


class _Beginnings(Record):
    """All arrays are by beginning."""

    free: IntTable  # by resource
    left: IntTable  # by resource: the minutes of work still to come
    is_used: SmallIntTable  # by treatment
    state: Ints
    earned: Ints


class _Steps(Record):
    """By beginning and treatment: what taking it next leads to."""

    worth: FloatTable
    start: IntTable
    state: IntTable


@inline
def _share_left(task: _Task, resource: int, beam_share: float) -> float:
    """Of a resource's regular hours, when that share of the beam's is left."""
    release = task.calendar.release[_DAY]
    due = task.calendar.due[_DAY]
    beam = task.shapes.beam
    minute = due[beam] - beam_share * (due[beam] - release[beam])
    share: float = (due[resource] - minute) / max(1, due[resource] - release[resource])
    return min(1.0, max(0.0, share))


@kernel
def _outlook(task: _Task, free: Ints, left: Ints, kind: int, start: int, state: int) -> float:
    """What is still to be earned after a beginning that is lengthened by this kind, less what it is sure to lose."""
    shapes = task.shapes
    clock = task.guide.clock
    beam = shapes.beam
    minute = start + shapes.end[kind, beam]
    beam_share = (left[beam] - shapes.end[kind, beam] + shapes.begin[kind, beam]) / task.load[beam]
    open_groups = 0
    loss = 0.0
    for resource in range(len(free)):
        if resource == beam or task.load[resource] == 0:
            continue
        work = left[resource] - shapes.end[kind, resource] + shapes.begin[kind, resource]
        end = start + shapes.end[kind, resource] if shapes.end[kind, resource] else free[resource]
        group = task.guide.group[resource]
        if work and group != NO_GROUP:
            open_groups |= 1 << group
        else:
            loss += max(0, (max(end, minute) + work if work else end) - task.calendar.due[_DAY, resource])
        surplus = work - task.load[resource] * _share_left(task, resource, beam_share)
        loss += task.balance[resource] * surplus * surplus
    row = NO_ROW
    if minute < len(clock.row_at[0]) and start <= latest_start(shapes, task.calendar, _DAY, kind):
        row = clock.row_at[open_groups, minute]
        if row == NO_ROW:  # nothing is closed so early
            row = clock.row_at[len(clock.row_at) - 1, minute]
    onward: float = _LOST - minute if row == NO_ROW else max(_LOST, task.guide.earnings[row, state] / UNIT)
    return onward - loss


@kernel
def _lengthen(task: _Task, beginnings: _Beginnings, steps: _Steps) -> None:
    guide = task.guide
    states = guide.clock.states
    beam = task.shapes.beam
    for number in range(len(beginnings.state)):
        free = beginnings.free[number]
        for kind in range(len(guide.job)):
            steps.worth[number, kind] = _USED
            if beginnings.is_used[number, kind]:
                continue
            job = guide.job[kind]
            start = earliest_start(task.shapes, task.calendar, _DAY, kind, free)
            state = beginnings.state[number]
            wait = start + task.shapes.begin[kind, beam] - free[beam]
            while wait and state:
                state = states.aged[state]
                wait -= 1
            state = states.head[states.first_arc[job] + states.rest[state, states.family[job]]]
            earned = (beginnings.earned[number] + guide.prices[job]) / UNIT
            steps.worth[number, kind] = earned + _outlook(task, free, beginnings.left[number], kind, start, state)
            steps.start[number, kind] = start
            steps.state[number, kind] = state


class _Layer(NamedTuple):
    """By beginning: the one that it lengthens, and its last treatment."""

    parent: Ints
    kind: Ints


def guided_order(guide: WalkGuide, shapes: Shapes, calendar: Calendar, width: int, balance: float) -> Ints:
    """A good order of a day's treatments, which are all irradiations, found by keeping `width` beginnings.

    A room that is left with one treatment more than its share loses `balance` minutes.
    """
    size = len(guide.job)
    minutes = shapes.end - shapes.begin
    load = minutes.sum(axis=0)
    is_room = np.isin(np.arange(len(load)), shapes.room)
    usual_stay = load[is_room].sum() / size
    task = _Task(guide=guide, shapes=shapes, calendar=calendar, load=load, balance=is_room * balance / usual_stay**2)
    beginnings = _Beginnings(
        free=calendar.release, left=load[None, :], is_used=np.zeros((1, size), np.int32), state=ints(1), earned=ints(1)
    )
    steps = _Steps(worth=np.zeros((width, size)), start=ints(width, size), state=ints(width, size))
    codes = np.random.default_rng(0).integers(2**50, size=size)  # their sum stands for a set of treatments
    sets = ints(1)
    layers = []
    for _ in range(size):
        _lengthen(task, beginnings, steps)
        layers.append(_best_steps(steps.worth[: len(sets)], sets, codes, width))
        parent, kind = layers[-1]
        sets = sets[parent] + codes[kind]
        ends = shapes.end[kind]
        beginnings = _Beginnings(
            free=np.where(ends > 0, steps.start[parent, kind][:, None] + ends, beginnings.free[parent]),
            left=beginnings.left[parent] - minutes[kind],
            is_used=beginnings.is_used[parent],
            state=steps.state[parent, kind],
            earned=beginnings.earned[parent] + guide.prices[guide.job[kind]],
        )
        beginnings.is_used[np.arange(len(kind)), kind] = True
    number = np.maximum(0, beginnings.free - calendar.due).sum(axis=1).argmin()
    backwards = []
    for layer in reversed(layers):
        backwards.append(layer.kind[number])
        number = layer.parent[number]
    return as_ints(backwards[::-1])


def _best_steps(worth: FloatTable, sets: Ints, codes: Ints, width: int) -> _Layer:
    """Of those that end with the same treatment and hold the same set, only the best counts."""
    flat = worth.ravel()
    count = min(len(flat), _SPARE_CANDIDATES * width)
    best = np.argpartition(-flat, count - 1)[:count]
    best = best[np.argsort(-flat[best])]
    parent, kind = np.divmod(best[flat[best] > _USED], len(codes))
    _, firsts = np.unique(sets[parent] + 2 * codes[kind] + kind, return_index=True)
    kept = np.sort(firsts)[:width]
    return _Layer(parent[kept], kind[kept])
