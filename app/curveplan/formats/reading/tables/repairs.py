"""Join columns that hold one thing between them: the halves of a number, or the parts of a date."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.questions import Inquiry, Option
from curveplan.formats.reading.tables.grid import Column, Grid

_MONTHS = {str(n): name for n, name in enumerate(re.findall("...", "JanFebMarAprMayJunJulAugSepOctNovDec"), start=1)}
# Beside a date, 08.30.00 and 083000 are times of day.
_BARE_CLOCK = r"^([0-2]\d|\d(?=\.))\.?([0-5]\d)\.?([0-5]\d)$"


def _all_match(column: Column, pattern: str) -> bool:
    return bool(sample := column.sample(50)) and all(re.fullmatch(pattern, text, re.I) for text in sample)


def _joined(parts: list[Column], pattern: str) -> Column:
    rows = zip(*([part.texts[code] for code in part.codes.tolist()] for part in parts), strict=True)
    texts, codes = encoded(pattern.format(*row) if all(row) else row[0] for row in rows)
    return replace(parts[0], texts=texts, codes=codes)


def with_whole_dates(grid: Grid, given: Sequence[Assignment] | None) -> Grid:
    """A date in three columns, or a time of day in two, is put into the first of them. The others are emptied.

    `given` is what the user says that the columns hold. One that they use is not emptied.
    """
    columns, used = list(grid.columns), {k for k, own in enumerate(given or []) if own.role != "ignore"}
    places = {
        c.meaning.words: k for k, c in enumerate(columns) if c.sample(1) and all(t.isdecimal() for t in c.sample())
    }
    forms = [
        (("year", "month", "day"), "Date", "{}-{}-{}"),
        (("month", "day"), "Date", "{1} {0}"),
        (("hour", "minute"), "Time", "{}:{:0>2}"),
        (("hour", "min"), "Time", "{}:{:0>2}"),
    ]
    for names, heading, pattern in forms:
        if set(names) <= places.keys() and all(int(text) < 60 for text in columns[places[names[-1]]].sample()):
            first, *others = (places[name] for name in names)
            if used & set(others) or (names[0] == "month" and "year" in places):
                continue
            if names[0] == "month":  # by name, so that it cannot be taken for the day
                columns[first] = columns[first].with_texts(
                    [_MONTHS.get(t.lstrip("0"), t) for t in columns[first].texts]
                )
            columns[first] = replace(
                _joined([columns[k] for k in (first, *others)], pattern), heading=heading, lines=()
            )
            for k in others:
                columns[k] = columns[k].with_texts([""] * len(columns[k].texts))
    for k, column in enumerate(columns):
        if column.meaning.role == "date" and _all_match(column, r"[0-3]?\d\.[01]\d"):  # 16.02 is no number here
            columns[k] = column.with_texts([f"{text}." if text[-1:].isdecimal() else text for text in column.texts])
    for k, column in enumerate(columns[1:], start=1):
        if _all_match(column, r"[ap]\.? ?m\.?") and _all_match(columns[k - 1], r".*\d:\d\d"):
            columns[k - 1] = _joined(columns[k - 1 : k + 1], "{} {}")
        if column.meaning.role == "time" and columns[k - 1].meaning.role == "date" and _all_match(column, _BARE_CLOCK):
            columns[k] = column.with_texts([re.sub(_BARE_CLOCK, r"\1:\2:\3", text) for text in column.texts])
    return replace(grid, columns=columns)


def with_whole_numbers(grid: Grid, inquiry: Inquiry) -> Grid:
    """Where commas separate the cells, an unquoted 20,75 falls into two, and pushes the rest of its row along."""
    if grid.separator != "," or not len(grid.excess) or (extra := int(grid.excess.max())) < 1:
        return grid
    columns = grid.columns
    if (grid.excess > 0).mean() < 0.5 or any(re.fullmatch(r"[-+]?\d+\.\d+", t) for c in columns for t in c.sample(50)):
        return grid
    whole = [k for k, c in enumerate(columns) if c.sample(1) and all(re.fullmatch(r"[-+]?\d+", t) for t in c.sample())]
    pairs = [k for k in whole if k + 1 in whole and columns[k].meaning.role not in ("run", "maybe run")]
    is_padded = {k: any(re.fullmatch(r"0\d+", text) for text in columns[k].sample()) for k in whole}
    pairs = [k for k in pairs if not is_padded[k] and all(text.isdecimal() for text in columns[k + 1].sample())]
    spills = bool(whole) and not columns[whole[-1]].heading and whole[-1] > 0
    if not pairs or not (spills or any(is_padded[k + 1] for k in pairs) or 2 <= extra <= (len(pairs) + 1) // 2):
        return grid

    def promise(k: int) -> tuple[bool, bool, int]:
        return (
            is_padded[k + 1],
            len({len(text) for text in columns[k + 1].sample()}) == 1 and len(columns[k + 1].texts) > 1,
            k,
        )

    chosen: list[int] = []
    for k in sorted(pairs, key=promise, reverse=True):
        if len(chosen) < extra and not {k - 1, k + 1} & set(chosen):
            chosen.append(k)
    is_uneven = np.ptp(grid.excess) > 0 and (len(chosen) > 1 or chosen[0] + 2 < len(columns))
    row = int(np.argmax(grid.excess == extra))
    example = " and ".join(f"{columns[k].text_at(row)},{columns[k + 1].text_at(row)}" for k in sorted(chosen)[:3])
    options = [
        Option(f"Decimal commas: {example}", {"decimal": "comma"}),
        Option("Separate numbers", {"decimal": "point"}),
    ]
    text = f"The rows have more cells than there are headings. Are the commas in {example} decimal commas?"
    if inquiry.decide(text, options):
        return grid
    if is_uneven:
        short = int(np.argmax(grid.excess < extra))
        raise columns[chosen[0]].fault(
            short, "is in a row with fewer commas than the others. Save the file with semicolons."
        )
    kept = [
        _joined(columns[k : k + 2], "{},{}") if k in chosen else c for k, c in enumerate(columns) if k - 1 not in chosen
    ]
    headed = [replace(c, index=h.index, heading=h.heading, lines=h.lines) for c, h in zip(kept, columns, strict=False)]
    return replace(grid, columns=headed, excess=grid.excess * 0)
