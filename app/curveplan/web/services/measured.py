"""An experiment's one table. It is the sum of its changes, which are only ever added to."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fastapi import HTTPException
from sqlalchemy import Engine
from sqlmodel import col, select

from curveplan.formats.measured.readings import Edit, Effect, Table
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec
from curveplan.store.tables import StoredChange, StoredDesign, new_id
from curveplan.web.services.designs import OpenDesign, open_design

# One server owns a data folder, so this lock puts all changes in one order.
_WRITING = threading.RLock()
# The tables last used, each with the number of the last change in it.
_known: dict[tuple[Engine, str], tuple[int, Table]] = {}


def _line(source: OpenDesign) -> list[OpenDesign]:
    """It, and the earlier rounds that it came from."""
    line = [source]
    while parent := line[-1].row.parent_id:
        line.append(open_design(source.desk, parent))
    return line


def _owner(line: list[OpenDesign], run: int) -> OpenDesign:
    """The round in which a run was planned. Later rounds keep its number."""
    return next((own for own in line if run - 1 not in own.spec.kept), line[-1])


@dataclass(frozen=True)
class Measured:
    """A design's table has the readings of its runs, whichever of the experiment's rounds they were entered in."""

    source: OpenDesign

    @cached_property
    def rounds(self) -> list[StoredDesign]:
        """All the experiment's designs, oldest first."""
        found = latest = [_line(self.source)[-1].row]
        while latest:
            query = select(StoredDesign).where(col(StoredDesign.parent_id).in_([own.id for own in latest]))
            found = found + (latest := list(self.source.desk.session.exec(query)))
        return sorted(found, key=lambda own: own.created)

    def spec_of(self, run: int) -> Spec:
        """A run has the vials of the round that it was planned in."""
        return _owner(_line(self.source), run).spec

    def changes(self, after: int = 0) -> list[StoredChange]:
        """Oldest first."""
        query = select(StoredChange).where(col(StoredChange.design_id).in_([own.id for own in self.rounds]))
        return list(self.source.desk.session.exec(query.where(StoredChange.id > after).order_by(col(StoredChange.id))))

    def _shared_runs(self, design_id: str) -> set[int]:
        mine, theirs = _line(self.source), _line(open_design(self.source.desk, design_id))
        runs = range(1, min(mine[0].spec.runs, theirs[0].spec.runs) + 1)
        return {run for run in runs if _owner(mine, run).row.id == _owner(theirs, run).row.id}

    @property
    def table(self) -> Table:
        """As it is now. Do not alter it."""
        key = self.source.desk.lab.engine, self.source.row.id
        with _WRITING:
            last, table = _known.pop(key, (0, Table()))
            if changes := self.changes(last):
                last, table = changes[-1].id, table.copy()
                runs = {own: self._shared_runs(own) for own in {change.design_id for change in changes}}
                for own in changes:
                    table.apply(Effect.of(own.effect), own.id, own.who, own.at, runs[own.design_id].__contains__)
            _known[key] = last, table
            if len(_known) > 6:
                del _known[next(iter(_known))]
        return table

    def change(self, key: str, who: str, how: str, make: Callable[[Table], Effect], **more: Any) -> StoredChange:
        """Store what `make` does to the table as it is then. A `key` that comes again changes nothing more."""
        desk, key = self.source.desk, f"{self.rounds[0].id} {key or new_id()}"
        desk.session.commit()  # to wait for the lock while holding the database's own would stall both
        with _WRITING:
            if row := desk.session.exec(select(StoredChange).filter_by(key=key)).first():
                return row
            effect = make(table := self.table)
            added = len(effect.raised) + sum(not old for old, _ in effect.edits)
            if added and len(table.cells) + len(table.conflicts) + added > caps.MEASURED:
                raise InputError(f"A table holds {caps.MEASURED:,} readings at most. Begin another experiment.", "file")
            who = " ".join(who.split())[:60]
            row = StoredChange(design_id=self.source.row.id, key=key, who=who, how=how, effect=effect.plain(), **more)
            desk.session.add(row)
            desk.session.commit()
        return row

    def undo(self, key: str, who: str, change: int) -> StoredChange:
        """As a change of its own, which can be undone in turn."""
        found = self.source.desk.session.get(StoredChange, change) if 0 < change < 2**62 else None
        if found is None or found.design_id not in {own.id for own in self.rounds}:
            raise HTTPException(404, f"This table has no change {change}. Check its history.")
        done = Effect.of(found.effect)

        def make(table: Table) -> Effect:
            for edit in done.edits:
                if ((there := table.at(edit.reading)) and there.reading) != edit.new:
                    raise HTTPException(409, f"{edit.reading.where} has changed since. Undo the later change first.")
            return Effect([Edit(new, old) for old, new in reversed(done.edits)], done.closed, done.raised)

        return self.change(key, who, "undo", make, undoes=change)
