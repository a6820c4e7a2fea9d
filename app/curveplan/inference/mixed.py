"""A linear mixed model, with its variances and lengths chosen by marginal likelihood.

    y = Xθ + e,   θ ~ N(0, D),   e ~ N(0, V),   so y ~ N(0, S) with S = XDXᵀ + V and α = S⁻¹y

D is diagonal. Runs are independent, so V has a block Vₙ = LₙLₙᵀ for each run: a sum of known kernels with unknown
variances. Arrays are padded to shape (runs, slots). Only systems of one run's size are solved, and one with the
smaller of X's two sizes.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dsyrk, dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from curveplan.model.arrays import Flags, Floats

# The value of each Unknown, by its name.
Values = dict[str, float]
# Cells × columns above which a problem is large. The squares of its faint columns then sum to at most `_FAINT` for
# each column that it has. With 670 columns, that moved the log likelihood by 0.1, and a test's statistic by less.
_LARGE, _FAINT = 100_000, 0.004


@dataclass(frozen=True)
class Unknown:
    """The logarithm u of a variance or length, with the log prior  tilt·u − ((u − start) / width)² / 2.

    The search for it begins at `start`, and stays between `low` and `high`.
    """

    name: str
    start: float
    low: float
    high: float
    width: float = np.inf
    tilt: float = 0.0

    def log_prior(self, u: float) -> float:
        return self.tilt * u - ((u - self.start) / self.width) ** 2 / 2


@dataclass(frozen=True)
class Length:
    """The length scale of a component along one axis, and each column's frequency along it: shape (size,)."""

    unknown: Unknown
    frequencies: Floats


@dataclass(frozen=True)
class Component:
    """Columns of X, shape (runs, slots, size), which belong to the spec's `term` if to any.

    A number as the `variance` is that of each column, and makes a fixed effect if it is large. An unknown one is shared
    between the columns as in the spectrum of a Matérn process with these `lengths`, which falls as the power `decay`.
    """

    name: str
    columns: Floats
    variance: Unknown | float
    lengths: Sequence[Length] = ()
    decay: float = 3.0
    term: int | None = None

    @property
    def unknowns(self) -> list[Unknown]:
        own = [self.variance] if isinstance(self.variance, Unknown) else []
        return own + [length.unknown for length in self.lengths]

    def variances(self, values: Values) -> tuple[Floats, dict[str, Floats]]:
        """D's entries, and their logarithms' derivatives by each unknown: all of shape (size,)."""
        size = self.columns.shape[2]
        if not isinstance(self.variance, Unknown):
            return np.full(size, self.variance), {}
        shares, slopes = np.ones(size), {}
        for length in self.lengths:
            squared = length.frequencies**2 * np.exp(2 * values[length.unknown.name]) / (2 * self.decay - 1)
            shares = shares * (1 + squared) ** -self.decay
            slopes[length.unknown.name] = -2 * self.decay * squared / (1 + squared)
        shares /= shares.sum()
        slopes = {name: slope - shares @ slope for name, slope in slopes.items()}
        return np.exp(values[self.variance.name]) * shares, slopes | {self.variance.name: np.ones(size)}


@dataclass(frozen=True)
class Kernel:
    """One source of variation: V holds `blocks`, shape (runs, slots, slots), times the `variance`."""

    blocks: Floats
    variance: Unknown
    is_between_runs: bool = False


@dataclass(frozen=True)
class Problem:
    """`y` and `present` have shape (runs, slots). Padding holds zeros."""

    y: Floats
    present: Flags
    components: list[Component]
    kernels: list[Kernel]

    @property
    def x(self) -> Floats:
        return np.concatenate([component.columns for component in self.components], axis=2)

    @cached_property
    def stacked(self) -> Floats:
        """The kernels' blocks, a row each."""
        return np.array([kernel.blocks.ravel() for kernel in self.kernels])

    @cached_property
    def spans(self) -> dict[str, slice]:
        """Each component's place in θ."""
        ends = np.cumsum([0, *(component.columns.shape[2] for component in self.components)]).tolist()
        return {component.name: slice(ends[k], ends[k + 1]) for k, component in enumerate(self.components)}

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        found = [unknown for component in self.components for unknown in component.unknowns]
        return {unknown.name: unknown for unknown in [*found, *(kernel.variance for kernel in self.kernels)]}

    @property
    def slack(self) -> float:
        """What the faint columns' squares may sum to, which is 0 unless the problem is large."""
        columns = sum(component.columns.shape[2] for component in self.components)
        return _FAINT * columns * (self.y.size * columns > _LARGE)

    def of_terms(self, terms: Collection[int]) -> list[str]:
        """The names of these terms' components."""
        return [component.name for component in self.components if component.term in terms]

    def plus(self, components: Sequence[Component]) -> "Problem":
        return replace(self, components=[*self.components, *components])

    def without(self, names: Collection[str]) -> "Problem":
        return replace(self, components=[component for component in self.components if component.name not in names])

    def without_run(self, run: int) -> "Problem":
        kept = np.arange(len(self.y)) != run
        components = [replace(component, columns=component.columns[kept]) for component in self.components]
        kernels = [replace(kernel, blocks=kernel.blocks[kept]) for kernel in self.kernels]
        return Problem(self.y[kept], self.present[kept], components, kernels)


def _inverse_root(tall: Floats) -> Floats:
    """The upper triangle T with TTᵀ = (I + tallᵀ tall)⁻¹."""
    gram = dsyrk(1.0, tall.T)
    gram.flat[:: len(gram) + 1] += 1
    upper, failed = dpotrf(gram, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The variances differ too much in size.")
    return np.asarray(dtrtri(upper, overwrite_c=True)[0])


class Solution:
    """The problem solved at these values of its unknowns. A tilde marks what is multiplied by L⁻¹, and X̃ by √D too.

    `blocks` has each Vₙ and `whitener` each Lₙ⁻¹, shape (runs, slots, slots). `spread` is √D's diagonal.
    `likelihood` is the log density of y, less the constant.

    In a large problem most columns are too faint to matter, such as the fine detail of a term that does nothing.
    Those are left out of X̃, and count only to first order.
    """

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem, self.values = problem, values
        runs, slots = problem.y.shape
        self._sizes = np.exp([values[kernel.variance.name] for kernel in problem.kernels])
        blocks = (self._sizes @ problem.stacked).reshape(runs, slots, slots)
        self.blocks: Floats = blocks + np.eye(slots) * ~problem.present[:, :, None]
        self.whitener: Floats = np.linalg.inv(np.linalg.cholesky(self.blocks))
        variances, self._slopes = zip(*(component.variances(values) for component in problem.components), strict=True)
        self.spread: Floats = np.sqrt(np.concatenate(variances))
        y, whole = (self.whitener @ problem.y[:, :, None]).ravel(), self._whole()
        self._kept, self._squares = np.ones(len(self.spread), dtype=bool), np.einsum("ij,ij->j", whole, whole)
        if problem.slack:
            order = np.argsort(self._squares)[:-1]
            self._kept[order[self._squares[order].cumsum() < problem.slack]] = False
            self._squares /= 2  # the other columns explain about half of each
        vars(self)["_x"] = whole if self._kept.all() else whole[:, self._kept]
        self._is_wide = self._x.shape[1] > runs * slots
        self._residual = self._solve(y)
        self._standard = self._residual @ whole
        log_determinant = np.log(np.diag(self._root)).sum() + np.log(np.einsum("nii->ni", self.whitener)).sum()
        faint = (self._standard**2 - self._squares)[~self._kept].sum()
        self.likelihood = float(log_determinant + (faint - y @ self._residual) / 2)

    def _whole(self) -> Floats:
        whitened = np.empty((*self.problem.y.shape, len(self.spread)))
        for component, span in zip(self.problem.components, self.problem.spans.values(), strict=True):
            np.matmul(self.whitener, component.columns, out=whitened[:, :, span])
        whitened = whitened.reshape(self.problem.y.size, -1)
        return np.asarray(np.multiply(whitened, self.spread, out=whitened))

    @cached_property
    def _x(self) -> Floats:
        return self._whole()[:, self._kept]

    @cached_property
    def _root(self) -> Floats:
        return _inverse_root(self._x.T if self._is_wide else self._x)

    def lightened(self) -> "Solution":
        """Drop the matrices if they are large, since a model has two solutions for each term. They come back on use."""
        if self.problem.slack:
            for owner, name in ((self, "_x"), (self, "_root"), (self.problem, "stacked")):
                vars(owner).pop(name, None)
        return self

    def _solve(self, right: Floats) -> Floats:
        """S̃⁻¹ times `right`."""
        if self._is_wide:
            return np.asarray(self._root @ (self._root.T @ right))
        return np.asarray(right - self._x @ (self._root @ (self._root.T @ (self._x.T @ right))))

    def _gram(self, columns: Floats) -> Floats:
        """columnsᵀ S̃⁻¹ columns."""
        half = self._root.T @ (columns if self._is_wide else self._x.T @ columns)
        return np.asarray(half.T @ half if self._is_wide else columns.T @ columns - half.T @ half)

    def projected(self, columns: Floats) -> tuple[Floats, Floats]:
        """CᵀS⁻¹C and Cᵀα for further columns C, shape (runs, slots, size): all that the evidence for them needs."""
        whitened = (self.whitener @ columns).reshape(self.problem.y.size, -1)
        return self._gram(whitened), self._residual @ whitened

    def log_prior(self, names: Collection[str]) -> float:
        return sum(self.problem.unknowns[name].log_prior(self.values[name]) for name in names)

    @cached_property
    def objective(self) -> float:
        return self.likelihood + self.log_prior(self.problem.unknowns)

    @property
    def coefficients(self) -> Floats:
        return np.asarray(self.spread * self._standard)

    @property
    def covariance_root(self) -> Floats:
        """R, with RRᵀ the posterior covariance of θ."""
        root = np.eye(len(self.spread))
        root[np.ix_(self._kept, self._kept)] = _inverse_root(self._x) if self._is_wide else self._root
        return self.spread[:, None] * root

    def loss_without(self, names: Collection[str]) -> float:
        """What the log likelihood would lose without these components, if no other variance made up for them."""
        own = np.zeros(len(self.spread), dtype=bool)
        for name in names:
            own[self.problem.spans[name]] = True
        faint, means = (self._standard**2 - self._squares)[own & ~self._kept].sum(), self._standard[own & self._kept]
        if self._is_wide:
            part = self._root.T @ self._x[:, own[self._kept]]
            covariance = np.eye(len(means)) - part.T @ part
        else:
            covariance = self._root[own[self._kept]] @ self._root[own[self._kept]].T
        sign, log_determinant = np.linalg.slogdet(covariance)
        return float(means @ np.linalg.solve(covariance, means) + log_determinant + faint) / 2 if sign > 0 else np.inf

    @cached_property
    def alpha(self) -> Floats:
        return np.asarray((self._residual.reshape(len(self.whitener), 1, -1) @ self.whitener)[:, 0])

    @cached_property
    def precisions(self) -> Floats:
        """Each run's diagonal block of S⁻¹."""
        runs, slots = self.problem.y.shape
        part = self._root if self._is_wide else dtrmm(1.0, self._root, self._x.T, trans_a=True).T
        part = part.reshape(runs, slots, -1)
        inner = part @ part.transpose(0, 2, 1)
        inner = inner if self._is_wide else np.eye(slots) - inner
        return np.asarray(self.whitener.transpose(0, 2, 1) @ inner @ self.whitener)

    def left_out(self) -> tuple[Floats, Floats]:
        """Each run's errors when it is predicted from the others, and the log density of that prediction."""
        errors = np.linalg.solve(self.precisions, self.alpha[:, :, None])[:, :, 0].astype(float)
        return errors, (np.linalg.slogdet(self.precisions)[1] - (errors * self.alpha).sum(axis=1)) / 2

    def derivatives(self) -> tuple[Floats, Floats]:
        """The likelihood's gradient by the problem's unknowns, and their average information."""
        problem, place = self.problem, {name: k for k, name in enumerate(self.problem.unknowns)}
        slopes = np.zeros((len(self.spread), len(place)))
        for span, own in zip(problem.spans.values(), self._slopes, strict=True):
            for name, slope in own.items():
                slopes[span, place[name]] = slope
        learnt = self._squares.copy()
        if self._is_wide:
            learnt[self._kept] = (dtrmm(1.0, self._root, self._x.T, side=1) ** 2).sum(axis=1)
        else:
            learnt[self._kept] = 1 - np.einsum("ij,ij->i", self._root, self._root)
        gradient = (self._standard**2 - learnt) @ slopes / 2
        changes = self._x @ (self._standard[:, None] * slopes)[self._kept]
        own_places, sizes = [place[kernel.variance.name] for kernel in problem.kernels], self._sizes
        excess = self.alpha[:, :, None] * self.alpha[:, None, :] - self.precisions
        gradient[own_places] = sizes * (problem.stacked @ excess.ravel()) / 2
        pulled = problem.stacked.reshape(-1, *self.blocks.shape) @ self.alpha[:, :, None]
        changes[:, own_places] = (self.whitener @ pulled[..., 0].transpose(1, 2, 0)).reshape(-1, len(sizes)) * sizes
        return gradient, self._gram(changes) / 2


def log_evidence(gram: Floats, score: Floats, sizes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """For columns C whose coefficients are independent with each of these standard deviations, against no columns.

    From CᵀS⁻¹C and CᵀS⁻¹y, shapes (..., p, p) and (..., p). Also gives the posterior: its directions, (..., p, p), and
    its means and variances along them, (..., sizes, p).
    """
    values, directions = np.linalg.eigh(gram)
    along, values = score[..., None, :] @ directions, values.clip(0)[..., None, :]
    variances = 1 / (values + sizes[:, None] ** -2.0)
    evidence = (variances * along**2 - np.log1p(values * sizes[:, None] ** 2)).sum(axis=-1) / 2
    return evidence, directions, variances * along, variances


def maximise(problem: Problem, start: Values, steps: int = 40, tolerance: float = 0.02) -> Solution:
    """Newton's method with the average information, until a step gains less log density than `tolerance`."""
    names, unknowns = list(problem.unknowns), problem.unknowns.values()
    centre, low, high, width, tilt = np.array([(u.start, u.low, u.high, u.width, u.tilt) for u in unknowns]).T
    at = np.clip([start.get(name, usual) for name, usual in zip(names, centre, strict=True)], low, high)
    best = Solution(problem, dict(zip(names, at.tolist(), strict=True)))
    for _ in range(steps):
        slope, information = best.derivatives()
        gradient = slope + tilt - (at - centre) / width**2
        free = ~((at <= low) & (gradient < 0) | (at >= high) & (gradient > 0))
        # On the log scale a vanishing variance has a curvature of its slope, which the information leaves out.
        curvature = information + np.diag(width**-2.0 + np.maximum(-slope, 0) + abs(gradient) / 4 + 1e-3)
        step = np.zeros(len(at))
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], gradient[free])
        if step @ gradient < max(tolerance, problem.slack / 10):
            break
        best.lightened()
        for share in (1, 0.3, 0.08):
            moved = np.clip(at + share * step.clip(-3, 3), low, high)
            try:
                trial = Solution(problem, dict(zip(names, moved.tolist(), strict=True)))
            except np.linalg.LinAlgError:
                continue
            if trial.objective > best.objective:
                best, at = trial, moved
                break
        else:
            break
    return best
