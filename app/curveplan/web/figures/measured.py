"""An experiment's readings as they arrive."""

from collections import defaultdict

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.measured.fitting import so_far
from curveplan.formats.measured.readings import Reading, is_known_later
from curveplan.model.spec import Spec
from curveplan.model.wording import listed
from curveplan.web.figures.base import Json, Picture, axis, figure, line

_POINTS, _LINES = 4000, 60
_DASHES = ("solid", "dashed", "dotted", "dash-dotted")


def _numbers(readings: list[Reading]) -> Readings:
    readings = sorted(readings, key=lambda own: own.time)
    values = [(own.value or 0) / (own.total or 1) for own in readings]
    return Readings(np.array([own.time for own in readings], dtype=float), np.array(values))


def _reached(readings: list[Reading]) -> Readings:
    """How many had got there by each check."""
    new = defaultdict[float, float](float)
    for checks in so_far(readings) if readings[0].kind == "tally" else []:
        for own, rise in zip(checks, np.diff([own.value or 0 for own in checks], prepend=0), strict=True):
            new[own.time] += rise
    for own in readings:
        if own.is_event and own.fate == "reached":
            new[own.time] += 1
    times = sorted({0.0, *new})
    return Readings(np.array(times), np.cumsum([new[time] for time in times]))


def arriving_picture(spec: Spec, readings: list[Reading]) -> Picture:
    """Of one measure: a colour for each run, and dashes for each group."""
    last, lines = readings[-1], defaultdict[tuple[int, str], list[Reading]](list)
    for own in readings:
        lines[own.run, ", ".join(text for name, text in own.groups.items() if not is_known_later(name))].append(own)
    levels, traces = sorted({level for _, level in lines}), list[Json]()
    is_counted, most = last.is_event or last.kind == "tally", max(20, _POINTS // len(lines))
    for (run, level), alike in sorted(lines.items())[:_LINES]:
        name, dash = f"Run {run}" + f", {level}" * bool(level), levels.index(level)
        seen = _reached(alike) if is_counted else _numbers(alike)
        means, dots = seen.averaged().thinned(most), seen.thinned(most)
        traces.append(line(name, means.times, means.values, run - 1, dash, mode="lines+markers"))
        if len(seen.times) > len({*seen.times.tolist()}):
            traces.append(line(name, dots.times, dots.values, run - 1, mode="markers", opacity=0.35, showlegend=False))
    unit = "number so far" if is_counted else "share of the total" if last.kind == "share" else last.unit
    title = last.measure[:1].upper() + last.measure[1:]
    caption = f"{title}: " + ("how many so far." if is_counted else "the readings, and lines through their means.")
    caption += " Runs differ in colour, which repeats after seven" + (
        f". {listed(map(' is '.join, zip(levels, _DASHES, strict=False)))}." if 1 < len(levels) <= 4 else "."
    )
    caption += f" The first {_LINES} lines of {len(lines):,} are drawn." * (len(lines) > _LINES)
    across = axis(f"Time ({spec.time_unit})", range=[-0.02 * spec.duration, 1.03 * spec.duration])
    up = axis(f"{title} ({unit})" if unit else title)
    return Picture(f"{title} so far", caption, figure(traces, across, up, showlegend=len(lines) <= 8))
