"""The semidefinite bound, tightened by triangle inequalities, for effects with many functions.

The task is to bound tᵀHt, where t[0] = 1 and every entry of s = At is within [-1, 1]. The plain relaxation lets a run
be a sine wave whose peaks are out of range, and so overstates what a square wave can do by up to π²/8. But for any
three entries of s and signs whose product is 1,

    1 ± s[a] s[b] ± s[a] s[c] ± s[b] s[c] ≥ 0,

since that is linear in each entry and holds at every corner. Sine waves break these. Add them to tᵀHt with weights
γ ≥ 0, and 1 - s[a]² with weights u ≥ 0, to get Σγ + Σu + tᵀKt. That is at most Σγ + Σu + n × K's top eigenvalue, for
t of length n. So any weights give a true bound. They are sought by an augmented Lagrangian, in which X stands for ttᵀ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from curveplan.model.arrays import Floats, Integers

# In cubed rows of eigenvalue problems: about 500 of them for a hundred coefficients.
_WORK = 5e8
# Steps on the weights between two looks for broken triangles, and the fewest looks that beat the plain bound.
_STEPS, _FEWEST_ROUNDS, _MOST_ROUNDS = 25, 6, 28
# Triangles taken on at each look, for each entry of s.
_FRESH = 6
# The step in X, for an H scaled so that the best known tᵀHt is n. With slabs it did best to grow from 1.
_STEP, _GROWTH = 80.0, 1.3


@dataclass(frozen=True)
class _Triangles:
    """Each has three `corners`, and the `signs` of the pairs ab, ac and bc. Both have the shape (triangles, 3)."""

    corners: Integers
    signs: Floats

    def pairs(self, size: int) -> Integers:
        """Positions in a flattened matrix of that size."""
        return np.asarray(self.corners[:, [0, 0, 1]] * size + self.corners[:, [1, 2, 2]])


def triangle_bound(b: Floats, slabs: Floats, found: float, enough: float) -> float:
    """An upper bound on |t @ b|², where t[0] = 1, |t| ≤ 1 and |slabs @ t| ≤ 1. Infinite if it would take too long.

    `b` has shape (n, size) and `slabs` (any, n). `found` is a value that is reached, and a bound of `enough` will do.
    """
    n = len(b)
    rounds = min(int(_WORK / max(n, (n + len(slabs)) / 2) ** 3 / _STEPS), _MOST_ROUNDS)
    if rounds < _FEWEST_ROUNDS or not found > 0:
        return np.inf
    A, scale = sparse.csr_array(np.vstack([np.eye(n), slabs])), n / found
    H, X, m = scale * b @ b.T, np.eye(n), n + len(slabs)
    triangles, weights = _Triangles(np.zeros((0, 3), dtype=np.int64), np.zeros((0, 3))), np.ones(m)
    bound, reached = np.inf, X

    def form(weights: Floats, pairs: Integers, signs: Floats) -> Floats:
        """K. The first m weights are u, and the rest γ."""
        half = np.bincount(pairs.ravel(), (weights[m:, None] * signs / 2).ravel(), m * m).reshape(m, m)
        return np.asarray(H + A.T @ (A.T @ (half + half.T - np.diag(weights[:m]))).T)

    def dual(weights: Floats, pairs: Integers, signs: Floats, X: Floats, step: float) -> tuple[float, Floats]:
        nonlocal reached
        values, vectors = np.linalg.eigh(X + step * form(weights, pairs, signs))
        roots = vectors[:, values > 0] * np.sqrt(values[values > 0])
        reached, products = roots @ roots.T, (own := A @ roots) @ own.T
        slopes = np.r_[1 - products.diagonal(), 1 + (products.ravel()[pairs] * signs).sum(axis=1)]
        return float(weights.sum() + (values[values > 0] ** 2).sum() / (2 * step)), slopes

    for step in np.minimum(_GROWTH ** np.arange(rounds) if len(slabs) else np.full(rounds, _STEP), _STEP):
        given = triangles.pairs(m), triangles.signs
        options = {"maxfun": _STEPS, "maxiter": _STEPS, "maxcor": 5}
        weights = minimize(
            dual, weights, (*given, X, step), "L-BFGS-B", True, bounds=Bounds(0, np.inf), options=options
        ).x.clip(0)
        bound = min(bound, (weights.sum() + n * max(np.linalg.eigvalsh(form(weights, *given))[-1], 0)) / scale)
        if bound <= enough:
            break
        X, is_used = reached, weights[m:] > 0
        fresh = _broken(A @ (A @ X).T)
        triangles = _Triangles(
            np.vstack([triangles.corners[is_used], fresh.corners]), np.vstack([triangles.signs[is_used], fresh.signs])
        )
        weights = np.r_[weights[:m], weights[m:][is_used], np.zeros(len(fresh.signs))]
    return float(bound)


def _broken(products: Floats) -> _Triangles:
    """For each entry of s, the triangles with later entries that these products break most."""
    corners, signs = [], []
    for a in range(len(products) - 2):
        ab, bc = products[a, a + 1 :], products[a + 1 :, a + 1 :]
        alike, unlike = bc - abs(ab[:, None] + ab), -bc - abs(ab[:, None] - ab)
        least = np.triu(np.minimum(alike, unlike), 1).ravel()
        worst = np.argpartition(least, min(_FRESH, len(least) - 1))[:_FRESH]
        b, c = np.divmod(worst[least[worst] < -1.01], len(ab))
        last = np.where(alike[b, c] <= unlike[b, c], 1.0, -1.0)
        first = np.where(ab[b] + last * ab[c] > 0, -1.0, 1.0)
        corners.append(np.column_stack([np.full(len(b), a), a + 1 + b, a + 1 + c]))
        signs.append(np.column_stack([first, first * last, last]))
    return _Triangles(np.vstack(corners), np.vstack(signs))
