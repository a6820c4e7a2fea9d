"""Runs as a whole, for limits that no one factor's coefficients can state: those on the exposure to a summed curve.

`x` has shape (runs, variables) throughout.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from curveplan.model import bases, daily, units
from curveplan.model.arrays import Flags, Floats
from curveplan.model.errors import InputError
from curveplan.model.feasible import SLACK, FeasibleSet, random_runs
from curveplan.model.matrix import Model
from curveplan.model.spec import ExposureLimit, Factor
from curveplan.model.steps import count_changes, nearest

# A cell that crosses a level counts as beyond it, so cells must be short beside the shortest time allowed.
_CELLS_A_STAY, _MOST_CELLS = 8, 2_000
# Random changes that take a constant run to a varied one.
_WALK = 16


@dataclass(frozen=True)
class Sampled:
    """A factor's summed setting at some times is `offset + x @ loadings`: shapes (times,) and (variables, times)."""

    offset: Floats
    loadings: Floats

    @classmethod
    def of(cls, model: Model, name: str, s: Floats) -> "Sampled":
        spec, offset, loadings = model.spec, np.zeros(len(s)), np.zeros((model.variables, len(s)))
        for factor in [spec.factor(name), *spec.patterns_on(name)]:
            shape = daily.shape_at(factor.daily, s * spec.duration * spec.hours_per_unit) if factor.daily else 1.0
            offset += units.middle(factor) * shape
            if factor.fixed is None:
                functions = bases.evaluate(factor.basis, spec.duration, s).T
                loadings[model.spans[factor.name]] = units.half_range(factor) * functions * shape
        return cls(offset, loadings)

    def __call__(self, x: Floats) -> Floats:
        return self.offset + x @ self.loadings


def cells_of(model: Model, name: str, count: int) -> Floats:
    """Coded times between which a factor's sum is smooth. Unless it is all steps, there are `count` or more."""
    spec = model.spec
    parts = [spec.factor(name), *spec.patterns_on(name)]
    cuts = [bases.breakpoints(factor.basis, spec.duration) for factor in parts]
    cuts += [daily.pulses(spec, factor.daily).ravel() / spec.duration for factor in parts if factor.daily]
    if daily.has_cycle(spec, name):
        count = max(count, ceil(spec.duration * spec.hours_per_unit / 2))
    if daily.as_summed(spec, parts[0]).basis.order > 1:
        cuts.append(np.linspace(0, 1, count + 1))
    return np.unique(np.concatenate(cuts).round(11))


@dataclass(frozen=True)
class _Exposure:
    """One factor's limits, with its sum just inside both ends of cells that last `lengths`."""

    factor: Factor
    limits: list[ExposureLimit]
    ends: tuple[Sampled, Sampled]
    lengths: Floats

    @classmethod
    def of(cls, model: Model, factor: Factor) -> "_Exposure":
        limits, duration = factor.exposure or [], model.spec.duration
        shortest = min((time for limit in limits for time in (limit.longest, limit.total) if time), default=duration)
        edges = cells_of(model, factor.name, int(np.clip(_CELLS_A_STAY * duration / shortest, 120, _MOST_CELLS)))
        inset = np.minimum(1e-8, np.diff(edges) / 2)
        first, last = (Sampled.of(model, factor.name, s) for s in (edges[:-1] + inset, edges[1:] - inset))
        return cls(daily.as_summed(model.spec, factor), limits, (first, last), duration * np.diff(edges))

    def holds(self, x: Floats) -> Flags:
        first, last = (end(x) for end in self.ends)
        highest, lowest = np.maximum(first, last), np.minimum(first, last)
        dust, left = 1e-6 * (self.factor.high - self.factor.low), np.arange(len(x))
        for limit in self.limits:
            if limit.above is None:
                is_beyond = lowest[left] < (limit.below or 0) - dust
            else:
                is_beyond = highest[left] > limit.above + dust
            total = (is_beyond * self.lengths).cumsum(axis=1)
            longest = (total - np.maximum.accumulate(np.where(is_beyond, 0, total), axis=1)).max(axis=1)
            most = [np.inf if time is None else time * (1 + 1e-9) for time in (limit.longest, limit.total)]
            left = left[(longest <= most[0]) & (total[:, -1] <= most[1])]
        return np.isin(np.arange(len(x)), left)


class AllowedRuns:
    """Tests runs against every limit, and draws and changes them at random."""

    def __init__(self, model: Model, sets: list[FeasibleSet]) -> None:
        self.model, self.sets = model, sets
        self._exposures = [_Exposure.of(model, factor) for factor in model.spec.factors if factor.exposure]

    def holds(self, x: Floats) -> Flags:
        """For runs within their ranges, grids and ramp limits, as those from `changed` are."""
        is_allowed = np.ones(len(x), dtype=bool)
        for feasible, span in zip(self.sets, self.model.spans.values(), strict=True):
            means = x[:, span] @ feasible.weights
            is_allowed &= (feasible.mean[0] - SLACK <= means) & (means <= feasible.mean[1] + SLACK)
            is_allowed &= count_changes(x[:, span]) <= feasible.most_changes
        for exposure in self._exposures:
            is_allowed[is_allowed] = exposure.holds(x[is_allowed])
        return is_allowed

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random runs that obey every limit. Raises InputError if none is found."""
        drawn = random_runs(self.sets, count, rng)
        if not self._exposures:
            return drawn
        x = np.where(self.holds(drawn)[:, None], drawn, self._mild[rng.integers(len(self._mild), size=count)])
        for _ in range(_WALK):
            trial = self.changed(x, drawn, rng)
            x = np.where(self.holds(trial)[:, None], trial, x)
        return x

    @cached_property
    def _mild(self) -> Floats:
        """Some allowed runs, sought among those that are as near constant as their limits let them be."""
        rng, count = np.random.default_rng(0), 600
        drawn = random_runs(self.sets, count, rng)
        held = drawn.copy()
        for index, span in enumerate(self.model.spans.values()):
            if not self.sets[index].categorical:
                levels = np.broadcast_to(self._levels(index, count, rng), held[:, span].shape)
                held[:, span] = _snapped(self.sets[index], levels)
        found = np.vstack([held, drawn])
        if not (is_allowed := self.holds(found)).any():
            name = self._exposures[0].factor.name
            raise InputError(
                f"No run was found that keeps to the limits on exposure to {name} together with its other limits. "
                "Allow longer exposures, or ease the others.",
                *("factors", self.model.spec.factors.index(self.model.spec.factor(name)), "exposure"),
            )
        return np.asarray(found[is_allowed])

    def _levels(self, index: int, count: int, rng: np.random.Generator) -> Floats:
        """Coded settings, shape (count, 1). Half are where the best often lie: at an end, or on a limit's level."""
        factor = self.model.spec.varied[index]
        marked = [limit.below or 0 if limit.above is None else limit.above for limit in factor.exposure or []]
        marks = np.r_[[-1, 1] * (1 + len(marked) // 4), units.to_coded(factor, np.array(marked))]
        return np.where(rng.random(count) < 0.5, rng.choice(marks, count), rng.uniform(-1, 1, count))[:, None]

    def changed(self, x: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
        """Each run with one random change to one factor, perhaps taken from one of the `donors`."""
        trial, picked = x.copy(), rng.integers(len(self.sets), size=len(x))
        for index, (feasible, span) in enumerate(zip(self.sets, self.model.spans.values(), strict=True)):
            own = x[picked == index, span]
            other = donors[rng.integers(len(donors), size=len(own)), span]
            if not feasible.categorical:
                other = _snapped(feasible, _mixed(own, other, self._levels(index, len(own), rng), rng))
            trial[picked == index, span] = other
        return trial


def _mixed(own: Floats, other: Floats, levels: Floats, rng: np.random.Generator) -> Floats:
    """One of several kinds of change for each row, most of them to a stretch whose length is log-uniform."""
    (count, size), steps = own.shape, np.arange(own.shape[1])
    length = np.exp(rng.uniform(0, np.log(size + 1), (count, 1))).astype(int)
    head = (rng.random((count, 1)) * (size + 1 - length)).astype(int)
    is_inside = (head <= steps) & (steps < head + length)
    shift = rng.choice([-1, 1], (count, 1)) * np.exp(rng.uniform(0, np.log(size), (count, 1))).astype(int)
    shifted = np.take_along_axis(own, (steps + shift).clip(0, size - 1), axis=1)
    usual = np.sort(own, axis=1)[:, [size // 2]]
    nudge = rng.standard_normal((count, 1)) * 10 ** rng.uniform(-2, -0.3, (count, 1))
    kinds = [
        np.where(is_inside, levels, own),
        np.where(is_inside, levels, usual),
        np.where(is_inside, other, own),
        np.where(is_inside, shifted, own),
        np.where(is_inside, own + nudge, own),
        shifted,
        other,
        np.where(nudge > 0, np.minimum(other, levels), np.maximum(other, levels)),
    ]
    return np.asarray(np.choose(rng.integers(len(kinds), size=(count, 1)), kinds))


def _snapped(feasible: FeasibleSet, x: Floats) -> Floats:
    """Onto the factor's values or grid, and into its range and ramp limits."""
    if feasible.values is not None:
        x = nearest(feasible.values, x)
    elif feasible.step:
        x = feasible.lower + feasible.step * np.round((x - feasible.lower) / feasible.step)
    x = np.clip(x, feasible.lower, feasible.upper)
    for j in range(1, x.shape[1] if feasible.has_ramps else 0):
        x[:, j] = np.clip(x[:, j], x[:, j - 1] - feasible.fall[j], x[:, j - 1] + feasible.rise[j])
    return x
