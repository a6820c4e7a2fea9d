"""Fit readings or events again, with other parts."""

from dataclasses import replace

from curveplan.inference.estimation import Estimation, settle
from curveplan.inference.events import fit_events
from curveplan.inference.hypotheses import without
from curveplan.inference.parts import Part


def refit(fitted: Estimation, term: int, parts: list[Part]) -> Estimation:
    """With these parts in place of the term's own, starting from the fit."""
    layout, gone = fitted.layout, {p.name for p in [*fitted.structure.parts, *parts] if p.term == term}
    structure = replace(fitted.structure, parts=[p for p in fitted.structure.parts if p.term != term] + parts)
    start = {name: own for name, own in fitted.coefficients.items() if name not in gone}
    if layout.is_event:
        return fit_events(layout, structure, fitted.spread, start)
    rows = {name: own for name, own in fitted.exposed.rows.items() if name not in gone}
    rows |= {part.name: fitted.columns(part)[fitted.cells.present] for part in parts}
    return settle(layout, structure, fitted.working, start, fitted.solution.values, replace(fitted.exposed, rows=rows))


def without_term(fitted: Estimation, term: int) -> Estimation:
    """Without its parts, in the mixed model that is linear about the fit as it is. That shares the fit's columns."""
    gone = [part.name for part in fitted.structure.parts if part.term == term]
    return replace(
        fitted,
        structure=replace(fitted.structure, parts=[part for part in fitted.structure.parts if part.term != term]),
        exposed=replace(fitted.exposed, rows={n: own for n, own in fitted.exposed.rows.items() if n not in gone}),
        solution=without(fitted.solution, gone),
    )


def without_pattern(fitted: Estimation, term: int) -> Estimation:
    """As if the runs had not had this term's daily pattern: neither the term nor the clock sees it."""
    layout = fitted.layout
    structure = replace(fitted.structure, parts=[p for p in fitted.structure.parts if p.term != term])
    name, settings = layout.spec.terms[term].factors[0], layout.histories.settings
    blind = replace(layout, histories=replace(layout.histories, settings=settings | {name: 0 * settings[name]}))
    start = {name: own for name, own in fitted.coefficients.items() if name not in fitted.exposed.rows}
    if layout.is_event:
        return replace(fit_events(blind, structure, fitted.spread, start), layout=layout)
    return replace(settle(blind, structure, fitted.working, start, fitted.solution.values), layout=layout)
