"""A finished design, in physical units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from curveplan.model import daily, units
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run, run_from
from curveplan.model.matrix import Model
from curveplan.model.spec import KeptRun, Spec


class Trade(TypedDict):
    """What a hedge gave up and gained, against the best unhedged design found. Variances are `clock_variance`'s."""

    unhedged_value: float
    efficiency_kept: float
    clock_variance: float
    unhedged_clock_variance: float


@dataclass(frozen=True)
class Design:
    """The curves to run, and the criterion's value for them (lower is better).

    `coefficients` maps a factor's name to a runs × functions array. A categorical factor has one column, its level's
    position from 0. A kept run that the factor's basis cannot draw has a row of NaN: `runs` has its exact curve.
    Fixed factors are not in it.
    `hedge` is None unless the spec has one.
    """

    spec: Spec
    value: float
    coefficients: dict[str, Floats]
    hedge: Trade | None = None

    @classmethod
    def from_variables(cls, model: Model, free_variables: Floats) -> "Design":
        """The design with these runs, of shape (free runs, variables), scored as it is delivered, after rounding."""
        spec, coefficients = model.spec, {}
        delivered = free_variables.copy()
        for factor in spec.varied:
            span = model.spans[factor.name]
            values = np.full((spec.runs, factor.basis.functions), np.nan)
            if factor.levels:
                values[spec.free_runs, 0] = free_variables[:, span].argmax(axis=1)
            else:
                values[spec.free_runs] = units.to_physical(factor, free_variables[:, span])
                delivered[:, span] = units.to_coded(factor, values[spec.free_runs])
            for position, kept in spec.given.items():
                own = Curve.from_setting(factor, spec.duration, kept.settings[factor.name]).coefficients_in(factor)
                values[position] = np.nan if own is None else own
            coefficients[factor.name] = values
        return cls(spec, model.value(model.matrix(delivered)), coefficients)

    @classmethod
    def from_result(cls, spec: Spec, result: dict[str, Any]) -> "Design":
        arrays = {name: np.array(rows, dtype=float) for name, rows in result["coefficients"].items()}
        return cls(spec, result["value"], arrays, result.get("hedge"))

    def result(self) -> dict[str, Any]:
        """The value, coefficients and any hedge as JSON data, with null for NaN."""
        coefficients = {name: nullable(values) for name, values in self.coefficients.items()}
        return {"value": self.value, "coefficients": coefficients} | ({"hedge": self.hedge} if self.hedge else {})

    @cached_property
    def model(self) -> Model:
        return Model(self.spec)

    @cached_property
    def runs(self) -> list[Run]:
        """Every run's curves: each factor's own, without the daily patterns that are added to it."""
        spec, given = self.spec, self.spec.given
        return [
            run_from(spec, given[n].settings)
            if n in given
            else {
                factor.name: Curve.in_basis(factor, spec.duration, self.coefficients[factor.name][n])
                if factor.fixed is None
                else Curve.constant(factor.fixed, spec.duration)
                for factor in spec.factors
            }
            for n in range(spec.runs)
        ]

    def summed(self, run: int, name: str) -> Curve:
        """What the incubator must do for a factor in one run, counted from 0: its curve with its daily patterns."""
        return daily.summed(self.spec, self.runs[run], name)

    def drawn(self, run: int, name: str) -> Curve:
        """The same, in only as many points as a plot needs."""
        return daily.summed(self.spec, self.runs[run], name, 24)

    @cached_property
    def variables(self) -> Floats:
        """The free runs as the search sees them: shape (free runs, model.variables)."""
        parts = []
        for factor in self.spec.varied:
            values = self.coefficients[factor.name][self.spec.free_runs]
            levels = len(factor.levels or [])
            parts.append(np.eye(levels)[values[:, 0].astype(int)] if levels else units.to_coded(factor, values))
        return np.hstack(parts)

    @cached_property
    def matrix(self) -> Floats:
        """Z, in the model's working basis: shape (runs, P)."""
        return self.model.matrix(self.variables)

    @cached_property
    def replicates(self) -> list[list[int]]:
        """For each run, the other runs (counted from 1) within 0.01% of the range at every setpoint."""
        coded = np.hstack([units.to_coded(factor, self.coefficients[factor.name]) for factor in self.spec.varied])
        return [
            [int(other) + 1 for other in np.flatnonzero(abs(coded - row).max(axis=1) <= 2e-4) if other != n]
            for n, row in enumerate(coded)
        ]

    def as_kept(self) -> list[KeptRun]:
        return keep(self.spec, self.runs)


def keep(spec: Spec, runs: list[Run]) -> list[KeptRun]:
    """Runs in the form that a spec keeps them."""
    return [
        KeptRun(run=n + 1, settings={factor.name: run[factor.name].to_setting(factor) for factor in spec.factors})
        for n, run in enumerate(runs)
    ]


def nullable(values: Floats) -> Any:
    """Nested lists with None where `values` is not finite."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
