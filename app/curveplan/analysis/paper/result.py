"""A fit to measured curves, and what can be read from it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from curveplan.model import units
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.curves import Run
from curveplan.model.faces import Face
from curveplan.model.matrix import Model

GRID = np.linspace(0, 1, 101)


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
        readers = np.asarray(np.linalg.solve(model.transform.T, readers.T).T)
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
