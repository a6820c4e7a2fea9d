"""One factor's setting through one run, in physical units."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from curveplan.model import bases
from curveplan.model.arrays import Floats
from curveplan.model.spec import Factor, GivenCurve, Setting, Spec
from curveplan.model.steps import nearest


@dataclass(frozen=True)
class Curve:
    """A clamped B-spline over a run. A categorical factor's curve is its level's number, counted from 0.

    `times` has shape (breakpoints,), and `coefficients` (degree + breakpoints - 1,).
    """

    degree: int
    times: Floats
    coefficients: Floats

    @classmethod
    def constant(cls, value: float, duration: float) -> "Curve":
        return cls(0, np.array([0.0, duration]), np.array([value], dtype=float))

    @classmethod
    def in_basis(cls, factor: Factor, duration: float, coefficients: Floats) -> "Curve":
        return cls(factor.basis.order - 1, duration * bases.breakpoints(factor.basis, duration), coefficients)

    @classmethod
    def from_setting(cls, factor: Factor, duration: float, given: Setting) -> "Curve":
        if isinstance(given, GivenCurve):
            return cls(given.degree, np.array([0.0, *given.breakpoints[1:-1], duration]), np.array(given.coefficients))
        return cls.constant((factor.levels or []).index(given) if isinstance(given, str) else given, duration)

    def to_setting(self, factor: Factor) -> Setting:
        if factor.levels:
            return factor.levels[round(float(self.coefficients[0]))]
        if np.ptp(self.coefficients) == 0:
            return float(self.coefficients[0])
        return GivenCurve(degree=self.degree, breakpoints=self.times.tolist(), coefficients=self.coefficients.tolist())

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def __call__(self, times: Floats, derivative: int = 0) -> Floats:
        """Values at `times`. A step takes its new value at its breakpoint."""
        spline = BSpline.construct_fast(bases.clamp(self.times, self.degree), self.coefficients, self.degree)
        nudge = 0 if self.degree else bases.SAME_TIME * self.duration
        return np.asarray(spline(np.clip(times + nudge, 0, self.duration), nu=derivative))

    def outline(self) -> tuple[Floats, Floats]:
        """Times and values, each of shape (points,), to join by straight lines. A jump repeats its time."""
        if self.degree == 0:
            return np.repeat(self.times, 2)[1:-1], np.repeat(self.coefficients, 2)
        if self.degree == 1:
            return self.times, self.coefficients
        pieces = len(self.times) - 1
        times = np.interp(np.linspace(0, pieces, pieces * max(4, 96 // pieces) + 1), np.arange(pieces + 1), self.times)
        return times, self(times)

    def broken_limits(self, factor: Factor) -> list[str]:
        """The keys of the factor's limits that this curve breaks, with "range" for low and high."""
        slack, (times, values) = 1e-6 * (factor.high - factor.low), self.outline()
        changes, lengths = np.diff(values), np.diff(times)
        s, weights = bases.quadrature([], 1, [self.times / self.duration])
        mean = weights @ self(s * self.duration)
        moves = abs(changes) > slack
        is_gradual = self.degree > 0 and moves.any()
        broken = {
            "range": values.min() < factor.low - slack or values.max() > factor.high + slack,
            "max_rise": factor.max_rise is not None and (changes > factor.max_rise * lengths + slack).any(),
            "max_fall": factor.max_fall is not None and (-changes > factor.max_fall * lengths + slack).any(),
            "start": factor.start is not None and abs(values[0] - factor.start) > slack,
            "mean": factor.mean is not None and not factor.mean[0] - slack <= mean <= factor.mean[1] + slack,
            "values": factor.values is not None
            and (abs(nearest(np.array(factor.values), values) - values).max() > slack or is_gradual),
            "max_changes": factor.max_changes is not None and (moves.sum() > factor.max_changes or is_gradual),
        }
        return [key for key, is_broken in broken.items() if is_broken]

    def coefficients_in(self, factor: Factor) -> Floats | None:
        """The same curve in the factor's basis, shape (functions,), or None if that basis cannot draw it."""
        own = Curve.in_basis(factor, self.duration, self.coefficients)
        if np.ptp(self.coefficients) == 0:
            return np.full(factor.basis.functions, self.coefficients[0])
        is_alike = own.degree == self.degree and own.times.shape == self.times.shape
        if is_alike and abs(own.times - self.times).max() <= bases.SAME_TIME * self.duration:
            return self.coefficients
        s, _ = bases.quadrature([factor.basis], self.duration, [self.times / self.duration])
        functions, values = bases.evaluate(factor.basis, self.duration, s), self(s * self.duration)
        fitted = np.linalg.solve(functions.T @ functions, functions.T @ values).astype(float)
        return fitted if abs(functions @ fitted - values).max() < 1e-9 * (factor.high - factor.low) else None


# A run gives each factor's curve, by the factor's name.
Run = dict[str, Curve]


def run_from(spec: Spec, settings: dict[str, Setting]) -> Run:
    """The curves of these settings, from which a fixed factor may be left out."""
    return {f.name: Curve.from_setting(f, spec.duration, settings.get(f.name, f.low)) for f in spec.factors}
