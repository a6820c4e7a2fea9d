"""The roles of a table's columns, for a design's response or its factors."""

from collections.abc import Iterable

import numpy as np

from curveplan.formats.reading.columns import Assignment, Known, Layout, Variable, assignment_of
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.headings import run_in_heading, words_of
from curveplan.formats.reading.notation.numbers import looks_numeric, rough_numbers
from curveplan.formats.reading.notation.times import time_kind
from curveplan.formats.reading.questions import Inquiry, Option
from curveplan.formats.reading.roles import numeric, recognisers, variables
from curveplan.formats.reading.roles.occasions import time_columns
from curveplan.formats.reading.roles.quantities import Quantity, is_counter, is_unit_column, quantities_in
from curveplan.formats.reading.roles.runs import run_columns
from curveplan.formats.reading.roles.scoring import Evidence, Proposal, Recogniser, best_roles, choose, scores_of
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, Grid, group_codes
from curveplan.model.arrays import Integers

# The variables that may go with the response, for each kind that has any.
COMPANIONS = {"proportion": ("total", "failures"), "time": ("total", "censored", "happened")}


def layout_of(grid: Grid, wanted: list[Variable], known: Known, inquiry: Inquiry) -> Layout:
    """A long table has run, time and value columns. A wide one has a column for each run, or for each time."""
    evidence, quantity = Evidence(grid.columns, known), ""
    evidence.roles |= _keys(evidence, inquiry)
    if known.purpose == "responses":
        labelled = Evidence(grid.columns, known, evidence.roles | _recognised(evidence, recognisers.LABELS))
        if evidence.having("stage", "death") or free_quantities(labelled):  # else "fish" counts them, and is no label
            evidence = labelled
        rated = _response(evidence, inquiry)
        chosen = {k for k, own in evidence.roles.items() if own.variable == "response"}
        named = [own.name for own, *_ in rated if own.members.keys() == chosen and own.heading.words]
        quantity = named[0] if named else ""
    else:
        rated = _factors(evidence, wanted, inquiry)
    reasons = tuple((k, own.doubt) for own in rated for k in own.quantity.members if own.doubt)
    return Layout([evidence.roles.get(k, Assignment()) for k in range(len(grid.columns))], quantity, reasons)


def _recognised(evidence: Evidence, own: Iterable[Recogniser]) -> dict[int, Assignment]:
    roles = best_roles(scores_of(evidence, own))[0]
    return {k: assignment_of(role) for k, role in roles.items() if role != "ignore"}


def _keys(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """The columns that say whose a reading is and when it was taken, and the design's groups."""
    columns, kind = evidence.columns, evidence.known.kind
    if not any(own.heading for own in columns) and len(columns) in (2, 3) and not any(map(time_kind, columns)):
        return dict(enumerate(map(assignment_of, ("run", "time")[3 - len(columns) :])))
    shares = {k: Assignment() for k, own in enumerate(columns) if kind == "proportion" and outcomes.has_fractions(own)}
    seen, are_responses = Evidence(columns, evidence.known, dict(shares)), evidence.known.purpose == "responses"
    if are_responses:
        seen.roles |= _recognised(seen, [recognisers.designed_groups])
        seen.roles |= _recognised(seen, recognisers.EVENTS if kind == "time" else [])
    seen.roles |= run_columns(seen, inquiry)
    if kind == "time":
        seen.roles |= _tally(seen, inquiry) or _recognised(seen, [recognisers.verdicts])
    else:
        seen.roles |= _with_start(seen, inquiry) if are_responses else time_columns(seen, inquiry)
    return {k: own for k, own in seen.roles.items() if k not in shares}


def _tally(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """The roles of a table that counts the events at each time. Empty if it has a row for each individual."""
    if found := _lone_count(evidence, inquiry):
        return found
    is_wide = sum(run_in_heading(own.heading) is not None for own in evidence.columns) > 1
    is_wide &= any(own.meaning.role in ("time", "date") for own in evidence.columns)
    is_tally = is_wide or assignment_of("tally") in _recognised(evidence, [numeric.counts]).values()
    return _with_start(evidence, inquiry) if is_tally and not evidence.having("stage", "death") else {}


def _could_count(column: Column, occasions: Integers) -> bool:
    """A tally has one row for each of a run's times, and no unit."""
    if says(words := column.meaning.words, "frequency"):
        return True
    is_other = column.meaning.unit or says(words, "bookkeeping", "individual", "vial", "group", "total", "climate")
    is_count = outcomes.is_whole(column) and not (is_other or outcomes.is_flag(column) or is_counter(column))
    return is_count and len(np.unique(occasions)) == len(occasions)


def _lone_count(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """A lone count beside the times may say how many had each, or be something else, such as the size of a sample."""
    columns, stages = evidence.columns, [k for k, own in evidence.roles.items() if own.role == "stage"]
    numbers = [k for k in evidence.free if looks_numeric(columns[k])]
    times = stages + [k for k in numbers if columns[k].meaning.role == "time" or columns[k].meaning.minutes]
    if len(times) != 1 or evidence.having("start", "death", "fate"):
        return {}
    occasions = group_codes([*evidence.having("run"), columns[times[0]]], evidence.size)
    if len(counts := [k for k in numbers if k not in times and _could_count(columns[k], occasions)]) != 1:
        return {}
    column, roles = columns[counts[0]], {times[0]: assignment_of("time"), counts[0]: assignment_of("response")}
    is_named = says(column.meaning.words, "counted", "so far", "stage") and not says(column.meaning.words, "frequency")
    if is_named and not stages:
        return {}  # it is plainly a tally
    both = [
        Proposal(column.name, roles, label="How many had the event at that time"),
        Proposal("", {}, 0, "Something else"),
    ]
    return dict(choose(inquiry, "tally", f"What does “{column.name}” count?", both).roles)


def _with_start(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """The time, and the date that it counts from if it is a date too."""
    start = _recognised(evidence, [recognisers.starts])
    is_fixed = {k: not evidence.columns[k].varies_within(evidence.codes("run")) for k in start}
    start = {k: own for k, own in start.items() if evidence.columns[k].meaning.role is None or is_fixed[k]}
    found = time_columns(Evidence(evidence.columns, evidence.known, evidence.roles | start), inquiry)
    return (start if any(time_kind(evidence.columns[k]) == "dates" for k in found) else {}) | found


def _holds_numbers(column: Column, kind: str) -> bool:
    if column.meaning.words == "response":  # even if it was left empty, no other column takes its place
        return True
    if kind == "proportion" and (outcomes.is_yes_no(column) or outcomes.has_fractions(column)):
        return True
    is_named = column.meaning.role == "response" and any(text[:1].isdecimal() for text in column.sample())
    return (looks_numeric(column) or is_named) and not is_unit_column(column)


def free_quantities(evidence: Evidence) -> list[Quantity]:
    """With nothing else measured, a share may be written in two words, such as "alive" and "dead"."""
    free = {k: own for k, own in enumerate(evidence.columns) if k not in evidence.roles}
    found = [k for k, own in free.items() if _holds_numbers(own, evidence.known.kind)]
    if evidence.known.kind == "proportion" and all(says(free[k].meaning.words, "bookkeeping") for k in found):
        found = [k for k, own in free.items() if outcomes.first_of_two(own)] or found
    return quantities_in(evidence, found)


def _companions(evidence: Evidence, groups: list[Quantity], inquiry: Inquiry) -> dict[str, Quantity]:
    """The columns of totals or failures. Deaths are the response itself if nothing else could be."""
    kind = evidence.known.kind
    names = COMPANIONS[kind] if kind == "proportion" else ["total"] * (kind == "time")
    found = {name: own for name in names if (own := next((g for g in groups if g.says(name)), None))}
    if len(found) == len(groups):
        found.pop("failures", None)
    if kind == "proportion" and "total" not in found:
        found = _unnamed_total(groups, found.get("failures"), inquiry) or found
    return found if len(found) < len(groups) else {}


def _is_share(column: Column) -> bool:
    is_fraction = not outcomes.is_whole(column) and np.nanmax(rough_numbers(column), initial=0) <= 1
    return says(" ".join([column.heading.casefold(), *column.sample(3)]), "percent") or bool(is_fraction)


def _is_count(own: Quantity) -> bool:
    is_other = own.says("bookkeeping", "climate") or own.heading.unit or outcomes.is_flag(own.column)
    return outcomes.is_whole(own.column) and not is_other and not _is_share(own.column)


def _unnamed_total(groups: list[Quantity], failures: Quantity | None, inquiry: Inquiry) -> dict[str, Quantity]:
    """Beside a percentage, a count is its total."""
    counts = [*filter(_is_count, groups)]
    stock = [own for own in counts if own.says("stock") or len(groups) == 2]
    if stock and any(_is_share(own.column) for own in groups):
        return {"total": stock[0]}
    return _total_or_rest(counts, failures, inquiry) if len(counts) == 2 else {}


def _total_or_rest(counts: list[Quantity], failures: Quantity | None, inquiry: Inquiry) -> dict[str, Quantity]:
    """Of two counts, one that is never the smaller may be the total, or only the rest."""
    gaps = np.nan_to_num(rough_numbers(counts[0].column) - rough_numbers(counts[1].column))
    smaller, larger = counts if gaps.max() <= 0 else counts[::-1]
    if gaps.min() < 0 < gaps.max() or larger is failures or (failures and larger.says("left", "stage")):
        return {}
    is_plain = larger.says("stock") or smaller.says("left", "stage")
    options = [Option(f"“{smaller.name}” out of “{larger.name}”", {"use": {"total": larger.name}})]
    options.append(Option("Two outcomes, which add up to the total", {"use": {"total": ""}}))
    if inquiry.decide(f"What are “{counts[0].name}” and “{counts[1].name}”?", options, 0 if is_plain else None):
        return {"failures": failures or counts[1]}
    if is_plain:
        inquiry.warn(f"“{larger.name}” is taken as the total, since it is never the smaller number.")
    return {"total": larger}


def _response(evidence: Evidence, inquiry: Inquiry) -> list[variables.Rated]:
    events = [k for k, own in evidence.roles.items() if own.role in ("stage", "death")]
    if events and not any(says(column.meaning.words, "the response") for column in evidence.columns):
        return _event(evidence, events, inquiry)
    groups = free_quantities(evidence)
    for name, own in (beside := _companions(evidence, groups, inquiry)).items():
        evidence.roles |= variables.valued(evidence, name, own.members)
    rated = variables.rated_as_response([own for own in groups if all(own is not b for b in beside.values())], evidence)
    evidence.roles |= variables.variable_columns(evidence, "response", rated, inquiry)
    return rated


def _event(evidence: Evidence, events: list[int], inquiry: Inquiry) -> list[variables.Rated]:
    """One of the columns of events. The others still tell what became of each individual."""
    groups = quantities_in(evidence, events)
    if not any(own.is_labelled for own in groups):  # "instar 1" and "instar 2" are no replicates
        groups = [Quantity(c.meaning, c.name, c, {k: ""}) for k in events if (c := evidence.columns[k])]
    is_stage = {own.name: evidence.roles[min(own.members)].role == "stage" for own in groups}
    proposals = [Proposal(g.name, variables.valued(evidence, "response", g.members), is_stage[g.name]) for g in groups]
    said = inquiry.said("use").get("response", groups[0].name)
    if said not in (own.name for own in groups) and (place := evidence.named(said)) is not None:
        proposals = [Proposal(said, variables.valued(evidence, "response", {place: ""}))]
    evidence.roles |= choose(inquiry, "response", "Which event is the response?", proposals).roles
    return [variables.Rated(own, 0) for own in groups]


def _factors(evidence: Evidence, wanted: list[Variable], inquiry: Inquiry) -> list[variables.Rated]:
    groups, everything = free_quantities(evidence), list[variables.Rated]()
    units = {own.name: own.unit for own in wanted if not own.levels}
    for name in units:
        rest = [own for own in groups if not own.members.keys() & evidence.roles.keys()]
        everything += (rated := variables.rated_as_factor(rest, name, units, evidence.known.purpose))
        evidence.roles |= (chosen := variables.variable_columns(evidence, name, rated, inquiry))
        for own, score, doubt, _ in rated if sum(other.is_likely for other in rated) == 1 else []:
            if doubt and score >= 0 and own.members.keys() == chosen.keys() and own.says("bound"):
                inquiry.warn(f"“{own.name}” is read as {name}, since no column has its usual value.")
    for name in {own.name for own in wanted} - {own.variable for own in evidence.roles.values()}:
        headed = [k for k, c in enumerate(evidence.columns) if words_of(name) in (c.meaning.words, words_of(c.heading))]
        evidence.roles |= variables.valued(evidence, name, dict.fromkeys(headed[:1], ""))
    return everything
