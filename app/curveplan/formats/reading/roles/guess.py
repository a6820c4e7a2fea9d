"""A first guess at a sheet's roles: the best for each column alone, and then what only the columns together show."""

from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np

from curveplan.formats.reading.columns import Known, Role
from curveplan.formats.reading.notation import outcomes
from curveplan.formats.reading.notation.numbers import rough_numbers
from curveplan.formats.reading.notation.times import precedes
from curveplan.formats.reading.questions import Inquiry, Option, quoted
from curveplan.formats.reading.roles import numeric, recognisers
from curveplan.formats.reading.roles.occasions import paired
from curveplan.formats.reading.roles.scoring import Evidence, Recogniser, best_roles, runner_up, scores_of
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, Grid, group_codes
from curveplan.formats.reading.tables.grouped import largest, occurrence, previous, smallest
from curveplan.model import caps
from curveplan.model.arrays import Integers

# The roles that it matters most to get right, in the words of a question.
_ASKED = {"setting": "each run's setting", "run": "the chamber", "time": "the time", "start": "the start"}
_RECOGNISERS: list[Recogniser] = [recognisers.designed_groups, recognisers.chambers, recognisers.labels]
_RECOGNISERS += [*recognisers.LABELS, *recognisers.EVENTS, *numeric.ALL]


# The columns whose roles an afterthought would change.
_Changes = dict[int, str]


@dataclass
class _Guess:
    evidence: Evidence
    roles: dict[int, str]

    def having(self, *roles: str) -> dict[int, Column]:
        return {k: self.evidence.columns[k] for k, role in self.roles.items() if role in roles}

    def codes(self, *roles: str) -> Integers:
        """A number for each row, the same where the columns with these roles agree."""
        return group_codes([*self.having(*roles).values()], self.evidence.size)

    @property
    def followed(self) -> Integers | None:
        """Each row's individual, if those have several rows."""
        who = self.codes("run", "setting", "vial", "individual")
        is_repeated = self.having("individual") and occurrence(who).mean() > 0.2
        return who if is_repeated else None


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


def _date_and_clock(guess: _Guess) -> _Changes:
    timing = {k: c for k, c in guess.having("time", "ignore", "response").items() if c.meaning.role in ("time", "date")}
    if len(timing) < 2 or not guess.having("time"):
        return {}
    return dict.fromkeys(timing, "ignore") | {k: own.role for k, own in paired(timing, guess.evidence.codes()).items()}


def _numbering(guess: _Guess) -> _Changes:
    """Whole numbers that count up through each run, once at each time, are labels under any heading."""
    runs = guess.codes("run", "setting")
    occasions = guess.codes("run", "setting", "date" if guess.having("date") else "time")
    role = "vial" if guess.having("tally", "total") else "individual"
    for k, column in {} if guess.having(role) else guess.having("response").items():
        if not outcomes.is_whole(column) or column.meaning.unit or says(column.meaning.words, "counted"):
            continue
        steps = (numbers := rough_numbers(column)) - previous(numbers, occasions, np.nan)
        steps, count = steps[np.isfinite(steps)], len(np.unique(runs * len(column.texts) + column.codes))
        is_unbroken = (largest(numbers, runs) - smallest(numbers, runs) + 1).mean() < 1.5 * count / len(np.unique(runs))
        if len(steps) > 4 and (steps > 0).all() and is_unbroken and len(guess.having("response", "stage", "tally")) > 1:
            return {k: role}
    return {}


def _bare_stages(guess: _Guess) -> _Changes:
    """Numbers under "Hatch" and "Pupation" are times if they rise from stage to stage. Counts would fall."""
    bare = {k: own for k, own in guess.having("response").items() if says(own.meaning.words, "bare stage")}
    stages = [rough_numbers(own) for own in bare.values() if not says(own.meaning.words, "death")]
    if len(stages) < 2 or any((b > a).sum() <= 10 * (b <= a).sum() for a, b in pairwise(stages)):
        return {}
    return {k: "death" if says(own.meaning.words, "death") else "stage" for k, own in bare.items()}


def _idle_dates(guess: _Guess) -> _Changes:
    """A date before the start is no stage. With no start, one that names no event only says when the work was done."""
    dated = {k: own for k, own in guess.having("stage").items() if recognisers.is_dated(own)}
    if starts := [*guess.having("start").values()]:
        return {k: "ignore" for k, own in dated.items() if precedes(own, starts[0]) and not precedes(starts[0], own)}
    idle = [k for k, own in dated.items() if not says(own.meaning.words, "stage", "event", "death")]
    has_others = len(guess.having("stage", "response", "tally")) > len(idle)
    return dict.fromkeys(idle, "ignore") if has_others and guess.followed is None else {}


def _could_be_new(column: Column, guess: _Guess) -> bool:
    """Counts that sometimes fall from one check to the next are not of all so far."""
    counts = np.nan_to_num(rough_numbers(column))
    return bool((counts < previous(counts, guess.codes("run", "setting", "group", "vial"), 0)).any())


def _deaths(guess: _Guess) -> _Changes:
    """Under any heading, dates that are there just where a stage is not are deaths. Alone, a death is the stage."""
    if any(says(own.meaning.words, "stage") for own in guess.having("tally").values()):
        counts = {k: own for k, own in guess.having("tally", "response", "failures").items() if outcomes.is_whole(own)}
        dead = [k for k, own in counts.items() if says(own.meaning.words, "dying") and _could_be_new(own, guess)]
        return dict.fromkeys(dead, "death")
    if not (stages := guess.having("stage")):
        return dict.fromkeys(guess.having("death"), "stage")
    for k, column in stages.items() if len(stages) > 1 and not guess.having("death") else []:
        fell_short = np.any([~own.filled for own in stages.values() if own is not column], axis=0)
        is_plain = not says(column.meaning.words, "stage", "event") and 2 < fell_short.sum() < len(fell_short)
        if is_plain and column.filled[fell_short].mean() > 0.5 > 5 * column.filled[~fell_short].mean():
            return {k: "death"}
    return {}


def _only_once(column: Column, who: Integers) -> bool:
    """Whether each individual's flag changes at most once, as for a death."""
    flags = rough_numbers(outcomes.as_digits(column))
    return bool(np.bincount(who, abs(flags - previous(flags, who, flags)) > 0).max() == 1)


def _sightings(guess: _Guess) -> _Changes:
    """Where individuals are followed, a column of their stages or fates says when each came. A group stays the same."""
    if (who := guess.followed) is None or not (guess.having("time") or len(guess.having("stage")) == 1):
        return {}
    found, checks = {}, guess.codes("run", "setting", "vial", "individual", "time", "date")
    for k, column in guess.having("group", "fate", "response", "ignore").items():
        if not column.varies_within(who):
            continue
        is_fate = guess.roles[k] == "fate" and not guess.having("stage")
        if is_fate and outcomes.is_flag(column):
            found[k] = "stage" if _only_once(column, who) else "response"
        elif is_fate or (says(column.meaning.words, "stage's name") and len(column.texts) <= caps.STAGES):
            found[k] = "stage"
        elif guess.roles[k] == "group" and guess.having("time") and not column.varies_within(checks):
            found[k] = "ignore"
    return found


def _time_and_status(guess: _Guess) -> _Changes:
    """With a row for each individual, that is a time to an event. Else a flag beside no event is a response."""
    if guess.having("stage", "tally") or not (fates := guess.having("fate")):
        return {}
    is_known = any(outcomes.is_flag(own) or any(map(outcomes.fate_among, own.sample(9))) for own in fates.values())
    is_once = guess.followed is None and (is_known or not guess.having("response"))
    if is_once and guess.having("time") and not guess.having("date"):
        return dict.fromkeys(guess.having("time"), "stage")
    return {k: "response" if outcomes.is_flag(own) else "ignore" for k, own in fates.items()}


def _idle_total(guess: _Guess) -> _Changes:
    """A "Total eggs" that nothing is counted out of is a response."""
    has_parts = any(not own.meaning.unit.strip("%") for own in guess.having("response", "tally").values())
    totals = {k: own for k, own in guess.having("total").items() if own.meaning.words.startswith("total ")}
    return {k: "response" for k, own in totals.items() if not has_parts and len(own.sample(5)) > 4}


def _two_words(guess: _Guess) -> _Changes:
    """With nothing else measured, each one's sex, or whether it lived, is the result."""
    worded = [k for k, own in guess.having("group", "ignore").items() if outcomes.first_of_two(own)]
    return {} if guess.having("response", "stage", "tally") else dict.fromkeys(worded[-1:], "response")


def _groups_or_settings(guess: _Guess) -> _Changes:
    """Labels that only rename the settings are no group. A humidity or a photoperiod is a chamber's second setting."""
    settings, found = [*guess.having("setting").values()], {}
    for k, column in guess.having("group").items() if settings and not guess.evidence.known.runs else []:
        own = column.filled_down
        if not own.varies_within(guess.codes("setting")) and not settings[0].varies_within(own.codes):
            found[k] = "ignore"
        elif says(own.meaning.words, "chamber's condition"):
            found[k] = "group" if guess.having("run") and own.varies_within(guess.codes("run")) else "setting"
    groups = [k for k in guess.having("group") if found.get(k, "group") == "group"]
    return found | dict.fromkeys(groups[caps.GROUPS :], "ignore")


_AFTERTHOUGHTS = (
    _date_and_clock, _numbering, _bare_stages, _idle_dates, _deaths, _sightings, _time_and_status, _idle_total,
    _two_words, _groups_or_settings,
)  # fmt: skip


def _by_name(evidence: Evidence, roles: dict[int, str]) -> dict[str, Role]:
    guess = _Guess(evidence, roles)
    for afterthought in _AFTERTHOUGHTS:
        guess.roles = guess.roles | afterthought(guess)
    return {column.name: cast(Role, guess.roles.get(k, "ignore")) for k, column in enumerate(evidence.columns)}
