"""A kind of response is a link, from its own scale to the one on which effects add, and a variance."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit, xlogy

from curveplan.inference.cells import Cells
from curveplan.inference.observations import Options
from curveplan.model.arrays import Floats

Scale = Literal["linear", "log", "logit"]
# Damage adds up as a hazard: it is −log p where a proportion counts survivors, and −log(1 − p) where it counts deaths.
Hazard = Literal["survival", "mortality"]
Link = Scale | Hazard
HAZARDS: tuple[Hazard, ...] = ("survival", "mortality")


def scale_of(options: Options) -> Scale:
    by_kind: dict[str, Scale] = {"count": "log", "proportion": "logit"}
    return by_kind.get(options.response_kind, options.scale)


def to_response(scale: Link, linear: Floats) -> Floats:
    if scale == "linear":
        return linear
    if scale == "mortality":
        return 1 - to_response("survival", -linear)
    return np.asarray(expit(linear) if scale == "logit" else np.exp(np.minimum(linear, 300 if scale == "log" else 0)))


def to_linear(scale: Scale, value: float) -> float:
    """NaN or infinite for a value that the scale does not have."""
    if scale == "log":
        return float(np.log(value)) if value > 0 else np.nan
    return float(logit(value)) if scale == "logit" else value


def _linked(link: Link, mean: Floats) -> Floats:
    return np.asarray(logit(mean) if link == "logit" else -np.log1p(-mean) if link == "mortality" else np.log(mean))


def unit_variance(scale: Link, mean: Floats) -> Floats:
    """Of one count or one trial, by chance alone."""
    return mean if scale == "log" else mean * (1 - mean)


def _slope(link: Link, mean: Floats) -> Floats:
    """Of the mean, along the link's scale."""
    return mean if link == "survival" else 1 - mean if link == "mortality" else unit_variance(link, mean)


def smoothed(link: Link, mean: Floats, size: Floats) -> Floats:
    """Counted means on the link's scale, with half a count added so that none and all have a place on it."""
    return _linked(link, (mean * size + 0.5) / (size + (link != "log")))


@dataclass(frozen=True)
class Working:
    """Cells as if they were Gaussian: `y` on the link's scale, about `linear`.

    For counts and proportions `variance` is what chance gives each, and `dispersion` how many times more the rows of
    one cell differ. Amounts have neither.
    """

    y: Floats
    linear: Floats
    variance: Floats | None = None
    dispersion: float = 1.0

    @classmethod
    def first(cls, cells: Cells, options: Options, link: Link) -> "Working":
        if options.response_kind == "amount":
            return cls(cells.mean, cells.mean)
        return cls.about(cells, link, smoothed(link, cells.mean, cells.size))

    @classmethod
    def about(cls, cells: Cells, link: Link, linear: Floats) -> "Working":
        """One step of penalised quasi-likelihood."""
        # Where all or none is expected, further steps would change nothing. A hazard's scale ends at no damage, where
        # chance would vanish, so it stops half an individual short of that.
        far, near = np.log(cells.size) + 4, 0.5 / (cells.size + 1)
        limits: dict[str, Any] = {"log": (-far, np.inf), "survival": (-far, -near), "mortality": (near, far)}
        linear = linear.clip(*limits.get(link, (-far, far)))
        mean, seen = to_response(link, linear), unit_variance(link, cells.mean)
        slope, freedom = _slope(link, mean), cells.freedom[seen > 0].sum()
        dispersion = max(1.0, (cells.scatter[seen > 0] / seen[seen > 0]).sum() / freedom) if freedom else 1.0
        variance = dispersion * unit_variance(link, mean) / (cells.size * slope**2)
        return cls(linear + (cells.mean - mean) / slope, linear, variance, float(dispersion))

    def excess(self, cells: Cells, link: Link, spread: float) -> float:
        """Proportions' own log likelihood less that of `y`, in units of `spread`. Added to evidence, links compare."""
        assert self.variance is not None
        mean = to_response(link, self.linear)
        own = cells.size * (xlogy(cells.mean, mean) + xlogy(1 - cells.mean, 1 - mean)) / self.dispersion
        normal = -((self.y - self.linear) ** 2 / self.variance + np.log(self.variance / spread**2)) / 2
        return float((own - normal).sum())
