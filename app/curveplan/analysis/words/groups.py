"""Categories and groups in words: how much they differ, or within what they are alike."""

import re

import numpy as np

from curveplan.analysis.words.bounds import SMALL
from curveplan.analysis.words.differences import Difference, measured_levels
from curveplan.analysis.words.phrases import (
    estimate_text,
    interval_text,
    p_text,
    response_at,
    response_name,
    rounded,
    setting_text,
    signed_span,
    with_unit,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import held_histories, quotable_times, strongest
from curveplan.analysis.words.shapes import held_range
from curveplan.inference.checks import is_clear
from curveplan.inference.prediction import change
from curveplan.inference.rates import Interval
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats
from curveplan.model.spec import Factor
from curveplan.model.wording import listed

# What an organism is, as against what is done to it: "in Coast", but "with Muscle".
_KINDS = r"strain|line|sex|popul|species|genot|clone|famil|variet|cultivar|origin|colony|isolate|ecotype|accession"


def _is_kind(name: str) -> bool:
    return bool(re.search(_KINDS, name, re.IGNORECASE))


def _size(own: Difference) -> tuple[str, str]:
    """Without its sign, such as ("20%", "14 to 26%")."""
    sign = np.sign(own.change.value) or 1
    ends = sorted([sign * own.change.lower, sign * own.change.upper])
    shown, span = interval_text(Interval(abs(own.change.value), *ends), own.unit)
    return shown, span + "%" * (own.unit == "%")


def _what(result: Result, own: Difference) -> str:
    return {
        "pace": process_of(result).noun,
        "size": f"{response_name(result)} at the same stage",
        "response": response_at(result, own.time or 0),
    }.get(own.measure, f"the {own.measure}")


def difference_text(result: Result, own: Difference) -> str:
    """Such as "Muscle slows development by 20% (14 to 26%) against Liver"."""
    (size, span), is_more, what = _size(own), own.change.value > 0, _what(result, own)
    if own.measure == "pace" and not _is_kind(own.factor):
        verb = "speeds" if is_more else "slows"
        return f"{own.level} {verb} {what} by {size} ({span}) against {own.against or 'the average'}"
    words = ("slower", "faster") if own.measure == "pace" else ("lower", "higher")
    words = ("shorter", "longer") if own.measure == "response" and result.is_event else words
    joint = "in" if _is_kind(own.factor) else "with"
    other = f"{joint} {own.against}" if own.against else "on average"
    return f"{what} is {size} {words[is_more]} ({span}) {joint} {own.level} than {other}"


def are_alike(result: Result, found: list[Difference]) -> bool:
    """Whether the intervals of one factor's differences rule out all but small ones."""
    whole = float(np.nanmax(abs(result.measured.fitted), initial=1e-300))
    shares = [
        own.reach / (100 if own.unit == "%" or result.scale == "logit" else whole)
        for own in found
        if own.measure in ("pace", "size", "response")
    ]
    return bool(shares) and max(shares) <= SMALL and not result.checks.misses


def _names(result: Result, factor: Factor) -> str:
    names = [(factor.levels or [])[k] for k in measured_levels(result, factor)]
    return listed(names) if len(names) <= 4 else f"the {len(names)} levels of {factor.name}"


def _nothing_found(result: Result, factor: Factor, p: float, found: list[Difference]) -> str:
    main = [own for own in found if own.measure in ("pace", "size", "response")]
    if not main:
        return f"These runs cannot tell whether {factor.name} matters ({p_text(p)})."
    widest = max(main, key=lambda own: own.reach)
    if are_alike(result, found):
        grain = 10.0 ** min(np.floor(np.log10(widest.reach or 1)), 0 if widest.unit == "%" else np.inf)
        within = with_unit(f"±{np.ceil(widest.reach / grain) * grain:.2g}", widest.unit)
        what = listed(dict.fromkeys(_what(result, own) if own.measure == "response" else own.measure for own in main))
        return f"{_names(result, factor)} are alike in {what}, within {within} ({p_text(p)})."
    span = with_unit(signed_span(widest.change.lower, widest.change.upper), widest.unit)
    what = "pace" if widest.measure == "pace" else _what(result, widest)
    if clear := next((own for own in main if own.is_clear), None):  # by its interval, though not by the whole test
        return f"There is only a hint that {factor.name} matters ({p_text(p)}): {difference_text(result, clear)}."
    return (
        f"These runs cannot tell whether {factor.name} matters ({p_text(p)}): {widest.level} could differ from "
        f"{widest.against or 'the average'} in {what} by {span}."
    )


def level_sentence(result: Result, term: int, differences: list[Difference]) -> str:
    """For a category's own term."""
    factor, p = result.spec.factor(result.spec.terms[term].factors[0]), result.p_value(term, "effect")
    found = [own for own in differences if own.factor == factor.name]
    if p is None:
        return f"These runs cannot tell the effect of {factor.name} from that of the other settings or the chambers."
    if not is_clear(p):
        crossed = (k for k, own in enumerate(result.spec.terms) if factor.name in own.factors and k != term)
        if any(is_clear(result.p_value(k, "effect")) for k in crossed):
            return f"Averaged over all the runs, no difference between {_names(result, factor)} is clear ({p_text(p)})."
        return _nothing_found(result, factor, p, found)
    parts: list[str] = []
    for measure in ("pace", "size", "response"):
        clear = sorted(
            (own for own in found if own.measure == measure and own.is_clear), key=lambda own: own.change.value
        )
        if clear and clear[0].against is None and not parts:  # the two ends of a ranking
            parts = [difference_text(result, own) for own in dict.fromkeys([clear[-1], clear[0]])]
        elif clear and clear[0].against:
            parts.append(difference_text(result, max(clear, key=lambda own: abs(own.change.value))))
    if not parts and found and len(measured_levels(result, factor)) == 2:
        return f"{factor.name} matters ({p_text(p)}), by an unsure amount: {difference_text(result, found[0])}."
    if not parts:
        return f"{factor.name} matters ({p_text(p)}), though no single difference between its levels is clear."
    most = "at the most, " * (len(measured_levels(result, factor)) > 2)
    return f"{factor.name} matters ({p_text(p)}): {most}{', and '.join(parts)}."


def _landmarks(result: Result, group: Factor, factor: Factor, found: list[Difference]) -> str | None:
    clear = [
        own for own in found if own.factor == group.name and own.measure in ("threshold", "optimum") and own.is_clear
    ]
    if not clear:
        return None
    own = max(clear, key=lambda own: abs(own.change.value))
    marks = {
        each.level: getattr(each.development, own.measure, None) for each in result.levels if each.factor == group.name
    }
    if own.against and (first := marks.get(own.level)) and (second := marks.get(own.against)):
        return (
            f"the {own.measure} is {estimate_text(first, factor.unit)} for {own.level} and "
            f"{estimate_text(second, factor.unit)} for {own.against}, a difference of {'{} ({})'.format(*_size(own))}"
        )
    return difference_text(result, own)


def _between(result: Result, group: Factor, factor: Factor, ends: Floats) -> tuple[float, str]:
    """The two levels that going between these settings changes most differently: by how much, and in words."""
    found = {}
    for code in measured_levels(result, group)[:40]:
        pair = held_histories(result, {group.name: code, factor.name: ends})
        found[(group.levels or [])[code]] = change(result, pair, quotable_times(result))
    k = min(map(strongest, found.values()))
    known = sorted((name for name in found if np.isfinite(found[name].value[k])), key=lambda n: found[n].value[k])
    if len(known) < 2:
        return 0.0, ""
    first = found[known[0]]
    scale, unit = (100, "%") if first.is_ratio else (100, "points") if result.scale == "logit" else (1, result.unit)
    sizes = [scale * (found[name].value[k] - first.is_ratio) for name in (known[0], known[-1])]
    shown = [
        f"{with_unit('+' * bool(size > 0) + rounded(size), unit)} for {name}"
        for size, name in zip(sizes, (known[0], known[-1]), strict=True)
    ]
    span = f"{setting_text(result, factor, ends[0], unit=False)} to {setting_text(result, factor, ends[1])}"
    gap = sizes[1] - sizes[0]
    return gap, f"going from {span} changes {response_at(result, first.times[k])} by about {listed(shown)}"


def _where_they_part(result: Result, term: int, group: Factor, factor: Factor) -> str:
    """Over the whole range, or over either half of it if the levels have curves of their own."""
    low, middle, high = held_range(result, factor)[::20]
    is_curved = any((part.term, part.role) == (term, "curved") for part in result.posterior.structure.parts)
    spans = [(low, high), *[(low, middle), (middle, high)] * is_curved]
    return max(_between(result, group, factor, np.array(ends)) for ends in spans)[1]


def interaction_sentence(result: Result, term: int, differences: list[Difference]) -> str:
    """For a clear term of a category with another factor."""
    group, factor = sorted(map(result.spec.factor, result.spec.terms[term].factors), key=lambda own: not own.levels)
    p = p_text(result.p_value(term, "effect") or 0)
    if factor.levels:
        return f"The effect of {group.name} depends on {factor.name} ({p})."
    is_clocks = result.development is not None and result.development.factor == factor.name
    how = (is_clocks and _landmarks(result, group, factor, differences)) or _where_they_part(
        result, term, group, factor
    )
    return f"{_names(result, group)} respond differently to {factor.name} ({p}){f': {how}' if how else ''}."
