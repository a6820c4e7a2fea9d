"""Whether a column that has no role says that the rows of one run and time hold different things."""

import numpy as np

from curveplan.formats.reading.columns import Variable
from curveplan.formats.reading.notation.headings import words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.roles.quantities import is_unit_column
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model.arrays import Flags, Floats


def is_named(column: Column) -> bool:
    return says(column.meaning.words, "quantity", "kin", "state")


def is_quantity(column: Column) -> bool:
    return says(column.meaning.words, "quantity") and not is_unit_column(column)


def is_bare(values: Column) -> bool:
    return values.meaning.words in ("value", "values", "reading", "result")


def could_split(column: Column, wanted: Flags, labels: Column | None, minutes: Floats | None) -> bool:
    """Whether it could say what each of a run's rows is, as opposed to counting or remarking on them."""
    words, is_numeric = column.meaning.words, looks_numeric(column)
    is_counting = (says(words, "bookkeeping") and not is_named(column)) or (
        is_numeric and words in ("measurement", "read", "")
    )
    if says(words, "remark") or is_counting:
        return False
    if _is_crossed(column, wanted, labels, minutes, 0.95 if is_numeric and not is_named(column) else 0.4):
        return True
    return is_quantity(column) and column.filled.mean() > 0.9 and (not labels or column.varies_within(labels.codes))


def _is_crossed(column: Column, wanted: Flags, labels: Column | None, minutes: Floats | None, share: float) -> bool:
    """Whether each run and time has at least about this share of the column's levels."""
    rows = np.flatnonzero(wanted & column.filled)[:50_000]
    runs = labels.codes[rows] if labels else np.zeros(len(rows))
    cells = np.stack([runs, np.nan_to_num(minutes[rows]) if minutes is not None else 0 * runs, column.codes[rows]])
    occasions, levels = np.unique(cells[:2], axis=1).shape[1], len(np.unique(cells[2]))
    each = np.unique(cells, axis=1).shape[1] / max(occasions, 1)
    return bool(occasions > 1 and each > 1.3 and each >= share * levels)


def are_replicates(column: Column, values: Column, are_responses: bool) -> bool:
    """Those are numbered or lettered, and of one size. Words are likely to say what was measured, or of what."""
    words, numbers = column.meaning.words, abs(rough_numbers(values))
    is_worded = all(len(own) > 2 and own[-1].isalpha() for own in column.sample())
    is_worded &= is_bare(values) or (are_responses and not says(words, "vial", "place"))
    if is_named(column) or is_worded or (says(words, "climate") and are_responses):
        return False
    groups = [numbers[column.filled & (column.codes == k) & np.isfinite(numbers)] for k in range(len(column.texts))]
    middles = [np.median(own) for own in groups if len(own) > 1]
    return len(middles) < 2 or bool(max(middles) <= 1.5 * min(middles))


def factors_among(factors: list[Variable], levels: list[str]) -> dict[str, str]:
    """Each factor's level, as "Temp" is for Temperature. Empty if any factor has two."""
    firsts = {level: words_of(level).split()[0] for level in levels if len(words_of(level)) > 2}
    pairs = [(v.name, own) for v in factors for own, word in firsts.items() if words_of(v.name).startswith(word)]
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}
