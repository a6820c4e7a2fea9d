"""What the reader once offered, and no longer needs itself."""

from collections.abc import Sequence

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.columns import Assignment, Choices, Known, Variable
from curveplan.formats.reading.entries.timing import times_of_headings
from curveplan.formats.reading.files.sources import Sheet, every_sheet
from curveplan.formats.reading.histories import one_history
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.purposes import open_upload
from curveplan.formats.reading.questions import Inquiry
from curveplan.formats.reading.roles.layout import layout_of
from curveplan.formats.reading.tables.columns import Column, Grid
from curveplan.formats.reading.tables.grid import likeliest, read_tables
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.spec import Factor, Spec


def guess_columns(grid: Grid, variables: list[Variable]) -> list[Assignment]:
    known = Known("responses" if variables[0].name == "response" else "logs")
    return layout_of(grid, variables, known, Inquiry(guessing=True)).assignments


def read_grid(content: bytes, names: Sequence[str], sheet: str | None, favourite: str) -> Grid:
    return likeliest(read_tables(content, names)[0], sheet, favourite)


def heading_minutes(source: Interpreter, column: Column, needed: bool) -> Floats:
    found = times_of_headings(source, [column])
    if found is None and needed:
        raise InputError("No time column was recognised. Head one “time”, or assign it.")
    return np.full(len(column.codes), 0.0 if found is None else found[0])


def read_history(
    content: bytes, name: str, spec: Spec, factor: Factor | str, choices: Choices
) -> tuple[Readings, list[str]]:
    """One logger or weather file as one factor's history in the spec's units, timed from its first reading.

    With it come the notes and warnings on how it was read. `name` is the file's. Raises QuestionError as any upload.
    """
    own = spec.factor(factor) if isinstance(factor, str) else factor
    interpreter = open_upload(content, "logs", spec.replace(factors=[own]), choices, name)
    readings, _, notes = one_history(interpreter)
    return readings, notes


def sheets_of(content: bytes, expected: Sequence[str]) -> list[Sheet]:
    return [sheet for sheet in every_sheet(content, expected) if not sheet.left_out]
