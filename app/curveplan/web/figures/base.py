"""Parts that every figure shares. Users' text is escaped here, because Plotly reads labels as HTML."""

from html import escape
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from plotly.colors import sample_colorscale

from curveplan.formats.sketch import COLOURS
from curveplan.model.arrays import Floats
from curveplan.model.design import nullable

Json = dict[str, Any]
DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]
_DASHES = ("solid", "dash", "dot", "dashdot")


class Picture(NamedTuple):
    """`label` names the figure for a screen reader and in a file's name."""

    label: str
    caption: str
    figure: Json


def text(label: str) -> str:
    return escape(label, quote=False).replace("%{", "%\u200b{")


def short(values: ArrayLike, digits: int = 6) -> Any:
    """Lists with no more digits than a plot can show, at the scale of their spread."""
    numbers = np.asarray(values, dtype=float)
    finite = numbers[np.isfinite(numbers)]
    scale = (np.ptp(finite) or abs(finite).max()) if finite.size else 0
    return nullable(numbers.round(digits - 1 - int(np.floor(np.log10(scale)))) if scale > 1e-200 else numbers)


def line(name: str, x: ArrayLike, y: ArrayLike, style: int = 0, dash: int | None = None, **more: Any) -> Json:
    """Styles differ in colour, and when those run out, in dashes."""
    colour, dashes = COLOURS[style % len(COLOURS)], _DASHES[(style // len(COLOURS) if dash is None else dash) % 4]
    look = {"mode": "lines", "line": {"color": colour, "dash": dashes}, "marker": {"color": colour}}
    return {"type": "scatter", "name": text(name), "x": short(x), "y": short(y), **look, **more}


def band(x: ArrayLike, middle: ArrayLike, margin: ArrayLike) -> list[Json]:
    """A line with its 95% band, which is broken wherever there is none."""
    centre, half = np.asarray(middle), np.asarray(margin)
    known, times = np.flatnonzero(np.isfinite(half)), np.asarray(x)
    traces = []
    for part in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
        edge: Json = {"line": {"width": 0}, "showlegend": False}
        traces.append(line("Lower 95%", times[part], (centre - half)[part], **edge))
        traces.append(
            line("Upper 95%", times[part], (centre + half)[part], **edge, fill="tonexty", fillcolor="#0072b233")
        )
    return [*traces, line("Estimate", x, centre, showlegend=False)]


def dots(name: str, x: ArrayLike, y: ArrayLike, style: int = 0, **marker: object) -> Json:
    found = line(name, x, y, style, mode="markers")
    found["marker"] |= {"size": 7} | marker
    return found


def between(
    x: ArrayLike, value: Floats, lower: Floats, upper: Floats, style: int = 0, name: str = "", *, joined: bool = True
) -> list[Json]:
    """A line in a band that need not be even about it, or else a bar at each point. Digits are the band's."""
    widths = (upper - lower)[np.isfinite(upper - lower) & (upper > lower)]
    if len(widths):
        value, lower, upper = (own.round(2 - int(np.floor(np.log10(widths.min())))) for own in (value, lower, upper))
    estimate = line(name or "Estimate", x, value, style, showlegend=False)
    if not joined:
        bars = {"array": short(upper - value), "arrayminus": short(value - lower), "thickness": 1.5, "width": 6}
        return [estimate | {"mode": "markers", "marker": estimate["marker"] | {"size": 5}, "error_y": bars}]
    edges = band(x, (lower + upper) / 2, (upper - lower) / 2)[:-1]
    for edge in edges[1::2]:
        edge["fillcolor"] = COLOURS[style % len(COLOURS)] + "33"
    return [*edges, estimate]


def grade(share: float) -> str:
    """The colour of a setting that is this share of the way from the lowest to the highest."""
    return str(sample_colorscale("Viridis", 0.9 * share)[0])


def graded(traces: list[Json], share: float) -> list[Json]:
    colour = grade(share)
    return [own | {part: own[part] | {"color": colour} for part in ("line", "marker")} for own in traces]


def field(x: Any, y: Any, z: ArrayLike, unit: str, reach: float, **more: Any) -> Json:
    """A heat map of z[y][x], with zero in white."""
    scale = {"colorscale": DIVERGING, "zmin": -reach, "zmax": reach}
    bar = {"title": {"text": f" <br>{text(unit)}" if unit else "", "side": "right"}, "thickness": 12}
    return {"type": "heatmap", "x": x, "y": y, "z": short(z, 4), "colorbar": bar, **scale, **more}


def shade(start: float, end: float, colour: str = "#fdeec9") -> Json:
    """For a layout's shapes: a tinted stretch of the horizontal axis."""
    look = {"fillcolor": colour, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, **look}


def rule(along: Literal["x", "y"], at: float) -> Json:
    """For a layout's shapes: a dotted line right across the plot, where one axis has this value."""
    other = "y" if along == "x" else "x"
    ends = {f"{along}0": at, f"{along}1": at, f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
    return {"type": "line", **ends, "line": {"dash": "dot", "width": 1}}


def axis(title: str, **more: Any) -> Json:
    return {"title": {"text": text(title)}, **more}


def log_scale(values: Floats) -> Json:
    """For an axis: round numbers written in full, as Plotly's own marks are hard to read."""
    low, high = np.log10([values[values > 0].min(), values.max()])
    digits = (1,) if high - low > 3.5 else (1, 2, 5) if high - low > 0.7 else range(1, 10)
    marks = [float(f"{digit}e{power}") for power in range(int(low) - 3, int(high) + 4) for digit in digits]
    return {"type": "log", "tickvals": marks, "ticktext": [f"{mark:,g}" for mark in marks]}


def figure(data: list[Json], x: Json, y: Json, **layout: Any) -> Json:
    return {"data": data, "layout": {"xaxis": x, "yaxis": y, **layout}}
