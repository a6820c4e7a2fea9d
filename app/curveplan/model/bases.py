"""Basis functions on coded time [0, 1], and exact integration of their products."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.interpolate import BSpline

from curveplan.model.arrays import Floats
from curveplan.model.spec import Basis

# Times closer than this, in coded units, are the same time.
SAME_TIME = 1e-10


def breakpoints(basis: Basis, duration: float) -> Floats:
    """Breakpoints in coded time, both ends included: shape (breakpoints,)."""
    if isinstance(basis.breakpoints, list):
        return np.array([0.0, *(time / duration for time in basis.breakpoints[1:-1]), 1.0])
    count = basis.breakpoint_count
    points: Floats = np.arange(count, dtype=np.float64) * (1 / (count - 1))  # as np.linspace, which is slow to call
    points[-1] = 1
    return points


def clamp(points: Floats, degree: int) -> Floats:
    """The knots of a clamped B-spline with these breakpoints: shape (len(points) + 2 × degree,)."""
    return np.concatenate([*[points[:1]] * degree, points, *[points[-1:]] * degree])


def evaluate(basis: Basis, duration: float, s: Floats, derivative: int = 0) -> Floats:
    """Every function's value or derivative at coded times `s`: shape (len(s), functions).

    A step takes its new value at its breakpoint.
    """
    s = np.minimum(np.maximum(s, 0.0), 1.0)
    degree = basis.order - 1
    if basis.family == "polynomial":
        powers = np.polynomial.polynomial.polyder(np.eye(basis.order), derivative)
        return np.asarray(np.polynomial.polynomial.polyval(s, powers), dtype=float).T
    if basis.family == "fourier":
        index = np.arange(basis.functions)
        omega = 2 * np.pi * ((index + 1) // 2)
        waves = (1j * omega) ** derivative * np.exp(1j * np.outer(s, omega))
        return np.asarray(np.where(index % 2, waves.imag, waves.real) * np.where(index, np.sqrt(2), 1))
    spline = BSpline.construct_fast(clamp(breakpoints(basis, duration), degree), np.eye(basis.functions), degree)
    return np.asarray(spline(s if degree else s + SAME_TIME, nu=derivative))


def straight_functions(basis: Basis) -> int:
    """How many independent functions of the basis have no roughness, ∫ η''² = 0."""
    if basis.family == "fourier":
        return 1
    return basis.functions if basis.order < 3 else 2


@cache
def _gauss(points: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(points)


def quadrature(
    bases: Iterable[Basis], duration: float, cuts: Iterable[Floats] = (), degree: int = 13
) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights, each of shape (nodes,), on the union of all breakpoints and further `cuts`.

    The rule is exact to `degree`. The default covers two cubic factors times the highest polynomial.
    Fourier bases get four pieces a period and ten nodes, which brings the error to rounding level.
    """
    pieces, points = list(cuts), degree // 2 + 1
    for basis in bases:
        pieces.append(breakpoints(basis, duration))
        if basis.family == "fourier":
            pieces.append(np.linspace(0, 1, 2 * basis.functions + 1))
            points = 10
    edges = np.sort(np.concatenate([[-1.0], *pieces]))
    edges = edges[1:][edges[1:] - edges[:-1] > 1e-13]
    nodes, weights = _gauss(points)
    half = (edges[1:] - edges[:-1])[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def orthonormaliser(basis: Basis, duration: float) -> Floats:
    """The T, of shape (functions, functions), for which the functions ηᵀT are orthonormal on [0, 1]."""
    s, weights = quadrature([basis], duration)
    return np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * evaluate(basis, duration, s), mode="r"))
