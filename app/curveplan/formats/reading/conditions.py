"""Which conditions a file gives, when there is no design to say."""

import re
from typing import NamedTuple

from curveplan.formats.reading.designs import has_segments
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import read_heading, temperature_unit
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.roles.keys import REMARKS, is_unit_column, varies_within
from curveplan.formats.reading.roles.quantities import BOOKKEEPING, could_be_factor, group_columns, is_temperature
from curveplan.model import caps

_CONDITION = re.compile(r"humid|\b(rh|ph|par|co2|o2|do)\b|light|lux|oxygen|salin|dose|conc|feed|food|moisture|press")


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


def _named(heading: str) -> Condition:
    name = _plain(re.split(r"[(\[,]", heading)[0].replace("_", " "), 60)
    return Condition(name, _plain(read_heading(heading).unit.partition("(")[0], 30))


def conditions_in(probe: Interpreter) -> list[Condition]:
    """Temperature first, if it is there. `probe` is a reading of the upload for a design of temperature alone."""
    columns = probe.grid.columns
    if has_segments(probe):
        names = next(column for column in columns if column.meaning.words == "factor").sample(caps.FACTORS)
        return [Condition(_plain(name, 60), "°C" * name.casefold().startswith("temp")) for name in names]
    free = [k for k, own in enumerate(probe.assignments) if own.role in ("value", "ignore") and columns[k].sample(1)]
    numeric = [k for k in free if looks_numeric(columns[k]) and not is_unit_column(columns[k])]
    groups = group_columns(columns, numeric, bool(probe.columns("run")), bool(probe.columns("time")), probe.known)
    groups = [own for own in groups if could_be_factor(own, columns[min(own.members)])]
    found = [
        TEMPERATURE._replace(unit=temperature_unit(own.heading.unit) or "°C") for own in groups if is_temperature(own)
    ]
    found += [
        _named(own.name)
        for own in groups
        if not is_temperature(own) and own.heading.words and own.heading.role != "response"
        if own.heading.unit or _CONDITION.search(own.heading.words) or len(groups) == 1 or not probe.columns("time")
    ]
    for column in (columns[k] for k in free if k not in numeric and probe.known.purpose == "curves"):
        levels, words = column.sample(caps.LEVELS + 1), column.meaning.words
        is_category = probe.columns("run") and 1 < len(levels) <= min(caps.LEVELS, len(set(probe.groups.tolist())) / 2)
        is_category = is_category and all(own == _plain(own, 60) for own in levels)
        if is_category and not (
            REMARKS.fullmatch(words) or BOOKKEEPING.fullmatch(words) or varies_within(column, probe.groups)
        ):
            found.append(_named(column.heading)._replace(unit="", levels=levels))
    distinct: dict[str, Condition] = {}
    for own in found:
        distinct.setdefault(own.name.casefold(), own)
    return [own for own in distinct.values() if own.name][: caps.FACTORS]
