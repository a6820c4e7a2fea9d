"""A rehearsal's power, and its example of simulated measurements."""

from typing import Literal

import numpy as np

from curveplan.analysis.planning.expectations import Settled
from curveplan.analysis.planning.prospects import Prospects
from curveplan.analysis.planning.sizes import WANTED
from curveplan.inference.observations import Observations
from curveplan.model.spec import Spec
from curveplan.web.figures.base import Json, axis, band, figure, line, rule

_MOST_RUNS, _MOST_POINTS = 24, 60
# A count from fewer fits is too rough to be worth a dot.
_FEWEST_FITS = 8


def power_figure(found: Prospects, along: Literal["runs", "animals"]) -> Json | None:
    """The fitted power with its band, and the plain counts. None if only one size was tried."""
    curve, held = (found.by_runs, "animals") if along == "runs" else (found.by_animals, "runs")
    if len(curve) < 2:
        return None
    x, power, lower, upper = np.array([[getattr(p, along), p.power, p.lower, p.upper] for p in curve]).T
    traces = [*band(x, 50 * (upper + lower), 50 * (upper - lower))[:2], line("Fitted", x, 100 * power)]
    counts = [p for p in found.tried if getattr(p, held) == getattr(found.own, held) and (p.fits or 0) >= _FEWEST_FITS]
    counted = line("Counted", [getattr(p, along) for p in counts], [100 * p.power for p in counts], 1, mode="markers")
    across = axis(along.capitalize())
    if along == "animals":
        across |= {"type": "log", "tickvals": [digit * 10**power for power in range(6) for digit in (1, 2, 5)]}
    return figure(
        [*traces, counted],
        across,
        axis("Chance of showing it (%)", range=[0, 104]),
        showlegend=True,
        shapes=[rule("y", 100 * WANTED)],
    )


def example_figure(spec: Spec, expected: Settled, seen: Observations) -> Json:
    """Each run's average at each time, or its individuals."""
    label = f"{seen.name} ({seen.unit})" if seen.unit else seen.name
    if expected.outcome != "curve":
        values = seen.values if seen.totals is None else 100 * seen.values / seen.totals
        shown = np.arange(len(values)) % expected.readings < _MOST_POINTS / expected.vials_in_a_run(spec)
        dots = line("Simulated", seen.run[shown] + 1, values[shown], mode="markers", opacity=0.6)
        return figure([dots], axis("Run"), axis(label + " (%)" * (seen.totals is not None)), showlegend=False)
    lines = []
    for n in np.unique(seen.run)[:_MOST_RUNS]:
        times, moment = np.unique(seen.times[seen.run == n], return_inverse=True)
        means = np.bincount(moment, seen.values[seen.run == n]) / np.bincount(moment)
        every = -(-len(times) // _MOST_POINTS)
        lines.append(line(f"Run {n + 1}", times[::every], means[::every], int(n), mode="lines+markers"))
    return figure(lines, axis(f"Time ({spec.time_unit})"), axis(label), showlegend=False)
