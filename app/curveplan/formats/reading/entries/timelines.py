"""What a table's columns of events say of each row: when it reached each stage, and what became of it."""

import calendar
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from curveplan.formats.reading.columns import Outcome
from curveplan.formats.reading.entries.clocks import stopwatch_minutes
from curveplan.formats.reading.entries.dating import dates_together, since
from curveplan.formats.reading.entries.timing import unit_minutes
from curveplan.formats.reading.interpreter import Interpreter
from curveplan.formats.reading.notation import outcomes, times
from curveplan.formats.reading.notation.headings import MISSING, TIME_UNITS
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.questions import Option, quoted
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column
from curveplan.inference.observations import Fate
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.wording import counted, listed

# Beside the values of `Fate`: the cell says nothing, the stage was reached, and the row is not to be used.
UNSAID, REACHED, LEFT_OUT = -1, -2, -3
CODES: dict[Outcome | None, int] = {None: UNSAID, "reached": REACHED, "leave out": LEFT_OUT}
CODES |= {"waiting": Fate.WAITING, "lost": Fate.LOST, "died": Fate.DIED, "never": Fate.NEVER}
WEEKDAYS = "checks on some days of the week"
_ANSWERS: dict[Outcome, str] = {
    "waiting": "They had not got there by the end",
    "died": "They died first",
    "lost": "They were lost",
    "never": "They never would have, as with dead seeds",
    "leave out": "Leave them out: they were not recorded",
    "reached": "They got there",
}


def ask_fate(
    part: Interpreter, column: Column, cell: str, rows: Flags, usual: Outcome | None = None, has_times: bool = False
) -> Outcome:
    """What this cell's text means. The empty text stands for blanks."""
    answers = [own for own in _ANSWERS if has_times or own != "reached"]
    what, first = f"has {quoted([cell])}" if cell else "is blank", column.rows[np.argmax(rows)]
    text = f"“{column.name}” {what} in {counted(int(rows.sum()), 'row')}, from row {first}. What became of them?"
    options = [Option(_ANSWERS[own], {"fates": {cell: own}}) for own in answers]
    return answers[part.inquiry.decide(text, options, answers.index(usual) if usual else None)]


def _marks(part: Interpreter, column: Column, is_fate: bool = False) -> Integers:
    """The code of what each cell says in words. Those that are not known are asked about, as are a fate's codes."""
    said, left_out = part.choices.fates or {}, part.choices.missing or ()

    def code(text: str) -> int:
        is_word = text.casefold() not in MISSING and (is_fate or not re.search(r"\d", text))
        fate = "leave out" if text and text in left_out else said.get(text) if is_word else None
        fate = fate or outcomes.fate_among(text)
        if fate is None and is_word and not is_remark:
            fate = ask_fate(part, column, text, column.codes == column.texts.index(text), has_times=is_fate)
        return CODES[fate]

    is_remark = column.meaning.words != "status" and says(column.meaning.words, "remark")
    codes = column.each(code, int)
    if (starred := (codes == Fate.WAITING) & column.each(lambda text: text.endswith("*"), bool)).any():
        codes[starred] = CODES[ask_fate(part, column, "*", starred, "waiting", has_times=True)]
        if "*" not in said:
            part.warn(f"A * under “{column.name}” is read as not yet by that time. If it means something else, say so.")
    return codes


def _unit_apart(text: str) -> tuple[str, float]:
    """The "10" of "10 d", and the minutes in its unit. NaN if it has none."""
    found = re.fullmatch(r"(.*\d) ?([^\W\d]+)\.?", text)
    return (found[1], size) if found and (size := TIME_UNITS.get(found[2].casefold())) else (text, np.nan)


def _bare(text: str) -> str:
    """The time alone."""
    if not (found := re.search(r"\d[\d/.:-]*", text)):
        return ""
    return found[0] if outcomes.fate_among(text) and not outcomes.is_not_yet(text) else outcomes.without_sign(text)


def _without_codes(part: Interpreter, column: Column) -> Column:
    """People write 0, -1 or 999 where an event never came. Real times of 0 are few, and have others close to them."""
    values = rough_numbers(column)
    real = np.unique(values[(values > 0) & ~np.isin(values, (999, 9999))])
    is_apart = len(real) < 3 or real[0] > max(2.5 * np.median(np.diff(real)), np.median(real) / 5)
    is_apart = is_apart and not says(column.meaning.words, "death")  # some do die at once
    codes = [-1, -9, -99, -999, -9999, *(own for own in (999, 9999) if own > 3 * real.max(initial=0))]
    if not (marked := np.isin(values, codes + [0] * bool(is_apart or (values == 0).mean() > 0.5))).any():
        return column
    rows = counted(int(marked.sum()), "row")
    found = f"“{column.name}” has {quoted(column.only(marked).sample(), last='or')} in {rows}"
    labels = {"leave out": "A mark for no time, as a blank is", "keep": "A real time"}
    usual = "leave out" if part.choices.roles else None
    if part.inquiry.pick(f"{found}. What is that?", "error_codes", labels, usual) == "keep":
        return column
    part.warn(f"{found}, which is read as a blank.")
    return column.only(~marked)


def _flag_meaning(part: Interpreter, column: Column, words: str) -> Outcome | None:
    """What a 1 or a yes says. None if the column tells of something else."""
    known = outcomes.fate_among(words) or ("reached" if says(words, "stage") else None)
    if known and not words.startswith("no "):  # which may be short for "number"
        return known
    labels = {"reached": "They got there", "waiting": "They had not got there yet", "neither": "Something else"}
    options = [Option(label, {"use": {f"flag {column.letter}": key}}) for key, label in labels.items()]
    meanings: list[Outcome | None] = ["reached", "waiting", None]
    return meanings[part.inquiry.decide(f"What does 1 or yes mean under “{column.name}”?", options)]


@dataclass
class Timeline:
    """Its arrays have an entry for each row of the table, and its dicts one for each column of events, by its index.

    `minutes` count from the start. `run_starts` gives each row's, in minutes since 1970, if no column does.
    """

    part: Interpreter
    run_starts: Callable[[], Floats]

    def __post_init__(self) -> None:
        part = self.part
        self.start = start.filled_down if (start := part.column("start")) else None
        written = (*part.columns("stage"), *part.columns("death"), *part.responses)
        self.columns = {own.index: _without_codes(part, own) for own in written}
        self.marks = {k: _marks(part, own) for k, own in self.columns.items()}
        bare = {k: own.respelt(_bare) for k, own in self.columns.items()}
        self.dated = self._from_dates({k: own for k, own in bare.items() if times.time_kind(own) == "dates"})
        self.minutes = {k: self.dated[k] if k in self.dated else self._from_numbers(own) for k, own in bare.items()}
        for k, own in bare.items():  # those that could not be read, and that the user has left out
            self.marks[k][own.filled & np.isnan(self.minutes[k])] = LEFT_OUT

    def _from_dates(self, columns: dict[int, Column]) -> dict[int, Floats]:
        if not columns:
            return {}
        if self.start and times.time_kind(self.start) == "dates":
            began, *dates = dates_together(self.part, [self.start, *columns.values()])
            self.part.began = began
        else:
            dates, began = dates_together(self.part, [*columns.values()]), self.run_starts()
        return {k: since(began, own) for k, own in zip(columns, dates, strict=True)}

    def _from_numbers(self, column: Column) -> Floats:
        """A time of day before the start's has passed midnight, and a day of the year long before it New Year."""
        if self.start is None or times.time_kind(self.start) == "dates":
            return self._elapsed(column)
        if times.time_kind(self.start) == "clocks":
            taken, began = (self.part.sound(own, times.read_clocks)[0] for own in (column, self.start))
            self.part.time_units.add(1)
            return (taken - began) % 1440
        minutes = self._elapsed(column) - self._elapsed(self.start)
        if not times.counts_days(column) or not (is_next_year := minutes < -60 * 1440).any():
            return minutes
        self.part.note("Some days of the year have passed New Year. The year is taken to have had 365 days.")
        return np.asarray(minutes + 365 * 1440 * is_next_year)

    def _elapsed(self, column: Column) -> Floats:
        if not column.sample(1):
            return np.full(len(column.codes), np.nan)
        if times.time_kind(column) == "clocks":
            return stopwatch_minutes(self.part, column)
        sizes = column.each(lambda text: _unit_apart(text)[1])
        values, has_unit = self.part.numbers(column.respelt(lambda text: _unit_apart(text)[0]))[0], np.isfinite(sizes)
        if self.start is None and not self.part.choices.roles and (values < 0).any():
            raise column.fault(int(np.argmax(values < 0)), "is below zero. Correct it.")
        named = 1440 if self.start and times.counts_days(column) else column.meaning.minutes
        # Bare times share the unit of the others if they are few, or if nothing else names one and they are like them.
        is_alike = not named and np.nanmax(values, initial=0) <= 2 * np.nanmax(values[has_unit], initial=0)
        if has_unit.any() and (is_alike or 2 * has_unit.sum() > column.filled.sum()):
            named = float(np.quantile(sizes[has_unit], 0.5, method="lower"))
        return values * np.where(has_unit, sizes, unit_minutes(self.part, named, values, column.meaning))

    def reached(self, k: int) -> Floats:
        """NaN where it was not."""
        return np.where(np.isin(self.marks[k], (UNSAID, REACHED)), self.minutes[k], np.nan)

    def deaths(self, target: int) -> list[int]:
        """There may be a column for the deaths in each stage."""
        return [own.index for own in self.part.columns("death") if own.index != target]

    def died(self, target: int) -> Floats:
        """NaN where no column gives a death."""
        return self._first(self.minutes[k] for k in self.deaths(target))

    def _first(self, columns: Iterable[Floats]) -> Floats:
        return np.asarray(np.fmin.reduce([np.full(self.part.grid.size, np.nan), *columns]))

    def before(self, target: int) -> Floats:
        """When the last stage before this one was seen. NaN if none was."""
        earlier = self.stages[: self.stages.index(target)] if target in self.stages else []
        return -self._first(-self.reached(k) for k in earlier)

    def after(self, target: int) -> Floats:
        """When the first stage after this one was seen."""
        later = self.stages[self.stages.index(target) + 1 :] if target in self.stages else []
        return self._first(map(self.reached, later))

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
        own = [k for k in own if (self.minutes[k] < 0).sum() <= (self.minutes[k] >= 0).sum()]  # not before the start
        if len(own) < 2 or not (self.part.columns("stage") or len(self.part.responses) == 1):
            return []
        reached = {k: self.reached(k) for k in own}
        later = {(j, k): int((reached[j] > reached[k]).sum()) for j in own for k in own}
        own = sorted(own, key=lambda j: sum(later[j, k] > later[k, j] for k in reached))
        are_in_order = all(later[j, k] <= 0.2 * max(5, (reached[j] <= reached[k]).sum()) for j, k in pairwise(own))
        return own if are_in_order else []

    def out_of_order(self, target: int) -> Flags:
        """Rows with a stage before the start, before the stage that it follows, or after death."""
        wrong = (self.minutes[target] < 0) | (self.before(target) < 0) | (self.died(target) < 0)
        for k in self.stages if target in self.stages else [target]:
            wrong |= self.reached(k) < self.before(k)
            for death in [] if says(self.columns[k].meaning.words, "death") else self.deaths(target):
                wrong |= (self.reached(k) > self.minutes[death]) & (death in self.dated or k not in self.dated)
        return wrong

    def unwatched(self, minutes: Floats) -> Floats:
        """The minutes just before each of these dates that fell on weekdays with no checks.

        Those are two or more, Sunday among them, on which none of a dozen dates of stages falls.
        """
        began, found = self.part.began, np.zeros(len(minutes))
        deaths = [own.index for own in self.part.columns("death")]
        stages = [own for k, own in self.dated.items() if k not in deaths]
        if began is None or not stages or self.part.choices.checked_every is not None:
            return found
        days = np.unique((np.array(stages) + began) // 1440 + 3)  # counted from a Monday
        skipped = np.setdiff1d(range(7), (days := days[np.isfinite(days)]) % 7)
        if len(days) < 12 or not 2 <= len(skipped) < 6 or 6 not in skipped or np.nan_to_num(minutes % 1440).any():
            return found
        names = listed(calendar.day_name[day] for day in skipped.astype(int))
        text = f"No stage is dated on {names}, so checks are taken to have come on each of the other days."
        self.part.inquiry.note(f"{text} If not, give the time between checks.", WEEKDAYS)
        earlier = (minutes + began) // 1440 + 3 - np.arange(1, 7)[:, None]
        return np.asarray(1440.0 * np.cumprod(np.isin(earlier % 7, skipped), axis=0).sum(axis=0))

    def is_death(self, target: int) -> bool:
        """A heading as bare as "days" is the time to death, unless a column of fates names another event."""
        heading, fates = self.columns[target].meaning, self.part.columns("fate")
        names = [text for own in fates for text in ([own.meaning.words] if outcomes.is_flag(own) else own.sample(20))]
        is_bare = heading.role == "time" and not any(outcomes.fate_among(text) == "reached" for text in names)
        return not self.deaths(target) and (is_bare or says(heading.words, "death", "end"))

    def fates(self, target: int) -> Integers:
        """The code of what the columns of fates, and words under other events, say of each row."""
        part = self.part
        found = [self._flags(own, "censored", target) for own in part.columns("value", "censored")]
        found += [self._flags(own, "event", target) for own in part.columns("value", "happened")]
        for own in part.columns("fate"):
            is_flag = outcomes.is_flag(own)
            found.append(self._flags(own, own.meaning.words, target) if is_flag else _marks(part, own, is_fate=True))
        found += [np.where(self.marks[k] > Fate.WAITING, self.marks[k], UNSAID) for k in self.stages if k != target]
        found += [np.where(self.marks[k] >= Fate.WAITING, self.marks[k], UNSAID) for k in self.deaths(target)]
        watched = [k for k in self.deaths(target) if "last seen" in self.columns[k].meaning.words]
        found += [np.where(np.isfinite(self.minutes[k]), Fate.WAITING, UNSAID) for k in watched]
        fates = np.full(part.grid.size, UNSAID)
        for own_fates in found:
            fates = np.where(np.isin(fates, (UNSAID, REACHED)) & (own_fates != UNSAID), own_fates, fates)
        return np.where(self.is_death(target) & (fates == Fate.DIED), REACHED, fates)

    def _flags(self, column: Column, words: str, target: int) -> Integers:
        """A 1 means what the heading says. "Alive" is not yet there only if the event is death."""
        digits, is_death = outcomes.as_digits(column), self.is_death(target)
        if (bad := digits.filled & ~np.isin(flags := self.part.numbers(digits)[0], (0, 1))).any():
            raise column.fault(int(np.argmax(bad)), "should be 1 or 0, or yes or no. Correct it.")
        if (one := CODES[_flag_meaning(self.part, column, words)]) == UNSAID:
            return np.full(len(flags), UNSAID)
        one = REACHED if is_death and one == Fate.DIED else one
        zero = Fate.WAITING if one == REACHED else REACHED
        if not is_death and says(words, "left"):
            one, zero = REACHED, Fate.DIED
        elif says(words, "stage") and self.deaths(target):  # they tell why it did not
            zero = UNSAID if one == REACHED else zero
        self.part.note(f"Where column {column.letter} has {int(one != REACHED)}, the event had not yet come.")
        is_ticked = not (flags == 0).any()  # a blank is then a no
        return np.where(flags == 1, one, np.where((flags == 0) | is_ticked, zero, UNSAID))
