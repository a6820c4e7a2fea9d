"""One reading of a grid: what its columns mean, and what was decided on the way."""

from dataclasses import dataclass, field

from curveplan.formats.reading.columns import Assignment, Choices, Kind, Variable, guess_columns
from curveplan.formats.reading.grid import Column, Grid
from curveplan.formats.reading.numbers import decimal_mark, read_numbers
from curveplan.formats.reading.outcomes import guess_outcome, outcome_variables
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.spec import Spec


@dataclass
class Interpreter:
    """Reads a grid for one spec. `notes` collects what it decided, and `warnings` what could mislead."""

    grid: Grid
    spec: Spec
    variables: list[Variable]
    choices: Choices
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    dated: bool = False
    kind: Kind = "amount"

    def __post_init__(self) -> None:
        given = self.choices.columns
        fits = given is not None and len(given) == len(self.grid.columns)
        self.assignments: list[Assignment] = given if given and fits else guess_columns(self.grid, self.variables)
        self.warnings += self.grid.notes

    def expect(self, kind: Kind) -> None:
        """Read the response as this kind, which may need other columns."""
        if kind != self.kind:
            self.kind, self.variables = kind, outcome_variables(kind)
            if self.assignments is not self.choices.columns:
                self.assignments = guess_outcome(self.grid, kind)

    def given(self, choices: Choices) -> "Interpreter":
        """A fresh reading of the same cells."""
        fresh = Interpreter(
            self.grid, self.spec, self.variables[:1] if self.kind != "amount" else self.variables, choices
        )
        fresh.expect(self.kind)
        return fresh

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def column(self, role: str) -> Column | None:
        found = [column for column, own in zip(self.grid.columns, self.assignments, strict=True) if own.role == role]
        if len(found) > 1:
            raise InputError(f"Columns {found[0].letter} and {found[1].letter} are both set to {role}. Ignore one.")
        return found[0] if found else None

    def numbers(self, column: Column) -> tuple[Floats, str]:
        others = [other for other in self.grid.columns[:12] if other is not column]
        decimal = self.choices.decimal or decimal_mark(column, others, self.grid.separator)
        if decimal == "comma":
            self.note("Numbers have decimal commas.")
        return read_numbers(column, decimal)
