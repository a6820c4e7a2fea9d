"""The one place where physical units meet coded ones, in which a factor's range is [-1, 1]."""

from math import prod
from typing import TypeVar

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.spec import Factor, Spec, Term
from curveplan.model.steps import SAME_SETTING, nearest

Value = TypeVar("Value", float, Floats)


def half_range(factor: Factor) -> float:
    """A fixed factor has no range, and is coded as its distance from its value."""
    return (factor.high - factor.low) / 2 or 1.0


def middle(factor: Factor) -> float:
    return (factor.high + factor.low) / 2


def to_coded(factor: Factor, physical: Value) -> Value:
    return (physical - middle(factor)) / half_range(factor)


def to_physical(factor: Factor, coded: Floats) -> Floats:
    """Setpoints in the factor's unit, with rounding error removed at its limits: shape (..., functions)."""
    values = middle(factor) + half_range(factor) * coded
    if factor.resolution:
        values = np.round(values / factor.resolution) * factor.resolution
    digits = 13 - int(np.floor(np.log10(max(abs(factor.low), abs(factor.high)))))
    values = np.clip(np.round(values, digits), factor.low, factor.high) + 0.0
    if factor.values:
        values = nearest(np.array(factor.values), values)
    if factor.start is not None:
        values[..., 0] = factor.start
    if factor.max_changes is not None:  # rounding error must not pass for a change
        for j in range(1, values.shape[-1]):
            is_held = abs(coded[..., j] - coded[..., j - 1]) <= SAME_SETTING
            values[..., j] = np.where(is_held, values[..., j - 1], values[..., j])
    return values


def effect_scale(spec: Spec, term: Term) -> float:
    """Multiply a coded coefficient function by this to get it per unit of each factor and of time."""
    factors = [spec.factor(name) for name in term.factors]
    return 1 / (spec.duration * prod(half_range(factor) for factor in factors if not factor.levels))


def contrasts(levels: int) -> Floats:
    """Scaled Helmert coding, shape (levels, levels - 1): columns are orthogonal, with mean 0 and mean square 1.

    Two levels become -1 and +1, and no criterion depends on the order of the levels.
    """
    level, column = np.arange(levels)[:, None], np.arange(1, levels)
    helmert = np.where(level < column, -1.0, np.where(level == column, column, 0.0))
    return np.asarray(helmert / np.sqrt((helmert**2).mean(axis=0)))
