"""Make responses and logs of an upload, with the checks that each needs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from curveplan.analysis.quality.loggers import Logs
from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Choices, Kind, Variable
from curveplan.formats.reading.entries.selection import FAVOURITE_SHEETS
from curveplan.formats.reading.entries.series import OVERRUN, Series, locate, read_series
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.known import Known
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import read_heading
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.tables.grid import Tables, likeliest, read_tables
from curveplan.model.arrays import Flags, Floats
from curveplan.model.design import Design
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.model.wording import counted, run_list

Purpose = Literal["responses", "logs", "curves"]


def open_upload(content: bytes, purpose: Purpose, spec: Spec, choices: Choices, name: str = "") -> Interpreter:
    """`name` is the file's, which may say which run it is for."""
    return open_tables(read_tables(content, expected_words(purpose, spec)), purpose, spec, choices, name)


def _variables(purpose: Purpose, spec: Spec) -> list[Variable]:
    if purpose == "responses":
        return [Variable("response")]
    variables = [Variable(f.name, f.unit, f.levels) for f in spec.factors if purpose == "curves" or not f.levels]
    if not variables:
        raise InputError("This design has only factors with levels, so there is nothing to log.")
    return variables


def expected_words(purpose: Purpose, spec: Spec) -> tuple[str, ...]:
    return tuple(word for variable in _variables(purpose, spec) for word in (variable.name, *(variable.levels or [])))


def open_tables(found: Tables, purpose: Purpose, spec: Spec, choices: Choices, name: str = "") -> Interpreter:
    (tables, left_out), variables = found, _variables(purpose, spec)
    known = Known(purpose, runs=0 if purpose == "curves" else spec.runs, factors=[f.name for f in spec.factors])
    grid = likeliest(tables, choices.sheet, FAVOURITE_SHEETS[purpose])
    return Interpreter(grid, spec, variables, choices, known=known, tables=tables, left_out=left_out, filename=name)


def dropouts(series: Series, *, at_start: bool) -> Flags:
    """Zeros that the readings on both sides are nowhere near, by the series' own usual change between readings."""
    real = np.flatnonzero(~series.zeros)
    if len(real) < 3 or len(real) == len(series.zeros):
        return np.zeros(len(series.zeros), dtype=bool)
    values = series.readings.values
    far = abs(values - values[series.zeros][:1].sum())  # from a written zero, which may have been converted
    usual = np.median(abs(np.diff(values[real])))
    after = np.searchsorted(real, np.arange(len(values)))
    neighbours = real[np.maximum(after - 1, 0)], real[np.minimum(after, len(real) - 1)]
    return np.asarray(series.zeros & (np.minimum(*far[[*neighbours]]) > 3 * usual) & (at_start | (after > 0)))


def without_dropouts(
    interpreter: Interpreter, found: list[tuple[Series, Flags]], is_sure: bool = True
) -> list[Readings]:
    """Leave out the flagged readings and say so, unless the user says that zeros are real."""
    if flagged := [(series, flags) for series, flags in found if flags.any()]:
        part, row = locate(interpreter, min(series.positions[flags].min() for series, flags in flagged))
        what = (
            f"{counted(sum(int(flags.sum()) for _, flags in flagged), 'reading')} of exactly 0 beside much larger "
            f"ones, in {run_list({series.run for series, _ in flagged})}, the first in row "
            f"{part.grid.columns[0].rows[row]}" + f" of “{part.grid.name}”" * bool(part.grid.name)
        )
        options = [
            Option("Keep them: they are real", {"keep_zeros": True, "drop_zeros": False}),
            Option("Leave them out as dropouts", {"keep_zeros": False, "drop_zeros": True}),
        ]
        if interpreter.inquiry.decide(f"The file has {what}. Are they real?", options, 1 if is_sure else None):
            interpreter.inquiry.warn(f"Left out as dropouts: {what}. If they are real, choose to keep zeros.")
            return [Readings(own.readings.times[~flags], own.readings.values[~flags]) for own, flags in found]
    return [series.readings for series, _ in found]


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
    trial = interpreter.given(interpreter.choices)
    trial.expect("amount")
    own, is_timed = trial.columns("value", "response"), bool(trial.columns("time"))
    if any(map(outcomes.is_event_time, own or trial.columns("time"))) and not (own and is_timed):
        return "time"
    name = read_heading(trial.layout.quantity or (own[0].heading if own else ""))
    is_count = bool(own) and all(map(outcomes.is_whole, own)) and bool(outcomes.COUNTED.search(name.words))
    trial.expect("proportion")
    own = trial.columns("value", "response")
    beside = [*trial.columns("value", "total"), *trial.columns("value", "failures")]
    is_plain = all(outcomes.is_whole(column) and not column.meaning.unit for column in (*own, *beside))
    if own and (outcomes.has_fractions(own[0]) or outcomes.is_yes_no(own[0]) or (beside and is_plain)):
        return "proportion"
    return "count" if is_count else "amount"


def read_responses(interpreter: Interpreter, kind: Kind = "amount") -> Responses:
    interpreter.expect(kind)
    spec = interpreter.spec
    found = read_series(interpreter, most_runs=spec.runs, needs_time=False)
    for series in found:
        stray = abs(series.readings.times / spec.duration - 0.5) > 0.5 + OVERRUN
        if stray.any():
            part, row = locate(interpreter, series.positions[stray][0])
            raise (part.column("time") or part.column("date") or part.grid.columns[0]).fault(
                row,
                f"puts a reading at {series.readings.times[stray][0]:.6g} {spec.time_unit}, outside the run's 0 to "
                f"{spec.duration:g}. Check the time unit and the start, or remove the row.",
            )
    name, unit = _name_and_unit(interpreter)
    if not found[0].has_times:
        interpreter.note("There are no times, so each reading is a result for the whole run.")
        readings = [Readings(own.readings.times + spec.duration, own.readings.values) for own in found]
    elif kind == "amount":
        readings = _without_false_zeros(interpreter, found, name, unit)
    else:
        readings = [own.readings for own in found]
    beside = {own.run - 1: own.beside for own in found if own.beside is not None}
    columns = [column for part in interpreter.parts for column in part.grid.columns]
    return Responses(
        {series.run - 1: own for series, own in zip(found, readings, strict=True)},
        unit,
        any(text.casefold() == "simulated" for column in columns for text in column.texts[:3]),
        name,
        found[0].has_times,
        beside if kind == "proportion" else None,
        {run: flags > 0 for run, flags in beside.items()} if kind == "time" else None,
    )


def _name_and_unit(interpreter: Interpreter) -> tuple[str, str]:
    part = interpreter.parts[0]
    own = part.columns("value", "response")
    heading = part.layout.quantity or (own[0].heading if len(own) == 1 and part.choices.columns else "")
    if not heading and len(interpreter.tables) > 1 and len(interpreter.parts) == 1:
        heading = part.grid.title
    name = " ".join(heading.replace("[", "(").partition("(")[0].replace("_", " ").split())[:60]
    return name[:1].upper() + name[1:] or "Response", interpreter.units["response"] or read_heading(heading).unit


def _without_false_zeros(interpreter: Interpreter, found: list[Series], name: str, unit: str) -> list[Readings]:
    """A zero among measured amounts is a failed reading. Among whole numbers, it may well be a count."""
    flagged = [(series, dropouts(series, at_start=False)) for series in found]
    if any((series.readings.values % 1).any() for series in found):
        # Zeros that last to the end of a run may be its deaths.
        is_lasting = any(len(flags) > 1 and flags[-2:].all() for _, flags in flagged)
        return without_dropouts(interpreter, flagged, not is_lasting and not outcomes.COUNTED.search(name.casefold()))
    if outcomes.COUNTED.search(name.casefold()) and not interpreter.choices.drop_zeros:
        return [series.readings for series in found]
    is_rare = sum(flags.sum() for _, flags in flagged) == 1 and not any(flags[-1] for _, flags in flagged)
    return without_dropouts(interpreter, flagged, is_rare and (bool(unit) or name == "Response"))


def read_logs(interpreter: Interpreter, design: Design) -> Logs:
    spec, flagged = design.spec, []
    for series in read_series(interpreter, most_runs=spec.runs):
        factor, plan = spec.factor(series.variable), design.runs[series.run - 1][series.variable]
        flags = dropouts(series, at_start=True)
        nearby = [plan(series.readings.times[flags] + shift * spec.duration) for shift in (-0.01, 0, 0.01)]
        # Lights that are meant to be off, or a chamber near freezing, do read zero.
        flags[flags] = abs(nearby - series.readings.values[flags]).min(axis=0) > 0.1 * (factor.high - factor.low)
        flagged.append((series, flags))
    logs, outside = {}, 0
    for (series, _), readings in zip(flagged, without_dropouts(interpreter, flagged), strict=True):
        during = abs(readings.times / spec.duration - 0.5) <= 0.5 + 1e-9
        if not during.all():
            readings = Readings(readings.times[during], readings.values[during])
        if not during.any() or readings.times[0] == readings.times[-1]:
            raise InputError(
                f"Run {series.run} has fewer than two readings of {series.variable} between 0 and {spec.duration:g} "
                f"{spec.time_unit}. Check the start and the time unit."
            )
        outside += int((~during).sum())
        logs[series.run - 1, series.variable] = Readings(
            readings.times.clip(0, spec.duration, out=readings.times), readings.values
        )
    if outside:
        is_most = outside > sum(len(log.times) for log in logs.values())
        say = interpreter.inquiry.warn if is_most else interpreter.note
        say(f"Left out as before or after the run: {counted(outside, 'reading')}.")
    return logs
