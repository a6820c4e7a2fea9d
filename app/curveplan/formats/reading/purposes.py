"""Make responses and logs of an upload, with the checks that each needs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from curveplan.analysis.loggers import Logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices, Kind, Variable
from curveplan.formats.reading.grid import read_grid
from curveplan.formats.reading.headings import TIME_UNITS, time_in_heading
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.outcomes import kind_in, without_signs
from curveplan.formats.reading.series import Series, read_series
from curveplan.model.arrays import Flags, Floats
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec
from curveplan.model.wording import counted, run_list

Purpose = Literal["responses", "logs", "curves"]
_FAVOURITE_SHEETS = {"responses": "Measurements", "logs": "", "curves": "Programmes"}
# Responses may be measured this share of the duration before or after the run.
_OVERRUN = 0.1


def open_upload(content: bytes, purpose: Purpose, spec: Spec, choices: Choices) -> Interpreter:
    variables = [Variable(f.name, f.unit, f.levels) for f in spec.factors if purpose == "curves" or not f.levels]
    if purpose == "responses":
        variables = [Variable("response")]
    if not variables:
        raise InputError("This design has only factors with levels, so there is nothing to log.")
    names = [name for variable in variables for name in (variable.name, *(variable.levels or []))]
    return Interpreter(read_grid(content, names, choices.sheet, _FAVOURITE_SHEETS[purpose]), spec, variables, choices)


def dropouts(series: Series, *, at_start: bool) -> Flags:
    """Zeros that the readings on both sides are nowhere near, by the series' own usual change between readings."""
    real = np.flatnonzero(~series.zeros)
    if len(real) < 3:
        return np.zeros(len(series.zeros), dtype=bool)
    values = series.readings.values
    far = abs(values - values[series.zeros][:1].sum())  # from a written zero, which may have been converted
    usual = np.median(abs(np.diff(values[real])))
    after = np.searchsorted(real, np.arange(len(values)))
    neighbours = real[np.maximum(after - 1, 0)], real[np.minimum(after, len(real) - 1)]
    return np.asarray(series.zeros & (np.minimum(*far[[*neighbours]]) > 3 * usual) & (at_start | (after > 0)))


def _without(interpreter: Interpreter, found: list[tuple[Series, Flags]]) -> list[Readings]:
    """Leave out the flagged readings and say so, unless the user says that zeros are real."""
    if interpreter.choices.keep_zeros:
        return [series.readings for series, _ in found]
    if flagged := [(series, flags) for series, flags in found if flags.any()]:
        first = min(series.positions[flags].min() for series, flags in flagged)
        interpreter.warnings.append(
            f"Left out as dropouts: {counted(sum(int(flags.sum()) for _, flags in flagged), 'reading')} of exactly 0 "
            f"beside much larger ones, in {run_list({series.run for series, _ in flagged})}, the first in row "
            f"{interpreter.grid.columns[0].rows[first]}. If they are real, choose to keep zeros."
        )
    return [Readings(series.readings.times[~flags], series.readings.values[~flags]) for series, flags in found]


@dataclass(frozen=True)
class Responses:
    """Readings by run, counted from 0. `name` is the response as the file named it.

    Without `has_times`, every reading's time is the duration. For a proportion the values are successes out of
    `totals`. For a time they are in the spec's time unit, and `unfinished` marks those whose event had not yet come.
    Both are aligned with each run's readings.
    """

    runs: dict[int, Readings]
    unit: str
    simulated: bool
    name: str = "Response"
    has_times: bool = True
    totals: dict[int, Floats] | None = None
    unfinished: dict[int, Flags] | None = None


def likely_kind(interpreter: Interpreter) -> Kind:
    """The kind of response that the file seems to hold."""
    return kind_in(interpreter.grid)


def read_responses(interpreter: Interpreter, kind: Kind = "amount") -> Responses:
    interpreter.expect(kind)
    spec, grid = interpreter.spec, interpreter.grid
    own = [c for c, a in zip(grid.columns, interpreter.assignments, strict=True) if a.variable == "response"]
    timed = bool(interpreter.column("time") or interpreter.column("date")) or any(
        time_in_heading(c.heading) for c in own
    )
    every = read_series(interpreter, most_runs=spec.runs, needs_time=False)
    found = [series for series in every if series.variable == "response"]
    for series in found:
        stray = abs(series.readings.times / spec.duration - 0.5) > 0.5 + _OVERRUN
        if stray.any():
            column = interpreter.column("time") or interpreter.column("date") or grid.columns[0]
            raise column.fault(
                series.positions[stray][0],
                f"puts a reading at {series.readings.times[stray][0]:.6g} {spec.time_unit}, outside the run's 0 to "
                f"{spec.duration:g}. Check the time unit and the start, or remove the row.",
            )
    readings = [series.readings for series in found]
    if kind == "amount" and timed:
        readings = _without(interpreter, [(series, dropouts(series, at_start=False)) for series in found])
    if not timed:
        readings = [Readings(r.times + spec.duration, r.values) for r in readings]
    unit, totals, unfinished = interpreter.units["response"], None, None
    for column in own:
        values = interpreter.numbers(without_signs(column) if kind == "time" else column)[0]
        if kind != "amount" and (values < 0).any():
            raise column.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
        if kind in ("count", "proportion") and (values % 1 > 0).any():
            raise column.fault(int(np.argmax(values % 1 > 0)), "is not a whole number. Correct it.")
    if kind == "proportion":
        other = [
            (c, a.variable)
            for c, a in zip(grid.columns, interpreter.assignments, strict=True)
            if a.variable in ("total", "failures")
        ]
        if not other:
            raise InputError("A proportion needs a column of totals. Head it “total”, or assign it.")
        values = interpreter.numbers(own[0])[0]
        whole = interpreter.numbers(other[0][0])[0] + (values if other[0][1] == "failures" else 0)
        if (bad := np.isfinite(values) & ~((whole >= values) & (whole % 1 == 0))).any():
            raise other[0][0].fault(
                int(np.argmax(bad)), "should be a whole number, at least the successes. Correct it."
            )
        totals = {series.run - 1: whole[series.positions] for series in found}
    if kind == "time":
        marked = np.array([text.startswith(">") for text in own[0].texts])[own[0].codes]
        unfinished = {series.run - 1: marked[series.positions] for series in found}
        scale = TIME_UNITS.get(unit.casefold(), MINUTES[spec.time_unit]) / MINUTES[spec.time_unit]
        readings, unit = [Readings(r.times, r.values * scale) for r in readings], spec.time_unit
    simulated = any(text.casefold() == "simulated" for column in grid.columns for text in column.texts[:3])
    runs = {series.run - 1: each for series, each in zip(found, readings, strict=True)}
    name = own[0].heading.partition("(")[0].strip() if len(own) == 1 else ""
    return Responses(runs, unit, simulated, name[:1].upper() + name[1:] or "Response", timed, totals, unfinished)


def read_logs(interpreter: Interpreter, design: Design) -> Logs:
    spec, flagged = design.spec, []
    for series in read_series(interpreter, most_runs=spec.runs):
        factor, plan = spec.factor(series.variable), design.runs[series.run - 1][series.variable]
        nearby = [plan(series.readings.times + shift * spec.duration) for shift in (-0.01, 0, 0.01)]
        # Lights that are meant to be off, or a chamber near freezing, do read zero.
        meant = abs(np.array(nearby) - series.readings.values).min(axis=0) <= 0.1 * (factor.high - factor.low)
        flagged.append((series, dropouts(series, at_start=True) & ~meant))
    logs, outside = {}, 0
    for (series, _), readings in zip(flagged, _without(interpreter, flagged), strict=True):
        during = abs(readings.times / spec.duration - 0.5) <= 0.5 + 1e-9
        if len(np.unique(readings.times[during])) < 2:
            raise InputError(
                f"Run {series.run} has fewer than two readings of {series.variable} between 0 and {spec.duration:g} "
                f"{spec.time_unit}. Check the start and the time unit."
            )
        outside += int((~during).sum())
        logs[series.run - 1, series.variable] = Readings(
            readings.times[during].clip(0, spec.duration), readings.values[during]
        )
    if outside:
        interpreter.note(f"Left out as before or after the run: {counted(outside, 'reading')}.")
    return logs
