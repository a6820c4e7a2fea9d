"""What runs were exposed to: their settings on a fine grid, and the time that they spent at each setting."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from curveplan.model import caps, daily, units
from curveplan.model.arrays import Floats, Integers
from curveplan.model.curves import Curve, Run
from curveplan.model.packing import Array
from curveplan.model.spec import Spec, Term

# Most counts of equal steps divide this, so a step's jump falls between two points of the grid.
STEPS = 960


def step_count(spec: Spec, span: float = 1.0) -> int:
    """With daily patterns, a step is a fraction of an hour that puts each pulse's edges between two steps if it can."""
    steps = STEPS * int(np.clip(np.ceil(span), 1, 8))
    if not (patterns := [factor.daily for factor in spec.factors if factor.daily]):
        return steps
    hours = span * spec.duration * spec.hours_per_unit
    edges = np.array([hours, *(edge for each in patterns if each.hours for edge in (each.at, each.hours))])
    for per_hour in (2, 4, 6, 12, 20, 60):
        places = edges * per_hour
        if STEPS <= places[0] <= caps.PATTERN_STEPS and np.allclose(places, places.round(), 0, 1e-6):
            return round(hours * per_hour)
    # Else eight steps in the shortest pulse, or in four hours of a cycle.
    shortest = min(min(each.hours or 4, 24 - (each.hours or 4), 4) for each in patterns)
    return STEPS * min(ceil(8 * hours / shortest / STEPS), caps.PATTERN_STEPS // STEPS)


def _sampled(curve: Curve, middles: Floats) -> Floats:
    """A dense log is averaged over each step, since a thermostat's cycle could keep time with the steps."""
    if len(curve.coefficients) < len(middles):
        return curve(middles)
    offsets = middles[0] * np.arange(-30, 31, 2) / 31
    return np.asarray(curve((middles[:, None] + offsets).ravel()).reshape(len(middles), -1).mean(axis=1))


@dataclass(frozen=True)
class Histories:
    """Each factor's physical setting, shape (runs, steps), in the middles of equal steps from 0 to `span`.

    `span` is in durations. A factor that no run changes has a single step. A category is its level's number.
    Each factor has its own curve, and `summed` adds the daily patterns that are on it.
    """

    settings: dict[str, Array]
    span: float = 1.0

    @classmethod
    def of(cls, spec: Spec, runs: Sequence[Run], span: float = 1.0) -> "Histories":
        """A curve that ends before `span` holds its last value. A run may leave out a fixed factor."""
        steps = step_count(spec, span)
        times = (np.arange(steps) + 0.5) / steps * span * spec.duration
        settings = {}
        for factor in spec.factors:
            held = {} if factor.fixed is None else {factor.name: Curve.constant(factor.fixed, spec.duration)}
            curves = [(held | run)[factor.name] for run in runs]
            is_held = all(np.ptp(curve.coefficients) == 0 for curve in curves)
            settings[factor.name] = np.array(
                [c.coefficients[:1] if is_held else _sampled(c, times) for c in curves], dtype=float
            )
        return cls(settings, span)

    @property
    def runs(self) -> int:
        return len(next(iter(self.settings.values())))

    def picked(self, runs: Integers) -> "Histories":
        return Histories({name: values[runs] for name, values in self.settings.items()}, self.span)

    def summed(self, spec: Spec, name: str) -> Floats:
        """What the organisms had of a factor: its own setting plus the daily patterns on it. Shape (runs, steps)."""
        total = self.settings[name]
        patterns = [(self.settings[factor.name], factor.daily) for factor in spec.patterns_on(name) if factor.daily]
        steps = max([total.shape[1], *(heights.shape[1] for heights, _ in patterns)])
        steps = steps if steps > 1 else step_count(spec, self.span)
        hours = np.linspace(0, self.span * spec.duration * spec.hours_per_unit, steps + 1)
        for heights, pattern in patterns:
            total = total + heights * daily.shape_between(pattern, hours)
        return total

    def with_sums(self, spec: Spec) -> "Histories":
        """For `time_at`: each factor with its patterns added. Do not sum the result again."""
        return Histories({name: self.summed(spec, name) for name in self.settings}, self.span)

    def averaged(self, values: Floats, cells: int, end: float) -> Floats:
        """From shape (..., steps) to the averages over equal cells from 0 to `end` durations: (..., cells)."""
        steps = values.shape[-1]
        places = (np.linspace(0, end / self.span, cells + 1) * steps).clip(0, steps)
        step = np.minimum(places.astype(int), steps - 1)
        totals = values.cumsum(axis=-1)[..., step] - values[..., step] * (step + 1 - places)
        return np.asarray(np.diff(totals) * (self.span / steps * cells / end))

    def contrasts(self, spec: Spec, names: Sequence[str]) -> Floats:
        """The products of these factors' contrasts, shape (runs, copies). Factors with numbers have none.

        A category that is left out of the settings is at the average of its levels.
        """
        copies = np.ones((self.runs, 1))
        for factor in map(spec.factor, names):
            if factor.levels:
                coded = np.zeros((self.runs, len(factor.levels) - 1))
                if factor.name in self.settings:
                    coded = units.contrasts(len(factor.levels))[self.settings[factor.name][:, 0].round().astype(int)]
                copies = (copies[:, :, None] * coded[:, None, :]).reshape(self.runs, -1)
        return copies

    def coded(self, spec: Spec, names: Sequence[str]) -> Floats:
        """The product of those of these factors that have numbers, in coded units: shape (runs, steps)."""
        product = np.ones((self.runs, 1))
        for factor in map(spec.factor, names):
            if not factor.levels:
                product = product * units.to_coded(factor, self.settings[factor.name])
        return product

    def of_term(self, spec: Spec, term: Term, cells: int, end: float) -> Floats:
        """The product of the term's coded factors, averaged over equal cells from 0 to `end` durations.

        Shape (runs, copies, cells), with a copy for each contrast of its categories, in the order of Z's columns.
        """
        product = self.averaged(self.coded(spec, term.factors), cells, end)
        return np.asarray(self.contrasts(spec, term.factors)[:, :, None] * product[:, None, :])

    def time_at(self, name: str, levels: Floats, run: Integers, times: Floats) -> Floats:
        """How long `run[i]` had spent at each of the equally spaced `levels` by `times[i]`, all in durations.

        Shape (len(times), len(levels)). Time between two levels is shared between them, so this matrix times a rate at
        the levels is the integral of that rate, interpolated.
        """
        spent = np.zeros((len(times), len(levels)))
        for n in np.unique(run):
            values, own = self.settings[name][n], np.flatnonzero(run == n)
            own = own[np.argsort(times[own])]
            steps = np.linspace(0, self.span, len(values) + 1)
            edges = np.unique(np.concatenate([steps, times[own]]).clip(0, max(times[own[-1]], 0)))
            middles, lengths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
            setting = values[np.minimum(np.searchsorted(steps, middles) - 1, len(values) - 1)]
            place = np.interp(setting, levels, np.arange(len(levels)))
            below = np.minimum(place.astype(int), len(levels) - 2)
            cell, size = np.searchsorted(times[own], middles) * len(levels) + below, len(own) * len(levels)
            shared = np.bincount(cell, lengths * (below + 1 - place), size)
            shared += np.bincount(cell + 1, lengths * (place - below), size)
            spent[own] = shared.reshape(len(own), -1).cumsum(axis=0)
        return spent
