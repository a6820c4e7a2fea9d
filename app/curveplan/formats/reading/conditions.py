"""Which conditions a file gives, when there is no design to say."""

import re

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.designs import has_segments
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import level_of, read_heading, temperature_unit
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.roles.quantities import is_unit_column, quantities_in
from curveplan.formats.reading.roles.scoring import Evidence
from curveplan.formats.reading.roles.variables import could_be_factor, fit
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps

# A factor, before its range is known.
Condition = Variable
TEMPERATURE = Condition("Temperature", "°C")


def _plain(text: str, most: int) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:most]


def condition_named(heading: str) -> Condition:
    name = _plain(re.split(r"[(\[,]", heading)[0].replace("_", " "), 60)
    return Condition(name, _plain(read_heading(heading).unit.partition("(")[0], 30))


def _has_numbers(column: Column) -> bool:
    return looks_numeric(column) and not is_unit_column(column)


def _measured(evidence: Evidence, has_times: bool) -> list[Condition]:
    """Among the columns of numbers, temperatures first."""
    numeric = [k for k in evidence.free if _has_numbers(evidence.columns[k])]
    groups = [own for own in quantities_in(evidence, numeric) if could_be_factor(own) and not own.says("beside")]
    warm, others = [], []
    for own in groups:
        is_likely = len(groups) == 1 or not has_times or own.heading.unit or own.says("condition")
        if fit(own, *TEMPERATURE[:2]) >= 2:
            warm.append(TEMPERATURE._replace(unit=temperature_unit(own.heading.unit) or "°C"))
        elif is_likely and own.heading.words and own.heading.role != "response":
            others.append(condition_named(own.name))
    return warm + others


def levels_in(column: Column) -> list[str]:
    """Each as it is first written."""
    texts = column.sample(4 * caps.LEVELS)
    return [next(text for text in texts if level_of(text) == level) for level in dict.fromkeys(map(level_of, texts))]


def _is_category(column: Column, probe: Interpreter) -> bool:
    """Setpoints may have a few labels that several runs share."""
    if says(column.meaning.words, "remark", "bookkeeping") or _has_numbers(column):
        return False
    is_shared = 1 < len(levels := levels_in(column)) <= min(caps.LEVELS, len(set(probe.groups.tolist())) / 2)
    is_plain = all(own == _plain(own, 60) for own in levels)
    return is_shared and is_plain and not column.respelt(level_of).varies_within(probe.groups)


def conditions_in(probe: Interpreter) -> list[Condition]:
    """Temperature first, if it is there. `probe` is a reading of the upload for a design of temperature alone."""
    columns = probe.grid.columns
    if has_segments(probe):
        names = next(column for column in columns if column.meaning.words == "factor").sample(caps.FACTORS)
        return [Condition(_plain(name, 60), "°C" * name.casefold().startswith("temp")) for name in names]
    keys = {k: own for k, own in enumerate(probe.assignments) if own.role not in ("value", "ignore")}
    found = _measured(evidence := Evidence(columns, probe.known, keys), bool(probe.columns("time")))
    for column in (columns[k] for k in evidence.free if probe.known.purpose == "curves" and probe.columns("run")):
        if _is_category(column, probe):
            found.append(condition_named(column.heading)._replace(unit="", levels=levels_in(column)))
    distinct: dict[str, Condition] = {}
    for own in found:
        distinct.setdefault(own.name.casefold(), own)
    return [own for own in distinct.values() if own.name][: caps.FACTORS]
