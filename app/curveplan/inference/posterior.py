"""What a fit leaves to answer later questions with: its coefficients, and how uncertain they are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from curveplan.inference.estimation import Estimation
from curveplan.inference.mixed import Solution, log_evidence
from curveplan.inference.structure import Block, Coefficients, Mean, Structure, combined
from curveplan.inference.support import Support
from curveplan.inference.variation import Source, Variation, spread_features
from curveplan.model.arrays import Floats
from curveplan.model.blocks import placement
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

# Predictions reach this share of the ages that were measured beyond them, at either end.
OVERRUN = 0.05
DRAWS = 1000


@dataclass(frozen=True)
class Posterior:
    """The coefficients are `coefficients` + `roots` × a vector with Student's t on `freedom` degrees of freedom.

    `youngest` and `oldest` are the ages between which there were readings. Predictions `reach` a little further:
    hardly at all if the oldest runs ended early, as when larvae pupate, and most if growth had levelled off.
    Comparisons within runs rest on `vial_freedom` instead. An average of models has draws of its own for the first
    entries of that vector: `scores`, shape (entries, DRAWS).
    """

    structure: Structure
    coefficients: Coefficients
    roots: dict[str, Array]
    freedom: float
    variation: Variation
    youngest: float
    oldest: float
    reach: float
    vial_freedom: float | None = None
    scores: Array | None = None

    @property
    def between_vials(self) -> "Posterior":
        return replace(self, freedom=self.vial_freedom or self.freedom)

    @property
    def quantile(self) -> float:
        """Standard errors in half of a 95% interval."""
        return float(stdtrit(self.freedom, 0.975))

    def growth(self, ages: Floats) -> Floats:
        """G at these ages, on the link's scale."""
        structure = self.structure
        return structure.centre + structure.spread * combined(structure.growth_rows(ages), self.coefficients, len(ages))

    def loadings(self, rows: dict[str, Floats]) -> Floats:
        """How Σ rows × coefficients moves with each independent source of error: shape (len(rows), sources)."""
        return np.asarray(sum(own @ self.roots[name] for name, own in rows.items()))

    def errors(self, mean: Mean) -> Floats:
        return np.asarray(np.linalg.norm(self.loadings(mean.rows), axis=1))

    def noise(self, draws: int) -> Floats:
        """Seeded draws of the sources of error, shape (sources, draws), in opposite pairs."""
        rng = np.random.default_rng(0)
        normal = rng.standard_normal((next(iter(self.roots.values())).shape[1], draws // 2))
        half = normal * np.sqrt(self.freedom / rng.chisquare(self.freedom, draws // 2))
        return np.hstack([half, -half])

    @cached_property
    def usual_noise(self) -> Floats:
        """The draws that all summaries share, after a first of zeros for the estimate itself."""
        noise = self.noise(DRAWS)
        if self.scores is not None:
            noise[: len(self.scores)] = self.scores
        return np.insert(noise, 0, 0, axis=1)

    def margins(self, mean: Mean) -> Floats:
        """From each moment's mean to the two ends of its 95% interval, shape (2, moments)."""
        if self.scores is None:
            return np.asarray(np.array([[-1], [1]]) * self.quantile * self.errors(mean))
        return np.asarray(np.quantile(self.loadings(mean.rows) @ self.usual_noise, [0.025, 0.975], axis=1))

    def drawn(self, rows: dict[str, Floats], length: int) -> Floats:
        """Σ rows × coefficients, shape (length, 1 + draws), with the estimate first."""
        if not rows:
            return np.zeros((length, self.usual_noise.shape[1]))
        return np.asarray(combined(rows, self.coefficients, length)[:, None] + self.loadings(rows) @ self.usual_noise)


def run_freedom(solution: Solution) -> float:
    """The runs, less the parameters that were spent on the main way in which runs differ."""
    present = solution.problem.present
    blocks = solution.blocks * present[:, :, None]
    main = np.linalg.eigh(blocks)[1][:, :, -1:]
    left = main.transpose(0, 2, 1) @ solution.precisions @ main
    return float((left.ravel() / ((solution.whitener @ main) ** 2).sum(axis=(1, 2))).sum())


def widened(fitted: Estimation) -> Estimation:
    """With larger variances where those that fit best would make the intervals too narrow."""
    spec, supports, values = fitted.layout.spec, fitted.layout.supports, dict(fitted.solution.values)
    for k, support in enumerate(supports):  # where runs share a term's average, its effect could be anything
        if not support.average and f"steady {k}" in values and (timing := fitted.part(k, "timing", "aged")):
            values[f"steady {k}"] = float(np.logaddexp(values[f"steady {k}"], values[timing.name] + np.log(100)))
    for name in spec.block_by:  # a variance from a few blocks is less sure than one from all the runs
        blocks = len(np.unique(placement(spec)[name][fitted.cells.measured]))
        wider = 2 * np.log(stdtrit(max(blocks - 1, 3), 0.975) / stdtrit(len(fitted.cells.measured), 0.975))
        values |= {key: values[key] + float(wider) for key in (name, f"{name} pace") if key in values}
    if Block.HEAT in values:  # a few settings cannot tell knees from a gentle bend, so neither may rule the other out
        values[Block.RATE] = max(values[Block.RATE], values[Block.HEAT] - 1)
    if values == fitted.solution.values:
        return fitted
    return replace(fitted, solution=Solution(fitted.solution.problem, values))


def posterior_of(fitted: Estimation, spec: Spec | None = None, supports: list[Support] | None = None) -> Posterior:
    """The fit knows its own `spec` and `supports`, which programs written for 1.1.0 still pass."""
    fitted, layout = widened(fitted), fitted.layout
    solution, structure, coefficients = fitted.solution, fitted.structure, fitted.coefficients
    mean, spans, root = structure.mean(fitted.exposed, coefficients), solution.problem.spans, solution.covariance_root
    weights = None if fitted.weights is None else fitted.weights.tolist()
    if Source.RELATIVE_NOISE in solution.values:
        sizes = spread_features(mean, structure)[:, 1].mean()
        weights = [
            float(np.exp(solution.values[Source.NOISE])),
            float(np.exp(solution.values[Source.RELATIVE_NOISE]) / sizes),
            0,
        ]
    oldest, is_last = float(mean.age.max()), np.diff(fitted.cells.series, append=-1) != 0
    leaves = bool((is_last & (mean.age > 0.75 * oldest) & (fitted.cells.times < 0.85 * structure.end)).any())
    reach = oldest * (1 + OVERRUN)
    if structure.clock and structure.baseline and not leaves:
        grown = combined(structure.growth_rows(np.linspace(mean.age.min(), oldest, 50)), coefficients, 50)
        reach = oldest * (1 + 4 * OVERRUN)
        if np.ptp(grown[-8:]) < 0.06 * np.ptp(grown):
            structure, reach = replace(structure, plateau=oldest), 2 * oldest
    return Posterior(
        structure,
        {name: coefficients[name] for name in mean.rows},
        {name: root[spans[name]].astype(np.float32) for name in mean.rows},
        max(run_freedom(solution), 1.5),
        Variation(solution.values, weights, fitted.working.dispersion),
        float(mean.age.min()),
        oldest,
        reach,
        float(np.clip(layout.spare(layout.within[0]), 1.5, 100)) if layout.within else None,
    )


def unshrunk(fitted: Estimation, no_effect: list[int], no_timing: list[int]) -> Posterior | None:
    """A fit whose intervals say what the data alone allow, for the terms in which nothing was found.

    Their steady effects are as good as fixed. Their timing parts have the largest variance that a one-sided 95% test
    would let pass.
    """
    solution, values = fitted.solution, fitted.solution.values
    wide = {name: max(values[name], 2.0) for k in no_effect if (name := f"steady {k}") in values}
    for component in solution.problem.components:
        if component.name in [f"timing {k}" for k in no_timing]:
            columns, sizes = component.columns * np.sqrt(component.variances(values)[0]), np.geomspace(0.1, 1000, 33)
            passes = log_evidence(*solution.projected(columns), sizes)[0] > -1.35
            wide[component.name] = values[component.name] + float(np.log1p(sizes[passes].max(initial=0) ** 2))
    if not wide:
        return None
    solution = Solution(solution.problem, values | wide)
    return posterior_of(replace(fitted, solution=solution))
