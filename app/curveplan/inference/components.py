"""A model's list of components, and what is believed of each before the data.

Lengths are shares of their interval, and variances are in the structure's standard units, in which the response's
spread is 1. The priors were tuned on simulations, and `benchmarks/error_rates.py` checks them on others.
"""

import numpy as np

from curveplan.inference.cells import Cells
from curveplan.inference.mixed import Component, Length, Unknown
from curveplan.inference.structure import Block, Mean, Part, Structure
from curveplan.inference.support import Support
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.blocks import placement
from curveplan.model.spec import Spec

# Columns for all the timing parts together, which bounds the work. Models with many terms get coarser surfaces.
_COLUMNS = 600
# Fixed effects: five times the response's spread is as good as no prior, and a rate may double across its range.
_FIXED = {Block.LINE: 25.0, Block.PACE: 25.0, Block.RATE_LINE: 1.0}
# The prior's push away from a variance of zero, at which intervals would vanish: as a gamma prior of shape 1.5 on
# the standard deviation.
TILT = 0.25


def _length(name: str, frequencies: Floats, usual: float, width: float, least: float) -> Length:
    """Log-normal about `usual`. Beyond five times its interval, a longer length makes no difference."""
    return Length(Unknown(name, np.log(usual), np.log(least), np.log(5), width), frequencies)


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


def part_component(part: Part, columns: Floats, size: float = 1.0) -> Component:
    """`size` is the variance of the response's differences that a part might explain."""
    along, across = np.meshgrid(part.along_s.frequencies, part.across.frequencies, indexing="ij")
    copies = columns.shape[2] // along.size
    # A window lasts about a quarter of the run, and its effect changes slowly afterwards.
    lengths = [
        _length(f"{part.name} s", np.tile(along.ravel(), copies), 0.25, 0.6, 0.06),
        _length(f"{part.name} t", np.tile(across.ravel(), copies), 0.7, 0.8, 0.1),
    ]
    variance = Unknown(part.name, np.log(size) - 2, -22, 12, tilt=TILT)
    return Component(part.name, columns, variance, [own for own in lengths if own.frequencies.any()], term=part.term)


def components_of(spec: Spec, cells: Cells, structure: Structure, mean: Mean) -> list[Component]:
    columns = {name: cells.padded(rows) for name, rows in mean.rows.items()}
    components = [Component(name, columns[name], size) for name, size in _FIXED.items() if name in columns]
    if structure.baseline and structure.has_curves:
        length = _length("growth length", structure.baseline.frequencies[1:], 0.35, 1, 0.01)
        variance = Unknown(Block.GROWTH, 0, -16, 8, width=3)
        components.append(Component(Block.GROWTH, columns[Block.GROWTH], variance, [length], decay=4))
    if structure.clock:
        length = _length("rate length", structure.clock.waves.frequencies[1:], 0.8, 0.6, 0.08)
        components.append(Component(Block.RATE, columns[Block.RATE], Unknown(Block.RATE, -4, -14, 3, 4), [length]))
    # An event's terms are shares of development, of which a fifth is a large effect.
    components += [part_component(p, columns[p.name], 1 if structure.baseline else 0.05) for p in structure.parts]
    for name in spec.block_by:
        labels = placement(spec)[name][cells.measured]
        members = (labels[:, None] == np.unique(labels)).astype(float)
        if 1 < members.shape[1] < len(labels):
            components += shared_by_runs(name, cells, structure, mean, members)
    return components


def shared_by_runs(name: str, cells: Cells, structure: Structure, mean: Mean, members: Floats) -> list[Component]:
    """A random curve, and a pace, for each column of `members`, shape (runs, blocks), such as chambers."""

    def crossed(label: str, shapes: Floats, *lengths: Length) -> Component:
        columns = cells.padded((members[cells.run][:, :, None] * shapes[:, None, :]).reshape(len(shapes), -1))
        return Component(label, columns, Unknown(label, -4 if structure.baseline else -6, -20, 8, tilt=TILT), lengths)

    if not structure.has_curves:
        return [crossed(name, np.ones((len(cells.run), 1)))]
    waves = Waves(0, structure.end, 6 if members.shape[1] <= 30 else 3)
    length = _length(f"{name} t", np.tile(waves.frequencies, members.shape[1]), 0.6, 0.7, 0.1)
    return [crossed(name, waves.at(cells.times), length), crossed(f"{name} pace", (mean.age * mean.slope)[:, None])]
