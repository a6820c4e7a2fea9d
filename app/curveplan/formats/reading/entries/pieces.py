"""One table's readings, by the label of their run."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from curveplan.formats.reading.columns import Assignment, Variable
from curveplan.formats.reading.entries.rows import wanted_rows
from curveplan.formats.reading.entries.timing import row_minutes, row_starts, times_of_headings
from curveplan.formats.reading.entries.values import Values, read_values
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.labels import row_labels
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.wording import counted


@dataclass(frozen=True)
class Piece:
    """The rows of one column that have one label, which is empty if the table gives none.

    `minutes` is None if the table has no times. `began` is the first time that it lists for this label.
    """

    part: Interpreter
    column: Column
    variable: str
    label: str
    rows: Integers
    minutes: Floats | None
    found: Values
    began: float


def read_pieces(part: Interpreter, needs_time: bool) -> list[Piece]:
    valued = _valued(part)
    _check_nothing_spills(part)
    minutes = row_minutes(part)
    across = times_of_headings(part, [column for column, _ in valued]) if minutes is None else None
    if minutes is None and across is None and needs_time:
        raise InputError("No time column was recognised. Head one “time”, or assign it.")
    labels = row_labels(part.run_columns) if part.run_columns else None
    if any(own is not own.filled_down for own in part.run_columns):
        part.note("An empty run cell means the same run as the row above.")
    wanted = wanted_rows(part, valued[0][0], labels, minutes)
    pieces, began = list[Piece](), np.zeros(0) if across is None else row_starts(part)
    first = None if across is None else float(across.min() - np.nanmax(began, initial=0))
    for k, (column, own) in enumerate(valued):
        when = minutes if across is None else across[k] - began
        label = (own.label or "") if own.run is None else str(own.run)
        for variable in part.variables:
            rows = wanted.get(variable.name, wanted.get("") if variable.name == own.variable else None)
            if rows is not None:
                found = _values(part, column, variable, rows, when is not None, bool(label))
                whole = Piece(part, column, variable.name, label, np.arange(0), when, found, np.nan)
                pieces += _split(whole, None if label else labels, first)
    _account_for_columns(part)
    return pieces


def _valued(part: Interpreter) -> list[tuple[Column, Assignment]]:
    names = [variable.name for variable in part.variables[: 1 if part.known.purpose == "responses" else None]]
    if found := [(c, own) for c, own in zip(part.grid.columns, part.assignments, strict=True) if own.variable in names]:
        return found
    listed = ", ".join(column.heading[:30] or column.letter for column in part.grid.columns[:8])
    raise InputError(f"No column was recognised as {' or '.join(names)}, among: {listed}. Head one so, or assign it.")


def _values(part: Interpreter, column: Column, variable: Variable, rows: Flags, is_timed: bool, is_run: bool) -> Values:
    """Events are read later, when their runs are known. A blank is then an individual, unless its run's column ends."""
    part.lose(column, part.dropped, "a time that cannot be read")
    rows = rows & ~part.dropped
    if part.has_events and not is_timed:
        return Values(np.where(rows & (column.filled | (not is_run)), 0.0, np.nan), ~rows)
    found = read_values(part, column, variable, rows)
    if part.has_events:  # what a blank in a tally means is settled once its series is known
        is_begun = len(part.responses) == 1 or column.filled.any()
        return found._replace(values=np.where(rows & ~column.filled & is_begun, 0, found.values))
    part.lose(column, ~column.filled, "a blank reading")
    return found


def _split(whole: Piece, labels: Column | None, began: float | None) -> Iterator[Piece]:
    """A piece for each label that has readings, in order of appearance. `whole` has every row of the column."""
    when, found = whole.minutes, whole.found
    present = _placed(whole.part, whole.column, np.isfinite(found.values), when, labels)
    for label, listed in _by_label(labels) if labels else [(whole.label, np.arange(len(present), dtype=np.int32))]:
        if not len(rows := listed[present[listed]]):
            continue
        # Rows that follow one another are not copied, which counts in a long log.
        own = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows
        first = np.nan if when is None else _began(whole, when, listed, labels is not None, began)
        minutes, values = None if when is None else when[own], Values(found.values[own], found.zeros[own])
        yield replace(whole, label=label, rows=rows, minutes=minutes, found=values, began=first)


def _began(whole: Piece, when: Floats, listed: Integers, is_own: bool, began: float | None) -> float:
    """A run's first time, which may be that of a blank reading. `is_own` says that no other run shares its rows."""
    written = when[listed[np.isfinite(whole.found.values[listed]) | whole.column.filled[listed]]]
    first, earliest = float(np.nanmin(written)), float(np.nanmin(when[listed])) if began is None else began
    if whole.part.known.purpose == "responses":
        # In a wide table, a run of a later round is blank until it begins.
        is_wide = not is_own and began is None
        return first if is_wide and np.nanmax(written) > earliest + 1.02 * whole.part.duration else earliest
    # A logger's rows of events lie between its ticks. A reading that failed lies on one.
    steps = np.diff(np.unique(written[:1000]))
    missed = (first - earliest) / np.median(steps) if len(steps) else 0
    return earliest if 0.5 < missed < 3.5 and abs(missed - round(missed)) < 0.01 else first


def _by_label(labels: Column) -> list[tuple[str, Integers]]:
    counts = np.bincount(labels.codes)
    order = np.argsort(labels.codes, kind="stable").astype(np.int32)
    groups = sorted(np.split(order, np.cumsum(counts[counts > 0])[:-1]), key=lambda rows: rows[0])
    return [(labels.text_at(rows[0]), rows) for rows in groups]


def _check_nothing_spills(source: Interpreter) -> None:
    """An unquoted 10,75 splits in two, and would be read as 10."""
    columns = source.grid.columns
    if source.grid.separator != "," or source.choices.columns or source.choices.decimal == "point" or len(columns) < 2:
        return
    if not columns[-1].heading and columns[-2].heading and any(text.isdecimal() for text in columns[-1].texts):
        first = next(k for k, text in enumerate(columns[-1].texts) if text.isdecimal())
        raise columns[-1].fault_of(first, "has no heading, as when a decimal comma splits a number. Correct the row.")


def _placed(part: Interpreter, column: Column, present: Flags, when: Floats | None, labels: Column | None) -> Flags:
    """Readings that lack a run or a time are offered for leaving out."""
    timing = [own for own in (*part.columns("time"), *part.columns("date")) if when is not None]
    lacking = [(labels, "run", ~labels.filled)] if labels else []
    lacking += [(own, "time", np.isnan(when) & ~own.filled_down.filled) for own in timing if when is not None]
    lacking += [(column, "time", np.isnan(when))] if when is not None else []
    for own, what, is_lacking in lacking:
        if (lost := present & is_lacking).any():
            fault = own.fault(int(np.argmax(lost)), f"should give the {what} of this row's reading. Fill it in.")
            rows = counted(int(lost.sum()), "row")
            option = Option(f"Leave out the {rows} with no {what}", {"missing": [""]})
            part.inquiry.decide(str(fault), [option], remember=False)
            part.warn(f"Left out for having no {what}: {rows}. The first: {own.place(int(np.argmax(lost)))}.")
            part.lose(column, lost, f"a blank {what}")
            present = present & ~lost
    return present


def _why_unused(part: Interpreter, column: Column) -> str:
    """Empty if it holds nothing that could be missed."""
    if any(text[:1].isdecimal() or text[1:2].isdecimal() for text in column.sample(20)):
        return "another was chosen" if looks_numeric(column) else "it holds no readings"
    has_labels = part.known.purpose == "responses" and len(column.sample(2)) > 1
    return "its labels are not taken as groups" * (has_labels and not says(column.meaning.words, "remark", "unit"))


def _account_for_columns(part: Interpreter) -> None:
    reasons, by_reason = dict(part.layout.reasons), dict[str, list[str]]()
    for k, column in enumerate(part.grid.columns):
        if part.assignments[k].role == "ignore":
            by_reason.setdefault(reasons.get(k, _why_unused(part, column)), []).append(column.name)
    for reason, names in by_reason.items():
        if reason:
            part.note(f"Left out, as {reason}: {quoted(names, 6)}.")
    for note in part.grid.notes:
        part.warn(f"In “{part.grid.name}”: {note}" if part.grid.name else note)
