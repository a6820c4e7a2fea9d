"""Put the proof together."""

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.matrix import Model
from curveplan.search.proof.caps import MOST_DIMENSIONS, cap_bound
from curveplan.search.proof.relaxation import Body, Piece, pieces_of
from curveplan.search.proof.tied import TiedBody, Ties, ties_of
from curveplan.search.proof.upper_bounds import upper_bound
from curveplan.search.proof.weights import weighted_covariance

# Covers rounding error in the steps below.
_MARGIN = 1 + 1e-7


def lower_bound(model: Model, z: Floats) -> float | None:
    """A value that no design for this model can beat, or None if rounding error defeats the proof.

    `z`, of shape (runs, P), is any design that estimates the model. It only starts the search for V.
    """
    pieces = list(pieces_of(model))
    ties = ties_of(model, pieces)
    tied = _attempt(model, z, pieces, ties) if ties else 0.0
    # The tied proof honours ramp limits only to within its grid, and fails in many dimensions.
    is_enough = tied > 0.95 * model.value(z)
    best = tied if is_enough else max(tied, _attempt(model, z, pieces, {}))
    # Any V will do, so lopsided terms can be bounded apart too. That loses a little, and gains much in many dimensions.
    joined = [piece for piece in pieces if not piece.is_symmetric]
    is_large = sum(piece.loadings.shape[1] for piece in joined) > MOST_DIMENSIONS
    if len(joined) > 1 and is_large and not model.spec.given and best < 0.9 * model.value(z):
        best = max(best, _attempt(model, z, pieces, {}, is_apart=True))
    return best or None


def _attempt(model: Model, z: Floats, pieces: list[Piece], ties: Ties, is_apart: bool = False) -> float:
    """The bound, or 0."""
    try:
        with np.errstate(all="ignore"):
            bound = _lower_bound(model, z, pieces, ties, is_apart)
    except (np.linalg.LinAlgError, ValueError):
        return 0.0
    return bound if 0 < bound < np.inf else 0.0


def _lower_bound(model: Model, z: Floats, pieces: list[Piece], ties: Ties, is_apart: bool) -> float:
    spec, size, runs = model.spec, model.size, len(model.spec.free_runs)
    known = np.diag(model.prior) + model.kept_rows.T @ model.kept_rows
    weight = None if spec.criterion == "D" else model.weight(spec.criterion)
    # Mirroring a symmetric piece changes no value, so the best V leaves it uncorrelated, and m is a sum over groups.
    group = np.zeros(size, dtype=int)
    for index, piece in enumerate(pieces):
        group[piece.columns] = index + 1 if (piece.is_symmetric or is_apart) and not spec.given else 0
    coupled = group[:, None] == group
    for own in ties:  # uncorrelated or not, a main effect and its curvature cannot both be at their greatest
        for index in own if len(own) > 1 else ():
            group[pieces[index].columns] = 0
    regions = {
        label: _region([k for k, piece in enumerate(pieces) if group[piece.columns.start] == label], pieces, ties, size)
        for label in np.unique(group)
    }
    if any(isinstance(r, TiedBody) and (group == k).sum() - (k == 0) > MOST_DIMENSIONS for k, r in regions.items()):
        return 0.0
    whole = _region(list(range(len(pieces))), pieces, ties, size)
    covariance = coupled * weighted_covariance(whole, z[spec.free_runs], known, runs, weight, coupled)
    root = np.linalg.cholesky(covariance)  # also proves that V is positive definite
    if weight is None:
        numerator = size * np.exp((2 * np.log(np.diag(root)).sum() + model.log_scale) / size)
    else:
        numerator, root = np.trace(weight @ covariance) ** 2, covariance @ np.linalg.cholesky(weight)
    most = 0.0
    for label, region in regions.items():
        scaled = region.times(root[:, group == label])
        if not scaled.spanning.any():
            most += float(scaled.centre @ scaled.centre)
        else:
            most += upper_bound(scaled) if isinstance(scaled, Body) else cap_bound(scaled)
    return float(numerator / (runs * most + np.sum(root * (known @ root))) / _MARGIN)


def _region(members: list[int], pieces: list[Piece], ties: Ties, size: int) -> Body | TiedBody:
    """The rows of Z that the pieces at these positions can make."""
    tied = {own: factor for own, factor in ties.items() if own[0] in members}
    rest = Body.of([pieces[k] for k in members if not any(k in own for own in tied)], size)
    return TiedBody(rest, list(tied.values())) if tied else rest
