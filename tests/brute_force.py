"""Optima by enumeration, written from the rules alone."""

import math
from dataclasses import replace
from functools import cache
from itertools import combinations

import ptpsp_exact as px
from ptpsp_exact.core.day import Day


@cache
def day_optimum(day, objective="extended"):
    """Start everything early; on a clash, try each of the two treatments first. Infinite if nothing fits."""
    treatments, best = day.treatments, math.inf

    def settle(arcs):
        starts, moved = [day.opening[0]] * len(treatments), True
        while moved:
            before = list(starts)
            for first, second, lag in arcs:
                starts[second] = max(starts[second], starts[first] + lag)
            for i, treatment in enumerate(treatments):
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
        rows = tuple(px.Appointment(therapy.id, n + 1, day, 0) for n, day in enumerate(days))
        rules = {violation.rule for violation in px.validate(alone, px.Schedule("", rows)).violations}
        if rules <= {"opening", "availability"}:
            found.append(days)
    return found


def plan_optimum(instance, day_minutes=day_optimum):
    options, best = [courses(instance, therapy) for therapy in instance.therapies], math.inf

    def place(index, booked, delay):
        nonlocal best
        minutes = sum(day_minutes(Day.of(instance, day, members)) for day, members in booked.items())
        if minutes == math.inf or instance.weights.total(minutes, delay) >= best:
            if day_minutes is day_optimum or index == len(options):  # an estimate may fall when a day grows
                return
        elif index == len(options):
            best = instance.weights.total(minutes, delay)
            return
        for days in options[index]:
            pairs = zip(days, instance.therapies[index].treatments, strict=True)
            grown = booked | {day: (*booked.get(day, ()), treatment) for day, treatment in pairs}
            place(index + 1, grown, delay + days[-1] - min(course[-1] for course in options[index]))

    place(0, {}, 0)
    return best
