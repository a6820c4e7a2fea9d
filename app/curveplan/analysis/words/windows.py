"""When an effect matters most, in hours, days or stages of life. Sentences and figures both take it from here."""

import numpy as np

from curveplan.analysis.words.phrases import setting_text, span_text, time_text
from curveplan.analysis.words.process import process_of
from curveplan.inference.result import Result, Window
from curveplan.model.daily import pulses


def own_window(result: Result, term: int) -> Window | None:
    return result.window if result.window and result.window.term == term else None


def _from_surface(result: Result, term: int, time: float | None) -> tuple[float, float]:
    """Where the effect on the response at `time` is at least a third of its peak."""
    surface = next(own for own in result.surfaces if own.term == term)
    estimate = np.nan_to_num(surface.estimate)
    strength = estimate**2 / np.maximum(np.nan_to_num(surface.error), 1e-300)
    column = None if time is None else int(abs(result.t - time).argmin())
    if surface.clear.any() and (column is None or surface.clear[:, column].any()):
        strength = strength * abs(surface.clear)
    column = int(strength.sum(axis=0).argmax()) if column is None else column
    peak = int(strength[:, column].argmax())
    weak = np.flatnonzero(estimate[:, column] * np.sign(estimate[peak, column]) < abs(estimate[peak, column]) / 3)
    first, last = weak[weak < peak].max(initial=-1) + 1, weak[weak > peak].min(initial=len(result.s)) - 1
    return result.s[first], result.s[last]


def is_shock(result: Result, term: int) -> bool:
    names = result.spec.terms[term].factors
    return len(names) == 1 and (pattern := result.spec.factor(names[0]).daily) is not None and pattern.shape == "pulse"


def window_of(result: Result, term: int, time: float | None = None) -> tuple[float, float]:
    """Rounded, and for a shock to the whole days on which one falls within it.

    A fit that has no window of its own gets it from its surface: at `time`, or else where it stands out most.
    """
    spec, own = result.spec, own_window(result, term)
    span = (own.start, own.end) if own else _from_surface(result, term, time)
    if is_shock(result, term) and (pattern := spec.factor(spec.terms[term].factors[0]).daily):
        middles, day = pulses(spec, pattern).mean(axis=1), 24 / spec.hours_per_unit
        outside = np.maximum(np.maximum(span[0] - middles, middles - span[1]), 0)
        days = middles[outside == outside.min()] // day
        return float(days[0] * day), float(min((days[-1] + 1) * day, spec.duration))
    grain = 10 ** np.floor(np.log10(spec.duration / 15))
    start, end = (float(f"{np.round(edge / grain) * grain:.6g}") for edge in span)
    start = min(start, spec.duration - grain)
    return start, min(max(end, start + grain), spec.duration)


def days_text(result: Result, start: float, end: float) -> str:
    """Such as "day 2" or "days 2 to 4". The first 24 hours are day 1, and a day needs a quarter of it to count."""
    begins, ends = (edge * result.spec.hours_per_unit / 24 for edge in (start, end))
    first = int(begins + 0.25) + 1
    last = max(first, int(np.ceil(ends - 0.25)))
    return f"day {first}" if first == last else f"days {first} {'and' if last == first + 1 else 'to'} {last}"


def when_text(result: Result, term: int, start: float, end: float) -> str:
    """Such as "between 20 and 31% of development, which at 25 °C is from 24 to 41 h (day 2)"."""
    own, spec = own_window(result, term), result.spec
    is_long = spec.time_unit != "d" and spec.duration * spec.hours_per_unit >= 72
    clock = f"from {span_text(result, start, end)}" + f" ({days_text(result, start, end)})" * is_long
    clock = f"on {days_text(result, start, end)}" if is_shock(result, term) else clock
    if not (own and own.axis == "age" and own.shares and own.setting is not None):
        return clock
    factor = spec.factor(result.development.factor) if result.development else spec.clock_factor
    assert factor is not None
    first, last = (round(100 * share) for share in own.shares)
    process = process_of(result)
    whole = (
        process.noun if result.development and not process.is_harm else "the way" if result.is_event else "development"
    )
    return f"between {first} and {last}% of {whole}, which at {setting_text(result, factor, own.setting)} is {clock}"


def axis_sentence(result: Result, term: int) -> list[str]:
    """Whether the window is a stage or a time, where there is an age to tell it by."""
    own = own_window(result, term)
    if own is None or (own.shares is None and own.axis is None):
        return []
    if own.axis == "age":
        whole = "the whole" if result.is_single else "the oldest age measured"
        takes = f" Here 100% is {whole}: {time_text(result, own.whole)} at that setting." if own.whole else ""
        return [f"That stage describes the data better than a fixed time, so it comes later in a slow run.{takes}"]
    if own.axis == "time":
        return ["That fixed time describes the data better than a stage of life does."] * (own.shares is not None)
    return ["These runs cannot tell whether that is a fixed time or a stage of life."]
