"""The coefficients that a run may use under a factor's limits, and random draws from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curveplan.model.arrays import Floats
from curveplan.model.steps import count_changes, nearest

# A change larger than the coded range, standing for "no limit".
UNLIMITED = 4.0
SLACK = 1e-10
_REPAIRS = 120


@dataclass(frozen=True)
class FeasibleSet:
    """The coefficient vectors x that one run may use for one factor.

    lower ≤ x ≤ upper, -fall[j] ≤ x[j] - x[j-1] ≤ rise[j], and mean[0] ≤ weights · x ≤ mean[1]. If `step` is not 0,
    x - lower is a multiple of it, as are rise and fall. `lower` and `upper` themselves obey the ramp limits.
    Steps may also keep to increasing `values`, and change at most `changes` times.
    A categorical factor's indicators are such a set too: each is 0 or 1, and they sum to 1.

    `lower`, `upper`, `rise`, `fall` and `weights` have shape (coefficients,).
    """

    lower: Floats
    upper: Floats
    rise: Floats
    fall: Floats
    weights: Floats
    mean: tuple[float, float] = (-UNLIMITED, UNLIMITED)
    step: float = 0.0
    categorical: bool = False
    values: Floats | None = None
    changes: int | None = None

    @classmethod
    def box(cls, lower: Floats, upper: Floats) -> "FeasibleSet":
        free = np.full(len(lower), UNLIMITED)
        return cls(lower, upper, free, free, np.full(len(lower), 1 / len(lower)))

    @property
    def most_changes(self) -> int:
        return min(len(self.lower) - 1, len(self.lower) if self.changes is None else self.changes)

    @property
    def is_stepped(self) -> bool:
        """Whether fixed values or a limit on changes rule out the curves between two allowed ones."""
        return self.values is not None or self.most_changes < len(self.lower) - 1

    @cached_property
    def has_ramps(self) -> bool:
        return bool(
            (self.rise[1:] < self.upper[1:] - self.lower[:-1]).any()
            or (self.fall[1:] < self.upper[:-1] - self.lower[1:]).any()
        )

    @cached_property
    def has_mean(self) -> bool:
        return bool(self.mean[0] > self.weights @ self.lower or self.mean[1] < self.weights @ self.upper)

    @property
    def reachable_mean(self) -> tuple[float, float]:
        return max(self.mean[0], float(self.weights @ self.lower)), min(self.mean[1], float(self.weights @ self.upper))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random runs, each coefficient uniform in what its predecessor leaves, then moved into the mean's band.

        The shape is (count, coefficients), or has no rows if no run on the grid was found inside the band.
        """
        if self.categorical:
            return np.eye(len(self.lower))[rng.permutation(max(count, len(self.lower)))[:count] % len(self.lower)]
        if self.is_stepped:
            return self._in_band(_random_steps(self, count, rng))
        x = rng.random((count, len(self.lower)))
        if self.has_ramps:
            x[:, 0] = self._spread(x[:, 0], self.lower[:1], self.upper[:1])
            for j in range(1, x.shape[1]):
                low = np.maximum(self.lower[j], x[:, j - 1] - self.fall[j])
                x[:, j] = self._spread(x[:, j], low, np.minimum(self.upper[j], x[:, j - 1] + self.rise[j]))
        else:
            x = self._spread(x, self.lower, self.upper)
        if not self.has_mean or count == 0:
            return x
        return self._in_band(self._into_band(x, rng))

    def _in_band(self, x: Floats) -> Floats:
        """Repeat the runs whose mean is in the band, in place of the others."""
        count, means = len(x), x @ self.weights
        x = x[(means >= self.mean[0] - SLACK) & (means <= self.mean[1] + SLACK)]
        return x[np.arange(count) % len(x)] if len(x) else x

    def _spread(self, uniform: Floats, low: Floats, high: Floats) -> Floats:
        if self.step:
            return low + self.step * np.floor(uniform * (np.round((high - low) / self.step) + 1))
        return low + uniform * (high - low)

    def _into_band(self, x: Floats, rng: np.random.Generator) -> Floats:
        means = x @ self.weights
        low, high = self.reachable_mean
        goal = np.where((means < low) | (means > high), low + (high - low) * rng.random(len(x)), means)
        edge = np.where((goal > means)[:, None], self.upper, self.lower)
        gap = edge @ self.weights - means
        x = x + np.divide(goal - means, gap, out=np.zeros(len(x)), where=gap != 0)[:, None] * (edge - x)
        if not self.step:
            return x
        # Rounding every coefficient down keeps the ramp limits. Single steps up then restore the mean.
        x = self.lower + self.step * np.floor((x - self.lower) / self.step + 1e-6)
        for _ in range(4):
            for j in rng.permutation(x.shape[1]):
                means = x @ self.weights
                ceiling = np.full(len(x), self.upper[j])
                if j > 0:
                    ceiling = np.minimum(ceiling, x[:, j - 1] + self.rise[j])
                if j + 1 < x.shape[1]:
                    ceiling = np.minimum(ceiling, x[:, j + 1] + self.fall[j + 1])
                fits = (ceiling - x[:, j] > self.step / 2) & (means + self.step * self.weights[j] <= high + SLACK)
                x[:, j] += self.step * (fits & (means < low - SLACK))
        return x


def random_runs(rooms: list[FeasibleSet], count: int, rng: np.random.Generator) -> Floats:
    """Random runs that obey every limit: shape (count, variables)."""
    parts = []
    for feasible in rooms:
        drawn = feasible.sample(count, rng)
        if len(drawn) < count:  # a band so narrow that few draws land in it: reuse those that proved it possible
            known = feasible.sample(256, np.random.default_rng(0))
            drawn = known[rng.integers(len(known), size=count)]
        parts.append(drawn)
    return np.hstack(parts)


def _random_steps(feasible: FeasibleSet, count: int, rng: np.random.Generator) -> Floats:
    """Runs of shape (count, steps) that obey every limit, though some may still miss the mean's band."""
    size = len(feasible.lower)
    # One change goes to each breakpoint in turn, so that a few runs are enough to span what all can.
    order = rng.random((count, size))
    order[:, 0] = np.inf
    if size > 1:
        order[np.arange(count), 1 + rng.permutation(max(count, size))[:count] % (size - 1)] = -1
    may_change = order.argsort(axis=1).argsort(axis=1) < feasible.most_changes
    drawn = _random_settings(feasible, (count, size), rng)
    drawn[:, 0] = np.clip(drawn[:, 0], feasible.lower[0], feasible.upper[0])
    x = np.take_along_axis(drawn, np.maximum.accumulate(may_change * np.arange(size), axis=1), axis=1)
    for _ in range(_REPAIRS if feasible.has_mean else 0):
        if len(outside := np.flatnonzero(abs(_shortfall(feasible, x)) > 1e-12)) == 0:
            break
        x[outside] = _nearer_the_band(feasible, x[outside], rng)
    return x


def _random_settings(feasible: FeasibleSet, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if feasible.values is not None:
        return np.asarray(rng.choice(feasible.values, shape))
    return _allowed(
        feasible, rng.uniform(feasible.lower[-1] - feasible.step / 2, feasible.upper[-1] + feasible.step / 2, shape)
    )


def _allowed(feasible: FeasibleSet, x: Floats) -> Floats:
    if feasible.values is not None:
        return nearest(feasible.values, x)
    low, high = feasible.lower[-1], feasible.upper[-1]
    return np.asarray(
        np.clip(low + feasible.step * np.round((x - low) / feasible.step) if feasible.step else x, low, high)
    )


def _shortfall(feasible: FeasibleSet, x: Floats) -> Floats:
    means = x @ feasible.weights
    return np.asarray(np.clip(means, *feasible.mean) - means)


def _nearer_the_band(feasible: FeasibleSet, x: Floats, rng: np.random.Generator) -> Floats:
    """Hold a random stretch of each run at one setting, where that is allowed and takes the mean no further out."""
    (count, size), steps = x.shape, np.arange(x.shape[1])
    head, last = np.sort(np.clip(rng.integers(-size // 3, size + size // 3, (2, count, 1)), 0, size - 1), axis=0)
    stretch = (head <= steps) & (steps <= last)
    needed = rng.uniform(max(feasible.mean[0], -1), min(feasible.mean[1], 1), count) - (x * ~stretch) @ feasible.weights
    neighbour = np.clip(np.where(rng.random((count, 1)) < 0.5, head - 1, last + 1), 0, size - 1)
    options = (
        _allowed(feasible, needed / (stretch @ feasible.weights))[:, None],
        np.take_along_axis(x, neighbour, axis=1),
    )
    trial = np.clip(
        np.where(stretch, np.where(rng.random((count, 1)) < 0.6, *options), x), feasible.lower, feasible.upper
    )
    is_nearer = abs(_shortfall(feasible, trial)) <= abs(_shortfall(feasible, x))
    return np.where((is_nearer & (count_changes(trial) <= feasible.most_changes))[:, None], trial, x)
