"""The pictures of a result."""

import numpy as np

from curveplan.analysis.words.answer import Answer
from curveplan.analysis.words.phrases import (
    is_temperature,
    response_label,
    response_name,
    setting_text,
    span_text,
    time_text,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.questions import series_of
from curveplan.analysis.words.windows import is_shock, window_of
from curveplan.formats.answers import linear_unit
from curveplan.formats.sketch import COLOURS
from curveplan.formats.tables import effect_unit
from curveplan.inference.checks import is_clear
from curveplan.inference.links import to_response
from curveplan.inference.prediction import Change, Prediction
from curveplan.inference.result import Result
from curveplan.inference.surfaces import Surface
from curveplan.web.figures.base import (
    Json,
    Picture,
    axis,
    band,
    between,
    dots,
    field,
    figure,
    line,
    log_scale,
    shade,
    short,
    text,
)
from curveplan.web.figures.results import exposure_axis, response_axis
from curveplan.web.figures.spells import spells_picture

_GREY, _INK = "#d5dade", "#1c2a33"
_MOST_SERIES = 24


def _time_axis(result: Result) -> Json:
    return axis(f"Time ({result.spec.time_unit})")


def _response_axis(result: Result) -> Json:
    return axis(response_label(result), **log_scale(result.measured.mean) if result.options.scale == "log" else {})


def _column(result: Result, time: float | None) -> int:
    return len(result.t) - 1 if time is None else int(abs(result.t - time).argmin())


def when_figure(
    result: Result, surface: Surface, time: float | None, window: tuple[float, float] | None = None
) -> Json:
    """The effect on the response at one time, by when the condition acts, with the `window` tinted."""
    spec, k = result.spec, _column(result, time)
    acts, shapes = result.s <= result.t[k] * (1 + 1e-9), [shade(*window)] if window else []
    shapes += [shade(float(result.t[k]), spec.duration, _GREY)] * bool(result.t[k] < spec.duration)
    traces = band(result.s[acts], surface.estimate[acts, k], result.posterior.quantile * surface.error[acts, k])
    unit = effect_unit(spec, spec.terms[surface.term], linear_unit(result))
    return figure(
        traces, exposure_axis(spec) | {"range": [0, spec.duration]}, axis(unit, rangemode="tozero"), shapes=shapes
    )


def map_figure(result: Result, surface: Surface) -> Json:
    """β(s, t), with s > t in grey and what is clear outlined."""
    spec, (s, t) = result.spec, (short(result.s), short(result.t))
    values = np.where(result.s[:, None] <= result.t * (1 + 1e-9), surface.estimate, np.nan).T
    # An effect that is mostly noise should look pale, so the colours also span its uncertainty.
    noise = np.nanmedian(surface.error[surface.error > 0]) * (3 if surface.clear.any() else 12)
    reach = float(max(np.nanquantile(abs(values), 0.99), noise)) or 1.0
    traces = [
        field(s, t, values, effect_unit(spec, spec.terms[surface.term], linear_unit(result)), reach, hoverongaps=False)
    ]
    if surface.clear.any():
        outline = {"contours": {"start": 0.5, "end": 0.5, "coloring": "none"}, "line": {"color": _INK, "width": 2}}
        traces.append(
            {
                "type": "contour",
                "x": s,
                "y": t,
                "z": abs(surface.clear).T.tolist(),
                "hoverinfo": "skip",
                "showlegend": False,
                **outline,
            }
        )
    bare = {"showgrid": False, "zeroline": False}
    return figure(traces, exposure_axis(spec) | bare, response_axis(spec) | bare, plot_bgcolor=_GREY)


def map_picture(result: Result, surface: Surface) -> Picture | None:
    """For curves whose runs can tell one time from another."""
    support, clock = result.supports[surface.term], result.development
    if result.is_single or not (support.timing and support.average):
        return None
    beyond = " beyond the clock" * (clock is not None and clock.factor in result.spec.terms[surface.term].factors)
    caption = (
        f"The effect of {surface.label}{beyond}, for every pair of times. Red raises the response and blue lowers it. "
        f"{'What is outlined is clear' if surface.clear.any() else 'No part of it is clear'}. Grey is the future, "
        "which cannot act."
    )
    return Picture(f"Map of the effect of {surface.label}", caption, map_figure(result, surface))


def whole_run_figure(result: Result, surface: Surface) -> Json:
    """The effect of a setting that is held through the run, by when the response is measured."""
    spec = result.spec
    value, margin = surface.estimate[0] * result.t, result.posterior.quantile * surface.error[0] * result.t
    unit = effect_unit(spec, spec.terms[surface.term], linear_unit(result)).rpartition(" per ")[0]
    return figure(band(result.t, value, margin), response_axis(spec), axis(unit, rangemode="tozero"))


def order_figure(result: Result, name: str) -> Json:
    """Each run's last result, against its setting in the first half less that in the second."""
    factor, halves, measured = result.spec.factor(name), result.halves[name], result.measured
    last = np.diff(series_of(result), append=-1) != 0
    halves = halves[np.unique(measured.run, return_inverse=True)[1][last]]
    across = axis(f"{factor.label}: first half less second half")
    runs = dots("Runs", halves @ [1, -1], measured.mean[last], size=10, opacity=0.8)
    runs["text"] = [f"Run {n + 1}" for n in measured.run[last]]
    return figure([runs], across, _response_axis(result), showlegend=False)


def effect_picture(result: Result, surface: Surface, answer: Answer) -> Picture | None:
    """The one picture that suits what the runs can tell of this effect. Its window is the one in the sentences."""
    if surface.term == answer.term and answer.finding == "window" and (spells := spells_picture(result, answer)):
        return spells
    is_lead, label = surface.term == answer.term, f"The effect of {surface.label}"
    time, window = answer.time if is_lead else None, None
    if is_lead and answer.finding == "window" and answer.stretch:
        window = answer.stretch.start, answer.stretch.end
    elif is_clear(result.p_value(surface.term, "timing")) and (answer.finding == "window" or not is_lead):
        window = window_of(result, surface.term)
    term, support, name = result.spec.terms[surface.term], result.supports[surface.term], response_name(result)
    factor, has_time = result.spec.factor(term.factors[0]), not result.is_single
    beyond = ", beyond the clock" * (result.development is not None and result.development.factor in term.factors)
    if not (support.average or support.timing):
        return None
    if support.timing and (support.average or len(term.factors) > 1):
        at = f" at {time_text(result, result.t[-1] if time is None else time)}" * has_time
        meaning = "Above zero, the two strengthen each other then."
        if len(term.factors) == 1:
            cause = "a shock" if is_shock(result, surface.term) else "a higher setting"
            meaning = f"Above zero, {cause} then {'brings it sooner' if result.is_event else 'raises it'}."
        elif len(set(term.factors)) == 1:
            meaning = "Below zero, the response peaks at a setting in between."
        meaning += f" It matters most in the tinted stretch, {span_text(result, *window)}." if window else ""
        caption = f"How {surface.label} at each time acts on {name}{at}{beyond}, with a 95% band. {meaning}"
        return Picture(label, caption, when_figure(result, surface, time, window))
    if not support.average:
        what = "warmer" if is_temperature(factor) else "higher"
        return Picture(
            label,
            f"Each dot is a run. Those on the right were {what} early, and those on the left {what} late.",
            order_figure(result, factor.name),
        )
    if has_time and (surface.error > 0).any():
        against = ", against the average of all categories" * bool(surface.levels)
        return Picture(
            label,
            f"The effect of {surface.label} on {name}{against}{beyond}, with a 95% band.",
            whole_run_figure(result, surface),
        )
    return None


def age_pictures(result: Result) -> list[Picture]:
    """All the runs against time, and against developmental age with the one curve that they fall on."""
    clock, measured, posterior = result.development, result.measured, result.posterior
    assert clock is not None
    factor = result.spec.factor(clock.factor)
    setting = result.halves[clock.factor].mean(axis=1)[np.unique(measured.run, return_inverse=True)[1]]
    bar = {
        "title": {"text": text(f"Run's average ({factor.unit})" if factor.unit else "Run's average"), "side": "right"},
        "thickness": 10,
    }
    look = {"color": short(setting, 3), "colorscale": "Viridis", "size": 7 if len(setting) < 400 else 3}
    ages = np.linspace(posterior.youngest, posterior.oldest, 120)
    grown = posterior.growth(ages)
    curve = line("Growth curve", ages / clock.pace * result.spec.duration, to_response(result.scale, grown))
    curve["line"]["color"] = _INK
    reference, age = setting_text(result, factor, clock.reference), process_of(result).age
    by_age = axis(f"{age.capitalize()} ({result.spec.time_unit} at {reference})")
    gaps = np.flatnonzero(np.diff(series_of(result))) + 1
    joins = line("Runs", np.insert(measured.times, gaps, np.nan), np.insert(measured.mean, gaps, np.nan))
    joins |= {"line": {"color": _GREY, "width": 1}, "hoverinfo": "skip"}
    by_time = [joins, dots("Measured", measured.times, measured.mean, **look)]
    together = [dots("Measured", measured.age, measured.mean, colorbar=bar, **look), curve]
    return [
        Picture(
            "All runs against time",
            "Each dot is one run at one time.",
            figure(by_time, _time_axis(result), _response_axis(result), showlegend=False),
        ),
        Picture(
            f"All runs against {age}",
            f"Each run at each time, against {age}. The pace alone would put them all on the black curve.",
            figure(together, by_age, _response_axis(result), showlegend=False),
        ),
    ]


def rate_picture(result: Result) -> Picture:
    """With bars for the share of time that the runs spent at each setting, and the line to the threshold."""
    clock = result.development
    assert clock is not None
    factor = result.spec.factor(clock.factor)
    shares, edges = np.histogram(clock.settings, 20, weights=100 * clock.spent)
    bars = {
        "type": "bar",
        "name": "Share of the runs' time (%)",
        "x": short((edges[1:] + edges[:-1]) / 2),
        "y": short(shares, 3),
    }
    levels = [own for own in result.levels if own.factor == result.levels[0].factor and own.development]
    curves = {own.level: own.development or clock for own in levels} if 1 < len(levels) <= len(COLOURS) else {"": clock}
    traces = [bars | {"yaxis": "y2", "marker": {"color": "#9aa5ad"}, "showlegend": False}]
    for style, (name, own) in enumerate(curves.items()):
        *shaded, middle = between(own.settings, own.rate, own.lower, own.upper, style, name)
        middle["line"]["dash"] = ("solid", "dash", "dashdot")[style % 3]
        traces += [*shaded, middle | {"showlegend": bool(name)}]
        if own.threshold and own.straight and process_of(result).needs_warmth:
            ends = np.array([own.threshold.value, own.straight[0]])
            heights = [0, np.interp(ends[1], own.settings, own.rate)]
            traces.append(line("Line to the threshold", ends, heights, style, 2, showlegend=False))
    caption = "The rate at each setting, with a 95% band. The bars show where the runs spent their time."
    caption += " A dotted line leads to the threshold." * any(own["name"] == "Line to the threshold" for own in traces)
    up = axis(f"Rate (1 at {setting_text(result, factor, clock.reference)})", domain=[0.26, 1])
    up |= log_scale(clock.rate) if clock.tenfold else {"rangemode": "tozero"}
    below = axis("Time (%)", domain=[0, 0.18], nticks=3, automargin=True)
    drawn = figure(traces, axis(factor.label, anchor="y2"), up, yaxis2=below, showlegend=len(curves) > 1, bargap=0.1)
    return Picture(f"Rate of {process_of(result).noun} against {factor.name}", caption, drawn)


def left_out_picture(result: Result) -> Picture:
    measured = result.measured
    shown = np.flatnonzero(np.isfinite(measured.mean + measured.left_out))[:: 1 + len(measured.run) // 1500]
    is_odd = np.isin(measured.run[shown] + 1, result.checks.odd_runs)
    ends = [measured.mean[shown].min(), measured.mean[shown].max()] if len(shown) else []
    traces = [line("Perfect", ends, ends, 0, 2)]
    for style, (name, own) in enumerate({"Runs": shown[~is_odd], "Odd runs": shown[is_odd]}.items()):
        traces.append(
            dots(name, measured.left_out[own], measured.mean[own], style, opacity=0.7)
            | {"text": [f"Run {n + 1}" for n in measured.run[own]]}
        )
    up = _response_axis(result)
    drawn = figure(traces, up | axis("Predicted from the other runs"), up, showlegend=False)
    return Picture(
        "Measured against predicted from the other runs", "A perfect model would put every dot on the line.", drawn
    )


def run_figure(result: Result, run: int) -> Json:
    measured = result.measured
    series, traces = series_of(result), []
    for number in np.unique(series[measured.run == run])[:_MOST_SERIES]:
        own = series == number
        styles = [int(codes[own][0]) for codes in measured.levels.values()]
        traces.append(dots("Measured", measured.times[own], measured.mean[own], [*styles, 1][0], size=5))
        traces.append(line("Fitted", measured.times[own], measured.fitted[own], [*styles, 0][0]))
    return figure(traces, _time_axis(result), _response_axis(result), showlegend=False)


def change_figure(result: Result, found: Change) -> Json:
    up = axis("Times as much" if found.is_ratio else f"Change in {response_label(result)}", rangemode="tozero")
    return figure(between(found.times, found.value, found.lower, found.upper), response_axis(result.spec), up)


def prediction_figure(result: Result, found: Prediction, target: float | None, *, looks_back: bool) -> Json:
    traces = [
        line(name, found.times, values[0], 0, 2)
        for name, values in (("Smallest 2.5%", found.lowest), ("Largest 2.5%", found.highest))
    ]
    traces += between(found.times, found.mean[0], found.lower[0], found.upper[0])
    if target is not None:
        traces.append(line("Your size", found.times[[0, -1]], [target, target], 1, 1))
    across = axis(f"Age when collected ({result.spec.time_unit})") if looks_back else _time_axis(result)
    return figure(traces, across, _response_axis(result), showlegend=False)
