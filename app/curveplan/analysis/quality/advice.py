"""Advice on a spec, before any search."""

from dataclasses import dataclass
from math import lcm

import numpy as np

from curveplan.model import bases, caps
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.estimability import can_penalise, check
from curveplan.model.matrix import Model
from curveplan.model.spec import Factor, Spec


@dataclass(frozen=True)
class Alignment:
    """Breakpoints for a factor that include those of its effects: a count, or a list of times."""

    factor: Factor
    breakpoints: int | list[float]


def misalignments(spec: Spec) -> list[Alignment]:
    """For each factor that misses a breakpoint of one of its effects, the nearest choice that does not."""
    found = []
    for factor in spec.varied:
        effects = [term.basis for term in spec.terms if factor.name in term.factors]
        own = bases.breakpoints(factor.basis, spec.duration)
        wanted = np.unique(np.concatenate([bases.breakpoints(basis, spec.duration) for basis in effects]).round(12))
        missing = wanted[abs(wanted[:, None] - own).min(axis=1) > 1e-6]
        if factor.is_constant or len(missing) == 0:
            continue
        pieces = lcm(*(basis.breakpoint_count - 1 for basis in effects))
        listed = any(isinstance(basis.breakpoints, list) for basis in [factor.basis, *effects])
        if listed or pieces >= caps.BREAKPOINTS:
            times = np.union1d(own, missing) * spec.duration
            found.append(Alignment(factor, [float(f"{time:.10g}") for time in times]))
            continue
        most = max(basis.functions for basis in effects)
        counts = [n for n in range(pieces + 1, caps.BREAKPOINTS + 1, pieces) if factor.basis.order + n - 2 >= most]
        if counts:
            found.append(Alignment(factor, min(counts, key=lambda count: (abs(count - len(own)), -count))))
    return found


def typical_matrix(model: Model) -> Floats:
    """Z for well-spread runs, as a stand-in for the design before there is one."""
    return model.matrix(check(model.spec).witness)


def suggested_penalty(spec: Spec) -> float | None:
    """The lightest power of ten that leaves about two runs over for measuring noise. None if no penalty can help."""
    if not can_penalise(spec):
        return None
    try:
        z = None
        for power in range(-8, 5):
            model = Model(spec.replace(penalty=10.0**power))
            z = typical_matrix(model) if z is None else z
            if model.effective_parameters(z) <= spec.runs - model.blocks.shape[1] - 2:
                break
    except InputError:
        return None
    return float(model.spec.penalty)


def unpenalised_effects(spec: Spec) -> list[str]:
    """Effects that vary over time, but whose degree is too low for the spec's penalty to act on."""
    return [
        term.label
        for term in spec.terms
        if spec.penalty and 1 < term.basis.functions == bases.straight_functions(term.basis)
    ]
