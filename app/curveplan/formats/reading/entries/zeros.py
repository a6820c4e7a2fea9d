"""Zeros that are failed readings, and zeros that are real."""

import numpy as np

from curveplan.analysis.readings import Readings
from curveplan.formats.reading.entries.series import Series, locate
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.roles.words import says
from curveplan.inference.cells import crossed
from curveplan.model.arrays import Flags, Floats
from curveplan.model.wording import counted, run_list


def _lone(values: Floats, zeros: Flags, at_start: bool) -> Flags:
    real = np.flatnonzero(~zeros)
    if len(real) < 3 or len(real) == len(zeros):
        return np.zeros(len(zeros), dtype=bool)
    far = abs(values - values[zeros][0])  # from a written zero, which may have been converted
    usual = np.median(abs(np.diff(values[real])))
    after = np.searchsorted(real, np.arange(len(values)))
    neighbours = real[np.maximum(after - 1, 0)], real[np.minimum(after, len(real) - 1)]
    return np.asarray(zeros & (np.minimum(*far[[*neighbours]]) > 3 * usual) & (at_start | (after > 0)))


def dropouts(series: Series, *, at_start: bool) -> Flags:
    """Zeros that the readings on both sides are nowhere near, by the series' own usual change between readings."""
    return _lone(series.readings.values, series.zeros, at_start)


def _are_dropouts(part: Interpreter, row: int, count: int, runs: set[int], is_sure: bool) -> bool:
    """`row` of `part` has the first of them. A sheet's are kept, unless the user says otherwise."""
    what = f"{counted(count, 'reading')} of exactly 0 beside much larger ones, in {run_list(runs)}, the first in row "
    what += f"{part.grid.columns[0].rows[row]}" + f" of “{part.grid.name}”" * bool(part.grid.name)
    options = [
        Option("Keep them: they are real", {"keep_zeros": True, "drop_zeros": False}),
        Option("Leave them out as dropouts", {"keep_zeros": False, "drop_zeros": True}),
    ]
    usual = 0 if part.choices.roles else 1 if is_sure else None
    if are := bool(part.inquiry.decide(f"The file has {what}. Are they real?", options, usual)):
        part.warn(f"Left out as dropouts: {what}. If they are real, choose to keep zeros.")
    elif part.choices.roles and not part.choices.keep_zeros:
        part.warn(f"Kept as real: {what}. If they are failed readings, choose to leave them out.")
    return are


def without_dropouts(
    interpreter: Interpreter, found: list[tuple[Series, Flags]], is_sure: bool = True
) -> dict[tuple[int, str], Readings]:
    """By run and variable. The flagged readings are left out, unless the user says that zeros are real."""
    kept = {(own.run, own.variable): own.readings for own, _ in found}
    if flagged := [(series, flags) for series, flags in found if flags.any()]:
        first = locate(interpreter, min(series.positions[flags].min() for series, flags in flagged))
        count, runs = sum(int(flags.sum()) for _, flags in flagged), {series.run for series, _ in flagged}
        if _are_dropouts(*first, count, runs, is_sure):
            for own, flags in flagged:
                kept[own.run, own.variable] = Readings(own.readings.times[~flags], own.readings.values[~flags])
    return kept


def without_false_zeros(source: Interpreter, entries: Entries) -> Entries:
    """A rare zero among measured amounts is a failed reading. Many, or those at a run's end, may be its deaths."""
    table = entries.table
    by_run = [_lone(own, own == 0, False) for own in np.split(table.values, np.flatnonzero(np.diff(table.run)) + 1)]
    flags, is_whole = np.concatenate(by_run), not (table.values % 1).any()
    is_counted = says(table.name.casefold(), "counted")
    is_real = (is_counted and is_whole) or (table.values < 0).any()
    if not flags.any() or (is_real and not source.choices.drop_zeros):
        return entries
    if is_whole:
        is_measured = bool(table.unit) or table.name == "Response"
        is_sure = flags.sum() == 1 and not any(own[-1] for own in by_run) and is_measured
    else:
        is_rare = (table.values[table.times > table.times.min()] == 0).sum() <= max(2, 0.02 * len(flags))
        is_sure = is_rare and not is_counted and not any(len(own) > 1 and own[-2:].all() for own in by_run)
    # One among several individuals at that time may have had nothing to measure.
    occasions = crossed(table.run, table.times)
    is_sure &= not (np.bincount(occasions)[occasions[flags]] > 1).any()
    first = min(np.flatnonzero(flags).tolist(), key=lambda k: entries.row[k])
    where = entries.part(first), int(entries.row[first])
    are = _are_dropouts(*where, int(flags.sum()), {*(table.run[flags] + 1).tolist()}, is_sure)
    return entries.without(flags & are, "a zero that was taken as a failed reading")
