"""Random runs of a factor that keeps to fixed values, or changes only so often."""

from typing import TYPE_CHECKING

import numpy as np

from curveplan.model.arrays import Floats, Integers

if TYPE_CHECKING:
    from curveplan.model.limits import Room

# Coded setpoints closer than this are the same setting.
SAME_SETTING = 1e-9
_REPAIRS = 120


def count_changes(x: Floats) -> Integers:
    """How often each run's setting changes. `x` has shape (runs, steps)."""
    return np.asarray((abs(np.diff(x, axis=1)) > SAME_SETTING).sum(axis=1))


def nearest(values: Floats, x: Floats) -> Floats:
    """Each entry of `x` as the nearest of the increasing `values`."""
    return np.asarray(values[np.searchsorted((values[1:] + values[:-1]) / 2, x)])


def random_steps(room: "Room", count: int, rng: np.random.Generator) -> Floats:
    """Runs of shape (count, steps) that obey every limit, though some may still miss the mean's band."""
    size = len(room.lower)
    # One change goes to each breakpoint in turn, so that a few runs are enough to span what all can.
    order = rng.random((count, size))
    order[:, 0] = np.inf
    if size > 1:
        order[np.arange(count), 1 + rng.permutation(max(count, size))[:count] % (size - 1)] = -1
    may_change = order.argsort(axis=1).argsort(axis=1) < room.most_changes
    drawn = _random_settings(room, (count, size), rng)
    drawn[:, 0] = np.clip(drawn[:, 0], room.lower[0], room.upper[0])
    x = np.take_along_axis(drawn, np.maximum.accumulate(may_change * np.arange(size), axis=1), axis=1)
    for _ in range(_REPAIRS if room.has_mean else 0):
        if len(outside := np.flatnonzero(abs(_shortfall(room, x)) > 1e-12)) == 0:
            break
        x[outside] = _nearer_the_band(room, x[outside], rng)
    return x


def _random_settings(room: "Room", shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    if room.values is not None:
        return np.asarray(rng.choice(room.values, shape))
    return _allowed(room, rng.uniform(room.lower[-1] - room.step / 2, room.upper[-1] + room.step / 2, shape))


def _allowed(room: "Room", x: Floats) -> Floats:
    if room.values is not None:
        return nearest(room.values, x)
    low, high = room.lower[-1], room.upper[-1]
    return np.asarray(np.clip(low + room.step * np.round((x - low) / room.step) if room.step else x, low, high))


def _shortfall(room: "Room", x: Floats) -> Floats:
    means = x @ room.weights
    return np.asarray(np.clip(means, *room.mean) - means)


def _nearer_the_band(room: "Room", x: Floats, rng: np.random.Generator) -> Floats:
    """Hold a random stretch of each run at one setting, where that is allowed and takes the mean no further out."""
    (count, size), steps = x.shape, np.arange(x.shape[1])
    head, last = np.sort(np.clip(rng.integers(-size // 3, size + size // 3, (2, count, 1)), 0, size - 1), axis=0)
    stretch = (head <= steps) & (steps <= last)
    needed = rng.uniform(max(room.mean[0], -1), min(room.mean[1], 1), count) - (x * ~stretch) @ room.weights
    neighbour = np.clip(np.where(rng.random((count, 1)) < 0.5, head - 1, last + 1), 0, size - 1)
    options = _allowed(room, needed / (stretch @ room.weights))[:, None], np.take_along_axis(x, neighbour, axis=1)
    trial = np.clip(np.where(stretch, np.where(rng.random((count, 1)) < 0.6, *options), x), room.lower, room.upper)
    is_nearer = abs(_shortfall(room, trial)) <= abs(_shortfall(room, x))
    return np.where((is_nearer & (count_changes(trial) <= room.most_changes))[:, None], trial, x)
