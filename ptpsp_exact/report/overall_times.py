"""Each course's overall time, from its first day to its last, against the shortest that its first day allows."""

from typing import NamedTuple

from ptpsp_exact.report.view import View

_MOST_FLAGGED = 10


class OverallTime(NamedTuple):
    therapy: str
    days: int
    shortest: int
    stretch: int


def overall_times(view: View) -> dict[str, OverallTime]:
    """By id. Empty unless the schedule is complete."""
    if (cost := view.validation.cost) is None:
        return {}
    times = {}
    for name, (first, last) in view.spans.items():
        stretch = cost.stretches.get(name, 0)
        times[name] = OverallTime(name, last - first + 1, last - first + 1 - stretch, stretch)
    return times


def most_stretched(times: dict[str, OverallTime]) -> list[OverallTime]:
    stretched = [each for each in times.values() if each.stretch]
    return sorted(stretched, key=lambda each: (-each.stretch, each.shortest))[:_MOST_FLAGGED]
