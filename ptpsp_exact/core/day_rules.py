"""The earliest finishing day of a therapy under the day rules, resources ignored."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

from ptpsp_exact.core.instance import Instance, Therapy

WEEKLY_BREAK = 3

_Progress = tuple[int, int, bool]  # treatments given, of them in the current week, whether that is the first
_known: WeakKeyDictionary[Instance, dict[str, int | None]] = WeakKeyDictionary()


def earliest_finishes(instance: Instance) -> dict[str, int | None]:
    """`earliest` of every therapy by id, computed once for an instance."""
    found = _known.get(instance)
    if found is None:
        found = _known[instance] = {therapy.id: earliest(instance, therapy) for therapy in instance.therapies}
    return found


def earliest(instance: Instance, therapy: Therapy, weekly_break: int = WEEKLY_BREAK) -> int | None:
    """The first day on which the therapy can end, or None if its rules contradict each other."""
    days, treatments = instance.working_days, therapy.treatments
    windows = [treatment.window or (0, days[-1] if days else 0) for treatment in treatments]
    reached: dict[int, set[_Progress]] = {}
    for day in days[bisect_left(days, windows[0][0]) :]:
        states = reached.pop(day, set())
        if day <= windows[0][1]:
            states.add((1, 1, therapy.min_first_week != therapy.min_per_week))
        elif not states and not reached:
            break
        if any(given == len(treatments) for given, _, _ in states):
            return day
        week = instance.week_of(day)
        size = instance.working_days_in(week)
        for later, same_week in _next_days(instance, therapy, day, weekly_break):
            for given, in_week, first in states:
                if not windows[given][0] <= later <= windows[given][1]:
                    continue
                if same_week:
                    if in_week < therapy.max_per_week:
                        reached.setdefault(later, set()).add((given + 1, in_week + 1, first))
                elif in_week >= min(therapy.min_first_week if first else therapy.min_per_week, size):
                    reached.setdefault(later, set()).add((given + 1, 1, False))
    return None


def _next_days(instance: Instance, therapy: Therapy, day: int, weekly_break: int) -> Iterator[tuple[int, bool]]:
    days, week = instance.working_days, instance.week_of(day)
    following_week = None
    for later in days[bisect_left(days, day + therapy.min_gap) : bisect_right(days, day + therapy.max_gap)]:
        later_week = instance.week_of(later)
        if later_week == week:
            yield later, True
            continue
        if following_week is None:
            following_week = next(w for w in range(week + 1, later_week + 1) if instance.working_days_in(w))
        if later_week > following_week and therapy.min_per_week > 0:
            return
        if later - day >= weekly_break:
            yield later, False


def conflict(instance: Instance, therapy: Therapy) -> str:
    """Why a therapy has no `earliest`: a set of its rules that cannot all hold, none of them needless."""
    span = len(therapy.treatments) * 7 + max(instance.working_days, default=0)
    relaxations = {
        "weekly-break (two free days)": lambda t: t,
        f"weekly-min ({therapy.min_per_week} a week, {therapy.min_first_week} in the first)": lambda t: replace(
            t, min_per_week=0, min_first_week=0
        ),
        f"weekly-max ({therapy.max_per_week} a week)": lambda t: replace(t, max_per_week=7),
        f"gap (at least {therapy.min_gap} days)": lambda t: replace(t, min_gap=1),
        f"gap (at most {therapy.max_gap} days)": lambda t: replace(t, max_gap=span),
        f"window ({', '.join(f'days {e.window[0]} to {e.window[1]}' for e in therapy.entries if e.window)})": (
            lambda t: replace(t, entries=tuple(replace(entry, window=None) for entry in t.entries))
        ),
    }
    needed, relaxed, weekly_break = [], therapy, WEEKLY_BREAK
    for rule, relax in relaxations.items():
        trial_break = 1 if rule.startswith("weekly-break") else weekly_break
        if earliest(instance, trial := relax(relaxed), trial_break) is None:  # type: ignore[no-untyped-call]
            relaxed, weekly_break = trial, trial_break
        else:
            needed.append(rule)
    needed.append(f"working-day ({len(instance.working_days)} days for {len(therapy.treatments)} treatments)")
    return f"therapy {therapy.id} cannot meet its own rules; these conflict: {'; '.join(needed)}"
