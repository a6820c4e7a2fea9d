"""Which sizes of experiment a rehearsal simulates, and how often.

After a glance at the design itself, it looks twice: first thinly over a wide span of runs, vials and animals, then
mostly where that put 80% power. The work is fixed beforehand by a rough cost for each fit, never by a clock, so a
seed gives the same answer on any pool.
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
# In the units of `Study.cost`, which are about a second of one slow core.
# One figure a run is quick to test, and gets a share of them.
_BUDGETS, _SINGLE = {"quick": 8, "standard": 32, "thorough": 128}, 0.5
# Short tasks keep the progress bar moving, and let a design that someone is waiting for cut in.
_TASK = 0.7
# The share of the work that the first look gets.
FIRST_LOOK = 0.35
# The work of the glance, whose count is shown while the rest goes on, and its most trials.
_GLANCE, _GLANCES = 1.2, 12
_MOST_RUNS, _MOST_VIALS, _MOST_ANIMALS = 5, 3, 10
# What each reading adds to a fit's cost. An event's are visited at every step of the fit, and the others' only once.
_READING = {"time": 3e-5, "curve": 5e-7}
# The power of a run's vials by which a fit's cost grows.
_BY_VIALS = {"time": 0.45, "curve": 0.8}


@dataclass(frozen=True)
class Study:
    """The sizes that one rehearsal may try."""

    spec: Spec
    expected: Settled

    @property
    def own(self) -> Size:
        return Size(self.spec.runs, self.expected.animals)

    @property
    def _readings(self) -> int:
        return self.spec.runs * self.expected.vials_in_a_run(self.spec) * self.expected.readings

    def cost(self, runs: int, animals: int | None = None, vials: int = 1) -> float:
        """Of simulating and fitting once. It follows timings at 12 to 60 runs, mostly to within a third."""
        each = vials * self.expected.vials_in_a_run(self.spec)
        readings = runs * each * self.expected.replace(animals=animals or self.expected.animals).readings
        outcome = self.expected.outcome
        fit = self._curve_cost(runs) if outcome == "curve" else self._single_cost(runs)
        return fit * pow(each, _BY_VIALS.get(outcome, 0.25)) + readings * _READING.get(outcome, _READING["curve"])

    def _curve_cost(self, runs: int) -> float:
        slots = min(len(self.expected.times or []), max(8, min(48, 3000 // runs)))
        plain = 0.08 + 0.002 * slots + runs * (0.002 + 3e-4 * slots + 4e-6 * slots**2)
        return plain * (1.4 if self.expected.has_clock else 1) * (0.2 + 0.8 * pow(len(self.spec.terms), 1.3))

    def _single_cost(self, runs: int) -> float:
        """For one result a vial. Each kind of group is a further term."""
        own, terms = self.expected, len(self.spec.terms) + len(self.spec.groups)
        tests = 0.14 + 0.0055 * runs if own.outcome == "time" else 0.015 + 0.003 * runs
        return (tests + (0.25 + 0.012 * runs) * own.needs_describing) * pow(terms, 0.8)

    @cached_property
    def budget(self) -> float:
        """`repeats` counts experiments of the design's own size."""
        own, each = self.expected, self.cost(self.spec.runs)
        usual = _BUDGETS[own.effort] * (1 if own.is_timed or own.needs_describing else _SINGLE)
        return own.repeats * each if own.repeats else max(usual, 30 * each)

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
        most = min(_MOST_ANIMALS * own.animals, caps.ANIMALS, MOST_READINGS * own.animals // self._readings)
        while most > own.animals and self.cost(own.runs, most) > self.budget / 15:
            most = int(most / 1.2)
        return max(own.animals, most)

    @cached_property
    def most_vials(self) -> int:
        """As a multiple of the design's. It is 1 unless a run has several."""
        each = self.expected.vials_in_a_run(self.spec)
        return max(1, min(_MOST_VIALS, caps.VIALS_PER_RUN // each, MOST_READINGS // self._readings)) if each > 1 else 1

    def is_own(self, trial: Trial) -> bool:
        return trial.size == self.own and trial.vials == 1

    def question(self, trials: Sequence[Trial]) -> Question:
        """The one asked, or else the most particular that is true and that these runs can test."""
        own, apt = [trial for trial in trials if self.is_own(trial)], self.expected.questions(self.spec)
        order: tuple[Question, ...] = ("stage", "shape", "beyond", "groups", "timing")
        true = (key for key in order if key in apt and self.expected.is_true(self.spec, key))
        testable = (key for key in true if not trials or any(trial.p_values[key] is not None for trial in own))
        return self.expected.question or next(testable, "effect")

    def curve(self, trials: Sequence[Trial]) -> PowerCurve | None:
        """None if there is nothing to find, or no size could test for it."""
        question = self.question(trials)
        testable = {trial.size.runs for trial in trials if trial.p_values[question] is not None}
        if not self.expected.is_true(self.spec, question) or self.own.runs not in testable:
            return None
        p_values: dict[Size, list[float]] = defaultdict(list)
        by_vials: dict[int, list[float]] = defaultdict(list)
        for trial in (trial for trial in trials if trial.size.runs in testable):
            found = p_values[trial.size] if trial.vials == 1 else by_vials[trial.vials]
            found.append(1.0 if (p := trial.p_values[question]) is None else p)
        return fit_power_curve(self.own, p_values, by_vials)

    def _orders(self, shares: Sequence[tuple[Size, float]], budget: float, first: int, of_vials: float) -> list[Order]:
        """`of_vials` is the share for the design's own size with more vials."""
        parts = [(size, 1, share) for size, share in shares]
        parts += [(self.own, self.most_vials, of_vials)] * (self.most_vials > 1 and of_vials > 0)
        counts: Counter[tuple[Size, int]] = Counter()
        whole = sum(share for _, _, share in parts)
        for size, vials, share in parts:
            counts[size, vials] += max(1, round(budget * share / whole / self.cost(*size, vials)))
        orders: list[Order] = []
        for (size, vials), count in sorted(counts.items(), reverse=True):
            # Each task finds a design of its own, so that no one set of runs stands for a whole size.
            tasks = max(ceil(count * self.cost(*size, vials) / _TASK), ceil(count / 10) * (size.runs != self.own.runs))
            for part in np.array_split(range(count), min(count, tasks)):
                orders.append(Order(size, len(part), first + len(orders), vials))
        return orders

    def glance_orders(self) -> list[Order]:
        count = int(np.clip(min(_GLANCE, 0.1 * self.budget) / self.cost(*self.own), 2, _GLANCES))
        return [Order(self.own, 1, 2_000_000 + k) for k in range(count)]

    def first_orders(self) -> list[Order]:
        own, counts = self.own, np.array(self.run_counts)
        sizes = {own}
        if is_true := self.expected.is_true(self.spec, self.question([])):
            ladder = {int(counts[abs(counts - times * own.runs).argmin()]) for times in (0, 0.75, 1.5, 2.5, _MOST_RUNS)}
            sizes |= {Size(runs, own.animals) for runs in ladder}
            sizes |= {Size(own.runs, animals) for animals in (ceil(own.animals / 4), self.most_animals)}
        return self._orders([(size, 1) for size in sorted(sizes)], FIRST_LOOK * self.budget, 0, is_true)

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
        glance = sum(order.count for order in self.glance_orders()) * self.cost(*own)
        return self._orders(shares, (1 - FIRST_LOOK) * self.budget - glance, 1_000_000, 0.25 * bool(curve))
