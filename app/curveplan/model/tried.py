"""How long any run spent at or beyond each level of each factor, and how far other histories go past that."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from curveplan.model.arrays import Flags, Floats
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

Side = Literal["above", "below"]
SIDES: dict[Side, int] = {"above": 1, "below": -1}
# So levels are a twentieth of the range apart: 0.75 °C for 15 to 30 °C, about what an incubator wanders by.
LEVELS = 21
# A prediction is far from what was tried if it spends this many times as long at a level. Tolerated times change
# about tenfold in a few degrees, so this is within a degree or two of what was seen.
FAR = 4.0
# A level that was held for this share of a run is one that the organisms can live at, for any length of time.
_LASTING = 0.5


def stays(is_beyond: Flags) -> tuple[Floats, Floats]:
    """The longest unbroken stay so far, and the total so far, in steps. All have the shape (..., steps)."""
    total = is_beyond.cumsum(axis=-1, dtype=np.int32)
    unbroken = total - np.maximum.accumulate(np.where(is_beyond, 0, total), axis=-1)
    return np.maximum.accumulate(unbroken, axis=-1), total


@dataclass(frozen=True)
class Stays:
    """The most that any run spent at or beyond each of the increasing `levels`, in the spec's time unit.

    `longest` is without a break and `total` in all. Their shape is (2, levels): at or above, then at or below.
    """

    levels: Array
    longest: Array
    total: Array


@dataclass(frozen=True)
class Excess:
    """A history spends `time` on one `side` of `level`, where no run spent more than `tried`."""

    factor: str
    side: Side
    level: float
    is_unbroken: bool
    time: float
    tried: float

    @property
    def ratio(self) -> float:
        return self.time / self.tried


@dataclass(frozen=True)
class Exposures:
    """The exposures that were tried, for each factor with numbers, with its daily patterns added.

    It judges lengths of time. A level outside the range that was tried counts as the nearest one inside it.
    """

    factors: dict[str, Stays]

    @classmethod
    def of(cls, spec: Spec, histories: Histories, until: Floats | None = None) -> "Exposures":
        """Each run counts up to its entry of `until`, in the spec's unit: 0 leaves it out. By default, to the end."""
        end, found = histories.span * spec.duration, {}
        until = np.full(histories.runs, end) if until is None else np.minimum(until, end)
        for name in (factor.name for factor in spec.factors if not factor.levels and not factor.daily):
            values = histories.summed(spec, name)
            step = end / values.shape[1]
            is_seen = np.arange(values.shape[1]) * step < until[:, None]
            levels = np.linspace(values[is_seen].min(), values[is_seen].max(), LEVELS)
            dust, most = 1e-9 * abs(levels).max(), np.zeros((2, 2, LEVELS))
            for side, sign in enumerate(SIDES.values()):
                for k, level in enumerate(levels):
                    for kind, counts in enumerate(stays(is_seen & (sign * (values - level) >= -dust))):
                        most[kind, side, k] = np.minimum(counts[:, -1] * step, until).max()
            found[name] = Stays(levels, *most)
        return cls(found)

    def ratios(self, spec: Spec, histories: Histories, times: Floats) -> Floats:
        """How many times the exposure that was tried each run has had by each time, at worst: shape (runs, times).

        0 is for runs that keep to levels that were held for long. Above `FAR`, a prediction is guesswork.
        """
        return self._compared(spec, histories, times)[0]

    def beyond(self, spec: Spec, histories: Histories, until: float | None = None) -> list[Excess | None]:
        """For each run, where it goes furthest past what was tried by `until`, or None if it goes past nothing."""
        return self._compared(spec, histories, np.array([until or histories.span * spec.duration]))[1]

    def _compared(self, spec: Spec, histories: Histories, times: Floats) -> tuple[Floats, list[Excess | None]]:
        ratios, end = np.zeros((histories.runs, len(times))), histories.span * spec.duration
        worst: list[Excess | None] = [None] * histories.runs
        for name, tried in self.factors.items():
            values = histories.summed(spec, name)
            edges = np.linspace(0, end, values.shape[1] + 1)
            # A history has two levels' grace, since the response changes little over a tenth of the range.
            grace = 2 * (tried.levels[1] - tried.levels[0]) + 1e-9 * abs(tried.levels).max()
            for row, (side, sign) in enumerate(SIDES.items()):
                for k in np.flatnonzero(tried.longest[row] < _LASTING * tried.longest.max()):
                    level = float(tried.levels[k] + sign * grace)
                    for is_unbroken, counts in zip((True, False), stays(sign * (values - level) > 0), strict=True):
                        most = float((tried.longest if is_unbroken else tried.total)[row, k])
                        spent = np.array([np.interp(times, edges, np.r_[0, own]) for own in counts]) * edges[1]
                        for n in np.flatnonzero(spent[:, -1] / most > np.maximum(ratios[:, -1], 1)):
                            worst[n] = Excess(name, side, level, is_unbroken, float(spent[n, -1]), most)
                        ratios = np.maximum(ratios, spent / most)
        return ratios, worst
