"""Writing the certificate for a day."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ptpsp_exact.core.day import DayObjective
from ptpsp_exact.core.instance import Instance
from ptpsp_exact.core.schedule import Appointment, treatment_of
from ptpsp_exact.files.text import FilePath, write_atomically
from ptpsp_exact.judge.certificate import DayCertificate, certificate_text
from ptpsp_exact.judge.day_checker import day_bound


class Certified(NamedTuple):
    """The `minutes` that a certificate proves, and whether it `is_whole`: it covers all that the solver has proven."""

    minutes: int
    is_whole: bool


def certify_day(
    instance: Instance,
    day: int,
    appointments: Sequence[Appointment],
    objective: DayObjective,
    bound: int | None,
    path: FilePath,
) -> Certified:
    """Claim as much of a proven `bound` as the checker reaches. None means that the treatments do not fit."""
    named = tuple((a.therapy, a.treatment, instance.room_of(treatment_of(instance, a)) or "") for a in appointments)
    certificate = DayCertificate(math.inf if bound is None else bound, day, objective, named)
    reached = day_bound(instance, certificate)
    is_whole = reached is None or reached >= certificate.claim
    if not is_whole and reached is not None:
        certificate = certificate._replace(claim=reached)
    write_atomically(path, certificate_text(certificate, instance.name))
    return Certified(0 if certificate.claim == math.inf else int(certificate.claim), is_whole)
