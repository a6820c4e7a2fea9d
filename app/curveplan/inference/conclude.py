"""From an experiment to its result: fit, choose between the models, test, check and summarise."""

from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference import checks
from curveplan.inference.cells import gather
from curveplan.inference.checks import LEVEL, Checks
from curveplan.inference.clock import fit_development, rate_varies
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.events import fit_events, last_event
from curveplan.inference.hypotheses import Comparison, p_value
from curveplan.inference.links import scale_of, to_linear, to_response
from curveplan.inference.mixed import maximise
from curveplan.inference.observations import Experiment
from curveplan.inference.posterior import Posterior, posterior_of
from curveplan.inference.prediction import event_times
from curveplan.inference.rates import Development, Milestone, degree_days, development_of
from curveplan.inference.result import Measured, NoClock, Question, Result, Test
from curveplan.inference.structure import Block
from curveplan.inference.support import Support, support_of
from curveplan.inference.surfaces import surface_of
from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.blocks import block_directions
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.faces import faces_of
from curveplan.model.matrix import Model

_GRID = 49
# Twice the log of the Bayes factor by which `auto` needs the clock to beat the linear model.
_EVIDENCE = 4.0


@dataclass(frozen=True)
class Verdict:
    """The chosen model and its tests, which is all that a rehearsal needs. A comparison is None if it is untestable."""

    fitted: Estimation
    supports: list[Support]
    no_clock: NoClock | None
    comparisons: dict[tuple[int, Question], Comparison | None]
    p_values: dict[tuple[int, Question], float | None]


def _parts(fitted: Estimation, terms: list[int]) -> list[str]:
    return fitted.solution.problem.of_terms(terms)


def _compare(fitted: Estimation, dropped: list[str], timing: Comparison | None = None) -> Comparison | None:
    return Comparison.of(fitted.solution, dropped).or_simpler(timing) if dropped else None


def _with_clock(
    experiment: Experiment, past: Estimation, supports: list[Support]
) -> tuple[Estimation, float] | NoClock:
    """The development model and the p-value for its clock, or why it is not to be used."""
    factor, is_event = experiment.clock_factor, past.structure.baseline is None
    if factor is None:
        return "no factor"
    if past.cells.is_single and not is_event:
        return "one result"
    try:
        fitted = fit_events(experiment, supports, factor) if is_event else fit_development(experiment, past, factor)
    except np.linalg.LinAlgError:
        return "no sign"
    own = [k for k, term in enumerate(experiment.spec.terms) if set(term.factors) == {factor}]
    if fitted is None or (own and not _parts(past, own)):
        return "no factor"
    if is_event:
        p = Comparison.of(fitted.solution, [Block.RATE_LINE, Block.RATE]).p_value
        return (fitted, p) if p < LEVEL else "no sign"
    null = Comparison.of(past.solution, _parts(past, own)).null
    p = p_value(2 * (fitted.solution.likelihood - null.likelihood), 2)
    gain = 2 * (fitted.solution.likelihood - past.solution.likelihood)
    if p >= LEVEL / 5 or not rate_varies(fitted):
        return "no sign"
    return (fitted, p) if gain > (_EVIDENCE if experiment.options.model == "auto" else -_EVIDENCE) else "past is better"


def judge(experiment: Experiment) -> Verdict:
    experiment.check()
    spec, is_event = experiment.spec, experiment.options.response_kind == "time"
    measured = np.unique(experiment.observations.run)
    cells = None if is_event else gather(experiment)
    end = float(cells.times.max()) if cells else last_event(experiment)
    supports = support_of(spec, experiment.histories.picked(measured), measured, end)
    past = fit_past(experiment, cells, supports) if cells else fit_events(experiment, supports, None)
    assert past is not None
    found = None if experiment.options.model == "past" else _with_clock(experiment, past, supports)
    fitted, p_clock = found if isinstance(found, tuple) else (past, 1.0)
    spare = len(measured) - 1 - block_directions(spec, measured).shape[1]
    spare -= sum(len(support.usual) for support in supports if support.average)
    comparisons: dict[tuple[int, Question], Comparison | None] = {}
    for k, term in enumerate(spec.terms):
        is_clocks = fitted.structure.clock is not None and term.factors == [fitted.structure.clock.factor]
        linear = past if is_clocks else fitted
        timing = _compare(fitted, [f"timing {k}"] * (supports[k].timing and spare > 1))
        comparisons[k, "effect"] = _compare(linear, _parts(linear, [k]) * (spare > 0), timing)
        comparisons[k, "timing"] = timing
        if is_clocks:
            comparisons[k, "beyond"] = _compare(fitted, _parts(fitted, [k]) * (spare > 1), timing)
    p_values = {key: own.p_value if own else None for key, own in comparisons.items()}
    for k in [k for k, question in comparisons if question == "beyond" and p_values[k, "effect"] is not None]:
        p_values[k, "effect"] = min(p_values[k, "effect"] or 0.0, p_clock)
    return Verdict(fitted, supports, found if isinstance(found, str) else None, comparisons, p_values)


def _tests(verdict: Verdict, odd: list[int]) -> list[Test]:
    tests = []
    for (term, question), comparison in verdict.comparisons.items():
        test = Test(term, question, verdict.p_values[term, question])
        if comparison and comparison.p_value == test.p_value and (found := checks.deciding_run(comparison, odd)):
            test = replace(test, decided_by=int(verdict.fitted.cells.measured[found[0]]) + 1, p_without=found[1])
        tests.append(test)
    return tests


def _checks(experiment: Experiment, verdict: Verdict, odd: list[int]) -> Checks:
    fitted = verdict.fitted
    solution, present = fitted.solution, fitted.cells.present
    weights = 1 / np.einsum("nii->ni", solution.blocks)[present]
    if fitted.working.variance is None and fitted.structure.baseline:
        weights = np.ones(len(weights))
    own = float(np.average(solution.left_out()[0][present] ** 2, weights=weights))
    # To compare with, the same runs with nothing but a baseline.
    plain = (
        fitted
        if not (fitted.structure.clock and fitted.structure.baseline)
        else fit_past(
            experiment, fitted.cells, [replace(support, average=False, timing=False) for support in verdict.supports]
        )
    )
    dropped = [part.name for part in plain.structure.parts] + [Block.RATE_LINE, Block.RATE]
    bare = maximise(plain.solution.problem.without(dropped), plain.solution.values, steps=8, tolerance=0.5)
    explained = 1 - own / float(np.average(bare.left_out()[0][present] ** 2, weights=weights))
    odd_runs = [int(fitted.cells.measured[run]) + 1 for run in odd]
    error, misfit = fitted.structure.spread * own**0.5, checks.misfit(experiment, fitted)
    return Checks(error, max(explained, 0.0), odd_runs, misfit, checks.wild_readings(experiment))


def _measured(experiment: Experiment, fitted: Estimation, posterior: Posterior, pace: float) -> Measured:
    spec, cells, structure = experiment.spec, fitted.cells, fitted.structure
    run, errors = cells.measured[cells.run], fitted.solution.left_out()[0][cells.present]
    if structure.baseline is None:
        seen, histories = experiment.observations, experiment.histories.picked(cells.measured)
        unfinished = np.zeros(len(seen.run)) if seen.unfinished is None else seen.unfinished
        is_known = np.array([unfinished[seen.run == n].mean() < 0.5 for n in run])
        expected = event_times(spec, posterior, histories)[0]
        targets = np.exp(errors - fitted.working.y)
        left_out = event_times(spec, posterior, histories, targets)[0]
        observed = np.where(is_known, cells.mean, np.nan) * spec.duration
        return Measured(run, cells.times * spec.duration, observed, expected, left_out, expected)
    mean, scale = structure.mean(fitted.exposed, posterior.coefficients), scale_of(experiment.options)
    return Measured(
        run,
        cells.times * spec.duration,
        np.exp(cells.mean) if experiment.options.scale == "log" else cells.mean,
        to_response(scale, structure.centre + structure.spread * mean.value),
        to_response(scale, fitted.working.y - structure.spread * errors),
        mean.age / pace * spec.duration,
    )


def _development(experiment: Experiment, fitted: Estimation, posterior: Posterior) -> Development | None:
    spec, structure = experiment.spec, fitted.structure
    if structure.clock is None:
        return None
    found = development_of(spec, posterior, fitted)
    linear = size = None
    if structure.baseline:  # about half way from where the response starts to the furthest that it gets
        ages, scale = np.linspace(posterior.youngest, posterior.oldest, 100), scale_of(experiment.options)
        curve = posterior.growth(ages)
        half = to_response(scale, np.array([(curve[0] + curve[abs(curve - curve[0]).argmax()]) / 2]))[0]
        if scale == "logit":
            half = min(max(half, 0.01), 0.99)
        digits = 1 - int(
            np.floor(np.log10(max(np.ptp(to_response(scale, curve)) if scale == "linear" else half, 1e-300)))
        )
        size = float(round(half, digits - (scale == "linear")))
        linear = to_linear(scale, size)
    needed = degree_days(spec, posterior, found, linear)
    return replace(found, milestone=Milestone(size, needed) if needed else None)


def _halves(settings: Floats, end: float) -> Floats:
    during = np.repeat(settings[:, : int(np.ceil(end * settings.shape[1]))], 2, axis=1)
    return np.asarray(during.reshape(len(settings), 2, -1).mean(axis=2))


def conclude(experiment: Experiment) -> Result:
    """Raises InputError, with the cause, if the data cannot be fitted."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return _conclude(experiment)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            "These readings could not be fitted: they differ too much in size, or too little to tell from rounding. "
            "Look for a misplaced value or a wrong column, or try the log scale.",
            "file",
        ) from None


def _conclude(experiment: Experiment) -> Result:
    verdict, spec = judge(experiment), experiment.spec
    fitted, supports = verdict.fitted, verdict.supports
    posterior, cells, structure = posterior_of(fitted, spec, supports), fitted.cells, fitted.structure
    is_single = cells.is_single or structure.baseline is None
    s = np.linspace(0, 1, _GRID)
    t = np.array([structure.end]) if is_single else np.linspace(max(cells.times.min(), 0), structure.end, _GRID)
    surfaces = []
    for face in faces_of(Model(spec)):
        k = spec.terms.index(face.effect.term)
        p = verdict.p_values.get((k, "beyond"), verdict.p_values[k, "effect"])
        surfaces.append(surface_of(spec, posterior, face, supports[k], s, t, matters=checks.is_clear(p)))
    middle = Histories(
        {factor.name: np.array([[units.middle(factor)]]) for factor in spec.factors}, max(structure.end, 1)
    )
    bare = replace(structure, parts=[])
    intercept = bare.mean(bare.expose(spec, middle, np.zeros(len(t), dtype=int), t), posterior.coefficients).value
    development, odd = _development(experiment, fitted, posterior), checks.odd_runs(fitted)
    settings = experiment.histories.picked(cells.measured).settings
    return Result(
        spec=spec.replace(kept_runs=None),
        options=experiment.options,
        name=experiment.observations.name,
        unit=experiment.observations.unit,
        model="development" if development else "past",
        no_clock=verdict.no_clock,
        is_single=is_single,
        has_settled=fitted.has_settled,
        s=s * spec.duration,
        t=(t if structure.baseline else np.ones(1)) * spec.duration,
        intercept=structure.centre + structure.spread * intercept,
        surfaces=surfaces,
        tests=_tests(verdict, odd),
        development=development,
        supports=supports,
        tried={name: (float(values.min()), float(values.max())) for name, values in settings.items()},
        usual={f.name: float(settings[f.name][0, 0] if f.levels else settings[f.name].mean()) for f in spec.factors},
        halves={name: _halves(values, structure.end) for name, values in settings.items()},
        checks=_checks(experiment, verdict, odd),
        measured=_measured(experiment, fitted, posterior, development.pace if development else 1.0),
        posterior=posterior,
    )
