"""Times to an event. An individual gets there when its run's progress η(t) reaches 1, give or take its own pace.

So log η at the event is normal about the run's own value. Individuals that had not got there give a lower bound on
it. Each run becomes one cell, which is linear about the time at which the fit expects the event: the times observed
hold the noise, and would bias the slopes.
"""

from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from curveplan.inference.cells import Cells
from curveplan.inference.clock import clock_for, last_times
from curveplan.inference.components import parts_of
from curveplan.inference.estimation import Estimation, coefficients_of, linear_problem
from curveplan.inference.links import Working
from curveplan.inference.mixed import Values, maximise
from curveplan.inference.observations import Experiment
from curveplan.inference.structure import Block, Coefficients, Structure
from curveplan.inference.support import Support
from curveplan.model.arrays import Flags, Floats, Integers

_GRID = 65
# The spread of pace between individuals, where there is one in each run or all were found at the same check.
_LEAST_SPREAD = 0.02


def _score(standard: Floats, unfinished: Flags) -> tuple[Floats, Floats]:
    """Each individual's expected standard residual, and its share of the information of one that finished."""
    hazard = np.exp(-(standard**2) / 2 - np.log(2 * np.pi) / 2 - log_ndtr(-standard))
    return np.where(unfinished, hazard, standard), np.where(unfinished, hazard * (hazard - standard), 1).clip(1e-6, 1)


def _spread(run: Integers, logs: Floats, unfinished: Flags) -> float:
    """Of individuals about their runs' own means, by expectation-maximisation on runs where at least two finished."""
    used = (np.bincount(run, ~unfinished) >= 2)[run]
    if not used.any():
        return _LEAST_SPREAD
    run, logs, unfinished = np.unique(run[used], return_inverse=True)[1], logs[used], unfinished[used]
    filled, hidden = logs, np.zeros(len(logs))
    for _ in range(20):
        means = (np.bincount(run, filled) / np.bincount(run))[run]
        spread = max(
            np.sqrt((((filled - means) ** 2).sum() + hidden.sum()) / (len(run) - run.max() - 1)), _LEAST_SPREAD
        )
        expected, known = _score((logs - means) / spread, unfinished)
        filled, hidden = means + spread * expected, spread**2 * (1 - known)
    return float(spread)


def last_event(experiment: Experiment) -> float:
    return float(experiment.observations.values.max() / experiment.spec.duration)


def fit_events(experiment: Experiment, supports: list[Support], factor: str | None) -> Estimation | None:
    """With the clock of this `factor`, or with a constant rate. None if the runs all had one setting of it."""
    spec, seen, end = experiment.spec, experiment.observations, last_event(experiment)
    measured, run = np.unique(seen.run, return_inverse=True)
    runs, times, histories = (
        np.arange(len(measured)),
        seen.values / spec.duration,
        experiment.histories.picked(measured),
    )
    unfinished = np.zeros(len(run), dtype=bool) if seen.unfinished is None else seen.unfinished
    ends, parts, clock = last_times(run, times), parts_of(spec, supports, end, has_curves=False), None
    if factor:
        if (clock := clock_for(factor, histories, ends)) is None:
            return None
        # The rate already holds whatever this factor does at all times alike.
        own = [k for k, term in enumerate(spec.terms) if set(term.factors) == {factor}]
        parts = [replace(p, is_centred=p.term in own) for p in parts if p.role == "timing" or p.term not in own]
    structure, grid = Structure(None, parts, end, clock=clock), np.linspace(0, end, _GRID)
    along = structure.expose(spec, histories, np.repeat(runs, _GRID), np.tile(grid, len(runs)))
    typical = np.array([np.median(times[run == n]) for n in runs])
    coefficients: Coefficients = {Block.PACE: np.array([1 / np.median(typical) - 1])}
    values: Values = {}
    offsets, is_settled = None, False
    for step in range(40):
        progress = np.maximum.accumulate(structure.mean(along, coefficients).value.reshape(-1, _GRID), axis=1)
        logs = np.zeros(len(run))
        for n in runs:
            logs[run == n] = np.log(np.maximum(np.interp(times[run == n], grid, progress[n]), 0.05))
        # The first steps are taken about the times observed, since the fit is still far from them.
        at = typical if step < 3 else np.minimum([np.interp(1, row, grid) for row in progress], 1.5 * ends)
        exposed = structure.expose(spec, histories, runs, at)
        mean, spread = structure.mean(exposed, coefficients), _spread(run, logs, unfinished)
        reached = np.maximum(mean.value, 0.2)
        mean = replace(mean, value=0 * at, rows={name: rows / reached[:, None] for name, rows in mean.rows.items()})
        if offsets is None:
            offsets = np.bincount(run, logs) / np.bincount(run)
        expected, known = _score((logs - offsets[run]) / spread, unfinished)
        information = np.bincount(run, known)
        y, sampling = -offsets - spread * np.bincount(run, expected) / information, spread**2 / information
        cells = Cells(measured, runs, at, typical, np.bincount(run).astype(float), 0 * at, 0 * at)
        problem = linear_problem(spec, cells, structure, mean, coefficients, y, sampling)
        solution = maximise(problem, values, steps=30 if is_settled else 4)
        if is_settled:
            break
        values, new = solution.values, coefficients_of(solution)
        change = sum(rows @ (new[name] - coefficients.get(name, 0)) for name, rows in mean.rows.items())
        share = min(1.0 if step < 8 else 0.5, 0.4 / max(float(np.max(np.abs(change))), 1e-9))
        coefficients = {name: (1 - share) * coefficients.get(name, 0) + share * new[name] for name in new}
        offsets = share * change - (y - sampling * solution.alpha[:, 0])
        is_settled = step > 3 and bool(np.max(np.abs(change)) < 2e-3)
    return Estimation(cells, structure, exposed, Working(y, y), solution, np.array([spread**2, 0, 0]), is_settled)
