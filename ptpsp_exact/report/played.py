"""What a simulation says, as rows for people."""

from typing import NamedTuple

from ptpsp_exact.core.instance import Instance, clock
from ptpsp_exact.solvers.simulating import PlayedEnd, Simulation


class RiskyDay(NamedTuple):
    """A day's resource that is likeliest to run late."""

    day: int
    date: str
    resource: str
    chance_percent: int
    planned_end: str
    safe_end: str


def risky_days(instance: Instance, simulation: Simulation) -> list[RiskyDay]:
    """The days on which some resource runs late at least once in a hundred times, the likeliest first."""
    worst: dict[int, PlayedEnd] = {}
    for end in sorted(simulation.ends, key=lambda end: (-end.chance_late, -end.extended_minutes)):
        worst.setdefault(end.day, end)
    return [
        RiskyDay(
            day, instance.date_name(day), end.resource, percent, clock(end.planned_end), clock(round(end.safe_end))
        )
        for day, end in worst.items()
        if (percent := round(100 * end.chance_late))
    ]


def longest_waits(simulation: Simulation, count: int) -> list[tuple[str, float]]:
    """Therapies with their minutes for each treatment."""
    return [(name, round(minutes, 1)) for name, minutes in list(simulation.waits.items())[:count] if round(minutes, 1)]
