"""Tables whose layout says what a column could: a plate's grid for each time, or a column for each temperature."""

import re
from dataclasses import replace
from itertools import chain, takewhile

import numpy as np

from curveplan.formats.reading.files.cells import VALUE, WORD, Cells, encoded, kind_of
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


def _plates(cells: Cells) -> dict[tuple[int, int], tuple[int, int]]:
    """Each grid's rows and columns, by its corner."""
    lettered = [k for k, texts in enumerate(cells.texts[:3]) if len(texts) < 20_000 and {"A", "B"} <= {*texts}]
    tops = [(top, k) for k in lettered[:1] for top in np.flatnonzero(cells.codes[k][1:] == cells.texts[k].index("A"))]
    return {(int(top), k): shape for top, k in tops[:5000] if (shape := _plate_at(cells, int(top), k))}


def _wells(cells: Cells, top: int, corner: int, shape: tuple[int, int]) -> list[tuple[int, str, str]]:
    """Each one's row in the file, name and reading. None of a grid of words, which maps the plate."""
    found = [(top + 2 + n, f"{_ROWS[n]}{k + 1}", cells.text(top + 1 + n, corner + 1 + k)) for n, k in np.ndindex(shape)]
    kinds = [kind_of(text) for *_, text in found]
    return found if kinds.count(VALUE) > kinds.count(WORD) else []


def plate_columns(cells: Cells, name: str) -> tuple[list[Column], Integers] | None:
    """The wells, times and readings of a sheet that is made of plates' grids, and the rows that those take."""
    plates, wells, used, end = _plates(cells), list[tuple[int, str, str, str, str]](), list[int](), 0
    for (top, corner), shape in plates.items():
        time, unit, what = _caption(cells, range(end, top), cells.text(top, corner))
        wells += [(row, well, time, what, text) for row, well, text in _wells(cells, top, corner, shape)]
        used += range(max(end, top - 12), end := top + 1 + shape[0])
    if not wells or not (len(plates) > 1 or _PLATES & {*plates.values()} or _TIME.fullmatch(name)):
        return None
    rows, names, times, reads, values = map(list, zip(*wells, strict=True))
    # The first heading is taken for a run's, even beside other sheets.
    found = {"Plate's well" if _TIME.fullmatch(name) else "Well": names}
    found |= {f"Time ({unit})" if unit else "Time": times} if any(times) else {}
    found |= {"Read": reads, "Value": values} if len({*reads}) > 1 else {reads[0] or "Value": values}
    return [_column(k, *own, np.array(rows)) for k, own in enumerate(found.items())], np.array(used)


def _by_quantity(grid: Grid, found: dict[int, re.Match[str]]) -> dict[str, dict[tuple[str, int], Column]]:
    """Each quantity's columns, by their temperature and their place among its replicates."""
    quantities: dict[str, dict[tuple[str, int], Column]] = {}
    for k, own in found.items():
        rest = re.sub(r"(?i)\b(at|rep\w* ?\d+)\b|\(\)", "", grid.columns[k].heading.replace(own[0], " "))
        name, setting = " ".join(rest.split()).strip("_-,: "), own[1] or own[2]
        columns = quantities.setdefault(name if re.search(r"[^\W\d]{2}", name) else grid.title or "Response", {})
        columns[setting, sum(other == setting for other, _ in columns)] = grid.columns[k]
    return quantities


def by_temperature(grid: Grid) -> Grid:
    """Columns headed "15 °C", "20 °C" and so on, as one column of temperatures and one for each quantity."""
    found = {k: match for k, column in enumerate(grid.columns) if (match := _DEGREES.search(column.heading))}
    quantities = _by_quantity(grid, found)
    stack = [*dict.fromkeys(chain(*quantities.values()))]
    if len(dict(stack)) < 3:
        return grid
    filled = {key: np.any([own[key].filled for own in quantities.values() if key in own], axis=0) for key in stack}
    places = [(key, row) for key in stack for row in np.flatnonzero(filled[key]).tolist()]
    which, first = np.array([row for _, row in places], dtype=int), min(found)
    rows, scale = grid.columns[0].rows[which], temperature_unit(found[first][0].lstrip("0123456789.,- ")) or "°C"
    columns = [replace(c, codes=c.codes[which], rows=rows) for k, c in enumerate(grid.columns) if k not in found]
    columns.append(_column(grid.columns[first].index, f"Temperature ({scale})", [key[0] for key, _ in places], rows))
    for name, own in quantities.items():
        texts = [own[key].text_at(row) if key in own else "" for key, row in places]
        columns.append(_column(next(iter(own.values())).index, name, texts, rows))
    return replace(grid, columns=columns, excess=grid.excess[:0]) if places else grid
