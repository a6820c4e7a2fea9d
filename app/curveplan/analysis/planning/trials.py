"""Simulated experiments, analysed as real ones are, as pure seeded tasks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from curveplan.analysis.planning.cultures import Culture
from curveplan.analysis.planning.expectations import Question, Settled
from curveplan.analysis.planning.power_curve import Size
from curveplan.inference.conclude import Verdict, conclude, judge
from curveplan.inference.observations import Experiment
from curveplan.inference.posterior import posterior_of
from curveplan.inference.rates import Development, development_of
from curveplan.inference.result import Result
from curveplan.model.curves import Run
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.exposure import Histories
from curveplan.model.packing import to_plain
from curveplan.model.spec import Spec
from curveplan.search.drafts import draft, is_draftable
from curveplan.search.threads import one_thread

Answers = dict[Question, float | None]
QUESTIONS: tuple[Question, ...] = ("effect", "timing")


@dataclass(frozen=True)
class Order:
    """`count` experiments of one size. `number` is the order's own within its rehearsal, and seeds them.

    They have `vials` times as many vials as the design.
    """

    size: Size
    count: int
    number: int
    vials: int = 1


@dataclass(frozen=True)
class Trial:
    """One analysis. A p-value is None if the runs could not tell, and `refusal` says why there was no fit at all.

    `margins` has half the width of the intervals that it gave, under "threshold" and "optimum". `vials` is
    its order's.
    """

    size: Size
    p_values: dict[Question, float | None]
    has_clock: bool = False
    margins: dict[str, float] = field(default_factory=dict)
    refusal: str = ""
    vials: int = 1


def is_redesigned(spec: Spec) -> bool:
    """Whether other numbers of runs get designs of their own, and not repeats of this one."""
    return bool(spec.free_runs) and is_draftable(spec.replace(runs=2 * spec.runs))


def _runs_for(design: Design, runs: int, seed: int) -> list[Run]:
    spec = design.spec
    if runs == spec.runs or not is_redesigned(spec):
        return design.runs * (runs // spec.runs)
    found = draft(spec.replace(runs=runs, seed=seed))
    assert found is not None
    return found.runs


def _development(spec: Spec, verdict: Verdict) -> Development:
    return development_of(spec, posterior_of(verdict.fitted, spec, verdict.supports), verdict.fitted)


def _described(result: Result, expected: Settled) -> Answers:
    """A clear effect that is described wrongly has not been found, and gets the p-value of an even chance."""
    kinds = {expected.shape, expected.shape.replace("knee", "steep"), "trough" if expected.shape == "hump" else ""}
    effect, timing = (result.p_value(expected.term, key) for key in ("effect", "timing"))
    if result.p_value(expected.term, "beyond") is not None:
        effect = result.p_value(expected.term, "beyond")
    is_shape = any(own.term == expected.term and own.kind in kinds for own in result.shapes)
    is_stage = result.window is not None and (result.window.term, result.window.axis) == (expected.term, "age")
    return {
        "shape": effect if effect is None or is_shape else max(effect, 0.5),
        "stage": timing if timing is None or is_stage else max(timing, 0.5),
    }


def _tested(culture: Culture, spec: Spec, p_values: Mapping[tuple[int, Any], float | None]) -> Answers:
    """`spec` is the fit's, which has terms for the groups."""
    term, group = culture.expected.term, [group.name for group in culture.spec.groups[:1]]
    of_group = next((k for k, own in enumerate(spec.terms) if own.factors == group), -1)
    found: Answers = {key: p_values.get((term, key)) for key in ("effect", "timing", "beyond")}
    return found | {"groups": p_values.get((of_group, "effect"))}


def _analysed(culture: Culture, experiment: Experiment, with_margins: bool) -> tuple[Answers, bool, Development | None]:
    """The tests alone take less work than a whole result, and do for most questions."""
    if culture.expected.needs_describing:
        result = conclude(experiment)
        tested = _tested(culture, result.spec, {(own.term, own.question): own.p_value for own in result.tests})
        return tested | _described(result, culture.expected), result.development is not None, result.development
    verdict = judge(experiment)
    has_clock = verdict.fitted.structure.clock is not None
    found = _development(verdict.spec, verdict) if has_clock and with_margins else None
    return _tested(culture, verdict.spec, verdict.p_values), has_clock, found


def trial_of(culture: Culture, rng: np.random.Generator, *, with_margins: bool = False) -> Trial:
    """An experiment that the results page would refuse has found nothing."""
    size, experiment = Size(culture.spec.runs, culture.expected.animals), culture.experiment(rng)
    questions = culture.expected.questions(culture.spec)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            p_values, has_clock, found = _analysed(culture, experiment, with_margins)
    except (InputError, np.linalg.LinAlgError, FloatingPointError) as error:
        cause = str(error) if isinstance(error, InputError) else "The readings could not be fitted."
        return Trial(size, dict.fromkeys(questions), refusal=cause)
    intervals = {"threshold": found.threshold, "optimum": found.optimum} if found else {}
    margins = {name: (own.upper - own.lower) / 2 for name, own in intervals.items() if own}
    return Trial(size, {key: p_values[key] for key in questions}, has_clock, margins)


def trials_task(spec_json: str, result: dict[str, Any], expected_json: str, order: Order) -> list[dict[str, Any]]:
    """The order's Trials, as JSON data. There are none if no design has that many runs."""
    design = Design.from_result(Spec.model_validate_json(spec_json), result)
    expected = Settled.model_validate_json(expected_json)
    rng = np.random.default_rng((expected.seed, order.number))
    is_own = order.size == (design.spec.runs, expected.animals)
    with one_thread():
        try:
            runs = _runs_for(design, order.size.runs, int(rng.integers(2**62)))
        except InputError:
            return []
        spec = design.spec.replace(runs=len(runs), kept_runs=None)
        sized = expected.replace(animals=order.size.animals, vials=expected.vials * order.vials)
        culture = Culture(spec, Histories.of(spec, runs), sized)
        trials = [trial_of(culture, rng, with_margins=is_own) for _ in range(order.count)]
    return [to_plain(replace(trial, vials=order.vials)) for trial in trials]
