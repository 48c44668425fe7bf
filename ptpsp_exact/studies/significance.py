"""The two-sided Wilcoxon rank-sum test, for samples that may be small and full of ties."""

from collections.abc import Sequence
from math import comb
from typing import Literal, NamedTuple

LEVEL = 0.05
_MOST_SPLITS = 20_000  # up to eight runs against eight


class RankSum(NamedTuple):
    p: float
    lower: Literal["first", "second", "neither", "too few runs"]


def rank_sum(first: Sequence[float], second: Sequence[float]) -> RankSum:
    """Small samples get the exact test: with ties, the normal approximation finds significance that is not there."""
    from scipy.stats import PermutationMethod, mannwhitneyu

    a, b = ([round(value, 9) for value in values] for values in (first, second))
    splits = comb(len(a) + len(b), len(a))
    p = 1.0
    statistic = 0.0
    if len({*a, *b}) > 1:
        test = mannwhitneyu(a, b, method=PermutationMethod(_MOST_SPLITS) if splits <= _MOST_SPLITS else "auto")
        p = float(test.pvalue)
        statistic = float(test.statistic)
    if 2 / splits >= LEVEL:
        return RankSum(p, "too few runs")
    if p >= LEVEL:
        return RankSum(p, "neither")
    return RankSum(p, "first" if statistic < len(a) * len(b) / 2 else "second")
