"""`verify`: what a certificate file proves, about a plan or about a day."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from ptpsp_exact.core import limits
from ptpsp_exact.core.arguments import with_checked_arguments
from ptpsp_exact.core.errors import InputError, as_float
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.judge.certificate import Certificate, DayCertificate, read_certificate
from ptpsp_exact.judge.checker import Checker, round_up, step_of
from ptpsp_exact.judge.day_checker import day_bound
from ptpsp_exact.judge.deadline import NO_DEADLINE, Deadline
from ptpsp_exact.judge.sweep import cheapest_plan

_NEARLY_ALL = Fraction(1023, 1024)  # of a step; the rest makes up for a claim that is a float


@dataclass(frozen=True)
class Verification:
    """What a certificate proves: `lower_bound`, and the same as an `exact` fraction. It `claimed` a bound of its own.

    Both are None if the check shows that no valid schedule exists, and the claim of that is infinite. A certificate
    for a day also names that `day`, its `objective`, and its `treatments`, each as a therapy, a number and a room. Its
    bounds are in minutes.
    """

    lower_bound: float | None
    exact: Fraction | None
    claimed: float
    day: int | None = None
    objective: str | None = None
    treatments: tuple[tuple[str, int, str | None], ...] = ()

    @property
    def holds(self) -> bool:
        """Whether the claim is proven, which means that it is at most the exact bound, or the float nearest to it."""
        return self.lower_bound is None or self.claimed <= self.lower_bound


@with_checked_arguments
def verify(
    instance: Instance,
    certificate: str | os.PathLike[str],
    *,
    time_limit: float = limits.VERIFY_SECONDS,
    progress: Callable[[float], None] | None = None,
) -> Verification:
    """Work out anew what a certificate proves, without any solver.

    Args:
        instance: The instance that the bound is to hold for. It need not be the one that the certificate was made for.
        certificate: The file that `solve`, `bound`, `solve_day` or `study_gaps` wrote.
        time_limit: The most seconds that the check may take.
        progress: Hears which share of the check is done, from 0 to 1.

    Raises:
        InputError: If the file is no certificate, names treatments that the instance lacks, or takes too long.
    """
    if not isinstance(time_limit, Real) or not time_limit >= 0:
        raise InputError(f"the time limit must be a number of seconds, not negative; got {time_limit!r}")
    checker = Checker(instance)
    deadline = Deadline(time_limit, progress=progress)
    content = read_certificate(certificate, deadline)
    if isinstance(content, DayCertificate):
        minutes = day_bound(instance, content, deadline)
        exact = None if minutes is None else Fraction(minutes)
        treatments = tuple((therapy, number, room or None) for therapy, number, room in content.treatments)
        return Verification(minutes, exact, content.claim, content.day, content.objective, treatments)
    exact = checker.bound(content, deadline)
    if exact is not None and content.sweep is not None and as_float(exact) < content.claim:
        swept = swept_bound(instance, checker, content, deadline)
        exact = None if swept is None else max(exact, swept)
    return Verification(None if exact is None else as_float(exact), exact, content.claim)


def swept_bound(
    instance: Instance, checker: Checker, certificate: Certificate, deadline: Deadline = NO_DEADLINE
) -> Fraction | None:
    """What the sweep proves; None if no plan exists.

    The objective is a multiple of a step. So to reach the claim, it is enough to rule out a step less.
    """
    if not checker.can_place_each:
        return None
    broken = sum(
        booking.day == day and abs(booking.start - start) > instance.move_minutes
        for therapy in instance.therapies
        for day, start in therapy.promised
        for booking in {booking.day: booking for booking in therapy.bookings}.values()
    )
    settled = checker.settled + checker.prices.move * broken
    cutoff = math.inf
    if certificate.claim < math.inf:
        enough = Fraction(certificate.claim) - _NEARLY_ALL * step_of(checker.prices)
        cutoff = math.ceil((enough - settled) / checker.unit)
    least = cheapest_plan(instance, checker, certificate.sweep or (), cutoff, deadline)
    return None if least == math.inf else round_up(settled + max(0, int(least)) * checker.unit, checker.prices)
