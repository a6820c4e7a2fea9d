"""An incubator's limits as linear constraints on a factor's coded coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor

import numpy as np

from curveplan.model import bases, units
from curveplan.model.arrays import Floats
from curveplan.model.errors import InputError
from curveplan.model.spec import Factor, Spec
from curveplan.model.steps import random_steps

# A change larger than the coded range, standing for "no limit".
UNLIMITED = 4.0
SLACK = 1e-10


@dataclass(frozen=True)
class Room:
    """The coefficient vectors x that one run may use for one factor.

    lower ≤ x ≤ upper, -fall[j] ≤ x[j] - x[j-1] ≤ rise[j], and mean[0] ≤ weights · x ≤ mean[1]. If `step` is not 0,
    x - lower is a multiple of it, as are rise and fall. `lower` and `upper` themselves obey the ramp limits.
    Steps may also keep to increasing `values`, and change at most `changes` times.
    A categorical factor's indicators are a room too: each is 0 or 1, and they sum to 1.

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
    def box(cls, lower: Floats, upper: Floats) -> "Room":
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
        """Random runs, each coefficient uniform in the room its predecessor leaves, then moved into the mean's band.

        The shape is (count, coefficients), or has no rows if no run on the grid was found inside the band.
        """
        if self.categorical:
            return np.eye(len(self.lower))[rng.permutation(max(count, len(self.lower)))[:count] % len(self.lower)]
        if self.is_stepped:
            return self._in_band(random_steps(self, count, rng))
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


def room_of(factor: Factor, duration: float, *, enclosing: bool = False) -> Room:
    """The factor's room. Raises InputError, located at the factor's key, if two of its limits conflict.

    Bounding the differences of coefficients bounds the slope exactly for degrees 1 and 2. For degree 3 it is
    slightly strict, so `enclosing` widens it to hold every curve within the limits, as a proof needs.
    """
    if factor.levels:
        count = len(factor.levels)
        free = np.full(count, UNLIMITED)
        return Room(np.zeros(count), np.ones(count), free, free, np.ones(count), (1, 1), 1, categorical=True)
    degree, size, half = factor.basis.order - 1, factor.basis.functions, units.half_range(factor)
    knots = bases.clamp(bases.breakpoints(factor.basis, duration), degree)
    values = _coded_values(factor)
    low, high, step = _grid(factor) if values is None else (values[0], values[-1], 0.0)
    up, down = (np.inf if rate is None else rate * duration / half for rate in (factor.max_rise, factor.max_fall))
    if enclosing and degree == 3:
        # A quadratic's middle Bernstein coefficient is twice its middle value less the mean of its end values.
        up, down = 2 * up + down, 2 * down + up
    rise, fall = np.zeros(size), np.zeros(size)
    for key, rate, change in (("max_rise", up, rise), ("max_fall", down, fall)):
        if degree == 0 and getattr(factor, key) is not None:
            raise InputError(
                f"{factor.name} changes in steps (degree 0), which jump and cannot obey {key}. "
                "Choose ramps or smooth, or remove the rate limit.",
                key,
            )
        spans = (knots[degree + 1 : -1] - knots[1:size]) / degree if degree else np.ones(size - 1)
        change[1:] = np.minimum(rate * spans, UNLIMITED)
        if step:
            change[:] = step * np.floor(change / step + 1e-9)
    if step and size > 1 and not (rise.any() or fall.any()) and (up or down):
        raise InputError(
            f"At its max_rise and max_fall, {factor.name} cannot move by one resolution step ({factor.resolution:g}) "
            "between breakpoints. Use a finer resolution, faster rates or fewer breakpoints.",
            "resolution",
        )
    lower, upper = np.full(size, low), np.full(size, high)
    if factor.start is not None:
        start = _coded_start(factor, factor.start)
        lower, upper = np.maximum(lower, start - fall.cumsum()), np.minimum(upper, start + rise.cumsum())
    weights = (knots[degree + 1 :] - knots[:size]) / (degree + 1)
    room = Room(lower, upper, rise, fall, weights, step=step, values=values, changes=factor.max_changes)
    if factor.start is not None and room.most_changes == 0:
        room = replace(room, lower=np.full(size, start), upper=np.full(size, start))
    if factor.mean is None:
        return room
    band = units.to_coded(factor, factor.mean[0]), units.to_coded(factor, factor.mean[1])
    room = replace(room, mean=band)
    _check_mean(factor, factor.mean, room)
    return room


def _coded_values(factor: Factor) -> Floats | None:
    """The fixed values, once they and max_changes are known to suit the factor's basis, range, grid and start."""
    for key in ("values", "max_changes"):
        if key in factor.limits and factor.basis.order > 1:
            raise InputError(
                f"{key} needs steps (degree 0), but {factor.name} changes gradually, through every setting on its way. "
                f"Choose steps, or leave out {key}.",
                key,
            )
    if factor.values is None:
        return None
    for value in factor.values:
        if not factor.low <= value <= factor.high:
            raise InputError(
                f"One of the values, {value:g}, is outside the range of {factor.name}, "
                f"{factor.low:g} to {factor.high:g}. Widen the range, or remove that value.",
                "values",
            )
        if (step := factor.resolution) and abs(value / step - round(value / step)) > 1e-7:
            raise InputError(
                f"One of the values, {value:g}, is not a multiple of the resolution, {step:g}. "
                "Leave out the resolution: the values already say what can be set.",
                "values",
            )
    if factor.start is not None and factor.start not in factor.values:
        raise InputError(
            f"The start, {factor.start:g}, is not one of the values of {factor.name}: "
            f"{', '.join(f'{value:g}' for value in factor.values)}. Start at one of them, or leave the start free.",
            "start",
        )
    return units.to_coded(factor, np.array(factor.values))


def _grid(factor: Factor) -> tuple[float, float, float]:
    """The lowest and highest coded setpoint, and the step between setpoints."""
    step = factor.resolution
    if step is None:
        return -1.0, 1.0, 0.0
    if max(abs(factor.low), abs(factor.high)) / step > 1e8:
        raise InputError(f"The resolution of {factor.name} is too fine for its range. Leave it out.", "resolution")
    first, last = ceil(factor.low / step - 1e-7), floor(factor.high / step + 1e-7)
    if last <= first:
        raise InputError(
            f"A resolution of {step:g} leaves fewer than two setpoints in the range of {factor.name}, "
            f"{factor.low:g} to {factor.high:g}. Use a finer resolution or a wider range.",
            "resolution",
        )
    return units.to_coded(factor, first * step), units.to_coded(factor, last * step), step / units.half_range(factor)


def _coded_start(factor: Factor, start: float) -> float:
    if not factor.low <= start <= factor.high:
        raise InputError(
            f"The start, {start:g}, is outside the range of {factor.name}, {factor.low:g} to {factor.high:g}. "
            "Move the start, or widen the range.",
            "start",
        )
    if (step := factor.resolution) and abs(start / step - round(start / step)) > 1e-7:
        raise InputError(
            f"The start, {start:g}, is not a multiple of the resolution, {step:g}. "
            f"Start at {round(start / step) * step:g}, or use a finer resolution.",
            "start",
        )
    return units.to_coded(factor, start)


def _check_mean(factor: Factor, band: tuple[float, float], room: Room) -> None:
    wanted = f"A mean of {band[0]:g} to {band[1]:g}"
    if band[0] > band[1]:
        raise InputError(f"{wanted} is empty. Give the lower mean first.", "mean")
    if band[0] > factor.high or band[1] < factor.low:
        raise InputError(
            f"{wanted} is outside the range of {factor.name}, {factor.low:g} to {factor.high:g}. Move one of them.",
            "mean",
        )
    least, most = float(room.weights @ room.lower), float(room.weights @ room.upper)
    if room.mean[0] > most + SLACK or room.mean[1] < least - SLACK:
        rate = "max_rise" if room.mean[0] > most else "max_fall"
        rivals = (
            ["start", rate, *(["max_changes"] if room.most_changes == 0 else [])] if "start" in factor.limits else []
        )
        reach = [units.middle(factor) + units.half_range(factor) * edge for edge in (least, most)]
        named = _named(factor, [*rivals, "values"]) or _named(factor, ["resolution"])
        raise InputError(
            f"{wanted} conflicts with {named}: {factor.name} can only average {reach[0]:.4g} to {reach[1]:.4g}. "
            "Move the mean into that band, or ease the other limit.",
            "mean",
        )
    if not (room.step or room.is_stepped) or not room.has_mean or len(room.sample(256, np.random.default_rng(0))):
        return
    if room.is_stepped:
        raise InputError(
            f"{wanted} conflicts with {_named(factor, ['values', 'max_changes', 'start', 'resolution'])}: no such "
            "curve was found with that average. Widen the mean's band, add breakpoints, or ease the other limits.",
            "mean",
        )
    raise InputError(
        f"{wanted} conflicts with the resolution, {factor.resolution:g}: no curve of such setpoints was found "
        "with that average. Widen the mean's band, or use a finer resolution.",
        "mean",
    )


def _named(factor: Factor, keys: list[str]) -> str:
    """Those of these limits that are set, with their numbers."""
    given = {key: np.atleast_1d(getattr(factor, key)) for key in keys if key in factor.limits}
    return " and ".join(f"{key} {', '.join(f'{number:g}' for number in numbers)}" for key, numbers in given.items())


def rooms_of(spec: Spec) -> list[Room]:
    """Every factor's room, in order."""
    rooms = []
    for index, factor in enumerate(spec.factors):
        try:
            rooms.append(room_of(factor, spec.duration))
        except InputError as error:
            raise error.within("factors", index) from None
    return rooms


def random_runs(rooms: list[Room], count: int, rng: np.random.Generator) -> Floats:
    """Random runs that obey every limit: shape (count, variables)."""
    parts = []
    for room in rooms:
        drawn = room.sample(count, rng)
        if len(drawn) < count:  # a band so narrow that few draws land in it: reuse those that proved it possible
            known = room.sample(256, np.random.default_rng(0))
            drawn = known[rng.integers(len(known), size=count)]
        parts.append(drawn)
    return np.hstack(parts)
