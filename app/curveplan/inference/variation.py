"""How runs and individuals differ from the mean, in the structure's standard units.

A run has a curve of its own, which keeps its readings from passing for replicates. That curve is a sum of the ways in
which real runs differ, and the data say how much there is of each.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from scipy.optimize import nnls

from curveplan.inference.cells import Cells
from curveplan.inference.components import TILT
from curveplan.inference.mixed import Kernel, Unknown, Values
from curveplan.inference.structure import Mean, Structure
from curveplan.model.arrays import Floats

# Variances start at a few percent of the response's spread, and may be as small as rounding leaves readings.
_START, _LEAST, _MOST = -6.5, -20.0, 4.0
# A slight push away from zero: few runs often show no trace of a variance that is there.
_TILT = 0.1


class Source(StrEnum):
    """Stored fits hold these names."""

    RUN_LEVEL = "run level"  # higher throughout
    RUN_PACE = "run pace"  # faster
    RUN_START = "run start"  # with a head start
    RUN_GAIN = "run gain"  # growing further
    RUN_DRIFT = "run drift"  # a random walk
    RUN_SMOOTH = "run wobble"  # a smooth process, which changes over a fifth of the run
    OCCASION = "occasion"  # shared by the individuals of one reading
    SAMPLING = "chance"  # a multiple of the variance that a cell's own individuals give its mean
    FOLLOWED = "followed"  # the same individuals, measured again
    NOISE = "noise"  # these two stand in for sampling, where too few readings share a cell to show it
    RELATIVE_NOISE = "relative noise"


def _shapes(mean: Mean, structure: Structure) -> dict[Source, Floats]:
    """Ways for a whole run to differ, each of shape (moments,).

    None may follow the terms' fitted effects, or it would carry them into the model that a test compares with.
    """
    shapes = {Source.RUN_LEVEL: np.ones(len(mean.age))}
    if structure.has_curves:  # the divisors bring each to about the size of the others, so that one prior serves
        shapes[Source.RUN_PACE], shapes[Source.RUN_START] = mean.age * mean.slope, mean.slope / 4
        shapes[Source.RUN_GAIN] = (mean.grown - mean.grown[np.argmin(mean.age)]) / 2
    return shapes


def spread_features(mean: Mean, structure: Structure) -> Floats:
    """What the variance between individuals may follow: nothing, their size, and their speed of growth."""
    size = structure.centre / structure.spread + mean.value
    return np.column_stack([np.ones(len(size)), size**2, (mean.age * mean.slope) ** 2])


def fit_spread(cells: Cells, features: Floats, spread: float) -> Floats | None:
    """Weights of the features, from the scatter within cells. None where too few readings share a cell."""
    if cells.freedom.sum() < 4 or not cells.scatter.any():
        return None
    used = cells.freedom > 0
    seen, freedom = cells.scatter[used] / cells.freedom[used] / spread**2, cells.freedom[used]
    usual = float(np.average(seen, weights=freedom))
    weights, floor = np.array([usual, 0, 0]), np.array([0.003 * usual, 0, 0])
    if freedom.sum() >= 20 and not cells.is_single:
        for _ in range(4):
            precision = np.sqrt(freedom) / (features[used] @ weights)
            found = nnls(features[used] * precision[:, None], seen * precision)[0]
            weights = 0.2 * weights + 0.8 * np.maximum(found, floor)
    return weights


def kernels_of(
    cells: Cells, mean: Mean, structure: Structure, sampling: Floats | None, is_counted: bool
) -> list[Kernel]:
    """`sampling` is each cell's variance from its individuals, if that is known: by theory, if `is_counted`."""
    pairs, eye = cells.present[:, :, None] & cells.present[:, None, :], np.eye(cells.present.shape[1])

    def outer(values: Floats) -> Floats:
        return np.asarray(cells.padded(values)[:, :, None] * cells.padded(values)[:, None, :])

    def kernel(source: Source, blocks: Floats, *, is_between_runs: bool = False) -> Kernel:
        return Kernel(blocks, Unknown(source, _START, _LEAST, _MOST, tilt=_TILT), is_between_runs)

    if not structure.has_curves:  # one result a run cannot show whether its individuals' variance is right
        level = Unknown(Source.RUN_LEVEL, -1.5 if structure.baseline else _START, _LEAST, _MOST, tilt=TILT)
        known = [] if sampling is None else [Kernel(outer(np.sqrt(sampling)) * eye, Unknown(Source.SAMPLING, 0, 0, 0))]
        return [Kernel(pairs.astype(float), level, is_between_runs=True), *known]
    times = cells.padded(cells.times.clip(0) / structure.end)
    apart = np.sqrt(3) * abs(times[:, :, None] - times[:, None, :])
    whole = {source: outer(shape) for source, shape in _shapes(mean, structure).items()}
    whole[Source.RUN_DRIFT] = np.minimum(times[:, :, None], times[:, None, :])
    whole[Source.RUN_SMOOTH] = (1 + apart / 0.2) * np.exp(-apart / 0.2) * pairs
    kernels = [kernel(source, blocks, is_between_runs=True) for source, blocks in whole.items()]
    if sampling is None:
        size = spread_features(mean, structure)[:, 1]
        relative = outer(np.sqrt(size / size.mean() / cells.size)) * eye
        return [*kernels, kernel(Source.NOISE, outer(cells.size**-0.5) * eye), kernel(Source.RELATIVE_NOISE, relative)]
    # Cells in which none or all were counted agree exactly, which must not pass for less chance than theory gives.
    multiple = Unknown(Source.SAMPLING, 0, 0 if is_counted else -8, 3, width=0.7)
    return [
        *kernels,
        Kernel(outer(np.sqrt(sampling)) * eye, multiple),
        kernel(Source.OCCASION, pairs * eye),
        kernel(Source.FOLLOWED, outer(np.sqrt(sampling / np.median(sampling))) * np.exp(-apart)),
    ]


@dataclass(frozen=True)
class Variation:
    """The fitted variances, and the weights of `spread_features` for an individual, or a count's dispersion."""

    values: Values
    weights: list[float] | None
    dispersion: float = 1.0

    def _of(self, source: Source) -> float:
        return float(np.exp(self.values.get(source, -np.inf)))

    def between_runs(self, mean: Mean, structure: Structure, times: Floats) -> Floats:
        own = sum(self._of(source) * shape**2 for source, shape in _shapes(mean, structure).items())
        drift = self._of(Source.RUN_DRIFT) * times.clip(0) / structure.end
        return np.asarray(own + drift + self._of(Source.RUN_SMOOTH) + self._of(Source.OCCASION))

    def between_individuals(self, mean: Mean, structure: Structure) -> Floats:
        if self.weights is None:
            return np.zeros(len(mean.age))
        return np.asarray(spread_features(mean, structure) @ self.weights)
