"""From the labels of a file, such as "Inc 1", "A3" or a file's name, to the runs of the design."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from curveplan.formats.reading.columns import Known
from curveplan.formats.reading.files.cells import encoded
from curveplan.formats.reading.notation.headings import natural, read_heading, run_number, words_of
from curveplan.formats.reading.questions import Inquiry, Option, Question, QuestionError, merged, quoted
from curveplan.formats.reading.tables.columns import Column, group_codes
from curveplan.inference.cells import firsts
from curveplan.model import caps
from curveplan.model.errors import InputError
from curveplan.model.wording import counted

JOINER = " / "
_CHAMBERS = "incubator|inc|chamber|cabinet"
_IN_HEADING = re.compile(
    rf"(?<![a-z])(?:{_CHAMBERS}|(?:bio)?reactor|tank|treatment|trt|unit|tray|shelf|logger)"
    r"(?:[ _.#-]{0,3}\d{1,3}|[ _-][a-z])(?![a-z\d])"
    r"|(?-i:(?<![\w°])[A-P][0-4]?\d(?!\w))",
    re.I,
)
_NOT_A_RUN = re.compile(r"(blanks?|blk|empty|medi(a|um)|water|standard|std)( ?\d+)?")
_REPLICATE = re.compile(r"[ _./-]+(rep\D{0,7})?\w\w?$|(?<=\d)[a-z]$")
_BY_NAME = "By the runs' names"
# A label's run, or 0 to leave it out.
RunMap = dict[str, int]


def label_in_heading(text: str) -> str:
    """The "Incubator 2" or "B7" of a wide table's heading."""
    return found[0] if (found := _IN_HEADING.search(re.sub(r"[(\[].*", "", text))) else ""


def run_in_name(name: str) -> int | None:
    """The 3 of a file or sheet called "Run 3" or "log_run03"."""
    found = re.findall(r"(?<![a-z])run[\s_.#:-]{0,3}(\d{1,3})(?!\d|\s?(?:-|–|to)\s?\d{1,3}(?![\d-]))", name, re.I)
    return int(found[0]) if len(set(found)) == 1 else None


def row_labels(columns: Sequence[Column]) -> Column:
    """Each row's label. One that takes several columns has their headings too, as in "Round 2 / Chamber 1"."""
    parts = [column.filled_down for column in columns]
    if len(parts) == 1:
        return parts[0]

    def label(row: int) -> str:
        if not all(part.filled[row] for part in parts):
            return ""
        cells = ((part.name, part.text_at(row)) for part in parts)
        return JOINER.join(f"{name} {text}" if text[0].isdecimal() else text for name, text in cells)

    codes = group_codes(parts, len(parts[0].codes))
    distinct, places = encoded(map(label, firsts(codes)))
    return replace(parts[-1], texts=distinct, codes=places[codes])


def _numbers(label: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,9}", re.sub(r"\.0\b", "", label))]


def by_name(labels: Sequence[str], names: Mapping[str, int]) -> RunMap | None:
    """If most labels are one run's name, are within it as whole words, or have the numbers that it begins with.

    The others get 0.
    """
    own = [(f" {words_of(name)} ", _numbers(name), run) for name, run in names.items()]
    found = {}
    for label in labels:
        words, numbers = f" {words_of(label)} ", _numbers(label)
        runs = {run for name, _, run in own if name == words}
        runs = runs or {run for name, _, run in own if words in name and re.search("[a-z]", words)}
        if not runs and numbers and (JOINER in label or run_number(label) is not None):
            runs = {run for _, digits, run in own if digits[: len(numbers)] == numbers}
        found[label] = runs.pop() if len(runs) == 1 else 0
    return found if sum(map(bool, found.values())) > 0.6 * len(found) else None


def _in_order(labels: Sequence[str], key: Callable[[str], Hashable]) -> RunMap:
    order = {own: n for n, own in enumerate(dict.fromkeys(map(key, labels)), start=1)}
    return {label: order[key(label)] for label in labels}


def _by_chamber(labels: Sequence[str], chambers: int) -> RunMap | None:
    """From labels that name a round and a chamber."""
    found = {}
    for label in labels:
        turn = re.search(r"(?:round|batch|block|exp)\D{0,16}(\d{1,3})", label, re.I)
        rest = _numbers(label.replace(turn[0], "", 1)) if turn else []
        if not turn or len(rest) != 1 or not 1 <= rest[0] <= chambers or int(turn[1]) < 1:
            return None
        found[label] = (int(turn[1]) - 1) * chambers + rest[0]
    return found


def _by_setting(labels: Sequence[str], known: Known) -> RunMap | None:
    """From labels such as "T20", where exactly one run is held at 20."""
    held = [
        {round(float(c.coefficients[0]), 6) for c in run.values() if np.ptp(c.coefficients) == 0}
        for run in known.planned
    ]
    found = {}
    for label in labels:
        numbers = re.findall(r"\d+(?:\.\d+)?", label)
        runs = [n for n, own in enumerate(held, start=1) if len(numbers) == 1 and float(numbers[0]) in own]
        if len(runs) != 1:
            return None
        found[label] = runs[0]
    return found


def _proposals(labels: Sequence[str], known: Known, chambers: int | None) -> Iterator[tuple[str, RunMap | None]]:
    ordered, numbers = sorted(labels, key=natural), {label: _numbers(label) for label in labels}
    yield _BY_NAME, by_name(labels, known.run_names)
    yield "By round and chamber", _by_chamber(labels, chambers) if chambers else None
    yield "By their settings", _by_setting(labels, known)
    if all(len(own) == 1 for own in numbers.values()):
        if chambers and _take_turns(numbers.values(), chambers, known.runs):
            for turn in range(-(-known.runs // chambers)):
                runs = {label: turn * chambers + numbers[label][0] for label in labels}
                yield f"As the chambers of round {turn + 1}", runs
        yield "By their numbers", {label: own[0] for label, own in numbers.items()}
    yield "In the file's order", _in_order(labels, str)
    yield "In sorted order", _in_order(ordered, str)
    if all(re.fullmatch(r"[A-P]\d\d?", label) for label in labels):
        yield "One run for each row of the plate", _in_order(ordered, lambda well: well[0])
        downwards = sorted(ordered, key=_numbers)
        yield "One run for each column of the plate", _in_order(downwards, lambda well: int(well[1:]))
        yield "Down the plate's columns", _in_order(downwards, str)
    yield "Replicates together", _in_order(ordered, lambda label: _REPLICATE.sub("", label))
    if known.runs and len(labels) % known.runs == 0:
        size = len(labels) // known.runs
        yield f"{size} at a time, in the file's order", {label: k // size + 1 for k, label in enumerate(labels)}
    if len(labels) == 1:
        yield from ((f"Run {n}", {labels[0]: n}) for n in range(1, known.runs + 1))


def _shown(found: RunMap, known: Known) -> str:
    """Such as "A1 → 1, A2 → 2, A3 → 3, …, B4 → 8"."""
    names = {run: name[:30] for name, run in known.run_names.items()}
    short = {label: label if len(label) < 44 else f"{label[:20]}…{label[-20:]}" for label in found}
    pairs = [f"{short[label]} → {names.get(run, run or 'left out')}" for label, run in found.items()]
    first = 1 if len(pairs[0]) > 30 else 3
    return ", ".join(pairs if len(pairs) < first + 2 else [*pairs[:first], "…", pairs[-1]])


def _options(labels: Sequence[str], known: Known, chambers: int | None) -> list[Option]:
    blanks = {label: 0 for label in labels if _NOT_A_RUN.fullmatch(words_of(label))}
    options, without = list[Option](), f", without {quoted([*blanks])}" * bool(blanks)
    for name, found in _proposals([label for label in labels if label not in blanks] or labels, known, chambers):
        is_valid = found and all(int(name != _BY_NAME) <= run <= known.runs for run in found.values())
        if found and is_valid and all(option.choices["runs"] != blanks | found for option in options):
            options.append(Option(f"{name}: {_shown(found, known)}{without}", {"runs": blanks | found}))
    return options


def number_labels(labels: Sequence[str], inquiry: Inquiry) -> RunMap:
    """For runs that the file itself defines: their own numbers if all have one, and else in order."""
    said = inquiry.said("runs")
    if len(labels) > caps.RUNS and not said:
        raise InputError(f"This file has more than {caps.RUNS} runs. Check which column holds the run.")
    numbers = {label: said.get(label, run_number(label) or None) for label in labels}
    if None not in numbers.values():
        return {label: number or 0 for label, number in numbers.items()}
    inquiry.note("Runs are numbered in the order in which they appear.")
    fresh = _in_order([label for label in labels if label not in said], str)
    return {label: said[label] if label in said else fresh[label] + max(said.values(), default=0) for label in labels}


def _check_labels(labels: Sequence[str], known: Known, said: Mapping[str, int], place: Callable[[str], str]) -> None:
    if wrong := [label for label in labels if said.get(label, 0) > known.runs]:
        raise InputError(
            f"“{wrong[0][:40]}” is set to run {said[wrong[0]]}, but runs go from 1 to {known.runs}. Correct it."
        )
    if len(labels) > caps.UPLOAD_COLUMNS:
        raise InputError(f"{place(labels[-1])} is one of {len(labels):,} labels. Check which column holds the run.")


def map_labels(
    labels: Sequence[str],
    known: Known,
    chambers: int | None,
    inquiry: Inquiry,
    heading: str,
    place: Callable[[str], str],
) -> RunMap:
    """Each label's run. `heading` is that of their column, if any, and `place` says where a label first appears."""
    _check_labels(labels, known, said := inquiry.said("runs"), place)
    clear = _clear(labels, known, chambers, heading, inquiry)
    clear = {label: run for label, run in clear.items() if label not in said}
    clear |= _clear([label for label in labels if label not in said], known, chambers, heading, inquiry) if said else {}
    if len(clear) == len(labels) and all(run_number(label) == run for label, run in clear.items()):
        return clear
    found = {label: said[label] for label in labels if label in said} | clear
    unclear = [label for label in labels if label not in found]
    text = f"Which run is each of these: {quoted(labels)}? The design has {counted(known.runs, 'run')}."
    options = _options(labels, known, chambers)
    if earlier := _recalled(unclear, known, chambers, inquiry):
        found |= earlier
    elif unclear:
        if len(clear) >= len(unclear):
            text = f"{place(unclear[0])} is not one of the runs, which go from 1 to {known.runs}. Say what it is."
            options.insert(0, Option(f"Leave out {quoted(unclear)}", {"runs": dict.fromkeys(unclear, 0)}))
        raise QuestionError(inquiry.question(text, options, labels))
    said = {label: run for label, run in found.items() if label not in clear}
    inquiry.answers = merged(inquiry.answers, {"runs": said})
    _record(inquiry, inquiry.question(text, options, labels), options, found)
    return found


def _record(inquiry: Inquiry, question: Question, options: list[Option], found: RunMap) -> None:
    chosen = next((k for k, option in enumerate(options) if option.choices["runs"] == found), None)
    inquiry.decided[question.text] = replace(question, chosen=chosen)
    if dropped := [label for label in question.labels if not found[label]]:
        inquiry.note(f"Left out as no run of this design: {quoted(dropped)}.")


def _recalled(labels: list[str], known: Known, chambers: int | None, inquiry: Inquiry) -> RunMap:
    """Their runs in an earlier file, if it had them all."""
    earlier = inquiry.remembered.get("runs", {})
    # Where runs take turns, the next round's file has the same wells or chambers, but other runs.
    may_differ = chambers and chambers < known.runs and len(set(earlier.values()) - {0}) < known.runs
    if not labels or may_differ or not set(labels) <= set(earlier):
        return {}
    said = [f"“{own}” is run {earlier[own]}" if earlier[own] else f"“{own}” is left out" for own in labels[:3]]
    inquiry.recall(", ".join(said) + ", …" * (len(labels) > 3))
    return {label: earlier[label] for label in labels}


def _clear(labels: Sequence[str], known: Known, chambers: int | None, heading: str, inquiry: Inquiry) -> RunMap:
    """The labels whose run is beyond doubt."""
    if not labels:
        return {}
    if words_of(read_heading(heading).words) in map(words_of, known.factors) and known.purpose == "responses":
        if found := _by_setting(labels, known):
            inquiry.note(f"Runs are found by their {heading}.")
        return found or {}
    if any(run_number(name) != run for name, run in known.run_names.items()):
        # These runs were numbered here, so the lab's own numbers need not agree.
        return {label: run for label, run in (by_name(labels, known.run_names) or {}).items() if run}
    if chambers and (found := _by_chamber(labels, chambers)) and max(found.values()) <= known.runs:
        inquiry.note("Runs are found by their round and chamber.")
        return found
    return _by_number(labels, known, chambers, heading, inquiry)


def _by_number(labels: Sequence[str], known: Known, chambers: int | None, heading: str, inquiry: Inquiry) -> RunMap:
    numbers = {label: n for label in labels if (n := run_number(label)) is not None}
    if re.match(_CHAMBERS, heading, re.I) or all(re.match(_CHAMBERS, label, re.I) for label in labels):
        digits = [*map(_numbers, labels)]
        if _take_turns(digits, chambers, known.runs):
            return {}
        if not numbers and sorted(digits) == [[n + 1] for n in range(known.runs)]:
            inquiry.note(f"“{labels[0]}” is taken as run {digits[0][0]}, and so on.")
            return {label: own[0] for label, own in zip(labels, digits, strict=True)}
    if 0 in numbers.values() and known.runs not in numbers.values():
        return {}  # they may count from 0
    valid = {label: n for label, n in numbers.items() if 1 <= n <= known.runs}
    return valid if 2 * len(valid) >= len(labels) else {}


def _take_turns(digits: Iterable[list[int]], chambers: int | None, runs: int) -> bool:
    """Whether labels with these numbers could be chambers that each hold several runs in turn."""
    return bool(chambers and chambers < runs and all(own and 1 <= own[0] <= chambers for own in digits))
