"""Readings from phones at the bench, which come late, twice, or from two people for one vial."""

import re
from dataclasses import replace
from itertools import count
from typing import Annotated, Literal
from zlib import crc32

from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from sqlmodel import col, select

from curveplan.formats.measured.readings import Cell, Edit, Effect, Reading, Table, check_reading, placer
from curveplan.model.errors import InputError, reword
from curveplan.model.spec import Spec, Strict, Text
from curveplan.model.vials import vials_per_run
from curveplan.store.tables import StoredChange
from curveplan.web.services.measured import Measured

# A phone is told of this many readings, the latest. The whole table still decides what is a conflict.
_LISTED = 5_000
_DEATHS = "death"
_WITH_UNIT = re.compile(r"(.+?)\s*\(([^()]+)\)")
_READING = TypeAdapter(Reading)


class Noted(Strict):
    """A `tally` is `value` out of `total`. A `stage` or `death` counts the new ones, of the `total` at the start."""

    key: Annotated[Text, Field(min_length=1, description="New for each reading. Sent again, it does no more.")]
    who: Text = ""
    run: int
    vial: int
    time: float
    kind: Literal["number", "tally", "stage", "death"]
    name: Annotated[Text, Field(description="Such as Length (mm).")]
    value: float
    total: float | None = None


class Sent(Noted):
    replaces: Annotated[Text | None, Field(description="The key of a reading to take out, or of a refused one.")] = None
    rival: Annotated[Text | None, Field(description="From a refusal: the reading that this overrules.")] = None
    is_extra: Annotated[bool, Field(description="A number beyond the planned ones of its vial.")] = False
    is_dropped: Annotated[bool, Field(description="Put nothing in place of what it replaces.")] = False


class Refusal(BaseModel):
    """With a `rival`, the reading waits beside the table as a conflict."""

    reason: str
    rival: str | None = None


def _reading(spec: Spec, sent: Sent) -> Reading:
    if not 1 <= sent.vial <= (vials := vials_per_run(spec)):
        raise InputError(f"There is no vial {sent.vial}. Give one from 1 to {vials}.", "vial")
    if sent.kind != "number" and not (sent.total and float(sent.total).is_integer() and float(sent.value).is_integer()):
        raise InputError("A count needs whole numbers, and how many there are in all. Enter it again.", "total")
    name = sent.name.strip()
    named = _WITH_UNIT.fullmatch(name) if sent.kind == "number" else None
    given = {
        "kind": {"number": "number", "tally": "share"}.get(sent.kind, "tally"),
        "measure": _DEATHS if sent.kind == "death" else named[1] if named else name,
        "unit": named[2] if named else "",
        "vial": str(sent.vial),
        "total": None if sent.kind == "number" else sent.total,
        "is_new": sent.kind in ("stage", "death"),
    }
    try:
        reading = _READING.validate_python(given | sent.model_dump(include={"run", "time", "value"}))
    except ValidationError as error:
        raise InputError(f"Check its {error.errors()[0]['loc'][0]}: {reword(error.errors())[0].msg}") from None
    check_reading(spec, reading)
    return replace(reading, groups=placer(spec)(reading.vial, {})[1])


def _keys(measured: Measured, changes: set[int]) -> dict[int, str]:
    """What the senders called those of the changes that were made at the bench."""
    query = select(StoredChange.id, StoredChange.key).where(col(StoredChange.id).in_(changes))
    found = measured.source.desk.session.exec(query.where(StoredChange.how == "bench"))
    return {change: key.partition(" ")[2] for change, key in found}


def _by_key(measured: Measured, cells: list[Cell]) -> dict[str, Cell]:
    """A file's readings have no key of their own, so they are given one."""
    keys = _keys(measured, {cell.change for cell in cells})
    return {
        keys.get(cell.change) or f"{cell.change} {crc32(repr(cell.reading.place).encode()):x}": cell for cell in cells
    }


def _in_slot(measured: Measured, table: Table, reading: Reading) -> dict[str, Cell]:
    slot = reading.slot
    return _by_key(measured, [cell for place, cell in table.cells.items() if place[:-1] == slot])


def _effect(measured: Measured, table: Table, sent: Sent, reading: Reading) -> Effect:
    """Numbers fill a vial's planned places in order of arrival, whoever sends them. One more is a conflict."""
    cells, sampling = _in_slot(measured, table, reading), measured.source.spec.sampling
    disputed = _by_key(measured, [cell for cell in table.conflicts.values() if cell.reading.slot == reading.slot])
    closed = [disputed[sent.replaces].reading] if sent.replaces in disputed else []
    old = next((cells[key].reading for key in (sent.replaces, sent.rival) if key in cells), None)
    if sent.is_dropped:
        return Effect([Edit(old, None)] if old else [], closed=closed)
    unit = next((own.unit for own in table.measures if own.series == reading.series), reading.unit)
    if reading.unit not in ("", unit) and unit:
        raise InputError(f"{reading.measure} is in {unit} so far. Enter it in {unit}, or under another name.", "name")
    reading, there = replace(reading, unit=reading.unit or unit), [cell.reading for cell in cells.values()]
    if old:
        return Effect([Edit(old, replace(reading, individual=old.individual))], closed=closed)
    places = sampling.animals if sampling and sent.kind == "number" else 1
    if len(there) < places or (sent.is_extra and sent.kind == "number"):
        taken = {own.individual for own in there}
        label = next(f"#{k}" for k in count(1) if f"#{k}" not in taken) if sent.kind == "number" else ""
        return Effect([Edit(None, replace(reading, individual=label))], closed=closed)
    if places == 1 and there[-1].said == reading.said:
        return Effect(closed=closed, repeated=1)
    return Effect(raised=[replace(reading, individual=there[-1].individual)], closed=closed)


def record(measured: Measured, sent: Sent) -> Refusal | None:
    """It is on disk when this returns, in the table or as a conflict, unless it cannot be one of the design's."""
    try:
        reading = _reading(measured.source.spec, sent)
        row = measured.change(sent.key, sent.who, "bench", lambda table: _effect(measured, table, sent, reading))
    except InputError as error:
        return Refusal(reason=str(error))
    table, raised = measured.table, Effect.of(row.effect).raised
    if not any((own.place, own.said) in table.conflicts for own in raised):
        return None
    cells, unit = _in_slot(measured, table, reading), measured.source.spec.time_unit
    if not cells:
        return Refusal(reason="It disagreed with a reading that has since been taken back.", rival=sent.key)
    rival, cell = [*cells.items()][-1]
    what = cell.reading.text(unit) if len(cells) == 1 else f"the last of its {len(cells)}"
    return Refusal(reason=f"{cell.who or 'Someone'} has already entered {what}.", rival=rival)


def latest(measured: Measured, table: Table) -> list[Noted]:
    """Those that the bench's page could have entered, in its words."""
    found = []
    for key, (own, _, who, _) in _by_key(measured, [*table.cells.values()][-_LISTED:]).items():
        kind = {"number": "number", "count": "number", "share": "tally"}.get(own.kind, "stage" if own.is_new else None)
        if kind and own.value is not None and re.fullmatch("[0-9]{0,9}", own.vial):
            fields = {"key": key, "who": who, "run": own.run, "vial": int(own.vial or 1), "time": own.time}
            fields["kind"] = "death" if kind == "stage" and own.measure == _DEATHS else kind
            fields["name"] = own.measure + f" ({own.unit})" * bool(own.unit)
            found.append(Noted.model_validate(fields | {"value": own.value, "total": own.total}))
    return found
