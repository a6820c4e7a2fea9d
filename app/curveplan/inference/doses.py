"""How strongly each setting acts: the *dose*. A line is one, and so are a hump, a knee and a steep rise.

Here u is the setting, coded from −1 to 1 over the range that was tried.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.packing import Array

Family = Literal["line", "parabola", "knee above", "knee below", "steep above", "steep below", "both ends", "curve"]

# A table reaches half the range beyond either end, and has a point on every knee.
_U = np.linspace(-2, 2, 161)
IS_TRIED = abs(_U) < 1.001
KNEES = np.linspace(-0.8, 0.8, 17)
# exp(k u), from nearly straight to tenfold in a tenth of the range.
STEEPNESS = np.geomspace(1.2, 12, 21)


@dataclass(frozen=True)
class Doses:
    """Functions of a setting as a table, `values` of shape (doses, settings), which is read by linear interpolation."""

    settings: Array
    values: Array

    @classmethod
    def over(cls, tried: Floats, values: Floats) -> "Doses":
        return cls((tried.max() + tried.min() + np.ptp(tried) * _U) / 2, values)

    def at(self, settings: Floats) -> Floats:
        """From shape (runs, steps) to (runs, doses, steps)."""
        place = np.interp(settings, self.settings, np.arange(len(self.settings)))
        below = np.minimum(place.astype(int), len(self.settings) - 2)
        found = self.values[:, below] + np.diff(self.values)[:, below] * (place - below)
        return np.asarray(found.transpose(1, 0, 2))


@dataclass(frozen=True)
class Candidate:
    """One shape: a sum of the doses in `values`, with its `prior` probability. `at` is a knee's u, or a rise's k.

    With a window, a few knees and rises stand for their neighbours too, which saves work. `in_window` is the
    multiple of its prior that a candidate then has.
    """

    family: Family
    prior: float
    values: Floats
    at: float = 0.0
    in_window: float = 1.0


def _table(*functions: Floats) -> Floats:
    """Each with the line's average and range over the settings tried, so that one prior serves for their sizes."""
    values = np.array(functions)
    tried = values[:, IS_TRIED]
    return np.asarray(2 * (values - tried.mean(axis=1, keepdims=True)) / np.ptp(tried, axis=1, keepdims=True))


LINE = _table(_U)
# What a smooth curve has beyond a line: a square, then ever smaller cosines.
CURVATURE = _table(_U**2, *(np.cos(np.pi * k * (_U.clip(-1.5, 1.5) + 1.5) / 3) for k in range(3, 9)))
CURVATURE *= np.array([1, *(0.6 * (3 / np.arange(3, 9)) ** 1.5)])[:, None]


def heat_knees(shares: Floats) -> Floats:
    """At these shares of the range, functions that rise from 0 at a knee to 1 at the top: shape (len(shares), 4).

    Above its optimum a trait falls much faster than it rose, which a curve of even smoothness would take for chance.
    Exponentials fitted as well, but overshot between the settings.
    """
    knees, rounding = np.array([0.6, 0.7, 0.8, 0.9]), 0.03
    return np.asarray(rounding * np.logaddexp(0, (shares[:, None] - knees) / rounding) / (1 - knees))


def _steep(k: float) -> Floats:
    return np.asarray(np.exp(k * _U.clip(-1.5, 1.5)))


def _family(family: Family, prior: float, places: Iterable[float]) -> list[Candidate]:
    def table(at: float) -> Floats:
        sign = 1 if family.endswith("above") else -1
        return _table(np.maximum(sign * (_U - at), 0) if family.startswith("knee") else _steep(sign * at))

    own = list(places)
    stride = 2 if family.startswith("knee") else 4
    stands_for = len(own) / len(own[::stride])
    return [
        Candidate(family, prior / len(own), table(at), at, stands_for * (k % stride == 0)) for k, at in enumerate(own)
    ]


def _one_sided(knees: Floats, steepness: Floats, prior: float) -> list[Candidate]:
    """Heat does its harm in a narrower range than cold, and is studied more: it has three fifths of the `prior`."""
    return [
        *_family("knee above", 0.35 * prior, knees),
        *_family("knee below", 0.25 * prior, knees),
        *_family("steep above", 0.25 * prior, steepness),
        *_family("steep below", 0.15 * prior, steepness),
    ]


@cache
def candidates() -> list[Candidate]:
    """For fitting, with the line first."""
    ends = [_table(_steep(-cold), _steep(hot)) for cold in (2.5, 6) for hot in (3, 7)]
    falls = heat_knees((_U + 1) / 2).T
    return [
        Candidate("line", 0.3, LINE),
        Candidate("parabola", 0.09, np.vstack([LINE, CURVATURE[:1]])),
        # Most thermal performance curves rise slowly and fall fast.
        *(Candidate("parabola", 0.03, _table(_U, _steep(k))) for k in (1.5, 3, 6)),
        *_one_sided(KNEES, STEEPNESS, 0.36),
        *(Candidate("both ends", 0.045 / len(ends), values) for values in ends),
        Candidate("parabola", 0.07, np.vstack([LINE, CURVATURE[:1] / 2, _table(*falls)]), in_window=0),
        Candidate("curve", 0.045, np.vstack([LINE, CURVATURE]), in_window=0),
    ]


@cache
def basic_doses() -> Floats:
    """Twelve that are orthonormal over the settings tried, and make up any candidate to within 4% of its range."""
    values = np.vstack([candidate.values for candidate in candidates()])
    mixes, sizes, _ = np.linalg.svd(values[:, IS_TRIED], full_matrices=False)
    return np.asarray((mixes / sizes).T[:12] @ values)


def _thermal() -> list[Candidate]:
    """What traits usually do over their whole range, and a parabola fits too poorly to find in five or six runs."""
    share = (_U + 1) / 2
    peaks = [
        np.where(share < peak, rise, np.interp(peak, share, rise) * (1 - fall * (share - peak) / (1 - peak)))
        for rise in (share, -np.expm1(-2.2 * share))
        for peak in (0.65, 0.85)
        for fall in (0.35, 0.7, 1.1)
    ]
    plateaus = [
        (_U - hot).clip(0) / (1 - hot) + cold * (-0.5 - _U).clip(0) for hot in (0.3, 0.6) for cold in (0.4, 1, 1.6)
    ]
    switches = [np.tanh((_U - pivot) / 0.4) for pivot in (-0.3, 0, 0.25, 0.5)]
    kinds = (0.13, peaks), (0.04, plateaus), (0.03, switches)
    return [Candidate("curve", prior / len(own), _table(values)) for prior, own in kinds for values in own]


@cache
def probes(*, is_fine: bool) -> list[Candidate]:
    """For testing, with the line first. Each is one dose, so that it spends one degree of freedom."""
    if not is_fine:
        bent = Candidate("parabola", 0.1, CURVATURE[:1])
        return [Candidate("line", 0.6, LINE), bent, *_one_sided(KNEES[4:-4:4], STEEPNESS[12:13], 0.3)]
    # Parabolas all round the circle are together the textbook's F test.
    angles = np.pi * np.arange(1, 24) / 24
    return [
        Candidate("line", 0.22, LINE),
        *(Candidate("parabola", 0.45 / len(angles), np.cos(a) * LINE + np.sin(a) * CURVATURE[:1]) for a in angles),
        *_one_sided(KNEES[2:-2:2], STEEPNESS[4::8], 0.13),
        *_thermal(),
    ]
