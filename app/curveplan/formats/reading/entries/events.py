"""One entry for each individual: when it reached a stage, or when it was last seen and why."""

from dataclasses import replace

import numpy as np

from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.entries.timelines import CODES, LEFT_OUT, REACHED, UNSAID, WEEKDAYS, Timeline, ask_fate
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.times import minute_of
from curveplan.formats.reading.roles.sheet import placed
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import largest, occurrence, smallest
from curveplan.inference.cells import crossed
from curveplan.inference.observations import Fate
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES
from curveplan.model.wording import run_list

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


def _without_repeats(source: Interpreter, entries: Entries) -> Entries:
    """If many labels come again, they count within something that the sheet does not give."""

    def blanks(part: Interpreter, column: Column, own: Entries) -> Floats:
        others = sum(~each.filled for each in (*part.columns("death"), *part.columns("fate")))
        return np.asarray(10.0 * ~column.filled + others)[own.row]

    table = entries.table
    if table.individual is None:
        return entries
    columns = np.array([own.column.index for own in entries.pieces])[entries.piece]
    key = crossed(table.run, columns, table.individual.codes, *([table.vial.codes] if table.vial else []))
    again = (occurrence(key) > 0) & (table.individual.codes > 0)
    if "time" in placed(source.shown.grid, source.choices.roles or {}):  # each of its measurements has a row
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


def _run_starts(part: Interpreter, runs: Integers) -> Floats:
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
    ended, is_alone = np.isfinite(line.died(target)), not line.deaths(target) and target not in line.stages
    is_beside = is_alone and (has_time[fates >= 0].sum() >= 0.5 * (fates >= 0).sum())
    # In order of weight: the first that holds gives the code.
    rules: list[tuple[Flags | bool, Integers | int]] = [
        (line.out_of_order(target), _OUT_OF_ORDER),
        (~line.start.filled if line.start else False, _NO_START),
        (own == LEFT_OUT, LEFT_OUT),
        ((own >= 0) & ((own != Fate.WAITING) | has_time | ~(ended | (fates > 0))), own),
        (has_time & is_beside & (fates != UNSAID), fates),
        (has_time | np.isfinite(line.after(target)), REACHED),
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
    is_plain = bool(part.choices.roles or line.deaths(column.index) or line.stages)
    answer = ask_fate(part, column, "", blank, usual=None if not is_plain else "never" if is_length else "waiting")
    if is_length or "" in part.inquiry.answers.get("fates", {}):
        return _BLANK if answer == "leave out" else CODES[answer]
    if not part.columns("death") and not part.columns("fate") and not says(column.meaning.words, "death"):
        part.warn("No column gives deaths, so a blank stage is read as not yet. If those died, say so.")
    return Fate.WAITING if says(column.meaning.words, "death") else _UNSEEN  # all die in the end


def _long_overdue(source: Interpreter, entries: Entries, status: Integers, seen: Floats) -> Flags:
    """Blanks in runs whose other individuals had all got there long before the end are not slow individuals."""
    runs, times = entries.table.run, np.where(status == REACHED, seen, np.nan)
    last, first = largest(times, runs), smallest(times, runs)
    is_done = np.fmax(2 * last - first, 1.5 * last) < source.spec.duration
    is_done &= np.bincount(runs, np.isfinite(times))[runs] >= 3
    if (overdue := (status == _UNSEEN) & is_done).any():
        source.warn(
            f"Taken as never getting to “{entries.column(0).name}”, since it is blank and the rest of their run got "
            f"there long before the end: {entries.rows(overdue)}. They count in the share, and not in the time."
        )
    return np.asarray(overdue)


def _history(part: Interpreter, column: Column, own: Entries) -> Floats:
    """Shape (rows, 5): the code, and the minutes of the event or last sight, and of the stages before and after.

    Last is the time with no checks before the event. The stage before is moved back by half of its own.
    """

    def starts() -> Floats:
        began = np.full(part.grid.size, np.nan)
        began[own.row] = _run_starts(part, own.table.run)
        return began

    line, target, is_read = Timeline(part, starts), column.index, np.isin(np.arange(part.grid.size), own.row)
    status = _status(line, target)
    if (blank := is_read & (status == UNSAID)).any():
        status[blank] = _blank_means(line, column, blank)
    seen = np.where(np.isnan(line.minutes[target]) & (status >= 0), line.died(target), line.minutes[target])
    after = part.inquiry.said("use").get("after")
    before = next((line.reached(k) for k in line.stages if line.columns[k].name == after), line.before(target))
    last = np.nan_to_num([each[is_read & (status != _OUT_OF_ORDER)] for each in line.minutes.values()]).max(initial=0)
    part.last_event = max(part.last_event, float(last) / MINUTES[part.spec.time_unit])
    if target in line.stages[1:]:
        part.stage_before = line.columns[line.stages[line.stages.index(target) - 1]].name
    unwatched = line.unwatched(seen) if target in line.dated else np.zeros(len(seen))
    before = before - line.unwatched(before) / 2 if after and target in line.dated else before
    return np.column_stack([status, seen, before, line.after(target), unwatched])[own.row]


def _between_checks(source: Interpreter, times: Floats) -> float:
    """As the user says, or else the longest step of which every time is a multiple, if many times are the same."""
    unit, every = source.spec.time_unit, source.choices.checked_every
    if every is None and source.known.between_checks:
        every = source.known.between_checks / MINUTES[unit]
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


def from_rows(source: Interpreter, entries: Entries) -> Entries:
    """With `since`, `unfinished` and `fate`."""
    entries = _without_repeats(source, entries)
    found = entries.looked_up(_history)
    source.dated |= any(part.dated for part in source.parts)
    for code, reason in _REASONS.items():
        if (unusable := found[:, 0] == code).any():
            source.warn(f"Left out for {reason}: {entries.rows(unusable)}.")
            entries, found = entries.without(unusable, reason), found[~unusable]
    if not len(entries):
        raise InputError(f"No row of “{source.shown.responses[0].name}” can be used. {source.warnings[-1]}")
    status, (seen, before, after, unwatched) = found[:, 0].astype(int), found[:, 1:].T / MINUTES[source.spec.time_unit]
    status[_long_overdue(source, entries, status, seen)] = Fate.NEVER
    status[status == _UNSEEN] = Fate.WAITING
    day = 1440 / MINUTES[source.spec.time_unit]
    if 0 < (is_late := seen > 330 * day).sum() <= 0.05 * len(seen) and np.nanmax(seen[~is_late], initial=0) < 180 * day:
        source.warn(f"Far later than all the rest, as with a wrong year: {entries.rows(is_late)}. Check the date.")
    is_reached, are_means = status == REACHED, not occurrence(entries.table.run).any()
    every = (
        day
        if WEEKDAYS in source.inquiry.topics
        else _between_checks(source, np.zeros(0) if are_means else np.r_[seen[is_reached], before])
    )
    if (is_missed := is_reached & np.isnan(seen)).any():
        source.note(
            f"A later stage is there but not this one, which must have come before it: {entries.rows(is_missed)}."
        )
    # One that was found missing was last seen at the check before, if the checks are known.
    last = np.where(status == Fate.LOST, np.fmax(seen - (source.choices.checked_every or 0), before), seen)
    last[(status == Fate.LOST) & np.isnan(last)] = 0
    values = np.where(is_missed, after, np.nan_to_num(last, nan=source.spec.duration))
    since = np.where(is_missed, np.nan_to_num(before), values - unwatched) - every
    if earlier := source.inquiry.said("use").get("after"):
        # The stage before came, on average, half an interval before its own check.
        values, since = values - before + every / 2, since - before + every / 2
        entries, known = entries.without(np.isnan(before), f"no time of {earlier}"), np.isfinite(before)
        status, values, since = status[known], values[known], since[known]
        entered, runs = (before[known] - every / 2).clip(0), entries.table.run
        source.entered = {run: float(entered[runs == run].mean()) for run in np.unique(runs).tolist()}
    return finished(source, entries, status, values, since, every)


def finished(
    source: Interpreter, entries: Entries, status: Integers, values: Floats, since: Floats, every: float
) -> Entries:
    """Times must be above 0, so what was seen at the very start is put within the first half interval."""
    unfinished = status != REACHED
    least = every / 2 or np.where(unfinished, 1e-6 * source.spec.duration, 0)
    values = np.where(values > 0, values, least)
    since = np.where(unfinished, values, np.clip(since, 0, values))
    found = entries.changed(times=np.full(len(entries), source.spec.duration), values=values, unfinished=unfinished)
    fate = np.where(unfinished, status, Fate.WAITING)
    return replace(found.changed(since=since if (since < values).any() else None, fate=fate), has_times=False)
