"""What a certificate proves about one day, in minutes.

The bound holds for every schedule that has the named treatments on that day, in the named rooms. The checker tries its
arguments from the cheapest on, and stops as soon as one reaches the claim.
"""

import math
from collections.abc import Iterator

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Treatment
from ptpsp_exact.judge import conflicts
from ptpsp_exact.judge.certificate import DayCertificate
from ptpsp_exact.judge.cuts import Floor
from ptpsp_exact.judge.day_bounds import Tails, by_loads, least_ends
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline
from ptpsp_exact.judge.orders import Orders

_FEW_TREATMENTS = 12  # up to here, all orders are searched


def day_bound(instance: Instance, certificate: DayCertificate, deadline: Deadline = NO_DEADLINE) -> int | None:
    """None if the treatments do not fit the day."""
    booked, treatments = _named_treatments(instance, certificate)
    floor = Floor(instance, certificate.day, booked)
    is_makespan = certificate.objective == "makespan"
    latest_booked = [start + each.duration - floor.opens for each, start in booked]
    best: float = max(latest_booked, default=0) if is_makespan else floor.settled
    for bound in _bounds(floor, treatments, is_makespan, deadline) if treatments else ():
        best = max(best, bound if is_makespan else floor.settled + bound)
        if best >= certificate.claim or best == math.inf:
            break
    return None if best == math.inf else int(best)


def _named_treatments(
    instance: Instance, certificate: DayCertificate
) -> tuple[list[tuple[Treatment, int]], list[Treatment]]:
    """Those that are booked, with their starts, and the others."""
    if certificate.day not in instance.working_set:
        raise InputError(f"the certificate is for {instance.day_name(certificate.day)}, which is not a working day")
    booked = []
    others = []
    for name, number, room in certificate.treatments:
        therapy = instance.therapy_by_id.get(name)
        named = f"the certificate names treatment {number} of therapy {name!r}"
        if therapy is None or not 1 <= number <= len(therapy.treatments):
            raise InputError(f"{named}, which the instance does not have")
        if (way := therapy.treatments[number - 1].way_in(room or None)) is None:
            raise InputError(f"{named} in the room {room!r}, which it cannot use")
        if number > len(therapy.booked):
            others.append(therapy.own(way))
            continue
        booking = therapy.bookings[number - 1]
        if booking.day != certificate.day or way != therapy.treatments[number - 1].way_in(booking.room):
            raise InputError(f"{named}, which is booked on another day or in another room")
        booked.append((way.with_particle(therapy.particle), booking.start))
    return booked, others


def _bounds(floor: Floor, treatments: list[Treatment], is_makespan: bool, deadline: Deadline) -> Iterator[float]:
    ends = least_ends(floor, treatments)
    known = by_loads(floor, treatments, ends, is_makespan)
    yield known
    orders = Orders(floor, treatments, is_makespan, deadline)
    chosen = tuple(sorted(map(orders.number, treatments)))
    if len(chosen) > _FEW_TREATMENTS:
        yield from Tails(orders, ends, deadline).bounds(chosen, known)
        return
    yield (known := max(known, orders.least(chosen)))
    if not orders.is_exact_for(chosen):
        yield conflicts.least_cost(floor, treatments, is_makespan, known, deadline)
