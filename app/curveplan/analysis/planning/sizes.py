"""Which sizes of experiment a rehearsal simulates, and how often.

It looks twice: first thinly over a wide span of runs and animals, then mostly where that put 80% power. The work is
fixed beforehand by a rough cost for each fit, never by a clock, so a seed gives the same answer on any pool.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, pow

import numpy as np

from curveplan.analysis.planning.expectations import MOST_READINGS, Question, Settled
from curveplan.analysis.planning.power_curve import PowerCurve, Size, fit_power_curve
from curveplan.analysis.planning.trials import Order, Trial, is_redesigned
from curveplan.model import caps
from curveplan.model.estimability import runs_needed
from curveplan.model.matrix import Model
from curveplan.model.spec import Spec
from curveplan.search.drafts import is_draftable

WANTED = 0.8
# In the units of `Study.cost`, which are about a second of one core.
_BUDGETS, _MOST_FITS = {"quick": 12, "standard": 45, "thorough": 180}, 30
# Short tasks keep the progress bar moving, and let a design that someone is waiting for cut in.
_TASK = 0.7
# The share of the work that the first look gets.
FIRST_LOOK = 0.35
_MOST_RUNS, _MOST_ANIMALS = 5, 10
# What each reading adds to a fit's cost. An event's are visited at every step of the fit, and the others' only once.
_READING = {"time": 2e-5, "curve": 5e-7}


@dataclass(frozen=True)
class Study:
    """The sizes that one rehearsal may try."""

    spec: Spec
    expected: Settled

    @property
    def own(self) -> Size:
        return Size(self.spec.runs, self.expected.animals)

    def cost(self, runs: int, animals: int | None = None) -> float:
        """Of simulating and fitting once. `python run.py bench rehearsal` sets this against the time taken."""
        readings = runs * self.expected.replace(animals=animals or self.expected.animals).readings
        return self._fit_cost(runs) + readings * _READING.get(self.expected.outcome, _READING["curve"])

    def _fit_cost(self, runs: int) -> float:
        outcome, terms = self.expected.outcome, len(self.spec.terms)
        if outcome == "curve":
            slots = min(len(self.expected.times or []), max(8, min(48, 3000 // runs)))
            return (0.045 + 0.002 * slots + runs * (0.001 + 2.5e-4 * slots + 7e-6 * slots**2)) * (
                0.2 + 0.8 * pow(terms, 1.3)
            )
        return (0.05 + 0.0045 * runs if outcome == "time" else 0.01 + 0.0004 * runs) * pow(terms, 1.2)

    @cached_property
    def budget(self) -> float:
        """`repeats` counts experiments of the design's own size."""
        each, usual = self.cost(self.spec.runs), _BUDGETS[self.expected.effort]
        return (
            self.expected.repeats * each
            if self.expected.repeats
            else max(min(usual, _MOST_FITS * usual * each), 20 * each)
        )

    @cached_property
    def run_counts(self) -> list[int]:
        """Those that could be run: whole rounds if rounds are allowed for, and never too costly to try."""
        spec = self.spec
        most = min(_MOST_RUNS * spec.runs, caps.RUNS)
        if is_redesigned(spec):
            fewest = max((runs_needed(Model(spec)) or spec.runs) + 2, max(spec.kept, default=0) + 2, 4)
            step = (spec.chambers or 1) if spec.block_by else 1
            counts = [n for n in range(fewest, most + 1) if n % step == 0 and is_draftable(spec.replace(runs=n))]
        else:
            counts = list(range(2 * spec.runs, most + 1, spec.runs))
        affordable = (n for n in counts if n < spec.runs or self.cost(n) < self.budget / 15)
        return sorted({spec.runs, *affordable})

    @cached_property
    def most_animals(self) -> int:
        own = self.own
        room = MOST_READINGS * own.animals // (own.runs * self.expected.readings)
        most = min(_MOST_ANIMALS * own.animals, caps.ANIMALS, room)
        while most > own.animals and self.cost(own.runs, most) > self.budget / 15:
            most = int(most / 1.2)
        return max(own.animals, most)

    def question(self, trials: Sequence[Trial]) -> Question:
        """The one asked, or else timing if there is a window that these runs can test for."""
        can_tell = not trials or any(trial.p_values["timing"] is not None for trial in trials if trial.size == self.own)
        return self.expected.question or (
            "timing" if can_tell and self.expected.is_true(self.spec, "timing") else "effect"
        )

    def curve(self, trials: Sequence[Trial]) -> PowerCurve | None:
        """None if there is nothing to find, or no size could test for it."""
        question = self.question(trials)
        p_values: dict[Size, list[float]] = defaultdict(list)
        for trial in trials:
            p_values[trial.size].append(1.0 if (p := trial.p_values[question]) is None else p)
        testable = {trial.size.runs for trial in trials if trial.p_values[question] is not None}
        if not self.expected.is_true(self.spec, question) or self.own.runs not in testable:
            return None
        return fit_power_curve(self.own, {size: own for size, own in p_values.items() if size.runs in testable})

    def _orders(self, shares: Sequence[tuple[Size, float]], budget: float, first: int) -> list[Order]:
        counts: Counter[Size] = Counter()
        for size, share in shares:
            counts[size] += max(1, round(budget * share / sum(own for _, own in shares) / self.cost(*size)))
        batches = []
        for size, count in sorted(counts.items(), reverse=True):
            # Each task finds a design of its own, so that no one set of runs stands for a whole size.
            tasks = min(
                count, max(ceil(count * self.cost(*size) / _TASK), ceil(count / 10) * (size.runs != self.own.runs))
            )
            batches += [(size, len(part)) for part in np.array_split(range(count), tasks)]
        return [Order(size, count, first + k) for k, (size, count) in enumerate(batches)]

    def first_orders(self) -> list[Order]:
        own, counts = self.own, np.array(self.run_counts)
        sizes = {own}
        if self.expected.is_true(self.spec, self.question([])):
            ladder = {int(counts[abs(counts - times * own.runs).argmin()]) for times in (0, 0.75, 1.5, 2.5, _MOST_RUNS)}
            sizes |= {Size(runs, own.animals) for runs in ladder}
            sizes |= {Size(own.runs, animals) for animals in (ceil(own.animals / 4), self.most_animals)}
        return self._orders([(size, 1) for size in sorted(sizes)], FIRST_LOOK * self.budget, 0)

    def second_orders(self, trials: Sequence[Trial]) -> list[Order]:
        own, shares = self.own, [(self.own, 0.36)]
        if curve := self.curve(trials):
            counts = [runs for runs in self.run_counts if runs >= curve.fewest]
            animals = np.unique(np.geomspace(1, self.most_animals, 40).round().astype(int)).tolist()
            lines = [([Size(runs, own.animals) for runs in counts], 0.34), ([Size(own.runs, m) for m in animals], 0.18)]
            lines.append(([Size(runs, min(3 * own.animals, self.most_animals)) for runs in counts], 0.12))
            for sizes, share in lines:
                enough = np.flatnonzero(curve.at(sizes).mean(axis=0) >= WANTED)
                shares.append((sizes[enough[0] if len(enough) else -1], share))
        return self._orders(shares, (1 - FIRST_LOOK) * self.budget, 1_000_000)
