"""Dates, clock times and elapsed times, as minutes."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.notation.headings import MISSING, TIME_UNITS, time_in_heading
from curveplan.formats.reading.notation.languages import HALF_DAYS, MONTHS
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Floats

DateOrder = Literal["day", "month", "year"]

EPOCH = datetime(1970, 1, 1)
# For dates that give no year, until more is known. It is a leap year, so that every day of the calendar exists.
SOME_YEAR = 2000
_MONTH_NAMES = (
    "jan ene,feb fév fev,mar mär mrz,apr avr abr,may mai,jun juin,jul juil,aug aoû aou ago,sep,oct okt,nov,"
    "dec dez déc dic"
)
_MONTHS = {start: month for month, starts in enumerate(_MONTH_NAMES.split(","), start=1) for start in starts.split()}
# Hours from UTC. What counts most is the hour between a zone's summer and winter names.
_ZONES = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["bst", "west", "cet", "mez"], 1),
    **dict.fromkeys(["cest", "mesz", "eet", "sast"], 2),
    **{"eest": 3, "jst": 9, "kst": 9, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"adt": -3, "ast": -4, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"akdt": -8, "akst": -9, "hst": -10},
}
_CLOCK = re.compile(
    r"(\d{1,6})[:h]([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?!\d)\s*+(?:([ap])\.? ?m\b\.?)?\s*+"
    rf"(?:\(?({'|'.join(_ZONES)})\b\)?)?\s*+([-+]\d\d?(?::?\d\d)?(?![\d/.-]))?"
)
# After a date, a time of day may have dots or dashes.
_ODD_CLOCK = re.compile(r"(\d{1,4}[-./]\w{1,9}[-./]\d{1,4}),?[ _t](\d\d?[.-]\d\d(?:[.-]\d\d)?)(\D{0,6})")
_RESPELT = (
    (re.compile(r"^(\d{4}):(\d\d):(\d\d) "), r"\1-\2-\3 "),
    (re.compile(r"(?<=[a-z/]\d{4}):(?=\d\d:)"), " "),
    (re.compile(r"^(\d{1,3}):(?=\d\d:\d\d:\d\d$)"), r"\1 d "),
    (re.compile(r"(?<= )(\d\d?) ?(?=[ap]m$)"), r"\1:00 "),
    (re.compile(r"(?<=\d\d:\d\d:\d\d):(?=\d{3}\b)"), "."),
    (re.compile(r"\((utc|gmt)([-+][\d:]+)\)"), r"\1\2"),
    (re.compile(r" \([a-z ]{8,}\)$"), ""),
    (re.compile(r"^(\d\d)-(\d\d) (?=\d\d?:)"), r"\1/\2 "),
)
_TWELVE_HOURS = re.compile(
    r"(?<!\D)(\D{0,20})(?<![\d:./-])((?:0?\d|1[0-2])[:.][0-5]\d(?:[:.][0-5]\d)?)(?![\d./-]\d)(\D{0,20})"
)
_WHOLE_DAYS = re.compile(r"(\d{1,4})(?: ?d(?:ays?)?|\.)")
_IN_HEADING = re.compile(
    r"(?<![a-z])(?:days?|d|weeks?|wk|hours?|time|t)[ _=]?\d{1,6}(?:[.,]\d+)?(?: ?(?:h|d|min)\b)?(?![a-z\d])"
    r"|(?<![a-z\d.,])\d{1,6}(?:[.,]\d+)?[ _]?(?:h|hrs?|hours?|d|days?|min|weeks?)(?![a-z\d])",
    re.I,
)


def minute_of(moment: datetime) -> float:
    """Since 1970, on its own clock."""
    return (moment.replace(tzinfo=None) - EPOCH) / timedelta(minutes=1)


def half_day(text: str) -> str | None:
    """ "am" or "pm", from the word for it in any language."""
    return HALF_DAYS.get(re.sub(r"[\s.]", "", text.casefold()))


def has_half_day(text: str) -> bool:
    return bool((found := _CLOCK.fullmatch(_split(text)[1])) and found[4])


def _with_am_or_pm(text: str) -> str:
    """A word before the time must not be plain letters, since those may name a weekday."""
    if not (found := _TWELVE_HOURS.search(text)) or not found[1].strip(" ,") + found[3]:
        return text
    before, after = found[1].strip(" ,"), half_day(found[3])
    half = after or (half_day(before) if not before.isascii() or before in ("de.", "du.") else None)
    if not half:
        return text
    front, back = text[: found.start(2) if after else found.start()], "" if after else text[found.end(2) :]
    clock = found[2] if ":" in found[2] else found[2].replace(".", ":")
    return f"{front.rstrip()} {clock} {half} {back or text[found.end() :]}".strip()


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day, whichever comes first."""
    text = text.casefold()
    if not text.isascii():
        text = re.sub("[年月]", "-", re.sub("[時时分]", ":", re.sub("[日秒]", " ", text))).strip(": ")
    if len(text) < 10 and re.fullmatch(r"[0-5]?\d:[0-5]\d\.\d+", text):  # a spreadsheet's minutes and seconds
        return "", f"0:{'0' * (text[1] == ':')}{text}"
    text = _with_am_or_pm(text)
    if packed := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)[t_ -]?(\d\d):?(\d\d):?(\d\d)?z?", text):
        return "-".join(packed.groups()[:3]), ":".join(filter(None, packed.groups()[3:]))
    for pattern, usual in _RESPELT if " " in text or text.count(":") > 2 else ():
        text = pattern.sub(usual, text)
    if ":" not in text and (odd := _ODD_CLOCK.fullmatch(text)):
        text = f"{odd[1]} {re.sub('[.-]', ':', odd[2], count=2)}{odd[3]}"
    if not (found := _CLOCK.search(text)):
        return text.rstrip(" ,"), ""
    before = re.sub(r"(?<=\d)[t_]$", "", text[: found.start()])
    return f"{before.strip(' ,')} {text[found.end() :].strip(' ,')}".strip(), found[0].strip()


def _month_named(text: str) -> int | None:
    """The rarer languages count only between a day and a year, or "Temp 25" would be in July."""
    words = re.findall(r"[^\W\d]{3,}", text)
    named = [month for word in words if (month := _MONTHS.get(word[:4]) or _MONTHS.get(word[:3]))]
    if found := re.search(r"\d\W{1,2}(?:de )?([^\W\d]{3,})\W{1,2}(?:del? )?\d\d", text):
        named += [MONTHS[found[1][:size]] for size in range(3, 8) if found[1][:size] in MONTHS]
    return named[-1] if named else None


def _around(month: int, text: str, order: DateOrder, usual_year: int) -> list[int] | None:
    """The year, the month that is named, and the day."""
    if len(parts := re.findall(r"\d+", text)) == 1:
        return [usual_year, month, int(parts[0])] if len(re.findall(r"[^\W\d]{3,}", text)) < 3 else None
    day, year = parts[:: -1 if len(parts[0]) == 4 or (order == "year" and len(parts[1]) < 4) else 1]
    return [int(year), month, int(day)]


def _year_month_day(text: str, order: DateOrder, usual_year: int) -> list[int] | None:
    parts, month = re.findall(r"\d+", text), _month_named(text)
    numbers, sizes = [*map(int, parts)], [*map(len, parts)]
    if month and len(parts) in (1, 2):
        return _around(month, text, order, usual_year)
    if not month and re.search(r"\d[a-z]|[a-z]\d", text):  # such as a letter O typed for a zero
        return None
    if len(parts) == 3 and (sizes[0] == 4 or (order == "year" and sizes[0] == 2 and sizes[2] < 3)):
        return numbers
    if re.fullmatch(r"\d\d?/\d\d?|\d\d?\.\d\d?\.", text):
        numbers, sizes = [*numbers, usual_year], [*sizes, 4]
    if len(numbers) != 3 or sizes[2] not in (2, 4) or order == "year":
        return None
    return [numbers[2], *numbers[:2][:: 1 if order == "month" else -1]]


@lru_cache(maxsize=100_000)
def _day(text: str, order: DateOrder, usual_year: int = SOME_YEAR) -> float | None:
    """Minutes from 1970 to the start of this day."""
    if not re.fullmatch(r"[\w\s,./-]{3,40}", text) or not (found := _year_month_day(text, order, usual_year)):
        return None
    try:
        return (date(found[0] + 2000 * (found[0] < 100), *found[1:]) - EPOCH.date()).days * 1440.0
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=100_000)
def _clock(text: str) -> tuple[float, float] | None:
    """Minutes since midnight, and the offset from UTC in minutes, NaN if none is given."""
    if not (found := _CLOCK.fullmatch(text)):
        return None
    hours = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    offset = 60.0 * _ZONES[found[5]] if found[5] else np.nan
    if found[6]:
        digits = found[6][1:].replace(":", "")
        whole, part = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        offset = (-1 if found[6][0] == "-" else 1) * (60 * int(whole) + int(part))
    return 60 * hours + int(found[2]) + float((found[3] or "0").replace(",", ".")) / 60, offset


def _is_day(text: str) -> bool:
    return any(_day(text, order) is not None for order in ("day", "month", "year"))


def _elapsed(text: str) -> float:
    """Minutes, from h:mm or h:mm:ss, perhaps after a sign or a number of days. NaN for anything else."""
    front, clock_text = _split(text)
    if (clock := _clock(clock_text)) is None:
        return np.nan
    if days := _WHOLE_DAYS.fullmatch(front):
        return 1440 * int(days[1]) + clock[0]
    return -clock[0] if front == "-" else clock[0] if not front or _is_day(front) else np.nan


def time_kind(column: Column) -> Literal["dates", "clocks"] | None:
    """What most of the column's cells look like, if not plain numbers."""
    return _kind_of(tuple(column.sample(50)))


@lru_cache(maxsize=4096)
def _kind_of(sample: tuple[str, ...]) -> Literal["dates", "clocks"] | None:
    if 2 * sum(_is_day(_split(text)[0]) for text in sample) > len(sample):
        return "dates"
    return "clocks" if 2 * sum(np.isfinite(_elapsed(text)) for text in sample) > len(sample) else None


def counts_days(column: Column) -> bool:
    """Whether it has a spreadsheet's day numbers, or days of the year."""
    sample = [text for text in column.sample(50) if text[0].isdecimal()]
    is_serial = bool(sample) and all(re.fullmatch(r"[34]\d{4}([.,]\d+)?", text) for text in sample)
    return is_serial or bool(re.search(r"\b(doy|julian)\b", column.meaning.words))


def precedes(earlier: Column, later: Column) -> bool:
    """Whether the first column's dates come before the other's, or with them, in nearly all of the first rows."""
    for order in ("day", "month"):
        pairs = [
            [_day(_split(own.text_at(k))[0], order) for own in (earlier.filled_down, later)]
            for k in range(min(300, len(later.codes)))
        ]
        gaps = np.array([last - first for first, last in pairs if first is not None and last is not None])
        if gaps.any() and (gaps >= 0).mean() > 0.9:
            return True
    return False


def lacks_year(column: Column) -> bool:
    days = [_split(text)[0] for text in column.sample(5)]
    return any(_day(day, order, 2000) != _day(day, order, 2004) for day in days for order in ("day", "month"))


@lru_cache(maxsize=10_000)
def time_named(heading: str) -> str | None:
    """The part of a heading that is a time or a date, as "day 3" is of "Length day 3"."""
    if (
        spelt_out(heading)
        or np.isfinite(_elapsed(heading))
        or (_is_day(_split(heading)[0]) and not re.search(r"[a-z]{10}|\b[a-z]+ [a-z]+ ", heading, re.I))
    ):
        return heading
    found = _IN_HEADING.search(heading) or re.search(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{2,4}", heading)
    return found[0] if found else None


def check_named(heading: str) -> str | None:
    """The time of a tally's column. Any lone number is one, as in the "X12" that R makes of "12"."""
    return time_named(heading) or (found[0] if len(found := re.findall(r"\d+(?:\.\d+)?", heading)) == 1 else None)


def spelt_out(text: str) -> tuple[float, float | None] | None:
    """A number of units and their minutes, from "Day 3", "t24", "36 h" or "1 d 12 h"."""
    if own := time_in_heading(text):
        return own
    parts = re.findall(part := r"(\d{1,9}(?:\.\d+)?) ?([a-z]++),? ?", text.casefold())
    if re.fullmatch(f"({part}){{2,4}}", text.casefold()) and all(unit in TIME_UNITS for _, unit in parts):
        return sum(float(number) * TIME_UNITS[unit] for number, unit in parts), 1.0
    return None


def clock_minutes(column: Column) -> Floats:
    """As `read_clocks`, with NaN for a bad cell."""
    return column.each(_elapsed)


def read_clocks(column: Column) -> Floats:
    """Minutes, from h:mm or h:mm:ss. A date in front, as spreadsheets add, is ignored."""
    if (bad := np.isnan(minutes := clock_minutes(column)) & column.filled).any():
        raise column.fault(int(np.argmax(bad)), "is not a time like the others, such as 14:30. Correct it.")
    return minutes


def _stamp(text: str, order: DateOrder, year: int) -> tuple[float, float]:
    day_text, clock_text = _split(text)
    day, clock = _day(day_text, order, year), _clock(clock_text or "0:00")
    return (day + clock[0], clock[1]) if day is not None and clock and clock[0] <= 1440 else (np.nan, np.nan)


def read_dates(column: Column, order: DateOrder, year: int = SOME_YEAR) -> tuple[Floats, Floats]:
    """Each cell's minutes since 1970 on its own clock, and that clock's offset from UTC where it is given."""
    texts = column.texts
    read = np.full((len(texts), 2), np.nan)
    if len(texts) > 1000 and (found := _CLOCK.search(texts[len(texts) // 2])):
        # A long log has few days and few times of day, so each half is read once. The rest go the slow way below.
        cut = found.start()
        days, which_day = encoded(text[:cut] for text in texts)
        clocks, which_clock = encoded(text[cut:] for text in texts)
        midnights = [
            np.nan
            if day[-1:].isdecimal() or ":" in day or has_half_day(f"{day}1:00")
            else _stamp(f"{day}0:00", order, year)[0]
            for day in days
        ]
        within = np.array([_clock(_with_am_or_pm(clock.casefold())) or (np.nan, np.nan) for clock in clocks])
        within[within[:, 0] > 1440] = np.nan
        read = within[which_clock]
        read[:, 0] += np.array(midnights)[which_day]
    for k in np.flatnonzero(np.isnan(read[:, 0])).tolist():
        read[k] = _stamp(texts[k], order, year)
        if np.isnan(read[k, 0]) and texts[k].casefold() not in MISSING:
            raise column.fault_of(k, "is not a date like the others. Correct it.")
    has_offsets = np.isfinite(read[:, 1]).any()
    return read[column.codes, 0], read[column.codes, 1] if has_offsets else np.broadcast_to(np.nan, len(column.codes))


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
