"""From dates to minutes: which of day, month and year comes first, and on which clock."""

import calendar
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import times
from curveplan.formats.reading.questions import quoted
from curveplan.formats.reading.tables.columns import CellError, Column
from curveplan.formats.reading.tables.grouped import widest
from curveplan.formats.setpoints import time_zone
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError

_ORDERS: tuple[times.DateOrder, ...] = ("day", "month", "year")
_Dates = dict[times.DateOrder, tuple[Floats, Floats]]
_YEAR = 366 * 1440


def _spoken(minutes: float, year: bool = True) -> str:
    moment = times.EPOCH + timedelta(minutes=minutes)
    return f"{moment.day} {moment:%B}" + f" {moment.year}" * year


def from_dates(source: Interpreter, column: Column, clocks: Floats | None, groups: Integers) -> Floats:
    """Minutes since the start if one is given, and else since 1970. `groups` numbers each row's run."""
    lacks_year = times.lacks_year(column)
    read = source.timed(column, lambda own: _in_each_order(source, own, lacks_year))
    if clocks is not None:
        read = {order: (minutes // 1440 * 1440 + clocks, offsets) for order, (minutes, offsets) in read.items()}
    order = _settle_order(source, column, {order: own[0] for order, own in read.items()}, groups)
    minutes, offsets = read[order]
    if np.isfinite(minutes).any():
        if lacks_year:
            minutes = _in_their_year(source, minutes)
        first = float(np.nanmin(minutes))
        clock = f"{first % 1440 // 60:02.0f}:{first % 60 // 1:02.0f}"
        source.inquiry.note(f"The first date is read as {_spoken(first, not lacks_year)}, {clock}.", "first date")
    return since_start(source, minutes, offsets)


def _in_shared_orders(source: Interpreter, columns: list[Column]) -> dict[times.DateOrder, Floats]:
    """Shape (columns, rows), for each order in which all the dates exist. A year in front suits any."""
    each = [source.sound(column, lambda own: _in_each_order(source, own, False))[0] for column in columns]
    each = [dict.fromkeys(_ORDERS, own["day"]) if _is_iso(c) else own for own, c in zip(each, columns, strict=True)]
    if not (orders := [order for order in _ORDERS if all(order in own for own in each)]):
        names = quoted([column.name for column in columns if not _is_iso(column)])
        raise InputError(f"{names} have day and month in different orders. Write them alike.")
    return {order: np.array([own[order][0] for own in each]) for order in orders}


def dates_together(source: Interpreter, columns: list[Column]) -> list[Floats]:
    """Minutes since 1970 for each column of one table. Day and month come in one order in all of them."""
    read, lacks_year = _in_shared_orders(source, columns), any(map(times.lacks_year, columns))
    if lacks_year:  # a date long before its row's first has passed New Year
        read = {order: own + _YEAR * (own < own[0] - _YEAR / 2) for order, own in read.items()}
    # The wrong order puts many dates before the one that their row starts from.
    early = {order: int((own < own[0]).sum()) for order, own in read.items()}
    flat = {order: own.ravel() for order, own in read.items() if early[order] <= min(early.values()) + 1}
    texts, places = encoded(text for column in columns for text in column.texts)
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    codes = np.concatenate([places[first + column.codes] for first, column in zip(firsts, columns, strict=False)])
    stacked = replace(columns[0], texts=texts, codes=codes, rows=np.tile(columns[0].rows, len(columns)))
    minutes = flat[_settle_order(source, stacked, flat, np.tile(source.groups, len(columns)))]
    if np.isfinite(minutes).any():
        minutes = _in_their_year(source, minutes) if lacks_year else minutes
        source.inquiry.note(
            f"The first date is read as {_spoken(float(np.nanmin(minutes)), not lacks_year)}.", "first date"
        )
    return np.split(minutes, len(columns))


def since(began: Floats, minutes: Floats) -> Floats:
    """Days are counted whole unless both have a time of day."""
    return np.asarray(minutes - (began if np.nan_to_num(minutes % 1440).any() else began // 1440 * 1440))


def _is_iso(column: Column) -> bool:
    return all(text[:4].isdecimal() for text in column.sample(1000))


def _in_each_order(source: Interpreter, column: Column, lacks_year: bool) -> _Dates:
    """Every order in which all the dates exist."""
    read: _Dates = {}
    faults = []
    orders = [source.choices.date_order] if source.choices.date_order else _ORDERS
    if _is_iso(column):
        orders = _ORDERS[:1]
    for order in orders:
        try:
            minutes, offsets = times.read_dates(column, order)
        except CellError as error:
            faults.append(error)
            continue
        if lacks_year and _is_far_flung(minutes, 0.75):
            minutes = minutes + _YEAR * (minutes < np.nanmin(minutes) + _YEAR / 2)  # they pass New Year
        read[order] = minutes, offsets
    # The order that got further is the likelier one. A year in front is too rare to excuse a date that others refuse.
    if not read or (faults and [*read] == ["year"] and _is_far_flung(read["year"][0])):
        raise max(faults, key=lambda fault: fault.row)
    return read


def _is_far_flung(minutes: Floats, years: float = 0.9) -> bool:
    return bool(np.nanmax(minutes, initial=0) - np.nanmin(minutes, initial=np.inf) > years * _YEAR)


def _likely_orders(
    read: dict[times.DateOrder, Floats], groups: Integers, duration: float, start: datetime | None
) -> list[times.DateOrder]:
    likely = [order for order in read if widest(read[order], groups) <= 1.5 * duration]
    if start is not None:
        began = times.minute_of(start)
        likely = [own for own in likely or read if np.nanmin(abs(read[own] - began)) <= duration + 1440] or likely
    return likely or [order for order in read if order != "year" or not _is_far_flung(read[order])] or [*read]


def _settle_order(
    source: Interpreter, column: Column, read: dict[times.DateOrder, Floats], groups: Integers
) -> times.DateOrder:
    """The wrong order jumps by months or years, or lies far from the start."""
    first = next(iter(read))
    dated = np.flatnonzero(np.isfinite(read[first]))
    if len(read) == 1 or not len(dated):
        return first
    start, duration = source.choices.start, 20 * 1440 if source.open_ended else source.duration
    likely = _likely_orders(read, groups, duration, None if times.lacks_year(column) else start)
    shifts = [(read[order] - read[likely[0]])[dated] for order in likely]
    if not any(np.ptp(shift) or (start is not None and shift.any()) for shift in shifts):
        return likely[0]  # each gives the same elapsed times
    if start is None and all(widest(read[order] - read[likely[0]], groups) == 0 for order in likely):
        return min(likely, key=lambda order: np.ptp(read[order][dated]))  # each run's own times are the same
    if likely == ["day", "month"] and (order := times.likelier_order(read["day"], read["month"], duration)):
        return order
    unclear = int(dated[np.argmax(abs(np.array(shifts)).sum(axis=0) > 0)])
    labels = {order: f"{order.capitalize()} first: {_spoken(read[order][unclear])}" for order in likely}
    doubt = f"could be {' or '.join(f'{order} first' for order in likely)}, and so could the rest. Say which."
    return source.inquiry.pick(str(column.fault(unclear, doubt)), "date_order", labels)


def _in_their_year(source: Interpreter, minutes: Floats) -> Floats:
    """Dates with no year were read in a leap year. That matters only if they pass the end of February."""
    days, which = np.unique(np.nan_to_num(minutes // 1440, nan=np.nanmin(minutes) // 1440), return_inverse=True)
    dates = [(times.EPOCH + timedelta(days=day)).date() for day in days]
    # Those that were moved past New Year by a whole leap year's length are put back on their own day.
    is_next = [own.year > times.SOME_YEAR for own in dates]
    dates = [own - timedelta(days=366 * later) for own, later in zip(dates, is_next, strict=True)]
    year = source.choices.year or (source.choices.start.year if source.choices.start else None)
    has_leap_day = any((own.month, own.day) == (2, 29) for own in dates)
    if year is None:
        leap = 2024 - any(is_next)
        months = [own.month + 12 * later for own, later in zip(dates, is_next, strict=True)]
        is_unclear = not has_leap_day and any(months[0] <= february < months[-1] for february in (2, 14))
        labels = {leap + 1: "28 days", leap: "29 days: a leap year"}
        text = "These dates have no year. How long was February?"
        year = source.inquiry.pick(text, "year", labels, remember=False) if is_unclear else leap
    if has_leap_day and not calendar.isleap(year + any(is_next)):
        year = 2024 - any(is_next)
    moved = [own.replace(year=year + later) - times.EPOCH.date() for own, later in zip(dates, is_next, strict=True)]
    return np.asarray(np.array([own.days for own in moved])[which] * 1440 + minutes % 1440)


def since_start(source: Interpreter, minutes: Floats, offsets: Floats | float) -> Floats:
    source.dated = True
    zone, start = time_zone(source.choices.timezone) if source.choices.timezone else None, source.choices.start
    if zone is None and start is None and np.isnan(offsets).all():
        return minutes
    written = np.broadcast_to(offsets, minutes.shape)
    stated = written[np.isfinite(written)]
    usual = stated[0] if len(stated) else 0.0
    utc = minutes - np.where(np.isfinite(written), written, times.zone_offsets(minutes, zone) if zone else usual)
    if start is None:
        return np.asarray(utc)
    aware = start if start.tzinfo else start.replace(tzinfo=zone or UTC)
    return np.asarray(utc - aware.timestamp() / 60 + (0 if start.tzinfo or zone else usual))
