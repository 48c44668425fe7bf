"""Building an instance step by step, with a clinic's usual values as defaults."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, get_type_hints

from ptpsp_exact.core.conversion import converted
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import (
    Alternative,
    Follows,
    Instance,
    Interval,
    Kind,
    Resource,
    Therapy,
    Treatment,
    Use,
    Variation,
    Weights,
)
from ptpsp_exact.core.result import Result
from ptpsp_exact.core.usual import MINUTES, START_WINDOW, days_needed, usual_rules
from ptpsp_exact.solvers.solve import solve

_BEAM = "beam"
_RULES = {name: kind for name, kind in get_type_hints(Therapy).items() if name not in ("id", "entries")}


def _ids(place: str, resources: Resource | str | Iterable[Resource | str]) -> list[str]:
    """Of one resource or several."""
    listed = list(resources) if isinstance(resources, Iterable) and not isinstance(resources, str) else [resources]
    return [each.id if isinstance(each, Resource) else converted(place, each, str) for each in listed]


class Model:
    """A facility to which rooms, staff and therapies are added. Each `add_...` method returns what it added.

    Days count from `start_date`, which is day 0. Times are minutes after midnight, as pairs of from and to: resources
    work during `regular`, and in overtime until the end of `opening`. `weekdays` count from 0 for Monday. `holidays`
    are days. `horizon` is the number of days to plan; by default, enough for every therapy. With `shared_beam`, all
    rooms share one beam, which is unavailable during `beam_breaks`. It needs `switch_minutes` between two
    particles. `spare_days` are further working days that no treatment has to use. `week_start`,
    `weights`, `steady_minutes`, `move_minutes`, `time_zone` and `variation` are those of `Instance`.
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
        move_minutes: int = 0,
        time_zone: str | None = None,
        switch_minutes: int = 0,
        week_start: int = 0,
        spare_days: Iterable[int] = (),
        variation: Variation | None = None,
    ) -> None:
        regular = converted("regular", regular, Interval)
        shared_beam = converted("shared_beam", shared_beam, bool)
        if converted("switch_minutes", switch_minutes, int) and not shared_beam:
            raise InputError("switch_minutes: only a shared beam switches")
        beam = [Resource(_BEAM, "beam", regular, tuple(beam_breaks), switch_minutes=switch_minutes)] * shared_beam
        self._weekdays = converted("weekdays", weekdays, tuple[int, ...])
        opening = (regular[0], regular[0] + 1440) if opening is None else opening
        self._empty = Instance(
            name=name,
            start_date=start_date,
            opening=opening,
            working_days=(),
            resources=tuple(beam),
            therapies=(),
            weights=weights or Weights(),
            steady_minutes=steady_minutes,
            move_minutes=move_minutes,
            time_zone=time_zone,
            week_start=week_start,
            variation=variation,
        )
        self._regular = regular
        self._horizon = converted("horizon", horizon, int | None)
        self._shared_beam = shared_beam
        self._spare_days = converted("spare_days", spare_days, tuple[int, ...])
        self._holidays = converted("holidays", holidays, tuple[int, ...])
        self._resources = beam
        self._therapies = list[Therapy]()

    def add_room(
        self, name: str | None = None, *, regular: Interval | None = None, breaks: Iterable[Interval] = ()
    ) -> Resource:
        """A treatment room, with the facility's `regular` hours unless it has its own. It is closed during `breaks`.

        Without a `name`, rooms are room1, room2 and so on.
        """
        number = 1 + sum(resource.kind == "room" for resource in self._resources)
        return self._add(name or f"room{number}", "room", regular, breaks)

    def add_staff(
        self, name: str, *, regular: Interval | None = None, breaks: Iterable[Interval] = (), capacity: int = 1
    ) -> Resource:
        """A person, team or device, such as an anaesthetist, that serves `capacity` treatments at a time.

        `name`, `regular` and `breaks` are as for a room.
        """
        return self._add(name, "other", regular, breaks, capacity)

    def _add(
        self, name: str, kind: Kind, regular: Interval | None, breaks: Iterable[Interval], capacity: int = 1
    ) -> Resource:
        resource = Resource(name, kind, self._regular if regular is None else regular, tuple(breaks), (), capacity)
        self._resources.append(converted(f"resource {name}", resource, Resource))
        return self._resources[-1]

    def add_therapy(
        self,
        room: Resource | str | Sequence[Resource | str],
        fractions: int,
        *,
        name: str | None = None,
        earliest_start: int = 0,
        latest_start: int | None = None,
        preparation: int = MINUTES["preparation"],
        beam: int = MINUTES["beam"],
        exit: int = MINUTES["exit"],
        first_day_extra: int = 0,
        staff: Resource | str | Sequence[Resource | str] = (),
        follows: Therapy | Follows | str | None = None,
        preparing_staff: Resource | str | Sequence[Resource | str] = (),
        **rules: Any,
    ) -> Therapy:
        """A therapy of `fractions` treatments.

        Args:
            room: Its room, or several from which the plan chooses.
            fractions: The number of its treatments.
            name: Its id; by default T1, T2 and so on.
            earliest_start: The first day on which it may start.
            latest_start: The last. By default it has two weeks, from the day when what it follows is surely over.
            preparation: The minutes in the room before the beam.
            beam: The minutes of irradiation; 0 for a scan or a review, which holds no beam.
            exit: The minutes in the room after that.
            first_day_extra: The minutes by which the first preparation is longer.
            staff: Further resources that each treatment holds throughout.
            follows: A therapy that was added before, and must be over first. A `Follows` also sets the rest.
            preparing_staff: Further resources that each treatment holds during its preparation.
            **rules: Further fields of `Therapy`, such as `max_per_week=3`, `particle="carbon"`, `hours=(780, 1080)` or
                `booked=[(0, 480)]`. By default there are four or five treatments a week.
        """
        name = f"T{len(self._therapies) + 1}" if name is None or name == "" else converted("name", name, str)
        rooms = _ids(f"therapy {name}.room", room)
        others = _ids(f"therapy {name}.staff", staff)
        preparing = _ids(f"therapy {name}.preparing_staff", preparing_staff)

        def whole(argument: str, value: int) -> int:
            return int(converted(f"therapy {name}.{argument}", value, int))

        fractions = whole("fractions", fractions)
        earliest_start = whole("earliest_start", earliest_start)
        preparation = whole("preparation", preparation)
        beam = whole("beam", beam)
        exit = whole("exit", exit)
        first_day_extra = whole("first_day_extra", first_day_extra)
        for rule in rules:
            check_choice(f"therapy {name}: rule", rule, _RULES)
        rules = {rule: converted(f"therapy {name}.{rule}", value, _RULES[rule]) for rule, value in rules.items()}
        if not rooms:
            raise InputError(f"therapy {name}: needs at least one room")

        def way(place: str, extra: int) -> Alternative:
            begins = preparation + extra
            duration = begins + beam + exit
            held = [Use(resource, 0, duration) for resource in (place, *others)]
            held += [Use(resource, 0, begins) for resource in preparing if begins]
            if self._shared_beam and beam:
                held.append(Use(_BEAM, begins, begins + beam))
            return Alternative(duration, tuple(held))

        def treatment(extra: int) -> Treatment:
            own, *alternatives = (way(place, extra) for place in rooms)
            return Treatment(own.duration, own.uses, alternatives=tuple(alternatives))

        if isinstance(follows, Therapy | str):
            follows = Follows(follows if isinstance(follows, str) else follows.id)
        follows = converted(f"therapy {name}.follows", follows, Follows | None)
        if latest_start is None:
            waits = [self._last_day(t) + follows.gap[0] for t in self._therapies if follows and t.id == follows.therapy]
            latest_start = max([earliest_start, *waits]) + START_WINDOW
        latest_start = whole("latest_start", latest_start)
        first = replace(treatment(first_day_extra), window=(earliest_start, latest_start), count=min(1, fractions))
        entries = (first, replace(treatment(0), count=fractions - 1)) if fractions > 1 else (first,)
        therapy = replace(
            usual_rules(name, rules, self._weekdays, self._empty.week_start), entries=entries, follows=follows, **rules
        )
        therapy = replace(therapy, excused=tuple(sorted({*therapy.excused, *self._holidays})))
        self._therapies.append(converted(f"therapy {name}", therapy, Therapy))
        return self._therapies[-1]

    def _last_day(self, therapy: Therapy) -> int:
        """The therapy can end by this day, however late it starts."""
        begins = max([(therapy.entries[0].window or (0, 0))[1], *(booking.day for booking in therapy.bookings)])
        return begins + days_needed(therapy, len(therapy.treatments), self._weekdays) + 7 * len(therapy.excused)

    def instance(self) -> Instance:
        """What has been built so far. Raises InputError if it is not well formed."""
        ends = map(self._last_day, self._therapies)
        horizon = self._horizon or 1 + max(ends, default=0)
        first = self._empty.start_date.weekday()
        days = {d for d in range(horizon) if (first + d) % 7 in self._weekdays and d not in self._holidays}
        return replace(
            self._empty,
            working_days=tuple(days.union(self._spare_days)),
            spare_days=self._spare_days,
            resources=tuple(self._resources),
            therapies=tuple(self._therapies),
        )

    def solve(self, **options: Any) -> Result:
        """Plan it; the `options` are those of `solve`."""
        return solve(self.instance(), **options)
