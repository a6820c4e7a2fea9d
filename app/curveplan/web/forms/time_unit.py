"""Changing the design form's time unit converts what was typed. The hidden `typed_unit` is the unit that it was in."""

import json
import re
from contextlib import suppress
from math import isfinite
from typing import Any

from curveplan.model.spec import MINUTES
from curveplan.web.deps import Values
from curveplan.web.forms.questions import last_chosen
from curveplan.web.forms.values import as_float, numbers

_TIMES = re.compile(r"duration|takes|stage_length|sampling|[fx]\d+\.(\w+\.)?(move_)?times")
_RATES = re.compile(r"f\d+\.max_(rise|fall)")
_DATA = re.compile(r"fitted_curves|f\d+\.exposure")
# The keys that hold times, in the parts of a spec that the form carries as data.
_TIME_KEYS = ("ages", "start", "end", "longest", "total", "breakpoints")


def in_new_unit(values: Values) -> Values:
    old, new = values.get("typed_unit", ""), values.get("time_unit", "")
    if old not in MINUTES or new not in MINUTES:
        return values
    ratio = MINUTES[old] / MINUTES[new]
    before = {name: _converted(name, text, ratio) for name, text in last_chosen(values).items()}
    converted = {name: _converted(name, text, ratio) for name, text in values.items()}
    return converted | {"chosen": json.dumps(before)} if before else converted


def _converted(name: str, text: str, ratio: float) -> str:
    """Text that is not understood stays as it is, as does a time that names its own unit."""
    if _DATA.fullmatch(name):
        with suppress(ValueError, RecursionError, OverflowError):
            return json.dumps(rescaled(json.loads(text), ratio))
    if not (_TIMES.fullmatch(name) or _RATES.fullmatch(name)):
        return text
    every = re.match(r"(?i)\s*(every|each)\s*", text)
    rest = text[every.end() :] if every else text
    is_list = name.endswith(("times", "sampling")) and not every
    typed = [as_float(part or "") for part in (numbers(rest) or [] if is_list else [rest])]
    if not all(map(isfinite, typed)):
        return text
    ratio = 1 / ratio if _RATES.fullmatch(name) else ratio
    return "every " * bool(every) + ", ".join(f"{_tidy(value * ratio):.12g}" for value in typed)


def rescaled(data: Any, ratio: float, is_time: bool = False) -> Any:
    """A part of a spec, as JSON data, with its times multiplied."""
    if isinstance(data, dict):
        return {key: rescaled(value, ratio, key in _TIME_KEYS) for key, value in data.items()}
    if isinstance(data, list):
        return [rescaled(value, ratio, is_time) for value in data]
    return _tidy(data * ratio) if is_time and isinstance(data, int | float) else data


def _tidy(value: float) -> float:
    """So that 100 h is 100 h again after a spell as 4.16666666667 d."""
    short = float(f"{value:.8g}")
    return short if abs(short - value) <= 2e-11 * abs(value) else value
