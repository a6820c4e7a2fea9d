"""Fit a structure to cells, by solving a linear mixed model about the current fit until it settles."""

from dataclasses import dataclass

import numpy as np

from curveplan.inference.cells import Cells
from curveplan.inference.components import components_of, parts_of
from curveplan.inference.links import Working, scale_of
from curveplan.inference.mixed import Problem, Solution, Values, maximise
from curveplan.inference.observations import Experiment
from curveplan.inference.structure import Coefficients, Exposed, Mean, Structure, combined
from curveplan.inference.support import Support
from curveplan.inference.variation import Source, fit_spread, kernels_of, spread_features
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.spec import Spec

_ROUNDS = 25


@dataclass(frozen=True)
class Estimation:
    """A fitted model. `solution` is of the mixed model that is linear about it, on which tests and checks work."""

    cells: Cells
    structure: Structure
    exposed: Exposed
    working: Working
    solution: Solution
    weights: Floats | None
    has_settled: bool = True

    @property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.solution)


def coefficients_of(solution: Solution) -> Coefficients:
    return {name: solution.coefficients[span] for name, span in solution.problem.spans.items()}


def linear_problem(
    spec: Spec,
    cells: Cells,
    structure: Structure,
    mean: Mean,
    coefficients: Coefficients,
    y: Floats,
    sampling: Floats | None,
    is_counted: bool = False,
) -> Problem:
    """The mixed model that is linear about `mean`, for `y` in standard units."""
    components, kernels = (
        components_of(spec, cells, structure, mean),
        kernels_of(cells, mean, structure, sampling, is_counted),
    )
    shifted = y - mean.value + combined(mean.rows, coefficients, len(y))
    return Problem(cells.padded(shifted), cells.present, components, kernels)


def _damped(solution: Solution, fit: "_Fitting", old: Coefficients) -> Coefficients:
    """The longest step towards the solution that lowers the penalised sum of squares of the model itself."""
    new, problem = coefficients_of(solution), solution.problem
    groups = [component for component in problem.components if component.name not in fit.mean(old).rows]

    def loss(coefficients: Coefficients) -> float:
        misses = fit.cells.padded(fit.y - fit.mean(coefficients).value)
        misses -= sum(group.columns @ coefficients[group.name] for group in groups)
        standard = np.concatenate(list(coefficients.values())) / solution.spread
        return float(((solution.whitener @ misses[:, :, None]) ** 2).sum() + standard @ standard)

    steps = [
        {name: old.get(name, 0) + share * (new[name] - old.get(name, 0)) for name in new} for share in (1, 0.5, 0.2)
    ]
    return min(steps, key=loss)


@dataclass
class _Fitting:
    cells: Cells
    structure: Structure
    exposed: Exposed
    working: Working

    @property
    def y(self) -> Floats:
        return (self.working.y - self.structure.centre) / self.structure.spread

    def mean(self, coefficients: Coefficients) -> Mean:
        return self.structure.mean(self.exposed, coefficients)

    def sampling(self, mean: Mean) -> tuple[Floats | None, Floats | None]:
        """Each cell's variance from its individuals, and for amounts the weights that gave it."""
        if self.working.variance is not None:
            return self.working.variance / self.structure.spread**2, None
        features = spread_features(mean, self.structure)
        weights = fit_spread(self.cells, features, self.structure.spread)
        return None if weights is None else features @ weights / self.cells.size, weights


def settle(
    experiment: Experiment,
    cells: Cells,
    structure: Structure,
    exposed: Exposed,
    working: Working,
    coefficients: Coefficients,
    values: Values,
) -> Estimation:
    """With a clock the working response stays as given, so that likelihoods with and without one compare."""
    fit, is_settled = _Fitting(cells, structure, exposed, working), False
    for _ in range(_ROUNDS):
        mean = fit.mean(coefficients)
        sampling, weights = fit.sampling(mean)
        problem = linear_problem(
            experiment.spec, cells, structure, mean, coefficients, fit.y, sampling, working.variance is not None
        )
        solution = maximise(problem, values, steps=30 if is_settled else 4)
        if is_settled:
            break
        values = solution.values
        coefficients = _damped(solution, fit, coefficients) if structure.clock else coefficients_of(solution)
        noise = np.sqrt(np.einsum("nii->ni", solution.blocks)[cells.present])
        is_settled = bool(np.sqrt(np.mean(((fit.mean(coefficients).value - mean.value) / noise) ** 2)) < 0.1)
        if fit.working.variance is not None and not structure.clock:
            own = (
                fit.working.variance
                * np.exp(values[Source.SAMPLING])
                * solution.alpha[cells.present]
                / structure.spread
            )
            step = (fit.working.y - own - fit.working.linear).clip(-1.5, 1.5)
            before, fit.working = (
                fit.working,
                Working.about(cells, scale_of(experiment.options), fit.working.linear + step),
            )
            is_settled &= bool(abs(fit.working.linear - before.linear).max() < 0.1)
    return Estimation(cells, structure, exposed, fit.working, solution, weights, is_settled)


def growth_curve(structure: Structure, age: Floats, y: Floats) -> Coefficients:
    """A rough G through standard values, to start from."""
    rows = structure.growth_rows(age)
    x = np.hstack(list(rows.values()))
    roughness = 1e-7 * len(y) * np.maximum(np.arange(x.shape[1]) - 1.0, 0.01) ** 4
    found = np.linalg.solve(x.T @ x + np.diag(roughness), x.T @ y)
    return dict(zip(rows, np.split(found, [2]), strict=False))


def growth_waves(cells: Cells, ages: Floats) -> Waves:
    """As much detail as the ages can show."""
    if cells.is_single:
        return Waves(0, 1, 1)
    return Waves(float(ages.min()), float(ages.max()), int(np.clip(2 * cells.present.shape[1] + 6, 12, 56)))


def fit_past(experiment: Experiment, cells: Cells, supports: list[Support]) -> Estimation:
    working, end = Working.first(cells, experiment.options), float(cells.times.max())
    spread = float(working.linear.std())
    if working.variance is not None:
        spread = max(spread, 0.3)
    elif spread <= 1e-9 * abs(cells.mean).max():  # individuals differ, but the cells' means do not
        spread = float(np.sqrt(cells.scatter.sum() / cells.size.sum())) or 1.0
    parts = parts_of(experiment.spec, supports, end, has_curves=not cells.is_single)
    structure = Structure(growth_waves(cells, cells.times), parts, end, float(working.linear.mean()), spread)
    exposed = structure.expose(experiment.spec, experiment.histories.picked(cells.measured), cells.run, cells.times)
    start = growth_curve(structure, cells.times, (working.linear - structure.centre) / spread)
    return settle(experiment, cells, structure, exposed, working, start, {})
