"""How shares and fates are written: 7/10, yes and no, ">240", and words such as "escaped"."""

import re

import numpy as np

from curveplan.formats.reading.columns import Outcome
from curveplan.formats.reading.notation.headings import words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.tables.columns import Column, once_a_column

_FRACTION = re.compile(r"(\d{1,9}) ?(?:/|of|out of) ?(\d{1,9})")
_YES = ("yes", "y", "true", "t", "ja", "oui", "sí", "si", "sim", "x")
_YES_NO = dict.fromkeys(_YES, "1") | dict.fromkeys(("no", "n", "false", "f", "nein", "non", "nee", "não"), "0")
# The first that fits counts, so "not hatched" is not taken for "hatched".
_FATES: dict[Outcome, re.Pattern[str]] = {
    "never": re.compile(r"never\b.*|inf(inity)?|∞|(non ?|in|un|not )viable|infertile|unfertili[sz]ed|dormant|rotten"),
    "lost": re.compile(
        r"lost|escaped?|missing|removed|withdrawn|disappeared|sacrificed|culled|frozen|accident\w*|squashed"
    ),
    "waiting": re.compile(
        r"(not|no|non|did ?n[o'’]t|still)\b.*|un(hatch|germinat|emerg|develop)\w*|alive|live|living"
        r"|surviv(ed|ing|or|al)|(right |is )?cens\w*|pending|ongoing|waiting|n"
    ),
    "died": re.compile(r"(dead|died|death|deceased|mortality|drowned|tot)\b.*|†"),
    "reached": re.compile(
        r"yes|y|(is )?event|observed|reached|delta|status|finished|completed|done|success|adult|pupa"
        r"|(hatch|pupat|emerg|eclos|germinat|mou?lt|flower|matur)ed"
    ),
}


def has_fractions(column: Column) -> bool:
    """Such as 7/10, which a date without its year resembles."""
    found = [_FRACTION.fullmatch(text) for text in column.sample(50)]
    is_share = [bool(own and int(own[1]) <= int(own[2])) for own in found]
    return column.meaning.role not in ("time", "date") and 2 * sum(is_share) > len(found)


def fraction_parts(column: Column) -> tuple[Column, Column]:
    found = [(_FRACTION.fullmatch(text), text) for text in column.texts]
    successes = column.with_texts([own[1] if own else text for own, text in found])
    return successes, column.with_texts([own[2] if own else "" for own, _ in found])


def is_not_yet(text: str) -> bool:
    return bool(re.fullmatch(r"(>=?|≥) ?\d.*|\d.*[+*]", text))


def without_sign(text: str) -> str:
    """The 240 of ">240", "240+" or "240*"."""
    return text.lstrip(">≥= ").rstrip("+* ") if is_not_yet(text) else text


def fate_in(text: str) -> Outcome | None:
    return next((fate for fate, pattern in _FATES.items() if pattern.fullmatch(words_of(text))), None)


def fate_among(text: str) -> Outcome | None:
    """Of "escaped", of "died day 5", of "alive at end" and of ">240"."""
    words = words_of(re.sub(r"[\d()]", " ", text))
    if is_not_yet(text):
        return "waiting"
    each = [fate_in(word) for word in words.split() if len(word) > 3]
    return fate_in(words) or next((fate for fate in _FATES if fate in each), None)


def is_never(text: str) -> bool:
    """In place of a tally's time: "Inf", ">28" or "ungerminated"."""
    return (is_not_yet(text) and text[-1] != "*") or (len(text) > 1 and fate_in(text) in ("never", "waiting"))


def ends_untimed(time: Column) -> bool:
    """Whether most series of checks end in a row with no time, and no other row lacks one."""
    if time.filled.all() or not time.filled[0]:
        return False
    rows = np.flatnonzero(time.filled)
    order = (rough_numbers(time) if looks_numeric(time) else time.codes)[rows]
    is_last, is_followed = np.r_[np.diff(order) < 0, True], np.diff(rows, append=len(time.codes)) > 1
    return len(time.sample(2)) > 1 and bool(is_last[is_followed].all() and is_followed[is_last].mean() > 0.5)


def as_digits(column: Column) -> Column:
    """Yes and no as 1 and 0."""
    return column.respelt(lambda text: _YES_NO.get(text.casefold(), text))


def is_yes_no(column: Column) -> bool:
    sample = [text.casefold() for text in column.sample(9)]
    return bool(sample) and all(text in _YES_NO for text in sample) and {*sample} not in ({"f"}, {"x", "y"})


def first_of_two(column: Column) -> str:
    """The "alive" or "female" of a column that has two words, other than yes and no. Else empty."""
    words = sorted({text.casefold() for text in column.sample(9)})
    return words[0] if len(words) == 2 and not is_yes_no(column) and all(own[0].isalpha() for own in words) else ""


def is_flag(column: Column) -> bool:
    """Whether it has only yes and no, or 1 and 0."""
    return bool(sample := column.sample(9)) and (is_yes_no(column) or set(sample) <= {"0", "1", "0.0", "1.0"})


@once_a_column
def is_whole(column: Column) -> bool:
    """Whether its numbers could all be counts."""
    values = np.nan_to_num(rough_numbers(column))
    return looks_numeric(column) and bool((values >= 0).all() and not (values % 1).any())
