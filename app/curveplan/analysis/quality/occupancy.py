"""How long a design's runs spend at each setting."""

import numpy as np

from curveplan.model import daily
from curveplan.model.arrays import Floats
from curveplan.model.design import Design
from curveplan.model.spec import Factor

BANDS = 5


def time_at_settings(design: Design, factor: Factor) -> tuple[list[str], Floats]:
    """Labels, and the share of all the runs' time at each: the factor's own `values`, or else fifths of its range.

    Kept runs count towards the nearest, wherever they lie.
    """
    factor = daily.as_summed(design.spec, design.spec.factor(factor.name))
    if factor.values and len(factor.values) <= 4 * BANDS:
        settings = np.array(factor.values)
        labels, borders = [f"{value:g}" for value in settings], (settings[1:] + settings[:-1]) / 2
    else:
        edges = np.linspace(factor.low, factor.high, BANDS + 1)
        labels, borders = [f"{edges[k]:g} to {edges[k + 1]:g}" for k in range(BANDS)], edges[1:-1]
    curves = [design.drawn(n, factor.name) for n in range(design.spec.runs)]
    below = np.mean([_share_below(*curve.outline(), borders) for curve in curves], axis=0)
    return labels, np.diff(np.r_[0, below, 1]).clip(0)


def _share_below(times: Floats, values: Floats, borders: Floats) -> Floats:
    """For points joined by straight lines, the share of the time spent below each border."""
    low, rise = np.minimum(values[:-1], values[1:]), abs(np.diff(values))
    reach = borders[:, None] - low
    shares = np.where(rise > 0, (reach / np.where(rise > 0, rise, 1)).clip(0, 1), reach > 0)
    return np.asarray(shares @ np.diff(times) / times[-1])
