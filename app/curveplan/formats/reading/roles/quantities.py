"""Which columns hold the readings. Columns that measure the same thing are grouped, and one group is chosen."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from curveplan.formats.reading.entries.labels import label_in_heading
from curveplan.formats.reading.known import Known
from curveplan.formats.reading.notation.headings import (
    Heading,
    read_heading,
    run_in_heading,
    spaced,
    temperature_unit,
    words_of,
)
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.notation.times import time_named
from curveplan.formats.reading.questions import Inquiry, Option, quoted
from curveplan.formats.reading.roles.keys import EVENT, named, varies_within
from curveplan.formats.reading.tables.grid import Column
from curveplan.model.arrays import Integers

# Columns of numbers that are never the measured value.
BOOKKEEPING = re.compile(
    r"no|nr|id|index|row|unnamed.*|alarm.*|serial.*|s n|wavelength"
    r"|(animal|larva|individual|subject|sample|specimen|plant|rep(licate)?|round|chamber|block|batch|record|scan|cycle"
    r"|well|plate|dish|vial|tray|pot|tank|cup|exp(eriment)?)( ?(id|no|nr|number|#))?|.* (id|nr)"
)
_COUNTER = re.compile(
    r"|(measure(ment)?|reading|obs(ervation)?|visit|point|result|value|number|order|step|check)( (no|number))?"
)
_SPREAD = re.compile(r"\b(sd|se|sem|std|stdev|dev|deviation|err|error|var|variance|cv|ci)\b|±")
_BOUND = re.compile(r"\b(min|max|lower|upper|n)\b")
_MEAN = re.compile(r"\b(mean|average|avg|median)\b")
_SET = re.compile(r"set ?p(oin)?t|\b(set|sp|sv|target|soll\w*|consigne|program\w*|planned|setting)\b")
_ACTUAL = re.compile(r"(actual|measured|inside|probe|sensor|\bpv|\bist(wert)?)( (value|\d))?\b")
_BESIDE = re.compile(
    r"dew|\bp ?temp|panel|board|batt|cpu|internal|junction|wet ?bulb|heat index|chill|alarm|limit"
    r"|\b(min|max|low|high|std|sd)\b"
)
_TEMPERATURE = re.compile(r"temp|therm|celsius|fahrenheit|^t\d?$|^t°|\b(air|water|soil) ?t[cf]?\b")
_HUMIDITY = re.compile(r"humid|\brh\b|feuchte")
_REPLICATE = re.compile(r"\b(rep(licate)?|animal|individual) ?(\d{1,3}|[a-z])\b")
_INDEX = re.compile(r"(.*?) ?(\d{1,3}|(?<= )[a-l])")
_CHANNEL = re.compile(r"(ch|channel|filter|wavelength|trait|var(iable)?) ?\w$")
_EACH, _ALL = "(each column is a run)", "(all together)"


@dataclass
class Quantity:
    """Columns that measure one thing, each with the label of its run if its heading has one."""

    heading: Heading
    name: str
    members: dict[int, str] = field(default_factory=dict)
    doubt: str = ""

    @property
    def is_labelled(self) -> bool:
        return any(self.members.values())


def _without(heading: str, part: str) -> str:
    return " ".join(heading.replace(part, " ", 1).split()).strip(" _-:,")


def _dissected(column: Column, has_runs: bool, has_time: bool, known: Known) -> tuple[str, str, bool]:
    """A heading's run label, the rest of it, and whether it gave a time."""
    heading, label = column.heading, ""
    if not has_runs:
        if own := re.search(r"(?<![a-z])run[\s_.#-]{0,3}\d{1,6}", heading, re.I):
            label, heading = str(run_in_heading(heading)), _without(heading, own[0])
        elif not known.has_run and has_time and (number := run_in_heading(heading)) is not None:
            label, heading = str(number), "".join(re.findall(r"[(\[].*", heading))
        elif not known.has_run and (label := label_in_heading(heading)):
            heading = _without(heading, label)
    when = None if has_time else time_named(heading)
    return label, _without(heading, when) if when else heading, bool(when)


def group_columns(
    columns: Sequence[Column], free: list[int], has_runs: bool, has_time: bool, known: Known
) -> list[Quantity]:
    """Columns are one quantity if their headings differ only by a run, a time or a replicate's number."""
    parts = {k: _dissected(columns[k], has_runs, has_time, known) for k in free}
    if sum(bool(label) for label, _, _ in parts.values()) == 1 and not any(
        own[0].isdecimal() for own in parts.values()
    ):
        parts = {k: ("", columns[k].heading, False) if own[0] else own for k, own in parts.items()}
    headings = {k: read_heading(rest) for k, (_, rest, _) in parts.items()}
    stems = {k: heading.words for k, heading in headings.items()}
    if known.purpose == "responses":
        stems = _without_indices({k: " ".join(_REPLICATE.sub("", stem).split()) for k, stem in stems.items()})
    groups: list[Quantity] = []
    for k, (label, rest, _) in parts.items():
        is_placed = bool(label) or parts[k][2]
        for group in groups:
            first = next(iter(group.members))
            is_apart = is_placed and all(parts[j][0] != label for j in group.members) and bool(label)
            is_alike = stems[k] == stems[first] and is_placed == (bool(parts[first][0]) or parts[first][2])
            is_same_unit = headings[k].unit == group.heading.unit or (
                not headings[k].unit and known.purpose == "responses"
            )
            if is_alike and (
                is_apart or (is_same_unit and (is_placed or (known.purpose == "responses" and columns[k].heading)))
            ):
                group.members[k] = label
                group.name = group.name if stems[k] == headings[k].words == headings[first].words else stems[k]
                break
        else:
            groups.append(Quantity(Heading(stems[k], headings[k].unit), rest, {k: label}))
    if known.purpose == "responses":
        for group in [own for own in groups if not any(parts[k][0] or parts[k][2] for k in own.members)]:
            if _differ_in_size([columns[k] for k in group.members]):
                place = groups.index(group)
                groups[place : place + 1] = [Quantity(headings[k], parts[k][1], {k: ""}) for k in group.members]
    for group in groups:
        left, right = columns[min(group.members)], columns[max(group.members)]
        group.name = group.name[:80] or (left.name if left is right else f"{left.name} to {right.name}")
    for group in [own for own in groups if sum(other.name == own.name for other in groups) > 1]:
        group.name += f" in column {columns[min(group.members)].letter}"
    return groups


def _differ_in_size(columns: list[Column]) -> bool:
    """By more than replicates do, in nearly every row, whatever their headings say."""
    if not 1 < len(columns) <= 6:
        return False
    values = abs(np.array([rough_numbers(column, 2000) for column in columns]))
    values = values[:, (values > 0).all(axis=0)]
    return values.shape[1] > 2 and bool((values[:, None] > 2 * values[None]).mean(axis=2).max() > 0.9)


def _without_indices(stems: dict[int, str]) -> dict[int, str]:
    """ "Weight 1" and "weight 2" count animals. "OD 600" and "OD 750" do not."""
    split = {k: found for k, stem in stems.items() if (found := _INDEX.fullmatch(stem)) and not _CHANNEL.match(stem)}
    marks: dict[str, set[int]] = {}
    for found in split.values():
        marks.setdefault(found[1], set()).add(int(found[2]) if found[2].isdecimal() else ord(found[2]) - 96)
    counts = {
        stem for stem, own in marks.items() if max(own) <= len(own) + 2 and len(own) + (stem in stems.values()) > 1
    }
    return stems | {k: found[1] for k, found in split.items() if found[1] in counts}


def _is_counter(column: Column) -> bool:
    steps = np.diff(values := rough_numbers(column, 5000))
    is_next = (steps == 0) | (steps == 1)
    if len(steps) > 1 and values[0] in (0, 1) and (is_next | (values[1:] == values[0])).all():
        return True
    return len(steps) > 3 and not (values % 1).any() and bool((steps == 1).mean() > 0.7)


def _doubt_as_response(
    group: Quantity, groups: list[Quantity], column: Column, runs: Integers | None, known: Known
) -> str:
    words, is_single = group.heading.words, len(group.members) == 1 and not group.is_labelled
    is_setting = any(
        words == words_of(name) or (len(words) > 2 and words_of(name).startswith(words)) for name in known.factors
    )
    if not group.is_labelled and any(other.is_labelled for other in groups):
        return "it names no run"
    if words == "response":
        return ""
    if is_single and (
        BOOKKEEPING.fullmatch(words)
        or column.meaning.role in ("run", "maybe run")
        or (_COUNTER.fullmatch(words) and _is_counter(column))
    ):
        return "it only numbers the rows"
    if is_single and column.meaning.role in ("time", "date") and known.kind != "time":
        return "another column gives the time"
    if (
        is_setting
        or _SET.search(words)
        or re.match(r"((mean|avg|air|water|rearing) )?(temp(erature)?\b|t°|rh\b|humidity)", words)
        or temperature_unit(group.heading.unit or "-")
    ):
        return "it is a condition, not a result"
    # "Max" beside "Length" bounds it. "Max width" is a trait of its own.
    others = {word for other in groups if other is not group for word in other.heading.words.split()}
    is_bound = _BOUND.search(words) and set(_BOUND.sub("", words).split()) <= others
    if _SPREAD.search(words) or "±" in group.name or is_bound:
        return "it describes the spread of the readings"
    if _MEAN.search(words) and any(len(other.members) > len(group.members) for other in groups):
        return "it averages other columns"
    if is_single and runs is not None and not varies_within(column, runs):
        return "it never changes within a run"
    if known.kind == "time" and not (EVENT.search(words) or column.meaning.minutes or column.meaning.role == "time"):
        return "it is not a time"
    return ""


def choose_response(
    columns: Sequence[Column],
    groups: list[Quantity],
    runs: Integers | None,
    needs_runs: bool,
    known: Known,
    inquiry: Inquiry,
) -> dict[int, str]:
    """The response's columns, with their labels. `runs` numbers each row's run, if the rows are readings over time."""
    for group in groups:
        group.doubt = _doubt_as_response(group, groups, columns[min(group.members)], runs, known)
    likely = [group for group in groups if not group.doubt]
    if not likely:
        likely = [group for group in groups if "only numbers" not in group.doubt and "the time" not in group.doubt]
        changing = [own for own in likely if runs is None or varies_within(columns[min(own.members)], runs)]
        likely = changing or likely or [group for group in groups if group.heading.role == "response"]
    clear = [group for group in likely if group.heading.words in ("response", "responses", "y")]
    clear = clear or [group for group in likely if group.heading.words in ("value", "values", "result")] or likely
    return _choose("response", "the response", columns, groups, likely, clear, needs_runs, known, inquiry)


def _fit(group: Quantity, name: str, unit: str) -> int:
    """From 4 for the factor's own name, down to 0 for no sign that this is the factor."""
    words, own, wanted = group.heading.words, group.heading.unit, words_of(name)
    if words in (wanted, words_of(spaced(name))) or words_of(f"{name} ({unit})") == words_of(group.name):
        return 4
    is_temperature = bool(unit and temperature_unit(unit))
    same_unit = bool(own) and (own == unit or (is_temperature and bool(temperature_unit(own))))
    kin = (
        _TEMPERATURE
        if is_temperature or _TEMPERATURE.search(wanted)
        else _HUMIDITY
        if _HUMIDITY.search(wanted)
        else None
    )
    if f" {wanted} " in f" {words} " or (len(words) > 2 and wanted.startswith(words)) or (kin and kin.search(words)):
        return 3
    return (
        2
        if same_unit or (not own and _ACTUAL.fullmatch(words))
        else int((not words or group.heading.role == "response" or bool(_SET.search(words))) and not own)
    )


def _only_counts(group: Quantity, column: Column) -> bool:
    words = group.heading.words
    return (
        len(group.members) == 1
        and not group.is_labelled
        and bool(
            (BOOKKEEPING.fullmatch(words) and not temperature_unit(group.heading.unit))
            or column.meaning.role in ("time", "date", "run", "maybe run")
            or (words != "value" and _COUNTER.fullmatch(words) and _is_counter(column))
        )
    )


def _is_round(column: Column) -> bool:
    return not np.nan_to_num(rough_numbers(column, 5000) % 0.5).any()


def could_be_factor(group: Quantity, column: Column) -> bool:
    return not _only_counts(group, column) and not _BESIDE.search(group.heading.words)


def is_temperature(group: Quantity) -> bool:
    return _fit(group, "Temperature", "°C") >= 2


def choose_factor(
    columns: Sequence[Column],
    groups: list[Quantity],
    name: str,
    units: dict[str, str],
    needs_runs: bool,
    known: Known,
    inquiry: Inquiry,
) -> dict[int, str]:
    """One factor's columns, with their labels. `units` has the unit of every factor that the file may give."""
    fits = {}
    for group in groups:
        each = {other: _fit(group, other, unit) for other, unit in units.items()}
        is_rival = max(each.values()) > max(each[name], 1)
        fits[group.name] = -1 if is_rival or (each[name] < 2 and name != next(iter(units))) else each[name]
        words, column = group.heading.words, columns[min(group.members)]
        if fits[group.name] < 4 and _only_counts(group, column):
            fits[group.name] = -1
        elif fits[group.name] < 4 and _BESIDE.search(words):
            group.doubt = f"it is not the {name} of the run"
        elif fits[group.name] < 4 and known.purpose == "logs" and _SET.search(words):
            group.doubt = "it is the setting, not what was measured"
        elif not group.is_labelled and any(other.is_labelled for other in groups):
            group.doubt = "it names no run"
    groups = [group for group in groups if fits[group.name] >= 0]
    least = next((fit for fit in (2, 1) if any(fits[g.name] >= fit and not g.doubt for g in groups)), 0)
    likely = [g for g in groups if fits[g.name] >= least and not g.doubt] if least or len(units) == 1 else []
    likely = likely or [g for g in groups if fits[g.name] >= 2]
    clear = likely
    if any(fits[g.name] == 4 for g in likely):
        clear = [g for g in likely if fits[g.name] > 2 or _ACTUAL.search(g.heading.words)]
        if known.purpose == "logs" and len(clear) == 1 and _is_round(columns[min(clear[0].members)]):
            # It may be the setting, under the factor's own name.
            clear += [g for g in likely if g not in clear and not _is_round(columns[min(g.members)])]
    if (
        len(clear) == 2
        and {temperature_unit(g.heading.unit or "-") for g in clear} == {"°C", "°F"}
        and len({re.sub("celsius|fahrenheit|[cf]$", "", g.heading.words) for g in clear}) == 1
    ):
        clear = clear[:1]  # one reading on two scales
    if len(clear) == 1 and clear[0].doubt and _BOUND.search(clear[0].heading.words):
        inquiry.warn(f"“{clear[0].name}” is read as {name}, since no column has its usual value.")
    elif len(clear) == 1 and (clear[0].doubt or (not fits[clear[0].name] and _HUMIDITY.search(clear[0].heading.words))):
        clear = []
    shown = [g for g in groups if g in likely or fits[g.name] >= 2]
    return _choose(name, name, columns, shown, likely, clear, needs_runs, known, inquiry)


def _are_alike(columns: Sequence[Column], members: dict[int, str]) -> bool:
    """Whether their sizes allow them to be replicates."""
    sizes = [np.nan_to_num(abs(rough_numbers(columns[k], 2000))).max() for k in members]
    return bool(max(sizes) <= 10 * min(sizes))


def _choose(
    variable: str,
    title: str,
    columns: Sequence[Column],
    groups: list[Quantity],
    likely: list[Quantity],
    clear: list[Quantity],
    needs_runs: bool,
    known: Known,
    inquiry: Inquiry,
) -> dict[int, str]:
    """`needs_runs` says that nothing but the headings can tell the runs apart."""
    offered = likely + [group for group in groups if group not in likely]
    said = inquiry.said("use").get(variable)
    if (
        said not in (None, _EACH, _ALL, *(group.name for group in offered))
        and (own := named(columns, str(said))) is not None
    ):
        return {own: ""}
    if not likely:
        return {}
    answers = {group.name: (group.name, group.members) for group in offered}
    default = clear[0].name if len(clear) == 1 else None
    members = {k: label for group in likely for k, label in group.members.items()}
    if (
        1 < len(likely) <= 24
        and len({group.heading.unit for group in likely} - {""}) < 2
        and _are_alike(columns, members)
    ):
        answers[_ALL] = "All of them, as replicates", members
    if needs_runs and len(members) > 1 and not any(members.values()):
        names = [columns[k].name for k in members]
        labels = {k: columns[k].name + f" ({columns[k].letter})" * (names.count(columns[k].name) > 1) for k in members}
        for group in likely if len(likely) > 1 else []:  # two traits, each with a column for each run
            if len(group.members) > 1:
                answers[group.name] = group.name, {k: labels[k] for k in group.members}
        answers = {_EACH: ("Each column is a run", labels)} | answers
        if len(likely) == 1 or (len(members) == known.runs and default is None):
            default = _EACH
    options = [Option(label, {"use": {variable: key}}) for key, (label, _) in answers.items()]
    text = f"Which column holds {title}: {quoted([group.name for group in likely], last='or')}?"
    if len(likely) == 1:
        text = f"Which column holds {title}?"
    chosen = [*answers.values()][inquiry.decide(text, options, None if default is None else [*answers].index(default))][
        1
    ]
    return chosen
