"""Each entry's groups, vial and individual."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from curveplan.formats.reading.columns import Known
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import MISSING, level_of, natural, words_of
from curveplan.formats.reading.questions import Inquiry, Option, quoted
from curveplan.formats.reading.roles.recognisers import designed_group
from curveplan.formats.reading.roles.scoring import Evidence
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.formats.reading.tables.grouped import occurrence
from curveplan.inference.cells import crossed, firsts
from curveplan.inference.observations import Labels, Observations
from curveplan.model import caps
from curveplan.model.arrays import Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.wording import counted

_NO_LABEL = MISSING - {"none"} | {"?"}


class Noting(Protocol):
    """What settling the labels needs of a reading."""

    known: Known
    inquiry: Inquiry

    def note(self, text: str) -> None: ...


@dataclass(frozen=True)
class Qualified(Labels):
    """Labels with their groups put before them. `written` has each as it was."""

    written: list[str]


def _written_out(column: Column) -> Column:
    """A label that is written only where it changes holds for the rows below. Other blanks are not known."""
    codes = column.codes[column.filled]
    is_once = column.filled[0] and not (np.diff(codes) == 0).any()
    return column.filled_down if is_once and not says(column.meaning.words, "known later") else column


def _labels(entries: Entries, pick: Callable[[Interpreter], Column | None]) -> Labels | None:
    """As written. The first name is the blank."""
    names = {"": 0}

    def read(part: Interpreter, _: Column, own: Entries) -> Floats:
        if (column := pick(part)) is None:
            return np.zeros(len(own))
        column = _written_out(column)
        codes = column.each(lambda text: 0 if text.casefold() in _NO_LABEL else names.setdefault(text, len(names)))
        return codes[own.row]

    codes = entries.looked_up(read).astype(int)
    return Labels(list(names), codes) if codes.any() else None


def _merged(source: Interpreter, name: str, written: Labels, declared: Sequence[str] | None = None) -> Labels:
    """Labels that differ only by case or spaces become one, spelt as in the design or else as most are.

    A group has `declared` levels, if only an empty list. Its others follow them in sorted order.
    """
    if declared is None and len({*map(level_of, written.names)}) == len(written.names):
        return written
    counts = np.bincount(written.codes, minlength=len(written.names))
    used = [written.names[k] for k in np.argsort(-counts, kind="stable").tolist() if counts[k] and k]
    spelling = {level_of(text): text for text in reversed([*(declared or ()), *used])} | {"": ""}
    if others := [text for text in used if spelling[level_of(text)] != text]:
        first = f"“{others[0][:40]}” is “{spelling[level_of(others[0])][:40]}”"
        source.note(f"Labels of {name} that differ only by case or spaces are one: {first}{', …' * bool(others[1:])}.")
    names = [*dict.fromkeys(["", *(declared or ()), *sorted(spelling.values(), key=natural)])]
    places = {level_of(text): k for k, text in enumerate(names)}
    return Labels(names, np.array([places.get(level_of(text), 0) for text in written.names])[written.codes])


def _group_columns(part: Interpreter) -> dict[str, Column]:
    """By the design's name for the group, if it has one."""
    evidence = Evidence(part.grid.columns, part.known)
    return {designed_group(evidence, own) or own.name[:60]: own for own in part.columns("group")}


def _checked(source: Interpreter, entries: Entries, name: str) -> Entries:
    """Labels that the design does not have are offered for leaving out, or for adding."""
    labels, declared = entries.table.groups[name], source.known.groups[name]
    if not (strange := labels.codes > len(declared)).any():
        return entries
    texts, first = labels.names[len(declared) + 1 :], int(np.argmax(strange))
    column = _group_columns(entries.part(first))[name]
    problem = f"is not one of the design's levels: {quoted(declared, 8)}. Correct it."
    label = f"Leave out the {counted(int(strange.sum()), 'row')} with {quoted(texts, last='or')}"
    source.inquiry.decide(str(column.fault(int(entries.row[first]), problem)), [Option(label, {"missing": texts})])
    source.warn(f"Left out for a {name} that the design does not have: {entries.rows(strange)}.")
    return entries.without(strange, f"a {name} that the design does not have")


def with_labels(source: Interpreter, entries: Entries) -> Entries:
    """Blank labels are still there, as code 0. `without_blanks` settles them."""
    names = dict.fromkeys([*source.known.groups, *(name for part in source.parts for name in _group_columns(part))])
    if len(names) > caps.GROUPS:
        raise InputError(
            f"There can be {caps.GROUPS} columns of groups at most. Ignore one of {quoted([*names], 8, 'or')}."
        )
    for name in names:
        declared = source.known.groups.get(name, ())
        written = _labels(entries, lambda part: _group_columns(part).get(name))  # noqa: B023
        if written is None and declared:
            raise InputError(f"The design has groups, but no column gives each row's {name}. Add one headed “{name}”.")
        if written is not None:
            entries = entries.changed(groups=entries.table.groups | {name: _merged(source, name, written, declared)})
            entries = _checked(source, entries, name) if declared else entries
    vial, individual = (_labels(entries, lambda part: part.column(role)) for role in ("vial", "individual"))  # noqa: B023
    vial = _merged(source, "the vials", vial) if vial else _from_run_labels(entries)
    individual = individual and within_groups(_merged(source, "the individuals", individual), entries.table)
    return entries.changed(vial=vial and within_groups(vial, entries.table), individual=individual)


def _from_run_labels(entries: Entries) -> Labels | None:
    """Wells or dishes that were each given a run are its vials."""
    names = ["", *dict.fromkeys(own.label for own in entries.pieces if own.label)]
    places = {name: k for k, name in enumerate(names)}
    codes = np.array([places[own.label] for own in entries.pieces])[entries.piece]
    has_several = crossed(entries.table.run, codes).max() > crossed(entries.table.run).max()
    return Labels(names, codes) if has_several and not entries.part(0).columns("setting") else None


def within_groups(labels: Labels, table: Observations) -> Labels:
    """Vial 1 of one diet is not vial 1 of another. The sexes do share theirs."""
    apart = [own for name, own in table.groups.items() if not says(words_of(name), "known later")]
    codes = crossed(labels.codes, *(own.codes for own in apart))
    if crossed(table.run, codes).max() == crossed(table.run, labels.codes).max():
        return labels
    first_rows = firsts(codes).tolist()
    names = [" ".join(own.names[own.codes[k]] for own in (*apart, labels)) for k in first_rows]
    written = [labels.names[labels.codes[k]] for k in first_rows]
    return Qualified(["", *names], (codes + 1) * (labels.codes > 0), ["", *written])


def vials_of(table: Observations) -> Integers:
    """A number for each entry, the same for one group's entries in one vial of one run."""
    return crossed(table.run, *(own.codes for own in (table.vial, *table.groups.values()) if own))


def series_of(table: Observations) -> Integers:
    """As `vials_of`. Of several entries at each time, the first ones are a series, and the second, and so on."""
    vials = crossed(vials_of(table), table.individual.codes) if table.individual else vials_of(table)
    return crossed(vials, occurrence(crossed(vials, table.times)))


def _used(labels: Labels, keep: Sequence[str] = ()) -> Labels:
    places = np.union1d(labels.codes, [labels.names.index(name) for name in keep]).astype(int)
    return Labels([labels.names[k] for k in places.tolist()], np.searchsorted(places, labels.codes))


def _shared_out(source: Noting, entries: Entries, name: str) -> Entries:
    """Those that never became adults have no sex. To leave them out would hide the slowest, and whole cold runs."""
    table, labels = entries.table, entries.table.groups[name]
    unknown, levels = (labels.codes == 0) & np.asarray(table.unfinished), np.unique(labels.codes[labels.codes > 0])
    if not unknown.any() or len(levels) < 2:
        return entries
    source.note(
        f"{name} is not known for {unknown.sum():,} that did not get there. For the time, they are shared evenly "
        "between its groups, since they show how long it can take."
    )
    codes = labels.codes.copy()
    order = np.lexsort((table.values[unknown], np.asarray(table.fate)[unknown], table.run[unknown]))
    codes[np.flatnonzero(unknown)[order]] = np.resize(levels, len(order))
    return entries.changed(groups=table.groups | {name: Labels(labels.names, codes)})


def _doubt_rare(source: Noting, entries: Entries, name: str, labels: Labels) -> None:
    counts = np.bincount(labels.codes, minlength=len(labels.names))
    if name not in source.known.groups and (rare := (counts <= 2) & (10 * counts < counts.max())).any():
        texts, rows = quoted([labels.names[k] for k in np.flatnonzero(rare)]), entries.rows(rare[labels.codes])
        source.inquiry.warn(f"{name} is {texts} only in {rows}, yet is compared as a group. Check the spelling.")


def unsplit(source: Noting, entries: Entries, names: Iterable[str]) -> Entries:
    """A share cannot be split by a group that is blank for some, as sex is for those that died young."""
    groups = entries.table.groups
    if unknown := [name for name in names if not groups[name].codes.all() and name not in source.known.groups]:
        source.note(f"The share is not split by {' or '.join(unknown)}, which is not known for every individual.")
    return entries.changed(groups={name: own for name, own in groups.items() if name not in unknown})


def _with_known(source: Noting, entries: Entries, name: str) -> Entries:
    """Without the entries that lack this group, or else without the group."""
    labels = entries.table.groups[name]
    blank, levels = labels.codes == 0, len(np.unique(labels.codes[labels.codes > 0]))
    if name not in source.known.groups and (blank.mean() > 0.5 or levels < 2):
        source.note(f"{name} is not compared, as it is the same in all rows or blank in most.")
        return entries.changed(groups={key: own for key, own in entries.table.groups.items() if key != name})
    if (count := len(labels.names) - 1) > caps.GROUP_LEVELS:
        raise InputError(f"{name} has {count:,} labels, and a group can have {caps.GROUP_LEVELS}. Ignore it.")
    if blank.any():
        source.inquiry.warn(f"Left out for having no {name}: {entries.rows(blank)}.")
    return entries.without(blank, f"a blank {name}")


def without_blanks(source: Noting, entries: Entries) -> Entries:
    """Without the entries whose group is not known, and the labels that tell nothing."""
    known_later = [name for name in entries.table.groups if says(words_of(name), "known later")]
    if entries.table.totals is not None:
        entries = unsplit(source, entries, known_later)
    for name in entries.table.groups:
        if entries.table.unfinished is not None and name in known_later:
            entries = _shared_out(source, entries, name)
        entries = _with_known(source, entries, name)
    table = entries.table
    groups = {name: _used(own, source.known.groups.get(name, ())) for name, own in table.groups.items()}
    for name, own in groups.items():
        source.note(f"{name} is read as groups: {quoted(own.names, 6)}.")
        _doubt_rare(source, entries, name, own)
    vial, individual = _telling(table.vial, table), _telling(table.individual, table)
    found = entries.changed(groups=groups, vial=vial, individual=individual)
    each = np.bincount(table.run[firsts(vials_of(found.table))])
    if (vial or groups) and (each.max() > caps.VIALS_PER_RUN or each.sum() > caps.VIALS):
        raise InputError(
            f"This gives {each.sum():,} vials, and up to {each.max():,} in a run. There can be {caps.VIALS:,}, and "
            f"{caps.VIALS_PER_RUN:,} in a run. Check the columns of vials and groups."
        )
    return found


def _telling(labels: Labels | None, table: Observations) -> Labels | None:
    """None if each entry has a label of its own, or most have none. An entry with none stands alone."""
    if labels is None or (blank := labels.codes == 0).mean() > 0.5:
        return None
    within = [table.vial.codes] if table.vial and labels is not table.vial else []
    if max(Counter(crossed(table.run, labels.codes, *within)[~blank].tolist()).values()) == 1:
        return None
    codes = np.where(blank, len(labels.names) + np.cumsum(blank) - 1, labels.codes)
    return _used(Labels([*labels.names, *(f"unlabelled {k + 1}" for k in range(blank.sum()))], codes))
