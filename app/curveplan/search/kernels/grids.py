"""The best curve through a grid of settings, by dynamic programming."""

import math
from typing import NamedTuple

from curveplan.model.arrays import Floats
from curveplan.search.kernels.jit import entry


class Grid(NamedTuple):
    """Coefficient j is one of settings[j], from fall[j] below the one before it to rise[j] above.

    If `changes` is not -1, the setting changes at most that often. All rows of `settings` are then the same, except
    that the first may repeat one of them. `settings` has shape (coefficients, settings).
    """

    settings: Floats
    rise: Floats
    fall: Floats
    changes: int


@entry
def best_on_grid(grid: Grid, forms: Floats, scores: Floats, runs: Floats, totals: Floats) -> None:
    """For each n, maximise Σ x[j] (forms[0, n, j] + forms[1, n, j] x[j] + forms[2, n, j] x[j - 1]).

    scores[j, c, k] is the best total up to x[j] = settings[j, k], with at most c changes. Where changes are counted,
    the last form must be 0. `forms` has shape (3, n, coefficients). Each best x goes in `runs`, shape
    (n, coefficients), and its total in `totals`.
    """
    settings, (size, layers, count) = grid.settings, scores.shape
    for n in range(len(runs)):
        for j in range(size):
            here, pair = settings[j], forms[2, n, j]
            for c in range(layers):
                now, moved = scores[j, c], 0.0 if j == 0 else -math.inf
                for i in range(count if j > 0 and c > 0 else 0):
                    moved = max(moved, scores[j - 1, c - 1, i])
                for k in range(count):
                    is_held = j > 0 and grid.changes >= 0 and here[k] == settings[j - 1, k]
                    now[k] = max(moved, scores[j - 1, c, k]) if is_held else moved
                for i in range(count if j > 0 and grid.changes < 0 else 0):
                    before, score = settings[j - 1, i], scores[j - 1, 0, i]
                    low, high = before - grid.fall[j], before + grid.rise[j]
                    for k in range(count):
                        total = score + pair * before * here[k]
                        now[k] = total if (total > now[k]) & (low <= here[k]) & (here[k] <= high) else now[k]
                for k in range(count):
                    now[k] += here[k] * (forms[0, n, j] + forms[1, n, j] * here[k])
        c = layers - 1
        for j in range(size - 1, -1, -1):
            best, chosen, spent = -math.inf, 0, 0
            for i in range(count):
                total, cost = scores[j, c, i], 0
                if j + 1 < size:
                    change = runs[n, j + 1] - settings[j, i]
                    cost = int(grid.changes >= 0 and change != 0)
                    if cost > c or change > grid.rise[j + 1] or -change > grid.fall[j + 1]:
                        continue
                    total = scores[j, c - cost, i] + forms[2, n, j + 1] * settings[j, i] * runs[n, j + 1]
                if total > best:
                    best, chosen, spent = total, i, cost
            runs[n, j], c = settings[j, chosen], c - spent
            if j + 1 == size:
                totals[n] = best
