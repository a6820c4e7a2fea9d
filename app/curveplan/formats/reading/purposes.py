"""Open an upload for a purpose, and read logs against their plan."""

from dataclasses import replace
from functools import partial
from typing import Literal

from curveplan.analysis.quality.loggers import Logs
from curveplan.formats.reading.columns import Choices, Known, Variable
from curveplan.formats.reading.entries.selection import FAVOURITE_SHEETS
from curveplan.formats.reading.entries.series import read_series
from curveplan.formats.reading.entries.zeros import dropouts, without_dropouts
from curveplan.formats.reading.histories import during
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.tables.grid import Tables, likeliest, read_tables
from curveplan.model.daily import as_summed, set_factors, summed_at
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec

Purpose = Literal["responses", "logs", "curves"]


def open_upload(content: bytes, purpose: Purpose, spec: Spec, choices: Choices, name: str = "") -> Interpreter:
    """`name` is the file's, which may say which run it is for."""
    return open_tables(read_tables(content, expected_words(purpose, spec)), purpose, spec, choices, name)


def _variables(purpose: Purpose, spec: Spec) -> list[Variable]:
    if purpose == "responses":
        return [Variable("response")]
    if purpose == "curves" and any(factor.daily for factor in spec.factors):
        raise InputError("Setpoints do not show a daily pattern apart from the rest. Send the design's JSON file.")
    variables = [Variable(f.name, f.unit, f.levels) for f in set_factors(spec) if purpose == "curves" or not f.levels]
    if not variables:
        raise InputError("This design has only factors with levels, so there is nothing to log.")
    return variables


def expected_words(purpose: Purpose, spec: Spec) -> tuple[str, ...]:
    return tuple(word for variable in _variables(purpose, spec) for word in (variable.name, *(variable.levels or [])))


def open_tables(found: Tables, purpose: Purpose, spec: Spec, choices: Choices, name: str = "") -> Interpreter:
    (tables, left_out), variables = found, _variables(purpose, spec)
    known = Known(purpose, runs=0 if purpose == "curves" else spec.runs, factors=[f.name for f in spec.factors])
    known = replace(known, groups={group.name: group.levels for group in spec.groups if purpose == "responses"})
    grid = likeliest(tables, choices.sheet, FAVOURITE_SHEETS[purpose])
    return Interpreter(grid, spec, variables, choices, known=known, tables=tables, left_out=left_out, filename=name)


def read_logs(interpreter: Interpreter, design: Design) -> Logs:
    spec, flagged = design.spec, []
    for series in read_series(interpreter, most_runs=spec.runs):
        factor = as_summed(spec, spec.factor(series.variable))
        plan = partial(summed_at, spec, design.runs[series.run - 1], series.variable)
        flags = dropouts(series, at_start=True)
        nearby = [plan(series.readings.times[flags] + shift * spec.duration) for shift in (-0.01, 0, 0.01)]
        # Lights that are meant to be off, or a chamber near freezing, do read zero.
        flags[flags] = abs(nearby - series.readings.values[flags]).min(axis=0) > 0.1 * (factor.high - factor.low)
        flagged.append((series, flags))
    return during(interpreter, spec, without_dropouts(interpreter, flagged))
