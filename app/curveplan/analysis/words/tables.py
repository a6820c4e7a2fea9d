"""A result's tables, with the headings, units and rounding that a paper would give them."""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.words.answer import verdict_of
from curveplan.analysis.words.conclusion import Conclusion
from curveplan.analysis.words.phrases import (
    degree_day_unit,
    interval_text,
    response_name,
    rounded,
    setting_text,
    with_unit,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.treatments import Treatment
from curveplan.inference.result import Result


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""


def _mean_text(result: Result, own: Treatment) -> str:
    """To the digit that its standard error supports, and with three at most where there is none."""
    if own.mean is None:
        return "–"
    if result.scale == "logit":
        return f"{100 * own.mean:.0f}"
    error = (own.sd or 0) / np.sqrt(own.n)
    return rounded(own.mean, min(max(3 * error, abs(own.mean) / 10), abs(own.mean)) or None)


def means_table(conclusion: Conclusion) -> Table | None:
    result, found = conclusion.result, conclusion.treatments
    if not found:
        return None
    factors = [result.spec.factor(name) for name in found[0].settings]
    columns = {f.label: [setting_text(result, f, own.settings[f.name], unit=False) for own in found] for f in factors}
    columns |= {name: [own.levels[name] for own in found] for name in found[0].levels}
    times = [rounded(own.time or 0, (own.time or 0) / 5 or None) for own in found]
    if len(set(times)) > 1:
        columns[f"At ({result.spec.time_unit})"] = times
    what = "Median" if result.is_event else "Geometric mean" if result.options.scale == "log" else "Mean"
    unit = result.spec.time_unit if result.is_event else result.unit
    heading = "Share (%)" if result.scale == "logit" else f"{what} ({unit})" if unit else what
    columns |= {"Runs": [str(own.runs) for own in found], "n": [f"{own.n:,}" for own in found]}
    if any(own.unfinished for own in found):
        columns["Got there"] = [f"{own.n - own.unfinished:,}" for own in found]
    columns[heading] = [_mean_text(result, own) for own in found]
    if any(own.sd is not None for own in found):
        columns["SD"] = ["–" if own.sd is None else rounded(own.sd) for own in found]
    at = f" at {times[0]} {result.spec.time_unit}" if found[0].time is not None and len(set(times)) == 1 else ""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    note = "A median needs half of them to get there." * any(own.mean is None for own in found)
    return Table(f"{result.name or 'Response'}{at}, as measured", list(columns), rows, note)


def tests_table(result: Result) -> Table:
    rows = [
        [term.label, verdict_of(result, k, "effect"), verdict_of(result, k, "timing")]
        for k, term in enumerate(result.spec.terms)
    ]
    return Table("Tests", ["Effect", "Does it matter?", "Does it matter when?"], rows)


def estimates_table(conclusion: Conclusion) -> Table | None:
    """The figures that the field reports, where the data support them."""
    result, rows = conclusion.result, []
    if clock := result.development:
        factor, process = result.spec.factor(clock.factor), process_of(result)
        if clock.threshold and process.needs_warmth:
            name = "Lower threshold" + ", an extrapolation" * bool(clock.is_extrapolated)
            rows.append([name, *interval_text(clock.threshold, factor.unit)])
        if clock.milestone and process.needs_warmth:
            goal = "the event"
            if clock.milestone.size is not None:
                goal = f"{response_name(result)} reaches {with_unit(f'{clock.milestone.size:g}', result.unit)}"
            needed = interval_text(clock.milestone.degree_days, degree_day_unit(factor))
            rows.append([f"Above that threshold, until {goal}", *needed])
        if clock.optimum:
            name = f"Fastest {process.noun}" if process.is_harm else f"Optimum for {process.noun}"
            rows.append([name, *interval_text(clock.optimum, factor.unit)])
    return Table("Estimates", ["Quantity", "Estimate", "95% interval"], rows) if rows else None


def tables_of(conclusion: Conclusion) -> list[Table]:
    return [
        own for own in (means_table(conclusion), estimates_table(conclusion), tests_table(conclusion.result)) if own
    ]
