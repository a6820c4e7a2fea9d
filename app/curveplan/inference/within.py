"""Tests of the groups that share runs, against the differences between vials."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference.doses import CURVATURE, Doses
from curveplan.inference.hypotheses import Evidence, strongest
from curveplan.inference.parts import Part, with_numbers
from curveplan.inference.scans import Anova, if_possible
from curveplan.inference.strata import Stratum
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats


@dataclass(frozen=True)
class WithinRuns(Stratum):
    def curved(self, term: int, count: int | None = None) -> Part:
        """What the first `count` doses of curvature would add to a group's term with a factor."""
        layout, whole = self.fitted.layout, Waves(0, self.fitted.structure.end, 1)
        doses = Doses.over(layout.tried(with_numbers(layout.spec, term)[0]), CURVATURE[:count])
        return Part(term, "curved", whole, whole, doses=doses)

    def _anova(self, term: int) -> tuple[Anova, Callable[..., Floats]]:
        """Of a term within runs, and what whitens further columns for it.

        Main effects are tested without the interactions, which are still taken out of the error.
        """
        layout, cells = self.fitted.layout, self.fitted.cells
        between = [k for k in [None, *range(len(layout.spec.terms))] if k not in layout.within]
        whitener, kept = np.linalg.inv(np.linalg.cholesky(self._covariance(cells.run))), cells.present
        if layout.options.response_kind in ("count", "proportion"):  # runs of nearly none or all agree by necessity
            rarer = np.bincount(cells.run, cells.size * cells.mean)
            if layout.options.response_kind == "proportion":
                rarer = np.minimum(rarer, np.bincount(cells.run, cells.size) - rarer)
            kept = kept & (rarer >= kept.sum(axis=1) / 2)[:, None]

        def whitened(*columns: Floats) -> Floats:
            return np.asarray((whitener @ np.concatenate([np.zeros((*kept.shape, 0)), *columns], axis=2))[kept])

        order = {k: len(layout.spec.terms[k].factors) for k in layout.within if layout.supports[k].average}
        rivals = [self._first_order(k) for k in order if k != term and order[k] <= order[term]]
        later = [self._first_order(k) for k in order if order[k] > order[term]]
        runs = cells.padded(np.eye(len(kept))[cells.run])
        y = whitened((self.y - self._contribution(between))[:, :, None])[:, 0]
        # Vials that all finished between the same two checks agree exactly, which must not pass for a small error.
        least = float(layout.is_event and layout.seen.since is not None)
        columns = whitened(runs, *rivals), whitened(self._first_order(term)), whitened(*later)
        return Anova(np.nonzero(kept)[0], y, *columns, least=least), whitened

    def bend(self, term: int) -> Evidence | None:
        """That the groups' curves differ by no more than a line."""
        line, whitened = self._anova(term)
        beyond = replace(line, fixed=np.hstack([line.fixed, line.tested]))
        columns = (whitened(self.fitted.columns(self.curved(term, count))) for count in (1, None))
        return strongest(*((1.7, if_possible(replace(beyond, tested=own))) for own in columns))

    def effect(self, term: int) -> Evidence | None:
        """Groups may differ by a line, by a parabola, or in any way at all, as in a two-way analysis of variance.

        The three tests overlap, and in simulations these penalties kept them to 5% together.
        """
        line, whitened = self._anova(term)
        if term not in self.fitted.layout.bendable_by_group:
            return if_possible(line)
        columns = (
            whitened(self._first_order(term), self.fitted.columns(self.curved(term, count))) for count in (1, None)
        )
        parabola, curve = (if_possible(replace(line, tested=own)) for own in columns)
        return strongest((1.5, if_possible(line)), (3.5, parabola), (4, curve))
