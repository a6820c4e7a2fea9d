"""Readings as they were understood."""

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.web.figures.base import Json, axis, figure, line
from curveplan.web.services.previews import Previewed

# Points in one figure.
_POINTS = 8000


def _traces(own: Previewed, most: int, by_run: bool) -> list[Json]:
    """Several individuals at one time are dots, with a line through their means."""
    name, style, readings = f"Run {own.run}", own.run - 1, own.line or own.readings
    if own.totals is not None:
        readings = Readings(readings.times, readings.values / own.totals)
    shown = readings.thinned(most)
    if by_run:
        dots = line(name, np.full(len(shown.times), own.run), shown.values, style, mode="markers")
        return [dots | {"marker": dots["marker"] | {"size": 9, "opacity": 0.8}}]
    if own.line or np.diff(readings.times).all():
        mode = "lines+markers" if not own.line and len(shown.times) <= 30 else "lines"
        return [line(name, shown.times, shown.values, style, mode=mode)]
    means = readings.averaged().thinned(most)
    return [
        line(name, shown.times, shown.values, style, mode="markers", legendgroup=name, opacity=0.6),
        line(f"{name}, mean", means.times, means.values, style, legendgroup=name, showlegend=False),
    ]


def reading_figures(series: list[Previewed], time_unit: str) -> dict[str, Json]:
    """One for each variable, by its name. Results that have one time are drawn against the run."""
    figures = {}
    for name in dict.fromkeys(own.name for own in series):
        alike = [own for own in series if own.name == name]
        by_run = not alike[0].line and len({t for own in alike for t in own.readings.times[[0, -1]]}) == 1
        traces = [trace for own in alike for trace in _traces(own, max(40, _POINTS // len(alike)), by_run)]
        unit = "share of the total" if alike[0].totals is not None else alike[0].unit
        across = (
            axis("Run", dtick=1 + len(alike) // 20) if by_run else axis(f"Time ({time_unit})" if time_unit else "Time")
        )
        figures[name] = figure(traces, across, axis(f"{name} ({unit})" if unit else name), showlegend=not by_run)
    return figures
