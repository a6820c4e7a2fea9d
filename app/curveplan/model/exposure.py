"""What runs were exposed to: their settings on a fine grid, and the time that they spent at each setting."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from curveplan.model import units
from curveplan.model.arrays import Floats, Integers
from curveplan.model.curves import Curve, Run
from curveplan.model.packing import Array
from curveplan.model.spec import Spec, Term

# Most counts of equal steps divide this, so a step's jump falls between two points of the grid.
STEPS = 960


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
    """

    settings: dict[str, Array]
    span: float = 1.0

    @classmethod
    def of(cls, spec: Spec, runs: Sequence[Run], span: float = 1.0) -> "Histories":
        """A curve that ends before `span` holds its last value."""
        steps = STEPS * int(np.clip(np.ceil(span), 1, 8))
        times = (np.arange(steps) + 0.5) / steps * span * spec.duration
        settings = {}
        for factor in spec.factors:
            curves = [run[factor.name] for run in runs]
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

    def of_term(self, spec: Spec, term: Term, cells: int, end: float) -> Floats:
        """The product of the term's coded factors, averaged over equal cells from 0 to `end` durations.

        Shape (runs, copies, cells), with a copy for each contrast of its categories, in the order of Z's columns.
        """
        product, copies = np.ones((self.runs, 1)), np.ones((self.runs, 1))
        for factor in map(spec.factor, term.factors):
            values = self.settings[factor.name]
            if factor.levels:
                coded = units.contrasts(len(factor.levels))[values[:, 0].round().astype(int)]
                copies = (copies[:, :, None] * coded[:, None, :]).reshape(self.runs, -1)
            else:
                product = product * units.to_coded(factor, values)
        edges = np.linspace(0, end, cells + 1)
        steps = np.linspace(0, self.span, product.shape[1] + 1)
        totals = np.array([np.interp(edges, steps, np.cumsum([0, *row])) for row in product]) * steps[1]
        return np.asarray(copies[:, :, None] * (np.diff(totals) / edges[1])[:, None, :])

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
