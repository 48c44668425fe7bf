"""Random numbers for kernels. Each thread has its own state, so a seed repeats a search."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from ptpsp_exact.kernels.arrays import Layout
from ptpsp_exact.kernels.compiled import inline

Random = Annotated[NDArray[np.uint64], Layout("uint64", 1)]  # the state, as its only element

_BITS = 31


def seeded(*seed: int) -> Random:
    state = np.random.SeedSequence([part % 2**64 for part in seed]).generate_state(1, np.uint64)
    return np.array(state | np.uint64(1), np.uint64)


def generator_from(random: Random) -> np.random.Generator:
    """For the draws of a search's Python side."""
    return np.random.default_rng(int(random[0]))


@inline
def below(random: Random, limit: int) -> int:
    """A whole number from 0 up to `limit`, from the high bits of a linear congruential generator (Knuth's MMIX)."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    bits = np.int64(random[0] >> np.uint64(64 - _BITS))
    return bits * limit >> _BITS  # type: ignore[return-value]


@inline
def uniform(random: Random) -> float:
    """A number strictly between 0 and 1."""
    return (below(random, 1 << _BITS) + 0.5) / (1 << _BITS)


@inline
def tolerance(random: Random, temperature: float) -> float:
    """The rise in cost that annealing accepts. It is drawn before a move, so that a bad move can be cut short."""
    return -temperature * math.log(uniform(random))
