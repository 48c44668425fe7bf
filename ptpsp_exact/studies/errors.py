"""How far estimates are from a reference that may be known only as an interval."""

from collections.abc import Sequence
from statistics import fmean, pstdev
from typing import NamedTuple

from ptpsp_exact.core.day import Day


class Sample(NamedTuple):
    """An estimate, and the least and the most that its reference can be."""

    estimate: float
    low: float
    high: float


class ErrorSummary(NamedTuple):
    """Errors are estimate less reference. Pairs are intervals; deviations take the best found as reference."""

    days: int
    proven: int
    bias: tuple[float, float]
    absolute: tuple[float, float]
    deviation: float
    bias_percent: tuple[float, float]
    absolute_percent: tuple[float, float]
    deviation_percent: float

    def record(self) -> dict[str, float]:
        """With an interval as two columns."""
        record: dict[str, float] = {}
        for key, value in self._asdict().items():
            record |= {f"{key}_low": value[0], f"{key}_high": value[1]} if isinstance(value, tuple) else {key: value}
        return record


def summarise(samples: Sequence[Sample]) -> ErrorSummary:
    """There must be a sample, and references must be positive."""
    minutes = [(s.estimate - s.high, s.estimate - s.low) for s in samples]
    percent = [(100 * (s.estimate / s.high - 1), 100 * (s.estimate / s.low - 1)) for s in samples]
    proven = sum(s.low == s.high for s in samples)
    return ErrorSummary(len(samples), proven, *_moments(minutes), *_moments(percent))


def _moments(errors: list[tuple[float, float]]) -> tuple[tuple[float, float], tuple[float, float], float]:
    bias = fmean(low for low, _ in errors), fmean(high for _, high in errors)
    absolute = fmean(max(0, low, -high) for low, high in errors), fmean(max(-low, high) for low, high in errors)
    return bias, absolute, pstdev(low for low, _ in errors)


def time_until(day: Day, resource: str, end: int) -> int:
    """The counterpart of an estimate: a resource's available minutes from its regular start until `end`."""
    return day.hours[resource].available(0, end)


def focus_resources(day: Day) -> dict[str, str]:
    """The beam and the busiest room, where they are used. As in the paper, that is the room used most often."""
    counts = {room: sum(t.use_of(room) is not None for t in day.treatments) for room in day.rooms}
    found = {"beam": day.beam, "busiest room": max(counts, key=counts.__getitem__, default=None)}
    return {role: resource for role, resource in found.items() if resource and day.loads[resource]}


def interval_text(low: float, high: float, digits: int = 1) -> str:
    texts = [f"{round(value, digits) + 0:.{digits}f}" for value in (low, high)]
    return texts[0] if texts[0] == texts[1] else " to ".join(texts)
