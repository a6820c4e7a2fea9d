"""The measurements themselves, with the fit drawn over them. These come first on a results page."""

import numpy as np

from curveplan.analysis.words.phrases import response_label, setting_text, span_text, time_text
from curveplan.analysis.words.questions import Stretch, held_histories
from curveplan.analysis.words.treatments import (
    average,
    compared,
    event_moments,
    held_settings,
    labels_of,
    own_scale,
    split,
)
from curveplan.formats.sketch import COLOURS
from curveplan.inference.observations import Experiment, Fate, Observations
from curveplan.inference.prediction import predict
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats, Integers
from curveplan.model.spec import Factor
from curveplan.model.wording import listed
from curveplan.web.figures.base import Json, Picture, axis, between, dots, figure, graded, line, log_scale, text

_GRID, _MOST_DOTS = 41, 1500
# Levels differ in shape as well as in colour.
_SYMBOLS = ("circle", "square", "diamond", "triangle-down", "cross", "x", "star")


def _series(result: Result, experiment: Experiment) -> tuple[list[tuple[str, dict[str, int]]], Integers]:
    """Each combination of levels as a name and its codes, and each reading's. Columns are used while colours last."""
    series, which = [("", dict[str, int]())], np.zeros(len(experiment.observations.run), dtype=int)
    for name, column in labels_of(experiment).items():
        used, place = np.unique(column.codes, return_inverse=True)
        fitted = next((factor.levels for factor in result.spec.factors if factor.name == name), None) or []
        if len(series) * len(used) <= len(COLOURS) and {column.names[k] for k in used} <= set(fitted):
            series = [
                (", ".join(filter(None, [words, column.names[k]])), codes | {name: fitted.index(column.names[k])})
                for words, codes in series
                for k in used.tolist()
            ]
            which = which * len(used) + place
    return series, which


def _up(result: Result, values: Floats) -> Json:
    fitted = result.measured.mean[np.isfinite(result.measured.mean)]
    is_log = result.options.scale == "log" or (result.is_event and len(fitted) and fitted.max() > 12 * fitted.min())
    return axis(response_label(result), **log_scale(values) if is_log else {})


def _run_means(experiment: Experiment, seen: Observations, x: Floats, name: str, style: int) -> Json:
    """`x` has an entry for each run of the spec."""
    means = {round(key[0]): average(experiment, own) for key, own in split(seen, seen.run)}
    outline = {"line": {"color": "#fff", "width": 1}, "symbol": _SYMBOLS[style]}
    found = dots(name or "Runs", x[list(means)], np.array(list(means.values()), float), style, size=10, **outline)
    return found | {"text": [f"Run {n + 1}" for n in means], "showlegend": bool(name)}


def _individuals(seen: Observations, x: Floats, width: float, style: int, every: int) -> list[Json]:
    """Spread sideways by up to `width`, so that equal readings do not hide each other."""
    if len(seen.run) == len(np.unique(seen.run)):
        return []
    across = x[seen.run] + width * np.random.default_rng(0).uniform(-1, 1, len(seen.run))
    values = own_scale(seen) if seen.since is None else event_moments(seen)
    is_open = np.zeros(len(values), dtype=bool) if seen.unfinished is None else seen.unfinished.astype(bool)
    could_still = is_open & (True if seen.fate is None else seen.fate < Fate.DIED)
    kinds = {"Individuals": (~is_open, "circle"), "Not yet when last seen": (could_still, "triangle-up-open")}
    return [
        dots(name, across[own][::every], values[own][::every], style, size=4, opacity=0.35, symbol=symbol)
        | {"showlegend": False}
        for name, (own, symbol) in kinds.items()
        if own.any()
    ]


def _dots_caption(result: Result, seen: Observations) -> str:
    what = "median" if result.is_event else "result" if seen.totals is not None else "mean"
    if len(seen.run) == len(np.unique(seen.run)):
        return "Each dot is a run."
    small = "single counts" if seen.totals is not None else "individuals"
    waiting = " Open triangles had not got there when last seen." * bool(np.any(seen.unfinished))
    return f"Large dots are each run's {what}, and small ones are {small}.{waiting}"


def _against_setting(result: Result, experiment: Experiment, factor: Factor, held: dict[str, Floats]) -> Picture:
    (used, time), (series, which) = compared(experiment), _series(result, experiment)
    seen, which = experiment.observations.picked(used), which[used]
    x = held[factor.name] if factor.name in held else experiment.histories.settings[factor.name][:, 0]
    tried = np.unique(x[seen.run])
    # Two settings say nothing of those between them.
    grid = tried if factor.levels or len(tried) < 3 else np.linspace(tried[0], tried[-1], _GRID)
    gap = min(np.diff(tried).min(initial=np.inf) / 2, np.ptp(tried) / 16 or 1) / (len(series) + 1)
    fits, marks = [], []
    for style, (name, codes) in enumerate(series):
        own, at = seen.picked(which == style), x + gap * (style - (len(series) - 1) / 2) * (factor.name not in codes)
        along = np.array([float(codes[factor.name])]) if factor.name in codes else grid
        histories = held_histories(result, codes | {factor.name: along})
        found = predict(result, histories, None if time is None else np.array([time]))
        is_joined = len(along) == _GRID
        fits += between(along, found.mean[:, 0], found.lower[:, 0], found.upper[:, 0], style, name, joined=is_joined)
        if len(own.run):
            marks += _individuals(own, at, gap / 2, style, 1 + len(seen.run) // _MOST_DOTS)
            marks.append(_run_means(experiment, own, at, name * (list(codes) != [factor.name]), style))
    across = axis(factor.label)
    if factor.levels:
        across |= {"tickvals": list(range(len(factor.levels))), "ticktext": [text(level) for level in factor.levels]}
    others = [setting_text(result, result.spec.factor(n), result.usual[n]) for n in held if n != factor.name]
    fit = "The line is the fit, with its 95% band" if len(grid) == _GRID else "Bars are the fit's 95% intervals"
    caption = f"{_dots_caption(result, seen)} {fit}{f', at {listed(others)}' if others else ''}."
    up = _up(result, seen.values)
    if time is not None:
        up |= axis(f"{response_label(result)} at {time_text(result, time)}")
    return Picture(f"Measurements against {factor.name}", caption, figure([*fits, *marks], across, up))


def _against_time(result: Result, experiment: Experiment, factor: Factor | None, held: Floats | None) -> Picture:
    """Coloured by level if there are levels, and otherwise by the setting at which each run was held."""
    seen, (series, which), traces = experiment.observations, _series(result, experiment), []
    by_setting = len(series) == 1 and factor is not None and held is not None
    if factor and held is not None and by_setting:
        settings, which = np.unique(held[seen.run], return_inverse=True)
        series = [(setting_text(result, factor, value), {factor.name: value}) for value in settings.tolist()]
    ends = [float(own.times.max()) for _, own in split(seen, seen.run)]
    is_log = max(ends) > 20 * min(ends) > 0
    for k, (name, codes) in enumerate(series):
        if not len((own := seen.picked((which == k) & (seen.times > 0 if is_log else True))).run):
            continue
        cells = split(own, own.run, own.times)[:: 1 + len(np.unique(seen.times)) * len(ends) // _MOST_DOTS]
        means = np.array([[key[1], average(experiment, cell)] for key, cell in cells], dtype=float)
        times = (np.geomspace if is_log else np.linspace)(max(own.times.min(), 0), own.times.max(), _GRID)
        found, style = predict(result, held_histories(result, codes), times), 0 if by_setting else k
        pair = [
            dots(name, means[:, 0], means[:, 1], style, size=6, opacity=0.7, symbol=_SYMBOLS[style])
            | {"showlegend": False},
            line(name or "Fit", times, found.mean[0], style, showlegend=bool(name) and len(series) <= 14),
        ]
        traces += graded(pair, k / max(len(series) - 1, 1)) if by_setting else pair
    at = "that setting" if by_setting else "the runs' average setting"
    caption = f"Each dot is the mean of one run at one time. Lines are the fit at {at}."
    across = axis(f"Time ({result.spec.time_unit})", **log_scale(seen.times) if is_log else {})
    return Picture("Measurements against time", caption, figure(traces, across, _up(result, seen.values)))


def data_picture(result: Result, experiment: Experiment, term: int) -> Picture | None:
    """For runs that were each held at one setting, and for curves with levels. `term` leads the answer."""
    held, spec = held_settings(experiment), result.spec
    if held is None:
        has_levels = len(_series(result, experiment)[0]) > 1
        return _against_time(result, experiment, None, None) if has_levels and not result.is_single else None
    names = [*(name for name in spec.terms[term].factors if name in held), *held]
    names += [factor.name for factor in experiment.spec.factors if factor.levels]
    if not names:
        return None
    factor = spec.factor(names[0])
    if not result.is_single and compared(experiment)[1] is None:
        return _against_time(result, experiment, factor, held.get(factor.name))
    return _against_setting(result, experiment, factor, held)


def stretch_picture(result: Result, experiment: Experiment, stretch: Stretch, time: float | None) -> Picture | None:
    """Each run's result at `time`, against its average setting during the stretch."""
    seen = experiment.observations
    factor = result.spec.factor(stretch.factor)
    series, which = _series(result, experiment)
    used = np.ones(len(seen.run), dtype=bool)
    if not result.is_single:
        used = abs(seen.times - (seen.times.max() if time is None else time)) <= 0.03 * result.spec.duration
    if len(np.unique(seen.run[used])) < 3:
        return None
    values = experiment.histories.settings[factor.name]
    ends, span = np.full(len(values), stretch.end), span_text(result, stretch.start, stretch.end)
    if result.is_event and stretch.end >= result.spec.duration:  # what came after the event did nothing to it
        span = "until the event"
        for (run,), own in split(seen, seen.run):
            ends[round(run)] = np.median(own.values)
    first, *lasts = values.shape[1] * np.append(stretch.start, ends) / result.spec.duration
    x = np.array(
        [row[int(first) : max(round(last), int(first) + 1)].mean() for row, last in zip(values, lasts, strict=True)]
    )
    traces = []
    for style, (name, _) in enumerate(series):
        if len((own := seen.picked(used & (which == style))).run):
            traces += _individuals(own, x, np.ptp(x) / 100, style, 1 + int(used.sum()) // _MOST_DOTS)
            traces.append(_run_means(experiment, own, x, name, style))
    up = _up(result, seen.values[used])
    if not result.is_single:
        up |= axis(f"{response_label(result)} at {time_text(result, float(np.median(seen.times[used])))}")
    across = axis(f"Average {factor.label}, {span}")
    caption = _dots_caption(result, seen.picked(used))
    return Picture(f"Measurements against {factor.name}", caption, figure(traces, across, up))
