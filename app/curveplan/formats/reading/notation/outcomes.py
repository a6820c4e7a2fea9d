"""Counts, proportions and times to an event: their columns, and the values that they can take."""

import re
from collections.abc import Sequence

import numpy as np

from curveplan.formats.reading.notation.headings import TIME_UNITS
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.roles.keys import EVENT
from curveplan.formats.reading.roles.quantities import Quantity
from curveplan.formats.reading.tables.grid import Column
from curveplan.model.arrays import Floats

_OF = r"((n|no|number)( of)? )?"
# What goes with the response, for each kind that needs something, by the headings that name it.
COMPANIONS = {
    "proportion": {
        "total": re.compile(
            rf"n|out of|{_OF}(totals?|trials|tested|sown|exposed|initial|at start)( \w+)?|\w+ (total|sown|tested)"
        ),
        "failures": re.compile(rf"{_OF}(dead|died|deaths|fail(ed|ures)|(not |un)(hatched|germinated))"),
    },
    "time": {"censored": re.compile(r"censor\w*|not yet"), "happened": re.compile(r"event|status|observed")},
}
COUNTED = re.compile(
    r"count|number|\b(n|no|num)\b|offspring|eggs|colonies|cfu|fronds|leaves|seeds|progeny|alive|dead|deaths|surviv"
    r"|germinat|hatch|emerg|pupa[et]|adults|larvae|flowers"
)
_FRACTION = re.compile(r"(\d{1,9}) ?(?:/|of|out of) ?(\d{1,9})")
_YES_NO = {**dict.fromkeys(["yes", "y", "true"], "1"), **dict.fromkeys(["no", "n", "false"], "0")}


def companions(groups: Sequence[Quantity], kind: str) -> dict[str, Quantity]:
    """The columns of totals and the like. Deaths are the response itself if nothing else could be."""
    found = {}
    for name, pattern in COMPANIONS.get(kind, {}).items():
        if own := [group for group in groups if pattern.fullmatch(group.heading.words)]:
            found[name] = own[0]
    if len(found) == len(groups):
        found.pop("failures", None)
    return found if len(found) < len(groups) else {}


def has_fractions(column: Column) -> bool:
    """Such as 7/10, which a date without its year resembles."""
    found = [_FRACTION.fullmatch(text) for text in column.sample(50)]
    is_share = [bool(own and int(own[1]) <= int(own[2])) for own in found]
    return column.meaning.role not in ("time", "date") and 2 * sum(is_share) > len(found)


def fraction_parts(column: Column) -> tuple[Column, Column]:
    found = [(_FRACTION.fullmatch(text), text) for text in column.texts]
    successes = column.with_texts([own[1] if own else text for own, text in found])
    return successes, column.with_texts([own[2] if own else "" for own, _ in found])


def without_signs(column: Column) -> Column:
    """The 240 of ">240" or "240+"."""
    return column.with_texts(
        [text.lstrip(">≥= ").removesuffix("+") if is_not_yet(text) else text for text in column.texts]
    )


def is_not_yet(text: str) -> bool:
    return bool(re.fullmatch(r"(>=?|≥) ?\d.*|\d.*\+", text))


def as_digits(column: Column) -> Column:
    """Yes and no as 1 and 0."""
    return column.with_texts([_YES_NO.get(text.casefold(), text) for text in column.texts])


def is_yes_no(column: Column) -> bool:
    return bool(sample := column.sample(9)) and all(text.casefold() in _YES_NO for text in sample)


def check_outcome(column: Column, values: Floats, kind: str) -> None:
    if kind != "amount" and (values < 0).any():
        raise column.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
    if kind in ("count", "proportion") and (values % 1 > 0).any():
        raise column.fault(int(np.argmax(values % 1 > 0)), f"is not a whole number, as a {kind} needs. Correct it.")


def is_whole(column: Column) -> bool:
    values = np.nan_to_num(rough_numbers(column))
    return bool(values.any() and (values >= 0).all() and not (values % 1).any())


def is_event_time(column: Column) -> bool:
    heading = column.meaning
    is_time = heading.unit.casefold() in TIME_UNITS.keys() - {"m"} or heading.role == "time"
    return bool(EVENT.search(heading.words)) or (is_time and any(map(is_not_yet, column.sample(2000))))
