"""One result a vial, as the analysis of a split plot sees it.

A term that differs only `between` runs is tested on the runs' means, and one that differs `within` them on what is
left. Each stratum's size of error is its own residual, so with equal numbers and normal errors the tests are exact.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curveplan.inference.doses import Doses
from curveplan.inference.estimation import Estimation
from curveplan.inference.links import Hazard, scale_of, smoothed, to_response, unit_variance
from curveplan.inference.parts import Part
from curveplan.inference.variation import Source
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers


@dataclass(frozen=True)
class Stratum:
    """Of a fit that has one cell for each series. A proportion can be looked at as a `hazard` instead."""

    fitted: Estimation
    hazard: Hazard | None = None

    @cached_property
    def y(self) -> Floats:
        """In standard units, shape (runs, slots). Counts are taken as they were seen, since a fit would blur them."""
        fitted, cells = self.fitted, self.fitted.cells
        if fitted.layout.options.response_kind not in ("count", "proportion"):
            return fitted.solution.problem.y
        linear = smoothed(scale_of(fitted.layout.options), cells.mean, cells.size)
        if self.hazard:  # with the logit's spread, which the fit's variances are in
            own = smoothed(self.hazard, cells.mean, cells.size)
            linear = linear.mean() + (own - own.mean()) * linear.std() / max(own.std(), 1e-9)
        return cells.padded((linear - fitted.structure.centre) / fitted.structure.spread)

    def _covariance(self, pool: Integers) -> Floats:
        """Within runs, shape (runs, slots, slots). Counts have the chance that the mean of their pool would give."""
        fitted, cells, solution = self.fitted, self.fitted.cells, self.fitted.solution
        own = {k.variance.name: np.exp(solution.values[k.variance.name]) * k.blocks for k in solution.problem.kernels}
        eye, scale = np.eye(cells.present.shape[1]), scale_of(fitted.layout.options)
        if fitted.layout.options.response_kind in ("count", "proportion"):
            total = np.bincount(pool, cells.size).astype(float)
            mean = to_response(scale, smoothed(scale, np.bincount(pool, cells.size * cells.mean) / total, total))
            chance = fitted.working.dispersion / (cells.size * unit_variance(scale, mean)[pool])
            own[Source.SAMPLING] = cells.padded(chance / fitted.structure.spread**2)[:, :, None] * eye
        own[Source.RUN_LEVEL] = eye * np.where(cells.present, 1e-10, 1)[:, :, None]
        return np.asarray(sum(own.values()))

    def _contribution(self, terms: Collection[int | None]) -> Floats:
        fitted = self.fitted
        own = [c.columns @ fitted.coefficients[c.name] for c in fitted.solution.problem.components if c.term in terms]
        return sum(own, 0 * self.y)

    def _flat(self, term: int, doses: Doses | None = None) -> Floats:
        """A term's columns for an effect that is the same at all times: shape (runs, slots, columns)."""
        whole = Waves(0, self.fitted.structure.end, 1)
        return self.fitted.columns(Part(term, "steady", whole, whole, doses=doses))

    def _first_order(self, term: int) -> Floats:
        """The same, as the fit has them."""
        own = [c for c in self.fitted.solution.problem.components if c.term == term]
        found = [c.columns for c in own if c.name in (f"{role} {term}" for role in ("steady", "pace", "tilt"))]
        return np.concatenate(found, axis=2) if found else self._flat(term)
