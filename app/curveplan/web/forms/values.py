"""Typed text to data and back. Text that is not understood is passed on as it is, for the model to refuse."""

import re
from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from curveplan.model.errors import Parsed, parse
from curveplan.web.deps import Values
from curveplan.web.errors import faults_of

# Messages by the name of their field. Those for the form as a whole are under "".
Faults = dict[str, str]


def number(text: str) -> str | None:
    """None if blank. A comma that cannot be a thousands separator is a decimal comma."""
    text = text.strip().replace("−", "-")
    if re.fullmatch(r"[-+]?\d*,\d+", text) and not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        return text.replace(",", ".")
    return text or None


def as_float(text: str) -> float:
    """NaN if it is blank, or not a number."""
    try:
        return float(number(text) or "nan")
    except ValueError:
        return float("nan")


def numbers(text: str) -> list[str | None] | None:
    """A list, separated by semicolons if it has any, and otherwise by commas or spaces."""
    return [number(part) for part in re.split(";" if ";" in text else r"[,\s]", text) if part.strip()] or None


def text_of(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(text_of, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def values_of(record: BaseModel) -> Values:
    return {key: text_of(value) for key, value in record.model_dump(mode="json").items()}


def record_of(kind: type[Parsed], values: Values, words: Collection[str] = (), **more: Any) -> Parsed:
    """A flat record from the fields of the same names. `words` are fields that hold text, not numbers."""
    typed = {key: values[key] for key in kind.model_fields if key in values}
    return parse(
        kind, {key: text.strip() or None if key in words else number(text) for key, text in typed.items()} | more
    )


def by_field(error: Exception, fields: Collection[str]) -> Faults:
    """Place each fault at the field that its path starts with."""
    placed: Faults = {}
    for fault in faults_of(error):
        name = str(fault.loc[0]) if fault.loc and fault.loc[0] in fields else ""
        placed[name] = f"{placed.get(name, '')} {fault.msg}".strip()
    return placed
