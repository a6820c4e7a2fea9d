"""A term's effect is a sum of parts, each of the form ∫₀ᵗ β(s, t) dose(x(s)) ds with β in a basis of cosines."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from curveplan.inference.doses import Doses
from curveplan.inference.waves import Waves
from curveplan.model.arrays import Floats, Integers
from curveplan.model.exposure import Histories
from curveplan.model.packing import Array
from curveplan.model.spec import Spec


@dataclass(frozen=True)
class Ageing:
    """A clock that is taken as known: the `rates` at a factor's `settings`, and the `paces` of categories' levels.

    Its ages are those of the fit's own clock, or else shares of the organism's stage.
    """

    factor: str
    settings: Array
    rates: Array
    paces: dict[str, Array] = field(default_factory=dict)

    def of(self, spec: Spec, histories: Histories) -> Floats:
        """The rate in each run, shape (runs, steps)."""
        rates = np.interp(histories.summed(spec, self.factor), self.settings, self.rates)
        for name in self.paces.keys() & histories.settings.keys():
            rates = rates * self.paces[name][histories.settings[name].round().astype(int)]
        return np.asarray(rates)


@dataclass(frozen=True)
class Part:
    """One part of a term's β.

    | role   | β varies along s   | `across` is along      | The dose is                      |
    | steady | not at all         | t                      | `doses`, or else the coded term  |
    | timing | with the time      | the root of the lag    | the same                         |
    | aged   | with the `ageing`  | the root of the lag    | the same, times the rate         |
    | curved | not at all         | t                      | what a curve has beyond a line   |

    With `from_start`, a steady part gives the whole effect at t, not that for each unit of time, since categories such
    as strains can differ before any time has passed.

    With `growth`, a table of the share of its way that the response has come at each age, that share stands for t. The
    effect of the average dose then grows with the organism and stops when it does, as that on a final size would.
    """

    term: int
    role: Literal["steady", "timing", "aged", "curved"]
    along_s: Waves
    across: Waves
    from_start: bool = False
    is_centred: bool = False
    doses: Doses | None = None
    ageing: Ageing | None = None
    growth: Doses | None = None

    @property
    def name(self) -> str:
        return f"{self.role} {self.term}"

    @property
    def has_timing(self) -> bool:
        return self.role in ("timing", "aged")

    def s_functions(self, s: Floats) -> Floats:
        """Centred ones leave the effect of the average setting to the clock."""
        values = self.along_s.at(s)
        if self.is_centred:
            values = values - self.along_s.at(np.linspace(self.along_s.low, self.along_s.high, 120)).mean(axis=0)
        return values

    def t_functions(self, s: Floats, t: Floats) -> Floats:
        """Shape (len(t), len(s), functions)."""
        if self.has_timing:
            return self.across.at(np.sqrt((t[:, None] - s).clip(0)))
        values = self.across.at(t) / (np.maximum(t, 1e-9)[:, None] if self.from_start else 1)
        return np.broadcast_to(values[:, None], (len(t), len(s), self.across.count))

    def rows(self, spec: Spec, histories: Histories, cells: int, end: float, run: Integers, times: Floats) -> Floats:
        """For `run[i]` at `times[i]`: shape (len(times), contrasts × doses × s functions × t functions)."""
        names, rates = spec.terms[self.term].factors, self.ageing.of(spec, histories) if self.ageing else None
        settings = (
            histories.summed(spec, with_numbers(spec, self.term)[0]) if self.doses else histories.coded(spec, names)
        )
        kept, alike = _distinct(settings, *([] if rates is None else [rates]))
        dose, own = self.doses.at(settings[kept]) if self.doses else settings[kept, None], alike[run]
        if rates is None:
            rows = self.integrals(histories.averaged(dose, cells, end), end, own, times)
        else:
            exposure, rates = (histories.averaged(each, cells, end) for each in (dose * rates[kept, None], rates[kept]))
            if self.growth:
                rows = self._with_growth(exposure, rates, end, own, times)
            else:
                rows = self.integrals(exposure, end, own, times, (rates.cumsum(axis=1) - rates / 2) * end / cells)
        return row_products(histories.contrasts(spec, names)[run], rows)

    def _with_growth(self, exposure: Floats, rates: Floats, end: float, run: Integers, times: Floats) -> Floats:
        assert self.growth is not None
        flat = Part(self.term, "steady", self.along_s, self.along_s)
        doses, age = (flat.integrals(own, end, run, times) for own in (exposure, rates[:, None]))
        share = self.growth.at(age)[:, 0]
        return row_products(doses / np.maximum(age, 1e-300), share * self.across.at(share[:, 0]))

    def integrals(
        self, exposure: Floats, end: float, run: Integers, times: Floats, ages: Floats | None = None
    ) -> Floats:
        """From an `exposure` of shape (runs, doses, cells), at the cells' times or `ages`, shape (runs, cells)."""
        width = end / exposure.shape[2]
        starts = width * np.arange(exposure.shape[2])
        distinct, index = np.unique(times.clip(1e-9, end), return_inverse=True)
        weights = (distinct[:, None] - starts).clip(0, width)[:, :, None]
        weights = weights * self.t_functions(starts + width / 2, distinct)
        functions = self.s_functions((starts + width / 2)[None] if ages is None else ages).transpose(0, 2, 1)
        rows = np.zeros((len(times), exposure.shape[1] * self.along_s.count * self.across.count))
        order = np.argsort(run, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(run[order])) + 1):
            n = run[own[0]]
            along = (exposure[n, :, None] * functions[0 if ages is None else n]).reshape(-1, len(starts))
            rows[own] = (along @ weights[index[own]]).reshape(len(own), -1)
        return rows


def with_numbers(spec: Spec, term: int) -> list[str]:
    """A term's factors that are not categories."""
    return [name for name in spec.terms[term].factors if not spec.factor(name).levels]


def _distinct(*tables: Floats) -> tuple[Integers, Integers]:
    """The rows that differ in any of the tables, and each row's place among them. Groups share theirs."""
    rows = np.hstack(tables)
    places: dict[bytes, int] = {}
    alike = np.array([places.setdefault(row.tobytes(), len(places)) for row in rows])
    return np.unique(alike, return_index=True)[1], alike


def row_products(first: Floats, second: Floats) -> Floats:
    """Each column of the first times each of the second."""
    return np.asarray((first[:, :, None] * second[:, None, :]).reshape(len(first), -1))
