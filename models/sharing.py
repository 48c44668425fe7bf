"""The rules `overlap` and `switch` in CP-SAT, for one resource on one day."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from ortools.sat.python import cp_model

from ptpsp_exact.core.instance import Hours


class Holding(NamedTuple):
    """A use that is not booked. It takes place if `is_present`, which is True or one of the model's switches."""

    begin: Any
    minutes: int
    particle: str | None
    is_present: Any = True
    name: str = ""

    def interval(self, model: cp_model.CpModel, more: int = 0) -> cp_model.IntervalVar:
        if self.is_present is True:
            return model.new_fixed_size_interval_var(self.begin, self.minutes + more, self.name)
        return model.new_optional_fixed_size_interval_var(self.begin, self.minutes + more, self.is_present, self.name)


def share(model: cp_model.CpModel, hours: Hours, uses: Sequence[Holding]) -> None:
    """The `hours` are as the bookings leave them. The starts' domains must see to all that closes the resource."""
    intervals = [use.interval(model) for use in uses]
    if hours.capacity == 1:
        model.add_no_overlap(intervals).with_name(f"overlap[{hours.id}]")
    else:
        for count in range(1, min(hours.capacity, len(hours.booked)) + 1):
            intervals += [Holding(begin, end - begin, None).interval(model) for begin, end in hours.booked_by(count)]
        model.add_cumulative(intervals, [1] * len(intervals), hours.capacity).with_name(f"overlap[{hours.id}]")
    if hours.switch_minutes:
        with_switch = [(use.particle, use.interval(model, hours.switch_minutes)) for use in uses]
        for (particle, interval), (other_particle, other) in combinations(with_switch, 2):
            if particle != other_particle:
                model.add_no_overlap([interval, other]).with_name("switch")
