"""Counts, proportions and times to an event."""

import re
from dataclasses import replace

from curveplan.formats.reading.columns import Assignment, Kind, Variable, guess_columns
from curveplan.formats.reading.grid import Column, Grid
from curveplan.formats.reading.headings import read_heading

_TOTAL = re.compile(r"totals?|n|out of|trials|tested|sown")
_FAILURES = re.compile(r"dead|died|fail(ed|ures)")


def outcome_variables(kind: Kind) -> list[Variable]:
    return [Variable(name) for name in ("response", "total", "failures")[: 3 if kind == "proportion" else 1]]


def without_signs(column: Column) -> Column:
    """The 240 of ">240"."""
    return replace(column, texts=[text.lstrip("> ") for text in column.texts])


def guess_outcome(grid: Grid, kind: Kind) -> list[Assignment]:
    others = {}
    for k, column in enumerate(grid.columns if kind == "proportion" else []):
        words = read_heading(column.heading).words
        if _TOTAL.fullmatch(words) or _FAILURES.fullmatch(words):
            others[k] = Assignment(role="value", variable="total" if _TOTAL.fullmatch(words) else "failures")
    rest = [without_signs(column) for k, column in enumerate(grid.columns) if k not in others]
    guess = iter(guess_columns(replace(grid, columns=rest), [Variable("response")]))
    return [others.get(k) or next(guess) for k in range(len(grid.columns))]


def kind_in(grid: Grid) -> Kind:
    words = [read_heading(column.heading).words for column in grid.columns]
    if any(_TOTAL.fullmatch(own) or _FAILURES.fullmatch(own) for own in words):
        return "proportion"
    if any(own.startswith("time to ") for own in words):
        return "time"
    return "count" if any(re.search("count|offspring|eggs|number of", own) for own in words) else "amount"
