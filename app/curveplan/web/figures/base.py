"""Parts that every figure shares. Users' text is escaped here, because Plotly reads labels as HTML."""

from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from curveplan.formats.sketch import COLOURS
from curveplan.model.design import nullable

Json = dict[str, Any]
DIVERGING = [[0, "#2166ac"], [0.25, "#92c5de"], [0.5, "#f7f7f7"], [0.75, "#f4a582"], [1, "#b2182b"]]
_DASHES = ("solid", "dash", "dot", "dashdot")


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


def field(x: Any, y: Any, z: ArrayLike, unit: str, reach: float, **more: Any) -> Json:
    """A heat map of z[y][x], with zero in white."""
    scale = {"colorscale": DIVERGING, "zmin": -reach, "zmax": reach}
    bar = {"title": {"text": f" <br>{text(unit)}" if unit else "", "side": "right"}, "thickness": 12}
    return {"type": "heatmap", "x": x, "y": y, "z": short(z, 4), "colorbar": bar, **scale, **more}


def axis(title: str, **more: Any) -> Json:
    return {"title": {"text": text(title)}, **more}


def figure(data: list[Json], x: Json, y: Json, **layout: Any) -> Json:
    return {"data": data, "layout": {"xaxis": x, "yaxis": y, **layout}}
