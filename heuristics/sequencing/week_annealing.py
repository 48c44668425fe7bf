"""Annealing the orders of a week together, so that each patient comes at about the same time.

Moving a patient on one day alone nearly always adds drift, so a week would freeze at its first steady state. Therefore
there are four styles of move: to a near position on one day; towards the patient's other starts; the same change on
all of the patient's days; and letting a visit wait for the patient's other starts. Where jumps have a
price, a start in the week before or after may stand in for those.
"""

from ptpsp_exact.heuristics.sequencing.weeks import NO_TIME, NO_VISIT, Week, lay_day, other_starts, try_move
from ptpsp_exact.kernels.chance import Random, below, tolerance
from ptpsp_exact.kernels.compiled import inline, kernel


@kernel
def _position_at(week: Week, day: int, minute: int) -> int:
    """The first position whose visit starts at this minute or later, or else the last. Starts nearly ascend."""
    low = 0
    high = week.size[day] - 1
    while low < high:
        middle = (low + high) // 2
        if week.start[week.order[day, middle]] < minute:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _position_of(week: Week, day: int, visit: int) -> int:
    position = 0
    while week.order[day, position] != visit:
        position += 1
    return position


@kernel
def _same_room_near(week: Week, day: int, position: int, near: int, random: Random) -> int:
    """From `near` on, in a random direction, the first other position with the same room; or else `near`."""
    direction = 2 * below(random, 2) - 1
    room = week.room[week.order[day, position]]
    other = near
    while 0 <= other < week.size[day]:
        if other != position and week.room[week.order[day, other]] == room:
            return other
        other += direction
    return near


@inline
def _note(week: Week, day: int, source: int, target: int, swaps: bool) -> None:
    week.move_source[day] = source
    week.move_target[day] = target
    week.move_swaps[day] = swaps


@kernel
def _note_for_all_days(week: Week, mover: int, met: int, swaps: bool) -> None:
    """Move the patient of the visit `mover` to that of the visit `met` on every day.

    Where one of the two is absent, the other goes to the absent one's time.
    """
    for day in range(len(week.size)):
        one = week.visit[week.patient[mover], day]
        other = week.visit[week.patient[met], day]
        if one != NO_VISIT and other != NO_VISIT:
            _note(week, day, _position_of(week, day, one), _position_of(week, day, other), swaps)
        elif one != NO_VISIT:
            _note(week, day, _position_of(week, day, one), _position_at(week, day, week.start[met]), False)
        elif other != NO_VISIT and swaps:
            _note(week, day, _position_of(week, day, other), _position_at(week, day, week.start[mover]), False)


@kernel
def anneal_week(week: Week, steps: int, temperature: float, random: Random) -> None:
    """Lay the orders as they stand, and try this many moves."""
    tuning = week.tuning
    for day in range(len(week.size)):
        lay_day(week, day, 0)
    for _ in range(steps):
        day = below(random, len(week.size))
        size = week.size[day]
        position = below(random, size)
        visit = week.order[day, position]
        ready = week.ready[visit]
        earliest, latest = other_starts(week, visit)
        neighbour = week.neighbour[visit, below(random, 2)]
        if neighbour != NO_TIME and below(random, 2):
            earliest = latest = neighbour
        swaps = below(random, 2) == 0
        direction = 2 * below(random, 2) - 1
        target = min(size - 1, max(0, position + direction * (1 + below(random, tuning.reach))))
        style = below(random, 100)
        if style < tuning.waiting:
            wanted = max(0, latest - week.steady_minutes + below(random, 2 * tuning.reach))
            if not week.counts[visit] or (ready and below(random, 2)):
                wanted = 0
            if wanted == ready or max(wanted, ready) < week.start[visit]:
                continue  # this would change no start
            week.ready[visit] = wanted
            _note(week, day, position, position, True)
        elif style < tuning.waiting + tuning.whole_week:
            if swaps and below(random, 4):
                near = below(random, size) if neighbour == NO_TIME else _position_at(week, day, neighbour)
                target = _same_room_near(week, day, position, near, random)
            _note_for_all_days(week, visit, week.order[day, target], swaps)
        else:
            if style < tuning.waiting + tuning.whole_week + tuning.far:
                is_unbound = latest < earliest or not week.counts[visit] or below(random, 4) == 0
                target = below(random, size) if is_unbound else _position_at(week, day, (earliest + latest) // 2)
            if swaps and below(random, 2):
                target = _same_room_near(week, day, position, target, random)
            week.ready[visit] = 0
            _note(week, day, position, target, swaps)
        if not try_move(week, tolerance(random, temperature)):
            week.ready[visit] = ready
