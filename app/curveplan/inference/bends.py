"""The shape of a term's effect where one must be chosen: a test for curvature, and the candidate that fits best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from curveplan.inference.checks import chance_left, is_clear
from curveplan.inference.components import part_component
from curveplan.inference.doses import CURVATURE, IS_TRIED, Doses, basic_doses, candidates
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Comparison
from curveplan.inference.mixed import Solution, log_evidence
from curveplan.inference.parts import Part
from curveplan.inference.refits import refit
from curveplan.model.arrays import Floats

# The standard deviations of an effect that are tried, in standard units.
_SIZES = np.geomspace(0.03, 10, 7)
# Shapes are compared with the functions of each part that have the most variance.
_FUNCTIONS = 20
# A line is given up when it has less than this probability.
DOUBT = 0.1


@dataclass(frozen=True)
class Bending:
    """One term of a fit in which it is straight. `has_window` if its timing is clear."""

    fitted: Estimation
    term: int
    has_window: bool

    def _doses(self, values: Floats) -> Doses:
        """With the growth curve, a sum of doses that was the same in all runs could take that curve's place."""
        layout = self.fitted.layout
        doses = Doses.over(tried := layout.tried(layout.spec.terms[self.term].factors[0]), values)
        if any(part.growth for part in self.fitted.structure.parts if part.term == self.term):
            return replace(doses, values=values - doses.at(tried[:, None]).mean(axis=0))
        return doses

    @property
    def _is_held(self) -> bool:
        """Whether the runs were about constant, so that a bend looks much like their differing by chance."""
        return not self.fitted.layout.supports[self.term].timing

    def _parts(self, values: Floats, most: int = 2) -> list[Part]:
        """A window takes at `most` so many of the doses, which bounds its columns."""
        own = [part for part in self.fitted.structure.parts if part.term == self.term]
        return [replace(part, doses=self._doses(values[: most if part.has_timing else None])) for part in own]

    def _curved(self) -> Part:
        steady = self.fitted.part(self.term, "steady")
        assert steady is not None
        across = replace(steady.across, count=min(steady.across.count, 5))
        return replace(steady, role="curved", across=across, doses=self._doses(CURVATURE))

    def curvature(self) -> Comparison:
        part = self._curved()
        solution, added = self.fitted.solution, [part_component(part, self.fitted.columns(part))]
        return Comparison.displacing(solution, added) if self._is_held else Comparison.adding(solution, added)

    def weights(self, curvature: Comparison) -> Floats:
        """The probability of each of the candidates, with the variances of the fit that has `curvature`.

        All are sums of a few basic doses, so the rest of the model is projected out of those once.
        """
        fitted, values, basis = self.fitted, curvature.full.values, basic_doses()
        rest = Solution(fitted.solution.problem.without(fitted.solution.problem.of_terms([self.term])), values)
        columns = []
        for part in self._parts(basis, len(basis)):
            if self.has_window or not part.has_timing:
                own = fitted.columns(part).reshape(*fitted.cells.present.shape, len(basis), -1)
                shares = part_component(part, own[:, :, 0]).variances(values | {part.name: 0})[0]
                kept = np.argsort(-shares)[:_FUNCTIONS]
                columns.append(own[..., kept] * np.sqrt(shares[kept]))
        whole = np.concatenate(columns, axis=3)
        gram, score = rest.projected(whole.reshape(*whole.shape[:2], -1))
        gram, score, found = gram.reshape(*whole.shape[2:], *whole.shape[2:]), score.reshape(whole.shape[2:]), []
        for candidate in candidates():
            if prior := candidate.prior * (candidate.in_window if self.has_window else 1):
                mix = candidate.values[:, IS_TRIED] @ basis[:, IS_TRIED].T
                own = np.tensordot(np.tensordot(mix, gram, 1), mix, (2, 1)).transpose(0, 1, 3, 2)
                evidence = log_evidence(own.reshape(len(mix) * whole.shape[3], -1), (mix @ score).ravel(), _SIZES)[0]
            found.append(np.log(prior) + np.logaddexp.reduce(evidence) if prior else -np.inf)
        return np.asarray(softmax(found))

    def bent(self, curvature: Comparison) -> tuple[Estimation, Floats | None]:
        """The fit with the best shape, and the candidates' weights if there was cause to look.

        Where curvature is clear, a smooth remainder stays beside the shape, so that intervals allow for others. So it
        does where constant runs would otherwise have to differ by more than is usual.
        """
        fitted, is_needed = self.fitted, is_clear(curvature.p_value)
        if self._is_held:
            is_needed |= chance_left(fitted, fitted.solution) > max(1, 1.5 * chance_left(fitted, curvature.full))
        if not (self.has_window or is_needed) and curvature.p_value > 0.1:
            return fitted, None
        weights, remainder = self.weights(curvature), [self._curved()] * is_needed
        if weights[0] > DOUBT and not remainder:
            return fitted, weights
        best = candidates()[0 if weights[0] > DOUBT else 1 + int(np.argmax(weights[1:]))]
        start = replace(fitted, solution=curvature.full) if is_needed else fitted
        return refit(start, self.term, [*self._parts(best.values), *remainder]), weights
