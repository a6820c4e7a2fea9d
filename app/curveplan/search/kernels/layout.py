"""The arrays that kernels work on."""

from typing import NamedTuple

import numpy as np

from curveplan.model import caps
from curveplan.model.arrays import Flags, Floats, Integers
from curveplan.model.feasible import FeasibleSet
from curveplan.search.kernels.lanes import padded


class Bounds(NamedTuple):
    """Every factor's `FeasibleSet`, end to end. Factor f owns the variables from first[f] up to first[f + 1].

    Its fixed values are the first choices[f] entries of values[f]. changes[f] is how often it may change, or -1 if it
    has neither fixed values nor a limit on that. `lower` to `weights` have shape (variables,), `mean` (factors, 2),
    and the rest one entry for each factor.
    """

    first: Integers
    lower: Floats
    upper: Floats
    rise: Floats
    fall: Floats
    weights: Floats
    mean: Floats
    step: Floats
    has_ramps: Flags
    has_mean: Flags
    categorical: Flags
    values: Floats = np.zeros((caps.FACTORS, 1))
    choices: Integers = np.zeros(caps.FACTORS, dtype=np.int64)
    changes: Integers = np.full(caps.FACTORS, -1, dtype=np.int64)


class Expansion(NamedTuple):
    """A row of Z as a sparse quadratic function of x.

    Variable j owns the slots from slots[j] up to slots[j + 1]. Slot k adds x[j] (linear[k] + square[k] x[j]) to
    column[k]. The slot's links, from links[k] up to links[k + 1], add product[i] x[partner[i]] x[j] to that column.
    Each link is listed under both of its variables, and counts once. Every array has one axis.
    """

    slots: Integers
    column: Integers
    linear: Floats
    square: Floats
    links: Integers
    partner: Integers
    product: Floats
    is_linear: bool


class Objective(NamedTuple):
    """The criterion. Q is empty without blocks, `prior` is the diagonal of λR, and `free` lists the movable runs.

    Shapes: W (P, P), Q (runs, runs), `prior` (P,).
    """

    W: Floats
    Q: Floats
    prior: Floats
    free: Integers
    determinant: bool


class State(NamedTuple):
    """A design, and what is known of it. `tally` counts the work done, and `seed` is the generator's state.

    Shapes: X (runs, variables), Z and QZ (runs, P⁺), V, G and `scratch` (P, P⁺), the last two (1,).
    """

    X: Floats
    Z: Floats
    QZ: Floats
    V: Floats
    G: Floats
    scratch: Floats
    tally: Integers
    seed: Integers


class Ratio(NamedTuple):
    """The gain from replacing y by `new`, as top ÷ bottom.

    `top` and `bottom` are the forms' matrices, `top_new` and `bottom_new` their products with `new`, and `level`
    their two values. A move adds δu + δ²w to `new`. The matrices have shape (P, P⁺), the workspace `vectors` (7, P⁺),
    and the other vectors (P⁺,).
    """

    y: Floats
    new: Floats
    top: Floats
    bottom: Floats
    top_new: Floats
    bottom_new: Floats
    level: Floats
    u: Floats
    w: Floats
    vectors: Floats


class Path(NamedTuple):
    """Workspace: each of shape (variables + 2,)."""

    slope: Floats
    direction: Floats
    target: Floats
    other: Floats
    trial: Floats
    peak: Floats
    lengths: Floats
    slopes: Floats


def bounds_of(rooms: list[FeasibleSet]) -> Bounds:
    def joined(name: str) -> Floats:
        return np.concatenate([getattr(room, name) for room in rooms])

    choices = np.array([0 if room.values is None else len(room.values) for room in rooms], dtype=np.int64)
    values = np.zeros((len(rooms), choices.max() + 1))
    for row, room in zip(values, rooms, strict=True):
        if room.values is not None:
            row[: len(room.values)] = room.values
    return Bounds(
        np.cumsum([0, *(len(room.lower) for room in rooms)], dtype=np.int64),
        joined("lower"),
        joined("upper"),
        joined("rise"),
        joined("fall"),
        joined("weights"),
        np.array([room.mean for room in rooms], dtype=float),
        np.array([room.step for room in rooms], dtype=float),
        np.array([room.has_ramps for room in rooms]),
        np.array([room.has_mean for room in rooms]),
        np.array([room.categorical for room in rooms]),
        values,
        choices,
        np.array([room.most_changes if room.is_stepped else -1 for room in rooms], dtype=np.int64),
    )


def new_state(variables: Floats, z: Floats, seed: int) -> State:
    runs, size = z.shape
    V, G, scratch = padded(3, size, size)
    Z, QZ = padded(2, runs, size)
    Z[:, :size] = z
    return State(variables.copy(), Z, QZ, V, G, scratch, np.zeros(1, dtype=np.int64), np.array([seed], dtype=np.uint64))


def new_ratio(size: int) -> Ratio:
    y, new, top_new, bottom_new, u, w = padded(6, size)
    top, bottom = padded(2, size, size)
    return Ratio(y, new, top, bottom, top_new, bottom_new, np.zeros(2), u, w, padded(7, size))


def new_path(variables: int) -> Path:
    return Path(*np.zeros((len(Path._fields), variables + 2)))
