"""CSV that spreadsheets open as meant, and safe file names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from curveplan.formats.allowance import in_time

Value = str | int | float | None
Rows = Iterable[Sequence[Value]]


def _cell(value: Value, decimal_comma: bool) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, str):
        # An apostrophe stops a spreadsheet from running text as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    number = f"{value + 0:.12g}"
    return number.replace(".", ",") if decimal_comma else number


def csv_chunks(rows: Rows, *, decimal_comma: bool = False) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, which Excel needs for accents. Decimal commas come with semicolons."""
    yield "\ufeff".encode()
    remaining = iter(rows)
    while chunk := list(islice(remaining, 5000)):
        text = io.StringIO()
        cells = ([_cell(value, decimal_comma) for value in row] for row in chunk)
        # Text is quoted if it holds either separator, since a spreadsheet may be set to split on the other one.
        risky = any(isinstance(value, str) and re.search("[,;]", value) for row in chunk for value in row)
        quoting = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
        csv.writer(text, delimiter=";" if decimal_comma else ",", quoting=quoting).writerows(cells)  # type: ignore[arg-type]
        yield text.getvalue().encode()


def csv_bytes(rows: Rows, *, decimal_comma: bool = False) -> bytes:
    return b"".join(in_time(csv_chunks(rows, decimal_comma=decimal_comma)))


def file_stem(name: str) -> str:
    """Letters, digits and hyphens only, for any file system and any header."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^a-z0-9]+", "-", plain.lower())[:50].strip("-") or "curveplan"
