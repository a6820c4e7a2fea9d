"""Add a development clock to a fit, with no starting values from the user, and choose the scale of its rate."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from curveplan.inference.cells import Cells, firsts
from curveplan.inference.components import modifiers_of
from curveplan.inference.doses import heat_knees
from curveplan.inference.estimation import Estimation, growth_curve, growth_waves, settle_ages
from curveplan.inference.events import event_structure, fit_events
from curveplan.inference.layout import Layout
from curveplan.inference.structure import Block, Clock, Coefficients, Exposed, RateScale, Structure, combined, rate_from
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.exposure import Histories

_RATE_WAVES = 14
# The log likelihood by which another scale must beat the linear one, where runs keep to two settings and they tie.
_EVIDENCE = 2.0
# A culture that dies fits as well as one that raced through growth and came down again. So a growth curve that gives
# back half of its rise needs this much more log likelihood, and as a start, half the sum of squares.
_AGAINST_RETURN = 5.0

# A start for the fit of curves: its sum of squares, its structure and its coefficients.
_Guess = tuple[float, Structure, Coefficients]


def clock_for(layout: Layout, factor: str) -> Clock | None:
    """Over the settings that the runs had. None if those were all the same."""
    tried, histories = layout.tried(factor), layout.histories
    if np.ptp(tried) <= 1e-6 * abs(tried).max():
        return None
    waves = Waves(float(tried.min()), float(tried.max()), _RATE_WAVES)
    levels = np.linspace(waves.low, waves.high, Structure.levels)
    felt = Histories({factor: histories.summed(layout.spec, factor)}, histories.span)
    spent = felt.time_at(factor, levels, np.arange(histories.runs), layout.ends).sum(axis=0)
    spent, shares = spent / spent.sum(), waves.share(levels)
    # A fall near the top can only be told from a gentle bend by runs that stayed just below it.
    shows_heat = layout.holds_middle(factor) and spent[(shares > 0.55) & (shares < 0.95)].sum() > 0.05
    heat = spent @ heat_knees(shares) if shows_heat else None
    return Clock(factor, waves, spent @ waves.with_line(levels)[:, 1:], heat_averages=heat)


def _returns(grown: Floats, ages: Floats) -> bool:
    """Whether G, given at these ages, ends less than half as far from its start as it had got."""
    apart = abs(grown - grown[abs(ages).argmin()])
    return bool(apart[ages.argmax()] < apart[ages >= 0].max(initial=0) / 2)


def _own_paces(cells: Cells, exposed: Exposed, y: Floats) -> Floats:
    """Relative rates at the clock's levels: how soon each series got half as far as most do, at its average setting."""
    series = np.split(np.arange(len(y)), firsts(cells.series)[1:])
    start = np.median([y[own[0]] for own in series])
    ways = [np.maximum.accumulate(abs(y[own] - start)) for own in series]
    half, settings, paces = np.median([way[-1] for way in ways]) / 2 + 1e-9, [], []
    for own, way in zip(series, ways, strict=True):
        settings.append(exposed.spent[own[-1]] @ exposed.levels / max(exposed.spent[own[-1]].sum(), 1e-9))
        paces.append(np.clip(way[-1], half / 20, half) / max(np.interp(half, way, cells.times[own]), 1e-6))
    distinct, index = np.unique(np.round(settings, 6), return_inverse=True)
    found = np.exp(np.interp(exposed.levels, distinct, np.bincount(index, np.log(paces)) / np.bincount(index)))
    return np.asarray(found / np.average(found, weights=exposed.spent.sum(axis=0)))


def _starts(clock: Clock, paces: Floats, exposed: Exposed, y: Floats) -> list[Floats]:
    """Values of f at the clock's levels: rates that rise, fall or peak, and the runs' own paces and slopes."""
    share, spent = clock.waves.share(exposed.levels), exposed.spent.sum(axis=0)
    if clock.scale == "log":
        shapes = [k * share for k in (-4, -2, 2, 4, 6)] + [-(((share - peak) / 0.3) ** 2) for peak in (0.5, 0.75)]
        shapes.append(np.log(paces))
        return [shape - spent @ shape / spent.sum() for shape in shapes]
    shapes = [1 + 0 * share, 1.5 + share, 0.4 + share, 0.05 + share, 1.4 - share]
    shapes += [np.exp(-(((share - peak) / 0.5) ** 2)) for peak in (0.45, 0.75)]
    basis = clock.waves.with_line(exposed.levels) / np.maximum(np.arange(clock.waves.count + 1) - 1, 1) ** 1.5
    x = np.column_stack([100 * np.ones(len(y)), exposed.spent @ basis])
    slopes = basis @ np.linalg.solve(x.T @ x + 1e-5 * len(y) * np.eye(x.shape[1]), x.T @ y)[1:]
    shapes = [slopes] if clock.scale == "signed" else [*shapes, paces, slopes]
    # A rate that is as often below zero as above has no average to be relative to.
    return [
        shape * spent.sum() / (spent @ shape) - 1 for shape in shapes if abs(spent @ shape) > 0.05 * spent @ abs(shape)
    ]


def _first_guess(
    past: Estimation, structure: Structure, exposed: Exposed, starts: list[Floats], steps: int = 6
) -> _Guess | None:
    """The start that brings the runs closest to one curve, improved by a few `steps` of Gauss and Newton."""
    clock, y = structure.clock, (past.working.linear - structure.centre) / structure.spread
    assert clock is not None
    bare, functions = replace(exposed, rows={}), clock.functions(exposed.levels)
    roughness = np.diag(1e-4 * np.arange(functions.shape[1]) ** 4.0 + 1e-6)

    def tried(rate: Floats) -> _Guess:
        ages = exposed.spent @ rate_from(clock.scale, functions @ rate)[0]
        own = replace(structure, baseline=growth_waves(past.cells, np.append(ages, ages.min() + 1e-3)))
        coefficients = growth_curve(own, ages, y) | {Block.RATE_LINE: rate[:1], Block.RATE: rate[1:]}
        grown = combined(own.growth_rows(ages), coefficients, len(y))
        return float(((y - grown) ** 2).sum()) * (1 + _returns(grown, ages)), own, coefficients

    smoother = np.linalg.solve(functions.T @ functions + roughness, functions.T)
    best = min((tried(smoother @ own) for own in starts), key=lambda guess: guess[0], default=None)
    for _ in range(steps if best else 0):
        assert best is not None
        loss, own, coefficients = best
        mean = own.mean(bare, coefficients)
        rate = np.concatenate([coefficients[Block.RATE_LINE], coefficients[Block.RATE]])
        growth = np.hstack([mean.rows[Block.LINE], mean.rows[Block.GROWTH][:, :10]])
        moves = np.hstack([mean.rows[Block.RATE_LINE], mean.rows[Block.RATE]])
        moves -= growth @ np.linalg.solve(growth.T @ growth + 1e-6 * np.eye(growth.shape[1]), growth.T @ moves)
        penalty = 1e4 * roughness * (loss + 1e-9) / len(y)
        step = np.linalg.solve(moves.T @ moves + penalty, moves.T @ (y - mean.value) - penalty @ rate)
        best = min(best, tried(rate + step), tried(rate + step / 3), key=lambda guess: guess[0])
        if best[0] > 0.97 * loss:
            break
    return best


def _rates(structure: Structure, coefficients: Coefficients, exposed: Exposed) -> Floats:
    """At the levels that were visited."""
    levels = exposed.levels[exposed.spent.sum(axis=0) > 0]
    return rate_from(structure.rate_scale, combined(structure.rate_rows(levels), coefficients, len(levels)))[0]


def _may_be_log(rates: Floats) -> bool:
    """Unless a rate spans fivefold, or sags, its cosines make up the difference between a line and a logarithm."""
    return bool(rates.min() < rates.max() / 5 or rates[len(rates) // 2] < 0.45 * (rates[0] + rates[-1]))


def _curve_fits(past: Estimation, clock: Clock) -> list[Estimation]:
    """On the linear scale, and on any other that the data hint at and whose start is about as good."""
    layout = past.layout
    fits: list[Estimation] = []
    structure = replace(past.structure, clock=clock, modifiers=modifiers_of(layout, clock.factor))
    exposed = structure.with_clock(layout.spec, past.exposed, layout.histories, past.cells.cohort)
    y, to_beat = (past.working.linear - structure.centre) / structure.spread, np.inf
    values, rates = {part.name: -6.0 for part in structure.parts}, np.arange(2.0)
    scales: list[RateScale] = ["linear", "log", "signed"]
    paces, spent = _own_paces(past.cells, exposed, y), exposed.spent.sum(axis=0)

    def fit(guess: _Guess | None) -> None:
        with suppress(np.linalg.LinAlgError, FloatingPointError):
            fits.extend([settle_ages(layout, guess[1], past.working, guess[2], values, exposed)] if guess else [])

    for scale in scales:
        own_clock = replace(clock, scale=scale)
        if scale == "log" and not _may_be_log(rates):
            continue
        starts = _starts(own_clock, paces, exposed, y)
        if scale == "signed" and not any(start.min() < -1 for start in starts):
            continue
        guess = _first_guess(past, replace(structure, clock=own_clock), exposed, starts)
        if guess is None or guess[0] > 1.3 * to_beat or (scale == "signed" and _rates(*guess[1:], exposed).min() > 0):
            continue
        fit(guess)
        if fits:
            to_beat, rates = min(to_beat, guess[0]), _rates(*guess[1:], exposed)
    # Where constant runs level off at different sizes, the closest start can take a small run for a slow one.
    misses = [abs(_rates(own.structure, own.coefficients, exposed) - paces[spent > 0]).max() for own in fits]
    if not layout.has_timing and min(misses, default=np.inf) > 0.15 * paces.max():
        fit(_first_guess(past, structure, exposed, [paces - 1], steps=0))
    return fits


def fit_development(past: Estimation, factor: str) -> Estimation | None:
    """None if the runs all had one setting, or if curves show no rate that varies."""
    if (clock := clock_for(past.layout, factor)) is None:
        return None
    if past.layout.is_event:
        fits = [fit_events(past.layout, event_structure(past.layout, clock))]
        if _may_be_log(_rates(fits[0].structure, fits[0].coefficients, fits[0].exposed)) or past.layout.holds_middle(
            factor
        ):
            fits += [fit_events(past.layout, event_structure(past.layout, replace(clock, scale="log")), fits[0].spread)]
    else:
        fits = [own for own in _curve_fits(past, clock) if rate_varies(own)]
    tie = 0 if past.layout.holds_middle(factor) else _EVIDENCE

    def merit(fit: Estimation) -> float:
        doubt = _AGAINST_RETURN * _returns((mean := fit.mean).grown, mean.age)
        return fit.solution.likelihood + fit.excess + tie * (fit.structure.rate_scale == "linear") - doubt

    return max(fits, key=merit, default=None)


def rate_varies(fitted: Estimation) -> bool:
    """Whether the rate is clearly not the same at all settings. A clock can improve a fit without that."""
    solution, rows = fitted.solution, fitted.structure.rate_rows(fitted.exposed.levels)
    root, spans = solution.covariance_root, solution.problem.spans
    errors = np.linalg.norm(sum(own @ root[spans[name]] for name, own in rows.items()), axis=1)
    return bool((abs(combined(rows, fitted.coefficients, len(errors))) > 2.5 * errors).any())
