"""Which of an upload's tables to read, when it has several sheets, files or blocks."""

import re
from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from pathlib import PurePath

import numpy as np

from curveplan.formats.reading.entries.pieces import Piece
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.times import time_named
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.labels import JOINER, run_in_name
from curveplan.model.errors import InputError

FAVOURITE_SHEETS = {"responses": "Measurements", "logs": "", "curves": "Programmes"}
# By these, Curveplan knows a workbook of its own. Nothing is amiss if those that hold the plan are unread.
_OWN_SHEETS = {"Summary", "Programmes", "Measurements"}
_PLAN_SHEETS = {"Summary", "Run sheet", "Vials", "Programmes", "Measurements"}


def _promise(part: Interpreter, has_twin: bool) -> tuple[bool, ...]:
    """Whether it has the readings, enough to place them, their runs and their times. Final results need no times."""
    name = part.variables[0].name
    valued = [k for k, own in enumerate(part.assignments) if own.variable]
    is_likely = bool(valued) and (name != "response" or any(k not in dict(part.layout.reasons) for k in valued))
    has_runs = bool(part.run_columns) or part.named_run is not None or any(a.run or a.label for a in part.assignments)
    names = [part.grid.name, *(own.heading for own in part.columns("value"))]
    has_times = bool(part.columns("time")) or any(map(time_named, names))
    has_runs |= bool(part.grid.file) or has_twin  # such a table is named for its run
    return is_likely, has_times or (has_runs and part.known.purpose == "responses"), has_runs, has_times


def _headings(part: Interpreter) -> tuple[str, ...]:
    return tuple(column.heading for column in part.grid.columns)


def _headed_like(models: list[Interpreter], parts: list[Interpreter]) -> list[Interpreter]:
    headings = {*map(_headings, models)}
    return [part for part in parts if _headings(part) in headings]


def _likeliest(source: Interpreter, parts: list[Interpreter]) -> list[Interpreter]:
    """The tables that have most of what is needed, and those with the same headings."""
    alike, said = Counter(map(_headings, parts)), source.choices.tables or []
    ranks = {part: _promise(part, alike[_headings(part)] > 1) for part in parts}
    likely = [part for part in parts if ranks[part][0]]
    if not likely:
        return [next((part for part in parts if part.grid is source.grid), parts[0])]
    favourite, top = FAVOURITE_SHEETS[source.known.purpose] or None, max(ranks.values())
    if not said and (best := [part for part in likely if part.grid.sheet == favourite]):
        return _headed_like(best, parts)
    chosen = _headed_like([part for part in likely if ranks[part] == top], likely)
    return [part for part in parts if part in chosen or part.grid.name in said]


def _account(source: Interpreter, parts: list[Interpreter], is_chosen: bool) -> None:
    """Say what is not read."""
    sheets = {own.sheet for own in source.tables} | {own.sheet for own in source.left_out}
    read = {part.grid.sheet for part in parts}
    is_own = sheets >= _OWN_SHEETS and FAVOURITE_SHEETS[source.known.purpose] in read
    if plan := sheets & _PLAN_SHEETS - read if is_own else set():
        source.note(f"This is Curveplan's own workbook, so it is read without {quoted(sorted(plan), 8)}.")
    for note in (own for own in source.left_out if own.sheet not in plan):
        (source.inquiry.warn if note.may_matter else source.note)(str(note))
    used = {id(part.grid) for part in parts}
    if unused := [grid.name for grid in source.tables if id(grid) not in used and grid.sheet not in plan]:
        why = "another sheet was chosen" if is_chosen else "they lack the readings, runs or times that the rest has"
        source.warn(f"Left out, as {why}: {quoted(unused, 8)}.")


def candidates(source: Interpreter) -> list[Interpreter]:
    """A reading of each table that could hold what is wanted. The others are noted."""
    choices, tables = source.choices, source.tables
    if choices.sheet in {grid.sheet for grid in tables} - {""}:
        tables = [grid for grid in tables if grid.sheet == choices.sheet]
    parts = [source.part(grid, len(tables) == 1) for grid in tables]
    if len(parts) > 1:
        parts = _likeliest(source, parts)
    _account(source, parts, is_chosen=len(tables) < len(source.tables))
    quantities = {re.sub(r"\(.*|\W", "", part.layout.quantity.casefold()) for part in parts if parts[1:]} - {""}
    if choices.tables or choices.tables_apart or len(quantities) > 1:
        parts = choose_tables(source, parts, "hold different things")
    return [source.part(part.grid, len(parts) == 1) for part in parts]


def _kinds(parts: list[Interpreter]) -> dict[str, list[str]]:
    """The tables' names, by what they seem to hold. "Run 1 OD" and "Run 2 OD" go together."""
    names = [part.grid.name for part in parts]
    keys = [[re.sub(r"(?i)run[\s_.#-]{0,3}\d+", "", own).strip(" /_-") if run_in_name(own) else own for own in names]]
    keys += [[*map(attrgetter(key), parts)] for key in ("layout.quantity", "grid.title", "grid.sheet")]
    shared = (own for own in keys if 1 < len(set(own)) < len(parts))
    kinds = names if len(set(keys[0])) == 1 else next(shared, keys[0])
    return {kind: [name for name, own in zip(names, kinds, strict=True) if own == kind] for kind in kinds}


def choose_tables(source: Interpreter, parts: list[Interpreter], why: str, pool: bool = False) -> list[Interpreter]:
    names = [part.grid.name for part in parts]
    if (said := source.choices.tables) and not set(said) <= set(names):
        raise InputError(
            f"This upload has no table called {quoted(sorted(set(said) - set(names)))}. Choose from {quoted(names)}."
        )
    options = [Option("All together, as replicates", {"tables": names, "tables_apart": False})]
    options += [Option("All, each with runs of its own", {"tables": names, "tables_apart": True})]
    for name, own in _kinds(parts).items():
        options.append(Option(f"Only {name or 'the others'}", {"tables": own, "tables_apart": False}))
    if said and all(option.choices["tables"] != said for option in options):
        options.append(Option(f"Only {quoted(said)}", {"tables": said}))
    if source.choices.tables_apart and not said:
        return parts
    text = f"The tables {quoted(names)} {why if not said else 'are in this upload'}. Which should be read?"
    chosen = options[source.inquiry.decide(text, options, 0 if pool else None)].choices
    source.inquiry.given |= {"tables_apart": True} if chosen.get("tables_apart") else {}
    if others := [name for name in names if name not in chosen["tables"]]:
        source.note(f"Left out, as other tables were chosen: {quoted(others, 8)}.")
    return [part for part in parts if part.grid.name in chosen["tables"]]


def label_of(part: Interpreter, label: str, is_apart: bool = False) -> str:
    """The label that a table's rows have, or else its run or name. Empty if nothing tells their run."""
    name = part.grid.name
    if label:
        return f"{name}{JOINER}{label}" if is_apart else label
    if is_apart:
        return name
    if part.named_run is not None:
        return str(part.named_run)
    if part.known.is_alone and part.known.run_names and part.known.purpose == "logs":
        return PurePath(part.grid.file or part.filename).stem
    return "" if part.known.is_alone or part.known.runs == 1 else name


def clash(source: Interpreter, pieces: Sequence[Piece]) -> bool:
    """Whether two tables give one run's readings for the same stretch of time, or for dates too far apart."""
    stretches: dict[tuple[str, str], dict[int, tuple[float, float]]] = {}
    for piece in pieces:
        own = stretches.setdefault((label_of(piece.part, piece.label), piece.variable), {})
        first, last = (0, 0) if piece.minutes is None else (piece.minutes.min(), piece.minutes.max())
        before = own.get(id(piece.part), (first, last))
        own[id(piece.part)] = min(first, before[0]), max(last, before[1])
    duration = source.duration
    for own in stretches.values():
        firsts, lasts = np.array(sorted(own.values())).T
        # A logger that is read out twice repeats its earlier rows, on the same dates.
        is_log = source.known.purpose == "logs" and source.choices.run is not None and (np.diff(firsts) > 0).all()
        overlaps = ((firsts[1:] < lasts[:-1]) | (np.diff(firsts) == 0)).any() and not is_log
        if overlaps or (len(firsts) > 1 and firsts[-1] - firsts[0] > 1.1 * duration):
            return True
    return False


def look_alike(parts: Sequence[Interpreter], pieces: Sequence[Piece]) -> bool:
    """Whether these are untitled copies of one table, with readings of one size, as when files are pasted together."""
    if any(part.grid.title for part in parts[1:]) or len({(part.grid.file, part.grid.sheet) for part in parts}) > 1:
        return False
    readings = ([piece.found.values for piece in pieces if piece.part is part] for part in parts)
    sizes = [np.median(abs(np.concatenate(own))) for own in readings if own]
    return all(piece.label for piece in pieces) and bool(max(sizes) <= 1.15 * min(sizes))
