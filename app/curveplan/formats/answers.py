"""An analysis as JSON data, as the API, the command line and Python give it."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from curveplan.analysis.paper.result import GRID, Fit
from curveplan.analysis.words.account import Account
from curveplan.analysis.words.cautions import limits_of, warnings_of
from curveplan.analysis.words.conclusion import Conclusion
from curveplan.analysis.words.cycles import CycledRun
from curveplan.analysis.words.differences import Difference
from curveplan.analysis.words.methods import methods
from curveplan.analysis.words.process import DEVELOPMENT, process_of
from curveplan.analysis.words.treatments import Treatment
from curveplan.analysis.words.windows import own_window, window_of
from curveplan.formats.delimited import Value
from curveplan.formats.tables import effect_unit
from curveplan.inference.checks import Checks, is_clear
from curveplan.inference.links import Scale
from curveplan.inference.observations import Kind
from curveplan.inference.rates import Development, Interval, Milestone
from curveplan.inference.result import Result, ShapeKind
from curveplan.model.design import nullable
from curveplan.model.faces import faces_of
from curveplan.model.matrix import Model

Numbers = list[float | None]
ModelName = Literal["paper", "past", "development", "auto"]


class SurfaceOut(BaseModel):
    factors: list[str]
    levels: dict[str, str]
    unit: str
    estimate: list[Numbers]
    standard_error: list[Numbers] | None
    clear: list[list[int]] | None = None


class TestOut(BaseModel):
    """`decided_by` is a run without which the verdict changes. Only a daily pattern is tested `beyond`."""

    factors: list[str]
    question: Literal["effect", "timing", "beyond"]
    p_value: float | None
    decided_by: int | None


class DevelopmentOut(BaseModel):
    """`rate` is relative to that at `reference`: the middle of the range, unless almost nothing develops there.

    `beyond_p_value` tests whether the factor does anything besides setting the pace.
    """

    factor: str
    settings: list[float]
    rate: list[float]
    lower: list[float]
    upper: list[float]
    reference: float
    time_spent: list[float]
    threshold: Interval | None
    threshold_is_extrapolated: bool
    optimum: Interval | None
    milestone: Milestone | None
    beyond_p_value: float | None
    lower_limit: Interval | None = None
    upper_limit: Interval | None = None
    breadth: Interval | None = None
    q10: Interval | None = None
    tenfold: Interval | None = None


class ShapeOut(BaseModel):
    """`at` is a peak or a knee. A steep effect grows `tenfold` in so many units: the z value if it `is_hazard`."""

    factors: list[str]
    kind: ShapeKind
    probability: float
    at: Interval | None
    tenfold: Interval | None
    is_hazard: bool
    lower_limit: Interval | None
    upper_limit: Interval | None
    breadth: Interval | None


class WindowOut(BaseModel):
    """From `start` to `end` in a run held at `setting`. `shares` has them as shares of the `whole` of development."""

    factors: list[str]
    axis: Literal["time", "age"] | None
    start: float
    end: float
    setting: float | None = None
    shares: tuple[float, float] | None = None
    whole: float | None = None


class LevelOut(BaseModel):
    """`pace` and `size` are multiples of the average level's."""

    factor: str
    level: str
    pace: Interval | None
    size: Interval | None
    development: DevelopmentOut | None


class Findings(BaseModel):
    """Surfaces are indexed [s][t]. They and the intercept are on the `scale`, in physical units."""

    s: list[float]
    t: list[float]
    intercept: list[float]
    surfaces: list[SurfaceOut]
    degrees_of_freedom: list[float]
    warnings: list[str]
    model: Literal["paper", "past", "development"] = "paper"
    response: str = "Response"
    response_kind: Kind = "amount"
    scale: Scale = "linear"
    answer: list[str] = []
    tests: list[TestOut] = []
    development: DevelopmentOut | None = None
    checks: Checks | None = None
    cannot_tell: list[str] = []
    account: Account | None = None
    treatments: list[Treatment] = []
    methods: str = ""
    shapes: list[ShapeOut] = []
    window: WindowOut | None = None
    levels: list[LevelOut] = []
    differences: list[Difference] = []
    cycles: list[CycledRun] = []


def paper_findings(model: Model, fit: Fit, unit: str, warnings: list[str]) -> Findings:
    """`t` has only times at which there are estimates."""
    known, surfaces = fit.estimated, []
    for face in faces_of(model):
        surface, term = fit.surface(model, face), face.effect.term
        surfaces.append(
            SurfaceOut(
                factors=term.factors,
                levels=face.levels,
                unit=effect_unit(model.spec, term, unit),
                estimate=nullable(surface.value[:, known]),
                standard_error=nullable(surface.error[:, known]) if fit.has_errors else None,
            )
        )
    return Findings(
        s=(GRID * model.spec.duration).tolist(),
        t=fit.t[known].tolist(),
        intercept=fit.intercept(model).value[0, known].tolist(),
        surfaces=surfaces,
        degrees_of_freedom=fit.freedom[known].tolist(),
        warnings=warnings,
    )


def linear_unit(result: Result) -> str:
    """The unit in which effects add."""
    if result.is_event:
        return "share of development" if process_of(result) is DEVELOPMENT else "share of the way to the event"
    return {"linear": result.unit, "log": "natural log", "logit": "log odds"}[result.scale]


def _development(clock: Development | None, beyond: float | None = None) -> DevelopmentOut | None:
    if clock is None:
        return None
    given: dict[str, Any] = {key: value for key, value in vars(clock).items() if key in DevelopmentOut.model_fields}
    given |= {key: getattr(clock, key).tolist() for key in ("settings", "rate", "lower", "upper")}
    return DevelopmentOut(
        **given, time_spent=clock.spent.tolist(), threshold_is_extrapolated=clock.is_extrapolated, beyond_p_value=beyond
    )


def _window(conclusion: Conclusion) -> WindowOut | None:
    """The one in the sentences. Earlier releases looked for a window only in time, and so name no axis."""
    result, answer = conclusion.result, conclusion.answer
    term = result.window.term if result.window else answer.term
    if not is_clear(result.p_value(term, "timing")):
        return None
    own, is_quoted = own_window(result, term), answer.finding == "window" and answer.term == term
    start, end = (answer.stretch.start, answer.stretch.end) if is_quoted and answer.stretch else window_of(result, term)
    more: dict[str, Any] = {key: getattr(own, key, None) for key in ("axis", "setting", "shares", "whole")}
    return WindowOut(factors=result.spec.terms[term].factors, start=start, end=end, **more)


def findings_of(conclusion: Conclusion, warnings: list[str]) -> Findings:
    """`warnings` are those from reading the file."""
    result, terms = conclusion.result, conclusion.result.spec.terms
    surfaces = [
        SurfaceOut(
            factors=terms[own.term].factors,
            levels=own.levels,
            unit=effect_unit(result.spec, terms[own.term], linear_unit(result)),
            estimate=nullable(own.estimate),
            standard_error=nullable(own.error),
            clear=own.clear.tolist(),
        )
        for own in result.surfaces
    ]
    tests = [
        TestOut(
            factors=terms[test.term].factors, question=test.question, p_value=test.p_value, decided_by=test.decided_by
        )
        for test in result.tests
        if test.question != "beyond" or result.spec.factor(terms[test.term].factors[0]).daily
    ]
    clock = result.development
    beyond = (result.p_value(k, "beyond") for k, term in enumerate(terms) if clock and term.factors == [clock.factor])
    return Findings(
        s=result.s.tolist(),
        t=result.t.tolist(),
        intercept=result.intercept.tolist(),
        surfaces=surfaces,
        degrees_of_freedom=[result.posterior.freedom] * len(result.t),
        warnings=[*warnings, *warnings_of(result)],
        model=result.model,
        response=result.name,
        response_kind=result.options.response_kind,
        scale=result.scale,
        answer=conclusion.answer.sentences,
        tests=tests,
        development=_development(clock, next(beyond, None)),
        shapes=[ShapeOut(factors=terms[own.term].factors, **vars(own)) for own in result.shapes],
        window=_window(conclusion),
        levels=[
            LevelOut.model_validate(vars(own) | {"development": _development(own.development)}) for own in result.levels
        ],
        differences=conclusion.differences,
        cycles=conclusion.cycles,
        checks=result.checks,
        cannot_tell=limits_of(result),
        account=conclusion.account,
        treatments=conclusion.treatments,
        methods=methods(result, logged=False, account=conclusion.account, settings="the settings as they were given"),
    )


def result_rows(result: Result, simulated: bool) -> Iterator[list[Value]]:
    """As `tables.estimate_rows`, for s ≤ t only, and with the marks."""
    source, unit, quantile = "simulated" if simulated else "measured", linear_unit(result), result.posterior.quantile
    yield ["effect", "s", "t", "estimate", "standard_error", "lower_95", "upper_95", "unit", "data", "clear"]
    for t, value in zip(result.t, result.intercept, strict=True):
        yield ["Baseline", np.nan, t, value, np.nan, np.nan, np.nan, unit, source, np.nan]
    for own in result.surfaces:
        per = effect_unit(result.spec, result.spec.terms[own.term], unit)
        for i, k in np.argwhere(result.s[:, None] <= result.t * (1 + 1e-9)):
            value, error = own.estimate[i, k], own.error[i, k]
            band = value - quantile * error, value + quantile * error
            yield [own.label, result.s[i], result.t[k], value, error, *band, per, source, int(own.clear[i, k])]


def rate_rows(result: Result, simulated: bool) -> Iterator[list[Value]]:
    clock = result.development
    assert clock is not None
    yield [result.spec.factor(clock.factor).label, "relative_rate", "lower_95", "upper_95", "share_of_time", "data"]
    for row in np.column_stack([clock.settings, clock.rate, clock.lower, clock.upper, clock.spent]).tolist():
        yield [*row, "simulated" if simulated else "measured"]
