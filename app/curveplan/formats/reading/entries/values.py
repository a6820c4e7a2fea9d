"""A column's readings, in the design's unit and without a device's error codes."""

from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.entries.degrees import in_degrees
from curveplan.formats.reading.entries.strays import error_codes
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import level_of, temperature_unit, tidy
from curveplan.formats.reading.notation.numbers import read_numbers, rough_numbers
from curveplan.formats.reading.questions import quoted
from curveplan.formats.reading.roles.quantities import is_unit_column
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Flags, Floats


class Values(NamedTuple):
    """One for each row. `zeros` were written as 0."""

    values: Floats
    zeros: Flags


def read_values(source: Interpreter, column: Column, variable: Variable, wanted: Flags) -> Values:
    """NaN where a cell is empty, or its row is not wanted."""
    if variable.levels:
        return Values(_levels(source, column.only(wanted), variable.levels), np.zeros(len(wanted), dtype=bool))
    if source.kind != "amount" or source.has_events:
        return Values(_counted(source, column, column.only(wanted)), np.zeros(len(wanted), dtype=bool))
    values, cell_unit = source.numbers(own := column.only(wanted))
    source.lose(column, own.filled & np.isnan(values), "a cell that is not a number")
    found = _in_unit(source, own, variable, values, cell_unit or column.meaning.unit)
    if source.known.purpose != "curves":
        found[codes := error_codes(source, own, variable, values, found)] = np.nan
        source.lose(column, codes, "an error code")
    return Values(found, values == 0)


def _levels(source: Interpreter, column: Column, levels: list[str]) -> Floats:
    written = [*map(tidy, levels)]
    places = {key: float(k) for form in (level_of, str) for k, key in enumerate(map(form, written))}
    found = column.each(lambda text: places.get(text, places.get(level_of(text), np.nan)))
    if len(unknown := np.flatnonzero(np.isnan(found) & column.filled)):
        raise column.fault(unknown[0], f"is not one of: {', '.join(levels)}. Correct it.")
    if others := [text for text in column.sample() if text not in written]:
        source.note(f"Labels of {column.name} that differ only by case or spaces are one: {quoted(others)}.")
    return found


def is_percentage(source: Interpreter, column: Column) -> bool:
    return source.kind == "proportion" and says(" ".join([column.heading.casefold(), *column.sample(3)]), "percent")


def counts_in(source: Interpreter, column: Column, is_whole: bool = True) -> Floats:
    decimal = source.decimal(column)

    def read(own: Column) -> Floats:
        values = read_numbers(own, decimal)[0]
        if (values < 0).any():
            raise own.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
        if is_whole and (values % 1 > 0).any():
            needs = "tally" if source.has_events else source.kind
            raise own.fault(int(np.argmax(values % 1 > 0)), f"is not a whole number, as a {needs} needs. Correct it.")
        return values

    return source.sound(column, read)[0]


def _counted(source: Interpreter, whole: Column, column: Column) -> Floats:
    """Successes may also be written as 7/10, as yes and no, or as a share."""
    is_share = is_percentage(source, whole)
    if source.kind == "proportion" and not source.has_events:
        if word := outcomes.first_of_two(whole):
            column = column.only(column.filled).respelt(lambda text: text and str(int(text.casefold() == word)))
        column = outcomes.fraction_parts(column)[0] if outcomes.has_fractions(whole) else outcomes.as_digits(column)
        is_share |= bool(np.nanmax(rough_numbers(column), initial=0) <= 1)
    values = counts_in(source, column, not is_share)
    source.lose(whole, column.filled & np.isnan(values), "a cell that is not a count")
    return values


def _in_unit(source: Interpreter, column: Column, variable: Variable, values: Floats, unit: str) -> Floats:
    """Only temperatures are converted. A column of units may say what the heading does not."""
    beside = next((own.only(column.filled) for own in source.grid.columns if is_unit_column(own)), None)
    stated = beside.sample(2) if beside else []
    unit = unit or (stated[0] if len(stated) == 1 else "")
    source.units[variable.name] = source.units.get(variable.name) or unit
    if temperature_unit(variable.unit):
        return in_degrees(source, column, variable, values, temperature_unit(unit), beside)
    wanted = variable.unit or source.units[variable.name]
    if unit not in ("", wanted) and not (variable.unit and wanted.casefold() in f"{column.heading} {unit}".casefold()):
        source.warn(f"Column {column.letter} is in {unit}, and is read as {wanted} with no conversion.")
    elif beside and len(stated) > 1 and not column.meaning.unit:
        problem = f"is not the unit of the rows above, “{stated[0]}”. Use one unit."
        raise beside.fault_of(beside.texts.index(stated[1]), problem)
    return values
