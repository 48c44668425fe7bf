"""A schedule as the plots and the page see it. It may be invalid: that is what they are there to show."""

from ptpsp_exact.core.caching import cached_property
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Instance, Treatment, clock
from ptpsp_exact.core.ledger import Fractions, ledger
from ptpsp_exact.core.limits import HORIZON_DAYS
from ptpsp_exact.core.log import Log
from ptpsp_exact.core.schedule import Appointment, Schedule, is_booked, treatment_of
from ptpsp_exact.judge.validator import validate
from ptpsp_exact.report.figures import NEUTRAL, PALETTE


class View:
    def __init__(self, instance: Instance, schedule: Schedule, today: int | None = None) -> None:
        """`today` is the first day of the future; by default that of the schedule's last replanning, if it had one."""
        self.instance = instance
        self.schedule = schedule
        self.log = schedule.log
        self.today = schedule.log.today if today is None else today
        self._minute = schedule.log.minute if today is None else 0
        self.validation = validate(instance, schedule)
        counts = {therapy.id: len(therapy.treatments) for therapy in instance.therapies}
        drawable = [
            a
            for a in schedule.treatments
            if a.is_whole and 1 <= a.treatment <= counts.get(a.therapy, 0) and abs(a.day) <= HORIZON_DAYS
        ]
        self.appointments = Schedule(schedule.instance, tuple(drawable)).by_day()
        self.days = {d: Day.holding(instance, d, booked) for d, booked in self.appointments.items()}
        ways = (way for therapy in instance.therapies for entry in therapy.entries for way in entry.ways)
        held = {use.resource for way in ways for use in way.uses}
        self.resources = [r.id for r in instance.resources if r.id in held or r.kind != "other"]  # those to show
        self.room_colours = {room: PALETTE[place % len(PALETTE)] for place, room in enumerate(instance.rooms)}

    @cached_property
    def ledger(self) -> list[Fractions]:
        rows = tuple(row for own in self.appointments.values() for row in own)
        return ledger(self.instance, Schedule("", rows, log=Log(today=self.today, minute=self._minute)))

    @cached_property
    def spans(self) -> dict[str, tuple[int, int]]:
        """By therapy, its first and its last day."""
        spans: dict[str, tuple[int, int]] = {}
        for day, appointments in self.appointments.items():
            for appointment in appointments:
                first, last = spans.get(appointment.therapy, (day, day))
                spans[appointment.therapy] = min(first, day), max(last, day)
        return spans

    @cached_property
    def _faults(self) -> dict[tuple[str, int], list[str]]:
        faults: dict[tuple[str, int], list[str]] = {}
        for violation in self.validation.violations:
            faults.setdefault((violation.therapy, violation.treatment), []).append(violation.rule)
        return faults

    def faults(self, appointment: Appointment) -> list[str]:
        return self._faults.get((appointment.therapy, appointment.treatment), [])

    def colour(self, treatment: Treatment) -> str:
        return next((self.room_colours[r] for r, _, _ in treatment.uses if r in self.room_colours), NEUTRAL)

    def is_booked(self, appointment: Appointment) -> bool:
        return is_booked(self.instance, appointment)

    def is_promised(self, appointment: Appointment) -> bool:
        """Whether it keeps a promise."""
        start = dict(self.instance.therapy_by_id[appointment.therapy].promised).get(appointment.day)
        return start is not None and abs(start - appointment.start) <= self.instance.move_minutes

    def standing(self, appointment: Appointment) -> str:
        """In a few words, how firm it is."""
        if self.today is not None and (appointment.day, appointment.start) < (self.today, self._minute):
            return "given"
        for day, old_day, old_start in self.log.moved.get(appointment.therapy, ()):
            if day == appointment.day:
                return self._moved_from(appointment, old_day, old_start)
        if appointment.fixed:
            return "fixed"
        if self.is_booked(appointment):
            return "booked"
        if self.is_promised(appointment):
            return "promised"
        promised = dict(self.instance.therapy_by_id[appointment.therapy].promised)
        if appointment.day in promised:
            return self._moved_from(appointment, appointment.day, promised[appointment.day])
        if self.today is None and self.instance.weights.move:  # a table does not tell what a replanning has moved
            return "not promised"
        return "new"

    def _moved_from(self, appointment: Appointment, day: int, start: int) -> str:
        if day != appointment.day:
            return f"moved from {self.instance.date_name(day)} {clock(start)}"
        return "moved from another room" if start == appointment.start else f"moved from {clock(start)}"

    def number(self, appointment: Appointment) -> int:
        """The clinic's own number for it."""
        return self.instance.therapy_by_id[appointment.therapy].given_before + appointment.treatment

    def treatment(self, appointment: Appointment) -> Treatment:
        return treatment_of(self.instance, appointment)

    def bands(self, day: int) -> dict[tuple[Appointment, str], tuple[int, int]]:
        """A pool's uses are drawn side by side. By appointment and pool: its band, and how many there are."""
        bands: dict[tuple[Appointment, str], tuple[int, int]] = {}
        for pool in (resource for resource in self.instance.resources if resource.capacity > 1):
            uses = ((each, self.treatment(each).use_of(pool.id)) for each in self.appointments.get(day, ()))
            ends: list[int] = []  # by band
            places = {}
            for begin, end, each in sorted((a.start + use.start, a.start + use.end, a) for a, use in uses if use):
                places[each] = next((band for band, free in enumerate(ends) if free <= begin), len(ends))
                ends[places[each] : places[each] + 1] = [end]
            bands |= {(each, pool.id): (band, len(ends)) for each, band in places.items()}
        return bands

    def extended(self, day: int) -> int:
        return self.days[day].value([a.start for a in self.appointments[day]])
