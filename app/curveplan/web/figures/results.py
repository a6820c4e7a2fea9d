"""Fitted effects, and rehearsed ones."""

from typing import Any

import numpy as np

from curveplan.analysis.paper import rehearsal
from curveplan.analysis.paper.result import GRID, Estimate, Fit
from curveplan.analysis.readings import Readings
from curveplan.model.arrays import Floats
from curveplan.model.spec import Spec
from curveplan.web.figures.base import DIVERGING, Json, axis, band, field, figure, line, short, text


def exposure_axis(spec: Spec) -> Json:
    return axis(f"When the condition acts ({spec.time_unit})")


def response_axis(spec: Spec) -> Json:
    return axis(f"When the response is measured ({spec.time_unit})")


def _reach(values: Floats) -> float:
    return float(np.nanmax(abs(values))) or 1.0


def surface_figures(spec: Spec, t: Floats, surface: Estimate, unit: str) -> dict[str, Json]:
    """β(s, t) as a heat map, as a surface, and by its sign where that is clear."""
    s, reach, axes = short(GRID * spec.duration), _reach(surface.value), (exposure_axis(spec), response_axis(spec))
    signs = np.where(np.isnan(surface.margin), np.nan, np.sign(surface.value) * (abs(surface.value) > surface.margin))
    thirds = [[(k + end) / 3, DIVERGING[2 * k][1]] for k in range(3) for end in (0, 1)]
    bar = {"tickvals": [-1, 0, 1], "ticktext": ["Lowers", "Not clear", "Raises"], "thickness": 12}
    relief = {"type": "surface", "x": s[::2], "y": short(t[::2]), "z": short(surface.value.T[::2, ::2], 4)}
    relief |= {"colorscale": DIVERGING, "cmin": -reach, "cmax": reach, "showscale": False}
    scene = {
        "xaxis": axis(f"Condition ({spec.time_unit})"),
        "yaxis": axis(f"Response ({spec.time_unit})"),
        "zaxis": axis(unit),
        "camera": {"eye": {"x": -1.35, "y": -1.6, "z": 0.8}, "center": {"z": -0.15}},
    }
    return {
        "heat": figure([field(s, short(t), surface.value.T, unit, reach)], *axes),
        "signs": figure([field(s, short(t), signs.T, "", 1.5, colorscale=thirds, colorbar=bar)], *axes),
        "relief": {"data": [relief], "layout": {"scene": scene, "margin": dict.fromkeys("lrtb", 0)}},
    }


def band_figure(x: Floats, value: Floats, margin: Floats, across: Json, unit: str) -> Json:
    return figure(band(x, value, margin), across, axis(unit))


def fitted_figure(spec: Spec, result: Fit, run: int, observed: Readings, label: str) -> Json:
    points = line("Measured", observed.times, observed.values, 1, mode="markers")
    points["marker"]["size"] = 5
    traces = [points, line("Fitted", result.t, result.fitted[run])]
    return figure(traces, axis(f"Time ({spec.time_unit})"), axis(label), showlegend=False)


def residual_figure(spec: Spec, result: Fit, label: str) -> Json:
    residuals = (result.smoothed - result.fitted)[:, ::2]
    lines = [line(f"Run {n + 1}", result.t[::2], own, n) for n, own in enumerate(residuals) if np.isfinite(own).any()]
    return figure(lines, response_axis(spec), axis(f"{label}, less the fit"), showlegend=True)


def rehearsed_surfaces(spec: Spec, surfaces: dict[str, Any], unit: str) -> dict[str, Json]:
    """On one colour scale, set by the truth and the design's estimate."""
    grid = short(rehearsal.GRID * spec.duration)
    reach = _reach(np.array([surfaces["truth"], surfaces["design"]]))
    return {
        name: figure([field(grid, grid, np.array(values).T, unit, reach)], exposure_axis(spec), response_axis(spec))
        for name, values in surfaces.items()
    }


def by_runs_figure(by_runs: list[Json], key: str, title: str, **scale: Any) -> Json:
    """One of a rehearsal's shares, as a percentage, against the number of runs."""
    lines = []
    for style, (kind, name) in enumerate({"design": "Optimal curves", "random": "Random curves"}.items()):
        points = [(entry["runs"], 100 * entry[kind][key]) for entry in by_runs if entry[kind][key] is not None]
        x, y = [runs for runs, _ in points], [float(f"{share:.4g}") for _, share in points]
        lines.append(line(text(name), x, y, style, style, mode="lines+markers") | {"y": y})
    return figure(lines, axis("Runs"), axis(title, **scale), showlegend=True)
