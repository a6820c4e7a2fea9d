"""The measurements as a textbook shows them, before any model: each treatment's mean, with its numbers."""

from dataclasses import dataclass

import numpy as np

from curveplan.inference.observations import Experiment, Fate, Labels, Observations
from curveplan.model.arrays import Flags, Floats

# Logged runs are constant if each wanders less than this share of the range between runs, and have the same setting if
# they are closer than the second.
_WANDER, _SAME = 0.08, 0.015
# Readings within this share of each other's time were taken together.
_TOGETHER = 0.04


@dataclass(frozen=True)
class Treatment:
    """One combination of settings and levels. `n` counts individuals, or a proportion's totals, in its `runs`.

    `mean` is the median for a time to an event, and geometric on the log scale. It is None if fewer than half had the
    event. `sd` is between individuals, and `time` is when a curve was compared.
    """

    settings: dict[str, float]
    levels: dict[str, str]
    time: float | None
    runs: int
    n: int
    mean: float | None
    sd: float | None
    unfinished: int = 0


def held_settings(experiment: Experiment) -> dict[str, Floats] | None:
    """Each run's setting of each factor that has numbers and differs between runs. None if any changes during a run."""
    if any(np.any(experiment.histories.settings[factor.name]) for factor in experiment.spec.factors if factor.daily):
        return None
    found, measured = {}, np.unique(experiment.observations.run)
    for factor in experiment.spec.factors:
        values = experiment.histories.settings.get(factor.name)
        if factor.levels or values is None or not np.ptp(values[measured], axis=0).any():
            continue
        means = values.mean(axis=1)
        if np.median(values[measured].std(axis=1)) > _WANDER * (width := np.ptp(means[measured])):
            return None
        order = np.argsort(means)
        cluster = np.cumsum(np.diff(means[order], prepend=means.min()) > _SAME * width)[np.argsort(order)]
        found[factor.name] = (np.bincount(cluster, means) / np.bincount(cluster))[cluster].round(9)
    return found


def labels_of(experiment: Experiment) -> dict[str, Labels]:
    """Each reading's level of each category and group."""
    seen, settings = experiment.observations, experiment.histories.settings
    categories = {
        factor.name: Labels(factor.levels, settings[factor.name][seen.run, 0].round().astype(int))
        for factor in experiment.spec.factors
        if factor.levels
    }
    return seen.groups | categories


def own_scale(seen: Observations) -> Floats:
    return np.asarray(seen.values if seen.totals is None else seen.values / np.maximum(seen.totals, 1e-300))


def compared(experiment: Experiment) -> tuple[Flags, float | None]:
    """The readings by which to compare the runs, and their time if they share one.

    For curves that is the shared time at which the runs differ most, or else each run's last.
    """
    seen = experiment.observations
    if experiment.options.response_kind == "time" or np.ptp(seen.times) == 0:
        return np.ones(len(seen.run), dtype=bool), None
    runs, run = np.unique(seen.run, return_inverse=True)
    last = np.full(len(runs), -np.inf)
    np.maximum.at(last, run, seen.times)
    values = np.log(seen.values) if experiment.options.scale == "log" else own_scale(seen)
    best, times = (0.0, seen.times == last[run], None), np.unique(seen.times[seen.times > 0.15 * np.median(last)])
    for time in times[:: 1 + len(times) // 60].tolist():
        near = abs(seen.times - time) <= min(_TOGETHER * time, 0.01 * last.max())
        if (counts := np.bincount(run[near], minlength=len(runs))).all():
            spread = float(np.std(np.bincount(run[near], values[near]) / counts))
            best = max(best, (spread, near, time), key=lambda own: own[0])
    return best[1], best[2]


def median_time(seen: Observations) -> float | None:
    """Kaplan and Meier's, among those that could still get there."""
    is_open = np.zeros(len(seen.run), dtype=bool) if seen.unfinished is None else seen.unfinished.astype(bool)
    kept = ~is_open | (True if seen.fate is None else seen.fate < Fate.DIED)
    times, is_open = event_moments(seen)[kept], is_open[kept]
    order = np.lexsort((is_open, times))
    waiting = np.cumprod(1 - ~is_open[order] / np.arange(len(order), 0, -1))
    reached, passed = (times[order][waiting < 0.5 + margin] for margin in (1e-9, -1e-9))
    return float(reached[0] + (passed if len(passed) else reached)[0]) / 2 if len(reached) else None


def event_moments(seen: Observations) -> Floats:
    """Half way between two checks, or when an individual was last seen waiting."""
    middles = seen.values if seen.since is None else (seen.since + seen.values) / 2
    return np.asarray(middles if seen.unfinished is None else np.where(seen.unfinished, seen.values, middles))


def average(experiment: Experiment, seen: Observations) -> float | None:
    """As `Treatment.mean`, for some of the experiment's readings."""
    if experiment.options.response_kind == "time":
        return median_time(seen)
    if seen.totals is not None:
        return float(seen.values.sum() / max(seen.totals.sum(), 1e-300))
    return float(np.exp(np.log(seen.values).mean()) if experiment.options.scale == "log" else seen.values.mean())


def split(seen: Observations, *keys: Floats) -> list[tuple[list[float], Observations]]:
    """The readings for each combination of the keys, which have an entry for each reading, in the keys' order."""
    distinct, which = np.unique(np.column_stack([*keys, 0 * seen.run]), axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(which.ravel()[order])) + 1)
    return [(key[:-1], seen.picked(part)) for key, part in zip(distinct.tolist(), parts, strict=True)]


def treatments_of(experiment: Experiment) -> list[Treatment]:
    """Empty unless each run was held at one setting."""
    if (held := held_settings(experiment)) is None:
        return []
    (used, _), labels = compared(experiment), labels_of(experiment)
    seen, found = experiment.observations.picked(used), []
    is_curve = experiment.options.response_kind != "time" and np.ptp(experiment.observations.times) > 0
    keys = [*(values[seen.run] for values in held.values()), *(own.codes[used] for own in labels.values())]
    for key, own in split(seen, *keys):
        done = own.values if own.unfinished is None else event_moments(own)[~own.unfinished.astype(bool)]
        codes = zip(labels.items(), key[len(held) :], strict=True)
        treatment = Treatment(
            settings=dict(zip(held, key, strict=False)),
            levels={name: column.names[round(code)] for (name, column), code in codes},
            time=float(np.median(own.times)) if is_curve else None,
            runs=len(np.unique(own.run)),
            n=len(own.run) if own.totals is None else round(float(own.totals.sum())),
            mean=average(experiment, own),
            sd=float(done.std(ddof=1)) if len(done) > 1 and own.totals is None else None,
            unfinished=len(own.run) - len(done),
        )
        found.append(treatment)
    return found
