"""Which of a table's rows to read, when a column says that they hold different things."""

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import MISSING, words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.quantities import is_unit_column
from curveplan.formats.reading.roles.recognisers import designed_group
from curveplan.formats.reading.roles.scoring import Evidence
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats
from curveplan.model.errors import InputError
from curveplan.model.wording import counted

_POOLED, _COMPARED = "(all together)", "(as groups)"


def wanted_rows(part: Interpreter, values: Column, labels: Column | None, minutes: Floats | None) -> dict[str, Flags]:
    """Rows that share a run and a time are replicates, unless another column says that they are different things.

    The key is empty, unless that column names the factors: then each has its own rows.
    """
    wanted, said = _not_excluded(part), part.inquiry.said("only")
    for place, column in _spare(part).items():
        levels = [text for text in column.only(wanted).texts if text.casefold() not in MISSING]
        if column.name not in said:
            if len(levels) < 2 or not _splits_rows(column, wanted, labels, minutes):
                continue
            if part.known.purpose != "responses" and (named := _factors_among(part, levels)):
                part.note(f"Only rows with {quoted([*named.values()], last='or')} in column {column.letter} are read.")
                return {name: wanted & (column.codes == column.texts.index(level)) for name, level in named.items()}
        wanted &= _chosen_rows(part, place, levels, values, wanted)
    return {"": wanted}


def _spare(part: Interpreter) -> dict[int, Column]:
    """The columns that are not used, and those that are only guessed to be groups."""
    said, is_guessed = part.inquiry.said("only"), part.choices.columns is None and part.choices.roles is None
    evidence = Evidence(part.grid.columns, part.known)
    found = {}
    for k, (column, own) in enumerate(zip(part.grid.columns, part.assignments, strict=True)):
        is_open = own.role == "ignore" or (own.role == "group" and is_guessed and not designed_group(evidence, column))
        is_open &= part.choices.roles is None or _is_named(column) or says(column.meaning.words, "group", "treatment")
        is_open &= column.name not in part.grid.roles
        if column.name in said or (is_open and 1 < len(column.filled_down.texts) <= 50):
            found[k] = column.filled_down
    return found


def _not_excluded(part: Interpreter) -> Flags:
    """A sheet's filter is applied. Elsewhere it is only offered."""
    wanted = np.ones(part.grid.size, dtype=bool)
    for column in part.columns("exclude"):
        is_off = outcomes.as_digits(column).each(lambda text: text in ("0", "0.0"), bool)
        marked = column.filled & (is_off if says(column.meaning.words, "include") else ~is_off)
        if not marked.any():
            continue
        rows, is_given = counted(int(marked.sum()), "row"), bool(part.choices.roles or part.choices.columns)
        text, labels = (
            f"“{column.name}” marks {rows} as excluded.",
            {"keep": "Keep them", "leave out": "Leave them out"},
        )
        if part.inquiry.pick(f"{text} Should they count?", "excluded", labels, [*labels][is_given]) == "leave out":
            part.note(f"Left out, as “{column.name}” says: {rows}.")
            _lose(part, marked, f"a mark under “{column.name}”")
            wanted &= ~marked
        elif part.choices.excluded is None:
            part.warn(f"{text} They count, unless you choose to leave them out.")
    return wanted


def _lose(part: Interpreter, rows: Flags, reason: str) -> None:
    for column in part.responses:
        part.lose(column, rows, reason)


def _is_named(column: Column) -> bool:
    return says(column.meaning.words, "quantity", "kin", "state")


def _is_quantity(column: Column) -> bool:
    return says(column.meaning.words, "quantity") and not is_unit_column(column)


def _splits_rows(column: Column, wanted: Flags, labels: Column | None, minutes: Floats | None) -> bool:
    """Whether it could say what each of a run's rows is, as opposed to counting or remarking on them."""
    words, is_named = column.meaning.words, _is_named(column)
    if says(words, "remark") or (not is_named and says(words, "bookkeeping")):
        return False
    if looks_numeric(column) and (
        words in ("measurement", "read", "") or not (is_named or _is_crossed(column, wanted, labels, minutes, 0.95))
    ):
        return False
    if _is_crossed(column, wanted, labels, minutes, 0.4):
        return True
    return _is_quantity(column) and column.filled.mean() > 0.9 and (not labels or column.varies_within(labels.codes))


def _factors_among(part: Interpreter, levels: list[str]) -> dict[str, str]:
    """Each factor's level, as "Temp" is for Temperature. Empty if any factor has two."""
    firsts = {level: words_of(level).split()[0] for level in levels if len(words_of(level)) > 2}
    pairs = [(v.name, own) for v in part.variables for own, word in firsts.items() if words_of(v.name).startswith(word)]
    return dict(pairs) if len(dict(pairs)) == len(pairs) else {}


def _usual_answer(part: Interpreter, column: Column, levels: list[str], values: Column, wanted: Flags) -> str | None:
    """None if the rows may well be different things."""
    words = column.meaning.words
    if part.choices.roles is not None:
        return _POOLED
    if says(words, "group", "treatment") and part.known.purpose == "responses" and len(levels) <= caps.LEVELS:
        return _COMPARED
    # Replicates are numbered or lettered. Words are likely to say what was measured, or of what.
    is_worded = all(len(own) > 2 and own[-1].isalpha() for own in levels)
    is_worded &= _is_bare(values) or (part.known.purpose == "responses" and not says(words, "vial", "place"))
    is_doubtful = _is_named(column) or is_worded or (says(words, "climate") and part.known.purpose == "responses")
    return None if is_doubtful or _differ(column, values, wanted) else _POOLED


def _is_bare(values: Column) -> bool:
    return values.meaning.words in ("value", "values", "reading", "result")


def _chosen_rows(part: Interpreter, place: int, levels: list[str], values: Column, wanted: Flags) -> Flags:
    column, answers = part.grid.columns[place].filled_down, dict(zip(levels, levels, strict=True))
    answers[_POOLED] = "All together, as replicates"
    if part.known.purpose == "responses" and not _is_quantity(column):
        answers[_COMPARED] = "All, compared as groups"
    if (said := part.inquiry.said("only").get(column.name, _POOLED)) not in answers:
        raise InputError(f"Column {column.letter} has no “{said[:40]}”. Choose one of {quoted(levels)}.")
    options = [Option(label, {"only": {column.name: key}}) for key, label in answers.items()]
    text = f"Column {column.letter} ({column.name}) has {quoted(levels)}. Which rows should be read?"
    usual = _usual_answer(part, column, levels, values, wanted)
    chosen = [*answers][part.inquiry.decide(text, options, [*answers].index(usual) if usual else None)]
    part.assignments = [*part.assignments]
    part.assignments[place] = Assignment(role="group" if chosen == _COMPARED else "ignore")
    if chosen == _POOLED:
        say = part.warn if _is_named(column) and column.name not in part.inquiry.said("only") else part.note
        say(f"Rows with {quoted(levels)} in column {column.letter} are read together.")
    if chosen != _COMPARED and not looks_numeric(column):
        part.layout = part.layout._replace(reasons=(*part.layout.reasons, (place, "")))
    if chosen in (_POOLED, _COMPARED):
        return wanted
    own: Flags = column.codes == column.texts.index(chosen)
    part.note(
        f"Only rows with “{chosen}” in column {column.letter} are read, so {(wanted & ~own).sum():,} are left out."
    )
    _lose(part, ~own, f"another {column.name} than “{chosen}”")
    is_label = looks_numeric(column) or says(column.meaning.words, "kin", "group")
    if (_is_quantity(column) or _is_bare(values)) and not is_label:
        part.layout = part.layout._replace(quantity=chosen)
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
