"""The shape of a spec. Rules that span several keys are in `consistency`."""

from itertools import pairwise, product
from random import Random
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    StringConstraints,
    Tag,
    model_validator,
)

from curveplan.model import caps

Number = Annotated[float, Field(ge=-caps.MAGNITUDE, le=caps.MAGNITUDE)]
Positive = Annotated[float, Field(ge=1 / caps.MAGNITUDE, le=caps.MAGNITUDE)]
NotNegative = Annotated[float, Field(ge=0, le=caps.MAGNITUDE)]
Text = Annotated[str, StringConstraints(max_length=caps.NAME_LENGTH, pattern=r"^[^\x00-\x1f\x7f\ufffe\uffff]*$")]
Name = Annotated[Text, StringConstraints(min_length=1)]
Seed = Annotated[int, Field(ge=0, le=2**63 - 1)]
Criterion = Literal["A", "D", "IV"]
Effort = Literal["quick", "standard", "thorough"]
Breakpoints = Annotated[
    Annotated[int, Field(ge=2, le=caps.BREAKPOINTS), Tag("<count>")]
    | Annotated[list[Number], Field(min_length=2, max_length=caps.BREAKPOINTS), Tag("<times>")],
    Discriminator(lambda given: "<times>" if isinstance(given, list | tuple) else "<count>"),
]
# Two incubators at one temperature offer one value.
Values = Annotated[
    list[Number], Field(min_length=1, max_length=caps.VALUES), AfterValidator(lambda given: sorted(set(given)))
]
Series = Annotated[list[Number], Field(min_length=2, max_length=caps.KEPT_CURVE_POINTS, fail_fast=True)]

MINUTES = {"min": 1, "h": 60, "d": 1440}
LIMIT_KEYS: tuple[str, ...] = ("max_rise", "max_fall", "start", "mean", "resolution", "values", "max_changes")
LIMIT_KEYS += ("max_pulses", "within", "exposure")
# For keys that a release added: a spec that does not use them keeps its serial form, and so its fingerprint.
_IF_GIVEN = Field(exclude_if=lambda given: given is None)


class Strict(BaseModel):
    """An immutable record that refuses unknown keys, and reads null as left out."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = cls.model_fields
        for key, value in data.items():
            field = fields.get(key)
            if isinstance(value, bool) and field and bool not in (field.annotation, *get_args(field.annotation)):
                raise ValueError(f"“{key}” cannot be true or false. Give its value.")
        return {key: value for key, value in data.items() if value is not None or key not in fields}

    def plain(self) -> dict[str, Any]:
        """As JSON data, without unset options."""
        return self.model_dump(mode="json", exclude_none=True)

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Basis(Strict):
    """A family of functions of time: B-splines, powers, or sines and cosines."""

    family: Literal["bspline", "polynomial", "fourier"] = "bspline"
    degree: Annotated[int, Field(ge=0, le=caps.POLYNOMIAL_DEGREE)] | None = None
    breakpoints: Breakpoints | None = None
    size: Annotated[int, Field(ge=1, le=caps.PARAMETERS)] | None = None

    @model_validator(mode="after")
    def _keys_fit_family(self) -> Self:
        wanted = {"bspline": ["degree", "breakpoints"], "polynomial": ["degree"], "fourier": ["size"]}[self.family]
        if [key for key in ("degree", "breakpoints", "size") if getattr(self, key) is not None] != wanted:
            raise ValueError(f"A {self.family} basis takes {' and '.join(wanted)}, and nothing else.")
        if self.family == "bspline" and self.order > 4:
            raise ValueError("A B-spline's degree is 0 (steps), 1 (ramps), 2 or 3 (smooth).")
        return self

    @property
    def order(self) -> int:
        """Degree + 1."""
        return (self.degree or 0) + 1

    @property
    def breakpoint_count(self) -> int:
        return len(self.breakpoints) if isinstance(self.breakpoints, list) else self.breakpoints or 2

    @property
    def functions(self) -> int:
        return self.size or self.order + self.breakpoint_count - 2


CONSTANT = Basis(degree=0, breakpoints=2)


class Daily(Strict):
    """A pattern that repeats every 24 h and is added to the factor `on`. Hours count from the run's start.

    A `sine` has its peak `at`. A `pulse` is on for `hours` from `at`.
    """

    on: Name
    shape: Literal["sine", "pulse"]
    at: Annotated[float, Field(ge=0, le=24)] = 0.0
    hours: Annotated[float, Field(gt=0, le=24)] | None = None

    @model_validator(mode="after")
    def _hours_fit_shape(self) -> Self:
        if self.shape == "sine" and self.hours is not None:
            raise ValueError("A sine always takes 24 h. Leave out hours, or choose a pulse.")
        if self.shape == "pulse" and self.hours in (None, 24):
            raise ValueError("A pulse needs hours: how long it lasts each day, which must be less than 24.")
        return self


class ExposureLimit(Strict):
    """The most time that a new run may spend `above` or `below` a level: the `longest` stay, and the `total`."""

    above: Number | None = None
    below: Number | None = None
    longest: NotNegative | None = None
    total: NotNegative | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.above is None) == (self.below is None) or (self.longest is None and self.total is None):
            raise ValueError("A limit on exposure takes one of above and below, with longest, total or both.")
        return self


class Factor(Strict):
    """A condition that the lab sets. A categorical one gives only `name` and `levels`, and a `fixed` one no range."""

    name: Name
    unit: Text = ""
    low: Number
    high: Number
    basis: Basis
    levels: Annotated[list[Name], Field(min_length=2, max_length=caps.GROUP_LEVELS)] | None = None
    max_rise: NotNegative | None = None
    max_fall: NotNegative | None = None
    start: Number | None = None
    mean: tuple[Number, Number] | None = None
    resolution: Positive | None = None
    values: Values | None = None
    max_changes: Annotated[int, Field(ge=0, le=caps.BREAKPOINTS)] | None = None
    fixed: Annotated[Number | None, _IF_GIVEN] = None
    daily: Annotated[Daily | None, _IF_GIVEN] = None
    max_pulses: Annotated[Annotated[int, Field(ge=1, le=caps.PATTERN_DAYS)] | None, _IF_GIVEN] = None
    within: Annotated[tuple[Number, Number] | None, _IF_GIVEN] = None
    exposure: Annotated[
        Annotated[list[ExposureLimit], Field(min_length=1, max_length=caps.EXPOSURE_LIMITS)] | None, _IF_GIVEN
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _implied_range(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("levels"), list):
            return {"low": 0, "high": len(data["levels"]) - 1, "basis": CONSTANT} | data
        if isinstance(data, dict) and data.get("fixed") is not None:
            own = data["fixed"] if type(data["fixed"]) in (int, float) else 0  # else `fixed` itself is refused
            return {"low": own, "high": own, "basis": CONSTANT} | {k: v for k, v in data.items() if v is not None}
        return data

    @property
    def is_constant(self) -> bool:
        return self.basis.functions == 1

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def limits(self) -> list[str]:
        """The keys of the limits that are set."""
        return [key for key in LIMIT_KEYS if getattr(self, key) is not None]

    def without(self, *keys: str) -> Self:
        return self.replace(**dict.fromkeys(keys))


class Term(Strict):
    """An effect to estimate: one factor, a product of two, or a square."""

    factors: Annotated[list[Name], Field(min_length=1, max_length=2)]
    basis: Basis

    @property
    def label(self) -> str:
        if len(self.factors) == 2 and self.factors[0] == self.factors[1]:
            return f"{self.factors[0]} (curvature)"
        return " × ".join(self.factors)


class GivenCurve(Strict):
    """A clamped B-spline in physical units. Steps list each step's value; ramps, the value at each breakpoint."""

    degree: Annotated[int, Field(ge=0, le=3)]
    breakpoints: Series
    coefficients: Annotated[list[Number], Field(min_length=1, max_length=caps.KEPT_CURVE_POINTS + 2, fail_fast=True)]


Setting = Annotated[
    Annotated[Number, Tag("<constant>")] | Annotated[Name, Tag("<level>")] | Annotated[GivenCurve, Tag("<curve>")],
    Discriminator(
        lambda given: {str: "<level>", dict: "<curve>", GivenCurve: "<curve>"}.get(type(given), "<constant>")
    ),
]


class KeptRun(Strict):
    """A run that is already done. `run` counts from 1; `settings` gives each factor's number, level or curve."""

    run: Annotated[int, Field(ge=1, le=caps.RUNS)]
    settings: dict[Name, Setting]


class Group(Strict):
    """Something that differs between the vials of one run, such as a diet or strain."""

    name: Name
    levels: Annotated[list[Name], Field(min_length=2, max_length=caps.GROUP_LEVELS, fail_fast=True)]


class Sampling(Strict):
    """When each run will be measured, in order, and how many individuals from each vial each time.

    Each combination of the groups has `vials` in every run. In a spec, `times` defaults to the end of the run.
    """

    times: Annotated[
        list[Number], Field(min_length=1, max_length=caps.SAMPLING_TIMES, fail_fast=True), AfterValidator(sorted)
    ]
    animals: Annotated[int, Field(ge=1, le=caps.ANIMALS)] = 1
    vials: Annotated[int, Field(ge=1, le=caps.VIALS_PER_RUN, exclude_if=lambda count: count == 1)] = 1


class RateCurve(Strict):
    """The rate of development at increasing settings, relative to that at the middle of the range."""

    settings: Series
    values: Series


class GrowthCurve(Strict):
    """The response at increasing developmental ages. An age is the time that it takes at the middle of the range."""

    ages: Series
    values: Series


class Bend(Strict):
    """Where the effect of a setting peaks, or where it sets in on the way up or down, `give_or_take` so much."""

    kind: Literal["hump", "knee above", "knee below"]
    at: Number
    give_or_take: NotNegative | None = None


class Sensitive(Strict):
    """When the setting matters. On the axis of `age`, the times are those at the middle of the range."""

    axis: Literal["time", "age"] = "time"
    start: NotNegative
    end: Positive


class Organism(Strict):
    """What is known of development, in the units of the `factor` that drives it. The hedge guesses the rest.

    Development stops below `threshold` and is fastest at `optimum`. The stage lasts `stage_length` at `stage_setting`,
    by default the middle of the range. A fitted `rate` overrides the first two, and a fitted `growth` the last two.
    With a `shape` or `window`, the hedge puts runs where they would narrow it.
    """

    factor: Name | None = None
    threshold: Number | None = None
    optimum: Number | None = None
    stage_length: Positive | None = None
    stage_setting: Number | None = None
    rate: RateCurve | None = None
    growth: GrowthCurve | None = None
    shape: Annotated[Bend | None, _IF_GIVEN] = None
    window: Annotated[Sensitive | None, _IF_GIVEN] = None


class Spec(Strict):
    """An experiment to design, in the lab's own units."""

    name: Text = ""
    runs: Annotated[int, Field(ge=1, le=caps.RUNS)]
    duration: Positive
    time_unit: Literal["min", "h", "d"] = "h"
    # A fit's spec also holds the groups, as categories with their terms. `consistency` holds a design to its caps.
    factors: Annotated[list[Factor], Field(min_length=1, max_length=2 * caps.FACTORS)]
    terms: Annotated[list[Term], Field(min_length=1, max_length=5 * caps.TERMS)]
    criterion: Criterion = "A"
    penalty: NotNegative = 0.0
    chambers: Annotated[int, Field(ge=1, le=caps.RUNS)] | None = None
    block_by: Annotated[list[Literal["chamber", "round"]], Field(max_length=2)] = []
    kept_runs: Annotated[list[KeptRun], Field(max_length=caps.RUNS, fail_fast=True)] | None = None
    seed: Seed = 1
    effort: Effort = "standard"
    # Left out when 0, so that a spec without a hedge has one serial form, and so one fingerprint.
    hedge: Annotated[float, Field(ge=0, le=0.5, exclude_if=lambda share: not share)] = 0.0
    sampling: Sampling | None = None
    organism: Organism | None = None
    groups: Annotated[list[Group], Field(max_length=caps.GROUPS, exclude_if=lambda given: not given)] = []
    controls: Annotated[int, Field(ge=0, le=caps.RUNS, exclude_if=lambda count: not count)] = 0

    @model_validator(mode="before")
    @classmethod
    def _measured_at_the_end(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(plan := data.get("sampling"), dict) and plan.get("times") is None:
            return data | {"sampling": plan | {"times": [data.get("duration")]}}
        return data

    @property
    def hours_per_unit(self) -> float:
        return MINUTES[self.time_unit] / 60

    @property
    def varied(self) -> list[Factor]:
        """The factors that the design chooses: all but the fixed ones."""
        return [factor for factor in self.factors if factor.fixed is None]

    def patterns_on(self, name: str) -> list[Factor]:
        """The factors whose daily patterns are added to this one."""
        return [factor for factor in self.factors if factor.daily and factor.daily.on == name]

    @property
    def combinations(self) -> list[tuple[str, ...]]:
        """Every combination of the groups' levels. Without groups there is one, which is empty."""
        return list(product(*(group.levels for group in self.groups)))

    def factor(self, name: str) -> Factor:
        return next(factor for factor in self.factors if factor.name == name)

    def with_factor(self, changed: Factor) -> Self:
        return self.replace(factors=[changed if factor.name == changed.name else factor for factor in self.factors])

    def main_effect(self, name: str) -> Term | None:
        return next((term for term in self.terms if term.factors == [name]), None)

    def without_limits(self) -> Self:
        return self.replace(factors=[factor.without(*LIMIT_KEYS) for factor in self.factors])

    def columns_of(self, term: Term) -> int:
        """How many parameters a term adds. A categorical factor multiplies them by its levels less one."""
        count = term.basis.functions
        for name in term.factors:
            levels = self.factor(name).levels
            count *= len(levels) - 1 if levels else 1
        return count

    @property
    def parameters(self) -> int:
        return 1 + sum(self.columns_of(term) for term in self.terms)

    @property
    def kept(self) -> dict[int, KeptRun]:
        """Kept runs by their position, counted from 0."""
        return {run.run - 1: run for run in self.kept_runs or []}

    @property
    def new_runs(self) -> list[int]:
        """Positions, counted from 0, of the runs that are not kept."""
        kept = self.kept
        return [position for position in range(self.runs) if position not in kept]

    @property
    def control_runs(self) -> list[int]:
        """Positions of the controls: one at random in each equal share of the new runs, so that rounds share them."""
        if not self.controls:
            return []
        new, draw = self.new_runs, Random(self.seed).random
        edges = [k * len(new) // self.controls for k in range(self.controls + 1)]
        return [new[first + int(draw() * (last - first))] for first, last in pairwise(edges) if last > first]

    @property
    def given(self) -> dict[int, KeptRun]:
        """The runs that the search does not choose, by position: those kept, and the controls."""
        return self.kept | {
            n: KeptRun(run=n + 1, settings={factor.name: _control_setting(factor, k) for factor in self.varied})
            for k, n in enumerate(self.control_runs)
        }

    @property
    def free_runs(self) -> list[int]:
        """Positions, counted from 0, of the runs that the search chooses."""
        controls = set(self.control_runs)
        return [position for position in self.new_runs if position not in controls]

    @property
    def clock_factor(self) -> Factor | None:
        """The factor that drives development: the organism's, else the first that changes, else the first number.

        A daily pattern counts as a change in the factor that it is on.
        """
        if self.organism and self.organism.factor:
            return self.factor(self.organism.factor)
        moved = {factor.daily.on if factor.daily else factor.name for factor in self.varied if not factor.levels}
        changing = {f.daily.on if f.daily else f.name for f in self.varied if f.daily or not f.is_constant}
        numeric = [factor for factor in self.factors if factor.name in moved]
        return min(numeric, key=lambda factor: factor.name not in changing, default=None)

    @property
    def has_limits(self) -> bool:
        return any(factor.limits for factor in self.factors)


def _control_setting(factor: Factor, control: int) -> float | str:
    """No pattern, categories in turn, and anything else held at its start, or else the middle of what it may be."""
    if factor.levels:
        return factor.levels[control % len(factor.levels)]
    if factor.daily or factor.start is not None:
        return 0.0 if factor.daily else factor.start or 0.0
    low, high = factor.mean or (factor.low, factor.high)
    middle = (max(low, factor.low) + min(high, factor.high)) / 2
    if factor.values:
        return min(factor.values, key=lambda value: abs(value - middle))
    return round(round(middle / factor.resolution) * factor.resolution, 12) if factor.resolution else middle
