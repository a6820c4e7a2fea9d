"""Which of a table's rows to read, when a column says that they hold different things."""

import re

import numpy as np

from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.headings import words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.keys import REMARKS, is_unit_column, varies_within
from curveplan.formats.reading.roles.quantities import BOOKKEEPING
from curveplan.formats.reading.tables.grid import MISSING, Column
from curveplan.model.arrays import Flags, Floats
from curveplan.model.errors import InputError

_NAMES_A_QUANTITY = re.compile(
    r"(trait|variable|parameter|measure(ment)?|metric|quantity|channel|wavelength|assay|type|sensor|probe|read|signal"
    r"|statistic|stat|units?)( (name|type|id))?"
)
_NAMES_A_GROUP = re.compile(r"species|strain|genotype|variety|cultivar|population|clone|line")
_POOLED = "(all together)"


def wanted_rows(part: Interpreter, values: Column, labels: Column | None, minutes: Floats | None) -> dict[str, Flags]:
    """Rows that share a run and a time are replicates, unless another column says that they are different things.

    The key is empty, unless that column names the factors: then each has its own rows.
    """
    wanted, said = np.ones(part.grid.size, dtype=bool), part.inquiry.said("only")
    spare = [c.filled_down for c in part.columns("ignore") if 1 < len(c.filled_down.texts) <= 50 or c.name in said]
    for column in spare:
        levels = [text for text in column.only(wanted).texts if text.casefold() not in MISSING]
        if column.name not in said:
            if len(levels) < 2 or not _splits_rows(column, wanted, labels, minutes):
                continue
            if part.known.purpose != "responses" and (named := _factors_among(part, levels)):
                part.note(f"Only rows with {quoted([*named.values()], last='or')} in column {column.letter} are read.")
                return {name: wanted & (column.codes == column.texts.index(level)) for name, level in named.items()}
        wanted &= _chosen_rows(part, column, levels, values, wanted)
    return {"": wanted}


def _is_named(column: Column) -> bool:
    return bool(_NAMES_A_QUANTITY.fullmatch(column.meaning.words) or _NAMES_A_GROUP.fullmatch(column.meaning.words))


def _is_quantity(column: Column) -> bool:
    return bool(_NAMES_A_QUANTITY.fullmatch(column.meaning.words)) and not is_unit_column(column)


def _splits_rows(column: Column, wanted: Flags, labels: Column | None, minutes: Floats | None) -> bool:
    """Whether it could say what each of a run's rows is, as opposed to counting or remarking on them."""
    words, is_named = column.meaning.words, _is_named(column)
    if REMARKS.fullmatch(words) or (not is_named and BOOKKEEPING.fullmatch(words)):
        return False
    if looks_numeric(column) and (
        words in ("measurement", "read", "") or not (is_named or _is_crossed(column, wanted, labels, minutes, 0.95))
    ):
        return False
    if _is_crossed(column, wanted, labels, minutes, 0.4):
        return True
    is_within_runs = labels is None or varies_within(column, labels.codes.astype(np.int64))
    return _is_quantity(column) and column.filled.mean() > 0.9 and is_within_runs


def _factors_among(part: Interpreter, levels: list[str]) -> dict[str, str]:
    """Each factor's level, as "Temp" is for Temperature. Empty if any factor has two."""
    firsts = {level: words_of(level).split()[0] for level in levels if len(words_of(level)) > 2}
    pairs = [(v.name, own) for v in part.variables for own, word in firsts.items() if words_of(v.name).startswith(word)]
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def _chosen_rows(part: Interpreter, column: Column, levels: list[str], values: Column, wanted: Flags) -> Flags:
    if (said := part.inquiry.said("only").get(column.name, _POOLED)) not in (*levels, _POOLED):
        raise InputError(f"Column {column.letter} has no “{said[:40]}”. Choose one of {quoted(levels)}.")
    options = [Option(level, {"only": {column.name: level}}) for level in levels]
    options.append(Option("All together, as replicates", {"only": {column.name: _POOLED}}))
    # Under a heading as bare as "Value", words in another column are likely to say of what.
    is_bare = values.meaning.words in ("value", "values", "reading", "result") and column.meaning.words != "sex"
    is_doubtful = _is_named(column) or (is_bare and all(len(own) > 2 and own[-1].isalpha() for own in levels))
    text = f"Column {column.letter} ({column.name}) has {quoted(levels)}. Which rows should be read?"
    chosen = part.inquiry.decide(text, options, None if is_doubtful or _differ(column, values, wanted) else len(levels))
    if chosen == len(levels):
        part.note(f"Rows with {quoted(levels)} in column {column.letter} are read together.")
        return wanted
    own: Flags = column.codes == column.texts.index(levels[chosen])
    others = int((wanted & ~own).sum())
    part.note(f"Only rows with “{levels[chosen]}” in column {column.letter} are read, so {others:,} are left out.")
    if (
        (_is_quantity(column) or is_bare)
        and not looks_numeric(column)
        and not _NAMES_A_GROUP.fullmatch(column.meaning.words)
    ):
        part.layout = part.layout._replace(quantity=levels[chosen])
    return own


def _is_crossed(column: Column, wanted: Flags, labels: Column | None, minutes: Floats | None, share: float) -> bool:
    """Whether each run and time has at least about this share of the column's levels."""
    rows = np.flatnonzero(wanted & column.filled)[:50_000]
    runs = labels.codes[rows] if labels else np.zeros(len(rows))
    cells = np.stack([runs, np.nan_to_num(minutes[rows]) if minutes is not None else 0 * runs, column.codes[rows]])
    occasions, levels = np.unique(cells[:2], axis=1).shape[1], len(np.unique(cells[2]))
    each = np.unique(cells, axis=1).shape[1] / max(occasions, 1)
    return bool(occasions > 1 and each > 1.3 and each >= share * levels)


def _differ(column: Column, values: Column, wanted: Flags) -> bool:
    """Whether the levels' readings are of clearly different sizes."""
    numbers = abs(rough_numbers(values))
    groups = [numbers[wanted & (column.codes == k) & np.isfinite(numbers)] for k in range(len(column.texts))]
    middles = [np.median(own) for own in groups if len(own) > 1]
    return len(middles) > 1 and bool(max(middles) > 1.5 * min(middles))
