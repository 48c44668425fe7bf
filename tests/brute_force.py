"""Optima by enumeration, written from the rules alone."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import combinations, pairwise, permutations, product

import ptpsp_exact as px
from ptpsp_exact.core.day import Day


@cache
def day_optimum(day, objective="extended"):
    """Start everything early; where too many meet, try each before each other. Infinite if nothing fits."""
    treatments, best, pins = day.treatments, math.inf, dict(day.pins)

    def settle(arcs):
        starts, moved = [pins.get(i, max(day.opening[0], t.hours[0])) for i, t in enumerate(treatments)], True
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
                if starts[i] + treatment.duration > min(day.opening[1], treatment.hours[1]):
                    return None
            moved = starts != before
        return starts

    def differ(i, j):
        return treatments[i].particle != treatments[j].particle

    def branch(arcs):
        nonlocal best
        starts = settle(arcs)
        if starts is None or day.value(starts, objective) >= best:
            return
        for hours in day.resources:
            uses = {i: use for i, treatment in enumerate(treatments) if (use := treatment.use_of(hours.id))}
            for crowd in combinations(uses, hours.capacity + 1):
                ways_out = [
                    (i, j, uses[i].end - uses[j].start + hours.switch_minutes * differ(i, j))
                    for i, j in permutations(crowd, 2)
                ]
                if not set(crowd) <= set(pins) and all(starts[j] < starts[i] + lag for i, j, lag in ways_out):
                    for way_out in ways_out:
                        branch([*arcs, way_out])
                    return
        best = day.value(starts, objective)

    branch([])
    return best


def courses(instance, therapy):
    """Every tuple of days that the validator accepts under the day rules."""
    alone = replace(instance, therapies=(therapy,))
    found = []
    for days in combinations(instance.working_days, len(therapy.treatments)):
        places = [(booking.start, booking.room) for booking in therapy.bookings] + [(0, None)] * len(days)
        rows = tuple(px.Appointment(therapy.id, n + 1, day, *places[n]) for n, day in enumerate(days))
        rules = {violation.rule for violation in px.validate(alone, px.Schedule("", rows)).violations}
        if rules <= {"opening", "availability", "room"}:
            found.append(days)
    return found


def exact_cost(weights, minutes, delay, late, drift=0, changes=0, broken=0, jumps=0, stretch=0):
    charged = [
        (weights.extended_hour, Fraction(minutes) / 60),
        (weights.finish_day, delay),
        (weights.late_day, late),
        (weights.drift_hour, Fraction(drift, 60)),
        (weights.room_change or 0, changes),
        (weights.move, broken),
        (weights.jump_hour, Fraction(jumps, 60)),
        (weights.stretch_day, stretch),
    ]
    return sum(Fraction(str(weight)) * amount for weight, amount in charged)


def soonest_end(instance, therapy, choices):
    """Without spare days, if that can be."""
    regular = [days for days in choices if set(instance.spare_days).isdisjoint(days[len(therapy.booked) :])]
    return min(days[-1] for days in regular or choices)


def _days_cost(instance, therapy, days, earliest, choices):
    """Delay, lateness and stretch. `choices` are all of the therapy's."""
    late = 0 if therapy.booked or therapy.target is None else max(0, days[0] - therapy.target)
    shortest = soonest_end(instance, therapy, [other for other in choices if other[0] == days[0]])
    delay, stretch = (therapy.weight * max(0, days[-1] - end) for end in (earliest, shortest))
    return exact_cost(instance.weights, 0, delay, therapy.weight * late, stretch=stretch)


def plan_optimum(instance, day_minutes=day_optimum):
    """As an exact fraction, or infinite."""
    options, best = [courses(instance, therapy) for therapy in instance.therapies], math.inf

    def place(index, placed, cost):
        nonlocal best
        minutes = sum(day_minutes(Day.holding(instance, day, members)) for day, members in placed.items())
        total = math.inf if minutes == math.inf else cost + exact_cost(instance.weights, minutes, 0, 0)
        if index == len(options):
            best = min(best, total)
        if index == len(options) or (total >= best and day_minutes is day_optimum):  # an estimate may fall again
            return
        therapy = instance.therapies[index]
        for days in options[index]:
            rows = [px.Appointment(therapy.id, n + 1, day, 0) for n, day in enumerate(days)]
            grown = placed | {a.day: (*placed.get(a.day, ()), a) for a in rows}
            earliest = soonest_end(instance, therapy, options[index])
            place(index + 1, grown, cost + _days_cost(instance, therapy, days, earliest, options[index]))

    place(0, {}, 0)
    return best


def _is_unbroken(instance, therapy, days):
    due = [day for day in instance.working_days if day not in (*therapy.excused, *instance.spare_days)]
    later = list(pairwise(days))[max(0, len(therapy.booked) - 1) :]
    return not any(before < day < after for before, after in later for day in due)


def _can_follow(before, last_day, therapy, first_day):
    least, most = therapy.follows.gap
    both_booked = therapy.booked and len(before.booked) == len(before.treatments)
    return both_booked or least <= first_day - last_day <= (math.inf if most is None else most)


def _day_choices(instance, barred=()):
    """By therapy, its valid tuples of days, less those that can follow none of the therapy before."""
    choices = {}
    for therapy in (therapy for chain in instance.chains for therapy in chain):
        own = courses(instance, replace(therapy, unbroken=False, hours=None, follows=None))
        own = [days for days in own if not therapy.unbroken or _is_unbroken(instance, therapy, days)]
        own = [days for days in own if set(barred).isdisjoint(days[len(therapy.booked) :])]
        if therapy.follows and not therapy.booked:
            before = instance.therapy_by_id[therapy.follows.therapy]
            ends = {days[-1] for days in choices[before.id]}
            own = [days for days in own if any(_can_follow(before, end, therapy, days[0]) for end in ends)]
        choices[therapy.id] = own
    return choices


def _room_choices(instance, therapy):
    """Each allowed tuple of rooms, with its changes of room."""
    offered = [[instance.room_of(way) for way in treatment.ways] for treatment in therapy.treatments]
    booked = [[booking.room or rooms[0]] for booking, rooms in zip(therapy.bookings, offered, strict=False)]
    for rooms in product(*booked, *offered[len(booked) :]):
        later = range(max(1, len(booked)), len(rooms))
        changes = sum(
            rooms[n - 1] is not None and rooms[n - 1] in offered[n] and rooms[n] != rooms[n - 1] for n in later
        )
        if not changes or instance.weights.room_change is not None:
            yield rooms, changes


def _day_cost(instance, day, members):
    """Overtime, less the price of each promise that is kept. Keeping one narrows the treatment's hours."""
    whole = Day.holding(instance, day, members)
    pins = dict(whole.pins)
    options = []
    for place, (row, treatment) in enumerate(zip(members, whole.treatments, strict=True)):
        options.append([(treatment, 0)])
        told = dict(instance.therapy_by_id[row.therapy].promised).get(day)
        if told is not None and place in pins:
            options[-1] = [(treatment, abs(pins[place] - told) <= instance.move_minutes)]
        elif told is not None:
            first = max(treatment.hours[0], told - instance.move_minutes)
            last = min(treatment.hours[1], told + instance.move_minutes + treatment.duration)
            options[-1].append((treatment.within((first, last)), 1))
    best = math.inf
    for chosen in product(*options):
        minutes = day_optimum(replace(whole, treatments=tuple(treatment for treatment, _ in chosen)))
        if minutes < math.inf:
            best = min(best, exact_cost(instance.weights, minutes, 0, 0, broken=-sum(kept for _, kept in chosen)))
    return best


def centre_optimum(instance):
    """The same as `plan_optimum`, with a choice of room, unbroken and following courses, hours and promises."""
    day_choices = _day_choices(instance)
    regular_choices = _day_choices(instance, instance.spare_days) if instance.spare_days else day_choices
    therapies = [therapy for chain in instance.chains for therapy in chain]
    day_cost = cache(lambda day, members: _day_cost(instance, day, members))
    best = math.inf

    def place(index, placed, last_day, cost):
        """A therapy costs all its promises at first, so that adding one never lowers the sum."""
        nonlocal best
        total = cost + sum(day_cost(day, members) for day, members in placed.items())
        if total >= best:
            return
        if index == len(therapies):
            best = total
            return
        therapy = therapies[index]
        for days, (rooms, changes) in product(day_choices[therapy.id], _room_choices(instance, therapy)):
            if therapy.follows and not _can_follow(therapies[index - 1], last_day, therapy, days[0]):
                continue
            rows = [px.Appointment(therapy.id, n + 1, days[n], 0, room) for n, room in enumerate(rooms)]
            grown = placed | {a.day: (*placed.get(a.day, ()), a) for a in rows}
            earliest = min(course[-1] for course in regular_choices[therapy.id] or day_choices[therapy.id])
            own = _days_cost(instance, therapy, days, earliest, day_choices[therapy.id])
            own += exact_cost(instance.weights, 0, 0, 0, changes=changes, broken=len(therapy.promised))
            place(index + 1, grown, days[-1], cost + own)

    place(0, {}, None, 0)
    return best
