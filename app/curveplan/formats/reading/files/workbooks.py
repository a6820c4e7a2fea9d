"""The cells of Excel workbooks, as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

import openpyxl
import xlrd
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

from curveplan.model import caps
from curveplan.model.errors import InputError

Rows = Callable[[], Iterator[Sequence[str]]]
# Stands for a formula whose result was never stored.
UNCALCULATED = "=…"
_BARE_FORMULA = re.compile(rb"(?:</f>|<f\b[^<>]{0,200}/>)(?:<v ?/>|<v></v>)?</c>")


def _moment(days: float, epoch: datetime) -> str:
    """Excel counts both dates and durations in days. Less than a year's worth is a duration."""
    seconds = round(days * 86400)
    if days >= 367:
        return str(epoch + timedelta(seconds=seconds))
    return f"{'-' * (seconds < 0)}{abs(seconds) // 3600}:{abs(seconds) // 60 % 60:02d}:{abs(seconds) % 60:02d}"


def _text(value: object, epoch: datetime) -> str:
    if isinstance(value, time):
        value = datetime.combine(CALENDAR_MAC_1904, value)
    if isinstance(value, datetime):
        value -= CALENDAR_MAC_1904
    if isinstance(value, timedelta):
        return _moment(value / timedelta(days=1), epoch)
    return "" if value is None else str(value)


def _found(archive: zipfile.ZipFile, name: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(name) as stream:
        tail = b""
        while chunk := stream.read(1 << 20):
            if pattern.search(tail + chunk):
                return True
            tail = chunk[-300:]
    return False


def xlsx_sheets(content: bytes) -> list[tuple[str, Rows | None]]:
    """Each sheet's name and rows. A hidden sheet has None."""

    def load(data_only: bool) -> Any:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [name for name in archive.namelist() if "worksheets/" in name and name.endswith(".xml")]
        formulas = load(False) if any(_found(archive, name, _BARE_FORMULA) for name in parts) else None
        has_iso_dates = any(_found(archive, name, re.compile(rb' t="d"')) for name in parts)
    book = load(True)
    # In the 1900 calendar openpyxl shifts the first 60 days, which cannot be undone. In the 1904 one it does not.
    epoch, book.epoch = CALENDAR_MAC_1904 if has_iso_dates else book.epoch, CALENDAR_MAC_1904

    def values(name: str) -> Iterator[Sequence[object]]:
        book[name].reset_dimensions()  # the stated size is often wrong
        if formulas is None:
            yield from book[name].iter_rows(values_only=True)
            return
        formulas[name].reset_dimensions()
        for stored, typed in zip(book[name].iter_rows(), formulas[name].iter_rows(), strict=True):
            yield [
                UNCALCULATED if own.data_type == "f" and cell.value is None and cell.data_type == "n" else cell.value
                for cell, own in zip(stored, typed, strict=True)
            ]

    def rows(name: str) -> Iterator[Sequence[str]]:
        padding = 0
        for row in values(name):
            width = len(row)
            while width and row[width - 1] is None:  # cells with a style and nothing else
                width -= 1
            if (padding := padding + len(row) - width) > caps.UPLOAD_CELLS:
                raise InputError(f"The sheet “{name}” has millions of empty cells with a style. Save it as CSV.")
            yield [_text(value, epoch) for value in row[:width]]

    return [(s.title, partial(rows, s.title) if s.sheet_state == "visible" else None) for s in book.worksheets]


def xls_sheets(content: bytes) -> list[tuple[str, Rows | None]]:
    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    epoch = CALENDAR_MAC_1904 if book.datemode else CALENDAR_WINDOWS_1900

    def text(kind: int, value: Any) -> str:
        if kind == xlrd.XL_CELL_DATE:
            return _moment(value, epoch)
        if kind == xlrd.XL_CELL_NUMBER:
            return str(value).removesuffix(".0")
        return str(xlrd.error_text_from_code[value] if kind == xlrd.XL_CELL_ERROR else value)

    def rows(sheet: xlrd.sheet.Sheet) -> Iterator[Sequence[str]]:
        return (list(map(text, sheet.row_types(r), sheet.row_values(r))) for r in range(sheet.nrows))

    return [(sheet.name, None if sheet.visibility else partial(rows, sheet)) for sheet in book.sheets()]
