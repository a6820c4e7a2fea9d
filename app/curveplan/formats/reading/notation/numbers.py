"""Numbers as people write them."""

import re
from collections import Counter
from typing import Literal

import numpy as np

from curveplan.formats.reading.files.cells import compacted
from curveplan.formats.reading.files.workbooks import UNCALCULATED
from curveplan.formats.reading.notation.headings import MISSING
from curveplan.formats.reading.tables.columns import Column, once_a_column
from curveplan.model import caps
from curveplan.model.arrays import Floats

Decimal = Literal["point", "comma"]

_WITH_UNIT = re.compile(r"([-+]?[\d.,' ]{0,60}\d[.,]?(?:[eE][-+]?\d+)?)\s*+([^\d.,:]{0,12})")
_PLAIN = re.compile(r"[-+]?\d{1,15}(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?", re.ASCII)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+") for mark in ".,"}


def is_number(text: str) -> bool:
    return bool(_WITH_UNIT.fullmatch(text))


@once_a_column
def looks_numeric(column: Column) -> bool:
    sample = column.sample()
    return sum(is_number(text.lstrip("<>≥ ")) or text == UNCALCULATED for text in sample) >= max(1, len(sample) / 2)


def is_grouped(text: str) -> bool:
    """Whether it could be a whole number with marks between its thousands."""
    return any(own.fullmatch(text) for own in _GROUPED.values())


def _counts_in_thousands(texts: list[str]) -> bool:
    """Labels such as 1,001, 1,002 and so on. No measurement keeps rising by exactly a thousandth."""
    own = [text for text in texts[:2000] if text]
    if len(own) < 6 or not all(text.isdecimal() or is_grouped(text) for text in own):
        return False
    return bool((np.diff([float(re.sub(r"\D", "", text)) for text in own]) == 1).mean() > 0.7)


def rough_numbers(column: Column, most: int | None = None) -> Floats:
    """The first `most` cells' values where they are plain numbers, else NaN. Enough to tell what a column is for."""
    texts, codes = compacted(column.texts, column.codes[:most])
    if _counts_in_thousands(texts):
        texts = [re.sub(r"[.,' ]", "", text) for text in texts]
    plain = (float(text.replace(",", ".")) if _PLAIN.fullmatch(text) else np.nan for text in texts)
    return np.fromiter(plain, float, len(texts))[codes]


def _evidence(texts: list[str]) -> Counter[str]:
    """Votes for the decimal mark. A mark that could also group thousands, as in 1,234, votes with a "?"."""
    votes: Counter[str] = Counter()
    for text in texts:
        if ("," in text or "." in text) and (found := _WITH_UNIT.fullmatch(text)):
            number = found[1]
            mark = max(",.", key=number.rfind)
            if mark in number:
                votes[mark + "?" if _GROUPED[mark].fullmatch(number) else mark] += 1
    return votes


def decimal_mark(column: Column, others: list[Column], separator: str) -> Decimal:
    """Settled by the column's own numbers, or else by the other columns'. Raises InputError if nothing settles it."""
    own = _evidence(column.sample(20_000))
    if own[","] or own["."]:
        return "comma" if own[","] > own["."] else "point"
    if not own[",?"] and separator in ("", ","):
        return "point"
    rest = sum((_evidence(other.sample(2000)) for other in others), Counter[str]())
    if rest[","] or rest["."] or not own[",?"]:
        return "comma" if rest[","] > rest["."] else "point"
    if separator not in ("", ",") and not any(re.fullmatch(r"-?\d{3}", text) for text in column.texts):
        return "comma"
    first = next(k for k, text in enumerate(column.texts) if "," in text)
    raise column.fault_of(first, "could have a decimal comma or a thousands separator. Say which.")


def read_numbers(column: Column, decimal: Decimal) -> tuple[Floats, str]:
    """Each cell's value, NaN where missing, and the unit if most cells carry one."""
    point, grouping = (",", ".") if decimal == "comma" else (".", ",")
    values, units = np.full(len(column.texts), np.nan), dict[int, str]()
    for k, text in enumerate(column.texts):
        if text.casefold() in MISSING:
            continue
        if text == UNCALCULATED:
            raise column.fault_of(
                k, "is a formula with no stored value. Open the workbook in a spreadsheet and save it."
            )
        found = _WITH_UNIT.fullmatch(text)
        whole, _, fraction = (found[1] if found else "").partition(point)
        if _GROUPED[grouping].fullmatch(whole):
            whole = re.sub(r"[.,' ]", "", whole)
        try:
            values[k] = float("x" if grouping in whole else f"{whole}.{fraction}" if fraction else whole)
        except ValueError:
            raise column.fault_of(k, "is not a number. Correct it, or leave the cell empty.") from None
        if not abs(values[k]) <= caps.MAGNITUDE:
            raise column.fault_of(k, "is too large to be a reading. Correct it, or leave the cell empty.")
        if found and found[2]:
            units[k] = found[2].strip()
    unit, count = Counter(units.values()).most_common(1)[0] if units else ("", 0)
    is_usual = 2 * count > np.isfinite(values).sum()
    for k, own in units.items():
        if own != unit or not is_usual:
            raise column.fault_of(k, "is not a plain number. Move the extra text to another column.")
    return values[column.codes], unit
