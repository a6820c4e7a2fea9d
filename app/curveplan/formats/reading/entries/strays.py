"""A device's error codes, and other readings far from all the rest."""

import re

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.entries.degrees import ROOM, designed_range
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import temperature_unit
from curveplan.formats.reading.questions import quoted
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Flags, Floats
from curveplan.model.wording import counted

# Runs of nines or eights, and the ends of 8-bit and 16-bit counters.
_CODE = re.compile(
    r"-99(\.9+)?|-?(999+|888+)(\.[89]+)?|-?(327\.6[78]|3276\.[78]|3276[78]|655\.35|6553\.5|65535|7999|6999)"
)
# What common temperature chips give on power-up or when cut off, in °C and in °F.
_SENSOR_CODES = (85, 185, -127, -196.6, -128, 255, -273.15, -40)
# No chamber changes by this many degrees between two readings, and back again by the next.
_JUMP = 12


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


def _far_in_responses(distinct: Floats, is_code: Flags) -> tuple[Flags, bool]:
    """Which of these sorted values are far from the rest, and whether they are surely no readings."""
    rest = distinct[~is_code]
    reach = 3 * max(np.ptp(rest), abs(rest).max())
    far = is_code & ((distinct < min(rest.min() - np.ptp(rest), 0)) | (distinct > rest.max() + reach))
    # People's own marks for a missing value.
    is_marked = distinct[0] in (-1, -9) and distinct[1:].min(initial=1) > 0 and (distinct % 1).any()
    far[0] |= is_marked
    return far, not is_marked and bool((distinct[far] < 0).all())


def _usual_range(source: Interpreter, variable: Variable, values: Floats, rest: Floats) -> Floats:
    if not source.open_ended:
        return np.array(designed_range(source, variable))
    middle = np.quantile(values[np.isfinite(values)][:: 1 + len(values) // 5000], [0.3, 0.7])
    return np.asarray(middle.clip(rest.min(), rest.max()))


def error_codes(source: Interpreter, column: Column, variable: Variable, written: Floats, values: Floats) -> Flags:
    """Well-known codes far from the readings are left out. Other values that far from a log's are asked about."""
    rows = np.zeros(len(column.texts), dtype=int)
    rows[column.codes] = np.arange(len(values))  # one for each text, which saves sorting a long log
    rows = rows[np.isfinite(written[rows])]
    distinct, firsts = np.unique(written[rows], return_index=True)
    own, is_temperature = values[rows[firsts]], bool(temperature_unit(variable.unit))
    is_code = np.isin(distinct, _SENSOR_CODES) & is_temperature
    for k in np.flatnonzero(abs(distinct) >= 99).tolist()[:200_000]:
        is_code[k] |= bool(_CODE.fullmatch(f"{distinct[k]:.10g}"))
    if not len(rest := own[~is_code]):
        return np.zeros(len(values), dtype=bool)
    if source.known.purpose == "responses":
        far, is_sure = _far_in_responses(own, is_code)
        return _left_out(source, column, written, distinct[far], is_sure)
    low, high = _usual_range(source, variable, values, rest)
    far = is_code & _strays(own, min(low, rest.min()), max(high, rest.max()), 0.25 * (high - low) + 2 * is_temperature)
    if is_temperature:
        far |= _strays(own, low - ROOM, high + ROOM, 5) & (distinct != 0)
        far |= np.isin(own, _spikes(values[np.isfinite(values) & (written != 0)], low, high))
    if (far | (distinct == 0)).all():
        far &= is_code
    return _left_out(source, column, written, distinct[far], bool(is_code[far].all()))


def _left_out(source: Interpreter, column: Column, written: Floats, far: Floats, is_sure: bool) -> Flags:
    if not len(far):
        return np.zeros(len(written), dtype=bool)
    flagged, texts = np.isin(written, far), [f"{value:g}" for value in far]
    first = column.place(int(np.argmax(flagged)))
    labels = {"leave out": "Leave them out as error codes", "keep": "Keep them"}
    text = f"Readings of {quoted(texts)} are far from all the others. The first: {first}. Are they real?"
    if source.inquiry.pick(text, "error_codes", labels, "leave out" if is_sure else None, remember=False) == "keep":
        return np.zeros(len(written), dtype=bool)
    readings = counted(int(flagged.sum()), "reading")
    source.warn(f"Left out as error codes: {readings} of {quoted(texts, last='or')}. The first: {first}.")
    return flagged
