"""Settle a table's conflicts, and take readings out of it."""

import hashlib
from collections.abc import Sequence

from fastapi import HTTPException
from sqlmodel import col, select

from curveplan.formats.delimited import csv_bytes
from curveplan.formats.measured.files import with_free_label
from curveplan.formats.measured.readings import Cell, Edit, Effect, Table
from curveplan.formats.measured.tidy import history_rows, instant
from curveplan.model.errors import InputError
from curveplan.store.tables import StoredChange, Upload
from curveplan.web.services.measured import Measured

_MOVED_ON = "The table has changed since you looked, so nothing was done. Look again."


def name_of(*cells: Cell | None) -> str:
    """For a reading, or a conflict with its rival. It changes with them, so nobody decides on what they never saw."""
    said = [own and (own.reading.place, own.reading.said, own.change) for own in cells]
    return hashlib.sha256(repr(said).encode()).hexdigest()[:16]


def name_of_all(table: Table) -> str:
    return name_of(*(cell for own in table.conflicts.values() for cell in (own, table.at(own.reading))))


def settle(measured: Measured, key: str, who: str, how: str, name: str) -> StoredChange:
    """`how` is to keep the table's value, to replace it, or to keep both. `name` is of one conflict, or of all."""
    if how not in ("keep", "replace", "both"):
        raise InputError("A conflict is settled by keep, replace or both. Choose one.", "how")

    def make(table: Table) -> Effect:
        is_all = name == name_of_all(table)
        chosen = [c.reading for c in table.conflicts.values() if is_all or name == name_of(c, table.at(c.reading))]
        if not chosen:
            raise HTTPException(409, _MOVED_ON)
        if how == "replace":
            latest = {own.place: own for own in chosen}.values()
            return Effect([Edit((there := table.at(own)) and there.reading, own) for own in latest], closed=chosen)
        taken, effect = set(table.cells), Effect(closed=chosen)
        for own in chosen * (how == "both"):
            effect.edits.append(Edit(None, added := with_free_label(own, taken)))
            taken.add(added.place)
        return effect

    return measured.change(key, who, "settle", make)


def remove(measured: Measured, key: str, who: str, name: str) -> StoredChange:
    def make(table: Table) -> Effect:
        if (cell := next((own for own in table.cells.values() if name_of(own) == name), None)) is None:
            raise HTTPException(409, _MOVED_ON)
        return Effect([Edit(cell.reading, None)])

    return measured.change(key, who, "remove", make)


def history_csv(measured: Measured) -> bytes:
    changes = measured.changes()
    query = select(Upload.id, Upload.filename).where(col(Upload.id).in_({own.upload_id for own in changes}))
    names = dict(measured.source.desk.session.exec(query).all())
    about = (((c.id, instant(c.at), c.who, c.how, names.get(c.upload_id or "")), Effect.of(c.effect)) for c in changes)
    return csv_bytes(history_rows(measured.source.spec, about))


def undone(newest_first: Sequence[StoredChange]) -> set[int]:
    """The changes whose undoing still stands."""
    found = set[int]()
    for own in newest_first:
        if own.undoes and own.id not in found:
            found.add(own.undoes)
    return found
