"""An upper bound on a region's largest squared length, from covering all directions with spherical caps.

A point whose direction is within an angle θ of the unit vector d is no longer than reach(d) / cos θ. The directions
are those through the faces of a cube. A cell of a face is halved while its bound is among the highest, and only
cells near the longest points ever get small. Their number still grows exponentially with the dimension.
"""

import numpy as np
from numpy.typing import NDArray

from curveplan.model.arrays import Floats
from curveplan.search.proof.relaxation import Relaxation

# Beyond this, the work allowed no longer beats the semidefinite bound.
MOST_DIMENSIONS = 10
_SETTLED = 1.003
# In the units of `Relaxation.cost`, about a nanosecond each.
_WORK = 2e9
_BATCH = 2048
# Each cell's centre and half-widths: shape (cells, 2, size). Halves of 1 are exact in single precision.
Cells = NDArray[np.float32]


def cap_bound(region: Relaxation, work: float = _WORK) -> float:
    """The bound, or infinity in too many dimensions."""
    _, sizes, axes = np.linalg.svd(region.spanning, full_matrices=False)
    axes = axes[sizes > 1e-13 * sizes[0]]
    if not 0 < (size := len(axes)) <= MOST_DIMENSIONS:
        return np.inf
    # Every point has the same part outside the span, such as the intercept's.
    fixed, region = float(np.sum((region.centre - axes.T @ (axes @ region.centre)) ** 2)), region.times(axes.T)
    centres = np.eye(size) if region.is_symmetric else np.vstack([np.eye(size), -np.eye(size)])
    cells = np.stack([centres, 1 - abs(centres)], axis=1).astype(np.float32)
    bounds, reached = _cell_bounds(region, cells)
    allowed, settled = work / (region.cost + 60 * size), 0.0
    while len(cells) and allowed > 0:
        # Splitting the highest third at a time keeps the sorting cheap.
        count = min(len(cells), max(512, min(len(cells) // 3, int(allowed / 2))))
        order = np.argpartition(-bounds, count - 1)
        split, rest = order[:count], order[count:]
        halves = _halves(cells[split])
        own, furthest = _cell_bounds(region, halves)
        reached, allowed = max(reached, furthest), allowed - len(halves)
        settled = _SETTLED * (reached + fixed) - fixed
        cells = np.concatenate([cells[rest], halves])
        bounds = np.concatenate([bounds[rest], np.minimum(own, np.tile(bounds[split], 2))])
        cells, bounds = cells[bounds > settled], bounds[bounds > settled]
    return fixed + float(bounds.max(initial=settled))


def _halves(cells: Cells) -> Cells:
    """Cut each cell across its widest side."""
    each, side = np.arange(len(cells)), cells[:, 1].argmax(axis=1)
    cells[each, 1, side] /= 2
    halves = np.stack([cells, cells])
    halves[:, each, 0, side] += np.outer([-1, 1], cells[each, 1, side])
    return halves.reshape(-1, *cells.shape[1:])


def _cell_bounds(region: Relaxation, cells: Cells) -> tuple[Floats, float]:
    """Each cell's bound, and the greatest squared reach through any of their centres."""
    bounds, furthest = np.empty(len(cells)), 0.0
    for start in range(0, len(cells), _BATCH):
        centres, widths = cells[start : start + _BATCH].astype(float).transpose(1, 0, 2)
        length, corner = np.einsum("ij,ij->i", centres, centres), np.einsum("ij,ij->i", widths, widths)
        # The widest angle is to a corner, centre + δ. It depends only on centre · δ, and peaks where that is -|δ|².
        back = np.minimum(corner, np.einsum("ij,ij->i", abs(centres), widths))
        squared_cosine = (length - back) ** 2 / (length * (length - 2 * back + corner))
        reach = np.maximum(region.reach(centres), 0) ** 2 / length
        bounds[start : start + _BATCH], furthest = reach / squared_cosine, max(furthest, float(reach.max()))
    if np.isnan(bounds).any():
        raise ValueError("Rounding error has defeated the proof.")
    return bounds, furthest
