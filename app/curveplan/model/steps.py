"""Setpoints that are held in steps: when two are the same, and the nearest that is allowed."""

import numpy as np

from curveplan.model.arrays import Floats, Integers

# Coded setpoints closer than this are the same setting.
SAME_SETTING = 1e-9


def count_changes(x: Floats) -> Integers:
    """How often each run's setting changes. `x` has shape (runs, steps)."""
    return np.asarray((abs(np.diff(x, axis=1)) > SAME_SETTING).sum(axis=1))


def nearest(values: Floats, x: Floats) -> Floats:
    """Each entry of `x` as the nearest of the increasing `values`."""
    return np.asarray(values[np.searchsorted((values[1:] + values[:-1]) / 2, x)])
