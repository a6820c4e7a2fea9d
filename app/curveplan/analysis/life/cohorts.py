"""What became of the individuals of each run, and how many had reached a stage by each check."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from curveplan.analysis.words.treatments import median_time, split
from curveplan.inference.observations import Fate, Observations
from curveplan.model.arrays import Floats

# A cohort's cumulative curve is stored at this many times at most.
_POINTS = 120


@dataclass(frozen=True)
class Fates:
    """Every individual that started is one of these. `never` is as with dead seeds."""

    reached: int = 0
    died: int = 0
    lost: int = 0
    waiting: int = 0
    never: int = 0

    @property
    def started(self) -> int:
        return sum(vars(self).values())


@dataclass(frozen=True)
class Cohort:
    """One run's individuals of one group. `shares` had reached the stage by `times`, and `able` of them ever could."""

    run: int
    levels: dict[str, str]
    fates: Fates
    times: list[float]
    shares: list[float]
    able: float


@dataclass(frozen=True)
class LifeTable:
    """For one stage. Runs count from 1. `medians` are each run's, among those that could get there, and
    `own_medians` count from the stage `after`. `left_out` has the rows that are in no cohort, by the reason.
    `name` is the column's heading as written, and `title` is for people."""

    name: str
    cohorts: list[Cohort]
    medians: dict[int, float | None]
    left_out: dict[str, int] = field(default_factory=dict)
    after: str = ""
    own_medians: dict[int, float | None] = field(default_factory=dict)
    title: str = ""

    @property
    def combinations(self) -> list[tuple[str, ...]]:
        """Of the groups' levels."""
        return [*dict.fromkeys(tuple(own.levels.values()) for own in self.cohorts)]

    @property
    def by_run(self) -> dict[int, Fates]:
        return {run: total(own.fates for own in self.cohorts if own.run == run) for run in self.medians}


def total(fates: Iterable[Fates]) -> Fates:
    return Fates(*map(sum, zip(*(vars(own).values() for own in fates), strict=True)))


def _outcomes(seen: Observations) -> Floats:
    """Each individual's `Fate`, or -1 if it reached the stage."""
    is_open = np.zeros(len(seen.run), dtype=bool) if seen.unfinished is None else seen.unfinished.astype(bool)
    return np.where(is_open, Fate.WAITING if seen.fate is None else seen.fate, -1)


def _incidence(seen: Observations) -> tuple[Floats, Floats, float]:
    """Aalen and Johansen's estimate: the times, the share that had got there by each, and the share that never will.

    Those lost or still waiting count while they were watched. Those that died compete with the stage.
    """
    times, which = np.unique(seen.values, return_inverse=True)
    outcome, watched = _outcomes(seen), np.cumsum(np.bincount(which)[::-1])[::-1]
    reached, failed = (np.bincount(which, own) / watched for own in (outcome < 0, outcome >= Fate.DIED))
    before = np.cumprod(np.r_[1, 1 - reached - failed])[:-1]
    return times, np.cumsum(before * reached), float(before @ failed)


def _cohort(seen: Observations, groups: list[str]) -> Cohort:
    counts = np.bincount(_outcomes(seen).astype(int) + 1, minlength=len(Fate) + 1).tolist()
    fates = Fates(counts[0], **{fate.name.lower(): counts[fate + 1] for fate in Fate})
    times, shares, failed = _incidence(seen)
    rises = np.union1d(np.flatnonzero(np.diff(shares, prepend=0)), [len(times) - 1] * (not shares.any())).astype(int)
    shown = rises[np.unique(np.linspace(0, len(rises) - 1, _POINTS).round().astype(int))]
    levels = {name: seen.groups[name].names[seen.groups[name].codes[0]] for name in groups}
    return Cohort(
        int(seen.run[0]) + 1, levels, fates, times[shown].tolist(), shares[shown].round(5).tolist(), 1 - failed
    )


def _medians(seen: Observations) -> dict[int, float | None]:
    return {round(run) + 1: median_time(own) for (run,), own in split(seen, seen.run)}


def life_table(name: str, seen: Observations, after: str = "", lengths: Observations | None = None) -> LifeTable:
    """A group that is blank for some, as sex is for those that died young, does not divide the cohorts."""
    groups = [name for name, own in seen.groups.items() if all(own.names[k] for k in np.unique(own.codes).tolist())]
    cohorts = [_cohort(own, groups) for _, own in split(seen, seen.run, *(seen.groups[name].codes for name in groups))]
    left_out = {reason: count for reason, count in seen.left_out.items() if count}
    return LifeTable(name, cohorts, _medians(seen), left_out, after, _medians(lengths) if lengths else {}, seen.name)
