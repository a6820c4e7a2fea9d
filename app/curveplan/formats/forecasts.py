"""Requests for predictions, and their answers as JSON data."""

from typing import Annotated

import numpy as np
from pydantic import BaseModel, Field

from curveplan.analysis.paper.result import Fit
from curveplan.analysis.words.questions import histories_of, outside_tried
from curveplan.formats.allowance import in_time
from curveplan.formats.answers import Numbers
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model import caps
from curveplan.model.arrays import Floats
from curveplan.model.consistency import check_consistency
from curveplan.model.curves import Curve, Run
from curveplan.model.design import nullable
from curveplan.model.errors import Fault, InputError
from curveplan.model.matrix import Model
from curveplan.model.spec import CONSTANT, GivenCurve, KeptRun, Name, NotNegative, Setting, Spec, Strict

# A history may be this many times as long as a run, since a clock runs slowly in the cold.
LONGEST = 20


class Asked(Strict):
    """Each run maps every factor's name to a number, a level or a curve. `times` default to the analysis's `t`."""

    runs: Annotated[list[dict[Name, Setting]], Field(min_length=1, max_length=caps.RUNS, fail_fast=True)]
    times: Annotated[list[NotNegative], Field(min_length=1, max_length=caps.SAMPLING_TIMES, fail_fast=True)] | None = (
        None
    )


class Forecast(BaseModel):
    """Indexed [run][time]. `lower` and `upper` are 95% for the mean, and `lowest` and `highest` for one individual."""

    times: list[float]
    mean: list[Numbers]
    lower: list[Numbers]
    upper: list[Numbers]
    lowest: list[Numbers] | None = None
    highest: list[Numbers] | None = None
    warnings: list[str] = []


class ChangeOut(BaseModel):
    """At each of `times`: a ratio for counts and the log scale, and otherwise a difference."""

    times: list[float]
    is_ratio: bool
    value: Numbers
    lower: Numbers
    upper: Numbers


def run_of(spec: Spec, index: int, settings: dict[str, Setting]) -> tuple[Run, float]:
    """The curves, and how long they last. All of a run's curves end together, at the duration or later."""
    ends = [given.breakpoints[-1] for given in settings.values() if isinstance(given, GivenCurve)]
    length = float(np.clip(max(ends, default=0), spec.duration, LONGEST * spec.duration))
    # The rules are those for a kept run, in a spec that holds nothing else that depends on the duration.
    alone = Spec(
        runs=1,
        duration=length,
        factors=[factor.without(*factor.limits).replace(basis=CONSTANT) for factor in spec.factors],
        terms=[term.replace(basis=CONSTANT) for term in spec.terms],
        kept_runs=[KeptRun(run=1, settings=settings)],
    )
    try:
        check_consistency(alone)
    except InputError as error:
        faults = [
            Fault(
                ("runs", index, *fault.loc[3:]), fault.msg.replace("A kept run's ", "").replace("Kept run 1", "A run")
            )
            for fault in error.faults
        ]
        raise InputError.of(faults) from None
    run = {factor.name: Curve.from_setting(factor, length, settings[factor.name]) for factor in spec.factors}
    return run, length if ends else np.inf


def grouped_run_of(result: Result, index: int, settings: dict[str, Setting]) -> tuple[Run, float]:
    """As `run_of`, for a fit's spec, in which groups are further categories. A run need not name them."""
    spec, groups = result.spec, set(result.groups)
    designed = spec.replace(
        factors=[factor for factor in spec.factors if factor.name not in groups],
        terms=[term for term in spec.terms if not groups & set(term.factors)],
    )
    run, length = run_of(designed, index, {name: own for name, own in settings.items() if name not in groups})
    for name in groups & settings.keys():
        levels, given = spec.factor(name).levels or [], settings[name]
        if not isinstance(given, str) or given not in levels:
            raise InputError(f"{name} must be one of those measured: {', '.join(levels)}.", "runs", index, name)
        run[name] = Curve.constant(levels.index(given), spec.duration)
    return run, length


def forecast(result: Result, asked: Asked) -> Forecast:
    spec, rows, warnings = result.spec, [], list[str]()
    times = result.t if asked.times is None or result.is_single else np.array(asked.times)
    for index, settings in enumerate(in_time(asked.runs)):
        run, length = grouped_run_of(result, index, settings)
        span = min(length if np.isfinite(length) else max(times.max(), spec.duration), LONGEST * spec.duration)
        histories = histories_of(result, [run], span / spec.duration)
        found = predict(result, histories, times)
        is_given = times <= span * (1 + 1e-9) if not result.is_single else True
        rows.append(
            [
                np.where(is_given, own[0], np.nan)
                for own in (found.mean, found.lower, found.upper, found.lowest, found.highest)
            ]
        )
        warnings += [f"Run {index + 1}: {warning}" for warning in outside_tried(result, histories)]
    arrays = dict(
        zip(("mean", "lower", "upper", "lowest", "highest"), map(nullable, np.swapaxes(rows, 0, 1)), strict=True)
    )
    return Forecast(times=times.tolist(), **arrays, warnings=warnings)


def paper_forecast(model: Model, fit: Fit, asked: Asked) -> Forecast:
    times, rows = fit.t if asked.times is None else np.array(asked.times), []

    def at_times(values: Floats) -> Floats:
        return np.interp(times, fit.t, values, left=np.nan, right=np.nan)

    for index, settings in enumerate(in_time(asked.runs)):
        run, length = run_of(model.spec, index, settings)
        if model.spec.duration * (1 + 1e-9) < length < np.inf:
            raise InputError(
                f"The paper's estimator needs curves that end at {model.spec.duration:g}. Shorten them.", "runs", index
            )
        found = fit.predict(model, run)
        rows.append(
            [at_times(found.value[0] + sign * found.margin[0] if sign else found.value[0]) for sign in (0, -1, 1)]
        )
    mean, lower, upper = map(nullable, np.swapaxes(rows, 0, 1))
    return Forecast(times=times.tolist(), mean=mean, lower=lower, upper=upper)
