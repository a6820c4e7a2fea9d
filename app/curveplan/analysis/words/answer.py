"""A result in two or three sentences: whether it matters, when, how much, and how sure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from curveplan.analysis.words.bounds import effect_bound, is_ruled_out, largest_quarter, stretch_bound, widest
from curveplan.analysis.words.cautions import GROSS, miss_text
from curveplan.analysis.words.phrases import (
    between,
    change_text,
    is_temperature,
    more,
    p_text,
    response_name,
    setting_text,
    span_text,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import (
    Stretch,
    quotable_times,
    round_step,
    stepped,
    stretch_change,
    strongest,
    usual_run,
)
from curveplan.inference.checks import LEVEL, is_clear
from curveplan.inference.prediction import change
from curveplan.inference.rates import Development
from curveplan.inference.result import Question, Result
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
    halves = np.ptp(result.halves[factor.name]) / 2 or np.inf
    return round_step(min(np.ptp(result.tried[factor.name]) / 5, halves))


def window_of(result: Result, term: int, time: float | None = None) -> tuple[float, float]:
    """Where the effect on the response at `time` is at least a third of its peak. By default, where it stands out most.

    The sentence and the figure both take their window from here.
    """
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
    grain = 10 ** np.floor(np.log10(result.spec.duration / 15))
    start, end = (float(f"{np.round(result.s[k] / grain) * grain:.6g}") for k in (first, last))
    start = min(start, result.spec.duration - grain)
    return start, min(max(end, start + grain), result.spec.duration)


def _sensitive(result: Result, term: int, factor: Factor, *, beyond_clock: bool = False) -> tuple[Stretch, float]:
    """The window, as it is at the time of measurement that best shows it, and that time."""
    start, end = window_of(result, term)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=start, end=end)
    found = stretch_change(result, stretch, quotable_times(result), beyond_clock=beyond_clock)
    start, end = window_of(result, term, time := float(found.times[strongest(found)]))
    return stretch.replace(start=start, end=end), time


def _unsure_when(result: Result, term: int) -> str:
    is_marked = any(own.clear.any() for own in result.surfaces if own.term == term)
    return "" if is_marked else ", at a guess, since no single stretch is clear by itself"


def _capital(sentence: str) -> str:
    return sentence[:1].upper() + sentence[1:] if sentence.startswith(("the ", "a ", "going ", "making ")) else sentence


def _example(
    result: Result, stretch: Stretch, time: float | None, *, beyond_clock: bool = False
) -> tuple[list[str], float]:
    times = quotable_times(result) if time is None else np.array([time])
    found = stretch_change(result, stretch, times, beyond_clock=beyond_clock)
    k, factor = strongest(found), result.spec.factor(stretch.factor)
    when = "throughout" if stretch.end - stretch.start >= result.spec.duration else "in that stretch"
    text, aside = change_text(result, found, k), ", apart from the change of pace" * beyond_clock
    return [f"Making {more(factor, stretch.by)} {when} {text}{aside}."] * bool(text), float(found.times[k])


def _between_levels(result: Result, factor: Factor, term: int) -> list[str]:
    levels = factor.levels or []
    effects = np.array([np.nansum(own.estimate[:, -1]) for own in result.surfaces if own.term == term])
    tried = np.clip(np.arange(len(levels)), *result.tried[factor.name]).astype(int)
    pair = tried[effects[tried].argmin()], tried[effects[tried].argmax()]
    runs = [usual_run(result) | {factor.name: Curve.constant(k, result.spec.duration)} for k in pair]
    found = change(result, Histories.of(result.spec, runs), quotable_times(result))
    text = change_text(result, found, strongest(found))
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
        opening = f"These runs cannot tell whether the timing of {label} affects {name} ({p_text(p)})."
        if (bound := widest(result, {"": runs})) and bound.is_small and not result.checks.misses:
            opening = f"No effect of the timing of {label} on {name} was found ({p_text(p)})."
        return Answer([opening, *sizes, f"{shared} the average matters."], "none", term)
    is_lower = found.value[k] < found.is_ratio
    opening = f"The timing of {label} affects {name} ({p_text(p)})"
    if (found.lower[k] - found.is_ratio) * (found.upper[k] - found.is_ratio) > 0:
        opening += f": it is {'lower' if is_lower else 'higher'} when {what} comes early than when it comes late"
    early, late = ("lowers", "raises") if is_lower else ("raises", "lowers")
    return Answer([f"{opening}.", *sizes, f"{shared} early {what} {early} it or late {what} {late} it."], "order", term)


def _nothing_found(result: Result, k: int, p: float) -> Answer:
    """Says first whether that is because there is little to find, or because these runs could not find it."""
    term, name, timing = result.spec.terms[k], response_name(result), result.p_value(k, "timing")
    factor = result.spec.factor(term.factors[0])
    bound = effect_bound(result, factor) if len(term.factors) == 1 else None
    opening = f"These runs cannot tell whether {term.label} affects {name} ({p_text(p)})"
    if result.checks.misses:
        sentences = [f"{opening}, because the model misses a pattern in the data."]
    elif bound and bound.is_small:
        sentences = [f"No effect of {term.label} on {name} was found ({p_text(p)}), and a large one is ruled out."]
    else:
        sentences = [f"{opening}: they are too few, or differ too much by chance."]
    sentences += [f"{bound.text(result)} (95% interval)."] if bound else []
    if timing is not None and timing < LEVEL:
        sentences.append(f"There is a hint that timing counts ({p_text(timing)}), which more runs could confirm.")
    if len(term.factors) > 1 or factor.levels:
        return Answer(sentences, "none", k)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=0, end=result.spec.duration)
    return Answer(sentences, "none", k, stretch, float(bound.found.times[bound.k]) if bound else None)


def _past(result: Result, k: int) -> Answer:
    spec, term, name = result.spec, result.spec.terms[k], response_name(result)
    effect, timing, factor = result.p_value(k, "effect"), result.p_value(k, "timing"), spec.factor(term.factors[0])
    if effect is None:
        cause = "too few of them differ in it, apart from the other factors and blocks"
        return Answer([f"These runs cannot tell whether {term.label} affects {name}: {cause}."], "untestable", k)
    is_simple = len(term.factors) == 1 and not factor.levels
    if is_simple and not result.supports[k].average and (is_clear(timing) or not is_clear(effect)):
        return _order(result, factor, k, effect if timing is None else timing)
    if not is_clear(effect):
        return _nothing_found(result, k, effect)
    opening = f"{term.label} affects {name} ({p_text(effect)})"
    if timing is not None and timing < LEVEL:
        stretch, time = _sensitive(result, k, factor) if is_simple else (None, None)
        span = (stretch.start, stretch.end) if stretch else window_of(result, k)
        opening += f", and when it comes matters ({p_text(timing)}): most from {span_text(result, *span)}"
        sizes = _example(result, stretch, time)[0] if stretch else []
        return Answer([f"{opening}{_unsure_when(result, k)}.", *sizes], "window", k, stretch, time)
    if not is_simple:
        sizes = _between_levels(result, factor, k) if len(term.factors) == 1 else []
        return Answer([opening + ".", *sizes], "effect", k)
    if timing is not None and is_ruled_out(result, k, "timing"):
        most = np.ceil(20 * largest_quarter(result, factor)) / 20
        opening += f", at all times much alike ({p_text(timing)}): no quarter of the run holds over {most:.0%} of it"
    else:
        opening += ", but these runs cannot tell when it matters" + ("" if timing is None else f" ({p_text(timing)})")
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=0, end=spec.duration)
    sizes, time = _example(result, stretch, None)
    return Answer([opening + ".", *sizes], "effect", k, stretch, time)


def _pace(result: Result, clock: Development, factor: Factor) -> str:
    """The fastest or slowest setting against the reference, unless no run was near that."""
    at = int(clock.rate.argmax() if clock.lower[clock.rate.argmax()] > 1.05 else clock.rate.argmin())
    if clock.has_two_settings:
        low, high = (setting_text(result, factor, setting) for setting in clock.settings[[0, -1]])
        return f"it is {'faster' if clock.rate[-1] > clock.rate[0] else 'slower'} at {high} than at {low}."
    here, usual = (setting_text(result, factor, setting) for setting in (clock.settings[at], clock.reference))
    rate, lower, upper = between(clock.rate[at], clock.lower[at], clock.upper[at], null=1)
    return f"at {here} it is {rate} times as fast as at {usual} (95% interval {lower} to {upper})."


def _only_the_pace(result: Result, k: int, factor: Factor) -> str:
    """Where nothing was found beyond the clock."""
    if (timing := result.p_value(k, "timing")) is None:
        return "These runs cannot show whether it matters when the change comes."
    bound = stretch_bound(result, factor)
    size = f": apart from the pace, {bound.text(result)}" if bound else ""
    if bound and bound.is_small and not result.checks.misses:
        return f"The clock explains the results, and no stretch of time stands out ({p_text(timing)}){size}."
    return f"These runs cannot tell whether one stretch of time matters beyond that ({p_text(timing)}){size}."


def _development(result: Result, k: int) -> Answer:
    clock, name, process = result.development, response_name(result), process_of(result)
    assert clock is not None
    factor, effect = result.spec.factor(clock.factor), result.p_value(k, "effect")
    timing, beyond = result.p_value(k, "timing"), result.p_value(k, "beyond")
    opening = f"{factor.name} sets the pace of {process.noun}{'' if effect is None else f' ({p_text(effect)})'}: "
    opening += _pace(result, clock, factor)
    if is_clear(timing):
        stretch, time = _sensitive(result, k, factor, beyond_clock=True)
        span = span_text(result, stretch.start, stretch.end) + _unsure_when(result, k)
        second = f"Beyond that, one stretch of time matters more than the others ({p_text(timing)}): {span}."
        sizes, _ = _example(result, stretch, time, beyond_clock=True)
        return Answer([opening, second, *sizes], "window", k, stretch, time)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=0, end=result.spec.duration)
    if is_clear(beyond):
        second = f"It also changes {name} at the same {process.age} ({p_text(beyond)}), "
        second += "though these runs cannot tell when" + ("." if timing is None else f" ({p_text(timing)}).")
        sizes, time = _example(result, stretch, None, beyond_clock=True)
        return Answer([opening, second, *sizes], "size", k, stretch, time)
    return Answer([opening, _only_the_pace(result, k, factor)], "clock", k, stretch)


def verdict_of(result: Result, term: int, question: Question) -> str:
    """A test in a few words, such as "Cannot tell (p = 0.31)"."""
    if (p := result.p_value(term, question)) is None:
        return "Cannot tell"
    words = "Yes" if p < LEVEL else "Little or not at all" if is_ruled_out(result, term, question) else "Cannot tell"
    return f"{words} ({p_text(p)})"


def _others(result: Result, leading: int) -> list[str]:
    groups: dict[str, list[str]] = {}
    for k, term in enumerate(result.spec.terms):
        p, timing = result.p_value(k, "effect"), result.p_value(k, "timing")
        if k != leading:
            note = f"; its timing too, {p_text(timing)}" if is_clear(p) and is_clear(timing) else ""
            heading = "Also clear" if is_clear(p) else "These runs cannot tell"
            if p is not None and p >= LEVEL and is_ruled_out(result, k, "effect"):
                heading = "Little or no effect"
            groups.setdefault(heading, []).append(term.label + ("" if p is None else f" ({p_text(p)}{note})"))
    return [" ".join(f"{heading}: {', '.join(labels)}." for heading, labels in sorted(groups.items()))] * bool(groups)


def _misfit(result: Result) -> list[str]:
    warning = (
        f"The model does not fit these data ({p_text(result.checks.misfit)}): it misses a run by about "
        f"{miss_text(result)}, in a pattern, so trust the measurements before what follows."
    )
    return [warning] * (result.checks.misfit < GROSS)


def answer_of(result: Result) -> Answer:
    k = _leading_term(result)
    is_clocks = result.development is not None and result.spec.terms[k].factors == [result.development.factor]
    found = _development(result, k) if is_clocks else _past(result, k)
    return replace(found, sentences=[*_misfit(result), *map(_capital, found.sentences), *_others(result, k)])
