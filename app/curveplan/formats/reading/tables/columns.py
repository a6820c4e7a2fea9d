"""A table as its columns, whose cells know their place in the file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import islice
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray
from openpyxl.utils import get_column_letter

from curveplan.formats.reading.files.cells import compacted, encoded
from curveplan.formats.reading.notation.headings import KEY_ROLES, MISSING, Heading, read_heading, run_in_heading
from curveplan.model.arrays import Flags, Integers
from curveplan.model.errors import InputError

Found = TypeVar("Found")


class CellError(InputError):
    """A fault in one cell, which the message names by row and column. `text` is what the cell holds."""

    def __init__(self, message: str, row: int, text: str = "") -> None:
        super().__init__(message)
        self.row, self.text = row, text


@dataclass(frozen=True)
class Column:
    """Cells as indices into their distinct texts, so that a long log is small and each text is read once.

    `lines` are the rows of a stacked heading. `table` names its table, if the upload has several. A column that lay
    `sideways` in the file has its row as `index`, and its cells' column numbers as `rows`.
    """

    index: int
    heading: str
    texts: list[str]
    codes: Integers
    rows: Integers
    lines: tuple[str, ...] = ()
    table: str = ""
    sideways: bool = False

    @property
    def letter(self) -> str:
        return str(self.index + 1) if self.sideways else get_column_letter(self.index + 1)

    @property
    def name(self) -> str:
        return self.heading[:80] or f"column {self.letter}"

    @cached_property
    def meaning(self) -> Heading:
        """The heading, read. A run or a time may have other words stacked under it."""
        whole = read_heading(self.heading)
        if whole.role or len(self.lines) < 2 or run_in_heading(self.heading):
            return whole
        top = read_heading(self.lines[0])
        return Heading(top.words, top.unit or whole.unit or self.lines[1]) if top.role in KEY_ROLES else whole

    @cached_property
    def filled(self) -> Flags:
        return self.each(lambda text: len(text) > 8 or text.casefold() not in MISSING, bool)

    def each(self, read: Callable[[str], object], kind: type = float) -> NDArray[Any]:
        """What `read` gives for each row. It sees each text once."""
        return np.fromiter(map(read, self.texts), kind, len(self.texts))[self.codes]

    def respelt(self, change: Callable[[str], str]) -> "Column":
        return self.with_texts([*map(change, self.texts)])

    def sample(self, count: int = 200) -> list[str]:
        """Some of its distinct texts that are not marks for a missing value."""
        return list(islice((text for text in self.texts if text.casefold() not in MISSING), count))

    def text_at(self, position: int) -> str:
        return self.texts[int(self.codes[position])]

    def with_texts(self, texts: Sequence[str]) -> "Column":
        """Each distinct text replaced by another."""
        distinct, places = encoded(texts)
        return replace(self, texts=distinct, codes=places[self.codes])

    def only(self, wanted: Flags) -> "Column":
        """With the other rows blank."""
        if wanted.all():
            return self
        texts, codes = compacted([*self.texts, ""], np.where(wanted, self.codes, len(self.texts)))
        return replace(self, texts=texts, codes=codes)

    @cached_property
    def filled_down(self) -> "Column":
        """If many cells are empty, each is taken to repeat the one above, as in a table written by hand."""
        if "" not in self.texts:
            return self
        empty = self.codes == self.texts.index("")
        if empty.sum() < max(0.3 * len(empty), min(2, len(empty) / 2)):
            return self
        last_filled = np.maximum.accumulate(np.where(empty, 0, np.arange(len(empty))))
        texts, codes = compacted(self.texts, self.codes[last_filled])
        return replace(self, texts=texts, codes=codes)

    def varies_within(self, groups: Integers) -> bool:
        """Whether rows with one number in `groups` have different texts."""
        rows = np.flatnonzero(self.filled[:200_000])
        pairs = groups[rows].astype(np.int64) * len(self.texts) + self.codes[rows]
        return len(np.unique(pairs)) > len(np.unique(groups[rows]))

    def place(self, position: int) -> str:
        row, letter = self.rows[position], self.letter
        if self.sideways:
            row, letter = self.index + 1, get_column_letter(self.rows[position])
        heading = f" ({self.heading[:40]})" if self.heading else ""
        return f"Row {row}, column {letter}{heading}" + (f" of “{self.table}”" if self.table else "")

    def fault(self, position: int, problem: str) -> CellError:
        text = self.text_at(position)
        shown = f"“{text[:40]}”" if text else "this empty cell"
        return CellError(f"{self.place(position)}: {shown} {problem}", int(self.rows[position]), text)

    def fault_of(self, text: int, problem: str) -> CellError:
        """A fault at the first cell with this text."""
        return self.fault(int(np.argmax(self.codes == text)), problem)


def once_a_column(function: Callable[[Column], Found]) -> Callable[[Column], Found]:
    """Recognisers ask the same of a column for each of its neighbours, of which there may be thousands."""

    @wraps(function)
    def remembered(column: Column) -> Found:
        known = vars(column).setdefault("_known", {})
        if function not in known:
            known[function] = function(column)
        return cast(Found, known[function])

    return remembered


def group_codes(columns: Sequence[Column], size: int) -> Integers:
    """A number for each row, the same where all these columns agree."""
    codes = columns[0].filled_down.codes.astype(np.int64) if columns else np.zeros(size, dtype=np.int64)
    for column in (own.filled_down for own in columns[1:]):
        codes = np.unique(codes * len(column.texts) + column.codes, return_inverse=True)[1]
    return codes


@dataclass(frozen=True)
class Grid:
    """The rows below the headings. `preamble` is the text above them.

    `name` tells it from the upload's other tables, by its file, sheet and title. `excess` is how many more cells each
    row has than the headings, and `skipped` how many rows with numbers were passed over as remarks or totals.
    `roles` has those of the columns that the reader made, and of those that it made them from.
    """

    columns: list[Column]
    separator: str
    sheet: str
    sheets: list[str]
    preamble: str
    notes: list[str]
    name: str = ""
    file: str = ""
    title: str = ""
    excess: Integers = field(default_factory=lambda: np.zeros(0, dtype=int))
    skipped: int = 0
    roles: Mapping[str, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.columns[0].codes)

    def first_rows(self, count: int) -> list[tuple[int, list[str]]]:
        rows = self.columns[0].rows[:count]
        return [(int(row), [column.text_at(k) for column in self.columns]) for k, row in enumerate(rows)]
