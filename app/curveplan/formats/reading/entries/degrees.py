"""Temperatures on the design's scale, from whichever they were written in."""

import re

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.roles.recognisers import is_dated
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Floats
from curveplan.model.daily import as_summed

# Each scale's reading for 0 °C, and the size of a Celsius degree on it.
_TEMPERATURES = {"°C": (0.0, 1.0), "°F": (32.0, 1.8), "K": (273.15, 1.0)}
# How many of each part make a degree, and its prefix.
_PARTS = {"tenths": (10, "deci"), "hundredths": (100, "centi"), "thousandths": (1000, "milli")}
# A chamber may be this many degrees outside its range with nothing wrong, as when it starts at room temperature.
ROOM = 25
# With no design to go by, temperatures outside these, in °C, may be on another scale.
_LIVEABLE = (-10.0, 48.0)
# The hottest setting, in °C, at which spores are killed in dry heat.
_OVEN = 200
_TIMING = ("time", "start", "stage", "death", "tally")


def converted(values: Floats, written: str, wanted: str) -> Floats:
    (zero, degree), (new_zero, new_degree) = _TEMPERATURES[written], _TEMPERATURES[wanted]
    return values if written == wanted else (values - zero) / degree * new_degree + new_zero


def designed_range(source: Interpreter, variable: Variable) -> tuple[float, float]:
    factor = as_summed(source.spec, source.spec.factor(variable.name))
    return factor.low, factor.high


def _fits(readings: Floats, low: float, high: float) -> bool:
    return len(readings) > 0 and bool(((readings >= low - 3) & (readings <= high + 3)).mean() > 0.7)


def _names_part(text: str, name: str) -> bool:
    """As "0.1 °C", "x10", "tenths" and "decidegrees" do."""
    size, prefix = _PARTS[name]
    numbers = rf"(?<![\d.,])0[.,]{str(size)[2:]}1 ?(°|º|deg|o?[cfk]\b)|[x×*/] ?{size}(?![\d/])"
    return bool(re.search(rf"{numbers}|{name[:-1]}|{prefix}-?(deg|cel)|\b{prefix[0]}°c", text))


def _is_too_hot(source: Interpreter, settings: Floats) -> bool:
    """Whether they are beyond any steriliser, or something developed or was followed for days at them."""
    timing = [own for role in _TIMING for own in source.columns(role)]
    lived = (is_dated(own) or (own.meaning.minutes or 0) >= 1440 or says(own.meaning.words, "stage") for own in timing)
    return bool(settings.max() > _OVEN or any(lived))


def parts_of_degree(source: Interpreter, column: Column, variable: Variable, values: Floats) -> int:
    """10 if the readings are in tenths. That is asked about if they are whole, and fit only then.

    A sheet's settings may be those that kill spores, so they are doubted only on other evidence, and by a warning.
    """
    said = " ".join([column.heading, *re.findall(r"(?im)^.*\b(?:units?|scale)\b.*", source.grid.preamble)]).casefold()
    name = next((name for name in _PARTS if _names_part(said, name)), None)
    real = values[:: 1 + len(values) // 5000]
    real, (low, high) = real[np.isfinite(real)], _LIVEABLE if source.open_ended else designed_range(source, variable)
    fitting = next((own for own, (size, _) in _PARTS.items() if _fits(real / size, low, high)), None)
    is_typed = source.open_ended and source.known.purpose == "curves"  # settings of 121 °C are no slip
    is_sheet = source.known.purpose == "responses" and source.open_ended
    is_typed |= is_sheet and temperature_unit(variable.unit) == "K"
    is_odd = fitting and not (real % 1).any() and np.median(abs(real)) > max(high + ROOM, 99)
    if not name and fitting and is_odd and not is_typed and (not is_sheet or _is_too_hot(source, real)):
        text = f"Column {column.letter} has whole numbers of about {np.median(real):.0f}. What are they in?"
        labels = {fitting: f"{fitting.capitalize()} of a degree", "whole": "Whole degrees"}
        name = source.inquiry.pick(text, "degrees", labels, "whole" if is_sheet else None)
        if is_sheet and not source.choices.degrees:
            source.warn(
                f"“{column.name}” is read as {real.min():g} to {real.max():g} {variable.unit}, which seems too hot for "
                f"this sheet. If it is in {fitting} of a degree, or on another scale, say so."
            )
    if (name := source.choices.degrees or name or "whole") == "whole":
        return 1
    source.note(f"{variable.name} is read in {name} of a degree.")
    return _PARTS[name][0]


def _scale_above(preamble: str) -> str | None:
    """The only one that the lines above the table name."""
    units = (re.sub(r"(?i).*\b(units?|scale)\b\W*", "", line) or "-" for line in preamble.splitlines())
    found = {*map(temperature_unit, [*preamble.splitlines(), *units])} - {None}
    return found.pop() if len(found) == 1 else None


def in_degrees(
    source: Interpreter, column: Column, variable: Variable, values: Floats, stated: str | None, units: Column | None
) -> Floats:
    """The scale is what the file says, and else the design's. It is doubted if the readings fit only another."""
    values = values / parts_of_degree(source, column, variable, values)
    wanted = temperature_unit(variable.unit) or "°C"
    scales = [temperature_unit(text) for text in units.texts] if units else []
    if units and len(set(scales) - {None}) > 1 and not source.choices.temperature_unit:
        source.note(f"{variable.name} is converted to {wanted} row by row, as column {units.letter} says.")
        each = [converted(values, scale or wanted, wanted) for scale in scales]
        return np.asarray(np.array(each)[units.codes, np.arange(len(values))])
    stated = stated or _scale_above(source.grid.preamble)
    written = source.choices.temperature_unit or stated or wanted
    real = values[np.isfinite(values) & (values != 0)][:: 1 + len(values) // 5000]
    if len(real):
        written = _doubted_scale(source, column, variable, real, stated) or written
    if written != wanted:
        source.note(f"{variable.name} is converted from {written} to {wanted}.")
    return converted(values, written, wanted)


def _doubted_scale(
    source: Interpreter, column: Column, variable: Variable, readings: Floats, stated: str | None
) -> str | None:
    """The scale to read them in, if they fit only another than the one stated or assumed."""
    wanted, said = temperature_unit(variable.unit) or "°C", source.choices.temperature_unit
    own, (low, high) = stated or wanted, designed_range(source, variable)
    if source.open_ended:
        if stated:
            return None
        low, high = converted(np.array(_LIVEABLE), "°C", wanted)
    reach = (high - low) / 2 + (0 if source.open_ended else 0.25 * (high - low) + 2)
    away = {scale: abs(converted(readings, scale, wanted) - (low + high) / 2) for scale in _TEMPERATURES}
    fits = {scale: float((distances <= reach).mean()) for scale, distances in away.items()}
    best = max(fits, key=fits.__getitem__)
    if not _fits(converted(readings, best, wanted), low, high) or fits[own] >= 0.5 or said not in (None, best, own):
        return None
    is_sure = not stated and source.known.purpose == "logs" and not source.open_ended
    is_sure &= bool(np.median(away[own]) > (high - low) / 2 + ROOM)
    text = f"Column {column.letter} fits the design's {low:g} to {high:g} {wanted} only if it is in {best}."
    if source.open_ended:
        text = f"Column {column.letter} names no unit, and has readings of about {np.median(readings):.0f}."
    labels = {best: best, own: own}
    chosen = source.inquiry.pick(f"{text} Which is it in?", "temperature_unit", labels, best if is_sure else None)
    if is_sure and not said and chosen == best:
        source.warn(f"Column {column.letter} names no unit, and is read as {best}, which fits the design.")
    return chosen
