"""Start times for a day that keep as many of its former ones as a limit on its overtime allows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ptpsp_exact.core.budget import Budget
from ptpsp_exact.core.day import Day
from ptpsp_exact.replanning.present import fits_at

_MODEL_TREATMENTS = 40  # up to here, CP-SAT looks for the fewest changes
_MODEL_SECONDS = 0.3


def around_former(day: Day, former: Mapping[int, int]) -> list[int] | None:
    """Those treatments at their `former` starts, by place, that still fit, and the others in the earliest holes."""
    starts = dict[int, int]()
    rest = replace(day, treatments=())
    for keeps in (True, False):
        for place, treatment in enumerate(day.treatments):
            if place in starts or (keeps and not (place in former and fits_at(rest, treatment, former[place]))):
                continue
            if not keeps and not rest.fits(treatment):
                return None
            starts[place] = former[place] if keeps else rest.earliest_start(treatment)
            rest = replace(rest, treatments=(treatment,), pins=((0, starts[place]),)).around_pins()
    return [starts[place] for place in range(len(starts))]


def closest(
    day: Day, former: Mapping[int, int], minutes: int, hint: Sequence[int] | None, budget: Budget
) -> list[int] | None:
    """Within these extended minutes; None if no such starts were found. A `hint` is within them."""
    starts = around_former(day, former)
    if starts is not None and day.value(starts) <= minutes:
        return starts
    if len(day.treatments) > _MODEL_TREATMENTS or budget.expired:
        return None
    from ptpsp_exact.models.backends import cp_sat
    from ptpsp_exact.models.day.cp_model import DayModel

    built = DayModel(day)
    model = built.model
    moved = [built.model.new_bool_var("") for _ in former]
    model.add(built.value <= minutes)
    for switch, (place, start) in zip(moved, former.items(), strict=True):
        model.add(built.starts[place] == start).only_enforce_if(~switch)
    for variable, start in zip(built.starts, hint or (), strict=False):
        model.add_hint(variable, start)
    model.minimize(sum(moved))
    return cp_sat.run(model, built.starts, budget.part(at_most=_MODEL_SECONDS)).values
