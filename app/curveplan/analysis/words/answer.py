"""A result in two or three sentences: whether it matters, when, how much, and how sure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from curveplan.analysis.words.bounds import effect_bound, is_ruled_out, largest_quarter, stretch_bound, widest
from curveplan.analysis.words.cautions import GROSS, miss_text
from curveplan.analysis.words.cycles import cycle_of, cycle_sentences
from curveplan.analysis.words.differences import Difference, differences_of
from curveplan.analysis.words.groups import are_alike, interaction_sentence, level_sentence
from curveplan.analysis.words.phrases import change_text, is_temperature, more, p_text, response_name, setting_text
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import (
    Stretch,
    histories_of,
    quotable_times,
    round_step,
    stepped,
    stretch_change,
    strongest,
    usual_settings,
)
from curveplan.analysis.words.shapes import (
    gap_text,
    halfway_sentence,
    is_bent,
    limits_sentence,
    pace_text,
    profile_sentence,
    shape_of,
    shape_text,
    speed_sentence,
)
from curveplan.analysis.words.windows import axis_sentence, is_shock, own_window, when_text, window_of
from curveplan.inference.checks import LEVEL, is_clear
from curveplan.inference.prediction import change
from curveplan.inference.result import Question, Result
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


def _has_levels(result: Result, term: int) -> bool:
    return any(result.spec.factor(name).levels for name in result.spec.terms[term].factors)


def _leading_term(result: Result) -> int:
    """Of those with numbers: a shock's, or the clock's, or else the first main effect that is clear."""
    spec, clock = result.spec, result.development

    def rank(k: int) -> tuple[bool, ...]:
        names, p = spec.terms[k].factors, result.p_value(k, "effect")
        is_clocks = clock is not None and names == [clock.factor]
        is_first = is_shock(result, k) and is_clear(p)
        return (
            _has_levels(result, k),
            not is_first,
            not is_clocks,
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


def _telling(
    result: Result, term: int, factor: Factor, start: float, end: float, *, beyond_clock: bool = False
) -> Stretch:
    """A step that shows the effect. One that bends, or a shock's, shows only towards an end of the range."""
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=start, end=end)
    if not (is_bent(result, term) or is_shock(result, term)):
        return stretch
    usual, grain = usual_settings(result)[factor.name], round_step(np.ptp(result.tried[factor.name]) / 15)

    def size(own: Stretch) -> float:
        found = stretch_change(result, own, quotable_times(result), beyond_clock=beyond_clock)
        ends = np.nan_to_num([found.lower - found.is_ratio, found.is_ratio - found.upper], nan=-np.inf)
        return float(ends.max())

    targets = [usual + share * (edge - usual) for edge in result.tried[factor.name] for share in (1, 0.75, 0.5)]
    steps = {float(f"{np.round(target / grain) * grain - usual:.3g}") for target in targets}
    fitting = [by for by in sorted(steps) if grain / 2 < abs(by) <= factor.high - factor.low]
    return max((stretch.replace(by=by) for by in fitting), key=size, default=stretch)


def _sensitive(result: Result, term: int, factor: Factor, *, beyond_clock: bool = False) -> tuple[Stretch, float]:
    """The window, as it is at the time of measurement that best shows it, and that time."""
    stretch = _telling(result, term, factor, *window_of(result, term), beyond_clock=beyond_clock)
    found = stretch_change(result, stretch, quotable_times(result), beyond_clock=beyond_clock)
    start, end = window_of(result, term, time := float(found.times[strongest(found)]))
    return stretch.replace(start=start, end=end), time


def _unsure_when(result: Result, term: int) -> str:
    is_marked = own_window(result, term) or any(own.clear.any() for own in result.surfaces if own.term == term)
    return "" if is_marked else ", at a guess, since no single stretch is clear by itself"


def _capital(sentence: str, names: list[str]) -> str:
    """A factor's name such as "sex" gets a capital too, but not one such as "pH", nor a level's."""
    openings = ("the ", "a ", "going ", "making ", "raising ", *(f"{name} " for name in names if name.islower()))
    return sentence[0].upper() + sentence[1:] if sentence[:1].isascii() and sentence.startswith(openings) else sentence


def _example(
    result: Result, term: int, stretch: Stretch, time: float | None, *, beyond_clock: bool = False
) -> tuple[list[str], float]:
    times = quotable_times(result) if time is None else np.array([time])
    found = stretch_change(result, stretch, times, beyond_clock=beyond_clock)
    k, factor = strongest(found), result.spec.factor(stretch.factor)
    is_whole, usual = stretch.end - stretch.start >= result.spec.duration, usual_settings(result)[factor.name]
    when, to = "throughout" if is_whole else "in that stretch", setting_text(result, factor, usual + stretch.by)
    what = f"Making {more(factor, stretch.by)} {when}"
    if is_shock(result, term) and not usual:
        what = f"A {factor.name.lower()} of {to} on {'every day' if is_whole else 'each such day'}"
    elif is_bent(result, term):
        what = f"Holding {factor.name} at {to} {when}, in place of {setting_text(result, factor, usual)},"
    text, aside = change_text(result, found, k), ", apart from the change of pace" * beyond_clock
    return [f"{what} {text}{aside}."] * bool(text), float(found.times[k])


def _how_it_bends(
    result: Result, term: int, stretch: Stretch, time: float | None, *, beyond_clock: bool = False
) -> str:
    """For changing runs, where the step in the `stretch` shows which way it goes."""
    times = quotable_times(result) if time is None else np.array([time])
    found = stretch_change(result, stretch, times, beyond_clock=beyond_clock)
    return shape_text(result, term, rises=(found.value[strongest(found)] > found.is_ratio) == (stretch.by > 0))


def _in_window(
    result: Result, term: int, stretch: Stretch, time: float | None, *, beyond_clock: bool = False
) -> list[str]:
    """How much, and in what shape."""
    bends = _how_it_bends(result, term, stretch, time, beyond_clock=beyond_clock)
    shape = [f"By the {stretch.factor} at that time, the response {bends}."] * bool(bends)
    return [*_example(result, term, stretch, time, beyond_clock=beyond_clock)[0], *shape]


def _order(result: Result, factor: Factor, term: int, p: float) -> Answer:
    """For runs that share their average, which can only set one time against another."""
    by, end = _step(result, factor), min(result.posterior.structure.end, 1) * result.spec.duration
    runs = [stepped(result, factor.name, [0, end / 2, end], [sign * by, -sign * by]) for sign in (-1, 1)]
    found = change(result, histories_of(result, runs), quotable_times(result))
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
    if len(term.factors) == 1 and (gap := gap_text(result, k)):
        doubt = f"but with one run at each setting, they cannot prove that it is ({p_text(p)})"
        cause = f"{term.label} may well be the cause, {doubt}. To be sure, repeat them with the chambers swapped."
        return Answer(
            [f"The runs differ far more in {name} than chambers usually do by chance: {gap}.", cause], "none", k
        )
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
    if (shape := shape_of(result, k)) and shape.kind == "two settings":
        sentences.append("The runs had only two settings, which would miss a hump between them.")
    if len(term.factors) > 1:
        return Answer(sentences, "none", k)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=0, end=result.spec.duration)
    return Answer(sentences, "none", k, stretch, float(bound.found.times[bound.k]) if bound else None)


def _past(result: Result, k: int) -> Answer:
    spec, term, name = result.spec, result.spec.terms[k], response_name(result)
    effect, timing, factor = result.p_value(k, "effect"), result.p_value(k, "timing"), spec.factor(term.factors[0])
    if effect is None:
        cause = "too few of them differ in it, apart from the other factors and blocks"
        return Answer([f"These runs cannot tell whether {term.label} affects {name}: {cause}."], "untestable", k)
    is_simple = len(term.factors) == 1
    if is_simple and not result.supports[k].average and (is_clear(timing) or not is_clear(effect)):
        return _order(result, factor, k, effect if timing is None else timing)
    if not is_clear(effect):
        return _nothing_found(result, k, effect)
    opening = f"{term.label} affects {name} ({p_text(effect)})"
    if is_clear(timing):
        stretch, time = _sensitive(result, k, factor) if is_simple else (None, None)
        span = (stretch.start, stretch.end) if stretch else window_of(result, k)
        opening += f", and when it comes matters ({p_text(timing)}): most {when_text(result, k, *span)}"
        sizes = _in_window(result, k, stretch, time) if stretch else []
        return Answer(
            [f"{opening}{_unsure_when(result, k)}.", *sizes, *axis_sentence(result, k)], "window", k, stretch, time
        )
    if not is_simple:
        return Answer([opening + "."], "effect", k)
    stretch = _telling(result, k, factor, 0, spec.duration)
    sizes, time = _example(result, k, stretch, None)
    if not result.supports[k].timing and not factor.daily:
        return Answer(_held(result, k, opening, sizes), "effect", k, stretch, time)
    if bends := _how_it_bends(result, k, stretch, time):
        unsure = f"These runs show no time at which it matters more ({p_text(timing or 1)})."
        sentences = [f"{opening}: the response {bends}.", *sizes, *[unsure] * (timing is not None)]
        return Answer(sentences, "effect", k, stretch, time)
    if timing is not None and is_ruled_out(result, k, "timing"):
        most = np.ceil(20 * largest_quarter(result, factor)) / 20
        opening += f", at all times much alike ({p_text(timing)}): no quarter of the run holds over {most:.0%} of it"
    else:
        opening += ", but these runs cannot tell when it matters" + ("" if timing is None else f" ({p_text(timing)})")
    return Answer([opening + ".", *sizes], "effect", k, stretch, time)


def _held(result: Result, k: int, opening: str, sizes: list[str]) -> list[str]:
    """For a clear effect in runs that were each held at one setting."""
    factor, shape = result.spec.factor(result.spec.terms[k].factors[0]), shape_of(result, k)
    profile = profile_sentence(result, factor)
    if shape and shape.kind == "two settings":
        return [f"{opening}.", *profile, "Two settings cannot show its shape: there may be a hump or a knee between."]
    if text := shape_text(result, k):
        return [f"{opening}: the response {text}.", *profile, *halfway_sentence(result, factor)]
    opening += "".join(f": {size[0].lower()}{size[1:-1]}" for size in sizes)
    return [f"{opening}.", *profile, *halfway_sentence(result, factor)]


def _only_the_pace(result: Result, timing: float, factor: Factor) -> str:
    """Where nothing was found beyond the clock."""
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
    sets = "sets" if effect is None or is_clear(effect) else "seems to set"
    opening = f"{factor.name} {sets} the pace of {process.noun}{'' if effect is None else f' ({p_text(effect)})'}: "
    opening += f"{pace_text(result, clock, factor)}."
    limits = limits_sentence(result, clock, factor)
    if is_clear(timing):
        stretch, time = _sensitive(result, k, factor, beyond_clock=True)
        span = when_text(result, k, stretch.start, stretch.end) + _unsure_when(result, k)
        second = f"Beyond that, one stretch matters more than the others ({p_text(timing)}): {span}."
        sizes = _in_window(result, k, stretch, time, beyond_clock=True)
        return Answer([opening, second, *sizes, *axis_sentence(result, k)], "window", k, stretch, time)
    if is_clear(beyond):
        stretch = _telling(result, k, factor, 0, result.spec.duration, beyond_clock=True)
        unsure = "" if timing is None else f", though these runs cannot tell when ({p_text(timing)})"
        second = f"It also changes {name} at the same {process.age} ({p_text(beyond)}){unsure}."
        sizes, time = _example(result, k, stretch, None, beyond_clock=True)
        return Answer([opening, *limits, second, *sizes], "size", k, stretch, time)
    stretch = Stretch(factor=factor.name, by=_step(result, factor), start=0, end=result.spec.duration)
    if timing is None:
        profile = profile_sentence(result, factor) if result.is_event else speed_sentence(result, clock, factor)
        return Answer([opening, *limits, *profile], "clock", k, stretch)
    return Answer([opening, _only_the_pace(result, timing, factor), *limits], "clock", k, stretch)


def verdict_of(result: Result, term: int, question: Question, differences: Sequence[Difference] = ()) -> str:
    """A test in a few words, such as "Cannot tell (p = 0.31)"."""
    if (p := result.p_value(term, question)) is None:
        return "Cannot tell"
    own = [each for each in differences if [each.factor] == result.spec.terms[term].factors and question == "effect"]
    is_small = p >= LEVEL and (are_alike(result, own) or is_ruled_out(result, term, question))
    return f"{'Yes' if p < LEVEL else 'Little or not at all' if is_small else 'Cannot tell'} ({p_text(p)})"


def _named(factors: list[str]) -> str:
    if len(set(factors)) == 1:
        return f"the curvature in {factors[0]}" if factors[1:] else factors[0]
    return f"a different effect of {factors[1]} by {factors[0]}"


def _others(result: Result, told: set[int]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for k, term in enumerate(result.spec.terms):
        p, timing = result.p_value(k, "effect"), result.p_value(k, "timing")
        if k not in told and not _is_covered(result, k):
            note = f"; its timing too, {p_text(timing)}" if is_clear(p) and is_clear(timing) else ""
            heading = "Also clear:" if is_clear(p) else "These runs cannot tell about"
            if p is not None and p >= LEVEL and is_ruled_out(result, k, "effect"):
                heading = "Little or no effect:"
            groups.setdefault(heading, []).append(_named(term.factors) + ("" if p is None else f" ({p_text(p)}{note})"))
    return [" ".join(f"{heading} {', '.join(labels)}." for heading, labels in sorted(groups.items()))] * bool(groups)


def _is_covered(result: Result, term: int) -> bool:
    """Whether it is a square that gave way to its factor's shape or clock, and has nothing to add to their sentence."""
    names, terms = result.spec.terms[term].factors, [own.factors for own in result.spec.terms]
    if (
        names != 2 * names[:1]
        or names[:1] not in terms
        or any(p.term == term for p in result.posterior.structure.parts)
    ):
        return False
    return is_clear(result.p_value(terms.index(names[:1]), "effect")) or not is_clear(result.p_value(term, "effect"))


def _asides(result: Result, leading: int, differences: list[Difference]) -> dict[int, list[str]]:
    """By term, for cycles and categories. The clear come first."""
    found, cycle, clock = {}, cycle_of(result), result.development
    for k, term in enumerate(result.spec.terms):
        if cycle and term.factors == [cycle.name] and result.p_value(k, "beyond") is not None:
            found[k] = cycle_sentences(result, k)
        elif _has_levels(result, k) and len(term.factors) == 1:
            found[k] = [level_sentence(result, k, differences)]
        elif _has_levels(result, k) and is_clear(result.p_value(k, "effect")):
            found[k] = [interaction_sentence(result, k, differences)]
        elif clock and term.factors == [clock.factor] and k != leading:
            found[k] = _development(result, k).sentences[:1]
    return dict(sorted(found.items(), key=lambda item: not is_clear(result.p_value(item[0], "effect"))))


def _misfit(result: Result) -> list[str]:
    warning = (
        f"The model does not fit these data ({p_text(result.checks.misfit)}): it misses a run by about "
        f"{miss_text(result)}, in a pattern, so trust the measurements before what follows."
    )
    return [warning] * (result.checks.misfit < GROSS)


def answer_of(result: Result, differences: list[Difference] | None = None) -> Answer:
    """The first three sentences stand by themselves: a misfit, the leading factor, and then groups and cycles."""
    k = _leading_term(result)
    asides = _asides(result, k, differences_of(result) if differences is None else differences)
    if result.development is not None and result.spec.terms[k].factors == [result.development.factor]:
        found = _development(result, k)
    elif k in asides or _has_levels(result, k):
        found = Answer([], "effect" if is_clear(result.p_value(k, "effect")) else "none", k)
    else:
        found = _past(result, k)
    firsts, rest = [own[0] for own in asides.values()], [text for own in asides.values() for text in own[1:]]
    # A window, or a doubt, needs its second sentence. Otherwise that gives way to what was asked about besides.
    kept = 2 if found.finding in ("window", "none") else 1
    is_second = found.finding in ("none", "untestable") and any(is_clear(result.p_value(n, "effect")) for n in asides)
    head = [*firsts[:1], *found.sentences[:2], *firsts[1:]] if is_second else [*found.sentences[:kept], *firsts]
    told = {*asides, *[k] * bool(found.sentences)}
    sentences = [*_misfit(result), *head, *rest, *found.sentences[2 if is_second else kept :], *_others(result, told)]
    names = [factor.name for factor in result.spec.factors]
    return replace(found, sentences=[_capital(sentence, names) for sentence in sentences])
