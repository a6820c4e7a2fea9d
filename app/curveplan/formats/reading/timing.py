"""When each row was measured, from whichever columns say so."""

from datetime import UTC, timedelta

import numpy as np

from curveplan.formats.reading import times
from curveplan.formats.reading.grid import CellError, Column
from curveplan.formats.reading.headings import TIME_UNITS, read_heading, time_in_heading
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.setpoints import time_zone
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES


def _unit_minutes(source: Interpreter, named: float | None) -> float:
    minutes = (
        TIME_UNITS[source.choices.time_unit] if source.choices.time_unit else named or MINUTES[source.spec.time_unit]
    )
    source.note(f"Times are in {[name for name, size in TIME_UNITS.items() if size == minutes][-1]}.")
    return minutes


def heading_minutes(source: Interpreter, column: Column, needed: bool) -> Floats:
    found = time_in_heading(column.heading)
    if found is None and needed:
        raise InputError("No time column was recognised. Head one “time”, or assign it.")
    return np.full(len(column.codes), found[0] * _unit_minutes(source, found[1]) if found else 0.0)


def row_minutes(source: Interpreter) -> Floats | None:
    """Minutes for each row: since the run began, or for dates without a start, since 1970."""
    time, day = source.column("time"), source.column("date")
    if time is None or (times.time_kind(time) == "dates" and day is None):
        dates = time or day
        return None if dates is None else _from_dates(source, dates, None)
    if day is not None:
        return _from_dates(source, day, times.read_clocks(time))
    if times.time_kind(time) == "clocks":
        minutes = times.read_clocks(time)
        if np.nanmax(minutes) < 1440 < source.spec.duration * MINUTES[source.spec.time_unit] / 1.5:
            raise InputError(
                f"Column {time.letter} has times of day but no dates. Add a date column, or use elapsed time."
            )
        source.note("Times are hours and minutes since the start.")
        return minutes
    values, cell_unit = source.numbers(time)
    heading = read_heading(time.heading)
    if "date" in heading.words or "stamp" in heading.words:
        lowest = np.nanmin(values, initial=np.inf)
        if 20_000 < lowest < 80_000 or 5e8 < lowest < 5e9:  # a spreadsheet's day number, or Unix seconds
            return _since_start(source, np.round((values - 25569) * 86400 if lowest < 5e8 else values) / 60, np.nan)
    if cell_unit and cell_unit.casefold() not in TIME_UNITS:
        raise time.fault(int(np.argmax(np.isfinite(values))), "is not a time. Use a number, h:mm or a date.")
    return values * _unit_minutes(source, TIME_UNITS.get(cell_unit.casefold()) or heading.minutes)


def _from_dates(source: Interpreter, column: Column, clocks: Floats | None) -> Floats:
    read: dict[times.DateOrder, tuple[Floats, Floats]] = {}
    faults = []
    orders: list[times.DateOrder] = [source.choices.date_order] if source.choices.date_order else ["day", "month"]
    for order in orders[: 1 if all(text[:4].isdigit() for text in column.sample(len(column.texts))) else 2]:
        try:
            minutes, offsets = times.read_dates(column, order)
            read[order] = (minutes if clocks is None else minutes // 1440 * 1440 + clocks), offsets
        except CellError as error:
            faults.append(error)
    if not read:  # the order that got further is the likelier one
        raise max(faults, key=lambda fault: fault.row)
    chosen = next(iter(read)) if len(read) == 1 else _settle_order(source, column, read["day"][0], read["month"][0])
    minutes, offsets = read[chosen]
    if np.isfinite(minutes).any():
        first = times.EPOCH + timedelta(minutes=float(np.nanmin(minutes)))
        source.note(f"The first date is read as {first.day} {first:%B %Y, %H:%M}.")
    return _since_start(source, minutes, offsets)


def _settle_order(source: Interpreter, column: Column, by_day: Floats, by_month: Floats) -> times.DateOrder:
    shift = (by_day - by_month)[np.isfinite(by_day)]
    if not shift.any() or (source.choices.start is None and np.ptp(shift) == 0):
        return "day"  # either gives the same elapsed times
    if order := times.likelier_order(by_day, by_month, source.spec.duration * MINUTES[source.spec.time_unit]):
        return order
    unclear = int(np.argmax(np.nan_to_num(by_day - by_month) != 0))
    raise column.fault(
        unclear, "could be day first or month first, and so could the rest. Say which, with “date order”."
    )


def _since_start(source: Interpreter, minutes: Floats, offsets: Floats | float) -> Floats:
    source.dated = True
    zone, start = time_zone(source.choices.timezone) if source.choices.timezone else None, source.choices.start
    written = np.broadcast_to(offsets, minutes.shape)
    stated = written[np.isfinite(written)]
    usual = stated[0] if len(stated) else 0.0
    utc = minutes - np.where(np.isfinite(written), written, times.zone_offsets(minutes, zone) if zone else usual)
    if start is None:
        return np.asarray(utc)
    aware = start if start.tzinfo else start.replace(tzinfo=zone or UTC)
    return np.asarray(utc - aware.timestamp() / 60 + (0 if start.tzinfo or zone else usual))
