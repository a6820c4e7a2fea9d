"""What each column holds: guessed from its heading and cells, unless the user says."""

import re
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from curveplan.formats.reading.grid import Column, Grid
from curveplan.formats.reading.headings import (
    read_heading,
    run_in_heading,
    temperature_unit,
    time_in_heading,
    words_of,
)
from curveplan.formats.reading.numbers import Decimal, looks_numeric
from curveplan.formats.reading.times import DateOrder, time_kind
from curveplan.model import caps
from curveplan.model.spec import Strict, Text

Kind = Literal["amount", "count", "proportion", "time"]
RunNumber = Annotated[int, Field(ge=0, le=10**6)]

# Columns of numbers that are never the measured value.
_BOOKKEEPING = re.compile(
    r"|no|nr|n|id|index|row|unnamed.*|round|chamber|rep(licate)?|set ?point|alarm.*"
    r"|(animal|larva|individual|subject|sample|specimen)( (id|no|nr|number))?"
)


class Variable(NamedTuple):
    """Something that a file may give over time: the response, or a factor."""

    name: str
    unit: str = ""
    levels: list[str] | None = None


class Assignment(Strict):
    """One column's meaning. A value column names its variable, and in a wide table its run."""

    role: Literal["ignore", "run", "time", "date", "value"] = "ignore"
    variable: Text | None = None
    run: RunNumber | None = None


class Choices(Strict):
    """What the user says about a file. Whatever is left out is worked out from the file."""

    sheet: Text | None = None
    columns: Annotated[list[Assignment], Field(max_length=caps.UPLOAD_COLUMNS)] | None = None
    run: RunNumber | None = None
    time_unit: Literal["s", "min", "h", "d"] | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    start: datetime | None = None
    timezone: Text | None = None
    temperature_unit: Literal["°C", "°F", "K"] | None = None
    keep_zeros: bool = False
    joined: Literal["steps", "ramps"] | None = None


def guess_columns(grid: Grid, variables: list[Variable]) -> list[Assignment]:
    """A long table has run, time and value columns. A wide one has a column for each run, or for each time."""
    columns, headings = grid.columns, [read_heading(column.heading) for column in grid.columns]
    guess = [Assignment() for _ in columns]

    def first(*roles: str) -> int | None:
        return next(
            (k for role in roles for k, h in enumerate(headings) if h.role == role and columns[k].sample(1)), None
        )

    run, time, day = first("run", "maybe run"), first("time"), first("date")
    if time is None and day is None:
        time = next((k for k, column in enumerate(columns) if time_kind(column)), None)
    if time is not None and day is not None and time_kind(columns[time]) != "clocks":
        day = None  # the time column is complete without it
    if time is None:
        time, day = day, None
    if time is None and run is None and not any(column.heading for column in columns) and len(columns) == 3:
        run, time = 0, 1
    for index, role in ((run, "run"), (time, "time"), (day, "date")):
        if index is not None:
            guess[index] = Assignment.model_validate({"role": role})
    free = [k for k in range(len(columns)) if guess[k].role == "ignore"]
    for k in free:
        own_run = run_in_heading(columns[k].heading) if run is None else None
        if own_run is not None or (time is None and time_in_heading(columns[k].heading)):
            named = (v for v in variables if words_of(v.name) in words_of(columns[k].heading))
            variable = max(named, key=lambda v: len(v.name), default=variables[0])
            guess[k] = Assignment(role="value", variable=variable.name, run=own_run)
    for variable in variables:
        if not any(assigned.variable == variable.name for assigned in guess):
            for k in _value_columns(columns, [k for k in free if guess[k].role == "ignore"], variable, variables):
                guess[k] = Assignment(role="value", variable=variable.name)
    return guess


def _value_columns(columns: list[Column], free: list[int], variable: Variable, variables: list[Variable]) -> list[int]:
    name, headings = words_of(variable.name), {k: read_heading(columns[k].heading) for k in free}
    labels = {words_of(f"{v.name} ({v.unit})"): v.name for v in variables} | {
        words_of(v.name): v.name for v in variables
    }
    owner = {k: labels.get(words_of(columns[k].heading)) or labels.get(headings[k].words) for k in free}
    if exact := [k for k in free if owner[k] == variable.name]:
        return exact[:1]
    numeric = [k for k in free if not owner[k] and looks_numeric(columns[k])]
    numeric = [k for k in numeric if not columns[k].heading or not _BOOKKEEPING.fullmatch(headings[k].words)]
    unit = temperature_unit(variable.unit)
    tests = (
        lambda h: len(h.words) > 2 and name.startswith(h.words),
        lambda h: len(variables) == 1 and h.role == "response",
        lambda h: bool(h.unit) and (h.unit == variable.unit or bool(unit and temperature_unit(h.unit))),
    )
    for test in tests:
        if matching := [k for k in numeric if test(headings[k])]:  # type: ignore[no-untyped-call]
            return matching[:1]
    # Several animals side by side, as "weight 1", "weight 2", are all the one variable.
    stems = {re.sub(r"\s*\d+$", "", headings[k].words) for k in numeric}
    return numeric if len(variables) == 1 and len(stems) == 1 and (len(numeric) == 1 or "" not in stems) else []
