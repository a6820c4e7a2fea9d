"""When each row was measured, from whichever columns say so."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from curveplan.formats.reading.entries.clocks import from_clocks
from curveplan.formats.reading.entries.dating import dates_together, from_dates, since, since_start
from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import times
from curveplan.formats.reading.notation.headings import DAY_OF_YEAR, MISSING, TIME_UNITS, Heading, unit_name
from curveplan.formats.reading.notation.numbers import read_numbers, rough_numbers
from curveplan.formats.reading.notation.outcomes import ends_untimed, is_never
from curveplan.formats.reading.questions import Option
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import smallest
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError

UNNAMED_UNIT = "times with no unit"
_UNITS = {"s": "Seconds", "min": "Minutes", "h": "Hours", "d": "Days"}
# Words in a heading's brackets that are not a unit.
_NO_UNIT = re.compile(r"(elapsed|since|from|after|of|start|run|the|total|decimal|approx|local|relative|\W)*+", re.I)


def unit_minutes(source: Interpreter, named: float | None, values: Floats, heading: Heading | None = None) -> float:
    """The minutes in the unit of these times. With none named it is the design's, unless they fit only another."""
    if named is None and source.choices.roles is not None and not source.choices.time_unit:
        named = TIME_UNITS[source.spec.time_unit]  # a sheet's unit is asked for with its roles
        source.inquiry.topics.add(UNNAMED_UNIT)
    if source.choices.time_unit or named is None:
        named = TIME_UNITS[_unnamed_unit(source, values, heading)]
    source.note(f"Times are in {unit_name(named)}.")
    source.time_units.add(named)
    return named


def _better_units(source: Interpreter, values: Floats, shares: dict[str, float]) -> list[str]:
    """Those in which the times would fill the run, if in the design's they do not. `shares` has how much they fill."""
    is_misfit = shares[source.spec.time_unit] < 0.1 or np.nanmedian(values) > 1.5 * source.spec.duration
    most = 1.1 if source.known.purpose == "responses" else 1.5
    return [unit for unit, share in shares.items() if is_misfit and 0.5 <= share <= most]


def _unnamed_unit(source: Interpreter, values: Floats, heading: Heading | None) -> str:
    usual, said, last = source.spec.time_unit, source.choices.time_unit, float(np.nanmax(values, initial=0))
    shares = {unit: last * TIME_UNITS[unit] / source.duration for unit in _UNITS}
    fitting = [] if source.open_ended or not last else _better_units(source, values, shares)
    is_foreign = heading is not None and not heading.minutes and _has_odd_unit(heading)
    if not (is_foreign or fitting or (source.open_ended and last)):
        if 0 < shares[usual] < 0.1 and not said:
            source.warn(f"The times name no unit, and are read as {_UNITS[usual].lower()}: up to only {last:g}.")
        return said or usual
    # Times that would fill little more than half the run in another unit may as well be its first few.
    is_early = bool(fitting) and not is_foreign and shares[usual] < 1 and shares[fitting[0]] < 0.7
    return _asked_unit(source, last, heading.unit if heading else "", fitting or [usual], usual * is_early)


def _asked_unit(source: Interpreter, last: float, written: str, likely: list[str], default: str) -> str:
    text = f"The times go up to {last:g}" + f" “{written[:30]}”" * bool(written)
    labels = {unit: _UNITS[unit] for unit in [*likely, *_UNITS]}
    chosen = source.inquiry.pick(f"{text}. Which unit are they in?", "time_unit", labels, default or None)
    if chosen == default and not source.choices.time_unit:
        source.warn(f"{text}, and name no unit. They are read as {_UNITS[chosen].lower()}, as in the design.")
    return chosen


def _has_odd_unit(heading: Heading) -> bool:
    """Such as "dph", which people use for days post hatching and for hours."""
    return not _NO_UNIT.fullmatch(heading.unit) or bool(re.fullmatch(r"[dh]p\w|da[stp]", heading.words))


def _are_checks(source: Interpreter, texts: list[str]) -> bool:
    """Whether columns of events that are headed by these times are tallies. Bare numbers may count individuals."""
    have_units = len(texts) > 1 and all(re.search(r"(?i)[dh/-]|min|week", text) for text in texts)
    return bool(have_units or source.columns("tally") or source.columns("value", "total"))


def _times_named(source: Interpreter, columns: Sequence[Column]) -> list[str]:
    is_tally = bool(source.columns("tally"))
    texts = [(times.check_named if is_tally else times.time_named)(column.heading) or "" for column in columns]
    if source.has_events and not _are_checks(source, texts):
        return []
    if not source.run_columns and not any(re.search(r"\D", text) for text in texts):
        texts = [""] * len(texts)  # with no run column, bare numbers count runs or replicates
    if texts == [str(k + 1) for k in range(max(2, len(texts)))] and not source.choices.time_unit and not is_tally:
        options = [Option("Times", {"use": {"time": "(headings)"}}), Option("Replicates", {"use": {"time": ""}})]
        usual = 0 if len(texts) >= 0.6 * source.spec.duration else None
        if source.inquiry.decide(f"Are the headings 1 to {len(texts)} times, or replicates?", options, usual):
            return []
    if not any(texts) and len(source.tables) > 1:
        return [times.time_named(source.grid.name.rpartition(" / ")[2]) or ""] * len(columns)
    return texts


def times_of_headings(source: Interpreter, columns: Sequence[Column]) -> Floats | None:
    """Minutes for each column, from its heading or else from its table's name. None if none has any."""
    never = np.array([source.has_events and is_never(column.heading) for column in columns])
    if never.any() and not never.all():
        found = times_of_headings(source, [own for own in columns if not is_never(own.heading)])
        return None if found is None else np.where(never, np.inf, found[np.maximum(np.cumsum(~never) - 1, 0)])
    if not any(texts := _times_named(source, columns)):
        return None
    if not all(texts):
        raise InputError(f"Column {columns[texts.index('')].letter} has no time in its heading. Add one, or ignore it.")
    above, places = max(0, int(columns[0].rows[0]) - 2), np.array([own.index + 1 for own in columns])
    row = Column(above, "", *encoded(texts), places, sideways=True)
    if (kind := times.time_kind(row)) == "dates":
        return from_dates(source, row, None, np.zeros(len(texts), dtype=int))
    return times.read_clocks(row) if kind else _spelt_minutes(source, row, None)


def row_starts(source: Interpreter) -> Floats:
    """What to take from the headings' times in each row: its start, if they are dates and it has one."""
    if not source.dated or source.choices.start or not (start := source.column("start")):
        return np.zeros(source.grid.size)
    source.note(f"Times count from “{start.name}”.")
    source.dated, source.began = False, dates_together(source, [start.filled_down])[0]
    return source.began


def _spelt_minutes(source: Interpreter, column: Column, named: float | None) -> Floats:
    found = [times.spelt_out(text) for text in column.texts]
    for k, own in enumerate(found):
        if own is None and column.filled[np.argmax(column.codes == k)]:
            raise column.fault_of(k, "is not a time like the others. Correct it.")
    values = np.array([own[0] if own else np.nan for own in found])
    units = [own[1] for own in found if own and own[1]]
    usual = unit_minutes(source, named or (units[0] if units else None), values)
    sizes = [own[1] if own and own[1] and len(set(units)) > 1 else usual for own in found]
    return np.asarray((values * sizes)[column.codes])


def _counts_the_rest(source: Interpreter, time: Column) -> bool:
    """Whether a tally's rows with no time are of those that never did. They might be its sums."""
    if not source.has_events or not source.responses or not ends_untimed(time):
        return False
    counts, blank = np.nan_to_num([*map(rough_numbers, source.responses)]).sum(axis=0), ~time.filled
    return bool(counts[blank].sum() != counts[~blank].sum())


def row_minutes(source: Interpreter) -> Floats | None:
    """Minutes for each row: since the run began, or for dates without a start, since 1970."""
    if (time := source.column("time")) and _counts_the_rest(source, time):
        source.warn(f"The last rows of each tally have no “{time.name}”, and are read as those that never got there.")
        time = time.respelt(lambda text: "Inf" if text.casefold() in MISSING else text)
    elif any(own and own is not own.filled_down for own in (time, source.column("date"))):
        source.note("An empty time cell means the same time as the row above.")
    time, day = (own and own.filled_down for own in (time, source.column("date")))
    if time is None:
        time, day = day, None
    if time is None:
        return None
    never = [*map(is_never, time.texts)] if source.has_events else []
    if any(never) and not all(never):  # a tally's last row may count those that never did
        usual = time.texts[never.index(False)]
        plain = time.respelt(lambda text: usual if is_never(text) else text)
        return np.where(np.array(never)[time.codes], np.inf, _minutes(source, plain, day))
    return _minutes(source, time, day)


def _minutes(source: Interpreter, time: Column, day: Column | None) -> Floats:
    kind, start = times.time_kind(time), source.column("start")
    if start and times.time_kind(day or time) == times.time_kind(start) == "dates":
        source.began, taken = dates_together(source, [start.filled_down, day or time])
        source.note(f"Times count from “{start.name}”.")
        has_clocks = day and kind and np.nan_to_num(source.began % 1440).any()
        return since(source.began, taken + (source.timed(time, times.read_clocks) if has_clocks else 0))
    if start and times.counts_days(start) and times.counts_days(day or time):
        source.note(f"Times count from “{start.name}”.")
        return 1440 * (_numbers(source, day or time)[0] - _numbers(source, start.filled_down)[0])
    if day is not None:
        return _from_day_and_clock(source, day, time)
    if kind == "dates":
        return from_dates(source, time, None, source.groups)
    if kind == "clocks":
        return from_clocks(source, time)
    if _is_spelt(time):
        return source.timed(time, lambda own: _spelt_minutes(source, own, time.meaning.minutes))
    return _from_numbers(source, time)


def _from_day_and_clock(source: Interpreter, day: Column, time: Column) -> Floats:
    clocks = source.timed(time, times.read_clocks) if times.time_kind(time) else _hours_of_day(source, time)
    if times.time_kind(day) == "dates":
        return from_dates(source, day, clocks, source.groups)
    days = _spelt_minutes(source, day, 1440) / 1440 if _is_spelt(day) else _numbers(source, day)[0]
    if day.meaning.words == DAY_OF_YEAR:
        return _from_days_of_year(source, days, clocks)
    if 20_000 < np.nanmin(days, initial=np.inf) < 80_000:
        return since_start(source, (days - 25569) * 1440 + clocks, np.nan)
    return _from_day_numbers(source, days * 1440 + clocks)


def _is_spelt(column: Column) -> bool:
    spelt = [own for text in column.sample(50) if (own := times.spelt_out(text)) and (own[1] or text[0].isalpha())]
    return 2 * len(spelt) > len(column.sample(50))


def _numbers(source: Interpreter, column: Column) -> tuple[Floats, str]:
    decimal = source.decimal(column)

    def read(own: Column) -> tuple[Floats, str]:
        # Milliseconds since 1970, and still smaller units, are larger than any reading may be.
        if all(re.fullmatch(r"\d{10}(\d{3}){1,3}", text) for text in own.sample(5)):
            return read_numbers(own.respelt(lambda t: f"{t[:10]}.{t[10:]}" if t.isdecimal() else t), "point")
        return read_numbers(own, decimal)

    return source.timed(column, read)


def _hours_of_day(source: Interpreter, column: Column) -> Floats:
    hours = _numbers(source, column)[0]
    if (minutes := column.meaning.minutes) in (1, 1 / 60) and minutes:
        return hours * minutes
    return hours * 60 if np.nanmax(hours, initial=0) <= 24 else hours // 100 * 60 + hours % 100


def _from_numbers(source: Interpreter, column: Column) -> Floats:
    (values, cell_unit), heading = _numbers(source, column), column.meaning
    lowest = np.nanmin(values, initial=np.inf)
    if heading.words == DAY_OF_YEAR:
        return _from_days_of_year(source, values, 0)
    if 5e8 < lowest < 5e9:
        source.note("Times are seconds since 1970.")
        return since_start(source, values / 60, np.nan)
    says_date = "date" in heading.words or "stamp" in heading.words
    could_be_days = heading.minutes in (None, 1440) and not source.choices.time_unit
    if 20_000 < lowest < 80_000 and (says_date or (could_be_days and np.nanmax(values) - lowest < 2000)):
        source.note("Times are a spreadsheet's day numbers.")
        return since_start(source, np.round((values - 25569) * 86400) / 60, np.nan)
    if cell_unit:
        heading = Heading("", cell_unit)
    return values * unit_minutes(source, heading.minutes, values, heading)


def _from_days_of_year(source: Interpreter, days: Floats, clocks: Floats | float) -> Floats:
    """The year is in a column of its own, or is the start's. Without one, a long fall is New Year."""
    starts = [times.EPOCH + timedelta(minutes=own) for own in source.known.starts.values()]
    start = source.choices.start or min(starts, default=datetime(1972 if np.nanmax(days) >= 366 else 1973, 1, 1))
    years = (source.choices.year or start.year) + ((days < 180) & (np.nanmax(days) - np.nanmin(days) > 300))
    for own in (own for own in source.grid.columns if own.meaning.words in ("year", "yr", "yyyy")):
        years = np.nan_to_num(rough_numbers(own.filled_down), nan=start.year).clip(0, 2200)
        years += 2000 * (years < 100)
    source.note("Times are days of the year.")
    firsts = (years - 1970).astype(int).astype("datetime64[Y]").astype("datetime64[D]").astype(float)
    return since_start(source, np.round((firsts + days - 1) * 86400) / 60 + clocks, np.nan)


def _from_day_numbers(source: Interpreter, minutes: Floats) -> Floats:
    """Days that are counted, with times of day. Only day 0 at 0:00 is surely the start."""
    first = float(np.nanmin(minutes, initial=np.inf))
    if first == 0 or not np.isfinite(first):
        return minutes
    days = {f"day {day}": f"At 0:00 on day {day}" for day in (0, 1) if not day or first >= 1440}
    clock = f"{first % 1440 // 60:g}:{first % 60:02.0f}"
    text = f"The first reading is on day {first // 1440:g} at {clock}. When did the runs begin?"
    usual = None if source.known.purpose == "responses" else "own first"
    chosen = source.inquiry.pick(text, "origin", {"own first": "At their first reading"} | days, usual)
    return minutes - (1440 * [*days].index(chosen) if chosen in days else smallest(minutes, source.groups))
