"""Tests within a mixed model: likelihood ratios for its smooth components, and Wald's F for its fixed ones."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import comb
from typing import Self

import numpy as np
from scipy.special import chdtrc, fdtrc

from curveplan.inference.mixed import Solution, maximise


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


@dataclass(frozen=True)
class Comparison(Evidence):
    """Between a model and the same without the `dropped` components."""

    full: Solution
    null: Solution
    dropped: Collection[str]

    @classmethod
    def of(cls, full: Solution, dropped: Collection[str]) -> "Comparison":
        # Runs must be free to take up what the dropped components explained, even by ways that had shrunk to nothing.
        own = {k.variance.name: full.values[k.variance.name] for k in full.problem.kernels if k.is_between_runs}
        start = full.values | {name: max(u, max(own.values()) - 4) for name, u in own.items()}
        return cls(full, maximise(full.problem.without(dropped), start).lightened(), dropped)

    def chance(self) -> float:
        return p_value(ratio(self.full, self.null), len(self.dropped))

    def suspect(self) -> int:
        return int(np.argmax(self.full.left_out()[1] - self.null.left_out()[1]))

    def without_run(self, run: int) -> "Comparison":
        full = maximise(self.full.problem.without_run(run), self.full.values)
        return replace(Comparison.of(full, self.dropped), penalty=self.penalty)

    def or_simpler(self, within: Evidence | None) -> "Comparison":
        """This test, or that of the parts which remain when those of `within` are dropped, if that is the stronger.

        An effect that is the same at all times shows best in a model with no timing part. Each test alone errs less
        often than it may, and in simulations a penalty of 1.5 kept the two to 5%.
        """
        if not isinstance(within, Comparison) or within.full is not self.full:
            return self
        remaining = [name for name in self.dropped if name not in within.dropped]
        simpler = Comparison(within.null, self.null, remaining, penalty=1.5)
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
