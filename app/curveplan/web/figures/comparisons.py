"""Groups against each other, and cycles against what constant settings predict."""

import numpy as np

from curveplan.analysis.words.conclusion import Conclusion
from curveplan.analysis.words.cycles import cycle_of
from curveplan.analysis.words.phrases import response_at, response_label, time_text
from curveplan.analysis.words.process import process_of
from curveplan.web.figures.base import Picture, axis, between, dots, figure, rule, short, text

# Pixels for each row of a ranked plot, and the most rows that are named.
_ROW, _NAMED = 18, 60


def ranked_picture(conclusion: Conclusion, factor: str) -> Picture | None:
    """The levels' differences in their first measure, from the lowest to the highest."""
    result, found = conclusion.result, [own for own in conclusion.differences if own.factor == factor]
    if not found:
        return None
    found = sorted((own for own in found if own.measure == found[0].measure), key=lambda own: own.change.value)
    if len(found) < 3:  # the sentence says as much
        return None
    first, places = found[0], np.arange(len(found))
    value, lower, upper = np.array([[own.change.value, own.change.lower, own.change.upper] for own in found]).T
    names = [text(own.level[:30] + (f" against {own.against[:30]}" if own.against else "")) for own in found]
    bars = {"array": short(upper - value, 3), "arrayminus": short(value - lower, 3), "thickness": 1.5, "width": 0}
    trace = dots("Difference", value, places, size=7) | {"error_x": bars, "text": names}
    what = f"the pace of {process_of(result).noun}" if first.measure == "pace" else response_at(result, first.time or 0)
    across = axis(f"Difference{'' if first.against else ' from the average'} ({first.unit})".removesuffix(" ()"))
    every = -(-len(found) // _NAMED)
    up = axis(factor, tickvals=places[::every].tolist(), ticktext=names[::every], range=[-0.7, len(found) - 0.3])
    tall = {"height": 60 + _ROW * len(names[::every])} if len(found) > 14 else {}
    drawn = figure([trace], across | {"rangemode": "tozero"}, up | {"zeroline": False}, shapes=[rule("x", 0)], **tall)
    together = ", widened so that all hold together" * (len(found) > 1)
    caption = f"Differences in {what}, with 95% intervals{together}. One that does not cross the dotted line is clear."
    return Picture(f"Differences by {factor}", caption, drawn)


def cycles_picture(conclusion: Conclusion) -> Picture | None:
    """Runs stand in the order of their mean setting, and then of their swing."""
    result, found, cycle = conclusion.result, conclusion.cycles, cycle_of(conclusion.result)
    if cycle is None or cycle.daily is None or not any(own.summed for own in found):
        return None
    places, on = np.arange(len(found)), result.spec.factor(cycle.daily.on)
    ends = [[own.summed.value, own.summed.lower, own.summed.upper] if own.summed else [np.nan] * 3 for own in found]
    value, lower, upper = np.array(ends).T
    seen, steady = np.array([[own.seen, own.steady] for own in found], dtype=float).T
    traces = [
        between(places, value, lower, upper, name="Summed rate", joined=False)[0] | {"showlegend": True},
        dots("Held at the mean", places - 0.2, steady, 2, symbol="diamond-open"),
        dots("Seen", places + 0.2, seen, 1, size=8) | {"text": [f"Run {own.run}" for own in found]},
    ]
    every, times = -(-len(found) // 16), {own.time for own in found} - {None}
    marks = [f"{own.mean:.3g}<br>±{abs(own.swing):.2g}" for own in found]
    across = axis(
        f"Each run's mean {on.label} and {cycle.name}", tickvals=places[::every].tolist(), ticktext=marks[::every]
    )
    at = f" at {time_text(result, found[0].time or 0)}" if len(times) == 1 else " at its last reading" * bool(times)
    caption = (
        "What each run showed, beside the prediction from summing the rate at each setting that it passed through "
        "(95% bars), and that for a run held at its mean."
    )
    drawn = figure(traces, across | {"zeroline": False, "showgrid": False}, axis(response_label(result) + at))
    return Picture("Cycles against constant settings", caption, drawn)
