"""Efficiency tables: a grid of specs that differ in one factor's basis, its effect's basis and the run count."""

from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from curveplan.model import caps
from curveplan.model.consistency import check_consistency
from curveplan.model.errors import InputError
from curveplan.model.estimability import check
from curveplan.model.spec import Basis, Name, Spec, Strict, Text
from curveplan.model.wording import SHAPES

Counts = Annotated[list[Annotated[int, Field(ge=2, le=caps.BREAKPOINTS)]], Field(min_length=1, max_length=100)]
Degrees = Annotated[list[Annotated[int, Field(ge=0, le=3)]], Field(min_length=1, max_length=4)]
RunCounts = Annotated[list[Annotated[int, Field(ge=1, le=caps.RUNS)]], Field(min_length=1, max_length=100)]

GOOD_ENOUGH = 0.95


class TableRequest(Strict):
    """What to vary. An axis that is left out stays as it is in the spec."""

    spec: Spec
    factor: Name
    name: Text = ""
    factor_breakpoints: Counts | None = None
    term_breakpoints: Counts | None = None
    factor_degrees: Degrees | None = None
    term_degrees: Degrees | None = None
    runs: RunCounts | None = None


class Row(NamedTuple):
    """What the lab does. Rows of one column share a model, so their values can be compared."""

    runs: int
    degree: int
    breakpoints: int


class Column(NamedTuple):
    """The effect's basis. Both are None if it is not a B-spline."""

    degree: int | None
    breakpoints: int | None


@dataclass
class Cell:
    row: Row
    column: Column
    reason: str | None = None
    design_id: str | None = None
    status: str | None = None
    value: float | None = None
    efficiency: float | None = None
    published: float | None = None

    def plain(self) -> dict[str, Any]:
        place = {
            "factor_breakpoints": self.row.breakpoints,
            "term_breakpoints": self.column.breakpoints,
            "factor_degree": self.row.degree,
            "term_degree": self.column.degree,
            "runs": self.row.runs,
        }
        return place | {key: value for key, value in vars(self).items() if key not in ("row", "column")}


def _axis(given: list[int] | None) -> list[int | None]:
    return [*dict.fromkeys(given)] if given else [None]


def _varied(basis: Basis, degree: int | None, breakpoints: int | None) -> Basis:
    if degree is None and breakpoints is None:
        return basis
    return Basis(
        degree=min(basis.order - 1, 3) if degree is None else degree, breakpoints=breakpoints or basis.breakpoints or 2
    )


def lay_out(request: TableRequest) -> list[tuple[Cell, Spec | None]]:
    """Every cell with its spec, or with the reason why it has none."""
    spec = request.spec
    try:
        check_consistency(spec.replace(runs=caps.RUNS))
    except InputError as error:
        raise error.within("spec") from None
    term = spec.main_effect(request.factor)
    if term is None or spec.factor(request.factor).levels:
        raise InputError(
            f"“{request.factor}” is not a numeric factor with a main effect. Choose one that is.", "factor"
        )
    factor = spec.factor(request.factor)
    given = (
        request.runs,
        request.factor_degrees,
        request.factor_breakpoints,
        request.term_degrees,
        request.term_breakpoints,
    )
    axes = [_axis(values) for values in given]
    if (count := prod(map(len, axes))) > caps.TABLE_CELLS:
        raise InputError(f"This table has {count:,} cells, and the most is {caps.TABLE_CELLS}. Shorten a list.")
    cells: list[tuple[Cell, Spec | None]] = []
    for runs, factor_degree, factor_count, term_degree, term_count in product(*axes):
        own, effect = _varied(factor.basis, factor_degree, factor_count), _varied(term.basis, term_degree, term_count)
        cell = Cell(
            Row(runs or spec.runs, own.order - 1, own.breakpoint_count),
            Column(effect.degree, effect.breakpoint_count) if effect.family == "bspline" else Column(None, None),
        )
        varied = spec.with_factor(factor.replace(basis=own)).replace(
            name=f"{SHAPES[cell.row.degree].capitalize()}, {own.breakpoint_count} breakpoints; "
            f"effect with {effect.functions} values; {cell.row.runs} runs",
            runs=cell.row.runs,
            terms=[other.replace(basis=effect) if other is term else other for other in spec.terms],
        )
        try:
            check(varied)
        except InputError as error:
            cell.reason = str(error)
        cells.append((cell, None if cell.reason else varied))
    return cells


class Grid:
    """Cells by row and column, each rated against the best finished cell of its own column."""

    def __init__(self, cells: list[Cell]) -> None:
        self.cells = cells
        self.rows = sorted({cell.row for cell in cells})
        self.columns = sorted({cell.column for cell in cells})
        self.at = {(cell.row, cell.column): cell for cell in cells}
        for column in self.columns:
            values = [(cell, cell.value) for cell in cells if cell.column == column and cell.value]
            best = min((value for _, value in values), default=0.0)
            for cell, value in values:
                cell.efficiency = best / value

    def simplest(self, column: Column) -> Cell | None:
        """The cell with the fewest breakpoints, then the fewest runs, that keeps 95% of the column's best."""
        good = [cell for cell in self.cells if cell.column == column and (cell.efficiency or 0) >= GOOD_ENOUGH]
        return min(good, key=lambda cell: (cell.row.breakpoints, cell.row.runs, cell.value), default=None)
