"""Tables whose layout says what a column could: a plate's grid for each time, or a column for each temperature."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from curveplan.formats.reading.files.cells import VALUE, Cells, encoded, kind_of
from curveplan.formats.reading.notation.headings import read_heading, temperature_unit
from curveplan.formats.reading.tables.columns import Column, Grid
from curveplan.model.arrays import Integers

_ROWS = "ABCDEFGHIJKLMNOP"
# A grid that stands alone must have a plate's shape or a sheet named for its time, or
# it could be runs A, B and C at times 1, 2 and 3.
_PLATES = {(2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (16, 24)}
_TIME = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T,]+\d\d?:\d\d(:\d\d)?( ?[AP]M)?)?|\d+:\d\d(:\d\d)?"
    r"|((?<![\w.])\d+([.,]\d+)? ?(d|days?|h|hrs?|hours?|min|minutes?|s|sec)\b ?)+"
    r"|(?<![a-z])(days?|weeks?|hours?|time|t) ?[=:]? ?\d+([.,]\d+)?(?![\d:/.-])( ?(d|days?|h|hrs?|hours?|min|s)\b)?",
    re.I,
)
_DEGREES = re.compile(
    r"(?<![\w.])(?:(?:T|temp\w*)[ _=]?)?(-?\d{1,3}(?:[.,]\d+)?) ?(?:[°º] ?[CF]?|deg\w* ?[CF]?|[CF])\b"
    r"|(?<![\w.])T(\d\d)\b"
)


def _column(index: int, heading: str, texts: list[str], rows: Integers) -> Column:
    return Column(index, heading, *encoded(texts), rows)


def _plate_at(cells: Cells, row: int, corner: int) -> tuple[int, int] | None:
    """Its rows and columns, if this row has 1, 2, 3 and so on, and those below begin with A, B, C."""
    numbers = cells.row(row)[corner + 1 :]
    width = len([*takewhile(lambda pair: pair[1].lstrip("0") == str(pair[0]), enumerate(numbers, start=1))])
    below = range(row + 1, min(row + 1 + len(_ROWS), len(cells.widths)))
    height = len([*takewhile(lambda own: cells.text(own, corner) == _ROWS[own - row - 1], below)])
    is_keyed = re.search(r"(?i)^(?!well|row|plate|od|abs)[^\W\d]{3}", _TIME.sub("", cells.text(row, corner)))
    return (height, width) if min(height, width) > 1 and not is_keyed else None


def _caption(cells: Cells, rows: range, corner: str) -> tuple[str, str, str]:
    """From the lines above a grid, nearest first: its time, any unit of that, and what else the nearest says."""
    lines = [own for row in reversed(rows[-12:]) if (own := [*filter(None, cells.row(row))])]
    lines = [[corner]] * (len(corner) > 2) + lines
    time, unit = "", ""
    for texts in lines:
        if len(texts) > 1 and (heading := read_heading(texts[0])).role in ("time", "date"):
            time, unit = texts[1], heading.unit or heading.words * bool(heading.minutes)
        elif found := _TIME.search(" ".join(texts)):
            time = re.sub(r"(?<=[a-z]) ?[=:] ?", " ", found[0]).strip()
        if time:
            break
    rest = " ".join(lines[0]) if lines and len(lines[0]) == 1 else ""
    return time, unit, re.sub(r"(?i)\b(time|cycle \d+|at)\b|[(),:=]", "", _TIME.sub("", rest)).strip(" -")


def plate_columns(cells: Cells, name: str) -> tuple[list[Column], Integers] | None:
    """The wells, times and readings of a sheet that is made of plates' grids, and the rows that those take."""
    corner = next(
        (k for k, texts in enumerate(cells.texts[:3]) if len(texts) < 20_000 and {"A", "B"} <= {*texts}), None
    )
    if corner is None:
        return None
    tops = np.flatnonzero(cells.codes[corner] == cells.texts[corner].index("A"))[:5000] - 1
    plates = {top: shape for top in tops.tolist() if top >= 0 and (shape := _plate_at(cells, top, corner))}
    wells, used, end = list[tuple[int, str, str, str, str]](), list[int](), 0
    for top, (height, width) in plates.items():
        time, unit, what = _caption(cells, range(end, top), cells.text(top, corner))
        places = [(top + 1 + n, k + 1, f"{_ROWS[n]}{k + 1}") for n in range(height) for k in range(width)]
        found = [(row + 1, well, time, what, cells.text(row, corner + k)) for row, k, well in places]
        if 2 * sum(kind_of(own[-1]) == VALUE for own in found) > sum(bool(own[-1]) for own in found):  # not a map
            wells += found
        used += range(max(end, top - 12), end := top + 1 + height)
    if not wells or not (len(plates) > 1 or _PLATES & {*plates.values()} or _TIME.fullmatch(name)):
        return None
    rows, *texts = map(list, zip(*wells, strict=True))
    named = [*dict.fromkeys(texts[2])]
    headings = [
        "Plate's well" if _TIME.fullmatch(name) else "Well",  # the first is taken for a run, even beside other sheets
        f"Time ({unit})" if unit else "Time",
        "Read",
        named[0] if len(named) == 1 and named[0] else "Value",
    ]
    columns = [_column(k, *own, np.array(rows)) for k, own in enumerate(zip(headings, texts, strict=True))]
    wanted = [True, any(texts[1]), len(named) > 1, True]
    return [column for column, is_wanted in zip(columns, wanted, strict=True) if is_wanted], np.array(used)


def by_temperature(grid: Grid) -> Grid:
    """Columns headed "15 °C", "20 °C" and so on, as one column of temperatures and one for each quantity."""
    found = {k: own for k, column in enumerate(grid.columns) if (own := _DEGREES.search(column.heading))}
    settings = [*dict.fromkeys(own[1] or own[2] for own in found.values())]
    if len(settings) < 3:
        return grid
    quantities: dict[str, dict[str, list[Column]]] = {}
    for k, own in found.items():
        rest = re.sub(r"(?i)\b(at|rep\w* ?\d+)\b|\(\)", "", grid.columns[k].heading.replace(own[0], " "))
        name = " ".join(rest.split()).strip("_-,: ")
        name = name if re.search(r"[^\W\d]{2}", name) else grid.title or "Response"
        quantities.setdefault(name, {}).setdefault(own[1] or own[2], []).append(grid.columns[k])
    stack = [(own, n) for own in settings for n in range(max(len(each.get(own, [])) for each in quantities.values()))]
    rows, blank = np.tile(grid.columns[0].rows, len(stack)), [""] * grid.size
    columns = [
        replace(c, codes=np.tile(c.codes, len(stack)), rows=rows) for k, c in enumerate(grid.columns) if k not in found
    ]
    first, scale = grid.columns[min(found)], temperature_unit(found[min(found)][0].lstrip("0123456789.,- ")) or "°C"
    columns.append(_column(first.index, f"Temperature ({scale})", [own for own, _ in stack for _ in blank], rows))
    for name, each in quantities.items():
        parts = [each.get(own, [])[n : n + 1] for own, n in stack]
        texts = [text for own in parts for text in ([*map(own[0].text_at, range(grid.size))] if own else blank)]
        columns.append(_column(next(iter(each.values()))[0].index, name, texts, rows))
    is_filled = np.any([column.filled for column in columns[-len(quantities) :]], axis=0)
    kept = [replace(c.only(is_filled), codes=c.only(is_filled).codes[is_filled], rows=rows[is_filled]) for c in columns]
    return replace(grid, columns=kept, excess=grid.excess[:0])
