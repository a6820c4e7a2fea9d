"""The paper's estimator, B̂ = M⁻¹ZᵀQY, for the runs that are present."""

from dataclasses import dataclass

import numpy as np

from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import block_directions, remove_blocks
from curveplan.model.matrix import Model


@dataclass(frozen=True)
class Estimator:
    """Linear maps from the runs' responses to the estimates, and to the residuals."""

    estimate: Floats
    residual: Floats

    @classmethod
    def of(cls, model: Model, z: Floats, present: Integers) -> "Estimator | None":
        """None if the runs `present`, which index the rows of `z`, cannot estimate the model."""
        inverse = model.covariance(z[present], present)
        if inverse is None:
            return None
        blocks = block_directions(model.spec, present)
        centred = remove_blocks(blocks, z[present])
        estimate = inverse @ centred.T
        return cls(estimate, remove_blocks(blocks, np.eye(len(present))) - centred @ estimate)

    @property
    def covariance(self) -> Floats:
        """For unit noise: the sandwich M⁻¹ZᵀQZM⁻¹, which is M⁻¹ without a penalty."""
        return self.estimate @ self.estimate.T

    @property
    def freedom(self) -> float:
        """Residual degrees of freedom. Less than one counts as none."""
        freedom = round(float((self.residual**2).sum()), 6)
        return freedom if freedom >= 1 else 0.0
