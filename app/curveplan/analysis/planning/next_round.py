"""The runs to add after an analysis, and how much narrower they should make its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, isfinite

import numpy as np

from curveplan.analysis.planning.learnt import organism_of, rounded, with_groups
from curveplan.analysis.planning.survived import USUAL_LONGER, Survived, seen_alive
from curveplan.inference.observations import Observations
from curveplan.inference.result import Result
from curveplan.model import caps
from curveplan.model.arrays import Floats
from curveplan.model.clock_precision import clock_variance
from curveplan.model.curves import Curve, Run
from curveplan.model.design import Design, keep
from curveplan.model.errors import InputError
from curveplan.model.estimability import runs_needed
from curveplan.model.exposure import Histories, step_count
from curveplan.model.matrix import Model
from curveplan.model.spec import Basis, KeptRun, Sampling, Spec
from curveplan.model.wording import counted, describe_exposure, run_list

# For a spec that had no hedge of its own.
_HEDGE = 0.2
# Below this the kept runs are close to singular, where the criterion promises more than a smoothed fit gains.
_MUCH = 0.55


def with_timing(spec: Spec) -> Spec:
    """For runs that were not designed here: a factor that changed may act differently early and late.

    With one constant effect, the criterion would add constant runs, which say nothing of timing.
    """
    trend = Basis(degree=1, breakpoints=2)
    is_flat = [term.basis.functions == 1 and not spec.factor(term.factors[0]).is_constant for term in spec.terms]
    return spec.replace(
        terms=[t.replace(basis=trend) if flat else t for t, flat in zip(spec.terms, is_flat, strict=True)]
    )


def _keepable(curve: Curve, as_fitted: Floats, steps: int) -> Curve:
    """A log too detailed for a spec becomes steps, at the averages that a fit reads from it."""
    if len(curve.times) <= steps + 1 and np.diff(curve.times).min() > 1e-6 * curve.duration:
        return curve
    edges = np.linspace(0, curve.duration, steps + 1)
    totals = np.interp(edges, np.linspace(0, curve.duration, len(as_fitted) + 1), np.r_[0, as_fitted.cumsum()])
    values = np.array(rounded((np.diff(totals) * steps / len(as_fitted)).tolist()))
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    return Curve(0, np.append(edges[starts], curve.duration), values[starts])


def kept_of(spec: Spec, runs: Sequence[Run], result: Result) -> list[KeptRun]:
    """The runs that have measurements, under their own numbers."""
    done = set(result.measured.run.tolist())
    changing = sum(len(curve.coefficients) > 1 for n in done for curve in runs[n].values())
    fine, most = step_count(spec), min(caps.KEPT_CURVE_POINTS, caps.KEPT_POINTS // max(changing, 1)) - 1
    steps = max(n for n in range(1, most + 1) if fine % n == 0)
    read = Histories.of(spec, runs).settings
    simple = [
        {name: _keepable(curve, read[name][n], steps) for name, curve in run.items()} for n, run in enumerate(runs)
    ]
    return [run for run in keep(spec, simple) if run.run - 1 in done]


@dataclass(frozen=True)
class Round:
    """`spec` keeps what was done, and holds what was learnt. New runs first take the numbers that have no data."""

    spec: Spec
    survived: Survived | None = None
    controls: int = 0

    @classmethod
    def after(
        cls,
        spec: Spec,
        runs: Sequence[Run],
        result: Result,
        plan: Sampling | None = None,
        seen: Observations | None = None,
    ) -> "Round":
        """`runs` are the curves that were analysed, and `seen` their readings. `plan` is for a spec that has none."""
        known, kept, histories = organism_of(result), kept_of(spec, runs, result), Histories.of(spec, runs)
        survived = Survived.of(spec, histories, seen_alive(spec, result, seen))
        factors = spec.factors if spec.new_runs else [survived.with_brief_steps(f, histories) for f in spec.factors]
        is_hedged = known or (spec.hedge and spec.organism and (spec.organism.shape or spec.organism.window))
        return cls(
            with_groups(spec, result, seen).replace(
                # A next round's limits on exposure came from the round before, and are worked out afresh.
                factors=[factor.without("exposure") if spec.kept else factor for factor in factors],
                controls=0,
                runs=kept[-1].run,
                kept_runs=kept,
                organism=known or spec.organism,
                hedge=(spec.hedge or _HEDGE) if is_hedged else 0.0,
                sampling=spec.sampling or plan,
            ),
            survived,
            spec.controls,
        )

    def limited(self, longer: float | None = USUAL_LONGER) -> Spec:
        """With limits that let new runs stay `longer` times as long at a level as was survived. None sets none."""
        if longer is None or (survived := self.survived) is None:
            return self.spec
        limits = [[*(factor.exposure or []), *survived.limits(factor, longer)] for factor in self.spec.factors]
        factors = zip(self.spec.factors, limits, strict=True)
        return self.spec.replace(
            factors=[f.replace(exposure=own[: caps.EXPOSURE_LIMITS] or None) for f, own in factors]
        )

    @property
    def not_survived(self) -> list[int]:
        """Measured runs, counted from 1, whose organisms were not seen alive to the end."""
        until = self.survived.until if self.survived else np.full(self.spec.runs, np.inf)
        return [n + 1 for n in self.spec.kept if until[n] < self.spec.duration]

    @property
    def done(self) -> int:
        return len(self.spec.kept)

    @property
    def fewest(self) -> int:
        """Enough to fill the numbers that have no data, and to estimate the model."""
        return max(max(self.spec.runs, runs_needed(Model(self.spec)) or 0) - self.done, 1)

    @property
    def usual(self) -> int:
        """Up to the end of the next round of the chambers, or else half as many again."""
        spec, fewest = self.spec, self.fewest
        if spec.chambers and spec.chambers > 1:
            total = ceil(max(self.done + fewest, self.done + spec.chambers // 2 + 1) / spec.chambers) * spec.chambers
        else:
            total = self.done + max(fewest, ceil(self.done / 2), 4)
        return max(min(total, caps.RUNS) - self.done, 1)

    def with_runs(self, added: int | None = None, longer: float | None = USUAL_LONGER) -> Spec:
        added = self.usual if added is None else added
        if self.done + added > caps.RUNS:
            raise InputError(f"A design has {caps.RUNS} runs at most, and {self.done} are done. Add fewer.", "add")
        if added < self.fewest:
            gaps = [n + 1 for n in self.spec.free_runs]
            cause = "The runs that were done cannot estimate the whole model"
            if added < len(gaps):
                cause = f"There are no measurements for {run_list(gaps)}, and new runs take their places"
            raise InputError(f"{cause}. Add at least {counted(self.fewest, 'run')}.", "add")
        # A new batch of animals needs controls of its own, if runs can be spared.
        controls = min(self.controls, added // 4, added - self.fewest)
        return self.limited(longer).replace(runs=self.done + added, controls=controls)


def exposure_lines(spec: Spec) -> list[str]:
    """Each limit on exposure, such as "Temperature: above 26 °C for at most 4.5 h in all"."""
    return [
        f"{factor.name}: {describe_exposure(factor, limit, spec.time_unit)}"
        for factor in spec.factors
        for limit in factor.exposure or []
    ]


@dataclass(frozen=True)
class Narrowing:
    """The width that intervals should have with the `added` runs, as a share of that with the `kept` ones alone.

    `clock` is for predictions by a fitted clock, and is None without one or for trays. `effects` is by the
    criterion, and is None if the kept runs cannot estimate the model.
    """

    kept: int
    added: int
    clock: float | None
    effects: float | None
    answer: list[str]


def narrowing_of(design: Design) -> Narrowing | None:
    """None unless the design has both kept runs and new ones."""
    spec, kept = design.spec, np.array(sorted(design.spec.kept), dtype=np.int64)
    if not len(kept) or not spec.new_runs:
        return None
    before, clock = design.model.value(design.matrix[kept], present=kept), None
    # Between a few fixed values the rate stays unknown however many runs there are, which would hide the gain at them.
    if spec.organism and spec.organism.rate and spec.clock_factor and not spec.clock_factor.values:
        clock = (clock_variance(spec, design.runs) / clock_variance(spec, [design.runs[n] for n in kept])) ** 0.5
    effects = (design.value / before) ** 0.5 if isfinite(before) else None
    return Narrowing(len(kept), len(spec.new_runs), clock, effects, _sentences(spec, clock, effects))


# Real fits smooth the rate more than the linearised clock does, and find new bends to be unsure of. In simulations, the
# median ratio of widths was at most this power of the clock's own.
HUMBLE = 0.4


def _narrower(share: float) -> int:
    """As a percentage, to the nearest 5."""
    return min(5 * round(20 * (1 - share)), 95)


def _sentences(spec: Spec, clock: float | None, effects: float | None) -> list[str]:
    """Worded by how real fits bore these figures out. benchmarks/next_round.py measures that."""
    sentences = []
    if clock is not None:
        least, most = _narrower(clock**HUMBLE), _narrower(clock)
        gain = f"{least} to {most}%" if 0 < least < most else f"{most}%"
        verdict = f"should get roughly {gain} narrower" if most > 0 else "may hardly change"
        sentences.append(f"The intervals for predictions by the development clock {verdict}.")
    timed = [term.label for term in spec.terms if term.basis.functions > 1]
    subject = f"when {timed[0]} matters" if len(timed) == len(spec.terms) == 1 else "the effects"
    if effects is None:
        return [
            *sentences,
            f"The kept runs cannot estimate the whole model. With the new ones, they can show {subject}.",
        ]
    if effects < _MUCH:
        return [*sentences, f"The kept runs say little about {subject}, so the new ones should add a great deal."]
    # The criterion does not count what a better clock does for the effects.
    percent, more = _narrower(effects), ", or more" * (clock is not None)
    verdict = f"should get roughly {percent}% narrower{more}" if percent > 0 else "may hardly change"
    return [*sentences, f"The intervals for {subject} {verdict}."]
