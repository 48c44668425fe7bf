"""The amounts that depend on each patient's own starts: drift, jumps between weeks, and promised starts."""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from ptpsp_exact.core.cost import Amounts
from ptpsp_exact.core.instance import Instance, Therapy

Visit = tuple[int, int]  # a calendar day and a start


def timed_amounts(instance: Instance, placed: Iterator[Visit], open_ids: Sequence[str]) -> Amounts:
    """`placed` gives the treatments that are not booked, for one of these therapies after the other."""
    visits = {therapy.id: [(day, start) for day, start, _ in therapy.bookings] for therapy in instance.therapies}
    for name in open_ids:
        visits[name] += [next(placed) for _ in instance.therapy_by_id[name].treatments[len(visits[name]) :]]
    drift = jumps = broken = 0
    for therapy in instance.therapies:
        own = visits[therapy.id]
        starts = dict(own)
        broken += sum(abs(starts.get(day, start) - start) > instance.move_minutes for day, start in therapy.promised)
        weeks = _weeks(instance, therapy, own)
        for starts_of_week, open_count in weeks:
            if open_count:
                drift += max(0, max(starts_of_week) - min(starts_of_week) - instance.steady_minutes)
        for (before, _), (after, open_count) in pairwise(weeks):
            if open_count == len(after):
                jumps += max(0, abs(after[0] - before[-1]) - instance.steady_minutes)
    return Amounts(drift=drift, promises_broken=broken, jumps=jumps)


def _weeks(instance: Instance, therapy: Therapy, visits: list[Visit]) -> list[tuple[list[int], int]]:
    """Each week's starts, without the therapy's very first, and how many of them are not booked."""
    weeks = []
    for _, group in groupby(range(1, len(visits)), lambda place: instance.week_of(visits[place][0])):
        places = list(group)
        weeks.append(([visits[place][1] for place in places], sum(place >= len(therapy.booked) for place in places)))
    return weeks
