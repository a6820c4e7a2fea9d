"""What each level of a category or group has of its own: a pace, a size and a rate curve."""

import numpy as np

from curveplan.inference.estimation import Estimation
from curveplan.inference.layout import MANY_LEVELS
from curveplan.inference.peaks import Interval
from curveplan.inference.posterior import Posterior
from curveplan.inference.rates import development_of, drawn_landmarks, own_logs, with_milestone
from curveplan.inference.result import Level, Result
from curveplan.model.arrays import Floats


def _multiples(result: Result, factor: str, role: str) -> Floats | None:
    posterior: Posterior = result.posterior
    if factor in result.groups and factor not in result.confounded:
        posterior = posterior.between_vials
    structure, count = posterior.structure, len(result.spec.factor(factor).levels or [])
    if not any((modifier.factor, modifier.role) == (factor, role) for modifier in structure.modifiers):
        return None
    logs = np.array([own_logs(posterior, role, {factor: k}) for k in range(count)])
    if role == "size" and structure.origin is None:
        return np.exp(structure.spread * logs) if result.scale == "log" else None
    return np.asarray(np.exp(logs))


def pace_draws(result: Result, factor: str) -> Floats | None:
    """Joint draws of each level's pace, as a multiple of the average level's: shape (levels, 1 + draws).

    It is the pace at the runs' average setting. None if the fit has none, as with one amount for each run.
    """
    return _multiples(result, factor, "pace")


def size_draws(result: Result, factor: str) -> Floats | None:
    """The same for the size at a given age. None too for a response that has no true zero."""
    return _multiples(result, factor, "size")


def landmark_draws(result: Result, factor: str) -> dict[str, Floats]:
    """The same for each level's "threshold" and "optimum". Empty unless the levels have rate curves of their own."""
    posterior = result.posterior.between_vials if factor in result.groups else result.posterior
    curves = [own.development for own in result.levels if own.factor == factor and own.development]
    if not curves or not any(own.factor == factor and own.role == "tilt" for own in posterior.structure.modifiers):
        return {}
    found = [drawn_landmarks(posterior, own) for own in curves]
    return {name: np.array([own[name] for own in found]) for name in found[0]}


def levels_of(result: Result, fitted: Estimation) -> list[Level]:
    found = []
    for factor in result.spec.factors:
        paces, sizes = pace_draws(result, factor.name), size_draws(result, factor.name)
        for k, name in enumerate(factor.levels or []):
            development = None
            if result.development and paces is not None and len(paces) <= MANY_LEVELS:
                development = development_of(result.spec, result.posterior, fitted, {factor.name: k})
                development = with_milestone(development, result.posterior, fitted)
            pace, size = (None if own is None else Interval.of(own[k]) for own in (paces, sizes))
            found.append(Level(factor.name, name, pace, size, development))
    return found
