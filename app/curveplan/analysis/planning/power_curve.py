"""Power at any number of runs and animals, from a few hundred p-values at a dozen sizes.

A p-value's normal score z is taken to be normal about

    μ = offset + √((n₀ − lost) log(1 + signal × gain)) × ((n − lost) / (n₀ − lost))^bend

for n runs of m animals, where gain = (1 + share) / (1 + share × m₀ / m), and n₀ and m₀ are the design's own. Of the 1,
a part may be between vials, and that and the share fall with their number. With a bend of ½ that is how a likelihood
ratio grows. Each size may also stray from the curve. Only a p-value's bin is used,
so the shape of the tails does not matter. The posterior is sampled by differential evolution, with a fixed seed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from curveplan.inference.checks import LEVEL
from curveplan.model.arrays import Floats, Integers

_EDGES = np.array([0.2, LEVEL, 0.01, 0.001])
_MEANS, _SPREADS = np.linspace(-4, 10, 351), np.geomspace(0.45, 2.2, 25)
# Means and standard deviations of: offset, log signal, log share, logit of lost ÷ fewest, log 2 bend, the log of z's
# spread, and how far the design's own runs stray from the curve. They are one of many equally efficient sets, which
# differ in how well they see a particular window. Other sizes average over several sets, and stray less. The
# last is the logit of the part between vials.
_CENTRE, _SCALE = np.array([[-0.3, -0.5, 0, 0, 0, 0, 0, 0], [0.8, 2.5, 2, 1.5, 0.25, 0.3, 0.3, 2.5]])
_STRAY = 0.12
# Real scores are not quite normal, which would bias a size with many fits. So the bins count for this many fits at
# most, and beyond that only which side of 0.05 they fall on.
_FINE_FITS = 15
_CHAINS, _STEPS = 600, 250


class Size(NamedTuple):
    runs: int
    animals: int


@dataclass(frozen=True)
class PowerCurve:
    """`draws` has a row of parameters for each posterior draw. `fewest` is the least number of runs tried."""

    own: Size
    fewest: int
    draws: Floats

    def at(self, sizes: Sequence[Size], vials: float = 1) -> Floats:
        """Draws of the power, shape (draws, sizes), with this many times the design's vials."""
        strays = _STRAY * np.random.default_rng(1).standard_normal((len(self.draws), 1))
        is_own = np.array([size.runs == self.own.runs for size in sizes])
        means = _means(self.draws, self.own, self.fewest, sizes, vials) + np.where(is_own, self.draws[:, 6:7], strays)
        return np.asarray(ndtr((means + ndtri(LEVEL)) / _SPREADS[_spread_index(self.draws)][:, None]))


def _means(draws: Floats, own: Size, fewest: int, sizes: Sequence[Size], vials: float | Floats) -> Floats:
    offset, signal, share, lost, bend = draws.T[:5, :, None]
    runs, animals = np.array(sizes, dtype=float).T
    lost, part = (fewest - 0.5) * expit(lost), expit(draws[:, 7:])
    gain = (1 + np.exp(share)) / (1 - part + (part + np.exp(share) * own.animals / animals) / vials)
    growth = ((runs - lost) / (own.runs - lost)) ** (np.exp(bend) / 2)
    return np.asarray(offset + np.sqrt((own.runs - lost) * np.log1p(np.exp(signal) * gain)) * growth)


def _spread_index(draws: Floats) -> Integers:
    return _nearest(np.log(_SPREADS), draws[:, 5])


def _nearest(grid: Floats, values: Floats) -> Integers:
    return np.asarray(((values - grid[0]) / (grid[1] - grid[0])).round().clip(0, len(grid) - 1).astype(np.int64))


def _likelihood(p_values: Sequence[float]) -> Floats:
    """Of one size's p-values, shape (spreads, means), scaled to a peak of 1."""
    counts = np.bincount((np.array(p_values)[:, None] < _EDGES).sum(axis=1), minlength=len(_EDGES) + 1)
    below = ndtr((-ndtri(_EDGES) - _MEANS[:, None]) / _SPREADS[:, None, None])
    # The floor keeps one failed fit from outweighing the rest.
    chances, is_found = np.diff(below, prepend=0, append=1) + 1e-3, np.append(1, _EDGES) <= LEVEL
    sides = np.stack([chances[..., is_found == side].sum(axis=-1) for side in is_found], axis=-1)
    logs = (np.log(sides) + min(1, _FINE_FITS / len(p_values)) * np.log(chances / sides)) @ counts
    return np.asarray(np.exp(logs - logs.max()))


def _strays() -> Floats:
    """The chance of each true mean (columns), given the curve's (rows)."""
    weights = np.exp(-(((_MEANS[:, None] - _MEANS) / _STRAY) ** 2) / 2)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def fit_power_curve(
    own: Size, p_values: Mapping[Size, Sequence[float]], by_vials: Mapping[int, Sequence[float]] | None = None
) -> PowerCurve:
    """`p_values` must include some for the design's `own` size. `by_vials` are at that size, by a multiple of vials."""
    more, rng = by_vials or {}, np.random.default_rng(0)
    sizes, vials = [*p_values, *[own] * len(more)], np.array([*[1] * len(p_values), *more], dtype=float)
    fewest, strays = min(size.runs for size in sizes), _strays()
    raw = zip(sizes, vials, map(_likelihood, [*p_values.values(), *more.values()]), strict=True)
    tables = np.log(
        np.array([each if (size, times) == (own, 1) else each @ strays.T for size, times, each in raw]) + 1e-300
    )
    is_own = np.array([size.runs == own.runs for size in sizes])

    def log_posterior(draws: Floats) -> Floats:
        means = _nearest(_MEANS, _means(draws, own, fewest, sizes, vials) + draws[:, 6:7] * is_own)
        fit = tables[np.arange(len(sizes)), _spread_index(draws)[:, None], means].sum(axis=1)
        return np.asarray(fit - (((draws - _CENTRE) / _SCALE) ** 2).sum(axis=1) / 2)

    draws = _CENTRE + _SCALE * rng.standard_normal((20 * _CHAINS, len(_CENTRE)))
    draws = draws[np.argsort(log_posterior(draws))[-_CHAINS:]]
    current = log_posterior(draws)
    for _ in range(_STEPS):
        moves = draws[rng.permutation(_CHAINS)] - draws[rng.permutation(_CHAINS)]
        proposed = draws + rng.uniform(0.1, 0.7, (_CHAINS, 1)) * moves
        found = log_posterior(proposed)
        taken = np.log(rng.random(_CHAINS)) < found - current
        draws[taken], current[taken] = proposed[taken], found[taken]
    return PowerCurve(own, fewest, draws)
