"""Linear forms of minima, comparisons and products, for one block of a Pyomo model.

Each new variable comes with the formula of its value. So when the assignment's variables have values, `settle` gives
all others theirs, and a warm start is complete.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import pyomo.environ as pyo

Term = Any  # a number, a Pyomo variable or a linear expression


def is_number(term: Term) -> bool:
    return isinstance(term, int | float)


def impose(block: Any, rule: str, relation: Any) -> None:
    """Add a constraint under the name of its rule, unless it holds without any variable."""
    if relation is True:
        return
    if block.component(rule) is None:
        block.add_component(rule, pyo.ConstraintList())
    if relation is False:
        block.add_component(f"{rule}_broken_{len(block.component(rule))}", never := pyo.Var(bounds=(0, 0)))
        relation = never >= 1
    block.component(rule).add(relation)


class Linear:
    """`big` exceeds the size of every term that is compared or switched off."""

    def __init__(self, block: Any, big: float) -> None:
        self.block = block
        self.big = big
        self._formulas: list[tuple[Term, Callable[[], float]]] = []
        self._raised: set[int] = set()  # by their ids
        block.switch = pyo.VarList(domain=pyo.Binary)
        block.amount = pyo.VarList(domain=pyo.NonNegativeReals)

    def settle(self) -> None:
        for variable, formula in self._formulas:
            if not variable.fixed:
                variable.set_value(formula(), skip_validation=True)

    def binary(self, is_on: Callable[[], object]) -> Term:
        variable = self.block.switch.add()
        self._formulas.append((variable, lambda: int(bool(is_on()))))
        return variable

    def real(self, formula: Callable[[], float], upper: float | None = None) -> Term:
        variable = self.block.amount.add()
        variable.setub(upper)
        self._formulas.append((variable, formula))
        return variable

    def named(self, term: Term, rule: str) -> Term:
        """A variable that equals a long sum which is not negative, so that the rows which use that stay short."""
        if is_number(term):
            return term
        result = self.real(lambda: pyo.value(term))
        impose(self.block, rule, result == term)
        return result

    def any_of(self, switches: Iterable[Term]) -> Term:
        switches = list(switches)
        if not switches or any(map(is_number, switches)):
            return int(bool(switches))
        result = self.binary(lambda: any(pyo.value(switch) for switch in switches))
        impose(self.block, "used", result <= sum(switches))
        for switch in switches:
            impose(self.block, "used", result >= switch)
        return result

    def least(self, options: Iterable[tuple[Term, int]]) -> Term:
        """The least value whose switch is on, or 0 if none is."""
        groups: dict[int, list[Term]] = {}
        for switch, value in sorted(options, key=lambda option: option[1]):
            groups.setdefault(value, []).append(switch)

        def is_least(value: int) -> bool:
            return value == next((v for v, switches in groups.items() if any(map(pyo.value, switches))), None)

        selected = {value: self.binary(partial(is_least, value)) for value in groups}
        impose(self.block, "minimum", sum(selected.values()) <= 1)
        for value, switches in groups.items():
            impose(self.block, "minimum", selected[value] <= sum(switches))
            for switch in switches:
                impose(self.block, "minimum", switch <= sum(s for v, s in selected.items() if v <= value))
        return sum(value * selector for value, selector in selected.items())

    def at_least(self, left: Term, right: Term, big: float) -> Term:
        """A switch that is on exactly if left >= right, for whole numbers less than `big` apart."""
        if is_number(left - right):
            return int(left >= right)
        result = self.binary(lambda: pyo.value(left - right) >= 0)
        impose(self.block, "comparison", left - right >= -big * (1 - result))
        impose(self.block, "comparison", left - right <= -1 + big * result)
        return result

    def smallest(self, terms: Sequence[Term], big: float) -> Term:
        """The minimum of terms that are not negative and less than `big`."""

        def is_smallest(place: int) -> bool:
            return place == min(range(len(terms)), key=lambda other: pyo.value(terms[other]))

        result = self.real(lambda: min(map(pyo.value, terms)))
        selected = [self.binary(partial(is_smallest, place)) for place in range(len(terms))]
        impose(self.block, "piecewise", sum(selected) == 1)
        for term, selector in zip(terms, selected, strict=True):
            impose(self.block, "piecewise", result <= term)
            impose(self.block, "piecewise", result >= term - big * (1 - selector))
        return result

    def product(self, switch: Term, factor: Term, upper: float) -> Term:
        """McCormick's form of a switch times a factor in [0, upper]; exact, because the switch is 0 or 1."""
        if is_number(switch) or is_number(factor):
            return switch * factor
        result = self.real(lambda: pyo.value(switch) * pyo.value(factor), upper)
        impose(self.block, "product", result <= upper * switch)
        impose(self.block, "product", result <= factor)
        impose(self.block, "product", result >= factor - upper * (1 - switch))
        return result

    def digits(self, whole: Term, upper: int) -> list[Term]:
        """The binary digits of a whole number in [0, upper], lowest first."""

        def digit_at(place: int) -> int:
            return int(round(pyo.value(whole)) >> place & 1)

        digits = [self.binary(partial(digit_at, place)) for place in range(upper.bit_length())]
        impose(self.block, "digits", sum(2**place * digit for place, digit in enumerate(digits)) == whole)
        return digits

    def raise_to(self, variable: Term, rule: str, term: Term, *switches: Term) -> None:
        """variable >= term, wherever all switches are on."""
        if any(is_number(switch) and not switch for switch in switches):
            return
        floor = term - self.big * sum(1 - switch for switch in switches)
        if id(variable) not in self._raised:
            self._raised.add(id(variable))
            self._formulas.append((variable, lambda: 0))
        self._formulas.append((variable, lambda: max(variable.value, pyo.value(floor))))
        impose(self.block, rule, variable >= floor)
