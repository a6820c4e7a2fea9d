"""Bytes to rows of text, from CSV, TSV and Excel."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice

import openpyxl
import xlrd

from curveplan.formats.reading.encodings import encoding_of
from curveplan.model import caps
from curveplan.model.errors import InputError

_NOT_A_TABLE = "This file cannot be read as CSV, TSV or Excel. Open it in a spreadsheet, and save it as CSV or .xlsx."


@dataclass(frozen=True)
class Sheet:
    """Rows on demand. `separator` is empty for a workbook, whose numbers come with a decimal point."""

    name: str
    rows: Callable[[], Iterator[Sequence[str]]]
    separator: str = ""


def sheets_of(content: bytes, expected: Sequence[str]) -> list[Sheet]:
    """`expected` holds words that the file probably has, which help to tell old code pages apart."""
    if len(content) > caps.UPLOAD_BYTES:
        raise InputError(f"This file is larger than {caps.UPLOAD_BYTES // 10**6} MB. Split it, one file a run.")
    if not content.strip():
        raise InputError("This file is empty. Choose the file that has the data.")
    if content.startswith(b"PK\x03\x04"):
        return _guarded(_xlsx_sheets, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _guarded(_xls_sheets, content)
    encoding = encoding_of(content, expected)

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline="")
        return (line.replace("\x1a", "") for line in text)

    head = list(islice(lines(), 300))
    if any("\x00" in line for line in head):
        raise InputError(_NOT_A_TABLE)
    separator = _separator(head)
    return [Sheet("", partial(_text_rows, lines, separator), separator)]


def _separator(lines: list[str]) -> str:
    """The one that splits most rows alike. A comma gives way to any other, as it may be a decimal comma."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0] if lines else "", re.IGNORECASE):
        return declared[1]
    shares = {}
    for separator in "\t;|, ":
        try:
            widths = [len(row) for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]
        except csv.Error:
            continue
        common = Counter(width for width in widths if width > 1)
        shares[separator] = sum(count for _, count in common.most_common(3)) / max(1, len(widths))
    marked = {separator: share for separator, share in shares.items() if separator != " " and share > 0.3} or shares
    return next((separator for separator, share in marked.items() if share >= 0.8 * max(marked.values())), ",")


def _text_rows(lines: Callable[[], Iterator[str]], separator: str) -> Iterator[Sequence[str]]:
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error:
        raise InputError(
            f"Row {reader.line_num} cannot be read: look for a quotation mark that is never closed."
        ) from None


def _guarded(opener: Callable[[bytes], list[Sheet]], content: bytes) -> list[Sheet]:
    """Workbook libraries raise many kinds of error on a damaged file, both on opening and on reading."""

    def rows(sheet: Sheet) -> Iterator[Sequence[str]]:
        try:
            yield from sheet.rows()
        except Exception:
            raise InputError(_NOT_A_TABLE) from None

    try:
        return [Sheet(sheet.name, partial(rows, sheet)) for sheet in opener(content)]
    except InputError:
        raise
    except Exception:
        raise InputError(_NOT_A_TABLE) from None


def _text(value: object) -> str:
    if isinstance(value, datetime):
        value = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        if value.year <= 1900:  # a duration of a day or more
            value = value - datetime(1899, 12, 31 if value < datetime(1900, 3, 1) else 30)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"
    return "" if value is None else str(value)


def _xlsx_sheets(content: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > caps.UNPACKED_BYTES:
            raise InputError(
                f"This workbook unpacks to more than {caps.UNPACKED_BYTES // 10**6} MB. Save the data's sheet as CSV."
            )
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(name: str) -> Iterator[Sequence[str]]:
        book[name].reset_dimensions()  # the stated size is often wrong
        return ([_text(value) for value in row] for row in book[name].iter_rows(values_only=True))

    return [Sheet(s.title, partial(rows, s.title)) for s in book.worksheets if s.sheet_state == "visible"]


def _xls_sheets(content: bytes) -> list[Sheet]:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return (
                timedelta(days=cell.value) if cell.value < 366 else xlrd.xldate_as_datetime(cell.value, book.datemode)
            )
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(sheet: xlrd.sheet.Sheet) -> Iterator[Sequence[str]]:
        return ([_text(value(cell)) for cell in row] for row in sheet.get_rows())

    return [Sheet(sheet.name, partial(rows, sheet)) for sheet in book.sheets()]
