"""What daily cycles did, beside what the rates at constant settings predict for them."""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.words.bounds import widest_of
from curveplan.analysis.words.phrases import (
    change_text,
    p_text,
    response_at,
    setting_text,
    signed_range,
    size_text,
    with_unit,
)
from curveplan.analysis.words.questions import held_histories, quotable_times, strongest
from curveplan.analysis.words.treatments import average, compared
from curveplan.inference.checks import is_clear
from curveplan.inference.observations import Experiment
from curveplan.inference.prediction import change, predict
from curveplan.inference.rates import Interval
from curveplan.inference.result import Result
from curveplan.model.arrays import Flags, Floats
from curveplan.model.design import nullable
from curveplan.model.exposure import Histories
from curveplan.model.spec import Factor


@dataclass(frozen=True)
class CycledRun:
    """One run, counted from 1, with its `mean` setting and `swing`, and what was `seen` at `time`.

    `summed` is the prediction from the rate at each setting that it passed through, and `steady` that for a run held
    at its mean.
    """

    run: int
    mean: float
    swing: float
    time: float | None
    seen: float | None
    summed: Interval | None
    steady: float | None


def cycle_of(result: Result) -> Factor | None:
    """The first factor that is the size of a daily cycle, and that differed between the runs."""
    sines = (f for f in result.spec.varied if f.daily and f.daily.shape == "sine" and np.ptp(result.tried[f.name]))
    return next(sines, None)


def _as_plain(result: Result, histories: Histories, cycle: Factor, *, is_steady: bool = False) -> Histories:
    """With the cycle moved into its factor's own curve, where nothing but the rate sees it, or else left out."""
    assert cycle.daily is not None
    spec, on, none = result.spec, cycle.daily.on, np.zeros((histories.runs, 1))
    others = {f.name: none for f in spec.patterns_on(on) if f != cycle}
    own = Histories(histories.settings | others, histories.span).summed(spec, on)
    return Histories(histories.settings | {cycle.name: none} | ({} if is_steady else {on: own}), histories.span)


def _telling_readings(result: Result, experiment: Experiment, cycle: Factor) -> Flags:
    """Those at the time, of all that the runs share, at which summing the rate makes the most difference."""
    seen, runs = experiment.observations, np.unique(experiment.observations.run)
    shared = [
        time for time in quotable_times(result) if len(np.unique(seen.run[np.isclose(seen.times, time)])) == len(runs)
    ]
    if result.is_single or not shared:
        return compared(experiment)[0]
    summed, steady = (
        predict(
            result, _as_plain(result, experiment.histories.picked(runs), cycle, is_steady=flag), np.array(shared)
        ).mean
        for flag in (False, True)
    )
    best = int(np.sqrt(np.nan_to_num(abs(summed - steady))).sum(axis=0).argmax())
    return np.asarray(np.isclose(seen.times, shared[best]))


def cycled_runs(result: Result, experiment: Experiment) -> list[CycledRun]:
    """Empty without a cycle. With groups, a run is compared as a whole with the average group."""
    if (cycle := cycle_of(result)) is None or cycle.daily is None:
        return []
    seen, used, found = experiment.observations, _telling_readings(result, experiment, cycle), []
    for n in np.unique(seen.run[used]).tolist():
        own, history = seen.picked(used & (seen.run == n)), experiment.histories.picked(np.array([n]))
        time = None if result.is_single else float(np.median(own.times))
        summed, steady = (
            predict(result, _as_plain(result, history, cycle, is_steady=flag), np.array([time or 0]))
            for flag in (False, True)
        )
        ends = [float(values[0, 0]) for values in (summed.mean, summed.lower, summed.upper)]
        mean, swing = (float(history.settings[name].mean()) for name in (cycle.daily.on, cycle.name))
        predicted = Interval(*ends) if np.isfinite(ends).all() else None, nullable(steady.mean)[0][0]
        found.append(CycledRun(n + 1, mean, swing, time, average(experiment, own), *predicted))
    return sorted(found, key=lambda own: (round(own.mean, 1), own.swing))


def _in_all(result: Result, cycle: Factor, swing: float, size: str) -> list[str]:
    """Against no cycle, about the lowest and the highest mean, where that is clear. A rate may bend either way."""
    assert cycle.daily is not None
    on, parts = result.spec.factor(cycle.daily.on), list[str]()
    means = result.halves[on.name].mean(axis=1)
    for mean in sorted({means.min(), means.max()}):
        found = change(result, held_histories(result, {on.name: mean, cycle.name: [0, swing]}), quotable_times(result))
        k = strongest(found)
        if (found.lower[k] - found.is_ratio) * (found.upper[k] - found.is_ratio) > 0:
            parts.append(f"about {setting_text(result, on, mean)} {'it ' * bool(parts)}{change_text(result, found, k)}")
    return [f"In all, {size} {', and '.join(parts)}."] * bool(parts)


def cycle_sentences(result: Result, term: int) -> list[str]:
    """Whether a cycle does more than the summed rate predicts, and what it does in all."""
    cycle, times = result.spec.factor(result.spec.terms[term].factors[0]), quotable_times(result)
    swing = float(f"{abs(result.halves[cycle.name].mean(axis=1)).max():.2g}")
    pair, size = held_histories(result, {cycle.name: [0, swing]}), f"a swing of {with_unit(f'±{swing:g}', cycle.unit)}"
    plain = _as_plain(result, pair, cycle)
    both = Histories({name: _stacked(plain.settings[name][1], values[1]) for name, values in pair.settings.items()})
    overall, beyond = _in_all(result, cycle, swing, size), result.p_value(term, "beyond")
    if is_clear(beyond):
        extra = change(result, both, times)
        text = change_text(result, extra, strongest(extra))
        opening = f"{cycle.name} does more than the rates at constant settings add up to ({p_text(beyond)})"
        return [f"{opening}{f': beyond them, {size} {text}' if text else ''}.", *overall]
    if beyond is None or (bound := widest_of(result, {size: both})) is None:
        return [f"These runs cannot tell whether {cycle.name} does more than constant settings predict.", *overall]
    what, found, k = response_at(result, bound.found.times[bound.k]), bound.found, bound.k
    if bound.is_small and not result.checks.misses:
        most = size_text(result, found, bound.reach)
        opening = f"{cycle.name} does what the rates at constant settings add up to ({p_text(beyond)})"
        return [f"{opening}: beyond them, {size} changes {what} by at most {most}.", *overall]
    opening = f"These runs cannot tell whether {cycle.name} does more than constant settings predict ({p_text(beyond)})"
    return [f"{opening}: beyond them, {size} could change {what} by {signed_range(result, found, k)}.", *overall]


def _stacked(first: Floats, second: Floats) -> Floats:
    return np.array(np.broadcast_arrays(first, second))
