"""The readings of a file, and what they do to a table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from curveplan.formats.measured.readings import Edit, Effect, Place, Reading, Table, check_reading, placer
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.entries import tallies
from curveplan.formats.reading.entries.groups import Qualified, series_of
from curveplan.formats.reading.entries.shares import NEW, SO_FAR
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.names import stage_of
from curveplan.formats.reading.notation.headings import level_of
from curveplan.formats.reading.responses import is_simulated, labelled_entries, read_entries
from curveplan.formats.reading.tables.grouped import largest
from curveplan.inference.observations import Fate, Labels, Observations
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec

_KINDS: dict[str, Any] = {"amount": "number", "count": "count", "proportion": "share"}


class AloneError(InputError):
    """The file cannot join the table, but can be analysed by itself."""


def _clean(text: str) -> str:
    return " ".join("".join(own if own.isprintable() else " " for own in text).split())[: caps.NAME_LENGTH]


def _written(labels: Labels | None, size: int) -> list[str]:
    names = [*map(_clean, labels.written if isinstance(labels, Qualified) else labels.names)] if labels else [""]
    return [names[k] for k in (labels.codes.tolist() if labels else [0] * size)]


def _readings(seen: Observations, common: dict[str, Any], **columns: Sequence[Any]) -> list[Reading]:
    if (size := len(seen.run)) > caps.MEASURED:
        raise AloneError(f"A table holds {caps.MEASURED:,} readings at most, and this file has {size:,}.", "file")
    if not size:
        raise InputError("Every row is left out, so there is nothing to add. Check the columns.", "file")
    levels = {_clean(name): _written(own, size) for name, own in seen.groups.items()}
    columns |= {"run": (seen.run + 1).tolist(), "vial": _written(seen.vial, size)}
    columns |= {"individual": _written(seen.individual, size)}
    columns |= {"groups": [{name: own[k] for name, own in levels.items() if own[k]} for k in range(size)]}
    return [Reading(**common, **dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _tallies(source: Interpreter, entries: Entries, table: Table) -> list[Reading]:
    """As they were counted, so that a later check adds to them."""
    seen, name, series = entries.table, _clean(stage_of(source)), series_of(entries.table)
    counts, totals, way = tallies.tally_counts(source, entries)
    is_checked = np.isfinite(seen.times)
    totals = np.where(
        largest(1.0 * ~is_checked, series) > 0, np.fmax(totals, np.bincount(series, counts)[series]), totals
    )
    before = (own for own in table.readings if own.series == ("tally", name.casefold()))
    if way == "new" and np.bincount(series).max() == 1 and any(own.time < seen.times.max() for own in before):
        way = ("new", "so far")[source.inquiry.decide(f"What does this check's tally of {name} count?", [NEW, SO_FAR])]
    values = totals - seen.values if way == "left" else seen.values
    return _readings(
        seen.picked(is_checked),
        {"kind": "tally", "measure": name, "is_new": way == "new"},
        time=seen.times[is_checked].clip(0).tolist(),
        value=values[is_checked].tolist(),
        total=[None if own != own else own for own in totals[is_checked].tolist()],
    )


def _events(source: Interpreter, seen: Observations) -> list[Reading]:
    name, unfinished, fates = _clean(stage_of(source)), np.asarray(seen.unfinished), np.asarray(seen.fate)
    since = seen.values if seen.since is None else seen.since
    return _readings(
        seen,
        {"kind": "death" if name == "death" else "stage", "measure": name},
        time=seen.values.tolist(),
        since=[own if own < time else None for own, time in zip(since.tolist(), seen.values.tolist(), strict=True)],
        fate=[Fate(own).name.lower() if is_open else "reached" for own, is_open in zip(fates, unfinished, strict=True)],
    )


def readings_of(source: Interpreter, kind: Kind, table: Table) -> list[Reading]:
    """Of one response. `source` must be a fresh reading. Raises InputError, perhaps with a question."""
    entries = labelled_entries(trial := source.given(source.choices), kind)
    if is_simulated(trial):
        raise AloneError("This file is simulated.", "file")
    if source.choices.only or (source.choices.use or {}).get("after"):
        raise AloneError("This is only a part of the file, or of each one's time.", "file")
    if trial.shown.has_events and entries.has_times:
        return _tallies(source, labelled_entries(source, kind), table)
    seen = read_entries(source, "time" if trial.shown.has_events else kind).table
    if source.shown.has_events:
        return _events(source, seen)
    name, unit = _clean(seen.name) or "Response", _clean(seen.unit)
    alike = [own for own in table.measures if own.series[0] == ("share" if kind == "proportion" else "number")]
    is_nameless = name.casefold() in ("response", "value", "result")  # as in the table's own download
    if is_nameless and len(alike) == 1:  # there is only one that it can be
        name, unit = alike[0].measure, unit or alike[0].unit
    totals = [None] * len(seen.run) if seen.totals is None else seen.totals.tolist()
    common = {"kind": _KINDS[kind], "measure": name, "unit": unit, "is_final": not entries.has_times}
    return _readings(seen, common, time=seen.times.clip(0).tolist(), value=seen.values.tolist(), total=totals)


def fitted_to(spec_of: Callable[[int], Spec], table: Table, readings: Iterable[Reading]) -> list[Reading]:
    """With the design's vials, and the table's spelling of groups. Raises InputError if a unit differs."""
    specs, units = cache(spec_of), {own.series: own.unit for own in table.measures}
    placed = cache(lambda run: placer(specs(run)))
    known = {pair for own in table.readings for pair in own.groups.items()}
    names, levels = {level_of(name): name for name, _ in known}, {level_of(level): level for _, level in known}
    found = []
    for own in readings:
        if own.unit and (unit := units.get(own.series)) and unit != own.unit:
            raise InputError(f"The table has {own.measure} in {unit}, and this file in {own.unit}. Convert it.", "file")
        spelt = {names.get(level_of(name), name): levels.get(level_of(text), text) for name, text in own.groups.items()}
        vial, groups = placed(own.run)(own.vial, spelt if known else own.groups)
        check_reading(specs(own.run), own, is_typed=False)
        found.append(replace(own, vial=vial, groups=groups, unit=own.unit or units.get(own.series, "")))
    return found


def _is_news(old: Reading, new: Reading) -> bool:
    """Whether it got there since, was watched for longer, or is the same with more known about it."""
    if old.said == new.said:
        return new.groups.keys() > old.groups.keys() or (old.since is None and new.since is not None)
    return old.is_open and (not new.is_open or (new.time, new.fate == "never") > (old.time, old.fate == "never"))


def _meet(effect: Effect, old: Reading, new: Reading) -> None:
    """Two readings of one place."""
    if _is_news(old, new):
        effect.edits.append(Edit(old, new))
    elif old.said == new.said or new.is_open:
        effect.repeated += 1
    else:
        effect.raised.append(new)


def with_free_label(reading: Reading, taken: set[Place], first: int = 1) -> Reading:
    labelled = (replace(reading, individual=f"#{k}") for k in count(first))
    return next(own for own in labelled if own.place not in taken)


def _merge_slot(effect: Effect, there: list[Reading], incoming: list[Reading]) -> None:
    """Rows with no label are matched by their values, in whatever order they come."""
    left, taken, unnamed = {own.place: own for own in there}, {own.place for own in there}, []
    for own in incoming:
        if own.individual and own.place in left:
            _meet(effect, left.pop(own.place), own)
        elif own.individual and own.place not in taken:
            effect.edits.append(Edit(None, own))
            taken.add(own.place)
        else:
            unnamed.append(own)
    by_value, new = defaultdict[object, list[Place]](list), []
    for place, own in reversed(left.items()):
        by_value[own.said].append(place)
    for own in unnamed:
        if by_value[own.said] and own.kind != "tally":  # a tally's place in the file tells its dish
            old = left.pop(by_value[own.said].pop())
            _meet(effect, old, replace(own, individual=old.individual))
        else:
            new.append(own)
    latest = max((own.time for own in there if not own.is_open), default=0)
    waiting, rest = ([own for own in reversed(left.values()) if (own.is_open) == is_so] for is_so in (1, 0))
    for own in sorted(new, key=lambda own: own.is_open):
        is_later = own.is_event and not own.is_open and own.time > latest
        if rivals := waiting or ([] if is_later else rest):
            old = rivals.pop()
            _meet(effect, old, replace(own, individual=old.individual))
        else:
            effect.edits.append(Edit(None, added := with_free_label(own, taken, len(taken) + 1)))
            taken.add(added.place)


def merged(table: Table, readings: Iterable[Reading]) -> Effect:
    """New readings are added, those that come again are counted, and those that disagree become conflicts."""
    there, incoming, effect = defaultdict[Place, list[Reading]](list), defaultdict[Place, list[Reading]](list), Effect()
    for place, cell in table.cells.items():
        there[place[:-1]].append(cell.reading)
    for own in readings:
        incoming[own.slot].append(own)
    for slot, alike in incoming.items():
        _merge_slot(effect, there[slot], alike)
    return effect
