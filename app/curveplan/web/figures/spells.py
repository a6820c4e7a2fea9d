"""When an effect matters, as what one short spell does at each time."""

from itertools import pairwise

import numpy as np

from curveplan.analysis.words.answer import Answer
from curveplan.analysis.words.phrases import (
    change_unit_of,
    more,
    response_at,
    setting_text,
    span_text,
    time_text,
)
from curveplan.analysis.words.questions import histories_of, round_step, stepped, usual_run, usual_settings
from curveplan.analysis.words.windows import days_text, is_shock
from curveplan.inference.prediction import draws
from curveplan.inference.result import Result
from curveplan.web.figures.base import (
    Picture,
    axis,
    between,
    figure,
    shade,
)
from curveplan.web.figures.results import exposure_axis


def spells_picture(result: Result, answer: Answer) -> Picture | None:
    """The sentence's own step, made for one short spell after another. A shock's spells are the days.

    Unlike a surface, which is a straight line in the setting and in time, this follows a shape and a stage.
    """
    spec, stretch, time = result.spec, answer.stretch, answer.time or result.t[-1]
    if stretch is None or result.window is None or result.window.term != answer.term:
        return None
    factor, is_daily = spec.factor(stretch.factor), is_shock(result, answer.term)
    end = min(result.window.seen_at if result.is_event else time, spec.duration)
    length = (
        24 / spec.hours_per_unit * np.ceil(end * spec.hours_per_unit / 24 / 60) if is_daily else round_step(end / 24)
    )
    edges = np.minimum(np.arange(np.ceil(end / length - 1e-9) + 1) * length, spec.duration)
    runs = [usual_run(result), *(stepped(result, factor.name, list(spell), [stretch.by]) for spell in pairwise(edges))]
    is_beyond = result.development is not None
    found = draws(result, histories_of(result, runs), np.array([time]), beyond_clock=is_beyond)[:, 0]
    scale, unit = (100, "%") if result.scale == "log" else change_unit_of(result)
    changes = scale * (found[1:] / found[0] - 1 if result.scale == "log" else found[1:] - found[0])
    if np.isfinite(changes).mean() < 0.9:
        return None
    lower, upper = np.nanquantile(changes[:, 1:], [0.025, 0.975], axis=1)
    day = 24 / spec.hours_per_unit if is_daily else 1
    places = (edges[1:] + edges[:-1]) / 2 / day + 0.5 * is_daily
    tint = shade(stretch.start / day + 0.5 * is_daily, stretch.end / day + 0.5 * is_daily)
    what = response_at(result, time)
    across = axis("Day of the shock") if is_daily else exposure_axis(spec)
    up = axis(f"Change ({unit})" if unit else "Change", rangemode="tozero")
    drawn = figure(
        between(places, changes[:, 0], lower, upper, joined=not is_daily), across, up, shapes=[tint], showlegend=False
    )
    step = (
        f"a shock of {setting_text(result, factor, usual_settings(result)[factor.name] + stretch.by)} on each day alone"
    )
    step = step if is_daily and length == day else f"making {more(factor, stretch.by)} for {time_text(result, length)}"
    when = days_text(result, stretch.start, stretch.end) if is_daily else span_text(result, stretch.start, stretch.end)
    caption = (
        f"What {step} does to {what}{', beyond the clock' * is_beyond}, with 95% intervals. It matters most in the "
        f"tinted stretch, {when}."
    )
    return Picture(f"When {factor.name} matters", caption, drawn)
