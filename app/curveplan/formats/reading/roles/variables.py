"""Which of a table's quantities is the response, or a factor."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.notation.headings import KEY_ROLES, spaced, temperature_unit, words_of
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.questions import Inquiry, quoted
from curveplan.formats.reading.roles.quantities import Quantity, is_counter
from curveplan.formats.reading.roles.scoring import CLEAR, Evidence, Proposal, choose
from curveplan.formats.reading.roles.words import PATTERNS, says
from curveplan.formats.reading.tables.columns import Column
from curveplan.model import caps

_EACH, _ALL = "(each column is a run)", "(all together)"
# What a doubt costs. It outweighs all that a heading can add, so the least doubted quantities are the likely ones.
_DOUBT = 10


class Rated(NamedTuple):
    """`doubt` says why it is passed over. Those that are `likely` are rivals, and the rest only other answers."""

    quantity: Quantity
    score: float
    doubt: str = ""
    is_likely: bool = False


def _only_counts(own: Quantity, *_: object) -> bool:
    is_numbering = own.says("bookkeeping") or own.column.meaning.role in ("run", "maybe run")
    return own.is_single and (is_numbering or (own.says("counter") and is_counter(own.column)))


def _tells_time(own: Quantity, _: list[Quantity], evidence: Evidence) -> bool:
    return own.is_single and own.column.meaning.role in ("time", "date") and not _is_timed_by_value(evidence)


def _is_timed_by_value(evidence: Evidence) -> bool:
    return evidence.known.kind == "time" and not evidence.having("time")


def _names_no_run(own: Quantity, groups: list[Quantity], *_: object) -> bool:
    return not own.is_labelled and any(other.is_labelled for other in groups)


def _is_condition(own: Quantity, _: list[Quantity], evidence: Evidence) -> bool:
    words, names = own.heading.words, [*map(words_of, evidence.known.factors)]
    is_factor = any(words == name or (len(words) > 2 and name.startswith(words)) for name in names)
    is_in_degrees = bool(temperature_unit(own.heading.unit))
    return is_factor or is_in_degrees or own.says("setpoint", "climate", "state")


def _is_spread(own: Quantity, groups: list[Quantity], _: Evidence) -> bool:
    """ "Max" beside "Length" bounds it. "Max width" is a trait of its own."""
    others = {word for other in groups if other is not own for word in other.heading.words.split()}
    is_bound = own.says("bound") and set(PATTERNS["bound"].sub("", own.heading.words).split()) <= others
    return is_bound or (own.says("spread") and not own.says("event")) or "±" in own.name


def _is_average(own: Quantity, groups: list[Quantity], _: Evidence) -> bool:
    return own.says("mean") and any(len(other.members) > len(own.members) for other in groups)


def _is_fixed(own: Quantity, _: list[Quantity], evidence: Evidence) -> bool:
    is_followed = bool(evidence.having("run")) and bool(evidence.having("time"))
    return own.is_single and is_followed and not own.column.varies_within(evidence.codes("run"))


def _is_no_time(own: Quantity, _: list[Quantity], evidence: Evidence) -> bool:
    heading = own.column.meaning
    return _is_timed_by_value(evidence) and not (own.says("event") or heading.minutes or heading.role == "time")


# Why a quantity may not be the response, and how many doubts that counts as. The first that holds is the reason given.
_OBJECTIONS: list[tuple[str, int, Callable[[Quantity, list[Quantity], Evidence], bool]]] = [
    ("it names no run", 1, _names_no_run),
    ("it only numbers the rows", 3, _only_counts),
    ("another column gives the time", 3, _tells_time),
    ("it is a condition, not a result", 1, _is_condition),
    ("it describes the spread of the readings", 1, _is_spread),
    ("it averages other columns", 1, _is_average),
    ("it never changes within a run", 1, _is_fixed),
    ("it is not a time", 1, _is_no_time),
]


def rated_as_response(groups: list[Quantity], evidence: Evidence) -> list[Rated]:
    rated, doubts = [], []
    for own in groups:
        objections = _OBJECTIONS[: 1 if own.heading.words == "response" else None]
        reason, count = next(((text, n) for text, n, holds in objections if holds(own, groups, evidence)), ("", 0))
        doubts.append(count + (count == 1 and _is_fixed(own, groups, evidence)))
        score = CLEAR * (2 * own.says("the response") + own.says("a value")) - _DOUBT * doubts[-1]
        rated.append(Rated(own, score, reason))
    least = min(doubts, default=0)
    return [
        own._replace(is_likely=count == least and (count < 3 or own.quantity.heading.role == "response"))
        for own, count in zip(rated, doubts, strict=True)
    ]


def fit(own: Quantity, name: str, unit: str) -> int:
    """From 4 for the factor's own name, down to 0 for no sign that this is the factor."""
    words, stated, wanted = own.heading.words, own.heading.unit, words_of(name)
    if words in (wanted, words_of(spaced(name))) or words_of(f"{name} ({unit})") == words_of(own.name):
        return 4
    is_temperature = bool(temperature_unit(unit))
    kin = ["temperature"] if is_temperature else [cue for cue in ("temperature", "humidity") if says(wanted, cue)]
    if f" {wanted} " in f" {words} " or (len(words) > 2 and wanted.startswith(words)) or own.says(*kin[:1]):
        return 3
    if stated:
        return 2 * (stated == unit or (is_temperature and bool(temperature_unit(stated))))
    if PATTERNS["actual"].fullmatch(words):
        return 2
    return int(not words or own.heading.role == "response" or own.says("setpoint"))


def could_be_factor(own: Quantity) -> bool:
    if not own.is_single:
        return True
    is_numbering = own.says("bookkeeping") and not temperature_unit(own.heading.unit)
    is_counting = own.heading.words != "value" and own.says("counter") and is_counter(own.column)
    return not (is_numbering or is_counting or own.column.meaning.role in KEY_ROLES)


def _doubt_as_factor(own: Quantity, groups: list[Quantity], name: str, is_named: bool, purpose: str) -> str:
    if not is_named and own.says("beside"):
        return f"it is not the {name} of the run"
    if not is_named and purpose == "logs" and own.says("setpoint"):
        return "it is the setting, not what was measured"
    return "it names no run" * _names_no_run(own, groups)


def _fits(groups: list[Quantity], name: str, units: dict[str, str], purpose: str) -> list[Rated]:
    """Each quantity that could be this factor and no other, scored by its fit alone."""
    rated = []
    for own in groups:
        fits = {other: fit(own, other, unit) for other, unit in units.items()}
        is_another = max(fits.values()) > max(fits[name], 1) or (fits[name] < 2 and name != next(iter(units)))
        if not is_another and (fits[name] == 4 or could_be_factor(own)):
            rated.append(Rated(own, fits[name], _doubt_as_factor(own, groups, name, fits[name] == 4, purpose)))
    return rated


def _is_round(column: Column) -> bool:
    return not np.nan_to_num(rough_numbers(column, 5000) % 0.5).any()


def _leaders(likely: list[Rated], purpose: str) -> list[Rated]:
    """Those that stand out among the likely ones."""
    leaders = likely
    if any(own.score == 4 for own in likely):
        leaders = [own for own in likely if own.score > 2 or own.quantity.says("actual")]
        if purpose == "logs" and len(leaders) == 1 and _is_round(leaders[0].quantity.column):
            # It may be the setting, under the factor's own name.
            leaders += [own for own in likely if own is not leaders[0] and not _is_round(own.quantity.column)]
    scales = sorted(temperature_unit(own.quantity.heading.unit) or "" for own in leaders)
    stems = {re.sub("celsius|fahrenheit|[cf]$", "", own.quantity.heading.words) for own in leaders}
    return leaders[:1] if scales == ["°C", "°F"] and len(stems) == 1 else leaders  # one reading on two scales


def rated_as_factor(groups: list[Quantity], name: str, units: dict[str, str], purpose: str) -> list[Rated]:
    """`units` has the unit of every factor that the file may give."""
    rated = _fits(groups, name, units, purpose)
    sound = [own for own in rated if not own.doubt]
    least = min(2, max((own.score for own in sound), default=0))
    likely = [own for own in sound if own.score >= least and (least or len(units) == 1)]
    likely = likely or [own for own in rated if own.score >= 2]
    leaders = {own.quantity.name for own in _leaders(likely, purpose)}
    names = {own.quantity.name for own in likely}
    return [
        Rated(own, CLEAR * (own.name in leaders) - _DOUBT * _is_suspect(own, score, doubt), doubt, own.name in names)
        for own, score, doubt, _ in rated
        if own.name in names or score >= 2 or doubt
    ]


def _is_suspect(own: Quantity, score: float, doubt: str) -> bool:
    """A lowest or highest reading will do if there is no other."""
    return not own.says("bound") if doubt else not score and own.says("humidity")


def valued(evidence: Evidence, variable: str, members: dict[int, str]) -> dict[int, Assignment]:
    """A label is a run's number if its heading says "run"."""
    roles = {}
    for k, label in members.items():
        is_run = label.isdecimal() and "run" in evidence.columns[k].heading.casefold()
        run = int(label) if is_run and 1 <= int(label) <= (evidence.known.runs or caps.RUNS) else None
        roles[k] = Assignment(role="value", variable=variable, run=run, label=None if run else label or None)
    return roles


def _could_be_replicates(likely: list[Quantity], evidence: Evidence) -> bool:
    if not 1 < len(likely) <= 24 or len({own.heading.unit for own in likely} - {""}) > 1:
        return False
    columns = [evidence.columns[k] for own in likely for k in own.members]
    sizes = [np.nan_to_num(abs(rough_numbers(column, 2000))).max() for column in columns]
    return bool(max(sizes) <= 10 * min(sizes))


def _as_runs(evidence: Evidence, members: dict[int, str]) -> dict[int, str]:
    """Each column's heading as a run's label, if nothing else can tell the runs apart."""
    known, names = evidence.known, [evidence.columns[k].name for k in members]
    is_placed = evidence.having("run") or known.has_run or not known.is_alone or known.runs == 1
    if is_placed or any(members.values()) or len(members) < 2 or not evidence.having("time"):
        return {}
    columns = {k: evidence.columns[k] for k in members}
    return {k: own.name + f" ({own.letter})" * (names.count(own.name) > 1) for k, own in columns.items()}


def _proposals(evidence: Evidence, variable: str, rated: list[Rated]) -> list[Proposal]:
    likely = [own.quantity for own in rated if own.is_likely]
    members = {k: label for own in likely for k, label in own.members.items()}
    labels, found = _as_runs(evidence, members), []
    best = max(own.score for own in rated if own.is_likely)
    for own, score, _, is_likely in sorted(rated, key=lambda own: not own.is_likely):
        # Two traits may each have a column for each run.
        is_wide = is_likely and labels and len(likely) > 1 and len(own.members) > 1
        roles = valued(evidence, variable, {k: labels[k] for k in own.members} if is_wide else own.members)
        found.append(Proposal(own.name, roles, score if is_likely else best - _DOUBT))
    if _could_be_replicates(likely, evidence):
        found.append(Proposal(_ALL, valued(evidence, variable, members), best - CLEAR, "All of them, as replicates"))
    if labels:
        is_tied = sum(own.score > best - CLEAR for own in found) > 1
        lead = CLEAR if len(likely) == 1 or (is_tied and len(members) == evidence.known.runs) else -CLEAR
        found.insert(0, Proposal(_EACH, valued(evidence, variable, labels), best + lead, "Each column is a run"))
    return found


def variable_columns(evidence: Evidence, variable: str, rated: list[Rated], inquiry: Inquiry) -> dict[int, Assignment]:
    likely, said = [own for own in rated if own.is_likely], inquiry.said("use").get(variable)
    is_other = said not in (None, _EACH, _ALL, *(own.quantity.name for own in rated))
    if is_other and (place := evidence.named(str(said))) is not None:
        return valued(evidence, variable, {place: ""})
    if not likely:
        return {}
    proposals, title = _proposals(evidence, variable, rated), "the response" if variable == "response" else variable
    names = f": {quoted([own.quantity.name for own in likely], last='or')}" * (len(likely) > 1)
    least = -np.inf if variable == "response" else 0  # a doubted column is never taken unasked as a factor
    return dict(choose(inquiry, variable, f"Which column holds {title}{names}?", proposals, least).roles)
