"""Daily patterns: a factor that is the height of a cycle or a pulse, which is added to another factor.

A run always holds each factor's own curve. What the incubator does, and the organism feels, is their *sum*.
"""

from math import ceil

import numpy as np

from curveplan.model import bases
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run
from curveplan.model.spec import Daily, Factor, Spec

# Points a day on a cycle. Between them a straight line is within 0.03% of the swing.
_POINTS = 144
# Hours. Rounding error must not put a time on the wrong side of a pulse's edge.
_NUDGE = 1e-9


def shape_at(daily: Daily, hours: Floats) -> Floats:
    """The pattern at a height of 1, so many hours into a run."""
    if daily.hours is None:
        return np.asarray(np.cos(2 * np.pi * (hours - daily.at) / 24))
    return np.asarray((hours - daily.at + _NUDGE) % 24 < daily.hours, dtype=float)


def shape_between(daily: Daily, hours: Floats) -> Floats:
    """The pattern's average between each of the increasing `hours` and the next: shape (len(hours) - 1,)."""
    days, since = np.divmod(hours - daily.at, 24)
    if daily.hours is None:
        totals = np.sin(2 * np.pi * since / 24) * 24 / (2 * np.pi)
    else:
        totals = days * daily.hours + np.minimum(since, daily.hours)
    return np.asarray(np.diff(totals) / np.diff(hours)).round(9)


def pulses(spec: Spec, daily: Daily, end: float | None = None) -> Floats:
    """When each pulse starts and stops, within 0 to `end`, in the spec's unit: shape (pulses, 2). None for a cycle."""
    end = end or spec.duration
    starts = daily.at + 24 * np.arange(-1, ceil(end * spec.hours_per_unit / 24) + 1)
    edges = np.clip(np.column_stack([starts, starts + (daily.hours or 0)]) / spec.hours_per_unit, 0, end)
    return np.asarray(edges[edges[:, 1] - edges[:, 0] > bases.SAME_TIME * end])


def extremes(factor: Factor) -> tuple[float, float]:
    """The least and most that a pattern with this factor as its height can add."""
    if factor.daily and factor.daily.hours is None:
        return -max(-factor.low, factor.high), max(-factor.low, factor.high)
    return min(factor.low, 0), max(factor.high, 0)


def as_summed(spec: Spec, factor: Factor) -> Factor:
    """The factor as the incubator has it. With patterns on it, it changes during a run, over the range of the sum."""
    if not (patterns := spec.patterns_on(factor.name)):
        return factor
    least, most = np.sum([extremes(each) for each in patterns], axis=0).tolist()
    is_stepped = all(each.basis.order == 1 for each in [factor, *patterns]) and not has_cycle(spec, factor.name)
    basis = factor.basis.replace(degree=0 if is_stepped else 1, breakpoints=max(factor.basis.breakpoint_count, 3))
    plain = factor.without("fixed", *factor.limits)
    return plain.replace(low=factor.low + least, high=factor.high + most, basis=basis)


def has_cycle(spec: Spec, name: str) -> bool:
    return any(each.daily and each.daily.hours is None for each in spec.patterns_on(name))


def set_factors(spec: Spec) -> list[Factor]:
    """What the lab has to set: every factor but the patterns' heights, as the incubator has it."""
    return [as_summed(spec, factor) for factor in spec.factors if not factor.daily]


def is_shared(spec: Spec, name: str) -> bool:
    """Whether every run has the same of this factor, as with a light cycle."""
    return all(factor.fixed is not None for factor in [spec.factor(name), *spec.patterns_on(name)])


def changing_factors(spec: Spec) -> list[Factor]:
    """The set factors whose curves tell one run from another."""
    return [factor for factor in set_factors(spec) if not factor.is_constant and not is_shared(spec, factor.name)]


def held_factors(spec: Spec) -> list[Factor]:
    """Those that are one number or level for a run, such as a diet, or a cycle's mean and swing."""
    constant = [factor for factor in spec.factors if factor.is_constant]
    return [f for f in constant if f.fixed is None or not (f.daily or spec.patterns_on(f.name))]


def summed_at(spec: Spec, run: Run, name: str, times: Floats) -> Floats:
    """The sum's exact values at `times`."""
    total = run[name](times)
    for factor in spec.patterns_on(name):
        if factor.daily:
            total = total + run[factor.name](times) * shape_at(factor.daily, times * spec.hours_per_unit)
    return total


def summed(spec: Spec, run: Run, name: str, points: int = _POINTS) -> Curve:
    """The sum as steps, or else as straight lines in which a jump repeats its time, with `points` a day on a bend."""
    return _combined(spec, run, name, run[name], 1, points)


def repeated_day(spec: Spec, run: Run, name: str) -> Curve | None:
    """The sum through the first day, if the run has two days or more, and every day has the same pattern."""
    day, patterns = 24 / spec.hours_per_unit, [run[factor.name] for factor in spec.patterns_on(name)]
    is_alike = not any(np.ptp(curve.coefficients) for curve in [run[name], *patterns])
    if spec.duration < 2 * day or not is_alike or not any(curve.coefficients[0] for curve in patterns):
        return None
    return summed(spec, {key: Curve.constant(curve.coefficients[0], day) for key, curve in run.items()}, name)


def as_happened(spec: Spec, run: Run, name: str, total: Curve) -> Run:
    """The run whose sum is this log or history. A shock that never got halfway, within 12 h, counts as not given."""
    real, (times, values) = dict(run), total.outline()
    for factor in spec.patterns_on(name):
        if not (factor.daily and factor.daily.hours) or factor.fixed is not None or run[factor.name].degree:
            continue
        planned, windows = run[factor.name], pulses(spec, factor.daily)
        excess = values - summed_at(spec, real | {factor.name: Curve.constant(0, spec.duration)}, name, times)
        middles = windows.mean(axis=1)
        days = np.r_[0, (windows[1:, 0] + windows[:-1, 1]) / 2, spec.duration]
        cuts = np.array(np.searchsorted(times, days))
        is_missed = np.array(
            [
                height != 0 and (np.r_[excess[a:b], np.interp(middle, times, excess)] / height).max() < 0.5
                for height, middle, a, b in zip(planned(middles), middles, cuts, cuts[1:], strict=False)
            ]
        )
        if is_missed.any():
            edges = np.union1d(planned.times.round(9), days.round(9))
            inside = (edges[1:] + edges[:-1]) / 2
            real[factor.name] = Curve(0, edges, planned(inside) * ~is_missed[np.searchsorted(days, inside) - 1])
    return real | {name: without_patterns(spec, real, name, total)}


def without_patterns(spec: Spec, run: Run, name: str, total: Curve) -> Curve:
    """The factor's own curve, for a sum that was logged: adding the run's patterns gives the log again."""
    return _combined(spec, run, name, total, -1, _POINTS)


def _combined(spec: Spec, run: Run, name: str, own: Curve, sign: int, points: int) -> Curve:
    patterns = [(run[f.name], f.daily) for f in spec.patterns_on(name) if f.daily and run[f.name].coefficients.any()]
    if not patterns:
        return own
    end, hours = own.duration, spec.hours_per_unit
    degree = max(own.degree, *(2 if daily.hours is None else height.degree for height, daily in patterns))
    cuts = [own.times, *(np.r_[height.times, pulses(spec, daily, end).ravel()] for height, daily in patterns)]
    if degree > 1:  # every day alike, with a point on the first pattern's peak
        first = patterns[0][1].at % (24 / points)
        cuts.append((first + np.arange(ceil(end * hours / 24 * points)) * 24 / points) / hours)
    edges = np.unique(np.concatenate(cuts).clip(0, end))
    edges = edges[np.r_[True, np.diff(edges) > 10 * bases.SAME_TIME * end]]
    edges[-1] = end
    ends, middles = np.repeat(edges, 2)[1:-1], np.repeat((edges[1:] + edges[:-1]) / 2, 2)

    def at_ends(curve: Curve) -> Floats:
        """Just inside each piece, on whichever side of a jump that is."""
        if curve.degree != 1:
            return curve(ends if curve.degree else middles)
        return np.asarray(2 * curve((ends + middles) / 2) - curve(middles))

    values = at_ends(own)
    for height, daily in patterns:
        values = values + sign * at_ends(height) * shape_at(daily, (ends if daily.hours is None else middles) * hours)
    values = values.round(11 - int(np.log10(max(abs(values).max(), 1e-12)))) + 0.0
    if degree == 0:
        changes = np.flatnonzero(np.diff(values[::2], prepend=np.inf))
        return Curve(0, np.append(edges[changes], end), values[::2][changes])
    is_new = np.r_[True, (np.diff(ends) > 0) | (abs(np.diff(values)) > 1e-9 * abs(values).max())]
    return Curve(1, ends[is_new], values[is_new])
