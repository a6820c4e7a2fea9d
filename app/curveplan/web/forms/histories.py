"""A history to predict for: typed, a daily cycle, or from a file."""

from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from curveplan.analysis.readings import Readings
from curveplan.formats.forecasts import LONGEST
from curveplan.inference.result import Result
from curveplan.model import caps
from curveplan.model.curves import Curve, Run
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.spec import MINUTES, Factor, Number, Positive, Spec, Strict
from curveplan.web.deps import Values
from curveplan.web.forms.values import numbers, text_of


class Wish(Strict):
    """The prediction form, apart from the factors' typed values. `peak` is in hours after the start."""

    history: Literal["typed", "cycle", "file"] = "typed"
    length: Positive | None = None
    night: Number | None = None
    day: Number | None = None
    peak: Annotated[float, Field(ge=0, le=24)] = 6
    began: datetime | None = None
    target: Number | None = None
    looks_back: bool = False


def typed_curve(factor: Factor, duration: float, text: str, is_stepped: bool) -> Curve:
    """Values spread evenly over the run."""
    try:
        values = np.array([factor.levels.index(text)] if factor.levels else numbers(text) or [], dtype=float)
    except ValueError:
        values = np.zeros(0)
    if not 1 <= len(values) <= caps.BREAKPOINTS or not (abs(values) <= caps.MAGNITUDE).all():
        raise InputError(f"Give {factor.name} as one number, or as several separated by commas.")
    degree = 0 if is_stepped or len(values) == 1 else 1
    return Curve(degree, np.linspace(0, duration, len(values) + 1 - degree), values)


def leading_factor(result: Result) -> Factor | None:
    """The one that a cycle or a file gives."""
    return result.spec.factor(result.development.factor) if result.development else result.spec.clock_factor


def defaults(result: Result) -> Values:
    values = {"length": text_of(result.spec.duration), "peak": "6"}
    for k, factor in enumerate(result.spec.factors):
        usual = result.usual[factor.name]
        values[f"p{k}"] = factor.levels[round(usual)] if factor.levels else f"{usual:.3g}"
    if factor_of_cycle := leading_factor(result):
        usual, swing = result.usual[factor_of_cycle.name], np.ptp(result.tried[factor_of_cycle.name]) / 4
        values |= {"night": f"{usual - swing:.3g}", "day": f"{usual + swing:.3g}"}
    return values


def _cycle(spec: Spec, wish: Wish, length: float) -> Curve:
    if wish.night is None or wish.day is None:
        raise InputError("A daily cycle needs its lowest and highest setting. Fill in both.")
    days = length * MINUTES[spec.time_unit] / MINUTES["d"]
    share = np.linspace(0, 1, int(np.clip(48 * days, 49, 20_000)))
    wave = np.cos(2 * np.pi * (share * days - wish.peak / 24))
    return Curve(1, share * length, (wish.day + wish.night) / 2 + (wish.day - wish.night) / 2 * wave)


def history_of(result: Result, wish: Wish, values: Values, log: Readings | None) -> tuple[Run, Histories]:
    """`log` is the leading factor's, from a file. Only a clock can be followed for longer than a run lasts."""
    spec, leading = result.spec, leading_factor(result)
    length = float(log.times[-1]) if log else wish.length or spec.duration
    if length > LONGEST * spec.duration:
        remedy = "Cut the file down to the days that matter." if log else "Choose a shorter one."
        raise InputError(f"A history can last at most {LONGEST * spec.duration:g} {spec.time_unit}. {remedy}")
    if result.is_single and not result.is_event and length < 0.98 * result.t[-1]:
        raise InputError(
            f"The result was measured at {result.t[-1]:.4g} {spec.time_unit}, so the history must last as long."
        )
    run = {}
    for k, factor in enumerate(spec.factors):
        if factor == leading and log:
            run[factor.name] = Curve(1, log.times, log.values)
        elif factor == leading and wish.history == "cycle":
            run[factor.name] = _cycle(spec, wish, length)
        else:
            run[factor.name] = typed_curve(factor, length, values.get(f"p{k}", ""), values.get("joined") == "steps")
    return run, Histories.of(spec, [run], length / spec.duration)


def held_values(result: Result, values: Values, leading: Factor) -> dict[str, float | str]:
    """The level or the average that is typed for each factor that a weather record does not give."""
    found: dict[str, float | str] = {}
    for k, factor in enumerate(result.spec.factors):
        if factor != leading and not factor.daily and (typed := values.get(f"p{k}")):
            average = float(typed_curve(factor, 1, typed, is_stepped=True).coefficients.mean())
            found[factor.name] = typed if factor.levels else average
    return found
