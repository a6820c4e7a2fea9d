"""What the incubators really did, against the plan."""

from dataclasses import dataclass, field

import numpy as np

from curveplan.analysis.quality.alternatives import efficiency
from curveplan.analysis.readings import Readings
from curveplan.model import daily
from curveplan.model.arrays import Floats
from curveplan.model.curves import Curve, Run
from curveplan.model.design import Design

# Readings by run, counted from 0, and factor name.
Logs = dict[tuple[int, str], Readings]
_MOST_READINGS = 200_000


@dataclass(frozen=True)
class Tracking:
    """How one log differs from its plan, in the factor's unit. `coverage` is the share of the run that it covers."""

    run: int
    factor: str
    coverage: float
    bias: float
    typical: float
    worst: float
    shown: Readings


@dataclass(frozen=True)
class Achieved:
    """`matrix` is Z for the logged curves. `efficiency` is against the plan, and None if they are singular.

    `runs` has every run's curves as logged, with the plan wherever there is no log. Daily patterns are taken out.
    """

    tracking: list[Tracking]
    matrix: Floats
    efficiency: float | None
    runs: list[Run] = field(default_factory=list)


def as_run(plan: Curve, log: Readings) -> tuple[Curve, float]:
    """The log joined by straight lines, with the plan wherever the log has a long gap, and the share logged."""
    duration = plan.duration
    edges = np.concatenate([[0.0], log.times, [duration]])
    is_gap = np.diff(edges) > min(max(5 * log.interval, 0.01 * duration), 0.25 * duration)
    plan_times, plan_values = plan.outline()
    times, values = [log.times], [log.values]
    for start, end in zip(edges[:-1][is_gap], edges[1:][is_gap], strict=True):
        inner = (plan_times > start + 1e-8 * duration) & (plan_times < end - 1e-8 * duration)
        ends = np.array([start, end]) + 1e-9 * duration * np.array([1, -1])
        times += [ends, plan_times[inner]]
        values += [plan(ends), plan_values[inner]]
    order = np.argsort(np.concatenate(times), kind="stable")
    t, v = np.concatenate(times)[order], np.concatenate(values)[order]
    inside = (t > 0) & (t < duration)
    curve = Curve(1, np.concatenate([[0.0], t[inside], [duration]]), np.concatenate([v[:1], v[inside], v[-1:]]))
    return curve, 1 - float(np.diff(edges)[is_gap].sum()) / duration


def _pooled(log: Readings) -> Readings:
    """A log with more readings than any fit can tell apart, as the means of a few neighbours at a time."""
    if len(log.times) <= _MOST_READINGS:
        return log
    slots = ((log.times - log.times[0]) / np.ptp(log.times) * _MOST_READINGS / 2).astype(int)
    firsts = np.flatnonzero(np.diff(slots, prepend=-1))
    counts = np.diff(firsts, append=len(slots))
    return Readings(np.add.reduceat(log.times, firsts) / counts, np.add.reduceat(log.values, firsts) / counts)


def compare_logs(design: Design, logs: Logs) -> Achieved:
    """Runs and factors without a log are taken to have followed the plan."""
    runs, tracking = [dict(run) for run in design.runs], []
    for (n, name), readings in sorted(logs.items()):
        log, plan = readings.averaged(), design.summed(n, name)
        logged, coverage = as_run(plan, _pooled(log))
        runs[n] = daily.as_happened(design.spec, runs[n], name, logged)
        errors = log.values - plan(log.times)
        summary = float(errors.mean()), float(np.sqrt((errors**2).mean())), float(abs(errors).max())
        tracking.append(Tracking(n + 1, name, coverage, *summary, log.thinned(400)))
    z = design.matrix.copy()
    for n in {n for n, _ in logs}:
        z[n] = design.model.row_of(runs[n])
    return Achieved(tracking, z, efficiency(design.value, design.model.value(z)), runs)
