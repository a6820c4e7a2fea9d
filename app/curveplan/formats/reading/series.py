"""Join a grid's columns into readings by run and variable."""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.grid import MISSING, Column
from curveplan.formats.reading.headings import read_heading, run_number, temperature_unit, tidy
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.outcomes import without_signs
from curveplan.formats.reading.timing import heading_minutes, row_minutes
from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES

# Each scale's reading for 0 °C, and the size of a Celsius degree on it.
_TEMPERATURES = {"°C": (0.0, 1.0), "°F": (32.0, 1.8), "K": (273.15, 1.0)}


@dataclass(frozen=True)
class Series:
    """One variable in one run, counted from 1. `zeros` marks cells written as 0; `positions` are rows of the grid."""

    run: int
    variable: str
    readings: Readings
    zeros: Flags
    positions: Integers


def read_series(
    source: Interpreter, *, most_runs: int, needs_time: bool = True, any_labels: bool = False
) -> list[Series]:
    """Everything in the value columns. With `any_labels`, runs that are not numbers are numbered in order."""
    by_name = {variable.name: variable for variable in source.variables}
    pairs = zip(source.grid.columns, source.assignments, strict=True)
    valued = [(c, own, by_name[own.variable]) for c, own in pairs if own.role == "value" and own.variable in by_name]
    if not valued:
        listed = ", ".join(column.heading[:30] or column.letter for column in source.grid.columns[:8])
        wanted = " or ".join(by_name)
        raise InputError(f"No column was recognised as {wanted}, among: {listed}. Head one so, or assign it.")
    _check_nothing_spills(source)
    minutes, runs = row_minutes(source), _runs(source, most_runs, any_labels)
    parts: dict[tuple[int, str], list[Floats]] = {}
    for column, own, variable in valued:
        values, zeros = _values(source, column, variable)
        when = minutes if minutes is not None else heading_minutes(source, column, needs_time)
        whose = runs if own.run is None else np.full(len(values), own.run)
        present = np.flatnonzero(np.isfinite(values))
        _check_placed(source, column, present, when, whose, most_runs)
        present = present[np.argsort(whose[present], kind="stable")]
        for own_rows in np.split(present, np.flatnonzero(np.diff(whose[present])) + 1) if len(present) else []:
            part = np.stack([when[own_rows], values[own_rows], zeros[own_rows], own_rows])
            parts.setdefault((int(whose[own_rows[0]]), variable.name), []).append(part)
    if not parts:
        raise InputError("The value columns are empty. Fill in the readings, or assign another column.")
    return _in_run_time(source, {key: np.hstack(own) for key, own in sorted(parts.items())})


def _check_nothing_spills(source: Interpreter) -> None:
    """An unquoted 10,75 splits in two, and would be read as 10."""
    columns = source.grid.columns
    if source.grid.separator != "," or source.choices.columns or len(columns) < 2:
        return
    if not columns[-1].heading and columns[-2].heading and any(text.isdigit() for text in columns[-1].texts):
        first = next(k for k, text in enumerate(columns[-1].texts) if text.isdigit())
        raise columns[-1].fault_of(first, "has no heading, as when a decimal comma splits a number. Correct the row.")


def _check_placed(
    source: Interpreter, column: Column, present: Integers, when: Floats, whose: Integers, most: int
) -> None:
    if len(lost := present[np.isnan(when[present])]):
        raise (source.column("time") or column).fault(
            lost[0], "should give the time of this row's reading. Fill it in."
        )
    if len(lost := present[(whose[present] < 1) | (whose[present] > most)]) == 0:
        return
    if (labels := source.column("run")) is not None:
        raise labels.fault(lost[0], f"is not one of the runs, which go from 1 to {most}. Correct it.")
    if whose[lost[0]] < 0:
        raise InputError("It is not clear which run this is. Add a run column, or say which run the file is for.")
    raise InputError(f"Column {column.letter} is for run {whose[lost[0]]}, but runs go from 1 to {most}. Correct it.")


def _in_run_time(source: Interpreter, parts: dict[tuple[int, str], Floats]) -> list[Series]:
    origins = dict.fromkeys((run for run, _ in parts), 0.0)
    if source.dated and source.choices.start is None:
        origins = {run: min(part[0].min() for (own, _), part in parts.items() if own == run) for run in origins}
        source.warnings.append(
            "Each run is timed from its own first reading. If the runs began earlier, give the start."
        )
    found = []
    for (run, name), part in parts.items():
        minutes, values, zeros, positions = part[:, np.argsort(part[0], kind="stable")]
        readings = Readings((minutes - origins[run]) / MINUTES[source.spec.time_unit], values)
        found.append(Series(run, name, readings, zeros > 0, positions.astype(int)))
    return found


def _runs(source: Interpreter, most: int, any_labels: bool) -> Integers:
    column = source.column("run")
    if column is None:
        only = source.choices.run if source.choices.run is not None else 1 if most == 1 else -1
        return np.full(len(source.grid.columns[0].codes), only)
    numbers = [run_number(text) for text in column.texts]
    blank = np.array([text.casefold() in MISSING for text in column.texts])
    if any_labels and any(not number for number, empty in zip(numbers, blank, strict=True) if not empty):
        if len(numbers) > caps.RUNS + 1:
            raise InputError(f"This file has more than {caps.RUNS} runs. Check which column holds the run.")
        source.note("Runs are numbered in the order in which they appear.")
        order = [code for code in dict.fromkeys(column.codes.tolist()) if not blank[code]]
        numbers = [None if blank[code] else order.index(code) + 1 for code in range(len(numbers))]
    runs, empty = (
        np.array([-1 if number is None else number for number in numbers])[column.codes],
        blank[column.codes],
    )
    if empty.mean() >= 0.5:
        source.note("An empty run cell means the same run as the row above.")
        runs = runs[np.maximum.accumulate(np.where(empty, 0, np.arange(len(runs))))]
    return np.asarray(runs)


def _values(source: Interpreter, column: Column, variable: Variable) -> tuple[Floats, Flags]:
    if variable.levels:
        known = {tidy(level).casefold(): float(k) for k, level in enumerate(variable.levels)}
        levels = np.array([known.get(text.casefold(), np.nan) for text in column.texts])[column.codes]
        if len(unknown := np.flatnonzero(np.isnan(levels) & column.filled)):
            raise column.fault(unknown[0], f"is not one of: {', '.join(variable.levels)}. Correct it.")
        return levels, np.zeros(len(levels), dtype=bool)
    values, cell_unit = source.numbers(without_signs(column) if source.kind == "time" else column)
    unit = cell_unit or read_heading(column.heading).unit
    usual = source.units[variable.name] = source.units.get(variable.name) or unit
    wanted = temperature_unit(variable.unit)
    if not variable.unit and unit and unit != usual:
        source.warnings.append(f"Column {column.letter} is in {unit}, and is read as {usual} with no conversion.")
    written = source.choices.temperature_unit or temperature_unit(unit) or wanted
    if wanted and written and wanted != written:
        source.note(f"{variable.name} is converted from {written} to {wanted}.")
        (zero, degree), (new_zero, new_degree) = _TEMPERATURES[written], _TEMPERATURES[wanted]
        return (values - zero) / degree * new_degree + new_zero, values == 0
    if not wanted and unit and variable.unit and variable.unit.casefold() not in column.heading.casefold():
        source.warnings.append(
            f"Column {column.letter} is in {unit}, and is read as {variable.unit} with no conversion."
        )
    return values, values == 0
