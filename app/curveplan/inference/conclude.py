"""From an experiment to its result: judge it, average what need not be chosen, check the fit and summarise."""

from dataclasses import replace

import numpy as np

from curveplan.inference import checks
from curveplan.inference.averaging import Average, average_of
from curveplan.inference.bends import Bending
from curveplan.inference.checks import is_clear
from curveplan.inference.curves import judge_curves
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.events import event_structure, first_crossing, fit_events, median_times
from curveplan.inference.layout import lay_out
from curveplan.inference.levels import levels_of
from curveplan.inference.links import scale_of, to_response
from curveplan.inference.mixtures import mixture_of
from curveplan.inference.observations import Experiment
from curveplan.inference.posterior import Posterior, posterior_of, unshrunk
from curveplan.inference.prediction import progress_of
from curveplan.inference.rates import development_of, with_milestone
from curveplan.inference.result import Measured, Result, Shape, Test
from curveplan.inference.shapes import shape_of, window_of
from curveplan.inference.singles import judge_singles
from curveplan.inference.surfaces import Surface, surface_of
from curveplan.inference.verdict import Progress, Verdict
from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.faces import faces_of
from curveplan.model.matrix import Model
from curveplan.model.tried import Exposures

__all__ = ["Verdict", "conclude", "judge"]

_GRID = 49


def judge(experiment: Experiment, progress: Progress | None = None) -> Verdict:
    """Raises InputError if the experiment plainly cannot be fitted."""
    layout = lay_out(experiment)
    return (judge_curves if layout.has_curves else judge_singles)(layout, progress or _unheard)


def _unheard(share: float) -> None:
    """For when nobody follows the progress."""


def _tests(verdict: Verdict, odd: list[int]) -> list[Test]:
    tests, measured = [], verdict.fitted.cells.measured
    for (term, question), evidence in verdict.comparisons.items():
        test = Test(term, question, verdict.p_values[term, question])
        if evidence and len(measured) >= 5 and (found := checks.deciding_run(evidence, odd)):
            test = replace(test, decided_by=int(measured[found[0]]) + 1, p_without=found[1])
        tests.append(test)
    return tests


def _average(verdict: Verdict) -> Average | None:
    """With one result a run, over the shapes and windows of the term that matters most."""
    fitted, layout = verdict.fitted, verdict.fitted.layout
    terms = [] if layout.has_curves else [k for k in layout.settings_terms if fitted.part(k, "steady")]
    term = min(terms, key=lambda k: verdict.p_values[k, "effect"] or 1, default=None)
    return None if term is None else average_of(fitted, term, matters=verdict.matters(term))


def _straight(verdict: Verdict) -> Estimation:
    """The fit that surfaces come from. Without a clock, they hold all that a category does."""
    fitted = verdict.straight or verdict.fitted
    if fitted.structure.clock or not fitted.structure.modifiers:
        return fitted
    if fitted.layout.is_event:
        return fit_events(fitted.layout, event_structure(fitted.layout, None, is_paced=False), fitted.spread)
    return fit_past(fitted.layout, is_paced=False)


def _surfaces(verdict: Verdict, straight: Posterior, quantile: float, s: Floats, t: Floats) -> list[Surface]:
    """Their errors are to be multiplied by the result's own `quantile`."""
    spec, found = verdict.spec, []
    for face in faces_of(Model(spec)):
        k = spec.terms.index(face.effect.term)
        own = straight.between_vials if k in verdict.fitted.layout.within else straight
        surface = surface_of(spec, own, face, verdict.supports[k], s, t, matters=verdict.matters(k))
        found.append(replace(surface, error=surface.error * own.quantile / quantile))
    return found


def _intercept(verdict: Verdict, straight: Posterior, t: Floats) -> Floats:
    spec, bare = verdict.spec, replace(straight.structure, parts=[])
    middles = {f.name: np.array([[units.middle(f)]]) for f in spec.factors if not f.levels}
    exposed = bare.expose(
        spec, Histories(middles or {"": np.zeros((1, 1))}, max(bare.end, 1)), np.zeros(len(t), dtype=int), t
    )
    return bare.centre + bare.spread * bare.mean(exposed, straight.coefficients).value


def _measured(fitted: Estimation, posterior: Posterior, pace: float) -> Measured:
    layout, cells, structure = fitted.layout, fitted.cells, posterior.structure
    spec, run, errors = layout.spec, cells.measured[cells.run], fitted.solution.left_out()[0][cells.present]
    levels = {f.name: layout.histories.settings[f.name][cells.cohort, 0].astype(int) for f in spec.factors if f.levels}
    if layout.is_event:
        grid, means = progress_of(spec, posterior, layout.histories)
        curves, steps = np.array([mean.value for mean in means])[cells.cohort], np.arange(len(grid))
        targets = 1.0, np.exp((errors - fitted.working.y).clip(-30, 30))
        expected, left_out = (np.interp(first_crossing(curves, own), steps, grid) * spec.duration for own in targets)
        seen = median_times(layout) * spec.duration
        return Measured(
            run, fitted.exposed.times * spec.duration, seen, expected, left_out, expected, levels, cells.series
        )
    exposed = fitted.exposed
    if structure.parts is not fitted.structure.parts:
        exposed = structure.expose(spec, layout.histories, cells.cohort, cells.times)
    mean, link = structure.mean(exposed, posterior.coefficients), structure.hazard or scale_of(layout.options)
    return Measured(
        run,
        cells.times * spec.duration,
        np.exp(cells.mean) if layout.options.scale == "log" else cells.mean,
        to_response(link, structure.centre + structure.spread * mean.value),
        to_response(link, fitted.working.y - structure.spread * errors),
        mean.age / pace * spec.duration,
        levels,
        cells.series,
    )


def _halves(settings: Floats, end: float) -> Floats:
    during = np.repeat(settings[:, : int(np.ceil(end * settings.shape[1]))], 2, axis=1)
    return np.asarray(during.reshape(len(settings), 2, -1).mean(axis=2))


def _described(result: Result, verdict: Verdict, average: Average | None) -> Result:
    """With the shapes of the effects that are clear, the clearest window, and the categories' levels."""
    fitted, layout, shapes = verdict.fitted, verdict.fitted.layout, []
    weights = verdict.weights | ({average.term: average.weights} if average else {})
    timed = {k: p for k in layout.settings_terms if is_clear(p := verdict.p_values[k, "timing"])}
    for k in layout.settings_terms:
        if verdict.matters(k) and k not in layout.bendable:
            shapes.append(Shape(k, "two settings", 1.0))
        elif verdict.matters(k) and k in weights:
            shapes.append(shape_of(result, layout, k, weights[k]))
        elif (
            verdict.matters(k) and fitted.part(k, "steady") and not layout.holds_middle(result.spec.terms[k].factors[0])
        ):
            shapes.append(Shape(k, "two settings", 1.0))
        elif verdict.matters(k) and fitted.part(k, "steady"):
            bending = Bending(fitted, k, k in timed)
            shapes.append(shape_of(result, layout, k, bending.weights(bending.curvature())))
    first = min(timed, key=lambda k: timed[k], default=None)
    gains = verdict.age_gains | ({average.term: average.age_gain} if average and average.has_age else {})
    window = None if first is None else window_of(result, layout, first, gains.get(first))
    return replace(result, shapes=shapes, window=window, levels=levels_of(result, fitted))


def conclude(experiment: Experiment, progress: Progress | None = None) -> Result:
    """Raises InputError, with the cause, if the data cannot be fitted. `progress` is told the share that is done."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _conclude(experiment, progress or _unheard)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise InputError(
            "These readings could not be fitted: they differ too much in size, or too little to tell from rounding. "
            "Look for a misplaced value or a wrong column, or try the log scale.",
            "file",
        ) from error


def _conclude(experiment: Experiment, progress: Progress) -> Result:
    verdict = judge(experiment, lambda share: progress(0.75 * share))
    if average := _average(verdict):
        verdict, posterior = replace(verdict, fitted=average.fitted), mixture_of(average)
    else:
        posterior = posterior_of(verdict.fitted)
    progress(0.8)
    fitted, layout, spec, plain = verdict.fitted, verdict.fitted.layout, verdict.spec, _straight(verdict)
    straight = posterior if plain is fitted else posterior_of(plain)
    s, end = np.linspace(0, 1, _GRID), layout.end
    t = np.linspace(max(fitted.cells.times.min(), 0), end, _GRID) if layout.has_curves else np.array([end])
    development = (
        with_milestone(development_of(spec, posterior, fitted), posterior, fitted) if fitted.structure.clock else None
    )
    odd, settings = checks.odd_runs(fitted), layout.run_histories.settings
    tests = _tests(verdict, odd)
    verdict = replace(verdict, comparisons={})  # their solutions hold much of a large fit's memory
    progress(0.9)
    result = Result(
        spec=spec.replace(kept_runs=None),
        options=experiment.options,
        name=experiment.observations.name,
        unit=experiment.observations.unit,
        model="development" if development else "past",
        no_clock=verdict.no_clock,
        is_single=not layout.has_curves,
        has_settled=fitted.has_settled,
        s=s * spec.duration,
        t=(np.ones(1) if layout.is_event else t) * spec.duration,
        intercept=_intercept(verdict, straight, t),
        surfaces=_surfaces(verdict, straight, posterior.quantile, s, t),
        tests=tests,
        development=development,
        supports=layout.supports,
        tried={name: (float(own.min()), float(own.max())) for name, own in layout.histories.settings.items()},
        usual={f.name: float(settings[f.name][0, 0] if f.levels else settings[f.name].mean()) for f in spec.factors},
        halves={name: _halves(values, end) for name, values in settings.items()},
        checks=checks.checks_of(experiment, fitted, odd),
        measured=_measured(fitted, posterior, development.pace if development else 1.0),
        posterior=posterior,
        groups=layout.groups,
        confounded=layout.confounded,
        spread_law=fitted.spread.law if fitted.spread else "normal",
        exposures=Exposures.of(spec, layout.histories, np.maximum(layout.ends, 1e-9) * spec.duration),
        unshrunk=unshrunk(
            verdict.straight or fitted,
            [k for k in range(len(spec.terms)) if not verdict.matters(k)],
            [k for k in range(len(spec.terms)) if not is_clear(verdict.p_values[k, "timing"])],
        ),
    )
    return _described(result, verdict, average)
