"""Which course of the old plan is which course of the new list.

First the patients are paired: by the exact id, or else by what is left of it when a spreadsheet has had it. Then each
patient's courses are paired in rounds, from the strongest evidence to the weakest. A round pairs two courses only if
neither fits another. A course that is left over has gone from the list, unless it could still be one that is left over
there. That is refused, since a wrong guess gives a patient too many fractions or too few.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple
from unicodedata import normalize

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.identity import id_key, patient_of
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.text import by_cause
from ptpsp_exact.replanning.old_plan import Moment, OldPlan


class _Course(NamedTuple):
    """As the plan or the list knows it."""

    name: str
    ready: int | None  # its earliest start
    fractions: int
    moments: list[Moment]  # those that are planned, or booked
    is_cancelled: bool = False


_ByPatient = dict[str, list[_Course]]
_Evidence = Callable[[_Course, _Course], bool]


def match_courses(
    instance: Instance, plan: OldPlan, now: Moment, missed: Collection[tuple[str, int]], notify: Notify
) -> dict[str, str]:
    """By its id in the plan, each course's id in the instance, unless it has gone."""
    planned = _by_patient(_planned(instance, plan, missed))
    listed = _by_patient(_listed(instance))
    matcher = _Matcher(instance, now, notify)
    for old, new in _same_patients(planned, listed):
        matcher.pair(planned[old], listed[new])
    gone = [course for own in planned.values() for course in own if course.name not in matcher.names]
    taken = set(matcher.names.values())
    added = [
        course for own in listed.values() for course in own if course.name not in taken and not course.is_cancelled
    ]
    if doubts := [*matcher.doubts(gone, added), *_listed_again(instance, plan, added)]:
        raise InputError("\n".join(by_cause(("courses in doubt", doubt) for doubt in doubts)))
    return matcher.names


def _planned(instance: Instance, plan: OldPlan, missed: Collection[tuple[str, int]]) -> Iterator[_Course]:
    absences = {(id_key(patient_of(name)), day) for name, day in missed}
    for name in plan.rows:
        patient = id_key(patient_of(name))
        moments = [visit.moment for visit in plan.visits(name) if (patient, visit.day) not in absences]
        yield _Course(name, plan.ready_day(name, instance), plan.fractions(name), moments)


def _listed(instance: Instance) -> Iterator[_Course]:
    for therapy in instance.therapies:
        window = therapy.entries[0].window
        moments = [Moment(booking.day, booking.start) for booking in therapy.bookings]
        yield _Course(therapy.id, window[0] if window else None, instance.prescribed[therapy.id], moments)
    for each in instance.cancelled:
        if each.therapy not in instance.therapy_by_id:
            yield _Course(each.therapy, each.ready, each.fractions, [], is_cancelled=True)


def _by_patient(courses: Iterable[_Course]) -> _ByPatient:
    """A further course whose first is spelled otherwise, as `0101 (2)` and `101` are, belongs to that."""
    by_name = {course.name: course for course in courses}
    firsts = {id_key(name): name for name in by_name if name == patient_of(name)}
    groups: _ByPatient = {}
    for name, course in by_name.items():
        patient = patient_of(name)
        groups.setdefault(patient if patient in by_name else firsts.get(id_key(patient), patient), []).append(course)
    return groups


def _same_patients(planned: _ByPatient, listed: _ByPatient) -> Iterator[tuple[str, str]]:
    yield from ((patient, patient) for patient in planned if patient in listed)
    sides: dict[str, tuple[list[str], list[str]]] = {}
    for patient in sorted(planned.keys() ^ listed.keys()):
        old, new = sides.setdefault(id_key(patient), ([], []))
        (old if patient in planned else new).append(patient)
    yield from ((old[0], new[0]) for old, new in sides.values() if len(old) == len(new) == 1)


def _likeness(name: str) -> str:
    """What two ids share if they differ only in case, punctuation, accents or the zeros before any number."""
    parts = re.findall(r"\d+|[^\W\d_]+", normalize("NFKD", id_key(patient_of(name))))
    return "".join(part.lstrip("0") for part in parts) or name


class _Matcher:
    def __init__(self, instance: Instance, now: Moment, notify: Notify) -> None:
        self._instance = instance
        self._now = now
        self._notify = notify
        self.names: dict[str, str] = {}

    def pair(self, planned: list[_Course], listed: list[_Course]) -> None:
        """The courses of one patient."""
        for is_same in list(self._rounds(planned, listed)):
            pairs = [(old, new) for old in planned for new in listed if self._may_be(old, new) and is_same(old, new)]
            for old, new in pairs:
                if sum(old is other_old or new is other_new for other_old, other_new in pairs) == 1:
                    self._take(old, new)
                    planned = [course for course in planned if course is not old]
                    listed = [course for course in listed if course is not new]

    def _rounds(self, planned: list[_Course], listed: list[_Course]) -> Iterator[_Evidence]:
        has_fewer = len(listed) < len(planned)
        planned_in_order = [old.name for old in sorted(planned, key=lambda old: old.moments[:1])]
        chain = self._chain_of(listed)

        def ready(old: _Course, new: _Course) -> bool:
            return old.ready is not None and old.ready == new.ready

        def length(old: _Course, new: _Course) -> bool:
            return old.fractions == new.fractions

        def place(old: _Course, new: _Course) -> bool:
            """Among the patient's courses. When a finished one leaves the list, the next one takes its place."""
            if has_fewer and self._is_over(old):
                return False
            if old.ready is None and len(chain) == len(planned) > 1:  # release 0.3.0 numbered them by their rows
                return planned_in_order.index(old.name) == chain.get(new.name)
            return old.name.removeprefix(patient_of(old.name)) == new.name.removeprefix(patient_of(new.name))

        def booking(old: _Course, new: _Course) -> bool:
            return not set(old.moments).isdisjoint(new.moments)

        def in_time(old: _Course, new: _Course) -> bool:
            return new.ready is None or all(moment.day >= new.ready for moment in old.moments)

        def not_begun(old: _Course, _: _Course) -> bool:
            return not self._has_begun(old)

        def ready_by_now(_: _Course, new: _Course) -> bool:
            return new.ready is not None and new.ready <= self._now.day

        def undated(old: _Course, new: _Course) -> bool:
            return None in (old.ready, new.ready) and not self._is_over(old)

        def all_of(*signs: _Evidence, cancelled: bool = False) -> _Evidence:
            return lambda old, new: new.is_cancelled == cancelled and all(sign(old, new) for sign in signs)

        yield all_of(ready, length, place)
        yield all_of(booking)
        yield all_of(ready, length)
        yield all_of(ready, place)
        yield all_of(ready)
        yield all_of(ready, length, cancelled=True)
        yield all_of(ready, cancelled=True)
        yield all_of(in_time, length, place)
        yield all_of(in_time, length)
        yield all_of(in_time, length, cancelled=True)
        yield all_of(in_time, place)
        yield all_of(not_begun, length)
        yield all_of(not_begun, place)
        yield all_of(ready_by_now, length)
        yield all_of(undated, cancelled=True)

    def _chain_of(self, listed: list[_Course]) -> dict[str, int]:
        """The places of those that follow each other from the first one on."""
        names = {course.name for course in listed}
        for chain in self._instance.chains if len(listed) > 1 else ():
            if own := [therapy.id for therapy in chain if therapy.id in names]:
                return {name: place for place, name in enumerate(own)}
        return {}

    def _has_begun(self, old: _Course) -> bool:
        return bool(old.moments) and old.moments[0] < self._now

    def _is_over(self, old: _Course) -> bool:
        return bool(old.moments) and old.moments[-1] < self._now

    def _may_be(self, old: _Course, new: _Course) -> bool:
        """A course that cannot start until another is over is not that one."""
        if new.ready is None or not self._is_over(old) or not set(old.moments).isdisjoint(new.moments):
            return True
        return new.ready <= old.moments[-1].day

    def _take(self, old: _Course, new: _Course) -> None:
        self.names[old.name] = new.name
        if old.name != new.name:
            self._notify(f"{new.name} is the course that the schedule calls {old.name}")
        if self._has_begun(old) and new.ready is not None and old.moments[0].day < new.ready and not new.moments:
            began = self._instance.date_name(old.moments[0].day)
            self._notify(f"{new.name} began on {began}, before its earliest start; those treatments count as given")

    def doubts(self, gone: list[_Course], added: list[_Course]) -> Iterator[str]:
        """A course under a wholly different id gets only a notice, since two patients often have one prescription."""
        alike: dict[str, list[_Course]] = {}
        twins: dict[tuple[int | None, int], _Course] = {}
        for new in added:
            alike.setdefault(_likeness(new.name), []).append(new)
            twins[new.ready, new.fractions] = new
        for old in gone:
            for new in alike.get(_likeness(old.name), ()):
                if self._may_be(old, new):
                    yield (
                        f"the schedule's {self._described(old)} is not in the instance, but may be its "
                        f"{self._described(new)}. If it is, give that the same id and earliest start. If not, keep the "
                        "old course in the list as cancelled, or delete its rows from the schedule"
                    )
            if self._has_begun(old) and old.ready is not None and (twin := twins.get((old.ready, old.fractions))):
                self._notify(
                    f"{twin.name} is planned from its first fraction, and has the prescription of {old.name}, "
                    "which is gone; if they are one patient, give it the old id"
                )

    def _described(self, course: _Course) -> str:
        since = "" if course.ready is None else f" from {self._instance.date_name(course.ready)}"
        return f"{course.name!r} ({course.fractions} fractions{since})"


def _listed_again(instance: Instance, plan: OldPlan, added: list[_Course]) -> Iterator[str]:
    finished = {(id_key(patient), (ready - instance.start_date).days) for patient, ready in plan.log.finished}
    for new in added:
        if (id_key(patient_of(new.name)), new.ready) in finished and not new.moments:
            yield (
                f"{new.name!r} had finished and left the list, and would be given again; "
                "take its row out, or give a new course a new earliest start"
            )
