"""What all kernels share: the decorators, array types and random numbers."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.kernels.cache import cache_folder

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Random = NDArray[np.uint64]
Function = TypeVar("Function", bound=Callable[..., Any])

NEVER = 10**9

# Numba compiles a helper anew for each literal that it is called with. `any_int(0)` is a 0 of the ordinary type.
any_int = cast(Callable[[int], int], np.int64)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, so threads run it in parallel.

    Kernels allocate nothing, which lets numba drop reference counting: with tuples of arrays as
    arguments, that counting would cost more than the work.
    """
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or usual)  # numba reads it here, and the user's other functions keep theirs
    try:
        return cast(Function, numba.njit(cache=bool(folder), nogil=True, error_model="numpy", _nrt=False)(function))
    finally:
        numba.config.CACHE_DIR = usual


def helper(function: Function) -> Function:
    """Compile a function that only kernels call; leaving out its Python wrapper shortens compilation."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def inner(function: Function) -> Function:
    """Compile a small, hot helper into each of its callers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def ints(*shape: int, fill: int = 0) -> Ints:
    return np.full(shape, fill, np.int64) if fill else np.zeros(shape, np.int64)


def as_ints(values: Any) -> Ints:
    return np.ascontiguousarray(values, np.int64)


def seeded(*seed: int) -> Random:
    state = np.random.SeedSequence([s % 2**64 for s in seed]).generate_state(1, np.uint64)
    return np.array(state | np.uint64(1), np.uint64)


@inner
def bits(random: Random) -> int:
    """The next 31 bits of a 64-bit linear congruential generator (Knuth's MMIX constants)."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(random[0] >> np.uint64(33))  # type: ignore[return-value]


@inner
def below(random: Random, limit: int) -> int:
    return (bits(random) * limit) >> 31


@inner
def uniform(random: Random) -> float:
    return (bits(random) + 0.5) / 2147483648.0


@inner
def tolerance(random: Random, temperature: float) -> float:
    """The worsening that annealing accepts, drawn before the move so that a bad move can be cut short."""
    return -temperature * math.log(uniform(random))


@inner
def copy(source: Ints, target: Ints, count: int) -> None:
    for i in range(count):
        target[i] = source[i]
