"""Building an instance step by step, with a clinic's usual values as defaults."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.instance import Instance, Interval, Kind, Resource, Therapy, Treatment, Use, Weights
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.usual import MINUTES, START_WINDOW, days_needed, usual_rules
from ptpsp_exact.solvers.solve import solve

_BEAM = "beam"


class Model:
    """A facility to which rooms, staff and therapies are added. Each `add_...` method returns what it added.

    Days count from `start_date`, which is day 0. Times are minutes after midnight, as pairs of from and to: resources
    work during `regular`, and in overtime until the end of `opening`. `weekdays` count from 0 for Monday. `holidays`
    are days. `horizon` is the number of days to plan; by default, enough for every therapy. With `shared_beam`, all
    rooms share one beam, which is unavailable during `beam_breaks`. `weights` and `steady_minutes` are those of
    `Instance`.
    """

    def __init__(
        self,
        name: str = "clinic",
        *,
        start_date: date = date(2027, 1, 4),
        regular: Interval = (360, 1200),
        opening: Interval | None = None,
        weekdays: Iterable[int] = range(5),
        holidays: Iterable[int] = (),
        horizon: int | None = None,
        shared_beam: bool = True,
        beam_breaks: Iterable[Interval] = (),
        weights: Weights | None = None,
        steady_minutes: int = 60,
    ) -> None:
        regular = converted("regular", regular, Interval)
        beam = [Resource(_BEAM, "beam", regular, tuple(beam_breaks))] * shared_beam
        opening = (regular[0], regular[0] + 1440) if opening is None else opening
        self._empty = Instance(name, start_date, opening, (), tuple(beam), (), weights or Weights(), (), steady_minutes)
        self._regular = regular
        self._horizon = horizon
        self._shared_beam = shared_beam
        self._weekdays = converted("weekdays", weekdays, tuple[int, ...])
        self._holidays = converted("holidays", holidays, tuple[int, ...])
        self._resources = beam
        self._therapies = list[Therapy]()

    def add_room(
        self, name: str | None = None, *, regular: Interval | None = None, breaks: Iterable[Interval] = ()
    ) -> Resource:
        """A treatment room, with the facility's `regular` hours unless it has its own. It is closed during `breaks`."""
        number = 1 + sum(resource.kind == "room" for resource in self._resources)
        return self._add(name or f"room{number}", "room", regular, breaks)

    def add_staff(self, name: str, *, regular: Interval | None = None, breaks: Iterable[Interval] = ()) -> Resource:
        """A person, team or device that serves one treatment at a time, such as an anaesthetist."""
        return self._add(name, "other", regular, breaks)

    def _add(self, name: str, kind: Kind, regular: Interval | None, breaks: Iterable[Interval]) -> Resource:
        resource = Resource(name, kind, self._regular if regular is None else regular, tuple(breaks))
        self._resources.append(converted(f"resource {name}", resource, Resource))
        return self._resources[-1]

    def add_therapy(
        self,
        room: Resource | str,
        fractions: int,
        *,
        name: str | None = None,
        earliest_start: int = 0,
        latest_start: int | None = None,
        preparation: int = MINUTES["preparation"],
        beam: int = MINUTES["beam"],
        exit: int = MINUTES["exit"],
        first_day_extra: int = 0,
        staff: Sequence[Resource | str] = (),
        **rules: Any,
    ) -> Therapy:
        """A therapy of `fractions` treatments, which starts on a day from `earliest_start` to `latest_start`.

        That window is two weeks by default. Each treatment holds the `room` and the `staff` for `preparation`, `beam`
        and `exit` minutes, and the first prepares `first_day_extra` minutes longer. `rules` are further fields of
        `Therapy`, such as `max_per_week=3`, `weight=5` or `booked=[(0, 480)]`; by default there are four or five
        treatments a week.
        """

        def treatment(extra: int) -> Treatment:
            begins = preparation + extra
            duration = preparation + extra + beam + exit
            held = [Use(r if isinstance(r, str) else r.id, 0, duration) for r in (room, *staff)]
            return Treatment(duration, (*held, *[Use(_BEAM, begins, begins + beam)] * self._shared_beam))

        window = earliest_start, earliest_start + START_WINDOW if latest_start is None else latest_start
        first = replace(treatment(first_day_extra), window=window, count=min(1, fractions))
        entries = (first, replace(treatment(0), count=fractions - 1)) if fractions > 1 else (first,)
        name = name or f"T{len(self._therapies) + 1}"
        therapy = replace(usual_rules(name, rules, self._weekdays), entries=entries, **rules)
        therapy = replace(therapy, excused=tuple(sorted({*therapy.excused, *self._holidays})))
        self._therapies.append(converted(f"therapy {name}", therapy, Therapy))
        return self._therapies[-1]

    def instance(self) -> Instance:
        """What has been built so far. Raises InputError if it is not well formed."""
        ends = (
            max([(t.entries[0].window or (0, 0))[1], *(day for day, _ in t.booked)])
            + days_needed(t, len(t.treatments), self._weekdays)
            + 7 * len(t.excused)
            for t in self._therapies
        )
        horizon = self._horizon or 1 + max(ends, default=0)
        first = self._empty.start_date.weekday()
        days = tuple(d for d in range(horizon) if (first + d) % 7 in self._weekdays and d not in self._holidays)
        return replace(
            self._empty, working_days=days, resources=tuple(self._resources), therapies=tuple(self._therapies)
        )

    def solve(self, **options: Any) -> Result:
        """Plan it; the `options` are those of `solve`."""
        return solve(self.instance(), **options)
