"""Whether to believe a fit: each run predicted from the others, and a search for what the model leaves out."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from curveplan.inference.components import part_component, shared_by_runs
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Comparison
from curveplan.inference.mixed import maximise
from curveplan.inference.observations import Experiment
from curveplan.inference.structure import Part
from curveplan.inference.support import exposures
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.spec import CONSTANT, Term

LEVEL = 0.05
# A run is odd when it is predicted this many times worse than the others are, in their root mean square.
_ODD = 4.0


@dataclass(frozen=True)
class Checks:
    """`error` is the typical miss of a run that is left out, on the link's scale, and `odd_runs` count from 1.

    `explained` is the share of the runs' differences that the terms predict. `misfit` is the p-value for patterns that
    the model leaves out. Each of `wild_readings` is a run, a time and a value.
    """

    error: float
    explained: float
    odd_runs: list[int]
    misfit: float
    wild_readings: list[tuple[int, float, float]]

    @property
    def misses(self) -> bool:
        return self.misfit < LEVEL

    @property
    def has_doubts(self) -> bool:
        return self.misses or bool(self.odd_runs or self.wild_readings)


def is_clear(p: float | None) -> TypeGuard[float]:
    """Whether a test could be made, and found something."""
    return p is not None and p < LEVEL


def run_misses(fitted: Estimation) -> Floats:
    """Each run's mean squared error when it is left out, in standard deviations of a new run."""
    solution, present = fitted.solution, fitted.cells.present
    variances = np.einsum("nii->ni", np.linalg.inv(solution.precisions))
    return np.asarray((solution.left_out()[0] ** 2 / variances).sum(axis=1) / present.sum(axis=1))


def odd_runs(fitted: Estimation) -> list[int]:
    """Positions among the measured runs. With few runs a larger ratio is needed, as in Student's t."""
    misses = run_misses(fitted)
    others = (misses.sum() - misses) / (len(misses) - 1)
    return np.flatnonzero((misses > _ODD**2 * (1 + 30 / len(misses) ** 2) * others) & (misses > 2)).tolist()


def wild_readings(experiment: Experiment) -> list[tuple[int, float, float]]:
    """Up to three amounts at either end that lie further from the rest than three times the range of the rest."""
    seen, found = experiment.observations, []
    if experiment.options.response_kind != "amount" or len(seen.values) < 10:
        return []
    values = np.log(seen.values) if experiment.options.scale == "log" else seen.values
    for sign in (1, -1):
        order = np.argsort(-sign * values)
        ranked = sign * values[order]
        counts = [k for k in (3, 2, 1) if ranked[k - 1] - ranked[k] > 3 * (ranked[k] - ranked[-3]) > 0]
        found += order[: max(counts, default=0)].tolist()
    return [(int(seen.run[k]) + 1, float(seen.times[k]), float(seen.values[k])) for k in found]


def deciding_run(comparison: Comparison, suspects: list[int]) -> tuple[int, float] | None:
    """A run without which the test's verdict clearly changes, and the p-value without it."""
    p = comparison.p_value
    if len(comparison.full.problem.y) < 5:
        return None
    if 1e-5 < p < LEVEL:
        suspects = [int(np.argmax(comparison.full.left_out()[1] - comparison.null.left_out()[1])), *suspects]
    for run in list(dict.fromkeys(suspects))[:2]:
        without = comparison.without_run(run).p_value
        if without > max(2 * LEVEL, 5 * p) if p < LEVEL else without < LEVEL / 5:
            return run, without
    return None


def misfit(experiment: Experiment, fitted: Estimation) -> float:
    """The p-value for curvature or a clock that the model lacks, or for similar runs that miss in the same way."""
    spec, cells, structure, problem = experiment.spec, fitted.cells, fitted.structure, fitted.solution.problem
    histories, clock = experiment.histories.picked(cells.measured), structure.clock
    if len(cells.measured) < 6:
        return 1.0
    mean = structure.mean(fitted.exposed, fitted.coefficients)
    quarters = np.hstack([e.reshape(len(e), -1, 12).mean(axis=2) for e in exposures(spec, histories, structure.end)])
    distances = ((quarters[:, None] - quarters) ** 2).sum(axis=2)
    sizes, directions = np.linalg.eigh(np.exp(-distances / (distances.mean() + 1e-12)))
    # The first directions are the constant and the terms themselves, nearly. The last belong to single runs.
    kept = slice(-min(len(sizes) - 2, 16), -1)
    added = shared_by_runs("alike", cells, structure, mean, directions[:, kept] * np.sqrt(sizes[kept].clip(0)))
    added = added[:1]
    across = Waves(0, structure.end, 6 if structure.has_curves else 1)
    squares = [[f.name] * 2 for f in spec.factors if not f.levels and not (clock and clock.factor == f.name)]
    squares = [names for names in squares if all(term.factors != names for term in spec.terms)]
    if squares:
        part = Part(-1, "steady", Waves(0, structure.end, 1), across)
        terms = [
            histories.of_term(spec, Term(factors=n, basis=CONSTANT), structure.s_cells, structure.end) for n in squares
        ]
        rows = part.rows(np.concatenate(terms, axis=1), structure.end, cells.run, cells.times)
        added.append(part_component(part, cells.padded(rows)))
    if not clock and (factor := experiment.clock_factor):  # a clock that is left out shows as the square of the dose
        dose = histories.of_term(spec, Term(factors=[factor], basis=CONSTANT), structure.s_cells, structure.end)
        part = Part(-2, "steady", Waves(0, structure.end, 1), across)
        so_far = part.rows(dose - dose.mean(axis=0), structure.end, cells.run, cells.times)[:, :1]
        rows = (so_far / (so_far.std() + 1e-9)) ** 2 * across.at(cells.times) / 10
        added.append(part_component(part, cells.padded(rows)))
    full = maximise(problem.plus(added), fitted.solution.values, steps=12, tolerance=0.1)
    return Comparison(full, fitted.solution, [component.name for component in added]).p_value
