"""An experiment's readings as they arrive."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.measured.fitting import so_far
from curveplan.formats.measured.readings import Reading, Table, is_known_later
from curveplan.model.design import Design
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from curveplan.model.wording import listed
from curveplan.web.figures.base import Json, Picture, axis, figure, grade, graded, line

_POINTS, _LINES, _PICTURES = 4000, 60, 6
_DASHES = ("solid", "dashed", "dotted", "dash-dotted")


class SoFar(NamedTuple):
    """One `key` serves all the pictures. It has each run's name and colour."""

    pictures: list[Picture]
    key: list[tuple[str, str]]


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


def _picture(spec: Spec, readings: list[Reading], shares: dict[int, float]) -> Picture:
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
        drawn = [line(name, means.times, means.values, dash=dash, mode="lines+markers")]
        if len(seen.times) > len({*seen.times.tolist()}):
            drawn.append(line(name, dots.times, dots.values, mode="markers", opacity=0.35))
        traces += graded(drawn, shares[run])
    unit = "number so far" if is_counted else "share of the total" if last.kind == "share" else last.unit
    title = last.measure[:1].upper() + last.measure[1:]
    caption = f"{title}: " + ("how many so far." if is_counted else "the readings, and lines through their means.")
    if 1 < len(levels) <= len(_DASHES):
        caption += f" {listed(map(' is '.join, zip(levels, _DASHES, strict=False)))}."
    caption += f" The first {_LINES} lines of {len(lines):,} are drawn." * (len(lines) > _LINES)
    across = axis(f"Time ({spec.time_unit})", range=[-0.02 * spec.duration, 1.03 * spec.duration])
    up = axis(f"{title} ({unit})" if unit else title)
    return Picture(f"{title} so far", caption, figure(traces, across, up, showlegend=False))


def pictures_so_far(design: Design, table: Table) -> SoFar:
    """Colours go from the run with the lowest average setting to the one with the highest."""
    spec, series = design.spec, defaultdict[object, list[Reading]](list)
    for own in table.readings:
        series[own.series].append(own)
    factor = next(own for own in spec.factors if own.fixed is None)
    settings, runs = Histories.of(spec, design.runs).settings[factor.name], {own.run for own in table.readings}
    order = sorted(runs, key=lambda run: (settings[run - 1].mean(), run))
    shares = {run: k / max(len(order) - 1, 1) for k, run in enumerate(order)}
    key, is_plain = [], not (factor.levels or factor.daily or spec.patterns_on(factor.name))
    for run in (run for run in order if run in sorted(runs)[:_LINES]):
        held = f", {settings[run - 1][0]:.4g} {factor.unit}" if is_plain and not np.ptp(settings[run - 1]) else ""
        key.append((f"Run {run}{held}", grade(shares[run])))
    return SoFar([_picture(spec, own, shares) for own in [*series.values()][:_PICTURES]], key)
