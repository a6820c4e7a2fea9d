"""The mean response on the link's scale, as a function of a history and of the coefficients.

    η(t) = centre + spread × (size × G(age) + Σ over terms' parts ∫₀ᵗ β(s, t) dose(x(s)) ds)
    age = pace × ∫₀ᵗ r(x(s)) ds

Without a clock r is 1. A category's levels may have their own size, pace and r. For a time to an event there is no G:
η is the age plus the terms, and the event comes when it reaches 1.
"""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Literal

import numpy as np

from curveplan.inference.doses import heat_knees
from curveplan.inference.links import Hazard
from curveplan.inference.parts import Part, row_products
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec

# Each block's coefficients, by the name of its Block, Modifier or Part.
Coefficients = dict[str, Array]
RateScale = Literal["linear", "signed", "log"]
# The cosines by which a level's rate curve may bend away from the others'.
BEND_WAVES = 5


class Block(StrEnum):
    """The coefficients that belong to no term. Stored fits hold these names."""

    LINE = "line"  # G's level and slope
    GROWTH = "growth"  # G's cosines
    PACE = "pace"  # for events, the level of the rate
    RATE_LINE = "rate line"
    RATE = "rate"  # the rate's cosines
    HEAT = "heat"  # the rate's fall near the top of its range


@dataclass(frozen=True)
class Clock:
    """With f = functions · coefficients, r is max(0, 1 + f), 1 + f or exp(f), on the three scales in turn.

    Each function has its average over the runs' time taken off. Without `heat_averages` there are no knees.
    """

    factor: str
    waves: Waves
    averages: Array
    scale: RateScale = "linear"
    heat_averages: Array | None = None

    def functions(self, settings: Floats) -> Floats:
        """A line, then cosines: shape (len(settings), waves.count)."""
        return np.asarray(self.waves.with_line(settings)[:, 1:] - self.averages)


def rate_from(scale: RateScale, linear: Floats) -> tuple[Floats, Floats]:
    """r, and its derivative by f."""
    if scale == "log":
        return (np.exp(linear.clip(-30, 30)),) * 2
    rate = 1 + linear if scale == "signed" else np.maximum(1 + linear, 0)
    return rate, np.asarray((rate > 0) | (scale == "signed"), dtype=float)


@dataclass(frozen=True)
class Modifier:
    """What a category's levels have of their own: the log of a `pace` or `size`, or a `tilt` or `bend` added to f."""

    term: int
    role: Literal["pace", "size", "tilt", "bend"]
    factor: str

    @property
    def name(self) -> str:
        return f"{self.role} {self.term}"


@dataclass(frozen=True)
class Exposed:
    """Moments of runs, with all that does not depend on the coefficients.

    `rows` has each part's columns, and `contrasts` each category's that has a modifier. `spent` is the time at each of
    the clock's `levels`, shape (moments, levels). Without a clock there is one level.
    """

    times: Floats
    rows: dict[str, Floats]
    contrasts: dict[str, Floats]
    levels: Floats
    spent: Floats

    def between(self, before: Integers, share: Floats) -> "Exposed":
        """The moments that lie a `share` of the way from each of these to the next."""

        def of(values: Floats) -> Floats:
            return np.asarray((values[before].T * (1 - share) + values[before + 1].T * share).T)

        rows, contrasts = ({name: of(own) for name, own in each.items()} for each in (self.rows, self.contrasts))
        return Exposed(of(self.times), rows, contrasts, self.levels, of(self.spent))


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

    A size multiplies G's distance from `origin`, where the response is zero, and without one it adds to G. An event's
    η is multiplied by `tempo`, so that its coefficients are near 1 however soon it comes.
    A `hazard` replaces the logit.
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
    modifiers: list[Modifier] = field(default_factory=list)
    origin: float | None = None
    tempo: float = 1.0
    hazard: Hazard | None = None

    @property
    def has_curves(self) -> bool:
        """Whether runs were read at several times, so that G has a shape."""
        return self.baseline is not None and self.baseline.count > 1

    @property
    def rate_scale(self) -> RateScale:
        return self.clock.scale if self.clock else "linear"

    def expose(self, spec: Spec, histories: Histories, run: Integers, times: Floats) -> Exposed:
        rows = {part.name: part.rows(spec, histories, self.s_cells, self.end, run, times) for part in self.parts}
        return self.with_clock(spec, Exposed(times, rows, {}, np.zeros(1), times[:, None]), histories, run)

    def with_clock(self, spec: Spec, exposed: Exposed, histories: Histories, run: Integers) -> Exposed:
        """With all that the ages and sizes depend on taken from these runs."""
        exposed = replace(
            exposed, contrasts={m.factor: histories.contrasts(spec, [m.factor])[run] for m in self.modifiers}
        )
        if self.clock is None:
            return exposed
        name, waves = self.clock.factor, self.clock.waves
        felt = Histories({name: (settings := histories.summed(spec, name))}, histories.span)
        levels = np.linspace(min(settings.min(), waves.low), max(settings.max(), waves.high), self.levels)
        return replace(exposed, levels=levels, spent=felt.time_at(name, levels, run, exposed.times))

    def rate_rows(self, settings: Floats) -> dict[str, Floats]:
        """f is these times the coefficients. Only events fix its level."""
        rows: dict[str, Floats] = {Block.PACE: np.ones((len(settings), 1))} if self.baseline is None else {}
        if self.clock:
            functions = self.clock.functions(settings)
            rows |= {Block.RATE_LINE: functions[:, :1], Block.RATE: functions[:, 1:]}
            if self.clock.heat_averages is not None:
                rows[Block.HEAT] = heat_knees(self.clock.waves.share(settings)) - self.clock.heat_averages
        return rows

    def own_rate_rows(self, settings: Floats) -> dict[Modifier, Floats]:
        """What each contrast of a category adds to f, for the modifiers that do."""
        if self.clock is None:
            return {}
        functions = self.clock.functions(settings)
        by_role = {"tilt": functions[:, :1], "bend": functions[:, 1 : 1 + BEND_WAVES]}
        return {modifier: by_role[modifier.role] for modifier in self.modifiers if modifier.role in by_role}

    def growth_rows(self, age: Floats) -> dict[str, Floats]:
        assert self.baseline is not None
        functions = self.baseline.with_line(age)
        if self.baseline.count == 1:
            return {Block.LINE: functions[:, :1]}
        return {Block.LINE: functions[:, :2], Block.GROWTH: functions[:, 2:]}

    def _contrasts(self, role: str, exposed: Exposed) -> dict[str, Floats]:
        return {m.name: exposed.contrasts[m.factor] for m in self.modifiers if m.role == role}

    def _age(self, exposed: Exposed, coefficients: Coefficients) -> tuple[Floats, dict[str, Floats]]:
        """With its derivatives."""
        shared, own = self.rate_rows(exposed.levels), self.own_rate_rows(exposed.levels)
        linear = combined(shared, coefficients, len(exposed.levels))
        for modifier, rows in own.items():
            if modifier.name in coefficients:
                by_contrast = coefficients[modifier.name].reshape(-1, rows.shape[1]) @ rows.T
                linear = linear + exposed.contrasts[modifier.factor] @ by_contrast
        paces, (rate, slope) = self._contrasts("pace", exposed), rate_from(self.rate_scale, linear)
        spent = exposed.spent * np.exp(combined(paces, coefficients, len(exposed.times)).clip(-30, 30))[:, None]
        age, sloped = (spent * rate).sum(axis=1), spent * slope
        by_age = {name: sloped @ rows for name, rows in shared.items()}
        by_age |= {m.name: row_products(exposed.contrasts[m.factor], sloped @ rows) for m, rows in own.items()}
        return age, by_age | {name: rows * age[:, None] for name, rows in paces.items()}

    def mean(self, exposed: Exposed, coefficients: Coefficients) -> Mean:
        age, by_age = self._age(exposed, coefficients)
        terms = combined(exposed.rows, coefficients, len(age))
        if self.baseline is None:
            rows, age = {name: self.tempo * own for name, own in (by_age | exposed.rows).items()}, self.tempo * age
            return Mean(age + self.tempo * terms, rows, age, age, np.ones(len(age)))
        held = age.clip(None, self.plateau or np.inf)
        growth, slope = self.growth_rows(held), np.zeros(len(age))
        grown = combined(growth, coefficients, len(age))
        if Block.GROWTH in coefficients:
            slope = self.baseline.slopes_with_line(age) @ np.concatenate([coefficients[name] for name in growth])
            slope *= held == age
        if sizes := self._contrasts("size", exposed):
            own = combined(sizes, coefficients, len(age))
            if self.origin is None:
                grown = grown + own
            else:
                size = np.exp(own.clip(-30, 30))
                whole, slope = size * (grown - self.origin), size * slope
                growth, grown = {name: size[:, None] * rows for name, rows in growth.items()}, self.origin + whole
                sizes = {name: whole[:, None] * rows for name, rows in sizes.items()}
        by_rate = {name: slope[:, None] * rows for name, rows in by_age.items()}
        return Mean(grown + terms, growth | sizes | by_rate | exposed.rows, age, grown, slope)


def combined(rows: dict[str, Floats], coefficients: Coefficients, length: int) -> Floats:
    """Σ rows × coefficients, where coefficients that are not given count as zero."""
    return sum((own @ coefficients[name] for name, own in rows.items() if name in coefficients), np.zeros(length))
