"""A page's figure as a file for a journal. Matplotlib draws the same description that Plotly is given."""

import io
import threading
import warnings
from html import unescape
from typing import Any, Literal

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.web.figures.base import DIVERGING, Json

FileKind = Literal["svg", "pdf", "png"]
Width = Literal["single", "double"]
# Width and height in millimetres. The widths are one and two columns of most journals.
SIZES: dict[Width, tuple[int, int]] = {"single": (89, 68), "double": (183, 105)}
_DPI = 600
# Points for each of the page's pixels. Text of 12 pixels becomes 7 points, which journals accept.
_SCALE = 7 / 12
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "legend.fontsize": 6,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,  # users' names may hold dollar signs
    "svg.fonttype": "none",  # text stays editable, here and in a PDF
    "pdf.fonttype": 42,
    "svg.hashsalt": "curveplan",
}
_UNDATED: dict[FileKind, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-."}
_SYMBOLS = {
    "square": "s",
    "diamond": "D",
    "triangle-down": "v",
    "triangle-up": "^",
    "cross": "P",
    "x": "X",
    "star": "*",
}
# Matplotlib's settings belong to the whole process.
_DRAWING = threading.Lock()


def _plain(label: str) -> str:
    return unescape(label.replace("<br>", "\n")).replace("\u200b", "").strip()


def _title(part: Json) -> str:
    return _plain(part.get("title", {}).get("text", ""))


def _numbers(values: Any) -> Floats:
    return np.array(values, dtype=float)


def _colour(given: str) -> Any:
    return tuple(_numbers(given[4:-1].split(",")) / 255) if given.startswith("rgb(") else given


def _markers(axes: Any, trace: Json) -> Any:
    marker, x, y = trace["marker"], _numbers(trace["x"]), _numbers(trace["y"])
    symbol = marker.get("symbol", "circle")
    look = {
        "s": (_SCALE * marker.get("size", 6)) ** 2,
        "marker": _SYMBOLS.get(symbol.removesuffix("-open"), "o"),
        "alpha": marker.get("opacity", trace.get("opacity")),
        "linewidths": 0.4,
        "zorder": 3,
    }
    if isinstance(marker["color"], list):
        drawn = axes.scatter(x, y, c=_numbers(marker["color"]), cmap="viridis", edgecolors="none", **look)
        if "colorbar" in marker:
            axes.figure.colorbar(drawn, ax=axes, label=_title(marker["colorbar"]), aspect=30)
        return drawn
    colour = _colour(marker["color"])
    for along in "xy":
        if bars := trace.get(f"error_{along}"):
            reach = {f"{along}err": _numbers([bars["arrayminus"], bars["array"]]).clip(0)}
            axes.errorbar(x, y, **reach, fmt="none", color=colour, elinewidth=0.8, capsize=bars["width"] * _SCALE)
    outline = marker.get("line", {}).get("color", "none")
    face, edge = ("none", colour) if symbol.endswith("-open") else (colour, outline)
    return axes.scatter(x, y, facecolors=[face], edgecolors=[edge], **look)


def _scatter(axes: Any, trace: Json, before: Json) -> Any:
    """A band is filled down to the trace `before` it."""
    x, y, look, drawn = _numbers(trace["x"]), _numbers(trace["y"]), trace["line"], None
    if trace.get("fill") == "tonexty":
        axes.fill_between(x, _numbers(before["y"]), y, color=trace["fillcolor"], linewidth=0)
    if "lines" in trace["mode"] and (width := look.get("width", 2)):
        dashes, steps = _DASHES[look.get("dash", "solid")], "steps-post" if look.get("shape") == "hv" else "default"
        (drawn,) = axes.plot(x, y, ls=dashes, color=_colour(look["color"]), lw=_SCALE * width, drawstyle=steps)
    return _markers(axes, trace) if "markers" in trace["mode"] else drawn


def _trace(axes: Any, trace: Json, before: Json) -> Any:
    """Returns what stands for it in a legend, if anything."""
    from matplotlib.colors import LinearSegmentedColormap

    if trace["type"] == "scatter":
        return _scatter(axes, trace, before)
    x, y = _numbers(trace["x"]), _numbers(trace["y"])
    if trace["type"] == "bar":
        return axes.bar(x, y, 0.9 * np.diff(x).min(), color=trace["marker"]["color"])
    if trace["type"] == "contour":
        axes.contour(x, y, trace["z"], [trace["contours"]["start"]], colors=trace["line"]["color"], linewidths=1)
        return None
    colours = LinearSegmentedColormap.from_list("effect", [str(colour) for _, colour in DIVERGING])
    scale = {"cmap": colours, "vmin": trace["zmin"], "vmax": trace["zmax"]}
    cells = axes.pcolormesh(x, y, _numbers(trace["z"]), **scale, rasterized=True)
    axes.figure.colorbar(cells, ax=axes, label=_title(trace["colorbar"]), aspect=30)
    return None


def _axis(axes: Any, along: str, given: Json) -> None:
    """After the traces, since it may widen the range that they gave."""
    own, is_log = getattr(axes, f"{along}axis"), given.get("type") == "log"
    axes.set(**{f"{along}label": _title(given)} | ({f"{along}scale": "log"} if is_log else {}))
    low, high = given.get("range", own.get_view_interval())
    if "tickvals" in given:
        marks = given["ticktext" if "ticktext" in given else "tickvals"]
        own.set_ticks(given["tickvals"], [_plain(str(mark)) for mark in marks])
        own.set_ticks([], minor=True)
    if given.get("rangemode") == "tozero":
        low, high = min(low, 0), max(high, 0)
    axes.set(**{f"{along}lim": (low, high)})
    if along == "y" and low < 0 < high and given.get("rangemode") == "tozero":
        axes.axhline(0, color="#9aa5ad", linewidth=0.6, zorder=1)


def _shape(axes: Any, shape: Json) -> None:
    if shape["type"] == "rect":
        axes.axvspan(shape["x0"], shape["x1"], color=shape["fillcolor"], linewidth=0, zorder=0)
    else:
        draw, at = (axes.axhline, "y0") if shape.get("xref") == "paper" else (axes.axvline, "x0")
        draw(shape[at], color="#555", linewidth=0.6, linestyle=":")


def _draw(page: Any, figure: Json) -> None:
    layout, names = figure["layout"], [name for name in ("yaxis", "yaxis2") if name in figure["layout"]]
    heights = [np.ptp(layout[name].get("domain", [0, 1])) for name in names]
    panels = page.subplots(len(names), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    panels[0].set_facecolor(layout.get("plot_bgcolor", "white"))
    named = []
    for before, trace in zip([Json(), *figure["data"]], figure["data"], strict=False):
        drawn = _trace(panels[-1] if trace.get("yaxis") == "y2" else panels[0], trace, before)
        if drawn and trace.get("showlegend", True) and layout.get("showlegend", len(figure["data"]) > 1):
            named.append((drawn, _plain(trace["name"])))
    for shape in layout.get("shapes", []):
        _shape(panels[0], shape)
    _axis(panels[-1], "x", layout["xaxis"])
    for panel, name in zip(panels, names, strict=True):
        _axis(panel, "y", layout[name])
    if named:
        place = {"loc": "outside right upper"} if len(named) > 4 else {"loc": "outside upper center", "ncols": 4}
        page.legend(*zip(*named, strict=True), **place)


def printed(figure: Json, kind: FileKind, width: Width = "single", stamp: str = "") -> bytes:
    """The same bytes each time. `stamp` is written above it, such as "Simulated data"."""
    import matplotlib  # here, since it takes most of a second to load
    from matplotlib.figure import Figure

    across, up = SIZES[width]
    with _DRAWING, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        tall = max(up, figure["layout"].get("height", 0) * _SCALE * 25.4 / 72)
        page = Figure((across / 25.4, tall / 25.4), layout="constrained")
        _draw(page, figure)
        page.axes[0].set_title(stamp, loc="right", fontsize=6, color="#555")
        page.savefig(file := io.BytesIO(), format=kind, dpi=_DPI, metadata=_UNDATED[kind])
    return file.getvalue()
