"""One reading of an upload: what its columns mean, and what was decided on the way."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import TypeVar

import numpy as np

from curveplan.formats.reading.columns import Assignment, Choices, Kind, Known, Layout, Variable
from curveplan.formats.reading.notation.numbers import Decimal, decimal_mark, is_number, read_numbers
from curveplan.formats.reading.questions import Answers, Inquiry, Option, QuestionError, merged, quoted
from curveplan.formats.reading.roles.labels import run_in_name
from curveplan.formats.reading.roles.layout import COMPANIONS, layout_of
from curveplan.formats.reading.roles.sheet import sheet_layout
from curveplan.formats.reading.tables.columns import CellError, Column, Grid, group_codes
from curveplan.formats.reading.tables.grid import Unread
from curveplan.formats.reading.tables.repairs import with_whole_dates, with_whole_numbers, without_spreads
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.errors import InputError
from curveplan.model.spec import MINUTES, Spec
from curveplan.model.wording import counted

Read = TypeVar("Read")
# With more kinds of bad cell than this, the column is not what it was taken for.
_MOST_BAD_TEXTS = 25


@dataclass(eq=False)
class Interpreter:
    """Reads a grid for one spec. `notes` collects what it decided, and `warnings` what could mislead.

    `tables` are all those of the upload, of which `grid` is the one to show, and `left_out` notes its other parts.
    With `open_ended`, the spec's duration, runs and ranges are placeholders, and no evidence. `losses` counts the
    measurements that are not used, by the reason.
    """

    grid: Grid
    spec: Spec
    variables: list[Variable]
    choices: Choices
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    dated: bool = False
    known: Known = field(default_factory=Known)
    tables: list[Grid] = field(default_factory=list)
    left_out: list[Unread] = field(default_factory=list)
    filename: str = ""
    remembered: Answers = field(default_factory=dict)
    open_ended: bool = False
    time_units: set[float] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.tables = self.tables or [self.grid]
        if self.variables[0].name != "response" and self.known.purpose == "responses":
            self.known = replace(self.known, purpose="logs")
        given = {key: value for key, value in self.choices.plain().items() if value is not False}
        self.inquiry = Inquiry(given, {} if self.choices.afresh else self.remembered, False, self.notes, self.warnings)
        self.run_labels: dict[str, int] = {}
        self.starts: dict[int, float] = {}
        self.parts: list[Interpreter] = []
        self.dropped = np.zeros(self.grid.size, dtype=bool)
        self.losses = Counter({"a remark or a total": self.grid.skipped})
        self.lost: dict[int, Flags] = {}
        # Of a table of events: its last time of any, and the heading of the stage before the one that is read.
        self.last_event, self.stage_before = 0.0, ""
        # Of a stage's own length: when the individuals of each run, counted from 0, entered it on average.
        self.entered: dict[int, float] = {}
        # Each row's start in minutes since 1970, if a column gives it.
        self.began: Floats | None = None

    @cached_property
    def layout(self) -> Layout:
        """The best guess, until `settle` has been called."""
        return self._layout(Inquiry(self.inquiry.given, self.inquiry.remembered, guessing=True))

    @cached_property
    def assignments(self) -> list[Assignment]:
        return self.layout.assignments

    @property
    def kind(self) -> str:
        return self.known.kind

    @property
    def duration(self) -> float:
        """Of a run, in minutes."""
        return self.spec.duration * MINUTES[self.spec.time_unit]

    @property
    def fingerprint(self) -> str:
        """The same for uploads of one purpose with the same headings and separator."""
        headings = sorted({tuple(column.heading.casefold() for column in grid.columns) for grid in self.tables})
        return hashlib.sha256(repr((self.known.purpose, self.grid.separator, headings)).encode()).hexdigest()

    @property
    def settled(self) -> Choices:
        """The choices with the remembered answers that were used, which read this upload the same way at any time."""
        return Choices.model_validate(merged(self.inquiry.answers, self.choices.plain()))

    @property
    def shown(self) -> "Interpreter":
        """The reading of the first table that was used."""
        return self.parts[0] if self.parts else self

    @property
    def named_run(self) -> int | None:
        """The run that the whole table is said to be for: by the user, or by its title, sheet or file."""
        if self.choices.run is not None:
            return self.choices.run
        grid = self.grid
        upload = PurePath(self.filename).stem * (not grid.file)
        names = grid.title, grid.sheet, PurePath(grid.file).stem, grid.name, grid.preamble, upload
        return next((run for run in map(run_in_name, names) if run is not None), None)

    def _layout(self, inquiry: Inquiry) -> Layout:
        given = self.choices.columns
        if given is not None and len(given) == len(self.grid.columns):
            if not any(own.run or own.label for own in given):
                inquiry.answers["columns"] = [own.plain() for own in given]
            return Layout(given)
        if self.choices.roles is not None and self.known.purpose == "responses":
            return sheet_layout(self.grid, self.choices.roles, inquiry.said("use").get("response"))
        return self._guess(inquiry)

    def _guess(self, inquiry: Inquiry) -> Layout:
        """Or else the columns that the user gave for an earlier file, if the guess is in doubt."""
        is_named = self.choices.run is not None or (len(self.tables) > 1 and self.named_run is not None)
        earlier = [Assignment(**own) for own in inquiry.remembered.get("columns", [])]
        wanted = {variable.name for variable in self.variables}
        is_alike = len(earlier) == len(self.grid.columns) and wanted == {own.variable for own in earlier} - {None}
        try:
            layout = layout_of(self.grid, self.variables, replace(self.known, has_run=is_named), inquiry)
            if not is_alike or {"time", "value"} <= {own.role for own in layout.assignments}:
                return layout
        except QuestionError:
            if not is_alike or "use" in inquiry.given:
                raise
        inquiry.recall("what each column holds")
        inquiry.answers["columns"] = inquiry.remembered["columns"]
        return Layout(earlier)

    def repair(self) -> None:
        """Make the columns what they were meant to be."""
        self.grid, given = with_whole_numbers(self.grid, self.inquiry), self.choices.columns or []
        extra = given[len(self.grid.columns) :]
        if extra and self.choices.decimal != "point" and all(own.role == "ignore" for own in extra):
            # They were counted before the halves of numbers were joined.
            self.choices = self.choices.replace(columns=given[: len(self.grid.columns)])
        self.grid = without_spreads(with_whole_dates(self.grid, self.choices.columns))

    def settle(self) -> None:
        """Work out the columns for good, asking where there is doubt."""
        self.repair()
        self.layout = self._layout(self.inquiry)
        self.assignments = self.layout.assignments

    def expect(self, kind: Kind) -> None:
        """Read the response as this kind, which may need other columns."""
        if kind != self.kind:
            self.known = replace(self.known, kind=kind)
            self.variables = [Variable(name) for name in ("response", *COMPANIONS.get(kind, ()))]
            for name in ("layout", "assignments"):
                vars(self).pop(name, None)

    def given(self, choices: Choices) -> "Interpreter":
        """A fresh reading of the same cells."""
        return replace(self, choices=choices, notes=[], warnings=[], units={}, dated=False, time_units=set())

    def with_choices(self, **more: object) -> "Interpreter":
        """With more choices, and all that has been noted and asked so far."""
        own = replace(self, choices=self.choices.replace(**more))
        own.inquiry.decided, own.inquiry.topics = self.inquiry.decided, self.inquiry.topics
        return own

    def part(self, grid: Grid, is_alone: bool) -> "Interpreter":
        """A reading of one of the tables, which shares this one's notes and answers."""
        own = replace(self, grid=grid, dated=False, known=replace(self.known, is_alone=is_alone))
        own.inquiry = self.inquiry
        return own

    def note(self, text: str) -> None:
        self.inquiry.note(text)

    def warn(self, text: str) -> None:
        self.inquiry.warn(text)

    def columns(self, role: str, variable: str | None = None) -> list[Column]:
        pairs = zip(self.grid.columns, self.assignments, strict=True)
        return [column for column, own in pairs if own.role == role and variable in (None, own.variable)]

    def column(self, role: str) -> Column | None:
        if len(found := self.columns(role)) > 1:
            raise InputError(f"Columns {found[0].letter} and {found[1].letter} are both set to {role}. Ignore one.")
        return found[0] if found else None

    @property
    def responses(self) -> list[Column]:
        return [c for c, own in zip(self.grid.columns, self.assignments, strict=True) if own.variable == "response"]

    @property
    def has_events(self) -> bool:
        """Whether the response is a time to an event, or the share that got there."""
        return self.kind == "time" or bool(self.event_role)

    @property
    def event_role(self) -> str:
        """That of the response's columns, if they are a stage, a death or a tally."""
        return next((own.role for own in self.assignments if own.variable == "response" and own.role != "value"), "")

    @property
    def run_columns(self) -> list[Column]:
        """With no column of chambers, each setting is one. A chamber that was used at several may be several runs."""
        runs, settings = self.columns("run"), self.columns("setting")
        return runs + settings if not runs or self.choices.settings == "apart" else runs

    @property
    def groups(self) -> Integers:
        """A number for each row, the same for the rows of one run."""
        return group_codes(self.run_columns, self.grid.size)

    def lose(self, column: Column, rows: Flags, reason: str) -> None:
        """Count these measurements as not used, unless they already are. `reason` is to follow "rows with"."""
        if self.known.purpose == "responses":
            # Where there are several columns, a blank cell is no measurement.
            before = self.lost.setdefault(column.index, ~column.filled & (len(self.responses) > 1))
            self.losses[reason] += int((rows & ~before).sum())
            before |= rows

    def numbers(self, column: Column) -> tuple[Floats, str]:
        decimal = self.decimal(column)
        return self.sound(column, lambda own: read_numbers(own, decimal))[0]

    def decimal(self, column: Column) -> Decimal:
        others = [other for other in self.grid.columns[:12] if other.index != column.index]
        try:
            decimal = self.choices.decimal or decimal_mark(column, others, self.grid.separator)
        except CellError as error:
            marks: dict[Decimal, str] = {"comma": f"A decimal comma: {error.text.replace(',', '.')}"}
            marks["point"] = f"Thousands: {error.text.replace(',', '')}"
            decimal = self.inquiry.pick(str(error), "decimal", marks)
        if decimal == "comma":
            self.note("Numbers have decimal commas.")
        return decimal

    def sound(self, column: Column, reader: Callable[[Column], Read]) -> tuple[Read, Flags]:
        """What `reader` makes of the column, and the cells left out. Those that it refuses are offered for that."""
        bad, faults = set(self.choices.missing or ()) - {""}, list[CellError]()
        while True:
            is_bad = column.each(bad.__contains__, bool) if bad else np.zeros(len(column.codes), bool)
            try:
                found = reader(column.only(~is_bad))
                break
            except CellError as error:
                faults.append(error)
                if error.text in (*bad, "") or len(faults) > min(_MOST_BAD_TEXTS, 1 + 10**6 // len(column.texts)):
                    raise faults[0] from None
                bad.add(error.text)
        texts = [text for text in column.texts if text in bad] if bad else []
        if faults:
            self._offer(column, texts, int(is_bad.sum()), faults[0])
        if texts:
            self.inquiry.answers["missing"] = list(dict.fromkeys([*self.inquiry.answers.get("missing", []), *texts]))
            first = column.place(int(np.argmax(is_bad)))
            self.warn(
                f"Left out: {counted(int(is_bad.sum()), 'cell')} with {quoted(texts, last='or')}. The first: {first}."
            )
        return found, is_bad

    def timed(self, column: Column, reader: Callable[[Column], Read]) -> Read:
        """As `sound`, for a column of times: a row whose time is left out is dropped."""
        found, is_bad = self.sound(column, reader)
        if len(is_bad) == len(self.dropped):  # else they are times in the headings
            self.dropped |= is_bad
        return found

    def _offer(self, column: Column, texts: list[str], count: int, fault: CellError) -> None:
        """To leave out the cells with these texts, unless they are most of the column."""
        if 2 * count > max(column.filled.sum(), 2) and (len(texts) > 3 or count == column.filled.sum()):
            raise fault
        label = f"Leave out the {counted(count, 'cell')} with {quoted(texts, last='or')}"
        options = [Option(label, {"missing": texts})]
        others = [own for own in self.columns("value") if own.index != column.index]
        words = [*dict.fromkeys(t for own in others for t in own.sample(2000) if not is_number(t) and t not in texts)]
        if 0 < len(words) <= _MOST_BAD_TEXTS:
            every = f"Leave out every cell with {quoted(texts + words, last='or')}"
            options.insert(0, Option(every, {"missing": texts + words}))
        self.inquiry.decide(str(fault), options)
