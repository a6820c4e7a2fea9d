"""The model matrix and the criteria.

Z has a row for each run: 1, then each term's integrals. R is the roughness penalty, Q removes block effects,
M = ZᵀQZ + λR, and W weights the variances: the criterion is tr(W M⁻¹), or det(M)^(-1/P) with P columns.

Powers of s and heavy penalties make M badly conditioned, so each term is held in a working basis ηᵀT that is well
scaled and makes R diagonal. W and the determinant carry T, so values are those of the spec's own basis.

The search sees a run as one vector of *variables*: each factor's coded coefficients in turn, with a categorical
factor's level as indicators.

An argument `z` has shape (runs, P), and `present` lists the positions of its runs if they are not all.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from curveplan.model import bases, units
from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import block_directions, remove_blocks
from curveplan.model.curves import Run, run_from
from curveplan.model.spec import Criterion, Factor, Spec, Term

# A direction whose singular value is below this, in the working basis, cannot be estimated.
RANK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Effect:
    """A term's place in Z, and its working basis.

    `transform` is T and `gram` the term's block of IV's W: shape (functions, functions). `roughness` is R's diagonal.
    """

    term: Term
    columns: slice
    transform: Floats
    gram: Floats
    roughness: Floats

    @property
    def copies(self) -> int:
        """How many times the basis repeats: once for each contrast of its categorical factors."""
        return int((self.columns.stop - self.columns.start) // len(self.transform))

    def functions(self, duration: float, s: Floats) -> Floats:
        """The working basis at coded times `s`: shape (len(s), functions)."""
        return bases.evaluate(self.term.basis, duration, s) @ self.transform


def _effect(spec: Spec, term: Term, first_column: int) -> Effect:
    basis = term.basis
    s, weights = bases.quadrature([basis], spec.duration)
    values = np.sqrt(weights)[:, None] * bases.evaluate(basis, spec.duration, s)
    straight = bases.straight_functions(basis) if spec.penalty else basis.functions
    roughness = np.zeros(basis.functions)
    if basis.family == "bspline" and straight == basis.functions:
        transform = np.diag(1 / np.linalg.norm(values, axis=0))  # keeps Z's dependence on a setpoint sparse
    else:
        transform = bases.orthonormaliser(basis, spec.duration)
    if straight < basis.functions:
        bends = np.sqrt(weights)[:, None] * bases.evaluate(basis, spec.duration, s, 2) @ transform
        _, sizes, directions = np.linalg.svd(bends, full_matrices=False)
        transform = transform @ directions[::-1].T
        roughness[straight:] = sizes[::-1][straight:] ** 2
    working = values @ transform
    return Effect(
        term, slice(first_column, first_column + spec.columns_of(term)), transform, working.T @ working, roughness
    )


class Model:
    """Everything about a consistent spec that does not depend on the design.

    `size` is P. `prior` is λR's diagonal, shape (P,), and `transform` holds every T, shape (P, P). `spans` gives each
    factor's place among a run's `variables`.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.size = spec.parameters
        self.effects: list[Effect] = []
        for term in spec.terms:
            self.effects.append(_effect(spec, term, self.effects[-1].columns.stop if self.effects else 1))
        self.prior: Floats = spec.penalty * np.concatenate(
            [[0.0], *(np.tile(effect.roughness, effect.copies) for effect in self.effects)]
        )
        self.transform = self._block_diagonal(lambda effect: effect.transform)
        self.blocks = block_directions(spec)
        ends = np.cumsum([0, *(len(factor.levels or []) or factor.basis.functions for factor in spec.varied)])
        self.spans = {factor.name: slice(int(ends[i]), int(ends[i + 1])) for i, factor in enumerate(spec.varied)}
        self.variables = int(ends[-1])

    def _block_diagonal(self, part: Callable[[Effect], Floats]) -> Floats:
        whole = np.eye(self.size)
        for effect in self.effects:
            block = part(effect)
            for start in range(effect.columns.start, effect.columns.stop, len(block)):
                whole[start : start + len(block), start : start + len(block)] = block
        return whole

    def weight(self, criterion: Criterion) -> Floats:
        """W in the working basis: shape (P, P)."""
        if criterion == "IV":
            return self._block_diagonal(lambda effect: effect.gram)
        return self.transform.T @ self.transform

    @cached_property
    def log_scale(self) -> float:
        """log det M in the working basis, less log det M in the spec's."""
        return 2 * float(np.linalg.slogdet(self.transform)[1])

    @cached_property
    def integrands(self) -> list[tuple[Floats, dict[str, Floats]]]:
        """For each effect: weight × working basis, and its numeric factors' bases, each of shape (nodes, functions)."""
        found = []
        for effect in self.effects:
            factors = self._numeric(effect.term)
            duration = self.spec.duration
            s, weights = bases.quadrature([effect.term.basis, *(factor.basis for factor in factors)], duration)
            splines = {factor.name: bases.evaluate(factor.basis, duration, s) for factor in factors}
            found.append((weights[:, None] * effect.functions(duration, s), splines))
        return found

    def _numeric(self, term: Term) -> list[Factor]:
        return [factor for factor in map(self.spec.factor, term.factors) if not factor.levels]

    def _cross_levels(self, term: Term, integrals: Floats, indicators: Callable[[Factor], Floats]) -> Floats:
        for factor in map(self.spec.factor, reversed(term.factors)):
            if factor.levels:
                coded = indicators(factor) @ units.contrasts(len(factor.levels))
                integrals = (coded[:, :, None] * integrals[:, None, :]).reshape(len(coded), -1)
        return integrals

    def rows(self, variables: Floats) -> Floats:
        """Rows of Z, shape (runs, P), for `variables` of shape (runs, self.variables)."""
        z = np.ones((len(variables), self.size))
        if len(variables) == 0:
            return z
        for effect, (weighted, splines) in zip(self.effects, self.integrands, strict=True):
            product = np.ones((len(variables), len(weighted)))
            for factor in self._numeric(effect.term):
                product *= variables[:, self.spans[factor.name]] @ splines[factor.name].T
            z[:, effect.columns] = self._cross_levels(
                effect.term, product @ weighted, lambda factor: variables[:, self.spans[factor.name]]
            )
        return z

    def row_of(self, run: Run) -> Floats:
        """The row of Z for any curves, in or out of the factors' bases: shape (P,)."""
        duration = self.spec.duration
        z = np.ones(self.size)
        for effect in self.effects:
            factors = self._numeric(effect.term)
            cuts = [run[factor.name].times / duration for factor in factors]
            # A log has very many pieces, so use no more nodes on each than it needs.
            degree = effect.term.basis.order - 1 + sum(run[factor.name].degree for factor in factors)
            s, product = bases.quadrature([effect.term.basis], duration, cuts, degree)
            for factor in factors:
                product = product * units.to_coded(factor, run[factor.name](s * duration))
            z[effect.columns] = self._cross_levels(
                effect.term,
                (product @ bases.evaluate(effect.term.basis, duration, s) @ effect.transform)[None],
                lambda factor: np.eye(len(factor.levels or []))[[round(run[factor.name].coefficients[0])]],
            )[0]
        return z

    @cached_property
    def kept_rows(self) -> Floats:
        """Z with the kept runs and controls filled in, and zero elsewhere: shape (runs, P)."""
        spec, z = self.spec, np.zeros((self.spec.runs, self.size))
        for position, given in spec.given.items():
            z[position] = self.row_of(run_from(spec, given.settings))
        return z

    def matrix(self, free_variables: Floats) -> Floats:
        """Z for the kept runs together with free ones of shape (free runs, variables)."""
        z = self.kept_rows.copy()
        z[self.spec.free_runs] = self.rows(free_variables)
        return z

    def root(self, z: Floats, present: Integers | None = None) -> Floats:
        """A matrix whose cross product is M: shape (penalised columns + runs, P)."""
        directions = self.blocks if present is None else block_directions(self.spec, present)
        return np.concatenate([self._prior_rows, remove_blocks(directions, z)])

    @cached_property
    def _prior_rows(self) -> Floats:
        return np.asarray(np.diag(np.sqrt(self.prior))[self.prior > 0])

    def covariance(self, z: Floats, present: Integers | None = None) -> Floats | None:
        """M⁻¹ in the working basis, shape (P, P), or None if the design cannot estimate the model."""
        inverse = inverse_root(self.root(z, present))
        return None if inverse is None else inverse @ inverse.T

    def value(self, z: Floats, criterion: Criterion | None = None, present: Integers | None = None) -> float:
        """The criterion's value; infinite if the design cannot estimate the model."""
        criterion = criterion or self.spec.criterion
        if (inverse := inverse_root(self.root(z, present))) is None:
            return float("inf")
        if criterion == "D":
            return float(np.exp((self.log_scale + 2 * np.log(abs(inverse.diagonal())).sum()) / self.size))
        return float(np.vdot(inverse, self.weight(criterion) @ inverse))

    def effective_parameters(self, z: Floats) -> float:
        """tr(M⁻¹ ZᵀQZ): how many parameters the data, and not the penalty, decide."""
        covariance = self.covariance(z)
        return float("nan") if covariance is None else self.size - float(np.diag(covariance) @ self.prior)

    def matrix_of(self, runs: Sequence[Run]) -> Floats:
        """`row_of` for each run: shape (len(runs), P)."""
        return np.array([self.row_of(run) for run in runs]).reshape(len(runs), self.size)


def inverse_root(root: Floats) -> Floats | None:
    """The upper triangle U, shape (P, P), with UUᵀ = (rootᵀ root)⁻¹. None if `rank(root)` is less than P."""
    rows, size = root.shape
    if rows < size:
        return None
    # LAPACK directly, since on matrices this small the wrappers' checks cost more than the work.
    inverse, failure = lapack.dtrtri(lapack.dgeqrf(root)[0][:size])
    if failure:
        return None
    inverse = np.triu(inverse)
    # The inverse's length bounds the least singular value from below, which spares most designs the full test.
    is_clear = np.einsum("i,ij,ij", np.maximum(1, (root * root).sum(axis=0)), inverse, inverse) < RANK_TOLERANCE**-2 / 2
    return np.asarray(inverse) if is_clear or rank(root) == size else None


def rank(matrix: Floats) -> int:
    """Rank in the working basis. Columns longer than 1 are scaled down, so that a heavy penalty hides nothing."""
    if matrix.size == 0:
        return 0
    scaled = matrix / np.maximum(1, np.linalg.norm(matrix, axis=0))
    return int((np.linalg.svd(scaled, compute_uv=False) > RANK_TOLERANCE).sum())
