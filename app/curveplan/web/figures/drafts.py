"""A draft design, small enough to stand beside the form and quick enough to redraw at each keystroke."""

from dataclasses import dataclass

import numpy as np

from curveplan.analysis.quality import precision
from curveplan.formats.sketch import sketch
from curveplan.model import daily
from curveplan.model.curves import Curve
from curveplan.model.design import Design
from curveplan.model.spec import Factor

RUNS_DRAWN = 12


@dataclass(frozen=True)
class DraftView:
    """`curves` has each changing factor's first runs, as SVG points in a box of 100 by 40.

    `errors` has each effect's standard error, as a multiple of one run's noise: its root mean square over the run.
    """

    design: Design
    curves: list[tuple[Factor, list[str]]]
    errors: dict[str, float]
    error_sketch: str


def draft_view(design: Design) -> DraftView | None:
    """None if the search was too short to find curves that estimate the model."""
    spec = design.spec
    if (covariance := design.model.covariance(design.matrix)) is None:
        return None
    errors, shown = precision.relative_errors(design.model, covariance), spec.new_runs[:RUNS_DRAWN] or [0]
    curves = [
        (factor, [_points(factor, design.drawn(n, factor.name)) for n in shown])
        for factor in daily.changing_factors(spec) or [f for f in spec.varied if not f.levels][:1]
    ]
    lines = [(precision.GRID[::2] * spec.duration, own[::2]) for own in errors.values()][:6]
    top = float(np.ceil(10 * max(own.max() for _, own in lines)) / 10)
    drawn = sketch("Standard error along the run", lines, (0, top), spec.duration, spec.time_unit)
    return DraftView(design, curves, {name: float(np.sqrt((own**2).mean())) for name, own in errors.items()}, drawn)


def _points(factor: Factor, curve: Curve) -> str:
    times, values = curve.outline()
    across, down = 100 * times / curve.duration, 36 - 32 * (values - factor.low) / (factor.high - factor.low)
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, down, strict=True))
