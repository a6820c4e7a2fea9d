"""Fit a structure to cells, by solving a linear mixed model about the current fit until it settles."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference.cells import Cells
from curveplan.inference.components import components_of, modifiers_of, parts_of
from curveplan.inference.layout import Layout
from curveplan.inference.lifetimes import Spread
from curveplan.inference.links import Hazard, Working, scale_of
from curveplan.inference.mixed import Problem, Solution, Values, maximise
from curveplan.inference.parts import Part
from curveplan.inference.structure import Coefficients, Exposed, Mean, Structure, combined
from curveplan.inference.variation import Source, fit_spread, kernels_of, spread_features
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.spec import Spec

_ROUNDS = 25


@dataclass(frozen=True)
class Estimation:
    """A fitted model. `solution` is of the mixed model that is linear about it, on which tests and checks work.

    For events, `spread` is that of individuals, and `row_scale` turns each cell's progress into its logarithm.
    Cells stand in for them only near the fit, so fits compare once `excess` is added to their likelihoods.
    """

    layout: Layout
    structure: Structure
    exposed: Exposed
    working: Working
    solution: Solution
    weights: Floats | None
    has_settled: bool = True
    spread: Spread | None = None
    row_scale: Floats | None = None
    excess: float = 0.0

    @property
    def cells(self) -> Cells:
        return self.layout.cells

    @property
    def coefficients(self) -> Coefficients:
        return coefficients_of(self.solution)

    @property
    def mean(self) -> Mean:
        return self.structure.mean(self.exposed, self.coefficients)

    def part(self, term: int, *roles: str) -> Part | None:
        return next((part for part in self.structure.parts if part.term == term and part.role in roles), None)

    def columns(self, part: Part) -> Floats:
        """Those that a further part would have in the mixed model: shape (runs, slots, columns)."""
        layout, structure = self.layout, self.structure
        rows = part.rows(
            layout.spec, layout.histories, structure.s_cells, structure.end, self.cells.cohort, self.exposed.times
        )
        return self.cells.padded(rows if self.row_scale is None else rows * self.row_scale[:, None])


def coefficients_of(solution: Solution) -> Coefficients:
    whole = solution.coefficients
    return {name: whole[span] for name, span in solution.problem.spans.items()}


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
    components = components_of(spec, cells, structure, mean)
    kernels = kernels_of(cells, mean, structure, sampling, is_counted)
    shifted = y - mean.value + combined(mean.rows, coefficients, len(y))
    return Problem(cells.padded(shifted), cells.present, components, kernels)


def _damped(solution: Solution, fit: "_Fitting", old: Coefficients, own: Collection[str]) -> Coefficients:
    """The longest step towards the solution that lowers the penalised sum of squares of the model itself.

    Components that are not the structure's `own` are blocks.
    """
    new, problem = coefficients_of(solution), solution.problem
    groups = [component for component in problem.components if component.name not in own]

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
    layout: Layout,
    structure: Structure,
    working: Working,
    coefficients: Coefficients,
    values: Values,
    exposed: Exposed | None = None,
) -> Estimation:
    """With a clock the working response stays as given, so that likelihoods with and without one compare."""
    spec, cells, is_settled = layout.spec, layout.cells, False
    exposed = exposed or structure.expose(spec, layout.histories, cells.cohort, cells.times)
    fit, link = _Fitting(cells, structure, exposed, working), structure.hazard or scale_of(layout.options)
    for _ in range(_ROUNDS):
        mean = fit.mean(coefficients)
        sampling, weights = fit.sampling(mean)
        problem = linear_problem(
            spec, cells, structure, mean, coefficients, fit.y, sampling, working.variance is not None
        )
        solution = maximise(problem, values, steps=30 if is_settled else 4)
        if is_settled:
            break
        values, is_linear = solution.lightened().values, not (structure.clock or structure.modifiers)
        coefficients = coefficients_of(solution) if is_linear else _damped(solution, fit, coefficients, mean.rows)
        noise = np.sqrt(np.einsum("nii->ni", solution.blocks)[cells.present])
        is_settled = bool(np.sqrt(np.mean(((fit.mean(coefficients).value - mean.value) / noise) ** 2)) < 0.1)
        if fit.working.variance is not None and not structure.clock:
            chance = fit.working.variance * np.exp(values[Source.SAMPLING]) * solution.alpha[cells.present]
            before = fit.working.linear
            step = (fit.working.y - chance / structure.spread - before).clip(-1.5, 1.5)
            fit.working = Working.about(cells, link, before + step)
            is_settled &= bool(abs(fit.working.linear - before).max() < 0.1)
    return Estimation(layout, structure, exposed, fit.working, solution.lightened(), weights, is_settled)


def settle_ages(
    layout: Layout, structure: Structure, working: Working, coefficients: Coefficients, values: Values, exposed: Exposed
) -> Estimation:
    """As `settle`, and once more with G's basis on the fitted ages if those have left it by a tenth."""
    fitted = settle(layout, structure, working, coefficients, values, exposed)
    mean, waves = fitted.mean, structure.baseline
    if waves is None or not structure.has_curves or abs(waves.share(mean.age) - 0.5).max() < 0.6:
        return fitted
    grown = combined(structure.growth_rows(mean.age), fitted.coefficients, len(mean.age))
    structure = replace(structure, baseline=growth_waves(layout.cells, mean.age))
    coefficients = fitted.coefficients | growth_curve(structure, mean.age, grown)
    return settle(layout, structure, fitted.working, coefficients, fitted.solution.values, exposed)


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
    return Waves(float(ages.min()), float(ages.max()), int(np.clip(2 * cells.most_times + 6, 12, 56)))


def fit_past(
    layout: Layout, parts: list[Part] | None = None, hazard: Hazard | None = None, *, is_paced: bool = True
) -> Estimation:
    """Readings with no clock, by default with the usual parts. Unless it `is_paced`, categories have no modifiers."""
    cells, scale = layout.cells, scale_of(layout.options)
    working = Working.first(cells, layout.options, hazard or scale)
    centre, spread = float(working.linear.mean()), float(working.linear.std())
    if working.variance is not None:
        spread = max(spread, 0.03 if hazard else 0.3)
    elif spread <= 1e-9 * abs(cells.mean).max():  # individuals differ, but the cells' means do not
        spread = float(np.sqrt(cells.scatter.sum() / cells.size.sum())) or 1.0
    # Far from zero, a multiple is as good as a shift, and harder to compute with.
    is_multiple = scale == "linear" and cells.mean.min() > -0.1 * spread and centre < 100 * spread
    structure = Structure(
        baseline=growth_waves(cells, cells.times),
        parts=parts_of(layout) if parts is None else parts,
        end=layout.end,
        centre=centre,
        spread=spread,
        modifiers=modifiers_of(layout, None) if is_paced else [],
        origin=-centre / spread if is_multiple else None,
        hazard=hazard,
    )
    exposed = structure.expose(layout.spec, layout.histories, cells.cohort, cells.times)
    start = growth_curve(structure, cells.times, (working.linear - centre) / spread)
    return settle_ages(layout, structure, working, start, {}, exposed)
