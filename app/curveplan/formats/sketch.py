"""Small SVG plots that need no script: for printing, previews and the image download."""

from collections.abc import Sequence
from html import escape

import numpy as np

from curveplan.formats.allowance import in_time
from curveplan.model import daily
from curveplan.model.arrays import Floats
from curveplan.model.design import Design
from curveplan.model.spec import Factor

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
WIDTH, HEIGHT = 300, 130
_LEFT, _RIGHT, _TOP, _BOTTOM = 42, 290, 24, 108


def sketch(
    title: str, lines: Sequence[tuple[Floats, Floats]], span: tuple[float, float] | None, duration: float, unit: str
) -> str:
    """Lines over a run's time. `span` labels the vertical axis; without it the lines fill the height."""
    values = np.concatenate([y for _, y in lines])
    low, high = min(values.min(), span[0] if span else 0), max(values.max(), span[1] if span else 1)

    def height(y: Floats) -> Floats:
        return np.asarray(_BOTTOM - (y - low) / (high - low or 1) * (_BOTTOM - _TOP))

    parts = [f'<text x="{_LEFT}" y="14" font-weight="600">{escape(title[:44])}</text>']
    for edge, y in zip(span or (), height(np.array(span or ())), strict=True):
        parts.append(f'<text x="{_LEFT - 5}" y="{y + 4:.0f}" text-anchor="end">{edge:.7g}</text>')
    parts.append(f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#9aa5ad"/>')
    for share, anchor in ((0, "start"), (0.5, "middle"), (1, "end")):
        label = f"{share * duration:g}" + (f" {unit}" if share == 1 else "")
        parts.append(f'<text x="{_LEFT + share * (_RIGHT - _LEFT)}" y="123" text-anchor="{anchor}">{label}</text>')
    for index, (times, y) in enumerate(lines):
        across = _LEFT + times / duration * (_RIGHT - _LEFT)
        points = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(across, height(y), strict=True))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{COLOURS[index % 6]}" stroke-width="1.8"/>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" '
        f'role="img" aria-label="{escape(title)}" font-family="sans-serif" font-size="11" fill="#24313a">'
        f"{''.join(parts)}</svg>"
    )


def run_sketch(design: Design, run: int, factor: Factor) -> str:
    spec, curve = design.spec, design.drawn(run, factor.name)
    level = f" = {factor.levels[round(curve.coefficients[0])]}" if factor.levels else ""
    title = f"Run {run + 1}: {factor.label}{level}"
    return sketch(title, [curve.outline()], (factor.low, factor.high), spec.duration, spec.time_unit)


def design_image(design: Design) -> str:
    """Every run and factor, on one sheet."""
    factors = daily.set_factors(design.spec)
    panels = [run_sketch(design, run, factor) for run in in_time(range(design.spec.runs)) for factor in factors]
    across = len(factors) * max(1, 4 // len(factors))
    placed = "".join(
        f'<g transform="translate({k % across * WIDTH} {k // across * (HEIGHT + 10) + 6})">{panel}</g>'
        for k, panel in enumerate(panels)
    )
    size = f'width="{across * WIDTH}" height="{-(-len(panels) // across) * (HEIGHT + 10) + 6}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}><rect {size} fill="#fff"/>{placed}</svg>'
