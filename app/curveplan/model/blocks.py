"""Chambers and rounds."""

import numpy as np

from curveplan.model.arrays import Floats, Integers
from curveplan.model.spec import Spec


def placement(spec: Spec) -> dict[str, Integers]:
    """Each run's chamber and round, counted from 0: shape (runs,). Without chambers, every run has its own."""
    rounds, chambers = np.divmod(np.arange(spec.runs), spec.chambers or spec.runs)
    return {"chamber": chambers, "round": rounds}


def block_directions(spec: Spec, present: Integers | None = None) -> Floats:
    """Orthonormal columns spanning the centred block indicators: shape (runs present, block effects).

    `present` lists the runs' positions, and defaults to all.
    """
    present = np.arange(spec.runs) if present is None else present
    if not spec.block_by or len(present) == 0:
        return np.zeros((len(present), 0))
    labels = [placement(spec)[name][present] for name in spec.block_by]
    members = np.hstack([label[:, None] == np.unique(label) for label in labels]).astype(float)
    directions, sizes, _ = np.linalg.svd(members - members.mean(axis=0), full_matrices=False)
    return np.asarray(directions[:, sizes > 1e-8])


def remove_blocks(directions: Floats, columns: Floats) -> Floats:
    """Q times `columns`, of shape (runs, any). `directions` is from `block_directions`."""
    return columns - directions @ (directions.T @ columns)


def random_order(spec: Spec, rng: np.random.Generator) -> Integers:
    """A random permutation of the runs, shape (runs,), that keeps the criterion's value and every kept run's place.

    Whole blocks of one size trade places, and runs are shuffled within what is left.
    """
    kept = np.zeros(spec.runs, dtype=bool)
    kept[list(spec.given)] = True
    cell, target = np.zeros(spec.runs, dtype=np.int64), np.zeros(spec.runs, dtype=np.int64)
    for name in spec.block_by:
        labels = placement(spec)[name]
        sizes, relabel = np.bincount(labels), np.arange(labels.max() + 1)
        for size in np.unique(sizes):
            alike = np.setdiff1d(np.flatnonzero(sizes == size), labels[kept])
            relabel[alike] = rng.permutation(alike)
        cell, target = cell * spec.runs + labels, target * spec.runs + relabel[labels]
    order, free = np.arange(spec.runs), np.flatnonzero(~kept)
    order[free[np.argsort(cell[free], kind="stable")]] = free[np.lexsort((rng.random(len(free)), target[free]))]
    return order
