"""Numbers from a result, as a biologist would write them."""

import re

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


def between(value: float, lower: float, upper: float, null: float = 0.0) -> tuple[str, str, str]:
    """An estimate and its interval's ends, to the last digit that the interval's width supports.

    That is two digits of a width that starts with 1, 2 or 3, and one of any other. An end keeps a digit more rather
    than be rounded to `null`, or to nothing beside its estimate, and an open end stays open.
    """
    width = upper - lower if np.isfinite(upper - lower) else 2 * min(value - lower, upper - value)
    width = width if np.isfinite(width) and width > 0 else abs(value)
    scale = 2.5 * width
    for end in (value, lower, upper):
        for mark in {null, 0.0}:
            if np.isfinite(end) and end != mark:
                scale = min(scale, max(10 * abs(end - mark), scale / 10 if lower < mark < upper else 0))
    scale = min(scale, abs(value)) if lower > 0 or upper < 0 else scale
    shown = [rounded(own, scale) if np.isfinite(own) else "∞" for own in (value, lower, upper)]
    return shown[0], shown[1], shown[2]


def with_unit(number: str, unit: str) -> str:
    return number + unit if unit == "%" else f"{number} {unit}".strip()


def interval_text(found: Interval, unit: str = "") -> tuple[str, str]:
    """Such as ("9.1 °C", "8.2 to 9.9")."""
    value, lower, upper = between(found.value, found.lower, found.upper)
    span = f"{lower} to {upper}" if np.isfinite(found.upper) else f"{lower} or more"
    return with_unit(value, unit), span if np.isfinite(found.lower) else f"{upper} or less"


def estimate_text(found: Interval, unit: str = "") -> str:
    """Such as "9.1 °C (8.2 to 9.9)"."""
    return "{} ({})".format(*interval_text(found, unit))


def _plain(number: str) -> str:
    return number.rstrip("0").rstrip(".") if "." in number and "e" not in number else number


def setting_text(result: Result, factor: Factor, value: float, *, unit: bool = True) -> str:
    """To about a hundredth of the range that was tried, or a category's name."""
    if factor.levels:
        return factor.levels[round(value)]
    number = _plain(rounded(value, float(np.ptp(result.tried[factor.name])) / 10 or None))
    return with_unit(number, factor.unit if unit else "")


def time_text(result: Result, time: float, *, unit: bool = True) -> str:
    """To about a hundredth of the run, but with two digits at least."""
    number = _plain(rounded(time, min(result.spec.duration / 2.5, abs(time)) or None))
    return with_unit(number, result.spec.time_unit if unit else "")


def span_text(result: Result, start: float, end: float) -> str:
    return f"{time_text(result, start, unit=False)} to {time_text(result, end)}"


def is_temperature(factor: Factor) -> bool:
    return factor.unit.replace("°", "").replace("º", "").strip().upper() in ("C", "F", "K")


def more(factor: Factor, by: float) -> str:
    """What follows "making", such as "it 3 °C warmer"."""
    if is_temperature(factor) and not factor.daily:
        return f"it {abs(by):g} {factor.unit} {'warmer' if by > 0 else 'cooler'}"
    return f"{factor.name} {with_unit(f'{abs(by):g}', factor.unit)} {'higher' if by > 0 else 'lower'}"


def response_name(result: Result) -> str:
    if result.name in ("", "Response"):
        return "the response"
    if result.scale != "logit":
        return result.name
    name = result.name.lower() if result.name.split(" ")[0].istitle() and result.name[1:].islower() else result.name
    if re.match(r"(?:share|proportion|fraction|percent\w*|\w+(?:al|ity|ion|ence|ing rate))\b", name):
        return name
    return f"the proportion {'of ' * bool(re.fullmatch('[a-z]+s', name))}{name}"


def response_label(result: Result) -> str:
    """For an axis."""
    unit = "proportion" if result.scale == "logit" else result.unit
    return f"{result.name or 'Response'} ({unit})" if unit else result.name or "Response"


def response_at(result: Result, time: float) -> str:
    return response_name(result) + ("" if result.is_single else f" at {time_text(result, time)}")


def change_unit(result: Result, found: Change) -> tuple[float, str]:
    """What to multiply a change by, once a ratio has lost its 1, and the unit that it then has."""
    return (100, "%") if found.is_ratio else change_unit_of(result)


def change_unit_of(result: Result) -> tuple[float, str]:
    """The same for a difference in the response."""
    if result.scale == "logit":
        return 100, "percentage points"
    return 1, result.spec.time_unit if result.is_event else result.unit


def size_text(result: Result, found: Change, size: float) -> str:
    scale, unit = change_unit(result, found)
    return with_unit(rounded(scale * size), unit)


def signed_range(result: Result, found: Change, k: int) -> str:
    """Such as "−2.1 to +5.7 mg"."""
    scale, unit = change_unit(result, found)
    return with_unit(signed_span(*(scale * (own[k] - found.is_ratio) for own in (found.lower, found.upper))), unit)


def signed_span(lower: float, upper: float) -> str:
    ends = (
        rounded(end, max(abs(lower), abs(upper), 1e-9) if abs(end) > 0.1 * (upper - lower) else None)
        for end in (lower, upper)
    )
    return " to ".join(end if end.startswith("−") else f"+{end}" for end in ends)


def value_text(result: Result, found: Interval) -> str:
    """A response with its interval, such as "91 d (85 to 97)" or "64% (58 to 70)"."""
    if result.scale == "logit":
        value, lower, upper = (f"{100 * share:.0f}" for share in (found.value, found.lower, found.upper))
        return f"{value}% ({lower} to {upper})"
    return estimate_text(found, result.spec.time_unit if result.is_event else result.unit)


def change_text(result: Result, found: Change, k: int, *, is_sure: bool = True) -> str | None:
    """Such as "raises Length at 228 h by 0.71 mm (95% interval 0.52 to 0.90)". None where there is no answer."""
    value, lower, upper = found.value[k], found.lower[k], found.upper[k]
    if not np.isfinite([value, lower, upper]).all():
        return None
    what = response_at(result, found.times[k])
    if found.is_ratio:
        times, low, high = between(value, lower, upper, null=1)
        return f"multiplies {what} by {times} (95% interval {low} to {high})"
    scale, unit = change_unit(result, found)
    verb, sign = ("raises", 1) if value > 0 else ("lowers", -1)
    if not is_sure or lower <= 0 <= upper:
        verb, sign = "changes", 1
    elif result.is_event:
        verb = "lengthens" if value > 0 else "shortens"
    ends = sorted(sign * scale * np.array([lower, upper]))
    shown, span = interval_text(Interval(sign * scale * value, *ends), unit)
    return f"{verb} {what} by {shown} (95% interval {span})"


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
    (shown, span), spread = (interval_text(Interval(mean, *ends), unit) for ends in ((lower, upper), (lowest, highest)))
    single = "runs" if result.scale == "logit" else "individuals"
    return (
        f"In a typical run, {response_name(result)} is {shown} (95% interval {span}). Of single {single}, 95% lie at "
        f"{spread[1]}."
    )
