"""What to know before trusting a result, and the paragraph that says how it was reached."""

import numpy as np

from curveplan.analysis.words.phrases import p_text, response_name, rounded, time_text, with_unit
from curveplan.inference.result import NoClock, Result
from curveplan.model.version import __version__
from curveplan.model.wording import counted, run_list

_NO_CLOCK: dict[NoClock, str] = {
    "no factor": "No factor differs enough between the runs to drive a development clock",
    "one result": "One result a run cannot show a development clock, unless it is the time to an event",
    "no sign": "The data show no development clock: nothing suggests that the runs went at different paces",
    "past is better": "A development clock does not describe these data better than effects that add up over time",
}
_QUESTIONS = {
    "effect": "whether {} matters",
    "timing": "whether the timing of {} matters",
    "beyond": "whether {} does more than set the pace",
}


def model_note(result: Result) -> str | None:
    """Why there is no clock, if one was allowed."""
    return None if result.no_clock is None else f"{_NO_CLOCK[result.no_clock]}, so the fit is without one."


def warnings_of(result: Result) -> list[str]:
    """Reasons to doubt the answer."""
    spec, checks, found = result.spec, result.checks, []
    if result.options.model == "development" and (note := model_note(result)):
        found.append(note)
    if result.development and result.development.has_two_settings:
        found.append(
            f"The runs had only two settings of {result.development.factor}. Between them the rate is assumed to be "
            "nearly a straight line, in every figure here. To find a threshold or an optimum, add runs in between."
        )
    if not result.has_settled:
        found.append("The fit did not settle, so take its numbers as rough. Look for odd runs, or try another scale.")
    if checks.misses:
        can_try_clock = result.options.model == "past" and (result.is_event or not result.is_single)
        remedy = "The effect may not be in proportion to the setting, so take its size as rough."
        remedy += " Try the log scale." * (result.scale == "linear" and not result.is_event)
        remedy = "Fit again, and let the data choose the model." if can_try_clock else remedy
        found.append(
            f"The model misses part of the data: runs with similar settings differ from it in the same way "
            f"({p_text(checks.misfit)}). {remedy}"
        )
    found += [
        f"Run {run} has a reading of {value:,.6g}{'' if result.is_single else f' at {time_text(result, time)}'}, far "
        "from all the others. If it is a typing error, correct it and upload the file again."
        for run, time, value in checks.wild_readings
    ]
    if checks.odd_runs:
        found.append(
            f"The other runs predict {run_list(checks.odd_runs)} badly. Check what happened there, and the readings."
        )
    found += [
        f"Run {test.decided_by} decides {_QUESTIONS[test.question].format(spec.terms[test.term].label)}: "
        f"{p_text(test.p_value)} with it, and {p_text(test.p_without)} without it."
        for test in result.tests
        if test.p_value is not None and test.p_without is not None
    ]
    measured = np.unique(result.measured.run)
    if len(missing := np.setdiff1d(np.arange(spec.runs), measured)):
        found.append(f"There are no measurements for {run_list(missing + 1)}.")
    if len(measured) < 6:
        found.append(f"With only {len(measured)} runs, the tests and intervals are rough.")
    return found


def limits_of(result: Result) -> list[str]:
    """What these runs cannot tell apart."""
    spec, clock, found = result.spec, result.development, []
    end = result.posterior.structure.end * spec.duration
    for term, support in zip(spec.terms, result.supports, strict=True):
        has_levels = all(spec.factor(name).levels for name in term.factors)
        if not (support.average or support.timing):
            found.append(
                f"The effect of {term.label} cannot be told: it hardly differs between runs, or only together with "
                "another factor or a block."
            )
        elif not support.average:
            found.append(
                f"The runs have nearly the same average {term.label}, so only one time against another can be told, "
                "and not the effect at any one time."
            )
        elif not support.timing and not has_levels:
            is_assumed = len(term.factors) > 1 or bool(clock and clock.factor in term.factors)
            assumed = " Predictions for changing histories assume that it does not." * is_assumed
            found.append(
                f"The runs differ in the average of {term.label} but hardly in its timing, so they cannot show whether "
                f"timing matters.{assumed}"
            )
        elif support.timing and support.seen.mean() < 0.7:
            found.append(
                f"For {1 - support.seen.mean():.0%} of the run, the effect of {term.label} cannot be told from that at "
                "other times. Nothing is marked there."
            )
    if end < 0.9 * spec.duration and not result.is_event:
        found.append(
            f"Nothing was measured after {time_text(result, end)}, so the effect of later settings is unknown."
        )
    if clock and clock.is_extrapolated:
        unit = spec.factor(clock.factor).unit
        found.append(
            f"The threshold is an extrapolation: no run was below {with_unit(f'{clock.settings[0]:.3g}', unit)}."
        )
    return found


def check_text(result: Result) -> str:
    """How well each run is predicted by the others."""
    checks, scale = result.checks, result.scale
    error = with_unit(rounded(checks.error), result.unit)
    if scale == "logit":
        error = (
            f"{100 * np.sqrt(np.mean((result.measured.mean - result.measured.left_out) ** 2)):.0f} percentage points"
        )
    elif scale == "log" or result.is_event:
        times = np.exp(min(checks.error, 10))
        error = f"{times - 1:.0%}" if times < 1.5 else f"a factor of {rounded(times)}"
    return (
        f"Each run was left out in turn and predicted from the others. They miss it by about {error}, and account for "
        f"{min(checks.explained, 0.99):.0%} of the differences between runs."
    )


def methods(result: Result, *, logged: bool, version: str = __version__) -> str:
    spec, clock, kind = result.spec, result.development, result.options.response_kind
    runs, name = counted(len(np.unique(result.measured.run)), "run"), response_name(result)
    scale = {"linear": "", "log": " on the log scale", "logit": " on the logit scale"}[result.scale]
    terms = ", ".join(term.label for term in spec.terms)
    parts = [
        f"We analysed {name} from {runs}{scale} with Curveplan {version}, using the "
        f"{'logged' if logged else 'planned'} settings."
    ]
    if result.is_event:
        rate = f"a smooth, unspecified function of {clock.factor}" if clock else "constant"
        parts.append(
            "The event was taken to occur when accumulated development reached a fixed total, at a rate that was "
            f"{rate}, with log-normal differences in pace between individuals. Individuals that had not reached it "
            "were treated as right-censored."
        )
    elif clock:
        parts.append(
            "The response was modelled as a smooth function of developmental age, the time integral of a smooth, "
            f"unspecified rate that depended on {clock.factor}."
        )
    form = (
        "a functional linear model"
        if result.is_single
        else "a historical functional linear model, in which only earlier settings act"
    )
    parts.append(
        f"{'Further effects' if clock else 'Effects'} of {terms} followed {form}, with Gaussian-process priors whose "
        "smoothness was chosen by marginal likelihood."
    )
    blocks = f", as did each {' and '.join(spec.block_by)}" if spec.block_by else ""
    parts.append(
        f"The run was the unit of replication: each had a random {'effect' if result.is_single else 'curve'} of its "
        f"own{blocks}."
    )
    if kind in ("count", "proportion"):
        parts.append(f"{kind.capitalize()}s were fitted by penalised quasi-likelihood, allowing for overdispersion.")
    if result.options.model == "auto" and result.no_clock not in ("no factor", "one result"):
        parts.append("The models with and without a development clock were compared by marginal likelihood.")
    parts.append(
        "P-values are from likelihood-ratio tests between nested models, not adjusted for the number of terms. "
        "Intervals are 95% and pointwise, and regions marked as clear come from a simultaneous 95% band."
    )
    return " ".join(parts)
