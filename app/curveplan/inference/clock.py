"""Add a development clock to a fit of curves, with no starting values from the user."""

from dataclasses import replace

import numpy as np

from curveplan.inference.estimation import Estimation, growth_curve, growth_waves, settle
from curveplan.inference.observations import Experiment
from curveplan.inference.structure import Block, Clock, Coefficients, Exposed, Structure, combined
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers
from curveplan.model.exposure import Histories

_RATE_WAVES = 14


def clock_for(factor: str, histories: Histories, ends: Floats) -> Clock | None:
    """Over the settings that the runs had until their `ends`. None if those were all the same."""
    settings = histories.settings[factor]
    starts = np.arange(settings.shape[1]) * histories.span / settings.shape[1]
    tried = settings[starts <= np.maximum(ends, 0)[:, None]]
    if np.ptp(tried) <= 1e-6 * abs(tried).max():
        return None
    waves = Waves(float(tried.min()), float(tried.max()), _RATE_WAVES)
    levels = np.linspace(waves.low, waves.high, Structure.levels)
    spent = histories.time_at(factor, levels, np.arange(histories.runs), ends).sum(axis=0)
    return Clock(factor, waves, spent @ waves.with_line(levels)[:, 1:] / spent.sum())


def last_times(run: Integers, times: Floats) -> Floats:
    ends = np.zeros(run.max() + 1)
    np.maximum.at(ends, run, times)
    return ends


def _first_guess(past: Estimation, clock: Clock, exposed: Exposed) -> tuple[Structure, Coefficients]:
    """Among rates that rise, fall or peak, the one that brings the runs closest to one curve, then improved."""
    y = (past.working.linear - past.structure.centre) / past.structure.spread
    bare, share = replace(exposed, rows={}), clock.waves.share(exposed.levels)
    functions, spent = clock.functions(exposed.levels), exposed.spent.sum(axis=0)
    roughness = np.diag(1e-4 * np.arange(functions.shape[1]) ** 4.0 + 1e-6)

    def tried(rate: Floats) -> tuple[float, Structure, Coefficients]:
        ages = exposed.spent @ np.maximum(1 + functions @ rate, 0)
        structure = replace(
            past.structure, clock=clock, baseline=growth_waves(past.cells, np.append(ages, ages.min() + 1e-3))
        )
        coefficients = growth_curve(structure, ages, y) | {Block.RATE_LINE: rate[:1], Block.RATE: rate[1:]}
        misses = y - structure.mean(bare, coefficients).value
        return float(misses @ misses), structure, coefficients

    shapes = [1 + 0 * share, 1.5 + share, 0.4 + share, 0.05 + share, 1.4 - share]
    shapes += [np.exp(-(((share - peak) / 0.5) ** 2)) for peak in (0.45, 0.75)]
    smoother = np.linalg.solve(functions.T @ functions + roughness, functions.T)
    best = min((tried(smoother @ (shape * spent.sum() / (spent @ shape) - 1)) for shape in shapes), key=lambda t: t[0])
    for _ in range(6):
        loss, structure, coefficients = best
        mean, rate = (
            structure.mean(bare, coefficients),
            np.concatenate([coefficients[Block.RATE_LINE], coefficients[Block.RATE]]),
        )
        growth = np.hstack([mean.rows[Block.LINE], mean.rows[Block.GROWTH][:, :10]])
        moves = np.hstack([mean.rows[Block.RATE_LINE], mean.rows[Block.RATE]])
        moves -= growth @ np.linalg.solve(growth.T @ growth + 1e-6 * np.eye(growth.shape[1]), growth.T @ moves)
        penalty = 1e3 * roughness * (loss + 1e-9) / len(y) * 10
        step = np.linalg.solve(moves.T @ moves + penalty, moves.T @ (y - mean.value) - penalty @ rate)
        best = min(best, tried(rate + step), tried(rate + step / 3), key=lambda t: t[0])
        if best[0] > 0.97 * loss:
            break
    return best[1], best[2]


def fit_development(experiment: Experiment, past: Estimation, factor: str) -> Estimation | None:
    """None if the runs all had one setting."""
    cells, histories = past.cells, experiment.histories.picked(past.cells.measured)
    if (clock := clock_for(factor, histories, last_times(cells.run, cells.times))) is None:
        return None
    exposed = replace(past.structure, clock=clock).with_clock(past.exposed, histories, cells.run)
    structure, coefficients = _first_guess(past, clock, exposed)
    small = {part.name: -6.0 for part in structure.parts}
    return settle(experiment, cells, structure, exposed, past.working, coefficients, small)


def rate_varies(fitted: Estimation) -> bool:
    """Whether the rate is clearly not the same at all settings. A clock can improve a fit without that."""
    solution, rows = fitted.solution, fitted.structure.rate_rows(fitted.exposed.levels)
    root, spans = solution.covariance_root, solution.problem.spans
    errors = np.linalg.norm(sum(own @ root[spans[name]] for name, own in rows.items()), axis=1)
    return bool((abs(combined(rows, fitted.coefficients, len(errors))) > 2.5 * errors).any())
