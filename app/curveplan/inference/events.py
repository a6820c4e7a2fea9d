"""Times to an event. An individual gets there when its cohort's progress η(t) reaches 1, give or take its own pace.

Each cell's individuals become one reading of log η, which is linear about the time at which the fit expects the
event: the times observed hold the noise, and would bias the slopes.
"""

from dataclasses import replace

import numpy as np

from curveplan.inference.cells import crossed, firsts
from curveplan.inference.components import modifiers_of, parts_of
from curveplan.inference.estimation import Estimation, coefficients_of, linear_problem
from curveplan.inference.layout import Layout
from curveplan.inference.lifetimes import Lives, Spread
from curveplan.inference.links import Working
from curveplan.inference.mixed import Values, maximise
from curveplan.inference.structure import Clock, Coefficients, Structure
from curveplan.model.arrays import Floats, Integers

# Progress is followed at about this many moments in all, within these limits for each cohort.
_MOMENTS, _FEWEST, _MOST = 20_000, 9, 97
# Progress counts as at least this, since an individual may finish where the rate is fitted as zero.
_LEAST_PROGRESS = 0.005


def lives_of(layout: Layout) -> Lives:
    """In durations, with individuals that are alike taken together."""
    seen, cell = layout.seen, layout.cells.of_row
    low = np.minimum(seen.values, seen.values if seen.since is None else seen.since) / layout.spec.duration
    high = seen.values / layout.spec.duration
    if seen.unfinished is not None:
        low, high = np.where(seen.unfinished, [high, np.inf + high], [low, high])
    first = firsts(alike := crossed(cell, low, high))
    return Lives(cell[first], np.where(low > 0, low, -np.inf)[first], high[first], np.bincount(alike).astype(float))


def median_times(layout: Layout) -> Floats:
    """Each cell's, in durations, by Kaplan and Meier's method on the intervals' middles. NaN if half never finished."""
    lives, found = lives_of(layout), np.full(len(layout.cells.run), np.nan)
    is_seen = np.isfinite(lives.high)
    times = np.where(is_seen, (lives.low.clip(0) + lives.high) / 2, lives.low)
    order = np.lexsort((~is_seen, times, lives.cell))
    for cell, own in enumerate(np.split(order, firsts(lives.cell[order])[1:])):
        left = np.cumprod(1 - is_seen[own] * lives.count[own] / np.cumsum(lives.count[own][::-1])[::-1])
        if left[-1] < 0.5:
            found[cell] = times[own][[np.argmax(left < 0.5 + 1e-9), np.argmax(left < 0.5 - 1e-9)]].mean()
    return found


def event_structure(layout: Layout, clock: Clock | None, *, is_paced: bool = True) -> Structure:
    """The rate and the modifiers already hold whatever their terms do at all times alike."""
    factor = clock.factor if clock else None
    modifiers = modifiers_of(layout, factor) if is_paced else []
    own = [k for k in layout.terms_of(factor) if factor in layout.spec.terms[k].factors]
    held = own + [modifier.term for modifier in modifiers]
    parts = [replace(p, is_centred=p.term in own) for p in parts_of(layout) if p.has_timing or p.term not in held]
    tempo = layout.spec.duration / float(np.median(layout.seen.values))
    return Structure(None, parts, layout.end, clock=clock, modifiers=modifiers, tempo=tempo)


def _log_progress(progress: Floats, cohort: Integers, places: Floats) -> Floats:
    """At `places`, which count the steps of the grid. Those that are infinite stay so."""
    inside = places.clip(0, progress.shape[1] - 1)
    before = np.minimum(inside.astype(int), progress.shape[1] - 2)
    found = progress[cohort, before] + np.diff(progress)[cohort, before] * (inside - before)
    return np.where(np.isinf(places), places, np.log(np.maximum(found, _LEAST_PROGRESS)))


def first_crossing(values: Floats, target: Floats | float = 1.0) -> Floats:
    """The place along the last axis, in steps, at which the values first reach the target. NaN if they never do."""
    above = values - np.asarray(target)[..., None]
    after = np.maximum((above >= 0).argmax(axis=-1), 1)[..., None]
    low, high = (np.take_along_axis(above, own, -1)[..., 0] for own in (after - 1, after))
    return np.where(
        above.max(axis=-1) >= 0,
        after[..., 0] - 1 + np.minimum(low, 0) / np.minimum(low - np.maximum(high, 0), -1e-300),
        np.nan,
    )


def fit_events(
    layout: Layout, structure: Structure, spread: Spread | None = None, start: Coefficients | None = None
) -> Estimation:
    """Fits that are to be compared must be given one `spread`. Without it, the fit finds its own."""
    spec, cells, histories, lives = layout.spec, layout.cells, layout.histories, lives_of(layout)
    is_held = all(histories.summed(spec, name).shape[1] == 1 for name in histories.settings)
    points = 2 if is_held else int(np.clip(_MOMENTS // histories.runs, _FEWEST, _MOST))
    cohorts, step_time = np.arange(histories.runs), structure.end / (points - 1)
    along = structure.expose(
        spec, histories, cohorts.repeat(points), np.tile(np.arange(points) * step_time, len(cohorts))
    )
    typical = np.bincount(cells.cohort, cells.size * cells.mean) / np.bincount(cells.cohort, cells.size) / spec.duration
    coefficients, has_spread = start or {}, spread is not None
    values: Values = {}
    offsets, is_settled, rough = None, False, 0 if start else 3
    for step in range(40):
        progress = np.maximum.accumulate(structure.mean(along, coefficients).value.reshape(-1, points), axis=1)
        low, high = (
            _log_progress(progress, cells.cohort[lives.cell], own / step_time) for own in (lives.low, lives.high)
        )
        logs = replace(lives, low=low, high=high)
        if spread is None or (step == 4 and not has_spread and not is_held):
            spread = logs.spread()
        # The first steps are taken about the times observed, since the fit is still far from them.
        at = typical if step < rough else np.fmin(first_crossing(progress) * step_time, 1.5 * layout.ends)
        place = (at / step_time).clip(1e-9, points - 1 - 1e-9)[cells.cohort]
        exposed = along.between(cells.cohort * points + place.astype(int), place % 1)
        mean = structure.mean(exposed, coefficients)
        reached = np.maximum(mean.value, 0.2 if structure.rate_scale == "linear" else 1e-9)
        mean = replace(mean, value=0 * place, rows={name: rows / reached[:, None] for name, rows in mean.rows.items()})
        own, sampling = logs.about(spread, logs.middles if offsets is None else offsets)
        problem = linear_problem(spec, cells, structure, mean, coefficients, -own, sampling)
        solution = maximise(problem, values, steps=30 if is_settled else 4)
        if is_settled:
            break
        values, new = solution.values, coefficients_of(solution)
        change = sum(rows @ (new[name] - coefficients.get(name, 0)) for name, rows in mean.rows.items())
        largest = max(float(np.max(np.abs(change))), 1e-9)
        share = min(1.0 if step < 8 else 0.5, (1.5 if structure.rate_scale == "log" else 0.4) / largest)
        coefficients = {name: (1 - share) * coefficients.get(name, 0) + share * new[name] for name in new}
        offsets = share * change + own + sampling * solution.alpha[cells.present]
        is_settled = step > (1 if start else 4) and largest < 2e-3
    assert spread is not None and offsets is not None
    is_open = np.bincount(logs.cell, np.isfinite(logs.high)) == 0  # nobody finished
    bounds = (logs.likelihoods(spread, offsets) + (own - offsets) ** 2 / sampling / 2)[is_open]
    return Estimation(
        layout=layout,
        structure=structure,
        exposed=exposed,
        working=Working(-own, -own, sampling),
        solution=solution,
        weights=np.array([spread.size**2, 0, 0]),
        has_settled=is_settled,
        spread=spread,
        row_scale=structure.tempo / reached,
        excess=float(np.log(sampling).sum() / 2 + bounds.sum()),
    )
