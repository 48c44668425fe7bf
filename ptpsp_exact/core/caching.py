"""`cached_property` without a lock.

On Python 3.11, that of `functools` holds one lock for all instances of a class. Two threads whose properties read each
other's then deadlock. Ours only keeps values that follow from frozen data, so computing one twice does no harm.
"""

from typing import TYPE_CHECKING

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
