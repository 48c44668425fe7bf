"""Random instances with every feature of the format. Hypothesis draws the seed, which keeps them varied and quick."""

import random
from dataclasses import replace
from datetime import date, timedelta

from hypothesis import strategies as st

import ptpsp_exact as px
from ptpsp_exact.core.course import Course
from ptpsp_exact.core.day import Day

SEEDS = st.integers(0, 2**32)
FIRST_PARTICLE_SEED = 1_000_000
_PARTICLES = (None, "proton", "carbon")


def _span(draw, low, high):
    start = draw.randint(low, high - 1)
    return start, draw.randint(start + 1, high)


def _resources(draw, days, rooms, plain):
    names = [("beam", "beam")] * (plain or draw.random() < 0.92) + [(f"room{r}", "room") for r in range(rooms)]
    names += [(f"staff{r}", "other") for r in range(0 if plain else draw.randint(0, 2))]
    draw.shuffle(names)
    shared, resources = (10, draw.randint(12, 50)), []

    def breaks():
        starts = [draw.randint(5, 60) for _ in range(0 if plain else draw.choice([0, 0, 0, 1, 2]))]
        return tuple((start, start + draw.randint(1, 9)) for start in starts)

    for name, kind in names:
        regular = shared if draw.random() < 0.7 else (draw.randint(0, 22), draw.randint(22, 55))
        changed = [day for day in days if draw.random() < 0.15]
        exceptions = tuple(px.HoursException(day, draw.choice([None, _span(draw, 5, 50)]), breaks()) for day in changed)
        resources.append(px.Resource(name, kind, regular, breaks(), exceptions))
    return tuple(resources)


def _treatment(draw, resources, plain):
    before, preparation, beam, leaving, after = (draw.randint(*r) for r in ((0, 4), (0, 7), (1, 9), (0, 3), (0, 3)))
    duration, uses = before + preparation + beam + leaving + after, []
    rooms = [r.id for r in resources if r.kind == "room"]
    if rooms and (plain or draw.random() < 0.88):
        uses.append(px.Use(draw.choice(rooms), before, duration - after))
    if any(r.kind == "beam" for r in resources) and (plain or draw.random() < 0.88):
        uses.append(px.Use("beam", before + preparation, before + preparation + beam))
    for r in resources:
        if r.kind == "other" and draw.random() < 0.5:
            uses.append(px.Use(r.id, *draw.choice([(0, duration), _span(draw, 0, duration)])))
    return px.Treatment(duration, tuple(uses))


def random_day(seed, most=5, most_rooms=5):
    draw = random.Random(seed)
    plain = draw.random() < 0.4
    resources = _resources(draw, [], draw.randint(plain, most_rooms), plain)
    treatments = [_treatment(draw, resources, plain) for _ in range(draw.randint(1, most))]
    if draw.random() < 0.3:
        treatments[0] = treatments[-1]
    opening = (draw.choice([10, 10, 16]), draw.choice([400, 400, 400, draw.randint(35, 70)]))
    if not plain and _has_particles(seed):
        resources = _shared(draw, resources)
        treatments = [each.with_particle(draw.choice(_PARTICLES)) for each in treatments]
    return Day(opening, tuple(r.on(0) for r in resources), tuple(treatments))


def _has_particles(seed):
    """Whether the seed gets the rules of a particle centre. A million from `FIRST_PARTICLE_SEED` on do."""
    return FIRST_PARTICLE_SEED <= seed < 2 * FIRST_PARTICLE_SEED or random.Random(f"has-{seed}").random() < 0.5


def _shared(draw, resources):
    changes = {"beam": lambda: {"switch_minutes": draw.choice([0, 2, 7])}, "room": dict}
    changes["other"] = lambda: {"capacity": draw.choice([1, 2, 2, 3])}
    return tuple(replace(resource, **changes[resource.kind]()) for resource in resources)


def _as_particle_centre(instance, seed):
    """With pools, switches, spare days, another first day of the week, and a price on stretch."""
    draw = random.Random(f"particles-{seed}")
    share = draw.choice([0, 0.3])
    stretch_day = draw.choice([0, instance.weights.finish_day, 0.05, 2.0])
    return replace(
        instance,
        resources=_shared(draw, instance.resources),
        week_start=draw.choice([0, draw.randrange(7)]),
        spare_days=tuple(day for day in instance.working_days if draw.random() < share),
        weights=replace(instance.weights, stretch_day=stretch_day),
    )


def _in_operation(draw, therapy, days, horizon):
    """With the keys of version 2. Bookings may break any rule."""
    early = days[: 2 + len(days) // 2]
    count = draw.randint(1, min(len(early), len(therapy.treatments))) * (draw.random() < 0.4)
    return replace(
        therapy,
        booked=tuple((day, draw.choice([10, draw.randint(0, 60)])) for day in sorted(draw.sample(early, count))),
        excused=tuple(day for day in range(horizon) if draw.random() < 0.25) if draw.random() < 0.5 else (),
        weekly_break=draw.random() < 0.7,
        weight=draw.choice([1, 1, 2, 7]),
        target=draw.choice([None, draw.randint(-1, 3)]),
    )


def random_instance(seed, therapies=3, treatments=3, horizon=10, most_rooms=4, always_fits=False, later_keys=None):
    draw = random.Random(seed)
    plain = draw.random() < 0.35
    days = tuple(day for day in range(horizon) if draw.random() < 0.75) or (0,)
    resources = _resources(draw, days, draw.randint(plain, most_rooms), plain)
    weights = draw.choice(
        [(1.0, 0.01), (1.0, 0.01), (0.0, 1.0), (1.0, 0.0), (60.0, 7.0), (0.123457, 1e-3), (1e-6, 3e-7)]
    )
    instance = px.Instance(
        name=f"random-{seed}",
        start_date=date(2027, 1, 4) + timedelta(days=draw.randint(0, 6)),
        opening=(10, 1400 if always_fits else draw.choice([200, 200, 60, 45])),
        working_days=days,
        resources=resources,
        therapies=(),
        weights=px.Weights(*weights),
        opening_exceptions=() if always_fits else tuple((d, (18, 55)) for d in days if draw.random() < 0.1),
    )
    later_keys = draw.random() < 0.6 or seed // FIRST_PARTICLE_SEED == 1 if later_keys is None else later_keys
    if later_keys:
        instance = replace(instance, weights=px.Weights(*weights, draw.choice([0, weights[1], 0.02, 0.5])))
    has_particles = later_keys and _has_particles(seed)
    if has_particles:
        instance = _as_particle_centre(instance, seed)
    chosen = []
    for _ in range(30):
        entries, left = [], draw.randint(1, treatments)
        while left:
            count = draw.randint(1, left)
            first = draw.randint(0, horizon // 4 + 3 * len(entries))
            window = (first, first + draw.randint(0, 3 + count)) if draw.random() < (0.15 if entries else 0.9) else None
            entries.append(replace(_treatment(draw, resources, plain), window=window, count=count))
            left -= count
        weekly, gap = draw.randint(1, 5), draw.randint(1, 2)
        rules = draw.randint(0, weekly), weekly, gap, gap + draw.choice([0, 1, 2, 3, 4, 14]), draw.randint(0, 3)
        candidate = px.Therapy(f"T{len(chosen)}", tuple(entries), *rules)
        if later_keys:
            candidate = _in_operation(draw, candidate, days, horizon)
        if has_particles:
            weekdays = tuple(draw.sample(range(7), 4)) if draw.random() < 0.3 else None
            candidate = replace(candidate, particle=draw.choice(_PARTICLES), start_weekdays=weekdays)
        if len(chosen) < therapies and Course(instance, candidate).earliest is not None:
            chosen.append(candidate)
    return replace(instance, therapies=tuple(chosen) or (px.Therapy("T", (px.Treatment(1, ()),), 0, 1, 1, 1, 0),))


ODD_WEIGHTS = [
    (1.0, 0.01, 0), (0.7, 0.35, 0), (0.6, 0.01, 0.01), (1.0, 1 / 3, 0), (0.1 + 0.2, 0.005, 0), (1 / 3, 1 / 180, 1 / 90),
    (1.0, 1 / 60, 0), (1.0, 0.0, 1 / 7), (0.0, 0.0, 0), (1e-200, 1.0, 0), (1e200, 3e198, 1e-5), (5e-324, 1e-322, 0),
]  # fmt: skip


def scattered_instance(seed):
    """Where proofs went wrong: short uses that share no minute, optima of 0, odd weights and ties between them."""
    draw = random.Random(seed)
    weights = px.Weights(*draw.choice(ODD_WEIGHTS))
    if seed % 3 == 0:
        return replace(random_instance(seed, therapies=4, treatments=2, horizon=6), weights=weights)
    due, kinds = draw.randint(5, 14), {"beam": "beam", "a": "other", "b": "other", "c": "other"}
    resources = tuple(px.Resource(r, kind, (0, due + draw.randint(0, 3))) for r, kind in kinds.items())
    therapies = []
    for number in range(draw.randint(3, 6)):
        duration = draw.randint(4, 12)
        begins = {r: draw.randrange(duration) for r in draw.sample(sorted(kinds), draw.randint(2, 3))}
        uses = tuple(px.Use(r, begin, min(duration, begin + draw.randint(1, 4))) for r, begin in begins.items())
        entries, target = (px.Treatment(duration, uses, (0, 1)),), draw.choice([None, 0])
        therapies.append(px.Therapy(f"T{number}", entries, 1, 5, 1, 5, 1, weight=draw.choice([1, 1, 2]), target=target))
    closes = draw.choice([300, 300, due + 9])
    if _has_particles(seed):
        resources = _shared(draw, resources)
        therapies = [replace(therapy, particle=draw.choice(_PARTICLES)) for therapy in therapies]
    return px.Instance(f"scattered-{seed}", date(2027, 1, 4), (0, closes), (0, 1), resources, tuple(therapies), weights)


def with_rooms_and_hours(instance, seed):
    """On odd seeds, with a choice of room and with hours that begin late. Whatever fitted before still fits."""
    draw = random.Random(f"hours-{seed}")

    def changed(therapy):
        entries = tuple(_with_choice(draw, instance, entry) for entry in therapy.entries)
        return replace(therapy, entries=entries, hours=draw.choice([None, (draw.randint(0, 50), instance.opening[1])]))

    return replace(instance, therapies=tuple(map(changed, instance.therapies))) if seed % 2 else instance


def _with_choice(draw, instance, entry):
    own = instance.room_of(entry)
    others = [room for room in instance.rooms if own and room != own and draw.random() < 0.6]
    ways = [entry.moved(own, room) for room in others]
    for place, way in enumerate(ways):
        if draw.random() < 0.4:  # a slower room
            uses = tuple(use._replace(end=use.end + 3) for use in way.uses)
            ways[place] = replace(way, duration=way.duration + 3, uses=uses)
    return replace(entry, alternatives=tuple(px.Alternative(way.duration, way.uses) for way in ways))


def centre_instance(seed):
    """With all the rules of a centre together. Some have no schedule."""
    draw = random.Random(f"centre-{seed}")
    instance = random_instance(seed, therapies=4, treatments=2, horizon=8, most_rooms=3)
    therapies = []
    for therapy in instance.therapies:
        own = replace(therapy, entries=tuple(_with_choice(draw, instance, entry) for entry in therapy.entries))
        booked = [
            (day, start, instance.room_of(draw.choice(treatment.ways))) if treatment.alternatives else (day, start)
            for (day, start), treatment in zip(own.booked, own.treatments, strict=False)
        ]
        told = [day for day in instance.working_days if draw.random() < 0.2 * (seed % 3 == 0)]
        own = replace(own, booked=tuple(booked), promised=tuple((day, draw.randint(10, 40)) for day in told))
        if draw.random() < 0.3:
            first = draw.randint(0, 30)
            own = replace(own, hours=(first, first + draw.randint(25, 60)))
        unbroken = replace(own, unbroken=True)
        if draw.random() < 0.4 and Course(instance, unbroken).earliest is not None:
            own = unbroken
        if therapies and draw.random() < (0.1 if own.booked else 0.45):
            least = draw.randint(1, 2)
            follows = px.Follows(therapies[-1].id, (least, draw.choice([None, None, least + draw.randint(0, 3)])))
            own = replace(own, follows=follows, entries=tuple(replace(entry, window=None) for entry in own.entries))
        therapies.append(own)
    weights = replace(instance.weights, room_change=draw.choice([None, None, 0.0, 0.05]), move=draw.choice([0, 0.03]))
    return replace(instance, therapies=tuple(therapies), weights=weights, move_minutes=draw.choice([0, 5]))


def some_sequences(problem, place, seed):
    """Valid ways to run some of a day's slots: their places among the slots, and each resource's extended minutes."""
    kinds, draw = problem.graph.slot_kind[problem.slots_by_day[place]], random.Random(seed)
    for _ in range(30):
        chosen = draw.sample(range(len(kinds)), draw.randint(0, len(kinds)))
        day, starts = problem.day_with(place, kinds[chosen]), []
        left = replace(day, treatments=())
        for treatment in day.treatments:  # each takes the first start that those before it leave
            starts.append(left.earliest_start(treatment))
            left = replace(left, treatments=(treatment,), pins=((0, starts[-1]),)).around_pins()
        yield chosen, [max(0, day.ends(starts).get(hours.id, 0) - hours.regular[1]) for hours in day.resources]
