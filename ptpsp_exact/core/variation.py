"""Durations that vary, as the solvers see them: a treatment's pieces, and the factors on its phases."""

import math
from dataclasses import astuple
from itertools import pairwise
from typing import NamedTuple

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.instance import Instance, Phase, Treatment, Variation
from ptpsp_exact.core.notices import Notify

ASSUMED = Variation(preparation=Phase(0.25), beam=Phase(0.15), exit=Phase(0.25))
PREPARATION, BEAM, EXIT, NO_PHASE = range(4)


class Piece(NamedTuple):
    """Minutes after a treatment's start, between which it neither takes nor releases a resource."""

    begin: int
    end: int
    phase: int


def variation_of(instance: Instance, notify: Notify) -> Variation:
    if instance.variation is None:
        notify(
            "the instance has no `variation`, so we assume a spread of 25 % on preparation and exit and 15 % on the "
            "beam; `ptpsp fit-variation` learns yours from a log"
        )
    return instance.variation or ASSUMED


def phases_of(variation: Variation) -> list[Phase]:
    """In the order of their numbers."""
    return [Phase(*values) for values in astuple(variation)]


def lognormal(phase: Phase) -> tuple[float, float]:
    """The mean and the deviation of the logarithm of its factor."""
    variance = math.log1p(phase.spread**2)
    return math.log(phase.mean) - variance / 2, math.sqrt(variance)


def pieces_of(day: Day, treatment: Treatment) -> list[Piece]:
    """Up to its last release. The `day` only tells the kinds of the resources."""
    room = next((use for use in treatment.uses if day.hours[use.resource].kind == "room"), None)
    beam = treatment.use_of(day.beam) or room

    def phase_at(minute: int) -> int:
        if beam and beam.start <= minute < beam.end:
            return BEAM
        if beam and room and room.start <= minute < room.end:
            return PREPARATION if minute < beam.start else EXIT
        return NO_PHASE

    cuts = sorted({0, *(minute for use in treatment.uses for minute in (use.start, use.end))})
    return [Piece(begin, end, phase_at(begin)) for begin, end in pairwise(cuts)]
