"""The arrays that kernels take. Each name states the type of the elements and the number of dimensions."""

from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

NEVER = 10**9  # later than any minute, and more than any count


class Layout(NamedTuple):
    """What a kernel must know about an array in order to index it."""

    element: str  # the name of a numpy type
    dimensions: int

    def words_of(self, array: NDArray[Any]) -> tuple[int, ...]:
        """The array as compiled code holds it: its address, and its size in each dimension."""
        if array.dtype != self.element or array.ndim != self.dimensions or not array.flags.c_contiguous:
            raise TypeError(f"expected a contiguous array of {self}, got {array.dtype} of shape {array.shape}")
        return array.ctypes.data, *array.shape


Ints = Annotated[NDArray[np.int64], Layout("int64", 1)]
IntTable = Annotated[NDArray[np.int64], Layout("int64", 2)]
IntCube = Annotated[NDArray[np.int64], Layout("int64", 3)]
Floats = Annotated[NDArray[np.float64], Layout("float64", 1)]
FloatTable = Annotated[NDArray[np.float64], Layout("float64", 2)]
Flags = NDArray[np.bool_]

# Large tables that are read all the time take half the width, so that more of them fits the processor's cache.
SmallInts = Annotated[NDArray[np.int32], Layout("int32", 1)]
SmallIntTable = Annotated[NDArray[np.int32], Layout("int32", 2)]
SmallIntCube = Annotated[NDArray[np.int32], Layout("int32", 3)]
SmallFloats = Annotated[NDArray[np.float32], Layout("float32", 1)]
SmallFloatTable = Annotated[NDArray[np.float32], Layout("float32", 2)]

Array = TypeVar("Array", bound=NDArray[Any])


def ints(*shape: int, fill: int = 0) -> Ints:
    return np.full(shape, fill, np.int64) if fill else np.zeros(shape, np.int64)


def as_ints(values: Any) -> Ints:
    return np.ascontiguousarray(values, np.int64)


def front(array: Array, count: int) -> Array:
    """`array[:count]`, for kernels, which have no slices."""
    return array[:count]  # type: ignore[return-value]
