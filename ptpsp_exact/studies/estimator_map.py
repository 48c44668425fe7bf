"""Where each estimator helps: its plans against those on the trivial sum, by room ratio and load."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from ptpsp_exact.instances.generator import conditions_of
from ptpsp_exact.studies.tasks import Record, limit_of

BASELINE = "trivial"
_CONFIDENCE = 0.95


class Effect(NamedTuple):
    """By how many percent an estimator changes the objective: the geometric mean over instances, with its interval."""

    method: str
    ratio: float
    load: float
    estimator: str
    instances: int
    percent: float
    low: float | None  # None for a single instance
    high: float | None


def effects_of(records: Sequence[Record]) -> list[Effect]:
    """Runs are paired by instance, method and effort. A pair with an objective of 0 has no ratio, and is left out."""
    objectives: dict[tuple[str, str, str, int], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for r in records:
        if r["estimator"] and r.get("objective") is not None:
            objectives[r["method"], r["instance"], limit_of(r), r["workers"]][r["estimator"]].append(r["objective"])
    logs: dict[tuple[str, float, float, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (method, instance, *_), by_estimator in objectives.items():
        means = {name: fmean(values) for name, values in by_estimator.items()}
        if (conditions := conditions_of(instance)) and (baseline := means.pop(BASELINE, 0)):
            for name in filter(means.get, means):
                logs[method, *conditions, name][instance].append(math.log(means[name] / baseline))
    return [Effect(*key, *_summary([fmean(own) for own in logs[key].values()])) for key in sorted(logs)]


def _summary(logs: list[float]) -> tuple[int, float, float | None, float | None]:
    from scipy.stats import t

    def percent(value: float) -> float:
        return round(100 * math.expm1(value), 1)

    count = len(logs)
    mean = fmean(logs)
    if count == 1:
        return count, percent(mean), None, None
    half = float(t.ppf((1 + _CONFIDENCE) / 2, count - 1)) * stdev(logs) / math.sqrt(count)
    return count, percent(mean), percent(mean - half), percent(mean + half)
