"""Columns as they were meant: with the parts of a date or a number joined, and packed dates spelt out."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.notation.times import half_day
from curveplan.formats.reading.questions import Inquiry
from curveplan.formats.reading.tables.columns import Column, Grid

_MONTHS = {str(n): name for n, name in enumerate(re.findall("...", "JanFebMarAprMayJunJulAugSepOctNovDec"), start=1)}
# Columns that are one between them, that one's heading, and how its cells are made.
_PARTS = [
    (("year", "month", "day"), "Date", "{}-{}-{}"),
    (("month", "day"), "Date", "{1} {0}"),
    (("hour", "minute"), "Time", "{}:{:0>2}"),
]
_SPELLINGS = {
    "year": "yr yy yyyy",
    "month": "mo mon mes",
    "day": "dd dy tag dia día",
    "hour": "hr hh",
    "minute": "min mn",
}
_YEAR, _MONTH, _DAY = r"((?:19|20)\d\d)", "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_HOUR, _SIXTY = r"([01]\d|2[0-4])", r"([0-5]\d)"
_CLOCK = rf"(?:[ _.T-]?{_HOUR}{_SIXTY}?{_SIXTY}?)?"
# A pattern that all cells must fit, its usual spelling, and the roles of heading that it needs, if any.
_RESPELT: list[tuple[str, str, tuple[str, ...]]] = [
    (f"{_YEAR}{_MONTH}{_DAY}{_CLOCK}", r"\1-\2-\3 \4:\5:\6", ()),
    (rf"(0?[1-9]|[12]\d|3[01]){_DAY}{_YEAR}{_CLOCK}", r"\1/\2/\3 \4:\5:\6", ("date", "time")),
    (rf"(2\d){_MONTH}{_DAY}[ _]?{_HOUR}{_SIXTY}{_SIXTY}?", r"20\1-\2-\3 \4:\5:\6", ("date", "time")),
    (rf"(\d?\d){_DAY}(\d\d)", r"\1/\2/\3", ("date",)),
    (r"([0-3]?\d\.[01]\d)", r"\1.", ("date",)),  # 16.02 is no number here
]
# Beside a date, 08.30.00 and 083000 are times of day.
_BARE_CLOCK = r"^([0-2]\d|\d(?=\.))\.?([0-5]\d)\.?([0-5]\d)$"
_SPREAD = re.compile(
    r"(?<=\d) ?(?:(?:±|\+ ?/? ?-) ?[\d.,]+|\(± ?[\d.,]+\)|(?<= )[(\[][\d.,–-]+[)\]])"
    r"(?: ?[a-f*]{1,2}$| \(n ?= ?\d+\))?"
)


def _all_match(column: Column, pattern: str) -> bool:
    return bool(sample := column.sample(50)) and all(re.fullmatch(pattern, text, re.I) for text in sample)


def _joined(parts: list[Column], pattern: str) -> Column:
    rows = zip(*([part.texts[code] for code in part.codes.tolist()] for part in parts), strict=True)
    texts, codes = encoded(pattern.format(*row) if all(row) else row[0] for row in rows)
    return replace(parts[0], texts=texts, codes=codes)


def _renamed(columns: list[Column]) -> list[Column]:
    """Beside "max", or with decimals beside "sd", "min" is no time. With a year and no month, a day is of the year."""
    words, found = {column.meaning.words for column in columns}, []
    for own in columns:
        name = ""
        if own.meaning.words == "min":
            is_summary = {"sd", "se", "mean"} & words and _all_match(own, r"\d+[.,]\d\d+")
            name = "Minimum" if {"max", "maximum"} & words or is_summary else ""
        elif own.meaning.words == "day" and "year" in words and "month" not in words:
            name = "Day of year" * any(text.isdecimal() and int(text) > 31 for text in own.sample())
        found.append(replace(own, heading=re.sub("(?i)min|day", name, own.heading, count=1), lines=()) if name else own)
    return found


def _part_named(words: str, before: Collection[str]) -> str:
    """An "mm" is the month, unless the hour has come already."""
    name = next((name for name, spellings in _SPELLINGS.items() if words in spellings.split()), words)
    return name if words != "mm" else "minute" if "hour" in before else "month"


def _with_parts_joined(columns: list[Column], used: set[int]) -> list[Column]:
    """Into the first of them. The others are emptied, unless they are `used`."""
    places: dict[str, int] = {}
    for k in (k for k, column in enumerate(columns) if _all_match(column, r"\d+")):
        places[_part_named(columns[k].meaning.words, places)] = k
    for names, heading, pattern in _PARTS:
        if not set(names) <= places.keys() or not _all_match(columns[places[names[-1]]], r"[0-5]?\d"):
            continue
        first, *others = (places[name] for name in names)
        if used & set(others) or (names[0] == "month" and "year" in places):
            continue
        if names[0] == "month":  # by name, so that it cannot be taken for the day
            columns[first] = columns[first].respelt(lambda text: _MONTHS.get(text.lstrip("0"), text))
        columns[first] = replace(_joined([columns[k] for k in (first, *others)], pattern), heading=heading, lines=())
        for k in others:
            columns[k] = columns[k].respelt(lambda _: "")
    return columns


def _respelt(column: Column) -> Column:
    """A date that is written as a number, such as 2027031509, in the usual way."""
    role = "date" if "date" in column.meaning.words.split() else column.meaning.role
    for pattern, usual, roles in _RESPELT:
        if (not roles or role in roles) and not column.meaning.minutes and _all_match(column, pattern):
            found = [re.fullmatch(pattern, text, re.I) for text in column.texts]
            spelt = [own.expand(usual) if own else text for own, text in zip(found, column.texts, strict=True)]
            if sum(own is None and text.isdecimal() for own, text in zip(found, column.texts, strict=True)) < 3:
                return column.with_texts([re.sub(r":(?=:|$)", ":00", text.removesuffix(" ::")) for text in spelt])
    return column


def with_whole_dates(grid: Grid, given: Sequence[Assignment] | None) -> Grid:
    """`given` is what the user says that the columns hold."""
    used = {k for k, own in enumerate(given or []) if own.role != "ignore"}
    columns = [*map(_respelt, _with_parts_joined(_renamed(grid.columns), used))]
    for k, column in enumerate(columns[1:], start=1):
        if column.sample(1) and all(map(half_day, column.sample(9))) and _all_match(columns[k - 1], r".*\d:\d\d"):
            columns[k - 1] = _joined(columns[k - 1 : k + 1], "{} {}")
        if column.meaning.role == "time" and columns[k - 1].meaning.role == "date" and _all_match(column, _BARE_CLOCK):
            columns[k] = column.respelt(lambda text: re.sub(_BARE_CLOCK, r"\1:\2:\3", text))
    return replace(grid, columns=columns)


def without_spreads(grid: Grid) -> Grid:
    """A cell such as "5.2 ± 0.3" is its mean."""
    columns, notes = [*grid.columns], []
    for k, own in enumerate(grid.columns):
        if any(_SPREAD.search(text) and text[0] in "-0123456789" for text in own.sample()):
            bare = own.respelt(lambda text: _SPREAD.sub("", text))
            if len(bare.texts) < len(own.texts) and re.search("temp|treat|regime", own.meaning.words):
                continue  # "20 ± 5" is another treatment than "20 ± 0"
            columns[k] = bare
            notes.append(f"Cells with a spread, as in column {own.letter}, count as one reading of their first number.")
    return replace(grid, columns=columns, notes=grid.notes + notes[:1])


def _is_padded(column: Column) -> bool:
    return any(re.fullmatch(r"0\d+", text) for text in column.sample())


def _could_be_split(columns: list[Column], extra: int) -> list[int]:
    """The first of each two columns of whole numbers that could be the halves of one, if anything suggests that."""
    whole = [k for k, column in enumerate(columns) if _all_match(column, r"[-+]?\d+")]
    firsts = [k for k in whole if columns[k].meaning.role not in ("run", "maybe run") and not _is_padded(columns[k])]
    firsts = [k for k in firsts if k + 1 in whole and _all_match(columns[k + 1], r"\d+")]
    spills = bool(firsts) and not columns[whole[-1]].heading
    is_suggested = spills or any(_is_padded(columns[k + 1]) for k in firsts) or 2 <= extra <= (len(firsts) + 1) // 2
    return firsts * is_suggested


def _split_numbers(grid: Grid) -> list[int]:
    """The likeliest of those, one for each cell that the rows have too many."""
    columns, extra, chosen = grid.columns, int(grid.excess.max()), list[int]()
    if (grid.excess > 0).mean() < 0.5 or any(re.fullmatch(r"[-+]?\d+\.\d+", t) for c in columns for t in c.sample(50)):
        return []

    def promise(k: int) -> tuple[bool, bool, int]:
        decimals = columns[k + 1]
        return _is_padded(decimals), len({*map(len, decimals.sample())}) == 1 and len(decimals.texts) > 1, k

    for k in sorted(_could_be_split(columns, extra), key=promise, reverse=True):
        if len(chosen) < extra and not {k - 1, k + 1} & set(chosen):
            chosen.append(k)
    return chosen


def with_whole_numbers(grid: Grid, inquiry: Inquiry) -> Grid:
    """Where commas separate the cells, an unquoted 20,75 falls into two, and pushes the rest of its row along."""
    if grid.separator != "," or not len(grid.excess) or not (chosen := _split_numbers(grid)):
        return grid
    columns, row = grid.columns, int(np.argmax(grid.excess))
    example = " and ".join(f"{columns[k].text_at(row)},{columns[k + 1].text_at(row)}" for k in sorted(chosen)[:3])
    text = f"The rows have more cells than there are headings. Are the commas in {example} decimal commas?"
    if inquiry.pick(text, "decimal", {"comma": f"Decimal commas: {example}", "point": "Separate numbers"}) == "point":
        return grid
    if np.ptp(grid.excess) > 0 and (len(chosen) > 1 or chosen[0] + 2 < len(columns)):
        short = int(np.argmax(grid.excess < grid.excess.max()))
        raise columns[chosen[0]].fault(
            short, "is in a row with fewer commas than the others. Save the file with semicolons."
        )
    kept = [
        _joined(columns[k : k + 2], "{},{}") if k in chosen else c for k, c in enumerate(columns) if k - 1 not in chosen
    ]
    headed = [replace(c, index=h.index, heading=h.heading, lines=h.lines) for c, h in zip(kept, columns, strict=False)]
    return replace(grid, columns=headed, excess=grid.excess * 0)
