"""Whom to call: for each patient whose appointments have changed, what has changed and why, in words.

An outage, an absence and a changed course are known before the search. Any other move was the search's choice, and its
reason is read off the two plans: who holds the patient's old place now, or else what has become cheaper.
"""

from collections.abc import Collection, Iterator
from itertools import groupby, pairwise

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Therapy, Treatment, clock
from ptpsp_exact.core.log import Call
from ptpsp_exact.core.text import counted
from ptpsp_exact.replanning.moves import Difference, has_other_room
from ptpsp_exact.replanning.not_given import NotGiven
from ptpsp_exact.replanning.old_plan import Visit, Visits
from ptpsp_exact.replanning.standing import Standing
from ptpsp_exact.replanning.upsets import AWAY

_MONTHS = "January February March April May June July August September October November December"


class Calls:
    """`old` and `new` hold the coming visits of both plans. `had_plan` names the therapies with any in the old one."""

    def __init__(
        self,
        standing: Standing,
        old: Visits,
        new: Visits,
        had_plan: Collection[str],
        not_given: NotGiven,
    ) -> None:
        self._instance = standing.instance
        self._standing = standing
        self._old = old
        self._new = new
        self._had_plan = had_plan
        self._not_given = not_given
        self._cancelled = {each.therapy for each in standing.instance.cancelled}

    def all(self, differences: dict[str, Difference]) -> list[Call]:
        """Soonest first. A start that stays within `move_minutes` needs no call."""
        calls = []
        for name, difference in differences.items():
            changed = [pair for pair in difference.changed if self._is_worth_telling(*pair)]
            difference = difference._replace(changed=changed)
            if visits := [*difference.given_up, *difference.added, *(side for pair in changed for side in pair)]:
                soonest = min(visit.moment for visit in visits)
                why = "; ".join(dict.fromkeys(self._reasons(name, difference)))
                calls.append((soonest, Call(name, soonest.day, self._what(name, difference), why)))
        return [call for _, call in sorted(calls)]

    def _is_worth_telling(self, old: Visit, new: Visit) -> bool:
        return abs(old.start - new.start) > self._instance.move_minutes or has_other_room(old, new)

    def _date(self, day: int) -> str:
        date = self._instance.date_of(day)
        return f"{date.day} {_MONTHS.split()[date.month - 1]}"

    def _when(self, visit: Visit) -> str:
        return f"{self._date(visit.day)} at {clock(visit.start)}"

    def _what(self, name: str, difference: Difference) -> str:
        given_up = difference.given_up
        added = difference.added
        if self._is_cancelled(name) and given_up:
            return f"{counted(len(given_up), 'appointment')} cancelled, the first on {self._when(given_up[0])}"
        if name not in self._had_plan:
            return f"{counted(len(added), 'appointment')}, the first on {self._when(added[0])}"
        coming = {visit.day for visit in given_up}
        changes = [
            f"{self._date(day)} {'missed' if upset is AWAY else 'not given'}"
            for (therapy, day), upset in sorted(self._not_given.items())
            if therapy == name and day not in coming
        ]
        for old, new in difference.pairs():
            if old and new:
                changes.append(self._moved(old, new))
            elif old:
                changes.append(f"{self._when(old)} cancelled")
            elif new:
                changes.append(f"one added on {self._when(new)}")
        return "; ".join(changes)

    def _is_cancelled(self, name: str) -> bool:
        return name in self._cancelled or name not in self._instance.therapy_by_id

    def _moved(self, old: Visit, new: Visit) -> str:
        was = clock(old.start) if old.day == new.day else self._when(old)
        if not has_other_room(old, new):
            return f"{self._when(new)} instead of {was}"
        was = f"{old.room}" if old.moment == new.moment else f"{was} in {old.room}"
        return f"{self._when(new)} in {new.room} instead of {was}"

    def _reasons(self, name: str, difference: Difference) -> Iterator[str]:
        if self._is_cancelled(name):
            yield "cancelled, or no longer on the list"
            return
        therapy = self._instance.therapy_by_id[name]
        if name not in self._had_plan:
            yield "new patient"
            return
        upsets = self._standing.upsets[name]
        absent = {day: upset for (missing, day), upset in self._not_given.items() if missing == name}
        yield from map(str, absent.values())
        disturbed = sorted([*difference.given_up, *(old for old, _ in difference.changed)], key=lambda old: old.day)
        yield from (str(upsets[visit.day]) for visit in disturbed if visit.day in upsets)
        if len(difference.added) > len(difference.given_up) and not absent:
            yield "course changed: it is longer"
        if chosen := [visit for visit in disturbed if visit.day not in upsets and visit.day not in absent]:
            yield self._why_chosen(therapy, chosen[0])

    def _why_chosen(self, therapy: Therapy, old: Visit) -> str:
        name = therapy.id
        if therapy.follows and self._last_day(self._new, therapy.follows.therapy) > self._last_day(
            self._old, therapy.follows.therapy
        ):
            return f"it follows {therapy.follows.therapy}, which ends later"
        for fault in self._standing.faults:
            if (fault.therapy, fault.day) == (name, old.day):
                return f"rule: it broke `{fault.rule}`"
        for other in self._holders(therapy, old):
            if other.weight > therapy.weight:
                return f"another's urgency: it makes way for {other.id}"
            if other.id not in self._had_plan:
                return f"overtime or waiting saved: it makes way for the new patient {other.id}"
            if upset := self._standing.upsets[other.id].get(old.day):
                return f"{upset.cause}: it makes way for {other.id}"
        if any(
            day == old.day and upset.cause == "outage"
            for own in self._standing.upsets.values()
            for day, upset in own.items()
        ):
            return "outage: its day is rearranged"
        if self._last_day(self._new, name) < self._last_day(self._old, name):
            return "waiting saved: it finishes sooner"
        if self._unsteadiness(self._new[name]) < self._unsteadiness(self._old[name]):
            return "steadier times"
        return "overtime saved" if self._is_late_day(old.day) else "overtime or waiting saved for others"

    @staticmethod
    def _last_day(visits: Visits, name: str) -> int:
        return max((visit.day for visit in visits.get(name, ())), default=-1)

    def _unsteadiness(self, visits: list[Visit]) -> float:
        """What the drift and the jumps among a therapy's coming visits cost."""
        instance = self._instance
        weeks = [
            [visit.start for visit in own] for _, own in groupby(visits, lambda visit: instance.week_of(visit.day))
        ]
        drift = sum(max(0, max(week) - min(week) - instance.steady_minutes) for week in weeks)
        jumps = sum(max(0, abs(after[0] - before[-1]) - instance.steady_minutes) for before, after in pairwise(weeks))
        return instance.weights.total(0, 0, drift_minutes=drift, jump_minutes=jumps)

    def _is_late_day(self, day: int) -> bool:
        """Whether the day would have overtime if all who had a time on it had kept that."""
        visits = {name: visit for plan in (self._new, self._old) for name, visit in _on_day(plan, day)}
        placed = [
            (self._way(name, visit), visit.start) for name, visit in visits.items() if not self._is_cancelled(name)
        ]
        return Day.of(self._instance, day, (way for way, _ in placed)).value([start for _, start in placed]) > 0

    def _way(self, name: str, visit: Visit) -> Treatment:
        """Roughly how it is given: as the therapy's last treatment is in that room."""
        treatment = self._instance.therapy_by_id[name].treatments[-1]
        return treatment.way_in(visit.room) or treatment.ways[0]

    @cached_property
    def _newcomers(self) -> dict[int, list[tuple[str, Visit]]]:
        """By day, the new plan's visits that the old one did not have at that time."""
        newcomers: dict[int, list[tuple[str, Visit]]] = {}
        for name, own in self._new.items():
            known = {visit.moment for visit in self._old.get(name, ())}
            for visit in own:
                if visit.moment not in known:
                    newcomers.setdefault(visit.day, []).append((name, visit))
        return newcomers

    def _holders(self, therapy: Therapy, old: Visit) -> Iterator[Therapy]:
        """The others who now hold something at a time at which the old visit held it."""
        own_uses = self._way(therapy.id, old).uses
        for name, visit in self._newcomers.get(old.day, ()):
            way = self._way(name, visit)
            pairs = [(own, use) for own in own_uses if (use := way.use_of(own.resource))]
            shift = visit.start - old.start
            if name != therapy.id and any(
                own.start < shift + use.end and shift + use.start < own.end for own, use in pairs
            ):
                yield self._instance.therapy_by_id[name]


def _on_day(plan: Visits, day: int) -> Iterator[tuple[str, Visit]]:
    return ((name, visit) for name, own in plan.items() for visit in own if visit.day == day)
