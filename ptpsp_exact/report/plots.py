"""Pictures of a plan. Each function draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Instance, clock
from ptpsp_exact.core.schedule import Appointment, Schedule
from ptpsp_exact.core.text import counted
from ptpsp_exact.report.figures import NEUTRAL, OVERTIME, PALETTE, TROUBLE, axes_for, legend_above, literal, with_fonts
from ptpsp_exact.report.view import View

History = Sequence[tuple[float, float | None, float]]  # seconds, objective, bound

_MOST_ROOMS_AS_LINES = 4
_MOST_NAMED_THERAPIES = 120
_BOOKED_OPACITY = 0.4


def plot_load(instance: Instance, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """Each resource's load as a share of its regular minutes, by day.

    It draws the `schedule` of an `instance` on `ax`, or on a new figure, and returns the axes.
    """
    return draw_load(View(instance, schedule), ax)


def plot_calendar(instance: Instance, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """A row for each therapy, with a mark on each of its days in the colour of its room.

    It draws the `schedule` of an `instance` on `ax`, or on a new figure, and returns the axes.
    """
    return draw_calendar(View(instance, schedule), ax)


def plot_day(instance: Instance, schedule: Schedule, day: int, ax: Axes | None = None) -> Axes:
    """A Gantt chart of one day, with overtime, breaks and violations.

    It draws that `day` of the `schedule` of an `instance` on `ax`, or on a new figure, and returns the axes.
    """
    return draw_day(View(instance, schedule), day, ax)


def plot_convergence(history: History, ax: Axes | None = None) -> Axes:
    """The best objective and the bound over a run, from `Result.history`.

    It draws on `ax`, or on a new figure, and returns the axes.
    """
    ax = axes_for(ax)
    found = [(seconds, objective) for seconds, objective, _ in history if objective is not None]
    if found:
        ax.step(*zip(*found, (history[-1][0], found[-1][1]), strict=True), where="post", label="best objective")
        ax.step([p[0] for p in history], [p[2] for p in history], where="post", color=PALETTE[2], label="lower bound")
        ax.set_ylim(0, 1.05 * min(found[0][1], 3 * found[-1][1]) or 1)
    ax.set(xlabel="seconds", ylabel="objective")
    legend_above(ax)
    return ax


def draw_load(view: View, ax: Axes | None = None) -> Axes:
    if len(view.instance.rooms) > _MOST_ROOMS_AS_LINES and view.days:
        return _draw_load_map(view, ax)
    ax = axes_for(ax)
    days = list(view.days)
    for resource in view.instance.resources:
        hours = [(day.unit_loads[resource.id], day.hours[resource.id].regular_minutes) for day in view.days.values()]
        shares = [100 * load / regular if regular else np.nan for load, regular in hours]
        if resource.kind == "beam":
            ax.bar(days, shares, width=0.85, color="#c9ced6", label=literal(resource.id))
        elif any(load for load, _ in hours):
            x = np.array(days, float)
            y = np.array(shares, float)
            pauses = np.flatnonzero(np.diff(x) > 1) + 1
            colour = view.room_colours.get(resource.id, NEUTRAL)
            style = "-" if resource.kind == "room" else ":"
            points = np.insert(x, pauses, np.nan), np.insert(y, pauses, np.nan)
            ax.plot(*points, style, marker=".", ms=3, lw=1, color=colour, label=literal(resource.id))
    ax.axhline(100, color="black", lw=0.8)
    top = max(108, ax.get_ylim()[1])
    if late := [day for day in days if view.extended(day)]:
        ax.plot(late, [top] * len(late), "v", ms=4, color="#d55e00", label="overtime", clip_on=False)
    if broken := [day for day in days if any(map(view.faults, view.appointments[day]))]:
        ax.plot(broken, [top - 4] * len(broken), "x", color=TROUBLE, label="violation")
    ax.set(ylabel="load, % of regular time", ylim=(0, top + 3))
    _date_axis(ax, view.instance)
    legend_above(ax)
    return with_fonts(ax)


def _draw_load_map(view: View, ax: Axes | None) -> Axes:
    """A row for each resource, where lines would hide each other."""
    ax = axes_for(ax, height=1.2 + 0.32 * len(view.resources))
    first = min(view.days)
    last = max(view.days)
    shares = np.full((len(view.resources), last + 1 - first), np.nan)
    late = []
    for number, day in view.days.items():
        ends = day.ends([a.start for a in view.appointments[number]])
        for row, hours in enumerate(map(day.hours.__getitem__, view.resources)):
            shares[row, number - first] = 100 * day.unit_loads[hours.id] / max(1, hours.regular_minutes)
            late += [(number, row)] * (ends.get(hours.id, 0) > hours.regular[1])
    extent = (first - 0.5, last + 0.5, len(shares) - 0.5, -0.5)
    image = ax.imshow(shares, "Blues", aspect="auto", vmin=0, vmax=100, extent=extent, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="load, % of regular time", pad=0.01)
    ax.hlines(np.arange(len(shares) - 1) + 0.5, *extent[:2], color="white", lw=3)
    if late:
        ax.plot(*zip(*late, strict=True), "v", ms=4, color="#ff9d42", label="overtime")
    if broken := [day for day in view.days if any(map(view.faults, view.appointments[day]))]:
        ax.plot(broken, [-0.5] * len(broken), "x", color=TROUBLE, label="violation", clip_on=False)
    ax.set_yticks(range(len(shares)), [literal(resource) for resource in view.resources])
    _date_axis(ax, view.instance)
    legend_above(ax)
    return with_fonts(ax)


def draw_calendar(view: View, ax: Axes | None = None) -> Axes:
    appointments = [a for booked in view.appointments.values() for a in booked]
    rooms = {a.therapy: view.instance.room_of(view.treatment(a)) or "no room" for a in appointments}
    by_room = len(rooms) > _MOST_NAMED_THERAPIES
    ranks = {room: rank for rank, room in enumerate(view.instance.rooms)}
    order = sorted(rooms, key=lambda therapy: by_room * ranks.get(rooms[therapy], len(ranks)))
    rows = {therapy: row for row, therapy in enumerate(order)}
    ax = axes_for(ax, height=min(9 + len(rows) / 250, 14, 1.8 + 0.1 * len(rows)))
    boxes = (_box(a.day - 0.45, a.day + 0.45, rows[a.therapy]) for a in appointments)
    _fill(ax, boxes, [_shade(view, a) for a in appointments], 0)
    for room, colour in view.room_colours.items():
        ax.plot([], [], "s", color=colour, label=literal(room))
    if any(map(view.is_booked, appointments)):
        ax.plot([], [], "s", color=NEUTRAL, alpha=_BOOKED_OPACITY, label="pale: booked")
    if broken := [(a.day, rows[a.therapy]) for a in appointments if view.faults(a)]:
        ax.plot(*zip(*broken, strict=True), "x", color=TROUBLE, mew=2, label="violation")
    if by_room:
        groups = {room: [rows[therapy] for therapy in same] for room, same in groupby(order, rooms.__getitem__)}
        labels = [f"{literal(room)}\n{counted(len(group), 'therapy')}" for room, group in groups.items()]
        ax.set_yticks([np.mean(group) for group in groups.values()], labels)
        for group in groups.values():
            ax.axhline(group[-1] + 0.5, color=NEUTRAL, lw=0.5)
    else:
        named = order[:: 1 + len(rows) // 60]
        ax.set_yticks([rows[therapy] for therapy in named], [literal(therapy) for therapy in named], fontsize=7)
    ax.set(xlim=(min(view.days, default=0) - 1, max(view.days, default=0) + 1), ylim=(len(rows), -1))
    _date_axis(ax, view.instance)
    legend_above(ax)
    return with_fonts(ax)


def draw_day(view: View, number: int, ax: Axes | None = None) -> Axes:
    day = view.days.get(number) or Day.of(view.instance, number)
    booked = view.appointments.get(number, [])
    rows = {resource: row for row, resource in enumerate(view.resources)}
    ax = axes_for(ax, 12, 1.1 + 0.42 * len(rows))
    first, last = shown_span(view, number)
    for resource, row in rows.items():
        hours = day.hours[resource]
        label = "" if row else "overtime"
        ax.barh(row, last - hours.regular[1], 1, hours.regular[1], color=OVERTIME, label=label)
        for begin, end in ((first, max(hours.regular[0], day.opening[0])), *hours.unavailable, (day.opening[1], last)):
            if begin < end:
                ax.barh(row, end - begin, 1, begin, color="#eeeeee", hatch="///", edgecolor="#999999", lw=0)
    ax.barh(0, 0, color="#eeeeee", hatch="///", edgecolor="#999999", lw=0, left=first, label="unavailable")
    uses = [(a, view.treatment(a), use) for a in booked for use in view.treatment(a).uses]
    bands = view.bands(number)
    boxes = (
        _box(a.start + use.start, a.start + use.end, rows[use.resource], *bands.get((a, use.resource), ()))
        for a, _, use in uses
    )
    _fill(ax, boxes, [_shade(view, a) for a, _, _ in uses], 0.6)
    for a, _, use in uses:
        middle = a.start + (use.start + use.end) / 2
        row = rows[use.resource]
        if view.faults(a):
            ax.barh(row, use.minutes, 0.8, a.start + use.start, fill=False, edgecolor=TROUBLE, lw=2, zorder=3)
        has_room = use.minutes / (last - first) > 0.0056 * len(a.therapy) and (a, use.resource) not in bands
        if has_room and use.resource != day.beam:
            ink = "black" if view.is_booked(a) else "white"
            ax.text(middle, row, literal(a.therapy), ha="center", va="center", fontsize=6, color=ink)
    ax.set_yticks(list(rows.values()), [literal(resource) for resource in rows])
    ax.xaxis.set_major_locator(MultipleLocator(30 * (1 + (last - first) // 500)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: clock(round(minutes))))
    ax.set(xlim=(first, last), ylim=(len(rows) - 0.5, -0.5))
    extended = view.extended(number) if booked else 0
    counts = f"{counted(len(booked), 'treatment')}, {counted(extended, 'extended minute')}"
    ax.set_title(f"{view.instance.day_name(number)}: {counts}", loc="left")
    legend_above(ax)
    return with_fonts(ax)


def shown_span(view: View, number: int) -> tuple[int, int]:
    """The part of a day worth drawing: the regular hours and every treatment."""
    day = view.days.get(number) or Day.of(view.instance, number)
    booked = view.appointments.get(number, [])
    ends = [hours.regular[1] for hours in day.resources] + [a.start + view.treatment(a).duration for a in booked]
    first = min([day.opening[0], *(a.start for a in booked)])
    last = max([day.opening[0], *ends])
    return first, last + 5 + (last - first) // 40


def _shade(view: View, appointment: Appointment) -> tuple[str, float]:
    return view.colour(view.treatment(appointment)), _BOOKED_OPACITY if view.is_booked(appointment) else 1.0


def _box(left: float, right: float, row: int, band: int = 0, bands: int = 1) -> list[tuple[float, float]]:
    top = row - 0.4 + 0.8 * band / bands
    bottom = top + 0.8 / bands
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def _fill(ax: Axes, boxes: Iterable[list[tuple[float, float]]], colours: list[tuple[str, float]], edge: float) -> None:
    """Boxes without an edge come in thousands, so even a vector file gets them as a picture."""
    ax.add_collection(PolyCollection(list(boxes), facecolors=colours, edgecolors="white", lw=edge, rasterized=not edge))


def _date_axis(ax: Axes, instance: Instance) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(9, integer=True, steps=[1, 1.4, 2.8, 7, 10]))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda day, _: instance.date_of(round(day)).isoformat()))
