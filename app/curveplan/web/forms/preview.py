"""What the design form shows beside itself as people type."""

from dataclasses import dataclass, field

import numpy as np

from curveplan.analysis.quality.advice import misalignments, suggested_penalty, unpenalised_effects
from curveplan.formats.sketch import sketch
from curveplan.model import bases, daily
from curveplan.model.consistency import check_consistency
from curveplan.model.curves import Curve
from curveplan.model.errors import InputError, parse
from curveplan.model.estimability import check, runs_needed
from curveplan.model.matrix import Model
from curveplan.model.spec import Factor, Spec, Term
from curveplan.model.wording import counted
from curveplan.web.deps import Values
from curveplan.web.forms.design import DesignForm
from curveplan.web.forms.values import Faults, text_of


@dataclass(frozen=True)
class Tip:
    """Advice, with a button that sets some fields if it has a label."""

    text: str
    label: str = ""
    sets: Values = field(default_factory=dict)


@dataclass
class Preview:
    faults: Faults = field(default_factory=dict)
    spec: Spec | None = None
    needed: int | None = None
    effective: float | None = None
    sketches: list[str] = field(default_factory=list)
    tips: list[Tip] = field(default_factory=list)
    visits: str = ""


def preview(form: DesignForm) -> Preview:
    """As much as can be said, up to the first thing that is wrong."""
    found = Preview()
    try:
        spec = parse(Spec, form.spec())
        check_consistency(spec)
        found.spec, found.needed = spec, runs_needed(Model(spec))
        found.sketches = [_factor_sketch(spec, factor) for factor in daily.changing_factors(spec)]
        found.sketches += [_effect_sketch(spec, term) for term in spec.terms if term.basis.functions > 1]
        found.tips = _run_tips(spec, found.needed) + _basis_tips(form, spec) + _hedge_tips(spec)
        if (timetable := form.timetable()) and timetable.visits:
            chances = max(spec.factor(form.get(f"{key}.name")).basis.functions for key in form.by_trays) - 1
            found.visits = f"Someone is in {timetable.visits}, which gives {counted(chances, 'chance')} to move."
        workable = check(spec)
        if workable.model.prior.any():
            found.effective = workable.model.effective_parameters(workable.model.matrix(workable.witness))
    except InputError as error:
        found.faults = form.faults(error)
    return found


def _factor_sketch(spec: Spec, factor: Factor) -> str:
    parts = [spec.factor(factor.name), *spec.patterns_on(factor.name)]
    curve = daily.summed(spec, {each.name: _some_curve(spec, each) for each in parts}, factor.name, 24)
    span = factor.low, factor.high
    return sketch(f"{factor.label}: how a run may vary", [curve.outline()], span, spec.duration, spec.time_unit)


def _some_curve(spec: Spec, factor: Factor) -> Curve:
    wave = np.sin(2.4 * np.arange(factor.basis.functions) ** 1.2 - 1) if not factor.is_constant else np.array([0.5])
    setpoints = factor.low + (factor.high - factor.low) * (1 + wave) / 2
    if factor.max_changes is not None:
        stays = np.arange(len(wave)) * min(factor.max_changes + 1, len(wave)) // len(wave)
        setpoints = setpoints[stays]
    if factor.values:
        setpoints = np.array(factor.values)[abs(setpoints[:, None] - factor.values).argmin(axis=1)]
    return Curve.in_basis(factor, spec.duration, setpoints)


def _effect_sketch(spec: Spec, term: Term) -> str:
    s = np.linspace(0, 1, 161)
    lines = [(s * spec.duration, values) for values in bases.evaluate(term.basis, spec.duration, s).T[:40]]
    return sketch(f"Effect of {term.label}: its building blocks", lines, None, spec.duration, spec.time_unit)


def _run_tips(spec: Spec, needed: int | None) -> list[Tip]:
    if needed is None or spec.runs > needed:
        return []
    if spec.runs == needed:
        text = "No run is left over to measure noise, so the results would have no error bars."
        return [Tip(text, f"Use {needed + 2} runs", {"runs": str(needed + 2)})]
    tips = [Tip(f"{spec.runs} runs are too few for this much detail.", f"Use {needed} runs", {"runs": str(needed)})]
    if (penalty := suggested_penalty(spec)) and penalty > spec.penalty:
        text = f"Or keep {spec.runs} runs, and assume that the effect is smooth."
        tips.append(Tip(text, "Add a roughness penalty", {"penalty": text_of(penalty)}))
    return tips


def _hedge_tips(spec: Spec) -> list[Tip]:
    factor = spec.clock_factor
    if spec.hedge and factor and len(factor.values or []) == 2:
        return [Tip("Two settings cannot show whether the rate bends. If you can, add a third between them.")]
    return []


def _basis_tips(form: DesignForm, spec: Spec) -> list[Tip]:
    tips = []
    for advice in misalignments(spec):
        key, points = form.factors[spec.factors.index(advice.factor)], advice.breakpoints
        if key in form.by_trays:  # nobody is in at other times
            continue
        text = f"{advice.factor.name} misses some of its effect's breakpoints. Designs do better when they line up."
        if isinstance(points, int):
            tips.append(
                Tip(text, f"Use {points - 2} changes ({points} breakpoints)", {f"{key}.changes": str(points - 2)})
            )
        else:
            tips.append(Tip(text, "Add the missing times", {f"{key}.times": text_of(points)}))
    if untouched := unpenalised_effects(spec):
        tips.append(
            Tip(f"The penalty does nothing to the effect of {', '.join(untouched)}: that needs a smooth shape.")
        )
    return tips
