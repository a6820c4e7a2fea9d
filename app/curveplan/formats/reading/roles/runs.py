"""Which columns say whose run a reading is."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from curveplan.formats.reading.columns import Assignment
from curveplan.formats.reading.notation.headings import run_in_heading, run_number, words_of
from curveplan.formats.reading.notation.numbers import looks_numeric
from curveplan.formats.reading.notation.times import time_kind
from curveplan.formats.reading.questions import Inquiry, quoted
from curveplan.formats.reading.roles.labels import by_name, label_in_heading, row_labels
from curveplan.formats.reading.roles.quantities import is_unit_column
from curveplan.formats.reading.roles.scoring import CLEAR, Evidence, Proposal, choose
from curveplan.formats.reading.roles.words import says
from curveplan.formats.reading.tables.columns import Column, group_codes

_RUN = Assignment(role="run")
# Each is the columns that name a run between them.
Sets = list[list[int]]


@dataclass
class _Clues:
    """What several of the recognisers look at."""

    evidence: Evidence

    def __post_init__(self) -> None:
        self.columns, self.known = self.evidence.columns, self.evidence.known
        self.used = [k for k in self.evidence.free if not is_unit_column(self.columns[k])]
        self.timing = [c for c in self.columns if c.meaning.role in ("time", "date") and c.sample(1)]

    def labels(self, places: list[int]) -> Column:
        return row_labels([self.columns[k] for k in places])

    def fits(self, *places: int) -> bool:
        """Whether these columns have as many labels as the design has runs."""
        return len(self.labels([*places]).sample(2000)) == self.known.runs

    @cached_property
    def vessels(self) -> list[int]:
        """Those headed "Incubator", "Treatment" or the like."""
        least = 2 if self.known.has_run or not self.known.is_alone else 1
        headed = [k for k in self.used if self.columns[k].meaning.role == "maybe run"]
        return [k for k in headed if len(self.columns[k].sample(2)) >= least]

    @cached_property
    def are_elsewhere(self) -> bool:
        """Whether the runs are in the headings or the table's name, or there is only one."""
        known, headings = self.known, [column.heading for column in self.columns]
        if known.has_run or not known.is_alone or known.runs == 1:
            return True
        named = max(
            sum(run_in_heading(h) is not None for h in headings), sum(map(bool, map(label_in_heading, headings)))
        )
        # Where every row has a time of its own, the runs do not share these rows.
        size = self.evidence.size
        return bool(self.timing) and (named > 1 or len(np.unique(group_codes(self.timing, size))) == size)

    @cached_property
    def worded(self) -> list[int]:
        """Those that hold labels, or a factor's settings."""
        return [k for k in self.used if self._holds_labels(self.columns[k])]

    def _holds_labels(self, column: Column) -> bool:
        words = column.meaning.words
        if column.meaning.role or not 1 < len(column.texts) <= 2000 or says(words, "remark", "round"):
            return False
        if words in map(words_of, self.known.factors):
            return self.known.purpose == "responses"
        return says(words, "label") or not (looks_numeric(column) or time_kind(column))

    @cached_property
    def numbered(self) -> list[int]:
        """Those with a few whole numbers that come round at every time, as the numbers of flasks or plates do."""
        return [k for k in self.used if k not in self.worded and self._numbers_vessels(self.columns[k].filled_down)]

    def _numbers_vessels(self, column: Column) -> bool:
        levels, heading = column.sample(2000), column.meaning
        if heading.role or heading.unit or not 1 < len(levels) <= 500 or not all(map(str.isdecimal, levels)):
            return False
        if not self.timing:
            return sorted(map(int, levels)) == [*range(1, self.known.runs + 1)] and not heading.words.endswith("s")
        when = group_codes(self.timing, len(column.codes))
        return len(np.unique(when * len(column.texts) + column.codes)) >= 0.8 * len(levels) * len(np.unique(when))


def _headed(clues: _Clues) -> Sets:
    return [[k] for k in clues.used if clues.columns[k].meaning.role == "run"][:1]


def _by_their_names(clues: _Clues) -> Sets:
    """The columns, alone or in pairs, whose values pick out the most runs by the names that the runs were given."""
    names, found = clues.known.run_names, dict[int, Sets]()
    if all(run_number(name) is not None for name in names):
        return []
    untimed = [k for k in clues.used if clues.columns[k].meaning.role not in ("time", "date")]
    few = [k for k in untimed if 1 < len(clues.columns[k].texts) <= 2 * len(names)][:16]
    for own in [*([k] for k in few), *map(list, permutations(few, 2))]:
        labels = clues.labels(own).sample(2 * len(names) + 1)
        if len(labels) <= 2 * len(names) and (matched := by_name(labels, names)):
            found.setdefault(len(set(matched.values()) - {0}), []).append(own)
    best = found[max(found)] if found else []
    return [own for own in best if len(own) == len(best[0])][:6]


def _vessels(clues: _Clues) -> Sets:
    """One that is used in several rounds needs the round beside it."""
    rounds = [k for k in clues.used if says((c := clues.columns[k]).meaning.words, "round") and len(c.sample(2)) > 1]
    found: Sets = []
    for k in clues.vessels:
        is_reused = bool(rounds) and clues.columns[rounds[0]].varies_within(clues.columns[k].filled_down.codes)
        found += [[*rounds[:1], k]] * is_reused + [[k]] * (not is_reused or clues.fits(k))
    return found


def _beside_too_few_vessels(clues: _Clues) -> Sets:
    """Another column that has the right number of labels, alone or with the vessel, as a replicate's number has."""
    if not clues.vessels or any(map(clues.fits, clues.vessels)):
        return []
    vessel, others = clues.vessels[0], clues.worded + clues.numbered
    when = group_codes([*clues.timing, clues.columns[vessel]], clues.evidence.size)
    alone = [k for k in others if clues.fits(k) and not says(clues.columns[k].meaning.words, "individuals")]
    # One that changes in step with time, as a stage of life does, is no run.
    alone = [k for k in alone if not clues.timing or clues.columns[k].filled_down.varies_within(when)]
    paired = [] if looks_numeric(clues.columns[vessel]) else [k for k in others if clues.fits(vessel, k)]
    return [[k] for k in alone] + [[vessel, k] for k in paired if k not in alone]


def _worded(clues: _Clues) -> Sets:
    return [] if clues.are_elsewhere else [[k] for k in clues.worded]


def _numbered(clues: _Clues) -> Sets:
    return [] if clues.are_elsewhere else [[k] for k in clues.numbered]


# Each with its score, highest first. Those of equal score are rivals, and lower ones are then not consulted.
_RECOGNISERS: list[tuple[float, Callable[[_Clues], Sets]]] = [
    (50, _headed),
    (40, _by_their_names),
    (30, _vessels),
    (30, _beside_too_few_vessels),
    (20, _worded),
    (10, _numbered),
]


def _proposals(clues: _Clues, inquiry: Inquiry) -> list[Proposal]:
    found: list[Proposal] = []
    for score, recogniser in _RECOGNISERS:
        for own in recogniser(clues) if not found or score == found[0].score else []:
            names = [clues.columns[k].name for k in own]
            if recogniser is _by_their_names and not found:
                inquiry.note(f"Rows are matched to the runs' names by {quoted(names)}.")
            found.append(Proposal(" + ".join(names), dict.fromkeys(own, _RUN), score))
    return found[:12]


def _counted(clues: _Clues, proposals: list[Proposal]) -> list[Proposal]:
    """One with a label for each run leads, unless another has too and numbers them differently."""
    labels = [clues.labels([*own.roles]) for own in proposals]
    counts = [len(np.unique(own.codes)) for own in labels]
    fitting = [k for k, count in enumerate(counts) if count == clues.known.runs]
    numberings = {tuple(tuple(re.findall(r"\d+", text)) for text in labels[k].texts) for k in fitting}
    is_clear = len(numberings) == 1 and not says(proposals[fitting[0]].name.casefold(), "individuals")
    return [
        own._replace(score=own.score + CLEAR * (is_clear and k == fitting[0]), label=f"{own.name} ({count} different)")
        for k, (own, count) in enumerate(zip(proposals, counts, strict=True))
    ]


def run_columns(evidence: Evidence, inquiry: Inquiry) -> dict[int, Assignment]:
    """None if the runs are in the headings, or in the table's name. Several if it takes several to name a run."""
    proposals, said = _proposals(clues := _Clues(evidence), inquiry), inquiry.said("use").get("run")
    if said is not None and said not in (own.name for own in proposals):
        places = [evidence.named(part) for part in said.split(" + ") if said]
        if None not in places:
            return {k: _RUN for k in places if k is not None}
    if len(proposals) > 1:
        return dict(choose(inquiry, "run", "Which column tells the runs apart?", _counted(clues, proposals)).roles)
    if proposals and says((only := proposals[0]).name.casefold(), "individuals"):
        both = [only._replace(label="Runs"), Proposal("", {}, only.score, "Replicates in one run")]
        return dict(choose(inquiry, "run", f"No column is headed “run”. What does “{only.name}” count?", both).roles)
    return dict(proposals[0].roles) if proposals else {}
