"""The tables of a study."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from statistics import fmean, median, stdev
from typing import NamedTuple

from ptpsp_exact.core.cost import relative_gap
from ptpsp_exact.instances.catalogue import SUITE, best_known
from ptpsp_exact.studies.errors import Sample, summarise
from ptpsp_exact.studies.estimator_map import effects_of
from ptpsp_exact.studies.significance import rank_sum
from ptpsp_exact.studies.tasks import DAY_METHODS, Record, base_of, label_of, limit_of

Groups = dict[str, dict[str, list[Record]]]  # by instance and label


class Table(NamedTuple):
    name: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def records(self) -> list[Record]:
        """Each row by the names of its columns."""
        return [dict(zip(self.header, row, strict=True)) for row in self.rows]


def grouped(records: Sequence[Record]) -> Groups:
    """A label names the limit or the workers only if the method ran with several."""
    efforts = defaultdict(set)
    for r in records:
        efforts[r["method"], r["estimator"]].add((limit_of(r), r["workers"]))
    groups: Groups = defaultdict(lambda: defaultdict(list))
    for r in records:
        limits, workers = map(set, zip(*efforts[r["method"], r["estimator"]], strict=True))
        label = label_of(r)
        label += f" {limit_of(r)}" * (len(limits) > 1) + f" x{r['workers']}" * (len(workers) > 1)
        groups[r["instance"]][label].append(r)
    return groups


def tables_of(records: Sequence[Record]) -> list[Table]:
    done = [r for r in records if r["status"] != "failed"]
    plans = grouped([r for r in done if base_of(r["method"]) not in DAY_METHODS])
    days = grouped([r for r in done if base_of(r["method"]) in DAY_METHODS])
    failed = [(r["instance"], label_of(r), r["seed"], r["error"]) for r in records if r["status"] == "failed"]
    tables = [
        _objectives(plans),
        _overview(plans),
        _runs(
            "runs",
            "Means over the seeds. Gaps here use each run's own bound, or the study's best if it has none.",
            plans,
        ),
        _wins(rank_sums := _rank_sums(plans)),
        rank_sums,
        _estimator_errors(plans),
        Table(
            "map",
            "The change of the objective against planning on the trivial sum, with its 95 % interval over instances.",
            ("method", "room ratio", "load", "estimator", "instances", "change %", "from", "to"),
            effects_of(done),
        ),
        _day_summary(days),
        _runs("day-runs", "One-day runs, in minutes.", days),
        Table(
            "failures",
            "Failed runs; they are tried again when the study resumes.",
            ("instance", "method", "seed", "error"),
            failed,
        ),
    ]
    return [table for table in tables if table.rows]


class BestBound(NamedTuple):
    """The highest bound on an instance, and the label of the run that is its `source`."""

    value: float = 0.0
    source: str | None = None


def best_bounds(records: Iterable[Record]) -> dict[str, BestBound]:
    """By instance."""
    bounds: dict[str, BestBound] = defaultdict(BestBound)
    for r in records:
        best = bounds[r["instance"]]
        if r.get("lower_bound") is not None and (best.source is None or r["lower_bound"] > best.value):
            bounds[r["instance"]] = BestBound(r["lower_bound"], label_of(r))
    return bounds


def _labels(groups: Groups) -> list[str]:
    return list(dict.fromkeys(label for runs in groups.values() for label in runs))


def _values(runs: Iterable[Record], key: str) -> list[float]:
    return [r[key] for r in runs if r.get(key) is not None]


def _stat(function: Callable[[list[float]], float], values: list[float], digits: int = 3) -> float | None:
    return round(function(values), digits) if len(values) > (function is stdev) else None


def _objectives(groups: Groups) -> Table:
    labels = [label for label in _labels(groups) if not label.startswith("bound")]
    rows = []
    for instance, by_label in groups.items():
        row: list[object] = [instance]
        for label in labels:
            objectives = _values(by_label.get(label, ()), "objective")
            hours = [minutes / 60 for minutes in _values(by_label.get(label, ()), "extended_minutes")]
            row += [_stat(fmean, objectives), _stat(stdev, objectives), _stat(median, hours), _stat(stdev, hours)]
        rows.append(row)
    header = ["instance", *(f"{label} {part}" for label in labels for part in ("obj", "sd", "ext[h]", "sd ext"))]
    caption = "As in the paper's Table 1: mean objective and median extended hours, each with its sample deviation."
    return Table("objectives", caption, header, rows)


def _overview(groups: Groups) -> Table:
    known = best_known()
    rows = []
    bounds = best_bounds(r for g in groups.values() for runs in g.values() for r in runs)
    for label in _labels(groups):
        runs = [r for g in groups.values() for r in g.get(label, ())]
        solved = [r for r in runs if r.get("objective") is not None]
        gaps = [100 * relative_gap(r["objective"], bounds[r["instance"]].value) for r in solved]
        excess = [
            100 * relative_gap(r["objective"], known[r["instance"]].objective)
            for r in solved
            if r["instance"] in known and r["instance"] in SUITE
        ]
        proven = sum(r["status"] == "optimal" for r in runs)
        means = _stat(fmean, _values(solved, "objective")), _stat(fmean, gaps, 1), _stat(fmean, excess, 1)
        rows.append((label, len(runs), len(solved), proven, *means))
    header = ("method", "runs", "with schedule", "optimal", "mean objective", "certified gap %", "gap to best known %")
    return Table("overview", "Gaps use the study's best proven bound for each instance.", header, rows)


def _runs(name: str, caption: str, groups: Groups) -> Table:
    rows = []
    for instance, by_label in groups.items():
        best = best_bounds(r for runs in by_label.values() for r in runs)[instance]
        for label, own_runs in by_label.items():
            has_own = bool(_values(own_runs, "lower_bound")) or best.source is None
            runs: list[Record] = own_runs if has_own else [r | {"lower_bound": best.value} for r in own_runs]
            both = [r for r in runs if r.get("objective") is not None and r.get("lower_bound") is not None]
            gaps = [100 * relative_gap(r["objective"], r["lower_bound"]) for r in both]
            first = [r["history"][0][0] for r in runs if r.get("history")]
            values = [_stat(fmean, _values(runs, key)) for key in ("objective", "lower_bound")]
            times = _stat(fmean, first, 2), _stat(fmean, _values(runs, "runtime"), 2)
            proven = f"{sum(r['status'] == 'optimal' for r in runs)}/{len(runs)}"
            source = "its own" if has_own else best.source
            memory = _stat(max, _values(runs, "peak_megabytes"))
            rows.append((instance, label, *values, _stat(fmean, gaps, 1), proven, *times, memory, source))
    header = ("instance", "method", "objective", "bound", "gap %", "optimal", "first plan s", "run s", "peak MB")
    return Table(name, caption, (*header, "bound from"), rows)


def _rank_sums(groups: Groups) -> Table:
    labels = _labels(groups)
    rows = []
    for instance, by_label in groups.items():
        samples = {
            label: values for label in labels if len(values := _values(by_label.get(label, ()), "objective")) > 1
        }
        for first, second in combinations(samples, 2):
            p, lower = rank_sum(samples[first], samples[second])
            rows.append(
                (instance, first, second, float(f"{p:.3g}"), {"first": first, "second": second}.get(lower, lower))
            )
    caption = "Two-sided Wilcoxon rank-sum test on the objectives, at 5 %, not corrected for multiple comparisons."
    return Table("wilcoxon", caption, ("instance", "first", "second", "p", "significantly lower"), rows)


def _wins(rank_sums: Table) -> Table:
    verdicts = defaultdict(list)
    undecided = ("neither", "too few runs")
    for _, first, second, _, lower in rank_sums.rows:
        verdicts[first, second].append(lower)
    rows = [(*pair, *(lower.count(name) for name in (*pair, *undecided))) for pair, lower in verdicts.items()]
    caption = (
        "On how many instances each method's objective is significantly lower, by the Wilcoxon rank-sum test. "
        "It needs four seeds or more."
    )
    return Table("wins", caption, ("first", "second", "first lower", "second lower", *undecided), rows)


def _estimator_errors(groups: Groups) -> Table:
    samples = defaultdict(list)
    for label in _labels(groups):
        for r in (r for g in groups.values() for r in g.get(label, ())):
            for role, days in r.get("estimates", {}).items():
                for day in days:
                    for name in sorted(day.keys() - {"used"}):
                        if r.get("planned_on", name) == name:
                            samples[label, name, role].append(Sample(day[name], day["used"], day["used"]))
    rows = []
    for key, values in samples.items():
        s = summarise(values)
        rows.append(
            (*key, s.days, *(round(v, 1) for v in (s.bias[0], s.absolute[0], s.absolute_percent[0], s.deviation)))
        )
    caption = "The estimator planned on, less the time that the final schedules use, in minutes."
    header = ("method", "estimator", "resource", "days", "bias", "mean absolute", "mean absolute %", "deviation")
    return Table("estimator-errors", caption, header, rows)


def _day_summary(groups: Groups) -> Table:
    rows = []
    for label in _labels(groups):
        runs = [r for g in groups.values() for r in g.get(label, ()) if r.get("objective") is not None]
        rivals = [r for r in runs if r["method"] in ("day-cp-sat", "day-pyjobshop")]
        pairs = [
            (own, r)
            for r in rivals
            for own in groups[r["instance"]].get("day", ())
            if own["seed"] == r["seed"] and own.get("history")
        ]
        sooner = [
            r["history"][-1][0] / next((t for t, value in own["history"] if value <= r["objective"]), float("inf"))
            for own, r in pairs
        ]
        worse = sum(own["objective"] > r["objective"] for own, r in pairs) if pairs else None
        distances = [r["objective"] - r["lower_bound"] for r in runs]
        means = [
            _stat(fmean, values, 2) for values in (_values(runs, "objective"), distances, _values(runs, "runtime"))
        ]
        rows.append((label, len(runs), distances.count(0), *means, worse, _stat(median, sooner, 0)))
    against_peers = ("`day` is worse on", "`day` times sooner")
    header = ("method", "days", "proven", "mean minutes", "mean to bound", "mean s", *against_peers)
    caption = "`day` is the day solver. Times sooner: the median, over days, for reaching that method's final value."
    return Table("days", caption, header, rows)
