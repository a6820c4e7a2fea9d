"""The form for a rehearsal, and its guesses in words. Sizes may be typed in the result's unit, or as percentages."""

from typing import Any, get_args

from curveplan.analysis.planning.expectations import TRUTH_NAMES, Expectation, Outcome, Settled, settled, usual_truth
from curveplan.analysis.planning.prospects import each_text
from curveplan.model.errors import Fault, InputError, parse
from curveplan.model.spec import Sampling, Spec
from curveplan.model.wording import describe_sampling, describe_setting
from curveplan.web.deps import Values
from curveplan.web.forms.aims import read_times, times_text
from curveplan.web.forms.values import as_float, number, text_of

_CHOICES = ("outcome", "truth", "term", "shape", "axis")
_SIZES = ("size", "animal_spread", "vial_spread", "run_spread")
_WORDS = ("outcome", "truth", "name", "unit", "question", "effort", "shape", "axis")
# What is typed in these means something else for another kind of result.
_OF_THE_RESULT = (*_SIZES, "typical", "initial", "name", "unit")
_QUESTIONS = {
    "": "What suits these guesses",
    "effect": "That it matters at all",
    "timing": "That timing matters",
    "beyond": "More than the summed rate predicts",
    "shape": "The hump or knee",
    "stage": "That it is a stage, and not a time",
    "groups": "That the groups differ",
}


def shown(values: Values) -> list[str]:
    """The fields that apply to the kind of result and organism that is chosen."""
    outcome, truth = values.get("outcome"), values.get("truth")
    is_timed = outcome in ("curve", "time")
    applies = {
        "truth": is_timed or values.get("axis") == "age",
        "bend_at": values.get("shape", "line") != "line",
        "typical": outcome != "time",
        "initial": outcome == "curve",
        "threshold": truth in ("degree_days", "optimum"),
        "optimum": truth == "optimum",
        "stage_length": is_timed or values.get("axis") == "age",
        "stage_setting": truth in ("degree_days", "optimum"),
        "stage_ends": outcome == "curve",
        "animal_spread": outcome != "proportion",
        "pace_spread": outcome == "curve",
        "times": is_timed,
        "unit": outcome in ("curve", "amount"),
        "repeats": False,
    }
    return [name for name in Expectation.model_fields if applies.get(name, True)]


def _is_offered(spec: Spec, values: Values, question: str) -> bool:
    offered = {
        "beyond": any(factor.daily for factor in spec.factors),
        "shape": values.get("shape", "line") != "line",
        "stage": values.get("axis") == "age",
        "groups": bool(spec.groups),
    }
    return offered.get(question, True)


def context_of(spec: Spec, values: Values) -> dict[str, Any]:
    """What the template offers."""
    offered = [truth for truth in TRUTH_NAMES if truth != "fitted" or usual_truth(spec) == "fitted"]
    return {
        "fields": shown(values),
        "organisms": {truth: TRUTH_NAMES[truth] for truth in offered[: None if spec.clock_factor else 1]},
        "questions": {key: words for key, words in _QUESTIONS.items() if _is_offered(spec, values, key)},
        "terms": {k: term.label for k, term in enumerate(spec.terms)},
    }


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def values_for(spec: Spec, own: Settled) -> Values:
    values = {key: text_of(value) for key, value in own.plain().items()}
    values |= {"stage_ends": "on" * own.stage_ends, "pace_spread": _percent(own.pace_spread)}
    values["group_size"] = _percent(own.group_size)
    values["times"] = times_text(own.times, spec.duration) if own.times else ""
    if own.outcome == "proportion":
        values |= {key: _percent(getattr(own, key)) for key in (*_SIZES, "typical")}
    return values | {f"was_{key}": values[key] for key in _CHOICES}


def defaults(spec: Spec, chosen: Values | None = None) -> Values:
    """For the `chosen` kind of result and organism, where they are sound. Sizes are percentages, to suit any unit."""
    chosen = chosen or {}
    outcome = next((key for key in get_args(Outcome) if key == chosen.get("outcome")), "curve")
    has_pace = outcome in ("curve", "time") or chosen.get("axis") == "age"
    truth = chosen.get("truth", usual_truth(spec)) if has_pace else "window"
    try:
        given = {key: chosen.get(key) for key in _CHOICES} | {"outcome": outcome, "truth": truth}
        own = settled(spec, parse(Expectation, given))
    except InputError:  # the spec's own plan or organism does not suit, so start from plain ones
        own = settled(
            spec.replace(sampling=None, organism=None), parse(Expectation, {"outcome": outcome, "truth": "window"})
        )
    whole = 1 if outcome == "proportion" else own.typical
    shares = {key: f"{100 * getattr(own, key) / whole:.3g}%" for key in (*_SIZES, "initial")}
    return values_for(spec, own) | shares


def brought_up_to_date(spec: Spec, values: Values) -> Values:
    """After a change of kind, fields that were left alone take their new defaults, and typed ones stay."""
    before = {key: values[f"was_{key}"] for key in _CHOICES if f"was_{key}" in values}
    old, new = defaults(spec, before or values), defaults(spec, values)
    stale = _OF_THE_RESULT if old["outcome"] != new["outcome"] else ()
    typed = {key: text for key, text in values.items() if text != old.get(key, "") and key not in stale}
    if before and "stage_ends" in shown(old) and old["stage_ends"] and "stage_ends" not in values:
        typed["stage_ends"] = ""
    choices = {key: values[key] for key in _CHOICES if key in values and key in shown(new)}
    if new["axis"] == "age":  # which settles on a clock
        choices["truth"] = new["truth"]
    return new | typed | choices | {f"was_{key}": new[key] for key in _CHOICES}


def _share(values: Values, key: str) -> float | None:
    if not (typed := values.get(key, "").replace("%", "").strip()):
        return None
    if (percent := as_float(typed)) != percent:
        raise InputError("Give a percentage, such as 10%.", key)
    return percent / 100


def read(spec: Spec, values: Values) -> Expectation:
    fields = [key for key in shown(values) if key in values and key not in ("times", "stage_ends")]
    is_share = values.get("outcome") == "proportion"
    shares = [key for key in (*_SIZES, "initial") if key in fields and (is_share or "%" in values[key])]
    given: dict[str, Any] = {"truth": "window"}
    given |= {key: values[key].strip() or None if key in _WORDS else number(values[key]) for key in fields}
    given |= {
        key: _share(values, key) for key in ("pace_spread", "group_size", *["typical"] * is_share) if key in fields
    }
    if (given.get("pace_spread") or 0) > 0.5:
        raise InputError("Give a percentage from 0 to 50, such as 2%.", "pace_spread")
    if "stage_ends" in shown(values):
        given["stage_ends"] = bool(values.get("stage_ends"))
    if "times" in shown(values) and values.get("times", "").strip():
        try:
            given["times"] = read_times(values["times"], spec)
        except InputError as error:
            raise InputError.of([Fault(("times",), str(error))]) from None
    elif "times" in shown(values) and values["outcome"] == "time":
        given["times"] = []
    plain = parse(Expectation, given | dict.fromkeys(shares))
    whole = (
        1
        if is_share
        else settled(spec, plain.replace(size=0.0, animal_spread=None, vial_spread=None, run_spread=None)).typical
    )
    sizes = {key: float(f"{share * whole:.6g}") for key in shares if (share := _share(values, key)) is not None}
    return parse(Expectation, plain.plain() | sizes)


def guesses(spec: Spec, own: Settled) -> list[tuple[str, str]]:
    """What a rehearsal took to be true, as names and texts."""
    unit = spec.time_unit if own.outcome == "time" else own.unit
    clock, term = spec.clock_factor, spec.terms[own.term]

    def amount(value: float, sign: str = "") -> str:
        if own.outcome == "proportion":
            return f"{100 * value:{sign}.3g} percentage points"
        return f"{value:{sign}.4g} {unit}".strip()

    typical = f"{100 * own.typical:.3g}%" if own.outcome == "proportion" else amount(own.typical)
    lines = [
        (own.name, f"From {amount(own.initial)} to {typical}" if own.outcome == "curve" else f"Typically {typical}")
    ]
    if own.is_timed or own.has_clock:
        parts = [TRUTH_NAMES[own.truth], f"the stage lasts {own.stage_length:.4g} {spec.time_unit}"]
        if clock and own.stage_setting is not None:
            parts[1] += f" at {describe_setting(clock, own.stage_setting)}"
            marks = {"stops below": own.threshold, "fastest at": own.optimum}
            parts += [f"{words} {describe_setting(clock, at)}" for words, at in marks.items() if at is not None]
        lines.append(("Organism", "; ".join([*parts, *["not measured after that"] * own.stage_ends])))
    first, where = spec.factor(term.factors[0]), "at the top of its range, not the middle"
    if levels := first.levels if len(term.factors) == 1 else None:
        where = f"as {levels[1]} (and the reverse as {levels[0]})"
    elif own.bend_at is not None:
        bend, end = describe_setting(first, own.bend_at), {"knee above": "top", "knee below": "bottom"}.get(own.shape)
        where = f"at the {end or 'far end'} of its range, against the {own.shape.partition(' ')[0]} at {bend}"
    elif first.daily and len(term.factors) == 1:
        where = "at its highest, against none"
    window = f"{amount(own.size, '+')} with {term.label} {where}, from {own.start:g} to {own.end:g} {spec.time_unit}"
    window += " at the middle of the range, and at that stage of life in other runs" * (own.axis == "age")
    lines.append(
        ("Sensitive window", window + ", beyond the clock" * (own.has_clock and own.is_timed) if own.size else "None")
    )
    if spec.groups:
        what = "pace" if own.is_timed else "result"
        lines.append(
            (spec.groups[0].name, f"{spec.groups[0].levels[-1]} differs by {own.group_size:+.1%} in its {what}")
        )
    spreads = [f"{amount(own.run_spread)} between identical runs"]
    spreads += [f"{amount(own.vial_spread)} between vials"] * (own.vials_in_a_run(spec) > 1)
    spreads += [f"{amount(own.animal_spread)} between animals"] * (own.outcome != "proportion")
    spreads += [f"{_percent(own.pace_spread)} in a run's pace"] * (own.outcome == "curve")
    lines.append(("Standard deviations", "; ".join(spreads)))
    plan = f"{own.animals:,} {each_text(spec, own)}" + f", checked {len(own.times or []):,} times" * bool(own.times)
    if own.outcome == "curve":
        plan = describe_sampling(
            spec.replace(sampling=Sampling(times=own.times or [], animals=own.animals, vials=own.vials))
        )
    return [*lines, ("Animals", plan)]
