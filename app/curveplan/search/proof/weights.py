"""The best design that may give runs fractional weights, by multiplicative updates on a growing set of runs."""

import numpy as np

from curveplan.model.arrays import Flags, Floats
from curveplan.search.proof.relaxation import Region


def weighted_covariance(
    body: Region, starts: Floats, known: Floats, runs: int, weight: Floats | None, coupled: Flags
) -> Floats:
    """V for the best weighted design found, from the rows `starts`, of shape (any, P). The rest have shape (P, P).

    `known` is F, and `weight` is W, or None for D. Entries of M outside `coupled` are zero by symmetry.
    """
    rng, size = np.random.default_rng(0), len(known)
    points = np.vstack([starts, body.support(rng.standard_normal((4 * size, size)))[0]])
    shares = np.full(len(points), 1 / len(points))
    best, best_gap = np.eye(size), np.inf
    for _ in range(int(np.clip(60_000 / size**2, 12, 40))):
        for _ in range(40):
            covariance = np.linalg.inv(known + runs * coupled * ((points.T * shares) @ points))
            metric = covariance if weight is None else covariance @ weight @ covariance
            merits = ((points @ metric) * points).sum(axis=1)
            average = shares @ merits
            shares = shares * (merits / average) ** (1 if weight is None else 0.7)
            shares /= shares.sum()
        leading = points[np.argsort(-merits)[: 4 * size]]
        found = body.climb(np.vstack([leading, rng.standard_normal((4 * size + 32, size))]), metric, 6)
        found_merits, first = np.unique((((found @ metric) * found).sum(axis=1) / average).round(9), return_index=True)
        if (gap := max(found_merits[-1], merits.max() / average)) < best_gap:
            best, best_gap = covariance, gap
        if gap < 1.001:
            break
        fresh = found[first[found_merits > 1]][-3 * size :]
        useful = np.argsort(-shares)[: max(10 * size, int((shares > 1e-3 / len(shares)).sum()))][: 40 * size]
        points = np.vstack([points[useful], fresh])
        shares = np.concatenate([shares[useful], np.full(len(fresh), min(gap - 1, 1) / len(points))])
        shares /= shares.sum()
    return np.asarray((best + best.T) / 2)
