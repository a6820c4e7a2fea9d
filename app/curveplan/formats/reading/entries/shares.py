"""Counts out of a total: as written, new or so far, or from those that reached a stage."""

import numpy as np

from curveplan.formats.reading.entries.groups import Noting, series_of, unsplit, vials_of
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.entries.values import counts_in, is_percentage
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import largest, running_sums
from curveplan.inference.cells import firsts
from curveplan.inference.observations import Fate
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.wording import counted

NEW, SO_FAR = Option("New since the last check", {"counts": "new"}), Option("All so far", {"counts": "so far"})


def partner(part: Interpreter, column: Column, name: str) -> Column | None:
    """The column of totals, or the like, that goes with this one: the only one, or the one in the same place."""
    others, own = part.columns("value", name), [c.index for c in part.responses]
    if len(others) > 1 and len(others) != len(own):
        raise InputError(
            f"{len(others)} columns are set to {name}, for {counted(len(own), 'column')} of results. Give one each."
        )
    return others[own.index(column.index) if len(others) > 1 else 0] if others else None


def counts_at(part: Interpreter, column: Column, rows: Integers) -> Floats:
    return counts_in(part, column.only(np.isin(np.arange(part.grid.size), rows)))[rows]


def _out_of(part: Interpreter, column: Column, own: Entries) -> Floats:
    """Successes and totals, shape (rows, 2)."""
    rows, values = own.row, own.table.values
    total = outcomes.fraction_parts(column)[1] if outcomes.has_fractions(column) else partner(part, column, "total")
    whole = 100 if is_percentage(part, column) else int((values % 1).any())
    other = total or (None if whole else partner(part, column, "failures"))
    if other is None:
        if whole or values.max() > 1:
            remedy = "Add one headed “total”, or fit it as an amount." if whole else "Head it “total”, or assign it."
            raise InputError(f"A proportion needs a column of totals. {remedy}")
        return np.column_stack([values, np.ones(len(values))])
    totals = counts_at(part, other.filled_down if total and part.columns("time") else other, rows)
    totals += 0 if total else values
    if whole:
        if (values > whole).any():
            raise column.fault(int(rows[np.argmax(values > whole)]), f"is more than {whole}, the whole. Correct it.")
        part.note(f"“{column.name}” is read as {'a percentage' if whole > 1 else 'a share'} of “{other.name}”.")
        values = np.round(values * totals / whole)
    is_left_out = other.each(lambda text: text in (part.choices.missing or ()), bool)[rows]
    if (bad := ~is_left_out & ~(totals >= values)).any():
        least = f" of at least the {values[bad][0]:g} beside it" * (not whole)
        raise other.fault(int(rows[np.argmax(bad)]), f"should be a total{least}. Correct it.")
    return np.column_stack([values, totals])


def as_shares(source: Interpreter, entries: Entries) -> Entries:
    values, totals = entries.looked_up(_out_of).T
    if empty := int((totals == 0).sum()):
        source.note(f"Left out, as there were none to count: {counted(empty, 'row')} with a total of 0.")
    entries = entries.changed(values=values, totals=totals).without(totals == 0, "a total of 0")
    entries = entries.without(np.isnan(totals[totals != 0]), "a total that is not a number")
    return _so_far(source, entries) if entries.has_times and len(entries) else entries


def _so_far(source: Interpreter, entries: Entries) -> Entries:
    """Counts that would never add up to more than their total could be of the new ones at each check."""
    table, series = entries.table, series_of(entries.table)
    sums, totals = running_sums(table.values, series), largest(np.asarray(table.totals), series)
    if (sums > totals).any() and source.choices.counts == "new":
        place = entries.place(int(np.argmax(sums > totals)))
        raise InputError(
            f"{place}: as new counts, these add up to more than their total. Correct one, or read them as they are."
        )
    if (sums > totals).any() or (sums == table.values).all():
        return entries
    options = [NEW, SO_FAR._replace(label="All so far, or a fresh sample each time")]
    if source.inquiry.decide(f"What does “{entries.column(0).name}” count at each check?", options):
        return entries
    source.note("The counts are of new ones at each check, so they are added up.")
    return entries.changed(values=sums, totals=totals)


def share_reached(source: Noting, entries: Entries) -> Entries:
    """For each vial, how many reached the stage, of those that were not lost."""
    entries = unsplit(source, entries, entries.table.groups)
    is_lost = np.asarray(entries.table.unfinished) & (entries.table.fate == Fate.LOST)
    entries = entries.without(is_lost, "an individual that was lost")
    vials, waiting = vials_of(entries.table), np.asarray(entries.table.unfinished)
    if (count := int((waiting & (entries.table.fate == Fate.WAITING)).sum())) > 0:
        source.note(
            f"The share is of those that had got there by the end. {counted(count, 'individual')} still might have."
        )
    shares = entries.picked(firsts(vials))
    counts = {"values": np.bincount(vials, ~waiting), "totals": np.bincount(vials).astype(float)}
    return shares.changed(**counts, unfinished=None, since=None, fate=None, individual=None)
