"""A piecewise linear estimator whose terms are plain numbers, so that it can be stored."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.piecewise import Features, PiecewiseLinear, Term

FEATURES = ("load", "count", "lead")  # the methods of Features that a stored term can use


class StoredTerm(NamedTuple):
    constant: float
    weights: Mapping[tuple[str, str], float]  # by a name of FEATURES and a resource's id


class FittedEstimator(PiecewiseLinear):
    """What `fit` and `read_estimator` give: a `PiecewiseLinear` estimator for one facility.

    `errors` has a record for each subject and estimator, measured on days that the fit did not see.
    """

    def __init__(
        self, name: str, terms: Mapping[str, Sequence[StoredTerm]], errors: Sequence[Mapping[str, Any]] = ()
    ) -> None:
        super().__init__(self._declared, name)
        self.stored_terms = terms
        self.errors = list(map(dict, errors))

    def __repr__(self) -> str:
        return f"FittedEstimator({self.__name__!r}, for {', '.join(self.stored_terms)})"

    def _declared(self, day: Features) -> dict[str, list[Term]]:
        """It must know the beam and every room. A resource that the facility lacks is one that no treatment holds."""
        if unknown := [each for each in (day.beam, *day.rooms) if each and each not in self.stored_terms]:
            raise InputError(f"it was fitted to {', '.join(self.stored_terms)}, and does not know {', '.join(unknown)}")

        def term_of(stored: StoredTerm) -> Term:
            term = Term(stored.constant)
            for (feature, resource), weight in stored.weights.items():
                if resource in day.resources:
                    term += weight * getattr(day, feature)(resource)
            return term

        return {each: list(map(term_of, terms)) for each, terms in self.stored_terms.items() if each in day.resources}
