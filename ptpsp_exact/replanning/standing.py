"""What becomes of the old plan's appointments. The result is the instance that a replanning solves.

Each appointment ends up as one of five things, from the firmest down:

- *past*, and booked as it was given;
- *kept*, and booked too: those up to the day asked for, or as far as the instance had booked them. A therapy keeps none
  after the first that does not fit, since bookings are its first treatments;
- *fixed* by the planner. That wins against a kept appointment, and is an error where it cannot hold;
- *promised*, so that moving it has a price;
- *ruled out* by an outage, an absence or a shorter course, and planned anew free of charge.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import pairwise

from ptpsp_exact.core.course import Course, conflict, course_of, last_days_allowed
from ptpsp_exact.core.day import ClosedDays, Day, bookings_of, open_days
from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy, clock
from ptpsp_exact.core.schedule import Appointment, Draft, Schedule, treatment_of
from ptpsp_exact.core.text import by_cause, first_few
from ptpsp_exact.judge.validator import Violation, check_times, validate
from ptpsp_exact.replanning.old_plan import Moment, Visit, Visits
from ptpsp_exact.replanning.present import opening_at, with_lost_days, with_past
from ptpsp_exact.replanning.upsets import SHORTER, Upset, Upsets, fits_at

_TO_UNFIX = "move it, or take away its mark `fixed`"
_REMEDIES = {
    "overlap": "to choose who stays, mark that appointment as fixed",
    "switch": "to choose who stays, mark that appointment as fixed",
    "availability": "to keep it, choose a time outside the break, or change the facility's hours",
    "opening": "to keep it, choose a time within the opening",
    "hours": "to keep it, widen the patient's hours",
    "window": "to keep it, change the therapy's earliest or latest start",
    "room": "to keep it, allow that room, or give weights.room_change",
}
_OTHER_REMEDY = "to keep it, move the therapy's other appointments to match, or loosen that rule"


class Standing:
    """`instance` is the one to solve, and `draft` holds the appointments to start from.

    `upsets` tells, by therapy and day, why an appointment cannot stay as it is.
    """

    def __init__(
        self, clinic: Instance, visits: Visits, now: Moment, keep_until: int, missed: Collection[tuple[str, int]]
    ) -> None:
        self._clinic = clinic = opening_at(clinic, now)
        self._now = now
        self._missed = missed
        self._closed = ClosedDays(clinic)
        self._past = {name: [visit for visit in own if visit.moment < now] for name, own in visits.items()}
        self._coming = {name: own[len(self._past[name]) :] for name, own in visits.items()}
        self._bare = {therapy.id: self._without_coming(therapy) for therapy in clinic.therapies}
        finder = Upsets(clinic)
        self.upsets = {name: finder.of_rest(therapy, self._coming[name]) for name, therapy in self._bare.items()}
        self.faults: list[Violation] = []  # of the old plan, which no outage or absence explains

        present = self._with_each(clinic, lambda therapy: self._with_booked(therapy.id, self._still_booked(therapy)))
        self._check_fixed(present)
        present = self._with_kept(present, keep_until)
        while late := _begins_too_soon(present, now):
            present = self._with_each(present, lambda each: self._with_booked(each.id, []) if each is late else each)
        self.instance = self._with_each(present, lambda therapy: self._with_promises(present, therapy))
        self.draft = Draft(clinic.name, tuple(self._rows(self.instance)))

    def notices(self) -> list[str]:
        """The faults of the old plan, each with its remedy, and the therapies whose rules had to give way."""
        eased = [therapy.id for therapy in self.instance.therapies if self._is_eased(therapy)]
        easing = f"days that passed without a treatment are excused, so that these can go on: {first_few(eased)}"
        return [easing] * bool(eased) + by_cause(
            (
                fault.rule,
                f"{fault.rule}: {fault.message}. This is planned anew; {_REMEDIES.get(fault.rule, _OTHER_REMEDY)}",
            )
            for fault in self.faults
        )

    def _is_eased(self, therapy: Therapy) -> bool:
        bare = self._bare[therapy.id]
        added = set(therapy.excused) - set(bare.excused)
        unexplained = {day for day in added if (therapy.id, day) not in self._missed}
        return bool(therapy.booked and unexplained and unexplained - self._closed.to_rest_of(bare))

    @staticmethod
    def _with_each(instance: Instance, change: Callable[[Therapy], Therapy]) -> Instance:
        return replace(instance, therapies=tuple(map(change, instance.therapies)))

    def _without_coming(self, therapy: Therapy) -> Therapy:
        """With its past booked, and nothing that the old plan has a say in."""
        if self._coming[therapy.id] or self._past[therapy.id]:
            therapy = replace(therapy, promised=(), fixed=())
        return with_past(self._clinic, therapy, self._past[therapy.id])

    def _with_booked(self, name: str, kept: list[Visit]) -> Therapy:
        therapy = self._bare[name]
        therapy = therapy.with_bookings([*therapy.bookings, *(visit.booking for visit in kept)])
        skipped = [day for missing, day in self._missed if missing == name]
        return with_lost_days(self._clinic, therapy, self._now.day, self._closed, skipped)

    def _still_booked(self, therapy: Therapy) -> list[Visit]:
        """Its coming bookings that the schedule agrees with, up to the first that something has hit since."""
        booked = {(booking.day, booking.start): booking for booking in therapy.bookings}
        upsets = self.upsets[therapy.id]
        away = [day for name, day in self._missed if name == therapy.id and day >= self._now.day]
        kept = []
        for treatment, visit in zip(
            therapy.treatments[len(self._past[therapy.id]) :], self._coming[therapy.id], strict=False
        ):
            booking = booked.get(visit.moment)
            is_hit = visit.day in upsets and upsets[visit.day].cause != "rule"
            if booking is None or is_hit or any(day < visit.day for day in away):
                break
            if treatment.way_in(booking.room) != treatment.way_in(visit.room):
                break
            kept.append(visit)
        return kept

    def _open_visits(self, therapy: Therapy) -> list[Visit]:
        """Its coming visits that it has not booked."""
        return self._coming[therapy.id][len(therapy.booked) - len(self._past[therapy.id]) :]

    def _possible_visits(self, therapy: Therapy) -> list[Visit]:
        """Those of them that are not ruled out."""
        upsets = self.upsets[therapy.id]
        return [visit for visit in self._open_visits(therapy) if not _is_ruled_out(upsets.get(visit.day))]

    def _rows(self, instance: Instance) -> Iterator[Appointment]:
        """The open appointments that nothing has happened to. So a patient whose course has changed makes way."""
        for therapy in instance.therapies:
            rows = _as_rows(therapy, self._possible_visits(therapy))
            yield from (row for row in rows if row.day not in self.upsets[therapy.id])

    def _check_fixed(self, present: Instance) -> None:
        faults = []
        for therapy in present.therapies:
            for visit in self._open_visits(therapy):
                upset = self.upsets[therapy.id].get(visit.day)
                if visit.fixed and upset is not SHORTER and _is_ruled_out(upset):
                    faults.append(f"{therapy.id}, {present.date_name(visit.day)} at {clock(visit.start)}: {upset}")
        if fixed := [row for row in self._rows(present) if row.fixed]:
            faults += [fault.message for fault in check_times(present, [*bookings_of(present).treatments, *fixed])]
        if faults:
            lines = by_cause(("fixed", f"a fixed appointment cannot hold: {fault}; {_TO_UNFIX}") for fault in faults)
            raise InputError("\n".join(lines))

    def _with_kept(self, present: Instance, keep_until: int) -> Instance:
        """The validator judges all coming appointments together. Each therapy keeps those before its first fault."""
        rows = [row for therapy in present.therapies for row in _as_rows(therapy, self._visits_to_judge(therapy))]
        faults = {(fault.therapy, fault.day): fault for fault in _faults_of(present, rows)}
        # A therapy that something has happened to breaks rules as a matter of course, and that is no news.
        hit = {name for name, own in self.upsets.items() if any(upset.cause != "rule" for upset in own.values())}
        hit.update(name for name, _ in self._missed)
        self.faults = _faults_of(present, [row for row in rows if row.therapy not in hit]) if faults else []
        days = _days_around(present, [row for row in rows if row.fixed])

        def with_kept(therapy: Therapy) -> Therapy:
            last_day = max([keep_until, *(booking.day for booking in self._clinic.therapy_by_id[therapy.id].bookings)])
            kept = self._coming[therapy.id][: len(therapy.booked) - len(self._past[therapy.id])]
            for treatment, visit in zip(
                therapy.treatments[len(therapy.booked) :], self._open_visits(therapy), strict=False
            ):
                fault = faults.get((therapy.id, visit.day))
                way = treatment.way_in(visit.room)
                if visit.day > last_day or visit.day in self.upsets[therapy.id] or way is None:
                    break
                if fault and not (visit.fixed and fault.rule in ("overlap", "switch")):
                    break
                if not visit.fixed and not fits_at(days[visit.day], way.with_particle(therapy.particle), visit.start):
                    break
                kept.append(visit)
            return therapy.with_bookings(visit.booking for visit in (*self._past[therapy.id], *kept))

        return self._with_each(present, with_kept)

    def _visits_to_judge(self, therapy: Therapy) -> list[Visit]:
        """One that breaks a rule by itself is among them, so that the validator words the fault."""
        upsets = self.upsets[therapy.id]
        return [
            visit
            for visit in self._open_visits(therapy)
            if not _is_ruled_out(upset := upsets.get(visit.day)) or (upset and upset.cause == "rule")
        ]

    def _with_promises(self, present: Instance, therapy: Therapy) -> Therapy:
        visits = self._possible_visits(therapy)[: len(therapy.treatments) - len(therapy.booked)]
        if visits:
            therapy = replace(therapy, promised=tuple(visit.moment for visit in visits))
        for number, visit in enumerate(visits, start=len(therapy.booked) + 1):
            if visit.fixed:
                therapy = _with_fixed(present, therapy, number, visit)
        return therapy


def _is_ruled_out(upset: Upset | None) -> bool:
    return upset is not None and upset.rules_out


def _as_rows(therapy: Therapy, visits: list[Visit]) -> Iterator[Appointment]:
    """As the treatments after its bookings. A room that it can no longer use gives way to its own."""
    done = len(therapy.booked)
    for number, (treatment, visit) in enumerate(zip(therapy.treatments[done:], visits, strict=False), start=done + 1):
        room = visit.room if treatment.way_in(visit.room) else None
        yield Appointment(therapy.id, number, visit.day, visit.start, room, visit.fixed)


def _faults_of(instance: Instance, rows: list[Appointment]) -> list[Violation]:
    verdict = validate(instance, Schedule("", (*bookings_of(instance).treatments, *rows)))
    return [fault for fault in verdict.violations if fault.rule != "completeness"]


def _days_around(instance: Instance, rows: list[Appointment]) -> dict[int, Day]:
    """The working days as the bookings and these rows leave them."""
    days = dict(zip(instance.working_days, open_days(instance)[0], strict=True))
    for row in rows:
        pinned = replace(days[row.day], treatments=(treatment_of(instance, row),), pins=((0, row.start),))
        days[row.day] = pinned.around_pins()
    return days


def _with_fixed(instance: Instance, therapy: Therapy, number: int, visit: Visit) -> Therapy:
    """The planner fixes a time, not a number. So this takes the nearest number with which the course can be given."""
    after = max([len(therapy.booked), *(earlier for earlier, _, _ in therapy.fixed)])
    trials = [
        replace(therapy, fixed=(*therapy.fixed, (other, visit.day, visit.start)))
        for other in sorted(range(after + 1, len(therapy.treatments) + 1), key=lambda other: abs(other - number))
        if _is_in(therapy.treatments[other - 1].window, visit.day)
    ]
    for trial in trials:
        if Course(instance, trial).earliest is not None:
            return trial
    cause = conflict(instance, trials[0]) if trials else f"{therapy.id} has no treatment left whose window has that day"
    raise InputError(f"the fixed appointment on {instance.date_name(visit.day)} cannot hold: {cause}; {_TO_UNFIX}")


def _is_in(window: tuple[int, int] | None, day: int) -> bool:
    return window is None or window[0] <= day <= window[1]


def _begins_too_soon(present: Instance, now: Moment) -> Therapy | None:
    """A therapy whose beginning is booked but still to come, and which the one before can no longer lead up to."""
    for chain in present.chains:
        for before, therapy in pairwise(chain):
            is_coming = therapy.booked and (therapy.bookings[0].day, therapy.bookings[0].start) >= now
            if is_coming and len(before.booked) < len(before.treatments):
                course = course_of(present, before.id)
                if not set(course.last_days).intersection(last_days_allowed(course)):
                    return therapy
    return None
