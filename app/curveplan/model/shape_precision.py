"""How well runs would place a hump, a knee or a sensitive window, by a model linearised at what is known of them.

A run's result is a + ∫ w(u) (b d(x) + c x) ds. d bends at k. w is flat, or a Gaussian bump with a centre and a width
on an axis u, which is time or developmental age. Times and settings are coded.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import expit

from curveplan.model import bases, daily, units
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve
from curveplan.model.organism import guess_of
from curveplan.model.spec import Organism, Spec

# The parameters, in order: a, b, c, then k, the centre and the width.
_SIZE, _PLACES = 6, slice(3, 6)
# A run's noise, as a share of the effect's size: that of an effect that a dozen runs only just found.
_NOISE = 0.25
# A knee is rounded over about a twentieth of the range, since no organism's is sharp.
_ROUNDING = 0.05
# A hump's coded standard deviation. This gives five levels across a range where its top is unknown, and 0.6 only four.
_HUMP = 0.4


class LinearShape:
    """One guess at the shape: `lean`, from -1 to 1, moves the bend and the window across what is plausible.

    It has the interface of `LinearClock`. The `target` is the variance of each place, relative to its prior's.
    """

    def __init__(self, spec: Spec, lean: float) -> None:
        known, clock = spec.organism or Organism(), spec.clock_factor
        assert clock is not None  # a consistent spec has one
        self.factor, self.shape, self.window = daily.as_summed(spec, clock), known.shape, known.window
        self.guess = guess_of(spec, self.factor)
        self.times = np.array([1.0])
        spreads = np.ones(_SIZE)
        if shape := known.shape:
            spreads[3] = max((shape.give_or_take or 0) / units.half_range(self.factor), 0.15)
            self.bend = float(np.clip(units.to_coded(self.factor, shape.at) + lean * spreads[3] / 2, -0.9, 0.9))
        if window := known.window:
            self.width = (window.end - window.start) / spec.duration / 3
            self.centre = (window.start + window.end) / spec.duration / 2 + lean * self.width
            spreads[4:] = self.width
        self.prior: Floats = np.diag(spreads**-2.0)
        wanted = np.zeros(_SIZE)
        wanted[_PLACES] = [bool(known.shape), bool(known.window), bool(known.window)]
        self.target: Floats = self.prior * wanted

    def of_runs(self, settings: Floats, s: Floats, weights: Floats) -> Floats:
        """Each run's information, shape (runs, 6, 6), for `settings` of shape (runs, nodes) at the nodes `s`."""
        dose, by_bend = self._dose(settings)
        z, w = np.zeros_like(settings), np.broadcast_to(weights, settings.shape)
        if self.window:
            axis = np.broadcast_to(s, settings.shape)
            if self.window.axis == "age":
                rates = self.guess.rates / np.interp(0, self.guess.settings, self.guess.rates)
                w = np.interp(settings, self.guess.settings, rates) * weights
                axis = w.cumsum(axis=1) - w / 2
            z = (axis - self.centre) / self.width
            w = w * np.exp(-(z**2) / 2) / (self.width * np.sqrt(2 * np.pi))
        by_window = [dose * z / self.width, dose * (z**2 - 1) / self.width] if self.window else [z, z]
        integrals = [(w * part).sum(axis=1) for part in (dose, settings, by_bend, *by_window)]
        rows = np.column_stack([np.ones(len(settings)), *integrals]) / _NOISE
        return np.asarray(rows[:, :, None] * rows[:, None, :])

    def _dose(self, x: Floats) -> tuple[Floats, Floats]:
        """d, which spans about 1 over the range, and its derivative in k."""
        if self.shape is None:
            return x / 2, np.zeros_like(x)
        if self.shape.kind == "hump":
            # Not a parabola, whose top would be placed best by the range's ends, where a real hump is unlike one.
            z = (x - self.bend) / _HUMP
            return np.exp(-(z**2) / 2), np.exp(-(z**2) / 2) * z / _HUMP
        sign = 1 if self.shape.kind == "knee above" else -1
        past, reach = sign * (x - self.bend) / _ROUNDING, 1 - sign * self.bend
        return _ROUNDING * np.logaddexp(0, past) / reach, -sign * expit(past) / reach

    def information(self, curves: Iterable[Curve]) -> Floats:
        """The prior, plus what runs with these summed curves tell."""
        total = self.prior.copy()
        for curve in curves:
            s, weights = bases.quadrature([], 1, [curve.times / curve.duration, np.linspace(0, 1, 97)], 1)
            total += self.of_runs(units.to_coded(self.factor, curve(s * curve.duration))[None], s, weights)[0]
        return total


def linear_shapes(spec: Spec) -> list[LinearShape]:
    """Three guesses, since runs chosen for one would all sit on the same spot. None if no shape or window is known."""
    known = spec.organism or Organism()
    return [LinearShape(spec, lean) for lean in (-1, 0, 1)] if known.shape or known.window else []
