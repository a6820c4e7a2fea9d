"""Choose the model for an experiment, and test its terms."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from curveplan.inference.ages import Axes
from curveplan.inference.bends import Bending
from curveplan.inference.checks import LEVEL, is_clear
from curveplan.inference.clock import fit_development, rate_varies
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.events import event_structure, fit_events
from curveplan.inference.hypotheses import Comparison, Evidence, Gain, Wald, strongest, without
from curveplan.inference.layout import Layout, lay_out
from curveplan.inference.observations import Experiment
from curveplan.inference.refits import without_pattern
from curveplan.inference.result import NoClock, Question
from curveplan.inference.strata import Strata
from curveplan.inference.support import Support
from curveplan.model.arrays import Floats
from curveplan.model.spec import Spec

# Twice the log of the Bayes factor by which `auto` needs the clock to beat the linear model.
_EVIDENCE = 4.0
# Penalties for looking at a window on two axes, and for curvature beside a line. Each test alone errs less often than
# it may, so in simulations these kept the pairs to 5%.
_TWO_AXES, _CURVATURE = 1.3, 3.0

Tests = dict[tuple[int, Question], Evidence | None]
# Is told the share of the work that is done.
Progress = Callable[[float], Any]


@dataclass(frozen=True)
class Verdict:
    """The chosen model and its tests, which is all that a rehearsal needs. A comparison is None if it is untestable.

    `straight` is the model before any shape or age was fitted, if that differs. `weights` has the probabilities of the
    candidate shapes, and `age_gains` twice the log likelihood ratio of age to time, for the terms that needed them.
    """

    fitted: Estimation
    supports: list[Support]
    no_clock: NoClock | None
    comparisons: Tests
    p_values: dict[tuple[int, Question], float | None]
    straight: Estimation | None = None
    weights: dict[int, Floats] = field(default_factory=dict)
    age_gains: dict[int, float] = field(default_factory=dict)

    @property
    def spec(self) -> Spec:
        """With the terms of the groups, after the design's own."""
        return self.fitted.layout.spec

    def matters(self, term: int) -> bool:
        """Whether a term clearly does something beyond any clock."""
        is_clocks = self.fitted.structure.clock and term in self.fitted.layout.terms_of(self.fitted.layout.clock_factor)
        return is_clear(self.p_values.get((term, "beyond" if is_clocks else "effect"), self.p_values[term, "effect"]))


def _verdict(fitted: Estimation, no_clock: NoClock | None, tests: Tests, **others: Any) -> Verdict:
    order: list[Question] = ["effect", "timing", "beyond"]
    tests = dict(sorted(tests.items(), key=lambda test: (test[0][0], order.index(test[0][1]))))
    p_values = {key: test.p_value if test else None for key, test in tests.items()}
    return Verdict(fitted, fitted.layout.supports, no_clock, tests, p_values, **others)


def _clock_terms(layout: Layout) -> list[int]:
    """The main effects of the clock's factor and of its daily patterns that the runs vary."""
    return [k for k in layout.terms_of(layout.clock_factor) if k in layout.settings_terms]


def _is_pattern(layout: Layout, term: int) -> bool:
    """Whether a term is a daily pattern on a factor that the runs vary too."""
    names = {k: layout.spec.terms[k].factors[0] for k in layout.settings_terms}
    pattern = layout.spec.factor(names[term]).daily if term in names else None
    return pattern is not None and pattern.on in names.values()


def _why_no_clock(layout: Layout) -> NoClock | None:
    own = layout.terms_of(layout.clock_factor)
    if layout.clock_factor is None or (own and not any(layout.supports[k].is_varied for k in own)):
        return "no factor"
    return None if layout.has_curves or layout.is_event else "one result"


def _dropping(fitted: Estimation, term: int, *, only_timing: bool = False) -> Comparison | None:
    """The test of a term's smooth components."""
    names = [p.name for p in fitted.structure.parts if p.term == term and (p.has_timing or not only_timing)]
    names += [m.name for m in fitted.structure.modifiers if m.term == term and m.role == "bend" and not only_timing]
    return Comparison.of(fitted.solution, names) if names and fitted.layout.spare(term) > only_timing else None


def _effect_on_curves(fitted: Estimation, term: int, timing: Evidence | None) -> Evidence | None:
    """A category's own pace, size or tilt has most of the test, since that is how most differ."""
    smooth, freedom = _dropping(fitted, term), fitted.layout.spare(term)
    names = [m.name for m in fitted.structure.modifiers if m.term == term and m.role != "bend"]
    fixed = Wald(fitted.solution, names, freedom) if names and freedom > 0 else None
    return strongest((1.2, fixed), (2.5, smooth.or_simpler(timing) if smooth else None))


def _with_clock(past: Estimation) -> tuple[Estimation, Gain] | NoClock:
    """The development model of curves and the test of its clock, or why it is not to be used."""
    layout = past.layout
    if reason := _why_no_clock(layout):
        return reason
    assert layout.clock_factor is not None
    if (fitted := fit_development(past, layout.clock_factor)) is None:
        return "no sign"
    null = without(past.solution, past.solution.problem.of_terms(layout.terms_of(layout.clock_factor)))
    test, gain = Gain(fitted.solution, null), 2 * (fitted.solution.likelihood - past.solution.likelihood)
    if test.p_value >= LEVEL / 5:
        return "no sign"
    # Constant runs cannot show a window that a clock might hide, and a rate is what they are run for.
    is_wanted = layout.options.model != "auto" or not any(layout.supports[k].timing for k in _clock_terms(layout))
    return (fitted, test) if gain > (-_EVIDENCE if is_wanted else _EVIDENCE) else "past is better"


def _judge_curves(layout: Layout, progress: Progress) -> Verdict:
    past = fit_past(layout)
    progress(0.2)
    found = None if layout.options.model == "past" else _with_clock(past)
    straight, clock = found if isinstance(found, tuple) else (past, None)
    fitted, terms = straight, range(len(layout.spec.terms))
    squares = [term.factors for term in layout.spec.terms]
    timings: dict[int, Evidence | None] = {}
    weights: dict[int, Floats] = {}
    curvatures, gains = {}, {}
    for k in layout.settings_terms:
        progress(0.4 + 0.3 * k / len(terms))
        timing = timings[k] = _dropping(fitted, k, only_timing=True)
        if timing and (axes := Axes.of(fitted, k, timing)):
            timings[k] = strongest((_TWO_AXES, timing), (_TWO_AXES, axes.in_age))
            if is_clear(min(timing.p_value, axes.in_age.p_value)):
                fitted, gains[k] = axes.chosen(fitted)
        # A design with a square of its own has that tested as it asked.
        if k in layout.bendable and layout.spare(k) > 0 and 2 * layout.spec.terms[k].factors not in squares:
            bending = Bending(fitted, k, is_clear(own.p_value if (own := timings[k]) else None))
            curvatures[k] = bending.curvature()
            fitted, shapes = bending.bent(curvatures[k])
            weights |= {} if shapes is None else {k: shapes}
    tests: Tests = {}
    for k in terms:
        progress(0.7 + 0.3 * k / len(terms))
        if fitted is not straight or k not in timings:
            penalty = own.penalty if (own := timings.get(k)) else 1
            timings[k] = timing.times(penalty) if (timing := _dropping(fitted, k, only_timing=True)) else None
        tests[k, "timing"] = timings[k]
        # A shape was picked to suit the data, so it is not what is tested.
        is_picked = any(part.doses for part in fitted.structure.parts if part.term == k)
        effect = _effect_on_curves(straight if is_picked else fitted, k, timings[k])
        tests[k, "effect"] = effect = strongest((1, effect), (_CURVATURE, curvatures.get(k)))
        if clock and k in _clock_terms(layout):
            tests[k, "beyond"], tests[k, "effect"] = effect if layout.spare(k) > 1 else None, clock
            if _is_pattern(layout, k):
                tests[k, "effect"] = strongest(
                    (1.3, effect), (2, Gain(fitted.solution, without_pattern(fitted, k).solution))
                )
    no_clock = found if isinstance(found, str) else None
    return _verdict(fitted, no_clock, tests, straight=straight, weights=weights, age_gains=gains)


def _event_fit(layout: Layout) -> tuple[Estimation, NoClock | None, Tests]:
    """The clock's factor is tested about a fit without it, which is sure to be linear enough if it has no effect."""
    structure, own = event_structure(layout, None), layout.terms_of(layout.clock_factor)
    bare = fit_events(layout, replace(structure, parts=[part for part in structure.parts if part.term not in own]))
    tests: Tests = {(k, "effect"): Strata(bare).effect(k) for k in _clock_terms(layout)}
    reason = None if layout.options.model == "past" else _why_no_clock(layout)
    if layout.options.model != "past" and not reason and layout.clock_factor:
        # With no term of its own, or no runs to spare for a test, the fit of the rate is all that there is to go by.
        p_values = [test.p_value for test in tests.values() if test]
        fitted = fit_development(bare, layout.clock_factor) if min(p_values, default=0) < LEVEL else None
        if fitted and (p_values or rate_varies(fitted)):
            return fitted, None, tests
        reason = "no sign"
    return fit_events(layout, structure), reason, tests


def _judge_singles(layout: Layout, progress: Progress) -> Verdict:
    tests: Tests = {}
    if layout.is_event:
        straight, no_clock, tests = _event_fit(layout)
    else:
        straight, no_clock = fit_past(layout), None if layout.options.model == "past" else _why_no_clock(layout)
    weights: dict[int, Floats] = {}
    fitted, gains = straight, {}
    in_clock = _clock_terms(layout) if straight.structure.clock else []
    if sum(support.is_varied for k, support in enumerate(layout.supports) if k not in layout.within) > 1:
        for k in layout.bendable:  # or one term's hump would be noise in the tests of the others
            if straight.part(k, "steady") and layout.spare(k) > 1:
                bending = Bending(fitted, k, has_window=False)
                fitted, shapes = bending.bent(bending.curvature())
                weights |= {} if shapes is None else {k: shapes}
    strata = Strata(fitted)
    for k, (term, support) in enumerate(zip(layout.spec.terms, layout.supports, strict=True)):
        progress(0.4 + 0.6 * k / len(layout.supports))
        own = Strata(straight) if len(set(term.factors)) < len(term.factors) else strata
        tests[k, "timing"] = timing = own.timing(k) if support.timing else None
        if (k, "effect") not in tests:
            tests[k, "effect"] = own.effect(k) if support.is_varied else None
        if k in in_clock:
            tests[k, "beyond"] = own.effect(k) if straight.part(k, "steady") else timing
            if _is_pattern(layout, k):
                tests[k, "effect"] = Strata(without_pattern(fitted, k)).effect(k)
            if timing and is_clear(timing.p_value) and (axes := Axes.of(fitted, k)):
                fitted, gains[k] = axes.chosen(fitted)
        elif _is_pattern(layout, k) and (pattern := layout.spec.factor(term.factors[0]).daily):
            base = next(j for j in layout.settings_terms if layout.spec.terms[j].factors == [pattern.on])
            tests[k, "effect"] = Strata(straight).effect(k)
            tests[k, "beyond"] = Strata(straight).effect(k, Strata(straight).best_dose(base))
    return _verdict(fitted, no_clock, tests, straight=straight, weights=weights, age_gains=gains)


def judge(experiment: Experiment, progress: Progress | None = None) -> Verdict:
    """Raises InputError if the experiment plainly cannot be fitted."""
    layout = lay_out(experiment)
    return (_judge_curves if layout.has_curves else _judge_singles)(layout, progress or np.isfinite)
