"""The development rate, and the figures that labs publish from it: threshold, degree-days and optimum."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from curveplan.inference.clock import last_times
from curveplan.inference.estimation import Estimation
from curveplan.inference.posterior import Posterior
from curveplan.inference.structure import combined
from curveplan.model import units
from curveplan.model.arrays import Flags, Floats
from curveplan.model.packing import Array
from curveplan.model.spec import MINUTES, Spec

_DRAWS, _SETTINGS = 1000, 121
# The straight part of the rate curve lies between these shares of its fastest. A rate that is still rising at the
# highest setting is straight up to there.
_STRAIGHT = 0.15, 0.8


@dataclass(frozen=True)
class Interval:
    """An estimate, and its 95% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def of(cls, draws: Floats) -> "Interval":
        """The first draw is the estimate."""
        return cls(float(draws[0]), *np.quantile(draws[1:], [0.025, 0.975]).tolist())


@dataclass(frozen=True)
class Milestone:
    """Degree-days above the threshold until the event, or until the response first reaches `size`."""

    size: float | None
    degree_days: Interval


@dataclass(frozen=True)
class Development:
    """The rate at each of `settings`, relative to that at `reference`, and the runs' share of time `spent` there.

    `reference` is the middle of the range, unless almost nothing develops there. `pace` is the rate there in the
    structure's own units. The threshold is where the line through the settings in `straight` reaches zero.

    The rate stops at the `lower_limit` and `upper_limit`, and is at least 80% of its fastest over `breadth` units. It
    rises `q10` times in ten units. One that rises by equal multiples throughout does so `tenfold` in so many units,
    which for death by heat is the z value. Each is None where the data do not support it. On the `scale` "signed",
    a rate below zero is a culture that shrinks.
    """

    factor: str
    settings: Array
    rate: Array
    lower: Array
    upper: Array
    spent: Array
    reference: float
    pace: float
    threshold: Interval | None
    straight: tuple[float, float] | None
    optimum: Interval | None
    milestone: Milestone | None = None
    lower_limit: Interval | None = None
    upper_limit: Interval | None = None
    breadth: Interval | None = None
    q10: Interval | None = None
    tenfold: Interval | None = None
    scale: Literal["linear", "signed", "log"] = "linear"

    @property
    def is_extrapolated(self) -> bool:
        return self.threshold is not None and self.threshold.value < self.settings[0]

    @property
    def has_two_settings(self) -> bool:
        return _is_hollow(self.spent)


def _is_hollow(shares: Floats) -> bool:
    """Whether the runs spent next to no time in the middle seven tenths of their settings."""
    margin = round(0.15 * len(shares))
    return bool(shares[margin:-margin].sum() < 0.02 * shares.sum())


def _draws(posterior: Posterior, rows: dict[str, Floats], length: int) -> Floats:
    """Σ rows × coefficients, shape (length, 1 + draws), with the estimate first."""
    noise = np.insert(posterior.noise(_DRAWS), 0, 0, axis=1)
    return np.asarray(combined(rows, posterior.coefficients, length)[:, None] + posterior.loadings(rows) @ noise)


def _rates(posterior: Posterior, settings: Floats) -> Floats:
    """Not yet cut off at zero."""
    return 1 + _draws(posterior, posterior.structure.rate_rows(settings), len(settings))


def _line(settings: Floats, rates: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Each draw's slope, and the setting at which its line reaches zero."""
    slope, level = np.polyfit(settings[used], rates[used], 1)
    return slope, -level / np.where(slope > 0, slope, 1e-12)


def development_of(spec: Spec, posterior: Posterior, fitted: Estimation) -> Development:
    """For a fit that has a clock."""
    cells = fitted.cells
    is_last = cells.times == last_times(cells.run, cells.times)[cells.run]
    levels, spent = fitted.exposed.levels, fitted.exposed.spent[is_last].sum(axis=0)
    clock = posterior.structure.clock
    assert clock is not None
    settings = np.linspace(clock.waves.low, clock.waves.high, _SETTINGS)
    rates, reference = _rates(posterior, settings), units.middle(spec.factor(clock.factor))
    best, usual = rates[:, 0], _rates(posterior, np.array([reference]))[0]
    if np.quantile(usual, 0.01) < 0.05 * best.max():
        reference, usual = float(settings[best.argmax()]), rates[best.argmax()]
    relative = np.maximum(rates, 0) / np.maximum(usual, 1e-3 * best.max())
    lower, upper = np.quantile(relative[:, 1:], [0.025, 0.975], axis=1)

    peaks = rates.argmax(axis=0)
    falls = np.minimum(*(rates[peaks[0]] - rates[[0, -1]])) > 0
    optimum = Interval.of(settings[peaks]) if falls.mean() > 0.99 else None

    top = _STRAIGHT[1] if peaks[0] < _SETTINGS - 1 or best[-1] - best[-13] < 0.03 * np.ptp(best) else 1.0
    used = (best >= _STRAIGHT[0] * best.max()) & (best <= top * best.max()) & (np.arange(_SETTINGS) <= peaks[0])
    threshold = straight = None
    nearest = np.interp(levels, settings, np.arange(_SETTINGS)).round().astype(int)
    shares = np.bincount(nearest, spent, _SETTINGS).astype(float)
    if used.sum() >= _SETTINGS // 6 and not _is_hollow(shares):
        slope, zero = _line(settings, rates, used)
        found = Interval.of(zero)
        if (slope > 0).mean() > 0.995 and found.upper - found.lower < 2 * np.ptp(settings):
            threshold, straight = found, (float(settings[used][0]), float(settings[used][-1]))
    return Development(
        *(clock.factor, settings, relative[:, 0], lower, upper, shares / shares.sum()),
        *(reference, float(usual[0]), threshold, straight, optimum),
    )


def degree_days(spec: Spec, posterior: Posterior, development: Development, linear: float | None) -> Interval | None:
    """Until the event, or until G first reaches `linear` on the link's scale. None where the data cannot say."""
    if development.straight is None:
        return None
    structure, settings = posterior.structure, development.settings
    used = (settings >= development.straight[0]) & (settings <= development.straight[1])
    slope, age = _line(settings, _rates(posterior, settings), used)[0], np.ones(1)
    if linear is not None:
        ages = np.linspace(posterior.youngest, posterior.oldest, 400)
        above = structure.centre + structure.spread * _draws(posterior, structure.growth_rows(ages), len(ages)) - linear
        crosses = above[1:] * above[0] <= 0
        if not crosses[:, 0].any() or crosses.any(axis=0).mean() < 0.99:
            return None
        first, draw = crosses.argmax(axis=0), np.arange(above.shape[1])
        before, after = above[first, draw], above[first + 1, draw]
        age = ages[first] + (ages[1] - ages[0]) * (before / (before - after + 1e-300)).clip(0, 1)
    return Interval.of(age / np.maximum(slope, 1e-12) * spec.duration * MINUTES[spec.time_unit] / MINUTES["d"])
