"""Find the table in a sheet: its headings, and its cells by column."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import numpy as np
from openpyxl.utils import get_column_letter

from curveplan.formats.reading.headings import read_heading, tidy, words_of
from curveplan.formats.reading.sources import Sheet, sheets_of
from curveplan.model import caps
from curveplan.model.arrays import Flags, Integers
from curveplan.model.errors import InputError

_TOTALS = re.compile(r"(grand )?totals?|sum|mean|average|avg|median|sd|stdev|end( of .*)?", re.I)
_HEAD = 80
MISSING = frozenset(["", "na", "n/a", "nan", "null", "none", "nd", "n.a.", "-", "--", "–", "—", ".", "#n/a", "missing"])


class CellError(InputError):
    """A fault in one cell, which the message names by row and column."""

    row = 0

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


@dataclass(frozen=True)
class Column:
    """Cells as indices into their distinct texts, so that a long log is small and each text is read once."""

    index: int
    heading: str
    texts: list[str]
    codes: Integers
    rows: Integers

    @property
    def letter(self) -> str:
        return get_column_letter(self.index + 1)

    @property
    def filled(self) -> Flags:
        return np.array([text.casefold() not in MISSING for text in self.texts], dtype=bool)[self.codes]

    def sample(self, count: int = 200) -> list[str]:
        """Some of its distinct texts that are not marks for a missing value."""
        return list(islice((text for text in self.texts if text.casefold() not in MISSING), count))

    def fault(self, position: int, problem: str) -> CellError:
        text = self.texts[self.codes[position]]
        where = f"Row {self.rows[position]}, column {self.letter}" + (f" ({self.heading[:40]})" if self.heading else "")
        shown = f"“{text[:40]}”" if text else "this empty cell"
        return CellError(f"{where}: {shown} {problem}", int(self.rows[position]))

    def fault_of(self, text: int, problem: str) -> CellError:
        """A fault at the first cell with this text."""
        return self.fault(int(np.argmax(self.codes == text)), problem)


@dataclass(frozen=True)
class Grid:
    """The rows below the headings. `preamble` is the text above them."""

    columns: list[Column]
    separator: str
    sheet: str
    sheets: list[str]
    preamble: str
    notes: list[str]

    def first_rows(self, count: int) -> list[tuple[int, list[str]]]:
        rows = self.columns[0].rows[:count]
        return [(int(row), [column.texts[column.codes[k]] for column in self.columns]) for k, row in enumerate(rows)]


def read_grid(content: bytes, names: Sequence[str], sheet: str | None, favourite: str) -> Grid:
    """Read the named sheet, or else the one called `favourite`, or else the one that looks most like a table.

    `names` are headings to expect, beside run and time.
    """
    sheets = sheets_of(content, names)
    known = {words_of(name) for name in names}
    heads = {each.name: list(islice(_numbered(each), _HEAD)) for each in sheets}
    if not any(heads.values()):
        raise InputError("This file has no rows. Choose the file that has the data.")

    def promise(each: Sheet) -> tuple[bool, bool, int, int]:
        head = heads[each.name]
        best = max((_heading_score(cells, known)[0] for _, cells in head), default=-1)
        return bool(head) and each.name == sheet, best > 0 and each.name == favourite, min(best, 2), len(head)

    chosen = max(sheets, key=promise)
    head = heads[chosen.name]
    first, end = _heading_rows([[tidy(cell) for cell in cells] for _, cells in head], known)
    stacked = zip_longest(*(cells for _, cells in head[first:end]), fillvalue="")
    headings = [" ".join(filter(None, map(tidy, parts)))[:200] for parts in stacked]
    columns = _columns(headings, islice(_numbered(chosen), end, None))
    columns, notes = _without_other_rows(columns, [tidy(cell) for cell in head[first][1]] if end else [])
    preamble = " ".join(map(tidy, chain.from_iterable(cells for _, cells in head[:first])))
    return Grid(columns, chosen.separator, chosen.name, [each.name for each in sheets], preamble, notes)


def _numbered(sheet: Sheet) -> Iterator[tuple[int, Sequence[str]]]:
    cells_read = 0
    for number, cells in enumerate(sheet.rows(), start=1):
        cells_read += len(cells)
        if number > caps.UPLOAD_ROWS or cells_read > caps.UPLOAD_CELLS or len(cells) > caps.UPLOAD_COLUMNS:
            raise _too_large()
        if any(cells):
            yield number, cells


def _too_large() -> InputError:
    return InputError(
        f"A table can have {caps.UPLOAD_ROWS:,} rows, {caps.UPLOAD_COLUMNS:,} columns and {caps.UPLOAD_CELLS:,} cells "
        "at most. Split the file, or remove columns that are not needed."
    )


def _is_value(text: str) -> bool:
    return bool(re.match(r"[-+]?[.,]?\d", text))


def _heading_score(cells: Sequence[str], known: set[str]) -> tuple[int, int]:
    headings = [read_heading(tidy(cell)) for cell in cells[:50] if cell.strip()]
    if len(headings) < 2:
        return 0, 0
    return len({h.role or h.words for h in headings if h.role or h.words in known}), len(headings)


def _heading_rows(rows: list[list[str]], known: set[str]) -> tuple[int, int]:
    """Where the headings start and end: the row with most known words, and the rows of words under it."""
    scores = [_heading_score(cells, known) for cells in rows]
    first = max(range(len(rows)), key=lambda k: scores[k])
    usual_width = np.median([width for _, width in scores[len(rows) // 2 :]])
    if scores[first][0] == 0 or (scores[first][0] == 1 and scores[first][1] < usual_width):
        data = next((k for k, cells in enumerate(rows) if sum(map(_is_value, cells)) >= max(2, usual_width / 2)), 0)
        if data == 0 or scores[data - 1][1] < 2:
            return data, data
        first = data - 1
    end = first + 1
    while end < min(first + 3, len(rows) - 1) and not any(re.search(r"\d", cell) for cell in rows[end]):
        end += 1
    return first, end


def _columns(headings: list[str], rows: Iterator[tuple[int, Sequence[str]]]) -> list[Column]:
    numbers = array("i")
    texts: list[dict[str, int]] = []
    codes: list[array[int]] = []
    while chunk := list(islice(rows, 2000)):
        width = max(len(headings), len(texts), *(len(cells) for _, cells in chunk))
        if width * (len(numbers) + len(chunk)) > caps.UPLOAD_CELLS:
            raise _too_large()
        while len(texts) < width:
            texts.append({"": 0})
            codes.append(array("i", [0]) * len(numbers))
        by_column = zip_longest(*(cells for _, cells in chunk), fillvalue="")
        for seen, own, cells in zip_longest(texts, codes, by_column):
            own.extend([seen.setdefault(cell, len(seen)) for cell in cells or [""] * len(chunk)])
        numbers.extend(number for number, _ in chunk)
    if not numbers:
        raise InputError("This file has headings but no rows of data. Choose the file that has the data.")
    return [
        Column(k, heading or "", [tidy(text) for text in seen], np.array(own), np.array(numbers))
        for k, (heading, seen, own) in enumerate(zip_longest(headings, texts, codes))
    ]


def _without_other_rows(columns: list[Column], headings: list[str]) -> tuple[list[Column], list[str]]:
    """Drop blank rows, repeated headings, comments, totals, and rules or remarks on a row of their own."""
    count = len(columns[0].codes)
    filled, repeats = np.zeros(count, dtype=int), np.zeros(count, dtype=int)
    labelled, wordy = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    for column, heading in zip_longest(columns, headings):
        kinds = np.array([_kind(text, heading) for text in column.texts])[column.codes]
        labelled |= (filled == 0) & (kinds == 3)
        wordy |= kinds == 2
        filled += kinds > 0
        repeats += kinds == 4
    other = labelled | (wordy & (filled == 1)) | ((repeats > 0) & (repeats == filled))
    wanted = (filled > 0) & ~other
    if not wanted.any():
        raise InputError("No table was found in this file. It needs columns such as run, time and response.")
    skipped = columns[0].rows[other]
    listed = ", ".join(map(str, skipped[:6])) + (", …" if len(skipped) > 6 else "")
    notes = [f"Skipped as remarks, totals or repeated headings: row {listed}."] if len(skipped) else []
    kept = []
    for column in columns:
        used, codes = np.unique(column.codes[wanted], return_inverse=True)
        texts = [column.texts[k] for k in used]
        if column.heading or any(texts):
            kept.append(Column(column.index, column.heading, texts, codes.astype(np.int32), column.rows[wanted]))
    return kept, notes


def _kind(text: str, heading: str | None) -> int:
    """0 for a blank, 1 a value, 2 words, 3 the start of a comment or total, 4 the column's heading."""
    if not text or (text[0] in "-=_" and not text.strip("-=_")):
        return 0
    if text == heading:
        return 4
    if text[0].isdigit() or _is_value(text):
        return 1
    return 3 if text.startswith(("# ", "//")) or _TOTALS.fullmatch(text.rstrip(":")) else 2
