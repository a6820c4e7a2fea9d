"""Whether to believe a fit: each run predicted from the others, and a search for what the model leaves out."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np

from curveplan.inference.components import part_component, shared_by_runs
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.hypotheses import Comparison, Evidence
from curveplan.inference.links import scale_of
from curveplan.inference.mixed import Solution, maximise
from curveplan.inference.observations import Experiment
from curveplan.inference.parts import Part
from curveplan.inference.structure import Block
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.spec import CONSTANT, Term

LEVEL = 0.05
# A run is odd when it is predicted this many times worse than the others are, in their root mean square.
_ODD = 4.0
# Chambers seldom differ by chance by more than this share of the response, as a standard deviation. It is a belief,
# which no test assumes, though it can decide which model is kept and tested.
# `benchmarks/textbook.py` also has chambers that differ by more.
_CHAMBERS = 0.15


@dataclass(frozen=True)
class Checks:
    """`error` is the typical miss of a run that is left out, on the link's scale, and `odd_runs` count from 1.

    `explained` is the share of the runs' differences that the terms predict. `misfit` is the p-value for patterns that
    the model leaves out. Each of `wild_readings` is a run, a time and a value. Runs with one result each
    `are_far_apart` if they differ much more than chambers do by chance as a rule.
    """

    error: float
    explained: float
    odd_runs: list[int]
    misfit: float
    wild_readings: list[tuple[int, float, float]]
    are_far_apart: bool = False

    @property
    def misses(self) -> bool:
        return self.misfit < LEVEL

    @property
    def has_doubts(self) -> bool:
        return self.misses or bool(self.odd_runs or self.wild_readings)


def is_clear(p: float | None) -> TypeGuard[float]:
    """Whether a test could be made, and found something."""
    return p is not None and p < LEVEL


def usual_chance(fitted: Estimation) -> float:
    """`_CHAMBERS` in standard units. It is infinite for an amount that has no true zero."""
    structure, scale = fitted.structure, scale_of(fitted.layout.options)
    if fitted.layout.is_event or structure.hazard or scale == "log":
        return _CHAMBERS / structure.spread
    whole = 4 if scale == "logit" else np.inf if structure.origin is None else abs(structure.centre)
    return _CHAMBERS * whole / structure.spread


def chance_left(fitted: Estimation, solution: Solution) -> float:
    """How far runs differ by chance in a solution about this fit, as a multiple of what is usual at most."""
    kernels = [own for own in solution.problem.kernels if own.is_between_runs]
    variances = sum(np.exp(solution.values[own.variance.name]) * np.einsum("nii->ni", own.blocks) for own in kernels)
    return float(np.sqrt(np.mean(variances, where=fitted.cells.present)) / usual_chance(fitted))


def is_plain(fitted: Estimation, bare: Solution) -> bool:
    """Whether a few constant runs, in a solution that is `bare` of the terms, are too far apart for usual chance.

    A test can miss that, since it assumes nothing of chambers. Their rate is still what they were run for.
    """
    return len(fitted.cells.measured) <= 10 and not fitted.layout.has_timing and chance_left(fitted, bare) > 2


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


def deciding_run(test: Evidence, suspects: list[int]) -> tuple[int, float] | None:
    """A run without which the test's verdict clearly changes, and the p-value without it."""
    p = test.p_value
    if 1e-5 < p < LEVEL and (suspect := test.suspect()) is not None:
        suspects = [suspect, *suspects]
    for run in list(dict.fromkeys(suspects))[:2]:
        without = test.without_run(run).p_value
        if without > max(2 * LEVEL, 5 * p) if p < LEVEL else without < LEVEL / 5:
            return run, without
    return None


def misfit(fitted: Estimation) -> float:
    """The p-value for a clock that the model lacks, or for similar runs that miss in the same way."""
    layout, cells, structure = fitted.layout, fitted.cells, fitted.structure
    spec, histories, end = layout.spec, layout.run_histories, structure.end
    terms = [term for k, term in enumerate(spec.terms) if k not in layout.within]
    if len(cells.measured) < 6 or not terms:
        return 1.0
    quarters = np.hstack([histories.of_term(spec, term, 4, end).reshape(histories.runs, -1) for term in terms])
    distances = ((quarters[:, None] - quarters) ** 2).sum(axis=2)
    sizes, directions = np.linalg.eigh(np.exp(-distances / (distances.mean() + 1e-12)))
    # The first directions are the constant and the terms themselves, nearly. The last belong to single runs.
    kept = slice(-min(len(sizes) - 2, 16), -1)
    members = directions[:, kept] * np.sqrt(sizes[kept].clip(0))
    added = shared_by_runs("alike", cells, structure, fitted.mean, members)[:1]
    if not structure.clock and (factor := layout.clock_factor):  # a clock left out shows as the square of the dose
        dose = histories.of_term(spec, Term(factors=[factor], basis=CONSTANT), structure.s_cells, end)
        part = Part(-1, "steady", Waves(0, end, 1), Waves(0, end, 6 if structure.has_curves else 1))
        so_far = part.integrals(dose - dose.mean(axis=0), end, cells.run, fitted.exposed.times)[:, :1]
        rows = (so_far / (so_far.std() + 1e-9)) ** 2 * part.across.at(fitted.exposed.times) / 10
        added.append(part_component(part, cells.padded(rows)))
    return Comparison.adding(fitted.solution, added).p_value


def checks_of(experiment: Experiment, fitted: Estimation, odd: list[int]) -> Checks:
    solution, structure, present = fitted.solution, fitted.structure, fitted.cells.present
    weights = 1 / np.einsum("nii->ni", solution.blocks)[present]
    if fitted.working.variance is None:
        weights = np.ones(len(weights))
    own = float(np.average(solution.left_out()[0][present] ** 2, weights=weights))
    # To compare with, the same runs with nothing but a baseline.
    is_warped = structure.has_curves and (structure.clock or structure.modifiers)
    plain = fit_past(fitted.layout, [], is_paced=False).solution if is_warped else solution
    dropped = [*plain.problem.of_terms(range(len(fitted.layout.supports))), Block.RATE_LINE, Block.RATE, Block.HEAT]
    bare = maximise(plain.problem.without(dropped), plain.values, steps=8, tolerance=0.5)
    explained = 1 - own / float(np.average(bare.left_out()[0][present] ** 2, weights=weights))
    odd_runs = [int(fitted.cells.measured[run]) + 1 for run in odd]
    return Checks(
        error=structure.spread * own**0.5,
        explained=max(explained, 0.0),
        odd_runs=odd_runs,
        misfit=misfit(fitted),
        wild_readings=wild_readings(experiment),
        are_far_apart=not structure.has_curves and is_plain(fitted, bare),
    )
