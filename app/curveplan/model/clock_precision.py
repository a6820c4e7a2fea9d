"""How well runs would predict other histories, by the clock y(t) = G(∫₀ᵗ r(x(s)) ds) linearised at a guess.

r and G are P-splines. A reading's row is its derivative in their coefficients: G′ times the run's exposure to each
rate spline, then G′ times its age for the run's own random pace, then the growth splines at that age.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from curveplan.model import bases, daily, units
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run
from curveplan.model.errors import InputError
from curveplan.model.organism import guess_of
from curveplan.model.spec import Sampling, Spec

RATE_SPLINES = 7
GROWTH_SPLINES = 16
PACE = RATE_SPLINES
# Standard deviations: of one individual, as a share of the response's whole rise, and of a run's pace.
READING_NOISE = 0.05
PACE_NOISE = 0.04
_MOST_TIMES = 12


class LinearClock:
    """The clock's parameters, prior and sampling plan for one spec. Times and settings are coded.

    `rates` holds the rate splines and then the rate itself, at the guess's settings. `growth` holds the slope and
    then the growth splines, at its ages. Reading t is at times[t], with the root precision trust[t].
    """

    def __init__(self, spec: Spec) -> None:
        if (factor := spec.clock_factor) is None:
            raise InputError("A development clock needs a factor with a range. Add one.", "factors")
        self.spec, self.factor = spec, daily.as_summed(spec, factor)
        self.guess = guess = guess_of(spec, self.factor)
        self.rates = np.column_stack([guess.rates.mean() * _splines(RATE_SPLINES, len(guess.rates)), guess.rates])
        self.growth = np.column_stack([guess.slopes, _splines(GROWTH_SPLINES, len(guess.ages))])
        self.growth *= np.sqrt(guess.present)[:, None]
        plan = spec.sampling or Sampling(times=(spec.duration * np.linspace(0.1, 1, 10)).tolist(), animals=5)
        # Neighbouring times tell much the same, so a dense plan is pooled.
        groups = np.array_split(np.array(plan.times) / spec.duration, min(len(plan.times), _MOST_TIMES))
        self.times = np.minimum([group.mean() for group in groups], 1)
        animals = plan.animals * plan.vials * len(spec.combinations)
        self.trust = np.sqrt([animals * len(group) for group in groups]) / READING_NOISE
        self.prior: Floats = block_diag(_smoothness(RATE_SPLINES, 0.5), 1.0, _smoothness(GROWTH_SPLINES, 0.08))

    def rows(self, settings: Floats, s: Floats, weights: Floats) -> Floats:
        """Shape (runs, times, parameters), for coded `settings` of shape (runs, nodes) at the quadrature nodes `s`."""
        exposures = (weights * (s < self.times[:, None])) @ _read(self.rates, (settings + 1) / 2)
        growth = _read(self.growth, exposures[..., PACE] / self.guess.ages[-1])
        return np.concatenate([growth[..., :1] * exposures, growth[..., 1:]], axis=-1)

    def of_runs(self, settings: Floats, s: Floats, weights: Floats) -> Floats:
        """What each run tells after allowing for its own pace: shape (runs, parameters, parameters)."""
        rows = self.trust[:, None] * self.rows(settings, s, weights)
        own = rows.transpose(0, 2, 1) @ rows
        own -= own[:, :, PACE, None] * own[:, None, PACE] / (own[:, PACE, PACE, None, None] + PACE_NOISE**-2)
        own[:, PACE] = own[:, :, PACE] = 0
        return own

    def information(self, curves: Iterable[Curve]) -> Floats:
        """The prior, plus what runs with these summed curves tell.

        Shape (parameters, parameters), as are `prior` and `target`.
        """
        total = self.prior.copy()
        for curve in curves:
            s, weights = bases.quadrature([], 1, [curve.times / curve.duration, self.times])
            settings = units.to_coded(self.factor, curve(s * curve.duration))
            total += self.of_runs(settings[None], s, weights)[0]
        return total

    @cached_property
    def target(self) -> Floats:
        """The mean of row × rowᵀ over the histories to predict: constant settings, drifts and slow waves."""
        s, weights = bases.quadrature([], 1, [np.linspace(0, 1, 9), self.times])
        constants = np.linspace(-0.95, 0.95, 11)[:, None] + 0 * s
        changing = 0.9 * np.array([2 * s - 1, np.cos(2 * np.pi * s), np.sin(2 * np.pi * s)])
        rows = self.rows(np.vstack([constants, changing, -changing]), s, weights).reshape(-1, len(self.prior))
        rows[:, PACE] = 0
        return np.asarray(rows.T @ rows / len(rows))

    def variance(self, runs: Sequence[Run]) -> float:
        information = self.information(daily.summed(self.spec, run, self.factor.name, 24) for run in runs)
        return float(np.trace(np.linalg.solve(information, self.target)))


def clock_variance(spec: Spec, runs: Sequence[Run]) -> float:
    """The mean variance of the clock's predictions from any runs, under the spec's `organism` and `sampling`.

    Its scale rests on assumed noise, so use ratios: the root of one is how much narrower intervals should get.
    """
    return LinearClock(spec).variance(runs)


def _splines(count: int, points: int) -> Floats:
    """Cubic B-splines on equally spaced knots, at equally spaced points: shape (points, count)."""
    knots = np.arange(-3, count + 1) / (count - 3)
    return np.asarray(BSpline.construct_fast(knots, np.eye(count), 3)(np.linspace(0, 1, points)))


def _smoothness(count: int, bend: float) -> Floats:
    """The precision of coefficients of about 1 whose second differences are about `bend`."""
    differences = np.diff(np.eye(count), 2, axis=0) / bend
    return np.asarray(differences.T @ differences + np.eye(count))


def _read(table: Floats, shares: Floats) -> Floats:
    """Interpolate between the rows of a table that runs from 0 to 1."""
    position = np.clip(shares, 0, 1) * (len(table) - 1)
    row = np.minimum(position.astype(int), len(table) - 2)
    return np.asarray(table[row] + (position - row)[..., None] * (table[row + 1] - table[row]))
