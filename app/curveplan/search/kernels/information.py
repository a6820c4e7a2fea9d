"""V and G: computed afresh, turned into a run's gain ratio, and updated."""

import math

from curveplan.model.arrays import Floats
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.lanes import WIDTH, load, store, total, zero
from curveplan.search.kernels.layout import Objective, Ratio, State


@inner
def dot(a: Floats, b: Floats) -> float:
    running = zero()
    for k in range(0, len(a), WIDTH):
        running = running + load(a, k) * load(b, k)
    return total(running)


@inner
def multiply_both(first: Floats, second: Floats, vector: Floats, first_out: Floats, second_out: Floats) -> None:
    """Two symmetric matrices, of shape (P, P⁺), times one vector."""
    for k in range(0, len(vector), WIDTH):
        a = b = zero()
        for i in range(len(first)):
            a = a + load(first, (i, k)) * vector[i]
            b = b + load(second, (i, k)) * vector[i]
        store(first_out, k, a)
        store(second_out, k, b)


@inner
def copy(source: Floats, out: Floats) -> None:
    for n in range(source.shape[0]):
        for j in range(source.shape[1]):
            out[n, j] = source[n, j]


@inner
def product(left: Floats, right: Floats, out: Floats) -> None:
    """leftᵀ right, for shapes (n, at least m) and (n, P⁺), into `out` of shape (m, P⁺)."""
    for k in range(0, out.shape[1], WIDTH):
        for i in range(0, len(out), 2):
            other = min(i + 1, len(out) - 1)
            a = b = zero()
            for n in range(len(right)):
                row = load(right, (n, k))
                a, b = a + row * left[n, i], b + row * left[n, other]
            store(out, (i, k), a)
            store(out, (other, k), b)


@inner
def invert(V: Floats, scratch: Floats, with_determinant: bool) -> float:
    """Invert V, of shape (P, P⁺), in place. Returns its log determinant if asked for, or infinity if singular."""
    size, width = V.shape
    for i in range(size):
        scratch[0, i] = V[i, i]
    log_det = 0.0
    for i in range(size):  # Gauss-Jordan in place: M is positive definite, so it needs no pivoting
        pivot = V[i, i]
        if not pivot > 1e-13 * scratch[0, i] + 1e-14:
            return math.inf
        if with_determinant:
            log_det += math.log(pivot)
        for n in range(size):
            scratch[1, n], V[n, i] = V[n, i], 0.0
        scratch[1, i], V[i, i] = 0.0, 1.0
        for k in range(0, width, WIDTH):
            row = load(V, (i, k)) * (1 / pivot)
            store(V, (i, k), row)
            for n in range(size):
                store(V, (n, k), load(V, (n, k)) - row * scratch[1, n])
    return log_det


@inner
def refactor(goal: Objective, state: State) -> float:
    """Recompute V and G from Z. Returns the criterion up to a constant factor, or infinity if M is singular."""
    Z, V, scratch = state.Z, state.V, state.scratch
    size, width = V.shape
    state.tally[0] += size * width * (len(Z) + 3 * size) // 24 + len(goal.Q) * len(goal.Q) * width // 24 + 100
    if len(goal.Q):
        product(goal.Q, Z, state.QZ)
    product(Z, state.QZ if len(goal.Q) else Z, V)
    for i in range(size):
        V[i, i] += goal.prior[i]
    log_det = invert(V, scratch, goal.determinant)
    if log_det == math.inf:
        return math.inf
    if goal.determinant:
        return math.exp(-log_det / size)
    product(goal.W, V, scratch)
    product(V, scratch, state.G)
    value = 0.0
    for i in range(size):
        value += scratch[i, i]
    return value if value > 0 else math.inf


@inner
def open_ratio(determinant: bool, state: State, ratio: Ratio, q: float) -> None:
    """Set up the gain from replacing `ratio.y`, and start with `new` equal to it.

    The determinant grows by the factor r = (1 - q yᵀVy)(1 + q ŷᵀVŷ) + (q ŷᵀVy)². For D the ratio is (r - 1) ÷ 1.
    Otherwise it is the fall in tr(WV): [q (1 - q yᵀVy) ŷᵀGŷ + 2q² ŷᵀVy ŷᵀGy - q yᵀGy (1 + q ŷᵀVŷ)] ÷ r.
    """
    V, G, y, Vy, Gy = state.V, state.G, ratio.y, ratio.vectors[0], ratio.vectors[1]
    size, width = V.shape
    multiply_both(V, G, y, Vy, Gy)
    rest, spread = q * (1 - q * dot(y, Vy)), q * q * dot(y, Gy)
    growth, growth_new = (ratio.top, ratio.top_new) if determinant else (ratio.bottom, ratio.bottom_new)
    for k in range(0, width, WIDTH):
        v, g = load(Vy, k) * q, load(Gy, k) * q
        store(ratio.new, k, load(y, k))
        store(ratio.top_new, k, g)
        store(growth_new, k, v)
        v, g = v * q, g * q
        for i in range(size):
            row = load(V, (i, k))
            store(ratio.top, (i, k), load(G, (i, k)) * rest + g * Vy[i] + v * Gy[i] - row * spread)
            store(growth, (i, k), row * rest + v * Vy[i])
    ratio.level[0], ratio.level[1] = 0.0, 1.0
    state.tally[0] += size * width // 4 + 40


@inner
def close_ratio(state: State, ratio: Ratio, q: float) -> None:
    """Update V and G for the replacement of `ratio.y` by `ratio.new`, by Woodbury's identity."""
    V, G, y, new, vectors = state.V, state.G, ratio.y, ratio.new, ratio.vectors
    Vy, Gy, Vn, Gn = vectors[0], vectors[1], vectors[2], vectors[3]
    size, width = V.shape
    multiply_both(V, G, new, Vn, Gn)
    nn, ny, yy = dot(new, Vn) + 1 / q, dot(new, Vy), dot(y, Vy) - 1 / q
    scale = 1 / (nn * yy - ny * ny)
    g_nn, g_ny, g_yy = dot(new, Gn) / 2, dot(new, Gy) / 2, dot(y, Gy) / 2
    for k in range(0, width, WIDTH):
        a, b = (load(Vn, k) * yy - load(Vy, k) * ny) * scale, (load(Vy, k) * nn - load(Vn, k) * ny) * scale
        store(vectors, (4, k), a)
        store(vectors, (5, k), b)
        store(Gn, k, load(Gn, k) - a * g_nn - b * g_ny)
        store(Gy, k, load(Gy, k) - a * g_ny - b * g_yy)
    for k in range(0, width, WIDTH):
        a, b, c, d = load(vectors, (4, k)), load(vectors, (5, k)), load(Gn, k), load(Gy, k)
        for i in range(size):
            store(V, (i, k), load(V, (i, k)) - a * Vn[i] - b * Vy[i])
            store(G, (i, k), load(G, (i, k)) - a * Gn[i] - b * Gy[i] - c * vectors[4, i] - d * vectors[5, i])
    state.tally[0] += size * width // 4 + 40
