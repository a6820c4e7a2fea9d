"""Rehearse an experiment many times over, as pure seeded tasks: its error, and its power to detect the effect."""

from typing import Any

import numpy as np
from scipy.linalg import orth
from scipy.special import fdtrc

from curveplan.analysis.paper.estimator import Estimator
from curveplan.analysis.paper.scenario import Scenario, World
from curveplan.analysis.paper.smoothing import ResponseSpace, response_basis
from curveplan.model import bases, caps, units
from curveplan.model.arrays import Floats
from curveplan.model.blocks import remove_blocks
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.estimability import runs_needed
from curveplan.model.feasible import random_runs
from curveplan.model.limits import feasible_sets
from curveplan.model.matrix import Model
from curveplan.model.spec import Spec
from curveplan.search.restarts import search_task

LEVEL = 0.05
GRID = np.linspace(0, 1, 41)
_RANDOM_DESIGNS = 20


def run_counts(spec: Spec) -> list[int]:
    """The design's own run count, and others from the fewest that can test anything to three times as many."""
    fewest = (runs_needed(Model(spec.replace(kept_runs=None))) or spec.runs) + 1
    others = np.geomspace(fewest, max(3 * spec.runs, 2 * fewest), 6).round().astype(int)
    return sorted({spec.runs, *(int(runs) for runs in others if runs <= caps.RUNS)})


class Trial:
    """Repeats of one scenario for one model. Responses are handled as coefficients of the response basis."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self.model, self.world, self.scenario = model, World(model.spec, scenario), scenario
        duration = model.spec.duration
        self.space = ResponseSpace(response_basis(scenario.response_family, scenario.response_size), duration, 0, 1)
        self.project = np.linalg.pinv(self.space.at(self.world.times)).T
        self.effect = model.effects[scenario.term]
        self.columns = slice(self.effect.columns.start, self.effect.columns.start + len(self.effect.transform))
        s, along_s = bases.quadrature([self.effect.term.basis], duration)
        t, along_t = bases.quadrature([self.space.basis], duration)
        truth = self.world.truth(s, t)
        self.overlap = (self.effect.functions(duration, s).T * along_s) @ (truth * along_t) @ self.space.at(t)
        self.truth_size = float(along_s @ truth**2 @ along_t)
        self.noise_root = np.linalg.qr(self.world.noise_root @ self.project, mode="r")

    def surface(self, estimator: Estimator, measured: Floats) -> Floats:
        """The estimate of β on GRID × GRID, in physical units."""
        spec = self.model.spec
        parameters = estimator.estimate[self.columns] @ measured @ self.project
        coded = self.effect.functions(spec.duration, GRID) @ parameters @ self.space.at(GRID).T
        return coded * units.effect_scale(spec, self.effect.term)

    def repeat(self, z: Floats, signal: Floats, repeats: int, rng: np.random.Generator) -> Floats:
        """Three rows: squared error as a share of the truth's, detected, and detected when there is no effect."""
        outcomes = np.full((3, repeats), np.nan)
        estimator = Estimator.of(self.model, z, np.arange(len(z)))
        if estimator is None:
            return np.array([[np.inf], [0.0], [0.0]]).repeat(repeats, axis=1)
        for part in np.array_split(np.arange(repeats), -(-repeats // 100)):
            noise = rng.standard_normal((len(part), len(z), len(self.noise_root))) @ self.noise_root
            y = signal @ self.project + noise
            b = estimator.estimate[self.columns] @ y
            outcomes[0, part] = 1 + (b * (self.effect.gram @ b - 2 * self.overlap)).sum(axis=(1, 2)) / self.truth_size
            outcomes[1:, part] = self._detected(z, y), self._detected(z, noise)
        return outcomes

    def _detected(self, z: Floats, y: Floats) -> Floats:
        """The F-type test on integrated sums of squares, with Satterthwaite's degrees of freedom.

        If the full model leaves no residual, only the part that the penalty does not touch is tested.
        """
        model = self.model
        spare = len(z) - model.blocks.shape[1]
        used = (model.prior == 0) | (spare > model.size)
        others = used.copy()
        others[self.effect.columns] = False
        z, y = remove_blocks(model.blocks, z), remove_blocks(model.blocks, y)
        full, reduced = orth(z[:, used]), orth(z[:, others])
        tested, freedom = full.shape[1] - reduced.shape[1], spare - full.shape[1]
        if freedom < 1 or tested < 1:
            return np.full(len(y), np.nan)
        residuals = y - full @ (full.T @ y)
        scatter = residuals.transpose(0, 2, 1) @ residuals
        error = np.trace(scatter, axis1=1, axis2=2)
        explained = ((full.T @ y) ** 2).sum(axis=(1, 2)) - ((reduced.T @ y) ** 2).sum(axis=(1, 2))
        shapes = error**2 / (scatter**2).sum(axis=(1, 2))  # how many independent shapes the noise has
        if freedom > 2:  # Huynh and Feldt's correction of that count's bias
            shapes = np.clip(((freedom + 1) * shapes - 2) / np.maximum(freedom - shapes, 1e-9), 1, y.shape[2])
        statistic = explained / tested / (error / freedom)
        return np.asarray(fdtrc(tested * shapes, freedom * shapes, statistic) < LEVEL, dtype=float)


def _summary(outcomes: Floats) -> dict[str, Any]:
    """Squared errors as shares of the truth's. Null stands for singular, or for no test."""
    errors = np.quantile(np.maximum(outcomes[0], 0), [0.1, 0.5, 0.9], method="nearest")
    numbers = [*errors, outcomes[1].mean(), outcomes[2].mean()]
    names = "error_low", "error", "error_high", "power", "false_alarms"
    return {name: float(x) if np.isfinite(x) else None for name, x in zip(names, numbers, strict=True)}


def power_task(spec_json: str, result: dict[str, Any], scenario_json: str, runs: int) -> dict[str, Any] | None:
    """Repeats with this many runs, for the design (or a quickly found one of that size) and for random designs."""
    spec, scenario = Spec.model_validate_json(spec_json), Scenario.model_validate_json(scenario_json)
    if runs != spec.runs:
        spec = spec.replace(runs=runs, kept_runs=None)
        try:
            result = search_task(spec.model_dump_json(), 0)
        except InputError:
            return None
    design, rng = Design.from_result(spec, result), np.random.default_rng((scenario.seed, runs))
    trial, rooms = Trial(design.model, scenario), feasible_sets(spec)
    own = trial.repeat(design.matrix, trial.world.signal_of_runs(design.runs), scenario.repeats, rng)
    draws = (random_runs(rooms, runs, rng) for _ in range(_RANDOM_DESIGNS))
    each = -(-scenario.repeats // _RANDOM_DESIGNS)
    random = [trial.repeat(design.model.rows(x), trial.world.signal_of_variables(x), each, rng) for x in draws]
    return {"runs": runs, "design": _summary(own), "random": _summary(np.hstack(random))}


def simulate(design: Design, scenario: Scenario) -> tuple[Floats, Floats]:
    """One simulated experiment: times in the spec's unit, and each run's responses."""
    world = World(design.spec, scenario)
    measured = world.measure(world.signal_of_runs(design.runs), np.random.default_rng(scenario.seed))
    return world.times * design.spec.duration, measured


def showcase_task(spec_json: str, result: dict[str, Any], scenario_json: str) -> dict[str, Any]:
    """The truth, and its estimates from one simulated experiment with the design and one with random curves."""
    spec, scenario = Spec.model_validate_json(spec_json), Scenario.model_validate_json(scenario_json)
    design, rng = Design.from_result(spec, result), np.random.default_rng((scenario.seed, 0, 1))
    trial, variables = Trial(design.model, scenario), random_runs(feasible_sets(spec), spec.runs, rng)
    experiments = {
        "design": (design.matrix, simulate(design, scenario)[1]),
        "random": (design.model.rows(variables), trial.world.measure(trial.world.signal_of_variables(variables), rng)),
    }
    scale = units.effect_scale(spec, trial.effect.term)
    surfaces = {"truth": (trial.world.truth(GRID, GRID) * scale).tolist()}
    for name, (z, measured) in experiments.items():
        if estimator := Estimator.of(design.model, z, np.arange(spec.runs)):
            surfaces[name] = trial.surface(estimator, measured).tolist()
    return {"surfaces": surfaces, "truth_squared": trial.truth_size * (scale * spec.duration) ** 2}
