"""What a clinic would expect of a therapy where its prescription is silent."""

from calendar import FRIDAY, MONDAY, SATURDAY, SUNDAY
from collections.abc import Collection, Mapping
from itertools import pairwise

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Therapy

MINUTES = {"preparation": 16, "beam": 14, "exit": 5}
START_WINDOW = 13  # days from the earliest start to the latest
_MOST = 5  # treatments a week
_LEAST = 4
_MAX_GAP = {1: 9, 2: 6}  # days, by treatments a week
_DAILY_MAX_GAP = 5


def usual_rules(name: str, given: Mapping[str, int], weekdays: Collection[int], week_start: int = 0) -> Therapy:
    """A therapy without treatments, whose rules fit those that are `given`.

    Few treatments a week are spread over it. An unbroken course goes on through a sixth or seventh working day.
    """
    days = sorted((weekday - week_start) % 7 for weekday in weekdays)
    most = given.get("max_per_week", 7 if given.get("unbroken") else max(_MOST, given.get("min_per_week", 0)))
    if not days or min(most, given.get("min_gap", 1), given.get("max_gap", 1)) < 1:
        raise InputError(f"therapy {name}: needs a weekday to work on, and max_per_week and gaps of at least 1")
    min_gap = given.get("min_gap", max(1, min(7 // most, given.get("max_gap", 7))))
    while "min_gap" not in given and min_gap > 1 and _fitting(days, min_gap) < min(most, len(days)):
        min_gap -= 1
    weekend = max(b - a for a, b in pairwise([*days, days[0] + 7]))
    max_gap = given.get("max_gap", max(_MAX_GAP.get(most, _DAILY_MAX_GAP), min_gap + weekend - 1))
    least = given.get("min_per_week", min(_LEAST, most, _fitting(days, min_gap) if min_gap > 1 else 7))
    first_week = given.get("min_first_week", min(1, least))
    return Therapy(name, (), least, most, min_gap, max_gap, first_week, weekly_break=most <= _MOST)


def usual_week_start(weekdays: Collection[int]) -> int:
    """Monday, unless the working week begins on the weekend."""
    if SUNDAY in weekdays and SATURDAY not in weekdays:
        return SUNDAY
    return SATURDAY if SATURDAY in weekdays and SUNDAY in weekdays and FRIDAY not in weekdays else MONDAY


def days_needed(rules: Therapy, fractions: int, weekdays: Collection[int]) -> int:
    """The treatments take no longer than this from their start, unless days are lost."""
    weekly = min(rules.min_per_week, len(weekdays))
    longest = fractions * rules.max_gap
    return min(longest, 7 * (fractions // weekly + 2)) if weekly else longest


def _fitting(weekdays: list[int], min_gap: int) -> int:
    """The treatments that fit into every week, this many days apart."""
    chosen = weekdays[:1]
    for day in weekdays[1:]:
        if day - chosen[-1] >= min_gap:
            chosen.append(day)
    return min(len(chosen), 7 // min_gap)
