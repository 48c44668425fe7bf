"""Pools and switches as data, so that the searches which place treatments need no rule for either.

A *lane* serves one use at a time, and has breaks of its own. Each resource is a lane, and the first lanes are those.

- A pool has a further lane for each unit, of which a use takes any one. Bookings fill the units from the first on.
- A beam that switches has a further lane for each particle. A use waits for that of its own particle, and keeps the
  others for the minutes of a switch longer than itself.

Either way, the resource's own lane ends with the last use, so overtime is counted as for any other.
"""

from collections.abc import Sequence
from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Hours, Interval, Treatment, merged

_MOST_UNITS = 32  # of a pool. A search that knows fewer units than there are still makes valid plans


class Lane(NamedTuple):
    resource: int
    unit: int | None = None  # from 1
    is_for_particle: bool = False
    particle: str | None = None

    def breaks(self, hours: Hours) -> tuple[Interval, ...]:
        if self.unit is not None:
            return merged([*hours.unavailable, *hours.booked_by(self.unit)])
        return hours.closed_to(self.particle) if self.is_for_particle else hours.unavailable


def lanes_of(facility: Day, kinds: Sequence[Treatment]) -> list[Lane]:
    """The resources, then the units of the pools, and last the particles."""
    lanes = [Lane(place) for place in range(len(facility.resources))]
    for place, hours in enumerate(facility.resources):
        if hours.capacity > 1:
            units = min(hours.capacity, _MOST_UNITS, sum(bool(kind.use_of(hours.id)) for kind in kinds))
            lanes += [Lane(place, unit=hours.capacity - number) for number in range(units)]
    for place, hours in enumerate(facility.resources):
        if hours.switch_minutes:
            particles = dict.fromkeys(kind.particle for kind in kinds if kind.use_of(hours.id))
            lanes += [Lane(place, is_for_particle=True, particle=particle) for particle in particles]
    return lanes
