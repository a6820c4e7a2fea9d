"""A convex set that holds every feasible row of Z, as a linear image of simple pieces."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.feasible import FeasibleSet
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import Effect, Model
from curveplan.search.kernels.layout import Bounds, bounds_of, new_path
from curveplan.search.kernels.paths import best_responses


@dataclass(frozen=True)
class Piece:
    """One effect's columns of Z are x @ `loadings`, for some x in `room`: `loadings` has shape (len(x), columns)."""

    room: FeasibleSet
    columns: slice
    loadings: Floats

    @property
    def is_symmetric(self) -> bool:
        """Whether -x is in the feasible set, or nearly, whenever x is."""
        return _is_symmetric(self.room, 1e-6)


def _is_symmetric(feasible: FeasibleSet, tolerance: float) -> bool:
    return bool(
        abs(feasible.lower + feasible.upper).max() <= tolerance
        and (not feasible.has_ramps or abs(feasible.rise - feasible.fall).max() <= tolerance)
        and (not feasible.has_mean or abs(sum(feasible.mean)) <= tolerance)
    )


class Relaxation(ABC):
    """A set of points, known by how far it reaches in each direction. Points and directions have shape (n, size)."""

    @property
    @abstractmethod
    def centre(self) -> Floats:
        """Every point is this, of shape (size,), plus a combination of the rows of `spanning`."""

    @property
    @abstractmethod
    def spanning(self) -> Floats: ...

    @property
    @abstractmethod
    def cost(self) -> float:
        """The work of `reach` for one direction, very roughly in nanoseconds."""

    @property
    def is_symmetric(self) -> bool:
        """Whether the reach is known to be the same in opposite directions."""
        return False

    @abstractmethod
    def times(self, matrix: Floats) -> "Relaxation": ...

    @abstractmethod
    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        """The furthest point along each direction, and `reach`."""

    @abstractmethod
    def reach(self, directions: Floats) -> Floats:
        """An upper bound on direction · point: shape (n,)."""

    def climb(self, starts: Floats, metric: Floats, steps: int) -> Floats:
        """Points that are locally furthest from the origin in this metric. A heuristic."""
        for _ in range(steps):
            starts, _ = self.support(starts @ metric)
        return starts


@dataclass(frozen=True)
class Body(Relaxation):
    """The points offset + x @ generators, where x has one part in each feasible set.

    `offset` has shape (size,), and `generators` (the feasible sets' coefficients, size).
    """

    rooms: list[FeasibleSet]
    offset: Floats
    generators: Floats

    @classmethod
    def of(cls, pieces: list[Piece], size: int) -> "Body":
        """The rows of Z that these pieces can make, with 1 for the intercept and 0 in other pieces' columns."""
        blocks = [np.pad(p.loadings, ((0, 0), (p.columns.start, size - p.columns.stop))) for p in pieces]
        if not pieces:
            return cls([FeasibleSet.box(np.zeros(1), np.zeros(1))], np.eye(size)[0], np.zeros((1, size)))
        return cls([piece.room for piece in pieces], np.eye(size)[0], np.vstack(blocks))

    @property
    def centre(self) -> Floats:
        return self.offset

    @property
    def spanning(self) -> Floats:
        return self.generators

    @cached_property
    def is_box(self) -> bool:
        return not any(feasible.has_ramps or feasible.has_mean for feasible in self.rooms)

    @property
    def cost(self) -> float:
        if self.is_box:
            return 2.0 * len(self.generators)
        return float(sum(len(r.lower) * (25 if r.has_ramps else 8) * (4 if r.has_mean else 1) for r in self.rooms))

    @property
    def is_symmetric(self) -> bool:
        return not self.offset.any() and all(_is_symmetric(feasible, 1e-13) for feasible in self.rooms)

    def times(self, matrix: Floats) -> "Body":
        return Body(self.rooms, self.offset @ matrix, self.generators @ matrix)

    @cached_property
    def _bounds(self) -> Bounds:
        return bounds_of(self.rooms)

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        """The furthest point along each direction, and an upper bound on how far along any point is."""
        slopes = np.ascontiguousarray(directions @ self.generators.T)
        x, totals = np.empty_like(slopes), np.empty(len(slopes))
        best_responses(self._bounds, new_path(slopes.shape[1]), slopes, x, totals)
        return self.offset + x @ self.generators, totals + directions @ self.offset

    def reach(self, directions: Floats) -> Floats:
        if self.is_box:
            bounds = self._bounds
            middle = self.offset + (bounds.lower + bounds.upper) / 2 @ self.generators
            slopes = directions @ self.generators.T
            return directions @ middle + np.abs(slopes, out=slopes) @ ((bounds.upper - bounds.lower) / 2)
        return self.support(directions)[1]


def pieces_of(model: Model) -> Iterator[Piece]:
    """A main effect keeps its factor's feasible set. A product may take any value in its range at each node."""
    spec = model.spec
    sets = dict(zip(model.spans, feasible_sets(spec, enclosing=True), strict=True))
    for effect, (weighted, splines) in zip(model.effects, model.integrands, strict=True):
        if len(effect.term.factors) == 2:
            yield _product_piece(effect, weighted, splines, sets)
            continue
        name = effect.term.factors[0]
        x = np.zeros((len(sets[name].lower), model.variables))
        x[:, model.spans[name]] = np.eye(len(x))
        yield Piece(sets[name], effect.columns, model.rows(x)[:, effect.columns])


def _product_piece(effect: Effect, weighted: Floats, splines: dict[str, Floats], sets: dict[str, FeasibleSet]) -> Piece:
    # Nodes at which the factors cannot differ, as within one step, share a variable.
    shapes = np.hstack([np.zeros((len(weighted), 1)), *splines.values()])
    first = np.flatnonzero(np.r_[True, abs(np.diff(shapes, axis=0)).max(axis=1) > 0])
    loadings = np.add.reduceat(weighted, first)
    ranges = []
    for name in effect.term.factors:
        feasible = sets[name]
        if feasible.categorical:
            coding = units.contrasts(len(feasible.lower))
            ends = np.stack([coding.min(axis=0), coding.max(axis=0)])
            ranges.append(np.repeat(ends[:, :, None], len(first), axis=2))
        else:
            ranges.append((np.stack([feasible.lower, feasible.upper]) @ splines[name][first].T)[:, None, :])
    corners = np.einsum("aik,bjk->abijk", *ranges).reshape(4, -1)
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    if effect.term.factors[0] == effect.term.factors[1]:
        lower = np.maximum(lower, 0)
    return Piece(FeasibleSet.box(lower, upper), effect.columns, np.kron(np.eye(effect.copies), loadings).astype(float))
