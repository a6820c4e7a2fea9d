"""What the runs can tell apart, from their curves alone, so that smoothing never answers in the data's place.

Each part of each term is given a generic effect of the same size. A part can be learnt if, in some comparison of the
runs, it would stand clear of the blocks, of the other terms, and of a little noise.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.blocks import block_directions
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

_CELLS = 48
# The generic timing effect changes over this share of the run.
_LENGTH = 0.25
# As variances: the noise beside a term's strongest difference in timing, and in average, and in coded units.
_NOISE_BESIDE_TIMING, _NOISE_BESIDE_AVERAGE, _LEAST_NOISE = 0.02, 0.002, 2e-5
# Averages that differ less than this, as a variance beside the difference in timing, are shared: a tenth, say, comes
# from incubators' own errors. Designs that leave the average free have from 0.35 to 5.
_LEAST_AVERAGE = 0.2


@dataclass(frozen=True)
class Support:
    """For one term: whether the runs differ enough in their `average` and in their `timing`.

    `seen` says, for equal cells of s, where the effect at that time can be told by itself. `usual` is the runs' mean
    exposure, shape (copies, cells), and `spread` how far their averages lie from its average.
    """

    average: bool
    timing: bool
    seen: Array
    usual: Array
    spread: float

    @property
    def is_varied(self) -> bool:
        return self.average or self.timing

    def sees(self, shares: Floats) -> Flags:
        return np.asarray(self.seen[(shares * _CELLS).astype(int).clip(0, _CELLS - 1)])

    def covers(self, exposure: Floats, *, needs_timing: bool) -> Flags:
        """Which runs, given as (runs, copies, cells), differ from those tried only in ways that were learnt."""
        apart = exposure - self.usual
        far_average = abs(apart.mean(axis=2)).max(axis=1) > 1.5 * self.spread + 0.03
        far_timing = np.einsum("ncs,st,nct->n", apart, _timing_kernel(), apart) / _CELLS**2 > 0.02**2
        return np.asarray(~(far_average & (not self.average) | far_timing & (needs_timing and not self.timing)))


def constant_support(exposure: Floats, *, average: bool) -> Support:
    """For a term that is given no timing, from its `exposure` of shape (cohorts, copies, 1)."""
    usual = exposure.mean(axis=0)
    return Support(average, False, np.zeros(_CELLS, dtype=bool), usual, float(abs(exposure - usual).max()))


def exposures(spec: Spec, histories: Histories, end: float) -> list[Floats]:
    return [histories.of_term(spec, term, _CELLS, end) for term in spec.terms]


def _timing_kernel() -> Floats:
    """A Matérn covariance over the cells, less its average."""
    apart = np.sqrt(5) * abs(np.subtract.outer(np.arange(_CELLS), np.arange(_CELLS))) / _CELLS / _LENGTH
    centring = np.eye(_CELLS) - 1 / _CELLS
    return np.asarray(centring @ ((1 + apart + apart**2 / 3) * np.exp(-apart)) @ centring)


def _top(kernel: Floats, against: Floats | None = None) -> float:
    return float(eigh(kernel, against, eigvals_only=True, subset_by_index=[len(kernel) - 1] * 2)[0])


def support_of(spec: Spec, histories: Histories, measured: Integers, end: float) -> list[Support]:
    """`histories` are those of the `measured` runs, and `end` is the last reading's time."""
    runs, kernel, blocks = len(measured), _timing_kernel(), block_directions(spec, measured)
    free = np.eye(runs) - 1 / runs - blocks @ blocks.T
    raw = exposures(spec, histories, end)
    terms = [np.tensordot(free, exposure, 1) for exposure in raw]
    averages = [term.mean(axis=2) @ term.mean(axis=2).T for term in terms]
    timings = [(term @ kernel).reshape(runs, -1) @ term.reshape(runs, -1).T / _CELLS**2 for term in terms]
    everything, found = sum(averages) + sum(timings), []
    for exposure, term, average, timing in zip(raw, terms, averages, timings, strict=True):
        noise = _NOISE_BESIDE_TIMING * _top(timing) + _NOISE_BESIDE_AVERAGE * _top(average) + _LEAST_NOISE * runs
        rest = everything - average - timing + noise * np.eye(runs)
        has_average = _top(average, rest + timing) > 1.5 and _top(average) > _LEAST_AVERAGE * _top(timing)
        has_timing = _top(timing, rest + 1e3 * has_average * average) > 1.5
        # The variance that is left of the effect at each s, when its average could be anything.
        prior = kernel + 25
        shared = (term @ prior).reshape(runs, -1) / _CELLS
        learnt = (shared * np.linalg.solve(rest + timing + 25 * average, shared)).sum(axis=0).reshape(-1, _CELLS)
        seen = (np.diag(prior) - learnt.min(axis=0) < 0.6 * np.diag(kernel)) & has_average & has_timing
        spread = float(abs(exposure.mean(axis=2) - exposure.mean(axis=(0, 2))).max())
        found.append(Support(has_average, has_timing, seen, exposure.mean(axis=0), spread))
    return found
