"""A model's list of components, and what is believed of each before the data.

Lengths are shares of their interval, and variances are in the structure's standard units, in which the response's
spread is 1. The priors were tuned on simulations, and `benchmarks/error_rates.py` checks them on others.
"""

import numpy as np

from curveplan.inference.cells import Cells
from curveplan.inference.mixed import Component, Unknown
from curveplan.inference.structure import Mean, Part, Structure
from curveplan.inference.support import Support
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.blocks import placement
from curveplan.model.spec import Spec

# Columns for all the timing parts together. Models with many terms get coarser surfaces.
_COLUMNS = 600
_FIXED = {"line": 25.0, "pace": 25.0, "rate line": 1.0}


def _length(usual: float, width: float, least: float = 0.03) -> Unknown:
    return Unknown(np.log(usual), np.log(least), np.log(5), width)


def parts_of(spec: Spec, supports: list[Support], end: float, *, has_curves: bool) -> list[Part]:
    """A steady part for every term that the runs vary, and a timing part where they can show one."""
    copies = sum(len(support.usual) for support in supports if support.timing)
    shrink = min(1.0, np.sqrt(_COLUMNS / (16 * 7 * max(copies, 1))))
    along_s = Waves(0, end, max(4, int(16 * shrink)))
    lag = Waves(0, np.sqrt(end), max(2, int(7 * shrink)) if has_curves else 1)
    across = Waves(0, end, (10 if sum(len(support.usual) for support in supports) < 30 else 5) if has_curves else 1)
    parts = []
    for k, (term, support) in enumerate(zip(spec.terms, supports, strict=True)):
        if support.average or support.timing:
            from_start = has_curves and all(spec.factor(name).levels for name in term.factors)
            parts.append(Part(k, "steady", Waves(0, end, 1), across, from_start))
        if support.timing:
            parts.append(Part(k, "timing", along_s, lag))
    return parts


def part_component(part: Part, columns: Floats, size: float = 1.0) -> tuple[Component, dict[str, Unknown]]:
    """`size` is the variance of the response's differences that a part might explain."""
    along, across = np.meshgrid(part.along_s.frequencies, part.across.frequencies, indexing="ij")
    frequencies, copies = {}, columns.shape[2] // along.size
    unknowns = {part.name: Unknown(np.log(size) - 2, -22, 12, tilt=0.25)}
    lengths = [("s", along, _length(0.25, 0.6, 0.06)), ("t", across, _length(0.7, 0.8, 0.1))]
    for axis, frequency, prior in lengths:
        if frequency.any():
            frequencies[f"{part.name} {axis}"], unknowns[f"{part.name} {axis}"] = (
                np.tile(frequency.ravel(), copies),
                prior,
            )
    return Component(part.name, columns, frequencies), unknowns


def components_of(
    spec: Spec, cells: Cells, structure: Structure, mean: Mean
) -> tuple[list[Component], dict[str, Unknown]]:
    columns = {name: cells.padded(rows) for name, rows in mean.rows.items()}
    components = [Component(name, columns[name], fixed=size) for name, size in _FIXED.items() if name in columns]
    unknowns: dict[str, Unknown] = {}
    if structure.baseline and "growth" in columns:
        components.append(
            Component("growth", columns["growth"], {"growth length": structure.baseline.frequencies[1:]}, 4)
        )
        unknowns |= {"growth": Unknown(0, -16, 8, width=3), "growth length": _length(0.35, 1, 0.01)}
    if structure.clock:
        components.append(Component("rate", columns["rate"], {"rate length": structure.clock.waves.frequencies[1:]}))
        unknowns |= {"rate": Unknown(-4, -14, 3, width=4), "rate length": _length(0.8, 0.6, 0.08)}
    for part in structure.parts:
        component, own = part_component(part, columns[part.name], 1 if structure.baseline else 0.05)
        components.append(component)
        unknowns |= own
    for name in spec.block_by:
        labels = placement(spec)[name][cells.measured]
        members = (labels[:, None] == np.unique(labels)).astype(float)
        if 1 < members.shape[1] < len(labels):
            blocks, own = run_group(name, cells, structure, mean, members)
            components += blocks
            unknowns |= own
    return components, unknowns


def run_group(
    name: str, cells: Cells, structure: Structure, mean: Mean, members: Floats
) -> tuple[list[Component], dict[str, Unknown]]:
    """A curve, and a pace, for each column of `members`, shape (runs, groups), such as chambers."""

    def crossed(shapes: Floats) -> Floats:
        return cells.padded((members[cells.run][:, :, None] * shapes[:, None, :]).reshape(len(shapes), -1))

    variance = Unknown(-4 if structure.baseline else -6, -20, 8, tilt=0.25)
    if "growth" not in mean.rows:
        return [Component(name, crossed(np.ones((len(cells.run), 1))))], {name: variance}
    waves = Waves(0, structure.end, 6 if members.shape[1] <= 30 else 3)
    curve = Component(name, crossed(waves.at(cells.times)), {f"{name} t": np.tile(waves.frequencies, members.shape[1])})
    pace = Component(f"{name} pace", crossed((mean.age * mean.slope)[:, None]))
    return [curve, pace], {name: variance, f"{name} t": _length(0.6, 0.7, 0.1), pace.name: variance}
