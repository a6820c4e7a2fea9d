"""Find the tables among a sheet's rows. Every row ends up in one, or is listed as lying outside them."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from curveplan.formats.reading.files.cells import BLANK, VALUE, WORD, Cells, kind_of
from curveplan.formats.reading.notation.headings import (
    KEY_ROLES,
    MISSING,
    read_heading,
    run_in_heading,
    time_in_heading,
)
from curveplan.model import caps
from curveplan.model.arrays import Flags, Integers
from curveplan.model.errors import InputError

# How far down a sheet the first headings may be, and how many rows they may take.
_HEAD, _STACK = 300, 10
_TOTALS = re.compile(r"((grand )?totals?|sum|mean|average|avg|median|sd|stdev|end( of .*)?):*|(# |//)(?s:.*)", re.I)
# These could also name a treatment, so they mark a summary only among numbers.
_SUMMARIES = re.compile(
    r"(totals?|sum|mean|average|avg|median|sd|st(an)?d(ard)?\.? ?(dev|err)\w*|sem?|min(imum)?|max(imum)?|lowest|highest"
    r"|range|count|n(?=$|:)|mkt|mittelwert|moyenne|promedio|summary|statistics)\b\D*",
    re.I,
)
_CAPTION = re.compile(r"\D{3,}[ :]\D*")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d")
_NAMES_COLUMN = re.compile(rf"{_DATE.pattern}|\d+([.,]\d)? ?(°|º|[CF]$)")
_FLAGS = {"y", "n", "t", "f", "yes", "no", "true", "false"}
_NONE: Integers = np.zeros(0, dtype=int)


@dataclass(frozen=True)
class Block:
    """The rows of one table. If it lies `sideways`, each row of the body is a column, headed by its first cell."""

    above: Integers
    headings: Integers
    body: Integers
    skipped: Integers
    sideways: bool = False


def find_blocks(cells: Cells, known: set[str]) -> list[Block]:
    """`known` are the words of headings to expect, beside run and time."""
    rows = np.flatnonzero(cells.values + cells.words).astype(np.int32)
    if not len(rows):
        return []
    finder = _Finder(cells, known, rows)
    first, is_headed = finder.first_heading()
    starts = sorted({first, *(finder.other_headings(first) if is_headed else [])})
    parts: list[Block] = []
    above: Integers = rows[: starts[0]]
    for start, end in pairwise([*starts, len(rows)]):
        block, above = finder.block(above, rows[start:end], is_headed)
        parts.append(block)
    parts[-1] = replace(parts[-1], skipped=np.r_[parts[-1].skipped, above])
    blocks = [section for block in finder.joined(parts) for section in finder.sections(block)]
    if len(blocks) > caps.UPLOAD_FILES:
        raise InputError(f"A sheet can hold {caps.UPLOAD_FILES:,} tables at most. Put the readings in one table.")
    return blocks


def title_of(cells: Cells, block: Block, columns: range | None = None) -> str:
    """The nearest short line above a table."""
    for row in block.above[::-1][:40]:
        texts = [text for k, text in enumerate(cells.row(row)) if text and (columns is None or k in columns)]
        title = " ".join(texts)
        if len(texts) == 1 or (len(texts) == 2 and (not cells.values[row] or run_in_heading(title))):
            return title[:60]
    return ""


def _role(text: str) -> str | None:
    return read_heading(text).role if len(text) < 80 and kind_of(text) == WORD else None


def _describes_file(texts: list[str]) -> bool:
    """As "Date, 2026-03-04" does."""
    return any(
        _role(name) in ("time", "date") and re.match(r"\d{1,4}[-/:.]\d\d?[-/:.]?\d", text)
        for name, text in pairwise(texts)
    )


class _Finder:
    """`rows` are the sheet's filled rows. A position is a place among them."""

    def __init__(self, cells: Cells, known: set[str], rows: Integers) -> None:
        self.cells, self.known, self.rows = cells, known, rows
        self.filled = cells.values + cells.words
        is_total = cells.rows_where(_TOTALS.fullmatch, leading=True)
        self.is_lone = (self.filled == 1) & (cells.words == 1)
        if len(cells.texts[0]) <= 2000:  # a line such as "24 h" is a title too
            is_time = np.array([bool((own := time_in_heading(text)) and own[1]) for text in cells.texts[0]])
            self.is_lone[rows] |= (self.filled[rows] == 1) & is_time[cells.codes_at(0, rows)]
        self.is_remark = is_total | self.is_lone
        self.has_summary = cells.rows_where(_SUMMARIES.fullmatch, leading=False)

    def _score(self, position: int) -> tuple[int, int, int]:
        """Known words, cells and words, counting only those with something under them."""
        cells, row, below = self.cells, self.rows[position], self.rows[position + 1 : position + 13]
        if self.filled[row] < 2 or not cells.words[row] or self._are_flags(row, below):
            return 0, 0, 0
        texts = cells.row(row)[:50]
        if cells.values[row] <= cells.words[row] and _describes_file(texts):
            return 0, 0, 0
        topping = {
            k: text for k, text in enumerate(texts) if text and (not len(below) or cells.kinds_at(k, below).any())
        }
        words = {k: text for k, text in topping.items() if kind_of(text) == WORD}
        return self._known_among(words, below), len(topping), len(words)

    def _known_among(self, words: dict[int, str], below: Integers) -> int:
        """An H or a Y heads hours or responses only over numbers. A heading over dates counts twice."""
        named = [
            read_heading(text) for k, text in words.items() if len(text) > 1 or not k or self._holds_values(k, below)
        ]
        timing = [k for k, text in words.items() if _role(text) in ("time", "date") and len(below)]
        is_over_dates = any(_DATE.match(self.cells.text(below[-1], k)) for k in timing)
        return len({own.role or own.words for own in named if own.role or own.words in self.known}) + is_over_dates

    def _are_flags(self, row: int, below: Integers) -> bool:
        """Whether the row has a yes or no, such as Y, over more of them. A "y" over numbers is a heading."""
        return any(
            text.casefold() in _FLAGS and {self.cells.text(own, k).casefold() for own in below[:2]} <= _FLAGS
            for k, text in enumerate(self.cells.row(row)[:50])
        )

    def first_heading(self) -> tuple[int, bool]:
        """The position of the row with most known words, or else of the one above the numbers, if there is one."""
        head = self.rows[:_HEAD]
        scores = [self._score(position) for position in range(len(head))]
        best = max(range(len(head)), key=scores.__getitem__)
        widths = self.filled[head]
        under = head[best + 1 : best + 80]
        usual = np.median(self.filled[under[self.cells.values[under] > 0]].tolist() or [0])
        is_among_data = best > 0 and self._same_kinds(head[best], head[best - 1])
        if scores[best][0] > 1 or (scores[best][0] == 1 and widths[best] >= 0.4 * usual and not is_among_data):
            return best, True
        return self._above_the_numbers(head)

    def _above_the_numbers(self, head: Integers) -> tuple[int, bool]:
        cells, values, widths = self.cells, self.cells.values[head], self.filled[head]
        needed = max(min(2, np.median(values[len(head) // 2 :])), np.median(widths[len(head) // 2 :]) / 2, 1)
        data = int(np.argmax(values >= min(needed, values.max())))
        while data and values[data - 1] and self._begin_alike(head[data - 1], head[data]):
            data -= 1  # the first individuals may have few cells filled
        texts = cells.row(head[data])
        if self._names_columns(texts, head[data + 1 : data + 30]):
            return data, True
        is_under_words = data > 0 and not values[data - 1] and widths[data - 1] >= max(2, 0.8 * widths[data])
        words = [k for k, text in enumerate(texts) if kind_of(text) == WORD and text.casefold() not in MISSING]
        if not is_under_words and sum(self._holds_values(k, head[data + 1 :]) for k in words) > 1:
            return data, True  # such as "Dish, Temp, 1, 2, 3"
        return (data - 1, True) if data and widths[data - 1] > 1 else (data, False)

    def _names_columns(self, texts: list[str], below: Integers) -> bool:
        """As "0 h, 12 h, 24 h" does, or a row of dates or temperatures over other things."""
        named = [k for k, t in enumerate(texts) if _NAMES_COLUMN.match(t) or ((own := time_in_heading(t)) and own[1])]
        return len(named) > 2 and not any(_DATE.match(self.cells.text(row, named[1])) for row in below)

    def _begin_alike(self, row: int, other: int) -> bool:
        kinds = [[kind_of(self.cells.text(own, k)) for k in (0, 1)] for own in (row, other)]
        return other - row == 1 and kinds[0] == kinds[1]

    def _same_kinds(self, row: int, other: int) -> bool:
        """Both are rows of data, with their words and values in the same places."""
        texts = self.cells.row(row)
        return kind_of(texts[0]) == VALUE and [*map(kind_of, texts)] == [*map(kind_of, self.cells.row(other))]

    def other_headings(self, first: int) -> list[int]:
        cells, rows = self.cells, self.rows
        model = cells.row(rows[first])
        lead = next(k for k, text in enumerate(model) if kind_of(text) != BLANK)
        repeats = (cells.codes_at(lead, rows) == cells.codes[lead][rows[first]]) & (kind_of(model[lead]) == WORD)
        apart, no_values = cells.after_gap[rows] | np.r_[True, self.filled[rows[:-1]] == 1], cells.values[rows] == 0
        keyed = cells.rows_where(lambda text: _role(text) in KEY_ROLES, leading=True)[rows]
        possible = repeats | (apart & (keyed | no_values)) | (keyed & no_values & np.r_[True, ~no_values[:-1]])
        stack_end, found = first + self._stack(rows[first:]), []
        for position in np.flatnonzero(possible & (self.filled[rows] > 1))[:100_000].tolist():
            texts = cells.row(rows[position])
            if first <= position < stack_end or any(text and text.casefold() in MISSING for text in texts):
                continue
            # How many known words it needs.
            is_set_off = position > first and cells.after_gap[rows[position]] and not keyed[position]
            least = 0 if is_set_off else 1 if apart[position] or repeats[position] else 2
            if texts == model or (self._has_data_below(position, first) and self._score(position)[0] >= least):
                found.append(position)
        return found

    def _has_data_below(self, position: int, first: int) -> bool:
        """A table above the `first` headings needs two rows."""
        below = self.rows[position + 1 : min(position + _STACK, first if position < first else len(self.rows))]
        needed = min(2, self.filled[self.rows[position]] - 1)
        return bool((self.cells.values[below] >= needed).sum() >= (2 if position < first else 1))

    def _key_columns(self, row: int) -> list[int]:
        """Those that say when or which run, times first. Failing that, an expected one, or the first."""
        texts = self.cells.row(row)
        roles = [_role(text) for text in texts]
        keys = [k for key in KEY_ROLES for k, role in enumerate(roles) if role == key]
        keys = keys or [k for k, text in enumerate(texts) if read_heading(text).words in self.known - {"response"}][:1]
        return keys or [next(k for k, text in enumerate(texts) if kind_of(text) != BLANK)]

    def _holds_values(self, column: int, rows: Integers) -> bool:
        kinds = self.cells.kinds_at(column, rows[:400])
        return bool((kinds == VALUE).sum() > (kinds == WORD).sum())

    def _stack(self, rows: Integers) -> int:
        """How many rows the headings take: those above the first of data."""
        cells, keys = self.cells, self._key_columns(rows[0])
        body = rows[1:400][cells.values[rows[1:400]] > 0]
        are_numbers = {k: self._holds_values(k, body[len(body) // 2 :]) for k in keys}
        for count, row in enumerate(rows[1 : min(_STACK, len(rows) - 1)], start=1):
            is_title = self.is_lone[row] and run_in_heading(cells.text(row, 0))
            if (
                not len(body)
                or is_title
                or self._are_flags(row, rows[count + 1 :])
                or self._is_data(row, are_numbers, body)
            ):
                return count
        return max(1, min(_STACK, len(rows) - 1))

    def _is_data(self, row: int, are_numbers: dict[int, bool], body: Integers) -> bool:
        """Whether it has a run or a time, or a date over other dates. `are_numbers` has each key column's kind."""
        cells, texts = self.cells, self.cells.row(row)
        keys = {k: text for k in are_numbers if (text := cells.text(row, k))}
        if not cells.values[row]:
            is_missing = any(text and text.casefold() in MISSING - {"-", "--"} for text in texts)
            return is_missing or any(re.search(r"\d", text) for text in keys.values())
        return (
            any(not are_numbers[k] or kind_of(text) == VALUE for k, text in keys.items())
            or (not any(are_numbers.values()) and kind_of(texts[0]) != BLANK)
            or (bool(keys) and any(re.fullmatch(r"-?\d+[.,]\d+", text) for text in texts))
            or any(_DATE.match(text) and _DATE.match(cells.text(body[-1], k)) for k, text in enumerate(texts))
        )

    def _is_sideways(self, rows: Integers) -> bool:
        """Times run along the first row, and each row below is one well or run."""
        cells, column = self.cells, self._key_columns(rows[0])[0]
        if _role(cells.text(rows[0], column)) not in ("time", "date") or cells.words[rows[0]] != 1:
            return False
        if cells.values[rows[0]] < 2:
            return False
        names = [cells.text(row, column) for row in rows[1:_HEAD] if cells.values[row] > 1]
        if cells.text(rows[0], column + 1) == "0" and names == [str(n + 1) for n in range(len(names))]:
            return True
        labels = [name for name in names if kind_of(name) == WORD and not time_in_heading(name) and ":" not in name]
        dated = sum(bool(re.search(r"[a-z]{3}\D{1,7}\d\d?\D{1,2}\d\d", name, re.I)) for name in labels)
        return 2 * (len(labels) - dated) > len(names)

    def block(self, above: Integers, rows: Integers, is_headed: bool) -> tuple[Block, Integers]:
        """The table that starts at the first of `rows`, and the rows left over below it."""
        cells = self.cells
        if is_headed and self._is_sideways(rows):
            wide = 2 * cells.values[rows] >= cells.values[rows[0]]
            unbroken = np.r_[True, np.cumsum(cells.after_gap[rows[1:]]) == 0]
            wanted = (wide | (unbroken & (cells.values[rows] > 0))) & ~self.is_remark[rows]
            if len(above) and cells.row(rows[-1])[:1] == cells.row(above[-1])[:1]:
                wanted[-1] = False  # a row such as the cycle's number, which tops the next table as it does this one
            return self._cut(Block(above, _NONE, rows, _NONE, sideways=True), wanted)
        stack = self._stack(rows) if is_headed else 0
        headings, body = rows[:stack], rows[stack:]
        if stack and len(above) and self._tops(above[-1], rows[0]):
            above, headings = above[:-1], np.r_[above[-1], headings]
        wanted, named = ~self.is_remark[body], self._key_columns(rows[0])
        if is_headed and 0 not in named and cells.text(rows[0], 0):  # "mean" in a column of its own labels a reading
            wanted |= np.all([cells.kinds_at(k, body) == VALUE for k in named], axis=0)
        keys = [k for k in named if self._holds_values(k, body[wanted])]
        for k in keys:
            kinds = cells.kinds_at(k, body)
            for position in np.flatnonzero(self.has_summary[body] & (kinds != VALUE)).tolist():
                wanted[position] &= not any(map(_SUMMARIES.fullmatch, cells.row(body[position])[: k + 1]))
        if keys:
            end = np.flatnonzero(cells.kinds_at(keys[0], body) == VALUE)[-1] + 1
            wanted[end:] &= ~self._is_footer(body[end:], keys[0])
        return self._cut(Block(above, headings, body, _NONE), wanted)

    def _is_footer(self, tail: Integers, key: int) -> Flags:
        """Of the rows below the last that has a time or a run: all from a caption, or from words after a gap."""
        cells = self.cells
        captions = [row for row in tail[:_HEAD] if key == 0 and _CAPTION.fullmatch(cells.text(row, 0))]
        is_worded = self.is_lone[tail] | (cells.kinds_at(key, tail) == WORD)
        return np.cumsum((cells.after_gap[tail] | np.isin(tail, captions)) & (cells.words[tail] > 0) & is_worded) > 0

    def _cut(self, block: Block, wanted: Flags) -> tuple[Block, Integers]:
        end = len(wanted) - int(np.argmax(wanted[::-1])) if wanted.any() else 0
        return replace(block, body=block.body[wanted], skipped=block.body[:end][~wanted[:end]]), block.body[end:]

    def _tops(self, upper: int, row: int) -> bool:
        """Whether the row above the headings names groups of them, as "Run 1" does over "mean" and "SD"."""
        texts, names = self.cells.row(upper), [text for text in self.cells.row(row) if text]
        keys = [k for k, text in enumerate(self.cells.row(row)) if _role(text) in KEY_ROLES]
        if row - upper > 1 or self.filled[upper] < 2 or not keys or (texts[0] and _role(texts[0]) not in KEY_ROLES):
            return False
        return names.count(names[0]) == 1 and len(set(names)) < len(names)

    def _restarts(self, block: Block, row: int, previous: int) -> bool:
        """Whether the times begin again at this row."""
        column = self._key_columns(block.headings[0] if len(block.headings) else block.body[0])[0]
        now, first, before = (self.cells.text(own, column) for own in (row, block.body[0], previous))
        return now == first != before

    def joined(self, parts: list[Block]) -> list[Block]:
        """Headings that merely repeat, as on each page of a report, do not start a new table."""
        cells, groups = self.cells, [[parts[0]]]
        for part in parts[1:]:
            last, top = groups[-1][-1], groups[-1][0]
            same = not part.sideways and len(top.headings) > 0
            same = same and cells.row(part.headings[0]) == cells.row(top.headings[0])
            if same and len(part.body) and len(top.body) and len(last.body):
                same = title_of(cells, part) in ("", title_of(cells, top))
                run_too = cells.row(part.body[0])[:1] == cells.row(top.body[0])[:1]
                same &= not (run_too and self._restarts(top, part.body[0], last.body[-1]))
            if same:
                groups[-1].append(part)
            else:
                groups.append([part])
        return [
            replace(
                top,
                body=np.concatenate([part.body for part in (top, *rest)]),
                skipped=np.concatenate([top.skipped, *(np.r_[p.above, p.headings, p.skipped] for p in rest)]),
            )
            for top, *rest in groups
        ]

    def sections(self, block: Block) -> list[Block]:
        """A line of words after which the times begin again is the title of another table with the same headings."""
        titles = np.sort(block.skipped[self.is_lone[block.skipped]])
        if block.sideways or not len(titles) or not len(block.body):
            return [block]
        cuts = {}
        for title, position in zip(titles.tolist(), np.searchsorted(block.body, titles).tolist(), strict=True):
            if 0 < position < len(block.body) and self._restarts(block, block.body[position], block.body[position - 1]):
                cuts[position] = title
        if not cuts:
            return [block]
        above, headings = block.above, block.headings
        if titles[0] < block.body[0]:
            above = np.r_[above, titles[0]]
        elif len(headings) > 1 and self.is_lone[headings[-1]]:
            above, headings = np.r_[above, headings[-1]], headings[:-1]
        skipped = np.setdiff1d(block.skipped, [*above, *cuts.values()])
        first, *bodies = np.split(block.body, [*cuts])
        rest = [
            Block(np.array([title]), headings, own, _NONE) for title, own in zip(cuts.values(), bodies, strict=True)
        ]
        return [Block(above, headings, first, skipped), *rest]
