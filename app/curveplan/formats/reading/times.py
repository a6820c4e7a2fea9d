"""Dates, clock times and elapsed times, as minutes."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from curveplan.formats.reading.grid import MISSING, Column
from curveplan.model.arrays import Floats

DateOrder = Literal["day", "month"]

EPOCH = datetime(1970, 1, 1)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = re.compile(
    r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt)?\s*([-+]\d\d:?(?:\d\d)?)?"
)
_CLOCK_START = re.compile(r"\d{1,6}:\d\d")


def _split(text: str) -> tuple[str, str]:
    text = text.casefold()
    cut = found.start() if (found := _CLOCK_START.search(text)) else len(text)
    return text[:cut].rstrip(" \tt,"), text[cut:]


@lru_cache(maxsize=100_000)
def _day(text: str, order: DateOrder) -> float | None:
    """Minutes from 1970 to the start of this day."""
    if not re.fullmatch(r"[a-z\d\s,./-]{6,40}", text):
        return None
    numbers = re.findall(r"\d+", text)
    named = [_MONTHS.index(word[:3]) + 1 for word in re.findall("[a-z]{3,}", text) if word[:3] in _MONTHS]
    if named and len(numbers) == 2:
        day, year = map(int, numbers[:: -1 if len(numbers[0]) == 4 else 1])
        month = named[0]
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif len(numbers) == 3 and len(numbers[2]) in (2, 4):
        day, month, year = map(int, numbers)
        if order == "month":
            day, month = month, day
    else:
        return None
    try:
        return (date(year + 2000 * (year < 100), month, day) - EPOCH.date()).days * 1440.0
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=100_000)
def _clock(text: str) -> tuple[float, float] | None:
    """Minutes since midnight, and the offset from UTC in minutes, NaN if none is given."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    offset = 0.0 if found[5] else np.nan
    if found[6]:
        digits = found[6][1:].replace(":", "")
        offset = (-1 if found[6][0] == "-" else 1) * (60 * int(digits[:2]) + int(digits[2:] or 0))
    return 60 * hours + int(found[2]) + float((found[3] or "0").replace(",", ".")) / 60, offset


def time_kind(column: Column) -> Literal["dates", "clocks"] | None:
    """What most of the column's cells look like, if not plain numbers."""
    parts = [_split(text) for text in column.sample(50)]
    if 2 * sum(_day(day, "day") is not None or _day(day, "month") is not None for day, _ in parts) > len(parts):
        return "dates"
    return "clocks" if 2 * sum(not day and bool(_clock(clock)) for day, clock in parts) > len(parts) else None


def read_clocks(column: Column) -> Floats:
    """Minutes, from h:mm or h:mm:ss. A date in front, as spreadsheets add, is ignored."""
    minutes = np.full(len(column.texts), np.nan)
    for k, text in enumerate(column.texts):
        if clock := _clock(_split(text)[1]):
            minutes[k] = clock[0]
        elif text.casefold() not in MISSING:
            raise column.fault_of(k, "is not a time like the others, such as 14:30. Correct it.")
    return minutes[column.codes]


def read_dates(column: Column, order: DateOrder) -> tuple[Floats, Floats]:
    """Each cell's minutes since 1970 on its own clock, and that clock's offset from UTC where it is given."""
    read = np.full((len(column.texts), 2), np.nan)
    for k, text in enumerate(column.texts):
        day_text, clock_text = _split(text)
        day, clock = _day(day_text, order), _clock(clock_text or "0:00")
        if day is not None and clock is not None and clock[0] <= 1440:
            read[k] = day + clock[0], clock[1]
        elif text.casefold() not in MISSING:
            raise column.fault_of(k, "is not a date like the others. Correct it.")
    return read[column.codes, 0], read[column.codes, 1]


def likelier_order(by_day: Floats, by_month: Floats, run_minutes: float) -> DateOrder | None:
    """Choose between two valid readings of a column: the wrong one jumps by months. None if neither stands out."""
    gaps = [np.diff(np.unique(minutes[np.isfinite(minutes)])) for minutes in (by_day, by_month)]
    if len(gaps[0]) == 0:
        return "day"
    even = [gap.max() <= 4 * np.median(gap) for gap in gaps]
    short = [gap.sum() <= 1.5 * run_minutes for gap in gaps]
    unbroken = [gap.max() <= run_minutes for gap in gaps]
    for test in (short, unbroken, even):
        if test[0] != test[1]:
            return "day" if test[0] else "month"
    return None


def zone_offsets(minutes: Floats, zone: ZoneInfo) -> Floats:
    """The zone's offset from UTC at each local time. An hour that the clocks repeat counts as its first pass."""
    quarters, which = np.unique(np.nan_to_num(minutes) // 15, return_inverse=True)
    offsets = [zone.utcoffset(EPOCH + timedelta(minutes=15 * quarter)) or timedelta() for quarter in quarters]
    return np.array([offset / timedelta(minutes=1) for offset in offsets])[which]
