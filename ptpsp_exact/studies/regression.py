"""Fitting the terms of one resource to the least times that it needed on some days.

A resource ends late for one of a few reasons, and each reason gets a term. One is its own load. For the beam there are
more: a room or a team whose load it must follow, and the same where both are about as busy and hinder each other.
Each term starts from that plain meaning, and may then lean on every load and count. Least squares moves the weights,
on a maximum that is rounded off so that terms just below the top still feel the errors. A penalty draws every weight
back to where it started, so that a few dozen days are enough.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array, eye_array, vstack
from scipy.special import softmax

from ptpsp_exact.core.day import Day
from ptpsp_exact.core.fitted import FEATURES, StoredTerm
from ptpsp_exact.core.piecewise import Features
from ptpsp_exact.kernels.arrays import Floats, FloatTable

_BLUR = 2.0  # minutes over which the maximum is rounded off
_OUTLIER = 5.0  # minutes of error, beyond which errors count by their size and not by their square
_PULL = {"load": 25.0, "count": 2.0, "lead": 5.0}  # minutes of error that a change of a weight by 1 counts as
_CONSTANT_PULL = 0.1
_DIGITS = 5
_STEPS = 100


def terms_for(resource: str, days: Sequence[Day], minutes: Sequence[int]) -> list[StoredTerm]:
    """None if there are no days, so that the resource requires the time for which it is held."""
    if not days:
        return []
    facility = Features(days[0])
    names = [(feature, each) for feature in FEATURES for each in facility.resources]
    features = [next(iter(getattr(facility, feature)(each).weights)) for feature, each in names]
    values = np.array([[*(feature.on(day.treatments) for feature in features), 1.0] for day in days])
    start = _plain_terms(resource, days, names)
    pull = np.broadcast_to([*(_PULL[feature] for feature, _ in names), _CONSTANT_PULL], start.shape).ravel()
    truth = np.array(minutes, float)

    def misses_and_slopes(strays: Floats) -> tuple[Floats, FloatTable]:
        """A stray is a weight's change times its pull. The slopes are those of the misses, by day and stray."""
        terms = values @ (start + (strays / pull).reshape(start.shape)).T
        shares = softmax(terms / _BLUR, axis=1)
        largest = (terms * shares).sum(axis=1)
        by_term = shares * (1 + (terms - largest[:, None]) / _BLUR)
        return largest - truth, (by_term[:, :, None] * values[:, None, :]).reshape(len(days), -1) / pull

    def errors(strays: Floats) -> Floats:
        return np.concatenate([_damped(misses_and_slopes(strays)[0])[0], strays])

    def slopes_of_errors(strays: Floats) -> Any:
        misses, slopes = misses_and_slopes(strays)
        return vstack([csr_array(_damped(misses)[1][:, None] * slopes), eye_array(len(strays))], format="csr")

    strays = least_squares(errors, np.zeros(start.size), slopes_of_errors, x_scale=1.0, max_nfev=_STEPS).x
    found = start + (strays / pull).reshape(start.shape)
    is_ever_largest = np.isin(np.arange(len(found)), (values @ found.T).argmax(axis=1))
    is_ever_largest[0] = True
    return [
        StoredTerm(row[-1], {name: weight for name, weight in zip(names, row, strict=False) if weight})
        for row in found[is_ever_largest].round(_DIGITS).tolist()
    ]


def _damped(misses: Floats) -> tuple[Floats, Floats]:
    """Errors whose squares grow like the misses' squares near 0 and like their size far from it, with their slopes."""
    length = np.sqrt(1 + (misses / _OUTLIER) ** 2)
    factor = np.sqrt(2 / (1 + length))
    return misses * factor, 1 / (factor * length)


def _plain_terms(resource: str, days: Sequence[Day], names: list[tuple[str, str]]) -> FloatTable:
    """By term, a weight for each name and last the constant."""

    def led_by(leader: str) -> Floats:
        term = np.zeros(len(names) + 1)
        term[names.index(("load", leader))] = 1 / days[0].hours[leader].capacity
        term[names.index(("lead", leader))] = 1
        term[-1] = np.median([day.hours[leader].regular[0] - day.hours[resource].regular[0] for day in days])
        return term

    own = led_by(resource)
    others = [led_by(each) for each in days[0].hours if each != resource and resource == days[0].beam]
    return np.array([own, *others, *((own + other) / 2 for other in others)])
