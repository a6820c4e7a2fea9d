"""The one table of a response, while it is being made: each entry still knows the cell that it came from."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from curveplan.formats.reading.entries.pieces import Piece
from curveplan.formats.reading.entries.series import Gathered
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.tables.columns import Column
from curveplan.inference.observations import Observations
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.spec import MINUTES
from curveplan.model.wording import listed


@dataclass(frozen=True)
class Entries:
    """Entry k of `table` is from row `row[k]` of `pieces[piece[k]]`'s column. They are in order of run and time."""

    table: Observations
    pieces: list[Piece]
    piece: Integers
    row: Integers
    has_times: bool

    @classmethod
    def of(cls, source: Interpreter, found: Gathered) -> "Entries":
        """Without times, each is at the end of the run."""
        runs, pieces = zip(*((run, own) for (run, _), alike in found.pieces.items() for own in alike), strict=True)
        piece = np.repeat(np.arange(len(pieces)), [len(own.rows) for own in pieces])
        times = np.concatenate([found.minutes(run, own) for run, own in zip(runs, pieces, strict=True)])
        times = times / MINUTES[source.spec.time_unit] + source.spec.duration * (found.origins is None)
        run, values = np.array(runs)[piece] - 1, np.concatenate([own.found.values for own in pieces])
        losses = sum((part.losses for part in source.parts), Counter[str]())
        table = Observations(run, times, values, left_out=dict(losses))
        whole = cls(table, list(pieces), piece, np.concatenate([own.rows for own in pieces]), found.origins is not None)
        return whole.picked(np.lexsort((times, run)))

    def __len__(self) -> int:
        return len(self.row)

    def picked(self, entries: Flags | Integers) -> "Entries":
        return replace(self, table=self.table.picked(entries), piece=self.piece[entries], row=self.row[entries])

    def changed(self, **columns: Any) -> "Entries":
        return replace(self, table=replace(self.table, **columns))

    def without(self, unwanted: Flags, reason: str) -> "Entries":
        """`reason` is to follow "rows with"."""
        if not unwanted.any():
            return self
        left_out = Counter(self.table.left_out) + Counter({reason: int(unwanted.sum())})
        return self.picked(~unwanted).changed(left_out=dict(left_out))

    def part(self, entry: int) -> Interpreter:
        return self.pieces[int(self.piece[entry])].part

    def column(self, entry: int) -> Column:
        return self.pieces[int(self.piece[entry])].column

    def place(self, entry: int) -> str:
        return self.column(entry).place(int(self.row[entry]))

    def rows(self, entries: Flags, most: int = 12) -> str:
        """Such as "rows 4, 9 and 12", as the file counts them."""
        numbers = sorted({int(self.column(k).rows[self.row[k]]) for k in np.flatnonzero(entries)[:5000].tolist()})
        more = [f"{len(numbers) - most:,} more"] * (len(numbers) > most)
        return f"{'rows' if numbers[1:] else 'row'} {listed([*numbers[:most], *more])}"

    def looked_up(self, read: Callable[[Interpreter, Column, "Entries"], Floats]) -> Floats:
        """What `read` gives for each entry. It gets a table, its column of readings, and the entries from that."""
        sources = [(own.part, own.column.index) for own in self.pieces]
        first = {key: k for k, key in reversed([*enumerate(sources)])}
        which = np.array([first[key] for key in sources])[self.piece]
        places = [np.flatnonzero(which == k) for k in np.unique(which)]
        found = [read(self.part(own[0]), self.column(own[0]), self.picked(own)) for own in places]
        return np.asarray(np.concatenate(found)[np.argsort(np.concatenate(places))])
