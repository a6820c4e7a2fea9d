"""Sheets that say what each individual was at each check or change, given a column for each stage instead.

That may be a stage's name or a flag beside a time, in a row for each sighting, or a column of names for each check.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.columns import Role
from curveplan.formats.reading.entries.timing import row_minutes, row_starts, times_of_headings
from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import MISSING, level_of, unit_name
from curveplan.formats.reading.questions import quoted
from curveplan.formats.reading.roles.sheet import placed, sighted
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, Grid, group_codes
from curveplan.formats.reading.tables.grouped import smallest
from curveplan.model import caps
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError

# What is seen of an individual, other than a stage.
_DIED, _LOST, _ALIVE = "died", "lost", "waiting"


class _Seen(NamedTuple):
    """One table's sightings. `first` has the minute at which each individual was first seen as each thing.

    `who` is each row's individual. If they were also seen with no change, and so up to `last`, `every` is the usual
    time between checks, and else 0.
    """

    part: Interpreter
    who: Integers
    first: dict[str, Floats]
    last: Floats
    every: float


def _label(part: Interpreter, column: Column, text: str) -> str:
    """A stage, or one of the three other things. Empty for a blank."""
    if text.casefold() in MISSING:
        return ""
    if outcomes.is_flag(column) and not says(column.meaning.words, "stage's name"):
        if says(column.meaning.words, "left"):
            return _ALIVE if text[0] == "1" else _DIED
        text = column.name if text[0] == "1" else _ALIVE
    fate = (part.choices.fates or {}).get(text) or outcomes.fate_among(text) or _DIED * (text == "D")
    if fate in (_DIED, _LOST, _ALIVE):
        return fate
    return f"{column.name} {text}" if text.isdecimal() else text


def _gaps(minutes: Floats, who: Integers) -> Floats:
    """From each sighting to the individual's next. A lone 0 if there are none."""
    whose = np.broadcast_to(who, minutes.shape).ravel()
    gaps = np.diff(minutes.ravel()[order := np.lexsort((minutes.ravel(), whose))])[np.diff(whose[order]) == 0]
    return gaps[gaps > 0] if (gaps > 0).any() else np.zeros(1)


def _minutes(part: Interpreter, columns: list[Column], who: Integers) -> Floats:
    """Since the start, shape (columns, rows). Dates with no start count from each individual's first."""
    if (when := row_minutes(part)) is not None:
        minutes = np.tile(when, (len(columns), 1))
    elif (across := times_of_headings(part, columns)) is not None:
        minutes = across[:, None] - row_starts(part)
    else:
        raise InputError(f"“{columns[0].name}” has no times. Mark the column that says when, as the time.", "roles")
    if part.dated and not part.choices.start:
        part.note("Each individual's times count from its first date.")
        minutes = minutes - smallest(np.fmin.reduce(minutes), who)
    is_daily = bool(part.columns("date")) and np.median(_gaps(minutes, who)) > 1200
    return np.round(minutes / 1440) * 1440 if is_daily else minutes  # the hour of a daily check says little


def _individuals(part: Interpreter, columns: list[Column]) -> Integers:
    """A number for each row. With flags, or a column for each check, a row may be an individual by itself."""
    if not part.columns("individual"):
        if len(columns) == 1 and not outcomes.is_flag(columns[0]):
            raise InputError(
                f"“{columns[0].name}” names stages. Mark the column that tells individuals apart.", "roles"
            )
        return np.arange(part.grid.size)
    labels = [own for role in ("run", "setting", "vial", "individual", "group") for own in part.columns(role)]
    return group_codes([own for own in labels if not says(own.meaning.words, "known later")], part.grid.size)


def _seen(part: Interpreter, places: list[int]) -> _Seen:
    columns = [part.grid.columns[k] for k in places]
    columns = [outcomes.as_digits(own) if outcomes.is_flag(own) else own for own in columns]
    who = _individuals(part, columns)
    minutes, count = _minutes(part, columns, who), who.max() + 1
    first, last = dict[str, Floats](), np.full(count, np.nan)
    for column, when in zip(columns, minutes, strict=True):
        np.fmax.at(last, who[column.filled], when[column.filled])
        for k, label in enumerate(_label(part, column, text) for text in column.texts):
            if label:
                label = next((own for own in first if level_of(own) == level_of(label)), label)
                rows = column.codes == k
                np.fmin.at(first.setdefault(label, np.full(count, np.nan)), who[rows], when[rows])
        if len(first) > caps.STAGES + 3:
            raise InputError(f"“{column.name}” names over {caps.STAGES} stages. Check its role.", "roles")
    changes = sum(np.isfinite(own).sum() for own in first.values())
    usual = float(np.median(gaps := _gaps(minutes, who)))
    is_census = sum(own.filled.sum() for own in columns) > 1.5 * changes or (gaps == usual).mean() > 0.8
    return _Seen(part, who, first, last, usual * bool(is_census))


def _begins(seen: _Seen, stage: str) -> bool:
    """Whether most were in this stage already at the start, or when the checks began."""
    earliest = np.fmin.reduce([*seen.first.values()]) if seen.every else 0
    return bool((seen.first[stage] <= earliest).mean() > 0.5 or not (seen.first[stage] > 0).any())


def _spread(seen: _Seen, stages: list[str], heading: str, roles: dict[str, str]) -> Grid:
    """`heading` has a place for the stage and one for the unit."""
    part, nobody = seen.part, np.full(len(seen.last), np.nan)
    size, mark = max(part.time_units, default=1440), "," if part.choices.decimal == "comma" else "."

    def cells(minutes: Floats, before: str = "") -> list[str]:
        numbers = (f"{own:.6f}".removesuffix(".000000").replace(".", mark) for own in minutes / size)
        return [before + own if own != "nan" else "" for own in numbers]

    ends = [cells(seen.first.get(_DIED, nobody)), cells(seen.first.get(_LOST, nobody), "lost ")]
    ends.append(cells(seen.last if seen.every or _ALIVE in seen.first else nobody, ">"))
    made = {heading.format(own, unit_name(size)): ("stage", cells(seen.first.get(own, nobody))) for own in stages}
    made[f"Time to death ({unit_name(size)})"] = "death", [a or b or c for a, b, c in zip(*ends, strict=True)]
    columns = [*part.grid.columns]
    for name, (_, texts) in made.items():
        distinct, codes = encoded(texts)
        columns.append(Column(max(own.index for own in columns) + 1, name, distinct, codes[seen.who], columns[0].rows))
    return replace(part.grid, columns=columns, roles=roles | {name: role for name, (role, _) in made.items()})


def _used_up(grid: Grid, roles: list[Role], places: list[int]) -> tuple[dict[str, str], bool]:
    """New roles for the columns that the stages are made from, and whether their times are the stages' lengths.

    With no column of times, the one other column that is marked as a stage has them.
    """
    found = {grid.columns[k].name: "ignore" for k in places}
    others = [own for own, role in zip(grid.columns, roles, strict=True) if role == "stage" and own.name not in found]
    if "time" in roles or not others:
        return found, False
    if are_lengths := says(others[0].meaning.words, "length"):  # which do not say when anything was measured
        found |= {own.name: "ignore" for own, role in zip(grid.columns, roles, strict=True) if role == "response"}
    return found | {others[0].name: "time"}, are_lengths


def _stages_among(seen: list[_Seen]) -> list[str]:
    names = dict.fromkeys(name for own in seen for name in own.first if name not in (_DIED, _LOST, _ALIVE))
    return [name for name in names if not any(name in own.first and _begins(own, name) for own in seen)]


def with_stages(source: Interpreter) -> Interpreter:
    """The same if no column that is marked as a stage or a death has sightings in place of times."""
    grid, roles = source.grid, placed(source.grid, source.choices.roles or {})
    if not (places := sighted(grid.columns, dict(enumerate(roles)))):
        return source
    (used, are_lengths), names = _used_up(grid, roles, places), [own.name for own in grid.columns]
    untimed = {name: "ignore" for name, role in zip(names, roles, strict=True) if role in ("stage", "death")}
    parts = [source.part(replace(own, roles=untimed | used), len(source.tables) == 1) for own in source.tables]
    for part in parts:
        part.settle()
    seen = [_seen(part, places) for part in parts if [own.name for own in part.grid.columns] == names]
    source.note(f"Each individual's stages and end are taken from {quoted([names[k] for k in places])}.")
    heading = "{} duration ({})" if are_lengths else "Time to {} ({})"
    spread = {own.part.grid.name: _spread(own, _stages_among(seen), heading, used) for own in seen}
    found = source.with_choices()
    found.known = replace(source.known, between_checks=max(own.every for own in seen))
    found.grid, found.tables = spread[grid.name], [spread.get(own.name, own) for own in source.tables]
    return found
