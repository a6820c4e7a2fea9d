"""The methods paragraph. Each sentence comes from what the fit records, so none tells of a step that was skipped."""

import numpy as np

from curveplan.analysis.words.account import Account, fates_text, left_out_text, used_text
from curveplan.analysis.words.phrases import response_name
from curveplan.analysis.words.process import process_of
from curveplan.inference.curves import FEW
from curveplan.inference.result import Result
from curveplan.model.version import __version__
from curveplan.model.wording import counted, listed


def _data(result: Result, account: Account | None, version: str, settings: str) -> list[str]:
    runs = counted(len(np.unique(result.measured.run)), "run")
    used = used_text(account, is_event=result.is_event) if account else runs
    scale = {"linear": "", "log": " on the log scale", "logit": " on the logit scale"}[result.scale]
    scale = "" if result.posterior.structure.hazard else scale
    parts = [f"We analysed {response_name(result)}{scale} with Curveplan {version}, from {used}."]
    if account:
        parts += [fates_text(account), left_out_text(account)]
    if not account or account.left_out is None:
        parts.append("Rows that could not be used, if there were any, were left out and not counted.")
    return [*parts, f"The analysis used {settings}."]


_LAWS = {"normal": "log-normal", "logistic": "log-logistic", "weibull": "Weibull"}
_RATES = {"linear": "", "signed": ", which could be negative", "log": ", fitted on the log scale"}


def _is_old(result: Result) -> bool:
    """Whether 1.0.0 or 1.1.0 made it, which had straight lines only, and no groups."""
    return result.exposures is None


def _rate(result: Result) -> str:
    assert result.development is not None
    clock = result.development
    summed = " with its daily pattern added" * bool(result.spec.patterns_on(clock.factor))
    return f"a smooth, unspecified function of {clock.factor}{summed}{_RATES[clock.scale]}"


def _events(result: Result, account: Account | None) -> list[str]:
    has_spread = bool(account and account.rows > account.runs)
    spread = f", with {_LAWS[result.spread_law]} differences between individuals" * has_spread
    parts = [f"The event was taken to occur when a rate, summed over time, reached a fixed total{spread}."]
    parts.append(f"The rate was {_rate(result) if result.development else 'constant'}.")
    if account and account.between_checks and not _is_old(result):
        parts.append(
            f"The times of {counted(account.between_checks, 'individual')} were interval-censored by the checks."
        )
    if account and (censored := sum(account.unfinished.get(fate, 0) for fate in ("waiting", "lost"))):
        parts.append(f"The times of {counted(censored, 'individual')} were treated as right-censored.")
    if account and (absent := sum(account.unfinished.get(fate, 0) for fate in ("died", "never"))):
        parts.append(
            f"The {counted(absent, 'individual')} that could not have the event did not count towards its time."
        )
    return parts


def _shapes(result: Result) -> list[str]:
    structure, spec, parts = result.posterior.structure, result.spec, []
    shaped = [spec.terms[part.term] for part in structure.parts if part.doses]
    if bent := dict.fromkeys(term.label for term in shaped if len(term.factors) == 1):
        how = "averaged over" if result.is_single else "chosen from"
        parts.append(
            f"The shape of the effect of {listed(bent)} was {how} lines, parabolas, knees, exponential rises and "
            "smooth curves, by their marginal likelihood."
        )
    if crossed := [term.label for term in shaped if len(term.factors) > 1]:
        parts.append(f"The effect of {listed(crossed)} was a smooth curve, since a line seemed not to describe it.")
    if any(part.growth for part in structure.parts):
        parts.append("An effect on size, beyond that on the pace, followed the fitted growth curve.")
    if structure.hazard:
        parts.append("Effects added up as a hazard, which fitted better than the logit.")
    if result.window and result.window.shares:
        parts.append("The sensitive window was fitted both in time and in developmental age, and the two compared.")
    for role in ("pace", "size"):
        if names := [own.factor for own in structure.modifiers if own.role == role]:
            parts.append(f"Each level of {listed(names)} had a {role} of its own.")
    return parts


def _model(result: Result, account: Account | None) -> list[str]:
    spec, clock, parts = result.spec, result.development, []
    if result.is_event:
        parts += _events(result, account)
    elif clock:
        parts.append(
            f"The response was modelled as a smooth function of {process_of(result).age}, the time integral of a rate. "
            f"The rate was {_rate(result)}."
        )
    fitted = {part.term for part in result.posterior.structure.parts}
    if terms := [term.label for k, term in enumerate(spec.terms) if k in fitted]:
        form = "a historical functional model, in which only earlier settings act"
        parts.append(
            f"{'Further effects' if clock else 'Effects'} of {listed(terms)} followed "
            f"{'a functional regression' if result.is_single else form}, with Gaussian-process priors whose "
            "variances were estimated from the data."
        )
    pairs = zip(spec.terms, result.supports, strict=True)
    if lost := [term.label for term, support in pairs if not (support.average or support.timing)]:
        parts.append(f"The effect of {listed(lost)} could not be estimated from these runs.")
    return [*parts, *_shapes(result)]


def _variation(result: Result) -> list[str]:
    spec, kind = result.spec, result.options.response_kind
    blocks = f", as did each {' and '.join(spec.block_by)}" if spec.block_by else ""
    own = "effect" if result.is_single else "curve"
    parts = [f"The run was the unit of replication: each had a random {own} of its own{blocks}."]
    if result.options.shared_chambers:
        parts.append("Runs with the same settings shared a chamber, and were counted as the vials of one run.")
    if within := [name for name in result.groups if name not in result.confounded]:
        parts.append(f"As in a split plot, {listed(within)} was compared within runs, against the variation there.")
    if result.confounded:
        parts.append(f"Each run held one level of {listed(result.confounded)}, which was tested against runs.")
    if kind in ("count", "proportion"):
        parts.append(f"{kind.capitalize()}s were fitted by penalised quasi-likelihood, allowing for overdispersion.")
    return parts


def _tests(result: Result) -> list[str]:
    parts, is_by_f = [], result.is_single and not _is_old(result)
    if result.options.model != "past" and result.no_clock not in ("no factor", "one result"):
        kept = "kept" if result.development else "not kept"
        parts.append(f"A rate that depended on the setting was tested against none, and was {kept}.")
    if any(test.p_value is not None for test in result.tests):
        how = "likelihood-ratio tests between nested models"
        how += " and Wald tests of the levels" * any(own.pace or own.size for own in result.levels)
        is_held = not any(own.timing for own in result.supports) and not _is_old(result)
        how += ", or from the runs' averages" * (is_held and len(np.unique(result.measured.run)) <= FEW)
        how = "F tests and scans of the candidate shapes and windows" if is_by_f else how
        looked = ", allowing for all that were tried" if is_by_f else ""
        several = ", and are not adjusted for the number of terms" * (len(result.spec.terms) > 1)
        parts.append(f"P-values are from {how}{looked}{several}.")
    marks = ", and regions marked as clear come from a simultaneous 95% band"
    parts.append(f"Intervals are 95% and pointwise{marks * any(own.clear.any() for own in result.surfaces)}.")
    if any(len(factor.levels or []) > 2 for factor in result.spec.factors) and not _is_old(result):
        parts.append("Those for differences between levels are simultaneous, from the largest of their joint errors.")
    return parts


def settings_text(*, logged: bool, logged_runs: int | None = None, was_designed: bool = True) -> str:
    """Where the runs' settings came from. `logged_runs` had a record of their own, if that was counted."""
    given = "the planned settings" if was_designed else "the settings as they were entered"
    if not logged or logged_runs == 0:
        return given
    which = "where there were any" if logged_runs is None else f"for {counted(logged_runs, 'run')}"
    return f"the settings recorded by loggers or at the bench {which}, and {given} wherever there was no record"


def methods(
    result: Result, *, logged: bool, version: str = __version__, account: Account | None = None, settings: str = ""
) -> str:
    """`settings` is a `settings_text` that knows more than `logged`."""
    opening = _data(result, account, version, settings or settings_text(logged=logged))
    return " ".join(filter(None, [*opening, *_model(result, account), *_variation(result), *_tests(result)]))
