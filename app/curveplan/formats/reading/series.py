"""Join a grid's columns into readings by run and variable."""

from dataclasses import dataclass, field
from datetime import UTC, timedelta

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading import times
from curveplan.formats.reading.columns import Assignment, Choices, Variable, guess_columns
from curveplan.formats.reading.grid import MISSING, Column, Grid
from curveplan.formats.reading.headings import TIME_UNITS, read_heading, run_number, temperature_unit, time_in_heading
from curveplan.formats.reading.numbers import decimal_mark, read_numbers
from curveplan.formats.setpoints import time_zone
from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec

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


@dataclass
class Interpreter:
    """Reads a grid for one spec. `notes` collects what it decided, and `warnings` what could mislead."""

    grid: Grid
    spec: Spec
    variables: list[Variable]
    choices: Choices
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    dated: bool = False

    def __post_init__(self) -> None:
        given = self.choices.columns
        fits = given is not None and len(given) == len(self.grid.columns)
        self.assignments: list[Assignment] = given if given and fits else guess_columns(self.grid, self.variables)
        self.warnings += self.grid.notes

    def given(self, choices: Choices) -> "Interpreter":
        """A fresh reading of the same cells."""
        return Interpreter(self.grid, self.spec, self.variables, choices)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def column(self, role: str) -> Column | None:
        found = [column for column, own in zip(self.grid.columns, self.assignments, strict=True) if own.role == role]
        if len(found) > 1:
            raise InputError(f"Columns {found[0].letter} and {found[1].letter} are both set to {role}. Ignore one.")
        return found[0] if found else None

    def numbers(self, column: Column) -> tuple[Floats, str]:
        others = [other for other in self.grid.columns[:12] if other is not column]
        decimal = self.choices.decimal or decimal_mark(column, others, self.grid.separator)
        if decimal == "comma":
            self.note("Numbers have decimal commas.")
        return read_numbers(column, decimal)

    def series(self, *, most_runs: int, needs_time: bool = True, any_labels: bool = False) -> list[Series]:
        """Everything in the value columns. With `any_labels`, runs that are not numbers are numbered in order."""
        by_name = {variable.name: variable for variable in self.variables}
        pairs = zip(self.grid.columns, self.assignments, strict=True)
        valued = [
            (c, own, by_name[own.variable]) for c, own in pairs if own.role == "value" and own.variable in by_name
        ]
        if not valued:
            listed = ", ".join(column.heading[:30] or column.letter for column in self.grid.columns[:8])
            wanted = " or ".join(by_name)
            raise InputError(f"No column was recognised as {wanted}, among: {listed}. Head one so, or assign it.")
        minutes, runs = self._minutes(), self._runs(most_runs, any_labels)
        parts: dict[tuple[int, str], list[Floats]] = {}
        for column, own, variable in valued:
            values, zeros = self._values(column, variable)
            when = minutes if minutes is not None else self._heading_minutes(column, needs_time)
            whose = runs if own.run is None else np.full(len(values), own.run)
            present = np.flatnonzero(np.isfinite(values))
            self._check_placed(column, present, when, whose, most_runs)
            present = present[np.argsort(whose[present], kind="stable")]
            for own_rows in np.split(present, np.flatnonzero(np.diff(whose[present])) + 1) if len(present) else []:
                part = np.stack([when[own_rows], values[own_rows], zeros[own_rows], own_rows])
                parts.setdefault((int(whose[own_rows[0]]), variable.name), []).append(part)
        if not parts:
            raise InputError("The value columns are empty. Fill in the readings, or assign another column.")
        return self._in_run_time({key: np.hstack(own) for key, own in sorted(parts.items())})

    def _check_placed(self, column: Column, present: Integers, when: Floats, whose: Integers, most: int) -> None:
        if len(lost := present[np.isnan(when[present])]):
            raise (self.column("time") or column).fault(
                lost[0], "should give the time of this row's reading. Fill it in."
            )
        if len(lost := present[(whose[present] < 1) | (whose[present] > most)]) == 0:
            return
        if (source := self.column("run")) is not None:
            raise source.fault(lost[0], f"is not one of the runs, which go from 1 to {most}. Correct it.")
        if whose[lost[0]] < 0:
            raise InputError("It is not clear which run this is. Add a run column, or say which run the file is for.")
        raise InputError(
            f"Column {column.letter} is for run {whose[lost[0]]}, but runs go from 1 to {most}. Correct it."
        )

    def _in_run_time(self, parts: dict[tuple[int, str], Floats]) -> list[Series]:
        origins = dict.fromkeys((run for run, _ in parts), 0.0)
        if self.dated and self.choices.start is None:
            origins = {run: min(part[0].min() for (own, _), part in parts.items() if own == run) for run in origins}
            self.warnings.append(
                "Each run is timed from its own first reading. If the runs began earlier, give the start."
            )
        found = []
        for (run, name), part in parts.items():
            minutes, values, zeros, positions = part[:, np.argsort(part[0], kind="stable")]
            readings = Readings((minutes - origins[run]) / MINUTES[self.spec.time_unit], values)
            found.append(Series(run, name, readings, zeros > 0, positions.astype(int)))
        return found

    def _runs(self, most: int, any_labels: bool) -> Integers:
        column = self.column("run")
        if column is None:
            only = self.choices.run if self.choices.run is not None else 1 if most == 1 else -1
            return np.full(len(self.grid.columns[0].codes), only)
        numbers = [run_number(text) for text in column.texts]
        blank = np.array([text.casefold() in MISSING for text in column.texts])
        if any_labels and any(not number for number, empty in zip(numbers, blank, strict=True) if not empty):
            if len(numbers) > caps.RUNS + 1:
                raise InputError(f"This file has more than {caps.RUNS} runs. Check which column holds the run.")
            self.note("Runs are numbered in the order in which they appear.")
            order = [code for code in dict.fromkeys(column.codes.tolist()) if not blank[code]]
            numbers = [None if blank[code] else order.index(code) + 1 for code in range(len(numbers))]
        runs, empty = (
            np.array([-1 if number is None else number for number in numbers])[column.codes],
            blank[column.codes],
        )
        if empty.mean() >= 0.5:
            self.note("An empty run cell means the same run as the row above.")
            runs = runs[np.maximum.accumulate(np.where(empty, 0, np.arange(len(runs))))]
        return np.asarray(runs)

    def _values(self, column: Column, variable: Variable) -> tuple[Floats, Flags]:
        if variable.levels:
            known = {level.casefold(): float(k) for k, level in enumerate(variable.levels)}
            levels = np.array([known.get(text.casefold(), np.nan) for text in column.texts])[column.codes]
            if len(unknown := np.flatnonzero(np.isnan(levels) & column.filled)):
                raise column.fault(unknown[0], f"is not one of: {', '.join(variable.levels)}. Correct it.")
            return levels, np.zeros(len(levels), dtype=bool)
        values, cell_unit = self.numbers(column)
        unit = cell_unit or read_heading(column.heading).unit
        self.units.setdefault(variable.name, unit)
        wanted = temperature_unit(variable.unit)
        written = self.choices.temperature_unit or temperature_unit(unit) or wanted
        if wanted and written and wanted != written:
            self.note(f"{variable.name} is converted from {written} to {wanted}.")
            (zero, degree), (new_zero, new_degree) = _TEMPERATURES[written], _TEMPERATURES[wanted]
            return (values - zero) / degree * new_degree + new_zero, values == 0
        if not wanted and unit and variable.unit and variable.unit.casefold() not in column.heading.casefold():
            self.warnings.append(
                f"Column {column.letter} is in {unit}, and is read as {variable.unit} with no conversion."
            )
        return values, values == 0

    def _unit_minutes(self, named: float | None) -> float:
        minutes = (
            TIME_UNITS[self.choices.time_unit] if self.choices.time_unit else named or MINUTES[self.spec.time_unit]
        )
        self.note(f"Times are in {[name for name, size in TIME_UNITS.items() if size == minutes][-1]}.")
        return minutes

    def _heading_minutes(self, column: Column, needed: bool) -> Floats:
        found = time_in_heading(column.heading)
        if found is None and needed:
            raise InputError("No time column was recognised. Head one “time”, or assign it.")
        return np.full(len(column.codes), found[0] * self._unit_minutes(found[1]) if found else 0.0)

    def _minutes(self) -> Floats | None:
        """Minutes for each row: since the run began, or for dates without a start, since 1970."""
        time, day = self.column("time"), self.column("date")
        if time is None or (times.time_kind(time) == "dates" and day is None):
            dates = time or day
            return None if dates is None else self._from_dates(dates, None)
        if day is not None:
            return self._from_dates(day, times.read_clocks(time))
        if times.time_kind(time) == "clocks":
            minutes = times.read_clocks(time)
            if np.nanmax(minutes) < 1440 < self.spec.duration * MINUTES[self.spec.time_unit] / 1.5:
                raise InputError(
                    f"Column {time.letter} has times of day but no dates. Add a date column, or use elapsed time."
                )
            self.note("Times are hours and minutes since the start.")
            return minutes
        values, cell_unit = self.numbers(time)
        heading = read_heading(time.heading)
        if "date" in heading.words or "stamp" in heading.words:
            lowest = np.nanmin(values, initial=np.inf)
            if 20_000 < lowest < 80_000 or 5e8 < lowest < 5e9:  # a spreadsheet's day number, or Unix seconds
                return self._since_start(np.round((values - 25569) * 86400 if lowest < 5e8 else values) / 60, np.nan)
        if cell_unit and cell_unit.casefold() not in TIME_UNITS:
            raise time.fault(int(np.argmax(np.isfinite(values))), "is not a time. Use a number, h:mm or a date.")
        return values * self._unit_minutes(TIME_UNITS.get(cell_unit.casefold()) or heading.minutes)

    def _from_dates(self, column: Column, clocks: Floats | None) -> Floats:
        read: dict[times.DateOrder, tuple[Floats, Floats]] = {}
        faults = []
        orders: list[times.DateOrder] = [self.choices.date_order] if self.choices.date_order else ["day", "month"]
        for order in orders[: 1 if all(text[:4].isdigit() for text in column.sample(len(column.texts))) else 2]:
            try:
                minutes, offsets = times.read_dates(column, order)
                read[order] = (minutes if clocks is None else minutes // 1440 * 1440 + clocks), offsets
            except InputError as error:
                faults.append(error)
        if not read:  # the order that got further is the likelier one
            raise max(faults, key=lambda fault: int(str(fault).split()[1].rstrip(",")))
        chosen = next(iter(read)) if len(read) == 1 else self._settle_order(column, read["day"][0], read["month"][0])
        minutes, offsets = read[chosen]
        if np.isfinite(minutes).any():
            first = times.EPOCH + timedelta(minutes=float(np.nanmin(minutes)))
            self.note(f"The first date is read as {first.day} {first:%B %Y, %H:%M}.")
        return self._since_start(minutes, offsets)

    def _settle_order(self, column: Column, by_day: Floats, by_month: Floats) -> times.DateOrder:
        shift = (by_day - by_month)[np.isfinite(by_day)]
        if not shift.any() or (self.choices.start is None and np.ptp(shift) == 0):
            return "day"  # either gives the same elapsed times
        if order := times.likelier_order(by_day, by_month, self.spec.duration * MINUTES[self.spec.time_unit]):
            return order
        unclear = int(np.argmax(np.nan_to_num(by_day - by_month) != 0))
        raise column.fault(
            unclear, "could be day first or month first, and so could the rest. Say which, with “date order”."
        )

    def _since_start(self, minutes: Floats, offsets: Floats | float) -> Floats:
        self.dated = True
        zone, start = time_zone(self.choices.timezone) if self.choices.timezone else None, self.choices.start
        written = np.broadcast_to(offsets, minutes.shape)
        stated = written[np.isfinite(written)]
        usual = stated[0] if len(stated) else 0.0
        utc = minutes - np.where(np.isfinite(written), written, times.zone_offsets(minutes, zone) if zone else usual)
        if start is None:
            return np.asarray(utc)
        aware = start if start.tzinfo else start.replace(tzinfo=zone or UTC)
        return np.asarray(utc - aware.timestamp() / 60 + (0 if start.tzinfo or zone else usual))
