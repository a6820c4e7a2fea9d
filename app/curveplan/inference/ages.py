"""Windows in developmental age. A cold run reaches a sensitive stage later, so such a window moves in time."""

from dataclasses import dataclass, replace

import numpy as np

from curveplan.inference.components import part_component
from curveplan.inference.doses import Doses
from curveplan.inference.estimation import Estimation
from curveplan.inference.hypotheses import Comparison
from curveplan.inference.layout import Layout
from curveplan.inference.parts import Ageing, Part
from curveplan.inference.refits import refit
from curveplan.inference.structure import combined, rate_from
from curveplan.inference.waves import Waves
from curveplan.model import daily, units
from curveplan.model.organism import guess_of

# Twice the log likelihood ratio by which one axis must beat the other to be named.
AXIS_EVIDENCE = 4.0


def organism_ageing(layout: Layout) -> Ageing | None:
    """What the spec knows of the rate, which is all there is to go by with one result a run."""
    spec, known, factor = layout.spec, layout.spec.organism, layout.spec.clock_factor
    if not known or not factor or (known.threshold, known.optimum, known.rate, known.stage_length) == (None,) * 4:
        return None
    guess = guess_of(spec, factor := daily.as_summed(spec, factor))
    return Ageing(factor.name, units.middle(factor) + units.half_range(factor) * guess.settings, guess.rates)


def ageing_of(fitted: Estimation) -> Ageing | None:
    """The fit's clock as it stands. None if it has none, and the spec cannot stand in."""
    structure, coefficients, settings = fitted.structure, fitted.coefficients, fitted.exposed.levels
    if structure.clock is None:
        return None if fitted.layout.has_curves or fitted.layout.is_event else organism_ageing(fitted.layout)
    rates = rate_from(structure.rate_scale, combined(structure.rate_rows(settings), coefficients, len(settings)))[0]
    own = {m.factor: coefficients[m.name] for m in structure.modifiers if m.role == "pace"}
    paces = {name: np.exp(units.contrasts(len(logs) + 1) @ logs) for name, logs in own.items()}
    return Ageing(structure.clock.factor, settings, np.maximum(rates, 0), paces)


def on_age(fitted: Estimation, part: Part) -> Part | None:
    """A timing part along the ages that three runs in four stay within. None if the runs age alike."""
    layout, ageing = fitted.layout, ageing_of(fitted)
    if ageing is None or part.term not in layout.settings_terms:
        return None
    ages = (
        layout.histories.averaged(ageing.of(layout.spec, layout.histories), 48, layout.end).cumsum(axis=1)
        / 48
        * layout.end
    )
    last = ages[np.arange(len(ages)), (layout.ends / layout.end * 48).astype(int).clip(0, 47)]
    oldest = 1 / fitted.structure.tempo if layout.is_event else float(np.quantile(last, 0.75))
    if oldest <= 0 or np.ptp(ages, axis=0).max() < 0.02 * oldest:
        return None
    # Ages are more spread out than times, so a stage needs finer cosines than a day does.
    count = part.along_s.count * 5 // 4 if layout.has_curves else part.along_s.count
    return replace(part, role="aged", along_s=Waves(0, oldest, count), ageing=ageing)


def on_growth(fitted: Estimation, term: int) -> Estimation:
    """With the term's steady part following the fit's own growth curve, and not the time."""
    structure, steady, seen = fitted.structure, fitted.part(term, "steady"), fitted.mean.age.clip(0)
    assert steady is not None
    ages = np.linspace(0, seen.max(), 200)
    grown = combined(structure.growth_rows(ages), fitted.coefficients, len(ages))
    way = grown - grown[0]
    growth = Doses(ages, way[None] / way[abs(way).argmax()])
    return refit(fitted, term, [replace(steady, across=Waves(0, 1, 4), ageing=ageing_of(fitted), growth=growth)])


def window_parts(fitted: Estimation, term: int, doses: Doses | None) -> list[Part]:
    """For one result a run: a timing part on each axis that there is."""
    end = fitted.structure.end
    part = Part(term, "timing", Waves(0, end, 16), Waves(0, end, 1), doses=doses)
    return [part, aged] if (aged := on_age(fitted, part)) else [part]


@dataclass(frozen=True)
class Axes:
    """A term's window in time and in age, each against none."""

    in_time: Comparison
    in_age: Comparison
    aged: Part

    @classmethod
    def of(cls, fitted: Estimation, term: int, in_time: Comparison | None = None) -> "Axes | None":
        if (part := fitted.part(term, "timing")) is None or (aged := on_age(fitted, part)) is None:
            return None
        in_time = in_time or Comparison.of(fitted.solution, [part.name])
        added = part_component(aged, fitted.columns(aged), 1 if fitted.structure.baseline else 0.05)
        own = {name: value for name, value in fitted.solution.values.items() if name.split()[:2] == part.name.split()}
        start = {name.replace(part.name, aged.name): value for name, value in own.items()} if in_time.null else {}
        # With no sign of a window in time, its part is too faint to be in the way.
        return cls(in_time, Comparison.adding(in_time.null or fitted.solution, [added], start), aged)

    def chosen(self, fitted: Estimation) -> tuple[Estimation, float]:
        """The fit on the better axis, and twice the log likelihood ratio of age to time.

        The clock was bent to suit a window in time, so age gets a fit of its own unless it is far behind.
        """
        gain = 2 * (self.in_age.full.likelihood - fitted.solution.likelihood)
        if gain < -3 * AXIS_EVIDENCE or self.in_age.null is None:
            return fitted, gain
        others = [part for part in fitted.structure.parts if part.term == self.aged.term and not part.has_timing]
        aged = refit(replace(fitted, solution=self.in_age.full), self.aged.term, [*others, self.aged])
        aged = refit(aged, self.aged.term, [*others, replace(self.aged, ageing=ageing_of(aged))])
        gain = 2 * (aged.solution.likelihood - fitted.solution.likelihood)
        return aged if gain > 0 else fitted, gain
