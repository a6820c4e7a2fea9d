"""What a lab expects of its organism, in its own units, with a default for everything that it leaves out."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from curveplan.inference.observations import Kind, Options
from curveplan.model import caps, units
from curveplan.model.consistency import check_consistency
from curveplan.model.daily import as_summed
from curveplan.model.errors import Fault, InputError
from curveplan.model.organism import guess_of
from curveplan.model.spec import (
    Effort,
    Factor,
    NotNegative,
    Number,
    Organism,
    Positive,
    Sampling,
    Seed,
    Spec,
    Strict,
    Text,
)

Truth = Literal["window", "degree_days", "optimum", "fitted"]
Outcome = Literal["curve", "amount", "count", "proportion", "time"]
# What an analysis may find. A `shape` or a `stage` counts as found if the effect is clear and is described as such.
Question = Literal["effect", "timing", "beyond", "shape", "stage", "groups"]
Bend = Literal["line", "hump", "knee above", "knee below"]
Times = Annotated[list[Number], Field(max_length=caps.SAMPLING_TIMES, fail_fast=True), AfterValidator(sorted)]

TRUTH_NAMES: dict[Truth, str] = {
    "window": "Grows at its own pace",
    "degree_days": "Develops by degree-days",
    "optimum": "Develops fastest at an optimum",
    "fitted": "Develops as fitted to earlier runs",
}
# In one simulated experiment. It bounds the file, which anyone with the link may ask for.
MOST_READINGS = 200_000
# By default, as shares of the typical result: the window's effect, and the spread of animals and of runs.
SHARES: dict[Outcome, tuple[float, float, float]] = {
    "curve": (0.05, 0.1, 0.04),
    "amount": (0.08, 0.1, 0.04),
    "count": (0.25, 0.3, 0.1),
    "proportion": (-0.15, 0.0, 0.05),
    "time": (0.12, 0.08, 0.03),
}
_TYPICAL = {"curve": 10.0, "amount": 10.0, "count": 30.0, "proportion": 0.7}
_NAMES = {"curve": "Size", "amount": "Size", "count": "Count", "proportion": "Alive", "time": "Time to event"}


class Expectation(Strict):
    """What to pretend is true. `settled` fills in what is left out. docs/api.md defines each field."""

    truth: Truth
    outcome: Outcome = "curve"
    term: Annotated[int, Field(ge=0, le=caps.TERMS)] | None = None
    size: Number | None = None
    start: NotNegative | None = None
    end: Positive | None = None
    axis: Literal["time", "age"] = "time"
    shape: Bend = "line"
    bend_at: Number | None = None
    group_size: Annotated[float, Field(ge=-0.9, le=9)] | None = None
    typical: Positive | None = None
    initial: Number | None = None
    threshold: Number | None = None
    optimum: Number | None = None
    stage_length: Positive | None = None
    stage_setting: Number | None = None
    stage_ends: bool | None = None
    animal_spread: NotNegative | None = None
    run_spread: NotNegative | None = None
    vial_spread: NotNegative | None = None
    pace_spread: Annotated[float, Field(ge=0, le=0.5)] = 0.02
    times: Times | None = None
    animals: Annotated[int, Field(ge=1, le=caps.ANIMALS)] | None = None
    vials: Annotated[int, Field(ge=1, le=caps.VIALS_PER_RUN)] | None = None
    name: Text | None = None
    unit: Text = ""
    question: Question | None = None
    effort: Effort = "standard"
    repeats: Annotated[int, Field(ge=20, le=caps.REPEATS)] | None = None
    seed: Seed = 1

    def filled(self, **defaults: Any) -> Self:
        return self.replace(**{key: value for key, value in defaults.items() if getattr(self, key) is None})

    @property
    def has_clock(self) -> bool:
        return self.truth != "window"

    @property
    def is_timed(self) -> bool:
        """Whether the result shows the pace of development."""
        return self.outcome in ("curve", "time")

    @property
    def needs_describing(self) -> bool:
        """Whether it takes a shape or a window, and not only a test, to say if this was found."""
        return self.shape != "line" or self.axis == "age" or self.question in ("shape", "stage")

    @property
    def options(self) -> Options:
        """As the upload page fits such measurements by default."""
        kind: Kind = "amount" if self.outcome == "curve" else self.outcome
        return Options(model="auto", response_kind=kind)


class Settled(Expectation):
    """An expectation with nothing left to a default. A proportion's numbers are shares, and a time's are times.

    For a time, `typical` is that at the middle of the range, and `times` are the checks, or none for exact times.
    """

    term: int
    size: float
    start: float
    end: float
    typical: float
    initial: float
    stage_length: float
    stage_ends: bool
    animal_spread: float
    run_spread: float
    animals: int
    name: str
    group_size: float = 0.0
    vial_spread: float = 0.0
    vials: int = 1

    @property
    def readings(self) -> int:
        """Rows of the file for each vial."""
        if self.outcome == "proportion":
            return 1
        return self.animals * (len(self.times or []) if self.outcome == "curve" else 1)

    def vials_in_a_run(self, spec: Spec) -> int:
        return self.vials * len(spec.combinations)

    def is_true(self, spec: Spec, question: Question) -> bool:
        """Whether there is something for this test of the term to find."""
        if question == "groups":
            return bool(self.group_size)
        if question == "shape":
            return bool(self.size) and self.shape != "line"
        if question in ("timing", "stage"):
            last = (self.times or [])[-1] if self.outcome == "curve" else spec.duration
            is_window = bool(self.size) and (self.start > 0 or self.end < last or self.axis == "age")
            return is_window and (question == "timing" or self.axis == "age")
        clock, first = spec.clock_factor, spec.factor(spec.terms[self.term].factors[0])
        if question == "beyond" or not (clock and self.has_clock and self.is_timed):
            return bool(self.size)
        if first.daily:  # under degree-days, a cycle's warm and cold hours cancel
            return bool(self.size) or first.daily.shape == "pulse" or self.truth != "degree_days"
        return bool(self.size) or set(spec.terms[self.term].factors) == {clock.name}

    def questions(self, spec: Spec) -> list[Question]:
        """Those that a rehearsal counts."""
        pattern = spec.factor(spec.terms[self.term].factors[0]).daily
        applies: dict[Question, bool] = {
            "effect": True,
            "timing": True,
            "beyond": bool(pattern and pattern.shape == "sine" and self.has_clock and self.is_timed),
            "shape": self.shape != "line",
            "stage": self.axis == "age",
            "groups": bool(spec.groups),
        }
        return [key for key, is_apt in applies.items() if is_apt or key == self.question]


def usual_truth(spec: Spec) -> Truth:
    """The clock that the spec knows of or was designed for, if any."""
    known = spec.organism or Organism()
    if spec.clock_factor is None or not (spec.hedge or spec.organism):
        return "window"
    return "fitted" if known.rate else "degree_days" if known.optimum is None else "optimum"


def settled(spec: Spec, given: Expectation) -> Settled:
    """Raises InputError if it cannot be simulated for this spec."""
    if isinstance(given, Settled):
        return given
    own = _with_groups(spec, _with_shape(spec, _with_plan(spec, _with_term(spec, given))))
    if own.axis == "age" and not own.has_clock:  # a stage needs a clock
        own = own.replace(truth=usual_truth(spec.replace(hedge=0.1)))
        if not own.has_clock:
            raise InputError("A stage of life needs a factor with a range, to set its pace. Choose a time.", "axis")
    own = _with_clock(spec, own) if own.has_clock else own.replace(threshold=None, optimum=None, stage_setting=None)
    known = spec.organism or Organism()
    usual_length = spec.duration * (0.6 if own.outcome == "time" else 1)
    own = own.filled(stage_length=known.stage_length or usual_length, stage_ends=False, name=_NAMES[own.outcome])
    _check_as_spec(spec, own)
    own = _with_window(spec, _with_sizes(spec, own))
    done = Settled.model_validate(own.plain())
    _check_sizes(spec, done)
    return done


def summed_clock(spec: Spec) -> Factor | None:
    """The clock's factor, over the range that its daily patterns give it."""
    return spec.clock_factor and as_summed(spec, spec.clock_factor)


def organism_of(spec: Spec, own: Expectation) -> Organism:
    """The clock alone, as a spec describes one."""
    return Organism(
        factor=spec.clock_factor.name if spec.clock_factor else None,
        threshold=own.threshold,
        optimum=own.optimum,
        stage_length=own.stage_length,
        stage_setting=own.stage_setting,
        rate=spec.organism.rate if spec.organism and own.truth == "fitted" else None,
    )


def _with_term(spec: Spec, own: Expectation) -> Expectation:
    clock = spec.clock_factor
    leading = next((factor for factor in spec.varied if factor.daily), clock)
    main = spec.main_effect(leading.name) if leading else None
    if own.term is not None and own.term >= len(spec.terms):
        raise InputError(f"This design has terms 0 to {len(spec.terms) - 1}. Choose one of them.", "term")
    return own.filled(term=spec.terms.index(main) if main else 0)


def _with_shape(spec: Spec, own: Expectation) -> Expectation:
    if own.shape == "line":
        return own.replace(bend_at=None)
    names = spec.terms[own.term or 0].factors
    if len(names) > 1 or (factor := spec.factor(names[0])).levels:
        raise InputError("Only the effect of one factor with numbers can bend. Choose one, or a line.", "shape")
    share = {"hump": 0.5, "knee above": 0.65, "knee below": 0.35}[own.shape]
    own = own.filled(bend_at=float(f"{factor.low + share * (factor.high - factor.low):.3g}"))
    if not factor.low < (own.bend_at or 0) < factor.high:
        raise InputError(f"No run would show a bend outside {factor.low:g} to {factor.high:g}. Move it.", "bend_at")
    return own


def _with_groups(spec: Spec, own: Expectation) -> Expectation:
    if not spec.groups and (own.group_size or own.question == "groups"):
        raise InputError("This design has no groups to compare. Add them to it, or leave this out.", "group_size")
    return own.filled(group_size=-0.05 * bool(spec.groups), vials=spec.sampling.vials if spec.sampling else 1)


def _with_plan(spec: Spec, own: Expectation) -> Expectation:
    plan = spec.sampling
    own = own.filled(animals=plan.animals if plan else {"curve": 5, "proportion": 30}.get(own.outcome, 10))
    if own.outcome == "time":
        return own.filled(times=plan.times if plan and len(plan.times) > 2 else None)
    if own.outcome != "curve":
        return own.replace(times=None)
    if own.times == []:
        raise InputError("A growth curve needs times at which it is measured. Add some.", "times")
    return own.filled(times=plan.times if plan else [float(f"{spec.duration * k / 10:.12g}") for k in range(1, 11)])


def _with_clock(spec: Spec, own: Expectation) -> Expectation:
    factor, known = summed_clock(spec), spec.organism or Organism()
    if factor is None:
        raise InputError("A development clock needs a factor with a range. Rehearse a sensitive window.", "truth")
    if not own.is_timed and own.axis != "age":
        raise InputError(
            "One final figure cannot show a development clock. Rehearse a sensitive window, or measure over time.",
            "truth",
        )
    if own.truth == "fitted":
        if known.rate is None:
            raise InputError("This design holds no fitted rate. Choose another kind of organism.", "truth")
        own = own.replace(threshold=None, optimum=None).filled(stage_setting=units.middle(factor))
        length = known.growth.ages[-1] if known.growth else known.stage_length
        return own.filled(stage_length=length and float(f"{length:.4g}"))
    width = factor.high - factor.low
    own = own.filled(optimum=known.optimum).filled(optimum=factor.low + 0.75 * width)
    own = own.replace(optimum=None) if own.truth == "degree_days" else own
    own = own.filled(threshold=known.threshold, stage_setting=known.stage_setting)
    own = own.filled(threshold=min(factor.low, factor.low if own.optimum is None else own.optimum) - width / 3)
    assert own.threshold is not None
    middle = units.middle(factor) if own.threshold < units.middle(factor) else factor.high
    ends = own.outcome == "curve" and known.stage_length is not None
    return own.filled(stage_setting=middle if own.optimum is None else min(middle, own.optimum), stage_ends=ends)


def _check_as_spec(spec: Spec, own: Expectation) -> None:
    plan = Sampling(times=own.times) if own.times else None
    known = organism_of(spec, own) if own.has_clock else None
    try:
        check_consistency(spec.replace(sampling=plan, organism=known, kept_runs=None))
    except InputError as error:
        raise InputError.of([Fault(fault.loc[-1:], fault.msg) for fault in error.faults]) from None
    if own.times and own.times[-1] <= 0:
        raise InputError("Nothing can have acted by time 0. Add a later time.", "times")


def _with_sizes(spec: Spec, own: Expectation) -> Expectation:
    if own.outcome == "time":
        length = own.stage_length
        if own.has_clock and (factor := summed_clock(spec)):
            rates = guess_of(spec.replace(organism=organism_of(spec, own)), factor).rates
            length = spec.duration / max(float(rates[len(rates) // 2]), 0.2 * float(rates.max()))
        own = own.replace(typical=length)
    elif own.truth == "fitted" and spec.organism and (growth := spec.organism.growth):
        furthest = growth.values[int(abs(np.array(growth.values) - growth.values[0]).argmax())]
        if own.typical is None and furthest >= 1 / caps.MAGNITUDE:
            own = own.filled(typical=float(f"{furthest:.3g}"), initial=float(f"{growth.values[0]:.3g}"))
    own = own.filled(typical=_TYPICAL.get(own.outcome))
    assert own.typical is not None
    whole, (size, animals, runs) = 1 if own.outcome == "proportion" else own.typical, SHARES[own.outcome]
    if own.outcome == "proportion" and own.typical < 0.3:
        size = -size
    pattern = spec.factor(spec.terms[own.term or 0].factors[0]).daily
    if own.has_clock and _is_constant(spec, own) and own.shape == "line" and own.axis == "time" and not pattern:
        size = 0
    if own.shape != "line" or (pattern and pattern.shape == "pulse"):  # extremes do harm, and take longer
        size = 2 * abs(size) * (1 if own.outcome == "time" else -min(1, own.typical / whole / (3 * abs(size))))
    numbers = {"size": size, "animal_spread": animals, "run_spread": runs, "initial": 0.1}
    numbers["vial_spread"] = runs / 2 * ((own.vials or 1) * len(spec.combinations) > 1)
    return own.filled(**{key: float(f"{share * whole:.6g}") for key, share in numbers.items()})


def _is_constant(spec: Spec, own: Expectation) -> bool:
    return all(spec.factor(name).is_constant for name in spec.terms[own.term or 0].factors)


def _with_window(spec: Spec, own: Expectation) -> Expectation:
    """By default, in the first half of the time that is watched."""
    if _is_constant(spec, own) and own.axis == "time":
        return own.filled(start=0.0, end=spec.duration)
    last = min(spec.duration, (own.typical if own.outcome == "time" else (own.times or [spec.duration])[-1]) or 0)
    own = own.filled(start=float(f"{0.2 * last:.3g}") if own.end is None else max(own.end - 0.3 * last, 0))
    return own.filled(end=min(float(f"{(own.start or 0) + 0.3 * last:.3g}"), spec.duration))


def _check_sizes(spec: Spec, own: Settled) -> None:
    if own.end > spec.duration * (1 + 1e-9) or own.end - own.start < spec.duration / 500:
        raise InputError(
            f"The window must end after it starts, and by the end of the run, {spec.duration:g} {spec.time_unit}.",
            "end",
        )
    changed = own.typical + own.size
    if own.outcome == "proportion" and not (own.typical < 1 and 0 < changed < 1):
        raise InputError(
            "A share must stay between 0 and 100%, with the window's effect too. Use a value further from the ends.",
            "typical" if own.typical >= 1 else "size",
        )
    if own.outcome in ("count", "time") and changed <= 0:
        raise InputError(f"A {own.outcome} cannot fall by its whole {own.typical:.4g}. Use a smaller change.", "size")
    if own.outcome == "count" and max(own.typical, changed) > 1e9:
        raise InputError("Counts this large behave as amounts. Rehearse one amount instead.", "typical")
    last = changed if own.outcome == "time" else (own.times or [spec.duration])[-1]
    if own.size and own.start >= last:
        raise InputError(
            f"This window opens after the last of them is measured, at {last:.4g} {spec.time_unit}, so it could do "
            "nothing. Start it earlier.",
            "start",
        )
    if own.outcome in ("count", "time", "proportion"):
        most = min(own.typical, 1 - own.typical) if own.outcome == "proportion" else own.typical
        for key in ("run_spread", "vial_spread", "animal_spread"):
            if getattr(own, key) > 3 * most:
                raise InputError("This spread is over three times what the result leaves room for. Lower it.", key)
    if own.outcome in ("curve", "amount", "time") and max(own.animal_spread, own.run_spread) < 1e-4 * own.typical:
        raise InputError("Real animals differ. Give a spread above 0.", "animal_spread")
    if own.outcome == "proportion" and own.typical * (1 + own.group_size) >= 1:
        raise InputError("That group's share would be over 100%. Use a smaller difference.", "group_size")
    if (vials := own.vials_in_a_run(spec)) > caps.VIALS_PER_RUN:
        raise InputError(
            f"That is {vials:,} vials in a run, and the most is {caps.VIALS_PER_RUN:,}. Use fewer.", "vials"
        )
    if (readings := spec.runs * vials * own.readings) > MOST_READINGS:
        raise InputError(
            f"That is {readings:,} readings, and a rehearsal simulates {MOST_READINGS:,} at most. "
            "Use fewer animals, or fewer times.",
            "animals",
        )
