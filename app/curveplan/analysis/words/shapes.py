"""How a response, or its pace, follows the setting: in words, with the figures that the field reports."""

import numpy as np

from curveplan.analysis.words.phrases import (
    between,
    change_unit_of,
    degree_day_unit,
    estimate_text,
    response_at,
    response_name,
    rounded,
    setting_text,
    value_text,
    with_unit,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import held_histories, quotable_times, spans_of
from curveplan.inference.links import to_linear, to_response
from curveplan.inference.prediction import predict
from curveplan.inference.rates import Development, Interval
from curveplan.inference.result import Result, Shape
from curveplan.model.arrays import Flags, Floats
from curveplan.model.spec import Factor
from curveplan.model.wording import listed

# A shape that is less probable than this is only the likeliest of several.
_SURE = 0.7


def shape_of(result: Result, term: int) -> Shape | None:
    return next((own for own in result.shapes if own.term == term), None)


def is_bent(result: Result, term: int) -> bool:
    return (own := shape_of(result, term)) is not None and own.kind not in ("line", "two settings")


def held_range(result: Result, factor: Factor) -> Floats:
    """Of the runs' averages. For an event, only of the runs in which half got there."""
    averages, reached = result.halves[factor.name].mean(axis=1), _has_result(result)
    averages = averages[reached] if reached.any() else averages
    return np.linspace(averages.min(), averages.max(), 41)


def _has_result(result: Result) -> Flags:
    measured = result.measured
    return np.isin(np.unique(measured.run), measured.run[np.isfinite(measured.mean)])


def _profile(result: Result, factor: Factor, settings: Floats) -> tuple[float, Floats]:
    """The time at which constant runs differ most, of those at which most are known, and (mean, lower, upper) then."""
    found = predict(result, held_histories(result, {factor.name: settings}), quotable_times(result))
    known = np.isfinite(found.mean).sum(axis=0)
    spread = np.ptp(np.where(np.isfinite(found.mean), found.mean, np.nan_to_num(found.mean).max(axis=0)), axis=0)
    k = int(np.argmax(spread * (known == known.max())))
    return float(found.times[k]), np.array([found.mean[:, k], found.lower[:, k], found.upper[:, k]])


def _rises(result: Result, factor: Factor) -> bool:
    means = _profile(result, factor, held_range(result, factor))[1][0]
    return bool(np.isfinite(means).any() and means[np.isfinite(means)][-1] > means[np.isfinite(means)][0])


def shape_text(result: Result, term: int, *, rises: bool | None = None) -> str:
    """What follows "the response", such as "peaks at 24 °C (23 to 26)". Empty for a line."""
    own, factor = shape_of(result, term), result.spec.factor(result.spec.terms[term].factors[0])
    if own is None or not is_bent(result, term):
        return ""
    rises = _rises(result, factor) if rises is None else rises
    at, side = estimate_text(own.at, factor.unit) if own.at else "", own.kind.partition(" ")[2]
    moves = "rises" if rises == (side == "above") else "falls"
    if own.kind in ("hump", "trough"):
        turn = "peaks" if own.kind == "hump" else "is lowest"
        text = f"{turn} at {at}" if at else f"{turn} within the range, though these runs cannot say just where"
    elif own.kind.startswith("knee"):
        before, after = (
            ("changes little", moves) if side == "above" else ("rises" if rises else "falls", "changes little")
        )
        text = f"{before} up to {at or 'a certain setting'}, and {after} beyond that"
    elif own.kind.startswith("steep"):
        text = f"{moves} ever more steeply towards the {'top' if side == 'above' else 'bottom'} of the range"
        if own.tenfold and own.is_hazard:
            text += f", as from damage that comes ten times as fast for every {estimate_text(own.tenfold, factor.unit)}"
    else:
        text = "changes most at both ends of the range" if own.kind == "both ends" else "follows a curve, not a line"
    return text if own.probability >= _SURE or own.kind == "curve" else f"most likely {text}"


def profile_sentence(result: Result, factor: Factor) -> list[str]:
    """For constant runs: the response at both ends of the range, and at a peak or a dip between them."""
    if not _has_result(result).any():
        return ["In every run fewer than half got there, so the data show no median time."]
    settings, clock = held_range(result, factor), result.development
    for turn in filter(None, [*(own.at for own in result.shapes), clock.optimum if clock else None]):
        if settings[1] < turn.value < settings[-2]:  # so that it is quoted where the other sentence puts it
            settings[abs(settings - turn.value).argmin()] = turn.value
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
    what = f"median {response_name(result).removeprefix('the ')}" if result.is_event else response_at(result, time)
    averages = np.unique(result.halves[factor.name].mean(axis=1).round(9))
    beyond = [
        setting_text(result, factor, own) for own in averages if not settings[0] - 1e-6 <= own <= settings[-1] + 1e-6
    ]
    stalled = (
        f"; at {listed(beyond if len(beyond) < 4 else [f'{len(beyond)} other settings'])}, fewer than half got there"
        * bool(beyond)
    )
    return [f"For {'the ' * result.is_event}{what}, the fit gives {listed(parts)}{stalled}."]


def gap_text(result: Result, term: int) -> str:
    """Such as "from 11 d at 27 °C to 99 d at 36 °C", as measured. Empty unless the runs are far apart, and each had a
    constant setting of its own and differed in nothing else."""
    factor, measured = result.spec.factor(result.spec.terms[term].factors[0]), result.measured
    settings, (_, run) = result.halves[factor.name].mean(axis=1), np.unique(measured.run, return_inverse=True)
    is_own = np.diff(np.sort(settings)).min() > 0.02 * np.ptp(settings) and not result.supports[term].timing
    is_alone = all(set(own.factors) <= {factor.name, *result.groups} for own in result.spec.terms)
    means = np.bincount(run, measured.mean) / np.bincount(run)
    if not (result.checks.are_far_apart and is_own and is_alone) or result.confounded or np.isfinite(means).sum() < 2:
        return ""
    times, unit = (100, "%") if result.scale == "logit" else change_unit_of(result)
    low, high = (
        f"{with_unit(rounded(times * means[k]), unit)} at {setting_text(result, factor, settings[k])}"
        for k in (np.nanargmin(means), np.nanargmax(means))
    )
    return f"from {low} to {high}"


def _crossings(along: Floats, values: Floats, level: float) -> list[Interval]:
    """Where the mean of (mean, lower, upper) passes a level. An end is open if the band holds it that far."""
    spans = spans_of(along, values[0], values[1], values[2], level) if np.isfinite(values).any() else []
    return [
        Interval(best, own.first if own.first > along[0] else -np.inf, np.inf if own.is_open else own.last)
        for own in spans
        for best in own.best
        if own.first > along[0] or not own.is_open
    ]


def halfway_sentence(result: Result, factor: Factor) -> list[str]:
    """For one proportion a run: the settings that give a half, such as a pivotal or a median lethal temperature."""
    if result.scale != "logit" or not result.is_single:
        return []
    settings = held_range(result, factor)
    found = [
        estimate_text(own, factor.unit) for own in _crossings(settings, _profile(result, factor, settings)[1], 0.5)
    ]
    return [f"It passes 50% at {listed(found)}."] * bool(found)


def speed_sentence(result: Result, clock: Development, factor: Factor) -> list[str]:
    """For curves in constant runs: how long the coldest and the fastest take to reach a value about half way."""
    tried, fitted = np.unique(result.halves[factor.name].mean(axis=1).round(9)), result.measured.fitted
    rates = np.interp(tried, clock.settings, clock.rate)
    linear = [to_linear(result.scale, float(own)) for own in np.nanquantile(fitted, [0.02, 0.98])]
    if not (np.isfinite(linear).all() and linear[1] > linear[0]):
        return []
    half = float(f"{to_response(result.scale, np.array([np.mean(linear)]))[0]:.2g}")
    size = 0.5 if result.scale == "logit" else (clock.milestone and clock.milestone.size) or half
    runs, parts = np.unique(result.measured.run), []
    for setting in np.unique([*tried[rates > 0][:3], tried[rates.argmax()]]):
        alike = runs[np.isclose(result.halves[factor.name].mean(axis=1), setting)]
        times = np.geomspace(1e-4, 1, 240) * result.measured.times[np.isin(result.measured.run, alike)].max(
            initial=1e-9
        )
        found = predict(result, held_histories(result, {factor.name: setting}), times)
        reached = _crossings(times, np.array([found.mean[0], found.lower[0], found.upper[0]]), size)
        parts += [
            (own.value, f"{estimate_text(own, result.spec.time_unit)} at {setting_text(result, factor, setting)}")
            for own in reached[:1]
            if own.lower > 0
        ]
    ends = dict.fromkeys(text for _, text in ([parts[0], min(parts)] if parts else []))
    shown = "50%" if result.scale == "logit" else with_unit(f"{size:,g}".replace("-", "−"), result.unit)
    return [f"By the fit, {response_name(result)} reaches {shown} after {listed(ends)}."] * bool(ends)


def pace_text(result: Result, clock: Development, factor: Factor) -> str:
    """The optimum, or the z value, or else the fastest or slowest setting against the reference."""
    process = process_of(result)
    if clock.has_two_settings:
        low, high = (setting_text(result, factor, setting) for setting in clock.settings[[0, -1]])
        pace = "faster" if clock.rate[-1] > clock.rate[0] else "slower"
        return f"it is {pace} at {high} than at {low}, and two settings cannot show the shape between"
    if clock.optimum:
        has_stopped = clock.upper_limit is None and clock.rate[-1] < 0.15 * clock.rate.max()
        stops = f", and has all but stopped at {setting_text(result, factor, clock.settings[-1])}" * bool(has_stopped)
        return f"it is fastest at {estimate_text(clock.optimum, factor.unit)}{stops}"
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
        turns = "the culture shrinks" if clock.scale == "signed" else "it stops"
        parts.append(f"{turns} above {estimate_text(clock.upper_limit, factor.unit)}")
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
