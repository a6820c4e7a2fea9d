"""Each term's β on a grid, in physical units, and where it is clearly not zero."""

from dataclasses import dataclass

import numpy as np

from curveplan.inference.posterior import Posterior
from curveplan.inference.support import Support
from curveplan.model import units
from curveplan.model.arrays import Floats
from curveplan.model.faces import Face
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

_DRAWS = 400


@dataclass(frozen=True)
class Surface:
    """Arrays are indexed [s][t], and are zero where s > t. `estimate` is NaN where the runs say nothing.

    `clear` is 1 or -1 where a band that holds over the whole surface leaves out zero.
    """

    term: int
    label: str
    levels: dict[str, str]
    estimate: Array
    error: Array
    clear: Array


def surface_of(
    spec: Spec, posterior: Posterior, face: Face, support: Support, s: Floats, t: Floats, *, matters: bool
) -> Surface:
    """`s` and `t` are in durations. Nothing is marked unless the test of the surface found that it `matters`."""
    structure, term = posterior.structure, spec.terms.index(face.effect.term)
    parts = [part for part in structure.parts if part.term == term]
    acts = s[:, None] <= t + 1e-9
    estimate, error, clear = np.zeros(acts.shape), np.zeros(acts.shape), np.zeros(acts.shape, dtype=np.int8)
    if not (support.average or support.timing):
        estimate[acts] = error[acts] = np.nan
    if parts:
        rows = [
            (part.s_functions(s)[:, None, :, None] * part.t_functions(s, t).transpose(1, 0, 2)[:, :, None, :])[acts]
            for part in parts
        ]
        functions = np.hstack([own.reshape(len(own), -1) for own in rows])
        mean = np.concatenate([face.mix @ posterior.coefficients[p.name].reshape(len(face.mix), -1) for p in parts])
        roots = [posterior.roots[part.name] for part in parts]
        root = np.vstack([np.tensordot(face.mix, own.reshape(len(face.mix), -1, own.shape[1]), 1) for own in roots])
        estimate[acts] = functions @ mean
        error[acts] = np.sqrt(((functions @ (root @ root.T)) * functions).sum(axis=1).clip(1e-300))
        is_held = all(spec.factor(name).is_constant for name in face.effect.term.factors)
        seen = acts & (support.sees(s / structure.end) | is_held)[:, None] & (t > 0)
        if matters and seen.any():
            standard = functions[seen[acts]] / error[seen][:, None]
            critical = np.quantile(abs(standard @ (root @ posterior.noise(2 * _DRAWS)[:, :_DRAWS])).max(axis=0), 0.95)
            clear[seen] = np.sign(estimate[seen]) * (abs(estimate[seen]) > critical * error[seen])
        if any(part.from_start for part in parts):
            estimate[:, t <= 0] = error[:, t <= 0] = 0
    scale = structure.spread * structure.tempo * units.effect_scale(spec, face.effect.term)
    return Surface(term, face.label, face.levels, estimate * scale, error * scale, clear)
