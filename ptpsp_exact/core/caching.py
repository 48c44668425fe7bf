"""`cached_property` without a lock.

On Python 3.11, that of `functools` holds one lock for all instances of a class. Two threads whose properties read each
other's then deadlock. Ours only keeps values that follow from frozen data, so computing one twice does no harm.
"""

import sys

if sys.version_info >= (3, 12):
    from functools import cached_property
else:
    from collections.abc import Callable
    from typing import Any, Generic, TypeVar

    Value = TypeVar("Value")

    class cached_property(Generic[Value]):
        def __init__(self, function: Callable[[Any], Value]) -> None:
            self._function = function
            self.__doc__ = function.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Value:
            if instance is None:
                return self  # type: ignore[return-value]
            value = vars(instance)[self._function.__name__] = self._function(instance)
            return value


__all__ = ["cached_property"]
