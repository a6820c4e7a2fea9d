"""Curves as few straight pieces. A polyline is a Curve of degree 1, in which a jump repeats its time."""

from itertools import pairwise

import numpy as np

from curveplan.formats.allowance import check_time
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve


def merged(times: Floats, values: Floats) -> Curve:
    """Without repeated points, or points on the line between their neighbours."""
    dust = 1e-11 * max(np.ptp(values), abs(values).max())
    fresh = np.r_[True, (np.diff(times) > 0) | (abs(np.diff(values)) > dust)]
    times, values = times[fresh], values[fresh]
    share = (times[1:-1] - times[:-2]) / np.maximum(times[2:] - times[:-2], 1e-300)
    bends = abs(values[:-2] + share * (values[2:] - values[:-2]) - values[1:-1]) > dust
    needed = np.r_[True, bends, True]
    return Curve(1, times[needed], values[needed])


def _samples(curve: Curve, error: float) -> Floats:
    """Times so close that the chords between them stay within `error` of a smooth curve."""
    starts, widths = curve.times[:-1], np.diff(curve.times)
    bend = np.maximum(abs(curve(starts + 1e-9 * widths, 2)), abs(curve(starts + (1 - 1e-9) * widths, 2)))
    counts = np.ceil(widths * np.sqrt(bend / (8 * error))).astype(int) + 1
    parts = (start + width * np.arange(n) / n for start, width, n in zip(starts, widths, counts, strict=True))
    return np.concatenate([*parts, [curve.duration]])


def straightened(curve: Curve, tolerance: float) -> Curve:
    """Steps and ramps exactly. A smooth curve becomes chords within `tolerance`, each as long as it can be.

    A chord is never steeper than the curve, and never leaves its range, so those limits still hold.
    """
    if curve.degree < 2:
        return merged(*curve.outline())
    times = _samples(curve, tolerance / 20)
    values = curve(times)
    corners = _corners(times, values, tolerance)
    return merged(times[corners], values[corners])


def thinned(line: Curve, tolerance: float, anchors: Floats) -> Curve:
    """A finely sampled polyline as chords within `tolerance`. It keeps its jumps, and its points at the `anchors`."""
    times, values = line.times, line.coefficients
    jumps, kept = np.flatnonzero(np.diff(times) == 0), np.searchsorted(times, anchors - 1e-9 * line.duration)
    corners = [0]
    for first, last in pairwise(np.unique(np.r_[0, jumps, jumps + 1, kept, len(times) - 1].clip(0, len(times) - 1))):
        part = slice(first, last + 1)
        inner = _corners(times[part], values[part], tolerance)[1:] if last > first + 1 else [1]
        corners += [first + k for k in inner]
    return merged(times[corners], values[corners])


def _corners(times: Floats, values: Floats, tolerance: float) -> list[int]:
    """The points between which chords stay within `tolerance` of all the others. Times increase."""
    corners = [0]
    while (at := corners[-1]) < len(times) - 1:
        check_time()
        for reach in (64, 4000):  # most chords end within the first
            ahead = slice(at + 1, at + reach)
            run, rise = times[ahead] - times[at], values[ahead] - values[at]
            low = np.maximum.accumulate((rise - 0.95 * tolerance) / run)
            high = np.minimum.accumulate((rise + 0.95 * tolerance) / run)
            if low[-1] > high[-1]:
                break
        corners.append(at + 1 + int(np.flatnonzero((low <= rise / run) & (rise / run <= high))[-1]))
    return corners


def repeated(day: Curve, duration: float) -> Curve:
    """Steps or a polyline, over and over until `duration`."""
    starts = day.duration * np.arange(np.ceil(duration / day.duration - 1e-9))
    own = day.times if day.degree else day.times[:-1]
    times, values = np.maximum.accumulate((starts[:, None] + own).ravel()), np.tile(day.coefficients, len(starts))
    inside = times < duration * (1 - 1e-12)
    if day.degree == 0:
        return Curve(0, np.append(times[inside], duration), values[inside])
    last = np.interp(duration - starts[-1] - 1e-12 * duration, own, day.coefficients)
    return merged(np.append(times[inside], duration), np.append(values[inside], last))


def staircase(line: Curve, tolerance: float, shortest: float = 0) -> Curve:
    """Steps within `tolerance` of a polyline, each at its stretch's average. No ramp is cut finer than `shortest`."""
    times, values = [0.0], []
    for k in np.flatnonzero(np.diff(line.times) > 0):
        low, high = line.coefficients[k : k + 2]
        count = max(1, int(np.ceil(abs(high - low) / (2 * tolerance))))
        if shortest:
            count = max(1, min(count, int((line.times[k + 1] - line.times[k]) / shortest)))
        times += np.linspace(line.times[k], line.times[k + 1], count + 1)[1:].tolist()
        values += (low + (high - low) * (np.arange(count) + 0.5) / count).tolist()
    return Curve(0, np.array(times), np.array(values))


def lengthened(steps: Curve, shortest: float) -> Curve:
    """Steps that last at least `shortest`, if the whole does: shorter ones are joined, at their average."""
    times, edges = steps.times.tolist(), [0]
    for k, time in enumerate(times):
        if time - times[edges[-1]] >= shortest and times[-1] - time >= shortest:
            edges.append(k)
    if len(edges) == len(times) - 1:
        return steps
    kept = steps.times[[*edges, -1]]
    return Curve(0, kept, np.add.reduceat(steps.coefficients * np.diff(steps.times), edges) / np.diff(kept))


def largest_gap(curve: Curve, other: Curve, jump_time: float) -> float:
    """The most that `other` differs from `curve`, apart from within `jump_time` of one of the curve's steps."""
    edges = np.union1d(curve.times, other.times)
    times = (edges[:-1, None] + np.diff(edges)[:, None] * np.linspace(1e-6, 1 - 1e-6, 17)).ravel()
    if len(jumps := curve.times[1:][np.diff(curve.times) == 0] if curve.degree else curve.times[1:-1]):
        after = np.searchsorted(jumps, times)
        nearest = np.minimum(abs(times - jumps[after - 1]), abs(times - jumps[after % len(jumps)]))
        times = times[nearest > jump_time + 1e-8 * curve.duration]
    return float(abs(curve(times) - other(times)).max(initial=0))
