"""Finding a place in the diary for one treatment, or for a whole therapy, while all others stand still.

A *hole* is a stretch of starts at which a treatment finds all its resources free. The day's end is one too. A start is
priced by the overtime that it adds, by the promise of its day, and by its distance from the patient's *habit*: the
starts that would add no drift. Drift and jumps depend on the other starts that are being chosen, so that last part is
only a guess. The trial's conclusion counts them exactly.

On a full day there are no holes, but a treatment may fit into the place of another and *eject* that one. It then pays
the other's *toll*: a guess at what it costs to find that patient a new place, which moves.py learns.

With the best start of each slot as its price, the graph's cheapest path gives a therapy its days and rooms.
"""

from ptpsp_exact.heuristics.diary.book import (
    BLOCKED,
    NO_START,
    TIE,
    Diary,
    day_of,
    kind_of,
    lift,
    place_after,
    promise_cost,
    put,
    slot_of,
)
from ptpsp_exact.heuristics.diary.sharing import count_in, last_fitting, put_off
from ptpsp_exact.kernels.arrays import NEVER, Floats, Ints
from ptpsp_exact.kernels.chance import Random, uniform
from ptpsp_exact.kernels.compiled import Record, inline, kernel
from ptpsp_exact.prepared.graph import cheapest_path
from ptpsp_exact.prepared.placing import first_start, latest_start
from ptpsp_exact.prepared.shapes import nth_use

NO_HOLE = 1e9  # as a price
NO_STEP = -2

# The starts of a hole that are tried. The last three are moved into the hole if they lie outside.
_FIRST = 0
_LAST = 1
_HABITUAL = 2
_PROMISED = 3
_PRESENT = 4
_CANDIDATES = 5


class Finder(Record):
    diary: Diary
    noise: float = 0.0  # the most that is added to the price of a hole in which the patient is not
    hole_end: int = 0  # the last start of the hole that `next_hole` found
    searches: int = 0  # for a hole, as a count of work

    # What `note_habit` found for a day.
    habit_first: int = 0
    habit_last: int = 0
    present_start: int = NO_START

    # A habit that is to replace the therapy's own, from some day on.
    new_habit: int = NO_START
    new_habit_from: int = 0

    toll: Floats  # by slot
    may_eject: bool = False
    ejected: Ints  # the steps that the trial has ejected, in order
    ejected_count: int = 0

    # Work space.
    cursor: Ints  # by use: a place in its row
    price: Floats  # by slot
    best_start: Ints  # by slot
    in_the_way: Ints  # by slot: the step that its best start ejects, or NO_STEP
    to_go: Floats  # by node
    path: Ints  # by step
    group: Ints  # steps that a move has lifted


@kernel
def _next_in_rows(finder: Finder, day: int, kind: int, start: int, last: int, ignored: int) -> int:
    shapes = finder.diary.shapes
    rows = finder.diary.rows
    if start > last:
        return start
    finder.searches += 1
    for number in range(shapes.use_count[kind]):
        use = nth_use(shapes, kind, number)
        finder.cursor[number] = place_after(rows, day * rows.resources + use.resource, start + use.begin)
    finder.hole_end = last
    number = 0
    while number < shapes.use_count[kind] and start <= last:
        use = nth_use(shapes, kind, number)
        row = day * rows.resources + use.resource
        place = finder.cursor[number]
        before = start
        while start <= last and (rows.owner[row, place] == ignored or rows.begin[row, place] < start + use.end):
            if rows.owner[row, place] != ignored:
                start = max(start, rows.end[row, place] - use.begin)
            place += 1
        finder.cursor[number] = place
        finder.hole_end = min(finder.hole_end, rows.begin[row, place] - use.end)
        number += 1
        if start != before:  # the later start may not suit the uses before
            finder.hole_end = last
            number = 0
    return start


@kernel
def next_hole(finder: Finder, day: int, kind: int, start: int, last: int, ignored: int) -> int:
    """The first start from `start` on that is free of all but the `ignored` step; beyond `last` if there is none."""
    diary = finder.diary
    start = _next_in_rows(finder, day, kind, start, last, ignored)
    if start > last or diary.shapes.lanes == diary.rows.resources:
        return start
    if ignored != NO_STEP:
        count_in(diary.sharing, day, kind_of(diary, ignored), diary.start[ignored], -1)
    later = put_off(diary.sharing, day, kind, start)
    while later != start:
        start = _next_in_rows(finder, day, kind, later, last, ignored)
        later = start if start > last else put_off(diary.sharing, day, kind, start)
    if start <= last:
        finder.hole_end = last_fitting(diary.sharing, day, kind, start, finder.hole_end)
    if ignored != NO_STEP:
        count_in(diary.sharing, day, kind_of(diary, ignored), diary.start[ignored], 1)
    return start


@kernel
def note_habit(finder: Finder, therapy: int, day: int) -> None:
    """The starts that add no drift to the therapy's others of that week; without any, those near its nearest start."""
    diary = finder.diary
    first = diary.graph.first_step[therapy]
    course = diary.course[first]
    is_booked_week = diary.past.week[course] == diary.week_of_day[day]
    earliest = diary.past.earliest[course] if is_booked_week else NEVER
    latest = diary.past.latest[course] if is_booked_week else -NEVER
    nearest = diary.past.last[course]
    distance = NEVER
    finder.present_start = NO_START
    for step in range(first, diary.graph.first_step[therapy + 1]):
        start = diary.start[step]
        its_day = day_of(diary, step)
        if its_day == day:
            finder.present_start = start
        elif start != NO_START and diary.counts[step]:
            if diary.week_of_day[its_day] == diary.week_of_day[day]:
                earliest = min(earliest, start)
                latest = max(latest, start)
            if abs(its_day - day) < distance:
                distance = abs(its_day - day)
                nearest = start
    if finder.new_habit != NO_START and day >= finder.new_habit_from:
        nearest = finder.new_habit
        earliest = NEVER
    finder.habit_first = 0
    finder.habit_last = NEVER
    if earliest != NEVER:
        finder.habit_first = min(latest - diary.steady_minutes, earliest + diary.steady_minutes)
        finder.habit_last = max(latest - diary.steady_minutes, earliest + diary.steady_minutes)
    elif nearest != NO_START:
        finder.habit_first = nearest - diary.steady_minutes // 2
        finder.habit_last = nearest + diary.steady_minutes // 2


@inline
def _start_price(finder: Finder, slot: int, start: int) -> float:
    diary = finder.diary
    kind = diary.graph.slot_kind[slot]
    first_row = diary.graph.slot_day[slot] * diary.rows.resources
    minutes = 0
    for number in range(diary.shapes.use_count[kind]):
        use = nth_use(diary.shapes, kind, number)
        minutes += max(0, start + use.end - diary.rows.paid_until[first_row + use.resource])
    distance = max(0, finder.habit_first - start, start - finder.habit_last)
    slope = max(diary.prices.drift, diary.prices.jump)
    return diary.prices.minute * minutes + slope * distance + promise_cost(diary, slot, start)


@kernel
def _try_hole(finder: Finder, slot: int, first: int, ejected: int, extra: float, random: Random) -> None:
    """Note a start from `first` to `hole_end` as the slot's best, if it is that with the `extra` added to its price.

    Among equals the patient stays put, or else takes the beginning of a hole, which leaves the rest in one piece.
    """
    diary = finder.diary
    noise = finder.noise * uniform(random)
    for candidate in range(_CANDIDATES):
        wanted = first if candidate == _FIRST else finder.hole_end
        if candidate == _HABITUAL:
            wanted = finder.habit_first
        elif candidate == _PROMISED:
            wanted = diary.promised[slot]
        elif candidate == _PRESENT:
            wanted = finder.present_start
        start = min(finder.hole_end, max(first, wanted))
        if start == first and candidate != _FIRST:
            continue
        price = extra + _start_price(finder, slot, start)
        if start != finder.present_start and start != diary.promised[slot]:
            price += noise + TIE * (1 + candidate) / _CANDIDATES
        if price < finder.price[slot]:
            finder.price[slot] = price
            finder.best_start[slot] = start
            finder.in_the_way[slot] = ejected


@kernel
def _try_places_of_others(finder: Finder, slot: int, first: int, last: int, random: Random) -> None:
    """Those in the same room, which the trial has not touched."""
    diary = finder.diary
    rows = diary.rows
    day = diary.graph.slot_day[slot]
    kind = diary.graph.slot_kind[slot]
    resource = diary.shapes.room[kind] if diary.shapes.room[kind] >= 0 else nth_use(diary.shapes, kind, 0).resource
    row = day * rows.resources + resource
    for place in range(1, rows.size[row] - 1):
        other = rows.owner[row, place]
        if other == BLOCKED or diary.is_touched[other]:
            continue
        toll = diary.prices.move + finder.toll[slot_of(diary, other)]
        if toll < finder.price[slot]:
            earliest = max(first, rows.end[row, place - 1] - diary.shapes.begin[kind, resource])
            latest = min(last, rows.begin[row, place + 1] - diary.shapes.end[kind, resource])
            start = next_hole(finder, day, kind, earliest, latest, other)
            if start <= latest:
                _try_hole(finder, slot, start, other, toll, random)


@kernel
def price_slot(finder: Finder, therapy: int, slot: int, random: Random) -> float:
    """The price of a slot's best start, which is left in `best_start`; NO_HOLE if it has none."""
    diary = finder.diary
    day = diary.graph.slot_day[slot]
    kind = diary.graph.slot_kind[slot]
    note_habit(finder, therapy, day)
    first = first_start(diary.shapes, diary.calendar, day, kind)
    last = latest_start(diary.shapes, diary.calendar, day, kind)
    finder.price[slot] = NO_HOLE
    wanted = finder.present_start if diary.promised[slot] == NO_START else diary.promised[slot]
    if first <= wanted <= last and next_hole(finder, day, kind, wanted, wanted, NO_STEP) == wanted:
        _try_hole(finder, slot, wanted, NO_STEP, 0.0, random)  # if this is free of charge, no search is needed
    start = first
    while finder.price[slot] > 0 and start <= last:
        start = next_hole(finder, day, kind, start, last, NO_STEP)
        if start <= last:
            _try_hole(finder, slot, start, NO_STEP, 0.0, random)
            start = finder.hole_end + 1
    if finder.may_eject and finder.price[slot] > diary.prices.move and diary.shapes.use_count[kind]:
        _try_places_of_others(finder, slot, first, last, random)
    price: float = finder.price[slot]
    return price


@inline
def eject(finder: Finder, step: int) -> None:
    lift(finder.diary, step)
    finder.ejected[finder.ejected_count] = step
    finder.ejected_count += 1


@kernel
def reroute(finder: Finder, therapy: int, random: Random) -> bool:
    """Lift a therapy, and put it on its cheapest path. False, and it stays lifted, if each path lacks a hole."""
    diary = finder.diary
    graph = diary.graph
    for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
        lift(diary, step)
    for slot in range(graph.first_slot[therapy], graph.first_slot[therapy + 1]):
        price_slot(finder, therapy, slot, random)
    if cheapest_path(graph, therapy, finder.price, finder.to_go, finder.path) >= NO_HOLE:
        return False
    for step in range(graph.first_step[therapy], graph.first_step[therapy + 1]):
        slot = graph.node_slot[finder.path[step]]
        if finder.in_the_way[slot] != NO_STEP:
            eject(finder, finder.in_the_way[slot])
        put(diary, step, finder.path[step], finder.best_start[slot])
    return True
