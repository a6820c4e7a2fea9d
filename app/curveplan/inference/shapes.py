"""Read a term's shape and window off the posterior, by asking it about runs that differ in just that."""

from dataclasses import replace

import numpy as np

from curveplan.inference.ages import AXIS_EVIDENCE, organism_ageing
from curveplan.inference.doses import KNEES, STEEPNESS, candidates
from curveplan.inference.layout import Layout
from curveplan.inference.links import to_response
from curveplan.inference.peaks import Interval, has_peak, limits_of
from curveplan.inference.result import Result, Shape, ShapeKind, Window
from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.exposure import Histories, step_count

# Settings along a shape, and moments along a window. On curves, each is looked for at these shares of the run.
_SETTINGS, _MOMENTS, _TIMES = 81, 48, np.linspace(0, 1, 7)[1:]
# A window is where the effect is at least this share of its peak.
_EDGE = 1 / 3
# A curve is called a hump if that is twice as probable as not.
_HUMP = 2 / 3


def _usual(result: Result, name: str) -> float:
    """The clock's reference, no daily pattern, and otherwise the middle of the range."""
    factor = result.spec.factor(name)
    if result.development and result.development.factor == name:
        return result.development.reference
    return max(factor.low, 0) if factor.daily else units.middle(factor)


def _probed(result: Result, term: int, settings: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """What runs with these `settings` of the term's factor, shape (runs, steps), do beyond the clock.

    Gives the times looked at, and the mean at them in the usual run. Then what the term's parts add to that, and its
    loadings: shapes (runs, times) and (runs, times, sources).
    """
    spec, posterior, structure = result.spec, result.posterior, result.posterior.structure
    name = spec.terms[term].factors[0]
    usual = {f.name: np.full((len(settings) + 1, 1), _usual(result, f.name)) for f in spec.factors if not f.levels}
    usual[name] = np.vstack([np.full(settings.shape[1], usual[name][0]), settings])
    histories = Histories(usual, max(structure.end, 1))
    times = structure.end * (_TIMES if structure.has_curves else np.ones(1))
    if result.is_event:
        times = np.minimum(times, 1 / (result.development.pace if result.development else structure.tempo))
    base = structure.mean(
        structure.expose(spec, histories, np.zeros(len(times), dtype=int), times), posterior.coefficients
    )
    run, moments = np.arange(histories.runs).repeat(len(times)), np.tile(times, histories.runs)
    rows = {}
    for part in structure.parts:
        if part.term == term:
            own = part.rows(spec, histories, structure.s_cells, structure.end, run, moments) * structure.tempo
            rows[part.name] = own[len(times) :] - np.tile(own[: len(times)], (len(settings), 1))
    added = sum(own @ posterior.coefficients[part] for part, own in rows.items())
    drawn = base.value[:, None] + posterior.loadings(base.rows) @ posterior.usual_noise
    return (
        times,
        drawn,
        np.reshape(added, (len(settings), -1)),
        posterior.loadings(rows).reshape(len(settings), len(times), -1),
    )


def _quantiles(places: Floats, weights: Floats) -> Floats:
    """The median and 95% interval, when each of the equally spaced `places` stands for those near it.

    A window's candidates are sparse, so each weight is first spread as far as the next of those.
    """
    stride = 2 if len(places) == len(KNEES) else 4
    weights = np.convolve(weights, np.bartlett(2 * stride + 1), "same")
    edges = np.append(places, 2 * places[-1] - places[-2]) - (places[1] - places[0]) / 2
    return np.asarray(np.interp([0.5, 0.025, 0.975], np.cumsum([0, *weights + 1e-12]) / weights.sum(), edges))


def shape_of(result: Result, layout: Layout, term: int, weights: Floats) -> Shape:
    """`weights` are those of the candidates. A hump or trough is named for the curve itself, whatever makes it."""
    tried, structure = layout.tried(result.spec.terms[term].factors[0]), result.posterior.structure
    settings, half = np.linspace(tried.min(), tried.max(), _SETTINGS), np.ptp(tried) / 2
    _, base, added, loadings = _probed(result, term, settings[:, None])
    when = int(np.ptp(added, axis=0).argmax())
    linear = base[when] + added[:, [when]] + loadings[:, when] @ result.posterior.usual_noise
    values = to_response(structure.hazard or result.scale, structure.centre + structure.spread * linear)
    if result.is_event:  # more progress is a shorter time
        linear = -linear
    families = np.array([candidate.family for candidate in candidates()])
    # A knee and a steep rise on one side are rivals for the same data, so they stand together against the others.
    of_family = {family: weights[families == family].sum() for family in dict.fromkeys(families.tolist())}
    sides = {
        family: sum(of_family[own] for own in of_family if own.endswith(family.split()[-1])) for family in of_family
    }
    family = max(sides, key=lambda own: (sides[own], of_family[own]))
    if not any(part.doses for part in structure.parts if part.term == term):  # the line was not given up
        family = "line"
    is_one_sided = family.endswith(("above", "below"))
    for kind, sign in (("hump", 1), ("trough", -1)):
        if not (is_one_sided or family == "line") and (probability := has_peak(sign * linear)) > _HUMP:
            tops = (sign * linear).argmax(axis=0)
            top = Interval.of(settings[tops[(tops > 0) & (tops < _SETTINGS - 1)]])
            shape = Shape(term, "hump" if kind == "hump" else "trough", probability, top)
            if kind == "trough" or result.is_event or values.min() < -0.2 * values.max():
                return shape
            lowest, highest, breadth = limits_of(settings, values, reaches_zero=result.scale == "linear")
            return replace(shape, lower_limit=lowest, upper_limit=highest, breadth=breadth)
    if family == "line" and not layout.holds_middle(result.spec.terms[term].factors[0]):
        return Shape(term, "two settings", 1.0)
    named: ShapeKind = "curve" if family == "parabola" else family
    shape, own = Shape(term, named, float(sides[family])), weights[families == family]
    if family.startswith("knee"):
        shape = replace(shape, at=Interval(*(tried.min() + half * (1 + _quantiles(KNEES, own))).tolist()))
    elif family.startswith("steep"):
        middle, upper, lower = (half * np.log(10) / np.exp(_quantiles(np.log(STEEPNESS), own))).tolist()
        shape = replace(shape, tenfold=Interval(middle, lower, upper))
    harm = (
        (linear[0, 0] - linear[-1, 0])
        * (1 if family.endswith("above") else -1)
        * (1 if structure.hazard == "survival" else -1)
    )
    return replace(shape, is_hazard=bool(structure.hazard and is_one_sided and harm > 0))


def _whole(result: Result, layout: Layout) -> tuple[float, float] | None:
    """The setting at which ages are told as times, and how long the whole of development takes there."""
    if clock := result.development:
        return clock.reference, (1 if result.is_event else result.posterior.oldest) / clock.pace * result.spec.duration
    if layout.has_curves or layout.is_event or (ageing := organism_ageing(layout)) is None:
        return None
    setting = _usual(result, ageing.factor)
    return setting, result.spec.duration / float(np.interp(setting, ageing.settings, ageing.rates))


def window_of(result: Result, layout: Layout, term: int, age_gain: float | None) -> Window:
    """Where a short spell at either end of the settings does most. `age_gain` is None if there is only time."""
    spec, structure, name = result.spec, result.posterior.structure, result.spec.terms[term].factors[0]
    span, steps = max(structure.end, 1), step_count(spec, max(structure.end, 1))
    edges = np.linspace(0, structure.end, _MOMENTS + 1)
    spells = np.searchsorted(edges, (np.arange(steps) + 0.5) / steps * span) - 1 == np.arange(_MOMENTS)[:, None]
    settings = np.vstack([np.where(spells, end, _usual(result, name)) for end in result.tried[name]])
    times, _, added, loadings = _probed(result, term, settings)
    # Spells may differ by a step in length.
    lengths = np.tile(np.maximum(spells.sum(axis=1), 1), 2)[:, None]
    added = (added / lengths).reshape(2, _MOMENTS, -1)
    loadings = (loadings / lengths[:, :, None]).reshape(2, _MOMENTS, len(times), -1)
    if not result.supports[term].average:  # only differences between moments are known
        added, loadings = added - added.mean(axis=1, keepdims=True), loadings - loadings.mean(axis=1, keepdims=True)
    clarity = (
        abs(added)
        / np.maximum(np.linalg.norm(loadings, axis=3), 1e-9 * abs(added).max() + 1e-300)
        * (edges[1:, None] <= times + 1e-9)
    )
    side, peak, when = np.unravel_index(np.argmax(abs(added) * (clarity >= 0.6 * clarity.max())), added.shape)
    profile = added[side, :, when] / added[side, peak, when]
    outside = np.flatnonzero(np.r_[True, profile < _EDGE, True])
    start, end = edges[[outside[outside <= peak].max(), outside[outside > peak + 1].min() - 1]] * spec.duration
    window = Window(
        term, "time" if layout.has_curves else None, float(start), float(end), float(times[when] * spec.duration)
    )
    if age_gain is None or (found := _whole(result, layout)) is None:
        return window
    setting, whole = found
    return replace(
        window,
        axis="age" if age_gain > AXIS_EVIDENCE else "time" if age_gain < -AXIS_EVIDENCE else None,
        setting=setting,
        shares=(window.start / whole, window.end / whole),
        whole=whole,
    )
