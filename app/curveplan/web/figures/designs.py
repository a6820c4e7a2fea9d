"""A design's curves, precision and logs."""

import numpy as np

from curveplan.analysis.quality import precision
from curveplan.analysis.quality.loggers import Tracking
from curveplan.analysis.quality.occupancy import time_at_settings
from curveplan.formats.allowance import in_time
from curveplan.formats.sketch import COLOURS
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.spec import Factor, Spec
from curveplan.web.figures.base import Json, axis, field, figure, line, short, text

OVERLAY_POINTS = 25_000


def time_axis(spec: Spec, title: str = "Time") -> Json:
    return axis(f"{title} ({spec.time_unit})", range=[0, spec.duration])


def curves_figure(spec: Spec, factor: Factor, curves: dict[str, Curve], *more: Json, legend: bool = False) -> Json:
    lines = [line(name, *curve.outline(), k) for k, (name, curve) in enumerate(in_time(curves.items()))] + [*more]
    values = [factor.low, factor.high, *(y for trace in lines for y in (min(trace["y"]), max(trace["y"])))]
    pad = 0.06 * (max(values) - min(values))
    heights = axis(factor.label, range=[min(values) - pad, max(values) + pad])
    return figure(lines, time_axis(spec), heights, showlegend=legend)


def run_figure(design: Design, run: int, factor: Factor) -> Json:
    return curves_figure(design.spec, factor, {f"Run {run + 1}": design.drawn(run, factor.name)})


def overlay_figure(design: Design, factor: Factor) -> Json:
    """As many runs as a page can carry, which but for the very largest designs is all of them."""
    drawn = [design.drawn(n, factor.name) for n in in_time(range(design.spec.runs))]
    points = np.cumsum([len(curve.outline()[0]) for curve in drawn])
    most = max(1, int(np.searchsorted(points, OVERLAY_POINTS, side="right")))
    curves = {f"Run {n}": curve for n, curve in enumerate(drawn[:most], start=1)}
    overlay = curves_figure(design.spec, factor, curves, legend=True)
    if most < design.spec.runs:
        overlay["layout"]["xaxis"]["title"]["text"] += f", for the first {most} of {design.spec.runs} runs"
    return overlay


def settings_figure(design: Design, factor: Factor) -> Json:
    """How long the average run spends at each setting."""
    labels, shares = time_at_settings(design, factor)
    times = short(shares * design.spec.duration, 3)
    bars = {"type": "bar", "name": "Average run", "x": labels, "y": times, "marker": {"color": COLOURS[0]}}
    heights = axis(f"Time ({design.spec.time_unit})")
    return figure([bars], axis(factor.label, type="category"), heights, showlegend=False)


def log_figure(design: Design, log: Tracking) -> Json:
    logged = line("Logged", log.shown.times, log.shown.values, 1, dash=2)
    planned = {"Planned": design.drawn(log.run - 1, log.factor)}
    return curves_figure(design.spec, design.spec.factor(log.factor), planned, logged, legend=True)


def errors_figure(spec: Spec, errors: dict[str, Floats]) -> Json:
    lines = [
        line(name, precision.GRID[::2] * spec.duration, own[::2], k) for k, (name, own) in enumerate(errors.items())
    ]
    heights = axis("Relative standard error", rangemode="tozero")
    return figure(lines, time_axis(spec, "When the condition acts"), heights, showlegend=len(lines) > 1)


def precision_figures(design: Design) -> tuple[Json, Json]:
    """Standard errors along the run, and correlations between the estimates."""
    covariance = design.model.covariance(design.matrix)
    assert covariance is not None, "a stored design is never singular"
    names, matrix = precision.correlations(design.model, covariance)
    labels = [text(name) for name in names]
    heat = field(labels, labels, np.round(matrix, 2), "Correlation", 1)
    return (
        errors_figure(design.spec, precision.relative_errors(design.model, covariance)),
        figure([heat], axis("", type="category"), axis("", type="category", autorange="reversed")),
    )
