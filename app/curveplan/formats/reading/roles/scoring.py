"""Proposals of what columns hold, and the choice among them.

Scores count only against each other. A lead of `CLEAR` settles the matter, and anything closer becomes a question.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from curveplan.formats.reading.columns import Assignment, Known
from curveplan.formats.reading.questions import Inquiry, Option
from curveplan.formats.reading.tables.columns import Column, group_codes
from curveplan.model.arrays import Integers

CLEAR = 1.0
# A table has one column at most with each of these roles.
SINGLE = ("run", "setting", "vial", "individual", "time", "date", "start", "total")
# With more rivals than this, the grid of roles is easier to answer than a list of them.
_MOST_RIVALS = 5


@dataclass
class Evidence:
    """What recognisers see: a table's columns, the experiment, and the roles that are settled so far."""

    columns: Sequence[Column]
    known: Known
    roles: dict[int, Assignment] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.columns[0].codes)

    @property
    def free(self) -> list[int]:
        return [k for k, column in enumerate(self.columns) if k not in self.roles and column.sample(1)]

    def having(self, *roles: str) -> list[Column]:
        return [self.columns[k] for k, own in self.roles.items() if own.role in roles]

    def codes(self, *roles: str) -> Integers:
        """A number for each row, the same where the columns with these roles agree."""
        return group_codes(self.having(*roles), self.size)

    def named(self, name: str) -> int | None:
        """The column with this heading, or else this letter."""
        by_name = (k for k, column in enumerate(self.columns) if column.name == name)
        return next(by_name, next((k for k, column in enumerate(self.columns) if column.letter == name), None))


class Proposal(NamedTuple):
    """Roles for some columns. `name` picks it in `choices.use`, and `label` offers it."""

    name: str
    roles: Mapping[int, Assignment]
    score: float = 0
    label: str = ""


def choose(inquiry: Inquiry, topic: str, text: str, proposals: Sequence[Proposal], least: float = -np.inf) -> Proposal:
    """The one that the user has named for this topic, or else a clear winner that scores `least`.

    Raises QuestionError if there is neither.
    """
    best = max(own.score for own in proposals)
    rivals = [k for k, own in enumerate(proposals) if own.score > best - CLEAR]
    options = [Option(own.label or own.name, {"use": {topic: own.name}}) for own in proposals]
    is_vague = len(rivals) > _MOST_RIVALS or best < 0
    winner = rivals[0] if len(rivals) == 1 and best >= least else None
    return proposals[inquiry.decide(text, options, winner, is_vague=is_vague)]


# What a recogniser of single columns yields: each role that this column could have, with its score.
Recogniser = Callable[[Evidence, Column], Iterable[tuple[str, float]]]
Scores = dict[int, dict[str, float]]


def scores_of(evidence: Evidence, recognisers: Iterable[Recogniser]) -> Scores:
    """Each free column's best score for each role. To ignore it scores 1, unless a recogniser says more."""
    scores: Scores = {k: {"ignore": 1} for k in evidence.free}
    for recogniser in recognisers:
        for k, own in scores.items():
            for role, score in recogniser(evidence, evidence.columns[k]):
                own[role] = max(score, own.get(role, 0))
    return scores


def best_roles(scores: Scores) -> tuple[dict[int, str], float]:
    """The whole assignment with the highest total, and that total. Of equal columns, the first gets a single role."""
    shared = {k: max((role for role in own if role not in SINGLE), key=own.__getitem__) for k, own in scores.items()}
    places = list(scores)
    gains = [[scores[k].get(role, 0) - scores[k][shared[k]] - 1e-6 * (k + 1) for k in places] for role in SINGLE]
    table = np.maximum(np.reshape(gains, (len(SINGLE), len(places))), 0)
    pairs = zip(*linear_sum_assignment(table, maximize=True), strict=True)
    roles = shared | {places[column]: SINGLE[role] for role, column in pairs if table[role, column]}
    return roles, sum(scores[k][role] for k, role in roles.items())


def runner_up(scores: Scores, among: Iterable[str]) -> tuple[str, dict[int, str]] | None:
    """One of these roles that another column could have with nearly the same total, and that assignment."""
    roles, total = best_roles(scores)
    for k, role in ((k, role) for k, role in roles.items() if role in among):
        others, less = best_roles(scores | {k: {own: score for own, score in scores[k].items() if own != role}})
        if less > total - CLEAR and role in others.values():
            return role, others
    return None
