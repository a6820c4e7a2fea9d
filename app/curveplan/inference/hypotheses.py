"""Likelihood-ratio tests between a fitted model and the same without some of its components."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import comb

from scipy.special import chdtrc

from curveplan.inference.mixed import Solution, maximise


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
class Comparison:
    """The p-value is multiplied by `penalty`, where this is the second way to find the same thing."""

    full: Solution
    null: Solution
    dropped: Collection[str]
    penalty: float = 1.0

    @classmethod
    def of(cls, full: Solution, dropped: Collection[str]) -> "Comparison":
        # Runs must be free to take up what the dropped components explained, even by ways that had shrunk to nothing.
        own = {k.variance.name: full.values[k.variance.name] for k in full.problem.kernels if k.is_between_runs}
        start = full.values | {name: max(u, max(own.values()) - 4) for name, u in own.items()}
        return cls(full, maximise(full.problem.without(dropped), start).lightened(), dropped)

    @property
    def statistic(self) -> float:
        return ratio(self.full, self.null)

    @property
    def p_value(self) -> float:
        return min(1.0, self.penalty * p_value(self.statistic, len(self.dropped)))

    def without_run(self, run: int) -> "Comparison":
        full = maximise(self.full.problem.without_run(run), self.full.values)
        return replace(Comparison.of(full, self.dropped), penalty=self.penalty)

    def or_simpler(self, within: "Comparison | None") -> "Comparison":
        """This test, or that of the parts which remain when those of `within` are dropped, if that is the stronger.

        An effect that is the same at all times shows best in a model with no timing part. Each test alone errs less
        often than it may. In simulations, curves needed a penalty of 1.5 to keep to 5%, and single results none.
        """
        if within is None or within.full is not self.full:
            return self
        remaining = [name for name in self.dropped if name not in within.dropped]
        simpler = Comparison(within.null, self.null, remaining, 1.5 if self.full.problem.y.shape[1] > 1 else 1)
        return simpler if simpler.dropped and simpler.p_value < self.p_value else self
