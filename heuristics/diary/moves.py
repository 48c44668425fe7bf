"""Annealing the diary. Each move begins at a step that has something to gain.

- *Rerouting.* Its therapy takes its cheapest path, at times with a new habit, and may eject others on the way.
- *Barging.* The step takes some place on its day, or goes back to its promised start. Whoever is in the way takes a
  hole of that day if one is cheap, and is ejected otherwise.
- *Repacking.* The step and some neighbours in a row are lifted and put back, each as early as it can be, in a slightly
  different order. That gathers idle minutes which were too scattered to be of use.

Whoever is ejected is rerouted in turn. Where all days are full, that only passes the trouble on, to the day that this
patient adds. It takes a chain of several patients to reach a week with room, and a chain drawn at random hardly ever
does. So the search learns: what rerouting a patient has cost, with the tolls of those whom they ejected, becomes the
toll of the place that they left. Tolls thus grow towards the cost of the cheapest chain, and lead the next trial along
it. They begin at 0 and fade, so that every place is tried again in time.
"""

from ptpsp_exact.heuristics.diary.book import (
    BLOCKED,
    NO_START,
    Diary,
    conclude,
    day_of,
    kind_of,
    lift,
    place_after,
    put,
    slot_of,
    trial_change,
)
from ptpsp_exact.heuristics.diary.holes import (
    NO_HOLE,
    NO_STEP,
    Finder,
    eject,
    next_hole,
    note_habit,
    price_slot,
    reroute,
)
from ptpsp_exact.heuristics.diary.sharing import put_off
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import inline, kernel
from ptpsp_exact.prepared.placing import first_start, latest_start
from ptpsp_exact.prepared.shapes import Held, nth_use

_HIGHEST_TOLL = 1e3  # for a patient who finds no other place at all
_DRAWS = 8  # for a step that keeps no promise, or a row with overtime
_MOST_EJECTED = 2

# The styles of move, by their share of so many draws.
_REROUTE = 1
_REPACK = 8
_STYLES = 16


@inline
def _any_use(diary: Diary, kind: int, random: Random) -> Held:
    return nth_use(diary.shapes, kind, below(random, diary.shapes.use_count[kind]))


@kernel
def _draw_step(diary: Diary, random: Random) -> int:
    """One of the last two in a row with overtime, or else one that is not at its promised start, if such are found."""
    rows = diary.rows
    wants_overtime = below(random, 2) > 0 and rows.resources > 0
    step = 0
    for _ in range(_DRAWS):
        step = below(random, len(diary.path))
        if not wants_overtime and diary.start[step] != diary.promised[slot_of(diary, step)]:
            return step
        day = day_of(diary, step)
        resource = below(random, rows.resources)
        row = day * rows.resources + resource
        if wants_overtime and rows.paid_until[row] > diary.calendar.due[day, resource]:
            place = place_after(rows, row, rows.paid_until[row] - 1) - below(random, 2)
            if rows.owner[row, place] != BLOCKED:
                late: int = rows.owner[row, place]
                return late
    return step


@kernel
def _draw_time(finder: Finder, step: int, random: Random) -> int:
    """A minute of the step's day: within the patient's habit, unless that has no price, or now and then."""
    diary = finder.diary
    day = day_of(diary, step)
    kind = kind_of(diary, step)
    first = first_start(diary.shapes, diary.calendar, day, kind)
    last = latest_start(diary.shapes, diary.calendar, day, kind)
    last = min(last, diary.rows.paid_until[day * diary.rows.resources + _any_use(diary, kind, random).resource])
    if diary.prices.drift + diary.prices.jump > 0 and below(random, 4):
        note_habit(finder, diary.therapy[step], day)
        first = max(first, finder.habit_first)
        last = min(last, finder.habit_last)
    return first + below(random, max(1, last - first))


@kernel
def _draw_target(finder: Finder, step: int, random: Random) -> int:
    """A start to barge to: the promised one, or one at which some use begins or ends with that of another step."""
    diary = finder.diary
    shapes = diary.shapes
    promised: int = diary.promised[slot_of(diary, step)]
    if promised != NO_START and promised != diary.start[step] and below(random, 2):
        return promised
    kind = kind_of(diary, step)
    resource = (
        shapes.room[kind] if shapes.room[kind] >= 0 and below(random, 4) else _any_use(diary, kind, random).resource
    )
    row = day_of(diary, step) * diary.rows.resources + resource
    time = _draw_time(finder, step, random)
    other = diary.rows.owner[row, place_after(diary.rows, row, time + shapes.begin[kind, resource])]
    if other == BLOCKED:
        return time
    use = _any_use(diary, kind, random)
    others_kind = kind_of(diary, other)
    if shapes.end[others_kind, use.resource] == 0:
        return time
    target: int = diary.start[other] + shapes.begin[others_kind, use.resource] - use.begin
    if below(random, 2):
        target = diary.start[other] + shapes.end[others_kind, use.resource] - use.end
    return target


@kernel
def _in_the_way(finder: Finder, step: int, start: int) -> int:
    """List in `group` the other steps that a start would meet, and return their number; -1 if it cannot be had."""
    diary = finder.diary
    rows = diary.rows
    day = day_of(diary, step)
    kind = kind_of(diary, step)
    first = first_start(diary.shapes, diary.calendar, day, kind)
    if not first <= start <= latest_start(diary.shapes, diary.calendar, day, kind):
        return -1
    count = 0
    for number in range(diary.shapes.use_count[kind]):
        use = nth_use(diary.shapes, kind, number)
        row = day * rows.resources + use.resource
        place = place_after(rows, row, start + use.begin)
        while rows.begin[row, place] < start + use.end:
            other = rows.owner[row, place]
            is_new = other != step
            for known in range(count):
                is_new &= finder.group[known] != other
            if other == BLOCKED or (is_new and count == _MOST_EJECTED):
                return -1
            if is_new:
                finder.group[count] = other
                count += 1
            place += 1
    return count


@kernel
def _barge(finder: Finder, step: int, random: Random) -> None:
    diary = finder.diary
    start = 0
    count = -1
    for _ in range(_DRAWS):
        start = _draw_target(finder, step, random)
        count = _in_the_way(finder, step, start)
        if 0 <= count <= 1 or (count > 0 and below(random, _DRAWS) == 0):
            break
    if count < 0 or start == diary.start[step]:
        return
    lift(diary, step)
    for place in range(count):
        lift(diary, finder.group[place])
    if put_off(diary.sharing, day_of(diary, step), kind_of(diary, step), start) != start:
        return
    put(diary, step, diary.path[step], start)
    for place in range(count):
        other = finder.group[place]
        slot = slot_of(diary, other)
        if price_slot(finder, diary.therapy[other], slot, random) <= diary.prices.move + finder.noise:
            put(diary, other, diary.path[other], finder.best_start[slot])
        else:
            eject(finder, other)


@kernel
def _expected_change(finder: Finder, first: int) -> float:
    """Of the trial, if the ejected steps from this place in their list on cost their tolls."""
    diary = finder.diary
    change: float = trial_change(diary)
    for place in range(first, finder.ejected_count):
        if not diary.is_placed[finder.ejected[place]]:
            change += diary.prices.move + finder.toll[slot_of(diary, finder.ejected[place])]
    return change


@kernel
def _place_the_ejected(finder: Finder, allowed_rise: float, random: Random) -> None:
    """Reroute one after the other, until none is left or the trial looks too dear. Each learns its toll."""
    diary = finder.diary
    expected = _expected_change(finder, 0)
    place = 0
    while place < finder.ejected_count and expected <= allowed_rise:
        step = finder.ejected[place]
        place += 1
        if not diary.is_placed[step]:
            slot = slot_of(diary, step)
            before = expected
            expected = _expected_change(finder, place) if reroute(finder, diary.therapy[step], random) else NO_HOLE
            finder.toll[slot] = min(_HIGHEST_TOLL, max(0.0, finder.toll[slot] + expected - before))


@kernel
def _repack(finder: Finder, step: int, random: Random) -> None:
    """The neighbours lie around the step, or anywhere on its day."""
    diary = finder.diary
    rows = diary.rows
    group = finder.group
    day = day_of(diary, step)
    use = _any_use(diary, kind_of(diary, step), random)
    row = day * rows.resources + use.resource
    size = 1 + below(random, 1 + below(random, diary.tuning.most_repacked))
    time = diary.start[step] if below(random, 2) else _draw_time(finder, step, random)
    first = max(1, place_after(rows, row, time + use.begin) - below(random, size + 1))
    free_from = rows.end[row, first - 1]
    count = 0
    for place in range(first, min(rows.size[row], first + size)):
        if rows.owner[row, place] != BLOCKED and rows.owner[row, place] != step:
            group[count] = rows.owner[row, place]
            count += 1
    own_place = below(random, count + 1)
    for place in range(count, own_place, -1):
        group[place] = group[place - 1]
    group[own_place] = step
    count += 1
    if below(random, 2):
        one = below(random, count)
        other = below(random, count)
        swapped = group[one]
        group[one] = group[other]
        group[other] = swapped
    for place in range(count):
        lift(diary, group[place])
    for place in range(count):
        member = group[place]
        kind = kind_of(diary, member)
        earliest = first_start(diary.shapes, diary.calendar, day, kind)
        earliest = max(earliest, free_from - diary.shapes.begin[kind, use.resource])
        last = latest_start(diary.shapes, diary.calendar, day, kind)
        start = next_hole(finder, day, kind, earliest, last, NO_STEP)
        if start > last:
            return
        put(diary, member, diary.path[member], start)


@kernel
def anneal_diary(finder: Finder, moves: int, temperature: float, random: Random) -> None:
    diary = finder.diary
    finder.noise = temperature
    for _ in range(moves):
        allowed_rise = tolerance(random, temperature)
        step = _draw_step(diary, random)
        style = below(random, _STYLES)
        finder.ejected_count = 0
        finder.may_eject = style < _REROUTE
        if style < _REROUTE or diary.shapes.use_count[kind_of(diary, step)] == 0:
            if diary.prices.drift + diary.prices.jump > 0 and below(random, 2):
                finder.new_habit = diary.start[below(random, len(diary.path))]
                finder.new_habit_from = day_of(diary, step) if below(random, 2) else 0
            reroute(finder, diary.therapy[step], random)
            finder.new_habit = NO_START
        elif style < _REROUTE + _REPACK:
            _repack(finder, step, random)
        else:
            _barge(finder, step, random)
        if finder.ejected_count:
            finder.may_eject = True
            _place_the_ejected(finder, allowed_rise, random)
        conclude(diary, allowed_rise)
