"""Branch and bound for the maximum of tᵀHt over all t with entries ±1."""

import math

from curveplan.model.arrays import Floats
from curveplan.search.kernels.jit import entry


@entry
def bound_corners(
    H: Floats, slack: float, nodes: int, pulls: Floats, lengths: Floats, tails: Floats, tried: Floats
) -> float:
    """An upper bound within a factor `slack` of the maximum, or infinity if that takes more than `nodes` nodes.

    Solves for ever longer tails of t. With the signs before j fixed, the total is at most their own part
    (`lengths`), plus twice their absolute pull on each later sign (`pulls`), plus the tail's maximum (`tails`).
    H has shape (n, n). The workspace `pulls` has (n + 1, n), and the rest (n + 1,).
    """
    count = len(H)
    best = 0.0
    for first in range(count - 1, -1, -1):
        for k in range(first + 1, count):
            pulls[first + 1, k] = H[first, k]
        j = first + 1
        lengths[j], tried[j] = H[first, first], 0
        goal = best if first else best * slack  # slack in the tails would add up, so only the whole gets it
        while j > first:
            if j == count:
                best = max(best, lengths[j])
                goal = best if first else best * slack
            if j == count or tried[j] == 2:
                j -= 1
                continue
            nodes -= 1
            if nodes < 0:
                return math.inf
            sign = 1.0 if (pulls[j, j] >= 0) == (tried[j] == 0) else -1.0
            tried[j] += 1
            lengths[j + 1] = lengths[j] + 2 * sign * pulls[j, j] + H[j, j]
            pull = 0.0
            for k in range(j + 1, count):
                pulls[j + 1, k] = pulls[j, k] + sign * H[j, k]
                pull += abs(pulls[j + 1, k])
            if lengths[j + 1] + 2 * pull + tails[j + 1] > goal:
                j += 1
                tried[j] = 0
        tails[first] = best
    return best * slack
