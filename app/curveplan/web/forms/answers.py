"""What people have said about a file, in a form's fields. `parts/questions.html` draws them.

The hidden field "choices" carries the answers so far. A button named "answer" replaces them with its own.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from curveplan.formats.reading.columns import Assignment, Choices
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation.times import time_named
from curveplan.formats.reading.questions import Question, QuestionError
from curveplan.formats.reading.tables.columns import Grid
from curveplan.model.errors import InputError, parse
from curveplan.web.deps import Values
from curveplan.web.forms.values import Faults, by_field, number, text_of

# The choices that have a field of their own.
_TYPED: tuple[str, ...] = (
    "sheet",
    "run",
    "time_unit",
    "date_order",
    "decimal",
    "start",
    "timezone",
    "temperature_unit",
    "joined",
)
_TYPED += ("checked_every",)
_DAMAGED = "The answers about this file were damaged on the way. Open its page again."


def _document(text: str) -> dict[str, Any]:
    try:
        if isinstance(found := json.loads(text or "{}"), dict):
            return found
    except (ValueError, RecursionError):
        pass
    raise InputError(_DAMAGED)


def _cell(own: Assignment) -> tuple[str, str]:
    return f"{own.role} {own.variable}" if own.variable else own.role, own.label or text_of(own.run)


def _columns(values: Values) -> list[dict[str, str | None]]:
    """Column k is in the fields "ck", holding a role or "value NAME", and "ck.run". Empty if none was changed."""
    cells: list[list[str]] = []
    while (given := values.get(f"c{len(cells)}")) is not None:
        cells.append([given, values.get(f"c{len(cells)}.run", "").strip()])
    if json.dumps(cells) == values.get("shown_columns") and values.get("look") != "columns":
        return []
    parts = [(*given.partition(" ")[::2], run) for given, run in cells]
    return [
        {"role": role, "variable": variable or None, "run" if run.isdecimal() else "label": run or None}
        for role, variable, run in parts
    ]


def role_fields(grid: Grid, roles: Sequence[str]) -> Values:
    """Column k's role is in the field "rolek"."""
    shown = {"roles": [[column.name, role] for column, role in zip(grid.columns, roles, strict=True)]}
    return {f"role{k}": role for k, role in enumerate(roles)} | {"shown_roles": json.dumps(shown)}


def _roles(values: Values) -> dict[str, str]:
    """Columns that are headed by times change together, so that thirty days of tallies take one correction."""
    try:
        shown = [(str(name), str(role)) for name, role in _document(values["shown_roles"])["roles"]]
    except (KeyError, TypeError, ValueError):
        raise InputError(_DAMAGED) from None
    said = [values.get(f"role{k}", role) for k, (_, role) in enumerate(shown)]
    changed = [(name, role, own) for (name, role), own in zip(shown, said, strict=True) if own != role]
    together = {role: own for name, role, own in changed if time_named(name) and own != "ignore"}
    roles = {name: together.get(role, role) if time_named(name) else role for name, role in shown}
    return roles | {name: own for name, _, own in changed}


def answered(values: Values) -> Choices:
    """The choices that a form was sent with. The button "map" names a field of labels, whose runs are in "NAME.k"."""
    if "answer" in values:
        return parse(Choices, _document(values["answer"]))
    said = _document(values.get("choices", ""))
    said |= {key: number(values[key]) for key in (*_TYPED, "keep_zeros") if key in values and key != "sheet"}
    said |= {"sheet": values["sheet"].strip() or None} if "sheet" in values else {}
    if values.get("shown_sheet", "") != values.get("sheet", ""):  # another sheet has other columns
        said = {key: value for key, value in said.items() if key not in ("columns", "roles", "tables", "use", "only")}
    elif columns := _columns(values):
        said["columns"] = columns
    elif "shown_roles" in values:
        said["roles"] = _roles(values)
    if name := values.get("map"):
        labels = _document(values.get(name, "")).get("labels")
        labels = labels if isinstance(labels, list) else []
        typed = {str(label): number(values.get(f"{name}.{k}", "")) for k, label in enumerate(labels)}
        said["runs"] = (parse(Choices, said).runs or {}) | {label: run for label, run in typed.items() if run}
    return parse(Choices, said)


def answered_in_part(values: Values) -> tuple[Choices, Faults]:
    """If a field is at fault, the answers that had been given before, and its message."""
    try:
        return answered(values), {}
    except InputError as error:
        with suppress(InputError):
            return answered({"choices": values.get("choices", "")}), by_field(error, [])
        return Choices(), by_field(error, [])


def is_answer(values: Values) -> bool:
    """Whether the form was sent only to see the file again."""
    return bool({"answer", "map", "look"} & values.keys())


def question_in(error: Exception) -> Question | None:
    return error.question if isinstance(error, QuestionError) else None


def fields_of(choices: Choices, interpreter: Interpreter | None = None) -> Values:
    """The fields that give these choices back, with the columns as the interpreter has them."""
    said = {key: value for key, value in choices.plain().items() if value is not False}
    values = {key: text_of(said.get(key)) for key in _TYPED}
    values |= {"choices": json.dumps(said), "shown_sheet": values["sheet"]}
    if interpreter:
        cells = [_cell(own) for own in interpreter.shown.assignments]
        values["shown_columns"] = json.dumps(cells)
        for k, (role, run) in enumerate(cells):
            values |= {f"c{k}": role, f"c{k}.run": run}
    return values
