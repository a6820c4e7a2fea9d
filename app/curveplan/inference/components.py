"""A model's list of components, and what is believed of each before the data.

Lengths are shares of their interval, and variances are in the structure's standard units, in which the response's
spread is 1. The priors were tuned on simulations, and `benchmarks/error_rates.py` checks them on others.
"""

import numpy as np

from curveplan.inference.cells import Cells, firsts
from curveplan.inference.layout import MANY_LEVELS, Layout
from curveplan.inference.mixed import Component, Length, Unknown
from curveplan.inference.parts import Part, row_products
from curveplan.inference.structure import BEND_WAVES, Block, Mean, Modifier, Structure
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats
from curveplan.model.blocks import placement
from curveplan.model.spec import Spec

# Columns for all the timing parts together, which bounds the work. Models with many terms get coarser surfaces.
_COLUMNS = 600
# The variance of a fixed effect: five times the response's spread is as good as no prior.
FLAT = 25.0
# That of the logarithm of a level's pace or size: twice the average is nothing odd.
_OWN = 0.5
# The prior's push away from a variance of zero, at which intervals would vanish: as a gamma prior of shape 1.5 on
# the standard deviation.
TILT = 0.25


def _length(name: str, frequencies: Floats, usual: float, width: float, least: float) -> Length:
    """Log-normal about `usual`. Beyond five times its interval, a longer length makes no difference."""
    return Length(Unknown(name, np.log(usual), np.log(least), np.log(5), width), frequencies)


def categories_in(spec: Spec, term: int) -> list[str]:
    return [name for name in spec.terms[term].factors if spec.factor(name).levels]


def is_category(spec: Spec, term: int) -> bool:
    """Whether a term is one category by itself."""
    return len(spec.terms[term].factors) == len(categories_in(spec, term)) == 1


def _differ_at_once(cells: Cells) -> bool:
    """Whether the runs' first readings are at least half as far apart as their averages. Settings play no part."""
    first = firsts(cells.series)
    at_first, overall = (
        np.bincount(cells.run[own], cells.mean[own]) / np.bincount(cells.run[own]) for own in (first, slice(None))
    )
    return bool(at_first.std() > overall.std() / 2)


def parts_of(layout: Layout) -> list[Part]:
    """A steady part for every term that the runs vary, and a timing part where they can show one."""
    spec, supports, end, has_curves = layout.spec, layout.supports, layout.end, layout.has_curves
    copies = sum(len(support.usual) for support in supports if support.timing)
    shrink = min(1.0, np.sqrt(_COLUMNS / (16 * 7 * max(copies, 1))))
    along_s = Waves(0, end, max(4, int(16 * shrink)))
    lag = Waves(0, np.sqrt(end), max(2, int(7 * shrink)) if has_curves else 1)
    copies = sum(len(support.usual) for support in supports)
    across = Waves(0, end, (10 if copies < 30 else 5 if copies < 120 else 2) if has_curves else 1)
    parts = []
    for k, (term, support) in enumerate(zip(spec.terms, supports, strict=True)):
        if support.is_varied:
            # A response such as activity follows a constant setting from the first reading on.
            is_at_once = has_curves and not support.timing and _differ_at_once(layout.cells)
            from_start = is_at_once or (has_curves and categories_in(spec, k) == term.factors)
            parts.append(Part(k, "steady", Waves(0, end, 1), across, from_start))
        if support.timing:
            parts.append(Part(k, "timing", along_s, lag))
    return parts


def modifiers_of(layout: Layout, clock: str | None) -> list[Modifier]:
    """A pace and a size for each category, and a rate curve for one that has a term with the `clock`'s factor.

    Left to the terms' smooth parts, a slower diet would pass for runs that are slower by chance.
    """
    spec, found = layout.spec, []
    for k, term in enumerate(spec.terms):
        if len(names := categories_in(spec, k)) != 1 or not layout.supports[k].average:
            continue
        if term.factors == names and (layout.has_curves or layout.is_event):
            found.append(Modifier(k, "pace", names[0]))
            # Among shares that rise from none to all, a size cannot be told from a pace.
            if layout.has_curves and layout.options.response_kind != "proportion":
                found.append(Modifier(k, "size", names[0]))
        elif clock in term.factors:
            found.append(Modifier(k, "tilt", names[0]))
            if len(layout.supports[k].usual) < MANY_LEVELS:
                found.append(Modifier(k, "bend", names[0]))
    return found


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


def _modifier_component(modifier: Modifier, structure: Structure, columns: Floats) -> Component:
    name, clock = modifier.name, structure.clock
    if modifier.role != "bend" or clock is None:
        adds = modifier.role == "size" and structure.origin is None
        return Component(name, columns, FLAT if adds else _OWN, term=modifier.term)
    frequencies = np.tile(clock.waves.frequencies[1 : 1 + BEND_WAVES], columns.shape[2] // BEND_WAVES)
    length = _length(f"{name} length", frequencies, 0.6, 0.5, 0.15)
    return Component(name, columns, Unknown(name, -7, -16, 3, 4), [length], term=modifier.term)


def components_of(spec: Spec, cells: Cells, structure: Structure, mean: Mean) -> list[Component]:
    columns = {name: cells.padded(rows) for name, rows in mean.rows.items()}
    # A rate may double across its range, or on the log scale span decades.
    fixed = {Block.LINE: FLAT, Block.PACE: FLAT, Block.RATE_LINE: 1.0 if structure.rate_scale == "linear" else 4.0}
    components = [Component(name, columns[name], size) for name, size in fixed.items() if name in columns]
    if structure.baseline and structure.has_curves:
        length = _length("growth length", structure.baseline.frequencies[1:], 0.35, 1, 0.01)
        variance = Unknown(Block.GROWTH, 0, -16, 8, width=3)
        components.append(Component(Block.GROWTH, columns[Block.GROWTH], variance, [length], decay=4))
    if structure.clock:
        length = _length("rate length", structure.clock.waves.frequencies[1:], 0.8, 0.6, 0.08)
        components.append(Component(Block.RATE, columns[Block.RATE], Unknown(Block.RATE, -4, -14, 3, 4), [length]))
    if Block.HEAT in columns:
        components.append(Component(Block.HEAT, columns[Block.HEAT], Unknown(Block.HEAT, -3, -14, 3, 4)))
    components += [_modifier_component(modifier, structure, columns[modifier.name]) for modifier in structure.modifiers]
    for part in structure.parts:
        if part.role == "steady" and is_category(spec, part.term) and not structure.has_curves:
            components.append(Component(part.name, columns[part.name], FLAT / structure.end**2, term=part.term))
        else:  # an event's terms are shares of development, of which a fifth is a large effect
            components.append(part_component(part, columns[part.name], 1 if structure.baseline else 0.05))
    for name in spec.block_by:
        labels = placement(spec)[name][cells.measured]
        members = (labels[:, None] == np.unique(labels)).astype(float)
        if 1 < members.shape[1] < len(labels):
            components += shared_by_runs(name, cells, structure, mean, members)
    return components


def shared_by_runs(name: str, cells: Cells, structure: Structure, mean: Mean, members: Floats) -> list[Component]:
    """A random curve, and a pace, for each column of `members`, shape (runs, blocks), such as chambers."""

    def crossed(label: str, shapes: Floats, *lengths: Length) -> Component:
        columns = cells.padded(row_products(members[cells.run], shapes))
        return Component(label, columns, Unknown(label, -4 if structure.baseline else -6, -20, 8, tilt=TILT), lengths)

    if not structure.has_curves:
        return [crossed(name, np.ones((len(cells.run), 1)))]
    waves = Waves(0, structure.end, 6 if members.shape[1] <= 30 else 3)
    length = _length(f"{name} t", np.tile(waves.frequencies, members.shape[1]), 0.6, 0.7, 0.1)
    return [crossed(name, waves.at(cells.times), length), crossed(f"{name} pace", (mean.age * mean.slope)[:, None])]
