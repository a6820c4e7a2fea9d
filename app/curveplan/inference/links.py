"""A kind of response is a link, from its own scale to the one on which effects add, and a variance."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from curveplan.inference.cells import Cells
from curveplan.inference.observations import Options
from curveplan.model.arrays import Floats

Scale = Literal["linear", "log", "logit"]


def scale_of(options: Options) -> Scale:
    by_kind: dict[str, Scale] = {"count": "log", "proportion": "logit"}
    return by_kind.get(options.response_kind, options.scale)


def to_response(scale: Scale, linear: Floats) -> Floats:
    if scale == "linear":
        return linear
    return np.asarray(expit(linear) if scale == "logit" else np.exp(np.minimum(linear, 300)))


def to_linear(scale: Scale, value: float) -> float:
    """NaN or infinite for a value that the scale does not have."""
    if scale == "log":
        return float(np.log(value)) if value > 0 else np.nan
    return float(logit(value)) if scale == "logit" else value


def unit_variance(scale: Scale, mean: Floats) -> Floats:
    """Of one count or one trial, by chance alone. It is also the slope of the mean along the link's scale."""
    return mean * (1 - mean) if scale == "logit" else mean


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
    def first(cls, cells: Cells, options: Options) -> "Working":
        if options.response_kind == "amount":
            return cls(cells.mean, cells.mean)
        scale, successes = scale_of(options), cells.mean * cells.size + 0.5
        return cls.about(
            cells, scale, logit(successes / (cells.size + 1)) if scale == "logit" else np.log(successes / cells.size)
        )

    @classmethod
    def about(cls, cells: Cells, scale: Scale, linear: Floats) -> "Working":
        """One step of penalised quasi-likelihood."""
        reach = np.log(cells.size) + 4  # where all or none is expected, further steps would change nothing
        linear = linear.clip(-reach, reach if scale == "logit" else None)
        mean = to_response(scale, linear)
        slope, seen = unit_variance(scale, mean), unit_variance(scale, cells.mean)
        freedom = cells.freedom[seen > 0].sum()
        dispersion = max(1.0, (cells.scatter[seen > 0] / seen[seen > 0]).sum() / freedom) if freedom else 1.0
        return cls(linear + (cells.mean - mean) / slope, linear, dispersion / (cells.size * slope), float(dispersion))
