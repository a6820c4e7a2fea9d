"""Simulated responses: a chosen true effect, plus Gaussian-process noise with a radial kernel."""

from functools import cached_property
from math import comb
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from curveplan.model import caps
from curveplan.model.arrays import Floats
from curveplan.model.curves import Run
from curveplan.model.errors import InputError
from curveplan.model.matrix import Model
from curveplan.model.spec import Basis, Positive, Seed, Spec, Strict

Shape = Literal["early", "middle", "late", "throughout", "shifting"]

# Each true effect as Bernstein coefficients: rows along the exposure time s, columns along the response time t.
_GROWING = [0.0, 0.1, 0.8, 1.0]
TRUTHS: dict[Shape, tuple[str, Floats]] = {
    "early": ("Matters early in the run", np.outer([1, 2, 0, 0, 0], _GROWING)),
    "middle": ("Matters in the middle", np.outer([0, 0, 1, 0, 0], _GROWING)),
    "late": ("Matters late in the run", np.outer([0, 0, 0, 2, 1], _GROWING)),
    "throughout": ("Matters equally throughout", np.outer([1], _GROWING)),
    "shifting": (
        "Shifts over time (cubic in both directions)",
        np.array([[0.2, 2.0, 0.5, 0.2], [0.4, 3.0, 1.0, 0.4], [0.0, -1.5, 2.5, 0.0], [0.1, -0.5, 1.5, 0.1]]),
    ),
}


class Scenario(Strict):
    """What to pretend is true.

    `size` is the largest change in the response when the term is held at the top of its range for the whole run,
    not at the middle. `noise` is a standard deviation, and `noise_span` the kernel's length as a share of the run.
    """

    term: Annotated[int, Field(ge=0, le=caps.TERMS)] = 0
    shape: Shape = "early"
    size: Positive = 1
    noise: Positive = 0.5
    noise_span: Annotated[float, Field(ge=0.001, le=1)] = 0.1
    samples: Annotated[int, Field(ge=5, le=501)] = 41
    response_family: Literal["bspline", "fourier"] = "bspline"
    response_size: Annotated[int, Field(ge=1, le=caps.RESPONSE_FUNCTIONS)] = 8
    repeats: Annotated[int, Field(ge=20, le=caps.REPEATS)] = 400
    seed: Seed = 1


def check_scenario(spec: Spec, scenario: Scenario) -> None:
    if scenario.term >= len(spec.terms):
        raise InputError(f"This design has terms 0 to {len(spec.terms) - 1}. Choose one of them.", "term")
    if scenario.samples < 1.5 * scenario.response_size:
        raise InputError(
            f"{scenario.samples} measurements a run are too few for {scenario.response_size} response functions. "
            f"Use at least {int(np.ceil(1.5 * scenario.response_size))}, or fewer functions.",
            "samples",
        )


def _bernstein(count: int, x: Floats) -> Floats:
    return np.stack([comb(count - 1, k) * x**k * (1 - x) ** (count - 1 - k) for k in range(count)], axis=1)


class World:
    """A scenario for one spec, in coded units. Only the chosen term acts, on its first contrast if it has levels."""

    def __init__(self, spec: Spec, scenario: Scenario) -> None:
        self.scenario = scenario
        self.times = np.linspace(0, 1, scenario.samples)
        term = spec.terms[scenario.term]
        # Constant factors cannot tell when an effect acts, so only its average over the run is defined.
        timeless = all(spec.factor(name).is_constant for name in term.factors)
        shape = TRUTHS["throughout" if timeless else scenario.shape][1]
        whole_run = _bernstein(shape.shape[1], np.linspace(0, 1, 201)) @ shape.mean(axis=0)
        self._shape = shape * scenario.size / abs(whole_run).max()
        exact = term.replace(basis=Basis(family="polynomial", degree=len(shape) - 1))
        self._model = Model(spec.replace(terms=[exact], penalty=0.0, kept_runs=None))

    def truth(self, s: Floats, t: Floats) -> Floats:
        return np.asarray(_bernstein(self._shape.shape[0], s) @ self._shape @ _bernstein(self._shape.shape[1], t).T)

    def _signal(self, z: Floats) -> Floats:
        s = np.linspace(0, 1, len(self._shape))
        functions = self._model.effects[0].functions(self._model.spec.duration, s)
        return np.asarray(z[:, 1 : 1 + len(s)] @ np.linalg.solve(functions, self.truth(s, self.times)))

    def signal_of_runs(self, runs: list[Run]) -> Floats:
        """Noise-free responses at `times`. They come from the truth itself, which the fitted model may not match."""
        return self._signal(self._model.matrix_of(runs))

    def signal_of_variables(self, variables: Floats) -> Floats:
        return self._signal(self._model.rows(variables))

    @cached_property
    def noise_root(self) -> Floats:
        """Standard normal draws times this matrix are noise at `times`."""
        kernel = np.exp(-(((self.times[:, None] - self.times) / self.scenario.noise_span) ** 2) / 2)
        sizes, directions = np.linalg.eigh(kernel)
        return np.asarray(self.scenario.noise * (directions * np.sqrt(np.maximum(sizes, 0))) @ directions.T)

    def measure(self, signal: Floats, rng: np.random.Generator) -> Floats:
        return signal + rng.standard_normal(signal.shape) @ self.noise_root
