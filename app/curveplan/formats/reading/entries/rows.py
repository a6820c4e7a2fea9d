"""Which of a table's rows to read, when a column says that they hold different things."""

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import MISSING
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles import splits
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
            if len(levels) < 2 or not splits.could_split(column, wanted, labels, minutes):
                continue
            if part.known.purpose != "responses" and (named := splits.factors_among(part.variables, levels)):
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
        is_open &= (
            part.choices.roles is None or splits.is_named(column) or says(column.meaning.words, "group", "treatment")
        )
        is_open &= column.name not in part.grid.roles
        if (column.name in said and not own.variable) or (is_open and 1 < len(column.filled_down.texts) <= 50):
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
        text = f"“{column.name}” marks {rows} as excluded."
        labels = {"keep": "Keep them", "leave out": "Leave them out"}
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


def _usual_answer(part: Interpreter, column: Column, levels: list[str], values: Column, wanted: Flags) -> str | None:
    """None if the rows may well be different things."""
    are_responses = part.known.purpose == "responses"
    if part.choices.roles is not None:
        return _POOLED
    if says(column.meaning.words, "group", "treatment") and are_responses and len(levels) <= caps.LEVELS:
        return _COMPARED
    return _POOLED if splits.are_replicates(column.only(wanted), values, are_responses) else None


def _chosen_rows(part: Interpreter, place: int, levels: list[str], values: Column, wanted: Flags) -> Flags:
    column, answers = part.grid.columns[place].filled_down, dict(zip(levels, levels, strict=True))
    answers[_POOLED] = "All together, as replicates"
    if part.known.purpose == "responses" and not splits.is_quantity(column):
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
        say = part.warn if splits.is_named(column) and column.name not in part.inquiry.said("only") else part.note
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
    if (splits.is_quantity(column) or splits.is_bare(values)) and not is_label:
        part.layout = part.layout._replace(quantity=chosen)
    return own
