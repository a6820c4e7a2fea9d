"""Clock times with no dates: hours since the start, minutes and seconds, or times of day."""

import re

import numpy as np

from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import times
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import widest
from curveplan.model.arrays import Flags, Floats, Integers

_ELAPSED = Option("Hours and minutes since the start", {"clock": "elapsed"})
_OF_DAY = Option("Times of day, from the first reading on", {"clock": "time of day"})
_SECONDS = Option("Minutes and seconds since the start", {"clock": "minutes and seconds"})
_IN_SECONDS = re.compile(r"(?<![a-z:])(mm?|min)\W(ss?|sec)\b", re.I)


def _is_short(column: Column) -> Flags:
    """The times that have two parts, and so could be minutes and seconds."""
    return column.each(lambda text: text.count(":") == 1, bool)


def stopwatch_minutes(source: Interpreter, column: Column) -> Floats:
    """Of times to an event, where nothing but the length of the runs tells 12:30 in hours from 12:30 in minutes."""
    minutes = source.sound(column, times.read_clocks)[0]
    is_short = _is_short(column)
    if not is_short.any() or re.search(r"\bhh?\Wm", column.heading, re.I):
        return minutes
    is_over = np.nanmax(minutes) > 10 * source.duration or (source.open_ended and source.spec.time_unit == "min")
    usual = 0 if is_over or _IN_SECONDS.search(column.heading) else None if source.open_ended else 1
    text = f"“{column.name}” has times such as {column.text_at(int(np.argmax(is_short)))}. What are they?"
    if source.inquiry.decide(text, [_SECONDS, _ELAPSED], usual):
        return minutes
    source.time_units.add(1)
    source.note(f"“{column.name}” is in minutes and seconds.")
    return np.where(is_short, minutes / 60, minutes)


def _first_hour(minutes: Floats, rows: Integers, same: Flags) -> Flags:
    """Which of these rows come before their run's only fall, if as mm:ss they lead evenly up to the rest.

    Plate readers write 40:00 and then 1:00:00, and a spreadsheet makes the first of those 40:00:00.
    """
    found = np.zeros(len(minutes), dtype=bool)
    for own in np.split(rows, np.flatnonzero(~same) + 1):
        if len(falls := np.flatnonzero(np.diff(minutes[own]) < 0)) == 1 and minutes[own[falls[0]]] < 3600:
            steps = np.diff(np.unique(np.r_[minutes[own[: falls[0] + 1]] / 60, minutes[own[falls[0] + 1 :]]]))
            found[own[: falls[0] + 1]] = minutes[own[falls[0] + 1]] >= 60 and steps.max() <= 1.2 * steps.min()
    return found


def _in_seconds(source: Interpreter, column: Column, minutes: Floats, rows: Integers, same: Flags) -> Flags:
    """The rows whose times are minutes and seconds."""
    is_short: Flags = _is_short(column) & np.isfinite(minutes)
    short, long = minutes[is_short], minutes[rows][~is_short[rows]]
    if _IN_SECONDS.search(column.heading):
        return is_short
    falls = [(np.diff(own[rows])[same] < 0).sum() for own in (np.where(is_short, minutes / 60, minutes), minutes)]
    if len(short) and len(long) and long.min() >= 60 and short.max() < 3600 and falls[0] < falls[1]:
        return is_short
    is_over = len(short) and not len(long) and short.max() > 10 * source.duration
    if is_over or source.choices.clock == "minutes and seconds":
        text = f"Column {column.letter} has times such as {column.text_at(int(np.nanargmax(minutes)))}. What are they?"
        return is_short & (source.inquiry.decide(text, [_SECONDS, _ELAPSED], 0) == 0)
    return _first_hour(minutes, rows, same)


def _is_newest_first(steps: Floats) -> bool:
    """Read forwards, such a clock would take nearly a day from each row to the next."""
    steps = steps[steps != 0]
    return len(steps) > 1 and bool((steps % 1440 > 720).mean() > 0.8)


def _as_times_of_day(source: Interpreter, column: Column, minutes: Floats, rows: Integers) -> Floats | None:
    """With a day added at each midnight. None if they are times since the start."""
    groups, duration, own = source.groups, source.duration, minutes[rows]
    steps, same = np.diff(own), np.diff(groups[rows]) == 0
    wraps, unwound = same & (steps < 0), minutes.copy()
    days = np.r_[0, np.cumsum(wraps)]
    unwound[rows] += 1440 * (days - np.maximum.accumulate(np.where(np.r_[True, ~same], days, 0)))
    usual = np.median(steps[same & (steps > 0)]) if (same & (steps > 0)).any() else 1440
    is_steady = wraps.any() and (steps[wraps] + 1440 <= 1.5 * usual).all()
    has_noon = any(map(times.has_half_day, column.sample(20)))
    doubts = [
        own.min() > max(2 * usual, 240),
        own.max() > 1.1 * duration and own.min() > 0,
        wraps.any() and own[0] > 0 and widest(unwound, groups) <= 1.5 * duration,
        duration > 2160 and not source.open_ended,
    ]
    is_sure = has_noon or (is_steady and (source.known.purpose == "logs" or own[0] > 0))
    text = f"Column {column.letter} has times such as {column.text_at(rows[0])}, but no dates. What are they?"
    is_open = any([is_steady, has_noon, source.choices.clock, *doubts])
    return None if not is_open or source.inquiry.decide(text, [_OF_DAY, _ELAPSED], 0 if is_sure else None) else unwound


def from_clocks(source: Interpreter, column: Column) -> Floats:
    minutes, groups = source.timed(column, times.read_clocks), source.groups
    if not len(rows := np.flatnonzero(np.isfinite(minutes))):
        return minutes
    rows = rows[np.argsort(groups[rows], kind="stable")]
    steps = np.diff(minutes[rows])[same := np.diff(groups[rows]) == 0]
    if (in_seconds := _in_seconds(source, column, minutes, rows, same)).any():
        source.note(f"Times such as {column.text_at(int(np.nanargmax(minutes * in_seconds)))} are minutes and seconds.")
        return np.where(in_seconds, minutes / 60, minutes)
    if minutes[rows].min() >= 0 and minutes[rows].max() < 1440:
        is_daily = (steps % 1440).sum() / (1 + (~same).sum()) <= 1.1 * source.duration and not source.open_ended
        if _is_newest_first(steps) and not is_daily:
            source.note("The newest reading comes first.")
            rows = rows[::-1]
        if (unwound := _as_times_of_day(source, column, minutes, rows)) is not None:
            source.note("Times are times of day, and a new day begins wherever the clock goes back.")
            source.dated |= (start := source.choices.start) is None
            began = 0 if start is None else 60 * start.hour + start.minute + start.second / 60
            return np.asarray(unwound - began + 1440 * (minutes[rows[0]] < began - 720))
    source.note("Times are hours and minutes since the start.")
    return minutes
