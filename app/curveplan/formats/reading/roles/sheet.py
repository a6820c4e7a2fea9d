"""The roles of a sheet's columns, by their headings: the guess, and the layout that reads one of its responses."""

from collections.abc import Mapping
from typing import NamedTuple, cast

import numpy as np

from curveplan.formats.reading.columns import Assignment, Known, Layout, Role, assignment_of
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.times import time_named
from curveplan.formats.reading.questions import Inquiry, Option, quoted
from curveplan.formats.reading.roles import numeric, recognisers
from curveplan.formats.reading.roles.occasions import paired
from curveplan.formats.reading.roles.quantities import REPLICATE, without
from curveplan.formats.reading.roles.scoring import SINGLE, Evidence, Recogniser, best_roles, runner_up, scores_of
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Grid, group_codes
from curveplan.model import caps
from curveplan.model.errors import InputError

Roles = Mapping[str, Role]
# The roles that it matters most to get right, in the words of a question.
_ASKED = {"setting": "each run's setting", "run": "the chamber", "time": "the time", "start": "the start"}
_RECOGNISERS: list[Recogniser] = [recognisers.designed_groups, recognisers.chambers, recognisers.labels]
_RECOGNISERS += [*recognisers.LABELS, *recognisers.EVENTS, *numeric.ALL]


class Target(NamedTuple):
    """What gets an analysis: one column, or one for each time or replicate."""

    name: str
    role: Role
    places: list[int]


def guess_roles(grid: Grid, known: Known, inquiry: Inquiry) -> dict[str, Role]:
    """The assignment that scores best. If another is nearly as good, that is a question."""
    evidence = Evidence(grid.columns, known)
    scores = scores_of(evidence, _RECOGNISERS)
    best = _by_name(evidence, best_roles(scores)[0])
    if (rival := runner_up(scores, _ASKED)) is None:
        return best
    both = [best, _by_name(evidence, rival[1])]
    if not all(names := [next((name for name, role in own.items() if role == rival[0]), "") for own in both]):
        return best
    options = [Option(name, {"roles": own}) for name, own in zip(names, both, strict=True)]
    return both[inquiry.decide(f"Which column holds {_ASKED[rival[0]]}: {quoted(names, last='or')}?", options)]


def _having(roles: dict[int, str], *wanted: str) -> list[int]:
    return [k for k, role in roles.items() if role in wanted]


def _death_alone(_: Evidence, roles: dict[int, str]) -> dict[int, str]:
    """Beside no other event, it is itself the stage."""
    return {} if _having(roles, "stage") else dict.fromkeys(_having(roles, "death"), "stage")


def _date_and_clock(evidence: Evidence, roles: dict[int, str]) -> dict[int, str]:
    timing = {k: c for k, c in enumerate(evidence.columns) if k in roles and c.meaning.role in ("time", "date")}
    if len(timing) < 2:
        return {}
    return dict.fromkeys(timing, "ignore") | {k: own.role for k, own in paired(timing, evidence.codes()).items()}


def _time_and_status(evidence: Evidence, roles: dict[int, str]) -> dict[int, str]:
    """With a row for each individual, that is a time to an event. Else a flag beside no event is a response."""
    if _having(roles, "stage", "tally") or not (fates := _having(roles, "fate")):
        return {}
    who = [evidence.columns[k] for k in _having(roles, "run", "setting", "group", "vial", "individual")]
    is_once = not _having(roles, "individual") or len(np.unique(group_codes(who, evidence.size))) > 0.8 * evidence.size
    if is_once and _having(roles, "time") and not _having(roles, "date"):
        return dict.fromkeys(_having(roles, "time"), "stage")
    return {k: "response" for k in fates if outcomes.is_flag(evidence.columns[k])}


def _groups_or_settings(evidence: Evidence, roles: dict[int, str]) -> dict[int, str]:
    """Labels that only rename the settings are no group. A humidity or a photoperiod is a chamber's second setting."""
    settings, found = [evidence.columns[k] for k in _having(roles, "setting")], {}
    chambers = [evidence.columns[k] for k in _having(roles, "run")]
    for k in _having(roles, "group") if settings and not evidence.known.runs else []:
        own = evidence.columns[k].filled_down
        if not own.varies_within(group_codes(settings, evidence.size)) and not settings[0].varies_within(own.codes):
            found[k] = "ignore"
        elif says(own.meaning.words, "chamber's condition"):
            found[k] = "group" if chambers and own.varies_within(group_codes(chambers, evidence.size)) else "setting"
    return found | dict.fromkeys(_having(roles | found, "group")[caps.GROUPS :], "ignore")


# What no single column shows. Each gives the roles that it would change.
_AFTERTHOUGHTS = (_death_alone, _date_and_clock, _time_and_status, _groups_or_settings)


def _by_name(evidence: Evidence, roles: dict[int, str]) -> dict[str, Role]:
    for afterthought in _AFTERTHOUGHTS:
        roles = roles | afterthought(evidence, roles)
    return {column.name: cast(Role, roles.get(k, "ignore")) for k, column in enumerate(evidence.columns)}


def placed(grid: Grid, roles: Roles) -> list[Role]:
    """Each column's role. A heading may be given in another case, or with spaces around it."""
    loose = {name.strip().casefold()[:80]: role for name, role in roles.items()}
    return [roles.get(column.name) or loose.get(column.name.casefold(), "ignore") for column in grid.columns]


def check_roles(grid: Grid, roles: Roles) -> None:
    names, own = [column.name for column in grid.columns], placed(grid, roles)
    present = {name.casefold() for name in names}
    if absent := [name for name in roles if name.strip().casefold()[:80] not in present and roles[name] != "ignore"]:
        raise InputError(f"No column is headed {quoted(absent, last='or')}. Choose from {quoted(names, 12)}.", "roles")
    for role in SINGLE:
        if role not in ("setting", "run", "total") and own.count(cast(Role, role)) > 1:
            twice = [name for name, each in zip(names, own, strict=True) if each == role]
            raise InputError(f"{quoted(twice)} have the same role, {role}. Give it to one of them.", "roles")
    if not (found := targets(grid, roles)):
        raise InputError("No column has anything to analyse. Mark a response, a stage or a tally.", "roles")
    responses = sum(target.role == "response" for target in found)
    for count, most, what, remedy in (
        (len(found) - responses, caps.STAGES, "stages", "Ignore some"),
        (responses, caps.RESPONSES, "responses", "Ignore some"),
        (own.count("group"), caps.GROUPS, "columns of groups", "Ignore some"),
        (grid.size, caps.INDIVIDUALS, "rows", "Split the sheet"),
        (
            grid.size * sum(len(target.places) for target in found),
            caps.SHEET_READINGS,
            "readings",
            "Ignore some columns",
        ),
    ):
        if count > most:
            raise InputError(f"This sheet has {count:,} {what}, and the most is {most:,}. {remedy}.", "roles")


def targets(grid: Grid, roles: Roles) -> list[Target]:
    own = placed(grid, roles)
    wanted = ("stage", "tally", "response") if {"stage", "tally"} & {*own} else ("death", "response")
    found: dict[tuple[str, Role], list[int]] = {}
    for k in (k for k, role in enumerate(own) if role in wanted):
        name = grid.columns[k].name
        when = time_named(name) or name * (outcomes.fate_in(name) == "never")
        if when and own[k] in ("tally", "response") and "time" not in own and own.count(own[k]) > 1:
            name = without(name, when) or own[k].capitalize()
        elif (
            own[k] == "response"
            and own.count("response") > 1
            and (copy := REPLICATE.search(name.lower().replace("_", " ")))
        ):
            name = without(name, name[slice(*copy.span())]) or "Response"
        found.setdefault((name, own[k]), []).append(k)
    return [Target(name, role, places) for (name, role), places in found.items()]


def sheet_layout(grid: Grid, roles: Roles, wanted: str | None) -> Layout:
    """For the response called `wanted`, or else the first. A time serves only those that were measured then."""
    found = targets(grid, roles)
    target = next((own for own in found if own.name == wanted), found[0] if found else Target("", "response", []))
    is_event = target.role in ("stage", "death")
    unused = ("response", "tally", *(("time", "date", "total", "failures") if is_event else ("stage", "death", "fate")))
    layout = [assignment_of("ignore" if role in unused else role) for role in placed(grid, roles)]
    for k in target.places:
        layout[k] = assignment_of(target.role).replace(variable="response")
    others = [k for k, own in enumerate(layout) if own == Assignment()]
    return Layout(layout, target.name, tuple((k, "") for k in others))
