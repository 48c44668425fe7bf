"""Lower bounds on one day that take next to no time."""

from collections.abc import Mapping
from itertools import accumulate

from ptpsp_exact.core.day import Day, DayObjective
from ptpsp_exact.core.instance import Hours


def finish(hours: Hours, start: int, minutes: int) -> int:
    """When `minutes` of work that begins at `start` ends, if it may pause for breaks."""
    for begin, end in hours.unavailable:
        if end > start and begin < start + minutes:
            minutes -= max(0, begin - start)
            start = end
    return start + minutes


def forced_idle(day: Day, room: str) -> int:
    """Minutes for which the beam must idle in the gaps between one room's irradiations.

    A gap lasts an exit plus a preparation. With too few other treatments to put two in each gap, some gaps get
    one or none; at best these are the shortest gaps, and get the longest beam times.
    """
    own = [i for i in day.irradiations if i.room.resource == room]
    others = [use.minutes for t in day.treatments if (use := t.use_of(day.beam)) and not t.use_of(room)]
    exits = sorted(i.exit for i in own)
    preparations = sorted(i.preparation for i in own)
    gaps = [0, *accumulate(map(sum, zip(exits[:-1], preparations[:-1], strict=True)))]
    fillers = [0, *accumulate(sorted(others, reverse=True))]
    lacking = 2 * (len(gaps) - 1) - len(others)
    return min(
        max(gaps[empty], gaps[empty + single] - fillers[single])
        for empty in range(len(gaps))
        if (single := max(0, lacking - 2 * empty)) <= min(len(others), len(gaps) - 1 - empty)
    )


def least_ends(day: Day) -> dict[str, int]:
    """For each used resource, a time before which it cannot be done.

    The uses that cannot begin before some moment need their total time after it, which a pool shares among its units.
    The beam also needs its forced idle time or its switches, and follows every resource that is never held without it.
    """
    starts = [day.earliest_start(treatment) for treatment in day.treatments]
    ends = {}
    tails = {}
    for r, hours in day.hours.items():
        uses = [(s + use.start, use, t) for s, t in zip(starts, day.treatments, strict=True) if (use := t.use_of(r))]
        if not uses:
            continue
        uses.sort(key=lambda entry: -entry[0])
        totals = (-(-total // hours.capacity) for total in accumulate(use.minutes for _, use, _ in uses))
        ends[r] = max(finish(hours, begin, total) for (begin, _, _), total in zip(uses, totals, strict=True))
        ends[r] = max(ends[r], *(begin + use.minutes for begin, use, _ in uses))
        if r == day.beam:
            idle = max([day.least_switching, *(forced_idle(day, room) for room in day.rooms)])
            ends[r] = max(ends[r], uses[-1][0] + day.loads[r] + idle)
        elif len(paired := [use.end - b.end for _, use, t in uses if (b := t.use_of(day.beam))]) == len(uses):
            tails[r] = max(paired)
    if day.beam and tails:
        ends[day.beam] = max(ends[day.beam], *(ends[r] - tail for r, tail in tails.items()))
    return ends


def load_bound(day: Day, objective: DayObjective, ends: Mapping[str, int]) -> int:
    """The last user of a resource ends no sooner than its `least_ends` plus the least remainder of a treatment."""
    if objective == "extended":
        return sum(max(0, end - day.hours[r].regular[1]) for r, end in ends.items())
    latest = [day.earliest_start(treatment) + treatment.duration for treatment in day.treatments]
    latest += [ends[r] + min(t.duration - use.end for t in day.treatments if (use := t.use_of(r))) for r in ends]
    return max(latest, default=day.opening[0]) - day.opening[0]
