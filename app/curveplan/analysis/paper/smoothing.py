"""Turn each run's readings into a curve in the response basis, and say where that curve can be trusted."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.model import bases, caps
from curveplan.model.arrays import Flags, Floats
from curveplan.model.consistency import breakpoint_faults
from curveplan.model.errors import InputError
from curveplan.model.spec import Basis

# A smoothed value is left out if its variance is more than this many times a single reading's.
_MOST_LEVERAGE = 25
_LARGEST_DEFAULT = 20


def response_basis(family: str, size: int) -> Basis:
    """A Fourier basis, or B-splines that are cubic where the size allows."""
    if family == "fourier":
        return Basis(family="fourier", size=size)
    return Basis(degree=min(3, size - 1), breakpoints=max(2, size - 2))


@dataclass(frozen=True)
class ResponseSpace:
    """An orthonormalised basis on the stretch of time from `start` to `end`."""

    basis: Basis
    duration: float
    start: float
    end: float

    @classmethod
    def covering(cls, basis: Basis, duration: float, first: float, last: float) -> "ResponseSpace":
        """On the whole run if the readings nearly span it, and otherwise on their own span."""
        if basis.functions > caps.RESPONSE_FUNCTIONS:
            raise InputError(
                f"A response basis can have {caps.RESPONSE_FUNCTIONS} functions at most.", "response_basis"
            )
        if faults := list(breakpoint_faults(basis.breakpoints, duration, ("response_basis",))):
            raise InputError.of(faults)
        margin = duration if isinstance(basis.breakpoints, list) else 0.15 * duration
        start = 0.0 if 0 <= first <= margin else first
        return cls(basis, duration, start, duration if duration - margin <= last <= duration else last)

    def at(self, times: Floats) -> Floats:
        functions = bases.evaluate(self.basis, self.duration, (times - self.start) / (self.end - self.start))
        return functions @ bases.orthonormaliser(self.basis, self.duration)


@dataclass(frozen=True)
class Smoothed:
    """A run's curve on a grid, NaN where its readings cannot support it, and how well it fits them."""

    values: Floats
    squared_error: float
    spare_readings: int


def smooth(space: ResponseSpace, runs: Iterable[Readings], grid: Floats) -> Iterator[Smoothed]:
    """Least squares for each run. A curve reaches at most one usual interval beyond its first and last reading."""
    wanted = space.at(grid)
    for _, group in groupby(runs, key=lambda readings: readings.times.tobytes()):
        alike = list(group)
        left, sizes, right = np.linalg.svd(space.at(alike[0].times), full_matrices=False)
        solid = sizes > 1e-9 * sizes[0]
        left, sizes, right = left[:, solid], sizes[solid], right[solid]
        within = wanted @ right.T
        determined = np.linalg.norm(wanted - within @ right, axis=1) <= 1e-7 * np.linalg.norm(wanted, axis=1)
        steady = ((within / sizes) ** 2).sum(axis=1) <= _MOST_LEVERAGE
        usable = determined & steady & reaches(alike[0], grid, space.duration)
        for readings in alike:
            projected = left.T @ readings.values
            error = float(((readings.values - left @ projected) ** 2).sum())
            yield Smoothed(np.where(usable, within @ (projected / sizes), np.nan), error, len(left) - len(sizes))


def reaches(readings: Readings, grid: Floats, duration: float) -> Flags:
    """Grid times between a run's first and last reading, or just outside."""
    slack = min(0.999 * readings.interval, 0.05 * duration) + 1e-9 * duration
    return np.asarray((grid >= readings.times[0] - slack) & (grid <= readings.times[-1] + slack))


def finest_basis(family: str, runs: list[Readings], duration: float, grid: Floats) -> Basis:
    """The size with the least generalised cross-validation error, among those that the usual run can support."""
    usual = float(np.median([len(run.times) for run in runs]))
    sample = [run.sparse() for run in runs if len(run.times) >= usual / 2][:: max(1, len(runs) // 24)]
    inside = np.array([(grid >= run.times[0]) & (grid <= run.times[-1]) for run in sample])
    largest = int(min(_LARGEST_DEFAULT, max(2 * usual // 3, min(4, usual))))
    rounding = 1e-20 * sum(float(run.values @ run.values) for run in sample)
    best, least = response_basis(family, 1), np.inf
    for size in range(1, largest + 1, 2 if family == "fourier" else 1):
        space = ResponseSpace.covering(response_basis(family, size), duration, grid[0], grid[-1])
        curves = list(smooth(space, sample, grid))
        if size > 2 and np.isnan([curve.values for curve in curves])[inside].mean() > 0.03:
            continue
        spare = sum(curve.spare_readings for curve in curves)
        score = (sum(curve.squared_error for curve in curves) + rounding) / spare**2 if spare else 0.0
        if score < least or size <= 4:
            best, least = space.basis, score
    return best
