"""The mean response on the link's scale, as a function of a history and of the coefficients.

    η(t) = centre + spread × (G(age) + Σ over terms ∫₀ᵗ β(s, t) x(s) ds)

Without a clock the age is t. With one it is ∫₀ᵗ r(x(s)) ds, where r is smooth and is cut off at zero. For a time to an
event there is no G: η is the age plus the terms, and the event comes when it reaches 1.

Each β is a *steady* part, which is the same for all s ≤ t, plus a *timing* part in s and the lag t − s.
"""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

# Each block's coefficients, by the name of its Block or Part.
Coefficients = dict[str, Array]


class Block(StrEnum):
    """The coefficients that belong to no term. Stored fits hold these names."""

    LINE = "line"  # G's level and slope
    GROWTH = "growth"  # G's cosines
    PACE = "pace"  # for events, the level of the rate
    RATE_LINE = "rate line"
    RATE = "rate"  # the rate's cosines


@dataclass(frozen=True)
class Part:
    """One part of a term's β. `across` is along t for a steady part, and along the root of the lag for timing.

    With `from_start`, a steady part gives the whole effect at t, not that for each unit of time, since categories such
    as strains can differ before any time has passed.
    """

    term: int
    role: Literal["steady", "timing"]
    along_s: Waves
    across: Waves
    from_start: bool = False
    is_centred: bool = False

    @property
    def name(self) -> str:
        return f"{self.role} {self.term}"

    def s_functions(self, s: Floats) -> Floats:
        """Centred ones leave the effect of the average setting to the clock."""
        values = self.along_s.at(s)
        if self.is_centred:
            values = values - self.along_s.at(np.linspace(self.along_s.low, self.along_s.high, 120)).mean(axis=0)
        return values

    def t_functions(self, s: Floats, t: Floats) -> Floats:
        """Shape (len(t), len(s), functions)."""
        if self.role == "timing":
            return self.across.at(np.sqrt((t[:, None] - s).clip(0)))
        values = self.across.at(t) / (np.maximum(t, 1e-9)[:, None] if self.from_start else 1)
        return np.broadcast_to(values[:, None], (len(t), len(s), self.across.count))

    def rows(self, exposure: Floats, end: float, run: Integers, times: Floats) -> Floats:
        """Shape (len(times), copies × s functions × t functions), from an `exposure` of shape (runs, copies, cells)."""
        width = end / exposure.shape[2]
        starts = width * np.arange(exposure.shape[2])
        distinct, index = np.unique(times.clip(1e-9, end), return_inverse=True)
        weights = (distinct[:, None] - starts).clip(0, width)[:, :, None] * self.t_functions(
            starts + width / 2, distinct
        )
        along = exposure[:, :, None, :] * self.s_functions(starts + width / 2).T
        along = along.reshape(len(exposure), -1, len(starts))
        rows = np.zeros((len(times), along.shape[1] * self.across.count))
        for n in np.unique(run):
            own = np.flatnonzero(run == n)
            rows[own] = (along[n] @ weights[index[own]]).reshape(len(own), -1)
        return rows


@dataclass(frozen=True)
class Clock:
    """r = max(0, 1 + functions · coefficients). Each function has its average over the runs' time taken off."""

    factor: str
    waves: Waves
    averages: Array

    def functions(self, settings: Floats) -> Floats:
        """A line, then cosines: shape (len(settings), waves.count)."""
        return np.asarray(self.waves.with_line(settings)[:, 1:] - self.averages)


@dataclass(frozen=True)
class Exposed:
    """Moments of runs, with all that does not depend on the coefficients.

    `rows` has each part's columns. `spent` is the time at each of the clock's `levels`, shape (moments, levels).
    """

    times: Floats
    rows: dict[str, Floats]
    levels: Floats
    spent: Floats


@dataclass(frozen=True)
class Mean:
    """At each moment: η before `centre` and `spread`, its derivatives by the coefficients, the age, G and G′."""

    value: Floats
    rows: dict[str, Floats]
    age: Floats
    grown: Floats
    slope: Floats


@dataclass(frozen=True)
class Structure:
    """`baseline` is G's basis, and None for a time to an event. Terms act up to `end`, the last reading's time.

    G stays as it is from the age `plateau` on. Integrals over s are sums over `s_cells`, and rates are taken at
    `levels` settings: several to the shortest cosine of each.
    """

    baseline: Waves | None
    parts: list[Part]
    end: float
    centre: float = 0.0
    spread: float = 1.0
    clock: Clock | None = None
    plateau: float | None = None
    s_cells: int = 120
    levels: int = 97

    @property
    def has_curves(self) -> bool:
        """Whether runs were read at several times, so that G has a shape."""
        return self.baseline is not None and self.baseline.count > 1

    def expose(self, spec: Spec, histories: Histories, run: Integers, times: Floats) -> Exposed:
        terms = {
            k: histories.of_term(spec, spec.terms[k], self.s_cells, self.end) for k in {p.term for p in self.parts}
        }
        rows = {part.name: part.rows(terms[part.term], self.end, run, times) for part in self.parts}
        return self.with_clock(Exposed(times, rows, np.zeros(0), np.zeros(0)), histories, run)

    def with_clock(self, exposed: Exposed, histories: Histories, run: Integers) -> Exposed:
        if self.clock is None:
            return exposed
        settings, waves = histories.settings[self.clock.factor], self.clock.waves
        levels = np.linspace(min(settings.min(), waves.low), max(settings.max(), waves.high), self.levels)
        return replace(exposed, levels=levels, spent=histories.time_at(self.clock.factor, levels, run, exposed.times))

    def rate_rows(self, settings: Floats) -> dict[str, Floats]:
        """The rate is 1 plus these times the coefficients, or zero if that is less. Only events fix its scale."""
        rows: dict[str, Floats] = {Block.PACE: np.ones((len(settings), 1))} if self.baseline is None else {}
        if self.clock:
            functions = self.clock.functions(settings)
            rows |= {Block.RATE_LINE: functions[:, :1], Block.RATE: functions[:, 1:]}
        return rows

    def growth_rows(self, age: Floats) -> dict[str, Floats]:
        assert self.baseline is not None
        functions = self.baseline.with_line(age)
        if self.baseline.count == 1:
            return {Block.LINE: functions[:, :1]}
        return {Block.LINE: functions[:, :2], Block.GROWTH: functions[:, 2:]}

    def mean(self, exposed: Exposed, coefficients: Coefficients) -> Mean:
        levels, spent = (exposed.levels, exposed.spent) if self.clock else (np.zeros(1), exposed.times[:, None])
        rates = self.rate_rows(levels)
        rate = np.maximum(1 + combined(rates, coefficients, len(levels)), 0)
        age, by_age = spent @ rate, {name: spent @ (rows * (rate > 0)[:, None]) for name, rows in rates.items()}
        terms = combined(exposed.rows, coefficients, len(age))
        if self.baseline is None:
            return Mean(age + terms, by_age | exposed.rows, age, age, np.ones(len(age)))
        held = age.clip(None, self.plateau or np.inf)
        growth, slope = self.growth_rows(held), np.zeros(len(age))
        grown = combined(growth, coefficients, len(age))
        if Block.GROWTH in coefficients:
            slope = self.baseline.slopes_with_line(age) @ np.concatenate([coefficients[name] for name in growth])
            slope *= held == age
        by_rate = {name: slope[:, None] * rows for name, rows in by_age.items()}
        return Mean(grown + terms, growth | by_rate | exposed.rows, age, grown, slope)


def combined(rows: dict[str, Floats], coefficients: Coefficients, length: int) -> Floats:
    """Σ rows × coefficients, where coefficients that are not given count as zero."""
    return sum((own @ coefficients[name] for name, own in rows.items() if name in coefficients), np.zeros(length))
