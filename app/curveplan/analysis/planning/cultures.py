"""Simulated measurements of an organism that behaves as expected. Only the past acts on it.

Nothing here comes from the fitted models: windows have sharp edges, and animals, vials and runs differ in pace and
in size.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from curveplan.analysis.planning.expectations import Settled, organism_of, summed_clock
from curveplan.inference.observations import Experiment, Labels, Observations
from curveplan.model import units
from curveplan.model.arrays import Flags, Floats, Integers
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
        spec, factor = self.spec, summed_clock(self.spec)
        if not self.expected.has_clock or factor is None:
            return np.tile(_GRID * spec.duration / self.expected.stage_length, (spec.runs, 1))
        settings = self.histories.summed(spec, factor.name)
        # Logged runs can stray outside the range.
        wide = factor.replace(low=min(factor.low, settings.min()), high=max(factor.high, settings.max()))
        guess = guess_of(spec.replace(organism=organism_of(spec, self.expected)), wide)
        return _summed(np.interp(units.to_coded(wide, settings), guess.settings, guess.rates))

    @cached_property
    def _vials(self) -> tuple[Integers, Integers]:
        """Each vial's run, and the number of its combination of groups."""
        places = np.arange(self.spec.runs * (each := self.expected.vials_in_a_run(self.spec)))
        return places // each, places % each // self.expected.vials

    @cached_property
    def _multiples(self) -> Floats:
        """Of each vial's pace, or else of its result. The first group's last level is the one that differs."""
        odd = [bool(own) and own[0] == self.spec.groups[0].levels[-1] for own in self.spec.combinations]
        return np.asarray(1 + self.expected.group_size * np.array(odd)[self._vials[1]])

    def _dose(self) -> Floats:
        """Shape (runs, STEPS). It is 1 at the far end, and 0 at a line's middle, at a bend or with no pattern."""
        own, term = self.expected, self.spec.terms[self.expected.term]
        factor = self.spec.factor(term.factors[0])
        if len(term.factors) == 1 and (own.bend_at is not None or factor.daily):
            at = own.bend_at or 0
            apart = _in_steps(self.histories.settings[factor.name]) - at
            if own.shape.startswith("knee"):
                return np.maximum(apart / ((factor.high if own.shape == "knee above" else factor.low) - at), 0)
            return (apart / max(factor.high - at, at - factor.low)) ** (2 if own.shape == "hump" else 1)
        coded = self.histories.of_term(self.spec, term, STEPS, 1.0)[:, 0]
        for levels in filter(None, (self.spec.factor(name).levels for name in term.factors)):
            coded = coded / units.contrasts(len(levels))[1, 0]
        return coded

    @cached_property
    def exposure(self) -> Floats:
        """Shape (runs, len(_GRID)). It reaches 1 in a run that spends the whole window at the top of the range.

        Of categories, the second gains what the first loses.
        """
        clock, places = self.spec.clock_factor, _GRID
        if self.expected.axis == "age" and clock:  # as the time that a run at the middle of the range would take
            middle = Histories({name: np.zeros((1, 1)) for name in self.histories.settings})
            middle.settings[clock.name] += units.middle(clock)
            places = self.ages / replace(self, histories=middle).ages[0, -1]
        return _summed(self._dose() * np.diff(self._window_share(places)) * STEPS)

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

    def _of_vials(self, rng: np.random.Generator, spread: float) -> Floats:
        """A run's only vial has no variation of its own."""
        count = len(self._vials[0])
        return spread * rng.standard_normal(count) if count > self.spec.runs else np.zeros(count)

    def _curves(self, rng: np.random.Generator) -> tuple[Integers, Floats, Floats]:
        """Each reading's vial, time and value."""
        own, runs, run = self.expected, self.spec.runs, self._vials[0]
        times = np.array(own.times)
        shares, multiples = times / self.spec.duration, self._multiples[:, None]
        ages = _at(self.ages, shares) * np.exp(own.pace_spread * rng.standard_normal((runs, 1)))
        drift = rng.standard_normal((runs, len(times)))
        for k, kept in enumerate(np.exp(-np.diff(shares) / _MEMORY), start=1):
            drift[:, k] = kept * drift[:, k - 1] + np.sqrt(1 - kept**2) * drift[:, k]
        offsets = _LASTING**0.5 * self._of_runs(rng)[:, None] + (1 - _LASTING) ** 0.5 * drift
        offsets = own.run_spread * offsets[run] + self._of_vials(rng, own.vial_spread)[:, None]
        ages = ages[run] * multiples * np.exp(self._of_vials(rng, own.pace_spread / 2))[:, None]
        grown = self._grown(ages)
        scale = np.maximum(abs(grown) / max(own.typical, abs(own.initial)), _LEAST_SPREAD)
        means = grown + own.size * _at(self.exposure, shares)[run] + scale * offsets
        vial, moment = (np.repeat(index, own.animals) for index in np.nonzero(~((ages > 1) & own.stage_ends)))
        values = means[vial, moment] + own.animal_spread * scale[vial, moment] * rng.standard_normal(len(vial))
        return vial, times[moment], self._written(values)

    def _events(self, rng: np.random.Generator) -> tuple[Floats, Flags]:
        """Each animal's time and whether it is only a lower bound, shape (vials, animals)."""
        own, duration, run = self.expected, self.spec.duration, self._vials[0]
        passed = max(float(self._window_share(np.array((own.typical + own.size) / duration))), 1e-9)
        progress = np.maximum.accumulate(self.ages - own.size / own.typical / passed * self.exposure, axis=1)
        slowness = (own.run_spread * self._of_runs(rng)[run] + self._of_vials(rng, own.vial_spread))[:, None]
        slowness = slowness + own.animal_spread * rng.standard_normal((len(run), own.animals))
        pairs = zip(np.exp(slowness / own.typical) / self._multiples[:, None], progress[run], strict=True)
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

    def _finals(self, rng: np.random.Generator, vial: Integers) -> Floats:
        """One amount, count or number of successes for each entry of `vial`."""
        own, run = self.expected, self._vials[0][vial]
        exposure, typical = self.exposure[run, -1], own.typical * self._multiples[vial]
        chance = own.run_spread * self._of_runs(rng)[run] + self._of_vials(rng, own.vial_spread)[vial]
        if own.outcome == "amount":
            noise = chance + own.animal_spread * rng.standard_normal(len(run))
            return self._written(typical + own.size * exposure + noise)
        if own.outcome == "count":
            means = typical * np.exp(np.log1p(own.size / own.typical) * exposure + chance / own.typical)
            # Counts cannot vary less than chance makes them. What they vary more is a gamma's.
            if (extra := (own.animal_spread**2 - own.typical) / own.typical**2) > 0:
                means = means * rng.gamma(1 / extra, extra, len(run))
            return np.asarray(rng.poisson(np.minimum(means, 1e12)), dtype=float)
        linear = logit(typical) + (logit(own.typical + own.size) - logit(own.typical)) * exposure
        return np.asarray(rng.binomial(own.animals, expit(linear + chance / (own.typical * (1 - own.typical)))), float)

    def measure(self, rng: np.random.Generator) -> Observations:
        own, spec, (run, combination) = self.expected, self.spec, self._vials
        vial: Integers = np.repeat(np.arange(len(run)), own.readings)
        times: Floats = np.full(len(vial), spec.duration)
        unfinished, unit = None, own.unit
        if own.outcome == "curve":
            vial, times, values = self._curves(rng)
        elif own.outcome == "time":
            exact, is_open = self._events(rng)
            values, unfinished = np.array([float(f"{time:.6g}") for time in exact.ravel()]), is_open.ravel()
            unit = spec.time_unit
        else:
            values = self._finals(rng, vial)
        totals = 0 * times + own.animals if own.outcome == "proportion" else None
        seen = Observations(run[vial], times, values, totals, unfinished, own.name, unit)
        if (each := len(run) // spec.runs) == 1:
            return seen
        codes = np.unravel_index(combination[vial], [*(len(group.levels) for group in spec.groups), 1])
        groups = {group.name: Labels(group.levels, column) for group, column in zip(spec.groups, codes, strict=False)}
        return replace(seen, vial=Labels([str(k + 1) for k in range(each)], vial % each), groups=groups)

    def experiment(self, rng: np.random.Generator) -> Experiment:
        spec = self.spec.replace(name="", kept_runs=None)
        return Experiment(spec, self.histories, self.measure(rng), self.expected.options)


def example_of(design: Design, expected: Settled) -> Observations:
    """The one experiment that a rehearsal shows, which the seed fixes."""
    culture = Culture(design.spec, Histories.of(design.spec, design.runs), expected)
    return culture.measure(np.random.default_rng(expected.seed))


def _in_steps(values: Floats) -> Floats:
    """Averages over each step of the grid, of values for a whole run or for any number of equal steps."""
    if values.shape[1] in (1, STEPS):
        return np.broadcast_to(values, (len(values), STEPS))
    edges, totals = np.linspace(0, 1, values.shape[1] + 1), np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.asarray(np.diff([np.interp(_GRID, edges, row) for row in totals]) * STEPS / values.shape[1])


def _summed(rates: Floats) -> Floats:
    """Integrals from 0 to each point of the grid."""
    return np.pad(_in_steps(rates).cumsum(axis=1) / STEPS, ((0, 0), (1, 0)))


def _at(curves: Floats, shares: Floats) -> Floats:
    return np.array([np.interp(shares, _GRID, row) for row in curves])
