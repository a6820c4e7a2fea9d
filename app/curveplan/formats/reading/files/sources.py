"""Bytes to rows of text, from CSV, TSV, Excel, and ZIP files of those."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import PurePosixPath

from curveplan.formats.reading.files.encodings import encoding_of
from curveplan.formats.reading.files.workbooks import Rows, xls_sheets, xlsx_sheets
from curveplan.formats.reading.notation.headings import natural
from curveplan.model import caps
from curveplan.model.errors import InputError

_NOT_A_TABLE = "This file cannot be read as CSV, TSV or Excel. Open it in a spreadsheet, and save it as CSV or .xlsx."
_HIDDEN = re.compile(r"(^|/)(\.[^./]|__MACOSX|~\$)")
_ZIP = b"PK\x03\x04"
_TABLE_ENDINGS = (".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".ods")


@dataclass(frozen=True)
class Sheet:
    """Rows on demand. `separator` is empty for a workbook, whose numbers come with a decimal point.

    `file` is its path within a ZIP. `left_out` is the reason, if it is not to be read.
    """

    name: str
    rows: Callable[[], Iterator[Sequence[str]]]
    separator: str = ""
    file: str = ""
    left_out: str = ""


def every_sheet(content: bytes, expected: Sequence[str]) -> Iterator[Sheet]:
    """Those that are left out too. A ZIP is unpacked one file at a time.

    `expected` holds words that the file probably has, which help to tell old code pages apart.
    """
    if len(content) > caps.UPLOAD_BYTES:
        raise InputError(f"This file is larger than {caps.UPLOAD_BYTES // 10**6} MB. Split it, one file a run.")
    entries = entries_of(content)
    size = checked_size(entries, 0)
    if not entries or _is_document(entries):
        yield from _sheets_of_one(content, expected)
        return
    files = [own for own in entries if not own.is_dir() and not _HIDDEN.search(own.filename)]
    if len(files) > caps.UPLOAD_FILES:
        raise InputError(f"An upload can hold {caps.UPLOAD_FILES:,} files at most. Send them in several ZIP files.")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for entry in sorted(files, key=lambda entry: natural(entry.filename)):
            path = entry.filename[-caps.NAME_LENGTH :]
            member = unpacked(archive, entry)
            size = checked_size(inner := entries_of(member), size)
            if inner and not _is_document(inner):
                raise InputError(f"“{path}” is a ZIP within a ZIP. Unpack it, and upload its files.")
            try:
                sheets = _sheets_of_one(member, expected)
            except InputError as error:
                if member.strip() and path.casefold().endswith(_TABLE_ENDINGS):
                    raise InputError(f"“{path}”: {error}") from None
                sheets = [Sheet("", partial(iter, ()), left_out="it is not a table")]
            yield from (replace(sheet, file=path) for sheet in sheets)


def bundle(files: Iterable[tuple[str, bytes]]) -> bytes:
    """Several files as one ZIP. One that is a ZIP itself gives its files."""
    output, names, size = io.BytesIO(), Counter[str](), 0
    with zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:

        def add(name: str, content: bytes) -> None:
            names[name] += 1
            if names.total() > caps.UPLOAD_FILES:
                raise InputError(f"An upload can hold {caps.UPLOAD_FILES:,} files at most. Send fewer at once.")
            path = PurePosixPath(name)
            packed.writestr(name if names[name] == 1 else f"{path.stem} ({names[name]}){path.suffix}", content)

        for name, content in files:
            size = checked_size(entries := entries_of(content), size)
            if not entries or _is_document(entries):
                add(name, content)
                continue
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                for entry in (entry for entry in entries if not entry.is_dir()):
                    add(f"{PurePosixPath(name).stem}/{entry.filename}", unpacked(archive, entry))
    return output.getvalue()


def entries_of(content: bytes) -> list[zipfile.ZipInfo]:
    if not content.startswith(_ZIP):
        return []
    # Listing a ZIP takes time for each entry, so they are counted by their marks first.
    if content.count(b"PK\x01\x02") > 20 * caps.UPLOAD_FILES:
        raise InputError(f"An upload can hold {caps.UPLOAD_FILES:,} files at most. Send them in several ZIP files.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.infolist()
    except Exception:  # of many kinds, for a damaged file
        raise InputError(_NOT_A_TABLE) from None


def _is_document(entries: list[zipfile.ZipInfo]) -> bool:
    return any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries)


def checked_size(entries: list[zipfile.ZipInfo], so_far: int) -> int:
    if (size := so_far + sum(entry.file_size for entry in entries)) > caps.UNPACKED_BYTES:
        raise InputError(
            f"This file unpacks to more than {caps.UNPACKED_BYTES // 10**6} MB. Send fewer files at once, or save "
            "the data's sheet as CSV."
        )
    return size


def unpacked(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    try:
        # Only deflate is unpacked a bounded piece at a time, whatever size the entry claims.
        if entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            with archive.open(entry) as stream:
                return b"".join(iter(partial(stream.read, 1 << 22), b""))
    except Exception:  # of many kinds, for a damaged or locked file
        pass
    raise InputError(f"“{entry.filename[-60:]}” cannot be unpacked. Make an ordinary ZIP again, with no password.")


def _sheets_of_one(content: bytes, expected: Sequence[str]) -> list[Sheet]:
    if not content or content.isspace():
        raise InputError("This file is empty. Choose the file that has the data.")
    if content.startswith(_ZIP):
        return _guarded(xlsx_sheets, content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return _guarded(xls_sheets, content)
    encoding, has_end_marks = encoding_of(content, expected), b"\x1a" in content

    def lines() -> Iterator[str]:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace", newline="")
        return (line.replace("\x1a", "") for line in text) if has_end_marks else text

    head = [line[:100_000] for line in islice(lines(), 300)]
    if content.startswith(b"%PDF") or any("\x00" in line for line in head):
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


def _guarded(opener: Callable[[bytes], list[tuple[str, Rows | None]]], content: bytes) -> list[Sheet]:
    """Workbook libraries raise many kinds of error on a damaged file, both on opening and on reading."""

    def rows(own: Rows | None) -> Iterator[Sequence[str]]:
        try:
            yield from own() if own else ()
        except InputError:
            raise
        except Exception:
            raise InputError(_NOT_A_TABLE) from None

    try:
        return [
            Sheet(name, partial(rows, own), left_out="" if own else "it is hidden") for name, own in opener(content)
        ]
    except Exception:
        raise InputError(_NOT_A_TABLE) from None
