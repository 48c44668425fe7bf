"""The picture of a replay."""

from collections.abc import Mapping
from datetime import date
from itertools import cycle
from statistics import fmean

from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.core.service import use_by_week
from ptpsp_exact.report.figures import MARKERS, NEUTRAL, PALETTE, axes_for, legend_above, new_figure


def plot_replay(instance: Instance, schedule: Schedule, waits: Mapping[str, tuple[int, int]]) -> Figure:
    """Each patient's wait at the day on which it began, and below that the use of the rooms and the beam by week."""
    figure = new_figure(10, 5.6)
    above, below = map(axes_for, figure.subplots(2, sharex=True, height_ratios=(3, 2)))
    starts = {row.therapy: row.day for row in schedule.treatments if row.treatment == 1}
    weights = sorted({instance.therapy_by_id[name].weight for name in waits}, reverse=True)
    for weight, colour, marker in zip(weights, cycle(PALETTE), cycle(MARKERS)):
        own = {name: wait for name, (wait, _) in waits.items() if instance.therapy_by_id[name].weight == weight}
        began = date2num([instance.date_of(starts[name] - wait) for name, wait in own.items()])  # type: ignore[no-untyped-call]
        above.plot(began, list(own.values()), marker, ms=4, mfc="none", color=colour, label=f"weight {weight}")
    above.set_ylabel("days of waiting")
    above.set_title("Each patient, at the day of admission", loc="left", fontsize=10)

    weeks = use_by_week(instance, schedule)
    edges = date2num([date.fromisoformat(week.week) for week in weeks])  # type: ignore[no-untyped-call]
    for kind, label, style in (("room", "rooms, on average", "-"), ("beam", "beam", "--")):
        names = [resource.id for resource in instance.resources if resource.kind == kind]
        shares = [[share for name in names if (share := week.percent.get(name)) is not None] for week in weeks]
        if any(shares):
            means = [fmean(own or [0]) for own in shares]
            below.stairs(means, [*edges, edges[-1] + 7], baseline=None, color=NEUTRAL, ls=style, lw=1.5, label=label)
    below.set(ylabel="% of regular time", ylim=(0, max(105, below.get_ylim()[1])))
    below.set_title("Use by week", loc="left", fontsize=10)
    below.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    below.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    legend_above(above)
    legend_above(below)
    return figure
