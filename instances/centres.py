"""A centre's own rules, laid over an instance without: rooms, hours, unbroken and following courses, particles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ptpsp_exact.core.course import Course
from ptpsp_exact.core.instance import Alternative, Follows, Instance, Resource, Therapy, Treatment, Use
from ptpsp_exact.instances.draws import Draw

# Shares of the therapies.
_WITH_CHOICE = 0.88
_FOLLOWING = 0.14
_UNBROKEN = 0.2
_WITH_HOURS = 0.12
_CARBON = 0.3
_CHANGES_ALLOWED = 0.3  # of the centres
_ROOM_CHANGE = 0.05
_SWITCH_MINUTES = 3
_NURSES = 2


def with_second_rooms(instance: Instance, draw: Draw) -> Instance:
    """Each therapy may also use one other room."""
    return replace(instance, therapies=tuple(_with_rooms(instance, t, 1, {}, draw) for t in instance.therapies))


def with_particles(instance: Instance, draw: Draw) -> Instance:
    """Protons and carbon ions on a beam that needs time to switch, and a pool of nurses for every preparation."""

    def prepared(entry: Treatment) -> Treatment:
        room, beam = entry.uses[:2]
        return replace(entry, uses=(*entry.uses, *[Use("nurses", room.start, beam.start)] * (room.start < beam.start)))

    def with_particle(therapy: Therapy) -> Therapy:
        particle = "carbon" if draw.uniform() < _CARBON else "proton"
        return replace(therapy, particle=particle, entries=tuple(map(prepared, therapy.entries)))

    beam, *others = instance.resources
    nurses = Resource("nurses", "other", beam.regular, capacity=_NURSES)
    resources = replace(beam, switch_minutes=_SWITCH_MINUTES), *others, nurses
    return replace(instance, resources=resources, therapies=tuple(map(with_particle, instance.therapies)))


def with_own_rules(instance: Instance, teams: Sequence[Sequence[str]], draw: Draw) -> Instance:
    """Each of the `teams` is its name and then its rooms. No rule is added that a therapy could not meet."""
    team_of = {room: team for team, *rooms in teams for room in rooms}
    opens, closes = instance.opening
    midday = sum(instance.resources[0].regular) // 2
    therapies = []
    for therapy in instance.therapies:
        own = therapy
        if draw.uniform() < _WITH_CHOICE:
            own = _with_rooms(instance, own, draw.whole(1, 2), team_of, draw)
        if draw.uniform() < _WITH_HOURS:
            own = replace(own, hours=(opens, midday) if draw.whole(0, 1) else (midday, closes))
        unbroken = replace(own, unbroken=True)
        if draw.uniform() < _UNBROKEN and Course(instance, unbroken).earliest is not None:
            own = unbroken
        therapies.append(own)
    price = _ROOM_CHANGE if draw.uniform() < _CHANGES_ALLOWED else None
    weights = replace(instance.weights, room_change=price)
    return replace(instance, therapies=_with_followers(instance, therapies, draw), weights=weights)


def _with_rooms(instance: Instance, therapy: Therapy, more: int, team_of: Mapping[str, str], draw: Draw) -> Therapy:
    own = instance.room_of(therapy.entries[0]) or ""
    others = sorted((room for room in instance.rooms if room != own), key=lambda _: draw.uniform())[:more]

    def way(entry: Treatment, room: str) -> Alternative:
        """A room's team serves it if the therapy's own room has one too."""
        uses = [use for use in entry.moved(own, room).uses if use.resource != team_of.get(own)]
        if room in team_of and (served := entry.use_of(team_of.get(own))):
            uses.append(served._replace(resource=team_of[room]))
        return Alternative(entry.duration, tuple(uses))

    entries = (replace(entry, alternatives=tuple(way(entry, room) for room in others)) for entry in therapy.entries)
    return replace(therapy, entries=tuple(entries))


def _with_followers(instance: Instance, therapies: Sequence[Therapy], draw: Draw) -> tuple[Therapy, ...]:
    """A follower takes the therapy that can end last before it is released. No chain is longer than two."""
    ends = {therapy.id: Course(instance, therapy).earliest or 0 for therapy in therapies}
    result = []
    for therapy in therapies:
        release = (therapy.entries[0].window or (0, 0))[0]
        before = max((name for name in ends if ends[name] < release), key=ends.__getitem__, default=None)
        if draw.uniform() < _FOLLOWING and before and therapy.id in ends and not therapy.booked:
            del ends[before], ends[therapy.id]
            result.append(replace(therapy, follows=Follows(before)))
        else:
            result.append(therapy)
    return tuple(result)
