"""The errors that a user can cause."""

from collections.abc import Iterable
from difflib import get_close_matches
from fractions import Fraction

NO_ARRANGEMENT = "the resources are overbooked: every assignment of days has a day that does not fit before closing"
TOO_HEAVY = "weights: they make the objective too large for a float; divide all by the same number"


class InputError(ValueError):
    """Bad data or a bad option. The message names the place and the cause."""


class InvalidScheduleError(InputError):
    """A schedule was given where only a valid one will do."""


class InfeasibleError(Exception):
    """It is proven that no schedule exists. The message says why."""


def as_float(value: Fraction) -> float:
    """A value of the objective, or a bound on it. Weights can make it too large for that."""
    try:
        return float(value)
    except OverflowError:
        raise InputError(TOO_HEAVY) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else a few of them."""
    words = list(known)
    if nearest := get_close_matches(word.lower(), words, n=1, cutoff=0.5):
        return f"; did you mean {nearest[0]!r}?"
    return f"; known: {', '.join(words[:12])}{', ...' if len(words) > 12 else ''}" if words else ""


def check_choice(what: str, word: str, known: Iterable[str]) -> None:
    words = list(known)
    if word not in words:
        raise InputError(f"unknown {what} {word!r}{suggestion(word, words)}")
