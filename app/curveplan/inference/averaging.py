"""With one result a run, no shape or window need be chosen: predictions average them all, by their evidence.

A *model* is a candidate shape with a kind of window. The rest of the fit is solved once, which leaves the runs' means m
with a known covariance. Each model then has m ~ N(Cγ, that + the runs' variance), on a grid of that variance and of
the size of γ. `mixtures` makes one posterior of the average.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from curveplan.inference.ages import window_parts
from curveplan.inference.bends import DOUBT
from curveplan.inference.checks import usual_chance
from curveplan.inference.components import part_component
from curveplan.inference.doses import Doses, candidates
from curveplan.inference.estimation import Estimation, fit_past
from curveplan.inference.links import HAZARDS, scale_of
from curveplan.inference.mixed import Solution, log_evidence
from curveplan.inference.parts import Part
from curveplan.inference.posterior import widened
from curveplan.inference.refits import refit
from curveplan.inference.variation import Source
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats

# A window's length as a share of its axis, and the prior of having none. Sizes of γ are multiples of the runs' spread.
_LENGTHS, _FLAT, _SIZES = (0.12, 0.3), 0.4, np.geomspace(0.15, 25, 8)
_SIZE_PRIORS = np.minimum(1, 4 / _SIZES)
# Multiples of the candidates' priors for a hazard, which as a rule rises tenfold every few degrees past a limit.
_AS_HAZARD = {"line": 0.1, "knee above": 1, "knee below": 1, "steep above": 4, "steep below": 4, "both ends": 2}
_VARIANCES = 12
# Models that are further than this behind the best, in log evidence, are not tried again about a better fit.
_BEHIND = 7.0


@dataclass(frozen=True)
class Model:
    """`candidate` is its place among the candidates. `spread` has the prior's for each of the part's s functions."""

    candidate: int
    part: Part
    spread: Floats
    prior: float


def _models(fitted: Estimation, term: int) -> list[Model]:
    layout, whole = fitted.layout, Waves(0, fitted.structure.end, 1)
    support, tried = layout.supports[term], layout.tried(layout.spec.terms[term].factors[0])
    windows = window_parts(fitted, term, None) if support.timing else []
    kinds = [(Part(term, "steady", whole, whole), np.ones(1), _FLAT)]
    for part in windows:
        component = part_component(part, np.zeros((1, 1, part.along_s.count)))
        for length in _LENGTHS:
            shares = component.variances({part.name: 0, f"{part.name} s": np.log(length)})[0]
            kinds.append((part, np.sqrt(shares), (1 - _FLAT) / len(windows) / len(_LENGTHS)))
    own = candidates() if term in layout.bendable else candidates()[:1]
    priors = np.array([each.prior * (_AS_HAZARD.get(each.family, 0) if fitted.structure.hazard else 1) for each in own])
    return [
        Model(k, replace(part, doses=Doses.over(tried, own[k].values)), spread / part.along_s.high, prior)
        for k, share in enumerate(priors / priors.sum())
        for part, spread, of_kind in kinds
        if (prior := of_kind * share * (own[k].in_window if part.has_timing else 1))
    ]


@dataclass(frozen=True)
class Average:
    """Of these `models` of a `term`, about a fit."""

    fitted: Estimation
    term: int
    models: list[Model]

    @cached_property
    def _spread(self) -> float:
        """Of the cells, in standard units."""
        return max(float(self.fitted.working.linear.std()) / self.fitted.structure.spread, 1e-3)

    @cached_property
    def rest(self) -> Solution:
        """The fit without the term, and with next to no variance between runs."""
        problem = self.fitted.solution.problem
        values = widened(self.fitted).solution.values | {Source.RUN_LEVEL: 2 * np.log(self._spread / 500)}
        return Solution(problem.without(problem.of_terms([self.term])), values)

    @cached_property
    def means(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The directions in which the runs' means are independent, and along them their variances and their values.

        Last, how the other coefficients fall with an effect along each direction: shape (coefficients, runs).
        """
        cells = self.fitted.cells
        runs = len(cells.measured)
        gram, score = self.rest.projected(
            np.concatenate([cells.padded(np.eye(runs)[cells.run]), self.rest.problem.x], 2)
        )
        precisions, directions = np.linalg.eigh(gram[:runs, :runs])
        variances = 1 / precisions.clip(1e-12 * precisions[-1])
        falls = self.rest.spread[:, None] ** 2 * gram[runs:, :runs]
        return directions, variances, variances * (score[:runs] @ directions), falls @ directions

    @cached_property
    def grid(self) -> tuple[Floats, Floats]:
        """The runs' variances, and their log priors: even on the log scale, up to what is usual for chambers.

        Without that belief, a steep hump in six runs is partly taken for chance, and flattened. The first stands for
        smaller ones too.
        """
        chance = float(np.sqrt(np.quantile(self.means[1], 0.3)))
        spreads = np.geomspace(max(chance / 3, self._spread / 200), 1.5 * np.hypot(self._spread, chance), _VARIANCES)
        priors = np.array([2.0] + [1.0] * (_VARIANCES - 1)) / (1 + (spreads / usual_chance(self.fitted)) ** 2)
        return spreads**2, np.log(priors / priors.sum())

    @cached_property
    def columns(self) -> list[Floats]:
        """Each model's C along the directions, for coefficients of variance 1. One call makes all of an axis."""
        fitted = self.fitted
        found: dict[tuple[str, int], Floats] = {}
        shares = fitted.cells.present / fitted.cells.present.sum(axis=1, keepdims=True)
        for role in {model.part.role for model in self.models}:
            own = {model.candidate: model.part for model in self.models if model.part.role == role}
            tables = [part.doses for part in own.values() if part.doses]
            doses = replace(tables[0], values=np.vstack([table.values for table in tables]))
            columns = np.einsum("ns,nsc->nc", shares, fitted.columns(replace(next(iter(own.values())), doses=doses)))
            columns = (self.means[0].T @ columns).reshape(len(columns), len(doses.values), -1)
            pieces = np.split(columns, np.cumsum([len(table.values) for table in tables])[:-1], axis=1)
            found |= {(role, k): piece for k, piece in zip(own, pieces, strict=True)}
        return [(found[m.part.role, m.candidate] * m.spread).reshape(len(shares), -1) for m in self.models]

    @cached_property
    def solved(self) -> list[tuple[Floats, Floats, Floats, Floats]]:
        _, variances, means, _ = self.means
        precisions, found = 1 / (variances + self.grid[0][:, None]), []
        # An event's columns grow with its tempo, up to the time of the last event.
        sizes = (
            _SIZES
            * self._spread
            / (self.fitted.structure.tempo * self.fitted.structure.end if self.fitted.layout.is_event else 1)
        )
        for columns in self.columns:
            weighted = columns.T * precisions[:, None, :]
            found.append(log_evidence(weighted @ columns, weighted @ means, sizes))
        return found

    @cached_property
    def all_logs(self) -> Floats:
        """Prior × evidence against `rest`, shape (models, variances, sizes)."""
        _, variances, means, _ = self.means
        wider = variances + self.grid[0][:, None]
        alone = (np.log(variances / wider) + means**2 * (1 / variances - 1 / wider)).sum(axis=1) / 2 + self.grid[1]
        priors = np.log([model.prior for model in self.models])[:, None, None] + np.log(_SIZE_PRIORS)
        return np.asarray(np.array([own[0] for own in self.solved]) + alone[:, None] + priors)

    @cached_property
    def logs(self) -> Floats:
        return np.asarray(logsumexp(self.all_logs, axis=(1, 2)))

    @property
    def evidence(self) -> float:
        """For proportions, on a scale that all links share."""
        fitted, link = self.fitted, self.fitted.structure.hazard or scale_of(self.fitted.layout.options)
        excess = fitted.working.excess(fitted.cells, link, fitted.structure.spread)
        return float(self.rest.likelihood + logsumexp(self.logs) + excess)

    @property
    def weights(self) -> Floats:
        """Of each of the candidates."""
        return np.asarray(np.bincount([m.candidate for m in self.models], softmax(self.logs), len(candidates())), float)

    @property
    def has_age(self) -> bool:
        return self.fitted.layout.supports[self.term].timing and len(window_parts(self.fitted, self.term, None)) > 1

    @property
    def age_gain(self) -> float:
        """Twice the log Bayes factor of windows in age to those in time, up to what is clear."""
        roles, weights = np.array([model.part.role for model in self.models]), softmax(self.logs)
        return float(2 * np.log((weights[roles == "aged"].sum() + 1e-6) / (weights[roles == "timing"].sum() + 1e-6)))

    def settled(self) -> "Average":
        """About the fit of its best model. Counts and events are only linear about a fit, so they are weighed again."""
        fitted = refit(self.fitted, self.term, [self.models[int(np.argmax(self.logs))].part])
        is_near = self.logs > self.logs.max() - _BEHIND
        return Average(fitted, self.term, [model for model, near in zip(self.models, is_near, strict=True) if near])


def average_of(fitted: Estimation, term: int, *, matters: bool) -> Average:
    """A proportion that a term `matters` to may be a hazard. The data rule out one, so each has the logit's prior.

    Runs that keep to the ends of the range leave a line as it is unless they speak against it, since the average would
    otherwise be the prior's own guess at the middle.
    """
    layout, fits = fitted.layout, [fitted]
    if layout.options.response_kind == "proportion" and matters:
        fits += [fit_past(layout, fitted.structure.parts, hazard) for hazard in HAZARDS]
    averages = [Average(own, term, _models(own, term)).settled() for own in fits]
    shares = softmax([own.evidence for own in averages]) if fits[1:] else np.ones(1)
    is_straight = sum(share * own.weights[0] for share, own in zip(shares, averages, strict=True)) > DOUBT
    if is_straight and not layout.holds_middle(layout.spec.terms[term].factors[0]):
        return Average(fitted, term, [model for model in _models(fitted, term) if model.candidate == 0]).settled()
    # Where the two fit alike, the hazard says more: it has a z value, and adds up over a changing history.
    return averages[int(np.argmax(shares * np.array([1, 3, 3])[: len(shares)]))]
