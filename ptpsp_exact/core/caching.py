"""Keeping what follows from frozen data.

Our `cached_property` has no lock. On Python 3.11, that of `functools` holds one lock for all instances of a class. Two
threads whose properties read each other's then deadlock. Ours only keeps values that follow from frozen data, so
computing one twice does no harm.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

Argument = TypeVar("Argument")
Value = TypeVar("Value")

_OBJECTS_KEPT = 4

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property:
        def __init__(self, function):
            self._function = function
            self.__doc__ = function.__doc__

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self._function.__name__, self._function(instance))


class _Identity:
    """Stands for an object in a cache, without the cost of hashing or comparing all that it holds."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.value is self.value


def kept_by_identity(function: Callable[[Argument], Value]) -> Callable[[Argument], Value]:
    """Keeps the results for the last few frozen objects that the function was given."""
    cached = lru_cache(maxsize=_OBJECTS_KEPT)(lambda key: function(key.value))
    return lambda argument: cached(_Identity(argument))
