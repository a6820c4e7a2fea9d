"""Tests of the terms that differ only between runs, on the runs' means."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from curveplan.inference.ages import window_parts
from curveplan.inference.doses import Doses, probes
from curveplan.inference.hypotheses import Evidence, strongest
from curveplan.inference.links import HAZARDS
from curveplan.inference.scans import Anova, Scan, TimingScan, if_possible
from curveplan.inference.strata import Stratum
from curveplan.inference.structure import Block
from curveplan.inference.variation import Source
from curveplan.model.arrays import Floats
from curveplan.model.blocks import block_directions

# The centres and widths of the windows that are looked for, as shares of the run or of development.
_WINDOWS = [(centre, 0.08) for centre in np.linspace(0.05, 0.95, 7)]
_WINDOWS += [(centre, 0.17) for centre in np.linspace(0.1, 0.9, 6)] + [(centre, 0.3) for centre in (0, 0.3, 0.7, 1)]
# The share of its chance variance that a run's mean is taken to have at least. In simulations of rare deaths, this cut
# false alarms from 14% to under 3%, and cost no power.
_LEAST = 0.05


@dataclass(frozen=True)
class BetweenRuns(Stratum):
    """The means can be looked at on another `scale`.

    Events in a fit with a constant rate can be "rates", on which development is mostly straight, and amounts "logs".
    """

    scale: Literal["own", "rates", "logs"] = "own"

    @cached_property
    def _precisions(self) -> Floats:
        """Each cell's weight in its run's mean, shape (runs, slots). Their sum is that mean's precision."""
        cells = self.fitted.cells
        return np.asarray(np.linalg.solve(self._covariance(0 * cells.run), 1.0 * cells.present[:, :, None])[:, :, 0])

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("ns,ns...->n...", self._precisions / self._precisions.sum(axis=1)[:, None], values))

    @property
    def _chance(self) -> Floats:
        """The variance that counting, or timing at checks, gives each run's mean.

        Amounts need it only if many agree exactly. Each could then as well have had one reading a step higher or lower.
        """
        if self.fitted.working.variance is not None:
            return np.asarray(1 / self._precisions.sum(axis=1))
        layout, cells = self.fitted.layout, self.fitted.cells
        values = np.unique(np.log(layout.seen.values) if layout.options.scale == "log" else layout.seen.values)
        step = np.diff(values).min() / np.median(cells.size) / self.fitted.structure.spread
        return np.full(len(self.y), 2 * step**2 * (2 * len(np.unique(cells.mean)) <= len(cells.mean)))

    def _least(self, whitener: Floats) -> float:
        """Runs in which all survived agree exactly, which must not make one death in another look like an effect."""
        return _LEAST * float((whitener**2 @ self._chance).mean())

    def _whitened(self, term: int) -> tuple[Floats, Floats, Floats]:
        """What whitens the runs' means for a test of this term, and the response and fixed columns that it gives.

        Other terms' straight effects and the blocks are fixed. Their curves and windows are part of the error.
        """
        fitted, layout, solution = self.fitted, self.fitted.layout, self.fitted.solution
        apart = {term, layout.squares.get(term), *layout.within}
        others = [k for k, own in enumerate(layout.supports) if own.average and k not in apart]
        level = np.exp(solution.values[Source.RUN_LEVEL]) + self._means(self._contribution([term])).var()
        covariance = np.diag(level + 1 / self._precisions.sum(axis=1))
        fixed = [block_directions(layout.spec, fitted.cells.measured)]
        smooth = {part.name for part in fitted.structure.parts if part.role != "steady" and part.term != term}
        for component in solution.problem.components:
            if component.name in (Block.LINE, Block.PACE, Block.RATE_LINE):
                fixed.append(self._means(component.columns))
            elif component.name in {*smooth, Block.RATE, Block.HEAT}:
                columns = self._means(component.columns) * solution.spread[solution.problem.spans[component.name]]
                covariance += columns @ columns.T
        clock = fitted.structure.clock
        fixed += [
            self._means(self._first_order(k))
            for k in others
            if not clock or layout.spec.terms[k].factors != [clock.factor]
        ]
        sizes, directions = np.linalg.eigh(covariance)
        whitener = directions / np.sqrt(sizes.clip(1e-12 * sizes[-1])) @ directions.T
        y = self._means(self.y - self._contribution(layout.within))
        if self.scale == "logs":
            amounts = fitted.structure.centre + fitted.structure.spread * y
            y = np.log(np.maximum(amounts, 1e-6 * amounts.max()))
        return whitener, whitener @ (np.exp(y - y.max()) if self.scale == "rates" else y), whitener @ np.hstack(fixed)

    def _doses(self, term: int, *, is_fine: bool) -> tuple[Doses | None, Floats]:
        """The shapes to look for, and their priors. A term with no shape has its own columns, all alike."""
        layout = self.fitted.layout
        if term not in layout.bendable:
            return None, np.full(copies := len(layout.supports[term].usual), 1 / copies)
        own, tried = probes(is_fine=is_fine), layout.tried(layout.spec.terms[term].factors[0])
        if layout.spare(term) + (term in layout.squares) < 2:  # a parabola goes through any three runs
            own = own[:1]
        priors = np.array([probe.prior for probe in own])
        priors[0] *= 8 if self.scale == "rates" and is_fine else 1
        return Doses.over(tried, np.vstack([probe.values for probe in own])), priors / priors.sum()

    def _windows(self, term: int, doses: Doses | None) -> Floats:
        """Shape (runs, doses, windows), on each axis in turn."""
        found, shares = [], np.linspace(0, 1, 61)
        bumps = np.array([np.exp(-(((shares - centre) / width) ** 2) / 2) for centre, width in _WINDOWS]).T
        for part in window_parts(self.fitted, term, doses):
            cosines = part.along_s.at(shares * part.along_s.high)
            in_cosines = np.linalg.solve(cosines.T @ cosines + 0.01 * np.eye(part.along_s.count), cosines.T @ bumps)
            columns = self._means(self.fitted.columns(part))
            found.append(columns.reshape(len(columns), -1, part.along_s.count) @ in_cosines)
        return np.concatenate(found, axis=2)

    def best_dose(self, term: int) -> Floats:
        """The runs' means of the shape that explains most by itself: shape (runs, 1)."""
        whitener, y, fixed = self._whitened(term)
        flat = self._means(self._flat(term, self._doses(term, is_fine=True)[0]))
        scan = Scan(np.arange(len(y)), y, fixed, whitener @ flat, ())
        return flat[:, [int(np.argmax(abs(y @ scan.directions)))]]

    def effect(self, term: int, beyond: Floats | None = None) -> Evidence | None:
        """`beyond` has further fixed columns, with a row for each run."""
        support, (whitener, y, fixed) = self.fitted.layout.supports[term], self._whitened(term)
        fixed = fixed if beyond is None else np.hstack([fixed, whitener @ beyond])
        run, (doses, priors) = np.arange(len(y)), self._doses(term, is_fine=True)
        flat = whitener @ self._means(self._flat(term, doses) if doses else self._first_order(term))
        least = self._least(whitener)
        anova = (
            if_possible(Anova(run, y, fixed, flat, flat[:, :0], least=least)) if support.average and not doses else None
        )
        columns, weights = ([flat], [priors]) if support.average and (doses or flat.shape[1] == 1) else ([], [])
        if support.timing:
            doses, priors = self._doses(term, is_fine=False)
            windows = np.tensordot(whitener, self._windows(term, doses), 1)
            columns.append(windows.reshape(len(y), -1))
            weights.append(priors.repeat(windows.shape[2]) / windows.shape[2])
        elif not doses:
            return anova
        scan = if_possible(Scan(run, y, fixed, np.hstack(columns), tuple(np.concatenate(weights)), least=least))
        return scan if len(columns) == 2 else strongest((1.6, anova), (2, scan))

    def _timing(self, term: int) -> TimingScan:
        (whitener, y, fixed), (doses, priors) = self._whitened(term), self._doses(term, is_fine=False)
        flat, windows = whitener @ self._means(self._flat(term, doses)), self._windows(term, doses)
        clock = self.fitted.structure.clock
        if not (clock and self.fitted.layout.spec.terms[term].factors == [clock.factor]):
            fixed = np.hstack([fixed, flat[:, :1] if doses else flat])
        windows = np.tensordot(whitener, windows, 1)
        return TimingScan(np.arange(len(y)), y, fixed, flat, tuple(priors), windows, least=self._least(whitener))

    def timing(self, term: int) -> Evidence | None:
        """Damage that adds up bends the logit, which could pass for a window: a hazard that fits better must agree."""
        test = self._timing(term)
        if self.fitted.layout.options.response_kind != "proportion" or test.p_value > 0.2:
            return if_possible(test)
        rivals = [BetweenRuns(self.fitted, hazard)._timing(term) for hazard in HAZARDS]
        return max([test, *(own for own in rivals if own.unexplained < test.unexplained)], key=lambda own: own.p_value)


@dataclass(frozen=True)
class CurveMeans(BetweenRuns):
    """Each run's curve taken as one result, as a textbook would: its average distance from the shared curve.

    That throws detail away, but its test is exact, where a likelihood ratio from a few runs is too cautious.
    """

    @cached_property
    def y(self) -> Floats:
        problem, growth = self.fitted.solution.problem, self.fitted.coefficients[Block.GROWTH]
        return np.asarray(Stratum(self.fitted).y - problem.x[:, :, problem.spans[Block.GROWTH]] @ growth)

    @cached_property
    def _precisions(self) -> Floats:
        present = self.fitted.cells.present
        return np.asarray(1e9 * present / present.sum(axis=1, keepdims=True))

    @property
    def _chance(self) -> Floats:
        """A cell of none or all varies far less than its normal stand-in says."""
        fitted, variance = self.fitted, self.fitted.working.variance
        own = np.zeros(len(fitted.cells.run)) if variance is None else np.minimum(variance, 1)
        return np.asarray(
            self._means(fitted.cells.padded(own)) / fitted.cells.present.sum(axis=1) / fitted.structure.spread**2
        )

    def _first_order(self, term: int) -> Floats:
        return self._flat(term)
