"""A row of Z, and its derivatives, from a run's variables."""

from curveplan.model.arrays import Floats
from curveplan.search.kernels.jit import inner
from curveplan.search.kernels.layout import Expansion


@inner
def linked(terms: Expansion, k: int, x: Floats) -> float:
    total = 0.0
    for i in range(terms.links[k], terms.links[k + 1]):
        total += terms.product[i] * x[terms.partner[i]]
    return total


@inner
def derivative(terms: Expansion, k: int, j: int, x: Floats) -> float:
    """The rate at which slot k's column changes with its variable, j."""
    if terms.is_linear:
        return float(terms.linear[k])
    return float(terms.linear[k] + 2 * terms.square[k] * x[j] + linked(terms, k, x))


@inner
def fill_row(terms: Expansion, x: Floats, z: Floats) -> None:
    for k in range(len(z)):
        z[k] = 0.0
    z[0] = 1.0
    for j in range(len(x)):
        for k in range(terms.slots[j], terms.slots[j + 1]):
            z[terms.column[k]] += x[j] * (terms.linear[k] + derivative(terms, k, j, x)) / 2


@inner
def fill_slopes(terms: Expansion, first: int, end: int, x: Floats, pull: Floats, slopes: Floats) -> None:
    """The gradient of pull · z in the variables from `first` up to `end`."""
    for j in range(first, end):
        total = 0.0
        for k in range(terms.slots[j], terms.slots[j + 1]):
            total += derivative(terms, k, j, x) * pull[terms.column[k]]
        slopes[j] = total


@inner
def fill_line(terms: Expansion, first: int, end: int, x: Floats, direction: Floats, u: Floats, w: Floats) -> None:
    """Find u and w such that x + δ × direction adds δu + δ²w to z. The direction is 0 outside first to end."""
    for k in range(len(u)):
        u[k] = w[k] = 0.0
    for j in range(first, end):
        if direction[j] != 0:
            for k in range(terms.slots[j], terms.slots[j + 1]):
                u[terms.column[k]] += direction[j] * derivative(terms, k, j, x)
                if not terms.is_linear:
                    bend = terms.square[k] * direction[j] + linked(terms, k, direction) / 2
                    w[terms.column[k]] += direction[j] * bend
