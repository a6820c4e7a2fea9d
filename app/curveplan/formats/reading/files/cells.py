"""A sheet's cells, held by column as indices into their distinct texts."""

import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, count, islice, zip_longest

import numpy as np

from curveplan.formats.allowance import in_time
from curveplan.formats.reading.notation.headings import LONGEST_CELL, tidy
from curveplan.model import caps
from curveplan.model.arrays import Flags, Integers
from curveplan.model.errors import InputError

BLANK, VALUE, WORD = range(3)
# Long columns are worked through this many texts at a time, so that other threads get their turn.
_BATCH = 20_000
# A column with more distinct texts is a logger's stamps, which seldom come round again. Looking them up would take more
# memory than they do, so the lookup starts afresh, and such a column may list a text twice.
_MOST_LOOKED_UP = 300_000
_VALUE = re.compile(r"[<>≥]? ?[-+]?[.,]?\d|[Ii]nf$")


def kind_of(text: str) -> int:
    """A value is anything that starts like a number, a date or a time. A ruled line is blank."""
    if text[:1].isdecimal():
        return VALUE
    if not text.strip("-=_"):
        return BLANK
    return VALUE if _VALUE.match(text) else WORD


def _kinds_of(texts: list[str]) -> Integers:
    kinds = np.full(len(texts), VALUE, dtype=np.int8)
    for first in range(0, len(texts), _BATCH):
        leading = np.array(texts[first : first + _BATCH], dtype="U1").view(np.uint32)
        others = first + np.flatnonzero((leading < ord("0")) | (leading > ord("9")))
        kinds[others] = [kind_of(texts[k]) for k in others.tolist()]
    return kinds


def encoded(texts: Iterable[str]) -> tuple[list[str], Integers]:
    """The distinct texts in order of appearance, and each one's place among them."""
    seen: dict[str, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(seen.__getitem__, texts), np.int32)
    return list(seen), codes


def compacted(texts: Sequence[str], codes: Integers) -> tuple[list[str], Integers]:
    """Without the texts that no cell has."""
    if len(codes) * 20 < len(texts):
        used, codes = np.unique(codes, return_inverse=True)
        return [texts[k] for k in used.tolist()], codes.astype(np.int32)
    is_used = np.zeros(len(texts), dtype=bool)
    is_used[codes] = True
    return list(compress(texts, is_used.tolist())), (np.cumsum(is_used, dtype=np.int32) - 1)[codes]


@dataclass(frozen=True)
class Cells:
    """Rows count from 0, blank ones included. A column's `codes` may stop short: the rest are blank, with code 0.

    `widths` has the number of cells that each row was written with.
    """

    texts: list[list[str]]
    codes: list[Integers]
    widths: Integers

    def row(self, row: int) -> list[str]:
        return [self.text(row, column) for column in range(self.widths[row])]

    def text(self, row: int, column: int) -> str:
        return self.texts[column][self.codes[column][row]] if column < self.widths[row] else ""

    def codes_at(self, column: int, rows: Integers) -> Integers:
        codes = self.codes[column]
        if len(codes) == len(self.widths):
            return codes[rows]
        return codes.take(rows, mode="clip") * (rows < len(codes))

    @cached_property
    def _kinds(self) -> list[Integers]:
        return [_kinds_of(texts) for texts in self.texts]

    def kinds_at(self, column: int, rows: Integers) -> Integers:
        return self._kinds[column][self.codes_at(column, rows)]

    def _count(self, kind: int) -> Integers:
        counts = np.zeros(len(self.widths), dtype=np.int16)
        for kinds, codes in zip(self._kinds, self.codes, strict=True):
            counts[: len(codes)] += (kinds == kind)[codes]
        return counts

    @cached_property
    def values(self) -> Integers:
        """How many values each row has."""
        return self._count(VALUE)

    @cached_property
    def words(self) -> Integers:
        return self._count(WORD)

    @cached_property
    def after_gap(self) -> Flags:
        return np.asarray(np.r_[False, (self.values + self.words == 0)[:-1]])

    def rows_where(self, test: Callable[[str], object], *, leading: bool) -> Flags:
        """Rows with a word that passes the test: anywhere, or as their first filled cell."""
        found, untouched = np.zeros(len(self.widths), dtype=bool), np.ones(len(self.widths), dtype=bool)
        for texts, kinds, codes in zip(self.texts, self._kinds, self.codes, strict=True):
            passes = np.zeros(len(texts), dtype=bool)
            passes[kinds == WORD] = [bool(test(texts[k])) for k in np.flatnonzero(kinds == WORD).tolist()]
            found[: len(codes)] |= passes[codes] & untouched[: len(codes)]
            if leading:
                untouched[: len(codes)] &= (kinds == BLANK)[codes]
        return found


@dataclass
class Budget:
    """The rows and cells read so far, in all the sheets of one upload."""

    rows: int = 0
    cells: int = 0

    def spend(self, rows: int, cells: int, width: int) -> None:
        self.rows, self.cells = self.rows + rows, self.cells + cells
        if self.rows > caps.UPLOAD_ROWS or self.cells > caps.UPLOAD_CELLS or width > caps.UPLOAD_COLUMNS:
            raise InputError(
                f"An upload can have {caps.UPLOAD_ROWS:,} rows, {caps.UPLOAD_COLUMNS:,} columns and "
                f"{caps.UPLOAD_CELLS:,} cells at most. Split the file, or remove columns that are not needed."
            )


def _narrowed(cells: Sequence[str]) -> Sequence[str]:
    """A spreadsheet pads rows with empty cells, out to the furthest one that was ever touched."""
    if any(cells[caps.UPLOAD_COLUMNS :]):
        return cells
    return cells[: max((k + 1 for k, text in enumerate(cells[: caps.UPLOAD_COLUMNS]) if text), default=0)]


def read_cells(rows: Iterator[Sequence[str]], budget: Budget) -> Cells:
    seen: list[dict[str, int]] = []
    forgotten: list[list[str]] = []
    codes: list[array[int]] = []
    widths = array("i")
    for chunk in in_time(iter(lambda: list(islice(rows, 500)), [])):
        if (width := max(map(len, chunk))) > caps.UPLOAD_COLUMNS:
            chunk = [_narrowed(cells) for cells in chunk]
            width = max(map(len, chunk))
        budget.spend(len(chunk), 0, width)
        while len(seen) < width:
            seen.append(defaultdict(count(1).__next__, {"": 0}))
            forgotten.append([])
            codes.append(array("i"))
        budget.spend(0, sum(len(widths) + len(chunk) - len(own) for own in codes[:width]), width)
        for texts, earlier, own, cells in zip(seen, forgotten, codes, zip_longest(*chunk, fillvalue=""), strict=False):
            own.frombytes(bytes(own.itemsize * (len(widths) - len(own))))
            own.fromlist(list(map(texts.__getitem__, cells)))
            if len(texts) > _MOST_LOOKED_UP:
                earlier += islice(texts, 1, None)
                texts.clear()
                texts[""] = 0
        widths.fromlist(list(map(len, chunk)))
    columns = [_tidied(["", *forgotten.pop(0), *islice(seen.pop(0), 1, None)], np.asarray(own)) for own in codes]
    return Cells([texts for texts, _ in columns], [own for _, own in columns], np.asarray(widths))


def _is_tidy(texts: list[str]) -> bool:
    """A quick look at many texts at once, which passes only plain ones."""
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable() and max(map(len, texts)) <= LONGEST_CELL
    return is_plain and not any(mark in joined for mark in ("| ", " |", "|'", "|="))


def _tidied(texts: list[str], codes: Integers) -> tuple[list[str], Integers]:
    batches = (texts[first : first + _BATCH] for first in range(0, len(texts), _BATCH))
    if all(_is_tidy(batch) or list(map(tidy, batch)) == batch for batch in batches):
        return texts, codes
    distinct, places = encoded(map(tidy, texts))
    return distinct, places[codes]
