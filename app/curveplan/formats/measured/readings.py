"""One reading, and the table that a list of changes adds up to."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import ConfigDict, Field, with_config

from curveplan.formats.reading.entries.series import OVERRUN
from curveplan.formats.reading.notation.headings import words_of
from curveplan.formats.reading.roles.words import says
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.spec import Name, Spec, Text
from curveplan.model.vials import vials_of
from curveplan.model.wording import counted, listed

Kind = Literal["number", "count", "share", "tally", "stage", "death"]
Fate = Literal["reached", "waiting", "lost", "died", "never"]
Place = tuple[object, ...]
_Number = Annotated[float, Field(ge=-caps.MAGNITUDE, le=caps.MAGNITUDE)]
_Time = Annotated[float, Field(ge=0, le=caps.MAGNITUDE)]


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
@dataclass(frozen=True, slots=True)
class Reading:
    """`run` counts from 1, and `time` from its start, in the design's unit. `measure` is such as Length or pupation.

    A `number` or `count` is its `value`, and a `share` is `value` out of `total`. A `tally` is how many of a vial's
    `total` have reached a stage so far, or with `is_new`, since the check before. A `stage` or `death` is one
    individual's: it came after `since` and by `time`, unless `fate` says otherwise. Its `total` is how many the vial
    began with. An `individual` such as #2 had no label, and was the second of its vial. One that `is_final` came
    with no time, and stands at the end of its run.
    """

    kind: Kind
    measure: Name
    run: Annotated[int, Field(ge=1, le=caps.RUNS)]
    time: _Time
    value: _Number | None = None
    vial: Text = ""
    individual: Text = ""
    unit: Text = ""
    total: _Time | None = None
    since: _Time | None = None
    fate: Fate = "reached"
    is_new: bool = False
    is_final: bool = False
    groups: Annotated[dict[Name, Text], Field(max_length=caps.GROUPS)] = field(default_factory=dict)

    @property
    def is_event(self) -> bool:
        return self.kind in ("stage", "death")

    @property
    def is_open(self) -> bool:
        """Whether a later check may find that it got there. "Never" is often only what a blank was taken for."""
        return self.fate in ("waiting", "never")

    @property
    def series(self) -> tuple[str, str]:
        """What was measured. Numbers and counts of one name are one series."""
        return "number" if self.kind == "count" else self.kind, self.measure.casefold()

    @property
    def slot(self) -> Place:
        """Shared by the individuals of one vial at one check. An individual has each event only once."""
        levels = tuple(sorted(text.casefold() for name, text in self.groups.items() if not is_known_later(name)))
        when = None if self.is_event else float(f"{self.time:.7g}")
        return *self.series, self.run, self.vial.casefold(), levels, when

    @property
    def place(self) -> Place:
        """The table has one reading at most in each place."""
        return *self.slot, self.individual.casefold().lstrip("#") or "1"

    @property
    def said(self) -> tuple[object, ...]:
        """Two readings of one place agree if this does."""
        numbers = [self.time] if self.is_event else [self.value, self.total]
        return self.fate, *(None if own is None else float(f"{own:.10g}") for own in numbers)

    @property
    def heading(self) -> str:
        return f"{self.measure} ({self.unit})" if self.unit else self.measure

    @property
    def where(self) -> str:
        labels = [f"Run {self.run}", *[f"vial {self.vial}"] * bool(self.vial), *filter(None, self.groups.values())]
        return ", ".join([*labels, *[f"individual {self.individual}"] * bool(self.individual)])

    def text(self, time_unit: str) -> str:
        """Such as "12.5 mm at 3 d"."""
        if self.is_event:
            what = {"reached": "seen", "waiting": "not yet"}.get(self.fate, self.fate)
        else:
            what = f"{self.value:.10g} {self.unit if self.total is None else f'of {self.total:g}'}".strip()
        return f"{what}{' new' * self.is_new} at {self.time:.6g} {time_unit}"

    def plain(self) -> dict[str, Any]:
        """As JSON data, without what is unset."""
        given = {name: getattr(self, name) for name in self.__slots__}
        return {k: v for k, v in given.items() if v is not False and v not in (None, "", {}) and (k, v) != _USUAL}


_USUAL = ("fate", "reached")


@lru_cache(maxsize=256)
def is_known_later(group: str) -> bool:
    """Sex is filled in when an individual is adult, so it cannot be part of what names the individual."""
    return says(words_of(group), "known later")


def check_reading(spec: Spec, reading: Reading, *, is_typed: bool = True) -> None:
    """Raises InputError if it cannot be one of this design's. A file's times were checked when it was read."""
    value, total = reading.value, reading.total
    if reading.run > spec.runs:
        raise InputError(f"There is no run {reading.run}. Choose from 1 to {spec.runs}.", "run")
    if is_typed and reading.time > (1 + OVERRUN) * spec.duration:
        span = f"0 to {spec.duration:g} {spec.time_unit}"
        raise InputError(f"The time {reading.time:g} is outside the run's {span}. Check it.", "time")
    if (reading.since or 0) > reading.time:
        raise InputError("The check before cannot be later than this one. Check the times.", "since")
    if not reading.is_event and value is None:
        raise InputError(f"A {reading.kind} needs a value. Give it.", "value")
    if reading.kind in ("count", "share", "tally") and (value or 0) < 0:
        raise InputError(f"A {reading.kind} cannot be negative. Correct it.", "value")
    if reading.kind == "share" and not total:
        raise InputError("A share needs its total. Give it.", "total")
    if total is not None and (value or 0) > total:
        raise InputError(f"{value:g} is more than the total, {total:g}. Correct one.", "value")
    if (reading.kind == "tally" or reading.is_event) and max(total or 0, value or 0) > caps.MEASURED:
        raise InputError(f"A vial can hold {caps.MEASURED:,} at most. Correct the number.", "total")


def placer(spec: Spec) -> Callable[[str, dict[str, str]], tuple[str, dict[str, str]]]:
    """From a vial or its groups to both, where the design says which goes with which."""
    levels = {str(own.number): own.levels for own in vials_of(spec, 0)}
    only = {tuple(own.values()): number for number, own in levels.items()}
    has_one = len(only) == len(levels)

    def placed(vial: str, groups: dict[str, str]) -> tuple[str, dict[str, str]]:
        groups = levels.get(vial, {}) | groups
        return vial or (only.get(tuple(groups.get(own.name, "") for own in spec.groups), "") if has_one else ""), groups

    return placed


class Edit(NamedTuple):
    """With no `old` it adds a reading, and with no `new` it removes one."""

    old: Reading | None
    new: Reading | None

    @property
    def reading(self) -> Reading:
        found = self.new or self.old
        assert found
        return found


@dataclass
class Effect:
    """What one change did. Readings that disagreed with the table are `raised` as conflicts, until they are `closed`.

    `repeated` counts those that were there already, and `warnings` are those of a file's reader.
    """

    edits: list[Edit] = field(default_factory=list)
    raised: list[Reading] = field(default_factory=list)
    closed: list[Reading] = field(default_factory=list)
    repeated: int = 0
    warnings: list[str] = field(default_factory=list)

    @property
    def summary(self) -> str:
        """Such as: 24 new readings, 48 there already and 1 conflict."""
        added, gone = sum(not old for old, _ in self.edits), sum(not new for _, new in self.edits)
        changed = len(self.edits) - added - gone
        parts = {
            counted(added, "new reading"): added,
            f"{changed:,} changed": changed,
            f"{gone:,} removed": gone,
            f"{self.repeated:,} there already": self.repeated,
            counted(len(self.raised), "conflict"): self.raised,
        }
        return listed([text for text, count in parts.items() if count] or ["no reading changed"]) + "."

    def plain(self) -> dict[str, Any]:
        return {
            "edits": [[own and own.plain() for own in edit] for edit in self.edits],
            "raised": [own.plain() for own in self.raised],
            "closed": [own.plain() for own in self.closed],
            "repeated": self.repeated,
            "warnings": self.warnings,
        }

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Effect":
        edits = [Edit(*(own and Reading(**own) for own in edit)) for edit in data["edits"]]
        raised, closed = ([Reading(**own) for own in data[key]] for key in ("raised", "closed"))
        return cls(edits, raised, closed, data["repeated"], data.get("warnings", []))


class Cell(NamedTuple):
    """A reading, with the number of the change that brought it, who made that, and when, in seconds since 1970."""

    reading: Reading
    change: int
    who: str
    at: float


@dataclass
class Table:
    """`state` counts the changes that altered a reading, and `touched` is what it was after each measure's last."""

    cells: dict[Place, Cell] = field(default_factory=dict)
    conflicts: dict[tuple[Place, object], Cell] = field(default_factory=dict)
    state: int = 0
    touched: dict[str, int] = field(default_factory=dict)

    @property
    def readings(self) -> list[Reading]:
        return [own.reading for own in self.cells.values()]

    @property
    def measures(self) -> list[Reading]:
        """The latest reading of each thing that was measured."""
        return [*{own.reading.series: own.reading for own in self.cells.values()}.values()]

    def at(self, reading: Reading) -> Cell | None:
        return self.cells.get(reading.place)

    def copy(self) -> "Table":
        return Table(dict(self.cells), dict(self.conflicts), self.state, dict(self.touched))

    def apply(self, effect: Effect, change: int, who: str, at: float, has_run: Callable[[int], bool]) -> None:
        edits = [own for own in effect.edits if has_run(own.reading.run)]
        for old, new in edits:
            if old and (not new or new.place != old.place):
                self.cells.pop(old.place, None)
            if new:
                self.cells[new.place] = Cell(new, change, who, at)
        for own in effect.closed:
            if has_run(own.run):
                self.conflicts.pop((own.place, own.said), None)
        self.conflicts |= {(r.place, r.said): Cell(r, change, who, at) for r in effect.raised if has_run(r.run)}
        self.state += bool(edits)
        self.touched |= {own.reading.series[1]: self.state for own in edits}
