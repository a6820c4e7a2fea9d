"""What labs report of a curve against a setting, from joint draws of it: its optimum, limits and breadth."""

from dataclasses import dataclass

import numpy as np

from curveplan.inference.events import first_crossing
from curveplan.model.arrays import Floats

# A figure is given if this share of the draws have it.
_SURE = 0.975
# A rate has a peak if this share of them do.
_LIKELY = 0.8
# The breadth is where the curve is at least this share of its peak, as is usual in thermal biology.
_BROAD = 0.8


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


def if_sure(draws: Floats) -> Interval | None:
    """From draws that are NaN where they lack the figure."""
    has = np.isfinite(draws)
    return Interval.of(draws[has]) if has[0] and has.mean() > _SURE else None


def has_peak(values: Floats) -> float:
    """The probability that both ends are below the peak. `values` has shape (settings, 1 + draws), estimate first."""
    return float((values[values[:, 0].argmax()] > values[[0, -1]].max(axis=0)).mean())


def optimum_of(settings: Floats, values: Floats) -> Interval | None:
    """If a rate clearly falls above it, and probably below. All rates fall in the cold, if not within the runs."""
    falls = (values[values[:, 0].argmax()] > values[-1]).mean() > _SURE
    return Interval.of(settings[values.argmax(axis=0)]) if falls and has_peak(values) > _LIKELY else None


def _falls_to(settings: Floats, values: Floats, share: float, side: int) -> Floats:
    """The first setting on one `side` of its peak at which each draw is down to this share of it, or NaN."""
    settings, values = settings[::side], values[::side].T
    after = np.where(np.arange(len(settings)) >= values.argmax(axis=1)[:, None], values, values.max(axis=1)[:, None])
    return np.asarray(settings[0] + (settings[1] - settings[0]) * first_crossing(-after, -share * values.max(axis=1)))


def limits_of(
    settings: Floats, values: Floats, *, reaches_zero: bool
) -> tuple[Interval | None, Interval | None, Interval | None]:
    """The lower limit, upper limit and breadth. A curve that never `reaches_zero` ends at 2% of its peak."""
    if (values.max(axis=0) > 0).mean() < _SURE:
        return None, None, None
    lower, upper = (if_sure(_falls_to(settings, values, 0 if reaches_zero else 0.02, side)) for side in (-1, 1))
    return lower, upper, if_sure(_falls_to(settings, values, _BROAD, 1) - _falls_to(settings, values, _BROAD, -1))
