"""Which conditions a file gives, when there is no design to say."""

import re
from typing import NamedTuple

from curveplan.formats.reading.designs import has_segments
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import level_of, read_heading, temperature_unit
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.roles.quantities import Quantity, is_unit_column, quantities_in
from curveplan.formats.reading.roles.scoring import Evidence
from curveplan.formats.reading.roles.variables import could_be_factor, fit
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps


class Condition(NamedTuple):
    """A factor, before its range is known."""

    name: str
    unit: str = ""
    levels: list[str] | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


TEMPERATURE = Condition("Temperature", "°C")


def _plain(text: str, most: int) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())[:most]


def condition_named(heading: str) -> Condition:
    name = _plain(re.split(r"[(\[,]", heading)[0].replace("_", " "), 60)
    return Condition(name, _plain(read_heading(heading).unit.partition("(")[0], 30))


def _measured(groups: list[Quantity], probe: Interpreter) -> list[Condition]:
    warm = [own for own in groups if fit(own, *TEMPERATURE[:2]) >= 2]
    others = [
        own for own in groups if fit(own, *TEMPERATURE[:2]) < 2 and own.heading.words and own.heading.role != "response"
    ]
    is_any = len(groups) == 1 or not probe.columns("time")
    found = [TEMPERATURE._replace(unit=temperature_unit(own.heading.unit) or "°C") for own in warm]
    return found + [condition_named(own.name) for own in others if is_any or own.heading.unit or own.says("condition")]


def levels_in(column: Column) -> list[str]:
    """Each as it is first written."""
    texts = column.sample(4 * caps.LEVELS)
    return [next(text for text in texts if level_of(text) == level) for level in dict.fromkeys(map(level_of, texts))]


def _is_category(column: Column, probe: Interpreter) -> bool:
    """Setpoints may have a few labels that several runs share."""
    levels = levels_in(column)
    if (
        probe.known.purpose != "curves"
        or not probe.columns("run")
        or says(column.meaning.words, "remark", "bookkeeping")
    ):
        return False
    is_shared = 1 < len(levels) <= min(caps.LEVELS, len(set(probe.groups.tolist())) / 2)
    return (
        is_shared
        and all(own == _plain(own, 60) for own in levels)
        and not column.with_texts([*map(level_of, column.texts)]).varies_within(probe.groups)
    )


def conditions_in(probe: Interpreter) -> list[Condition]:
    """Temperature first, if it is there. `probe` is a reading of the upload for a design of temperature alone."""
    columns = probe.grid.columns
    if has_segments(probe):
        names = next(column for column in columns if column.meaning.words == "factor").sample(caps.FACTORS)
        return [Condition(_plain(name, 60), "°C" * name.casefold().startswith("temp")) for name in names]
    evidence = Evidence(
        columns, probe.known, {k: a for k, a in enumerate(probe.assignments) if a.role not in ("value", "ignore")}
    )
    numeric = [k for k in evidence.free if looks_numeric(columns[k]) and not is_unit_column(columns[k])]
    found = _measured(
        [own for own in quantities_in(evidence, numeric) if could_be_factor(own) and not own.says("beside")], probe
    )
    worded = [columns[k] for k in evidence.free if k not in numeric and _is_category(columns[k], probe)]
    found += [condition_named(column.heading)._replace(unit="", levels=levels_in(column)) for column in worded]
    distinct: dict[str, Condition] = {}
    for own in found:
        distinct.setdefault(own.name.casefold(), own)
    return [own for own in distinct.values() if own.name][: caps.FACTORS]
