"""The shape of a term's effect where one must be chosen: a test for curvature, and the candidate that fits best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from curveplan.inference.checks import is_clear
from curveplan.inference.components import part_component
from curveplan.inference.doses import CURVATURE, Doses, candidates
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Comparison
from curveplan.inference.mixed import Solution, log_evidence, maximise
from curveplan.inference.parts import Part
from curveplan.inference.refits import refit
from curveplan.model.arrays import Floats

# The standard deviations of an effect that are tried, in standard units.
_SIZES = np.geomspace(0.03, 10, 7)
# A line is given up when it has less than this probability.
DOUBT = 0.1


@dataclass(frozen=True)
class Bending:
    """One term of a fit in which it is straight. `has_window` if its timing is clear."""

    fitted: Estimation
    term: int
    has_window: bool

    def _doses(self, values: Floats) -> Doses:
        layout = self.fitted.layout
        return Doses.over(layout.tried(layout.spec.terms[self.term].factors[0]), values)

    def _parts(self, values: Floats) -> list[Part]:
        """A window takes at most two doses, which bounds its columns."""
        own = [part for part in self.fitted.structure.parts if part.term == self.term]
        return [replace(part, doses=self._doses(values[: 2 if part.has_timing else None])) for part in own]

    def _curved(self) -> Part:
        steady = self.fitted.part(self.term, "steady")
        assert steady is not None
        across = replace(steady.across, count=min(steady.across.count, 5))
        return replace(steady, role="curved", across=across, doses=self._doses(CURVATURE))

    def curvature(self) -> Comparison:
        part, solution = self._curved(), self.fitted.solution
        full = maximise(solution.problem.plus([part_component(part, self.fitted.columns(part))]), solution.values)
        return Comparison(full.lightened(), solution, [part.name])

    def weights(self, curvature: Comparison) -> Floats:
        """The probability of each of the candidates, with the variances of the fit that has `curvature`."""
        fitted, values, found = self.fitted, curvature.full.values, []
        rest = Solution(fitted.solution.problem.without(fitted.solution.problem.of_terms([self.term])), values)
        for candidate in candidates():
            prior, columns = candidate.prior * (candidate.in_window if self.has_window else 1), []
            if not prior:
                found.append(-np.inf)
                continue
            for part in self._parts(candidate.values):
                if self.has_window or not part.has_timing:
                    own = fitted.columns(part)
                    shares = part_component(part, own).variances(values | {part.name: 0})[0]
                    columns.append(own * np.sqrt(shares * len(part.doses.values if part.doses else [1])))
            evidence = log_evidence(*rest.projected(np.concatenate(columns, axis=2)), _SIZES)[0]
            found.append(np.log(prior) + logsumexp(evidence))
        return np.asarray(softmax(found))

    def bent(self, curvature: Comparison) -> tuple[Estimation, Floats | None]:
        """The fit with the best shape, and the candidates' weights if there was cause to look.

        Where curvature is clear, a smooth remainder stays beside the shape, so that intervals allow for others.
        """
        if not self.has_window and curvature.p_value > 0.1:
            return self.fitted, None
        weights = self.weights(curvature)
        remainder = [self._curved()] * is_clear(curvature.p_value)
        if weights[0] > DOUBT and not remainder:
            return self.fitted, weights
        best = candidates()[0 if weights[0] > DOUBT else 1 + int(np.argmax(weights[1:]))]
        return refit(self.fitted, self.term, [*self._parts(best.values), *remainder]), weights
