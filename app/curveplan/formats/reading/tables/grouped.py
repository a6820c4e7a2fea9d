"""Sums and extremes among the entries that share a number, such as those of one run. Each entry gets its own."""

import numpy as np

from curveplan.model.arrays import Floats, Integers


def largest(values: Floats, groups: Integers) -> Floats:
    """NaN if its group has none."""
    found = np.full(groups.max() + 1, np.nan)
    np.fmax.at(found, groups, values)
    return found[groups]


def smallest(values: Floats, groups: Integers) -> Floats:
    return -largest(-values, groups)


def widest(values: Floats, groups: Integers) -> float:
    """The most by which the values of any one group differ."""
    ends = np.full((2, groups.max() + 1), np.nan)
    np.fmin.at(ends[0], groups, values)
    np.fmax.at(ends[1], groups, values)
    return float(np.nanmax(ends[1] - ends[0], initial=0))


def running_sums(values: Floats, groups: Integers) -> Floats:
    """Each entry's sum with the earlier ones of its group."""
    order = np.argsort(groups, kind="stable")
    sums = np.cumsum(values[order])
    return np.asarray((sums - (sums - values[order])[np.searchsorted(groups[order], groups[order])])[np.argsort(order)])


def occurrence(groups: Integers) -> Integers:
    """How many earlier entries its group has."""
    return (running_sums(np.ones(len(groups)), groups) - 1).astype(np.int64)


def previous(values: Floats, groups: Integers, first: Floats | float) -> Floats:
    """The value of the entry before each one in its group."""
    order = np.argsort(groups, kind="stable")
    return np.where(occurrence(groups) == 0, first, np.roll(values[order], 1)[np.argsort(order)])
