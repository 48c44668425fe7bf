"""The rules that an instance may or may not use, by their keys in its file.

Each method names those that it supports, and refuses an instance that uses any other. So a new rule can be taught to
one method after another, and none of them ever plans as if it were not there.
"""

from collections.abc import Callable, Collection, Mapping

from ptpsp_exact.core.errors import InputError
from ptpsp_exact.core.instance import Instance, Therapy


def _of_therapies(uses: Callable[[Therapy], object]) -> Callable[[Instance], bool]:
    return lambda instance: any(map(uses, instance.therapies))


def _priced_by(weight: str) -> Callable[[Instance], bool]:
    return lambda instance: getattr(instance.weights, weight) > 0


# Each tells whether an instance uses the rule.
RULES: Mapping[str, Callable[[Instance], bool]] = {
    "booked": _of_therapies(lambda therapy: therapy.booked),
    "excused": _of_therapies(lambda therapy: therapy.excused),
    "weekly_break": _of_therapies(lambda therapy: not therapy.weekly_break),
    "weight": _of_therapies(lambda therapy: therapy.weight != 1),
    "target": _of_therapies(lambda therapy: therapy.target is not None),
    "alternatives": _of_therapies(lambda therapy: any(entry.alternatives for entry in therapy.entries)),
    "unbroken": _of_therapies(lambda therapy: therapy.unbroken),
    "hours": _of_therapies(lambda therapy: therapy.hours),
    "follows": _of_therapies(lambda therapy: therapy.follows),
    "fixed": _of_therapies(lambda therapy: therapy.fixed),
    "capacity": lambda instance: any(resource.capacity > 1 for resource in instance.resources),
    "switch_minutes": lambda instance: any(resource.switch_minutes for resource in instance.resources),
    "start_weekdays": _of_therapies(lambda therapy: therapy.start_weekdays),
    "week_start": lambda instance: instance.week_start != 0,
    "spare_days": lambda instance: bool(instance.spare_days),
    "stretch_day": _priced_by("stretch_day"),
    "drift_hour": _priced_by("drift_hour"),
    "move": _priced_by("move"),
    "jump_hour": _priced_by("jump_hour"),
}


def require_support(instance: Instance, supported: Collection[str], who: str) -> None:
    """Raise InputError, naming `who` and the rules, if the instance uses any that are not supported."""
    if names := [name for name, is_used in RULES.items() if name not in supported and is_used(instance)]:
        raise InputError(f"{who} does not support {', '.join(names)}, which {instance.name} uses")
