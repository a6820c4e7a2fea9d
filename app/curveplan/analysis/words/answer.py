"""A result in two or three sentences: whether it matters, when, how much, and how sure."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from curveplan.analysis.words.phrases import (
    change_text,
    is_temperature,
    more,
    p_text,
    response_name,
    rounded,
    span_text,
    with_unit,
)
from curveplan.analysis.words.questions import Stretch, quotable_times, stepped, stretch_change, strongest, usual_run
from curveplan.inference.checks import LEVEL, is_clear
from curveplan.inference.prediction import change
from curveplan.inference.rates import Development
from curveplan.inference.result import Result
from curveplan.model.curves import Curve
from curveplan.model.exposure import Histories
from curveplan.model.spec import Factor

Finding = Literal["untestable", "none", "effect", "window", "order", "clock", "size"]


@dataclass(frozen=True)
class Answer:
    """`finding` is about the leading `term`. `stretch` and `time` are the example that the sentences give."""

    sentences: list[str]
    finding: Finding
    term: int
    stretch: Stretch | None = None
    time: float | None = None


def _leading_term(result: Result) -> int:
    """The clock's, or else the first main effect that is clear, with changing factors first."""
    spec, clock = result.spec, result.development

    def rank(k: int) -> tuple[bool, ...]:
        names, p = spec.terms[k].factors, result.p_value(k, "effect")
        return (
            not clock or names != [clock.factor],
            len(names) > 1,
            not is_clear(p),
            p is None,
            not result.supports[k].timing,
        )

    return min(range(len(spec.terms)), key=rank)


def _step(result: Result, factor: Factor) -> float:
    """A round change of about a fifth of the range that was tried, and within what half a run was given."""
    size = min(np.ptp(result.tried[factor.name]) / 5, np.ptp(result.halves[factor.name]) / 2 or np.inf) or 1.0
    power = 10 ** np.floor(np.log10(size))
    return float(f"{power * min((1, 2, 3, 5, 10), key=lambda digit: abs(digit - size / power)):.1g}")


def _window(result: Result, term: int) -> tuple[float, float]:
    """Where the effect is at least a third of its peak, in the column of the surface that stands out most."""
    surface = next(own for own in result.surfaces if own.term == term)
    estimate = np.nan_to_num(surface.estimate)
    strength = estimate**2 / np.maximum(np.nan_to_num(surface.error), 1e-300)
    strength = strength * abs(surface.clear) if surface.clear.any() else strength
    column = int(strength.sum(axis=0).argmax())
    peak = int(strength[:, column].argmax())
    weak = np.flatnonzero(estimate[:, column] * np.sign(estimate[peak, column]) < abs(estimate[peak, column]) / 3)
    first, last = weak[weak < peak].max(initial=-1) + 1, weak[weak > peak].min(initial=len(result.s)) - 1
    grain = 10 ** np.floor(np.log10(result.spec.duration / 15))
    start, end = (float(f"{np.round(result.s[k] / grain) * grain:.6g}") for k in (first, last))
    start = min(start, result.spec.duration - grain)
    return start, min(max(end, start + grain), result.spec.duration)


def _unsure_when(result: Result, term: int) -> str:
    is_marked = any(own.clear.any() for own in result.surfaces if own.term == term)
    return "" if is_marked else ", at a guess, since no single stretch is clear by itself"


def _capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:] if sentence.startswith(("the ", "a ")) else sentence


def _example(result: Result, stretch: Stretch, *, is_sure: bool, beyond_clock: bool = False) -> tuple[list[str], float]:
    found = stretch_change(result, stretch, quotable_times(result), beyond_clock=beyond_clock)
    k, factor = strongest(found), result.spec.factor(stretch.factor)
    when = "throughout" if stretch.end - stretch.start >= result.spec.duration else "in that stretch"
    text = change_text(result, found, k, is_sure=is_sure)
    aside = ", apart from the change of pace" if beyond_clock else ""
    if not is_sure and (found.lower[k] - found.is_ratio) * (found.upper[k] - found.is_ratio) > 0:
        aside += ": a hint, which more runs could confirm"
    return [f"Making {more(factor, stretch.by)} {when} {text}{aside}."] * bool(text), float(found.times[k])


def _between_levels(result: Result, factor: Factor, term: int, *, is_sure: bool) -> list[str]:
    levels = factor.levels or []
    effects = np.array([np.nansum(own.estimate[:, -1]) for own in result.surfaces if own.term == term])
    tried = np.clip(np.arange(len(levels)), *result.tried[factor.name]).astype(int)
    pair = tried[effects[tried].argmin()], tried[effects[tried].argmax()]
    runs = [usual_run(result) | {factor.name: Curve.constant(k, result.spec.duration)} for k in pair]
    found = change(result, Histories.of(result.spec, runs), quotable_times(result))
    text = change_text(result, found, strongest(found), is_sure=is_sure)
    return [f"{levels[pair[1]]} in place of {levels[pair[0]]} {text}."] * bool(text)


def _order(result: Result, factor: Factor, term: int, p: float) -> Answer:
    """For runs that share their average, which can only set one time against another."""
    by, end = _step(result, factor), min(result.posterior.structure.end, 1) * result.spec.duration
    runs = [stepped(result, factor.name, [0, end / 2, end], [sign * by, -sign * by]) for sign in (-1, 1)]
    found = change(result, Histories.of(result.spec, runs), quotable_times(result))
    k, name, label = strongest(found), response_name(result), factor.name
    what, less = ("heat", "cooler") if is_temperature(factor) else (f"high {label}", "lower")
    text = change_text(result, found, k, is_sure=is_clear(p))
    halves = f"{more(factor, by)} in the first half and that much {less} in the second"
    sizes = [f"Making {halves}, against the reverse, {text}."] * bool(text)
    shared = "All the runs had nearly the same average, so they cannot say whether"
    if not is_clear(p):
        opening = f"There is no clear sign that the timing of {label} affects {name} ({p_text(p)})."
        return Answer([opening, *sizes, f"{shared} the average matters."], "none", term)
    is_lower = found.value[k] < found.is_ratio
    opening = f"The timing of {label} affects {name} ({p_text(p)})"
    if (found.lower[k] - found.is_ratio) * (found.upper[k] - found.is_ratio) > 0:
        opening += f": it is {'lower' if is_lower else 'higher'} when {what} comes early than when it comes late"
    early, late = ("lowers", "raises") if is_lower else ("raises", "lowers")
    return Answer([f"{opening}.", *sizes, f"{shared} early {what} {early} it or late {what} {late} it."], "order", term)


def _past(result: Result, k: int) -> Answer:
    spec, term, name = result.spec, result.spec.terms[k], response_name(result)
    effect, timing, factor = result.p_value(k, "effect"), result.p_value(k, "timing"), spec.factor(term.factors[0])
    if effect is None:
        cause = "too few of them differ in it, apart from the other factors and blocks"
        return Answer([f"These runs cannot tell whether {term.label} affects {name}: {cause}."], "untestable", k)
    is_simple = len(term.factors) == 1 and not factor.levels
    if is_simple and not result.supports[k].average and (is_clear(timing) or not is_clear(effect)):
        return _order(result, factor, k, effect if timing is None else timing)
    span, opening = (0.0, spec.duration), f"{term.label} affects {name} ({p_text(effect)})"
    finding: Finding = "effect"
    if not is_clear(effect):
        finding, opening = "none", f"There is no clear sign that {term.label} affects {name} ({p_text(effect)})"
        opening += (
            f", though there is a hint that timing counts ({p_text(timing)})" if timing and timing < LEVEL else ""
        )
    elif timing is None:
        opening += "" if factor.levels or len(term.factors) > 1 else ", but these runs cannot show when it matters"
    elif timing < LEVEL:
        finding, span = "window", _window(result, k)
        opening += f", and when it comes matters ({p_text(timing)}): most from {span_text(result, *span)}"
        opening += _unsure_when(result, k)
    else:
        opening += f", with no clear sign that one time counts more than another ({p_text(timing)})"
    if not is_simple:
        sizes = _between_levels(result, factor, k, is_sure=finding != "none") if len(term.factors) == 1 else []
        return Answer([opening + ".", *sizes], finding, k)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=span[0], end=span[1])
    sizes, time = _example(result, stretch, is_sure=finding != "none")
    return Answer([opening + ".", *sizes], finding, k, stretch, time)


def _pace(clock: Development, factor: Factor) -> str:
    """The fastest or slowest setting against the reference, unless no run was near that."""
    at = int(clock.rate.argmax() if clock.lower[clock.rate.argmax()] > 1.05 else clock.rate.argmin())
    if clock.has_two_settings:
        low, high = (with_unit(f"{setting:.3g}", factor.unit) for setting in clock.settings[[0, -1]])
        return f"it is {'faster' if clock.rate[-1] > clock.rate[0] else 'slower'} at {high} than at {low}."
    here, usual = (with_unit(f"{setting:.3g}", factor.unit) for setting in (clock.settings[at], clock.reference))
    scale = float(np.clip(clock.upper[at] - clock.lower[at], 0.1, 1))
    rate, lower, upper = (rounded(own[at], scale) for own in (clock.rate, clock.lower, clock.upper))
    return f"at {here} it is {rate} times as fast as at {usual} (95% interval {lower} to {upper})."


def _development(result: Result, k: int) -> Answer:
    clock, name = result.development, response_name(result)
    assert clock is not None
    factor, effect = result.spec.factor(clock.factor), result.p_value(k, "effect")
    timing, beyond = result.p_value(k, "timing"), result.p_value(k, "beyond")
    opening = f"{factor.name} sets the pace of development{'' if effect is None else f' ({p_text(effect)})'}: "
    opening += _pace(clock, factor)
    span = _window(result, k) if is_clear(timing) else (0.0, result.spec.duration)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=span[0], end=span[1])
    untold = "These runs cannot show whether it matters when the change comes."
    if is_clear(timing):
        between = span_text(result, *span)
        second = f"Beyond that, one stretch of time matters more than the others ({p_text(timing)}): {between}"
        second += _unsure_when(result, k) + "."
        sizes, time = _example(result, stretch, is_sure=True, beyond_clock=True)
        return Answer([opening, second, *sizes], "window", k, stretch, time)
    if is_clear(beyond):
        whenever = "" if timing is None else f", whenever it comes (for timing, {p_text(timing)})"
        second = f"It also changes {name} at the same developmental age ({p_text(beyond)}){whenever}."
        sizes, time = _example(result, stretch, is_sure=True, beyond_clock=True)
        return Answer([opening, second, *sizes, *[untold] * (timing is None)], "size", k, stretch, time)
    if timing is not None:
        second = (
            "The clock explains the results: there is no clear sign that any stretch of time matters more than the "
            f"others ({p_text(timing)})."
        )
    else:
        second = f"The clock explains the results. {untold}" if beyond is not None or result.is_event else untold
    return Answer([opening, second], "clock", k, stretch)


def _others(result: Result, leading: int) -> list[str]:
    groups: dict[str, list[str]] = {}
    for k, term in enumerate(result.spec.terms):
        p, timing = result.p_value(k, "effect"), result.p_value(k, "timing")
        if k != leading:
            note = f"; its timing too, {p_text(timing)}" if is_clear(p) and is_clear(timing) else ""
            heading = "Not testable with these runs" if p is None else "Also clear" if p < LEVEL else "No clear effect"
            groups.setdefault(heading, []).append(term.label + ("" if p is None else f" ({p_text(p)}{note})"))
    return [" ".join(f"{heading}: {', '.join(labels)}." for heading, labels in sorted(groups.items()))] * bool(groups)


def answer_of(result: Result) -> Answer:
    k = _leading_term(result)
    is_clocks = result.development is not None and result.spec.terms[k].factors == [result.development.factor]
    found = _development(result, k) if is_clocks else _past(result, k)
    sentences = [_capital(sentence) for sentence in found.sentences] + _others(result, k)
    return Answer(sentences, found.finding, k, found.stretch, found.time)
