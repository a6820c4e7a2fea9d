"""Questions that people put to a result: a stretch of time, the time to a size, and the age of an individual."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from curveplan.analysis.words.phrases import setting_text, time_text
from curveplan.inference.links import to_linear
from curveplan.inference.prediction import Change, Prediction, change, predict_moments
from curveplan.inference.rates import Interval, degree_days
from curveplan.inference.result import Result
from curveplan.model.arrays import Floats, Integers
from curveplan.model.curves import Curve, Run
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.spec import Name, NotNegative, Number, Strict
from curveplan.model.tried import FAR


class Stretch(Strict):
    """The `factor` is `by` higher from `start` to `end`, in the spec's time unit, than in the usual run."""

    factor: Name
    by: Number
    start: NotNegative
    end: NotNegative


def usual_run(result: Result) -> Run:
    return {name: Curve.constant(value, result.spec.duration) for name, value in usual_settings(result).items()}


def histories_of(result: Result, runs: list[Run], span: float = 1.0) -> Histories:
    """A category that the runs leave out is at its average level."""
    given = [factor for factor in result.spec.factors if not factor.levels or factor.name in runs[0]]
    return Histories.of(result.spec.replace(factors=given), runs, span)


def usual_settings(result: Result) -> dict[str, float]:
    """Every number at the runs' average, and daily patterns as low as they went.

    Categories are left out, for their average level. A fit by 1.1.0 knows none, and has them at their first.
    """
    patterns = (factor.name for factor in result.spec.varied if factor.daily)
    usual = {name: value for name, value in result.usual.items() if name not in result.measured.levels}
    return usual | {name: float(np.clip(0, *result.tried[name])) for name in patterns}


def held_histories(result: Result, settings: Mapping[str, ArrayLike]) -> Histories:
    """Constant runs with these settings, or numbers of levels, and all else as usual. Arrays give several runs."""
    given = usual_settings(result) | dict(settings)
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(values, dtype=float)) for values in given.values()))
    return Histories({name: column[:, None].copy() for name, column in zip(given, columns, strict=True)})


def series_of(result: Result) -> Integers:
    """Numbers the cells so that those which follow each other in time share a number."""
    return result.measured.run if result.measured.series is None else result.measured.series


def stepped(result: Result, factor: str, edges: list[float], offsets: list[float]) -> Run:
    """The usual run, with this factor moved by each offset between successive `edges`."""
    times = np.array([0.0, *edges, result.spec.duration])
    kept = np.diff(times) > 0
    values = usual_settings(result)[factor] + np.array([0.0, *offsets, 0.0])
    return usual_run(result) | {factor: Curve(0, np.append(0.0, times[1:][kept]), values[kept])}


def round_step(size: float) -> float:
    """The nearest of 1, 2, 3 and 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(size or 1.0))
    return float(f"{power * min((1, 2, 3, 5, 10), key=lambda digit: abs(digit - (size or 1.0) / power)):.1g}")


def quotable_times(result: Result) -> Floats:
    """When people measured, or an even grid if that was at many different times."""
    times = np.unique(result.measured.times.round(9))
    return times[times >= 0] if len(times) <= 30 and not result.is_single else result.t


def strongest(found: Change) -> int:
    """The last time at which the change is clear and near its largest, or else the last that has an answer."""
    value, lower, upper = (np.log(v) if found.is_ratio else v for v in (found.value, found.lower, found.upper))
    sizes = np.where(lower * upper > 0, abs(value), 0)
    return int(np.flatnonzero(np.isfinite(value) & (sizes >= 0.8 * sizes.max())).max(initial=0))


def stretch_change(
    result: Result, stretch: Stretch, times: Floats | None = None, *, beyond_clock: bool = False
) -> Change:
    spec = result.spec
    numeric = [factor.name for factor in spec.factors if not factor.levels]
    if stretch.factor not in numeric:
        raise InputError(f"Choose a factor that has numbers: {', '.join(numeric) or 'this design has none'}.", "factor")
    if not stretch.start < stretch.end <= spec.duration:
        raise InputError(f"The stretch must end after it starts, and by {spec.duration:g} {spec.time_unit}.", "end")
    factor = spec.factor(stretch.factor)
    if abs(stretch.by) > factor.high - factor.low:
        raise InputError(f"That is more than the whole range of {factor.name}. Choose a smaller change.", "by")
    runs = [usual_run(result), stepped(result, stretch.factor, [stretch.start, stretch.end], [stretch.by])]
    return change(result, histories_of(result, runs), times, beyond_clock=beyond_clock)


def outside_tried(result: Result, histories: Histories) -> list[str]:
    """A warning for each factor that has settings which the runs did not."""
    warnings = []
    for factor in result.spec.factors:
        if factor.levels:
            continue
        (low, high), values = result.tried[factor.name], histories.settings[factor.name]
        share = float(((values < low - 0.02 * (high - low)) | (values > high + 0.02 * (high - low))).mean(axis=1).max())
        if share:
            warnings.append(
                f"For {max(share, 0.01):.0%} of the time, {factor.name} is outside the {low:.3g} to {high:.3g} "
                f"{factor.unit} that the runs had. That part is an extrapolation.".replace("  ", " ")
            )
    return [*warnings, *doubts_about(result, histories)]


def doubts_about(result: Result, histories: Histories, until: float | None = None) -> list[str]:
    """Why the runs say little of these histories, though their settings may be within the range that was tried."""
    warnings, spec = [], result.spec
    excesses = result.exposures.beyond(spec, histories, until) if result.exposures else []
    if (worst := max(filter(None, excesses), key=lambda own: own.ratio, default=None)) and worst.ratio > 1.5:
        level = setting_text(result, spec.factor(worst.factor), worst.level)
        outcome = "That is too far beyond them for a prediction." if worst.ratio > FAR else "They may not bear it."
        spent = f"{time_text(result, worst.time)} {'on end' if worst.is_unbroken else 'in all'}"
        warnings.append(
            f"{worst.factor} is {worst.side} {level} for {spent}, and no run had over "
            f"{time_text(result, worst.tried)}. {outcome}"
        )
    if (clock := result.development) and clock.has_two_settings:
        values, margin = histories.settings[clock.factor], 0.15 * np.ptp(clock.settings)
        if ((values > clock.settings[0] + margin) & (values < clock.settings[-1] - margin)).mean() > 0.02:
            warnings.append(
                f"No run stayed between the lowest and the highest {clock.factor}, so the rate there is a guess."
            )
    return warnings


@dataclass(frozen=True)
class Span:
    """The times that fit a size. `best` are those at which the average has it. An end that is open may lie further."""

    first: float
    last: float
    best: list[float]
    is_open: bool


def spans_of(times: Floats, mean: Floats, lower: Floats, upper: Floats, size: float) -> list[Span]:
    """Each stretch of time in which the band holds `size`. A curve that turns back gives more than one."""
    fine = np.linspace(times[0], times[-1], 20 * len(times))
    mean, lower, upper = (np.interp(fine, times, values) for values in (mean, lower, upper))
    crosses = np.append((mean[1:] - size) * (mean[:-1] - size) <= 0, False)
    inside, known = np.flatnonzero((lower <= size) & (size <= upper) | crosses), np.flatnonzero(np.isfinite(mean))
    groups = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1) if len(inside) else []
    return [
        Span(
            float(fine[own[0]]), float(fine[own[-1]]), fine[own[crosses[own]]].tolist()[:4], bool(own[-1] == known[-1])
        )
        for own in groups
    ]


def looking_back(result: Result, histories: Histories, ages: Floats) -> Prediction:
    """The size now, at the end of one history, of individuals that began each of these `ages` ago."""
    settings = {}
    for name, (values,) in histories.settings.items():
        skipped = np.round(len(values) * (1 - ages / (histories.span * result.spec.duration))).astype(int)
        settings[name] = values[np.minimum(np.arange(len(values)) + skipped[:, None], len(values) - 1)]
    found = predict_moments(result, Histories(settings, histories.span), np.arange(len(ages)), ages)
    return Prediction(ages, *found[:, None, :])


def degree_days_to(result: Result, size: float) -> Interval | None:
    """Above the threshold, until the average first has this size."""
    if result.development is None or not np.isfinite(linear := to_linear(result.scale, size)):
        return None
    return degree_days(result.spec, result.posterior, result.development, linear)
