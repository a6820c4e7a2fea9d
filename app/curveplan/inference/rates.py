"""The development rate, and the figures that labs publish from it: threshold, degree-days and optimum."""

from dataclasses import dataclass, field, replace

import numpy as np

from curveplan.inference.estimation import Estimation
from curveplan.inference.layout import is_hollow
from curveplan.inference.links import scale_of, to_linear, to_response
from curveplan.inference.peaks import Interval, limits_of, optimum_of
from curveplan.inference.posterior import Posterior
from curveplan.inference.structure import RateScale, rate_from
from curveplan.model import units
from curveplan.model.arrays import Flags, Floats
from curveplan.model.packing import Array
from curveplan.model.spec import MINUTES, Spec

__all__ = ["Development", "Interval", "Milestone", "degree_days", "development_of", "own_logs", "with_milestone"]

_SETTINGS = 121
# The straight part of the rate curve is the first of these stretches that is straight, as shares of its fastest. One
# that has a peak goes to at most 80%, as is usual. The last is for a rate that sags.
_STRAIGHT = (0.15, 1.0), (0.15, 0.9), (0.15, 0.8), (0.15, 0.65), (0.0, 0.5), (0.0, 0.3)
# A rate that grows tenfold in fewer units than this is damage, which has no threshold. Development takes about 25 °C.
_STEEPEST = 10.0
# A rate, or its logarithm, is straight if it keeps within this share of its range of a line.
_EVEN = 0.1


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
    a rate below zero is a culture that shrinks. One `level` of a category has its rate relative to the average's.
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
    scale: RateScale = "linear"
    level: dict[str, int] = field(default_factory=dict)

    @property
    def is_extrapolated(self) -> bool:
        return self.threshold is not None and self.threshold.value < self.settings[0]

    @property
    def has_two_settings(self) -> bool:
        return is_hollow(self.spent)


def _coding(posterior: Posterior, name: str, level: int, columns: int = 1) -> Floats:
    """A level's contrasts, shape (1, contrasts), for a modifier with so many `columns` for each."""
    return units.contrasts(len(posterior.coefficients[name]) // columns + 1)[[level]]


def own_logs(posterior: Posterior, role: str, level: dict[str, int]) -> Floats:
    """Draws of what these levels of categories add to the logarithm of the pace, or to the size."""
    own = [m for m in posterior.structure.modifiers if m.role == role and m.factor in level]
    return np.asarray(posterior.drawn({m.name: _coding(posterior, m.name, level[m.factor]) for m in own}, 1)[0])


def _rates(posterior: Posterior, settings: Floats, level: dict[str, int]) -> Floats:
    """Not yet cut off at zero: shape (settings, 1 + draws)."""
    structure = posterior.structure
    rows = structure.rate_rows(settings)
    for modifier, own in structure.own_rate_rows(settings).items():
        if modifier.factor in level:
            rows[modifier.name] = np.kron(
                _coding(posterior, modifier.name, level[modifier.factor], own.shape[1]), own
            ).astype(float)
    rates = rate_from("log" if structure.rate_scale == "log" else "signed", posterior.drawn(rows, len(settings)))[0]
    return np.asarray(structure.tempo * rates * np.exp(own_logs(posterior, "pace", level)))


def _line(settings: Floats, rates: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Each draw's slope, and the setting at which its line reaches zero."""
    slope, level = np.polyfit(settings[used], rates[used], 1)
    return slope, -level / np.where(slope > 0, slope, 1e-12)


def _tenfold(settings: Floats, rates: Floats, shares: Floats) -> Interval | None:
    """For a rate on the log scale that rises evenly, by at least three times. Fitted where the runs were."""
    logs, seen = np.log10(rates), shares > 0
    slope, level = np.polyfit(settings[seen], logs[seen], 1)
    is_even = abs(level[0] + slope[0] * settings - logs[:, 0])[seen].max() < _EVEN * np.ptp(logs[:, 0])
    rise = Interval.of(slope)
    if not is_even or rise.lower <= 0 or np.ptp(logs[:, 0]) < np.log10(3):
        return None
    return Interval(1 / rise.value, 1 / rise.upper, 1 / rise.lower)


def _with_rise(found: Development, rates: Floats) -> Development:
    """With the threshold and Q10 of the stretch in which the rate rises."""
    settings, best, peak = found.settings, rates[:, 0], int(rates[:, 0].argmax())
    if found.scale == "log" and (tenfold := _tenfold(settings, rates, found.spent)):
        q10 = Interval(*(10 ** min(10 / own, 300) for own in (tenfold.value, tenfold.upper, tenfold.lower)))
        found = replace(found, tenfold=tenfold, q10=q10)
    if found.has_two_settings or (found.tenfold and found.tenfold.value < _STEEPEST):
        return found
    for bottom, top in _STRAIGHT[0 if peak == _SETTINGS - 1 else 2 :]:
        used = (best >= bottom * best.max()) & (best <= top * best.max()) & (np.arange(_SETTINGS) <= peak)
        if used.sum() >= _SETTINGS // 6:
            slope, zero = _line(settings, rates, used)
            bow = abs(slope[0] * (settings - zero[0]) - best)[used].max() / best.max()
            goes_on = found.lower[settings <= zero[0]].max(initial=0) > 0.1  # plainly, below where the line stops
            if bow < (_EVEN / 2 if top > 0.8 else _EVEN) and not goes_on:
                break
    else:
        return found
    threshold = Interval.of(zero)
    if (slope > 0).mean() <= 0.975 or threshold.upper - threshold.lower >= 4 * np.ptp(settings):
        return found
    rise = np.polyfit(settings[used], np.log10(np.maximum(rates[used], 0.01 * best.max())), 1)[0]
    q10 = found.q10 or Interval.of(10 ** (10 * rise).clip(-300, 300))
    return replace(found, threshold=threshold, straight=(float(settings[used][0]), float(settings[used][-1])), q10=q10)


def development_of(
    spec: Spec, posterior: Posterior, fitted: Estimation, level: dict[str, int] | None = None
) -> Development:
    """For a fit that has a clock, at the average of the levels unless one `level` is named."""
    is_last = np.diff(fitted.cells.series, append=-1) != 0
    levels, spent = fitted.exposed.levels, fitted.exposed.spent[is_last].sum(axis=0)
    clock, level = posterior.structure.clock, level or {}
    assert clock is not None
    settings = np.linspace(clock.waves.low, clock.waves.high, _SETTINGS)
    average, reference = _rates(posterior, settings, {}), units.middle(spec.factor(clock.factor))
    best, usual = average[:, 0], _rates(posterior, np.array([reference]), {})[0]
    if np.quantile(usual, 0.01) < (0 if clock.scale == "log" else 0.05) * best.max():
        reference, usual = float(settings[best.argmax()]), average[best.argmax()]
    rates = _rates(posterior, settings, level) if level else average
    relative = rates.clip(None if clock.scale == "signed" else 0, np.inf) / np.maximum(usual, 1e-3 * abs(usual[0]))
    lower, upper = np.quantile(relative[:, 1:], [0.025, 0.975], axis=1)
    shares = np.bincount(np.interp(levels, settings, np.arange(_SETTINGS)).round().astype(int), spent, _SETTINGS)
    found = Development(
        factor=clock.factor,
        settings=settings,
        rate=relative[:, 0],
        lower=lower,
        upper=upper,
        spent=shares / shares.sum(),
        reference=reference,
        pace=float(usual[0]),
        threshold=None,
        straight=None,
        optimum=optimum_of(settings, rates),
        scale=clock.scale,
        level=level,
    )
    found = _with_rise(found, rates)
    if found.has_two_settings or (clock.scale == "log" and not found.optimum):
        return found
    lowest, highest, breadth = limits_of(settings, rates, reaches_zero=clock.scale != "log")
    return replace(found, lower_limit=lowest, upper_limit=highest, breadth=breadth)


def drawn_landmarks(posterior: Posterior, development: Development) -> dict[str, Floats]:
    """Draws of its threshold and its optimum, estimate first. All are NaN for one that it lacks."""
    settings, rates = development.settings, _rates(posterior, development.settings, development.level)
    low, high = development.straight or (-np.inf, np.inf)
    return {
        "threshold": _line(settings, rates, (settings >= low) & (settings <= high))[1]
        + (0 if development.threshold else np.nan),
        "optimum": settings[rates.argmax(axis=0)] + (0 if development.optimum else np.nan),
    }


def degree_days(spec: Spec, posterior: Posterior, development: Development, linear: float | None) -> Interval | None:
    """Until the event, or until G first reaches `linear` on the link's scale. None where the data cannot say."""
    if development.straight is None:
        return None
    structure, settings = posterior.structure, development.settings
    used = (settings >= development.straight[0]) & (settings <= development.straight[1])
    slope, age = _line(settings, _rates(posterior, settings, development.level), used)[0], np.ones(1)
    if linear is not None:
        ages = np.linspace(posterior.youngest, posterior.oldest, 400)
        size = own_logs(posterior, "size", development.level)
        grown, origin = posterior.drawn(structure.growth_rows(ages), len(ages)), structure.origin
        grown = grown + size if origin is None else origin + np.exp(size) * (grown - origin)
        above = structure.centre + structure.spread * grown - linear
        crosses = above[1:] * above[0] <= 0
        if not crosses[:, 0].any() or crosses.any(axis=0).mean() < 0.99:
            return None
        first, draw = crosses.argmax(axis=0), np.arange(above.shape[1])
        before, after = above[first, draw], above[first + 1, draw]
        age = ages[first] + (ages[1] - ages[0]) * (before / (before - after + 1e-300)).clip(0, 1)
    return Interval.of(age / np.maximum(slope, 1e-12) * spec.duration * MINUTES[spec.time_unit] / MINUTES["d"])


def with_milestone(development: Development, posterior: Posterior, fitted: Estimation) -> Development:
    """For curves it is a round size, about half way from where the response starts to the furthest that it gets."""
    linear = size = None
    if posterior.structure.baseline:
        scale = scale_of(fitted.layout.options)
        curve = posterior.growth(np.linspace(max(posterior.youngest, 0), posterior.oldest, 100))
        half = to_response(scale, np.array([(curve[0] + curve[abs(curve - curve[0]).argmax()]) / 2]))[0]
        if scale == "logit":
            half = min(max(half, 0.01), 0.99)
        magnitude = np.log10(max(np.ptp(curve) if scale == "linear" else half, 1e-300))
        size = float(round(half, 1 - int(np.floor(magnitude)) - (scale == "linear")))
        linear = to_linear(scale, size)
    needed = degree_days(fitted.layout.spec, posterior, development, linear)
    return replace(development, milestone=Milestone(size, needed) if needed else None)
