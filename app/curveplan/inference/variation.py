"""How runs and individuals differ from the mean, in the structure's standard units.

A run has a curve of its own, which keeps its readings from passing for replicates. That curve is a sum of the ways in
which real runs differ, and the data say how much there is of each.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from curveplan.inference.cells import Cells
from curveplan.inference.mixed import Unknown, Values
from curveplan.inference.structure import Mean, Structure
from curveplan.model.arrays import Floats

# Variances start at a few percent of the response's spread, and may be as small as rounding leaves readings.
_START, _LEAST, _MOST = -6.5, -20.0, 4.0
# A slight push away from zero: few runs often show no trace of a variance that is there.
_TILT = 0.1


def _shapes(mean: Mean, structure: Structure) -> dict[str, Floats]:
    """Ways for a whole run to differ: higher throughout, faster, with a head start, or growing further.

    None may follow the terms' fitted effects, or it would carry them into the model that a test compares with.
    """
    shapes = {"run level": np.ones(len(mean.age))}
    if structure.baseline and structure.baseline.count > 1:
        start = mean.grown[np.argmin(mean.age)]
        shapes |= {"run pace": mean.age * mean.slope, "run start": mean.slope / 4, "run gain": (mean.grown - start) / 2}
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
    cells: Cells, mean: Mean, structure: Structure, chance: Floats | None
) -> tuple[dict[str, Floats], dict[str, Unknown]]:
    """Kernels of shape (runs, slots, slots), and their variances' priors. `chance` is each cell's, if that is known."""
    pairs, eye = cells.present[:, :, None] & cells.present[:, None, :], np.eye(cells.present.shape[1])

    def outer(values: Floats) -> Floats:
        return np.asarray(cells.padded(values)[:, :, None] * cells.padded(values)[:, None, :])

    kernels = {name: outer(shape) for name, shape in _shapes(mean, structure).items()}
    if chance is not None:
        kernels["chance"] = outer(np.sqrt(chance)) * eye
    if len(kernels) > 2:
        times = cells.padded(cells.times.clip(0) / structure.end)
        apart = np.sqrt(3) * abs(times[:, :, None] - times[:, None, :])
        kernels["run drift"] = np.minimum(times[:, :, None], times[:, None, :])
        kernels["run wobble"] = (1 + apart / 0.2) * np.exp(-apart / 0.2) * pairs
        kernels["occasion"] = pairs * eye
        if chance is None:
            size = spread_features(mean, structure)[:, 1]
            kernels["noise"] = outer(cells.size**-0.5) * eye
            kernels["relative noise"] = outer(np.sqrt(size / size.mean() / cells.size)) * eye
            del kernels["occasion"]
        else:  # the same individuals, measured again
            kernels["followed"] = outer(np.sqrt(chance / np.median(chance))) * np.exp(-apart)
    is_alone = len(kernels) <= 2
    unknowns = {name: Unknown(_START, _LEAST, _MOST, tilt=_TILT) for name in kernels}
    if is_alone:
        unknowns["run level"] = Unknown(-1.5 if structure.baseline else _START, _LEAST, _MOST, tilt=0.25)
    unknowns["chance"] = Unknown(0, 0, 0) if is_alone else Unknown(0, -8, 3, width=0.7)
    return kernels, unknowns


@dataclass(frozen=True)
class Variation:
    """The fitted variances, and the weights of `spread_features` for an individual, or a count's dispersion."""

    values: Values
    weights: list[float] | None
    dispersion: float = 1.0

    def _of(self, name: str) -> float:
        return float(np.exp(self.values.get(name, -np.inf)))

    def between_runs(self, mean: Mean, structure: Structure, times: Floats) -> Floats:
        own = sum(self._of(name) * shape**2 for name, shape in _shapes(mean, structure).items())
        drift = self._of("run drift") * times.clip(0) / structure.end
        return np.asarray(own + drift + self._of("run wobble") + self._of("occasion"))

    def between_individuals(self, mean: Mean, structure: Structure) -> Floats:
        if self.weights is None:
            return np.zeros(len(mean.age))
        return np.asarray(spread_features(mean, structure) @ self.weights)
