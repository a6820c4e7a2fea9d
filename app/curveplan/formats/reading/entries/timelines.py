"""What a table's columns of events say of each row: when it reached each stage, and what became of it."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from curveplan.formats.reading.columns import Outcome
from curveplan.formats.reading.entries.clocks import stopwatch_minutes
from curveplan.formats.reading.entries.dating import dates_together
from curveplan.formats.reading.entries.timing import unit_minutes
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes, times
from curveplan.formats.reading.notation.headings import MISSING, TIME_UNITS, Heading
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.inference.observations import Fate
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.wording import counted

# Beside the values of `Fate`: the cell says nothing, the stage was reached, and the row is not to be used.
UNSAID, REACHED, LEFT_OUT = -1, -2, -3
CODES: dict[Outcome | None, int] = {None: UNSAID, "reached": REACHED, "leave out": LEFT_OUT}
CODES |= {"waiting": Fate.WAITING, "lost": Fate.LOST, "died": Fate.DIED, "never": Fate.NEVER}
_ANSWERS: dict[Outcome, str] = {
    "waiting": "They had not got there by the end",
    "died": "They died first",
    "lost": "They were lost",
    "never": "They never would have, as with dead seeds",
    "leave out": "Leave them out: they were not recorded",
    "reached": "They got there",
}


def ask_fate(
    part: Interpreter,
    column: Column,
    texts: list[str],
    rows: Flags,
    has_times: bool = False,
    usual: Outcome | None = None,
) -> Outcome:
    """What these texts mean. The empty text stands for blanks."""
    answers = [own for own in _ANSWERS if has_times or own != "reached"]
    what = f"has {quoted(texts, last='or')}" if any(texts) else "is blank"
    first = column.rows[np.argmax(rows)]
    text = f"“{column.name}” {what} in {counted(int(rows.sum()), 'row')}, from row {first}. What became of them?"
    options = [Option(_ANSWERS[own], {"fates": dict.fromkeys(texts, own)}) for own in answers]
    return answers[part.inquiry.decide(text, options, answers.index(usual) if usual else None)]


def _fate_of(text: str) -> Outcome | None:
    """Of "escaped", of "died day 5" and of ">240"."""
    return (
        "waiting" if outcomes.is_not_yet(text) else outcomes.fate_in(" ".join(re.sub(r"[\d/.:()-]", " ", text).split()))
    )


def _marks(part: Interpreter, column: Column, has_times: bool = False) -> Integers:
    """The code of what each cell says in words. Words that are not known are asked about."""
    said, left_out = part.choices.fates or {}, dict.fromkeys(part.choices.missing or (), "leave out")
    fates = [(said.get(text) or left_out.get(text) or _fate_of(text)) if text else None for text in column.texts]
    is_word = [text.casefold() not in MISSING and (has_times or not re.search(r"\d", text)) for text in column.texts]
    is_remark = column.meaning.words != "status" and says(column.meaning.words, "remark")
    for k in [k for k, own in enumerate(fates) if own is None and is_word[k] and not is_remark]:
        fates[k] = ask_fate(part, column, [column.texts[k]], column.codes == k, has_times)
    return np.array([CODES[own] for own in fates])[column.codes]  # type: ignore[index]


def _bare(text: str) -> str:
    """The time alone."""
    found = re.search(r"\d[\d/.:-]*", text)
    return (
        ""
        if found is None
        else found[0]
        if _fate_of(text) and not outcomes.is_not_yet(text)
        else outcomes.without_sign(text)
    )


@dataclass
class Timeline:
    """Its arrays have an entry for each row of the table, and its dicts one for each column of events, by its index."""

    part: Interpreter

    def __post_init__(self) -> None:
        part = self.part
        self.columns = {own.index: own for own in (*part.columns("stage"), *part.columns("death"), *part.responses)}
        self.marks = {k: _marks(part, own) for k, own in self.columns.items()}
        self.start = start.filled_down if (start := part.column("start")) else None
        bare = {k: own.with_texts([*map(_bare, own.texts)]) for k, own in self.columns.items()}
        self.dated = [k for k, own in bare.items() if times.time_kind(own) == "dates"]
        self.minutes = self._read(bare)

    @property
    def is_since_1970(self) -> bool:
        """Whether the dates still need their run's start."""
        return bool(self.dated) and not (self.start and times.time_kind(self.start) == "dates")

    def _read(self, bare: dict[int, Column]) -> dict[int, Floats]:
        start = self.start if self.start and times.time_kind(self.start) == "dates" else None
        columns = [*([start] if start else []), *(bare[k] for k in self.dated)]
        dates = dates_together(self.part, columns) if self.dated else []
        self.part.began = dates.pop(0) if start and dates else None
        began = 0 if self.part.began is None else self.part.began
        found = {k: own - began for k, own in zip(self.dated, dates, strict=True)}
        began = self._elapsed(self.start) if self.start and not start else 0
        found |= {k: self._elapsed(own) - began for k, own in bare.items() if k not in found}
        for k, own in bare.items():  # those that could not be read, and that the user has left out
            self.marks[k] = np.where(own.filled & np.isnan(found[k]), LEFT_OUT, self.marks[k])
        return found

    def _elapsed(self, column: Column) -> Floats:
        if not column.sample(1):
            return np.full(len(column.codes), np.nan)
        if times.time_kind(column) == "clocks":
            return stopwatch_minutes(self.part, column)
        values, unit = self.part.numbers(column)
        if self.start is None and not self.part.choices.roles and (values < 0).any():
            raise column.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
        named = (
            1440
            if self.start and times.counts_days(column)
            else TIME_UNITS.get(unit.casefold()) or column.meaning.minutes
        )
        return values * unit_minutes(self.part, named, values, Heading(*column.meaning))

    def reached(self, k: int) -> Floats:
        """NaN where it was not."""
        return np.where(np.isin(self.marks[k], (UNSAID, REACHED)), self.minutes[k], np.nan)

    def death(self, target: int) -> Column | None:
        return next((own for own in self.part.columns("death") if own.index != target), None)

    @cached_property
    def lengths(self) -> list[int]:
        """The columns that say how long a stage lasted, as "Egg (d)" and "Larva (d)" do."""
        words = {k: own.meaning.words for k, own in self.columns.items() if k not in self.dated}
        are_all = not self.start and bool(words) and says(words[min(words)], "life stage")
        return [k for k, own in words.items() if (are_all or says(own, "length")) and not says(own, "death")]

    @cached_property
    def stages(self) -> list[int]:
        """The stages that follow one another from one start, in their order. Lengths of stages and of life do not."""
        others = [*self.lengths, *(own.index for own in self.part.columns("death"))]
        own = [k for k, c in self.columns.items() if k not in others and not says(c.meaning.words, "death")]
        if len(own) < 2 or not (self.part.columns("stage") or len(self.part.responses) == 1):
            return []
        reached = {k: self.reached(k) for k in own}
        own.sort(
            key=lambda k: sum((reached[k] > other).sum() > (reached[k] < other).sum() for other in reached.values())
        )
        pairs = [(reached[first], reached[second]) for first, second in pairwise(own)]
        return (
            own
            if all((first > second).sum() <= 0.2 * max(5, (first <= second).sum()) for first, second in pairs)
            else []
        )

    def nearest(self, target: int, *, later: bool) -> Floats:
        """When the last stage before this one was seen, or the first after it. NaN if none was."""
        place = self.stages.index(target) if target in self.stages else None
        others = [] if place is None else self.stages[place + 1 :] if later else self.stages[:place]
        rows = [np.full(self.part.grid.size, np.nan), *map(self.reached, others)]
        return np.asarray((np.fmin if later else np.fmax).reduce(rows))

    def out_of_order(self, target: int) -> Flags:
        """Rows with a stage before the one that it follows, or after death."""
        death, wrong = self.death(target), np.zeros(self.part.grid.size, dtype=bool)
        for k in self.stages if target in self.stages else [target]:
            wrong |= self.reached(k) < self.nearest(k, later=False)
            if (
                death
                and (death.index in self.dated or k not in self.dated)
                and not says(self.columns[k].meaning.words, "death")
            ):
                wrong |= self.reached(k) > self.minutes[death.index]
        return wrong

    def _is_death(self, target: int) -> bool:
        """A heading as bare as "days" is the time to death, unless a column of fates names another event."""
        heading, fates = self.columns[target].meaning, self.part.columns("fate")
        names = [text for own in fates for text in ([own.meaning.words] if outcomes.is_flag(own) else own.sample(20))]
        is_bare = heading.role == "time" and not any(_fate_of(text) == "reached" for text in names)
        return not self.death(target) and (is_bare or says(heading.words, "death", "end"))

    def fates(self, target: int) -> Integers:
        """The code of what the columns of fates, and words under other events, say of each row."""
        part, is_death = self.part, self._is_death(target)
        found = [self._flags(own, "censored") for own in part.columns("value", "censored")]
        found += [self._flags(own, "event") for own in part.columns("value", "happened")]
        for own in part.columns("fate"):
            found.append(
                self._flags(own, own.meaning.words, is_death) if outcomes.is_flag(own) else _marks(part, own, True)
            )
        others = [
            k for k in self.columns if k != target and (k in self.stages or self.columns[k] is self.death(target))
        ]
        found += [np.where(self.marks[k] > Fate.WAITING, self.marks[k], UNSAID) for k in others]
        fates = np.full(part.grid.size, UNSAID)
        for own_fates in found:
            fates = np.where((fates < 0) & (fates != LEFT_OUT) & (own_fates != UNSAID), own_fates, fates)
        return np.where(is_death & (fates == Fate.DIED), REACHED, fates)

    def _flags(self, column: Column, words: str, is_death: bool = True) -> Integers:
        """A 1 means what the heading says. "Alive" is not yet there only if the event is death."""
        digits = outcomes.as_digits(column)
        if (bad := digits.filled & ~np.isin(flags := self.part.numbers(digits)[0], (0, 1))).any():
            raise column.fault(int(np.argmax(bad)), "should be 1 or 0, or yes or no. Correct it.")
        one = CODES[outcomes.fate_in(words) or "reached"]
        one = REACHED if is_death and one == Fate.DIED else one
        zero = Fate.WAITING if one == REACHED else REACHED
        if not is_death and words in ("alive", "survived"):
            one, zero = REACHED, Fate.DIED
        self.part.note(f"Where column {column.letter} has {int(one != REACHED)}, the event had not yet come.")
        return np.where(flags == 1, one, np.where(flags == 0, zero, UNSAID))
