"""Readings gathered into cells: one mean for each run and time, with the spread between its individuals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from curveplan.inference.observations import Experiment
from curveplan.model.arrays import Flags, Floats, Integers

# A densely read run is averaged over stretches of time, so that there are about this many cells, within these limits
# for each run. That bounds the work, and loses little: the fitted curves have no finer detail.
_CELLS, _FEWEST_SLOTS, _MOST_SLOTS = 3000, 8, 48


@dataclass(frozen=True)
class Cells:
    """Sorted by run, then time. `run` is a position in `measured`, the spec's runs that have readings.

    `size` counts individuals, or a proportion's totals. `scatter` sums size × squared distance from the mean among
    rows of the same time, which have `freedom` degrees of freedom.
    """

    measured: Integers
    run: Integers
    times: Floats
    mean: Floats
    size: Floats
    scatter: Floats
    freedom: Floats

    @cached_property
    def present(self) -> Flags:
        counts = np.bincount(self.run)
        return np.asarray(np.arange(counts.max()) < counts[:, None])

    @property
    def is_single(self) -> bool:
        """Whether there is one result a run, all at one time."""
        return bool(np.ptp(self.times) < 0.02 and self.present.shape[1] == 1)

    def padded(self, values: NDArray[Any]) -> Floats:
        """From shape (cells, ...) to (runs, slots, ...)."""
        result = np.zeros((*self.present.shape, *values.shape[1:]))
        result[self.present] = values
        return result


def gather(experiment: Experiment) -> Cells:
    seen = experiment.observations
    measured, run = np.unique(seen.run, return_inverse=True)
    size = np.ones(len(run)) if seen.totals is None else seen.totals.astype(float)
    values = np.log(seen.values) if experiment.options.scale == "log" else seen.values / size
    distinct, moment = np.unique(seen.times / experiment.spec.duration, return_inverse=True)
    keys, group = np.unique(run * len(distinct) + moment, return_inverse=True)
    total = np.bincount(group, size)
    mean = np.bincount(group, size * values) / total
    scatter, freedom = np.bincount(group, size * (values - mean[group]) ** 2), np.bincount(group) - 1.0
    run, times = keys // len(distinct), distinct[keys % len(distinct)]

    counts, slots = np.bincount(run), int(np.clip(_CELLS // len(measured), _FEWEST_SLOTS, _MOST_SLOTS))
    rank = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    slot = np.where(counts[run] > slots, rank * slots // counts[run], rank)
    keys, cell = np.unique(run * slots + slot, return_inverse=True)
    size, times, means, scatters, freedoms = (
        np.bincount(cell, values).astype(float) for values in (total, total * times, total * mean, scatter, freedom)
    )
    return Cells(measured, keys // slots, times / size, means / size, size, scatters, freedoms)
