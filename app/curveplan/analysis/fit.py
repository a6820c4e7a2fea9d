"""Fit measured curves.

Each run is projected on the response basis, and the runs are regressed on Z at each time of a grid. When every run
covers every time, that is exactly B̂θ(t), with the variance θ(t)ᵀΣ̂θ(t) (ZᵀZ)⁻¹. Where a run has no readings it is left
out at those times, and is not extrapolated.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from curveplan.analysis.estimator import Estimator
from curveplan.analysis.readings import Readings
from curveplan.analysis.smoothing import ResponseSpace, default_basis, reaches, smooth
from curveplan.model import units
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.curves import Run
from curveplan.model.errors import InputError
from curveplan.model.faces import Face
from curveplan.model.matrix import Model, rank
from curveplan.model.spec import Basis
from curveplan.model.wording import counted, run_list

GRID = np.linspace(0, 1, 101)
_THIN = 5


@dataclass(frozen=True)
class Estimate:
    """Values whose last axis is the response's time, their standard errors, and half their 95% pointwise band."""

    value: Floats
    error: Floats
    margin: Floats


@dataclass(frozen=True)
class Fit:
    """Estimates at the times `t`, NaN where there are none. Parameters are coded, in the spec's own bases.

    At t[k] the parameters have the covariance noise[k] × covariances[pattern[k]].
    """

    t: Floats
    parameters: Floats
    covariances: Floats
    pattern: Integers
    noise: Floats
    freedom: Floats
    smoothed: Floats
    fitted: Floats

    @property
    def estimated(self) -> Flags:
        return np.asarray(np.isfinite(self.parameters[0]))

    @property
    def has_errors(self) -> bool:
        return bool(np.isfinite(self.noise).any())

    def combine(self, model: Model, readers: Floats) -> Estimate:
        """Linear combinations of the parameters, given as rows in the model's working basis."""
        readers = np.linalg.solve(model.transform.T, readers.T).T
        variances = np.stack(
            [((readers @ covariance) * readers).sum(axis=1) for covariance in self.covariances], axis=1
        )
        error = np.sqrt(np.maximum(variances[:, self.pattern], 0) * self.noise)
        return Estimate(readers @ self.parameters, error, error * stdtrit(np.maximum(self.freedom, 1), 0.975))

    def intercept(self, model: Model) -> Estimate:
        return self.combine(model, np.eye(model.size)[:1])

    def surface(self, model: Model, face: Face) -> Estimate:
        """β(s, t) in physical units, with s on GRID."""
        readers = np.zeros((len(GRID), model.size))
        readers[:, face.effect.columns] = face.reader(model.spec.duration, GRID)
        return self.combine(model, readers * units.effect_scale(model.spec, face.effect.term))

    def predict(self, model: Model, run: Run) -> Estimate:
        return self.combine(model, model.row_of(run)[None])


def fit_responses(
    model: Model, z: Floats, responses: dict[int, Readings], basis: Basis | str = "bspline"
) -> tuple[Fit, Basis, list[str]]:
    """Fit the readings of each run, counted from 0. `basis` may be a family, whose size is then chosen.

    Returns the fit, the response basis and warnings.
    """
    spec = model.spec
    runs = {n: readings.averaged() for n, readings in sorted(responses.items())}
    warnings = _missing_runs(model, z, np.array(list(runs), dtype=int))
    first, last = min(run.times[0] for run in runs.values()), max(run.times[-1] for run in runs.values())
    if last - first < 1e-6 * spec.duration:
        raise InputError("All the measurements are at one time, so they make no curves. Check the time column.", "file")
    t = first + (last - first) * GRID
    if isinstance(basis, str):
        basis = default_basis(basis, list(runs.values()), spec.duration, t)
    space = ResponseSpace.covering(basis, spec.duration, first, last)
    smoothed = np.full((spec.runs, len(t)), np.nan)
    for n, readings in runs.items():
        smoothed[n] = smooth(space, readings, t).values
    fit = _regress(model, z, t, smoothed)
    if fit.estimated.sum() < 5:
        raise InputError(
            f"The runs are sampled too thinly, or at too different times, for response curves with "
            f"{counted(basis.functions, 'function')}. Use a smaller response basis, or add measurements.",
            "response_basis",
        )
    return fit, basis, warnings + _run_warnings(model, runs, fit, basis) + _fit_warnings(model, fit)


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


def _missing_runs(model: Model, z: Floats, present: Integers) -> list[str]:
    missing = np.setdiff1d(np.arange(model.spec.runs), present) + 1
    root = model.root(z[present], present)
    if (found := rank(root)) < model.size:
        blind = np.linalg.svd(root)[2][found:]
        lost = [effect.term.label for effect in model.effects if abs(blind[:, effect.columns]).max() > 1e-6]
        cause = f"There are no measurements for {run_list(missing)}, and the rest" if len(missing) else "These curves"
        raise InputError(
            f"{cause} can estimate only {found} of the model's {model.size} parameters. Lost: the effect of "
            f"{', '.join(lost)}. Add the missing measurements, or replace those runs with “Add or replace runs”.",
            "file",
        )
    if len(missing) == 0:
        return []
    kept = model.value(z) / model.value(z[present], present=present)
    return [f"There are no measurements for {run_list(missing)}. The rest keep {kept:.0%} of the design's efficiency."]


def _run_warnings(model: Model, runs: dict[int, Readings], fit: Fit, basis: Basis) -> list[str]:
    spec, found = model.spec, dict[str, list[int]]()
    for n, run in runs.items():
        used, near = np.isfinite(fit.smoothed[n]), reaches(run, fit.t, spec.duration)
        outside = (fit.t < run.times[0] - 1e-6 * spec.duration) | (fit.t > run.times[-1] + 1e-6 * spec.duration)
        checks = {
            "Sampled too thinly to follow a curve: {runs}. Only times that the readings pin down are used.": (
                len(run.times) < max(_THIN, basis.functions)
            ),
            "Ending early: {runs}. Later times are fitted from the other runs alone.": not near[-1],
            "Starting late: {runs}. Earlier times are fitted from the other runs alone.": not near[0],
            "With gaps too long to bridge: {runs}. Those times are fitted from the other runs alone.": (
                len(run.times) >= basis.functions and (~used & ~outside).any()
            ),
            "Extended by less than one sampling interval, to meet the others: {runs}.": (used & outside).any(),
        }
        for message in (message for message, applies in checks.items() if applies):
            found.setdefault(message, []).append(n + 1)
    return [message.format(runs=run_list(numbers)) for message, numbers in found.items()]


def _fit_warnings(model: Model, fit: Fit) -> list[str]:
    spec, unit, warnings = model.spec, model.spec.time_unit, []
    if fit.t[0] > 0.02 * spec.duration or abs(fit.t[-1] - spec.duration) > 0.02 * spec.duration:
        warnings.append(
            f"Measurements cover {fit.t[0]:.4g} to {fit.t[-1]:.4g} {unit} of a {spec.duration:g} {unit} run. "
            "The response is fitted over those times only."
        )
    if len(blank := fit.t[~fit.estimated]):
        warnings.append(
            f"Too few runs were measured to estimate anything at {len(blank) / len(fit.t):.0%} of the times, "
            f"the first at {blank[0]:.4g} {unit} and the last at {blank[-1]:.4g} {unit}. They are left blank."
        )
    if np.isnan(fit.noise[fit.estimated]).any():
        where = " at some times" if fit.has_errors else ""
        warnings.append(
            f"There are no standard errors to give{where}: the model uses up every run, which leaves no residual "
            "degrees of freedom to measure the noise. Add runs to get them."
        )
    if model.prior.any():
        warnings.append(
            "The roughness penalty smooths the effect. The bands show noise, and not that smoothing's bias."
        )
    return warnings
