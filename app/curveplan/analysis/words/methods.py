"""The methods paragraph. Each sentence comes from what the fit records, so none tells of a step that was skipped."""

import numpy as np

from curveplan.analysis.words.account import Account, fates_text, left_out_text, used_text
from curveplan.analysis.words.phrases import response_name
from curveplan.analysis.words.process import process_of
from curveplan.inference.result import Result
from curveplan.model.version import __version__
from curveplan.model.wording import counted, listed


def _data(result: Result, account: Account | None, version: str, settings: str) -> list[str]:
    runs = counted(len(np.unique(result.measured.run)), "run")
    used = used_text(account, is_event=result.is_event) if account else runs
    scale = {"linear": "", "log": " on the log scale", "logit": " on the logit scale"}[result.scale]
    parts = [f"We analysed {response_name(result)}{scale} with Curveplan {version}, from {used}."]
    if account:
        parts += [fates_text(account), left_out_text(account)]
    if not account or account.left_out is None:
        parts.append("Rows that could not be used, if there were any, were left out and not counted.")
    return [*parts, f"The analysis used {settings}."]


def _events(result: Result, account: Account | None) -> list[str]:
    clock = result.development
    rate = f"a smooth, unspecified function of {clock.factor}" if clock else "constant"
    spread = ", with log-normal differences between individuals" * bool(account and account.rows > account.runs)
    parts = [f"The event was taken to occur when a rate, summed over time, reached a fixed total{spread}."]
    parts.append(f"The rate was {rate}.")
    if account and (censored := sum(account.unfinished.get(fate, 0) for fate in ("waiting", "lost"))):
        parts.append(f"The times of {counted(censored, 'individual')} were treated as right-censored.")
    return parts


def _model(result: Result, account: Account | None) -> list[str]:
    spec, clock, parts = result.spec, result.development, []
    if result.is_event:
        parts += _events(result, account)
    elif clock:
        parts.append(
            f"The response was modelled as a smooth function of {process_of(result).age}, the time integral of a "
            f"smooth, unspecified rate that depended on {clock.factor}."
        )
    fitted = {part.term for part in result.posterior.structure.parts}
    if terms := [term.label for k, term in enumerate(spec.terms) if k in fitted]:
        form = "a historical functional linear model, in which only earlier settings act"
        parts.append(
            f"{'Further effects' if clock else 'Effects'} of {listed(terms)} followed "
            f"{'a functional linear model' if result.is_single else form}, with Gaussian-process priors whose "
            "variances were chosen by marginal likelihood."
        )
    pairs = zip(spec.terms, result.supports, strict=True)
    if lost := [term.label for term, support in pairs if not (support.average or support.timing)]:
        parts.append(f"The effect of {listed(lost)} could not be estimated from these runs.")
    return parts


def _variation(result: Result) -> list[str]:
    spec, kind = result.spec, result.options.response_kind
    blocks = f", as did each {' and '.join(spec.block_by)}" if spec.block_by else ""
    own = "effect" if result.is_single else "curve"
    parts = [f"The run was the unit of replication: each had a random {own} of its own{blocks}."]
    if kind in ("count", "proportion"):
        parts.append(f"{kind.capitalize()}s were fitted by penalised quasi-likelihood, allowing for overdispersion.")
    return parts


def _tests(result: Result) -> list[str]:
    parts = []
    if result.options.model != "past" and result.no_clock not in ("no factor", "one result"):
        kept = "kept" if result.development else "not kept"
        parts.append(f"A rate that depended on the setting was tested against none by likelihood, and was {kept}.")
    if any(test.p_value is not None for test in result.tests):
        several = ", not adjusted for the number of terms" * (len(result.spec.terms) > 1)
        parts.append(f"P-values are from likelihood-ratio tests between nested models{several}.")
    marks = ", and regions marked as clear come from a simultaneous 95% band"
    return [*parts, f"Intervals are 95% and pointwise{marks * any(own.clear.any() for own in result.surfaces)}."]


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
