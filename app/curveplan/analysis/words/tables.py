"""A result's tables, with the headings, units and rounding that a paper would give them."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from curveplan.analysis.words.answer import verdict_of
from curveplan.analysis.words.conclusion import Conclusion
from curveplan.analysis.words.cycles import cycle_of
from curveplan.analysis.words.differences import Difference
from curveplan.analysis.words.phrases import (
    between,
    degree_day_unit,
    estimate_text,
    interval_text,
    response_at,
    response_label,
    rounded,
    setting_text,
    time_text,
    with_unit,
)
from curveplan.analysis.words.process import process_of
from curveplan.analysis.words.shapes import landmarks
from curveplan.analysis.words.treatments import Treatment
from curveplan.inference.rates import Interval
from curveplan.inference.result import Question, Result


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


def tests_table(result: Result, differences: Sequence[Difference] = ()) -> Table:
    columns: dict[Question, str] = {"effect": "Does it matter?", "timing": "Does it matter when?"}
    if any(test.question == "beyond" for test in result.tests):
        columns["beyond"] = "Beyond the summed rate?"
    asked = {(test.term, test.question) for test in result.tests}
    rows = [
        [term.label, *(verdict_of(result, k, key, differences) if (k, key) in asked else "–" for key in columns)]
        for k, term in enumerate(result.spec.terms)
    ]
    return Table("Tests", ["Effect", *columns.values()], rows)


def estimates_table(conclusion: Conclusion) -> Table | None:
    """The figures that the field reports, where the data support them."""
    rows = [[name, *interval_text(found, unit)] for name, found, unit in landmarks(conclusion.result)]
    note = "For the average of the groups." * bool(conclusion.result.levels)
    return Table("Estimates", ["Quantity", "Estimate", "95% interval"], rows, note) if rows else None


def levels_table(result: Result) -> Table | None:
    """Each level's own figures, under a clock."""
    if (clock := result.development) is None:
        return None
    factor, process = result.spec.factor(clock.factor), process_of(result)
    unit, curves = f" ({factor.unit})" * bool(factor.unit), [own.development for own in result.levels]
    columns: dict[str, list[Interval | None]] = {
        "Pace (average = 1)": [own.pace for own in result.levels],
        "Size (average = 1)": [own.size for own in result.levels],
        f"Optimum{unit}": [own.optimum if own else None for own in curves],
    }
    if process.needs_warmth:
        columns[f"Threshold{unit}"] = [own.threshold if own else None for own in curves]
        needed = [own.milestone.degree_days if own and own.milestone else None for own in curves]
        columns[degree_day_unit(factor).capitalize()] = needed
    elif process.is_harm:
        columns[f"z value{unit}"] = [own.tenfold if own else None for own in curves]
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = [
        [
            f"{own.factor}: {own.level}",
            *(estimate_text(cell) if (cell := cells[k]) else "–" for cells in columns.values()),
        ]
        for k, own in enumerate(result.levels)
    ]
    return Table("Each group, with 95% intervals", ["Group", *columns], rows) if columns else None


def differences_table(conclusion: Conclusion) -> Table | None:
    result, found = conclusion.result, conclusion.differences
    rows = []
    for own in found:
        what = response_at(result, own.time or 0) if own.measure == "response" else own.measure
        value, lower, upper = between(own.change.value, own.change.lower, own.change.upper)
        pair = f"{own.level} against {own.against or 'the average'}"
        rows.append([pair, what[:1].upper() + what[1:], with_unit(value, own.unit), f"{lower} to {upper}"])
    is_several = len({(own.factor, own.measure) for own in found}) < len(found)
    note = "The intervals for one factor and quantity are widened so that all hold together." * is_several
    return (
        Table("Differences between groups", ["Comparison", "In", "Difference", "95% interval"], rows, note)
        if rows
        else None
    )


def cycles_table(conclusion: Conclusion) -> Table | None:
    result, cycle = conclusion.result, cycle_of(conclusion.result)
    if not conclusion.cycles or cycle is None or cycle.daily is None:
        return None
    on, times, rows = result.spec.factor(cycle.daily.on), 100 if result.scale == "logit" else 1, []
    for own in conclusion.cycles:
        width = 2.5 * times * (own.summed.upper - own.summed.lower) if own.summed else None
        seen, steady = ("–" if value is None else rounded(times * value, width) for value in (own.seen, own.steady))
        summed = estimate_text(Interval(*(times * end for end in astuple(own.summed)))) if own.summed else "–"
        settings = [setting_text(result, *pair, unit=False) for pair in ((on, own.mean), (cycle, own.swing))]
        at = [] if own.time is None else [time_text(result, own.time, unit=False)]
        rows.append([str(own.run), *settings, *at, seen, summed, steady])
    at = [] if result.is_single else [f"At ({result.spec.time_unit})"]
    headings = ["Run", f"Mean {on.label}", cycle.label, *at, "Seen", "From the summed rate", "If held at the mean"]
    title = response_label(result).replace("(proportion)", "(%)")
    return Table(f"{title} under cycles, beside the prediction from constant settings", headings, rows)


def finding_tables(conclusion: Conclusion) -> list[Table]:
    found = (
        estimates_table(conclusion),
        levels_table(conclusion.result),
        differences_table(conclusion),
        cycles_table(conclusion),
    )
    return [own for own in found if own]


def tables_of(conclusion: Conclusion) -> list[Table]:
    means, tests = means_table(conclusion), tests_table(conclusion.result, conclusion.differences)
    return [*([means] if means else []), *finding_tables(conclusion), tests]
