"""What each column holds, as data. Guesses, answers to questions, the page's grid and the API all end in these."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, StringConstraints

from curveplan.formats.reading.notation.numbers import Decimal
from curveplan.formats.reading.notation.times import DateOrder
from curveplan.model import caps
from curveplan.model.curves import Run
from curveplan.model.spec import Strict, Text

Kind = Literal["amount", "count", "proportion", "time"]
RunNumber = Annotated[int, Field(ge=0, le=10**6)]
# Text as a file has it, which may hold a line break.
Quoted = Annotated[str, StringConstraints(max_length=700)]
_FEW = Field(max_length=caps.UPLOAD_COLUMNS)
_Plain = Literal[
    "ignore", "run", "setting", "group", "vial", "individual", "exclude", "time", "date", "start", "stage", "death",
    "fate", "tally",
]  # fmt: skip
# A sheet's roles. The last three are the role "value" with that variable.
Role = _Plain | Literal["response", "total", "failures"]
# What became of an individual, by a word or a blank in a column of events.
Outcome = Literal["reached", "waiting", "lost", "died", "never", "leave out"]


class Variable(NamedTuple):
    """Something that a file may give over time: the response, or a factor."""

    name: str
    unit: str = ""
    levels: list[str] | None = None

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Assignment(Strict):
    """One column's meaning. A value column names its variable, and in a wide table its run or that run's label."""

    role: _Plain | Literal["value"] = "ignore"
    variable: Text | None = None
    run: RunNumber | None = None
    label: Quoted | None = None


def assignment_of(role: str) -> Assignment:
    is_value = role in ("response", "total", "failures")
    return Assignment.model_validate({"role": "value", "variable": role} if is_value else {"role": role})


class Choices(Strict):
    """What the user says about a file. Whatever is left out is worked out from the file."""

    sheet: Text | None = None
    columns: Annotated[list[Assignment], Field(max_length=caps.UPLOAD_COLUMNS)] | None = None
    run: RunNumber | None = None
    time_unit: Literal["s", "min", "h", "d"] | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    start: datetime | None = None
    timezone: Text | None = None
    temperature_unit: Literal["°C", "°F", "K"] | None = None
    keep_zeros: bool = False
    joined: Literal["steps", "ramps"] | None = None
    tables: Annotated[list[Quoted], _FEW] | None = None
    tables_apart: bool | None = None
    use: Annotated[dict[Text, Quoted], _FEW] | None = None
    only: Annotated[dict[Quoted, Quoted], _FEW] | None = None
    runs: Annotated[dict[Quoted, RunNumber], _FEW] | None = None
    missing: Annotated[list[Quoted], _FEW] | None = None
    drop_zeros: bool | None = None
    error_codes: Literal["leave out", "keep"] | None = None
    clock: Literal["elapsed", "time of day", "minutes and seconds"] | None = None
    origin: Literal["own first", "shared first", "day 0", "day 1"] | None = None
    year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    afresh: bool | None = None
    roles: Annotated[dict[Quoted, Role], _FEW] | None = None
    fates: Annotated[dict[Quoted, Outcome], _FEW] | None = None
    counts: Literal["new", "so far", "left"] | None = None
    checked_every: Annotated[float, Field(ge=0, le=caps.MAGNITUDE)] | None = None
    taken_at: Annotated[float, Field(gt=0, le=caps.MAGNITUDE)] | None = None
    excluded: Literal["leave out", "keep"] | None = None
    degrees: Literal["whole", "tenths", "hundredths", "thousandths"] | None = None
    settings: Literal["apart", "together"] | None = None
    logs: "Choices | None" = None


class Layout(NamedTuple):
    """What each column holds, what the response is called, and why other columns of numbers are left out."""

    assignments: list[Assignment]
    quantity: str = ""
    reasons: tuple[tuple[int, str], ...] = ()


@dataclass(frozen=True)
class Known:
    """What the experiment tells the reader before it looks at a file.

    `runs` is 0 if the file is to say how many there are. `has_run` means that the table's run is settled already, and
    `is_alone` that it is the upload's only table. `run_names` are the labels that the runs were read from, `starts` the
    minutes since 1970 at which they began, on the file's clock, and `under_way` those that have yet to end. These count
    runs from 1. `groups` has the levels of each of the design's groups. `between_checks` is in minutes, if the
    sheet lists its checks.
    """

    purpose: str = "responses"
    kind: str = "amount"
    runs: int = 0
    factors: Sequence[str] = ()
    has_run: bool = False
    is_alone: bool = True
    run_names: Mapping[str, int] = field(default_factory=dict)
    starts: Mapping[int, float] = field(default_factory=dict)
    planned: Sequence[Run] = ()
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    under_way: Collection[int] = ()
    between_checks: float = 0
