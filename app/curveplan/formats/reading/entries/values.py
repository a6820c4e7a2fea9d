"""A column's readings, in the design's unit and without a device's error codes."""

import re
from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import level_of, temperature_unit, tidy
from curveplan.formats.reading.notation.numbers import read_numbers, rough_numbers
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.quantities import is_unit_column
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Flags, Floats
from curveplan.model.daily import as_summed
from curveplan.model.wording import counted

# Each scale's reading for 0 °C, and the size of a Celsius degree on it.
_TEMPERATURES = {"°C": (0.0, 1.0), "°F": (32.0, 1.8), "K": (273.15, 1.0)}
# Parts of a degree, and how a heading says so.
_PARTS: dict[str, tuple[int, str]] = {
    name: (
        10**k,
        rf"(?<![\d.,])0[.,]{'0' * (k - 1)}1 ?(°|º|deg|o?[cfk]\b)|[x×*/] ?1{'0' * k}(?![\d/])|{name[:-1]}|{words}",
    )
    for k, (name, words) in enumerate(
        [
            ("tenths", r"deci-?(deg|cel)|\bd°c"),
            ("hundredths", r"centi-?(deg|cel)"),
            ("thousandths", r"milli-?(deg|cel)|\bm°c"),
        ],
        start=1,
    )
}
# Runs of nines or eights, and the ends of 8-bit and 16-bit counters.
_CODE = re.compile(
    r"-99(\.9+)?|-?(999+|888+)(\.[89]+)?|-?(327\.6[78]|3276\.[78]|3276[78]|655\.35|6553\.5|65535|7999|6999)"
)
# What common temperature chips give on power-up or when cut off, in °C and in °F.
_SENSOR_CODES = (85, 185, -127, -196.6, -128, 255, -273.15, -40)
# A chamber may be this many degrees outside its range with nothing wrong, as when it starts at room temperature.
_ROOM = 25
# No chamber changes by this many degrees between two readings, and back again by the next.
_JUMP = 12
# With no design to go by, temperatures outside these, in °C, may be on another scale.
_LIVEABLE = (-10.0, 48.0)


class Values(NamedTuple):
    """One for each row. `zeros` were written as 0."""

    values: Floats
    zeros: Flags


def read_values(source: Interpreter, column: Column, variable: Variable, wanted: Flags) -> Values:
    """NaN where a cell is empty, or its row is not wanted."""
    if variable.levels:
        return Values(_levels(source, column.only(wanted), variable.levels), np.zeros(len(wanted), dtype=bool))
    if source.kind != "amount" or source.has_events:
        return Values(_counted(source, column, column.only(wanted)), np.zeros(len(wanted), dtype=bool))
    values, cell_unit = source.numbers(own := column.only(wanted))
    source.lose(column, own.filled & np.isnan(values), "a cell that is not a number")
    found = _in_unit(source, own, variable, values, cell_unit or column.meaning.unit)
    if source.known.purpose != "curves":
        found[codes := _error_codes(source, own, variable, values, found)] = np.nan
        source.lose(column, codes, "an error code")
    return Values(found, values == 0)


def _levels(source: Interpreter, column: Column, levels: list[str]) -> Floats:
    written = [*map(tidy, levels)]
    places = {key: float(k) for form in (level_of, str) for k, key in enumerate(map(form, written))}
    found = np.array([places.get(text, places.get(level_of(text), np.nan)) for text in column.texts])[column.codes]
    if len(unknown := np.flatnonzero(np.isnan(found) & column.filled)):
        raise column.fault(unknown[0], f"is not one of: {', '.join(levels)}. Correct it.")
    if others := [text for text in column.sample() if text not in written]:
        source.note(f"Labels of {column.name} that differ only by case or spaces are one: {quoted(others)}.")
    return found


def is_percentage(source: Interpreter, column: Column) -> bool:
    return source.kind == "proportion" and says(" ".join([column.heading.casefold(), *column.sample(3)]), "percent")


def counts_in(source: Interpreter, column: Column, is_whole: bool = True) -> Floats:
    decimal = source.decimal(column)

    def read(own: Column) -> Floats:
        values = read_numbers(own, decimal)[0]
        if (values < 0).any():
            raise own.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
        if is_whole and (values % 1 > 0).any():
            needs = "tally" if source.has_events else source.kind
            raise own.fault(int(np.argmax(values % 1 > 0)), f"is not a whole number, as a {needs} needs. Correct it.")
        return values

    return source.sound(column, read)[0]


def _counted(source: Interpreter, whole: Column, column: Column) -> Floats:
    """Successes may also be written as 7/10, as yes and no, or as a share."""
    is_share = is_percentage(source, whole)
    if source.kind == "proportion" and not source.has_events:
        column = outcomes.fraction_parts(column)[0] if outcomes.has_fractions(whole) else outcomes.as_digits(column)
        is_share |= bool(np.nanmax(rough_numbers(column), initial=0) <= 1)
    values = counts_in(source, column, not is_share)
    source.lose(whole, column.filled & np.isnan(values), "a cell that is not a count")
    return values


def _in_unit(source: Interpreter, column: Column, variable: Variable, values: Floats, unit: str) -> Floats:
    """Only temperatures are converted. A column of units may say what the heading does not."""
    beside = next((own.only(column.filled) for own in source.grid.columns if is_unit_column(own)), None)
    stated = beside.sample(2) if beside else []
    unit = unit or (stated[0] if len(stated) == 1 else "")
    source.units[variable.name] = source.units.get(variable.name) or unit
    if scale := temperature_unit(variable.unit):
        values = values / _parts_of_degree(source, column, variable, values)
        return _temperatures(source, column, variable, values, temperature_unit(unit or "-"), beside, scale)
    wanted = variable.unit or source.units[variable.name]
    if unit not in ("", wanted) and not (variable.unit and wanted.casefold() in f"{column.heading} {unit}".casefold()):
        source.inquiry.warn(f"Column {column.letter} is in {unit}, and is read as {wanted} with no conversion.")
    elif beside and len(stated) > 1 and not column.meaning.unit:
        raise beside.fault_of(
            beside.texts.index(stated[1]), f"is not the unit of the rows above, “{stated[0]}”. Use one unit."
        )
    return values


def converted(values: Floats, written: str, wanted: str) -> Floats:
    (zero, degree), (new_zero, new_degree) = _TEMPERATURES[written], _TEMPERATURES[wanted]
    return values if written == wanted else (values - zero) / degree * new_degree + new_zero


def _parts_of_degree(source: Interpreter, column: Column, variable: Variable, values: Floats) -> int:
    """10 if the readings are in tenths. That is asked about if they are whole, and fit only then."""
    said = " ".join([column.heading, *re.findall(r"(?im)^.*\b(?:units?|scale)\b.*", source.grid.preamble)]).casefold()
    name = next((name for name, (_, words) in _PARTS.items() if re.search(words, said)), None)
    real = values[:: 1 + len(values) // 5000]
    real, (low, high) = real[np.isfinite(real)], _LIVEABLE if source.open_ended else _range(source, variable)
    fits = (
        [
            own
            for own, (size, _) in _PARTS.items()
            if (abs(real / size - (low + high) / 2) <= (high - low) / 2 + 3).mean() > 0.7
        ]
        if len(real)
        else []
    )
    is_typed = source.open_ended and source.known.purpose == "curves"  # settings of 121 °C are no slip
    if not name and fits and not is_typed and not (real % 1).any() and np.median(abs(real)) > max(high + _ROOM, 99):
        options = [Option(f"{own.capitalize()} of a degree", {"degrees": own}) for own in fits[:1]]
        text = f"Column {column.letter} has whole numbers of about {np.median(real):.0f}. What are they in?"
        name = [fits[0], None][source.inquiry.decide(text, [*options, Option("Whole degrees", {"degrees": "whole"})])]
    if (name := source.choices.degrees or name or "whole") == "whole":
        return 1
    source.note(f"{variable.name} is read in {name} of a degree.")
    return _PARTS[name][0]


def _scale_above(preamble: str) -> str | None:
    """The only one that the lines above the table name."""
    units = (re.sub(r"(?i).*\b(units?|scale)\b\W*", "", line) or "-" for line in preamble.splitlines())
    found = {*map(temperature_unit, [*preamble.splitlines(), *units])} - {None}
    return found.pop() if len(found) == 1 else None


def _temperatures(
    source: Interpreter,
    column: Column,
    variable: Variable,
    values: Floats,
    stated: str | None,
    units: Column | None,
    wanted: str,
) -> Floats:
    """The scale is what the file says, and else the design's. It is doubted if the readings fit only another."""
    scales = [temperature_unit(text or "-") for text in units.texts] if units else []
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
    own, (low, high) = stated or wanted, _range(source, variable)
    if source.open_ended:
        if stated:
            return None
        low, high = converted(np.array(_LIVEABLE), "°C", wanted)
    reach = (high - low) / 2 + (0 if source.open_ended else 0.25 * (high - low) + 2)
    away = {scale: abs(converted(readings, scale, wanted) - (low + high) / 2) for scale in _TEMPERATURES}
    fits = {scale: float((distances <= reach).mean()) for scale, distances in away.items()}
    best = max(fits, key=fits.__getitem__)
    is_within = (away[best] <= (high - low) / 2 + 3).mean() > 0.7
    if not is_within or fits[own] >= 0.5 or said not in (None, best, own):
        return None
    is_sure = not stated and source.known.purpose == "logs" and not source.open_ended
    is_sure &= bool(np.median(away[own]) > (high - low) / 2 + _ROOM)
    text = f"Column {column.letter} fits the design's {low:g} to {high:g} {wanted} only if it is in {best}."
    if source.open_ended:
        text = f"Column {column.letter} names no unit, and has readings of about {np.median(readings):.0f}."
    options = [Option(scale, {"temperature_unit": scale}) for scale in (best, own)]
    chosen = (best, own)[source.inquiry.decide(f"{text} Which is it in?", options, 0 if is_sure else None)]
    if is_sure and not said and chosen == best:
        source.inquiry.warn(f"Column {column.letter} names no unit, and is read as {best}, which fits the design.")
    return chosen


def _strays(values: Floats, low: float, high: float, gap: float) -> Flags:
    """Values outside `low` to `high` that no chain of readings, each within `gap` of the next, leads up to."""
    for sign, edge in ((1, high), (-1, -low)):
        chain = np.r_[edge, np.unique(sign * values[sign * values > edge])]
        reach = chain[np.argmax(np.r_[np.diff(chain) > gap, True])]
        low, high = (low, reach) if sign == 1 else (-reach, high)
    return (values < low) | (values > high)


def _spikes(values: Floats, low: float, high: float) -> Floats:
    """Values well outside the range that are only ever reached, and left, in a single jump."""
    values = values[np.diff(values, prepend=np.inf) != 0]  # a code may be given several times running
    jump = max(_JUMP, (high - low) / 2)
    outside = np.flatnonzero((values < low - _JUMP / 2) | (values > high + _JUMP / 2))
    before, after = values[np.maximum(outside - 1, 0)], values[np.minimum(outside + 1, len(values) - 1)]
    is_alone = (abs(values[outside] - before) > jump) & (abs(values[outside] - after) > jump)
    return np.setdiff1d(values[outside][is_alone], values[outside][~is_alone])


def _error_codes(source: Interpreter, column: Column, variable: Variable, written: Floats, values: Floats) -> Flags:
    """Well-known codes far from the readings are left out. Other values that far from a log's are asked about."""
    rows = np.zeros(len(column.texts), dtype=int)
    rows[column.codes] = np.arange(len(values))  # one for each text, which saves sorting a long log
    rows = rows[np.isfinite(written[rows])]
    distinct, firsts = np.unique(written[rows], return_index=True)
    own = values[rows[firsts]]
    is_code = np.zeros(len(distinct), dtype=bool)
    for k in np.flatnonzero(abs(distinct) >= 99).tolist()[:200_000]:
        is_code[k] = bool(_CODE.fullmatch(f"{distinct[k]:.10g}"))
    is_temperature = bool(temperature_unit(variable.unit))
    if is_temperature:
        is_code |= np.isin(distinct, _SENSOR_CODES)
    rest = own[~is_code]
    if not len(rest):
        return np.zeros(len(values), dtype=bool)
    if source.known.purpose == "responses":
        reach = 3 * max(np.ptp(rest), abs(rest).max())
        far = is_code & ((own < min(rest.min() - np.ptp(rest), 0)) | (own > rest.max() + reach))
        is_sure = bool((own[far] < 0).all())
        if own[0] in (-1, -9) and own[1:].min(initial=1) > 0 and (own % 1).any():  # people's own marks for missing
            far[0], is_sure = True, False
    else:
        low, high = (
            np.quantile(values[np.isfinite(values)][:: 1 + len(values) // 5000], [0.3, 0.7])
            if source.open_ended
            else _range(source, variable)
        )
        if source.open_ended:
            low, high = np.clip([low, high], rest.min(), rest.max())
        far = is_code & _strays(
            own, min(low, rest.min()), max(high, rest.max()), 0.25 * (high - low) + 2 * is_temperature
        )
        if is_temperature:
            far |= _strays(own, low - _ROOM, high + _ROOM, 5) & (distinct != 0)
            far |= np.isin(own, _spikes(values[np.isfinite(values) & (written != 0)], low, high))
        if (far | (distinct == 0)).all():
            far &= is_code
        is_sure = bool(is_code[far].all())
    if not far.any():
        return np.zeros(len(values), dtype=bool)
    flagged, texts = np.isin(written, distinct[far]), [f"{value:g}" for value in distinct[far]]
    first = column.place(int(np.argmax(flagged)))
    options = [
        Option("Leave them out as error codes", {"error_codes": "leave out"}),
        Option("Keep them", {"error_codes": "keep"}),
    ]
    text = f"Readings of {quoted(texts)} are far from all the others. The first: {first}. Are they real?"
    if source.inquiry.decide(text, options, 0 if is_sure else None, remember=False):
        return np.zeros(len(values), dtype=bool)
    readings = counted(int(flagged.sum()), "reading")
    source.inquiry.warn(f"Left out as error codes: {readings} of {quoted(texts, last='or')}. The first: {first}.")
    return flagged


def _range(source: Interpreter, variable: Variable) -> tuple[float, float]:
    factor = as_summed(source.spec, source.spec.factor(variable.name))
    return factor.low, factor.high
