"""Numbers from a result, as a biologist would write them."""

import numpy as np

from curveplan.inference.prediction import Change, Prediction
from curveplan.inference.rates import Interval
from curveplan.inference.result import Result
from curveplan.model.spec import Factor


def p_text(p: float) -> str:
    """Never rounds across 0.05. A test of a variance gives 1 whenever its estimate is 0, so says no more than > 0.5."""
    if not 0.001 <= p <= 0.5:
        return "p < 0.001" if p < 0.001 else "p > 0.5"
    return f"p = {p:.3f}" if p < 0.01 or 0.045 <= p < 0.055 else f"p = {p:.2f}"


def rounded(value: float, scale: float | None = None) -> str:
    """With as many decimals as show two digits of `scale`, by default the value itself."""
    size = abs(value if scale is None else scale)
    decimals = 1 - int(np.floor(np.log10(size))) if size > 1e-300 else 0
    shown = round(value, decimals) + 0.0
    text = f"{shown:.3g}" if decimals > 6 or abs(shown) >= 1e9 else f"{shown:,.{max(decimals, 0)}f}"
    return text.replace("-", "−", 1) if text.startswith("-") else text


def with_unit(number: str, unit: str) -> str:
    return number + unit if unit == "%" else f"{number} {unit}".strip()


def interval_text(found: Interval, unit: str = "") -> tuple[str, str]:
    """Such as ("9.1 °C", "8.2 to 9.9")."""
    scale = found.upper - found.lower
    return with_unit(
        rounded(found.value, scale), unit
    ), f"{rounded(found.lower, scale)} to {rounded(found.upper, scale)}"


def time_text(result: Result, time: float, *, unit: bool = True) -> str:
    number = rounded(time, result.spec.duration / 2.5).removesuffix(".0")
    return with_unit(number, result.spec.time_unit if unit else "")


def span_text(result: Result, start: float, end: float) -> str:
    return f"{time_text(result, start, unit=False)} to {time_text(result, end)}"


def is_temperature(factor: Factor) -> bool:
    return factor.unit.replace("°", "").replace("º", "").strip().upper() in ("C", "F", "K")


def more(factor: Factor, by: float) -> str:
    """What follows "making", such as "it 3 °C warmer"."""
    if is_temperature(factor):
        return f"it {abs(by):g} {factor.unit} {'warmer' if by > 0 else 'cooler'}"
    return f"{factor.name} {with_unit(f'{abs(by):g}', factor.unit)} {'higher' if by > 0 else 'lower'}"


def response_name(result: Result) -> str:
    if result.name in ("", "Response"):
        return "the response"
    return f"the proportion {result.name}" if result.scale == "logit" else result.name


def response_label(result: Result) -> str:
    """For an axis."""
    unit = "proportion" if result.scale == "logit" else result.unit
    return f"{result.name or 'Response'} ({unit})" if unit else result.name or "Response"


def change_text(result: Result, found: Change, k: int, *, is_sure: bool = True) -> str | None:
    """Such as "raises Length at 228 h by 0.71 mm (95% interval 0.52 to 0.90)". None where there is no answer."""
    value, lower, upper = found.value[k], found.lower[k], found.upper[k]
    if not np.isfinite([value, lower, upper]).all():
        return None
    what = response_name(result) + ("" if result.is_single else f" at {time_text(result, found.times[k])}")
    if found.is_ratio:
        times, low, high = (rounded(ratio, min(ratio, upper - lower)) for ratio in (value, lower, upper))
        return f"multiplies {what} by {times} (95% interval {low} to {high})"
    scale, unit = (100, "percentage points") if result.scale == "logit" else (1, result.unit)
    verb, sign = ("raises", 1) if value > 0 else ("lowers", -1)
    if not is_sure or lower <= 0 <= upper:
        verb, sign = "changes", 1
    elif result.is_event:
        verb = "lengthens" if value > 0 else "shortens"
    ends = sorted(sign * scale * np.array([lower, upper]))
    shown, between = interval_text(Interval(sign * scale * value, *ends), unit)
    return f"{verb} {what} by {shown} (95% interval {between})"


def degree_day_unit(factor: Factor) -> str:
    if is_temperature(factor):
        return "degree-days" if "F" not in factor.unit.upper() else "degree-days (°F)"
    return f"{factor.unit or 'unit'}-days"


def prediction_text(result: Result, found: Prediction) -> str:
    """For one history and one result a run."""
    times, unit = (100, "%") if result.scale == "logit" else (1, result.unit)
    mean, lower, upper, lowest, highest = (
        times * float(values[0, 0]) for values in (found.mean, found.lower, found.upper, found.lowest, found.highest)
    )
    scale = upper - lower if np.isfinite(upper - lower) else mean

    def between(low: float, high: float) -> str:
        return (
            f"{rounded(low, scale)} to {rounded(high, scale)}"
            if np.isfinite(high)
            else f"{rounded(low, scale)} or more"
        )

    single = "runs" if result.scale == "logit" else "individuals"
    return (
        f"In a typical run, {response_name(result)} is {with_unit(rounded(mean, scale), unit)} (95% interval "
        f"{between(lower, upper)}). Of single {single}, 95% lie at {between(lowest, highest)}."
    )
