"""The best design that may give runs fractional weights, by multiplicative updates on a growing set of runs."""

import numpy as np

from curveplan.model.arrays import Flags, Floats
from curveplan.search.proof.caps import MOST_DIMENSIONS
from curveplan.search.proof.relaxation import Relaxation

# The first noise, against a point's length, and the most steps. Fewer are taken where `Relaxation.cost` is high.
_NOISE, _SHAKES, _SHAKING = 0.8, 24, 1.2e5


def weighted_covariance(
    body: Relaxation, starts: Floats, known: Floats, runs: int, weight: Floats | None, coupled: Flags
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
        found = np.vstack([leading, rng.standard_normal((4 * size + 32, size))])
        if size > MOST_DIMENSIONS + 1:
            found = np.vstack([leading, _shaken(body, np.vstack([leading[:size]] * 4 + [found[-size:]]), metric, rng)])
        found = body.climb(found, metric, 6)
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


def _shaken(body: Relaxation, points: Floats, metric: Floats, rng: np.random.Generator) -> Floats:
    """A climb under noise that dies away. In many dimensions, a plain one stops at the first of very many peaks."""
    values, vectors = np.linalg.eigh(metric)
    root = vectors * np.sqrt(abs(values))
    for noise in np.linspace(_NOISE, 0.1, int(np.clip(_SHAKING / body.cost, 2, _SHAKES))):
        own = points @ root
        own += noise * np.sqrt((own**2).mean()) * rng.standard_normal(own.shape)
        points = body.support(own @ root.T)[0]
    return points
