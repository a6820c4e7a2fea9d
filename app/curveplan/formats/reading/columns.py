"""What each column holds: worked out from its heading and cells, unless the user says."""

from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, StringConstraints

from curveplan.formats.reading.known import Known
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import words_of
from curveplan.formats.reading.notation.numbers import Decimal, looks_numeric
from curveplan.formats.reading.notation.times import DateOrder, time_kind
from curveplan.formats.reading.questions import Inquiry
from curveplan.formats.reading.roles import keys, quantities
from curveplan.formats.reading.tables.grid import Grid
from curveplan.model import caps
from curveplan.model.spec import Strict, Text

Kind = Literal["amount", "count", "proportion", "time"]
RunNumber = Annotated[int, Field(ge=0, le=10**6)]
# Text as a file has it, which may hold a line break.
Quoted = Annotated[str, StringConstraints(max_length=700)]
_FEW = Field(max_length=caps.UPLOAD_COLUMNS)


class Variable(NamedTuple):
    """Something that a file may give over time: the response, or a factor."""

    name: str
    unit: str = ""
    levels: list[str] | None = None


class Assignment(Strict):
    """One column's meaning. A value column names its variable, and in a wide table its run or that run's label."""

    role: Literal["ignore", "run", "time", "date", "value"] = "ignore"
    variable: Text | None = None
    run: RunNumber | None = None
    label: Quoted | None = None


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
    tables: Annotated[list[Quoted], _FEW] | None = None
    tables_apart: bool | None = None
    use: Annotated[dict[Text, Quoted], _FEW] | None = None
    only: Annotated[dict[Quoted, Quoted], _FEW] | None = None
    runs: Annotated[dict[Quoted, RunNumber], _FEW] | None = None
    missing: Annotated[list[Quoted], _FEW] | None = None
    drop_zeros: bool | None = None
    error_codes: Literal["leave out", "keep"] | None = None
    clock: Literal["elapsed", "time of day"] | None = None
    origin: Literal["own first", "shared first", "day 0", "day 1"] | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    afresh: bool | None = None


class Layout(NamedTuple):
    """What each column holds, what the response is called, and why other columns of numbers are left out."""

    assignments: list[Assignment]
    quantity: str = ""
    reasons: tuple[tuple[int, str], ...] = ()


def guess_columns(grid: Grid, variables: list[Variable]) -> list[Assignment]:
    """A long table has run, time and value columns. A wide one has a column for each run, or for each time."""
    known = Known("responses" if variables[0].name == "response" else "logs")
    return assign_columns(grid, variables, known, Inquiry(guessing=True)).assignments


def assign_columns(grid: Grid, variables: list[Variable], known: Known, inquiry: Inquiry) -> Layout:
    """As `guess_columns`, but asking where there is doubt."""
    columns, layout = grid.columns, [Assignment() for _ in grid.columns]
    time: int | None
    day: int | None = None
    if not any(column.heading for column in columns) and len(columns) in (2, 3) and not any(map(time_kind, columns)):
        runs, time = ([0], 1) if len(columns) == 3 else ([], 0)
    else:
        plain = [
            c.with_texts([""] * len(c.texts)) if known.kind == "proportion" and outcomes.has_fractions(c) else c
            for c in columns
        ]
        runs = keys.run_columns(plain, known, inquiry)
        time, day = keys.time_columns(plain, runs, known, inquiry)
    roles: dict[int | None, str] = {time: "time", day: "date", **dict.fromkeys(runs, "run")}
    for place, role in roles.items():
        if place is not None:
            layout[place] = Assignment.model_validate({"role": role})
    free = [k for k, own in enumerate(layout) if own.role == "ignore" and _holds_numbers(grid, k, known.kind)]
    groups = quantities.group_columns(columns, free, bool(runs), time is not None, known)
    needs_runs = not runs and not known.has_run and known.is_alone and known.runs != 1 and time is not None
    chosen: dict[str, dict[int, str]] = {}
    if known.purpose == "responses":
        beside = outcomes.companions(groups, known.kind)
        chosen = {name: group.members for name, group in beside.items()}
        by_run = keys.group_codes([columns[k] for k in runs], grid.size) if runs and time is not None else None
        rest = [group for group in groups if group not in beside.values()]
        chosen["response"] = quantities.choose_response(columns, rest, by_run, needs_runs, known, inquiry)
    else:
        units = {variable.name: variable.unit for variable in variables if not variable.levels}
        for name in units:
            rest = [g for g in groups if not any(g.members.keys() & own.keys() for own in chosen.values())]
            chosen[name] = quantities.choose_factor(columns, rest, name, units, needs_runs, known, inquiry)
        for variable in variables:
            own = [
                k for k, c in enumerate(columns) if words_of(variable.name) in (c.meaning.words, words_of(c.heading))
            ]
            chosen[variable.name] = chosen.get(variable.name) or dict.fromkeys(own[:1], "")
    for name, members in chosen.items():
        for k, label in members.items():
            is_run = (
                label.isdecimal()
                and 1 <= int(label) <= (known.runs or caps.RUNS)
                and "run" in columns[k].heading.casefold()
            )
            layout[k] = Assignment(
                role="value", variable=name, run=int(label) if is_run else None, label=None if is_run else label or None
            )
    used = [group.name for group in groups if group.members == chosen.get("response") and group.heading.words]
    reasons = tuple((k, group.doubt) for group in groups for k in group.members if group.doubt)
    return Layout(layout, used[0] if used else "", reasons)


def _holds_numbers(grid: Grid, index: int, kind: str) -> bool:
    column = grid.columns[index]
    if column.meaning.words == "response":  # even if it was left empty, no other column takes its place
        return True
    if kind in outcomes.COMPANIONS and (outcomes.is_yes_no(column) or outcomes.has_fractions(column)):
        return True
    is_named = (
        column.meaning.role == "response"
        and bool(column.sample(1))
        and any(text[:1].isdecimal() for text in column.sample())
    )
    return (looks_numeric(column) or is_named) and not keys.is_unit_column(column)
