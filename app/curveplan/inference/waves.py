"""The one basis of the fits. With variances that fall with frequency, cosines make a Gaussian process of low rank."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curveplan.model.arrays import Floats


@dataclass(frozen=True)
class Waves:
    """`count` cosines of rising frequency on [low, high], each with mean square 1. The first is constant.

    Cosines are flat at their ends, so those lie a `margin` of the interval beyond it.
    """

    low: float
    high: float
    count: int
    margin: float = 0.25

    @cached_property
    def frequencies(self) -> Floats:
        """In radians over the interval."""
        return np.pi * np.arange(self.count) / (1 + 2 * self.margin)

    def share(self, x: Floats) -> Floats:
        """From 0 at `low` to 1 at `high`."""
        return (x - self.low) / (self.high - self.low)

    def _angles(self, x: Floats) -> Floats:
        return np.asarray((self.share(x) + self.margin).clip(0, 1 + 2 * self.margin)[..., None] * self.frequencies)

    def at(self, x: Floats) -> Floats:
        """Shape (*x.shape, count)."""
        return np.asarray(np.cos(self._angles(x)) * np.where(self.frequencies > 0, np.sqrt(2), 1))

    def slopes(self, x: Floats) -> Floats:
        return np.asarray(-np.sqrt(2) * np.sin(self._angles(x)) * self.frequencies / (self.high - self.low))

    def with_line(self, x: Floats) -> Floats:
        """As `at`, with a straight line from -1 to 1 after the constant: shape (*x.shape, count + 1)."""
        values = self.at(x)
        return np.concatenate([values[..., :1], 2 * self.share(x)[..., None] - 1, values[..., 1:]], axis=-1)

    def slopes_with_line(self, x: Floats) -> Floats:
        slopes = self.slopes(x)
        return np.concatenate([slopes[..., :1], slopes[..., :1] + 2 / (self.high - self.low), slopes[..., 1:]], axis=-1)
