"""Tests on a regression whose errors are independent and alike: an F test, and a scan of many single columns.

A scan averages (1 − R²)^(−(ν − 1)/2) over its columns, with ν the degrees of freedom. For one column that is a
multiple of 1/p for the F test, nearly. Its null distribution depends on the columns alone, and is drawn with a seed.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from scipy.special import fdtrc

from curveplan.inference.hypotheses import Evidence
from curveplan.model.arrays import Floats, Integers

# A true 5% is then drawn as between 4 and 6%. Beyond the largest `_TAIL`, the statistic's tail falls as 1/t.
_DRAWS, _TAIL = 2000, 40
# A column with less than this share of its length left, once others are taken out, is one of them.
_DUST = 1e-6


def span_of(columns: Floats, taken: Floats | None = None) -> Floats:
    """Orthonormal columns for what these have beyond the orthonormal ones that are `taken`."""
    sizes = np.linalg.norm(columns, axis=0)
    columns = columns / np.maximum(sizes, _DUST * sizes.max(initial=0) + 1e-300)
    if taken is not None:
        columns = columns - taken @ (taken.T @ columns)
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(directions[:, sizes > 100 * _DUST])


def _unit(columns: Floats, raw: Floats) -> Floats:
    """Of length 1 along the first axis, or zero if next to nothing is left of the `raw` ones."""
    sizes = np.linalg.norm(columns, axis=0)
    return np.asarray(columns * (sizes > _DUST * np.linalg.norm(raw, axis=0).max()) / np.maximum(sizes, 1e-300))


@dataclass(frozen=True)
class Regression(Evidence):
    """Arrays have a row for each entry of `y`, which is from `run`. The `fixed` columns are in every model.

    The error's variance is taken to be at `least` so much.
    """

    run: Integers
    y: Floats
    fixed: Floats
    least: float = field(default=0.0, kw_only=True)

    @cached_property
    def taken(self) -> Floats:
        return span_of(self.fixed)

    @property
    def freedom(self) -> int:
        return len(self.y) - int(self.taken.shape[1])

    def beyond(self, columns: Floats) -> Floats:
        return np.asarray(columns - np.tensordot(self.taken, np.tensordot(self.taken.T, columns, 1), 1))

    def suspect(self) -> int:
        return int(np.argmax(np.bincount(self.run, self.beyond(self.y) ** 2)))

    def without_run(self, run: int) -> Self:
        arrays = {name: getattr(self, name) for name in self.__dataclass_fields__}
        kept = {name: own[self.run != run] for name, own in arrays.items() if isinstance(own, np.ndarray)}
        return replace(self, **kept)


@dataclass(frozen=True)
class Anova(Regression):
    """The `tested` columns, against what is left after the `later` ones too, if that has any freedom."""

    tested: Floats
    later: Floats

    @cached_property
    def spans(self) -> tuple[Floats, Floats]:
        tested = span_of(self.tested, self.taken)
        later = span_of(self.later, np.hstack([self.taken, tested]))
        return tested, later if self.freedom > tested.shape[1] + later.shape[1] else later[:, :0]

    @property
    def is_possible(self) -> bool:
        return bool(0 < self.spans[0].shape[1] < self.freedom)

    def chance(self) -> float:
        if not self.is_possible:
            return 1.0
        (tested, later), y = self.spans, self.beyond(self.y)
        count, freedom = tested.shape[1], self.freedom - tested.shape[1] - later.shape[1]
        left = ((y - tested @ (y @ tested) - later @ (y @ later)) ** 2).sum() + 1e-20 * (self.y @ self.y) + 1e-300
        return float(fdtrc(count, freedom, ((y @ tested) ** 2).sum() / count / max(left / freedom, self.least)))


@cache
def _noise(rows: int) -> Floats:
    return np.random.default_rng(0).standard_normal((rows, _DRAWS))


def _ratios(shares: Floats, freedom: Floats | int) -> Floats:
    """From R². Single precision halves the work on the draws, none of which comes near its limit."""
    most = 80 if shares.dtype == np.float32 else 650
    return np.asarray(np.exp(np.minimum(np.log(np.maximum(1 - shares, 1e-12)) * (1 - freedom) / 2, most)))


@dataclass(frozen=True)
class Scan(Regression):
    """That none of the `columns`, shape (rows, count), explains `y`. They have these `priors`."""

    columns: Floats
    priors: tuple[float, ...]

    @property
    def is_possible(self) -> bool:
        return self.freedom > 1 and bool(self.directions.any())

    @cached_property
    def directions(self) -> Floats:
        return _unit(self.beyond(self.columns), self.columns)

    @property
    def unexplained(self) -> float:
        """The sum of squares that the best of the columns leaves."""
        y = self.beyond(self.y)
        return float(y @ y - ((y @ self.directions) ** 2).max())

    def statistics(self, ys: Floats) -> Floats:
        """For each column of `ys`, which have length 1."""
        shares = (self.directions.T.astype(ys.dtype) @ ys) ** 2
        return np.asarray(np.array(self.priors, ys.dtype) @ _ratios(shares, self.freedom))

    def chance(self) -> float:
        if not self.is_possible:
            return 1.0
        noise, y = _noise(len(self.y)), self.beyond(self.y)
        wanting = max(self.least * (self.freedom - 1) - self.unexplained, 0)
        seen = self.statistics(_unit(y[:, None], self.y[:, None]) * np.sqrt(y @ y / (y @ y + wanting + 1e-300)))[0]
        drawn = np.sort(self.statistics(_unit(self.beyond(noise), noise).astype(np.float32)))
        if seen > drawn[-_TAIL]:
            return float(_TAIL / _DRAWS * float(drawn[-_TAIL]) / seen)
        return float((drawn >= seen * (1 - 1e-6)).mean())


@dataclass(frozen=True)
class TimingScan(Scan):
    """That no window of any dose explains more than the same dose at all times alike.

    `columns` has the doses at all times, and `windows` has shape (rows, doses, windows). A dose's scan of its windows
    is weighted by the evidence for that dose, so that a hump that acts at all times does not pass for a window.
    """

    windows: Floats

    @cached_property
    def apart(self) -> Floats:
        windows, doses = self.beyond(self.windows), self.directions[:, :, None]
        return _unit(windows - doses * (doses * windows).sum(axis=0), self.windows)

    @property
    def is_possible(self) -> bool:
        return self.freedom > 1 and bool(self.apart.any())

    def statistics(self, ys: Floats) -> Floats:
        is_spent = np.asarray(self.directions.any(axis=0))[:, None]
        freedom, flat = (self.freedom - is_spent).astype(ys.dtype), (self.directions.T.astype(ys.dtype) @ ys) ** 2
        # A dose that spends a degree of freedom fits better by chance, by about the root of those that there are.
        weights = (
            np.array(self.priors)[:, None] / np.where(is_spent, np.sqrt(self.freedom), 1) * (freedom > 1)
        ).astype(ys.dtype)
        weights = weights * _ratios(flat, self.freedom)
        shares = np.tensordot(self.apart.astype(ys.dtype), ys, (0, 0)) ** 2 / np.maximum(1 - flat, 1e-6)[:, None]
        own = _ratios(shares, freedom[:, :, None]).mean(axis=1)
        return np.asarray((weights / weights.sum(axis=0) * own).sum(axis=0))


def if_possible(test: Anova | Scan) -> Evidence | None:
    return test if test.is_possible else None
