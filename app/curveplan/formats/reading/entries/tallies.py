"""From how many had got there at each check to an entry for each individual."""

import numpy as np

from curveplan.formats.reading.entries.events import finished
from curveplan.formats.reading.entries.groups import series_of
from curveplan.formats.reading.entries.shares import NEW, SO_FAR, counts_at, partner
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.entries.timelines import REACHED
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import largest, previous, running_sums
from curveplan.inference.observations import Fate
from curveplan.model import caps
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError


def without_unchecked(source: Interpreter, entries: Entries) -> Entries:
    """A blank is a check with none, unless the counts are running ones or a grid has zeros. It is then no check."""
    blank = entries.looked_up(lambda _, column, own: column.filled[own.row].astype(float)) == 0
    if not blank.any() or blank.all():
        return entries
    counts, series = entries.table.values, series_of(entries.table)
    written = ~blank & np.isfinite(entries.table.times)
    steps = counts[written] - previous(counts[written], series[written], np.nan)
    is_left = says(entries.column(0).meaning.words, "left") and not (steps > 0).any()
    is_new = source.choices.counts == "new" or (steps < 0).any()
    is_none = (is_new | (running_sums(counts, series) == 0)) & (not is_left)
    if len(entries.part(0).responses) > 1:
        is_none &= (counts[~blank] > 0).all()
    for own, meaning in ((blank & is_none, "a check at which there were none"), (blank & ~is_none, "no check")):
        if own.any():
            source.note(f"A blank in the tally is read as {meaning}: {entries.rows(own, 3)}.")
    return entries.picked(np.flatnonzero(~blank | is_none))


def _new_counts(source: Interpreter, entries: Entries, series: Integers, totals: Floats) -> tuple[Floats, str]:
    """Counts that never fall could be of all so far, and counts that never rise of those that are left."""
    counts, is_checked, column = entries.table.values, np.isfinite(entries.table.times), entries.column(0)
    rises = np.where(is_checked, counts - previous(counts, series, 0), counts)
    falls = np.where(is_checked, previous(counts, series, np.fmax(totals, counts)) - counts, 0)
    is_changing, possible = (rises != counts).any(), []
    for option, new, is_possible in ((NEW, counts, True), (SO_FAR, rises, is_changing and (rises >= 0).all())):
        # A few vials may have been given more than was meant.
        if is_possible and len(np.unique(series[running_sums(new, series) > totals])) <= 0.1 * (series.max() + 1):
            possible.append((option, new))
    if is_left := is_changing and (falls >= 0).all() and says(column.meaning.words, "left"):
        possible.append((Option("Those still left", {"counts": "left"}), falls))
    if not possible:
        first = int(np.argmax(running_sums(counts, series) > totals))
        raise InputError(
            f"{entries.place(first)}: the counts so far add up to more than the total, {totals[first]:g}. Correct one."
        )
    name, options = entries.part(0).layout.quantity or column.name, [own for own, _ in possible]
    usual = len(options) - 1 if is_left or len(options) == 1 else None
    option, new = possible[source.inquiry.decide(f"What does “{name}” count at each check?", options, usual)]
    source.note(f"“{name}” is read as a tally: {option.label.lower()}.")
    if option.choices["counts"] == "left":  # with no total, the first count is of all that began
        totals[:] = np.fmax(totals, largest(counts, series))
    if (is_over := running_sums(new, series) > totals).any():
        source.warn(f"More were counted than the total in {entries.rows(is_over, 3)}, so all of those got there.")
        totals[:] = np.where(np.isnan(totals), np.nan, np.fmax(totals, np.bincount(series, new)[series]))
    return new, str(option.choices["counts"])


def tally_counts(source: Interpreter, entries: Entries) -> tuple[Floats, Floats, str]:
    """The new ones at each check, its vial's total or NaN, and what the file counted: "new", "so far" or "left"."""

    def totals_at(part: Interpreter, column: Column, own: Entries) -> Floats:
        total = partner(part, column, "total")
        return counts_at(part, total, own.row) if total else np.full(len(own), np.nan)

    totals = largest(entries.looked_up(totals_at), series := series_of(entries.table))
    counts, way = _new_counts(source, entries, series, totals)
    return counts, totals, way


def _leavers(entries: Entries, fate: Fate) -> Floats:
    """How many were lost, or died, at each check, if other columns count them."""

    def counts(part: Interpreter, _: Column, own: Entries) -> Floats:
        fates = [each for each in part.columns("fate") if not says(each.meaning.words, "left", "stage")]
        dead = part.columns("death") + [each for each in fates if says(each.meaning.words, "death")]
        columns = dead if fate == Fate.DIED else [each for each in fates if not says(each.meaning.words, "death")]
        found = [counts_at(part, each, own.row) for each in columns if outcomes.is_whole(each)]
        return np.asarray(np.nansum([np.zeros(len(own)), *found], axis=0))

    return entries.looked_up(counts)


def from_tally(source: Interpreter, entries: Entries) -> Entries:
    """Those at a time of Inf, or left of the total, never did. They were last seen at the last check."""
    times, series, every = entries.table.times, series_of(entries.table), source.choices.checked_every
    counts, totals, way = tally_counts(source, entries)
    places, is_checked = np.arange(len(times), dtype=float), np.isfinite(times)
    lost, died = _leavers(entries, Fate.LOST), _leavers(entries, Fate.DIED)
    if way == "left":  # they are among those that have gone since the last check
        counts = (counts - lost).clip(0)
    unseen = np.nan_to_num(totals - running_sums(counts + lost + died, series)).clip(0)
    rest = np.where(is_checked, 0, counts) + unseen * (places == largest(places, series))
    last = np.nan_to_num(largest(np.where(is_checked, times, np.nan), series), nan=source.spec.duration)
    # Shape (checks, 4): how many came to each of these ends, and when. All die in the end.
    is_dying = says(entries.column(0).meaning.words, "death", "left")
    ends = REACHED, Fate.LOST, Fate.DIED, Fate.WAITING if is_dying else Fate.NEVER
    sizes = np.column_stack([counts * is_checked, lost, died, rest]).astype(int)
    when = np.column_stack([*[np.fmin(times, last)] * 3, last])
    if sizes.sum() > caps.INDIVIDUALS:
        raise InputError(f"The tallies count more than {caps.INDIVIDUALS:,} individuals. Check the column.")
    check, end = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), len(ends))
    since = previous(times, series, 0) if every is None else times - every
    first = float(times[times > 0].min(initial=source.spec.duration))
    each = entries.picked(check).changed(individual=None)
    return finished(source, each, np.array(ends)[end], when[check, end], since[check], every or first)
