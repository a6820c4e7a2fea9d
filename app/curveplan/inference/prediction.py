"""The response under any history, with null (NaN) wherever the data cannot support it."""

from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference.checks import is_clear
from curveplan.inference.links import to_response, unit_variance
from curveplan.inference.posterior import OVERRUN, Posterior
from curveplan.inference.result import Result
from curveplan.inference.structure import Mean
from curveplan.inference.support import exposures
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec

# A time to an event is followed for this many durations.
HORIZON = 6.0
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


@dataclass(frozen=True)
class Prediction:
    """On the response's own scale, shape (runs, times). `lower` to `upper` is a 95% interval for the `mean`, and
    `lowest` to `highest` holds 95% of single individuals, or of single runs for a proportion."""

    times: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    lowest: Floats
    highest: Floats


def _first_crossing(grid: Floats, values: Floats, target: Floats) -> Floats:
    """When each row first reaches its target, or NaN."""
    rising = np.maximum.accumulate(values, axis=1)
    return np.array([np.interp(goal, row, grid, right=np.nan) for goal, row in zip(target, rising, strict=True)])


def event_times(spec: Spec, posterior: Posterior, histories: Histories, target: Floats | None = None) -> Floats:
    """Five rows with a column for each run, in the spec's time unit: as the arrays of a Prediction, in their order.

    A history holds its last setting once it has ended.
    """
    structure, runs = posterior.structure, histories.runs
    grid = np.unique(np.concatenate([np.linspace(0, 1, 161), np.geomspace(1, HORIZON, 40)])) * max(
        histories.span, structure.end
    )
    found = np.zeros((5, runs))
    for n in range(runs):
        exposed = structure.expose(spec, histories.picked(np.array([n])), np.zeros(len(grid), dtype=int), grid)
        mean = structure.mean(exposed, posterior.coefficients)
        margin = posterior.quantile * posterior.errors(mean)
        others = posterior.variation.between_runs(mean, structure, grid)
        wider = np.hypot(
            margin, 1.96 * mean.value * np.sqrt(others + posterior.variation.between_individuals(mean, structure))
        )
        curves = mean.value + np.array([0 * margin, margin, -margin, wider, -wider])
        found[:, n] = _first_crossing(grid, curves, np.full(5, 1.0 if target is None else target[n]))
    return found * spec.duration


def is_covered(result: Result, histories: Histories) -> Flags:
    """Which histories differ from the runs only in ways that the runs could learn about.

    An interaction or a curvature whose timing they could not show is taken to be the same at all times.
    """
    clock, covered = result.posterior.structure.clock, np.ones(histories.runs, dtype=bool)
    terms = zip(
        result.spec.terms,
        result.supports,
        exposures(result.spec, histories, result.posterior.structure.end),
        strict=True,
    )
    for term, support, exposure in terms:
        if not (clock and set(term.factors) == {clock.factor}):
            covered &= support.covers(exposure, needs_timing=len(term.factors) == 1)
    return covered


def moments(
    result: Result, histories: Histories, run: Integers, times: Floats, *, same_age: bool = False
) -> tuple[Mean, Flags]:
    """The mean of `run[i]` at `times[i]`, in the spec's unit, and whether the data support it.

    With `same_age`, every run's clock is that of the first history.
    """
    posterior, structure, coded = result.posterior, result.posterior.structure, times / result.spec.duration
    exposed = structure.expose(result.spec, histories, run, coded)
    mean = structure.mean(
        structure.with_clock(exposed, histories, 0 * run) if same_age else exposed, posterior.coefficients
    )
    slack = OVERRUN * max(posterior.oldest, 1e-9)
    known = (mean.age >= posterior.youngest - slack) & (mean.age <= posterior.reach)
    # A clock runs on after the last reading's time, but nothing is known of the terms there.
    beyond = [
        test.p_value
        for test in result.tests
        if test.question == "beyond" or result.p_value(test.term, "beyond") is None
    ]
    if structure.clock is None or any(map(is_clear, beyond)):
        known &= coded <= structure.end * (1 + OVERRUN)
    return mean, known & is_covered(result, histories)[run]


def _on_own_scale(result: Result, linear: Floats, between_runs: Floats) -> Floats:
    """Curves of counts and proportions are averaged over runs. Otherwise it is the median run."""
    if result.is_single or result.options.response_kind == "amount":
        return to_response(result.scale, linear)
    return np.asarray(
        to_response(result.scale, linear[..., None] + np.sqrt(between_runs)[:, None] * _NODES)
        @ _WEIGHTS
        / _WEIGHTS.sum()
    )


def predict_moments(result: Result, histories: Histories, run: Integers, times: Floats) -> Floats:
    """Five rows with a column for each moment: as the arrays of a Prediction, in their order."""
    posterior, structure = result.posterior, result.posterior.structure
    mean, known = moments(result, histories, run, times)
    linear, margin = (
        structure.centre + structure.spread * mean.value,
        structure.spread * posterior.quantile * posterior.errors(mean),
    )
    runs = structure.spread**2 * posterior.variation.between_runs(mean, structure, times / result.spec.duration)
    average = _on_own_scale(result, linear + np.array([0 * margin, -margin, margin]), runs)
    own = runs + structure.spread**2 * posterior.variation.between_individuals(mean, structure)
    single = to_response(result.scale, linear + np.array([[-1], [1]]) * np.sqrt(margin**2 + 1.96**2 * own))
    if result.options.response_kind == "count":  # chance adds to how far runs differ
        middle = to_response(result.scale, linear)
        chance = 1.96**2 * posterior.variation.dispersion * unit_variance("log", (single + middle) / 2)
        single = np.maximum(middle + np.array([[-1], [1]]) * np.hypot(single - middle, np.sqrt(chance)), 0)
    return np.where(known, np.vstack([average, single]), np.nan)


def predict(result: Result, histories: Histories, times: Floats | None = None) -> Prediction:
    """`times` are in the spec's unit. They are ignored where there is one result a run."""
    if result.is_event:
        found = np.where(is_covered(result, histories), event_times(result.spec, result.posterior, histories), np.nan)
        is_held = all(values.shape[1] == 1 for values in histories.settings.values())
        is_late = ~(found[0] <= (np.inf if is_held and result.development else histories.span * result.spec.duration))
        return Prediction(result.t, *np.where(is_late, np.nan, found)[:, :, None])
    times = result.t if times is None or result.is_single else times
    run = np.repeat(np.arange(histories.runs), len(times))
    return Prediction(
        times, *predict_moments(result, histories, run, np.tile(times, histories.runs)).reshape(5, histories.runs, -1)
    )


@dataclass(frozen=True)
class Change:
    """What a second history does to the response, against a first, at each of `times`, with a 95% interval.

    It is a ratio for counts and the log scale, and otherwise a difference on the response's own scale.
    """

    times: Floats
    is_ratio: bool
    value: Floats
    lower: Floats
    upper: Floats


def draws(
    result: Result,
    histories: Histories,
    times: Floats | None = None,
    *,
    beyond_clock: bool = False,
    unshrunk: bool = False,
    between_vials: bool = False,
) -> Floats:
    """Joint draws of the median run's response on its own scale, shape (runs, times, 1 + draws), estimate first.

    NaN where the data cannot support it, or the event does not come. `beyond_clock` gives every run the first one's
    clock. `unshrunk` is for asking how large an unclear effect could be, and `between_vials` for comparing groups.
    """
    result = replace(result, posterior=result.unshrunk) if unshrunk and result.unshrunk else result
    posterior, structure, runs = result.posterior, result.posterior.structure, np.arange(histories.runs)
    times = result.t if times is None or result.is_single else times
    if result.is_event:
        times = np.linspace(0, HORIZON / 2 * structure.end, 241) * result.spec.duration
    mean, known = moments(result, histories, runs.repeat(len(times)), np.tile(times, len(runs)), same_age=beyond_clock)
    noise = np.insert(posterior.noise(1000), 0, 0, axis=1)
    values = (mean.value[:, None] + posterior.loadings(mean.rows) @ noise).reshape(len(runs), len(times), -1)
    if result.is_event:
        found = np.array([_first_crossing(times, own.T, np.ones(noise.shape[1])) for own in values])
        return np.where(is_covered(result, histories)[:, None], found, np.nan)[:, None]
    found = to_response(result.scale, structure.centre + structure.spread * values)
    return np.where(known.reshape(len(runs), -1, 1), found, np.nan)


def change(
    result: Result, pair: Histories, times: Floats | None = None, *, beyond_clock: bool = False, unshrunk: bool = False
) -> Change:
    """`beyond_clock` leaves out what comes of developing faster or slower."""
    before, after = draws(result, pair, times, beyond_clock=beyond_clock, unshrunk=unshrunk)
    changes = after / np.maximum(before, 1e-300) if result.scale == "log" else after - before
    known = np.isfinite(changes).mean(axis=1) > 0.99
    changes = np.where(np.isfinite(changes), changes, changes[:, :1])
    found = np.vstack([changes[:, 0], np.quantile(changes[:, 1:], [0.025, 0.975], axis=1)])
    times = result.t if times is None or result.is_single else times
    return Change(times, result.scale == "log", *np.where(known, found, np.nan))
