"""Tests for one result a vial, as in the analysis of a split plot.

A term that differs only between runs is tested on the runs' means, and one that differs within them on what is left.
Each stratum's size of error is its own residual, so with equal numbers and normal errors the tests are exact.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from curveplan.inference.ages import window_parts
from curveplan.inference.doses import CURVATURE, Doses, probes
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Evidence, strongest
from curveplan.inference.links import HAZARDS, Hazard, scale_of, smoothed, to_response, unit_variance
from curveplan.inference.parts import Part, with_numbers
from curveplan.inference.scans import Anova, Scan, TimingScan
from curveplan.inference.structure import Block
from curveplan.inference.variation import Source
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers
from curveplan.model.blocks import block_directions

# The centres and widths of the windows that are looked for, as shares of the run or of development.
_WINDOWS = [(centre, 0.08) for centre in np.linspace(0.05, 0.95, 7)]
_WINDOWS += [(centre, 0.17) for centre in np.linspace(0.1, 0.9, 6)] + [(centre, 0.3) for centre in (0, 0.3, 0.7, 1)]
# The share of its chance variance that a run's mean is taken to have at least. In simulations of rare deaths, this cut
# false alarms from 14% to under 3%, and cost no power.
_LEAST = 0.05


def _possible(test: Anova | Scan) -> Evidence | None:
    return test if test.is_possible else None


@dataclass(frozen=True)
class Strata:
    """Of a fit that has one cell for each series. A proportion can be looked at as a `hazard` instead.

    The runs' means can be looked at on another `scale`: events in a fit with a constant rate as "rates", on which
    development is mostly straight, and amounts as "logs".
    """

    fitted: Estimation
    hazard: Hazard | None = None
    scale: Literal["own", "rates", "logs"] = "own"

    @cached_property
    def y(self) -> Floats:
        """In standard units, shape (runs, slots). Counts are taken as they were seen, since a fit would blur them."""
        fitted, cells = self.fitted, self.fitted.cells
        if fitted.layout.options.response_kind not in ("count", "proportion"):
            return fitted.solution.problem.y
        linear = smoothed(scale_of(fitted.layout.options), cells.mean, cells.size)
        if self.hazard:  # with the logit's spread, which the fit's variances are in
            own = smoothed(self.hazard, cells.mean, cells.size)
            linear = linear.mean() + (own - own.mean()) * linear.std() / max(own.std(), 1e-9)
        return cells.padded((linear - fitted.structure.centre) / fitted.structure.spread)

    def _covariance(self, pool: Integers) -> Floats:
        """Within runs, shape (runs, slots, slots). Counts have the chance that the mean of their pool would give."""
        fitted, cells, solution = self.fitted, self.fitted.cells, self.fitted.solution
        own = {k.variance.name: np.exp(solution.values[k.variance.name]) * k.blocks for k in solution.problem.kernels}
        eye, scale = np.eye(cells.present.shape[1]), scale_of(fitted.layout.options)
        if fitted.layout.options.response_kind in ("count", "proportion"):
            total = np.bincount(pool, cells.size).astype(float)
            mean = to_response(scale, smoothed(scale, np.bincount(pool, cells.size * cells.mean) / total, total))
            chance = fitted.working.dispersion / (cells.size * unit_variance(scale, mean)[pool])
            own[Source.SAMPLING] = cells.padded(chance / fitted.structure.spread**2)[:, :, None] * eye
        own[Source.RUN_LEVEL] = eye * np.where(cells.present, 1e-10, 1)[:, :, None]
        return np.asarray(sum(own.values()))

    def _contribution(self, terms: Collection[int | None]) -> Floats:
        fitted = self.fitted
        own = [c.columns @ fitted.coefficients[c.name] for c in fitted.solution.problem.components if c.term in terms]
        return sum(own, 0 * self.y)

    def _flat(self, term: int, doses: Doses | None = None) -> Floats:
        """A term's columns for an effect that is the same at all times: shape (runs, slots, columns)."""
        whole = Waves(0, self.fitted.structure.end, 1)
        return self.fitted.columns(Part(term, "steady", whole, whole, doses=doses))

    def _first_order(self, term: int) -> Floats:
        """The same, as the fit has them."""
        own = [c for c in self.fitted.solution.problem.components if c.term == term]
        found = [c.columns for c in own if c.name in (f"{role} {term}" for role in ("steady", "pace", "tilt"))]
        return np.concatenate(found, axis=2) if found else self._flat(term)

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
        return strongest(*((1.7, _possible(replace(beyond, tested=own))) for own in columns))

    def within(self, term: int) -> Evidence | None:
        """Groups may differ by a line, by a parabola, or in any way at all, as in a two-way analysis of variance.

        The three tests overlap, and in simulations these penalties kept them to 5% together.
        """
        line, whitened = self._anova(term)
        if term not in self.fitted.layout.bendable_by_group:
            return _possible(line)
        columns = (
            whitened(self._first_order(term), self.fitted.columns(self.curved(term, count))) for count in (1, None)
        )
        parabola, curve = (_possible(replace(line, tested=own)) for own in columns)
        return strongest((1.5, _possible(line)), (3.5, parabola), (4, curve))

    @cached_property
    def _precisions(self) -> Floats:
        """Each cell's weight in its run's mean, shape (runs, slots). Their sum is that mean's precision."""
        present = self.fitted.cells.present
        return np.linalg.solve(self._covariance(0 * self.fitted.cells.run), 1.0 * present[:, :, None])[:, :, 0].astype(
            float
        )

    def _means(self, values: Floats) -> Floats:
        return np.asarray(np.einsum("ns,ns...->n...", self._precisions / self._precisions.sum(axis=1)[:, None], values))

    @property
    def _chance(self) -> Floats:
        """The variance that counting, or timing at checks, gives each run's mean. Amounts have none that is sure."""
        return np.asarray((self.fitted.working.variance is not None) / self._precisions.sum(axis=1))

    def _least(self, whitener: Floats) -> float:
        """Runs in which all survived agree exactly, which must not make one death in another look like an effect."""
        return _LEAST * float((whitener**2 @ self._chance).mean())

    def _between(self, term: int) -> tuple[Floats, Floats, Floats]:
        """What whitens the runs' means for a test of this term, and the response and fixed columns that it gives.

        Other terms' straight effects and the blocks are fixed. Their curves and windows are part of the error.
        """
        fitted, layout, solution = self.fitted, self.fitted.layout, self.fitted.solution
        apart = {term, layout.squares.get(term), *layout.within}
        others = [k for k, own in enumerate(layout.supports) if own.average and k not in apart]
        level = np.exp(solution.values[Source.RUN_LEVEL]) + self._means(self._contribution([term])).var()
        covariance, fixed = (
            np.diag(level + 1 / self._precisions.sum(axis=1)),
            [block_directions(layout.spec, fitted.cells.measured)],
        )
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
            y = np.log(
                np.maximum(amounts := fitted.structure.centre + fitted.structure.spread * y, 1e-6 * amounts.max())
            )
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
        (whitener, y, fixed), flat = (
            self._between(term),
            self._means(self._flat(term, self._doses(term, is_fine=True)[0])),
        )
        scan = Scan(np.arange(len(y)), y, fixed, whitener @ flat, ())
        return flat[:, [int(np.argmax(abs(y @ scan.directions)))]]

    def effect(self, term: int, beyond: Floats | None = None) -> Evidence | None:
        """`beyond` has further fixed columns, with a row for each run."""
        if term in self.fitted.layout.within:
            return self.within(term)
        support, (whitener, y, fixed) = self.fitted.layout.supports[term], self._between(term)
        fixed = fixed if beyond is None else np.hstack([fixed, whitener @ beyond])
        run, (doses, priors) = np.arange(len(y)), self._doses(term, is_fine=True)
        flat = whitener @ self._means(self._flat(term, doses) if doses else self._first_order(term))
        least = self._least(whitener)
        anova = (
            _possible(Anova(run, y, fixed, flat, flat[:, :0], least=least)) if support.average and not doses else None
        )
        columns, weights = ([flat], [priors]) if support.average and (doses or flat.shape[1] == 1) else ([], [])
        if support.timing:
            doses, priors = self._doses(term, is_fine=False)
            windows = np.tensordot(whitener, self._windows(term, doses), 1)
            columns.append(windows.reshape(len(y), -1))
            weights.append(priors.repeat(windows.shape[2]) / windows.shape[2])
        elif not doses:
            return anova
        scan = _possible(Scan(run, y, fixed, np.hstack(columns), tuple(np.concatenate(weights)), least=least))
        return scan if len(columns) == 2 else strongest((1.6, anova), (2, scan))

    def _timing(self, term: int) -> TimingScan:
        (whitener, y, fixed), (doses, priors) = self._between(term), self._doses(term, is_fine=False)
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
            return _possible(test)
        rivals = [Strata(self.fitted, hazard)._timing(term) for hazard in HAZARDS]
        return max([test, *(own for own in rivals if own.unexplained < test.unexplained)], key=lambda own: own.p_value)


@dataclass(frozen=True)
class CurveMeans(Strata):
    """Each run's curve taken as one result, as a textbook would: its average distance from the shared curve.

    That throws detail away, but its test is exact, where a likelihood ratio from a few runs is too cautious.
    """

    @cached_property
    def y(self) -> Floats:
        problem, growth = self.fitted.solution.problem, self.fitted.coefficients[Block.GROWTH]
        return np.asarray(Strata(self.fitted).y - problem.x[:, :, problem.spans[Block.GROWTH]] @ growth)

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
