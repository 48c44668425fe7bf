"""An old plan carried over to a fresh import of the list, with nothing planned anew."""

from datetime import date

from ptpsp_exact.core.day import bookings_of
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.notices import Notify
from ptpsp_exact.core.schedule import Schedule
from ptpsp_exact.replanning.old_plan import Moment
from ptpsp_exact.replanning.replan import compared, outset_of


class CarriedOver:
    """The `instance` is the one that `replan` would solve from today on, and the `schedule` has what still stands."""

    def __init__(self, listed: Instance, old: Schedule, today: date, notify: Notify) -> None:
        day = (today - listed.start_date).days
        self._outset = outset_of(listed, old, Moment(day, 0), day - 1, set(), notify)
        standing = self._outset.standing
        self.instance = standing.instance
        self.schedule = Schedule(listed.name, (*bookings_of(self.instance).treatments, *standing.draft.treatments))

    def with_memory(self, extended: Schedule) -> Schedule:
        """That schedule with more appointments, given what the old plan remembered for the next replanning."""
        return compared(self._outset, extended)[0]
