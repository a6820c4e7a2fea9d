"""Efficiency tables and fitted effects, as files."""

from collections.abc import Iterator

import numpy as np

from curveplan.analysis.paper.result import GRID, Fit
from curveplan.analysis.quality.tables import Cell, Column, Grid
from curveplan.formats.delimited import Value
from curveplan.model.faces import faces_of
from curveplan.model.matrix import Model
from curveplan.model.spec import Spec, Term

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}"} | {sign: f"\\{sign}" for sign in "&%$#_{}"}


def table_rows(grid: Grid) -> Iterator[list[Value]]:
    yield [*grid.cells[0].plain()]
    for cell in grid.cells:
        yield [*cell.plain().values()]


def column_title(column: Column) -> str:
    return "As in the spec" if column.degree is None else f"Degree {column.degree}, {column.breakpoints} breakpoints"


def table_latex(grid: Grid, title: str, criterion: str) -> str:
    """One booktabs table for each three columns, so that each fits a page's width."""

    def entry(cell: Cell) -> str:
        return f"{cell.value:.5g} & {cell.efficiency:.2f}" if cell.value else "-- & --"

    caption = (
        f"{title.translate(str.maketrans(_LATEX))}: {criterion} values by the factor's basis (rows) and the "
        "coefficient's (columns). Efficiency is against the best of the same column only."
    )
    lines = [r"% Needs \usepackage{booktabs}"]
    for first in range(0, len(grid.columns), 3):
        columns = grid.columns[first : first + 3]
        lines += [r"\begin{table}", r"\centering\small", rf"\begin{{tabular}}{{rrr{'rr' * len(columns)}}}", r"\toprule"]
        lines.append(" & & & " + " & ".join(rf"\multicolumn{{2}}{{c}}{{{column_title(c)}}}" for c in columns) + r" \\")
        lines += ["Runs & Degree & Breakpoints" + f" & {criterion} & Efficiency" * len(columns) + r" \\", r"\midrule"]
        lines += [
            " & ".join([*map(str, row), *(entry(grid.at[row, c]) for c in columns)]) + r" \\" for row in grid.rows
        ]
        lines += [r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table}", ""]
    return "\n".join(lines)


def effect_unit(spec: Spec, term: Term, response_unit: str) -> str:
    """Such as "mg per °C per h"."""
    factors = [factor for factor in map(spec.factor, term.factors) if not factor.levels]
    return " per ".join(
        [response_unit or "response", *(f.unit or f"unit of {f.name}" for f in factors), spec.time_unit]
    )


def estimate_rows(model: Model, fit: Fit, response_unit: str, simulated: bool) -> Iterator[list[Value]]:
    """The baseline at each response time t, then each effect at each exposure time s and response time t."""
    spec, source = model.spec, "simulated" if simulated else "measured"
    yield ["effect", "s", "t", "estimate", "standard_error", "lower_95", "upper_95", "unit", "data"]
    parts = [("Baseline", np.array([np.nan]), fit.intercept(model), response_unit)]
    for face in faces_of(model):
        unit = effect_unit(spec, face.effect.term, response_unit)
        parts.append((face.label, GRID * spec.duration, fit.surface(model, face), unit))
    for label, times, estimate, unit in parts:
        for row, s in enumerate(times):
            for k in np.flatnonzero(fit.estimated):
                value, margin = estimate.value[row, k], estimate.margin[row, k]
                yield [label, s, fit.t[k], value, estimate.error[row, k], value - margin, value + margin, unit, source]
