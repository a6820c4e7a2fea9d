"""The tables of an upload: each one's name and headings, and what lies outside them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath
from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.files.cells import WORD, Budget, Cells, compacted, encoded, kind_of, read_cells
from curveplan.formats.reading.files.sources import Sheet, every_sheet
from curveplan.formats.reading.notation.headings import KEY_ROLES, read_heading, words_of
from curveplan.formats.reading.tables.blocks import Block, find_blocks, title_of
from curveplan.formats.reading.tables.columns import Column, Grid
from curveplan.formats.reading.tables.stacking import plate_columns
from curveplan.model import caps
from curveplan.model.arrays import Integers
from curveplan.model.errors import InputError


class Unread(str):
    """A note on a sheet or file that was not read. It `may_matter` if that could have held readings."""

    sheet: str
    may_matter: bool

    @classmethod
    def of(cls, text: str, sheet: Sheet, may_matter: bool) -> "Unread":
        note = cls(text)
        note.sheet, note.may_matter = sheet.name, may_matter
        return note


class Tables(NamedTuple):
    """Every table of every sheet of every file, and a note on each sheet or file that was not read."""

    grids: list[Grid]
    left_out: list[Unread]


def likeliest(tables: list[Grid], sheet: str | None, favourite: str) -> Grid:
    """That of the named sheet, or else of the one called `favourite`, or else the one that looks most like a table."""

    def promise(grid: Grid) -> tuple[bool, bool, int, int]:
        roles = len({column.meaning.role for column in grid.columns} - {None})
        return grid.sheet == sheet, roles > 0 and grid.sheet == favourite, min(roles, 2), min(grid.size, 80)

    return max(tables, key=promise)


def read_tables(content: bytes, names: Sequence[str]) -> Tables:
    """`names` are headings to expect, beside run and time."""
    known, budget = {words_of(name) for name in names}, Budget()
    tables, notes, has_rows = list[Grid](), list[Unread](), False
    for sheet in every_sheet(content, names):
        try:
            cells = read_cells(sheet.rows(), budget)
        except InputError as error:
            raise (InputError(f"“{sheet.file}”: {error}") if sheet.file else error) from None
        found = _plates(cells, sheet)
        blocks = [] if found else find_blocks(cells, known)
        has_rows |= bool(blocks)
        found += [grid for block in blocks if len(block.body) for grid in _grids(cells, block, sheet)]
        notes += _unread(sheet, cells, blocks, bool(found))
        if len(tables := tables + found) > caps.UPLOAD_FILES:
            raise InputError(f"An upload can hold {caps.UPLOAD_FILES:,} tables at most. Send fewer at once.")
    if not tables:
        problem = "has headings but no rows of data" if has_rows else "has no rows"
        raise InputError(f"This file {problem}. Choose the file that has the data.")
    return Tables(_named(tables), notes)


def _plates(cells: Cells, sheet: Sheet) -> list[Grid]:
    """All of a sheet's grids as one table, if they hold most of its numbers."""
    if (found := plate_columns(cells, sheet.name)) is None or 2 * cells.values[found[1]].sum() < cells.values.sum():
        return []
    outside = np.setdiff1d(np.flatnonzero(cells.values > 1), found[1])
    notes = [f"Outside the plates' grids, so left out: {_rows(outside)}."] if len(outside) else []
    return [Grid(found[0], sheet.separator, sheet.name, [], "", notes, file=sheet.file)]


def _unread(sheet: Sheet, cells: Cells, blocks: list[Block], has_tables: bool) -> Iterator[Unread]:
    name = " ".join(filter(None, [sheet.file, sheet.name]))
    lost = [row for own in blocks if not len(own.body) for row in (*own.above, *own.skipped) if cells.values[row]]
    if sheet.left_out:  # a hidden sheet has a name, and a file that is no table has none
        yield Unread.of(f"“{name}” is left out, as {sheet.left_out}.", sheet, not sheet.name)
    elif lost:
        where = f" in “{name}”" * bool(name)
        yield Unread.of(f"Outside any table{where}, so left out: {_rows(np.array(lost))}.", sheet, True)
    elif name and not has_tables and (blocks or sheet.file):
        yield Unread.of(f"“{name}” is left out, as it has no rows of data.", sheet, False)


def _named(tables: list[Grid]) -> list[Grid]:
    """Each by as much of its file, sheet and title as tells it from the others."""
    files = [str(PurePosixPath(grid.file).with_suffix("")) if PurePosixPath(grid.file).name else "" for grid in tables]
    if len({file.rpartition("/")[0] for file in files}) == 1:
        files = [file.rpartition("/")[2] for file in files]
    in_sheet = Counter((grid.file, grid.sheet) for grid in tables)
    in_file = Counter(file for file, _ in in_sheet)
    sheets, seen, named = list(dict.fromkeys(grid.sheet for grid in tables)), Counter[str](), []
    for grid, file in zip(tables, files, strict=True):
        title = grid.title or f"table at row {grid.columns[0].rows[0]}, column {grid.columns[0].letter}"
        parts = [
            file * (len(in_file) > 1),
            grid.sheet * (in_file[grid.file] > 1),
            title * (in_sheet[grid.file, grid.sheet] > 1),
        ]
        seen[name := " / ".join(filter(None, parts))[-180:]] += 1
        name += f" ({seen[name]})" * (seen[name] > 1)
        named.append(replace(grid, sheets=sheets, name=name, columns=[replace(c, table=name) for c in grid.columns]))
    return named


def _rows(rows: Integers) -> str:
    listed = ", ".join(map(str, np.sort(rows)[:6] + 1))
    return f"row {listed}" + (f" and {len(rows) - 6:,} more" if len(rows) > 6 else "")


def _grids(cells: Cells, block: Block, sheet: Sheet) -> Iterator[Grid]:
    notes = [f"Skipped as remarks, totals or repeated headings: {_rows(block.skipped)}."] if len(block.skipped) else []
    if len(numeric := block.above[cells.values[block.above] > 1]):
        notes.append(f"Left out as lying above the headings: {_rows(numeric)}.")
    if len(numeric := block.headings[1:][cells.values[block.headings[1:]] > 0]):
        notes.append(f"Taken as part of the headings, having no run or time: {_rows(numeric)}.")
    preamble = "\n".join(" ".join(filter(None, cells.row(row)[:50])) for row in block.above[-300:])
    grid = Grid([], sheet.separator, sheet.name, [], preamble, notes, file=sheet.file, title=title_of(cells, block))
    grid = replace(grid, skipped=int((cells.values[block.skipped] > 0).sum()))
    if block.sideways:
        yield replace(grid, columns=_turned(cells, block))
        return
    lines = _heading_lines(cells, block)
    starts = _side_by_side(lines)
    for start, end in pairwise([*starts, len(lines)]):
        body = block.body
        if len(starts) > 1:
            body = body[np.any([cells.codes_at(k, body) > 0 for k in range(start, end)], axis=0)]
        rows, columns = body + 1, []
        for k in range(start, end):
            if (codes := cells.codes_at(k, body)).any() or lines[k]:
                columns.append(Column(k, " ".join(lines[k])[:200], *compacted(cells.texts[k], codes), rows, lines[k]))
        if len(starts) > 1 and len(rows):
            yield replace(grid, columns=columns, title=title_of(cells, block, range(start, end)))
        elif len(rows):
            width = cells.widths[block.headings].max() if len(block.headings) else cells.widths[block.body]
            yield replace(grid, columns=columns, excess=(cells.widths[block.body] - width).astype(np.int16))


def _heading_lines(cells: Cells, block: Block) -> list[tuple[str, ...]]:
    """Each column's headings from the top down. A merged cell, which is saved in its first column, is spread out."""
    width = int(cells.widths[np.r_[block.headings, block.body]].max())
    rows = [[cells.text(row, k) for k in range(width)] for row in block.headings]
    if len(rows) > 1:
        names = [text for text in rows[0] if text]
        if len(set(names)) == len(names) and "" not in rows[0][1 : cells.widths[block.headings[1]]]:
            # Rows of serial numbers or doses would hide what the first row says.
            rows[1:] = [row for row in rows[1:] if WORD in map(kind_of, row[1:])]
    if len(block.headings) and len(rows) == 1:
        has_data = [bool(cells.codes_at(k, block.body[:1000]).any()) for k in range(width)]
        _spread_alone(rows[0], cells.row(block.headings[0]), has_data)
    _spread_stacked(rows)
    return [tuple(row[k] for row in rows if row[k]) for k in range(width)]


def _spread_alone(row: list[str], written: list[str], has_data: list[bool]) -> None:
    """In a single row of headings, gaps between them, over data, are merged cells."""
    gaps = [k for k, text in enumerate(written) if has_data[k] and not text]
    is_merged = len(gaps) > 1 and any(1 < k < len(written) - 1 and written[k - 1] and written[k + 1] for k in gaps)
    for k in range(1, len(row)):
        is_spread = has_data[k] and (is_merged or "run" in row[k - 1].casefold())
        if not row[k] and is_spread and read_heading(row[k - 1]).role not in KEY_ROLES:
            row[k] = row[k - 1]


def _spread_stacked(rows: list[list[str]]) -> None:
    for depth, row in enumerate(rows[:-1]):
        for k in range(1, len(row)):
            may_span = read_heading(row[k - 1]).role not in KEY_ROLES or (k > 1 and rows[-1][k].isdecimal())
            if not row[k] and may_span and any(lower[k] for lower in rows[depth + 1 :]):
                row[k] = row[k - 1]


def _side_by_side(lines: list[tuple[str, ...]]) -> list[int]:
    """Where each table starts, if the heading of the time or run comes round again."""
    names = [re.sub(r"\.\d+$", "", own[0]) if own else "" for own in lines]
    first = next((name for name in names if name), "")
    starts = [k for k, name in enumerate(names) if name == first]
    if read_heading(first).role not in KEY_ROLES or min(np.diff([*starts, len(names)]), default=0) < 2:
        return [0]
    return [0, *starts[1:]]


def _turned(cells: Cells, block: Block) -> list[Column]:
    if len(block.body) > caps.UPLOAD_COLUMNS:
        raise InputError(f"A table with times along a row can have {caps.UPLOAD_COLUMNS:,} rows at most. Split it.")
    first = next(k for k, text in enumerate(cells.row(block.body[0])) if text)
    across = np.arange(first + 1, cells.widths[block.body].max())
    rows = [[cells.text(row, k) for k in across] for row in block.body]
    used = np.flatnonzero([any(own) for own in zip(*rows, strict=True)])
    return [
        Column(int(row), cells.text(row, first), *encoded(texts[k] for k in used), across[used] + 1, sideways=True)
        for row, texts in zip(block.body, rows, strict=True)
    ]
