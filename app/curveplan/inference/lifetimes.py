"""How the individuals of a cell differ in when they reach an event, each known only to lie within an interval.

An individual's log progress at its event is its cell's offset plus `size` × z, where z has median 0 and variance 1.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import log_expit, log_ndtr

from curveplan.model.arrays import Floats, Integers

# Development is about log-normal. Germination has longer tails, and lifespans have a tail of early deaths.
Law = Literal["normal", "logistic", "weibull"]
# The spread of pace between individuals, where there is one in each cell or all were found at the same check.
_LEAST = 0.02
# Deaths that come at random, at any age, spread by 1.3. A few early deaths and no later ones would give no bound.
_MOST = 1.5
# The log likelihood by which another law must beat the normal.
_EVIDENCE = 3.0
# In z, for derivatives by differences.
_NUDGE = 1e-3


def _logs(law: Law, z: Floats) -> tuple[Floats, Floats, Floats]:
    """The logarithms of the density, of the share that came before z, and of the share that come after it."""
    if law == "normal":
        return -(z**2 + np.log(2 * np.pi)) / 2, log_ndtr(z), log_ndtr(-z)
    if law == "logistic":
        before, after = log_expit((slope := np.pi / np.sqrt(3)) * z), log_expit(-slope * z)
        return before + after + np.log(slope), before, after
    log_hazard = (slope := np.pi / np.sqrt(6)) * z + np.log(np.log(2))
    # Past a hazard of 20 it goes on straight, so that one late individual cannot overflow.
    hazard = np.exp(log_hazard.clip(-30, 3)) * (1 + np.maximum(log_hazard - 3, 0))
    before = np.log(-np.expm1(-hazard)) + np.minimum(log_hazard + 30, 0)
    return np.minimum(log_hazard, 3) - hazard + np.log(slope), before, -hazard


@dataclass(frozen=True)
class Spread:
    law: Law
    size: float


@dataclass(frozen=True)
class Lives:
    """`count` individuals of a `cell` had the event after `low` and by `high`, which are equal if it was timed.

    They are times, or logs of progress. `low` is −∞ for the first check, and `high` is ∞ for those not seen to finish.
    """

    cell: Integers
    low: Floats
    high: Floats
    count: Floats

    def _sums(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.cell, self.count * values), dtype=float)

    @property
    def middles(self) -> Floats:
        """A rough offset for each cell."""
        low = np.where(np.isinf(self.low), self.high - 0.7, self.low)
        high = np.where(np.isinf(self.high), self.low, self.high)
        return self._sums((low + high) / 2) / self._sums(np.ones(len(low)))

    def likelihoods(self, spread: Spread, offsets: Floats) -> Floats:
        """Each cell's log likelihood."""
        low, high = (((own - offsets[self.cell]) / spread.size).clip(-1e3, 1e3) for own in (self.low, self.high))
        (density, before_low, after_low), (_, before_high, after_high) = (_logs(spread.law, z) for z in (low, high))
        # A difference of two shares is taken in the tail where they are small.
        larger, smaller = np.where(low + high < 0, [before_high, before_low], [after_low, after_high])
        within = larger + np.log(-np.expm1(np.minimum(smaller - larger, -1e-12)))
        return self._sums(np.where(self.high - self.low < 1e-6, density - np.log(spread.size), within))

    def about(self, spread: Spread, offsets: Floats) -> tuple[Floats, Floats]:
        """Where a step of Newton's method takes each offset, by at most three spreads, and the variance of that."""
        below, at, above = (self.likelihoods(spread, offsets + spread.size * z) for z in (-_NUDGE, 0, _NUDGE))
        score = (above - below) / (2 * _NUDGE)
        information = np.maximum((2 * at - above - below) / _NUDGE**2, np.maximum(abs(score) / 3, 1e-6))
        return offsets + spread.size * score / information, spread.size**2 / information

    def _fitted(self, law: Law, least: float) -> tuple[float, Spread]:
        """The likeliest spread, when each cell has an offset of its own, with its log likelihood."""
        offsets = self.middles
        misses = np.where(np.isinf(self.high), 0, self.high - offsets[self.cell])
        spread = Spread(law, max(float(np.sqrt(np.average(misses**2, weights=self.count))), least))
        for _ in range(12):
            offsets = self.about(spread, offsets)[0]
            tried = [self.likelihoods(Spread(law, spread.size * np.exp(u)), offsets).sum() for u in (-0.01, 0, 0.01)]
            score = (tried[2] - tried[0]) / 0.02
            step = score / max((2 * tried[1] - tried[0] - tried[2]) / 1e-4, 2 * abs(score), 1e-9)
            before, spread = spread, Spread(law, float(np.clip(spread.size * np.exp(step), least, max(least, _MOST))))
            if abs(np.log(spread.size / before.size)) < 0.003:
                break
        return float(self.likelihoods(spread, offsets).sum()), spread

    def spread(self) -> Spread:
        """From the cells in which at least two finished."""
        widths = (self.high - self.low)[np.isfinite(self.high - self.low)]
        finished = self._sums(np.isfinite(self.high) * 1.0)
        # If all came between the same two checks, they are taken to have filled that interval.
        least = max(_LEAST, float(np.median(widths)) / 4 if len(widths) else 0)
        if not (used := (finished >= 2)[self.cell]).any():
            return Spread("normal", least)
        cell = np.unique(self.cell[used], return_inverse=True)[1]
        own, events = Lives(cell, self.low[used], self.high[used], self.count[used]), finished[finished >= 2]
        laws: list[Law] = ["normal", "logistic", "weibull"] if np.median(events) >= 5 else ["normal"]
        fits = [own._fitted(law, least) for law in laws]
        best = max(fits, key=lambda fit: fit[0] + _EVIDENCE * (fit[1].law == "normal"))[1]
        return Spread(best.law, best.size * float(np.sqrt(events.sum() / (events - 1).sum())))
