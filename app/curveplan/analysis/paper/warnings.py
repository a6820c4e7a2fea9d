"""What a person should know before they trust a fit."""

import numpy as np

from curveplan.analysis.paper.result import Fit
from curveplan.analysis.paper.smoothing import reaches
from curveplan.analysis.readings import Readings
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.matrix import Model, rank
from curveplan.model.spec import Basis
from curveplan.model.wording import run_list

_THIN = 5


def missing_runs(model: Model, z: Floats, present: Integers) -> list[str]:
    """Raises InputError, saying what is lost, if the runs that are present cannot estimate the model."""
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


def run_warnings(model: Model, runs: dict[int, Readings], fit: Fit, basis: Basis) -> list[str]:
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


def fit_warnings(model: Model, fit: Fit) -> list[str]:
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
