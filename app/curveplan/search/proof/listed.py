"""No relaxation at all: every curve of a factor with fixed values, where there are few enough to list."""

from dataclasses import dataclass

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.feasible import SLACK, FeasibleSet
from curveplan.model.steps import SAME_SETTING, count_changes

_MOST_SETPOINTS = 200_000
# Directions at a time, which bounds the memory.
_BATCH = 128


def every_curve(feasible: FeasibleSet) -> Floats | None:
    """Shape (curves, steps). None without fixed values, or if there are too many curves."""
    if feasible.values is None:
        return None
    curves = np.zeros((1, 0))
    for low, high in zip(feasible.lower, feasible.upper, strict=True):
        settings = feasible.values[(low - SAME_SETTING <= feasible.values) & (feasible.values <= high + SAME_SETTING)]
        curves = np.column_stack([np.repeat(curves, len(settings), axis=0), np.tile(settings, len(curves))])
        curves = curves[count_changes(curves) <= feasible.most_changes]
        if len(curves) * len(feasible.lower) > _MOST_SETPOINTS:
            return None
    means = curves @ feasible.weights
    return np.asarray(curves[(feasible.mean[0] - 2 * SLACK <= means) & (means <= feasible.mean[1] + 2 * SLACK)])


@dataclass(frozen=True)
class ListedFactor:
    """One factor's own effects. `spanning` has a row for each curve: shape (curves, size)."""

    spanning: Floats

    @property
    def cost(self) -> float:
        """As `Relaxation.cost`."""
        return 2.0 * len(self.spanning)

    def times(self, matrix: Floats) -> "ListedFactor":
        return ListedFactor(self.spanning @ matrix)

    def support(self, directions: Floats) -> tuple[Floats, Floats]:
        """As `Relaxation.support`."""
        batches = np.split(directions, range(_BATCH, len(directions), _BATCH))
        points = self.spanning[np.concatenate([(batch @ self.spanning.T).argmax(axis=1) for batch in batches])]
        return points, (points * directions).sum(axis=1)
