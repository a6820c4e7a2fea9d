"""Tests within a mixed model: likelihood ratios for its smooth components, and Wald's F for its fixed ones."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb
from typing import Self

import numpy as np
from scipy.special import chdtrc, fdtrc

from curveplan.inference.mixed import Component, Solution, Values, log_evidence, maximise

# A likelihood ratio statistic below this has a p-value above 0.18, and refitting the smaller model can only lower it.
_NOTHING = 0.8


@dataclass(frozen=True)
class Evidence(ABC):
    """One test. Its p-value is multiplied by `penalty`, where it is one of several ways to find the same thing."""

    penalty: float = field(default=1.0, kw_only=True)

    @abstractmethod
    def chance(self) -> float:
        """The p-value of this test by itself."""

    @cached_property
    def p_value(self) -> float:
        return float(np.clip(self.penalty * self.chance(), 1e-300, 1))

    def suspect(self) -> int | None:
        """The run, as a position, that does most to make the p-value small."""
        return None

    def without_run(self, run: int) -> "Evidence":
        return self

    def times(self, penalty: float) -> Self:
        return replace(self, penalty=self.penalty * penalty)


def strongest(*ways: tuple[float, Evidence | None]) -> Evidence | None:
    """Of the tests that could be made, each with its penalty, which a test that stands alone does not pay."""
    made = [(penalty, test) for penalty, test in ways if test]
    if len(made) < 2:
        return made[0][1] if made else None
    penalty, test = min(made, key=lambda way: way[0] * way[1].p_value)
    return test.times(penalty)


def ratio(full: Solution, null: Solution) -> float:
    """Twice the log likelihood ratio. The priors of unknowns that both models have count as part of each."""
    shared = null.problem.unknowns
    return 2 * (full.likelihood + full.log_prior(shared) - null.objective)


def p_value(statistic: float, variances: int) -> float:
    """A variance that is truly zero is estimated as zero half of the time, so the ratio is a mixture of χ²s."""
    if statistic <= 0:
        return 1.0
    mixture = {freedom: comb(variances, freedom) / 2**variances for freedom in range(1, variances + 1)}
    return float(sum(share * chdtrc(freedom, statistic) for freedom, share in mixture.items()))


@dataclass(frozen=True)
class Gain(Evidence):
    """Between two fits that are not linear about the same mean. The larger has two more sources of variance."""

    full: Solution
    null: Solution

    def chance(self) -> float:
        return p_value(2 * (self.full.likelihood - self.null.likelihood), 2)


def without(full: Solution, dropped: Collection[str]) -> Solution:
    # Runs must be free to take up what the dropped components explained, even by ways that had shrunk to nothing.
    own = {k.variance.name: full.values[k.variance.name] for k in full.problem.kernels if k.is_between_runs}
    start = full.values | {name: max(u, max(own.values()) - 4) for name, u in own.items()}
    return maximise(full.problem.without(dropped), start).lightened()


@dataclass(frozen=True)
class Comparison(Evidence):
    """Between a model and the same without the `dropped` components: `statistic` is twice the log likelihood ratio.

    Where a look without refitting shows that it will find nothing, there is no `null`, and the statistic is rough.
    """

    full: Solution
    null: Solution | None
    dropped: Collection[str]
    statistic: float

    @classmethod
    def between(cls, full: Solution, null: Solution) -> "Comparison":
        return cls(
            full, null, [name for name in full.problem.spans if name not in null.problem.spans], ratio(full, null)
        )

    @classmethod
    def of(cls, full: Solution, dropped: Collection[str]) -> "Comparison":
        most = 2 * full.loss_without(dropped)
        return cls(full, None, dropped, most) if most < _NOTHING else cls.between(full, without(full, dropped))

    @classmethod
    def adding(cls, null: Solution, added: Sequence[Component], start: Values | None = None) -> "Comparison":
        """Fitted only if one of the components would raise the likelihood by itself, at some size."""
        for component in added:
            values = {own.name: own.start for own in component.unknowns} | (start or {})
            columns = component.columns * np.sqrt(component.variances(values)[0])
            if log_evidence(*null.projected(columns), np.geomspace(0.03, 30, 13))[0].max() > 0.02:
                return cls.between(maximise(null.problem.plus(added), null.values | (start or {})).lightened(), null)
        return cls(null, None, [], 0.0)

    @classmethod
    def displacing(cls, null: Solution, added: Sequence[Component]) -> "Comparison":
        """For components that the runs' own variances may have taken up whole. Those start small."""
        small = {k.variance.name: null.values[k.variance.name] - 4 for k in null.problem.kernels if k.is_between_runs}
        return cls.between(maximise(null.problem.plus(added), null.values | small).lightened(), null)

    def chance(self) -> float:
        return p_value(self.statistic, len(self.dropped))

    def suspect(self) -> int | None:
        return int(np.argmax(self.full.left_out()[1] - self.null.left_out()[1])) if self.null else None

    def without_run(self, run: int) -> "Comparison":
        full = maximise(self.full.problem.without_run(run), self.full.values)
        return replace(Comparison.of(full, self.dropped), penalty=self.penalty)

    def or_simpler(self, within: Evidence | None) -> "Comparison":
        """This test, or that of the parts which remain when those of `within` are dropped, if that is the stronger.

        An effect that is the same at all times shows best in a model with no timing part. Each test alone errs less
        often than it may, and in simulations a penalty of 1.5 kept the two to 5%.
        """
        if not isinstance(within, Comparison) or within.full is not self.full or self.null is None:
            return self
        simpler = Comparison.between(within.null or without(self.full, within.dropped), self.null).times(1.5)
        return simpler if simpler.dropped and simpler.p_value < self.p_value else self


@dataclass(frozen=True)
class Wald(Evidence):
    """That these fixed components are zero, against variances that rest on `freedom` degrees of freedom."""

    full: Solution
    names: list[str]
    freedom: int

    def chance(self) -> float:
        places = np.r_[tuple(self.full.problem.spans[name] for name in self.names)]
        root, estimate = self.full.covariance_root[places], self.full.coefficients[places]
        statistic = estimate @ np.linalg.solve(root @ root.T, estimate) / len(places)
        return float(fdtrc(len(places), self.freedom, statistic))

    def without_run(self, run: int) -> "Wald":
        full = maximise(self.full.problem.without_run(run), self.full.values)
        return replace(self, full=full, freedom=max(self.freedom - 1, 1))
