"""Turn a model into the arrays that the kernels search over."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from curveplan.model import units
from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import remove_blocks
from curveplan.model.estimability import Workable, check_parsed
from curveplan.model.matrix import Model
from curveplan.model.spec import Spec
from curveplan.search.kernels.layout import Bounds, Expansion, Objective, bounds_of


class Monomials(NamedTuple):
    """Each entry adds value × x[first] × x[second] to a column of Z. `second` is -1 for a main effect.

    All four have shape (entries,).
    """

    first: Integers
    second: Integers
    column: Integers
    value: Floats


@dataclass(frozen=True)
class Problem:
    """A workable spec, ready for the kernels."""

    workable: Workable
    terms: Expansion
    bounds: Bounds
    goal: Objective

    @property
    def has_limits(self) -> bool:
        """Whether any factor has categories, or limits beyond its range and resolution."""
        own = self.bounds
        return bool((own.categorical | own.has_ramps | own.has_mean | (own.changes >= 0)).any())


@lru_cache(maxsize=8)
def problem_of(spec_json: str) -> Problem:
    """Cached, because a worker gets many tasks for one spec."""
    workable = check_parsed(Spec.model_validate_json(spec_json))
    model, spec = workable.model, workable.model.spec
    goal = Objective(
        W=np.ascontiguousarray(model.weight(spec.criterion)),
        Q=remove_blocks(model.blocks, np.eye(spec.runs)) if model.blocks.size else np.zeros((0, 0)),
        prior=model.prior,
        free=np.array(spec.free_runs, dtype=np.int64),
        determinant=spec.criterion == "D",
    )
    return Problem(workable, _expansion(model), bounds_of(workable.rooms), goal)


def monomials(model: Model) -> Monomials:
    """Every nonzero coefficient of z as a polynomial in a run's variables."""
    return Monomials(*(np.concatenate(part) for part in zip(*_effect_monomials(model), strict=True)))


def _effect_monomials(model: Model) -> Iterator[Monomials]:
    for effect, (weighted, splines) in zip(model.effects, model.integrands, strict=True):
        shapes, codings, starts = [], [], []
        for factor in map(model.spec.factor, effect.term.factors):
            levels = len(factor.levels or [])
            shapes.append(np.ones((len(weighted), levels)) if levels else splines[factor.name])
            codings.append(units.contrasts(levels) if levels else np.ones((factor.basis.functions, 1)))
            starts.append(model.spans[factor.name].start)
        if len(shapes) == 1:
            left = np.arange(shapes[0].shape[1])
            second, coding, integrals = np.full(len(left), -1), codings[0], shapes[0].T @ weighted
        else:
            a, b = sparse.csc_array(shapes[0]), sparse.csc_array(shapes[1])
            left, right = (a.T @ b).nonzero()
            second, integrals = right + starts[1], a[:, left].multiply(b[:, right]).T @ weighted
            coding = (codings[0][left, :, None] * codings[1][right, None, :]).reshape(len(left), -1)
        values = (coding[:, :, None] * integrals[:, None, :]).reshape(len(left), -1)
        entry, column = np.nonzero(abs(values) > 1e-15)
        yield Monomials(left[entry] + starts[0], second[entry], column + effect.columns.start, values[entry, column])


def _expansion(model: Model) -> Expansion:
    first, second, column, value = monomials(model)
    mirrored = (second >= 0) & (second != first)
    first, second = np.concatenate([first, second[mirrored]]), np.concatenate([second, first[mirrored]])
    column, value = np.concatenate([column, column[mirrored]]), np.concatenate([value, value[mirrored]])
    keys, slot = np.unique(first.astype(np.int64) * model.size + column, return_inverse=True)
    linked = (second >= 0) & (second != first)
    pairs, link = np.unique(slot[linked] * model.variables + second[linked], return_inverse=True)
    return Expansion(
        slots=np.searchsorted(keys // model.size, np.arange(model.variables + 1)),
        column=keys % model.size,
        linear=np.bincount(slot, value * (second < 0), len(keys)).astype(float),
        square=np.bincount(slot, value * (second == first), len(keys)).astype(float),
        links=np.searchsorted(pairs // model.variables, np.arange(len(keys) + 1)),
        partner=pairs % model.variables,
        product=np.bincount(link, value[linked], len(pairs)).astype(float),
        is_linear=bool((second < 0).all()),
    )
