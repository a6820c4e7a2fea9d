"""How runs, vials and individuals differ from the mean, in the structure's standard units.

A run has a curve of its own, which keeps its readings from passing for replicates. That curve is a sum of the ways in
which real runs differ, and the data say how much there is of each. Where a run holds several groups, each vial has
such a curve too.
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
# The most by which runs' gains and paces may differ, as a share, for each run that there is. In simulations of four or
# five runs a larger gain stood in for the growth curve, which then collapsed, and a larger pace for a clock's bend.
_GAIN, _PACE = 0.025, 0.03


class Source(StrEnum):
    """Stored fits hold these names."""

    RUN_LEVEL = "run level"  # higher throughout
    RUN_PACE = "run pace"  # faster
    RUN_START = "run start"  # with a head start
    RUN_GAIN = "run gain"  # growing further
    RUN_DRIFT = "run drift"  # a random walk
    RUN_SMOOTH = "run wobble"  # a smooth process, which changes over a fifth of the run
    VIAL_LEVEL = "vial level"
    VIAL_PACE = "vial pace"
    VIAL_GAIN = "vial gain"
    VIAL_SMOOTH = "vial wobble"
    OCCASION = "occasion"  # shared by the individuals of one reading
    SAMPLING = "chance"  # a multiple of the variance that a cell's own individuals give its mean
    FOLLOWED = "followed"  # the same individuals, measured again
    NOISE = "noise"  # these two stand in for sampling, where too few readings share a cell to show it
    RELATIVE_NOISE = "relative noise"


# The ways in which vials differ, and those of runs that they are like.
_LIKE_RUNS = {
    Source.VIAL_LEVEL: Source.RUN_LEVEL,
    Source.VIAL_PACE: Source.RUN_PACE,
    Source.VIAL_GAIN: Source.RUN_GAIN,
    Source.VIAL_SMOOTH: Source.RUN_SMOOTH,
}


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
    """Weights of the features, from the scatter within cells. None where too few readings share a cell.

    One result a vial keeps to one variance, with which its tests are the textbook's.
    """
    if cells.freedom.sum() < 4 or not cells.scatter.any():
        return None
    used = cells.freedom > 0
    seen, freedom = cells.scatter[used] / cells.freedom[used] / spread**2, cells.freedom[used]
    usual = float(np.average(seen, weights=freedom))
    weights, floor = np.array([usual, 0, 0]), np.array([0.003 * usual, 0, 0])
    if freedom.sum() >= 20 and not (cells.is_single and cells.vials is not None):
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
    limits = {Source.RUN_GAIN: 2 * _GAIN} | ({Source.RUN_PACE: _PACE} if structure.clock else {})

    def outer(values: Floats) -> Floats:
        return np.asarray(cells.padded(values)[:, :, None] * cells.padded(values)[:, None, :])

    def kernel(source: Source, blocks: Floats, *, is_between_runs: bool = False) -> Kernel:
        most = min(2 * np.log(limits.get(source, np.inf) * len(cells.measured)), _MOST)
        return Kernel(blocks, Unknown(source, _START, _LEAST, most, tilt=_TILT), is_between_runs)

    if not structure.has_curves:  # one result a run cannot show whether its individuals' variance is right
        start = -1.5 if structure.baseline else _START
        kernels = [Kernel(pairs.astype(float), Unknown(Source.RUN_LEVEL, start, _LEAST, _MOST, tilt=TILT), True)]
        if cells.vials is not None:
            kernels.append(Kernel(cells.vials, Unknown(Source.VIAL_LEVEL, start - 1, _LEAST, _MOST, tilt=_TILT)))
        if sampling is not None:
            kernels.append(Kernel(outer(np.sqrt(sampling)) * eye, Unknown(Source.SAMPLING, 0, 0, 0)))
        elif cells.vials is not None and (cells.vials * (1 - eye)).any():
            kernels.append(kernel(Source.NOISE, outer(cells.size**-0.5) * eye))
        return kernels
    times = cells.padded(cells.times.clip(0) / structure.end)
    apart = np.sqrt(3) * abs(times[:, :, None] - times[:, None, :])
    whole = {source: outer(shape) for source, shape in _shapes(mean, structure).items()}
    whole[Source.RUN_DRIFT] = np.minimum(times[:, :, None], times[:, None, :])
    whole[Source.RUN_SMOOTH] = (1 + apart / 0.2) * np.exp(-apart / 0.2) * pairs
    kernels = [kernel(source, blocks, is_between_runs=True) for source, blocks in whole.items()]
    if cells.vials is not None:
        kernels += [kernel(source, whole[like] * cells.vials) for source, like in _LIKE_RUNS.items()]
    if sampling is None:
        size = spread_features(mean, structure)[:, 1]
        relative = outer(np.sqrt(size / size.mean() / cells.size)) * eye
        return [*kernels, kernel(Source.NOISE, outer(cells.size**-0.5) * eye), kernel(Source.RELATIVE_NOISE, relative)]
    # Cells in which none or all were counted agree exactly, which must not pass for less chance than theory gives.
    multiple = Unknown(Source.SAMPLING, 0, 0 if is_counted else -8, 3, width=0.7)
    if cells.individuals is None:  # unlabelled ones may still be the same
        series = cells.padded(cells.series)
        same = series[:, :, None] == series[:, None, :]
    else:  # most of what sets an individual apart stays with it, so little is new at each reading
        own = np.sqrt(np.einsum("nii->ni", cells.individuals) + ~cells.present)
        same = cells.individuals / (own[:, :, None] * own[:, None, :])
        multiple = Unknown(Source.SAMPLING, -1, -8, 3, width=2)
    return [
        *kernels,
        Kernel(outer(np.sqrt(sampling)) * eye, multiple),
        kernel(Source.OCCASION, pairs * eye),
        kernel(Source.FOLLOWED, outer(np.sqrt(sampling / np.median(sampling))) * np.exp(-apart) * same),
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
        """With that between vials."""
        sizes = {like: self._of(source) for source, like in _LIKE_RUNS.items()}
        shapes = _shapes(mean, structure) | {Source.RUN_SMOOTH: np.ones(1), Source.OCCASION: np.ones(1)}
        own = sum((self._of(source) + sizes.get(source, 0)) * shape**2 for source, shape in shapes.items())
        drift = self._of(Source.RUN_DRIFT) * times.clip(0) / structure.end
        return np.asarray(own + drift)

    def between_individuals(self, mean: Mean, structure: Structure) -> Floats:
        if self.weights is None:
            return np.zeros(len(mean.age))
        return np.asarray(spread_features(mean, structure) @ self.weights)
