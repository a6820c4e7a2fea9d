"""A tighter relaxation: a factor's main effect and curvature come from one curve, which changes only so often."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.limits import Room, room_of
from curveplan.model.matrix import Model
from curveplan.model.spec import Factor
from curveplan.search.kernels.grids import Grid, best_on_grid
from curveplan.search.problem import monomials
from curveplan.search.proof.relaxation import Body, Piece, Region

# Rounding to this many settings costs the bound under 0.5% of the curvature's reach.
_SETTINGS = 16
# A run that may change more often than this gains next to nothing from changing more.
_COUNTED_CHANGES = 12


def grid_of(room: Room, is_curved: bool) -> tuple[Grid, Floats]:
    """A grid for the room, and each coefficient's widest gap in it, or 0 if the best curve needs nothing between."""
    is_counted = room.most_changes < min(len(room.lower) - 1, _COUNTED_CHANGES + 1)
    lower, upper = room.lower[:, None], room.upper[:, None]
    low, high, is_exact = room.lower[-1], room.upper[-1], True
    if room.values is not None:
        common = room.values
    elif not is_curved:
        common = np.array([low, high])
    elif room.step and (room.upper.max() - room.lower.min()) / room.step < _SETTINGS:
        common = room.lower.min() + room.step * np.arange(round((room.upper.max() - room.lower.min()) / room.step) + 1)
    else:
        common, is_exact = np.linspace(low, high, _SETTINGS), False
    if is_counted:
        common = np.union1d(common, [room.lower[0], room.upper[0]])
    settings = (
        np.clip(common, lower, upper)
        if is_exact or is_counted
        else lower + (upper - lower) * np.linspace(0, 1, _SETTINGS)
    )
    gaps = np.zeros(len(settings)) if is_exact else np.diff(settings, axis=1).max(axis=1)
    # Rounding two neighbours apart can steepen a ramp by both their gaps.
    ease = gaps + np.roll(gaps, 1) + 1e-9
    return Grid(settings, room.rise + ease, room.fall + ease, room.most_changes if is_counted else -1), gaps


@dataclass(frozen=True)
class TiedFactor:
    """The points x @ linear + Σ (x[j] x[j - k]) @ products[k][j], for x in a room: one factor's own effects.

    `linear` has shape (coefficients, size), and `products` (lags, coefficients, size). `loose` holds the same points.
    """

    grid: Grid
    gaps: Floats
    linear: Floats
    products: Floats
    loose: Body

    @classmethod
    def of(cls, model: Model, factor: Factor, room: Room, pieces: list[Piece]) -> "TiedFactor":
        """`pieces` are those of the factor's main effect and curvature."""
        first, second, column, value = monomials(model)
        own = np.isin(column, np.concatenate([np.arange(model.size)[piece.columns] for piece in pieces]))
        forms = np.zeros((1 + factor.basis.order, len(room.lower), model.size))
        kind = np.where(second < 0, 0, 1 + abs(first - second))
        later = np.maximum(first, second) - model.spans[factor.name].start
        np.add.at(forms, (kind[own], later[own], column[own]), value[own])
        loose = replace(Body.of(pieces, model.size), offset=np.zeros(model.size))
        return cls(*grid_of(room, bool(forms[1:].any())), forms[0], forms[1:], loose)

    def times(self, matrix: Floats) -> "TiedFactor":
        return TiedFactor(self.grid, self.gaps, self.linear @ matrix, self.products @ matrix, self.loose.times(matrix))

    def best_curves(self, directions: Floats) -> tuple[Floats, Floats]:
        """The best x on the grid along each direction, and an upper bound on how far along any point is."""
        size, count = self.grid.settings.shape
        forms = np.zeros((3, len(directions), size))
        forms[0] = directions @ self.linear.T
        for lag, products in enumerate(self.products):
            c = directions @ products.T
            if lag < 2:
                forms[1 + lag] += c
            else:  # only neighbours may meet, and c a b ≤ |c| (a² + b²) / 2
                forms[1] += (abs(c) + np.roll(abs(c), -lag, axis=1)) / 2
        x, totals = np.empty((len(directions), size)), np.empty(len(directions))
        best_on_grid(self.grid, forms, np.empty((size, max(self.grid.changes, 0) + 1, count)), x, totals)
        # Round any curve to the grid at random, without bias. On average only its squares change, by their variances.
        totals += np.maximum(-forms[1], 0) @ self.gaps**2 / 4
        if any(room.has_ramps or room.has_mean for room in self.loose.rooms):
            totals = np.minimum(totals, self.loose.reach(directions))
        return x, totals

    def points(self, x: Floats) -> Floats:
        squares = sum((x * np.roll(x, lag, axis=1)) @ products for lag, products in enumerate(self.products))
        return np.asarray(x @ self.linear + squares)


@dataclass(frozen=True)
class TiedBody(Region):
    """The sums of a point of `rest` and one of each tied factor."""

    rest: Body
    tied: Sequence[TiedFactor]

    @cached_property
    def spanning(self) -> Floats:
        own = (rows for factor in self.tied for rows in (factor.linear, *factor.products))
        return np.vstack([self.rest.generators, *own])

    @property
    def centre(self) -> Floats:
        return self.rest.offset

    @property
    def cost(self) -> float:
        grids = [(*factor.grid.settings.shape, factor.grid.changes) for factor in self.tied]
        own = sum(size * (50 + count * (count if changes < 0 else 4 * changes + 4)) for size, count, changes in grids)
        return float(self.rest.cost + own + sum(factor.loose.cost for factor in self.tied))

    def times(self, matrix: Floats) -> "TiedBody":
        return TiedBody(self.rest.times(matrix), [factor.times(matrix) for factor in self.tied])

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        points, totals = self.rest.support(directions)
        for factor in self.tied:
            x, own = factor.best_curves(directions)
            points, totals = points + factor.points(x), totals + own
        return points, totals

    def reach(self, directions: Floats) -> Floats:
        return np.asarray(self.rest.reach(directions) + sum(factor.best_curves(directions)[1] for factor in self.tied))


Ties = dict[tuple[int, ...], TiedFactor]


def ties_of(model: Model, pieces: list[Piece]) -> Ties:
    """Each factor that a tie could tighten, under the positions of the pieces that it replaces."""
    ties = {}
    for factor in model.spec.factors:
        own = tuple(k for k, effect in enumerate(model.effects) if set(effect.term.factors) == {factor.name})
        if factor.levels or not own:
            continue
        room = room_of(factor, model.spec.duration, enclosing=True)
        is_curved = any(len(model.effects[k].term.factors) == 2 for k in own)
        if is_curved or grid_of(room, False)[0].changes >= 0:
            ties[own] = TiedFactor.of(model, factor, room, [pieces[k] for k in own])
    return ties
