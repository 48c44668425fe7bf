"""Optima by enumeration, written from the rules alone."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations

import ptpsp_exact as px
from ptpsp_exact.core.day import Day


@cache
def day_optimum(day, objective="extended"):
    """Start everything early; on a clash, try each of the two treatments first. Infinite if nothing fits."""
    treatments, best, pins = day.treatments, math.inf, dict(day.pins)

    def settle(arcs):
        starts, moved = [pins.get(i, day.opening[0]) for i in range(len(treatments))], True
        while moved:
            before = list(starts)
            for first, second, lag in arcs:
                starts[second] = max(starts[second], starts[first] + lag)
            for i, treatment in enumerate(treatments):
                if i in pins:
                    if starts[i] != pins[i]:
                        return None
                    continue
                for r, begin, end in treatment.uses:
                    starts[i] = max(starts[i], day.hours[r].regular[0] - begin)
                    for a, b in day.hours[r].unavailable:
                        if starts[i] + begin < b and a < starts[i] + end:
                            starts[i] = b - begin
                if starts[i] + treatment.duration > day.opening[1]:
                    return None
            moved = starts != before
        return starts

    def branch(arcs):
        nonlocal best
        starts = settle(arcs)
        if starts is None or day.value(starts, objective) >= best:
            return
        for i, j in combinations(range(len(treatments)), 2):
            for mine in treatments[i].uses:
                theirs = treatments[j].use_of(mine.resource)
                if (
                    theirs
                    and not (i in pins and j in pins)
                    and starts[i] + mine.start < starts[j] + theirs.end
                    and starts[j] + theirs.start < starts[i] + mine.end
                ):
                    branch([*arcs, (i, j, mine.end - theirs.start)])
                    branch([*arcs, (j, i, theirs.end - mine.start)])
                    return
        best = day.value(starts, objective)

    branch([])
    return best


def courses(instance, therapy):
    """Every tuple of days that the validator accepts under the day rules."""
    alone = replace(instance, therapies=(therapy,))
    found = []
    for days in combinations(instance.working_days, len(therapy.treatments)):
        starts = [start for _, start in therapy.booked] + [0] * len(days)
        rows = tuple(px.Appointment(therapy.id, n + 1, day, starts[n]) for n, day in enumerate(days))
        rules = {violation.rule for violation in px.validate(alone, px.Schedule("", rows)).violations}
        if rules <= {"opening", "availability"}:
            found.append(days)
    return found


def exact_cost(weights, minutes, delay, late, drift=0):
    hour, finish, lateness = (Fraction(str(w)) for w in (weights.extended_hour, weights.finish_day, weights.late_day))
    return (
        hour * Fraction(minutes) / 60
        + finish * delay
        + lateness * late
        + Fraction(str(weights.drift_hour)) * drift / 60
    )


def plan_optimum(instance, day_minutes=day_optimum):
    """As an exact fraction, or infinite."""
    options, best = [courses(instance, therapy) for therapy in instance.therapies], math.inf

    def place(index, placed, delay, late):
        nonlocal best
        minutes = sum(day_minutes(Day.holding(instance, day, members)) for day, members in placed.items())
        if minutes == math.inf or exact_cost(instance.weights, minutes, delay, late) >= best:
            if day_minutes is day_optimum or index == len(options):  # an estimate may fall when a day grows
                return
        elif index == len(options):
            best = exact_cost(instance.weights, minutes, delay, late)
            return
        therapy = instance.therapies[index]
        for days in options[index]:
            rows = [px.Appointment(therapy.id, n + 1, day, 0) for n, day in enumerate(days)]
            grown = placed | {a.day: (*placed.get(a.day, ()), a) for a in rows}
            after = days[-1] - min(course[-1] for course in options[index])
            overdue = 0 if therapy.booked or therapy.target is None else max(0, days[0] - therapy.target)
            place(index + 1, grown, delay + therapy.weight * after, late + therapy.weight * overdue)

    place(0, {}, 0, 0)
    return best
