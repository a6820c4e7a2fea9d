"""The roles of a sheet's columns, by their headings: their limits, and the layout that reads one response."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from curveplan.formats.reading.columns import Assignment, Layout, Role, assignment_of
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.times import check_named, time_named
from curveplan.formats.reading.questions import quoted
from curveplan.formats.reading.roles.quantities import REPLICATE, without
from curveplan.formats.reading.roles.recognisers import is_dated
from curveplan.formats.reading.roles.scoring import SINGLE
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, Grid
from curveplan.model import caps
from curveplan.model.errors import InputError

Roles = Mapping[str, Role]


# The other roles that say nothing of a target with this role.
_UNUSED: dict[str, tuple[str, ...]] = dict.fromkeys(("stage", "death"), ("time", "date", "total", "failures"))
_UNUSED |= {"response": ("stage", "death", "fate"), "tally": ("stage",)}


class Target(NamedTuple):
    """What gets an analysis: one column, or one for each time or replicate."""

    name: str
    role: Role
    places: list[int]


def placed(grid: Grid, roles: Roles) -> list[Role]:
    """Each column's role. A heading may be given in another case, or with spaces around it."""
    loose = {name.strip().casefold()[:80]: role for name, role in roles.items()}
    exact = cast(Roles, {**roles, **grid.roles})
    found = [exact.get(column.name) or loose.get(column.name.casefold(), "ignore") for column in grid.columns]
    if "time" in found:
        return found
    # A yes or no says whether, and not when.
    flagged: dict[Role, Role] = {"death": "fate" if "stage" in found else "response", "stage": "response"}
    pairs = zip(grid.columns, found, strict=True)
    return [flagged[role] if role in flagged and _says_whether(own) else role for own, role in pairs]


def _says_whether(column: Column) -> bool:
    is_flag = outcomes.is_yes_no(column) or (outcomes.is_flag(column) and len(column.sample(2)) > 1)
    return is_flag and not time_named(column.heading)


def has_sightings(column: Column) -> bool:
    """Whether it says what an individual was, by a stage's name or a flag, and not when."""
    is_worded = bool(column.sample(1)) and not any(text.lstrip(">≥ ")[:1].isdecimal() for text in column.sample(50))
    is_numbered = says(column.meaning.words, "stage's name") and not is_dated(column)
    return is_worded or is_numbered or outcomes.is_flag(column)


def sighted(columns: Sequence[Column], roles: Mapping[int, str]) -> list[int]:
    """The columns of stages and deaths that have sightings, if their headings or another column say when."""
    events = [k for k, role in roles.items() if role in ("stage", "death") and columns[k].sample(1)]
    found = [k for k in events if has_sightings(columns[k])]
    if "time" in roles.values():
        return found if "tally" not in roles.values() else []
    named = [k for k in found if says(columns[k].meaning.words, "stage's name") and len(events) == 2]
    return [k for k in found if time_named(columns[k].heading)] or named


def check_headings(grid: Grid, roles: Roles) -> None:
    names, own = [column.name for column in grid.columns], placed(grid, roles)
    present = {name.casefold() for name in names}
    if absent := [name for name in roles if name.strip().casefold()[:80] not in present and roles[name] != "ignore"]:
        raise InputError(f"No column is headed {quoted(absent, last='or')}. Choose from {quoted(names, 12)}.", "roles")
    for role in SINGLE:
        if role not in ("setting", "run", "total") and own.count(cast(Role, role)) > 1:
            twice = [name for name, each in zip(names, own, strict=True) if each == role]
            raise InputError(f"{quoted(twice)} have the same role, {role}. Give it to one of them.", "roles")


def check_targets(grid: Grid, roles: Roles) -> None:
    names, own = [column.name for column in grid.columns], placed(grid, roles)
    if not (found := targets(grid, roles)):
        raise InputError("No column has anything to analyse. Mark a response, a stage or a tally.", "roles")
    untimed = [name for name, role in zip(names, own, strict=True) if role == "tally" and not check_named(name)]
    if "time" not in own and any(not outcomes.is_never(name) for name in untimed):
        raise InputError(f"The tally “{untimed[0]}” has no times. Mark the column of checks as the time.", "roles")
    readings = grid.size * sum(len(target.places) for target in found)
    responses = sum(target.role == "response" for target in found)
    for count, most, what, remedy in (
        (len(found) - responses, caps.STAGES, "stages", "Ignore some"),
        (responses, caps.RESPONSES, "responses", "Ignore some"),
        (own.count("group"), caps.GROUPS, "columns of groups", "Ignore some"),
        (grid.size, caps.INDIVIDUALS, "rows", "Split the sheet"),
        (readings, caps.SHEET_READINGS, "readings", "Ignore some columns"),
    ):
        if count > most:
            raise InputError(f"This sheet has {count:,} {what}, and the most is {most:,}. {remedy}.", "roles")


def targets(grid: Grid, roles: Roles) -> list[Target]:
    own = placed(grid, roles)
    wanted = ("stage", "tally", "response") if {"stage", "tally"} & {*own} else ("death", "response")
    found: dict[tuple[str, Role], list[int]] = {}
    for k in (k for k, role in enumerate(own) if role in wanted):
        name = grid.columns[k].name
        copy = REPLICATE.search(name.lower().replace("_", " "))
        when = check_named(name) or name * outcomes.is_never(name) if own[k] == "tally" else time_named(name)
        if when and own[k] in ("tally", "response") and "time" not in own and own.count(own[k]) > 1:
            name = rest if len(rest := without(name, when)) > 1 else own[k].capitalize()
        elif copy and own[k] == "response" and own.count("response") > 1:
            name = without(name, name[slice(*copy.span())]) or "Response"
        found.setdefault((name, own[k]), []).append(k)
    return [Target(name, role, places) for (name, role), places in found.items()]


def sheet_layout(grid: Grid, roles: Roles, wanted: str | None) -> Layout:
    """For the response called `wanted`, or else the first. A time serves only those that were measured then."""
    found = targets(grid, roles)
    target = next((each for each in found if each.name == wanted), found[0] if found else Target("", "response", []))
    unused = ("response", "tally", *_UNUSED[target.role])
    own = placed(grid, roles)
    layout = [assignment_of("ignore" if role in unused else role) for role in own]
    totals = [k for k, each in enumerate(layout) if each.variable == "total"]
    if len(totals) > 1 and len(target.places) == 1:  # each comes before its counts, or each after them
        is_before = totals[0] < found[0].places[0]
        nearest = min(totals, key=lambda k: ((k < target.places[0]) != is_before, abs(k - target.places[0])))
        layout = [Assignment() if k in totals and k != nearest else each for k, each in enumerate(layout)]
    for k in target.places:
        layout[k] = assignment_of(target.role).replace(variable="response")
    others = [k for k, each in enumerate(layout) if each == Assignment()]
    return Layout(layout, target.name, tuple((k, "") for k in others))
