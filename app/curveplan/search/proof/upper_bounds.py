"""True upper bounds on the largest squared length of a point in a body. Each does a bounded amount of work."""

from itertools import product

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve

from curveplan.model.arrays import Floats
from curveplan.model.feasible import FeasibleSet
from curveplan.search.kernels.corners import bound_corners
from curveplan.search.proof.caps import MOST_DIMENSIONS, cap_bound
from curveplan.search.proof.relaxation import Body
from curveplan.search.proof.triangles import triangle_bound

# A bound this close to a point that was found is not worth tightening.
_CLOSE = 1.001
# Triangles seldom get nearer than this.
_LOOSE = 1.04
_CORNER_NODES = 20_000_000
# In many dimensions, the nodes run out beyond about this many coefficients.
_FEW_CORNERS = 64
_CONES = 120_000
# Cones are exact at a corner of the body, but beyond this caps get nearer for the same work.
_CONE_DIMENSIONS = 4


def upper_bound(body: Body) -> float:
    """The least of the bounds that apply."""
    size = len(body.offset)
    starts = np.random.default_rng(0).standard_normal((64, size))
    found = float((body.climb(starts, np.eye(size), 8) ** 2).sum(axis=1).max())
    bound = semidefinite_bound(body)
    if bound > _CLOSE * found and body.is_box and (size <= MOST_DIMENSIONS or len(body.generators) <= _FEW_CORNERS):
        bound = min(bound, corner_bound(body))
    if bound > 1.005 * found and size <= _CONE_DIMENSIONS:
        bound = min(bound, cone_bound(body, found))
    if bound > 1.005 * found:
        bound = min(bound, cap_bound(body))
    if bound > _LOOSE * found:
        bound = min(bound, triangle_bound(_centred(body), _slabs(body), found, 1.01 * found))
    return bound


def _centred(body: Body) -> Floats:
    """Rows b for which every point is b[0] + Σ t[j] b[j], with each t in [-1, 1]."""
    lower, upper = (np.concatenate([getattr(feasible, end) for feasible in body.rooms]) for end in ("lower", "upper"))
    return np.vstack(
        [body.offset + (lower + upper) / 2 @ body.generators, (upper - lower)[:, None] / 2 * body.generators]
    )


def _limit_slabs(feasible: FeasibleSet) -> Floats:
    """The ramp and mean limits as rows a with |a · (1, t)| ≤ 1."""
    size = len(feasible.lower)
    forms, low, high = np.zeros((0, size)), np.zeros(0), np.zeros(0)
    if feasible.has_ramps:
        forms = np.diff(np.eye(size), axis=0)
        low = np.maximum(-feasible.fall[1:], feasible.lower[1:] - feasible.upper[:-1])
        high = np.minimum(feasible.rise[1:], feasible.upper[1:] - feasible.lower[:-1])
    if feasible.has_mean:
        forms = np.vstack([forms, feasible.weights])
        low = np.append(low, feasible.reachable_mean[0])
        high = np.append(high, feasible.reachable_mean[1])
    rows = np.column_stack(
        [
            forms @ (feasible.lower + feasible.upper) / 2 - (low + high) / 2,
            forms * (feasible.upper - feasible.lower) / 2,
        ]
    )
    return np.asarray(rows / np.maximum((high - low) / 2, 1e-2)[:, None])


def _slabs(body: Body) -> Floats:
    """Those of all the body's sets: shape (limits, 1 + coefficients)."""
    each = [_limit_slabs(feasible) for feasible in body.rooms]
    return np.column_stack([np.concatenate([own[:, 0] for own in each]), block_diag(*(own[:, 1:] for own in each))])


def semidefinite_bound(body: Body) -> float:
    """The dual of the semidefinite relaxation, which works at any size.

    Every limit is a slab |a · (1, t)| ≤ 1. For weights μ that sum to 1, the ellipsoid S = Σ μ aaᵀ holds the body's
    (1, t), so the top eigenvalue of bᵀS⁻¹b is a bound. The iteration only looks for good weights.
    """
    b = _centred(body)
    slabs = _slabs(body)
    joined = np.flatnonzero(slabs.any(axis=0) | (np.arange(len(b)) == 0))
    slabs = slabs[:, joined]
    weights = np.full(len(b) + len(slabs), 1 / (len(b) + len(slabs)))
    mixing, bound = np.eye(b.shape[1]), np.inf
    work = len(joined) ** 3 + len(b) * b.shape[1] ** 2
    for _ in range(int(np.clip(4e9 / work, 5, 200))):
        solved = b / weights[: len(b), None]
        ellipsoid = np.diag(weights[joined]) + (slabs.T * weights[len(b) :]) @ slabs
        solved[joined] = cho_solve(cho_factor(ellipsoid), b[joined])
        form = b.T @ solved
        bound = min(bound, float(np.linalg.eigvalsh(form)[-1]))
        if bound == 0:
            break
        reach = solved @ mixing
        weights = weights * np.linalg.norm(np.vstack([reach, slabs @ reach[joined]]), axis=1)
        weights = np.maximum(weights / weights.sum(), 1e-4 / len(weights))
        weights /= weights.sum()
        mixing = form @ mixing
        mixing /= np.linalg.norm(mixing)
    return bound


def corner_bound(body: Body) -> float:
    """Branch and bound over the corners of the box around the feasible sets. Infinite if the nodes run out."""
    b = _centred(body)
    b = b[np.linalg.norm(b, axis=1) > 0]
    # Neighbours that are parallel act as one. Their sum has the same corners, up to rounding.
    unit = b / np.linalg.norm(b, axis=1)[:, None]
    b = np.add.reduceat(b, np.flatnonzero(np.r_[True, abs(np.diff(unit, axis=0)).max(axis=1) > 1e-13]))
    count = len(b)
    if count > 100:
        return np.inf
    pulls, (lengths, tails, tried) = np.zeros((count + 1, count)), np.zeros((3, count + 1))
    return bound_corners(b @ b.T, _CLOSE, _CORNER_NODES, pulls, lengths, tails, tried)


def cone_bound(body: Body, found: float) -> float:
    """Split the directions into simplicial cones, those with the highest bound first. Honours every limit.

    The body's reach along a direction is convex in that direction, so within a cone it is at most the linear function
    that matches it on the cone's edges. This is practical in few dimensions only.
    """
    size = len(body.offset)
    edges = np.array([np.diag(signs) for signs in product((-1.0, 1.0), repeat=size)])
    reach = body.support(edges.reshape(-1, size))[1].reshape(-1, size)
    bounds, settled = _cone_bounds(edges, reach), 1.004 * found
    cones = _CONES * min(1, 60 / len(body.generators))
    while cones > 0 and size > 1 and (bounds > settled).any():
        worst = np.argsort(-bounds)[: (bounds > settled).sum()]
        split, rest = np.split(worst, [max(256, len(worst) // 4)])
        each, cones = np.arange(len(split)), cones - 2 * len(split)
        cosines = (edges[split] @ edges[split].transpose(0, 2, 1)).reshape(len(split), -1)
        ends = np.divmod(cosines.argmin(axis=1), size)
        middle = edges[split, ends[0]] + edges[split, ends[1]]
        middle /= np.linalg.norm(middle, axis=1)[:, None]
        middle_reach = body.support(middle)[1]
        parts = [(edges[rest], reach[rest], bounds[rest])]
        for end in ends:
            half, half_reach = edges[split], reach[split]
            half[each, end], half_reach[each, end] = middle, middle_reach
            parts.append((half, half_reach, np.minimum(bounds[split], _cone_bounds(half, half_reach))))
        edges, reach, bounds = (np.concatenate(part) for part in zip(*parts, strict=True))
    return max(settled, float(bounds.max()))


def _cone_bounds(edges: Floats, reach: Floats) -> Floats:
    """Two bounds on that linear function over unit directions: its gradient's length, and one about the cone's axis."""
    gradient = np.linalg.solve(edges, reach[:, :, None])[:, :, 0]
    axis = edges.sum(axis=1)
    cosines = np.einsum("nij,nj->ni", edges, axis / np.linalg.norm(axis, axis=1)[:, None])
    return np.asarray(np.minimum((gradient**2).sum(axis=1), np.maximum(reach / cosines, 0).max(axis=1) ** 2))
