"""A table as rows for a spreadsheet or a script, with what each column means."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import UTC, datetime

from curveplan.formats.delimited import Value
from curveplan.formats.measured.readings import Cell, Edit, Effect
from curveplan.model.spec import Spec


def instant(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def dictionary(spec: Spec, cells: Collection[Cell], value: str = "value") -> list[tuple[str, str]]:
    """Each column's heading and meaning."""
    groups, unit = dict.fromkeys(name for own in cells for name in own.reading.groups), spec.time_unit
    return [
        ("measure", "What was measured, or the stage that was watched for."),
        ("kind", "number, count, share (of the total), tally or new tally (of a vial), stage or death (of one)."),
        ("run", "The run's number in the design."),
        ("vial", "The vial, within its run."),
        *((name, "The level of this group.") for name in groups),
        ("individual", "Within its vial. One such as #2 had no label."),
        (f"time ({unit})", "Since the start of the run. For a stage or a death, the check at which it was seen."),
        (value, "The reading. A tally is of all so far, and a new tally of those since the check before."),
        ("unit", "Of the value."),
        ("total", "How many a share is out of, or how many the vial began with."),
        (f"since ({unit})", "The check before a stage or a death. If blank, the time is exact."),
        ("fate", "reached, or else why not: waiting, lost, died or never."),
        ("who", "The name that was given with the entry."),
        ("entered", "When, in UTC."),
    ]


def tidy_rows(spec: Spec, cells: Collection[Cell], value: str = "value") -> Iterator[list[Value]]:
    groups = dict.fromkeys(name for own in cells for name in own.reading.groups)
    yield [heading for heading, _ in dictionary(spec, cells, value)]
    for own, _, who, at in sorted(cells, key=lambda c: (c.reading.series, c.reading.run, c.reading.time)):
        place: list[Value] = [own.run, own.vial, *map(own.groups.get, groups), own.individual, own.time]
        what: list[Value] = [own.value, own.unit, own.total, own.since, own.fate * own.is_event]
        yield [own.measure, "new " * own.is_new + own.kind, *place, *what, who, instant(at)]


def history_rows(spec: Spec, changes: Iterable[tuple[Sequence[Value], Effect]]) -> Iterator[list[Value]]:
    """Each change comes with its number, time, who made it, how, and its file."""
    yield ["change", "when", "who", "how", "file", "what", "measure", "where", "old", "new"]
    for about, did in changes:
        edits = [("changed" if old and new else "added" if new else "removed", old, new) for old, new in did.edits]
        edits += [("conflict", None, own) for own in did.raised] + [("settled", None, own) for own in did.closed]
        for what, old, new in edits:
            one, texts = Edit(old, new).reading, (own.text(spec.time_unit) if own else "" for own in (old, new))
            yield [*about, what, one.measure, one.where, *texts]
