"""Fit measured curves.

Each run is projected on the response basis, and the runs are regressed on Z at each time of a grid. When every run
covers every time, that is exactly B̂θ(t), with the variance θ(t)ᵀΣ̂θ(t) (ZᵀZ)⁻¹. Where a run has no readings it is left
out at those times, and is not extrapolated.
"""

import numpy as np

from curveplan.analysis.paper.estimator import Estimator
from curveplan.analysis.paper.result import GRID, Fit
from curveplan.analysis.paper.smoothing import ResponseSpace, finest_basis, response_basis, smooth
from curveplan.analysis.paper.warnings import fit_warnings, missing_runs, run_warnings
from curveplan.analysis.readings import Readings
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.matrix import Model
from curveplan.model.spec import Basis
from curveplan.model.wording import counted


def fit_responses(
    model: Model, z: Floats, responses: dict[int, Readings], basis: Basis | str = "bspline"
) -> tuple[Fit, Basis, list[str]]:
    """Fit the readings of each run, counted from 0. `basis` may be a family, whose size is then chosen.

    Returns the fit, the response basis and warnings.
    """
    spec = model.spec
    runs = {n: readings.averaged() for n, readings in sorted(responses.items())}
    warnings = missing_runs(model, z, np.array(list(runs), dtype=int))
    first, last = min(run.times[0] for run in runs.values()), max(run.times[-1] for run in runs.values())
    if last - first < 1e-6 * spec.duration:
        raise InputError("All the measurements are at one time, so they make no curves. Check the time column.", "file")
    t = first + (last - first) * GRID
    if isinstance(basis, str):
        basis = _default_basis(model, z, runs, t, basis)
    fit = _regress(model, z, t, _smoothed(model, runs, t, basis))
    if fit.estimated.sum() < 5 or max(len(run.times) for run in runs.values()) < basis.functions:
        raise InputError(
            f"The runs are sampled too thinly, or at too different times, for response curves with "
            f"{counted(basis.functions, 'function')}. Use a smaller response basis, or add measurements.",
            "response_basis",
        )
    return fit, basis, warnings + run_warnings(model, runs, fit, basis) + fit_warnings(model, fit)


def _smoothed(model: Model, runs: dict[int, Readings], t: Floats, basis: Basis) -> Floats:
    space = ResponseSpace.covering(basis, model.spec.duration, t[0], t[-1])
    smoothed = np.full((model.spec.runs, len(t)), np.nan)
    smoothed[list(runs)] = [curve.values for curve in smooth(space, runs.values(), t)]
    return smoothed


def _default_basis(model: Model, z: Floats, runs: dict[int, Readings], t: Floats, family: str) -> Basis:
    """Start from the finest basis that single runs support, then drop detail that is noise between runs.

    The size with the least Mallows risk wins: what it loses of the finest fit, plus twice the noise it lets through.
    """
    finest = finest_basis(family, list(runs.values()), model.spec.duration, t)
    sizes = range(finest.functions, 3, -2 if family == "fourier" else -1)
    few = {n: readings.sparse() for n, readings in runs.items()}
    if not sizes:
        return finest
    curves = np.array([_smoothed(model, few, t, response_basis(family, size)) for size in sizes])
    covered = np.isfinite(curves).all(axis=0)
    present = np.flatnonzero(covered.mean(axis=1) > 0.8)
    estimator = Estimator.of(model, z, present)
    if estimator is None or not estimator.freedom or covered[present].all(axis=0).mean() < 0.7:
        return finest
    curves = curves[:, present][:, :, covered[present].all(axis=0)]
    residuals = estimator.residual @ curves
    fitted = curves - residuals
    noise = (residuals**2).sum(axis=(1, 2)) * (len(present) / estimator.freedom - 1)
    return response_basis(family, sizes[int(np.argmin(((fitted - fitted[0]) ** 2).sum(axis=(1, 2)) + 2 * noise))])


def _regress(model: Model, z: Floats, t: Floats, smoothed: Floats) -> Fit:
    patterns, pattern = np.unique(np.isfinite(smoothed), axis=1, return_inverse=True)
    parameters, fitted = np.full((model.size, len(t)), np.nan), np.full(smoothed.shape, np.nan)
    covariances = np.zeros((patterns.shape[1], model.size, model.size))
    noise, freedom = np.full(len(t), np.nan), np.zeros(len(t))
    for index, covered in enumerate(patterns.T):
        present, times = np.flatnonzero(covered), np.flatnonzero(pattern.ravel() == index)
        if (estimator := Estimator.of(model, z, present)) is None:
            continue
        y = smoothed[np.ix_(present, times)]
        residuals = estimator.residual @ y
        parameters[:, times] = model.transform @ estimator.estimate @ y
        fitted[np.ix_(present, times)] = y - residuals
        covariances[index] = model.transform @ estimator.covariance @ model.transform.T
        if estimator.freedom:
            noise[times], freedom[times] = (residuals**2).sum(axis=0) / estimator.freedom, estimator.freedom
    return Fit(t, parameters, covariances, pattern.ravel(), noise, freedom, smoothed, fitted)
