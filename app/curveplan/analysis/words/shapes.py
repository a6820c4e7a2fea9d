"""How a response, or its pace, follows the setting: in words, with the figures that the field reports."""

import numpy as np

from curveplan.analysis.words.phrases import (
    between,
    degree_day_unit,
    estimate_text,
    response_at,
    setting_text,
    value_text,
    with_unit,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import held_histories, quotable_times
from curveplan.inference.prediction import predict
from curveplan.inference.rates import Development, Interval
from curveplan.inference.result import Result, Shape
from curveplan.model.arrays import Floats
from curveplan.model.spec import Factor
from curveplan.model.wording import listed

# A shape that is less probable than this is only the likeliest of several.
_SURE = 0.7


def shape_of(result: Result, term: int) -> Shape | None:
    return next((own for own in result.shapes if own.term == term), None)


def is_bent(result: Result, term: int) -> bool:
    return (own := shape_of(result, term)) is not None and own.kind not in ("line", "two settings")


def _held_range(result: Result, factor: Factor) -> Floats:
    averages = result.halves[factor.name].mean(axis=1)
    return np.linspace(averages.min(), averages.max(), 41)


def _profile(result: Result, factor: Factor, settings: Floats) -> tuple[float, Floats]:
    """The time at which constant runs differ most, of those at which most are known, and (mean, lower, upper) then."""
    found = predict(result, held_histories(result, {factor.name: settings}), quotable_times(result))
    known = np.isfinite(found.mean).sum(axis=0)
    spread = np.ptp(np.where(np.isfinite(found.mean), found.mean, np.nan_to_num(found.mean).max(axis=0)), axis=0)
    k = int(np.argmax(spread * (known == known.max())))
    return float(found.times[k]), np.array([found.mean[:, k], found.lower[:, k], found.upper[:, k]])


def _rises(result: Result, factor: Factor) -> bool:
    means = _profile(result, factor, _held_range(result, factor))[1][0]
    return bool(np.isfinite(means).any() and means[np.isfinite(means)][-1] > means[np.isfinite(means)][0])


def shape_text(result: Result, term: int, *, rises: bool | None = None) -> str:
    """What follows "it", such as "peaks at 24 °C (23 to 26)". Empty for a line. `rises` is with the setting."""
    own, factor = shape_of(result, term), result.spec.factor(result.spec.terms[term].factors[0])
    if own is None or not is_bent(result, term):
        return ""
    rises = _rises(result, factor) if rises is None else rises
    at, side = estimate_text(own.at, factor.unit) if own.at else "", own.kind.partition(" ")[2]
    moves, other = ("rises" if rises == (side == "above") else "falls"), "below" if side == "above" else "above"
    if own.kind in ("hump", "trough"):
        turn = "peaks" if own.kind == "hump" else "is lowest"
        text = f"{turn} at {at}" if at else f"{turn} within the range, though these runs cannot say just where"
    elif own.kind.startswith("knee"):
        text = f"changes little {other} {at or 'a certain setting'}, and {moves} {side} that"
    elif own.kind.startswith("steep"):
        text = f"{moves} ever more steeply towards the {'top' if side == 'above' else 'bottom'} of the range"
        if own.tenfold and own.is_hazard:
            text += f", as from damage that comes ten times as fast for every {estimate_text(own.tenfold, factor.unit)}"
    else:
        text = "changes most at both ends of the range" if own.kind == "both ends" else "follows a curve, not a line"
    return text if own.probability >= _SURE or own.kind == "curve" else f"most likely {text}"


def profile_sentence(result: Result, factor: Factor) -> list[str]:
    """For constant runs: the response at both ends of the range, and at a peak or a dip between them."""
    settings = _held_range(result, factor)
    time, values = _profile(result, factor, settings)
    if len(known := np.flatnonzero(np.isfinite(values[:2]).all(axis=0))) < 2:
        return []
    picked, (means, lower, upper) = {known[0], known[-1]}, values
    ends = means[[known[0], known[-1]]]
    top, bottom = known[means[known].argmax()], known[means[known].argmin()]
    picked |= {
        k for k, stands_out in ((top, lower[top] > ends.max()), (bottom, upper[bottom] < ends.min())) if stands_out
    }
    parts = [
        f"{value_text(result, Interval(*values[:, k]))} at {setting_text(result, factor, settings[k])}"
        for k in sorted(picked)
    ]
    what = (
        f"the median {response_at(result, time).removeprefix('the ')}" if result.is_event else response_at(result, time)
    )
    return [f"By the fit, {what} is {listed(parts)}."]


def pace_text(result: Result, clock: Development, factor: Factor) -> str:
    """The optimum, or the z value, or else the fastest or slowest setting against the reference."""
    process = process_of(result)
    if clock.has_two_settings:
        low, high = (setting_text(result, factor, setting) for setting in clock.settings[[0, -1]])
        pace = "faster" if clock.rate[-1] > clock.rate[0] else "slower"
        return f"it is {pace} at {high} than at {low}, and two settings cannot show the shape between"
    if clock.optimum:
        return f"it is fastest at {estimate_text(clock.optimum, factor.unit)}"
    if clock.tenfold and process.is_harm:
        return f"it is ten times as fast for every {estimate_text(clock.tenfold, factor.unit)}, which is the z value"
    at = int(clock.rate.argmax() if clock.lower[clock.rate.argmax()] > 1.05 else clock.rate.argmin())
    here, usual = (setting_text(result, factor, setting) for setting in (clock.settings[at], clock.reference))
    rate, lower, upper = between(clock.rate[at], clock.lower[at], clock.upper[at], null=1)
    return f"at {here} it is {rate} times as fast as at {usual} (95% interval {lower} to {upper})"


def limits_sentence(result: Result, clock: Development, factor: Factor) -> list[str]:
    """Where the process stops, and the degree-days that it needs."""
    process, parts = process_of(result), []
    if not process.needs_warmth:
        return []
    if clock.threshold:
        beyond = ", by extrapolation" * bool(clock.is_extrapolated)
        parts.append(f"its lower threshold is {estimate_text(clock.threshold, factor.unit)}{beyond}")
        if (goal := clock.milestone) and goal.size is None:
            parts.append(f"it takes {estimate_text(goal.degree_days, degree_day_unit(factor))} above that")
    elif clock.lower_limit:
        parts.append(f"it stops below {estimate_text(clock.lower_limit, factor.unit)}")
    if clock.upper_limit:
        turns = "turns to decline" if clock.scale == "signed" else "stops"
        parts.append(f"it {turns} above {estimate_text(clock.upper_limit, factor.unit)}")
    text = ", and ".join([", ".join(parts[:-1]), parts[-1]] if parts[1:] else parts)
    return [f"{text[0].upper()}{text[1:]}."] if parts else []


def _pace_rows(result: Result, clock: Development) -> list[tuple[str, Interval | None, str]]:
    factor, process = result.spec.factor(clock.factor), process_of(result)
    rows: list[tuple[str, Interval | None, str]] = []
    if process.needs_warmth:
        rows.append(
            ("Lower threshold" + ", an extrapolation" * bool(clock.is_extrapolated), clock.threshold, factor.unit)
        )
        if goal := clock.milestone:
            size = "the event" if goal.size is None else f"it reaches {with_unit(f'{goal.size:g}', result.unit)}"
            rows.append((f"Above that threshold, until {size}", goal.degree_days, degree_day_unit(factor)))
    best = f"Fastest {process.noun}" if process.is_harm else f"Optimum for {process.noun}"
    rows.append((best, clock.optimum, factor.unit))
    if not process.is_harm:
        rows.append(("Lower limit, where the rate is zero", clock.lower_limit, factor.unit))
        rows.append(("Upper limit, where the rate is zero", clock.upper_limit, factor.unit))
        rows.append(("Breadth, at 80% of the fastest", clock.breadth, factor.unit))
    is_celsius = factor.unit.replace("°", "").replace("º", "").strip().upper() in ("C", "K")
    rows.append(("Q10" if is_celsius else f"Times as fast for {with_unit('10', factor.unit)} more", clock.q10, ""))
    return [
        *rows,
        (
            "z value: ten times as fast for every" if process.is_harm else "Ten times as fast for every",
            clock.tenfold,
            factor.unit,
        ),
    ]


def _shape_rows(result: Result, own: Shape) -> list[tuple[str, Interval | None, str]]:
    factor = result.spec.factor(result.spec.terms[own.term].factors[0])
    rows = {
        {"hump": "Peak", "trough": "Lowest point"}.get(own.kind, "Knee"): own.at,
        "Lower limit": own.lower_limit,
        "Upper limit": own.upper_limit,
        "Breadth, at 80% of the peak": own.breadth,
        "z value: ten times the damage for every" if own.is_hazard else "Ten times the effect for every": own.tenfold,
    }
    suffix = f" ({factor.name})" * (len(result.shapes) > 1 or result.development is not None)
    return [(name + suffix, found, factor.unit) for name, found in rows.items()]


def landmarks(result: Result) -> list[tuple[str, Interval, str]]:
    """Each figure that the data support: its name, its interval and its unit."""
    rows = _pace_rows(result, result.development) if result.development else []
    for own in result.shapes:
        is_clocks = result.development is not None and result.development.factor in result.spec.terms[own.term].factors
        p = result.p_value(own.term, "beyond" if is_clocks else "effect")
        rows += _shape_rows(result, own) if p is not None and p < 0.05 else []
    return [(name, found, unit) for name, found, unit in rows if found]
