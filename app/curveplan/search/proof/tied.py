"""A tighter relaxation: a factor's main effect and curvature come from one curve, which changes only so often."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.feasible import SLACK, FeasibleSet
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import Model
from curveplan.model.spec import Factor
from curveplan.search.kernels.grids import Grid, best_on_grid
from curveplan.search.problem import monomials
from curveplan.search.proof.listed import ListedFactor, every_curve
from curveplan.search.proof.relaxation import Body, Piece, Relaxation

# Rounding to this many settings costs the bound under 0.5% of the curvature's reach.
_SETTINGS = 16
# A run that may change more often than this gains next to nothing from changing more.
_COUNTED_CHANGES = 12
# Tries at the price of a mean outside its band.
_PRICES = 5


def grid_of(feasible: FeasibleSet, is_curved: bool) -> tuple[Grid, Floats]:
    """A grid, and each coefficient's widest gap in it, or 0 if the best curve needs nothing between."""
    is_counted = feasible.most_changes < min(len(feasible.lower) - 1, _COUNTED_CHANGES + 1)
    lower, upper = feasible.lower[:, None], feasible.upper[:, None]
    low, high, is_exact = feasible.lower[-1], feasible.upper[-1], True
    if not is_curved:  # each stretch does best at one end of the range
        common = np.array([low, high])
    elif feasible.values is not None:
        common = feasible.values
    elif feasible.step and (feasible.upper.max() - feasible.lower.min()) / feasible.step < _SETTINGS:
        common = feasible.lower.min() + feasible.step * np.arange(
            round((feasible.upper.max() - feasible.lower.min()) / feasible.step) + 1
        )
    else:
        common, is_exact = np.linspace(low, high, _SETTINGS), False
    if is_counted:
        common = np.union1d(common, [feasible.lower[0], feasible.upper[0]])
    settings = (
        np.clip(common, lower, upper)
        if is_exact or is_counted
        else lower + (upper - lower) * np.linspace(0, 1, _SETTINGS)
    )
    gaps = np.zeros(len(settings)) if is_exact else np.diff(settings, axis=1).max(axis=1)
    # Rounding two neighbours apart can steepen a ramp by both their gaps.
    ease = gaps + np.roll(gaps, 1) + 1e-9
    return Grid(settings, feasible.rise + ease, feasible.fall + ease, feasible.most_changes if is_counted else -1), gaps


@dataclass(frozen=True)
class TiedFactor:
    """The points x @ linear + Σ (x[j] x[j - k]) @ products[k][j], for x in a feasible set: one factor's own effects.

    `linear` has shape (coefficients, size), and `products` (lags, coefficients, size). `loose` holds the same points.
    """

    feasible: FeasibleSet
    grid: Grid
    gaps: Floats
    linear: Floats
    products: Floats
    loose: Body

    @classmethod
    def of(cls, model: Model, factor: Factor, feasible: FeasibleSet, pieces: list[Piece]) -> "TiedFactor":
        """`pieces` are those of the factor's main effect and curvature."""
        first, second, column, value = monomials(model)
        own = np.isin(column, np.concatenate([np.arange(model.size)[piece.columns] for piece in pieces]))
        forms = np.zeros((1 + factor.basis.order, len(feasible.lower), model.size))
        kind = np.where(second < 0, 0, 1 + abs(first - second))
        later = np.maximum(first, second) - model.spans[factor.name].start
        np.add.at(forms, (kind[own], later[own], column[own]), value[own])
        loose = replace(Body.of(pieces, model.size), offset=np.zeros(model.size))
        return cls(feasible, *grid_of(feasible, bool(forms[1:].any())), forms[0], forms[1:], loose)

    def times(self, matrix: Floats) -> "TiedFactor":
        return replace(
            self, linear=self.linear @ matrix, products=self.products @ matrix, loose=self.loose.times(matrix)
        )

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        """As `Relaxation.support`."""
        forms = np.zeros((3, len(directions), len(self.linear)))
        forms[0] = directions @ self.linear.T
        for lag, products in enumerate(self.products):
            c = directions @ products.T
            if lag < 2:
                forms[1 + lag] += c
            else:  # only neighbours may meet, and c a b ≤ |c| (a² + b²) / 2
                forms[1] += (abs(c) + np.roll(abs(c), -lag, axis=1)) / 2
        points, totals = self._best_in_band(forms, directions)
        # Round any curve to the grid at random, without bias. On average only its squares change, by their variances.
        totals += np.maximum(-forms[1], 0) @ self.gaps**2 / 4
        if self.feasible.has_ramps or self.feasible.has_mean:
            totals = np.minimum(totals, self.loose.reach(directions))
        return points, totals

    def _best_in_band(self, forms: Floats, directions: Floats) -> tuple[Floats, Floats]:
        """Price a mean outside its band, as `paths.best_response` does. Any price of the right sign gives a bound."""
        feasible = self.feasible
        x, bound = self._best(forms)
        points, means = self.points(x), x @ feasible.weights
        edges = np.clip(means, *feasible.mean)
        if len(out := np.flatnonzero(abs(means - edges) > SLACK)) == 0:
            return points, bound
        forms, edge, side, each = forms[:, out], edges[out], np.sign(means - edges)[out], np.arange(len(out))
        # The best curves so far, outside the band and on its other side: shape (2, directions, coefficients).
        pair = np.stack([x[out], np.where(side[:, None] > 0, feasible.lower, feasible.upper)])
        total = np.stack([bound[out], (self.points(pair[1]) * directions[out]).sum(axis=1)])
        slopes = forms[0].copy()
        for _ in range(_PRICES):
            apart = np.maximum(side * ((pair[0] - pair[1]) @ feasible.weights), SLACK)
            price = side * np.maximum(total[0] - total[1], 0) / apart
            forms[0] = slopes - np.outer(price, feasible.weights)
            x, priced = self._best(forms)
            bound[out] = np.minimum(bound[out], priced + price * edge)
            is_inside = (side * ((mean := x @ feasible.weights) - edge) <= 0).astype(int)
            pair[is_inside, each], total[is_inside, each] = x, priced + price * mean
        far, near = side * (pair @ feasible.weights - edge)
        share = np.minimum(far / np.maximum(far - near, SLACK), 1)[:, None]
        points[out] = (1 - share) * self.points(pair[0]) + share * self.points(pair[1])
        return points, bound

    def _best(self, forms: Floats) -> tuple[Floats, Floats]:
        """For `best_on_grid`'s forms, each best x on the grid and its total."""
        size, count = self.grid.settings.shape
        x, totals = np.empty(forms.shape[1:]), np.empty(forms.shape[1])
        scores = np.empty((size, max(self.grid.changes, 0) + 1, count))
        best_on_grid(self.grid, np.ascontiguousarray(forms), scores, x, totals)
        return x, totals

    def points(self, x: Floats) -> Floats:
        """Shape (curves, size), for x of shape (curves, coefficients)."""
        squares = sum((x * np.roll(x, lag, axis=1)) @ products for lag, products in enumerate(self.products))
        return np.asarray(x @ self.linear + squares)

    @property
    def spanning(self) -> Floats:
        return np.vstack([self.linear, *self.products])

    @property
    def cost(self) -> float:
        """As `Relaxation.cost`."""
        (size, count), changes = self.grid.settings.shape, self.grid.changes
        each = size * (50 + count * (count if changes < 0 else 4 * changes + 4))
        return float(each * (1 + _PRICES * self.feasible.has_mean) + self.loose.cost)


@dataclass(frozen=True)
class TiedBody(Relaxation):
    """The sums of a point of `rest` and one of each tied factor."""

    rest: Body
    tied: Sequence[TiedFactor | ListedFactor]

    @cached_property
    def spanning(self) -> Floats:
        return np.vstack([self.rest.generators, *(factor.spanning for factor in self.tied)])

    @property
    def centre(self) -> Floats:
        return self.rest.offset

    @property
    def cost(self) -> float:
        return self.rest.cost + sum(factor.cost for factor in self.tied)

    def times(self, matrix: Floats) -> "TiedBody":
        return TiedBody(self.rest.times(matrix), [factor.times(matrix) for factor in self.tied])

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        points, totals = self.rest.support(directions)
        for factor in self.tied:
            own, reach = factor.support(directions)
            points, totals = points + own, totals + reach
        return points, totals

    def reach(self, directions: Floats) -> Floats:
        return self.support(directions)[1]


Ties = dict[tuple[int, ...], TiedFactor | ListedFactor]


def ties_of(model: Model, pieces: list[Piece]) -> Ties:
    """Each factor that a tie could tighten, under the positions of the pieces that it replaces."""
    ties: Ties = {}
    for factor, feasible in zip(model.spec.varied, feasible_sets(model.spec, enclosing=True), strict=True):
        own = tuple(k for k, effect in enumerate(model.effects) if set(effect.term.factors) == {factor.name})
        if factor.levels or not own:
            continue
        is_curved = any(len(model.effects[k].term.factors) == 2 for k in own)
        # A price would let two curves on either side of the mean's band pass for one inside it.
        curves = every_curve(feasible) if feasible.has_mean else None
        if is_curved or curves is not None or grid_of(feasible, False)[0].changes >= 0:
            tied = TiedFactor.of(model, factor, feasible, [pieces[k] for k in own])
            ties[own] = tied if curves is None else ListedFactor(tied.points(curves))
    return ties
