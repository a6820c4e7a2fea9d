"""What a hedge buys: knowledge of the development clock, of a shape and a window, or of both."""

from collections.abc import Sequence

import numpy as np

from curveplan.model import daily
from curveplan.model.clock_precision import LinearClock
from curveplan.model.curves import Run
from curveplan.model.shape_precision import LinearShape, linear_shapes
from curveplan.model.spec import Spec

Aim = LinearClock | LinearShape


def aims_of(spec: Spec) -> list[tuple[float, Aim]]:
    """Each linearised model, with its share. A known shape or window replaces a guessed clock, but not a fitted one."""
    shapes = linear_shapes(spec)
    if not shapes:
        return [(1.0, LinearClock(spec))]
    if not (spec.organism and spec.organism.rate):
        return [(1 / len(shapes), shape) for shape in shapes]
    return [(0.5, LinearClock(spec)), *((0.5 / len(shapes), shape) for shape in shapes)]


def mean_variance(spec: Spec, aims: Sequence[tuple[float, Aim]], runs: Sequence[Run]) -> float:
    """The geometric mean of the variances that these runs leave. Only its ratios mean anything."""
    curves = [daily.summed(spec, run, aims[0][1].factor.name, 24) for run in runs]
    variances = [np.trace(np.linalg.solve(aim.information(curves), aim.target)) for _, aim in aims]
    return float(np.exp(np.average(np.log(variances), weights=[share for share, _ in aims])))
