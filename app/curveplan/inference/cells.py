"""Readings gathered into cells: one mean for each vial, kind of individual and time, with the spread within it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError

# A densely read series is averaged over stretches of time, so that there are about this many cells, within these
# limits for each series. That bounds the work, and loses little: the fitted curves have no finer detail.
_CELLS, _FEWEST_TIMES, _MOST_TIMES = 3000, 8, 48
# The work for a run grows as the cube of its cells. Above this many, like vials are pooled, and then times, to 4.
_SLOTS = 160


@dataclass(frozen=True)
class Cells:
    """Sorted by run, series and time. `run` is a position in `measured`, the spec's runs that have readings.

    A *cohort* is the individuals of a run that share their groups' levels, and so their mean. A *series* is a cohort's
    cells in one vial, or in all if those are pooled. `of_row` has the cell of each row of the observations.

    `size` counts individuals, or a proportion's totals. `scatter` sums size × squared distance from the mean among
    rows of the same time, which have `freedom` degrees of freedom.

    `vials` is the covariance that a variance of 1 between vials gives the cells, shape (runs, slots, slots), and None
    if each run is one cohort. `individuals` is the same for individuals, and None unless they were read again.
    """

    measured: Integers
    run: Integers
    cohort: Integers
    series: Integers
    of_row: Integers
    times: Floats
    mean: Floats
    size: Floats
    scatter: Floats
    freedom: Floats
    vials: Floats | None = None
    individuals: Floats | None = None

    @cached_property
    def present(self) -> Flags:
        counts = np.bincount(self.run)
        return np.asarray(np.arange(counts.max()) < counts[:, None])

    @cached_property
    def is_single(self) -> bool:
        """Whether there is one result a series, all at one time."""
        return bool(np.ptp(self.times) < 0.02 and np.bincount(self.series).max() == 1)

    @cached_property
    def most_times(self) -> int:
        """That any cohort was read at."""
        return int(np.bincount(self.cohort[firsts(crossed(self.cohort, self.times))]).max())

    def padded(self, values: NDArray[Any]) -> Floats:
        """From shape (cells, ...) to (runs, slots, ...). It may be a view."""
        if self.present.all() and values.dtype == float:
            return values.reshape(*self.present.shape, *values.shape[1:])
        result = np.zeros((*self.present.shape, *values.shape[1:]))
        result[self.present] = values
        return result


def crossed(*columns: NDArray[Any]) -> Integers:
    """Numbers the combinations that occur from 0, in the order of the first column, then of the next."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        distinct, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(distinct) + own, return_inverse=True)[1]
    return codes


def firsts(codes: Integers) -> Integers:
    """The first row of each code."""
    return np.unique(codes, return_index=True)[1]


def _stretches(series: Integers, moment: Integers, most: int) -> Integers:
    """Each row's cell, with a series' moments taken together so that it has at `most` so many cells."""
    own = series[firsts(moment)]
    counts = np.bincount(own)
    rank = np.arange(len(own)) - (np.cumsum(counts) - counts)[own]
    return crossed(own, np.where(counts[own] > most, rank * most // counts[own], rank))[moment]


def _overlap(run: Integers, cell: Integers, labels: Integers, size: Floats) -> Floats:
    """Σ over labels of the label's share of one cell × its share of the other. All arguments are by row."""
    shares = csr_array((size / np.bincount(cell, size)[cell], (cell, labels)))
    pairs, run = (shares @ shares.T).tocoo(), run[firsts(cell)]
    slot = np.arange(len(run)) - firsts(run)[run]
    found = np.zeros((run.max() + 1, slot.max() + 1, slot.max() + 1))
    found[run[pairs.row], slot[pairs.row], slot[pairs.col]] = pairs.data
    return found


def gather(
    runs: Integers,
    cohort: Integers,
    vial: Integers,
    individual: Integers | None,
    times: Floats,
    values: Floats,
    size: Floats,
) -> Cells:
    """Each argument has an entry for each row. `times` are in durations, and no label occurs in two runs."""
    measured, run = np.unique(runs, return_inverse=True)
    cohorts = np.bincount(run[firsts(cohort)]).max()
    most = int(np.clip(_CELLS // (cohort.max() + 1), _FEWEST_TIMES, _MOST_TIMES))
    most = min(most, max(_SLOTS // cohorts, 4))
    # With one cohort a run, its vials' differences are part of its own, and need no cells.
    for series in [crossed(cohort, vial), cohort] if cohorts > 1 else [cohort]:
        moment = crossed(series, times)
        cell = _stretches(series, moment, most)
        first = firsts(cell)
        if (slots := np.bincount(run[first]).max()) <= _SLOTS and len(first) <= _CELLS:
            break
    if len(measured) * slots**2 > caps.GROUP_PAIRS:
        raise InputError(
            f"With {cohorts} kinds of individual in each of {len(measured)} runs, this is too large to fit at once. "
            "Fit fewer levels at a time, or leave out a grouping column.",
            "file",
        )
    means = np.bincount(moment, size * values) / np.bincount(moment, size)
    total, *sums = (
        np.bincount(cell, own).astype(float)
        for own in (size, size * times, size * values, size * (values - means[moment]) ** 2)
    )
    freedom = (np.bincount(cell) - np.bincount(cell[firsts(moment)])).astype(float)
    is_followed = individual is not None and crossed(individual, cell).max() > individual.max()
    return Cells(
        measured=measured,
        run=run[first],
        cohort=cohort[first],
        series=series[first],
        of_row=cell,
        times=sums[0] / total,
        mean=sums[1] / total,
        size=total,
        scatter=sums[2],
        freedom=freedom,
        vials=_overlap(run, cell, vial, size) if cohorts > 1 else None,
        individuals=_overlap(run, cell, individual, size) if individual is not None and is_followed else None,
    )
