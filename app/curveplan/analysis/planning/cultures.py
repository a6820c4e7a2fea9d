"""Simulated measurements of an organism that behaves as expected. Only the past acts on it.

Nothing here comes from the fitted models: windows have sharp edges, and animals and runs differ in pace and in size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from curveplan.analysis.planning.expectations import Settled, organism_of
from curveplan.inference.observations import Experiment, Observations
from curveplan.model import units
from curveplan.model.arrays import Flags, Floats
from curveplan.model.blocks import placement
from curveplan.model.design import Design
from curveplan.model.exposure import STEPS, Histories
from curveplan.model.organism import guess_of
from curveplan.model.spec import Spec

_GRID = np.linspace(0, 1, STEPS + 1)
# The S-shaped growth curve makes 97% of its rise within the stage.
_GROWTH_WIDTH = 0.12
# Small animals differ less than large ones, but never by less than this share of the spread at full size.
_LEAST_SPREAD = 0.25
# The share of a run's variance that stays with it. The rest drifts, and is forgotten over this share of the run.
_LASTING, _MEMORY = 0.5, 0.5


@dataclass(frozen=True)
class Culture:
    """An expectation, under the histories of all of a spec's runs."""

    spec: Spec
    histories: Histories
    expected: Settled

    @cached_property
    def ages(self) -> Floats:
        """In stages, shape (runs, len(_GRID))."""
        spec, factor = self.spec, self.spec.clock_factor
        if not self.expected.has_clock or factor is None:
            return np.tile(_GRID * spec.duration / self.expected.stage_length, (spec.runs, 1))
        settings = self.histories.settings[factor.name]
        # Logged runs can stray outside the range.
        wide = factor.replace(low=min(factor.low, settings.min()), high=max(factor.high, settings.max()))
        guess = guess_of(spec.replace(organism=organism_of(spec, self.expected)), wide)
        return _summed(np.interp(units.to_coded(wide, settings), guess.settings, guess.rates))

    @cached_property
    def exposure(self) -> Floats:
        """Shape (runs, len(_GRID)). It reaches 1 in a run that spends the whole window at the top of the range.

        Of categories, the second gains what the first loses.
        """
        term = self.spec.terms[self.expected.term]
        coded = self.histories.of_term(self.spec, term, STEPS, 1.0)[:, 0]
        for levels in filter(None, (self.spec.factor(name).levels for name in term.factors)):
            coded = coded / units.contrasts(len(levels))[1, 0]
        return _summed(coded * np.diff(self._window_share(_GRID)) * STEPS)

    def _window_share(self, times: Floats) -> Floats:
        own = self.expected
        return np.asarray(((times * self.spec.duration - own.start) / (own.end - own.start)).clip(0, 1))

    def _grown(self, ages: Floats) -> Floats:
        own, known = self.expected, self.spec.organism
        if own.truth == "fitted" and known and known.growth:
            gains = np.array(known.growth.values) - known.growth.values[0]
            shares = np.interp(ages * known.growth.ages[-1], known.growth.ages, gains / gains[abs(gains).argmax()])
        else:
            edge = expit(-0.5 / _GROWTH_WIDTH)
            shares = (expit((ages - 0.5) / _GROWTH_WIDTH) - edge) / (1 - 2 * edge)
        return np.asarray(own.initial + (own.typical - own.initial) * shares)

    def _of_runs(self, rng: np.random.Generator) -> Floats:
        """A standard draw for each run. Chambers and rounds that the design allows for differ as much again."""
        draws, runs = rng.standard_normal(self.spec.runs), self.spec.runs
        return sum((rng.standard_normal(runs)[placement(self.spec)[name]] for name in self.spec.block_by), draws)

    def _curves(self, rng: np.random.Generator) -> Observations:
        own, runs = self.expected, self.spec.runs
        times = np.array(own.times)
        shares = times / self.spec.duration
        ages = _at(self.ages, shares) * np.exp(own.pace_spread * rng.standard_normal((runs, 1)))
        drift = rng.standard_normal((runs, len(times)))
        for k, kept in enumerate(np.exp(-np.diff(shares) / _MEMORY), start=1):
            drift[:, k] = kept * drift[:, k - 1] + np.sqrt(1 - kept**2) * drift[:, k]
        offsets = _LASTING**0.5 * self._of_runs(rng)[:, None] + (1 - _LASTING) ** 0.5 * drift
        grown = self._grown(ages)
        scale = np.maximum(abs(grown) / max(own.typical, abs(own.initial)), _LEAST_SPREAD)
        means = grown + own.size * _at(self.exposure, shares) + own.run_spread * scale * offsets
        run, moment = (np.repeat(index, own.animals) for index in np.nonzero(~((ages > 1) & own.stage_ends)))
        values = means[run, moment] + own.animal_spread * scale[run, moment] * rng.standard_normal(len(run))
        return Observations(run, times[moment], self._written(values), name=own.name, unit=own.unit)

    def _events(self, rng: np.random.Generator) -> tuple[Floats, Flags]:
        """Each animal's time and whether it is only a lower bound, shape (runs, animals)."""
        own, duration = self.expected, self.spec.duration
        passed = max(float(self._window_share(np.array((own.typical + own.size) / duration))), 1e-9)
        progress = np.maximum.accumulate(self.ages - own.size / own.typical / passed * self.exposure, axis=1)
        slowness = own.run_spread * self._of_runs(rng)[:, None]
        slowness = slowness + own.animal_spread * rng.standard_normal((self.spec.runs, own.animals))
        pairs = zip(np.exp(slowness / own.typical), progress, strict=True)
        times = duration * np.array([np.interp(needed, row, _GRID, right=np.inf) for needed, row in pairs])
        last = own.times[-1] if own.times else duration
        unfinished = times > last
        if own.times:  # an event is noted at the first check after it
            times = np.array(own.times)[np.searchsorted(own.times, times.clip(1e-9 * duration, last))]
        return np.where(unfinished, last, times), unfinished

    def _written(self, values: Floats) -> Floats:
        """Rounded well below the noise, so that a file holds exactly what is analysed."""
        own = self.expected
        return np.asarray(values.round(3 - int(np.floor(np.log10(max(own.animal_spread, own.run_spread))))))

    def measure(self, rng: np.random.Generator) -> Observations:
        own, spec = self.expected, self.spec
        if own.outcome == "curve":
            return self._curves(rng)
        run = np.repeat(np.arange(spec.runs), own.readings)
        ends, totals = np.full(len(run), spec.duration), None
        if own.outcome == "time":
            times, unfinished = self._events(rng)
            written = np.array([float(f"{time:.6g}") for time in times.ravel()])
            return Observations(run, ends, written, None, unfinished.ravel(), own.name, spec.time_unit)
        exposure, draws = self.exposure[run, -1], self._of_runs(rng)[run]
        if own.outcome == "amount":
            noise = own.run_spread * draws + own.animal_spread * rng.standard_normal(len(run))
            values = self._written(own.typical + own.size * exposure + noise)
        elif own.outcome == "count":
            means = own.typical * np.exp(
                np.log1p(own.size / own.typical) * exposure + own.run_spread / own.typical * draws
            )
            # Counts cannot vary less than chance makes them. What they vary more is a gamma's.
            if (extra := (own.animal_spread**2 - own.typical) / own.typical**2) > 0:
                means = means * rng.gamma(1 / extra, extra, len(run))
            values = rng.poisson(np.minimum(means, 1e12)).astype(float)
        else:
            linear = logit(own.typical) + (logit(own.typical + own.size) - logit(own.typical)) * exposure
            linear = linear + own.run_spread / (own.typical * (1 - own.typical)) * draws
            values, totals = rng.binomial(own.animals, expit(linear)).astype(float), 0 * ends + own.animals
        return Observations(run, ends, values, totals, None, own.name, own.unit)

    def experiment(self, rng: np.random.Generator) -> Experiment:
        spec = self.spec.replace(name="", kept_runs=None)
        return Experiment(spec, self.histories, self.measure(rng), self.expected.options)


def example_of(design: Design, expected: Settled) -> Observations:
    """The one experiment that a rehearsal shows, which the seed fixes."""
    culture = Culture(design.spec, Histories.of(design.spec, design.runs), expected)
    return culture.measure(np.random.default_rng(expected.seed))


def _summed(rates: Floats) -> Floats:
    """Integrals from 0 to each point of the grid, of values for each step or for a whole run."""
    steps = np.broadcast_to(rates, (len(rates), STEPS))
    return np.pad(steps.cumsum(axis=1) / STEPS, ((0, 0), (1, 0)))


def _at(curves: Floats, shares: Floats) -> Floats:
    return np.array([np.interp(shares, _GRID, row) for row in curves])
