"""What to know before trusting a result."""

import numpy as np

from curveplan.analysis.words.account import Account
from curveplan.analysis.words.phrases import p_text, rounded, setting_text, time_text, with_unit
from curveplan.analysis.words.process import DEVELOPMENT, process_of
from curveplan.inference.result import NoClock, Result
from curveplan.model.wording import listed, run_list

# A misfit below this p-value leads the answer. Of fits that do suit their data, one in a thousand would be maligned.
GROSS = 0.001
_NO_CLOCK: dict[NoClock, str] = {
    "no factor": "No factor differs enough between the runs to drive a {clock}",
    "one result": "One result a run cannot show a {clock}, unless it is the time to an event",
    "no sign": "The data show no {clock}: nothing suggests that the runs went at different paces",
    "past is better": "A {clock} does not describe these data better than effects that add up over time",
}
_QUESTIONS = {
    "effect": "whether {} matters",
    "timing": "whether the timing of {} matters",
    "beyond": "whether {} does more than set the pace",
}


def model_note(result: Result) -> str | None:
    """Why there is no clock, if one was allowed."""
    if result.no_clock is None:
        return None
    is_apt = result.options.model == "development" or process_of(result) is DEVELOPMENT
    reason = _NO_CLOCK[result.no_clock].format(clock="development clock" if is_apt else "varying pace")
    return f"{reason}, so the fit is without one."


def may_have_shared(result: Result, account: Account | None) -> bool:
    """Whether some runs had the same settings, and nobody has said which chambers they were in."""
    has_twins = account is not None and (account.programmes or account.runs) < account.runs
    return has_twins and not result.options.shared_chambers and result.spec.chambers is None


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
        remedy = "Its sizes, intervals and tests may be wrong, so hold them against the measurements."
        remedy += " Try the log scale." * (result.scale == "linear" and not result.is_event)
        remedy = "Fit again, and let the data choose the model." if can_try_clock else remedy
        found.append(
            f"The model misses {'much' if checks.misfit < GROSS else 'part'} of the data: runs with similar settings "
            "differ from it in the same way "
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


def _of_layout(result: Result) -> list[str]:
    """What follows from where the groups and the runs were."""
    measured, found = result.measured, []
    if result.options.shared_chambers:
        found.append(
            "Runs with the same settings shared a chamber, so they count as its vials. A chamber's quirks cannot be "
            "told from its setting, except that they would not lie on a smooth curve."
        )
    for name in result.groups:
        if name in result.confounded:
            found.append(
                f"Each chamber held only one level of {name}, so it is tested against the differences between "
                "chambers, which is less sensitive than a comparison within them."
            )
        elif (codes := measured.levels.get(name)) is not None:
            levels = result.spec.factor(name).levels or []
            absent = {level: np.setdiff1d(measured.run, measured.run[codes == k]) for k, level in enumerate(levels)}
            gaps = [f"{level} in {run_list(runs + 1)}" for level, runs in absent.items() if len(runs)]
            gaps = [*gaps[:4], *[f"{len(gaps) - 4} more levels in some runs"] * (len(gaps) > 4)]
            found += [f"There are no measurements of {listed(gaps)}, so the fit there is borrowed."] * bool(gaps)
    return found


def limits_of(result: Result) -> list[str]:
    """What these runs cannot tell apart."""
    spec, clock, found = result.spec, result.development, _of_layout(result)
    end = result.posterior.structure.end * spec.duration
    for term, support in zip(spec.terms, result.supports, strict=True):
        has_levels = bool(set(term.factors) & set(result.groups)) or all(
            spec.factor(name).levels for name in term.factors
        )
        if not (support.average or support.timing):
            found.append(
                f"The effect of {term.label} cannot be told: it hardly differs between runs, or only together with "
                "another factor or a block."
            )
        elif has_levels:
            continue
        elif not support.average:
            found.append(
                f"The runs have nearly the same average {term.label}, so only one time against another can be told, "
                "and not the effect at any one time."
            )
        elif not support.timing:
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
    found += [
        f"The runs kept wholly or mostly to two settings of {spec.terms[own.term].label}, which cannot show a hump "
        "or a knee between them. Its effect is taken as a straight line."
        for own in result.shapes
        if own.kind == "two settings"
    ]
    if end < 0.9 * spec.duration and not result.is_event:
        found.append(
            f"Nothing was measured after {time_text(result, end)}, so the effect of later settings is unknown."
        )
    if clock and clock.is_extrapolated and process_of(result).needs_warmth:
        lowest = setting_text(result, spec.factor(clock.factor), clock.settings[0])
        found.append(f"The threshold is an extrapolation: no run was below {lowest}.")
    return found


def miss_text(result: Result) -> str:
    """The typical miss of a run that is left out, such as "0.31 mm"."""
    checks, scale = result.checks, result.scale
    error = with_unit(rounded(checks.error), result.unit)
    if scale == "logit":
        error = (
            f"{100 * np.sqrt(np.nanmean((result.measured.mean - result.measured.left_out) ** 2)):.0f} percentage points"
        )
    elif scale == "log" or result.is_event:
        times = np.exp(min(checks.error, 10))
        error = f"{times - 1:.0%}" if times < 1.5 else f"a factor of {rounded(times)}"
    return error


def check_text(result: Result) -> str:
    """How well each run is predicted by the others, and which checks were passed. Few runs allow only some."""
    checks, runs = result.checks, len(np.unique(result.measured.run))
    text = (
        f"Each run was left out in turn and predicted from the others. They miss it by about {miss_text(result)}, and "
        f"account for {min(checks.explained, 0.99):.0%} of the differences between runs. "
    )
    if checks.has_doubts or any(test.decided_by for test in result.tests):
        return text + "The checks found something: see the notes under the answer."
    if runs < 6:
        return text + f"With {runs} runs there are too few to look for a pattern that the model misses."
    return text + "No run stands apart or decides the answer, and no pattern was found that the model misses."
