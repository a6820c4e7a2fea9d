"""All that a sheet measured: the time to each stage, its own length, the share that reach it, and each response."""

from dataclasses import dataclass, field, replace

import numpy as np

from curveplan.formats.allowance import check_time, in_time
from curveplan.formats.reading.columns import Kind
from curveplan.formats.reading.entries.table import Entries
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.questions import QuestionError
from curveplan.formats.reading.responses import Responses, likely_kind, read_entries, responses_of
from curveplan.formats.reading.roles.sheet import Target, placed, targets
from curveplan.formats.reading.roles.words import says
from curveplan.inference.observations import Fate, Observations
from curveplan.model import caps
from curveplan.model.errors import InputError


@dataclass(frozen=True)
class Measure:
    """What one analysis is of. `column` is its heading as written. A stage's own length counts from the one `after`.

    `everyone` has each individual of a time to an event, even those whose group is not known.
    """

    column: str
    kind: Kind
    reading: Interpreter
    responses: Responses
    after: str = ""
    everyone: Observations | None = None

    @property
    def name(self) -> str:
        return f"{self.column}, from {self.after}" if self.after else self.column

    @property
    def is_share(self) -> bool:
        """Whether it is the share that reach a stage."""
        return self.kind == "proportion" and self.reading.shown.has_events

    @property
    def title(self) -> str:
        return f"Share {self.responses.name}" if self.is_share else self.responses.name


@dataclass
class Measures:
    """`unread` has the reason for each column that gives nothing."""

    found: list[Measure] = field(default_factory=list)
    unread: dict[str, InputError] = field(default_factory=dict)

    @property
    def last_time(self) -> float:
        """0 if there is none. The duration stands in for a time that the sheet does not give, so it does not count."""
        times = [0.0, *(part.last_event for own in self.found for part in own.reading.parts)]
        for own in self.found:
            if table := own.everyone or own.responses.table:
                seen = table.values if own.everyone else table.times
                times.append(seen[seen < own.reading.spec.duration].max(initial=0))
        return float(max(times))


def _reading(source: Interpreter, **use: str) -> Interpreter:
    said = {key: name for key, name in (source.choices.use or {}).items() if key != "after"}
    return source.given(source.choices.replace(use=said | use))


def _kind(source: Interpreter, target: Target) -> Kind:
    """A response is a time to an event only if some cells say "not yet". Else a blank would be taken for that."""
    if target.role != "response":
        return "time"
    kind = likely_kind(_reading(source, response=target.name))
    is_open = any(map(outcomes.is_not_yet, source.grid.columns[target.places[0]].sample(2000)))
    return "amount" if kind == "time" and not is_open else kind


def _read(source: Interpreter, target: Target, kind: Kind, after: str = "") -> tuple[Measure, Entries]:
    reading = _reading(source, response=target.name, **({"after": after} if after else {}))
    entries = read_entries(reading, kind)
    everyone = entries.table if kind == "time" else None
    return Measure(target.name, kind, reading, responses_of(reading, entries), after, everyone), entries


def _measures_of(source: Interpreter, target: Target, is_whole: bool) -> list[Measure]:
    first, entries = _read(source, target, _kind(source, target))
    found, table = [first], entries.table
    if is_whole and target.role != "response":
        if (np.asarray(table.unfinished) & (table.fate != Fate.LOST)).any():
            found.append(_read(source, target, "proportion")[0])
        if before := first.reading.shown.stage_before:
            found.append(_read(source, target, "time", before)[0])
    return found


def _by_trait(source: Interpreter, target: Target) -> dict[str, Interpreter]:
    """A column as bare as "Value" holds a response for each of the traits that another column names."""
    pairs = zip(source.grid.columns, placed(source.grid, source.choices.roles or {}), strict=True)
    traits = [own for own, role in pairs if role == "group" and says(own.meaning.words, "trait")]
    if not traits or not says(source.grid.columns[target.places[0]].meaning.words, "a value"):
        return {target.name: source}
    said, names = source.choices.only or {}, traits[0].sample(caps.RESPONSES)
    return {name: source.given(source.choices.replace(only=said | {traits[0].name: name})) for name in names}


def read_measures(source: Interpreter, *, is_whole: bool = True) -> Measures:
    """One column's fault does not stop the others. Without `is_whole`, a stage gives only its time from the start."""
    measures = Measures()
    for target in in_time(targets(source.grid, source.choices.roles or {})):
        for name, own in _by_trait(source, target).items():
            try:
                measures.found += [replace(each, column=name) for each in _measures_of(own, target, is_whole)]
            except QuestionError:
                raise
            except InputError as error:
                measures.unread[name] = error
    check_time()
    if not measures.found:
        raise next(iter(measures.unread.values()))
    return measures
