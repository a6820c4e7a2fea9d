"""Random numbers from SplitMix64, whose whole state is one array entry."""

import math

import numpy as np

from curveplan.model.arrays import Integers
from curveplan.search.kernels.jit import inner


@inner
def uniform(seed: Integers) -> float:
    """A draw from [0, 1)."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = seed[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inner
def below(seed: Integers, count: int) -> int:
    return int(uniform(seed) * count)


@inner
def bell(seed: Integers) -> float:
    """A draw that is nearly standard normal."""
    return 2 * (uniform(seed) + uniform(seed) + uniform(seed)) - 3


@inner
def exponential(seed: Integers) -> float:
    return -math.log(1 - uniform(seed))
