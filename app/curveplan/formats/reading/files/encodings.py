"""From a file's bytes to its text."""

import codecs
import json
from collections.abc import Sequence
from typing import Any

import charset_normalizer

from curveplan.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp932", "gbk")


def encoding_of(content: bytes, expected: Sequence[str] = ()) -> str:
    """By its byte-order mark, else UTF-8, else the old code page in which most `expected` words appear."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[offset:400:2].count(0) > 0.4 * len(content[:400]):
            return encoding
    head = content[:200_000]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        telling = [word.casefold() for word in ("°C", "°F", "℃", *expected) if not word.isascii()]
        texts = {page: head.decode(page, errors="replace").casefold() for page in _CODE_PAGES}
        best = max(texts, key=lambda page: sum(word in texts[page] for word in telling))
        guess = charset_normalizer.from_bytes(head).best() if "\ufffd" in texts[best] else None
        return guess.encoding if guess else best
    return "utf-8-sig"


def is_json(content: bytes) -> bool:
    return content[:200].decode(encoding_of(content[:200]), errors="replace").lstrip().startswith("{")


def read_json(content: bytes) -> Any:
    """JSON is always Unicode. Guessing an old code page could garble a name or a unit unseen."""
    try:
        return json.loads(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"Line {line} of this JSON file is not in UTF-8. Save the file again as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"This file is not valid JSON ({error}). Correct it there.") from None
