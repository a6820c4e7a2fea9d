"""One entry for each individual: when it reached a stage, or when it was last seen and why."""

from dataclasses import replace

import numpy as np

from curveplan.formats.reading.entries.groups import Noting, series_of, vials_of
from curveplan.formats.reading.entries.shares import NEW, SO_FAR, counts_at, partner
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.entries.timelines import CODES, LEFT_OUT, REACHED, UNSAID, Timeline, ask_fate
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.times import minute_of
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import largest, occurrence, previous, running_sums, smallest
from curveplan.inference.cells import crossed
from curveplan.inference.observations import Fate
from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES
from curveplan.model.wording import counted, run_list

# Beside the codes of `timelines`: why a row cannot be used.
_OUT_OF_ORDER, _NO_START, _BLANK = -4, -5, -6
# A blank of which nobody has said what it means.
_UNSEEN = -7
_REASONS = {
    _OUT_OF_ORDER: "dates out of order",
    _NO_START: "a blank start",
    _BLANK: "a blank time",
    LEFT_OUT: "a cell that gives no time",
}


def as_events(source: Interpreter, entries: Entries) -> Entries:
    """With `since`, `unfinished` and `fate`."""
    found = _from_tally(source, entries) if entries.has_times else _from_rows(source, _without_repeats(source, entries))
    return replace(found.changed(times=np.full(len(found), source.spec.duration)), has_times=False)


def _without_repeats(source: Interpreter, entries: Entries) -> Entries:
    """If many labels come again, they count within something that the sheet does not give."""

    def blanks(part: Interpreter, column: Column, own: Integers) -> Floats:
        others = sum(~each.filled for each in (*part.columns("death"), *part.columns("fate")))
        return np.asarray(10.0 * ~column.filled + others)[entries.row[own]]

    table = entries.table
    if table.individual is None:
        return entries
    columns = np.array([own.column.index for own in entries.pieces])[entries.piece]
    key = crossed(table.run, columns, table.individual.codes, *([table.vial.codes] if table.vial else []))
    again = (occurrence(key) > 0) & (table.individual.codes > 0)
    if "time" in (source.choices.roles or {}).values():  # it has a row for each measurement, and one gives its event
        order = np.argsort(entries.looked_up(blanks), kind="stable")
        return entries.picked(np.sort(order[(occurrence(key[order]) == 0) | (table.individual.codes[order] == 0)]))
    if again.sum() > max(2, 0.2 * len(again)):
        source.warn(
            f"Many individuals' labels come again within a run, as in {entries.rows(again, 3)}. Each row is taken as "
            "another individual. If they are in different vials, add a column for those."
        )
        return entries.changed(individual=None)
    if again.any():
        first = entries.rows(np.isin(key, key[again]) & ~again)
        source.warn(f"Left out as repeating an individual of {first}: {entries.rows(again)}.")
    return entries.without(again, "an individual that has an earlier row")


def run_starts(part: Interpreter, runs: Integers) -> Floats:
    """The minute since 1970 at which each of these runs, counted from 0, began."""
    part.dated, start = True, part.choices.start
    if start is not None:
        return np.full(len(runs), minute_of(start))
    if lacking := {*(runs + 1).tolist()} - part.known.starts.keys():
        which = f" of {run_list(lacking)}" * bool(part.known.starts)
        raise InputError(f"The events are dates, but the start{which} is not known. Give it, or add its column.")
    return np.array([part.known.starts[run + 1] for run in runs.tolist()])


def _status(line: Timeline, target: int) -> Integers:
    """Each row's code. A column of fates speaks of the time beside it, unless it speaks of a death or of blanks."""
    own, has_time, fates = line.marks[target], np.isfinite(line.minutes[target]), line.fates(target)
    death, is_alone = line.death(target), not line.death(target) and target not in line.stages
    is_beside = is_alone and (has_time[fates >= 0].sum() >= 0.5 * (fates >= 0).sum())
    ended = np.isfinite(line.minutes[death.index]) if death else np.zeros(len(own), dtype=bool)
    # In order of weight: the first that holds gives the code.
    rules: list[tuple[Flags | bool, Integers | int]] = [
        (line.out_of_order(target), _OUT_OF_ORDER),
        (~line.start.filled if line.start else False, _NO_START),
        (own == LEFT_OUT, LEFT_OUT),
        ((own >= 0) & ((own != Fate.WAITING) | has_time | ~(ended | (fates > 0))), own),
        (has_time & is_beside & (fates != UNSAID), fates),
        (has_time | np.isfinite(line.nearest(target, later=True)), REACHED),
        (fates >= 0, fates),
        (ended, Fate.DIED),
        ((own == REACHED) | (is_alone & (fates == REACHED)), _BLANK),
    ]
    return np.select([np.broadcast_to(holds, own.shape) for holds, _ in rules], [code for _, code in rules], UNSAID)


def _blank_means(line: Timeline, column: Column, blank: Flags) -> int:
    """Under a stage, or beside deaths, it had not got there by the end. Elsewhere a blank is asked about.

    One of several stages' lengths cannot be blank for being long, since the stage may never have begun.
    """
    part, is_length = line.part, len(line.lengths) > 1 and column.index in line.lengths
    is_plain = bool(part.choices.roles or line.death(column.index) or line.stages)
    answer = ask_fate(part, column, [""], blank, usual=None if not is_plain else "never" if is_length else "waiting")
    if is_length or "" in part.inquiry.answers.get("fates", {}):
        return _BLANK if answer == "leave out" else CODES[answer]
    if not part.columns("death") and not part.columns("fate"):
        part.warn("No column gives deaths, so a blank stage is read as not yet. If those died, say so.")
    return _UNSEEN


def _long_overdue(source: Interpreter, entries: Entries, status: Integers, seen: Floats) -> Flags:
    """Blanks in runs whose other individuals had all got there long before the end are not slow individuals."""
    runs, times = entries.table.run, np.where(status == REACHED, seen, np.nan)
    last, first = largest(times, runs), smallest(times, runs)
    is_done = (np.bincount(runs, np.isfinite(times))[runs] >= 3) & (
        np.fmax(2 * last - first, 1.5 * last) < source.spec.duration
    )
    if (overdue := (status == _UNSEEN) & is_done).any():
        source.warn(
            f"Taken as never getting to “{entries.column(0).name}”, since it is blank and the rest of their run got "
            f"there long before the end: {entries.rows(overdue)}. They count in the share, and not in the time."
        )
    return np.asarray(overdue)


def _history(part: Interpreter, column: Column, rows: Integers, runs: Integers) -> Floats:
    """Shape (rows, 4): the code, and the minutes of the event or last sight, and of the stages before and after."""
    line, target = Timeline(part), column.index
    status, death = _status(line, target)[rows], line.death(target)
    if (status == UNSAID).any():
        blank = np.isin(np.arange(part.grid.size), rows[status == UNSAID])
        status[status == UNSAID] = _blank_means(line, column, blank)
    began = run_starts(part, runs) if line.is_since_1970 else np.zeros(len(rows))
    if not any(np.nan_to_num(line.minutes[k] % 1440).any() for k in line.dated):  # dates with no time of day
        began = began // 1440 * 1440

    def since_start(minutes: Floats, k: int = target) -> Floats:
        return np.asarray(minutes[rows] - began * (k in line.dated))

    seen = since_start(line.minutes[target])
    if death:
        seen = np.where(np.isnan(seen) & (status >= 0), since_start(line.minutes[death.index], death.index), seen)
    after = part.inquiry.said("use").get("after")
    stage = next((k for k in line.stages if line.columns[k].name == after), None)
    before = since_start(line.nearest(target, later=False) if stage is None else line.reached(stage))
    status[(seen < 0) | (before < 0)] = _OUT_OF_ORDER
    ends = np.fmax.reduce(
        [since_start(own, k)[status != _OUT_OF_ORDER] for k, own in line.minutes.items()], None, initial=0
    )
    part.last_event = max(part.last_event, float(ends) / MINUTES[part.spec.time_unit])
    if target in line.stages[1:]:
        part.stage_before = line.columns[line.stages[line.stages.index(target) - 1]].name
    return np.column_stack([status, seen, before, since_start(line.nearest(target, later=True))])


def _between_checks(source: Interpreter, times: Floats) -> float:
    """As the user says, or else the longest step of which every time is a multiple, if many times are the same."""
    unit, every = source.spec.time_unit, source.choices.checked_every
    if every is not None:
        source.note(
            f"Each event is taken to have come in the {every:g} {unit} before its time."
            if every
            else "Times are taken as exact."
        )
        return every
    seconds = np.round(times[times > 0] * MINUTES[unit] * 60).astype(np.int64)
    step = np.gcd.reduce(seconds) if len(np.unique(seconds)) > 2 else np.gcd.reduce(np.r_[seconds, 86400])
    if len(seconds) < 4 or (len(np.unique(seconds)) > 0.8 * len(seconds) and step < 86400):
        return 0
    every = float(step / 60 / MINUTES[unit])
    source.note(
        f"All times are multiples of {every:g} {unit}, so that is taken as the time between checks: each event came in "
        "the interval before its time. If checks were further apart, or the times are exact, say so."
    )
    return every


def _from_rows(source: Interpreter, entries: Entries) -> Entries:
    found = entries.looked_up(
        lambda part, column, own: _history(part, column, entries.row[own], entries.table.run[own])
    )
    source.dated |= any(part.dated for part in source.parts)
    for code, reason in _REASONS.items():
        if (unusable := found[:, 0] == code).any():
            source.warn(f"Left out for {reason}: {entries.rows(unusable)}.")
            entries, found = entries.without(unusable, reason), found[~unusable]
    if not len(entries):
        raise InputError(f"No row of “{source.shown.responses[0].name}” can be used. {source.warnings[-1]}")
    status, (seen, before, after) = found[:, 0].astype(int), found[:, 1:].T / MINUTES[source.spec.time_unit]
    status[_long_overdue(source, entries, status, seen)] = Fate.NEVER
    status[status == _UNSEEN] = Fate.WAITING
    is_reached, every = status == REACHED, _between_checks(source, np.r_[seen[status == REACHED], before])
    if (is_missed := is_reached & np.isnan(seen)).any():
        source.note(
            f"A later stage is there but not this one, which must have come before it: {entries.rows(is_missed)}."
        )
    # One that was found missing was last seen at the check before.
    last = np.where(status == Fate.LOST, np.fmax(seen - every, np.nan_to_num(before)), seen)
    values = np.where(is_missed, after, np.nan_to_num(last, nan=source.spec.duration))
    since = np.where(is_missed, np.nan_to_num(before), values) - every
    if earlier := source.inquiry.said("use").get("after"):
        # The stage before came, on average, half an interval before its own check.
        values, since = values - before + every / 2, since - before + every / 2
        entries, known = entries.without(np.isnan(before), f"no time of {earlier}"), np.isfinite(before)
        status, values, since = status[known], values[known], since[known]
    return _finished(source, entries, status, values, since, every)


def _finished(
    source: Interpreter, entries: Entries, status: Integers, values: Floats, since: Floats, every: float
) -> Entries:
    """Times must be above 0, so what was seen at the very start is put within the first half interval."""
    unfinished = status != REACHED
    least = every / 2 or np.where(unfinished, 1e-6 * source.spec.duration, 0)
    values = np.where(values > 0, values, least)
    since = np.where(unfinished, values, np.clip(since, 0, values))
    fate = np.where(unfinished, status, Fate.WAITING)
    return entries.changed(
        values=values, since=since if (since < values).any() else None, unfinished=unfinished, fate=fate
    )


def _new_counts(source: Interpreter, entries: Entries, series: Integers, totals: Floats) -> tuple[Floats, str]:
    """Counts that never fall could be of all so far, and counts that never rise of those that are left."""
    counts, is_checked, column = entries.table.values, np.isfinite(entries.table.times), entries.column(0)
    rises = np.where(is_checked, counts - previous(counts, series, 0), counts)
    falls = np.where(is_checked, previous(counts, series, np.fmax(totals, counts)) - counts, 0)
    possible = [(NEW, counts)] * (not (running_sums(counts, series) > totals).any())
    possible += [(SO_FAR, rises)] * bool((rises >= 0).all() and (rises != counts).any())
    is_left = (falls >= 0).all() and (rises != counts).any() and says(column.meaning.words, "left")
    possible += [(Option("Those still left", {"counts": "left"}), falls)] * bool(is_left)
    if not possible:
        first = int(np.argmax(running_sums(counts, series) > totals))
        raise InputError(
            f"{entries.place(first)}: the counts so far add up to more than the total, {totals[first]:g}. Correct one."
        )
    name = entries.pieces[0].part.layout.quantity or column.name
    options, is_sure = [own for own, _ in possible], is_left or len(possible) == 1
    option, new = possible[
        source.inquiry.decide(
            f"What does “{name}” count at each check?", options, len(options) - 1 if is_sure else None
        )
    ]
    source.note(f"“{name}” is read as a tally: {option.label.lower()}.")
    if option.choices["counts"] == "left":  # with no total, the first count is of all that began
        totals[:] = np.fmax(totals, largest(counts, series))
    return new, str(option.choices["counts"])


def tally_counts(source: Interpreter, entries: Entries) -> tuple[Floats, Floats, str]:
    """The new ones at each check, its vial's total or NaN, and what the file counted: "new", "so far" or "left"."""

    def totals_at(part: Interpreter, column: Column, own: Integers) -> Floats:
        total = partner(part, column, "total")
        return counts_at(part, total, entries.row[own]) if total else np.full(len(own), np.nan)

    totals = largest(entries.looked_up(totals_at), series := series_of(entries.table))
    counts, way = _new_counts(source, entries, series, totals)
    return counts, totals, way


def _from_tally(source: Interpreter, entries: Entries) -> Entries:
    """Those at a time of Inf, or left of the total, never did. They were last seen at the last check."""
    times, series, every = entries.table.times, series_of(entries.table), source.choices.checked_every
    counts, totals, _ = tally_counts(source, entries)
    is_checked, is_last = (
        np.isfinite(times),
        np.arange(len(times)) == largest(np.arange(len(times), dtype=float), series),
    )
    never = np.where(is_checked, 0, counts) + is_last * np.nan_to_num(totals - running_sums(counts, series)).clip(0)
    each = np.r_[counts * is_checked, never].astype(int)
    if each.sum() > caps.INDIVIDUALS:
        raise InputError(f"The tallies count more than {caps.INDIVIDUALS:,} individuals. Check the column.")
    rest = Fate.WAITING if says(entries.column(0).meaning.words, "death", "left") else Fate.NEVER  # all die in the end
    status = np.repeat(np.repeat([REACHED, rest], len(times)), each)
    last = np.nan_to_num(largest(np.where(is_checked, times, np.nan), series), nan=source.spec.duration)
    since = previous(times, series, 0) if every is None else times - every
    which = np.repeat(np.tile(np.arange(len(times)), 2), each)
    order = np.argsort(which, kind="stable")
    values, since = np.repeat(np.r_[times, last], each)[order], since[which[order]]
    first = float(times[times > 0].min(initial=source.spec.duration))
    return _finished(
        source, entries.picked(which[order]).changed(individual=None), status[order], values, since, every or first
    )


def share_reached(source: Noting, entries: Entries) -> Entries:
    """For each vial, how many reached the stage, of those that were not lost."""
    table = entries.table
    if unknown := [
        name for name, own in table.groups.items() if not own.codes.all() and name not in source.known.groups
    ]:
        source.note(f"The share is not split by {' or '.join(unknown)}, which is not known for every individual.")
    entries = entries.changed(groups={name: own for name, own in table.groups.items() if name not in unknown})
    is_lost = np.asarray(table.unfinished) & (table.fate == Fate.LOST)
    entries = entries.without(is_lost, "an individual that was lost")
    vials, waiting = vials_of(entries.table), np.asarray(entries.table.unfinished)
    if (count := int((waiting & (entries.table.fate == Fate.WAITING)).sum())) > 0:
        source.note(
            f"The share is of those that had got there by the end. {counted(count, 'individual')} still might have."
        )
    shares = entries.picked(np.unique(vials, return_index=True)[1])
    counts = {"values": np.bincount(vials, ~waiting), "totals": np.bincount(vials).astype(float)}
    return shares.changed(**counts, unfinished=None, since=None, fate=None, individual=None)
