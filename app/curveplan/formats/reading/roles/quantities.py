"""Columns that measure one thing, as those of several runs, times or replicates do."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.notation.headings import Heading, read_heading, run_in_heading, temperature_unit
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.notation.times import time_named
from curveplan.formats.reading.roles.labels import label_in_heading
from curveplan.formats.reading.roles.scoring import Evidence
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column

REPLICATE = re.compile(r"\b(rep(licate)?|animal|individual) ?(\d{1,3}|[a-z])\b")
_INDEX = re.compile(r"(.*?) ?(\d{1,3}|(?<= )[a-l])")
_CHANNEL = re.compile(r"(ch|channel|filter|wavelength|trait|var(iable)?) ?\w$")


@dataclass
class Quantity:
    """`members` has the label of each column's run, if its heading has one. `column` is the first of them."""

    heading: Heading
    name: str
    column: Column
    members: dict[int, str] = field(default_factory=dict)

    @property
    def is_labelled(self) -> bool:
        return any(self.members.values())

    @property
    def is_single(self) -> bool:
        return len(self.members) == 1 and not self.is_labelled

    def says(self, *cues: str) -> bool:
        return says(self.heading.words, *cues)


class Parts(NamedTuple):
    """A heading's run label, the rest of it, and whether it gave a time."""

    label: str
    rest: str
    is_timed: bool = False

    @property
    def is_placed(self) -> bool:
        return bool(self.label) or self.is_timed


def is_unit_column(column: Column) -> bool:
    if not says(column.meaning.words, "unit") or not (sample := column.sample(9)):
        return False
    return any(temperature_unit(text) for text in sample) or not any(re.search(r"\d$|^[A-Z]$", text) for text in sample)


def is_counter(column: Column) -> bool:
    steps = np.diff(values := rough_numbers(column, 5000))
    if len(steps) > 1 and values[0] in (0, 1) and ((steps == 0) | (steps == 1) | (values[1:] == values[0])).all():
        return True
    return len(steps) > 3 and not (values % 1).any() and bool((steps == 1).mean() > 0.7)


def without(heading: str, part: str) -> str:
    return " ".join(heading.replace(part, " ", 1).split()).strip(" _-:,")


def _label_and_rest(heading: str, has_time: bool, has_run: bool) -> tuple[str, str]:
    if own := re.search(r"(?<![a-z])run[\s_.#-]{0,3}\d{1,6}", heading, re.I):
        return str(run_in_heading(heading)), without(heading, own[0])
    if not has_run and has_time and (number := run_in_heading(heading)) is not None:
        return str(number), "".join(re.findall(r"[(\[].*", heading))
    label = "" if has_run else label_in_heading(heading)
    return label, without(heading, label) if label else heading


def _dissected(evidence: Evidence, free: list[int]) -> dict[int, Parts]:
    has_runs, has_time, parts = bool(evidence.having("run")), bool(evidence.having("time")), {}
    for k in free:
        heading = re.sub(r"[(\[]#?(\d\d?)[)\]]", r" \1 ", evidence.columns[k].heading).strip()  # "[2]" is no unit
        label, rest = ("", heading) if has_runs else _label_and_rest(heading, has_time, evidence.known.has_run)
        when = None if has_time else time_named(rest)
        parts[k] = Parts(label, without(rest, when) if when else rest, bool(when))
    labelled = [k for k, own in parts.items() if own.label]
    if len(labelled) == 1 and not parts[labelled[0]].label.isdecimal():  # one heading that only looks like a well
        parts[labelled[0]] = Parts("", evidence.columns[labelled[0]].heading)
    return parts


def _stems(headings: dict[int, Heading]) -> dict[int, str]:
    """Without the numbers of replicates. "Weight 1" and "weight 2" count animals. "OD 600" and "OD 750" do not."""
    stems = {k: " ".join(REPLICATE.sub("", heading.words).split()) for k, heading in headings.items()}
    split = {k: found for k, stem in stems.items() if (found := _INDEX.fullmatch(stem)) and not _CHANNEL.match(stem)}
    marks: dict[str, set[int]] = {}
    for found in split.values():
        marks.setdefault(found[1], set()).add(int(found[2]) if found[2].isdecimal() else ord(found[2]) - 96)
    counts = {s for s, own in marks.items() if max(own) <= len(own) + 2 and len(own) + (s in stems.values()) > 1}
    return stems | {k: found[1] for k, found in split.items() if found[1] in counts}


def _belongs(group: Quantity, first: Parts, own: Parts, heading: Heading, may_repeat: bool) -> bool:
    """With `may_repeat`, it may be a replicate of the group's columns."""
    if heading.words != group.heading.words or own.is_placed != first.is_placed:
        return False
    if own.label and own.label not in group.members.values():
        return True
    return (own.is_placed or may_repeat) and (heading.unit == group.heading.unit or (may_repeat and not heading.unit))


def quantities_in(evidence: Evidence, free: list[int]) -> list[Quantity]:
    """Columns are one quantity if their headings differ only by a run, a time or a replicate's number."""
    columns, parts, are_responses = evidence.columns, _dissected(evidence, free), evidence.known.purpose == "responses"
    headings = {k: read_heading(own.rest) for k, own in parts.items()}
    stems = _stems(headings) if are_responses else {k: own.words for k, own in headings.items()}
    groups: list[Quantity] = []
    for k, own in parts.items():
        heading, may_repeat = Heading(stems[k], headings[k].unit), are_responses and bool(columns[k].heading)
        group = next((g for g in groups if _belongs(g, parts[min(g.members)], own, heading, may_repeat)), None)
        if group is None:
            groups.append(group := Quantity(heading, own.rest, columns[k]))
        elif not stems[k] == headings[k].words == headings[min(group.members)].words:
            group.name = stems[k]
        group.members[k] = own.label
    found: list[Quantity] = []
    for group in groups:
        if not parts[min(group.members)].is_placed and _differ_in_size([columns[k] for k in group.members]):
            found += [Quantity(headings[k], parts[k].rest, columns[k], {k: ""}) for k in group.members]
        else:
            found.append(group)
    return _named(found, columns)


def _named(groups: list[Quantity], columns: Sequence[Column]) -> list[Quantity]:
    for group in groups:
        last = f" to {columns[max(group.members)].name}" * (len(group.members) > 1)
        group.name = group.name[:80] or group.column.name + last
    names = Counter(group.name for group in groups)
    for group in groups:
        group.name += f" in column {group.column.letter}" * (names[group.name] > 1)
    return groups


def _differ_in_size(columns: list[Column]) -> bool:
    """By more than replicates do, in nearly every row, whatever their headings say."""
    if not 1 < len(columns) <= 6:
        return False
    values = abs(np.array([rough_numbers(column, 2000) for column in columns]))
    values = values[:, (values > 0).all(axis=0)]
    return values.shape[1] > 2 and bool((values[:, None] > 2 * values[None]).mean(axis=2).max() > 0.9)
