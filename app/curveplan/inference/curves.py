"""Choose the model for runs that were read at several times, and test its terms."""

from dataclasses import replace

from curveplan.inference.ages import Axes, on_growth
from curveplan.inference.bends import Bending
from curveplan.inference.between import CurveMeans
from curveplan.inference.checks import LEVEL, is_clear, is_plain
from curveplan.inference.clock import fit_development
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.hypotheses import Comparison, Evidence, Gain, Wald, strongest, without
from curveplan.inference.layout import Layout
from curveplan.inference.refits import without_pattern
from curveplan.inference.result import NoClock
from curveplan.inference.verdict import Progress, Tests, Verdict, why_no_clock

# Twice the log of the Bayes factor by which `auto` needs the clock to beat the linear model.
_EVIDENCE = 4.0
# Penalties for looking at a window on two axes, and for curvature beside a line. Each test alone errs less often than
# it may, so in simulations these kept the pairs to 5%.
_TWO_AXES, _CURVATURE = 1.3, 3.0
# The same for the runs' averages, and for the rest beside them. With more runs than a few, the rest need no help.
_MEANS, _BESIDE_MEANS, FEW = 1.2, 1.5, 12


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


def _by_means(past: Estimation) -> dict[int, Evidence]:
    """For each factor that a few runs held constant, the test of their curves' averages."""
    layout, means = past.layout, CurveMeans(past)
    held = [k for k in layout.settings_terms if not layout.supports[k].timing and k not in layout.within]
    return {k: test for k in held if len(layout.cells.measured) <= FEW and (test := means.effect(k))}


def _with_clock(past: Estimation, by_means: dict[int, Evidence]) -> tuple[Estimation, Gain] | NoClock:
    """The development model of curves and the test of its clock, or why it is not to be used."""
    layout = past.layout
    if reason := why_no_clock(layout):
        return reason
    assert layout.clock_factor is not None
    if (fitted := fit_development(past, layout.clock_factor)) is None:
        return "no sign"
    null = without(past.solution, past.solution.problem.of_terms(layout.terms_of(layout.clock_factor)))
    test, gain = Gain(fitted.solution, null), 2 * (fitted.solution.likelihood - past.solution.likelihood)
    is_seen = is_plain(past, null) or any(is_clear(by_means[k].p_value) for k in by_means.keys() & layout.clock_terms)
    if test.p_value >= (0.5 if is_seen else LEVEL / 5):
        return "no sign"
    # Constant runs cannot show a window that a clock might hide, and a rate is what they are run for.
    is_wanted = layout.options.model != "auto" or not layout.has_timing
    return (fitted, test) if gain > (-_EVIDENCE if is_wanted else _EVIDENCE) else "past is better"


def _shaped(verdict: Verdict, term: int) -> tuple[Verdict, Evidence | None, Evidence | None]:
    """With the term's window on the better axis, and its best shape. Also the tests of its timing and curvature."""
    fitted, layout = verdict.fitted, verdict.fitted.layout
    in_time = _dropping(fitted, term, only_timing=True)
    timing: Evidence | None = in_time
    if in_time and (axes := Axes.of(fitted, term, in_time)):
        timing = strongest((_TWO_AXES, in_time), (_TWO_AXES, axes.in_age))
        if is_clear(min(in_time.p_value, axes.in_age.p_value)):
            fitted, gain = axes.chosen(fitted)
            verdict = replace(verdict, fitted=fitted, age_gains=verdict.age_gains | {term: gain})
    has_square = term in layout.squares and fitted.part(layout.squares[term], "steady", "timing")
    if term not in layout.bendable or layout.spare(term) < 1 or has_square:
        return verdict, timing, None
    bending = Bending(fitted, term, has_window=is_clear(timing.p_value if timing else None))
    curvature = bending.curvature()
    return verdict.with_shape(term, *bending.bent(curvature)), timing, curvature


def _under_clock(fitted: Estimation, term: int, own: Evidence | None, clock: Gain) -> Tests:
    """The test of a term's `own` parts asks what is beyond the clock. A daily pattern acts through the rate's bend."""
    effect: Evidence | None = clock
    if fitted.layout.base_of(term) is not None:
        effect = strongest((1.3, own), (2, Gain(fitted.solution, without_pattern(fitted, term).solution)))
    return {(term, "effect"): effect, (term, "beyond"): own if fitted.layout.spare(term) > 1 else None}


def _before_shapes(verdict: Verdict, has_clock: bool) -> Verdict:
    """With the squares tested, and under a clock in constant runs, with an effect on size that follows growth."""
    layout, straight = verdict.fitted.layout, verdict.fitted
    for k in layout.squares.values():
        timing = _dropping(straight, k, only_timing=True)
        verdict = verdict.with_square(k, {(k, "effect"): _effect_on_curves(straight, k, timing), (k, "timing"): timing})
    for k in layout.clock_terms if has_clock else []:
        if not layout.supports[k].timing and layout.spec.terms[k].factors == [layout.clock_factor]:
            verdict = replace(verdict, fitted=on_growth(verdict.fitted, k))
    return verdict


def judge_curves(layout: Layout, progress: Progress) -> Verdict:
    past = fit_past(layout)
    progress(0.2)
    by_means = _by_means(past)
    found = None if layout.options.model == "past" else _with_clock(past, by_means)
    first_fit, clock = found if isinstance(found, tuple) else (past, None)
    verdict = _before_shapes(Verdict.start(first_fit, found if isinstance(found, str) else None), clock is not None)
    straight, terms, timings, curvatures = verdict.fitted, len(layout.spec.terms), {}, {}
    for k in layout.settings_terms:
        progress(0.4 + 0.3 * k / terms)
        verdict, timings[k], curvatures[k] = _shaped(verdict, k)
    fitted = verdict.fitted
    for k in sorted({*range(terms)} - {*layout.squares.values()}):
        progress(0.7 + 0.3 * k / terms)
        timing = first = timings.get(k)
        if fitted is not straight or k not in timings:
            timing = _dropping(fitted, k, only_timing=True)
            timing = timing.times(first.penalty) if timing and first else timing
        # A shape was picked to suit the data, so it is not what is tested.
        is_picked = any(part.doses for part in fitted.structure.parts if part.term == k)
        effect = _effect_on_curves(straight if is_picked else fitted, k, timing)
        effect = strongest((1, effect), (_CURVATURE, curvatures.get(k)))
        verdict = verdict.with_tests({(k, "effect"): effect, (k, "timing"): timing})
        if clock and k in layout.clock_terms:
            verdict = verdict.with_tests(_under_clock(fitted, k, effect, clock))
        both = (_BESIDE_MEANS, verdict.comparisons[k, "effect"]), (_MEANS, by_means.get(k))
        verdict = verdict.with_tests({(k, "effect"): strongest(*both)})
    return verdict
