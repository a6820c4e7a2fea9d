"""The response under any history, with null (NaN) wherever the data cannot support it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference.checks import is_clear
from curveplan.inference.events import first_crossing
from curveplan.inference.links import to_response, unit_variance
from curveplan.inference.posterior import OVERRUN, Posterior
from curveplan.inference.result import Result
from curveplan.inference.structure import Mean
from curveplan.inference.support import exposures
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.exposure import Histories
from curveplan.model.spec import Spec
from curveplan.model.tried import FAR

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


def progress_of(spec: Spec, posterior: Posterior, histories: Histories) -> tuple[Floats, Iterator[Mean]]:
    """A grid of times in durations, and each run's progress towards an event along it.

    A history holds its last setting once it has ended.
    """
    structure = posterior.structure
    grid = np.unique(np.concatenate([np.linspace(0, 1, 161), np.geomspace(1, HORIZON, 40)])) * max(
        histories.span, structure.end
    )
    alone = (histories.picked(np.array([n])) for n in range(histories.runs))
    exposed = (structure.expose(spec, own, np.zeros(len(grid), dtype=int), grid) for own in alone)
    return grid, (structure.mean(own, posterior.coefficients) for own in exposed)


def _when(posterior: Posterior, grid: Floats, progress: Floats, errors: Floats) -> Floats:
    """When the progress reaches 1 with each row of `errors` added, or on the log scale multiplied in."""
    if posterior.structure.rate_scale == "log":
        errors = progress * np.expm1((errors / np.maximum(abs(progress), 1e-12)).clip(-30, 30))
    return np.asarray(np.interp(first_crossing(progress + errors), np.arange(len(grid)), grid))


def event_times(spec: Spec, posterior: Posterior, histories: Histories) -> Floats:
    """Five rows with a column for each run, in the spec's time unit: as the arrays of a Prediction, in their order."""
    structure = posterior.structure
    variation = posterior.variation
    grid, means = progress_of(spec, posterior, histories)
    found = []
    for mean in means:
        margin = posterior.margins(mean)[::-1]
        others = variation.between_runs(mean, structure, grid) + variation.between_individuals(mean, structure)
        wider = np.array([[1], [-1]]) * np.hypot(margin, 1.96 * mean.value * np.sqrt(others))
        found.append(_when(posterior, grid, mean.value, np.vstack([0 * grid, margin, wider])))
    return np.array(found).T * spec.duration


def _is_near(result: Result, histories: Histories, run: Integers, times: Floats) -> Flags:
    """Whether `run[i]` has by `times[i]` stayed near the lengths of exposure that were tried."""
    if result.exposures is None:
        return np.ones(len(run), dtype=bool)
    distinct, index = np.unique(np.nan_to_num(times), return_inverse=True)
    return np.asarray(result.exposures.ratios(result.spec, histories, distinct)[run, index] <= FAR)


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
        structure.with_clock(result.spec, exposed, histories, 0 * run) if same_age else exposed, posterior.coefficients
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
    return mean, known & is_covered(result, histories)[run] & _is_near(result, histories, run, times)


def _on_own_scale(result: Result, linear: Floats, between_runs: Floats) -> Floats:
    """Curves of counts and proportions are averaged over runs. Otherwise it is the median run."""
    if result.is_single or result.options.response_kind == "amount":
        return to_response(result.link, linear)
    return np.asarray(
        to_response(result.scale, linear[..., None] + np.sqrt(between_runs)[:, None] * _NODES)
        @ _WEIGHTS
        / _WEIGHTS.sum()
    )


def predict_moments(result: Result, histories: Histories, run: Integers, times: Floats) -> Floats:
    """Five rows with a column for each moment: as the arrays of a Prediction, in their order."""
    posterior, structure = result.posterior, result.posterior.structure
    mean, known = moments(result, histories, run, times)
    linear, margin = structure.centre + structure.spread * mean.value, structure.spread * posterior.margins(mean)
    runs = structure.spread**2 * posterior.variation.between_runs(mean, structure, times / result.spec.duration)
    average = _on_own_scale(result, linear + np.vstack([0 * linear, margin]), runs)
    own = runs + structure.spread**2 * posterior.variation.between_individuals(mean, structure)
    single = to_response(result.link, linear + np.array([[-1], [1]]) * np.sqrt(margin**2 + 1.96**2 * own))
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
        is_late |= ~_is_near(result, histories, np.arange(histories.runs), found[0])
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
    posterior = result.unshrunk if unshrunk and result.unshrunk else result.posterior
    posterior = posterior.between_vials if between_vials else posterior
    result, structure, runs = replace(result, posterior=posterior), posterior.structure, np.arange(histories.runs)
    times = result.t if times is None or result.is_single else times
    if result.is_event:
        times = np.linspace(0, HORIZON / 2 * structure.end, 241) * result.spec.duration
    mean, known = moments(result, histories, runs.repeat(len(times)), np.tile(times, len(runs)), same_age=beyond_clock)
    values = mean.value.reshape(len(runs), -1)
    loadings = posterior.loadings(mean.rows).reshape(len(runs), len(times), -1)
    if result.is_event:
        found = np.array([_when(posterior, times, values[n], (loadings[n] @ posterior.usual_noise).T) for n in runs])
        known = is_covered(result, histories) & _is_near(result, histories, runs, found[:, 0])
        return np.where(known[:, None], found, np.nan)[:, None]
    linear = structure.centre + structure.spread * (values[:, :, None] + loadings @ posterior.usual_noise)
    return np.where(known.reshape(len(runs), -1, 1), to_response(structure.hazard or result.scale, linear), np.nan)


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
