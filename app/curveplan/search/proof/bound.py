"""Put the proof together."""

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.matrix import Model
from curveplan.search.proof.ceilings import ceiling
from curveplan.search.proof.relaxation import Body, pieces_of
from curveplan.search.proof.weights import weighted_covariance

# Covers rounding error in the steps below.
_MARGIN = 1 + 1e-7


def lower_bound(model: Model, z: Floats) -> float | None:
    """A value that no design for this model can beat, or None if rounding error defeats the proof.

    `z` is any design that estimates the model. It only starts the search for V.
    """
    try:
        with np.errstate(all="ignore"):
            bound = _lower_bound(model, z)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return bound if 0 < bound < np.inf else None


def _lower_bound(model: Model, z: Floats) -> float:
    spec, size, runs = model.spec, model.size, len(model.spec.free_runs)
    pieces = list(pieces_of(model))
    known = np.diag(model.prior) + model.kept_rows.T @ model.kept_rows
    weight = None if spec.criterion == "D" else model.weight(spec.criterion)
    # Mirroring a symmetric piece changes no value, so the best V leaves it uncorrelated, and m is a sum over groups.
    group = np.zeros(size, dtype=int)
    for index, piece in enumerate(pieces):
        group[piece.columns] = index + 1 if piece.is_symmetric and not spec.kept else 0
    coupled = group[:, None] == group
    covariance = coupled * weighted_covariance(Body.of(pieces, size), z[spec.free_runs], known, runs, weight, coupled)
    root = np.linalg.cholesky(covariance)  # also proves that V is positive definite
    if weight is None:
        numerator = size * np.exp((2 * np.log(np.diag(root)).sum() + model.log_scale) / size)
    else:
        numerator, root = np.trace(weight @ covariance) ** 2, covariance @ np.linalg.cholesky(weight)
    most = 0.0
    for label in np.unique(group):
        members = [piece for piece in pieces if group[piece.columns.start] == label]
        most += ceiling(Body.of(members, size).times(root[:, group == label])) if members else root[0, 0] ** 2
    return float(numerator / (runs * most + np.sum(root * (known @ root))) / _MARGIN)
