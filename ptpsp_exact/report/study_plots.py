"""Pictures of estimator errors, of benchmarks and of a fitted variation."""

from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ptpsp_exact.core.instance import Variation
from ptpsp_exact.core.variation import lognormal
from ptpsp_exact.files.json.gaps import GapRow
from ptpsp_exact.report.figures import MARKERS, PALETTE, axes_for, legend_above, literal, new_figure

_COLOURS = {
    "trivial": PALETTE[2],
    "equation 5": PALETTE[2],
    "paper": PALETTE[0],
    "equation 8": PALETTE[0],
    "tight": PALETTE[1],
}
_MOST_BINS = 60
_MAP_RANGE = 50  # percent, at full colour


def plot_errors(rows: Sequence[GapRow]) -> Figure:
    """Estimate less optimum by day. A bar stands for an optimum that is not proven."""
    subjects = sorted({row.role for row in rows if row.role})
    figure = new_figure(11, 0.5 + 2.3 * max(1, len(subjects)))
    for place, subject in enumerate(subjects, start=1):
        ax = axes_for(figure.add_subplot(len(subjects), 1, place))
        own = [row for row in rows if row.role == subject]
        for number, name in enumerate(own[0].estimates):
            days, low, high = np.array(
                [(r.day, r.estimates[name] - r.best, r.estimates[name] - r.bound) for r in own if name in r.estimates]
            ).T
            colour = _COLOURS.get(name) or PALETTE[3 + number % (len(PALETTE) - 3)]
            ax.plot(
                days,
                (low + high) / 2,
                MARKERS[number % len(MARKERS)],
                ms=4,
                mfc="none",
                color=colour,
                label=literal(name),
            )
            ax.vlines(days, low, high, color=colour)
        ax.axhline(0, color="black", lw=0.8)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        ax.set(ylabel="error, minutes", xlabel="day" if place == len(subjects) else "")
        ax.set_title(f"{literal(subject)}: estimate less optimum", loc="left", fontsize=10)
        legend_above(ax)
    return figure


def plot_sweep(bias: Mapping[tuple[str, str], Mapping[tuple[str, int], float]]) -> Figure:
    """A map for each (subject, estimator), of the mean error by (room mix, size)."""
    subjects = list(dict.fromkeys(subject for subject, _ in bias))
    columns = max(sum(own == subject for own, _ in bias) for subject in subjects)
    figure = new_figure(4 * max(3, columns), 3.1 * len(subjects))
    grid = figure.subplots(len(subjects), columns, squeeze=False)
    scale = SymLogNorm(5, vmin=-400, vmax=400)
    for ax in grid.flat:
        ax.set_visible(False)
    for row, subject in zip(grid, subjects, strict=True):
        for ax, name in zip(row, (name for s, name in bias if s == subject), strict=False):
            cells = bias[subject, name]
            mixes = list(dict.fromkeys(mix for mix, _ in cells))
            sizes = sorted({size for _, size in cells})
            values = np.array([[cells.get((mix, size), np.nan) for size in sizes] for mix in mixes])
            ax.imshow(values, cmap="RdBu_r", norm=scale, aspect="auto")
            for (y, x), value in np.ndenumerate(values):
                ax.text(x, y, f"{value:+.1f}", ha="center", va="center", size=8, c="w" if abs(value) > 40 else "k")
            ax.set_xticks(range(len(sizes)), map(str, sizes))
            ax.set_yticks(range(len(mixes)), mixes, fontsize=8)
            ax.set(title=f"{subject}: {literal(name)}", visible=True)
    figure.suptitle("Mean of estimate less optimum, in minutes, on synthetic days (red: too high, blue: too low)")
    figure.supxlabel("treatments on the day")
    figure.supylabel("room mix, %")
    return figure


def plot_map(method: str, cells: Mapping[tuple[float, float, str], tuple[float, float | None, float | None]]) -> Figure:
    """By room ratio, load and estimator: the percent of change against the trivial sum, and its interval."""
    ratios, loads, names = (sorted(set(column)) for column in zip(*cells, strict=True))
    figure = new_figure(max(7.5, 2.2 + 1.9 * len(ratios)), 1.7 + 0.55 * len(names) * len(loads))
    ax = figure.add_subplot()
    values = np.full((len(loads) * len(names), len(ratios)), np.nan)
    for (ratio, load, name), (percent, low, high) in cells.items():
        x = ratios.index(ratio)
        y = (len(loads) - 1 - loads.index(load)) * len(names) + names.index(name)
        values[y, x] = percent
        text = f"{literal(name)} {percent:+.0f} %"
        is_clear = low is not None and high is not None and (low > 0 or high < 0)
        text += "" if low is None else f"\n{low:+.0f} to {high:+.0f}"
        colour = "white" if abs(percent) > 0.65 * _MAP_RANGE else "black"
        ax.text(x, y, text, ha="center", va="center", size=9, c=colour, weight="bold" if is_clear else "normal")
    image = ax.imshow(values, cmap="RdBu_r", vmin=-_MAP_RANGE, vmax=_MAP_RANGE, aspect="auto")
    ax.hlines(len(names) * np.arange(1, len(loads)) - 0.5, -0.5, len(ratios) - 0.5, color="white", lw=5)
    ax.vlines(np.arange(1, len(ratios)) - 0.5, -0.5, len(values) - 0.5, color="white", lw=5)
    ax.set_xticks(range(len(ratios)), [f"{ratio:g}" for ratio in ratios])
    ax.set_yticks(len(names) * (np.arange(len(loads)) + 0.5) - 0.5, [f"{load:g}" for load in loads[::-1]])
    ax.set(xlabel="mean room time / mean beam time", ylabel="load")
    ax.set_title(
        f"Objective of {literal(method)} against planning on the trivial sum, on synthetic clinics\n"
        "mean and 95 % interval; bold where the interval excludes 0",
        fontsize=10,
    )
    figure.colorbar(image, label="change, % (blue: better than trivial)", extend="both")
    return figure


def plot_study(histories: Mapping[str, Mapping[str, Sequence[Sequence[Sequence[float]]]]]) -> Figure:
    """By instance and method, the runs' median best objective so far. A run is (seconds, objective) pairs."""
    columns = min(5, len(histories))
    rows = -(-len(histories) // columns)
    labels = list(dict.fromkeys(label for runs in histories.values() for label in runs))
    figure = new_figure(max(8, 2.8 * columns), 1 + 2.1 * rows)
    lines = {}
    for place, (instance, by_label) in enumerate(histories.items(), start=1):
        ax = axes_for(figure.add_subplot(rows, columns, place))
        finals = []
        end = max(run[-1][0] for runs in by_label.values() for run in runs)
        for label, runs in by_label.items():
            times = np.geomspace(max(1e-4, *(run[0][0] for run in runs)), max(1e-4, end), 200) * 1.0001
            best = [median(run[max(0, np.searchsorted([p[0] for p in run], t) - 1)][1] for run in runs) for t in times]
            number = labels.index(label)
            style = "-" if number < len(PALETTE) else "--"
            lines[literal(label)] = ax.plot(times, best, style, color=PALETTE[number % len(PALETTE)], lw=1.3)[0]
            finals.append(best[-1])
        first = min(run[0][0] for runs in by_label.values() for run in runs)
        ax.set_xscale("log" if end > 300 * first else "linear")
        ax.set(ylim=(0.8 * min(finals), max(1.5 * max(finals), 2 * min(finals)) or 1))
        ax.set_title(literal(instance), fontsize=9)
        ax.tick_params(labelsize=7)
        ax.tick_params(which="minor", labelbottom=False)
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("seconds")
    figure.supylabel("best objective, median of runs")
    return figure


def plot_variation(factors: Mapping[str, Sequence[float]], variation: Variation) -> Figure:
    """For each phase, a histogram of the log's factors under the lognormal density that was fitted to them."""
    figure = new_figure(max(5, 3.7 * len(factors)), 3.4)
    for place, (name, own) in enumerate(factors.items(), start=1):
        ax = axes_for(figure.add_subplot(1, len(factors), place))
        phase = vars(variation)[name]
        bins = min(_MOST_BINS, round(len(own) ** 0.5))
        ax.hist(own, bins, density=True, color=PALETTE[4], label=f"{len(own):,} rows")
        if phase.spread:
            mean, deviation = lognormal(phase)
            x = np.linspace(0.8 * min(own), max(own), 300)
            density = np.exp(-(((np.log(x) - mean) / deviation) ** 2) / 2) / (x * deviation * np.sqrt(2 * np.pi))
            ax.plot(x, density, color="black", lw=1.3, label="lognormal fit")
        ax.set(xlabel="actual / planned minutes", ylabel="density" if place == 1 else "")
        ax.set_title(f"{name}: mean {phase.mean:g}, spread {phase.spread:g}", loc="left", fontsize=10)
        ax.legend(frameon=False, fontsize=8)
    return figure
