"""The rules that an instance may or may not use, by their keys in its file.

Each method names those that it supports, and refuses an instance that uses any other. So a new rule can be taught to
one method after another, and none of them ever plans as if it were not there.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy


class Rule(NamedTuple):
    """`relax` gives the instance without the rule, for a bound.

    A rule has it only if every valid schedule then stays valid and costs no more. A rule on days has not: without it a
    therapy could finish earlier, and its delay would count from there.
    """

    is_used: Callable[[Instance], bool]
    relax: Callable[[Instance], Instance] | None = None


def _of_therapies(uses: Callable[[Therapy], object]) -> Callable[[Instance], bool]:
    return lambda instance: any(map(uses, instance.therapies))


def _priced_by(weight: str) -> Rule:
    """A term that only adds to the objective."""
    return Rule(
        is_used=lambda instance: getattr(instance.weights, weight) > 0,
        relax=lambda instance: replace(instance, weights=replace(instance.weights, **{weight: 0.0})),
    )


RULES: Mapping[str, Rule] = {
    "booked": Rule(_of_therapies(lambda therapy: therapy.booked)),
    "excused": Rule(_of_therapies(lambda therapy: therapy.excused)),
    "weekly_break": Rule(_of_therapies(lambda therapy: not therapy.weekly_break)),
    "weight": Rule(_of_therapies(lambda therapy: therapy.weight != 1)),
    "target": Rule(_of_therapies(lambda therapy: therapy.target is not None)),
    "alternatives": Rule(_of_therapies(lambda therapy: any(entry.alternatives for entry in therapy.entries))),
    "unbroken": Rule(_of_therapies(lambda therapy: therapy.unbroken)),
    "hours": Rule(_of_therapies(lambda therapy: therapy.hours)),
    "follows": Rule(_of_therapies(lambda therapy: therapy.follows)),
    "fixed": Rule(_of_therapies(lambda therapy: therapy.fixed)),
    "drift_hour": _priced_by("drift_hour"),
    "move": _priced_by("move"),
    "jump_hour": _priced_by("jump_hour"),
}


def unsupported(instance: Instance, supported: Collection[str]) -> list[str]:
    return [name for name, rule in RULES.items() if name not in supported and rule.is_used(instance)]


def require_support(instance: Instance, supported: Collection[str], who: str) -> None:
    """Raise InputError, naming `who` and the rules, if the instance uses any that are not supported."""
    if names := unsupported(instance, supported):
        raise InputError(f"{who} does not support {', '.join(names)}, which {instance.name} uses")


def relaxed(instance: Instance, supported: Collection[str]) -> Instance:
    """The instance without those unsupported rules that can be relaxed. A bound on it holds for the instance too."""
    for name in unsupported(instance, supported):
        if relax := RULES[name].relax:
            instance = relax(instance)
    return instance
