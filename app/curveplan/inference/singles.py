"""Choose the model for one result a vial, or for times to an event, and test its terms."""

from dataclasses import replace

from curveplan.inference.ages import Axes
from curveplan.inference.bends import Bending
from curveplan.inference.between import BetweenRuns
from curveplan.inference.checks import LEVEL, is_clear, is_plain
from curveplan.inference.clock import fit_development, rate_varies
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.events import event_structure, fit_events
from curveplan.inference.hypotheses import Evidence, strongest
from curveplan.inference.layout import Layout
from curveplan.inference.refits import refit, without_pattern
from curveplan.inference.result import NoClock
from curveplan.inference.verdict import Progress, Tests, Verdict, why_no_clock
from curveplan.inference.within import WithinRuns


def _event_fit(layout: Layout) -> tuple[Estimation, NoClock | None, Tests]:
    """The clock's factor is tested about a fit without it, which is sure to be linear enough if it has no effect."""
    structure, own = event_structure(layout, None), layout.terms_of(layout.clock_factor)
    bare = fit_events(layout, replace(structure, parts=[part for part in structure.parts if part.term not in own]))
    # With no effect the two scales are all but one test, so each pays little.
    scales = BetweenRuns(bare), BetweenRuns(bare, scale="rates")
    tests: Tests = {(k, "effect"): strongest(*((1.2, own.effect(k)) for own in scales)) for k in layout.clock_terms}
    reason = why_no_clock(layout)
    if layout.options.model != "past" and not reason and layout.clock_factor:
        # With no term of its own, or no runs to spare for a test, the fit of the rate is all that there is to go by.
        p_values = [test.p_value for test in tests.values() if test]
        level = 3 * LEVEL if len(layout.cells.measured) <= 4 or is_plain(bare, bare.solution) else LEVEL
        fitted = fit_development(bare, layout.clock_factor) if min(p_values, default=0) < level else None
        if fitted and (p_values or rate_varies(fitted)):
            return fitted, None, tests
        reason = "no sign"
    return fit_events(layout, structure), reason, tests


def _with_shapes(verdict: Verdict) -> Verdict:
    """Where runs differ in several terms, or one's hump would be noise in the tests of the others.

    Groups get curves of their own where there is a hint that they differ by more than a line.
    """
    layout = verdict.fitted.layout
    apart = {*layout.within, *layout.squares.values()}
    if sum(support.is_varied for k, support in enumerate(layout.supports) if k not in apart) > 1:
        for k in layout.bendable:
            if verdict.fitted.part(k, "steady") and layout.spare(k) > 1:
                bending = Bending(verdict.fitted, k, has_window=False)
                verdict = verdict.with_shape(k, *bending.bent(bending.curvature()))
    for k in layout.bendable_by_group:
        vials, steady = WithinRuns(verdict.fitted), verdict.fitted.part(k, "steady")
        if steady and (bend := vials.bend(k)) and bend.p_value < 2 * LEVEL:
            verdict = replace(verdict, fitted=refit(verdict.fitted, k, [steady, vials.curved(k)]))
    return verdict


def _effect(runs: BetweenRuns, term: int) -> Evidence | None:
    """Amounts that span more than fivefold are also looked at as a textbook would, on the log scale."""
    layout, means = runs.fitted.layout, runs.fitted.cells.mean
    is_amount = (layout.options.response_kind, layout.options.scale) == ("amount", "linear")
    if term in layout.within:
        return WithinRuns(runs.fitted).effect(term)
    if not is_amount or not 0 < 5 * means.min() < means.max():
        return runs.effect(term)
    return strongest((1.2, runs.effect(term)), (3, replace(runs, scale="logs").effect(term)))


def _tests(fitted: Estimation, straight: Estimation, term: int) -> Tests:
    """A square or a daily pattern is tested beside a straight line, since its factor's shape would take its place."""
    layout, support, names = fitted.layout, fitted.layout.supports[term], fitted.layout.spec.terms[term].factors
    base, is_clocks = layout.base_of(term), fitted.structure.clock and term in layout.clock_terms
    runs = BetweenRuns(straight if base is not None or len(set(names)) < len(names) else fitted)
    tests: Tests = {(term, "timing"): runs.timing(term) if support.timing else None}
    if is_clocks:
        tests[term, "beyond"] = runs.effect(term) if fitted.part(term, "steady") else tests[term, "timing"]
        if base is not None:
            tests[term, "effect"] = BetweenRuns(without_pattern(fitted, term)).effect(term)
    elif base is not None:
        tests |= {(term, "effect"): runs.effect(term), (term, "beyond"): runs.effect(term, runs.best_dose(base))}
    elif not (layout.is_event and term in layout.clock_terms):
        tests[term, "effect"] = _effect(runs, term) if support.is_varied else None
    return tests


def judge_singles(layout: Layout, progress: Progress) -> Verdict:
    if layout.is_event:
        straight, no_clock, tests = _event_fit(layout)
    else:
        straight, no_clock, tests = fit_past(layout), why_no_clock(layout), {}
    verdict = Verdict.start(straight, no_clock).with_tests(tests)
    for k in layout.squares.values():
        verdict = verdict.with_square(k, _tests(straight, straight, k))
    verdict = _with_shapes(verdict)
    for k in sorted({*range(len(layout.supports))} - {*layout.squares.values()}):
        progress(0.4 + 0.6 * k / len(layout.supports))
        verdict = verdict.with_tests(_tests(verdict.fitted, straight, k))
    for k in layout.settings_terms if straight.structure.clock else []:
        if is_clear(verdict.p_values[k, "timing"]) and (axes := Axes.of(verdict.fitted, k)):
            fitted, gain = axes.chosen(verdict.fitted)
            verdict = replace(verdict, fitted=fitted, age_gains=verdict.age_gains | {k: gain})
    return verdict
