"""The *diary*: a plan in which every treatment has a start of its own, and what that costs with everything priced.

The other searches keep an order for each day, and start every treatment as early as it can. One change then shifts all
later starts, which breaks their promises. In the diary a start stays as it is until its own step is moved.

Each resource on each day has a *row*: the intervals in which it is taken, in the order of time. Breaks and bookings
are intervals too, and so are the times before the release and after all else. The row of a pool holds only those, and
sharing.py has its steps.

A change is a *trial*. It lifts some
steps out of their rows and puts them back elsewhere, and then `conclude` keeps it or takes it back.
"""

import math

from ptpsp_exact.heuristics.diary.sharing import Sharing, count_in, last_held
from ptpsp_exact.heuristics.tuning import Keeping
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints, IntTable
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.calendar import Calendar
from ptpsp_exact.prepared.graph import Graph
from ptpsp_exact.prepared.shapes import Shapes, nth_use

NO_START = -1
BLOCKED = -1  # the owner of an interval that no step holds

TIE = 1e-4  # a cost that only decides between equals, such as staying in the room that the patient knows


class Prices(Record):
    """Of an extended minute, a broken promise, a minute of drift and a minute of a jump.

    The search also charges `any_drift` for each week that has some, so that it does not give many patients a little.
    """

    minute: float
    move: float
    drift: float
    jump: float
    any_drift: float


class Rows(Record):
    """By row, which is a day times the number of resources, plus a resource."""

    resources: int
    size: Ints
    begin: IntTable
    end: IntTable
    owner: IntTable  # a step, or BLOCKED
    paid_until: Ints  # the regular end, or the last release by a step if that is later


class Past(Record):
    """By course, what its bookings mean for drift and jumps. Its very first treatment does not count."""

    week: Ints  # of the last booking that counts, or -1
    earliest: Ints  # of the starts in that week
    latest: Ints
    last: Ints  # the start of that booking, or NO_START


class Diary(Record):
    graph: Graph
    shapes: Shapes
    calendar: Calendar
    prices: Prices
    past: Past
    rows: Rows
    sharing: Sharing
    tuning: Keeping
    steady_minutes: int
    move_minutes: int
    week_of_day: Ints
    promised: Ints  # by slot: a start, or NO_START
    is_unwanted: Ints  # by slot: whether the patient was told of another room, or the day is a spare one

    # By step. One that is lifted keeps its node and its start, as a hint of where it might go.
    therapy: Ints
    course: Ints
    counts: Ints  # whether it counts in its patient's spread
    path: Ints
    start: Ints
    is_placed: Ints

    own_cost: Floats  # by therapy: all but the overtime
    cost: float = 0.0  # as of the last conclusion

    # The trial: its change in overtime, and the steps that it has touched with where they were.
    change: float = 0.0
    touched_count: int = 0
    touched: Ints
    is_touched: Ints
    former_node: Ints
    former_start: Ints
    trial_cost: Floats  # by therapy; -inf unless it has been worked out for this trial


@inline
def slot_of(diary: Diary, step: int) -> int:
    slot: int = diary.graph.node_slot[diary.path[step]]
    return slot


@inline
def day_of(diary: Diary, step: int) -> int:
    day: int = diary.graph.node_day[diary.path[step]]
    return day


@inline
def kind_of(diary: Diary, step: int) -> int:
    kind: int = diary.graph.slot_kind[slot_of(diary, step)]
    return kind


@inline
def promise_cost(diary: Diary, slot: int, start: int) -> float:
    """What a start costs against the promise of its day. The graph's nodes pay for promises whose day is lost."""
    promised = diary.promised[slot]
    cost: float = TIE * diary.is_unwanted[slot]
    if promised != NO_START and start != promised:
        cost += diary.prices.move if abs(start - promised) > diary.move_minutes else TIE
    return cost


@kernel
def place_after(rows: Rows, row: int, minute: int) -> int:
    """The place of the row's first interval that ends after a minute."""
    low = 0
    high = rows.size[row] - 1
    while low < high:
        middle = (low + high) // 2
        if rows.end[row, middle] > minute:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _write_row(rows: Rows, row: int, step: int, begin: int, end: int, is_added: bool) -> int:
    """Enter an interval or strike it out. Returns when the row's last step then ends, or 0."""
    place = place_after(rows, row, begin)
    shift = 1 if is_added else -1
    first = rows.size[row] - 1 if is_added else place + 1
    stop = place - 1 if is_added else rows.size[row]
    for other in range(first, stop, -shift):
        rows.begin[row, other + shift] = rows.begin[row, other]
        rows.end[row, other + shift] = rows.end[row, other]
        rows.owner[row, other + shift] = rows.owner[row, other]
    rows.size[row] += shift
    if is_added:
        rows.begin[row, place] = begin
        rows.end[row, place] = end
        rows.owner[row, place] = step
    last = rows.size[row] - 1
    while last > 0 and rows.owner[row, last] == BLOCKED:
        last -= 1
    last_end: int = rows.end[row, last] if last > 0 else 0
    return last_end


@kernel
def _write(diary: Diary, step: int, is_added: bool) -> None:
    """Enter a step's uses, or strike them out, and count the change in overtime."""
    rows = diary.rows
    day = day_of(diary, step)
    kind = kind_of(diary, step)
    start = diary.start[step]
    diary.is_placed[step] = is_added
    count_in(diary.sharing, day, kind, start, 1 if is_added else -1)
    for number in range(diary.shapes.use_count[kind]):
        use = nth_use(diary.shapes, kind, number)
        row = day * rows.resources + use.resource
        due = diary.calendar.due[day, use.resource]
        if diary.shapes.capacity[use.resource] == 1:
            paid_until = max(due, _write_row(rows, row, step, start + use.begin, start + use.end, is_added))
        else:
            paid_until = last_held(diary.sharing, day, use.lane, due, max(rows.paid_until[row], start + use.end))
        diary.change += diary.prices.minute * (paid_until - rows.paid_until[row])
        rows.paid_until[row] = paid_until


@inline
def _touch(diary: Diary, step: int) -> None:
    if not diary.is_touched[step]:
        diary.is_touched[step] = True
        diary.touched[diary.touched_count] = step
        diary.touched_count += 1
        diary.former_node[step] = diary.path[step]
        diary.former_start[step] = diary.start[step]


@kernel
def lift(diary: Diary, step: int) -> None:
    _touch(diary, step)
    if diary.is_placed[step]:
        _write(diary, step, False)


@kernel
def put(diary: Diary, step: int, node: int, start: int) -> None:
    """Of a step that is lifted, at a start that is free."""
    _touch(diary, step)
    diary.path[step] = node
    diary.start[step] = start
    _write(diary, step, True)


@kernel
def _own_cost(diary: Diary, therapy: int) -> float:
    """Its nodes, promises, drift and jumps. A week's drift is added as it grows, from one start to the next."""
    past = diary.past
    cost = 0.0
    course = -1
    week = earliest = latest = before = drift = 0
    for step in range(diary.graph.first_step[therapy], diary.graph.first_step[therapy + 1]):
        if diary.course[step] != course:
            course = diary.course[step]
            week = past.week[course]
            earliest = past.earliest[course]
            latest = past.latest[course]
            before = past.last[course]
            drift = 0
        start = diary.start[step]
        cost += diary.graph.node_cost[diary.path[step]] + promise_cost(diary, slot_of(diary, step), start)
        if not diary.counts[step]:
            continue
        if diary.week_of_day[day_of(diary, step)] != week:
            week = diary.week_of_day[day_of(diary, step)]
            earliest = NEVER
            latest = -NEVER
            drift = 0
            if before != NO_START:
                cost += diary.prices.jump * max(0, abs(start - before) - diary.steady_minutes)
        earliest = min(earliest, start)
        latest = max(latest, start)
        grown = max(0, latest - earliest - diary.steady_minutes)
        cost += diary.prices.drift * (grown - drift)
        if grown and not drift:
            cost += diary.prices.any_drift
        drift = grown
        before = start
    return cost


@inline
def has_moved(diary: Diary, step: int) -> bool:
    """Of a touched step: whether it is not where the trial found it."""
    is_same = diary.path[step] == diary.former_node[step] and diary.start[step] == diary.former_start[step]
    return not (is_same and diary.is_placed[step])


@kernel
def _take_back(diary: Diary) -> None:
    """All steps that have moved leave first, so that each finds its former place free."""
    for place in range(diary.touched_count):
        step = diary.touched[place]
        if diary.is_placed[step] and has_moved(diary, step):
            _write(diary, step, False)
    for place in range(diary.touched_count):
        step = diary.touched[place]
        if not diary.is_placed[step] and diary.former_start[step] != NO_START:
            put(diary, step, diary.former_node[step], diary.former_start[step])


@kernel
def trial_change(diary: Diary) -> float:
    """By how much the trial has changed the cost so far. A lifted step counts as where it was, less its overtime."""
    change: float = diary.change
    for place in range(diary.touched_count):
        diary.trial_cost[diary.therapy[diary.touched[place]]] = -math.inf
    for place in range(diary.touched_count):
        therapy = diary.therapy[diary.touched[place]]
        if diary.trial_cost[therapy] == -math.inf:
            diary.trial_cost[therapy] = _own_cost(diary, therapy)
            change += diary.trial_cost[therapy] - diary.own_cost[therapy]
    return change


@kernel
def conclude(diary: Diary, allowed_rise: float) -> bool:
    """Keep the trial if all its steps are placed and the cost has risen by at most this much."""
    is_whole = True
    for place in range(diary.touched_count):
        is_whole &= diary.is_placed[diary.touched[place]] != 0
    change = trial_change(diary)
    is_kept = is_whole and change <= allowed_rise
    if is_kept:
        diary.cost += change
    else:
        _take_back(diary)
    for place in range(diary.touched_count):
        step = diary.touched[place]
        diary.is_touched[step] = False
        if is_kept:
            diary.own_cost[diary.therapy[step]] = diary.trial_cost[diary.therapy[step]]
    diary.touched_count = 0
    diary.change = 0.0
    return is_kept
