"""Improve a design by exchanging whole runs, in plain NumPy, for what the kernels do not know.

That is a limit on exposure, and a hedge for a shape, a window, or a clock under daily patterns. Each run in turn gives
way to the best of many random changes to it. Z, Q, M and W are those of `model.matrix`, and V is M⁻¹.
"""

from collections.abc import Sequence

import numpy as np

from curveplan.model import daily, units
from curveplan.model.arrays import Floats
from curveplan.model.blocks import remove_blocks
from curveplan.model.design import Design
from curveplan.model.hedged_aims import Aim, aims_of, mean_variance
from curveplan.model.spec import Spec
from curveplan.model.whole_runs import Sampled, cells_of
from curveplan.search.hedge import MARGIN, STEPS_DOWN, Candidate
from curveplan.search.problem import Problem

# Changes tried at each visit to a run, and visits for each stage. Four times the visits gained under 3%.
_TRIES, VISITS = 96, 120


def has_exposure(spec: Spec) -> bool:
    return any(factor.exposure for factor in spec.factors)


def hedges_beyond_kernels(spec: Spec) -> bool:
    clock, known = spec.clock_factor, spec.organism
    return bool(spec.hedge and clock and (spec.patterns_on(clock.name) or (known and (known.shape or known.window))))


class _Criterion:
    """The log of the criterion if one run changed, by a rank-two update of V."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self.model, self.free = problem.workable.model, problem.goal.free
        self.weight = None if problem.goal.determinant else problem.goal.W
        self.shares = 1 - (self.model.blocks**2).sum(axis=1)
        self.take(x)

    def take(self, x: Floats) -> None:
        self.z = self.model.matrix(x)
        self.v, self.log = self.model.covariance(self.z), np.log(self.model.value(self.z))
        self.qz = remove_blocks(self.model.blocks, self.z)

    def if_changed(self, k: int, trials: Floats) -> Floats:
        """With d the change in the run's row, M gains d aᵀ + a dᵀ + q d dᵀ, where a is its row of QZ and q is Qₙₙ."""
        assert self.v is not None
        n = self.free[k]
        d, a, q = self.model.rows(trials) - self.z[n], self.qz[n], self.shares[n]
        vd, va = d @ self.v, self.v @ a
        dd, da, aa = (vd * d).sum(axis=1), 1 + vd @ a, a @ va - q
        ratio = da**2 - dd * aa
        is_regular, ratio = ratio > 1e-4, np.maximum(ratio, 1e-4)
        if self.weight is None:
            return np.where(is_regular, self.log - np.log(ratio) / self.model.size, np.inf)
        wa = self.weight @ va
        gain = (2 * da * (vd @ wa) - aa * (vd @ self.weight * vd).sum(axis=1) - dd * (va @ wa)) / ratio
        return np.where(is_regular, np.log(np.maximum(np.exp(self.log) - gain, 1e-300)), np.inf)


class _Knowledge:
    """The log of the hedge's variance if one run changed."""

    def __init__(self, problem: Problem, aims: Sequence[tuple[float, Aim]], design: Design) -> None:
        model, spec = problem.workable.model, design.spec
        self.aims, self.factor = aims, aims[0][1].factor
        windows = [np.linspace(0, 1, 49)] if spec.organism and spec.organism.window else []
        cuts = [cells_of(model, self.factor.name, 60), *(aim.times for _, aim in aims), *windows]
        edges = np.unique(np.concatenate(cuts).round(11))
        self.s, self.weights = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
        self.settings = Sampled.of(model, self.factor.name, self.s)
        given = [daily.summed(spec, design.runs[n], self.factor.name, 24) for n in spec.given]
        self.known = [aim.information(given) for _, aim in aims]
        self.each = self._of_runs(design.variables)

    def _of_runs(self, x: Floats) -> list[Floats]:
        coded = units.to_coded(self.factor, self.settings(x))
        return [aim.of_runs(coded, self.s, self.weights) for _, aim in self.aims]

    def if_changed(self, k: int, trials: Floats) -> Floats:
        self._tried, total = self._of_runs(trials), np.zeros(len(trials))
        for (share, aim), known, each, own in zip(self.aims, self.known, self.each, self._tried, strict=True):
            covariances = np.linalg.inv(known + each.sum(axis=0) - each[k] + own)
            total += share * np.log((covariances * aim.target).sum(axis=(1, 2)))
        return total

    def take(self, k: int, trial: int) -> None:
        for each, own in zip(self.each, self._tried, strict=True):
            each[k] = own[trial]


def _trials(problem: Problem, run: Floats, donors: Floats, rng: np.random.Generator) -> Floats:
    """The run itself, then allowed runs that are one or two changes from it."""
    allowed = problem.workable.allowed
    trials = allowed.changed(np.tile(run, (_TRIES, 1)), donors, rng)
    trials[::3] = allowed.changed(trials[::3], donors, rng)
    trials = trials[(trials != run).any(axis=1)]
    return np.vstack([run, trials[allowed.holds(trials)]])


def within_exposure(problem: Problem, design: Design, seed: Sequence[int], visits: int = VISITS) -> Design:
    """The kernels' design if it keeps to the limits on exposure, and else the best that can be made of it."""
    model, allowed, rng = problem.workable.model, problem.workable.allowed, np.random.default_rng([*seed, 2])
    if (is_allowed := allowed.holds(design.variables)).all():
        return design
    x = np.where(is_allowed[:, None], design.variables, problem.workable.witness)
    x = x if np.isfinite(model.value(model.matrix(x))) else problem.workable.witness.copy()
    criterion, donors = _Criterion(problem, x), np.vstack([design.variables, allowed.sample(len(x) + 8, rng)])
    for visit in range(max(visits, visits * len(x) // 8)):
        trials = _trials(problem, x[k := visit % len(x)], np.vstack([x, donors]), rng)
        scores = criterion.if_changed(k, trials)
        if scores[best := scores.argmin()] < scores[0] - 1e-9:
            x[k] = trials[best]
            criterion.take(x)
            if criterion.v is None:  # the update is laxer than the model about a singular M
                x[k] = trials[0]
                criterion.take(x)
    return Design.from_variables(model, x)


def hedged(problem: Problem, unhedged: Design, seed: Sequence[int], visits: int = VISITS) -> list[Candidate]:
    """As `hedge.candidates_from`. A price on the criterion rises while it is over its ceiling, and else falls."""
    model, spec, rng = problem.workable.model, unhedged.spec, np.random.default_rng([*seed, 3])
    aims, x = aims_of(spec), unhedged.variables.copy()
    found = [Candidate(mean_variance(spec, aims, unhedged.runs), unhedged.result())]
    if len(x) == 0:
        return found
    criterion, knowledge = _Criterion(problem, x), _Knowledge(problem, aims, unhedged)
    ceilings = np.log(unhedged.value / (1 - spec.hedge) * MARGIN * np.cumprod([1, *(1 - np.array(STEPS_DOWN))]))
    best = [(np.inf, x.copy()) for _ in ceilings]
    price, donors = 8.0, problem.workable.allowed.sample(64, rng)
    for visit in range(max(visits, visits * len(x) // 8)):
        trials = _trials(problem, x[k := visit % len(x)], np.vstack([x, donors[: 2 * len(x)]]), rng)
        values = criterion.if_changed(k, trials)
        trials, values = trials[values < ceilings[0] + 0.2], values[values < ceilings[0] + 0.2]
        variances = knowledge.if_changed(k, trials)
        for level, ceiling in enumerate(ceilings):
            within = np.where(values <= ceiling, variances, np.inf)
            if within.min() < best[level][0]:
                best[level] = within.min(), np.vstack([x[:k], trials[within.argmin()], x[k + 1 :]])
        x[k] = trials[chosen := int((variances + price * values).argmin())]
        knowledge.take(k, chosen)
        criterion.take(x)
        price = float(np.clip(price * (1.15 if criterion.log > ceilings[0] else 1 / 1.15), 1e-2, 1e3))
        donors = np.roll(donors, 1, axis=0)
    for _, variables in {variance: (variance, own) for variance, own in best}.values():
        design = Design.from_variables(model, variables)
        found.append(Candidate(mean_variance(spec, aims, design.runs), design.result()))
    return found
