"""Piecewise linear estimators: declared once, and then run in Python, in the searches and as rows of the MIP.

Such an estimator gives each resource some *terms*, and the resource requires the largest of them. A term is linear in
*features*. A feature is the total, or the least, of some number over the day's treatments. Both can be kept up to date
as treatments come and go, and both have a linear form, which is why the three uses need nothing more from the author.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from math import isfinite
from numbers import Real
from typing import Any, Literal, NamedTuple

from ptpsp_exact.core.conversion import as_whole
from ptpsp_exact.core.day import Day
from ptpsp_exact.core.errors import InputError, check_choice
from ptpsp_exact.core.instance import Treatment

_LARGEST = 10**7  # of any coefficient or value; beyond that, the rows of a MIP mean nothing


class Feature(NamedTuple):
    """`function` gives a treatment's number, or None if it has none. The least of no numbers is 0."""

    operation: Literal["total", "least"]
    function: Callable[[Treatment], float | None]

    def of(self, treatment: Treatment) -> float | None:
        value = self.function(treatment)
        if value is None:
            return None
        if not -_LARGEST <= (value := float(value)) <= _LARGEST:
            raise ValueError(f"a feature has the value {value}")
        if self.operation == "least" and not isinstance(as_whole(value), int):
            raise ValueError(f"`least` and `most` take whole numbers, such as minutes, and not {value}")
        return value

    def on(self, treatments: Iterable[Treatment]) -> float:
        values = [value for treatment in treatments if (value := self.of(treatment)) is not None]
        return sum(values) if self.operation == "total" else min(values, default=0)


@dataclass(frozen=True, eq=False)
class Term:
    """A constant plus features times their weights. Terms can be added, and multiplied by numbers."""

    constant: float = 0.0
    weights: Mapping[Feature, float] = field(default_factory=dict)

    def __add__(self, other: "Term | float") -> "Term":
        other = as_term(other)
        features = {**self.weights, **other.weights}
        weights = {each: self.weights.get(each, 0) + other.weights.get(each, 0) for each in features}
        return Term(self.constant + other.constant, weights)

    def __mul__(self, factor: float) -> "Term":
        if not isinstance(factor, Real):
            raise TypeError("a term can only be multiplied by a number, or it would not be linear")
        return Term(self.constant * factor, {each: weight * factor for each, weight in self.weights.items()})

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Term":
        return self * -1

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -as_term(other)

    def __rsub__(self, other: float) -> "Term":
        return -self + other

    def __truediv__(self, divisor: float) -> "Term":
        if not isinstance(divisor, Real):
            raise TypeError("a term can only be divided by a number, or it would not be linear")
        return self * (1 / divisor)

    def __bool__(self) -> bool:
        raise TypeError("a term has no value yet, so it cannot be tested or compared; for a maximum, give a list")

    def __lt__(self, other: object) -> bool:
        return bool(self)

    __gt__ = __le__ = __ge__ = __lt__

    def value(self, features: Mapping[Feature, Any]) -> Any:
        """At these values of the features, which may be a model's expressions."""
        return self.constant + sum(weight * features[each] for each, weight in self.weights.items())


def as_term(value: object) -> Term:
    if not isinstance(value, Term | Real):
        raise TypeError(f"expected a term or a number, not {value!r:.50}")
    return value if isinstance(value, Term) else Term(float(value))


class Features:
    """What a `PiecewiseLinear` estimator is declared in. Each method gives a term.

    `resources`, `rooms` and `beam` hold the facility's ids; `beam` is None if its rooms share none. `capacity` has a
    number for each resource, and `switch_minutes` is what the beam needs between two particles.
    """

    def __init__(self, day: Day) -> None:
        self.resources = list(day.hours)
        self.rooms = day.rooms
        self.beam = day.beam
        self.capacity = {hours.id: hours.capacity for hours in day.resources}
        self.switch_minutes = day.switch_minutes
        self._day = day
        self._known: dict[tuple[str, str], Term] = {}

    def total(self, function: Callable[[Treatment], float | None]) -> Term:
        """The sum of a function over the day's treatments. It may return None for those that do not count."""
        return Term(weights={Feature("total", function): 1})

    def least(self, function: Callable[[Treatment], float | None]) -> Term:
        """The least of a function's whole numbers over the day's treatments; 0 if it returns None for all."""
        return Term(weights={Feature("least", function): 1})

    def most(self, function: Callable[[Treatment], float | None]) -> Term:
        """Likewise the greatest."""
        return -self.least(lambda treatment: None if (value := function(treatment)) is None else -value)

    def load(self, resource: str) -> Term:
        """The minutes for which the resource is held."""
        return self._of_uses(self.total, resource, "minutes")

    def count(self, resource: str) -> Term:
        """The number of treatments that hold the resource."""
        return self._of_uses(self.total, resource, "one")

    def lead(self, resource: str) -> Term:
        """The least time from a treatment's start until it takes the resource."""
        return self._of_uses(self.least, resource, "start")

    def has(self, particle: str | None) -> Term:
        """1 if a treatment with this particle holds the beam, else 0."""
        return self.most(lambda each: 1 if each.particle == particle and each.use_of(self.beam) else None)

    def preparation(self) -> Term:
        """The shortest time in a room before the beam."""
        return self._of_irradiations("preparation")

    def exit(self) -> Term:
        """The shortest time in a room after the beam."""
        return self._of_irradiations("exit")

    def _of_uses(self, operation: Callable[[Any], Term], resource: str, part: str) -> Term:
        check_choice("resource", str(resource), self.resources)

        def value(treatment: Treatment) -> int | None:
            use = treatment.use_of(resource)
            return None if use is None else getattr(use, part, 1)

        return self._known.setdefault((resource, part), operation(value))

    def _of_irradiations(self, part: str) -> Term:
        def value(treatment: Treatment) -> int | None:
            return getattr(self._day.irradiation(treatment), part, None)

        return self._known.setdefault(("", part), self.least(value))


class Terms(NamedTuple):
    """A declaration, made out for one facility."""

    by_resource: dict[str, list[Term]]
    features: list[Feature]


class PiecewiseLinear:
    """An estimator that is a maximum of linear terms. It can be used wherever an estimator can, and as a decorator.

    A resource requires the largest of its terms, and at least the time for which it is held, divided by its capacity.
    One that no treatment of the day holds requires nothing. So an estimator without any terms is `trivial`.

    Args:
        declare: A function from `Features` to a mapping that gives some resources a term, or a list of terms.
        name: For tables and messages; by default that of the function.
    """

    def __init__(self, declare: Callable[[Features], Mapping[str, Any]], name: str | None = None) -> None:
        self._declare = declare
        self.__name__ = name or getattr(declare, "__name__", "piecewise")
        self._known: dict[tuple[tuple[str, str, int, int], ...], Terms] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_known": {}}

    def __call__(self, day: Day) -> dict[str, float]:
        """The minutes that a day requires of each resource."""
        by_resource, features = self.terms(day)
        values = {feature: feature.on(day.treatments) for feature in features}
        return {
            resource: max([load, *(term.value(values) for term in by_resource.get(resource, ()))]) if load else 0
            for resource, load in day.unit_loads.items()
        }

    def terms(self, day: Day) -> Terms:
        """For the facility whose day this is."""
        facility = tuple((hours.id, hours.kind, hours.capacity, hours.switch_minutes) for hours in day.resources)
        if facility not in self._known:
            declared = self._declare(Features(day))
            if not isinstance(declared, Mapping):
                raise InputError(f"a declaration returns terms by resource id, and not {declared!r:.50}")
            by_resource = {}
            for resource, given in declared.items():
                check_choice("resource", str(resource), day.hours)
                by_resource[resource] = list(map(as_term, given if isinstance(given, Iterable) else [given]))
            terms = [term for own in by_resource.values() for term in own]
            numbers = (number for term in terms for number in (term.constant, *term.weights.values()))
            if not all(isfinite(number) and abs(number) <= _LARGEST for number in numbers):
                raise InputError(f"a term has a coefficient that is not a number, or is beyond {_LARGEST:,}")
            self._known[facility] = Terms(by_resource, list({each: None for term in terms for each in term.weights}))
        return self._known[facility]
